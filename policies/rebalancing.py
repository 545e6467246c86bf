"""Moving idle drivers to where they will shorten the coming riders' waits most.

A decision has four steps. The cost of a rider is the square of their wait.

1. Draw a few possible futures from the forecast.
2. Match riders and cars in each, with no car moved. That gives each rider's wait, the *usual
   wait*, and each standing car's *worth*: the cost that it saves where it is.
3. Find the *vacancies*: spots at which one more car would save cost.
4. Assign cars to vacancies where the gain exceeds the lost worth and the cost of the drive.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .batch import Batch, Floats, Indices
from .futures import Futures, draw_futures, with_recent_demand
from .matching import Options, cheapest, nearest_of, uses
from .outlook import choices

# docs/rebalancing.md says on which days these were tuned.
# Cars move at most this often. Each decision draws new futures, so more would add random moves.
_EVERY_S = 60.0
# Futures run beyond the horizon, or a car would seem free to leave just before it is needed.
_HORIZON_MARGIN = 1.5
# No wait counts for more than this many usual waits, or a lone rider would draw a car out of town.
_LONGEST_WAITS = 5.0
# At a remote place it may also count for this share of the further drive, so cars are kept there.
_REMOTE_SHARE = 0.5
# A second of empty driving costs this share of a second of the usual wait.
_DRIVING_COST = 0.25
# Only this share of a car's worth is lost when it leaves, as other cars take over its riders.
_WORTH_LOST = 0.3
# Each move is weighed as if no other were made, so only this share of the cars moves at once.
_MOST_MOVING = 0.6
# A driver who has stood this long may soon drive off without being asked.
_RESTLESS_S = 240.0
# Such a driver is asked to stay if the car's worth is over this share of the usual wait squared.
_WORTH_STAYING = 0.02
# A feature, such as a wheelchair ramp, is scarce if under this share of the standing cars have it.
_SCARCE_SHARE = 0.5

# Limits on the work of one decision.
_SPOTS_PER_RIDER = 0.25
_MOST_SPOTS = 200
_MOST_MOVES = 500
_MOST_CARS = 1000
_MOST_SUBSAMPLES = 16


class _Outcome(NamedTuple):
    """What happens in the futures if no car moves."""

    usual_s: float
    """The usual wait: the riders' mean if each could have their best car."""
    wait_s: Floats
    """Each rider's wait when they compete for the cars."""
    worth: Floats
    """For each standing car, the cost that it saves in a future, on average."""


class _Vacancies(NamedTuple):
    """Places that could use more cars. A spot that could use three has three vacancies."""

    spots: Floats
    spot_of: Indices
    """Each vacancy's row in `spots`."""
    gain: Floats
    """The cost that a car would save by filling each vacancy."""


@uses("sparse")
def follow_demand(
    batch: Batch, *, horizon_s: float = 600.0, equity: float = 0.0
) -> tuple[Indices, Floats]:
    """Send standing drivers where the squared waits that they save are worth the drive.

    It plays out a few futures past `horizon_s`, with the riders who still wait and the cars that
    will be free. With `equity` above 0, riders count for more where demand is thin. A driver who
    is needed on the spot, and might drift off, gets that spot as a target. Scarce equipped cars
    are placed for the riders who need them.
    """
    if horizon_s <= 0:
        raise ValueError(f"horizon_s is {horizon_s}. Give more than 0 seconds")
    if not 0 <= equity <= 1:
        raise ValueError(f"equity is {equity}. Give a number from 0 to 1")
    is_first_batch_of_period = batch.time_s % _EVERY_S < batch.interval_s
    if not is_first_batch_of_period:
        return _no_moves()
    drivers, targets = [], []
    for cars, part in _fleets(with_recent_demand(batch)):
        chosen, places = _moves(part, _HORIZON_MARGIN * horizon_s, equity)
        drivers.append(cars[chosen])
        targets.append(places)
    return np.concatenate(drivers), np.vstack(targets)


def _no_moves() -> tuple[Indices, Floats]:
    return np.empty(0, np.intp), np.empty((0, 2))


def _fleets(batch: Batch) -> list[tuple[Indices, Batch]]:
    """Split the cars into groups that are planned separately, each with its own batch.

    The cars with each scarce feature come first, the scarcest first. All others come last.
    """
    fleets, others = [], np.ones(len(batch.drivers), bool)
    for name in sorted(batch.need_shares, key=lambda need: batch.features[need].sum()):
        cars = np.flatnonzero(others & batch.features[name])
        if batch.need_shares[name] and len(cars) < _SCARCE_SHARE * len(others):
            fleets.append((cars, _for_need(batch, name, cars)))
            others[cars] = False
    rest = batch.subset(drivers=others) if fleets else batch
    return [*fleets, (np.flatnonzero(others), rest)]


