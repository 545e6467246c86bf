"""The compiled assignment over listed pairs. Importing this module imports Numba."""

import numpy as np

from .compiling import compiled
from .graph import Floats, Indices


@compiled(*["intp[::1]"] * 4, "f8[::1]", "f8[::1]", "intp[::1]", "f8[::1]", "f8[::1]")
def assign(  # noqa: C901 (Dijkstra's search, whole)
    sources: Indices,
    starts: Indices,
    ends: Indices,
    columns: Indices,
    costs: Floats,
    unassigned_cost: Floats,
    column_of: Indices,
    row_duals: Floats,
    price: Floats,
) -> None:
    """Add rows that have no column, each along a shortest augmenting path. See `listed.cheapest`.

    Row r lists the pairs from `starts[r]` to `ends[r]`. A path ends at a free column, or at a row
    that goes without.
    """
    width = len(price)
    row_of = np.full(width, -1)
    for row, column in enumerate(column_of):
        if column >= 0:
            row_of[column] = row
    # A path to a column must be shorter than this: ∞ if none is known, and −∞ once it is settled.
    to_beat, distance = np.full(width, np.inf), np.empty(width)
    seen, reached_by = np.empty(width, np.intp), np.empty(width, np.intp)
    # A binary heap in two arrays is nearly twice as quick as Numba's `heapq`.
    keys, items = np.empty(len(costs) + 1), np.empty(len(costs) + 1, np.intp)
    for source in sources:
        row, here, count, size, row_duals[source] = source, 0.0, 0, 0, 0.0
        shortest, last_row, last_column = np.inf, -1, -1
        while row >= 0:
            start = here - row_duals[row]
            if start + unassigned_cost[row] < shortest:
                shortest, last_row, last_column = start + unassigned_cost[row], row, -1
            # Unsigned indices spare the check for negative ones.
            for pair in range(np.uintp(starts[row]), np.uintp(ends[row])):
                at = np.uintp(columns[pair])
                length = start + costs[pair] + price[at]
                if length >= min(to_beat[at], shortest):
                    continue
                if to_beat[at] == np.inf:
                    seen[count] = at
                    count += 1
                to_beat[at], reached_by[at] = length, row
                if row_of[at] < 0:
                    shortest, last_row, last_column = length, row, columns[pair]
                    continue
                hole, size = size, size + 1
                while hole and keys[(hole - 1) >> 1] > length:
                    above = (hole - 1) >> 1
                    keys[hole], items[hole], hole = keys[above], items[above], above
                keys[hole], items[hole] = length, at
            row = -1
            while row < 0 and size and keys[0] < shortest:
                here, column, size, hole = keys[0], items[0], size - 1, 0
                while 2 * hole + 1 < size:
                    below = 2 * hole + 1
                    below += keys[below + 1] < keys[below]
                    if keys[below] >= keys[size]:
                        break
                    keys[hole], items[hole], hole = keys[below], items[below], below
                keys[hole], items[hole] = keys[size], items[size]
                if to_beat[column] > -np.inf:
                    distance[column], to_beat[column], row = here, -np.inf, row_of[column]
        for column in seen[:count]:
            if to_beat[column] == -np.inf:
                price[column] += shortest - distance[column]
                row_duals[row_of[column]] += shortest - distance[column]
            to_beat[column] = np.inf
        row_duals[source], row, column = shortest, last_row, last_column
        while True:
            if column >= 0:
                row_of[column] = row
            column_of[row], column = column, column_of[row]
            if row == source:
                break
            row = reached_by[column]
