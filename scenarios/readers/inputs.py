"""Open what the user named, and settle how each table is read."""

import io
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from .columns.column import Column, columns_of
from .columns.layout import Layout, find_layout
from .columns.roles import ENDS, ZONE_ID, NoTripsError, find_column, given_roles, is_none
from .errors import DataError
from .files.opening import open_table
from .files.raw import MemoryTable, RawTable, to_arrow
from .files.sources import Source, find_sources
from .options import ReadOptions
from .validation import did_you_mean
from .values.arrays import Array
from .values.date_order import OrderEvidence
from .values.geometries import SHAPE
from .values.numbers import id_text
from .values.times import Clock
from .zones.files import read_zones
from .zones.model import Zones

TripSource = str | os.PathLike[str] | pd.DataFrame


@dataclass
class Input:
    """A table of trips or fixes, ready to be read."""

    table: RawTable
    layout: Layout
    clock: Clock
    path: Path | None


def open_inputs(
    sources: Iterable[TripSource], options: ReadOptions, notes: list[str]
) -> tuple[list[Input], Zones | None]:
    given = given_roles(options.columns)
    zone_field = given.pop(ZONE_ID, None)
    tables = list(_tables(sources, options, notes))
    _check_given(given, [table for table, _ in tables])
    inputs: list[Input] = []
    skipped: list[DataError] = []
    for table, source in tables:
        try:
            layout = find_layout(table, given) if table.head_rows else None
        except NoTripsError as error:
            if source is None or source.named:
                raise
            skipped.append(error)
            notes.append(f"Warning: {table.source} is skipped, as it holds no trips or traces.")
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
        _settle_date_order(inputs, notes)
    return inputs, _settle_zones(inputs, options.zones, zone_field)


def _tables(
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
                yield open_table(source, options.encoding), source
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
    pq.write_table(pa.table(columns), stream := io.BytesIO())
    return stream.getvalue()


def _is_zones(source: Source, options: ReadOptions) -> bool:
    return options.zones is not None and source.path.resolve() == options.zones.resolve()


def _check_given(given: dict[str, str], tables: list[RawTable]) -> None:
    """Files may differ in their columns, but a column that the user names must be in one."""
    for role, name in given.items():
        if tables and not is_none(name):
            if any(find_column(columns_of(table), name) for table in tables):
                continue
            names = tables[0].names
            raise DataError(
                f"--columns {role}={name}: {tables[0].source} has no column '{name}'."
                f"{did_you_mean(name, names)} Its columns are: {', '.join(names[:40])}."
            )


def _settle_date_order(inputs: list[Input], notes: list[str]) -> None:
    """A file's own dates decide; else those of the other files; else what is likeliest."""
    proven, doubtful, pooled = set(), [], OrderEvidence()
    for one in inputs:
        evidence = _date_evidence(one)
        if order := evidence.proven(one.table.source):
            one.clock = replace(one.clock, date_order=order)
            proven.add(order)
        elif evidence.example:
            doubtful.append(one)
            pooled.merge(evidence)
    if not doubtful:
        return
    source = doubtful[0].table.source
    if len(proven) == 1:
        (order,) = proven
        notes.append(f"The dates of {source} are read as {order}, as the other files' are.")
    else:
        order = pooled.likely(source, notes)
    for one in doubtful:
        one.clock = replace(one.clock, date_order=order)


def _date_evidence(one: Input) -> OrderEvidence:
    columns = {
        c for time in one.layout.times.values() for c in time.columns if c.spelling == "date"
    }
    evidence = OrderEvidence()
    for column in sorted(columns, key=lambda column: column.position):
        evidence.add(column.head)
    if not evidence.concerned:
        return evidence
    for chunk in one.table.chunks(sorted(column.position for column in columns)):
        for array in chunk.columns.values():
            evidence.add(array)
        if evidence.votes.total():
            break
    return evidence


def _settle_zones(inputs: list[Input], path: Path | None, id_field: str | None) -> Zones | None:
    """Read the zones if a table has ids, and give each end the column that they fit best."""
    for one in inputs:
        for end, columns in one.layout.zones.items():
            needed = end not in one.layout.places and not all(column.blank for column in columns)
            if path is None and (needed or (end == "origin" and end not in one.layout.places)):
                raise _zones_needed(one.table.source, columns[0])
    candidates = [c for one in inputs for columns in one.layout.zones.values() for c in columns]
    if path is None or not candidates:
        return None
    used = {id_text(value) for column in candidates for value in column.values.unique().to_pylist()}
    zones = read_zones(path, id_field=id_field, used_ids=used)
    for one in inputs:
        for end in ENDS:
            known = {c: int((zones.index_of(c.values) >= 0).sum()) for c in one.layout.zones[end]}
            if known and (end not in one.layout.places or max(known.values())):
                one.layout.roles[f"{end}_zone"] = max(known, key=lambda column: known[column])
    return zones


def _zones_needed(source: str, column: Column) -> DataError:
    if shape := re.match(SHAPE, column.example):
        return DataError(
            f"{source}: '{column.name}' holds {shape[1].upper()} geometries that give no place. "
            "Save each end of a trip as a point, or as latitude and longitude."
        )
    return DataError(
        f"{source} has zone ids ('{column.name}') and no coordinates. Give --zones FILE: a "
        "shapefile, a zipped one, GeoJSON, or a CSV of ids with latitude and longitude. For NYC, "
        "get taxi_zones.zip (the Taxi Zone Shapefile) from the TLC Trip Record Data page; for "
        "Chicago, the community areas or census tracts from the city's data portal. If that column "
        "holds no zones, name the coordinates with --columns origin_lat=NAME,origin_lon=NAME."
    )
