"""Open any file or DataFrame as a table; read small ones whole, and pick their columns."""

import datetime as dt
import io
import json
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .date_order import DateOrderEvidence
from .delimited import filled, find_header, is_value, names_for, open_delimited
from .errors import DataError
from .files import (
    HEAD_ROWS,
    Chunk,
    RawTable,
    Source,
    existing_file,
    json_text,
    unzipped,
    zip_members,
)
from .names import AXES, matching, meaning_of
from .options import ReadOptions
from .parquet import open_parquet, plain
from .times import Clock
from .values import (
    Array,
    Flags,
    decimal_mark,
    id_text,
    is_text,
    matches,
    present,
    to_numbers,
    trimmed,
)

_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "is an old or locked Excel file. Save it as .xlsx or CSV",
    rb"(?s).{257}ustar": "is a tar archive. Unpack it and give the folder",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": "is packed in a way that is not read. Unpack it first",
    rb"(?i)\s*<(!doctype|html|\?xml)": "is a web page or XML, not a table. Download the data again",
    rb"version https://git-lfs": "is a Git LFS pointer. Fetch the data with `git lfs pull`",
}

CHUNK_ROWS = 250_000


def read_table(path: str | Path, options: ReadOptions | None = None) -> pd.DataFrame:
    """A whole table. Columns of numbers are numeric, and the others are trimmed text.

    With no header, the columns are named by position, from "1".
    """
    sources = unzipped(existing_file(path))
    if len(sources) > 1:
        raise DataError(f"The zip {path} holds several files. Unpack it and give one.")
    table = open_table(sources[0], options.encoding if options else None)
    positions = range(len(table.names))
    chunks = list(table.chunks(positions))
    if malformed := sum(chunk.malformed for chunk in chunks):
        raise DataError(
            f"{path} has {malformed:,} row(s) with more than {len(table.names)} fields. "
            "Put quotes around values that hold the separator."
        )
    columns = [
        pa.concat_arrays([chunk.columns[i] for chunk in chunks] or [table.head[i]])
        for i in positions
    ]
    names = table.names
    if not table.has_header and len(columns[0]) > 1 and not is_value(columns[0][0].as_py() or ""):
        # The names are numbers but for the corner, as along the top of a square matrix.
        names = [(column[0].as_py() or "").strip() for column in columns]
        columns = [column[1:] for column in columns]
    typed = [typed_column(column, table.decimal) for column in columns]
    return pd.DataFrame(dict(zip(_numbered_repeats(names), typed, strict=True)))


def _numbered_repeats(names: list[str]) -> list[str]:
    repeats = [names[:i].count(name) for i, name in enumerate(names)]
    return [f"{name}.{n}" if n else name for name, n in zip(names, repeats, strict=True)]


def typed_column(column: Array, decimal: str) -> Any:
    """The column as numbers if every value is one, else as trimmed text."""
    if not is_text(column):
        return column.to_pandas()
    values = present(column)
    # A unit is kept, since it changes what the number means.
    if matches(values, "[a-df-zA-DF-Z]").any():
        return trimmed(column).to_pandas()
    numbers = to_numbers(column, decimal)
    if (~np.isnan(numbers)).sum() < len(values) or (np.abs(numbers) >= 2**53).any():
        return trimmed(column).to_pandas()
    return numbers.astype(int) if (numbers % 1 == 0).all() else numbers


def find_column(table: pd.DataFrame, *patterns: str) -> str | None:
    """The column with values that matches the earliest pattern, however it is punctuated."""
    return next((n for n in matching(table.columns, *patterns) if table[n].notna().any()), None)


def coordinate_columns(table: pd.DataFrame, *, bare: bool = False) -> list[tuple[str, str]]:
    """The pairs of columns for latitude and longitude, then for y and x, that the table has.

    With `bare`, only names that say nothing more count: node_lat, but not nearest_stop_lat.
    """
    found: dict[str, str] = {}
    for name in table.columns[table.notna().any()]:
        meaning = meaning_of(re.sub("(?i)node|coord(inate)?s?", " ", name))
        kinds = meaning.kinds - {"point"}
        if not bare or (len(kinds) == 1 and not meaning.doubt and meaning.side is None):
            found = dict.fromkeys(kinds, name) | found
    return [(found[north], found[east]) for north, east in AXES if {north, east} <= found.keys()]


