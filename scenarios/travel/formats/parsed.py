"""The two forms in which a format's reader returns roads, and helpers that readers share."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ...readers.files import read_text
from ...readers.plane import Floats
from ...readers.values import Flags
from ..faults import Unusable
from ..network import Ints


@dataclass(frozen=True)
class Graph:
    """Tables of nodes and of edges. Where a format fixes a unit, it is in the column's name."""

    nodes: pd.DataFrame
    edges: pd.DataFrame
    crs: str | None

    def __post_init__(self) -> None:
        if self.nodes.empty or self.edges.empty:
            raise Unusable("it has no nodes or no edges. Give the file of a road network.")


@dataclass(frozen=True)
class Lines:
    """A table with a row for each road, and the points of all roads, one after the other."""

    table: pd.DataFrame
    points: Floats
    row: Ints
    """For each point, its road's row of the table."""
    part: Ints
    """For each point, the rising number of its unbroken line. A road may have several."""
    crs: str | None
    node: Ints | None = None
    """Each point's id, in a format that has them."""

    def only(self, kept: Flags) -> Self:
        """The lines with only the kept points that have a position. A line breaks at a gap."""
        kept = kept & np.isfinite(self.points).all(axis=1)
        part = (self.part + np.cumsum(~kept))[kept]
        has_two_points = np.bincount(part)[part] > 1
        index = np.flatnonzero(kept)[has_two_points]
        if not len(index):
            raise Unusable(
                "it holds no road with two known points. Give a file with the roads' lines; an "
                "extract of OpenStreetMap needs the ways' nodes too."
            )
        return replace(
            self,
            points=self.points[index],
            row=self.row[index],
            part=part[has_two_points],
            node=None if self.node is None else self.node[index],
        )


def table_of(records: list[dict[str, Any]]) -> pd.DataFrame:
    """JSON's objects as rows, with any lists and objects in them as text."""
    return flattened(pd.DataFrame(records, dtype=object))


def flattened(table: pd.DataFrame) -> pd.DataFrame:
    """The table with any lists and dictionaries in its cells as text."""

    def text(cell: object) -> object:
        cell = cell.tolist() if isinstance(cell, np.ndarray) else cell
        return str(cell) if isinstance(cell, list | dict) else cell

    mixed = [name for name in table if pd.api.types.infer_dtype(table[name]).startswith("mixed")]
    return table.assign(**{str(name): table[name].map(text) for name in mixed}).infer_objects()


def crs_file(path: Path) -> Path:
    """Where a projection may be named: FleetPy's crs.info in a folder, NAME.prj beside a file."""
    return path / "crs.info" if path.is_dir() else path.with_name(f"{path.name.split('.')[0]}.prj")


def crs_beside(path: Path) -> str | None:
    return read_text(crs_file(path)).strip() if crs_file(path).is_file() else None
