"""Open a file of any known kind as a raw table."""

import datetime as dt
import io
import json
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import DataError
from . import raw
from .delimited import open_delimited
from .header import filled, find_header, names_for
from .raw import HEAD_ROWS, Chunk, MemoryTable, RawTable, plain
from .sources import Source, zip_members
from .text import text_of

_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "is an old or locked Excel file. Save it as .xlsx or CSV",
    rb"(?s).{257}ustar": "is a tar archive. Unpack it and give the folder",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": "is packed in a way that is not read. Unpack it first",
    rb"(?i)\s*<(!doctype|html|\?xml)": "is a web page or XML, not a table. Download the data again",
    rb"version https://git-lfs": "is a Git LFS pointer. Fetch the data with `git lfs pull`",
}


def open_table(source: Source, encoding: str | None = None) -> RawTable:
    start = source.first_bytes(512)
    for pattern, problem in _REFUSED.items():
        if re.match(pattern, start):
            raise DataError(f"{source} {problem}.")
    if start.startswith(b"PAR1"):
        return _open_parquet(source)
    if start.startswith(b"ARROW1"):
        with source.open() as stream:
            return MemoryTable.of(pd.read_feather(stream), str(source), "Feather")
    if (members := zip_members(source)) is not None:
        if "xl/workbook.xml" not in members:
            raise DataError(f"{source} is no .xlsx workbook. Unpack it, or save it as CSV.")
        return _open_workbook(source)
    if re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', start):
        return _open_json(source, encoding)
    return open_delimited(source, encoding)


@dataclass(kw_only=True)
class ParquetTable(RawTable):
    file: Source

    def chunks(self, columns: Sequence[int]) -> Iterator[Chunk]:
        names = [self.names[i] for i in columns]
        with self.file.open() as stream:
            for batch in _parquet(stream).iter_batches(
                raw.CHUNK_ROWS, columns=names, use_threads=False
            ):
                table = _flat(batch)
                yield Chunk({i: plain(table[self.names[i]]) for i in columns})


def _flat(batch: pa.RecordBatch) -> pa.Table:
    """With a column for each field of a struct, such as pickup.lat."""
    table = pa.Table.from_batches([batch])
    # Arrow flattens one level at a time.
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


def _parquet(stream: object) -> pq.ParquetFile:
    # A buffer makes Arrow stream a row group, which may hold the whole file.
    return pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)


def _open_parquet(source: Source) -> ParquetTable:
    with source.open() as stream:
        parquet = _parquet(stream)
        empty = pa.RecordBatch.from_pylist([], parquet.schema_arrow)
        first = _flat(next(parquet.iter_batches(HEAD_ROWS, use_threads=False), empty))
    if twice := [name for name, count in Counter(first.schema.names).items() if count > 1]:
        raise DataError(f"{source} has two columns called '{twice[0]}'. Rename or remove one.")
    head = [plain(column) for column in first.columns]
    return ParquetTable(
        source=str(source), format="Parquet", names=first.schema.names, head=head, file=source
    )


def _open_workbook(source: Source) -> MemoryTable:
    import openpyxl  # slow to import, and seldom needed

    with source.open() as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles, which do not matter here
        try:
            book = openpyxl.load_workbook(io.BytesIO(stream.read()), read_only=True, data_only=True)
            sheets = {sheet.title: _sheet_rows(sheet) for sheet in book.worksheets}
        except (KeyError, ValueError, TypeError, SyntaxError) as error:
            raise DataError(f"{source} is a damaged workbook ({error}). Save it again.") from None
    sheets = {title: rows for title, rows in sheets.items() if rows}
    if not sheets:
        raise DataError(f"{source} is empty.")
    title = max(sheets, key=lambda title: sum(len(filled(row)) for row in sheets[title]))
    header = find_header(sheets[title][:120])
    names = names_for(header)
    data = [(row + [""] * len(names))[: len(names)] for row in sheets[title][header.first_row :]]
    return MemoryTable.of(
        pd.DataFrame(data, columns=names, dtype=object),
        str(source),
        "Excel workbook",
        headed=header.names is not None,
        assumed=[f"Only the largest sheet, '{title}', is read."] if len(sheets) > 1 else [],
    )


def _sheet_rows(sheet: Any) -> list[list[str]]:
    # Some programs record a sheet's size wrongly.
    sheet.reset_dimensions()
    rows = ([_cell_text(cell) for cell in row] for row in sheet.values)
    return [row for row in rows if filled(row)]


def _cell_text(cell: object) -> str:
    if isinstance(cell, dt.timedelta):
        return f"{cell.total_seconds()} s"
    return "" if cell is None else str(cell)


def _open_json(source: Source, encoding: str | None) -> MemoryTable:
    text = text_of(source, encoding).strip()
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
    """Records under a key, or a value for each column as pandas writes them, or one record."""
    lists = [v for v in content.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
    if lists:
        return pd.json_normalize(max(lists, key=len))
    if all(isinstance(value, list | dict) for value in content.values()):
        return pd.DataFrame(content)
    return pd.json_normalize(content)
