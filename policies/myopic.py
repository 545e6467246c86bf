"""Policies that look at the waiting riders only."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import linear_sum_assignment

from .batch import OUT_OF_REACH_S, Batch, Candidates, Flags, Floats, Indices, Pairs
from .matching import Graph, Options, cheapest_of_all, uses

# From this many pairs, searching near each rider is quicker than a whole matrix, and repays the
# second that Numba takes to load.
LARGE_BATCH = 1_200_000
# The same holds once there are this many riders and as many drivers.
_LARGE_SHORTER_SIDE = 350
CANDIDATES = 12
"""How many drivers a search near a rider lists at first."""
_CANDIDATE_GROWTH = 4
# In `bottleneck`, the wait of a pair that is out of reach. It is longer than any real wait.
_IMPOSSIBLE_WAIT_S = 2 * OUT_OF_REACH_S


def is_large(batch: Batch) -> bool:
    """Whether to match on nearby candidates, and never build the whole matrix of pickup times."""
    riders, drivers = len(batch.riders), len(batch.drivers)
    many_pairs = min(riders, drivers) >= _LARGE_SHORTER_SIDE or riders * drivers >= LARGE_BATCH
    return batch.is_sparse and many_pairs


def nearest(batch: Batch) -> Pairs:
    """First come, nearest driver."""
    # Added to a pickup time: 0 for a free driver, and infinity for one who is taken.
    penalty_s = np.zeros(len(batch.drivers))
    riders: list[int] = []
    drivers: list[int] = []
    count = CANDIDATES if is_large(batch) else batch.pickup_s.shape[1]
    for rider, (cars, pickup_s, beyond_s) in enumerate(zip(*batch.candidates(count), strict=True)):
        if len(drivers) == len(batch.drivers):
            break
        # List more cars while one that is not listed could be the nearest free one.
        while beyond_s < np.inf and (pickup_s + penalty_s[cars]).min() >= beyond_s:
            more = batch.candidates(_CANDIDATE_GROWTH * len(cars), [rider])
            cars, pickup_s, beyond_s = (rows[0] for rows in more)
        best = int((pickup_s + penalty_s[cars]).argmin())
        driver = int(cars[best])
        if penalty_s[driver] == 0 and pickup_s[best] < OUT_OF_REACH_S:
            penalty_s[driver] = np.inf
            riders.append(rider)
            drivers.append(driver)
    return np.array(riders, dtype=np.intp), np.array(drivers, dtype=np.intp)


def greedy(batch: Batch) -> Pairs:
    """The least total pickup time. Short of drivers, it serves the riders nearest to them."""
    if not is_large(batch):
        return linear_sum_assignment(batch.pickup_s)
    waiting, offered = len(batch.riders), len(batch.drivers)
    if waiting <= offered:
        return _match_on_candidates(batch.candidates, waiting, offered)
    drivers, riders = _match_on_candidates(batch.riders_near, offered, waiting)
    order = riders.argsort()
    return riders[order], drivers[order]


def _match_on_candidates(
    candidates: Callable[[int, Indices], Candidates],
    row_count: int,
    column_count: int,
    cost: Callable[[Indices, Floats], Floats] = lambda _rows, seconds: seconds,
    unassigned_cost: float = OUT_OF_REACH_S,
) -> Pairs:
    """Of the matchings with the most pairs, the cheapest. `cost` must rise with the pickup time.

    The rows are the shorter side, riders or drivers. `candidates` lists columns near some rows.
    """

    def listing(rows: Indices, count: int) -> tuple[Options, Floats]:
        columns, seconds, beyond_s = candidates(count, rows)
        options = Options(
            columns,
            costs=cost(rows[:, None], seconds),
            unassigned_cost=np.full(len(rows), unassigned_cost),
            allowed=seconds < OUT_OF_REACH_S,
        )
        return options, cost(rows, beyond_s)

    column_of = cheapest_of_all(listing, row_count, CANDIDATES, column_count).column_of
    matched = np.flatnonzero(column_of >= 0)
    return matched, column_of[matched]


def convex(batch: Batch, *, power: float = 3.0) -> Pairs:
    """The least sum of wait ** `power`, the time already waited included.

    It serves as many riders as it can. Short of drivers, it prefers those who have waited long.
    """
    check_power(power)
    waiting, offered = len(batch.riders), len(batch.drivers)
    # If some rider may get no car, choosing that rider takes the whole matrix.
    all_pairs_allowed = batch.max_pickup_s == np.inf and not batch.needs
    if is_large(batch) and waiting <= offered and all_pairs_allowed:
        return _match_on_candidates(
            batch.candidates,
            waiting,
            offered,
            lambda rows, seconds: raised(batch.waited_s[rows] + seconds, power),
            OUT_OF_REACH_S**power,
        )
    return least_convex(batch.pickup_s, batch.waited_s, power)


def least_convex(pickup_s: Floats, waited_s: Floats, power: float) -> Pairs:
    """The matching of `convex`, on a whole matrix of pickup times, riders × drivers."""
    allowed = pickup_s < OUT_OF_REACH_S
    cost = raised(waited_s[:, None] + pickup_s, power)
    if allowed.any():
        # A rider who gets no car now is taken to wait for a long pickup later. Serving the rider
        # saves that cost, which is the larger the longer the rider has waited.
        nearest_s = pickup_s.min(axis=1)[allowed.any(axis=1)]
        long_pickup_s = nearest_s.mean() + 2 * nearest_s.std()
        cost -= raised(waited_s + long_pickup_s, power)[:, None]
    # A barred pair must cost more than any whole matching, or taking one could lower the total.
    cost[~allowed] = (2 * np.abs(cost).max(initial=0, where=allowed) + 1) * len(cost)
    return _allowed_pairs_of_optimum(cost, allowed)


def _allowed_pairs_of_optimum(cost: Floats, allowed: Flags) -> Pairs:
    """SciPy matches the whole shorter side, so drop the barred pairs that it had to take."""
    riders, drivers = linear_sum_assignment(cost)
    kept = allowed[riders, drivers]
    return riders[kept], drivers[kept]


def check_power(power: float) -> None:
    """Refuse a `power` that a user gave, if it is out of range."""
    if not 1 <= power <= 10:
        raise ValueError(f"power is {power}. Give a number from 1 to 10")


def raised(seconds: Floats, power: float) -> Floats:
    """`seconds ** power`."""
    # For speed: multiplying is many times quicker than NumPy's general power.
    return seconds * seconds * seconds if power == 3 else seconds**power


@uses("compiled")
def bottleneck(batch: Batch) -> Pairs:
    """The least maximum wait of the batch, and with that the least total.

    It serves as many riders as it can. Short of drivers, those with the shortest waits.
    """
    waits_s = batch.pickup_s + batch.waited_s[:, None]
    waits_s[batch.pickup_s >= OUT_OF_REACH_S] = _IMPOSSIBLE_WAIT_S
    fewer_riders = len(batch.riders) <= len(batch.drivers)
    allowed = waits_s <= _least_longest_wait_s(waits_s if fewer_riders else waits_s.T)
    # A barred pair must cost more than any whole matching, or taking one could lower the total.
    barred_cost = (waits_s.max(initial=0, where=allowed) + 1) * len(waits_s)
    return _allowed_pairs_of_optimum(np.where(allowed, waits_s, barred_cost), allowed)


def _least_longest_wait_s(waits_s: Floats) -> float:
    """The least maximum wait of the matchings with the most pairs. Rows are the shorter side."""
    graph = Graph(waits_s)
    longest_s, _ = graph.add_narrowest(graph.empty(), np.arange(len(waits_s)))
    if longest_s < _IMPOSSIBLE_WAIT_S:
        return longest_s
    # Not every row can be matched. Add the one that raises the maximum least, while any can be.
    matching = graph.empty()
    longest_s = 0.0
    while True:
        unmatched = np.flatnonzero(matching.driver_of < 0)
        with_next_s, _ = graph.add_narrowest(matching, unmatched, level=longest_s, any_one=True)
        if with_next_s >= _IMPOSSIBLE_WAIT_S:
            return longest_s
        longest_s = with_next_s
