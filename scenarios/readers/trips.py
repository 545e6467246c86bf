"""Read trips in one pass, and give the trips of any window on request."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..notes import WarningNote
from . import plausibility
from .cleaning import Box, TimeStats, valid_rows
from .columns import BOARDING, ENDS, WAIT, Cells, Column
from .counts import expanded
from .errors import DataError, validated
from .fleet import Fleet
from .geometries import track_points
from .history import Window, default_window
from .inputs import Input, NodeReader, TripSource, open_inputs
from .kept import kept_columns, zone_columns
from .layout import Layout, Use
from .notes import notes_on, nothing_left
from .options import ReadOptions
from .place_columns import NodeField
from .plane import Floats
from .records import Records
from .repeats import is_refund
from .rides import add_keyed_trips, derive_trips
from .store import NO_TIME, UNKNOWN_ZONE, TripStore, new_records
from .time_columns import DROPOFF
from .times import HOUR, Times, time_zone
from .traces import Fixes
from .values import Ints
from .zones import Zones

_FLOAT32_MAX = float(np.finfo(np.float32).max)
# Enough for times rounded to the quarter hour, and for a wait that the times include.
_DURATION_SLACK_S = 20 * 60
_LOOKBACK = pd.Timedelta(minutes=5)

TRACK_STEP_S = 15
"""Between the points of a track, as in Porto's data."""


@dataclass(frozen=True)
class TableRead:
    """How one file or DataFrame was understood."""

    source: str
    path: Path | None
    format: str
    kind: str
    """trips, pickups, counts or traces."""
    columns: dict[str, str]
    """The column of each role."""
    rows: int
    uses: list[Use]
    """The role and the unit of each column that is read."""
    unused: list[str]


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
        self.dropped = dict(sorted((+store.dropped).items(), key=lambda pair: (-pair[1], pair[0])))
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
        self._store, self._fleet, self._timezone, self._inputs = store, fleet, timezone, inputs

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
    for one in inputs:
        fixes = by_trip if "trip" in one.layout.roles else by_taxi
        table, next_row = _read_table(one, first_row, store, fixes, notes)
        one.rows, first_row = range(first_row, next_row), next_row
        tables.append(table)
    keyed = ["trip" in table.columns for table in tables if table.kind == "traces"]
    fleet, warnings = None, []
    if not all(keyed):
        fleet, traces = derive_trips(by_taxi, store, notes)
        warnings += plausibility.check_occupied_flag(traces, inputs)
        warnings += plausibility.check_fleet(traces)
    if any(keyed):
        add_keyed_trips(by_trip, store, notes)
    store.settle()

    stats = [by_taxi.times, by_trip.times, *(part.times for part in store.parts)]
    timezone = _clock_of(stats, options, notes)
    data = TripData(tables, notes, store, fleet, timezone, inputs)
    if data.trips == 0:
        what = tables[0].source if len(tables) == 1 else f"{len(tables)} tables"
        raise nothing_left(store, what, data.rows, data.dropped)
    in_utc = timezone == "+00:00" and not options.timezone
    warnings += plausibility.check_day_shape(data.hourly, in_utc=in_utc)
    warnings += plausibility.check_durations(store, data.trips)
    warnings += plausibility.check_places(store, data.trips)
    data.assumed = list(dict.fromkeys(notes + notes_on(store, data.trips) + warnings))
    return data


def _read_table(
    one: Input, first_row: int, store: TripStore, fixes: Fixes, notes: list[str]
) -> tuple[TableRead, int]:
    """Store a table's rows, numbered from `first_row`. Also gives the next table's first number."""
    table, layout, rows = one.table, one.layout, 0
    part = store.new_part() if layout.kind == "trips" else None
    if part and (origin := layout.places.get("origin")):
        part.named_centres = origin.columns[0].named("centroid")
        part.at_nodes = isinstance(origin, NodeField)
    for chunk in table.chunks(layout.positions):
        rows += len(chunk) + chunk.malformed
        store.dropped["more fields than the header"] += chunk.malformed
        source_rows = first_row + chunk.positions
        first_row += chunk.span
        if len(chunk) and part:
            _add_trips(chunk.columns, source_rows, one, store, notes)
        elif len(chunk):
            fixes.add(chunk.columns, source_rows, one)
    if part and part.times.rounding_s() == 86_400:
        raise DataError(
            f"{table.source}: '{layout.start.column.name}' has dates but no times of day. "
            "Name a column that has both with --columns requested_at=NAME."
        )
    kind: str = "pickups" if part and not part.has_destinations else layout.kind
    unused = [name for role, name in layout.names().items() if role.startswith("destination")]
    if kind == "pickups" and unused:
        notes.append(WarningNote(f"no row of {table.source} has a usable '{unused[0]}'."))
    if count := layout.count:
        kind = "counts"
        period = (
            "its period" if count.until else f"the {count.period_s / 60:g} minutes from its time"
        )
        notes.append(
            f"'{count.column.name}' holds {count.unit}: each row becomes that many trips, at "
            f"seeded times within {period}. --columns count=none reads a trip a row."
        )
    read = set(layout.positions)
    left = [name for position, name in enumerate(table.names) if position not in read]
    about = table.source, one.path, table.format, kind, layout.names(), rows, layout.uses(), left
    return TableRead(*about), first_row


