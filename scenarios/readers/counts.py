"""Tables whose rows count the trips of a period, and the trips that such a row stands for."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .columns import COUNT, ENDS, FLOW_UNITS, UNTIL, Cells, Column, TableRoles
from .errors import DataError
from .files import RawTable
from .names import UNITS_S, nearest_unit, squeezed
from .plane import Floats
from .records import Records, row_keys, uniform
from .time_columns import DAY_S, DROPOFF, PICKUP, REQUEST, TimeField, first_gaps_s, time_field
from .times import SECOND, Clock, Times, micros
from .values import Ints, to_ids, to_numbers

MOST_TRIPS = 20_000_000
"""The most trips that one table's counts may add up to."""
_PIECE = 250_000
_ROUNDING_STREAM, _TIME_STREAM = 4, 5
"""Streams of random numbers."""

# Patterns for a whole name, squeezed.
_COUNT_WORDS = (
    "(?:n|no|nb|num|number|count|cnt|total|tot|sum|avg|mean|anzahl|numero|nombre|cantidad|qtd)"
)
_TRIPS = (
    "(?:taxi|od)?(?:trips|rides|journeys|orders|requests|bookings|pickups|fahrten|wege|viajes|"
    "viagens|corridas|trajets|courses|deplacements|viaggi|spostamenti|ritten)"
)
_NAMES_TRIPS = (
    rf"(?:{_COUNT_WORDS}+(?:of|de)?)?{_TRIPS}{_COUNT_WORDS}?|{_COUNT_WORDS}?(?:trip|ride|journey|order|request|pickup)"
    rf"(?:count|cnt|volume)s?|(?:n|count|cnt)(?:trip|ride|order)|(?:订单|出行|行程)(?:数|量|数量|次数)"
)
_NAMES_A_COUNT = (
    rf"(?:{_COUNT_WORDS}|od)?(?:count|cnt|n|freq|frequency|volume|vol|demand|flow|anzahl|cantidad|flujo|"
    "flux|数量|流量|件数)s?"
)
_NAMES_A_RATE = "q|lambda|(?:flow|demand|arrival|request|trip)rate|rate"
_PER = {"flow_per_s": "s|sec|second", "flow_per_min": "min|minute", "flow_per_h": "h|hr|hour"}
_NAMES_A_FLOW = {
    role: rf"(?:(?:{_NAMES_A_COUNT}|{_NAMES_A_RATE})?(?:vp|(?:vehs?|vehicles|{_TRIPS})(?:per)?)|"
    rf"(?:{_NAMES_A_COUNT}|{_NAMES_A_RATE})per)(?:{unit})(?<!vehs)"
    for role, unit in _PER.items()
}


@dataclass(frozen=True)
class CountField:
    """The column that says how many trips a row stands for, and the period that they lie in."""

    column: Column
    per_s: float | None
    """For a flow, the seconds of its unit."""
    until: TimeField | None
    period_s: float = np.nan
    """Of every row, if there is no `until`."""

    @property
    def unit(self) -> str:
        return f"trips per {nearest_unit(self.per_s, UNITS_S) if self.per_s else 'period'}"

    def read(self, cells: Cells, starts: Times, clock: Clock) -> tuple[Floats, Floats]:
        """The expected trips of each row, and the seconds of its period."""
        periods_s = np.full(len(starts.local), self.period_s)
        if self.until:
            periods_s = starts.seconds_until(self.until.read(cells, clock))
            # A period may end at midnight.
            if self.until.undated:
                periods_s[periods_s < 0] += DAY_S
        counts = to_numbers(cells[self.column.position], clock.decimal)
        return counts * (periods_s / self.per_s if self.per_s else 1), periods_s


