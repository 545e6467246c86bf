"""Open what the user named, and decide how each table is read."""

import io
import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..notes import WarningNote
from .columns import ENDS, ZONE_ID, Column, NoTripsError, check_given, given_roles
from .counts import with_period
from .date_order import DateOrderEvidence
from .errors import DataError
from .files import RawTable, Source, find_sources
from .geometries import SHAPE
from .layout import Layout, find_layout
from .options import ReadOptions
from .partitions import date_in_path, partition_values, with_columns
from .place_columns import NodeField
from .tables import MemoryTable, id_keys, open_table, to_arrow
from .time_units import are_minutes, could_be_minutes
from .times import Clock
from .values import Array, distinct, id_text
from .zones import Zones, cell_zones, read_zones

TripSource = str | os.PathLike[str] | pd.DataFrame
NodeReader = Callable[[], pd.DataFrame]
"""Gives the `lat` and `lon` of a road network's nodes, indexed by id."""


class IdsWithoutPlacesError(DataError):
    """The trips' ends are ids, and nothing says where they lie."""


@dataclass
class Input:
    """A table of trips or fixes, ready to be read."""

    table: RawTable
    layout: Layout
    clock: Clock
    path: Path | None
    rows: range = range(0)
    """The numbers of its rows among those of all tables, once it has been read."""


def open_inputs(
    sources: Iterable[TripSource],
    options: ReadOptions,
    notes: list[str],
    read_nodes: NodeReader | None = None,
) -> tuple[list[Input], Zones | None]:
    """Each table with its layout, and the zones if there are any."""
    given = given_roles(options.columns)
    zone_field = given.pop(ZONE_ID, None)
    tables = list(_open_tables(sources, options, notes))
    check_given(given, [table for table, _ in tables])
    inputs: list[Input] = []
    skipped: list[DataError] = []
    for table, source in tables:
        try:
            table, layout = _find_layout(table, source, given, options)
        except NoTripsError as error:
            if source is None or source.named:
                raise
            skipped.append(error)
            notes.append(WarningNote(f"{table.source} is skipped, as it holds no trips or traces."))
            continue
        if layout is None:
            skipped.append(DataError(f"{table.source} has no rows."))
            notes.append(f"{table.source} has no rows.")
            continue
        notes += table.assumed + layout.notes
        clock = Clock(options.timezone, options.date_order or "dmy", table.decimal)
        inputs.append(Input(table, layout, clock, source.path if source else None))
    if not inputs:
        raise skipped[0] if skipped else DataError("No trips are given. Name a file with trips.")
    if options.date_order is None:
        _choose_date_order(inputs, notes)
    for item in inputs:
        if count := item.layout.count:
            item.layout.count = with_period(count, item.layout.start, item.table, item.clock)
    if read_nodes:
        _place_at_nodes(inputs, read_nodes, notes)
    return inputs, _choose_zones(inputs, options, zone_field)


def _find_layout(
    table: RawTable, source: Source | None, given: dict[str, str], options: ReadOptions
) -> tuple[RawTable, Layout | None]:
    """The layout, or None for an empty table. A date in the file's path becomes a column."""
    if not table.head_rows:
        return table, None
    layout = find_layout(table, given, options)
    if options.time_unit is None and could_be_minutes(layout.start):
        in_minutes = are_minutes(layout.start, table)
        if in_minutes:
            options = options.model_copy(update={"time_unit": "min"})
            layout = find_layout(table, given, options)
        elif in_minutes is None and layout.start.unit_s == 1:
            layout.notes.append(
                WarningNote(
                    f"'{layout.start.column.name}' may hold minutes: as seconds, all requests lie "
                    "within 21 minutes of midnight. Settle it with --time-unit s or min."
                )
            )
    undated = layout.start.undated and not layout.start.date and "date" not in given
    if undated and source and (date := date_in_path(source)):
        table = with_columns(table, {"date in the path": date})
        layout = find_layout(table, given, options)
        layout.notes.append("Times of day fall on the date in their file's path.")
    return table, layout


def _open_tables(
    sources: Iterable[TripSource], options: ReadOptions, notes: list[str]
) -> Iterator[tuple[RawTable, Source | None]]:
    seen = set()
    for given in sources:
        if isinstance(given, pd.DataFrame):
            yield _table_of(given), None
            continue
        if not isinstance(given, str | os.PathLike):
            raise DataError(f"Trips are paths or pandas DataFrames, not {type(given).__name__}.")
        for source in find_sources(os.fspath(given)):
            if (identity := (source.path.resolve(), source.member)) in seen:
                notes.append(f"{source} is named twice and read once.")
            elif not source.named and not source.first_bytes(100).strip():
                notes.append(f"{source} is empty.")
            elif source.named or not _is_zones(source, options):
                table = open_table(source, options.encoding)
                yield with_columns(table, partition_values(source)), source
            seen.add(identity)


def _table_of(frame: pd.DataFrame) -> MemoryTable:
    indexed = any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex)
    whole = frame.reset_index(allow_duplicates=True) if indexed else frame
    return MemoryTable.of(whole, "The DataFrame", "DataFrame")


def as_parquet(frame: pd.DataFrame) -> bytes:
    """A file that is read as the DataFrame is, whatever the types of its columns."""
    table = _table_of(frame)
    columns: dict[str, Array] = {}
    for position, name in enumerate(table.names):
        unique = f"{name} ({position})" if name in columns else name
        columns[unique] = to_arrow(table.frame.iloc[:, position])
    stream = io.BytesIO()
    pq.write_table(pa.table(columns), stream)
    return stream.getvalue()


