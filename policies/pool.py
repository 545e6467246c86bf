"""Shared rides: an assignment of riders to cars, on the costs of their best insertions."""

import numpy as np

from .batch import Batch, Floats, Indices
from .matching import Options, cheapest, nearest_of, uses
from .myopic import greedy
from .routes import Insertions, Routes

# docs/sharing.md says on which day these were tuned. Costs are in seconds of a rider's wait.

# How many candidate cars of each kind a rider gets.
_CARS_PASSING_BY = 48
_CARS_ENDING_NEARBY = 6
_CARS_IDLE_ANYWHERE = 4
# An assignment gives a car at most one rider, so a batch takes several rounds. Each but the last
# keeps only its cheapest pairs, and the next round may put a second rider into those cars.
_ROUNDS = 3
_SHARE_KEPT_IN_A_ROUND = 0.5
# The cost of a second in the car.
_RIDING_WEIGHT = 0.62

# Two rules save cars at a rider's cost. Their strength, `scarcity`, rises with the share of cars
# that are busy, in a straight line between these two points.
_BUSY_SHARES = (0.6, 0.8)
_SCARCITY_AT_BUSY_SHARES = (0.1, 1)
# First rule: a rider is left for the next batch if every car costs more than this, divided by the
# scarcity, plus a share of the time already waited.
_DEFERRAL_COST_S = 650.0
_DEFERRAL_COST_PER_SECOND_WAITED = 0.7
# Second rule: a car that has stood this long is far from any demand. Its drive to a pickup brings
# it back, so that drive counts as free.
_STRANDED_AFTER_S = 600.0

# A speed in town, only for weighing a car's distance against how soon it is free.
_METRES_PER_SECOND = 4.0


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
    routes = batch.routes()
    busy_share = np.mean(routes.counts > 0)
    scarcity = float(np.interp(busy_share, _BUSY_SHARES, _SCARCITY_AT_BUSY_SHARES))
    pickup_discount = np.zeros(len(routes.counts))
    pickup_discount[batch.driver_ids] = scarcity * np.minimum(batch.idle_s / _STRANDED_AFTER_S, 1)

    # These tables have a row for each rider who has no car yet, and a column for each candidate.
    riders = np.arange(len(batch.riders))
    cars = np.sort(_candidate_cars(batch, routes), axis=1)
    distinct = np.diff(cars, axis=1, prepend=-1) > 0
    costs = np.full(cars.shape, np.inf)
    outdated = distinct

    for round_number in range(1, _ROUNDS + 1):
        insertions = _best_insertions(routes, riders[outdated.nonzero()[0]], cars[outdated])
        costs[outdated] = _costs(batch, routes, insertions, lengthening, pickup_discount)
        deferral_cost = (
            _DEFERRAL_COST_S / scarcity + _DEFERRAL_COST_PER_SECOND_WAITED * batch.waited_s[riders]
        )
        options = Options(cars, costs, deferral_cost, allowed=costs < np.inf)
        assignment = cheapest([options], len(routes.counts))
        kept = np.flatnonzero(assignment.column_of >= 0)
        if round_number < _ROUNDS:
            cheapest_first = kept[assignment.row_duals[kept].argsort(kind="stable")]
            kept = cheapest_first[: int(np.ceil(_SHARE_KEPT_IN_A_ROUND * len(kept)))]
        chosen_cars = assignment.column_of[kept]
        routes.insert(_best_insertions(routes, riders[kept], chosen_cars))

        rest = np.delete(np.arange(len(riders)), kept)
        riders, cars, costs, distinct = riders[rest], cars[rest], costs[rest], distinct[rest]
        # Only the cars that have just taken a rider need new costs.
        outdated = np.isin(cars, chosen_cars) & distinct
    return routes.answer()


def _best_insertions(routes: Routes, riders: Indices, cars: Indices) -> Insertions:
    return routes.insertions(riders, cars, driving=0.0, riding=_RIDING_WEIGHT)


def _candidate_cars(batch: Batch, routes: Routes) -> Indices:
    """A row for each rider: cars that pass by, cars whose routes end nearby, and some idle ones.

    A rider with a need gets the nearest equipped cars instead. A row may name a car twice.
    """
    riders = np.arange(len(batch.riders))
    all_cars = np.arange(len(routes.counts))
    # Time is a third coordinate, so that "near" means both close and soon.
    ends_s = routes.due_s[all_cars, routes.counts]
    ends_xy = routes.places[all_cars, routes.counts, :2]
    route_ends = np.column_stack([ends_xy, _METRES_PER_SECOND * ends_s])
    origins = np.column_stack([batch.riders[:, :2], np.zeros(len(riders))])

    kinds = [
        routes.near(riders, _CARS_PASSING_BY),
        nearest_of(route_ends, origins, _CARS_ENDING_NEARBY),
    ]
    idle = np.flatnonzero(routes.counts == 0)
    if len(idle):
        kinds.append(idle[batch.rng.integers(len(idle), size=(len(riders), _CARS_IDLE_ANYWHERE))])
    cars = np.hstack(kinds)

    width = cars.shape[1]
    for name, has_need in batch.needs.items():
        if not has_need.any():
            continue
        equipped = np.flatnonzero(routes.features[name])
        if len(equipped):
            near = equipped[nearest_of(route_ends[equipped], origins[has_need], width)]
            # Too few equipped cars are repeated, to fill the row.
            cars[has_need] = near[:, np.arange(width) % near.shape[1]]
    return cars


def _costs(
    batch: Batch,
    routes: Routes,
    insertions: Insertions,
    lengthening: float,
    pickup_discount: Floats,
) -> Floats:
    """The insertions' own costs, adjusted for what each does to its car."""
    is_feasible = np.isfinite(insertions.cost)
    feasible = insertions.at(is_feasible)
    stop_counts = routes.counts[feasible.cars]

    old_end_s = routes.due_s[feasible.cars, stop_counts]
    gets_out_last = feasible.dropoff_after == stop_counts
    longer_s = np.where(gets_out_last, feasible.dropoff_s - old_end_s, 0.0)
    # The rider's own direct ride is taken off, or long trips would be the ones left waiting.
    own_ride_cost = (_RIDING_WEIGHT + lengthening / 2) * batch.ride_s[feasible.riders]
    discount = np.where(stop_counts == 0, pickup_discount[feasible.cars], 0.0)

    costs = insertions.cost.copy()
    costs[is_feasible] += lengthening * longer_s - own_ride_cost
    costs[is_feasible] -= discount * feasible.pickup_s
    return costs
