"""Assignments in which each row lists the few columns that it could take, or goes without."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from .graph import Floats, Indices
from .loading import kernels

_WIDER, _NEAR_ESCAPE = 4, 0.75


class Options(NamedTuple):
    """Some rows: the columns that each could take, at what cost, and the cost of taking none."""

    columns: Indices
    costs: Floats
    unassigned_cost: Floats
    allowed: NDArray[np.bool_]


class Assignment(NamedTuple):
    """The cheapest choice, with the dual prices that prove it so."""

    column_of: Indices
    """−1 for a row that goes without."""
    row_duals: Floats
    """What each row adds to the total."""
    prices: Floats
    """What the loss of each column would add to it, at least."""


Listing = Callable[[Indices, int], tuple[Options, Floats]]
"""For some rows: about so many columns of each, and the least that any other column could cost."""


def cheapest(blocks: Sequence[Options], width: int) -> Assignment:
    """The least total cost for the rows of all blocks, no two of which take the same column."""
    search = _Search(0, blocks, width)
    return search.add(np.arange(len(search.unassigned_cost)))


def cheapest_of_all(
    listing: Listing, rows: int, count: int, width: int, blocks: Sequence[Options] = ()
) -> Assignment:
    """As `cheapest`, for rows that could take any column, and then those of the blocks.

    A row may escape at the least cost of an unlisted column, so the problem is a relaxation of the
    whole one. Rows that escape get longer lists, until none does: then the two have one optimum.
    The longer lists hold nothing cheaper than the escape was, so the dual prices stay valid.
    """
    search, counts, beyond = _Search(rows, blocks, width), np.full(rows, count), np.empty(rows)
    stale, todo = np.arange(rows), np.arange(len(search.unassigned_cost))
    while True:
        for each in np.unique(counts[stale]).tolist():
            own = stale[counts[stale] == each]
            options, least = listing(own, each)
            beyond[own] = np.where(least < options.unassigned_cost, least, np.inf)
            search.list(
                own, options._replace(unassigned_cost=np.minimum(options.unassigned_cost, least))
            )
        plan = search.add(todo)
        todo = np.flatnonzero((plan.column_of[:rows] < 0) & (beyond < np.inf))
        if not len(todo):
            return plan
        # Those who are near their escape would be the next, and each round has its price.
        stale = np.union1d(todo, np.flatnonzero(plan.row_duals[:rows] > _NEAR_ESCAPE * beyond))
        counts[stale] *= _WIDER


class _Search:
    """Lists of pairs, and an assignment that grows. The first `open_rows` are listed later."""

    def __init__(self, open_rows: int, blocks: Sequence[Options], width: int) -> None:
        rows = open_rows + sum(len(block.unassigned_cost) for block in blocks)
        self.unassigned_cost, self._spans = np.empty(rows), np.zeros((2, rows), np.intp)
        self._columns, self._costs = [np.empty(0, np.intp)], [np.empty(0)]
        self._plan = Assignment(np.full(rows, -1, np.intp), np.zeros(rows), np.zeros(width))
        for block in blocks:
            self.list(
                np.arange(open_rows, open_rows := open_rows + len(block.unassigned_cost)), block
            )

    def list(self, rows: Indices, options: Options) -> None:
        counts = options.allowed.sum(axis=1)
        ends = sum(map(len, self._costs)) + counts.cumsum()
        self._spans[:, rows], self.unassigned_cost[rows] = (
            (ends - counts, ends),
            options.unassigned_cost,
        )
        self._columns.append(options.columns[options.allowed])
        self._costs.append(options.costs[options.allowed])

    def add(self, rows: Indices) -> Assignment:
        columns, costs = np.concatenate(self._columns), np.concatenate(self._costs)
        self._columns, self._costs = [columns], [costs]
        kernels("sparse").assign(
            rows, *self._spans, columns, costs, self.unassigned_cost, *self._plan
        )
        return self._plan


def nearest_of(points: Floats, to: Floats, count: int) -> Indices:
    """For each row of `to`, the indices of the `count` nearest points, or of all."""
    if len(points) <= count or not len(to):
        return np.tile(np.arange(min(len(points), count)), (len(to), 1))
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    return np.asarray(tree.query(to, count)[1], np.intp).reshape(len(to), count)
