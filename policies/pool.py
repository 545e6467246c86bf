"""Shared rides, by assignment over insertions."""

import numpy as np

from .batch import Batch, Floats, Indices
from .matching import Options, cheapest, nearest_of, uses
from .myopic import greedy
from .routes import Insertions, Routes

# docs/sharing.md says on which day these were tuned. Costs are in seconds of a rider's wait.
_PASSING, _ENDING, _IDLE = 48, 6, 4
# Each round settles the cheapest half, so that the next can put a second rider into those cars.
_ROUNDS, _SETTLED = 3, 0.5
_RIDING = 0.62
# A rider is left for the next batch if every car costs more than this, and than a share of the
# time already waited.
_WITHOUT_S, _WAITED = 650.0, 0.7
# A car that has stood this long is stranded. Fetching it back is worth the pickup's whole time.
_STRANDED_S = 600.0
# Both rules save cars at a rider's cost, so they set in between these shares of busy cars.
_BUSY = 0.6, 0.8
# A town's speed, only for weighing a car's distance against how soon it is free.
_METRES_A_SECOND = 4.0


@uses("sparse", "inserting")
def pool(batch: Batch, *, lengthening: float = 0.35) -> tuple[Indices, ...]:
    """Insert the waiting riders into the cars' routes, at the least total cost for the batch.

    The cost is the waiting and riding that an insertion adds for everybody. Each second by which
    it puts off the end of a car's route costs `lengthening`: more shares more, and drives less.
    """
    if lengthening < 0:
        raise ValueError(f"lengthening is {lengthening}. Give 0 or more")
    if batch.routes is None:
        batch.fall_back("each car has one seat, so nothing can be shared. Give --seats 4")
        return greedy(batch)
    routes, left = batch.routes(), np.arange(len(batch.riders))
    cars = np.sort(_candidates(batch, routes), axis=1)
    distinct = stale = np.diff(cars, axis=1, prepend=-1) > 0
    cost, terms = np.full(cars.shape, np.inf), {"driving": 0.0, "riding": _RIDING}
    scarcity = float(np.interp(np.mean(routes.counts > 0), _BUSY, (0.1, 1)))
    stranded = np.zeros(len(routes.counts))
    stranded[batch.driver_ids] = scarcity * np.minimum(batch.idle_s / _STRANDED_S, 1)
    for to_come in range(_ROUNDS)[::-1]:
        options = routes.insertions(left[stale.nonzero()[0]], cars[stale], **terms)
        cost[stale] = _cost(batch, routes, options, lengthening, stranded)
        without = _WITHOUT_S / scarcity + _WAITED * batch.waited_s[left]
        plan = cheapest([Options(cars, cost, without, cost < np.inf)], len(routes.counts))
        rows = np.flatnonzero(plan.column_of >= 0)
        if to_come:
            rows = rows[plan.row_duals[rows].argsort(kind="stable")][
                : int(np.ceil(_SETTLED * len(rows)))
            ]
        routes.insert(routes.insertions(left[rows], plan.column_of[rows], **terms))
        left, cars, cost, distinct = (
            np.delete(a, rows, axis=0) for a in (left, cars, cost, distinct)
        )
        stale = np.isin(cars, plan.column_of[rows]) & distinct
    return routes.answer()


def _candidates(batch: Batch, routes: Routes) -> Indices:
    """Cars that pass by, cars whose routes end nearby, and idle ones from anywhere."""
    riders, everyone = np.arange(len(batch.riders)), np.arange(len(routes.counts))
    ends_s = routes.due_s[everyone, routes.counts]
    ends = np.column_stack([routes.places[everyone, routes.counts, :2], _METRES_A_SECOND * ends_s])
    origins = np.column_stack([batch.riders[:, :2], 0 * riders])
    parts = [routes.near(riders, _PASSING), nearest_of(ends, origins, _ENDING)]
    if len(idle := np.flatnonzero(routes.counts == 0)):
        parts.append(idle[batch.rng.integers(len(idle), size=(len(riders), _IDLE))])
    cars = np.hstack(parts)
    for name, needing in batch.needs.items():
        if needing.any() and len(fitting := np.flatnonzero(routes.features[name])):
            near = nearest_of(ends[fitting], origins[needing], cars.shape[1])
            cars[needing] = fitting[near[:, np.arange(cars.shape[1]) % near.shape[1]]]
    return cars


def _cost(
    batch: Batch, routes: Routes, options: Insertions, lengthening: float, stranded: Floats
) -> Floats:
    """A rider's own direct ride is no cost, or long trips would be the ones left waiting."""
    fits = np.isfinite(options.cost)
    own, cost = options.at(fits), options.cost.copy()
    counts = routes.counts[own.cars]
    longer_s = (own.dropoff_s - routes.due_s[own.cars, counts]) * (own.dropoff_after == counts)
    cost[fits] += lengthening * longer_s - (_RIDING + lengthening / 2) * batch.ride_s[own.riders]
    cost[fits] -= stranded[own.cars] * (counts == 0) * own.pickup_s
    return cost
