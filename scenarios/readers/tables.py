"""Whole small tables, such as shifts, road edges and centroids."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .errors import DataError
from .files.header import is_value
from .files.opening import open_table
from .files.raw import to_arrow
from .files.sources import existing_file, unzipped
from .options import ReadOptions
from .values.arrays import Array, is_text, matches, present, trimmed
from .values.date_order import OrderEvidence
from .values.numbers import decimal_mark, to_numbers
from .values.times import Clock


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
    if not table.headed and len(columns[0]) > 1 and not is_value(columns[0][0].as_py() or ""):
        # The names are numbers but for the corner, as along the top of a square matrix.
        names = [(column[0].as_py() or "").strip() for column in columns]
        columns = [column[1:] for column in columns]
    typed = [_typed(column, table.decimal) for column in columns]
    return pd.DataFrame(dict(zip(_distinct(names), typed, strict=True)))


def _distinct(names: list[str]) -> list[str]:
    repeats = [names[:i].count(name) for i, name in enumerate(names)]
    return [f"{name}.{n}" if n else name for name, n in zip(names, repeats, strict=True)]


def _typed(column: Array, decimal: str) -> Any:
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
        evidence, source = OrderEvidence(), f"Column '{column.name}'"
        evidence.add(array)
        order = evidence.proven(source) or (evidence.example and evidence.likely(source, []))
    decimal = decimal_mark([array], default=".")
    times = Clock(options.timezone, order or "dmy", decimal).read(array, None)
    return pd.Series(times.local, column.index, name=column.name)