def stated_crs(table: pd.DataFrame) -> tuple[pd.DataFrame, str | None]:
    """The table without its column for the projection, and the projection that it names."""
    if (name := find_column(table, "crs|epsg|srid")) is None:
        return table, None
    crs = id_text(table[name].dropna().iloc[0])
    crs = f"EPSG:{crs}" if crs.isdigit() else str(table[name].dropna().iloc[0])
    return table.drop(columns=name), crs


def id_keys(ids: "pd.Series[Any] | pd.Index") -> pd.Index:
    """Ids as `id_text` spells them."""
    codes, distinct = pd.factorize(ids)
    keys: pd.Index = pd.Index([*map(id_text, distinct), ""], dtype=object)
    return keys.take(codes)


def parse_numbers(column: "pd.Series[Any]") -> "pd.Series[float]":
    """A column as floats, NaN where a value is missing or no number."""
    array = to_arrow(column)
    values = to_numbers(array, decimal_mark([array], default="."))
    return pd.Series(values, column.index, name=column.name)


def parse_times(column: "pd.Series[Any]", options: ReadOptions | None = None) -> "pd.Series[Any]":
    """A column as local clock times, NaT where a value is missing or no time.

    A time with no date falls on 1 January 2000.
    """
    options, array = options or ReadOptions(), to_arrow(column)
    order: str | None = options.date_order
    if order is None:
        evidence, source = DateOrderEvidence(), f"Column '{column.name}'"
        evidence.add(array)
        order = evidence.proven(source) or (evidence.example and evidence.likely(source, []))
    decimal = decimal_mark([array], default=".")
    times = Clock(options.timezone, order or "dmy", decimal).read(array, None)
    return pd.Series(times.local, column.index, name=column.name)


def open_table(source: Source, encoding: str | None = None) -> RawTable:
    """Open a file in the format that its first bytes show."""
    start = source.first_bytes(512)
    for pattern, problem in _REFUSED.items():
        if re.match(pattern, start):
            raise DataError(f"{source} {problem}.")
    if start.startswith(b"PAR1"):
        return open_parquet(source, CHUNK_ROWS)
    if start.startswith(b"ARROW1"):
        with source.open() as stream:
            return MemoryTable.of(pd.read_feather(stream), str(source), "Feather")
    if (members := zip_members(source)) is not None:
        if "xl/workbook.xml" not in members:
            raise DataError(f"{source} is no .xlsx workbook. Unpack it, or save it as CSV.")
        return _open_workbook(source)
    if re.match(rb'(\xef\xbb\xbf)?([\s\[]*\{\s*"|(\s*\[){4})', start):
        return _open_json(source, encoding)
    return open_delimited(source, encoding)


@dataclass(kw_only=True)
class MemoryTable(RawTable):
    """A DataFrame, or a file that can only be read whole."""

    frame: pd.DataFrame
    kept: Flags | None = None
    """If the file has empty rows, which `frame` lacks: a flag for each row of the file."""

    @classmethod
    def of(cls, frame: pd.DataFrame, source: str, format: str, **more: Any) -> "MemoryTable":
        names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame.columns]
        head = [to_arrow(frame.iloc[:HEAD_ROWS, i]) for i in range(frame.shape[1])]
        return cls(source=source, format=format, names=names, head=head, frame=frame, **more)

    def chunks(self, columns: Sequence[int]) -> Iterator[Chunk]:
        pieces: Iterator[Flags | None] = repeat(None)
        if self.kept is not None:
            pieces = iter(np.split(self.kept, np.flatnonzero(self.kept)[CHUNK_ROWS::CHUNK_ROWS]))
        for first in range(0, len(self.frame), CHUNK_ROWS):
            rows = self.frame.iloc[first : first + CHUNK_ROWS]
            yield Chunk({i: to_arrow(rows.iloc[:, i]) for i in columns}, kept=next(pieces))


