"""The compiled loops behind `Graph`. Importing this module imports Numba and compiles them.

A row is a rider. Rows below `split` are of the first stage, and `weight`, `limit` and `price` have
an entry for each stage. `Graph` describes them.

Two devices make the searches fast, and `Rows` holds their state:

- Lazy sorting. A search reads a rider's drivers nearest first, and stops as soon as the rest cannot
  matter. So a row is sorted only as far as it is ever read.
- Bit sets. Where it only matters whether a driver is within reach, drivers are read 64 at a time.
  Driver d is bit `d & 63` of word `d >> 6`.

The loops share one file because Numba's cache misses a change to a function in another file.
"""

from math import frexp

import numpy as np
from numpy.typing import NDArray

from .compiling import BOOL, BOOL_TABLE, FLOAT, FLOAT_TABLE, FLOATS, INT, INTS, compiled
from .graph import Floats, Indices

Bits = NDArray[np.int64]
Stages = tuple[float, float]
Rows = tuple[Floats, NDArray[np.int32], Floats, Indices, Bits, Indices]
"""With a row or an entry for each rider:

0. `cost`: the cost of each driver.
1. `order`: the drivers, nearest first.
2. `sorted_cost`: their costs, in that order.
3. `sorted_count`: how much of those two is filled in so far.
4. `near`: some nearest drivers, as a bit set.
5. `near_count`: how many those are.
"""

# Numba's names for those types.
_BITS = "i8[::1]"
_BITS_TABLE = "i8[:, ::1]"
_STAGES = "UniTuple(f8, 2)"
_ROWS = f"Tuple(({FLOAT_TABLE}, i4[:, ::1], {FLOAT_TABLE}, {INTS}, {_BITS_TABLE}, {INTS}))"
_MATCHING = (INTS, INTS, FLOATS, FLOATS)

_BUCKETS = 1024
_FIRST_SORTED = 12
_SORTED_GROWTH = 8
_LARGEST_INT = 2**63 - 1
# Duals that should be equal drift apart by rounding, by up to this share.
_ROUNDING = 1e-14


@compiled(_ROWS, INT)
def _sort_more(rows: Rows, row: int) -> None:
    """Sort several times as many of a row's drivers as before. Ties go to the lower index.

    It is a bucket sort of the next few buckets, finished by an insertion sort.
    """
    all_costs, all_orders, all_sorted_costs, sorted_count, _, _ = rows
    cost, order, sorted_cost = all_costs[row], all_orders[row], all_sorted_costs[row]
    done = sorted_count[row]

    # A float's bits, read as an integer, grow about as its logarithm. Buckets of those keys stay
    # useful when a few costs are huge.
    keys = cost.view(np.int64)
    least, most = _LARGEST_INT, 0
    for driver in range(len(keys)):
        least = min(least, keys[driver] if keys[driver] > 0 else _LARGEST_INT)
        most = max(most, keys[driver])
    shift = 0
    while (most - least) >> shift >= _BUCKETS:
        shift += 1

    # This first counts each bucket's drivers, and then says where its next driver goes.
    slots = np.zeros(_BUCKETS, np.int32)
    for driver in range(len(keys)):
        slots[(max(keys[driver], least) - least) >> shift] += 1
    wanted = min(max(_FIRST_SORTED, _SORTED_GROWTH * done), len(cost))
    first_bucket = end_bucket = size = 0
    while size < wanted:
        bucket_size = slots[end_bucket]
        slots[end_bucket] = size
        size += bucket_size
        end_bucket += 1
        if size <= done:
            first_bucket = end_bucket
    for driver in range(len(cost)):
        bucket = (max(keys[driver], least) - least) >> shift
        if first_bucket <= bucket < end_bucket:
            order[slots[bucket]] = driver
            slots[bucket] += 1

    for position in range(done, size):
        driver, hole = order[position], position
        while hole > done and sorted_cost[hole - 1] > cost[driver]:
            sorted_cost[hole] = sorted_cost[hole - 1]
            order[hole] = order[hole - 1]
            hole -= 1
        sorted_cost[hole] = cost[driver]
        order[hole] = driver
    sorted_count[row] = size


