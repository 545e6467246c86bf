"""What drivers do of their own accord: drift back to where the work is, and take or decline it."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .batch import Batch, Floats, Indices

# Chosen on San Francisco's 5 June 2008 and on the Austin day, as docs/validation.md says.
_AREA_M = 1500.0
_DEMAND_WITHIN_S, _FREE_WITHIN_S = 1200.0, 300.0
_LEAVES_WITHIN_S = 120.0
_REACH_S = 3600.0
# Nobody knows the exact place of the next request.
_AIM_M = 400.0
# A long ride is worth more than its time, as it saves the waits between short ones.
_LONG_RIDE_POWER = 1.5
_SAMPLE = 30


class _Areas(NamedTuple):
    """The squares of a grid that hold a free car or a recent pickup."""

    of_drivers: Indices
    """The area of each of the batch's drivers."""
    places: Floats
    """A place in each area: a pickup, where it has one."""
    cars: Floats
    """The free cars in each area."""
    wanted: Floats
    """The area's share of all free cars, in proportion to its work."""


def return_to_demand(batch: Batch, *, after_s: float = 420.0) -> tuple[Indices, Floats]:
    """Drivers who have waited `after_s` in an area with too many cars leave for one with too few.

    Each decides alone and by chance. A larger surplus makes them leave sooner, and a larger and
    nearer shortage is more likely to attract them.
    """
    if after_s < 0:
        raise ValueError(f"after_s is {after_s}. Give 0 seconds or more")
    rng = batch.rng
    restless = np.flatnonzero(batch.idle_s >= after_s)
    scenarios = batch.expected(_DEMAND_WITHIN_S)
    pickups = np.concatenate([batch.drivers[:0], *scenarios])
    if not len(restless) or not len(pickups):
        return restless[:0], np.empty((0, 2))

    areas = _areas(batch, rng.permutation(pickups))
    own = areas.of_drivers[restless]
    surplus_share = np.maximum(1 - areas.wanted[own] / areas.cars[own], 0)
    chances = surplus_share * batch.interval_s / _LEAVES_WITHIN_S
    # Each ride takes one car out of place, so drivers leave no more often than riders request.
    # Without this limit, a whole idle fleet would chase each of a quiet city's few riders.
    requests = len(pickups) / len(scenarios) * batch.interval_s / _DEMAND_WITHIN_S
    if chances.sum() > requests:
        chances *= requests / chances.sum()
    leaving = restless[rng.random(len(restless)) < chances]
    short = areas.wanted > areas.cars
    if not len(leaving) or not short.any():
        return restless[:0], np.empty((0, 2))

    # A logit choice among the areas that are short of cars.
    targets = areas.places[short]
    drive_s = batch.travel_s(batch.drivers[leaving], targets).T
    utility = np.log((areas.wanted - areas.cars)[short]) - drive_s / _REACH_S
    chosen = (utility + rng.gumbel(size=drive_s.shape)).argmax(axis=1)
    return leaving, rng.normal(targets[chosen, :2], _AIM_M)


def _areas(batch: Batch, pickups: Floats) -> _Areas:
    """Count cars and work by area.

    Rides from a remote area are long, so it has more work for each pickup. That is why cars queue
    at an airport, and drive out to it when the queue is gone.
    """
    incoming, free_in_s = batch.incoming()
    cars = np.concatenate([batch.drivers, incoming[free_in_s <= _FREE_WITHIN_S]])
    places = np.concatenate([pickups, cars])
    # The grid is shifted at random each time, so that no street is always on a border.
    east, north = np.floor(places[:, :2] / _AREA_M + batch.rng.random(2)).T
    _, first, areas = np.unique(east * 1e6 + north, return_index=True, return_inverse=True)
    of_pickups, of_cars = np.split(areas, [len(pickups)])
    ride_s = batch.travel_s(pickups[:_SAMPLE], places[first]).mean(axis=1) + 1
    work = np.bincount(of_pickups, minlength=len(first)) * ride_s**_LONG_RIDE_POWER
    counts = np.bincount(of_cars, minlength=len(first)).astype(float)
    wanted = work * len(cars) / work.sum()
    return _Areas(of_cars[: len(batch.drivers)], places[first], counts, wanted)


def logit(
    batch: Batch,
    riders: Indices,
    drivers: Indices,
    *,
    intercept: float = 1.81,
    per_minute: float = -0.05,
) -> Floats:
    """The chance that each match is taken. Its log-odds fall with each minute to the pickup."""
    return np.asarray(expit(intercept + per_minute * batch.pickups_s(riders, drivers) / 60))
