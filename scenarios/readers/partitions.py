"""Columns that a file's path holds: Hive's key=value folders, or a date."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import PurePosixPath
from urllib.parse import unquote

import pyarrow as pa

from .files import Chunk, RawTable, Source

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_DATE = r"(?<!\d)((?:19|20)\d\d)([-_./]?)(0[1-9]|1[0-2])\2(0[1-9]|[12]\d|3[01])(?!\d)"
# The file's name, and folders for the year, the month and the day.
_DATED_PARTS = 4


@dataclass(kw_only=True)
class _TableWithConstants(RawTable):
    inner: RawTable
    constants: dict[int, str]

    def chunks(self, columns: Sequence[int]) -> Iterator[Chunk]:
        for chunk in self.inner.chunks([i for i in columns if i not in self.constants] or [0]):
            added = {i: pa.repeat(value, len(chunk)) for i, value in self.constants.items()}
            cells = chunk.columns | added
            yield replace(chunk, columns={i: cells[i] for i in columns})


def with_columns(table: RawTable, values: Mapping[str, str]) -> RawTable:
    """The table with a column for each of these values that it lacks."""
    new = {name: value for name, value in values.items() if name not in table.names}
    if not new or not table.names:
        return table
    own = {each.name: getattr(table, each.name) for each in fields(RawTable)}
    own["names"] = [*table.names, *new]
    own["head"] = [*table.head, *(pa.repeat(value, table.head_rows) for value in new.values())]
    return _TableWithConstants(
        **own, inner=table, constants=dict(enumerate(new.values(), len(table.names)))
    )


def _parts(source: Source) -> tuple[str, ...]:
    return source.path.parts + PurePosixPath(source.member or "").parts


def partition_values(source: Source) -> dict[str, str]:
    pairs = (re.fullmatch(r"(\w+)=(.*)", part) for part in _parts(source)[:-1])
    return {pair[1]: unquote(pair[2]).replace(_HIVE_NULL, "") for pair in pairs if pair}


def date_in_path(source: Source) -> str | None:
    """The last date, year first, in the file's name or the folders next to it."""
    found = re.findall(_DATE, "/".join(_parts(source)[-_DATED_PARTS:]))
    return "{0}-{2}-{3}".format(*found[-1]) if found else None