@compiled(INTS, FLOAT_TABLE)
def _free_and_allowed(rider_of: Indices, price: Floats) -> tuple[Bits, Bits]:
    """As bit sets: the free drivers, and for each stage those who are not barred."""
    words = (len(rider_of) + 63) // 64
    free = np.zeros(words, np.int64)
    allowed = np.zeros((2, words), np.int64)
    for driver in range(len(rider_of)):
        word, bit = driver >> 6, driver & 63
        free[word] |= (rider_of[driver] < 0) << bit
        for stage in range(2):
            allowed[stage, word] |= (price[stage, driver] < np.inf) << bit
    return free, allowed


@compiled(_ROWS, INT, FLOAT, _BITS, _BITS, INTS)
def _list_within_reach(
    rows: Rows, row: int, reach: float, wanted: Bits, free: Bits, found: Indices
) -> int:
    """List the `wanted` drivers within reach in `found`, and count them.

    Returns −1 if one of them is free: the caller then reads the row in order, for the nearest.
    """
    _, order, sorted_cost, sorted_count, near, near_count = rows
    # Shrink or grow the row's bit set, until it holds just the drivers within reach.
    size = near_count[row]
    while size and sorted_cost[row, size - 1] > reach:
        size -= 1
        near[row, order[row, size] >> 6] ^= 1 << (order[row, size] & 63)
    while size < order.shape[1]:
        if size == sorted_count[row]:
            _sort_more(rows, row)
        if sorted_cost[row, size] > reach:
            break
        near[row, order[row, size] >> 6] ^= 1 << (order[row, size] & 63)
        size += 1
    near_count[row] = size

    count = 0
    for word in range(len(wanted)):
        bits = near[row, word] & wanted[word]
        if bits & free[word]:
            return -1
        while bits:
            lowest_bit = bits & -bits
            # A power of two's exponent gives the position of its bit.
            found[count] = 64 * word + frexp(float(lowest_bit))[1] - 1
            count += 1
            bits &= bits - 1  # Clear that bit.
    return count


@compiled(INTS, INTS, INTS, INT)
def _augment(driver_of: Indices, rider_of: Indices, reached_by: Indices, driver: int) -> None:
    """Match along the path that ends at a free driver, from that end backwards."""
    while driver >= 0:
        rider = reached_by[driver]
        previous_driver = driver_of[rider]
        rider_of[driver] = rider
        driver_of[rider] = driver
        driver = previous_driver


@compiled(FLOAT_TABLE, INT, _STAGES, _STAGES, FLOAT_TABLE, *_MATCHING, INT)
def offer_released(
    cost_by_driver: Floats,
    split: int,
    weight: Stages,
    limit: Stages,
    price: Floats,
    driver_of: Indices,
    rider_of: Indices,
    rider_dual: Floats,
    driver_dual: Floats,
    released: int,
) -> None:
    """Make a matching optimal again after a driver was released.

    A rider may move to that driver, another to the first rider's driver, and so on. The driver who
    is left free ends with a dual of 0. This is the search of `add_cheapest`, from the other side.
    """
    # The first `settled` of these riders have their final distance, which is kept by position.
    riders = np.flatnonzero(driver_of >= 0)
    distance = np.full(len(riders), np.inf)
    settled = 0
    moves_to = np.empty(len(driver_of), np.intp)
    driver, here = released, 0.0
    # The shortest whole path so far, and the driver whom it leaves free.
    shortest, end = -driver_dual[released], released
    while True:
        start = here - driver_dual[driver]
        here, nearest = shortest, -1
        # For speed: most of the time is spent in this loop, so it has unsigned indices, no `and`,
        # and no look-up by stage.
        costs = cost_by_driver[driver]
        first_price, second_price = price[0, driver], price[1, driver]
        for position in range(np.uintp(settled), np.uintp(len(riders))):
            rider = np.uintp(riders[position])
            is_second = riders[position] >= split
            cost = costs[rider]
            length = start + (weight[1] if is_second else weight[0]) * cost
            length = length + (second_price if is_second else first_price) - rider_dual[rider]
            if (cost <= (limit[1] if is_second else limit[0])) & (length < distance[position]):
                distance[position] = length
                moves_to[rider] = driver
            if distance[position] < here:
                here, nearest = distance[position], int(np.intp(position))
        if nearest < 0:
            break
        riders[settled], riders[nearest] = riders[nearest], riders[settled]
        distance[settled], distance[nearest] = here, distance[settled]
        driver = driver_of[riders[settled]]
        settled += 1
        if here - driver_dual[driver] < shortest:
            shortest, end = here - driver_dual[driver], driver

    driver_dual[released] += shortest
    for position in range(settled):
        rider_dual[riders[position]] -= shortest - distance[position]
        driver_dual[driver_of[riders[position]]] += shortest - distance[position]

    # Move the riders along the path, from its end backwards.
    rider = rider_of[end]
    rider_of[end] = -1
    driver_dual[end] = 0.0
    while rider >= 0:
        driver = moves_to[rider]
        displaced = rider_of[driver]
        driver_of[rider] = driver
        rider_of[driver] = rider
        rider = displaced