def _add_trips(cells: Cells, rows: Ints, one: Input, store: TripStore, notes: list[str]) -> None:
    """Store a chunk of a table of trips."""
    layout, part = one.layout, store.parts[-1]
    times = layout.read_times(cells, one.clock)
    records = new_records(rows)
    if layout.status:
        records["unserved"] = layout.status.read(cells)
    records["lead_s"] = (times.requests.local - times.booked) / np.timedelta64(1, "s")
    records["duration_s"] = times.ride_s
    track = layout.roles.get("track")
    if layout.duration:
        stated_s = layout.duration.read(cells)
        records["duration_s"] = np.where(np.isnan(stated_s), times.ride_s, stated_s)
        errors_s = np.abs(stated_s - times.ride_s)[~records["unserved"]]
        part.durations_compared += int(np.isfinite(errors_s).sum())
        part.durations_disagreeing += int((errors_s > _DURATION_SLACK_S).sum())
    elif track and _is_sampled(track) and DROPOFF not in layout.times:
        records["duration_s"] = (track_points(cells[track.position]) - 1) * TRACK_STEP_S
        notes.append(f"Durations take the points of '{track.name}' to be {TRACK_STEP_S} s apart.")
    for name, span_s in layout.read_waits(cells, one.clock, times.recorded_requests).items():
        records[name] = span_s.clip(-_FLOAT32_MAX, _FLOAT32_MAX)
        # An export has both columns even where nothing was recorded.
        if layout.arrival or not np.isnan(span_s).all():
            part.waits.add(name)
    for end in ENDS:
        _fill_place(records, end, cells, layout, store.zones)
    if fare := layout.roles.get("fare"):
        records["refund"] = is_refund(fare, cells)
    if layout.count:
        counts, periods_s = layout.count.read(cells, times.requests, one.clock)
        _add_counted(records, times.requests, counts, periods_s, store)
    else:
        store.add(records, times.requests, times.dropoffs)


def _fill_place(
    records: Records, end: str, cells: Cells, layout: Layout, zones: Zones | None
) -> None:
    """Write one end's coordinates into the records, or else its zone and that zone's centroid."""
    lat, lon = records[f"{end}_lat"], records[f"{end}_lon"]
    if place := layout.places.get(end):
        lat[:], lon[:] = place.read(cells)
    if zones and (column := layout.roles.get(f"{end}_zone")):
        unplaced = np.isnan(lat + lon) | ((lat == 0) & (lon == 0))
        zone = zones.index_of(cells[column.position])
        known = unplaced & (zone >= 0)
        lat[known], lon[known] = zones.centroids[zone[known]].T
        records[f"{end}_zone"][unplaced] = np.where(zone < 0, UNKNOWN_ZONE, zone)[unplaced]


def _is_sampled(track: Column) -> bool:
    """Whether the points come at a steady beat, where a geometry's are the corners of a route."""
    return not (track.says("point") or track.named("route|shape|wkb|geo") or track.from_wkb)


def _add_counted(
    records: Records, starts: Times, counts: Floats, periods_s: Floats, store: TripStore
) -> None:
    store.parts[-1].counted = True
    faults = {
        NO_TIME: np.isnat(starts.local) | ~(periods_s > 0),
        "missing or negative count": ~(counts >= 0),
    }
    counts = np.where(valid_rows(faults, store.dropped), counts, 0)
    for trips, times in expanded(records, starts, counts, periods_s):
        store.add(trips, times)


def _clock_of(stats: list[TimeStats], options: ReadOptions, notes: list[str]) -> str | None:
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
