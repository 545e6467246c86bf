"""Trips that have been read: counts at hand, and the trips of any window on request."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from .cleaning.area import Box
from .cleaning.calendar import HOUR
from .cleaning.store import COLUMNS, TripStore
from .history import Window, default_window
from .traces.fleet import Fleet
from .values.times import time_zone

_LOOKBACK = pd.Timedelta(minutes=5)


@dataclass(frozen=True)
class TableRead:
    """How one file or DataFrame was understood."""

    source: str
    path: Path | None
    format: str
    kind: str
    """trips, pickups or traces."""
    columns: dict[str, str]
    """The column of each role."""
    rows: int


class TripData:
    """The result of `read_trips`. All times are on the city's clock, without a time zone."""

    def __init__(
        self,
        tables: list[TableRead],
        assumed: list[str],
        store: TripStore,
        fleet: Fleet | None,
        timezone: str | None,
    ) -> None:
        hours, counts = store.hours.arrays()
        self.tables = tables
        self.files = list(dict.fromkeys(table.path for table in tables if table.path))
        self.rows = sum(table.rows for table in tables)
        """For trip tables, `trips` plus all that are `dropped`. For traces, the fixes."""
        self.trips = int(counts.sum())
        self.dropped = dict(sorted((+store.dropped).items(), key=lambda pair: (-pair[1], pair[0])))
        """A count for each reason."""
        self.assumed = assumed
        """What was assumed or changed, a sentence or two each."""
        self.hourly = pd.Series(counts, pd.DatetimeIndex((hours * HOUR).view("M8[us]")))
        """The trips of each clock hour that has any."""
        self.bounds: Box = store.bounds
        """West, south, east and north of the pickups, or of their zones' centroids."""
        self._store, self._fleet, self._timezone = store, fleet, timezone

    def __repr__(self) -> str:
        return f"<TripData: {self.trips:,} trips from {self.rows:,} rows>"

    def between(self, windows: Iterable[Window] | None = None) -> pd.DataFrame:
        """The trips requested in any of the windows, or all of them, in order of time.

        A window includes its start and not its end. `duration_s` is NaN where the travel
        model's applies.
        """
        if windows is None:
            return pd.concat(self.batches(), ignore_index=True)
        parts = [_no_trips()]
        for start, end in _merged([(self.local(a), self.local(b)) for a, b in windows]):
            for trips in self._store.trips(_micros(start) // HOUR, (_micros(end) - 1) // HOUR):
                parts.append(trips[trips["requested_at"].between(start, end, inclusive="left")])
        return pd.concat(parts, ignore_index=True)

    def batches(self) -> Iterator[pd.DataFrame]:
        """All trips in order of time, in pieces that fit in memory."""
        return self._store.trips()

    def local(self, timestamp: pd.Timestamp | str) -> pd.Timestamp:
        """A time on the trips' clock. One with an offset is converted, if that clock is known."""
        time = pd.Timestamp(timestamp)
        if time.tzinfo is not None and self._timezone:
            time = time.tz_convert(time_zone(self._timezone))
        return time.tz_localize(None)

    def doubled_hours(self) -> pd.DatetimeIndex:
        """The hours that came twice because clocks went back, if the time zone is known."""
        hours = pd.DatetimeIndex(self.hourly.index)
        zone = time_zone(self._timezone or "UTC")
        return hours[hours.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna()]

    def usual_start(self) -> pd.Timestamp:
        """The busiest hour among those with the most history."""
        hourly = self.hourly.mask(self.hourly.index.isin(self.doubled_hours()), 0)
        return default_window(hourly)[0]

    def vacant(
        self, at: pd.Timestamp | str, lookback: pd.Timedelta = _LOOKBACK
    ) -> pd.DataFrame | None:
        """`lat`, `lon` and `seen_at` of the taxis whose last fix is vacant, the latest first.

        Fixes older than `lookback` do not count. None unless traces cover that day.
        """
        span = lookback // pd.Timedelta(microseconds=1)
        return self._fleet.vacant(_micros(self.local(at)), span) if self._fleet else None

    def on_shift(self) -> "pd.Series[int] | None":
        """The number of taxis at work, for every five minutes. None unless there are traces."""
        return self._fleet.on_shift() if self._fleet else None


def _micros(time: pd.Timestamp) -> int:
    return int(time.to_datetime64().astype("M8[us]").astype(np.int64))


def _merged(windows: list[Window]) -> list[Window]:
    merged: list[Window] = []
    for start, end in sorted(windows):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        elif start < end:
            merged.append((start, end))
    return merged


def _no_trips() -> pd.DataFrame:
    return pd.DataFrame({c: np.empty(0, "M8[us]" if c == COLUMNS[0] else float) for c in COLUMNS})
