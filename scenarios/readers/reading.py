"""Read trips: one pass over the needed columns of each table."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .cleaning.calendar import TimeSurvey
from .cleaning.notes import notes_on, nothing_left
from .cleaning.store import UNKNOWN_ZONE, TripStore, new_records
from .columns.fields import Cells
from .columns.roles import ENDS
from .errors import DataError
from .inputs import Input, TripSource, open_inputs
from .options import ReadOptions
from .traces.deriving import derive_trips
from .traces.fixes import Fixes
from .trips import TableRead, TripData
from .validation import validated
from .values.numbers import to_track_ends

TRACK_STEP_S = 15
"""Between the points of a track, as in Porto's data."""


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
    notes: list[str] = []
    inputs, zones = open_inputs(listed, options, notes)

    store = TripStore(options, zones)
    fixes = Fixes(store.dropped, options.bbox)
    tables = [_read_table(one, store, fixes, notes) for one in inputs]
    traced = any(table.kind == "traces" for table in tables)
    fleet = derive_trips(fixes, store, notes) if traced else None
    store.settle()

    timezone = _clock_of([fixes.times, *(part.times for part in store.parts)], options, notes)
    data = TripData(tables, notes, store, fleet, timezone)
    if data.trips == 0:
        what = tables[0].source if len(tables) == 1 else f"{len(tables)} tables"
        raise nothing_left(store, what, data.rows, data.dropped)
    data.assumed = list(dict.fromkeys(notes + notes_on(store, data.trips)))
    return data


def _read_table(one: Input, store: TripStore, fixes: Fixes, notes: list[str]) -> TableRead:
    table, layout, rows = one.table, one.layout, 0
    part = store.new_part() if layout.kind == "trips" else None
    for chunk in table.chunks(layout.positions):
        rows += len(chunk) + chunk.malformed
        store.dropped["more fields than the header"] += chunk.malformed
        if len(chunk) and part:
            _add_trips(chunk.columns, one, store, notes)
        elif len(chunk):
            fixes.add(chunk.columns, layout, one.clock, table.source)
    if part and part.times.rounding_s() == 86_400:
        raise DataError(
            f"{table.source}: '{layout.start.column.name}' has dates but no times of day. "
            "Name a column that has both with --columns requested_at=NAME."
        )
    kind = "pickups" if part and not part.has_destinations else layout.kind
    unused = [name for role, name in layout.names().items() if role.startswith("destination")]
    if kind == "pickups" and unused:
        notes.append(f"Warning: no row of {table.source} has a usable '{unused[0]}'.")
    return TableRead(table.source, one.path, table.format, kind, layout.names(), rows)


def _add_trips(cells: Cells, one: Input, store: TripStore, notes: list[str]) -> None:
    layout = one.layout
    starts, ends, seconds = layout.read_times(cells, one.clock)
    if layout.duration:
        stated = layout.duration.read(cells)
        seconds = np.where(np.isnan(stated), seconds, stated)
    elif (track := layout.roles.get("track")) and "dropped_off_at" not in layout.times:
        seconds = (to_track_ends(cells[track.position])[4] - 1) * TRACK_STEP_S
        notes.append(f"Durations take the points of '{track.name}' to be {TRACK_STEP_S} s apart.")
    records = new_records(len(seconds))
    records["duration_s"] = seconds
    for end in ENDS:
        lat, lon = records[f"{end}_lat"], records[f"{end}_lon"]
        if place := layout.places.get(end):
            lat[:], lon[:] = place.read(cells)
        if store.zones and (column := layout.roles.get(f"{end}_zone")):
            # Coordinates are more exact than a zone, which stands in only where they are missing.
            unplaced = np.isnan(lat + lon) | ((lat == 0) & (lon == 0))
            zone = store.zones.index_of(cells[column.position])
            known = unplaced & (zone >= 0)
            lat[known], lon[known] = store.zones.centroids[zone[known]].T
            records[f"{end}_zone"][unplaced] = np.where(zone < 0, UNKNOWN_ZONE, zone)[unplaced]
    store.add(records, starts, ends)


def _clock_of(surveys: list[TimeSurvey], options: ReadOptions, notes: list[str]) -> str | None:
    """The time zone or offset of the clock that the trips are on, if it is known."""
    if options.timezone:
        return options.timezone
    offsets = sorted({offset for survey in surveys for offset in survey.offsets_s})
    if offsets == [0]:
        notes.append(
            "Warning: the times are in UTC, and hours and dates are shown so. For the city's own "
            "clock give --timezone, such as America/New_York."
        )
    elif offsets and offsets[-1] - offsets[0] > 3600:
        notes.append(
            "Warning: the times have different offsets from UTC, and each is taken as written. "
            "Give --timezone to put them on one clock."
        )
    if len(offsets) != 1:
        return None
    hours, minutes = divmod(abs(int(offsets[0])) // 60, 60)
    return f"{'-' if offsets[0] < 0 else '+'}{hours:02}:{minutes:02}"
