"""Which column says how long a ride takes, and in what unit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from .columns import DURATION_UNITS, WAIT, Cells, Column, TableRoles
from .names import UNITS_S, nearest_unit, squeezed
from .plane import Floats
from .time_columns import DROPOFF, PICKUP, REQUEST
from .values import is_text, matches, to_seconds

_SPAN_UNITS_S = UNITS_S | {"day": 86_400.0}
_USUAL_TRIP_S = 600.0
_USUAL_KMH = 18.0
WAIT_NAME = "wait|warte|espera|attente|attesa|等待|待ち"


def length_correlation(seconds: Floats, lengths: Floats) -> float:
    """The rank correlation of a span of time with the trip's length: high for rides, not waits.

    It is 0 where the rows show that the span is no ride, and NaN where they are too few to tell.
    """
    pairs = pd.DataFrame({"span": pd.Series(seconds), "length": pd.Series(lengths)})
    pairs = pairs[(pairs > 0).all(axis=1)]
    if len(pairs) < 10 or (pairs.nunique() < 3).any():
        return np.nan
    found, chance = float(np.corrcoef(pairs.rank().T)[0, 1]), len(pairs) ** -0.5
    if found > max(0.4, 2.5 * chance):
        return found
    return 0.0 if found + 2 * chance < 0.5 else np.nan


def is_named_a_duration(column: Column) -> bool:
    """Whether the name is that of a duration, as trip_time and minutes are."""
    if column.name_means("other", "date") or column.time_format in ("date", "unix"):
        return False
    if column.name_means("duration"):
        return True
    if squeezed(column.name).endswith(("hour", "minute", "second")):
        # In the singular, it is a part of the clock time.
        return False
    measured = column.name_means("time", *UNITS_S)
    bare = column.meaning.kinds in ({"second"}, {"minute"}) and not column.meaning.doubt
    return column.side is None and ((column.name_means("ride") and measured) or bare)


@dataclass(frozen=True)
class DurationField:
    """A column of lengths of time, and the seconds in its unit."""

    column: Column
    unit_s: float

    @property
    def unit(self) -> str:
        return (
            "as written"
            if has_units(self.column)
            else f"{nearest_unit(self.unit_s, _SPAN_UNITS_S)}s"
        )

    def read(self, cells: Cells) -> Floats:
        return to_seconds(cells[self.column.position], self.unit_s, self.column.decimal)


def duration_columns(table: TableRoles) -> list[Column]:
    """The columns whose names say that they hold the ride's duration, the likeliest first."""
    spans = [
        c
        for c in table.unassigned()
        if is_named_a_duration(c) and (c.is_empty or _median_value(c) > 0)
    ]
    # A pickup's duration is the drive to the rider.
    spans = [
        c
        for c in spans
        if not (c.meaning.only_origin or (c.name_means("plan") and table.has(DROPOFF)))
    ]
    return sorted(spans, key=lambda c: (c.name_means("plan"), not c.name_means("duration", "ride")))


def columns_growing_with_length(table: TableRoles) -> list[Column]:
    """Numbers that are called a time, and grow with the trip's length."""
    timed = [
        c
        for c in table.unassigned()
        if c.name_means("time", "duration", *UNITS_S) and c.time_format == "elapsed"
    ]
    timed = [c for c in timed if c.side is None and not c.name_means("other", "plan")]
    found = {
        c: length_correlation(to_seconds(c.head, 1.0, c.decimal), table.lengths) for c in timed
    }
    return sorted((c for c in timed if found[c] > 0), key=lambda column: -found[column])


def choose_duration(table: TableRoles, between_s: Floats) -> DurationField | None:
    """The duration column and its unit. `between_s` is pickup to drop-off in the first rows."""
    for role, unit_s in DURATION_UNITS.items():
        if role in table.roles:
            return DurationField(table.roles[role], unit_s)
    if table.given.isdisjoint(DURATION_UNITS):
        table.assign_first("duration", duration_columns(table))
        table.assign_first(
            "duration",
            [] if table.has(DROPOFF) else columns_growing_with_length(table),
            guessed=True,
        )
    if (column := table.roles.get("duration")) is None:
        return None
    timed = between_s[between_s >= 0]
    stated = 1.0 if has_units(column) else column.meaning.unit_s
    if column.is_empty or not _median_value(column) > 0:
        return DurationField(column, stated or 1.0)
    likeliest = nearest_unit(_expected_s(timed, table.km) / _median_value(column), _SPAN_UNITS_S)
    field = DurationField(column, stated or _SPAN_UNITS_S[likeliest])
    if "duration" not in table.given and _contradicts_times(table, field, between_s):
        del table.roles["duration"]
        table.notes.append(
            f"'{column.name}' is ignored: it is not the time from pickup to drop-off."
        )
        return None
    if stated is None:
        table.notes.append(
            f"'{column.name}' is read as {likeliest}s, which fits the trips best. "
            "--columns duration_s=NAME or duration_min=NAME settles it."
        )
    return field


def ride_includes_wait(table: TableRoles) -> bool:
    """Whether the times run from a request to the drop-off, with no pickup between."""
    return table.has(DROPOFF) and not table.has(PICKUP) and table.roles[REQUEST].side == "request"


def has_units(column: Column) -> bool:
    """Whether the values carry their own unit, as "5 min" and 0:05:00 do."""
    if is_text(column.values) and not column.is_empty:
        return bool(matches(column.values, "[:hmsHMS]").mean() > 0.5)
    return bool(pa.types.is_duration(column.head.type))


def _median_value(column: Column) -> float:
    values = to_seconds(column.values, 1.0, column.decimal)
    return float(np.median(values[values > 0])) if (values > 0).any() else np.nan


def _expected_s(timed: Floats, km: Floats) -> float:
    """A typical duration, from the times, else from the distances, else a usual one."""
    if (timed > 0).any():
        return float(np.median(timed[timed > 0]))
    if (km > 0.1).any():
        return float(np.median(km[km > 0.1])) / _USUAL_KMH * 3600
    return _USUAL_TRIP_S


def _contradicts_times(table: TableRoles, field: DurationField, between_s: Floats) -> bool:
    """Whether the column differs from the times by more than rounding or a wait explains."""
    excess_s = field.read(table.head) - between_s
    known = ~np.isnan(excess_s)
    if not known.any():
        return False
    slack_s = 900 if (between_s[known] % 300 == 0).all() else 90
    # Simulators call the request a departure, and give the wait a column of its own.
    waits = [column for column in table.unassigned() if column.name_matches(WAIT_NAME)]
    waits += [table.roles[WAIT]] if table.has(WAIT) else []
    waits_s = [
        DurationField(column, column.meaning.unit_s or field.unit_s).read(table.head)
        for column in waits
    ]
    differences = [np.abs(excess_s + np.nan_to_num(wait_s)) for wait_s in waits_s]
    differences.append(excess_s if ride_includes_wait(table) else np.abs(excess_s))
    return all(np.median(each[known]) > slack_s for each in differences)
