"""Parquet files, with what Spark and GeoParquet say about their columns."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from .errors import DataError
from .files import HEAD_ROWS, Chunk, RawTable, Source
from .geometries import wkb_as_hex
from .values import Array


@dataclass(kw_only=True)
class ParquetTable(RawTable):
    file: Source
    in_utc: set[str]
    """Columns of times that are in UTC without saying so."""
    chunk_rows: int

    def chunks(self, columns: Sequence[int]) -> Iterator[Chunk]:
        names = [self.names[i] for i in columns]
        with self.file.open() as stream:
            for batch in _parquet(stream).iter_batches(
                self.chunk_rows, columns=names, use_threads=False
            ):
                table = _flat(batch)
                yield Chunk({i: self.column(table, self.names[i]) for i in columns})

    def column(self, table: pa.Table, name: str) -> Array:
        array = plain(table[name])
        is_utc = name in self.in_utc and pa.types.is_timestamp(array.type)
        return array.cast(pa.timestamp("us", "UTC")) if is_utc else array


def open_parquet(source: Source, chunk_rows: int) -> ParquetTable:
    with source.open() as stream:
        parquet = _parquet(stream)
        empty = pa.RecordBatch.from_pylist([], parquet.schema_arrow)
        first = _flat(next(parquet.iter_batches(HEAD_ROWS, use_threads=False), empty))
    names = first.schema.names
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise DataError(f"{source} has two columns called '{twice[0]}'. Rename or remove one.")
    table = ParquetTable(
        source=str(source),
        format="Parquet",
        names=names,
        head=[],
        crs=_geoparquet_crs(parquet, source),
        file=source,
        in_utc=_in_utc(parquet),
        chunk_rows=chunk_rows,
    )
    table.head = [table.column(first, name) for name in names]
    if table.in_utc:
        table.assumed.append(
            "INT96 timestamps are taken to be in UTC, as Spark and Hive save them."
        )
    return table


def _parquet(stream: object) -> pq.ParquetFile:
    # A buffer makes Arrow stream a row group, which may hold the whole file.
    return pq.ParquetFile(
        stream, buffer_size=1 << 20, pre_buffer=False, coerce_int96_timestamp_unit="us"
    )


def _in_utc(parquet: pq.ParquetFile) -> set[str]:
    """The INT96 columns that are in UTC. Spark and Hive convert them; Impala and pandas do not."""
    keys, writer = parquet.metadata.metadata or {}, parquet.metadata.created_by or ""
    if not (writer.startswith("parquet-mr") or any(b"apache.spark" in key for key in keys)):
        return set()
    return {column.path for column in parquet.schema if column.physical_type == "INT96"}


def _geoparquet_crs(parquet: pq.ParquetFile, source: Source) -> dict[str, str]:
    """The system of each geometry column that is not plain longitude and latitude."""
    geo = (parquet.metadata.metadata or {}).get(b"geo", b'{"columns": {}}')
    try:
        systems = {name: about.get("crs") for name, about in json.loads(geo)["columns"].items()}
        return {
            name: crs if isinstance(crs, str) else json.dumps(crs)
            for name, crs in systems.items()
            if crs
            and (isinstance(crs, str) or crs.get("id", {}).get("code") not in (4326, "CRS84"))
        }
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise DataError(f"{source} has damaged GeoParquet metadata. Save it again.") from None


def _flat(batch: pa.RecordBatch) -> pa.Table:
    """With a column for each field of a struct, such as pickup.lat."""
    table = pa.Table.from_batches([batch])
    # Arrow flattens one level at a time.
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


def plain(array: Array) -> Array:
    """The array in one piece and of a simple type: numbers, timestamps, durations or text."""
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if isinstance(array, pa.ExtensionArray) and array.type.extension_name.startswith("geoarrow"):
        array = array.storage
    array = wkb_as_hex(array)
    kind = array.type
    if pa.types.is_nested(kind):
        return pa.array(
            [None if v is None else str(_points_as_pairs(v)) for v in array.to_pylist()],
            pa.string(),
        )
    if pa.types.is_decimal(kind):
        return array.cast(pa.string()).cast(pa.float64())
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind) or pa.types.is_boolean(kind):
        return array
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return array
    try:
        return array.cast(pa.string())
    except pa.ArrowException:
        return pa.nulls(len(array), pa.string())


def _points_as_pairs(value: Any) -> Any:
    """GeoArrow's lists of x and y as lists of pairs."""
    if isinstance(value, list):
        return [_points_as_pairs(each) for each in value]
    is_point = isinstance(value, dict) and {"x", "y"} <= value.keys()
    return [value["x"], value["y"]] if is_point else value