def choose_count(
    table: TableRoles, times: dict[str, TimeField], ends: Mapping[str, list[Column]]
) -> CountField | None:
    """The column of counts or flows, if there is one. An end time then ends the row's period.

    `ends` has the columns that give the place of each end.
    """
    start = times.get(REQUEST) or times[PICKUP]
    if table.given.isdisjoint((COUNT, *FLOW_UNITS)):
        _find_count(table, start, times.get(DROPOFF), ends)
    role = next((role for role in (COUNT, *FLOW_UNITS) if table.has(role)), None)
    if role is None:
        return None
    if DROPOFF in times:
        table.assign_first(UNTIL, [table.roles.pop(DROPOFF)])
        del times[DROPOFF]
    until = time_field(table, DROPOFF, table.roles[UNTIL]) if table.has(UNTIL) else None
    return CountField(table.roles[role], FLOW_UNITS.get(role), until)


def _find_count(
    table: TableRoles, start: TimeField, end: TimeField | None, ends: Mapping[str, list[Column]]
) -> None:
    """Assign a count or a flow by its name, or refuse a table that may hold one."""
    placing = [column for columns in ends.values() for column in columns]
    free = [c for c in table.unassigned() if c not in (*placing, *start.columns)]

    def columns_named(pattern: str) -> list[Column]:
        return [c for c in free if re.fullmatch(pattern, squeezed(c.name)) and _can_count(c)]

    starts_us = micros(start.read(table.head, Clock(decimal=start.column.decimal)).local)
    if not _are_periods(starts_us, start):
        for column in columns_named(_NAMES_TRIPS)[:1]:
            table.notes.append(
                f"Each row is one trip, as its time is no period's. --columns {COUNT}=NAME makes "
                f"it as many as '{column.name}' says."
            )
        return
    for role, pattern in _NAMES_A_FLOW.items():
        table.assign_first(role, [] if table.has(*FLOW_UNITS) else columns_named(pattern))
    if table.has(*FLOW_UNITS):
        return
    aggregated = _rows_are_unique(starts_us, ends)
    rates = columns_named(_NAMES_A_RATE) + [
        c for c in columns_named(".*flows?") if (c.numbers % 1).any()
    ]
    ends_vary = end is not None and _ends_vary(table, starts_us, start, end)
    counts = columns_named(_NAMES_TRIPS) or ([] if rates else columns_named(_NAMES_A_COUNT))
    if len(counts) == 1 and (aggregated or not ends_vary):
        table.assign_first(COUNT, counts)
    elif rates := [column for column in rates if aggregated or not column.name_matches("^rate$")]:
        readings = (f"{role}={rates[0].name}" for role in (COUNT, "flow_per_h", "flow_per_s"))
        doubt = f"'{rates[0].name}' may be a count of trips, or a flow per hour or per second"
        raise table.ambiguity_error(doubt, *readings)
    elif candidates := counts or (columns_named(".*") if aggregated and not ends_vary else []):
        names = " or ".join(f"'{column.name}'" for column in candidates[:3])
        readings = (f"{COUNT}={column.name}" for column in candidates[:3])
        doubt = f"each row may be one trip, or a count of trips that {names} holds"
        raise table.ambiguity_error(doubt, *readings, f"{COUNT}=none")


def _can_count(column: Column) -> bool:
    numbers = column.numbers
    return column.numeric and bool((numbers >= 0).mean() > 0.9 and (numbers != 1).any())


def _are_periods(starts_us: Ints, start: TimeField) -> bool:
    """Whether the times lie on whole five minutes, or are a few that all the rows share."""
    starts_us = starts_us[starts_us != np.iinfo(np.int64).min]
    shared = 2 * len(np.unique(starts_us)) <= len(starts_us)
    numbered = start.column.time_format == "elapsed" and start.unit_s == 1
    return bool(
        (starts_us % (300 * SECOND) == 0).all()
        or (shared and (numbered or (starts_us % (60 * SECOND) == 0).all()))
    )


