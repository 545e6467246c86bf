"""Policies that look at the waiting riders only."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from .batch import OUT_OF_REACH_S, Batch, Floats, Indices, Pairs
from .matching import Graph, prepare

# From this many pairs to make, the compiled search repays the second that Numba takes to load.
_LARGE_BATCH = 350


def nearest(batch: Batch) -> Pairs:
    """First come, nearest driver."""
    taken = np.zeros(len(batch.drivers))
    riders: list[int] = []
    drivers: list[int] = []
    for rider, seconds in enumerate(batch.pickup_s):
        if len(drivers) == len(taken):
            break
        driver = int((seconds + taken).argmin())
        if not taken[driver] and seconds[driver] < OUT_OF_REACH_S:
            taken[driver] = np.inf
            riders.append(rider)
            drivers.append(driver)
    return np.array(riders, dtype=np.intp), np.array(drivers, dtype=np.intp)


def greedy(batch: Batch) -> Pairs:
    """The least total pickup time. Short of drivers, it serves the riders nearest to them."""
    seconds = batch.pickup_s
    if min(seconds.shape) < _LARGE_BATCH:
        return linear_sum_assignment(seconds)
    if len(batch.riders) <= len(batch.drivers):
        return np.arange(len(seconds)), _cheapest_columns(seconds)
    riders = _cheapest_columns(seconds.T)
    drivers = np.argsort(riders)
    return riders[drivers], drivers


def _cheapest_columns(costs: Floats) -> Indices:
    """The same optimum as SciPy's, by reading of each row only the columns that can matter."""
    graph = Graph(costs)
    matching = graph.empty()
    graph.add_cheapest(matching, np.arange(len(costs)))
    return matching.driver_of


def convex(batch: Batch, *, power: float = 3.0) -> Pairs:
    """The least sum of wait ** `power`, the time already waited included.

    It serves as many riders as it can. Short of drivers, a long wait gives a claim to one.
    """
    check_power(power)
    return least_convex(batch.pickup_s, batch.waited_s, power)


def least_convex(pickup_s: Floats, waited_s: Floats, power: float) -> Pairs:
    """`convex` for any riders and drivers."""
    allowed = pickup_s < OUT_OF_REACH_S
    cost = raised(waited_s[:, None] + pickup_s, power)
    if allowed.any():
        # Whoever is passed over has a far-off rider's pickup still to wait for.
        nearest_s = pickup_s.min(axis=1)[allowed.any(axis=1)]
        far_s = nearest_s.mean() + 2 * nearest_s.std()
        cost -= raised(waited_s + far_s, power)[:, None]
    # A barred pair must cost more than any whole matching, or it might be worth a rider.
    cost[~allowed] = (2 * np.abs(cost).max(initial=0, where=allowed) + 1) * len(cost)
    riders, drivers = linear_sum_assignment(cost)
    kept = allowed[riders, drivers]
    return riders[kept], drivers[kept]


def check_power(power: float) -> None:
    if not 1 <= power <= 10:
        raise ValueError(f"power is {power}. Give a number from 1 to 10")


def raised(seconds: Floats, power: float) -> Floats:
    """Multiplying is many times quicker than NumPy's general power."""
    return seconds * seconds * seconds if power == 3 else seconds**power


@prepare
def bottleneck(batch: Batch) -> Pairs:
    """The least maximum wait of the batch, and with that the least total.

    It serves as many riders as it can. Short of drivers, those with the shortest waits.
    """
    waits = batch.pickup_s + batch.waited_s[:, None]
    waits[batch.pickup_s >= OUT_OF_REACH_S] = 2 * OUT_OF_REACH_S
    allowed = waits <= _least_longest(waits if len(waits) <= waits.shape[1] else waits.T)
    # A barred pair must cost more than any whole matching, or it might be worth a rider.
    barred = (waits.max(initial=0, where=allowed) + 1) * len(waits)
    riders, drivers = linear_sum_assignment(np.where(allowed, waits, barred))
    kept = allowed[riders, drivers]
    return riders[kept], drivers[kept]


def _least_longest(waits: Floats) -> float:
    """The longest wait that a largest matching within reach cannot avoid."""
    graph = Graph(waits)
    level, _ = graph.add_narrowest(graph.empty(), np.arange(len(waits)))
    if level < 2 * OUT_OF_REACH_S:
        return level
    # Not everybody can be served, so add whoever is easiest until nobody is within reach.
    matching, level = graph.empty(), 0.0
    while True:
        single = np.flatnonzero(matching.driver_of < 0)
        raised, _ = graph.add_narrowest(matching, single, level=level, any_one=True)
        if raised >= 2 * OUT_OF_REACH_S:
            return level
        level = raised
