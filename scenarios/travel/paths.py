"""Shortest paths on a network, kept within a memory budget."""

import os
import threading
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..readers.errors import DataError
from ..readers.plane import Floats
from .network import Ints, Network

BUDGET_VARIABLE = "HAILSIM_ROAD_MEMORY_MB"
_DEFAULT_BUDGET_MB = 512
# Trees are computed a few at a time, so that SciPy's own arrays stay small beside the budget.
_CELLS_AT_ONCE = 1_000_000


class PathTrees:
    """A cache of shortest-path trees: for a destination, each node's cost and its first edge.

    A tree is computed when it is first needed, and takes one row of the cache's arrays. When the
    budget is full, the least recently used tree is evicted. No answer depends on the budget.
    """

    def __init__(self, network: Network, budget_bytes: int) -> None:
        self._network = network
        nodes = len(network.xy)
        self._first_edge = np.searchsorted(network.tail, np.arange(nodes))
        # An edge is stored as its number among its tail's exits, which nearly always fits a byte.
        exits = np.arange(len(network.tail)) - self._first_edge[network.tail]
        self._exit_of_edge = exits.astype(np.min_scalar_type(exits.max(initial=0)))
        # Searching backwards from a destination finds the way to it from everywhere.
        # Built from coordinates, it keeps the edges that cost 0. csgraph wants 32-bit indices.
        ends = network.head.astype(np.int32), network.tail.astype(np.int32)
        self._backwards = csr_array((network.cost, ends), (nodes, nodes))

        self.tree_bytes = nodes * (4 + self._exit_of_edge.itemsize)
        self.capacity = min(nodes, max(1, budget_bytes // self.tree_bytes))
        self._cost = np.empty((self.capacity, nodes), np.float32)
        self._exit = np.zeros((self.capacity, nodes), self._exit_of_edge.dtype)
        self._row_of = np.full(nodes, -1)
        self._last_use = np.zeros(self.capacity, np.int64)
        self._clock = 0
        self._lock = threading.Lock()

    def compute_all(self) -> None:
        """Compute every tree now, if they all fit."""
        if self.capacity == len(self._row_of):
            with self._lock:
                self._rows(np.arange(self.capacity))

    def table(self, origins: Ints, destinations: Ints) -> Floats:
        """Costs, with a row for each destination."""
        costs = np.empty((len(destinations), len(origins)))
        with self._lock:
            for part, rows in self._in_batches(destinations):
                for index, row in zip(part.tolist(), rows.tolist(), strict=True):
                    costs[index] = self._cost[row].take(origins)
        return costs

    def pairs(self, origins: Ints, destinations: Ints) -> tuple[Floats, Floats]:
        """The cost and the metres of the path from each origin to its destination."""
        costs, metres = np.empty(len(origins)), np.zeros(len(origins))
        with self._lock:
            for part, rows in self._in_batches(destinations):
                costs[part] = self._cost[rows, origins[part]]
                for moving, edges in self._walk(origins[part], destinations[part], rows):
                    metres[part[moving]] += self._network.metres[edges]
        return costs, metres

    def reached(self, origins: Ints, destinations: Ints, cost_limit: Floats) -> Ints:
        """The last node of each path that is reached within its limit of cost."""
        nodes, left = origins.copy(), cost_limit.copy()
        with self._lock:
            for part, rows in self._in_batches(destinations):
                for moving, edges in self._walk(origins[part], destinations[part], rows):
                    cars = part[moving]
                    left[cars] -= self._network.cost[edges]
                    within_limit = left[cars] >= 0
                    nodes[cars[within_limit]] = self._network.head[edges[within_limit]]
        return nodes

    def _walk(self, at: Ints, goal: Ints, rows: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Follow all the paths together: which are still going, and each one's next edge."""
        moving = np.arange(len(at))
        going = np.flatnonzero(at != goal)
        while len(going):
            moving, at, goal, rows = moving[going], at[going], goal[going], rows[going]
            edges = self._first_edge[at] + self._exit[rows, at]
            yield moving, edges
            at = self._network.head[edges]
            going = np.flatnonzero(at != goal)

    def _in_batches(self, destinations: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Indices into `destinations` with their trees' rows, as many at a time as fit."""
        # Cached trees go first, before they can be evicted. Sorting keeps repeats together.
        order = np.lexsort((destinations, self._row_of[destinations] < 0))
        for start in range(0, len(order), self.capacity):
            part = order[start : start + self.capacity]
            yield part, self._rows(destinations[part])

    def _rows(self, destinations: Ints) -> Ints:
        """The row of each destination's tree. Missing trees are computed first."""
        self._clock += 1
        rows = self._row_of[destinations]
        self._last_use[rows[rows >= 0]] = self._clock
        missing = np.unique(destinations[rows < 0])
        if len(missing) == 0:
            return rows
        free = np.argsort(self._last_use, kind="stable")[: len(missing)]
        self._row_of[np.isin(self._row_of, free)] = -1
        step = max(1, _CELLS_AT_ONCE // max(1, len(self._network.tail)))
        for start in range(0, len(missing), step):
            self._compute(missing[start : start + step], free[start : start + step])
        return self._row_of[destinations]

    def _compute(self, destinations: Ints, rows: Ints) -> None:
        tail, head = self._network.tail, self._network.head
        costs, next_nodes = dijkstra(
            self._backwards, indices=destinations, return_predecessors=True
        )
        self._cost[rows] = costs
        for row, next_node in zip(rows, next_nodes, strict=True):
            taken: NDArray[np.intp] = np.flatnonzero(next_node[tail] == head)
            self._exit[row, tail[taken]] = self._exit_of_edge[taken]
        self._row_of[destinations] = rows
        self._last_use[rows] = self._clock


@lru_cache(maxsize=1)
def shared_trees(network: Network) -> PathTrees:
    """The trees that all runs on a network share within one process."""
    budget_mb = os.environ.get(BUDGET_VARIABLE, "").strip() or str(_DEFAULT_BUDGET_MB)
    if not budget_mb.isdecimal():
        raise DataError(
            f"{BUDGET_VARIABLE} is {budget_mb!r}. Set it to a whole number of megabytes, "
            f"such as {_DEFAULT_BUDGET_MB}."
        )
    return PathTrees(network, int(budget_mb) * 2**20)
