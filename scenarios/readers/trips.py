"""Read trips in one pass, and give the trips of any window on request."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..notes import WarningNote
from . import plausibility
from .cleaning import Box, TimeStats
from .columns import BOARDING, WAIT
from .errors import DataError, validated
from .fleet import Fleet
from .history import Window, default_window
from .inputs import Input, NodeReader, TripSource, open_inputs
from .kept import kept_columns, zone_columns
from .loading import TableRead, load_table
from .notes import cleaning_notes, no_trips_error
from .options import ReadOptions
from .rides import add_keyed_trips, derive_trips
from .store import TripStore
from .times import HOUR, time_zone
from .traces import Fixes

_LOOKBACK = pd.Timedelta(minutes=5)


class TripData:
    """The result of `read_trips`. All times are on the city's clock, without a time zone."""

    def __init__(
        self,
        tables: list[TableRead],
        assumed: list[str],
        store: TripStore,
        fleet: Fleet | None,
        timezone: str | None,
        inputs: list[Input],
    ) -> None:
        hours, counts = store.hours.arrays()
        self.tables = tables
        self.files = list(dict.fromkeys(table.path for table in tables if table.path))
        self.rows = sum(table.rows for table in tables)
        """`trips` plus all that are `dropped`, unless the rows are fixes or counts."""
        self.trips = int(counts.sum())
        reasons = [(reason, count) for reason, count in store.dropped.items() if count]
        self.dropped = dict(sorted(reasons, key=lambda pair: (-pair[1], pair[0])))
        """A count for each reason."""
        self.assumed = assumed
        """What was assumed or changed, a sentence or two each."""
        self.hourly = pd.Series(counts, pd.DatetimeIndex((hours * HOUR).view("M8[us]")))
        """The trips of each clock hour that has any."""
        self.bounds: Box = store.bounds
        """West, south, east and north of the pickups, or of their zones' centroids."""
        self.rounding_s: int = max((part.rounding_s for part in store.parts), default=0)
        """The largest step to which request times were rounded; 0 if none were."""
        self.in_zones: bool = store.in_zones > self.trips / 2 or store.centres is not None
        """Whether most places are approximate: drawn within zones, or around areas' centres."""
        self.unserved: int = store.unserved
        """How many of the trips are requests that the data marks as cancelled or not served."""
        self.zones = store.zones
        self._store = store
        self._fleet = fleet
        self._timezone = timezone
        self._inputs = inputs

    def __repr__(self) -> str:
        return f"<TripData: {self.trips:,} trips from {self.rows:,} rows>"

    def between(self, windows: Iterable[Window] | None = None) -> pd.DataFrame:
        """The trips requested in any of the windows, or all of them, in order of time.

        A window includes its start and not its end. `duration_s` is NaN where the travel
        model's applies. `source_row` is the position of the trip's row in the input, from 0 and
        running on through `tables`; for traces, that of the ride's first fix.
        `recorded_wait_s` runs from the request to the driver's arrival and `boarding_s` from then
        to the pickup; each is NaN where the data has none that can be true. Data with rides
        booked ahead has one more column, `booked_at`, which is NaT for immediate requests.
        """
        if windows is None:
            return pd.concat(self.batches(), ignore_index=True)
        parts = [pd.DataFrame({name: np.empty(0, t) for name, t in self._store.columns.items()})]
        for start, end in _merged([(self.local(a), self.local(b)) for a, b in windows]):
            for trips in self._store.trips(_micros(start) // HOUR, (_micros(end) - 1) // HOUR):
                parts.append(trips[trips["requested_at"].between(start, end, inclusive="left")])
        return pd.concat(parts, ignore_index=True)

    def batches(self) -> Iterator[pd.DataFrame]:
        """All trips in order of time, in pieces that fit in memory."""
        return self._store.trips()

    def kept(self, names: Iterable[str], source_rows: "pd.Series[int]") -> pd.DataFrame:
        """Any columns of the input at these rows, under the input's own names."""
        return kept_columns(self._inputs, names, np.asarray(source_rows, np.int64))

    def zones_of(self, trips: pd.DataFrame) -> pd.DataFrame:
        """`origin_zone` and `destination_zone`: a trip's own, else those that hold its ends."""
        assert self.zones is not None
        return zone_columns(self._inputs, self.zones, trips)

    def recorded_waits(self) -> dict[str, float | None] | None:
        """The count, mean and percentiles of recorded waits and boarding; None with no waits."""
        wait, boarding = self._store.waits[WAIT], self._store.waits[BOARDING]
        if wait.count == 0:
            return None
        return {
            "count": wait.count,
            "mean_s": wait.mean_s(),
            **{f"p{percent}_s": wait.quantile_s(percent / 100) for percent in (50, 90, 99)},
            "boarding_mean_s": boarding.mean_s(),
            "boarding_p50_s": boarding.quantile_s(0.5),
        }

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

    def skipped_hours(self) -> pd.DatetimeIndex:
        """The hours that never came because clocks went forward, if the time zone is known."""
        hours = pd.date_range(self.hourly.index[0], self.hourly.index[-1], freq="h")
        zone = time_zone(self._timezone or "UTC")
        # A change of half an hour skips only the start of the hour.
        placed = hours.tz_localize(zone, ambiguous=np.ones(len(hours), bool), nonexistent="NaT")
        return hours[placed.isna()]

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
    """The windows in order, with those that overlap joined and empty ones left out."""
    merged: list[Window] = []
    for start, end in sorted(windows):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        elif start < end:
            merged.append((start, end))
    return merged


def read_trips(
    sources: TripSource | Iterable[TripSource],
    options: ReadOptions | None = None,
    **option_values: Any,
) -> TripData:
    """Read trip tables or GPS traces from files, folders, patterns or DataFrames.

    The keywords are the fields of `ReadOptions`, such as `zones` and `timezone`. Input that
    cannot be used raises `DataError`.
    """
    given = {name: getattr(options, name) for name in ReadOptions.model_fields} if options else {}
    options = validated(ReadOptions, given | option_values, DataError)
    several = isinstance(sources, Iterable) and not isinstance(sources, str | pd.DataFrame)
    listed: Any = sources if several else [sources]
    return read_sources(listed, options)


def read_sources(
    sources: Iterable[TripSource], options: ReadOptions, read_nodes: NodeReader | None = None
) -> TripData:
    """Read, clean and check the trips. With `read_nodes`, their ends may be the ids of nodes."""
    notes: list[str] = []
    inputs, zones = open_inputs(sources, options, notes, read_nodes)

    store = TripStore(options, zones)
    by_taxi, by_trip = (Fixes(store.dropped, options.bbox) for _ in range(2))
    tables: list[TableRead] = []
    first_row = 0
    for item in inputs:
        fixes = by_trip if "trip" in item.layout.roles else by_taxi
        table, next_row = load_table(item, first_row, store, fixes, notes)
        item.rows, first_row = range(first_row, next_row), next_row
        tables.append(table)
    by_trip_id = ["trip" in table.columns for table in tables if table.kind == "traces"]
    fleet, warnings = None, []
    if not all(by_trip_id):
        fleet, traces = derive_trips(by_taxi, store, notes)
        warnings += plausibility.check_occupied_flag(traces, inputs)
        warnings += plausibility.check_fleet(traces)
    if any(by_trip_id):
        add_keyed_trips(by_trip, store, notes)
    store.finish()

    stats = [by_taxi.times, by_trip.times, *(part.times for part in store.parts)]
    timezone = _timezone_of(stats, options, notes)
    data = TripData(tables, notes, store, fleet, timezone, inputs)
    if data.trips == 0:
        what = tables[0].source if len(tables) == 1 else f"{len(tables)} tables"
        raise no_trips_error(store, what, data.rows, data.dropped)
    in_utc = timezone == "+00:00" and not options.timezone
    warnings += plausibility.check_day_shape(data.hourly, in_utc=in_utc)
    warnings += plausibility.check_durations(store, data.trips)
    warnings += plausibility.check_places(store, data.trips)
    data.assumed = list(dict.fromkeys(notes + cleaning_notes(store, data.trips) + warnings))
    return data


def _timezone_of(stats: list[TimeStats], options: ReadOptions, notes: list[str]) -> str | None:
    """The time zone or offset of the clock that the trips are on, if it is known."""
    if options.timezone:
        return options.timezone
    offsets = sorted({offset for one in stats for offset in one.offsets_s})
    if offsets == [0]:
        notes.append(
            WarningNote(
                "the times are in UTC, and hours and dates are shown so. For the city's own "
                "clock give --timezone, such as America/New_York."
            )
        )
    elif offsets and offsets[-1] - offsets[0] > 3600:
        notes.append(
            WarningNote(
                "the times have different offsets from UTC, and each is taken as written. "
                "Give --timezone to put them on one clock."
            )
        )
    if len(offsets) != 1:
        return None
    hours, minutes = divmod(abs(int(offsets[0])) // 60, 60)
    return f"{'-' if offsets[0] < 0 else '+'}{hours:02}:{minutes:02}"
