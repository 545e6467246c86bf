"""Which column says how long a trip took, and in what unit."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ..plane import Floats
from ..values.arrays import is_text, matches
from ..values.numbers import to_seconds
from .column import Column
from .fields import Cells, unit_of
from .moments import DROPOFF, PICKUP, REQUEST, names_a_span
from .roles import DURATION_UNITS, Casting

_UNITS = {1.0: "seconds", 60.0: "minutes", 3600.0: "hours", 0.001: "milliseconds", 86_400.0: "days"}
_USUAL_TRIP_S = 600.0
_USUAL_KMH = 18.0


@dataclass(frozen=True)
class DurationField:
    column: Column
    unit_s: float

    def read(self, cells: Cells) -> Floats:
        return to_seconds(cells[self.column.position], self.unit_s, self.column.decimal)


def choose_duration(cast: Casting, between_s: Floats, km: Floats) -> DurationField | None:
    """`between_s` is from pickup to drop-off in the first rows, and `km` is their length."""
    for role, unit_s in DURATION_UNITS.items():
        if role in cast.roles:
            return DurationField(cast.roles[role], unit_s)
    if cast.given.isdisjoint(DURATION_UNITS):
        spans = [c for c in cast.free() if names_a_span(c) and (c.blank or _usual(c) > 0)]
        # A pickup's duration is the drive to the rider.
        spans = [column for column in spans if not column.meaning.only_origin]
        cast.offer("duration", sorted(spans, key=lambda c: not c.says("duration", "ride")))
    if (column := cast.roles.get("duration")) is None:
        return None
    timed = between_s[between_s >= 0]
    stated = 1.0 if _has_units(column) else unit_of(column)
    if column.blank or not _usual(column) > 0:
        return DurationField(column, stated or 1.0)
    expected_s = _expected_s(timed, km)
    unit_s = stated or min(_UNITS, key=lambda u: abs(np.log(_usual(column) * u / expected_s)))
    field = DurationField(column, unit_s)
    if "duration" not in cast.given and _contradicts(field, between_s, with_wait=with_wait(cast)):
        del cast.roles["duration"]
        cast.notes.append(
            f"'{column.name}' is ignored: it is not the time from pickup to drop-off."
        )
        return None
    if stated is None:
        cast.notes.append(
            f"'{column.name}' is read as {_UNITS[unit_s]}, which fits the trips best. "
            "--columns duration_s=NAME or duration_min=NAME settles it."
        )
    return field


def with_wait(cast: Casting) -> bool:
    """Whether the times run from a request to the drop-off, with no pickup between."""
    return cast.has(DROPOFF) and not cast.has(PICKUP) and cast.roles[REQUEST].side == "request"


def _has_units(column: Column) -> bool:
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


def _contradicts(field: DurationField, between_s: Floats, *, with_wait: bool) -> bool:
    """Whether the column differs from the times by more than rounding or a wait explains."""
    excess_s = field.read({field.column.position: field.column.head}) - between_s
    differences = excess_s if with_wait else np.abs(excess_s)
    known = ~np.isnan(differences)
    if not known.any():
        return False
    slack_s = 900 if (between_s[known] % 300 == 0).all() else 90
    return bool(np.median(differences[known]) > slack_s)