def _open_workbook(source: Source) -> MemoryTable:
    import openpyxl  # slow to import, and seldom needed

    packed = io.BytesIO(source.all_bytes())
    with source.open(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles, which do not matter here
        try:
            book = openpyxl.load_workbook(packed, read_only=True, data_only=True)
            sheets = {sheet.title: _sheet_rows(sheet) for sheet in book.worksheets}
        except (KeyError, ValueError, TypeError, SyntaxError) as error:
            raise DataError(f"{source} is a damaged workbook ({error}). Save it again.") from None
    sheets = {title: rows for title, rows in sheets.items() if rows}
    if not sheets:
        raise DataError(f"{source} is empty.")
    title = max(sheets, key=lambda title: sum(len(filled(row)) for row in sheets[title].values()))
    numbers, rows = list(sheets[title]), list(sheets[title].values())
    header = find_header(rows[:120])
    names = names_for(header)
    data = [(row + [""] * len(names))[: len(names)] for row in rows[header.first_row :]]
    # Empty rows between the others keep their numbers, as in pandas.
    above = numbers[header.first_row - 1] if header.first_row else numbers[0] - 1
    kept = np.isin(np.arange(above + 1, numbers[-1] + 1), numbers)
    return MemoryTable.of(
        pd.DataFrame(data, columns=names, dtype=object),
        str(source),
        "Excel workbook",
        kept=kept,
        has_header=header.names is not None,
        assumed=[f"Only the largest sheet, '{title}', is read."] if len(sheets) > 1 else [],
    )


def _sheet_rows(sheet: Any) -> dict[int, list[str]]:
    """The rows that hold anything, by their number."""
    # Some programs record a sheet's size wrongly.
    sheet.reset_dimensions()
    rows = ([_cell_text(cell) for cell in row] for row in sheet.values)
    return {number: row for number, row in enumerate(rows) if filled(row)}


def _cell_text(cell: object) -> str:
    if isinstance(cell, dt.timedelta):
        return f"{cell.total_seconds()} s"
    return "" if cell is None else str(cell)


def _open_json(source: Source, encoding: str | None) -> MemoryTable:
    text = json_text(source, encoding)
    try:
        content, end = json.JSONDecoder().raw_decode(text)
        if end < len(text):
            content = [json.loads(line) for line in text.split("\n") if line.strip()]
        frame = pd.json_normalize(content) if isinstance(content, list) else _from_object(content)
    except (ValueError, TypeError, AttributeError) as error:
        raise DataError(
            f"{source} is JSON, but neither a list of records nor a record a line ({error})."
        ) from None
    return MemoryTable.of(frame, str(source), "JSON")


def _from_object(content: dict[str, Any]) -> pd.DataFrame:
    """A JSON object as a table: a list of records under a key, columns, or a single record."""
    lists = [v for v in content.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
    if lists:
        return pd.json_normalize(max(lists, key=len))
    if all(isinstance(value, list | dict) for value in content.values()):
        return pd.DataFrame(content)
    return pd.json_normalize(content)


def to_arrow(column: "pd.Series[Any]") -> Array:
    """A column as it is typed, or as text if it mixes types."""
    if isinstance(column.dtype, pd.SparseDtype):
        column = pd.Series(column.to_numpy())
    # Arrow would move times with several offsets to the first one's, and lose the local clock.
    mixed_offsets = column.dtype == object and pd.api.types.infer_dtype(column) == "datetime"
    try:
        if not mixed_offsets:
            return plain(pa.array(column, from_pandas=True))
    except (pa.ArrowException, OverflowError):
        pass
    return pa.array(
        column.astype(object).map(str).where(column.notna(), None), pa.string(), from_pandas=True
    )
