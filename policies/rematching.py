"""Better cars for riders who are still waiting for the one that they were given."""

import numpy as np

from .batch import OUT_OF_REACH_S, Batch, Flags, Floats, Indices
from .equipped import reserve_s, riders_with_no_need
from .matching import Options, cheapest
from .myopic import raised

# Each rider considers this many of the nearest cars.
_CANDIDATES = 24


def better_cars(
    batch: Batch, remaining_s: Floats, latest_s: Floats, available: Flags, saving_s: float
) -> Indices:
    """For each rider, the car that gives the least sum of cubed waits. Everybody keeps a car.

    Rider i of the batch has driver i, who should come in `remaining_s`. The other drivers are free.
    Another car counts as `saving_s` slower than it is, so each chain of changes saves somebody at
    least that much. It must be `available`, and must come within `latest_s`.
    """
    own = np.arange(len(batch.riders))
    cars, pickup_s, _ = batch.candidates(_CANDIDATES)
    allowed = (cars != own[:, None]) & available[cars] & (pickup_s < OUT_OF_REACH_S)
    allowed &= pickup_s <= latest_s[:, None]
    other_s = pickup_s + saving_s
    if batch.needs:
        # Moving to a scarce equipped car must also be worth what others lose by it.
        charge_s = reserve_s(batch, float(np.median(remaining_s)))
        added_s = np.maximum(charge_s[cars] - charge_s[own, None], 0)
        other_s += added_s * riders_with_no_need(batch)[:, None]
    if not (allowed & (other_s < remaining_s[:, None])).any():
        return own
    # A rider's present car keeps its remaining time. A new estimate from half way is too long,
    # because the first metres of any drive are the slowest.
    wait_s = batch.waited_s[:, None] + np.column_stack([remaining_s, other_s])
    options = Options(
        columns=np.column_stack([own, cars]),
        costs=np.round(raised(wait_s, 3)),
        unassigned_cost=np.full(len(own), np.inf),
        allowed=np.column_stack([np.ones(len(own), bool), allowed]),
    )
    return cheapest([options], len(batch.drivers)).column_of