@compiled(_ROWS, INT, FLOAT, FLOAT, FLOAT, FLOAT, FLOATS, INTS, FLOATS, FLOATS, INTS, FLOATS)
def _list_shorter_paths(
    rows: Rows,
    row: int,
    start: float,
    weight: float,
    reach: float,
    shortest: float,
    price: Floats,
    rider_of: Indices,
    driver_dual: Floats,
    distance: Floats,
    found: Indices,
    lengths: Floats,
) -> int:
    """List the drivers to whom this rider gives a shorter path than `distance`, and count them.

    They go into `found`, and the paths' lengths into `lengths`. `shortest` is the length of the
    best path to a free driver so far.
    """
    _, all_orders, all_sorted_costs, sorted_count, _, _ = rows
    order, sorted_cost = all_orders[row], all_sorted_costs[row]
    done = count = 0
    while True:
        # For speed: most of the time is spent in this loop, so it has unsigned indices. And it
        # writes every driver to the list, but counts only the wanted ones, which needs no branch.
        for position in range(np.uintp(done), np.uintp(sorted_count[row])):
            driver = np.uint32(order[position])
            length = start + weight * sorted_cost[position]
            # Prices are at least 0 and driver duals at most 0: no later driver can do better.
            if length >= shortest or sorted_cost[position] > reach:
                return count
            length += price[driver] - driver_dual[driver]
            found[np.uintp(count)] = driver
            lengths[np.uintp(count)] = length
            count += (length < distance[driver]) & (length < shortest)
            if rider_of[driver] < 0:
                shortest = min(shortest, length)
        done = sorted_count[row]
        if done == len(order):
            return count
        _sort_more(rows, row)


