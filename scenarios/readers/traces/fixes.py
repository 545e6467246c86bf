"""Fixes of any number of files, gathered by taxi, and cleaned."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from ..cleaning.area import Area, AreaSurvey, Box, in_box, is_zero, km_between, on_earth
from ..cleaning.calendar import DAY, SECOND, TimeSurvey, stray_days
from ..cleaning.counts import survivors
from ..columns.fields import Cells
from ..columns.layout import Layout
from ..errors import DataError
from ..plane import Floats
from ..spool import Records, Spool
from ..values.arrays import Array, Flags, Ints
from ..values.flags import to_occupied
from ..values.numbers import id_text
from ..values.times import Clock, Times

FIX = np.dtype(
    [
        ("at", "i8"),  # microseconds on a clock that never changes, where the file has one
        ("ahead_min", "i2"),  # how far the local clock is ahead of that one
        ("taxi", "i4"),
        ("lat", "i4"),
        ("lon", "i4"),
        ("occupied", "?"),
    ]
)
# Whole numbers of this fraction of a degree, about a centimetre, take half the room of floats.
_PER_DEGREE = 1e7
_FASTEST_KMH = 250
_GPS_ERROR_KM = 0.5


def position(fixes: Records) -> tuple[Floats, Floats]:
    return fixes["lat"] / _PER_DEGREE, fixes["lon"] / _PER_DEGREE


def local(fixes: Records) -> Ints:
    """Microseconds on the local clock."""
    return np.asarray(fixes["at"] + fixes["ahead_min"].astype(np.int64) * 60 * SECOND)


class Fixes:
    def __init__(self, dropped: Counter[str], box: Box | None) -> None:
        self.times = TimeSurvey()
        self._dropped, self._box = dropped, box
        self._spool, self._survey = Spool(FIX), AreaSurvey()
        self._taxis: dict[str, int] = {}
        self._as_written: dict[object, int] = {}

    @property
    def taxis(self) -> int:
        return len(self._taxis)

    def add(self, cells: Cells, layout: Layout, clock: Clock, source: str) -> None:
        """Store a chunk. A file that names no taxi is one taxi's."""
        written = layout.start.read(cells, replace(clock, timezone=None))
        times = clock.localised(written) if np.isfinite(written.offset_s).any() else written
        lat, lon = layout.places["origin"].read(cells)
        flag = layout.roles.get("occupied") or layout.roles["vacant"]
        occupied = to_occupied(cells[flag.position], inverted="occupied" not in layout.roles)
        if column := layout.roles.get("taxi"):
            taxi = self._numbers(cells[column.position])
        else:
            taxi = np.full(len(lat), self._taxis.setdefault(f"\0{source}", self.taxis))
        faults = {
            "fixes with a missing or unreadable time": np.isnat(times.local),
            "fixes with no taxi or occupied flag": (taxi < 0) | np.isnan(occupied),
            "fixes with missing or zero coordinates": np.isnan(lat + lon) | is_zero(lat, lon),
            "fixes with far-off coordinates": ~on_earth(lat, lon),
        }
        kept = survivors(faults, self._dropped)
        fixes = np.empty(int(kept.sum()), FIX)
        at, lat, lon = written.absolute[kept], lat[kept], lon[kept]
        fixes["at"] = at.astype("M8[us]").view(np.int64)
        fixes["ahead_min"] = (times.local[kept] - at) // np.timedelta64(1, "m")
        fixes["lat"], fixes["lon"] = np.rint(lat * _PER_DEGREE), np.rint(lon * _PER_DEGREE)
        fixes["taxi"], fixes["occupied"] = taxi[kept], occupied[kept]
        self.times.add(Times(times.local[kept], times.offset_s[kept]))
        self._survey.add(lat, lon)
        self._spool.add(fixes, taxi[kept])

    def _numbers(self, ids: Array) -> Ints:
        """A number for each taxi, the same in all files; -1 where the id is missing."""
        coded = pc.dictionary_encode(ids, null_encoding="encode")
        distinct = coded.dictionary.to_pylist()
        for written in distinct:
            if written not in self._as_written:
                text = id_text(written)
                self._as_written[written] = self._taxis.setdefault(text, self.taxis) if text else -1
        numbers = np.array([self._as_written[written] for written in distinct], np.int64)
        return np.asarray(numbers[coded.indices.to_numpy()])

    def cleaned(self) -> Iterator[Records]:
        """The sound fixes, some whole taxis at a time, by taxi and time. It works only once."""
        area, strays = self._survey.area(), stray_days(self.times.days)
        for fixes in self._spool.batches():
            faults = {
                "fixes with a stray date": np.isin(local(fixes) // DAY, strays),
                "fixes with far-off coordinates": ~self._near(fixes, area),
            }
            fixes = _sorted(fixes.compress(survivors(faults, self._dropped)))
            repeated = np.zeros(len(fixes), bool)
            repeated[1:] = (np.diff(fixes["taxi"]) == 0) & (np.diff(fixes["at"]) == 0)
            # A change of the flag is kept, as clocks that show only minutes put it beside others.
            repeated[1:] &= fixes["occupied"][1:] == fixes["occupied"][:-1]
            fixes = fixes.compress(survivors({"repeated fixes": repeated}, self._dropped))
            if len(fixes):
                yield fixes.compress(survivors({"fixes that jump": _jumps(fixes)}, self._dropped))
        self._spool.close()

    def _near(self, fixes: Records, area: Area) -> Flags:
        near = area.holds(*position(fixes))
        return near | in_box(*position(fixes), self._box) if self._box else near


def _sorted(fixes: Records) -> Records:
    """By taxi and time. Fixes of one instant go by value, the flag of the fix before them first."""
    fixes = fixes.take(np.lexsort((fixes["at"], fixes["taxi"])))
    tied = np.append(False, (np.diff(fixes["taxi"]) == 0) & (np.diff(fixes["at"]) == 0))
    if not tied.any():
        return fixes
    rows = np.flatnonzero(tied | np.append(tied[1:], False))
    instant = np.maximum.accumulate(np.where(tied[rows], 0, rows))
    shared = fixes.take(rows)
    by_value = (shared["lon"], shared["lat"])
    fixes[rows] = shared = shared.take(np.lexsort((*by_value, shared["occupied"], instant)))
    before = fixes["occupied"][np.maximum(instant - 1, 0)]
    before &= (instant > 0) & (fixes["taxi"][instant - 1] == shared["taxi"])
    fixes[rows] = shared.take(np.lexsort((shared["occupied"] != before, instant)))
    return fixes


def _jumps(fixes: Records) -> Flags:
    """Fixes that the taxi can have reached neither from the one before nor the one after."""
    lat, lon = position(fixes)
    km = km_between(lat[:-1], lon[:-1], lat[1:], lon[1:])
    same = np.diff(fixes["taxi"]) == 0
    too_fast = same & (km - _GPS_ERROR_KM > np.diff(fixes["at"]) / (3600 * SECOND) * _FASTEST_KMH)
    if too_fast.sum() > max(20, 0.3 * same.sum()):
        raise DataError(
            "The GPS fixes jump about, as if those of several taxis were mixed. Name the column "
            "that tells the taxis apart with --columns taxi=NAME."
        )
    return np.asarray(np.append(False, too_fast) & np.append(too_fast, False))
