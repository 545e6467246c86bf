"""Statistics of all the rows (their area, days and rounding), from which cleaning rules follow."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .plane import Floats
from .times import DAY, SECOND, Times, micros
from .values import Flags, Ints

Box = tuple[float, float, float, float]
"""West, south, east and north."""

_KM_PER_DEGREE = 111.2
# Far enough for a city's remotest airport. A region's radius grows with its spread.
_LEAST_RADIUS_KM = 100.0
_RADIUS_IN_MEDIAN_DISTANCES = 5
_CELLS_PER_DEGREE = 20
_CELLS_PER_ROW = 361 * _CELLS_PER_DEGREE


STEPS_S = {
    86_400: "day",
    3600: "hour",
    1800: "half hour",
    900: "quarter hour",
    600: "10 minutes",
    300: "5 minutes",
    60: "minute",
}
# Fewer round times than this may be chance, or a table typed to try something out.
_ENOUGH_ROWS = 20
_ENOUGH_DISTINCT = 5
# A day within two weeks of the others may serve as history, however few trips it has.
_NEAR_DAYS = 15


def valid_rows(faults: Mapping[str, Flags], dropped: Counter[str]) -> Flags:
    """The rows with no fault. Each other row is counted in `dropped`, under its first fault."""
    kept = np.ones(len(next(iter(faults.values()))), bool)
    for reason, faulty in faults.items():
        if count := int((kept & faulty).sum()):
            dropped[reason] += count
            kept &= ~faulty
    return kept


class ValueCounts:
    """Counts of whole numbers, gathered a chunk at a time."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()

    def __len__(self) -> int:
        """The number of different values."""
        return len(self._counts)

    def add(self, values: Ints) -> None:
        counts = pd.Series(values).value_counts(sort=False)
        self._counts.update(dict(zip(counts.index.tolist(), counts.tolist(), strict=True)))

    def arrays(self) -> tuple[Ints, Ints]:
        """The values in rising order, and how often each came."""
        pairs = np.array(sorted(self._counts.items()), np.int64).reshape(-1, 2)
        return pairs[:, 0], pairs[:, 1]


def quantile(values: Floats | Ints, counts: Ints, share: float) -> float:
    """A quantile of values that occur `counts` times each."""
    order = np.argsort(values, kind="stable")
    return float(values[order][np.cumsum(counts[order]).searchsorted(share * counts.sum())])


def km_between(lat: Floats, lon: Floats, to_lat: Floats | float, to_lon: Floats | float) -> Floats:
    """Rough distances: good within a region, and large beyond it."""
    turn = np.abs(lon - to_lon)
    east = np.minimum(turn, 360 - turn) * np.cos(np.radians((lat + to_lat) / 2))
    return np.asarray(np.sqrt((lat - to_lat) ** 2 + east**2) * _KM_PER_DEGREE)


def is_zero(lat: Floats, lon: Floats) -> Flags:
    """Whether a position is (0, 0), which a receiver reports when it has none."""
    return (np.abs(lat) < 0.01) & (np.abs(lon) < 0.01)


def on_earth(lat: Floats, lon: Floats) -> Flags:
    return (np.abs(lat) <= 90) & (np.abs(lon) <= 180)


def in_box(lat: Floats, lon: Floats, box: Box) -> Flags:
    return (lon >= box[0]) & (lat >= box[1]) & (lon <= box[2]) & (lat <= box[3])


@dataclass(frozen=True)
class Area:
    """The circle outside which a trip's end is taken for an error."""

    lat: float
    lon: float
    radius_km: float

    def holds(self, lat: Floats, lon: Floats) -> Flags:
        # Nearly all points are so near that this bound, which needs no cosine, shows it.
        near = np.abs(lat - self.lat) + np.abs(lon - self.lon) < self.radius_km / _KM_PER_DEGREE
        rest = np.flatnonzero(~near)
        near[rest] = km_between(lat[rest], lon[rest], self.lat, self.lon) <= self.radius_km
        return np.asarray(near & on_earth(lat, lon))

    def __str__(self) -> str:
        return f"{self.radius_km:,.0f} km of latitude {self.lat:.2f}, longitude {self.lon:.2f}"


