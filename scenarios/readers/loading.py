"""Turn the rows of one table into stored trips or fixes, as its layout says."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..notes import WarningNote
from .cleaning import valid_rows
from .columns import ENDS, Cells, Column
from .counts import trips_from_counts
from .errors import DataError
from .geometries import track_points
from .inputs import Input
from .layout import Layout, Use
from .place_columns import NodeField
from .plane import Floats
from .records import Records
from .repeats import is_refund
from .store import NO_TIME, TripStore
from .time_columns import DROPOFF
from .times import Times
from .traces import Fixes
from .trip_records import UNKNOWN_ZONE, new_records
from .values import Ints
from .zones import Zones

_FLOAT32_MAX = float(np.finfo(np.float32).max)
# Enough for times rounded to the quarter hour, and for a wait that the times include.
_DURATION_SLACK_S = 20 * 60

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


def load_table(
    item: Input, first_row: int, store: TripStore, fixes: Fixes, notes: list[str]
) -> tuple[TableRead, int]:
    """Store a table's rows, numbered from `first_row`. Also gives the next table's first number."""
    table, layout, rows = item.table, item.layout, 0
    part = store.new_part() if layout.kind == "trips" else None
    if part and (origin := layout.places.get("origin")):
        part.named_centres = origin.columns[0].name_matches("centroid")
        part.at_nodes = isinstance(origin, NodeField)
    for chunk in table.chunks(layout.positions):
        rows += len(chunk) + chunk.malformed
        store.dropped["more fields than the header"] += chunk.malformed
        source_rows = first_row + chunk.positions
        first_row += chunk.span
        if len(chunk) and part:
            _add_trips(chunk.columns, source_rows, item, store, notes)
        elif len(chunk):
            fixes.add(chunk.columns, source_rows, item)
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
    unused_names = [name for position, name in enumerate(table.names) if position not in read]
    table_read = TableRead(
        source=table.source,
        path=item.path,
        format=table.format,
        kind=kind,
        columns=layout.names(),
        rows=rows,
        uses=layout.uses(),
        unused=unused_names,
    )
    return table_read, first_row


def _add_trips(cells: Cells, rows: Ints, item: Input, store: TripStore, notes: list[str]) -> None:
    """Store a chunk of a table of trips."""
    layout, part = item.layout, store.parts[-1]
    times = layout.read_times(cells, item.clock)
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
    elif track and _is_sampled_track(track) and DROPOFF not in layout.times:
        records["duration_s"] = (track_points(cells[track.position]) - 1) * TRACK_STEP_S
        notes.append(f"Durations take the points of '{track.name}' to be {TRACK_STEP_S} s apart.")
    for name, span_s in layout.read_waits(cells, item.clock, times.recorded_requests).items():
        records[name] = span_s.clip(-_FLOAT32_MAX, _FLOAT32_MAX)
        # An export has both columns even where nothing was recorded.
        if layout.arrival or not np.isnan(span_s).all():
            part.waits.add(name)
    for end in ENDS:
        _fill_place(records, end, cells, layout, store.zones)
    if fare := layout.roles.get("fare"):
        records["refund"] = is_refund(fare, cells)
    if layout.count:
        counts, periods_s = layout.count.read(cells, times.requests, item.clock)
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


def _is_sampled_track(track: Column) -> bool:
    """Whether the points were taken at regular intervals, and are not the corners of a route."""
    return not (
        track.name_means("point") or track.name_matches("route|shape|wkb|geo") or track.from_wkb
    )


def _add_counted(
    records: Records, starts: Times, counts: Floats, periods_s: Floats, store: TripStore
) -> None:
    store.parts[-1].counted = True
    faults = {
        NO_TIME: np.isnat(starts.local) | ~(periods_s > 0),
        "missing or negative count": ~(counts >= 0),
    }
    counts = np.where(valid_rows(faults, store.dropped), counts, 0)
    for trips, times in trips_from_counts(records, starts, counts, periods_s):
        store.add(trips, times)