@compiled(_ROWS, INT, INTS, _STAGES, _STAGES, FLOAT_TABLE, *_MATCHING)
def add_cheapest(  # noqa: C901 (for speed: a call for each rider would cost a fifth more)
    rows: Rows,
    split: int,
    riders: Indices,
    weight: Stages,
    limit: Stages,
    price: Floats,
    driver_of: Indices,
    rider_of: Indices,
    rider_dual: Floats,
    driver_dual: Floats,
) -> bool:
    """Add each rider along a shortest augmenting path (Dijkstra on reduced costs).

    Riders of weight 0 make many paths equally long. A driver who is no farther than the one being
    followed is therefore settled at once, and waits in line for their own rider to be followed.
    """
    count = len(rider_of)
    distance = np.full(count, np.inf)  # −∞ once the driver is settled.
    reached_by = np.empty(count, np.intp)
    # The matched drivers that a search has met, and their distances. The first `settled` have their
    # final distance, and the riders of the first `followed` have been followed.
    seen = np.empty(count, np.intp)
    seen_distance = np.empty(count)
    position_of = np.empty(count, np.intp)
    found = np.empty(count, np.intp)
    lengths = np.empty(count)
    free, _ = _free_and_allowed(rider_of, price)
    unsettled = np.empty_like(free)
    for source in riders:
        rider_dual[source] = 0.0
        rider, here = source, 0.0
        # The shortest path to a free driver so far, and that driver.
        shortest, end = np.inf, -1
        followed = settled = seen_count = 0
        unsettled[:] = -1  # All bits.
        while True:
            stage = int(rider >= split)
            start = here - rider_dual[rider]
            tie = here + _ROUNDING * abs(rider_dual[rider])

            # List the drivers that this rider leads to. At weight 0, only their reach matters.
            listed = -1
            if weight[stage] == 0 and rider != source:
                listed = _list_within_reach(rows, rider, limit[stage], unsettled, free, found)
            if listed < 0:
                listed = _list_shorter_paths(
                    rows,
                    rider,
                    start,
                    weight[stage],
                    limit[stage],
                    shortest,
                    price[stage],
                    rider_of,
                    driver_dual,
                    distance,
                    found,
                    lengths,
                )
            else:
                for entry in range(listed):
                    lengths[entry] = start + price[stage, found[entry]] - driver_dual[found[entry]]

            for entry in range(listed):
                driver, length = found[entry], lengths[entry]
                if length < distance[driver] and length < shortest:
                    reached_by[driver] = rider
                    if rider_of[driver] < 0:
                        shortest, end = length, driver
                        continue
                    if distance[driver] == np.inf:
                        seen[seen_count] = driver
                        position_of[driver] = seen_count
                        seen_count += 1
                    distance[driver] = length
                    seen_distance[position_of[driver]] = length
                    if length <= tie:
                        # Settle the driver. For speed, this is written out here and below.
                        position, other = position_of[driver], seen[settled]
                        seen[position], seen_distance[position] = other, seen_distance[settled]
                        position_of[other] = position
                        seen[settled], seen_distance[settled] = driver, here
                        distance[driver] = -np.inf
                        unsettled[driver >> 6] ^= 1 << (driver & 63)
                        settled += 1
            if shortest <= tie:
                break

            if followed == settled:
                # Nobody waits in line, so settle the nearest of the other drivers.
                here, position = shortest, -1
                for candidate in range(settled, seen_count):
                    if seen_distance[candidate] < here:
                        here, position = seen_distance[candidate], candidate
                if position < 0:
                    break
                driver, other = seen[position], seen[settled]
                seen[position], seen_distance[position] = other, seen_distance[settled]
                position_of[other] = position
                seen[settled], seen_distance[settled] = driver, here
                distance[driver] = -np.inf
                unsettled[driver >> 6] ^= 1 << (driver & 63)
                settled += 1
            rider = rider_of[seen[followed]]
            followed += 1
        if end < 0:
            return False

        # Update the duals, reset `distance` for the next search, and match along the path.
        shortest = max(shortest, here)
        free[end >> 6] ^= 1 << (end & 63)
        rider_dual[source] += shortest
        for position in range(settled):
            rider_dual[rider_of[seen[position]]] += shortest - seen_distance[position]
            driver_dual[seen[position]] -= shortest - seen_distance[position]
        for position in range(seen_count):
            distance[seen[position]] = np.inf
        _augment(driver_of, rider_of, reached_by, end)
    return True


@compiled(_ROWS, INT, _STAGES, _BITS_TABLE, INTS, INTS)
def _shortest_edge_out(
    rows: Rows, split: int, limit: Stages, unseen: Bits, tree: Indices, cursor: Indices
) -> tuple[float, int]:
    """The shortest edge to an unseen driver, from the riders of `tree` whose stage has no limit.

    Returns its length and its rider's position in `tree`, or −1. `cursor` says how far each of
    those riders' rows has been read.
    """
    _, order, sorted_cost, sorted_count, _, _ = rows
    shortest, owner = np.inf, -1
    for node, rider in enumerate(tree):
        stage = int(rider >= split)
        while np.isnan(limit[stage]) and cursor[node] < order.shape[1]:
            if cursor[node] == sorted_count[rider]:
                _sort_more(rows, rider)
            cost = sorted_cost[rider, cursor[node]]
            driver = order[rider, cursor[node]]
            if cost >= shortest:
                break
            if (unseen[stage, driver >> 6] >> (driver & 63)) & 1:
                shortest, owner = cost, node
                break
            cursor[node] += 1
    return shortest, owner


