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


def growth(seconds: Floats, lengths: Floats) -> float:
    """The rank correlation of a span with the trip's length: high for rides and nil for waits.

    It is 0 where the rows rule out a ride, and NaN where they show neither.
    """
    pairs = pd.DataFrame({"span": pd.Series(seconds), "length": pd.Series(lengths)})
    pairs = pairs[(pairs > 0).all(axis=1)]
    if len(pairs) < 10 or (pairs.nunique() < 3).any():
        return np.nan
    found, chance = float(np.corrcoef(pairs.rank().T)[0, 1]), len(pairs) ** -0.5
    if found > max(0.4, 2.5 * chance):
        return found
    return 0.0 if found + 2 * chance < 0.5 else np.nan


def names_a_span(column: Column) -> bool:
    """Whether the name is that of a duration, as trip_time and minutes are."""
    if column.says("other", "date") or column.spelling in ("date", "unix"):
        return False
    if column.says("duration"):
        return True
    if squeezed(column.name).endswith(("hour", "minute", "second")):
        # In the singular, it is a part of the clock time.
        return False
    measured = column.says("time", *UNITS_S)
    bare = column.meaning.kinds in ({"second"}, {"minute"}) and not column.meaning.doubt
    return column.side is None and ((column.says("ride") and measured) or bare)


@dataclass(frozen=True)
class DurationField:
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


def named_spans(table: TableRoles) -> list[Column]:
    """The columns whose names say that they hold the ride's duration, the likeliest first."""
    spans = [c for c in table.free() if names_a_span(c) and (c.blank or _usual(c) > 0)]
    # A pickup's duration is the drive to the rider.
    spans = [
        c for c in spans if not (c.meaning.only_origin or (c.says("plan") and table.has(DROPOFF)))
    ]
    return sorted(spans, key=lambda c: (c.says("plan"), not c.says("duration", "ride")))


def growing_spans(table: TableRoles) -> list[Column]:
    """Numbers that are called a time, and grow with the trip's length."""
    timed = [
        c for c in table.free() if c.says("time", "duration", *UNITS_S) and c.spelling == "elapsed"
    ]
    timed = [c for c in timed if c.side is None and not c.says("other", "plan")]
    found = {c: growth(to_seconds(c.head, 1.0, c.decimal), table.lengths) for c in timed}
    return sorted((c for c in timed if found[c] > 0), key=lambda column: -found[column])


def choose_duration(table: TableRoles, between_s: Floats) -> DurationField | None:
    """`between_s` is from pickup to drop-off in the first rows."""
    for role, unit_s in DURATION_UNITS.items():
        if role in table.roles:
            return DurationField(table.roles[role], unit_s)
    if table.given.isdisjoint(DURATION_UNITS):
        table.offer("duration", named_spans(table))
        table.offer("duration", [] if table.has(DROPOFF) else growing_spans(table), guessed=True)
    if (column := table.roles.get("duration")) is None:
        return None
    timed = between_s[between_s >= 0]
    stated = 1.0 if has_units(column) else column.meaning.unit_s
    if column.blank or not _usual(column) > 0:
        return DurationField(column, stated or 1.0)
    likeliest = nearest_unit(_expected_s(timed, table.km) / _usual(column), _SPAN_UNITS_S)
    field = DurationField(column, stated or _SPAN_UNITS_S[likeliest])
    if "duration" not in table.given and _contradicts(table, field, between_s):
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


def with_wait(table: TableRoles) -> bool:
    """Whether the times run from a request to the drop-off, with no pickup between."""
    return table.has(DROPOFF) and not table.has(PICKUP) and table.roles[REQUEST].side == "request"


def has_units(column: Column) -> bool:
    if is_text(column.values) and not column.blank:
        return bool(matches(column.values, "[:hmsHMS]").mean() > 0.5)
    return bool(pa.types.is_duration(column.head.type))


def _usual(column: Column) -> float:
    values = to_seconds(column.values, 1.0, column.decimal)
    return float(np.median(values[values > 0])) if (values > 0).any() else np.nan


def _expected_s(timed: Floats, km: Floats) -> float:
    if (timed > 0).any():
        return float(np.median(timed[timed > 0]))
    if (km > 0.1).any():
        return float(np.median(km[km > 0.1])) / _USUAL_KMH * 3600
    return _USUAL_TRIP_S


def _contradicts(table: TableRoles, field: DurationField, between_s: Floats) -> bool:
    """Whether the column differs from the times by more than rounding or a wait explains."""
    excess_s = field.read(table.head) - between_s
    known = ~np.isnan(excess_s)
    if not known.any():
        return False
    slack_s = 900 if (between_s[known] % 300 == 0).all() else 90
    # Simulators call the request a departure, and give the wait a column of its own.
    waits = [column for column in table.free() if column.named(WAIT_NAME)]
    waits += [table.roles[WAIT]] if table.has(WAIT) else []
    waits_s = [
        DurationField(column, column.meaning.unit_s or field.unit_s).read(table.head)
        for column in waits
    ]
    differences = [np.abs(excess_s + np.nan_to_num(wait_s)) for wait_s in waits_s]
    differences.append(excess_s if with_wait(table) else np.abs(excess_s))
    return all(np.median(each[known]) > slack_s for each in differences)
