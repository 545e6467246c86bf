"""GPS fixes with an occupied flag, as trips, vacant taxis and the fleet at work."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .cleaning import (
    Area,
    Box,
    PointGrid,
    TimeStats,
    ValueCounts,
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
from .store import TripStore, new_records
from .times import DAY, HOUR, SECOND, Times, micros, naive
from .values import Array, Flags, Ints, distinct, id_text, to_occupied

FIX = np.dtype(
    [
        ("at", "i8"),  # microseconds on a clock that never changes, where the file has one
        ("source_row", "i8"),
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

GAP_S = 600
"""After a longer silence, nothing is known of what the taxi did."""
BREAK_S = 1800
"""After a longer silence, the taxi was off shift."""
_PARKED_KM = 0.2
_SHORTEST_RIDE_S = 60
_SHORTEST_VACANCY_S = 21
_LONGEST_BLIP_S = 90

_STEP = 300 * SECOND
_VACANCY = np.dtype(
    [("at", "i8"), ("until", "i8"), *((name, FIX[name]) for name in ("taxi", "lat", "lon"))]
)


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
        self._as_written: dict[object, int] = {}

    @property
    def taxis(self) -> int:
        return len(self._taxis)

    def add(self, cells: Cells, rows: Ints, one: Input) -> None:
        """Store a chunk. A file that names no taxi is one taxi's."""
        layout, clock, source = one.layout, one.clock, one.table.source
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
        kept = valid_rows(faults, self._dropped)
        fixes = np.empty(int(kept.sum()), FIX)
        at, lat, lon = written.absolute[kept], lat[kept], lon[kept]
        fixes["at"] = micros(at)
        fixes["ahead_min"] = (times.local[kept] - at) // np.timedelta64(1, "m")
        fixes["lat"], fixes["lon"] = np.rint(lat * _PER_DEGREE), np.rint(lon * _PER_DEGREE)
        fixes["source_row"] = rows[kept]
        fixes["taxi"], fixes["occupied"] = taxi[kept], occupied[kept]
        self.times.add(Times(times.local[kept], times.offset_s[kept]))
        self._grid.add(lat, lon)
        self._records.add(fixes, taxi[kept])

    def _numbers(self, ids: Array) -> Ints:
        """A number for each taxi, the same in all files; -1 where the id is missing."""
        values, rows = distinct(ids)
        names = values.to_pylist()
        for written in names:
            if written not in self._as_written:
                text = id_text(written)
                self._as_written[written] = self._taxis.setdefault(text, self.taxis) if text else -1
        return np.array([self._as_written[written] for written in names], np.int64)[rows]

    def cleaned(self) -> Iterator[Records]:
        """The sound fixes, some whole taxis at a time, by taxi and time. It works only once."""
        area, strays = self._grid.area(), stray_days(self.times.days)
        for fixes in self._records.batches():
            faults = {
                "fixes with a stray date": np.isin(local(fixes) // DAY, strays),
                "fixes with far-off coordinates": ~self._near(fixes, area),
            }
            fixes = _sorted(fixes.compress(valid_rows(faults, self._dropped)))
            repeated = np.zeros(len(fixes), bool)
            repeated[1:] = (np.diff(fixes["taxi"]) == 0) & (np.diff(fixes["at"]) == 0)
            # A change of the flag is kept, as clocks that show only minutes put it beside others.
            repeated[1:] &= fixes["occupied"][1:] == fixes["occupied"][:-1]
            fixes = fixes.compress(valid_rows({"repeated fixes": repeated}, self._dropped))
            if len(fixes):
                yield fixes.compress(valid_rows({"fixes that jump": _jumps(fixes)}, self._dropped))
        self._records.close()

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


@dataclass(frozen=True)
class Rides:
    pickups: Ints
    """The first occupied fix of each ride."""
    dropoffs: Ints
    """The first vacant fix after it."""
    occupied: Flags
    """The flag of each fix, with its flickers evened out."""
    flickers: int
    cut: int
    """Rides whose start or end was not seen."""


def starts_of_stretches(fixes: Records, gap_s: float) -> Flags:
    """The fixes that are a taxi's first, or its first after a silence longer than `gap_s`."""
    return np.append(True, (np.diff(fixes["taxi"]) != 0) | (np.diff(fixes["at"]) > gap_s * SECOND))


def find_rides(fixes: Records) -> Rides:
    """From the occupied flag of fixes that are sorted by taxi and time."""
    fresh = starts_of_stretches(fixes, GAP_S)
    # A taxi that waits in a queue with its engine off is silent, and misses nothing.
    woken = np.flatnonzero(fresh & ~starts_of_stretches(fixes, BREAK_S))
    moved_km = km_between(*position(fixes.take(woken - 1)), *position(fixes.take(woken)))
    fresh[woken] = (moved_km > _PARKED_KM) | fixes["occupied"][woken - 1]
    first, after, whole = _runs(fixes["occupied"], fresh)
    flicker = whole & _is_brief(fixes, first, after)
    # A flicker takes the state of the last steady run, which is in the same stretch.
    steady = np.maximum.accumulate(np.where(flicker, 0, np.arange(len(first))))
    states = fixes["occupied"][first]
    occupied = np.repeat(states[steady], after - first)
    flickers = int((states != states[steady]).sum())
    first, after, whole = _runs(occupied, fresh)
    ride = occupied[first]
    return Rides(
        first[ride & whole], after[ride & whole], occupied, flickers, int((ride & ~whole).sum())
    )


def _runs(flags: Flags, fresh: Flags) -> tuple[Ints, Ints, Flags]:
    """Of each run of equal flags: its first fix, the next run's, and if both ends were seen."""
    first = np.flatnonzero(fresh | np.append(True, flags[1:] != flags[:-1]))
    after = np.append(first[1:], len(flags))
    return first, after, ~fresh[first] & ~np.append(fresh, True)[after]


def _is_brief(fixes: Records, first: Ints, after: Ints) -> Flags:
    at, occupied = fixes["at"], fixes["occupied"][first]
    length_s = (at[np.minimum(after, len(at) - 1)] - at[first]) / SECOND
    lead_s = (at[first] - at[first - 1]) / SECOND
    # Meters that report a drop-off at once send it off the beat of the other fixes. Such a fix
    # is a true one, even if the next rider follows within the minute.
    blip = (after - first == 1) & (length_s <= _LONGEST_BLIP_S)
    blip &= occupied | (3 * lead_s >= length_s)
    return np.asarray(blip | (length_s < np.where(occupied, _SHORTEST_RIDE_S, _SHORTEST_VACANCY_S)))


class Fleet:
    """Where taxis stood vacant, and how many were at work."""

    def __init__(self, box: Box | None) -> None:
        self._box = box
        self._vacancies, self._steps = RecordFile(_VACANCY), ValueCounts()

    def add(self, fixes: Records, occupied: Flags) -> None:
        """Take note of some whole taxis' fixes, sorted by taxi and time."""
        at = local(fixes)
        last = np.append(np.diff(fixes["taxi"]) != 0, True)
        wanted = ~occupied & (in_box(*position(fixes), self._box) if self._box else True)
        vacancies = np.empty(int(wanted.sum()), _VACANCY)
        vacancies["at"] = at[wanted]
        vacancies["until"] = np.where(last, np.iinfo(np.int64).max, np.roll(at, -1))[wanted]
        for name in ("taxi", "lat", "lon"):
            vacancies[name] = fixes[name][wanted]
        self._vacancies.add(vacancies, vacancies["at"] // HOUR)

        # A shift is also cut where the clocks go back, so that it never ends before it begins.
        fresh = starts_of_stretches(fixes, BREAK_S) | (np.diff(at, prepend=at[0]) < 0)
        begins, ends = at[fresh] // _STEP, at[np.roll(fresh, -1)] // _STEP
        lengths = ends - begins + 1
        steps = np.arange(lengths.sum()) + np.repeat(begins + lengths - lengths.cumsum(), lengths)
        at_work = pd.DataFrame({"taxi": np.repeat(fixes["taxi"][fresh], lengths), "step": steps})
        self._steps.add(at_work.drop_duplicates()["step"].to_numpy())

    def vacant(self, at: int, lookback: int) -> pd.DataFrame | None:
        """Times are microseconds on the local clock. None if the traces do not cover that day."""
        if not np.isin(self._steps.arrays()[0] * _STEP // DAY, [at // DAY, (at - 1) // DAY]).any():
            return None
        fixes = self._vacancies.read((at - lookback) // HOUR, at // HOUR)
        latest = (fixes["at"] <= at) & (fixes["until"] > at) & (fixes["at"] >= at - lookback)
        fixes = fixes.compress(latest)
        fixes = fixes.take(np.lexsort((fixes["lon"], fixes["lat"], -fixes["at"])))
        lat, lon = position(fixes)
        table = pd.DataFrame({"lat": lat, "lon": lon, "seen_at": fixes["at"].astype("M8[us]")})
        return table[~pd.Series(fixes["taxi"]).duplicated()].reset_index(drop=True)

    def on_shift(self) -> "pd.Series[int]":
        steps, counts = self._steps.arrays()
        by_day = pd.Series(steps).groupby(steps * _STEP // DAY)
        every = np.concatenate([np.arange(day.min(), day.max() + 1) for _, day in by_day])
        sizes = pd.Series(counts, steps, name="drivers").reindex(every, fill_value=0)
        return sizes.set_axis(pd.DatetimeIndex((every * _STEP).astype("M8[us]"), name="time"))


def derive_trips(fixes: Fixes, store: TripStore, notes: list[str]) -> Fleet:
    """Add the rides of the traces to the store."""
    fleet, flickers = Fleet(store.options.bbox), 0
    store.new_part()
    for batch in fixes.cleaned():
        rides = find_rides(batch)
        fleet.add(batch, rides.occupied)
        flickers += rides.flickers
        store.dropped["rides cut by a gap or an end of the trace"] += rides.cut
        pickups, dropoffs = batch.take(rides.pickups), batch.take(rides.dropoffs)
        records = new_records(pickups["source_row"])
        records["origin_lat"], records["origin_lon"] = position(pickups)
        records["destination_lat"], records["destination_lon"] = position(dropoffs)
        records["duration_s"] = (dropoffs["at"] - pickups["at"]) / SECOND
        store.add(records, naive(local(pickups).view("M8[us]")))
    notes.append(
        f"Trips are derived from the GPS fixes of {fixes.taxis:,} taxi(s): each runs from the "
        f"first occupied fix to the next vacant one, with no gap over {GAP_S // 60} minutes. "
        f"{flickers:,} flickers of the flag are evened out."
    )
    return fleet
