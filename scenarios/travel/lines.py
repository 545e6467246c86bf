"""From lines on a map to the nodes and edges of a graph."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..readers.names import matching
from ..readers.plane import Floats
from ..readers.values import Flags
from . import file_columns as columns
from .formats.parsed import Lines
from .network import Ints
from .planar import straight_metres

# Ends this close were meant to meet.
_SNAP_M = 0.5
# Ends with one id lie this close, even where each lane is drawn up to its stop line.
_ONE_JUNCTION_M = 30.0


def split_at_junctions(lines: Lines, xy: Floats) -> tuple[Floats, Ints, Ints, Ints, Floats]:
    """The nodes' positions, and each edge's row, tail, head and metres. `xy` is in metres.

    A node is a line's end, or a point that lines share. Lines that only cross do not join.
    """
    first = np.diff(lines.part, prepend=-1) != 0
    last = np.append(first[1:], True)
    # Points with the same number in `place` count as one.
    ids = lines.node if lines.node is not None else _by_ids(lines, xy, first, last)
    place = _by_position(xy, first | last) if ids is None else pd.factorize(ids)[0]
    # A line that repeats a point on the spot visits it only once.
    is_new_visit = first | (np.diff(place, prepend=-1) != 0)
    is_shared = (np.bincount(place, is_new_visit) > 1)[place]
    cuts = np.flatnonzero(first | last | is_shared)
    _, example, node = np.unique(place[cuts], return_index=True, return_inverse=True)
    step_metres = np.where(first[1:], 0, straight_metres(xy[:-1], xy[1:]))
    along = np.append(0, np.cumsum(step_metres))
    # An edge runs from each cut to the next, unless its line ends there.
    edge = np.flatnonzero(~last[cuts[:-1]])
    start, end = cuts[edge], cuts[edge + 1]
    return (
        xy[cuts[example]],
        lines.row[start],
        node[edge],
        node[edge + 1],
        along[end] - along[start],
    )


def _by_position(xy: Floats, ends: Flags) -> Ints:
    """A number for each point, the same where they coincide or where an end nearly meets one."""
    # As complex numbers, pairs of coordinates can be hashed in one pass.
    place, spots = pd.factorize(xy[:, 0] + 1j * xy[:, 1])
    points = np.column_stack([spots.real, spots.imag])
    end = np.unique(place[ends])
    near = np.asarray(KDTree(points).query(points[end], k=4, distance_upper_bound=_SNAP_M)[1])
    found = near < len(points)
    pairs = np.broadcast_to(end[:, None], near.shape)[found], near[found]
    links = coo_array((np.ones(found.sum()), pairs), shape=(len(points), len(points)))
    return np.asarray(connected_components(links.tocsr(), directed=False)[1][place], np.intp)


def _by_ids(lines: Lines, xy: Floats, first: Flags, last: Flags) -> Ints | None:
    """A number for each point, from columns that name each line's two nodes.

    None unless the ends that share an id lie together, since columns called from and to may also
    hold house numbers or the names of cross streets.
    """
    rows, table = lines.row[first], lines.table
    if len(np.unique(rows)) < len(rows):
        return None
    ends = np.append(np.flatnonzero(first), np.flatnonzero(last))
    spots = len(pd.unique(xy[ends, 0] + 1j * xy[ends, 1]))
    start_columns = matching(table.columns, columns.ORIGIN)
    end_columns = matching(table.columns, columns.DESTINATION)
    for start, end in zip(start_columns, end_columns, strict=False):
        ids, distinct = pd.factorize(pd.concat([table[start].iloc[rows], table[end].iloc[rows]]))
        if (ids < 0).any() or len(distinct) > 1.1 * spots:
            continue
        example = ends[np.unique(ids, return_index=True)[1]]
        if (straight_metres(xy[ends], xy[example[ids]]) < _ONE_JUNCTION_M).all():
            place = np.arange(len(xy)) + len(distinct)
            place[ends] = ids
            return place
    return None