@compiled(_ROWS, INT, INTS, BOOL, FLOAT, _STAGES, FLOAT_TABLE, INTS, INTS)
def add_narrowest(  # noqa: C901 (for speed, the search is one function)
    rows: Rows,
    split: int,
    riders: Indices,
    any_one: bool,
    level: float,
    limit: Stages,
    price: Floats,
    driver_of: Indices,
    rider_of: Indices,
) -> tuple[float, Indices]:
    """Add every rider, or `any_one` of them, by a breadth-first search for a free driver.

    `level` is the longest edge allowed in a stage whose limit is NaN. It rises only when a search
    is stuck. Returns the level, and the riders of the search that last raised it: below that
    level they reach too few drivers.
    """
    _, order, sorted_cost, sorted_count, _, near_count = rows
    count = len(rider_of)
    reached_by = np.empty(count, np.intp)
    found = np.empty(count, np.intp)
    # The riders that a search has reached. The first `followed` of them have been followed.
    tree = np.empty(len(driver_of), np.intp)
    cursor = np.empty(len(driver_of), np.intp)
    stuck_riders = np.empty(0, np.intp)
    free, allowed = _free_and_allowed(rider_of, price)
    for search in range(1 if any_one else len(riders)):
        # With `any_one`, a single search starts from all the riders at once.
        size = len(riders) if any_one else 1
        for node in range(size):
            tree[node] = riders[search + node]
            cursor[node] = 0
        unseen = allowed.copy()
        followed, end = 0, -1
        while end < 0:
            node = followed
            if followed < size:
                followed += 1
            else:
                # Stuck. Raise the level to the shortest edge out, and follow its rider again.
                edge, node = _shortest_edge_out(rows, split, limit, unseen, tree[:size], cursor)
                if edge > level or node < 0:
                    level = edge
                    stuck_riders = tree[:size].copy()
                if node < 0:
                    return level, stuck_riders
            rider = tree[node]
            stage = int(rider >= split)
            reach = level if np.isnan(limit[stage]) else limit[stage]

            # For speed: the first rider mostly finds a free driver long before the end of their
            # reach, so that row is read in order, and not as a bit set.
            listed = -1
            if node > 0:
                listed = _list_within_reach(rows, rider, reach, unseen[stage], free, found)
                cursor[node] = max(cursor[node], near_count[rider])
            in_order = listed < 0
            for position in range(count if in_order else listed):
                if in_order:
                    if position == sorted_count[rider]:
                        _sort_more(rows, rider)
                    if sorted_cost[rider, position] > reach:
                        break
                driver = order[rider, position] if in_order else found[position]
                word, bit = driver >> 6, 1 << (driver & 63)
                if unseen[stage, word] & bit:
                    unseen[0, word] &= ~bit
                    unseen[1, word] &= ~bit
                    reached_by[driver] = rider
                    if rider_of[driver] < 0:
                        end = driver
                        free[word] ^= bit
                        break
                    tree[size] = rider_of[driver]
                    cursor[size] = 0
                    size += 1
        _augment(driver_of, rider_of, reached_by, end)
    return level, stuck_riders


@compiled(BOOL_TABLE, INTS, INT, INT)
def gather(reaches: NDArray[np.bool_], degree: Indices, seed: int, size: int) -> Indices:
    """Choose `size` riders who together reach few drivers.

    It starts with the rider `seed`, and keeps taking the rider who brings the fewest new drivers
    within reach. `reaches` is drivers × riders, and `degree` its column sums.
    """
    drivers, riders = reaches.shape
    new_drivers = degree.copy()
    covered = np.zeros(drivers, np.bool_)
    chosen = np.empty(size, np.intp)
    rider = seed
    for turn in range(size):
        chosen[turn] = rider
        if new_drivers[rider]:
            for driver in range(drivers):
                if reaches[driver, rider] and not covered[driver]:
                    covered[driver] = True
                    for other in range(riders):
                        new_drivers[other] -= reaches[driver, other]
        new_drivers[rider] = drivers + 1  # More than any other's, so it is not chosen again.
        for other in range(riders):
            if new_drivers[other] < new_drivers[rider]:
                rider = other
    return chosen
