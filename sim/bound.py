"""A mean wait that no dispatcher can beat."""

import numpy as np

from ..policies.matching import Options, cheapest
from .simulation import Simulation, oracle_state
from .world import Rules, World

_MOST_PAIRS, _LISTED, _CHUNK = 1e9, 48, 2_000_000


def least_mean_wait_s(world: World, rules: Rules, *, cars_wander: bool) -> float:
    """No policy has a lower mean over the counted riders, if one who cancels counts until then.

    One assignment gives each rider a predecessor: a car at its start, or a ride that ends as early
    as it could. Cars that wander between rides may be anywhere, which leaves only the wait for the
    next batch; so does a run too large for the assignment.
    """
    city, _ = oracle_state(Simulation(world, rules))
    riders, timing, cars = city.riders, city.timing, city.fleet.state.places
    requested_s, everyone = riders.requested_s, np.arange(len(riders.requested_s))
    release_s, patience_s = rules.next_batch_s(requested_s), riders.gives_up_s - requested_s
    counted = everyone[(requested_s >= world.warmup_s) & (requested_s < world.duration_s)]
    if cars_wander or len(counted) * len(everyone) > _MOST_PAIRS:
        return float(np.minimum(release_s - requested_s, patience_s)[counted].mean())

    hours = np.arange(0, 3600 * len(world.travel.hour_factors), 3600, dtype=np.float64)
    quickest_at_s = hours[world.hour_factor(hours).argmin()]
    ends_s = release_s + timing.ride_s(everyone, np.full(len(everyone), quickest_at_s))
    places = np.vstack([cars, world.requests.destinations])
    free_s = np.append(np.full(len(cars), -np.inf), ends_s)
    free_s = np.maximum(free_s, rules.next_batch_s(free_s - rules.chain_s))
    blocks = []
    for rows in np.array_split(
        counted, min(len(counted) * len(places) // _CHUNK + 1, len(counted))
    ):
        # Any later ride ends after these riders have given up.
        known = len(cars) + requested_s.searchsorted(riders.gives_up_s[rows].max(), "right")
        wait_s = world.travel.matrix(places[:known], world.requests.pickups.origins[rows])
        wait_s *= world.hour_factor(quickest_at_s) * timing.pickup_time_factor[rows, None]
        wait_s += np.maximum(release_s[rows, None], free_s[:known]) - requested_s[rows, None]
        wait_s[np.arange(len(rows)), len(cars) + rows] = np.inf
        listed = np.argpartition(wait_s, min(_LISTED, known) - 1)[:, :_LISTED]
        costs = np.take_along_axis(wait_s, listed, axis=1)
        # A predecessor that is not listed costs at least as much as the worst that is.
        without = np.minimum(patience_s[rows], costs.max(axis=1))
        blocks.append(Options(listed, costs, without, costs < without[:, None]))
    plan = cheapest(blocks, len(places))
    return float((plan.row_duals.sum() - plan.prices.sum()) / len(counted))
