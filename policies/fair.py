"""The policy that shortens the longest waits."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from .batch import OUT_OF_REACH_S, Batch, Floats, Indices, Pairs
from .matching import Graph, prepare

# Tuned on other days than those that docs/policies.md reports.
_HORIZON_S = 120.0
_FORECAST_WEIGHT = 0.35
_PASSED_OVER_S = 540.0
_FORECAST_PASSED_OVER_S = 450.0
# A rider far from every driver must still gain by being served.
_BEYOND_NEAREST_S = 120.0


@prepare
def fair(batch: Batch, *, power: float = 3.0) -> Pairs:
    """The least sum of wait ** `power` over the waiting riders and a sample of those to come.

    A `power` of 1 minds only the mean, and a higher one minds the tail more. A rider who gets no
    driver is charged a longer wait, so the claim of one who is passed over grows with each batch.
    """
    if not 1 <= power <= 10:
        raise ValueError(f"power is {power}. Give a number from 1 to 10")
    waiting, drivers = batch.pickup_s.shape
    nearest_s = batch.pickup_s.min(axis=1, initial=batch.max_pickup_s if drivers else 0)
    nearest_s[nearest_s >= OUT_OF_REACH_S] = 0
    wait_s = batch.waited_s[:, None] + batch.pickup_s
    passed_over_s = batch.waited_s + np.maximum(nearest_s + _BEYOND_NEAREST_S, _PASSED_OVER_S)
    if drivers <= waiting:
        batch.hedge = "fallback"
        return _ration(_raised(wait_s, power) - passed_over_s[:, None] ** power)

    horizon_s = max(_HORIZON_S, batch.interval_s)
    coming = _sample(batch, horizon_s, drivers - waiting)
    # Those riders come halfway through the horizon on average, and are charged that time too.
    coming_s = batch.travel_s(batch.drivers, coming)
    coming_s += np.maximum(batch.ready_s, horizon_s / 2)
    unmatched_s = np.append(passed_over_s, [horizon_s / 2 + _FORECAST_PASSED_OVER_S] * len(coming))
    chosen = _share(_raised(wait_s, power), _raised(coming_s, power), unmatched_s**power)
    served = np.flatnonzero(chosen[:waiting] < drivers)
    return served, chosen[served]


def _sample(batch: Batch, horizon_s: float, most: int) -> Floats:
    """The places of as many forecast riders as a scenario has on average, or of `most`."""
    scenarios = batch.expected(horizon_s)
    pool = np.concatenate([batch.riders[:0], *scenarios])
    usual = int(np.ceil(len(pool) / max(len(scenarios), 1)))
    batch.hedge = "fallback" if not scenarios else "full" if usual <= most else "thinned"
    return pool[batch.rng.permutation(len(pool))[: min(usual, most)]]


def _raised(seconds: Floats, power: float) -> Floats:
    """In place. Multiplying is many times quicker than NumPy's general power."""
    if power == 3:
        seconds *= seconds * seconds
    else:
        seconds **= power
    return seconds


def _ration(change: Floats) -> Pairs:
    """The pairs that lower the cost most, given what each pair would change it by."""
    riders, drivers = linear_sum_assignment(np.minimum(change, 0))
    worthwhile = change[riders, drivers] < 0
    return riders[worthwhile], drivers[worthwhile]


def _share(waiting: Floats, coming: Floats, unmatched: Floats) -> Indices:
    """Each rider's driver at the least total cost. An index past the drivers is nobody."""
    split, drivers = waiting.shape
    riders = np.arange(len(unmatched))
    # Each rider gets a column of their own for going without, which also keeps searches short.
    cost = np.empty((len(riders), drivers + len(riders)))
    cost[:split, :drivers], cost[split:, :drivers] = waiting, coming
    cost[:, drivers:] = 2 * unmatched[:, None]
    cost[riders, drivers + riders] = unmatched
    graph = Graph(cost, split)
    matching = graph.empty()
    graph.add_cheapest(matching, riders, weight=(1.0, _FORECAST_WEIGHT))
    return matching.driver_of
