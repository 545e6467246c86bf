"""The waits that the data recorded: from request to the driver's arrival, and then to pickup."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .cleaning import ValueCounts, quantile, valid_rows
from .columns import ARRIVAL, BOARDING, WAIT, Cells, Column, TableRoles
from .plane import Floats
from .time_columns import DAY_S, DROPOFF, PICKUP, REQUEST, TimeField, first_gaps_s, time_field
from .time_roles import ARRIVAL_WORDS, DRIVER_WORDS
from .times import Clock, Times

_LONGEST_S = {WAIT: 3 * 3600, BOARDING: 3600}
_TOO_LONG = {WAIT: "over 3 hours", BOARDING: "over an hour"}
_MEANING = {
    WAIT: "wait (request to the driver's arrival)",
    BOARDING: "boarding time (the driver's arrival to pickup)",
}
_BINS_PER_S = 10

_AT_THE_RIDER = r"scene|pick|origin"
_NOT_THE_ARRIVAL = r"drop|dest|ziel|目的地|estimat|expect|predict|schedul|plan|promis|^eta|eta$"


@dataclass(frozen=True)
class ArrivalField:
    """The driver's arrival, with the times before and after it that the table has."""

    arrival: TimeField
    request: TimeField | None
    pickup: TimeField | None

    def read(self, cells: Cells, clock: Clock, requests: Times) -> dict[str, Floats]:
        """The wait and the boarding time, as far as the table can give them."""
        arrived, spans = self.arrival.read(cells, clock), {}
        if self.request:
            spans[WAIT] = requests.seconds_until(arrived)
        if self.pickup:
            spans[BOARDING] = arrived.seconds_until(self.pickup.read(cells, clock))
        return {name: _over_midnight(seconds, self.arrival) for name, seconds in spans.items()}


def _over_midnight(seconds: Floats, arrival: TimeField) -> Floats:
    """Times of day that share one date may lie on either side of midnight."""
    return (seconds + DAY_S / 2) % DAY_S - DAY_S / 2 if arrival.undated else seconds


def choose_arrival(table: TableRoles, times: Mapping[str, TimeField]) -> ArrivalField | None:
    """The driver's arrival at the rider. It only takes a column that has no other role."""
    if ARRIVAL in table.given or table.has(ARRIVAL):
        column = table.roles.get(ARRIVAL)
        return _arrival_field(table, column, times) if column else None
    # A name such as arrived_at_pickup stands in for a pickup that is not recorded.
    columns = table.unassigned() + ([times[PICKUP].column] if PICKUP in times else [])
    for column in sorted(filter(_may_be_arrival, columns), key=lambda column: column.is_empty):
        found = _arrival_field(table.without_notes(), column, times)
        if _is_in_order(table, found, times.get(DROPOFF)):
            table.roles[ARRIVAL] = column
            return found
        if column.name_matches(_AT_THE_RIDER, DRIVER_WORDS):
            table.notes.append(
                f"'{column.name}' is not taken as the driver's arrival: it does not lie between "
                f"request and pickup. --columns {ARRIVAL}=NAME takes it all the same."
            )
    return None


def _holds_times(column: Column) -> bool:
    if column.time_format == "elapsed":
        return column.name_means("time")
    return column.time_format is not None and not column.dates_only


def _may_be_arrival(column: Column) -> bool:
    if not column.name_matches(ARRIVAL_WORDS) or column.name_matches(_NOT_THE_ARRIVAL):
        return False
    # Some firms leave the column empty, and their rows may come first.
    return _holds_times(column) or (column.is_empty and column.name_means("time"))


def _arrival_field(
    table: TableRoles, column: Column, times: Mapping[str, TimeField]
) -> ArrivalField:
    pickup = times.get(PICKUP)
    pickup = None if pickup and pickup.column is column else pickup
    return ArrivalField(time_field(table, ARRIVAL, column), times.get(REQUEST), pickup)


def _is_in_order(table: TableRoles, found: ArrivalField, dropoff: TimeField | None) -> bool:
    """Whether most of the first rows go request, arrival, pickup, and only then drop-off."""
    arrival, column = found.arrival, found.arrival.column
    steps = [(found.request, arrival), (arrival, found.pickup), (arrival, dropoff)]
    gaps = [first_gaps_s(table, a, b) if a and b else None for a, b in steps]
    wait_s, boarding_s, to_end_s = (
        np.full(len(column.head), np.nan) if g is None else g for g in gaps
    )
    # With no pickup to compare it with, only the name tells it from the ride's end.
    by_name = column.name_matches(_AT_THE_RIDER) or (
        column.name_matches(DRIVER_WORDS) and bool(dropoff)
    )
    if np.isnan(boarding_s).all() and not by_name:
        return False
    known = ~(np.isnan(wait_s) & np.isnan(boarding_s))
    if not known.any():
        return column.is_empty and bool(found.request or found.pickup)
    disorder = (wait_s < 0) | (boarding_s < 0) | (to_end_s <= 0)
    return bool(disorder[known].mean() < 0.5)


def possible_waits(name: str, seconds: Floats) -> Floats:
    """Stored waits or boarding times to the millisecond, NaN where they cannot be true."""
    seconds = seconds.astype(float).round(3)
    return np.where((seconds >= 0) & (seconds <= _LONGEST_S[name]), seconds, np.nan)


class WaitStats:
    """Waits or boarding times, counted by the tenth of a second so that memory is bounded."""

    def __init__(self, name: str) -> None:
        self.count = 0
        self._name, self._total_s = name, 0.0
        self._bins = ValueCounts()
        self._ignored: Counter[str] = Counter()

    def add(self, seconds: Floats) -> None:
        kept = possible_waits(self._name, seconds)
        faults = {
            "missing": np.isnan(seconds),
            "negative": seconds < 0,
            _TOO_LONG[self._name]: np.isnan(kept),
        }
        kept = kept[valid_rows(faults, self._ignored)]
        self.count += len(kept)
        self._total_s += float(kept.sum())
        self._bins.add(np.rint(kept * _BINS_PER_S).astype(np.int64))

    def mean_s(self) -> float | None:
        return self._total_s / self.count if self.count else None

    def quantile_s(self, share: float) -> float | None:
        return quantile(*self._bins.arrays(), share) / _BINS_PER_S if self.count else None

    def notes(self) -> list[str]:
        if not (total := self._ignored.total()):
            return []
        reasons = ", ".join(f"{n:,} {reason}" for reason, n in sorted(self._ignored.items()))
        return [f"{total:,} trips are kept with no recorded {_MEANING[self._name]}: {reasons}."]