class PointGrid:
    """Counts points on a grid, so that the result does not depend on their order."""

    def __init__(self) -> None:
        self._cells = ValueCounts()

    def add(self, lat: Floats, lon: Floats) -> None:
        usable = on_earth(lat, lon) & ~is_zero(lat, lon)
        row = np.rint((lat[usable] + 90) * _CELLS_PER_DEGREE).astype(np.int64)
        column = np.rint((lon[usable] + 180) * _CELLS_PER_DEGREE).astype(np.int64)
        self._cells.add(row * _CELLS_PER_ROW + column)

    def area(self) -> Area:
        cells, counts = self._cells.arrays()
        if len(cells) == 0:
            return Area(0, 0, _LEAST_RADIUS_KM)
        lat = cells // _CELLS_PER_ROW / _CELLS_PER_DEGREE - 90
        lon = cells % _CELLS_PER_ROW / _CELLS_PER_DEGREE - 180
        centre = quantile(lat, counts, 0.5), quantile(lon, counts, 0.5)
        spread_km = quantile(km_between(lat, lon, *centre), counts, 0.5)
        return Area(*centre, max(_LEAST_RADIUS_KM, _RADIUS_IN_MEDIAN_DISTANCES * spread_km))


class TimeStats:
    """What a table's times show as a whole: their days, rounding and offsets from UTC."""

    def __init__(self) -> None:
        self.days = ValueCounts()
        self.offsets_s: set[float] = set()
        self._by_second = np.zeros(60, np.int64)
        self._on_step = dict.fromkeys(STEPS_S, 0)
        self._times = 0
        # Whole minutes are few, even in a large file.
        self._start_minutes, self._end_minutes = ValueCounts(), ValueCounts()

    def add(self, starts: Times, ends: Times | None = None) -> None:
        at = micros(starts.local[~np.isnat(starts.local)])
        self.days.add(at // DAY)
        self.offsets_s.update(np.unique(starts.offset_s[~np.isnan(starts.offset_s)]).tolist())
        self._by_second += np.bincount(at // SECOND % 60, minlength=60)
        self._add_round(at, self._start_minutes)
        if ends is not None:
            self._add_round(micros(ends.local[~np.isnat(ends.local)]), self._end_minutes)

    def _add_round(self, at: Ints, minutes: ValueCounts) -> None:
        whole = at[at % (60 * SECOND) == 0] // SECOND
        minutes.add(whole)
        self._times += len(at)
        for step_s in STEPS_S:
            self._on_step[step_s] += int((whole % step_s == 0).sum())

    def rounding_s(self) -> int:
        """The step that times are rounded to, if that makes bursts; else 0."""
        minutes, counts = self._start_minutes.arrays()
        if counts.sum() < _ENOUGH_ROWS or counts.max() == 1:
            return 0
        distinct = len(np.union1d(minutes, self._end_minutes.arrays()[0]))
        for step_s, count in self._on_step.items():
            if count >= 0.98 * self._times:
                return step_s if distinct >= (2 if step_s == 900 else 3) else 0
        # Some meters round and others do not; or only the starts are rounded.
        peaked = self._by_second[0] > 5 * max(self._by_second[1:].max(), 1)
        if not peaked or len(minutes) < _ENOUGH_DISTINCT:
            return 0
        shares = {step_s: counts[minutes % step_s == 0].sum() / counts.sum() for step_s in STEPS_S}
        return next(step_s for step_s, share in shares.items() if share >= 0.98 and step_s <= 3600)

    def usual_rounding(self) -> str:
        """The usual direction for this kind of rounding: "nearest" or "down".

        Cities that round both ends of a trip for privacy take the nearest quarter or half hour.
        Meters cut the seconds off, and analysts name a period by its start.
        """
        both_ends_rounded = (
            self.rounding_s() in (900, 1800) and len(self._end_minutes.arrays()[0]) > 0
        )
        return "nearest" if both_ends_rounded else "down"


def stray_days(per_day: ValueCounts) -> Ints:
    """The days with a few rows that lie far from all the others, and so are wrong dates."""
    days, counts = per_day.arrays()
    if len(days) < 2:
        return days[:0]
    usual = quantile(counts, counts, 0.5)
    full = days[counts >= 0.01 * usual]
    after = np.clip(full.searchsorted(days), 0, len(full) - 1)
    to_full = np.minimum(np.abs(full[after] - days), np.abs(full[np.maximum(after - 1, 0)] - days))
    # Nearly empty days far from any full one, provided that together they hold few rows.
    thin = to_full > _NEAR_DAYS
    thin &= counts[thin].sum() <= 0.01 * counts.sum()

    # Small days that lie over a year outside the bulk of the data.
    first, last = quantile(days, counts, 0.15), quantile(days, counts, 0.85)
    outside = np.maximum(first - days, days - last)
    few = (counts <= max(3, 0.1 * usual)) | (outside > 3650)
    remote = few & (outside > max(366, 5 * (last - first)))
    return np.asarray(days[thin | remote])
