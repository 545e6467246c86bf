"""A mean wait that no dispatcher can beat."""

import numpy as np

from ..policies.batch import Floats, Indices
from ..policies.matching import Options, cheapest
from .city import City
from .simulation import Simulation, oracle_state
from .world import Rules, World

# A run with more pairs of riders than this is too large for the assignment.
_MAX_PAIRS = 1e9
_PREDECESSORS_LISTED = 48
# Driving times are worked out for about this many pairs at a time, to limit memory.
_PAIRS_PER_CHUNK = 2_000_000
_HOUR_S = 3600


def least_mean_wait_s(world: World, rules: Rules, *, cars_wander: bool) -> float:
    """A lower bound on the counted riders' mean wait, under any policy.

    A rider who cancels counts with the time until then.

    Every served rider has a predecessor: a car at its starting place, or the ride that the car made
    before. No two riders have the same one. The bound is the cheapest assignment of riders to
    predecessors, if every ride ends as early as it possibly could.

    If `cars_wander` between rides, they may be anywhere, and the bound is only the wait for the
    next batch. The same holds for a run that is too large for the assignment.
    """
    city, _ = oracle_state(Simulation(world, rules))
    requested_s = city.riders.requested_s
    counted = np.flatnonzero((requested_s >= world.warmup_s) & (requested_s < world.duration_s))
    if cars_wander or len(counted) * len(requested_s) > _MAX_PAIRS:
        until_batch_s = rules.next_batch_s(requested_s) - requested_s
        patience_s = city.riders.gives_up_s - requested_s
        return float(np.minimum(until_batch_s, patience_s)[counted].mean())

    predecessors = _Predecessors(city)
    width = len(predecessors.places)
    chunks = min(len(counted) * width // _PAIRS_PER_CHUNK + 1, len(counted))
    blocks = [predecessors.options(riders) for riders in np.array_split(counted, chunks)]
    assignment = cheapest(blocks, width)
    # The value of the dual solution, which equals the least total.
    total_s = assignment.row_duals.sum() - assignment.prices.sum()
    return float(total_s / len(counted))


class _Predecessors:
    """Where and when a car could be free: first each car at its start, then after each ride."""

    def __init__(self, city: City) -> None:
        self._city = city
        world, rules = city.world, city.rules
        starts = city.fleet.state.places
        self._car_count = len(starts)
        self.places: Floats = np.vstack([starts, world.requests.destinations])

        # All driving is timed as in the hour with the least traffic.
        hours_s = _HOUR_S * np.arange(len(world.travel.hour_factors), dtype=np.float64)
        quickest_hour_s = hours_s[world.hour_factor(hours_s).argmin()]
        self._least_hour_factor = world.hour_factor(quickest_hour_s)

        self._first_batch_s = rules.next_batch_s(city.riders.requested_s)
        count = len(self._first_batch_s)
        rides_s = city.timing.ride_s(np.arange(count), np.full(count, quickest_hour_s))
        free_s = np.append(np.full(self._car_count, -np.inf), self._first_batch_s + rides_s)
        # A car sets off once it is free and a batch has matched it.
        self._sets_off_s = np.maximum(free_s, rules.next_batch_s(free_s - rules.chain_s))

    def options(self, riders: Indices) -> Options:
        """The predecessors that give each of these riders the shortest waits."""
        world, timing = self._city.world, self._city.timing
        requested_s, gives_up_s = self._city.riders.requested_s, self._city.riders.gives_up_s
        # A ride that is requested after all these riders have given up cannot come before them.
        count = self._car_count + requested_s.searchsorted(gives_up_s[riders].max(), "right")

        wait_s = world.travel.matrix(self.places[:count], world.requests.pickups.origins[riders])
        wait_s *= self._least_hour_factor * timing.pickup_time_factor[riders, None]
        sets_off_s = np.maximum(self._first_batch_s[riders, None], self._sets_off_s[:count])
        wait_s += sets_off_s - requested_s[riders, None]
        wait_s[np.arange(len(riders)), self._car_count + riders] = np.inf  # The rider's own ride.

        listed = np.argpartition(wait_s, min(_PREDECESSORS_LISTED, count) - 1)
        listed = listed[:, :_PREDECESSORS_LISTED]
        costs = np.take_along_axis(wait_s, listed, axis=1)
        # A predecessor that is not listed costs at least as much as the worst that is.
        patience_s = gives_up_s[riders] - requested_s[riders]
        unassigned_cost = np.minimum(patience_s, costs.max(axis=1))
        return Options(listed, costs, unassigned_cost, allowed=costs < unassigned_cost[:, None])
