"""The policy that shortens the longest waits, by planning for the riders to come.

It solves one assignment of the waiting riders and a sample of the forecast to the cars. A wait
costs more than in proportion to its length, and a car's time has a price that rises as free cars
get few. Only the waiting riders' pairs are carried out.
"""

import math
from typing import NamedTuple

import numpy as np

from .batch import OUT_OF_REACH_S, Batch, Floats, Indices, Pairs
from .equipped import reserve_s, riders_with_no_need
from .matching import Listing, Options, cheapest_of_all, nearest_of, uses
from .myopic import check_power, convex, greedy, raised
from .outlook import Cars, Demand, busy_cars, cars_in_time, choices, overdue_share, pooled_forecast

# A forecast rider who gets no car in the plan waits this many usual waits longer.
_UNPLANNED_WAITS = 8.0
# That charge is halved when this share of the busy cars is overdue. With wrong estimates, a
# shortage in the plan is often not real, and must not send far cars to the waiting riders.
_OVERDUE_TO_HALVE = 0.05
# No waiting rider is left out while a car could come within this time.
_ALWAYS_SERVED_S = 1e5

# For speed alone: a batch of more pairs than this begins with a few candidates for each rider.
_SMALL_BATCH, _FIRST_CANDIDATES = 20_000, 24


class _Cost(NamedTuple):
    """What a rider's wait and a car's time cost in one batch, in seconds."""

    power: float
    usual_s: float
    """The usual wait: half a batch, and the drive of the nearest car."""
    car_price: float
    """How much the riders to come wait, in all, for each second that a car spends on a pickup."""

    def of(self, wait_s: Floats, pickup_s: Floats | float = 0.0) -> Floats:
        """One more second costs a rider 1, plus (wait / usual wait) ** (power − 1)."""
        wait_s, pickup_s = _rounded(wait_s), _rounded(pickup_s)
        long_wait_s = self.usual_s / self.power * raised(wait_s / self.usual_s, self.power)
        return _rounded(wait_s + long_wait_s + self.car_price * pickup_s)


@uses("sparse")
def fair(
    batch: Batch, *, power: float = 3.0, horizon_s: float = 300.0, weight: float = 0.5
) -> Pairs:
    """The least sum of wait ** `power` over the waiting riders and a sample of those to come.

    A `power` of 1 minds only the mean, and a higher one minds the tail more. The plan looks
    `horizon_s` ahead, and a forecast rider counts as `weight` of a real one. With more riders
    than cars it is `greedy`, and with no forecast `convex`.
    """
    check_power(power)
    if horizon_s <= 0 or weight < 0:
        raise ValueError("horizon_s must be more than 0, and weight 0 or more")
    waiting, offered = len(batch.riders), len(batch.drivers)
    if waiting > offered:
        batch.fall_back("there were more riders than cars")
        return _in_a_shortage(batch)
    pool, expected = pooled_forecast(batch, horizon_s)
    if not (waiting and expected):
        batch.fall_back("the forecast had no riders")
        return convex(batch, power=power)
    batch.hedge = "full"

    usual_s = _usual_wait_s(batch)
    # Waits go with one over the root of the number of free cars. So one car fewer adds
    # usual_s / (2 × spare) to the wait of everybody who requests meanwhile.
    spare = max(offered - waiting, 1)
    car_price = expected / horizon_s * usual_s / (2 * spare)
    cost = _Cost(power, usual_s, float(_rounded(car_price)))
    cars = cars_in_time(batch, busy_cars(batch), horizon_s)
    reserved_s = np.append(reserve_s(batch, usual_s), np.zeros(len(cars.free_s) - offered))
    sample = pool.at(np.arange(math.ceil(expected)))
    plan = cheapest_of_all(
        _waiting_riders(batch, cost, reserved_s),
        waiting,
        _FIRST_CANDIDATES if waiting * offered > _SMALL_BATCH else offered,
        len(cars.free_s),
        [_forecast_riders(batch, sample, cars, cost, reserved_s, weight)],
    )
    served = np.flatnonzero(plan.column_of[:waiting] >= 0)
    return served, plan.column_of[served]


def _in_a_shortage(batch: Batch) -> Pairs:
    """A car's time is then all that counts. Serving in turn would have everybody wait long."""
    if not (batch.needs and len(batch.drivers)):
        return greedy(batch)
    charged = batch.subset()
    charge_s = reserve_s(batch, _usual_wait_s(batch)) * riders_with_no_need(batch)[:, None]
    charged.pickup_s = np.minimum(charged.pickup_s + charge_s, OUT_OF_REACH_S)
    return greedy(charged)


def _usual_wait_s(batch: Batch) -> float:
    nearest = nearest_of(batch.drivers[:, :2], batch.riders[:, :2], 1)
    drive_s = batch.drives_s(batch.drivers, batch.riders, nearest).mean()
    return max(float(_rounded(batch.interval_s / 2 + drive_s)), 1.0)


def _waiting_riders(batch: Batch, cost: _Cost, reserved_s: Floats) -> Listing:
    """A waiting rider may take any car on offer."""
    has_no_need = riders_with_no_need(batch)

    def listing(rows: Indices, count: int) -> tuple[Options, Floats]:
        cars, pickup_s, beyond_s = batch.candidates(count, rows)
        waited_s = batch.waited_s[rows]
        wait_s = waited_s[:, None] + pickup_s + reserved_s[cars] * has_no_need[rows, None]
        unassigned = cost.of(np.full(len(rows), _ALWAYS_SERVED_S), _ALWAYS_SERVED_S)
        options = Options(cars, cost.of(wait_s, pickup_s), unassigned, pickup_s < OUT_OF_REACH_S)
        others_exist = beyond_s < np.inf
        beyond_s = np.where(others_exist, beyond_s, 0)
        return options, np.where(others_exist, cost.of(waited_s + beyond_s, beyond_s), np.inf)

    return listing


def _forecast_riders(
    batch: Batch, riders: Demand, cars: Cars, cost: _Cost, reserved_s: Floats, weight: float
) -> Options:
    """A forecast rider may take a car nearby, whether it is on offer or still busy."""
    nearby, wait_s = choices(batch, cars, riders)
    wait_s += reserved_s[nearby]
    trust = 1 / (1 + overdue_share(batch) / _OVERDUE_TO_HALVE)
    unplanned_s = wait_s.min(axis=1) + trust * _UNPLANNED_WAITS * cost.usual_s
    costs, unassigned = _rounded(weight * cost.of(wait_s)), _rounded(weight * cost.of(unplanned_s))
    return Options(nearby, costs, unassigned, np.ones(nearby.shape, bool))


def _rounded(seconds: Floats | float) -> Floats:
    """To 1/256 s. Sums of these are exact, so equal costs tie in the same way on any computer."""
    return np.asarray(np.round(np.multiply(seconds, 256)) / 256)