def _is_zones(source: Source, options: ReadOptions) -> bool:
    return options.zones is not None and source.path.resolve() == Path(options.zones).resolve()


def _choose_date_order(inputs: list[Input], notes: list[str]) -> None:
    """Set each table's order of day and month.

    A file's own dates decide, else those of the other files, else the likeliest order.
    """
    proven, ambiguous, pooled = set(), [], DateOrderEvidence()
    for item in inputs:
        evidence = _date_evidence(item)
        if order := evidence.proven(item.table.source):
            item.clock = replace(item.clock, date_order=order)
            proven.add(order)
        elif evidence.example:
            ambiguous.append(item)
            pooled.merge(evidence)
    if not ambiguous:
        return
    source = ambiguous[0].table.source
    if len(proven) == 1:
        (order,) = proven
        notes.append(f"The dates of {source} are read as {order}, as the other files' are.")
    else:
        order = pooled.likely(source, notes)
    for item in ambiguous:
        item.clock = replace(item.clock, date_order=order)


def _date_evidence(item: Input) -> DateOrderEvidence:
    columns = {
        c
        for time in item.layout.all_times.values()
        for c in time.columns
        if c.time_format == "date"
    }
    evidence = DateOrderEvidence()
    for column in sorted(columns, key=lambda column: column.position):
        evidence.add(column.head)
    if not evidence.has_unknown_order:
        return evidence
    for chunk in item.table.chunks(sorted(column.position for column in columns)):
        for array in chunk.columns.values():
            evidence.add(array)
        if evidence.votes.total():
            break
    return evidence


def _place_at_nodes(inputs: list[Input], read_nodes: NodeReader, notes: list[str]) -> None:
    """Give each end that has ids and no coordinates the position of the node with that id."""
    unplaced = [
        (item, end, columns)
        for item in inputs
        for end, columns in item.layout.zones.items()
        if columns and end not in item.layout.places and not columns[0].looks_like_cells
    ]
    if not unplaced:
        return
    nodes = read_nodes()
    ids = id_keys(nodes.index)
    points = nodes[["lat", "lon"]].to_numpy(float)[~ids.duplicated()]
    ids = ids.drop_duplicates()
    for item, end, columns in unplaced:
        for column in columns:
            place = NodeField((column,), ids, points)
            lat, _ = place.read({column.position: column.values})
            # The id of a zone may equal that of a node by chance.
            is_zone = column.name_means("zone") and not column.name_matches("node|vertex")
            if not column.is_empty and np.isfinite(lat).mean() >= 0.9 and not is_zone:
                item.layout.places[end], item.layout.roles[end] = place, column
                item.layout.roles.pop(f"{end}_zone", None)
                notes.append(f"'{column.name}' holds the ids of the road network's nodes.")
                break


def _choose_zones(inputs: list[Input], options: ReadOptions, id_field: str | None) -> Zones | None:
    """Read any zones, and give each end the column of ids that they fit best."""
    if options.zones is None:
        return _cells_as_zones(inputs)
    candidates = [c for item in inputs for columns in item.layout.zones.values() for c in columns]
    used = {id_text(value) for column in candidates for value in column.values.unique().to_pylist()}
    zones = read_zones(options.zones, id_field=id_field, used_ids=used, crs=options.crs)
    for item in inputs:
        for end in ENDS:
            known = {c: int((zones.index_of(c.values) >= 0).sum()) for c in item.layout.zones[end]}
            if not known or (end in item.layout.places and not max(known.values())):
                continue
            best = max(known, key=lambda column: known[column])
            item.layout.roles[f"{end}_zone"] = best
            if best.looks_like_cells and not known[best]:
                raise DataError(
                    f"{item.table.source}: '{best.name}' holds H3 cells, which {options.zones} "
                    "lacks. Leave out --zones: the cells say where they lie."
                )
    return zones


def _cells_as_zones(inputs: list[Input]) -> Zones | None:
    """With no file of zones, only H3 cells can place an end that has no coordinates."""
    ids: set[str] = set()
    for item in inputs:
        unplaced = {end: c for end, c in item.layout.zones.items() if end not in item.layout.places}
        for end, columns in unplaced.items():
            if columns and columns[0].looks_like_cells:
                item.layout.roles[f"{end}_zone"] = columns[0]
                for chunk in item.table.chunks([columns[0].position]):
                    cells, _ = distinct(chunk.columns[columns[0].position])
                    ids.update(map(id_text, cells.to_pylist()))
            elif end == "origin" or not all(column.is_empty for column in columns):
                raise _zones_needed_error(item.table.source, columns[0])
    return cell_zones(ids, inputs[0].table.source) if ids else None


def _zones_needed_error(source: str, column: Column) -> DataError:
    if shape := re.match(SHAPE, column.example):
        return DataError(
            f"{source}: '{column.name}' holds {shape[1].upper()} geometries that give no place. "
            "Save each end of a trip as a point, or as latitude and longitude."
        )
    return IdsWithoutPlacesError(
        f"{source} has zone ids ('{column.name}') and no coordinates. Give --zones FILE: a "
        "shapefile, a zipped one, GeoJSON, or a CSV of ids with latitude and longitude. For NYC, "
        "get taxi_zones.zip (the Taxi Zone Shapefile) from the TLC Trip Record Data page; for "
        "Chicago, the community areas or census tracts from the city's data portal. If the ids "
        "are the nodes of a road network, give it with --travel. If that column holds neither, "
        "name the coordinates with --columns origin_lat=NAME,origin_lon=NAME."
    )
