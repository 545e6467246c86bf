"""GPS fixes, gathered by taxi or by trip, and cleaned."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from .cleaning import (
    Area,
    Box,
    PointGrid,
    TimeStats,
    in_box,
    is_zero,
    km_between,
    on_earth,
    stray_days,
    valid_rows,
)
from .columns import Cells
from .errors import DataError
from .inputs import Input
from .plane import Floats
from .records import RecordFile, Records
from .states import OCCUPIED, VACANT
from .times import DAY, SECOND, Times, micros
from .values import Array, Flags, Ints, distinct, id_text

FIX = np.dtype(
    [
        ("at", "i8"),  # microseconds on a clock that never changes, where the file has one
        ("source_row", "i8"),
        ("ahead_min", "i2"),  # how far the local clock is ahead of that one
        ("taxi", "i4"),  # or the trip, where the fixes name theirs
        ("lat", "i4"),
        ("lon", "i4"),
        ("state", "i1"),
    ]
)
# Whole numbers of this fraction of a degree, about a centimetre, take half the room of floats.
_PER_DEGREE = 1e7
_FASTEST_KMH = 250
_GPS_ERROR_KM = 0.5
BREAK_S = 1800
"""After a longer silence, the taxi was off shift."""


def position(fixes: Records) -> tuple[Floats, Floats]:
    return fixes["lat"] / _PER_DEGREE, fixes["lon"] / _PER_DEGREE


def local(fixes: Records) -> Ints:
    """Microseconds on the local clock."""
    return np.asarray(fixes["at"] + fixes["ahead_min"].astype(np.int64) * 60 * SECOND)


class Fixes:
    """Fixes of any number of files, gathered by taxi."""

    def __init__(self, dropped: Counter[str], box: Box | None) -> None:
        self.times = TimeStats()
        self._dropped, self._box = dropped, box
        self._records, self._grid = RecordFile(FIX), PointGrid()
        self._taxis: dict[str, int] = {}
        self._numbers_by_raw_id: dict[object, int] = {}
        self._trip_numbers: dict[int, int] = {}

    @property
    def taxis(self) -> int:
        return len(self._taxis)

    def add(self, cells: Cells, rows: Ints, item: Input) -> None:
        """Store a chunk. A file that names no taxi is one taxi's."""
        layout, clock, source = item.layout, item.clock, item.table.source
        written = layout.start.read(cells, replace(clock, timezone=None))
        times = clock.localised(written) if np.isfinite(written.offset_s).any() else written
        lat, lon = layout.places["origin"].read(cells)
        state = layout.state.read(cells, source) if layout.state else np.full(len(lat), OCCUPIED)
        if column := layout.roles.get("taxi"):
            taxi = self._number_ids(cells[column.position])
        else:
            taxi = np.full(len(lat), self._taxis.setdefault(f"\0{source}", self.taxis))
        if trip := layout.roles.get("trip"):
            taxi = self._number_trips(taxi if column else np.zeros_like(taxi), cells[trip.position])
        unnamed = "fixes of no trip" if trip else "fixes with no taxi or occupied flag"
        faults = {
            "fixes with a missing or unreadable time": np.isnat(times.local),
            unnamed: (taxi < 0) | (state < 0),
            "fixes with missing or zero coordinates": np.isnan(lat + lon) | is_zero(lat, lon),
            "fixes with far-off coordinates": ~on_earth(lat, lon),
        }
        kept = valid_rows(faults, self._dropped)
        fixes = np.empty(int(kept.sum()), FIX)
        at, lat, lon = written.absolute[kept], lat[kept], lon[kept]
        fixes["at"] = micros(at)
        fixes["ahead_min"] = (times.local[kept] - at) // np.timedelta64(1, "m")
        fixes["lat"], fixes["lon"] = np.rint(lat * _PER_DEGREE), np.rint(lon * _PER_DEGREE)
        fixes["source_row"] = rows[kept]
        fixes["taxi"], fixes["state"] = taxi[kept], state[kept]
        self.times.add(Times(times.local[kept], times.offset_s[kept]))
        self._grid.add(lat, lon)
        self._records.add(fixes, taxi[kept])

    def _number_ids(self, ids: Array) -> Ints:
        """A number for each taxi, the same in all files; -1 where the id is missing."""
        values, rows = distinct(ids)
        names = values.to_pylist()
        for written in names:
            if written not in self._numbers_by_raw_id:
                text = id_text(written)
                self._numbers_by_raw_id[written] = (
                    self._taxis.setdefault(text, self.taxis) if text else -1
                )
        return np.array([self._numbers_by_raw_id[written] for written in names], np.int64)[rows]

    def _number_trips(self, taxis: Ints, ids: Array) -> Ints:
        """A number for each trip of each taxi, since some firms count each taxi's from 1."""
        trips = self._number_ids(ids)
        codes, pairs = pd.factorize(taxis << 32 | trips)
        numbers = [
            self._trip_numbers.setdefault(pair, len(self._trip_numbers)) for pair in pairs.tolist()
        ]
        return np.where((taxis < 0) | (trips < 0), -1, np.array(numbers)[codes])

    def cleaned(self) -> Iterator[Records]:
        """The valid fixes by taxi and time, in batches of whole taxis. Call it only once."""
        area, strays = self._grid.area(), stray_days(self.times.days)
        for fixes in self._records.batches():
            faults = {
                "fixes with a stray date": np.isin(local(fixes) // DAY, strays),
                "fixes with far-off coordinates": ~self._in_area(fixes, area),
            }
            fixes = _sorted(fixes.compress(valid_rows(faults, self._dropped)))
            repeated = np.zeros(len(fixes), bool)
            repeated[1:] = (np.diff(fixes["taxi"]) == 0) & (np.diff(fixes["at"]) == 0)
            # A change of the flag is kept, as clocks that show only minutes put it beside others.
            repeated[1:] &= fixes["state"][1:] == fixes["state"][:-1]
            fixes = fixes.compress(valid_rows({"repeated fixes": repeated}, self._dropped))
            if len(fixes):
                yield fixes.compress(valid_rows({"fixes that jump": _jumps(fixes)}, self._dropped))
        self._records.close()

    def _in_area(self, fixes: Records, area: Area) -> Flags:
        near = area.holds(*position(fixes))
        return near | in_box(*position(fixes), self._box) if self._box else near


def _sorted(fixes: Records) -> Records:
    """Sort by taxi and time, whatever the order in the file.

    Among fixes of one instant, those with the same state as the fix before them come first.
    """
    fixes = fixes.take(np.lexsort((fixes["at"], fixes["taxi"])))
    tied = np.append(False, (np.diff(fixes["taxi"]) == 0) & (np.diff(fixes["at"]) == 0))
    if not tied.any():
        return fixes
    rows = np.flatnonzero(tied | np.append(tied[1:], False))
    instant = np.maximum.accumulate(np.where(tied[rows], 0, rows))
    shared = fixes.take(rows)
    by_value = (shared["lon"], shared["lat"])
    fixes[rows] = shared = shared.take(np.lexsort((*by_value, shared["state"], instant)))
    follows = (instant > 0) & (fixes["taxi"][instant - 1] == shared["taxi"])
    before = np.where(follows, fixes["state"][instant - 1], VACANT)
    fixes[rows] = shared.take(np.lexsort((shared["state"] != before, instant)))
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


def segment_starts(fixes: Records, gap_s: float) -> Flags:
    """The fixes that are a taxi's first, or its first after a silence longer than `gap_s`."""
    return np.append(True, (np.diff(fixes["taxi"]) != 0) | (np.diff(fixes["at"]) > gap_s * SECOND))