def _rows_are_unique(starts_us: Ints, ends: Mapping[str, list[Column]]) -> bool:
    """Whether no period and pair of places repeats, though among single trips some would."""
    keys = pd.DataFrame({"start": starts_us})
    for end in ENDS:
        if ends.get(end):
            codes = pd.DataFrame({c.position: to_ids(c.head).codes for c in ends[end]})
            keys[end] = codes.groupby(list(codes)).ngroup()
    kinds = keys.nunique().tolist()
    by_chance = len(keys) ** 2 / 2 / math.prod(kinds)
    return bool(by_chance > 7 and 2 * max(kinds) <= len(keys) and not keys.duplicated().any())


def _ends_vary(table: TableRoles, starts_us: Ints, start: TimeField, end: TimeField) -> bool:
    """Whether rows that start together end apart, as rides do and periods do not."""
    spans_s = pd.Series(first_gaps_s(table, start, end))
    return bool(spans_s.nunique() > 1 and (spans_s.groupby(starts_us).nunique() > 1).mean() > 0.2)


def with_period(count: CountField, start: TimeField, table: RawTable, clock: Clock) -> CountField:
    """The field with the length of its periods. This reads all rows, and checks their total."""
    columns = [count.column, *start.columns, *(count.until.columns if count.until else [])]
    trial, total, starts_us = replace(count, period_s=1.0), 0.0, set[int]()
    for chunk in filter(len, table.chunks(sorted({column.position for column in columns}))):
        starts = start.read(chunk.columns, clock)
        counts, _ = trial.read(chunk.columns, starts, clock)
        total += float(counts[counts > 0].sum())
        starts_us.update(
            np.unique(micros(starts.local[~np.isnat(starts.local)]) // SECOND).tolist()
        )
    if count.until is None:
        count = replace(count, period_s=_period_s(sorted(starts_us), start, table.source))
        total *= count.period_s if count.per_s else 1
    if total > MOST_TRIPS:
        raise DataError(
            f"{table.source}: '{count.column.name}' adds up to {total:.3g} trips, and the most is "
            f"{MOST_TRIPS:,}. Keep fewer periods or zones; or, if it counts no trips, give "
            f"--columns {COUNT}=none."
        )
    return count


def _period_s(starts_s: list[int], start: TimeField, source: str) -> float:
    """The periods' length: their common step, or at most an hour if too few are consecutive."""
    steps = np.diff(starts_s).astype(np.int64)
    step_s = int(np.gcd.reduce(steps))
    if len(starts_s) > 1 and all(start_s % DAY_S == 0 for start_s in starts_s):
        raise DataError(
            f"{source} counts the trips of whole days, which does not say when they are made. "
            "Give counts by the hour or finer."
        )
    if (steps == step_s).sum() < 2 or step_s >= DAY_S:
        step_s = int(np.gcd.reduce([3600, step_s, *starts_s[:1]]))
    if step_s < 60:
        raise DataError(
            f"{source}: '{start.column.name}' does not show how long the periods of the counts "
            f"are. Write the time at which each starts, or name its end: --columns {UNTIL}=NAME."
        )
    return float(step_s)


def trips_from_counts(
    records: Records, starts: Times, counts: Floats, periods_s: Floats
) -> Iterator[tuple[Records, Times]]:
    """A record for each trip, at a seeded second of its period. A fraction is a chance of one."""
    # The keys hash the time, places and duration, so the count takes the duration's place.
    content = records.copy()
    content["requested_at"], content["duration_s"] = micros(starts.local), counts * 1000
    keys = row_keys(content)
    ends = np.floor(counts + uniform(keys, _ROUNDING_STREAM)).astype(np.int64).cumsum()
    for first in range(0, int(ends.max(initial=0)), _PIECE):
        trips = np.arange(first, min(first + _PIECE, ends[-1]))
        rows = ends.searchsorted(trips, "right")
        own = keys[rows] + (ends[rows] - trips).astype(np.uint64)
        later = (uniform(own, _TIME_STREAM) * periods_s[rows]).astype(np.int64).astype("m8[s]")
        yield records.take(rows), Times(starts.local[rows] + later, starts.offset_s[rows])
