"""Sparse assignment: each row lists a few columns that it could take, and may stay unassigned."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from .graph import Floats, Indices
from .loading import kernels

# A list that proves too short grows by this factor.
_LIST_GROWTH = 4
# For speed: so does that of a row whose dual exceeds this share of its unlisted cost. Its list
# would probably be the next to prove too short, and each further round takes time.
_NEARLY_TOO_SHORT = 0.75


class Options(NamedTuple):
    """Some rows: the columns that each could take, at what cost, and the cost of taking none.

    `unassigned_cost` has an entry for each row. The other fields are tables of one shape.
    """

    columns: Indices
    costs: Floats
    unassigned_cost: Floats
    allowed: NDArray[np.bool_]


class Assignment(NamedTuple):
    """The cheapest assignment, with the dual values that prove it optimal."""

    column_of: Indices
    """Each row's column, or −1 if it is unassigned."""
    row_duals: Floats
    """What each row adds to the total."""
    prices: Floats
    """What the loss of each column would add to it, at least."""


Listing = Callable[[Indices, int], tuple[Options, Floats]]
"""Given some rows and a count, it lists about that many columns for each row.

It also returns each row's unlisted cost: a lower bound on the cost of every column left out.
"""


def cheapest(blocks: Sequence[Options], width: int) -> Assignment:
    """The least total cost for the rows of all blocks, no two of which take the same column.

    `width` is the number of columns.
    """
    solver = _Solver(0, blocks, width)
    return solver.assign(np.arange(solver.row_count))


def cheapest_of_all(
    listing: Listing, rows: int, count: int, width: int, blocks: Sequence[Options] = ()
) -> Assignment:
    """As `cheapest`, for `rows` rows that could take any column, followed by those of the blocks.

    Each of those rows first lists `count` columns, and may stay unassigned at its unlisted cost.
    That is a relaxation of the whole problem. Rows that use this way out get longer lists, until
    none does: then the optimum is that of the whole problem. No newly listed column is cheaper
    than the unlisted cost was, so the duals stay valid and the search can carry on from them.
    """
    solver = _Solver(rows, blocks, width)
    list_lengths = np.full(rows, count)
    # Infinite where no unlisted column could be better than staying unassigned.
    unlisted_cost = np.empty(rows)
    to_list = np.arange(rows)
    to_assign = np.arange(solver.row_count)
    while True:
        for length in np.unique(list_lengths[to_list]).tolist():
            group = to_list[list_lengths[to_list] == length]
            options, bound = listing(group, length)
            unlisted_cost[group] = np.where(bound < options.unassigned_cost, bound, np.inf)
            relaxed_cost = np.minimum(options.unassigned_cost, bound)
            solver.set_options(group, options._replace(unassigned_cost=relaxed_cost))
        assignment = solver.assign(to_assign)
        to_assign = np.flatnonzero((assignment.column_of[:rows] < 0) & (unlisted_cost < np.inf))
        if not len(to_assign):
            return assignment
        nearly_too_short = assignment.row_duals[:rows] > _NEARLY_TOO_SHORT * unlisted_cost
        to_list = np.union1d(to_assign, np.flatnonzero(nearly_too_short))
        list_lengths[to_list] *= _LIST_GROWTH


class _Solver:
    """The listed pairs of all rows, laid end to end, and the assignment so far.

    The rows of the blocks come after `leading_rows` others, whose options are set later.
    """

    def __init__(self, leading_rows: int, blocks: Sequence[Options], width: int) -> None:
        self.row_count = leading_rows + sum(len(block.unassigned_cost) for block in blocks)
        self._unassigned_cost = np.empty(self.row_count)
        # Where each row's pairs start and end, once the pieces below are joined.
        self._starts = np.zeros(self.row_count, np.intp)
        self._ends = np.zeros(self.row_count, np.intp)
        self._column_pieces = [np.empty(0, np.intp)]
        self._cost_pieces = [np.empty(0)]
        self._assignment = Assignment(
            column_of=np.full(self.row_count, -1, np.intp),
            row_duals=np.zeros(self.row_count),
            prices=np.zeros(width),
        )
        first = leading_rows
        for block in blocks:
            end = first + len(block.unassigned_cost)
            self.set_options(np.arange(first, end), block)
            first = end

    def set_options(self, rows: Indices, options: Options) -> None:
        """Give rows these options, in place of any that they had."""
        counts = options.allowed.sum(axis=1)
        ends = sum(len(piece) for piece in self._cost_pieces) + counts.cumsum()
        self._starts[rows] = ends - counts
        self._ends[rows] = ends
        self._unassigned_cost[rows] = options.unassigned_cost
        self._column_pieces.append(options.columns[options.allowed])
        self._cost_pieces.append(options.costs[options.allowed])

    def assign(self, rows: Indices) -> Assignment:
        """Add rows that have no column yet. Other rows may change theirs."""
        columns = np.concatenate(self._column_pieces)
        costs = np.concatenate(self._cost_pieces)
        self._column_pieces = [columns]
        self._cost_pieces = [costs]
        kernels("sparse").assign(
            rows, self._starts, self._ends, columns, costs, self._unassigned_cost, *self._assignment
        )
        return self._assignment


def nearest_of(points: Floats, to: Floats, count: int) -> Indices:
    """For each row of `to`, the indices of the `count` nearest points (all, if fewer)."""
    if len(points) <= count or not len(to):
        return np.tile(np.arange(min(len(points), count)), (len(to), 1))
    # For speed: the tree answers one query, so a quick build counts for more than a good tree.
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    _, nearest = tree.query(to, count)
    return np.asarray(nearest, np.intp).reshape(len(to), count)