def _for_need(batch: Batch, name: str, cars: Indices) -> Batch:
    """A batch of only the cars that have a feature and the riders who need it.

    The forecast does not say who has a need. If one rider in n has it, every nth rider of a
    scenario is a scenario of such riders.
    """
    step = max(round(1 / batch.need_shares[name]), 1)

    def subsamples(scenarios: Sequence[Floats]) -> list[Floats]:
        offsets = range(min(step, _MOST_SUBSAMPLES))
        return [scenario[offset::step] for scenario in scenarios for offset in offsets]

    places, free_s = batch.incoming()
    equipped, due_in_s = batch.incoming_features()[name], batch.due_in_s
    return replace(
        batch.subset(batch.needs[name], cars),
        expected=lambda horizon_s: subsamples(batch.expected(horizon_s)),
        due_in_s=(lambda horizon_s: subsamples(due_in_s(horizon_s))) if due_in_s else None,
        incoming=lambda: (places[equipped], free_s[equipped]),
    )


def _moves(batch: Batch, horizon_s: float, equity: float) -> tuple[Indices, Floats]:
    """Assign the cars that are worth least to the places where one more would gain most."""
    futures = draw_futures(batch, horizon_s, equity) if len(batch.drivers) else None
    if futures is None:
        return _no_moves()
    outcome = _match_futures(batch, futures)
    spots, spot_of, gain = _vacancies(batch, futures, outcome.wait_s)

    cars = np.argsort(outcome.worth, kind="stable")[:_MOST_CARS]
    drive_s = batch.travel_s(batch.drivers[cars], spots)[spot_of]
    # Costs are squared waits, so a second of the usual wait costs twice that wait.
    cost = _WORTH_LOST * outcome.worth[cars] + _DRIVING_COST * 2 * outcome.usual_s * drive_s
    # A car that drives long comes too late for some of the riders.
    cost -= gain[:, None] * np.exp(-drive_s / (3 * horizon_s))
    # A row is a vacancy, and a column is a car. Only moves with a net gain are allowed.
    options = Options(
        columns=np.broadcast_to(cars, cost.shape),
        costs=cost,
        unassigned_cost=np.zeros(len(cost)),
        allowed=cost < 0,
    )
    plan = cheapest([options], len(batch.drivers))
    # The filled vacancies, the one that lowers the total cost most first.
    best = np.argsort(plan.row_duals, kind="stable")
    best = best[plan.column_of[best] >= 0][: math.ceil(_MOST_MOVING * len(batch.drivers))]

    needed = outcome.worth > _WORTH_STAYING * outcome.usual_s**2
    stay = needed & (batch.idle_s > _RESTLESS_S)
    stay[plan.column_of[best]] = False
    drivers = np.append(plan.column_of[best], np.flatnonzero(stay))
    return drivers, np.vstack([spots[spot_of[best], :2], batch.drivers[stay, :2]])


def _match_futures(batch: Batch, futures: Futures) -> _Outcome:
    """Serve each future at the least weighted sum of squared waits."""
    cars, wait_s = choices(batch, futures.cars, futures.riders)
    usual_s = float(wait_s.min(axis=1).mean())
    longest_s = _LONGEST_WAITS * usual_s + _REMOTE_SHARE * futures.remote_s
    width = len(futures.cars.free_s)
    # Each future has its own copy of the cars.
    columns = cars + width * futures.future_of[:, None]
    costs = futures.weights[:, None] * wait_s**2
    unassigned = futures.weights * longest_s**2
    options = Options(columns, costs, unassigned, allowed=wait_s < longest_s[:, None])
    plan = cheapest([options], futures.count * width)

    taken = columns == plan.column_of[:, None]
    served = plan.column_of >= 0
    wait_s = np.where(taken, wait_s, longest_s[:, None]).min(axis=1)
    # A car saves its rider the difference to their next best choice. Taking another car also
    # costs that car's price, which is what its own rider would lose.
    next_best = np.where(taken, np.inf, costs + plan.prices[columns]).min(axis=1)
    saved = np.minimum(next_best, unassigned) - futures.weights * wait_s**2
    worth = np.bincount(plan.column_of[served] % width, saved[served], width)
    return _Outcome(usual_s, wait_s, worth[: len(batch.drivers)].astype(float))


def _vacancies(batch: Batch, futures: Futures, wait_s: Floats) -> _Vacancies:
    """Spots where riders wait long, and what one more car after another would gain there."""
    places, cost = futures.riders.places, futures.weights * wait_s**2
    count = int(np.clip(_SPOTS_PER_RIDER * futures.usual_riders, 1, _MOST_SPOTS))
    # This draws riders' places without replacement, in proportion to their cost.
    spots = places[np.argsort(batch.rng.exponential(size=len(cost)) / (cost + 1e-9))[:count]]
    nearest = nearest_of(spots[:, :2], places[:, :2], 1)
    from_spot_s = batch.interval_s / 2 + batch.drives_s(spots, places, nearest)[:, 0]
    gain = (cost - futures.weights * from_spot_s**2).clip(0)
    spot = nearest[:, 0]

    # In each future, a spot's first car helps the rider who gains most, and its second the next.
    group = spot * futures.count + futures.future_of
    order = np.lexsort([-gain, group])
    rank = np.arange(len(order)) - group[order].searchsorted(group[order])
    # Sum over the futures. The vacancy for a spot's nth car has the index n × count + spot.
    gains = np.bincount(rank * count + spot[order], gain[order])
    best = np.argsort(-gains, kind="stable")[: min(np.count_nonzero(gains), _MOST_MOVES)]
    return _Vacancies(spots, best % count, gains[best].astype(float))
