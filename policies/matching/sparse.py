"""The compiled assignment over listed pairs. Importing this module imports Numba."""

import numpy as np

from .compiling import FLOATS, INTS, compiled
from .graph import Floats, Indices


@compiled(INTS, INTS, INTS, INTS, FLOATS, FLOATS, INTS, FLOATS, FLOATS)
def assign(  # noqa: C901 (for speed, Dijkstra's search and its heap are one function)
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

    Row r lists the pairs from `starts[r]` to `ends[r]` of `columns` and `costs`. A path ends at a
    free column, or at a row that becomes unassigned. Lengths are reduced costs: a pair's cost, plus
    its column's price, less its row's dual. The last three arguments are updated in place.
    """
    width = len(price)
    row_of = np.full(width, -1)
    for row, column in enumerate(column_of):
        if column >= 0:
            row_of[column] = row
    # A path to a column must be shorter than this: ∞ if none is known, and −∞ once it is settled.
    to_beat = np.full(width, np.inf)
    distance = np.empty(width)  # Of settled columns.
    reached_by = np.empty(width, np.intp)
    seen = np.empty(width, np.intp)
    # For speed: a binary heap in two arrays is nearly twice as quick as Numba's `heapq`.
    heap_lengths = np.empty(len(costs) + 1)
    heap_columns = np.empty(len(costs) + 1, np.intp)

    for source in sources:
        row_duals[source] = 0.0
        row, row_distance = source, 0.0
        seen_count = heap_size = 0
        # The shortest whole path so far, and where it ends.
        shortest = np.inf
        last_row = last_column = -1
        while row >= 0:
            start = row_distance - row_duals[row]
            if start + unassigned_cost[row] < shortest:
                shortest = start + unassigned_cost[row]
                last_row, last_column = row, -1

            # Follow the row's pairs. For speed: unsigned indices spare the check for negative ones.
            for pair in range(np.uintp(starts[row]), np.uintp(ends[row])):
                target = np.uintp(columns[pair])
                length = start + costs[pair] + price[target]
                if length >= min(to_beat[target], shortest):
                    continue
                if to_beat[target] == np.inf:
                    seen[seen_count] = target
                    seen_count += 1
                to_beat[target] = length
                reached_by[target] = row
                if row_of[target] < 0:
                    shortest = length
                    last_row, last_column = row, columns[pair]
                    continue
                # Push the column onto the heap.
                hole = heap_size
                heap_size += 1
                while hole and heap_lengths[(hole - 1) >> 1] > length:
                    parent = (hole - 1) >> 1
                    heap_lengths[hole] = heap_lengths[parent]
                    heap_columns[hole] = heap_columns[parent]
                    hole = parent
                heap_lengths[hole] = length
                heap_columns[hole] = target

            # Pop the nearest column that is not yet settled, and go on from its row.
            row = -1
            while row < 0 and heap_size and heap_lengths[0] < shortest:
                row_distance, column = heap_lengths[0], heap_columns[0]
                heap_size -= 1
                hole = 0
                while 2 * hole + 1 < heap_size:
                    child = 2 * hole + 1
                    # For speed: choose the smaller child without a branch.
                    child += heap_lengths[child + 1] < heap_lengths[child]
                    if heap_lengths[child] >= heap_lengths[heap_size]:
                        break
                    heap_lengths[hole] = heap_lengths[child]
                    heap_columns[hole] = heap_columns[child]
                    hole = child
                heap_lengths[hole] = heap_lengths[heap_size]
                heap_columns[hole] = heap_columns[heap_size]
                if to_beat[column] > -np.inf:
                    distance[column] = row_distance
                    to_beat[column] = -np.inf
                    row = row_of[column]

        # Update the duals, and reset `to_beat` for the next search.
        for column in seen[:seen_count]:
            if to_beat[column] == -np.inf:
                price[column] += shortest - distance[column]
                row_duals[row_of[column]] += shortest - distance[column]
            to_beat[column] = np.inf
        row_duals[source] = shortest

        # Augment, from the path's end backwards: each row hands its column to the row before it.
        row, column = last_row, last_column
        while True:
            if column >= 0:
                row_of[column] = row
            column_of[row], column = column, column_of[row]
            if row == source:
                break
            row = reached_by[column]
