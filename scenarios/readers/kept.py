"""Read further columns of the input, such as those of `--keep`, for the simulated rows alone."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .columns import ENDS
from .errors import DataError, did_you_mean
from .inputs import Input
from .names import listed, squeezed
from .tables import typed_column
from .values import Array, Flags, Ints, is_text, matches, present, trimmed
from .zones import Zones


class NoSuchColumnError(DataError):
    """A column was asked for that the trips do not have."""

    def __init__(self, name: str, known: list[str]) -> None:
        super().__init__(name, known)
        self._name, self._known = name, known

    def __str__(self) -> str:
        return self.message("--keep ")

    def message(self, flag: str) -> str:
        """The error for the option that named the column. `flag` is its text before the name."""
        hint = did_you_mean(self._name, self._known)
        names = listed(list(dict.fromkeys(self._known)), 30)
        return f"{flag}{self._name}: the trips have no such column.{hint} They have {names}."


def kept_columns(inputs: list[Input], names: Iterable[str], rows: Ints) -> pd.DataFrame:
    """The named columns at these source rows. Null where a table lacks the column."""
    known, columns = [name for item in inputs for name in item.table.names], {}
    distinct, places = np.unique(rows, return_inverse=True)
    for name in names:
        own = [each for each in known if each == name]
        own += [each for each in known if squeezed(each) == squeezed(name) != ""]
        if not own:
            raise NoSuchColumnError(name, known)
        positions = [_position(item.table.names, own[0]) for item in inputs]
        parts = [
            pd.Series(_values(cells, item.table.decimal)).set_axis(distinct[found])
            for item, found, cells in _cells(inputs, positions, distinct)
        ]
        column = pd.concat(parts) if parts else pd.Series([], dtype="string")
        if column.dtype == object or pd.api.types.is_string_dtype(column):
            column = column.astype("string").replace("", None)
        columns[own[0].strip()] = column.reindex(distinct).iloc[places].reset_index(drop=True)
    return pd.DataFrame(columns, pd.RangeIndex(len(rows)))


def _position(names: list[str], name: str) -> int | None:
    alike = [n for n, each in enumerate(names) if squeezed(each) == squeezed(name)]
    return names.index(name) if name in names else next(iter(alike), None)


def _values(cells: Array, decimal: str) -> Any:
    """Numbers or text. A code with a leading zero, such as 00501, stays text."""
    if is_text(cells) and matches(present(cells), r"^0\d").any():
        return trimmed(cells).to_pandas()
    return typed_column(cells, decimal)


def zone_columns(inputs: list[Input], zones: Zones, trips: pd.DataFrame) -> pd.DataFrame:
    """The zone of each end: the row's own, else the one that holds it, else null."""
    distinct, places = np.unique(trips["source_row"], return_inverse=True)
    ids, columns = np.array([*zones.fields.index, None]), {}
    for end in ENDS:
        stated = np.full(len(distinct), -1)
        roles = [item.layout.roles.get(f"{end}_zone") for item in inputs]
        positions = [role.position if role else None for role in roles]
        for _, found, cells in _cells(inputs, positions, distinct):
            stated[found] = zones.index_of(cells)
        around = zones.zone_of(trips[f"{end}_lat"], trips[f"{end}_lon"], nearest=False)
        columns[f"{end}_zone"] = ids[np.where(stated[places] < 0, around, stated[places])]
    return pd.DataFrame(columns, dtype="string")


def _cells(
    inputs: list[Input], positions: Sequence[int | None], rows: Ints
) -> Iterator[tuple[Input, Flags, Array]]:
    """For each chunk: its input, which of the sorted `rows` it has, and those rows' cells."""
    for item, position in zip(inputs, positions, strict=True):
        first = item.rows.start
        if position is None or not ((rows >= first) & (rows < item.rows.stop)).any():
            continue
        for chunk in item.table.chunks([position]):
            own = first + chunk.positions
            if (found := np.isin(rows, own)).any():
                yield item, found, chunk.columns[position].take(own.searchsorted(rows[found]))
            first += chunk.span
            if first > rows[-1]:
                break
