"""Moving idle drivers to where they will shorten the coming riders' waits most."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .batch import Batch, Floats, Indices
from .matching import Options, cheapest, nearest_of, uses
from .outlook import Cars, Demand, cars_within, near, pooled

# docs/policies.md says on which days these were tuned.
# Each decision samples the forecast anew. Short batches must not multiply that noise.
_EVERY_S = 60.0
# Futures are drawn from a longer stretch of the forecast, which knows more places.
_FUTURES, _LONGER, _MOST_RIDERS = 8, 2, 2500
# They run on beyond the horizon, or a car would seem free to leave just before it is needed.
_BEYOND = 1.5
_SPOTS_PER_RIDER, _MOST_SPOTS, _MOST_MOVES, _MOST_CARS = 0.25, 200, 500, 1000
# In usual waits. Nobody counts for more, or one stray rider would draw a car out of town.
_LONGEST = 5.0
# A second of empty driving costs this share of a usual rider's second.
_DRIVING = 0.25
# Only part of what a car is worth where it stands is lost, as others will move up.
_LOST = 0.3
# Each move is weighed as if no other were made, so only some of the cars move at once.
_MOVING = 0.6
# A driver who has stood this long and saves this share of a usual wait's square is asked to stay.
_RESTLESS_S, _WORTH_STAYING = 240.0, 0.02
# A feature that under this share of the standing cars have is placed for those who need it.
_SCARCE, _MOST_HANDS = 0.5, 16


class _Played(NamedTuple):
    """The futures, with the cars left where they are."""

    usual_s: float
    wait_s: Floats
    worth: Floats
    """Of each standing car: the squared waits that it saves in a future, on average."""


@uses("sparse")
def follow_demand(batch: Batch, *, horizon_s: float = 600.0) -> tuple[Indices, Floats]:
    """Send standing drivers where the squared waits that they save are worth the drive.

    It plays out a few futures past `horizon_s`, with the riders who still wait and the cars that
    will be free. A driver who is needed on the spot, and might drift off, gets that as a target.
    Scarce equipped cars are placed for the riders who need them.
    """
    if horizon_s <= 0:
        raise ValueError(f"horizon_s is {horizon_s}. Give more than 0 seconds")
    if batch.time_s % _EVERY_S >= batch.interval_s:
        return _nobody()
    moves, left = [], np.ones(len(batch.drivers), bool)
    for name, share in sorted(
        batch.need_shares.items(), key=lambda need: batch.features[need[0]].sum()
    ):
        if share and (left & batch.features[name]).sum() < _SCARCE * len(left):
            own = np.flatnonzero(left & batch.features[name])
            drivers, targets = _moves(_of_need(batch, name, own), _BEYOND * horizon_s)
            moves.append((own[drivers], targets))
            left[own] = False
    own = np.flatnonzero(left)
    drivers, targets = _moves(batch.subset(drivers=own) if moves else batch, _BEYOND * horizon_s)
    moves.append((own[drivers], targets))
    return np.concatenate([each for each, _ in moves]), np.vstack([each for _, each in moves])


def _nobody() -> tuple[Indices, Floats]:
    return np.empty(0, np.intp), np.empty((0, 2))


def _of_need(batch: Batch, name: str, own: Indices) -> Batch:
    """The city as the equipped cars see it. Each scenario is dealt into many small ones."""
    hands = max(round(1 / batch.need_shares[name]), 1)

    def dealt(scenarios: Sequence[Floats]) -> list[Floats]:
        return [each[hand::hands] for each in scenarios for hand in range(min(hands, _MOST_HANDS))]

    (places, free_s), has = batch.incoming(), batch.incoming_features()[name]
    needing, due_in_s = batch.needs[name], batch.due_in_s
    return replace(
        batch.subset(needing, own),
        expected=lambda horizon_s: dealt(batch.expected(horizon_s)),
        due_in_s=(lambda horizon_s: dealt(due_in_s(horizon_s))) if due_in_s else None,
        incoming=lambda: (places[has], free_s[has]),
    )


def _moves(batch: Batch, horizon_s: float) -> tuple[Indices, Floats]:
    if not len(batch.drivers):
        return _nobody()
    riders, future = _futures(batch, horizon_s)
    if not len(future):
        return _nobody()
    played = _play(batch, cars_within(batch, horizon_s), riders, future)
    spots, spot_of, gain = _gains(batch, riders, future, played.wait_s)

    cars = np.argsort(played.worth, kind="stable")[:_MOST_CARS]
    drive_s = batch.travel_s(batch.drivers[cars], spots)[spot_of]
    cost = _LOST * played.worth[cars] + _DRIVING * 2 * played.usual_s * drive_s
    cost -= gain[:, None] * np.exp(-drive_s / (3 * horizon_s))  # Some riders will not wait for it.
    options = Options(np.broadcast_to(cars, cost.shape), cost, np.zeros(len(cost)), cost < 0)
    moves = cheapest([options], len(batch.drivers))
    best = np.argsort(moves.row_duals, kind="stable")
    best = best[moves.column_of[best] >= 0][: int(np.ceil(_MOVING * len(batch.drivers)))]

    stay = (played.worth > _WORTH_STAYING * played.usual_s**2) & (batch.idle_s > _RESTLESS_S)
    stay[moves.column_of[best]] = False
    drivers = np.append(moves.column_of[best], np.flatnonzero(stay))
    return drivers, np.vstack([spots[spot_of[best], :2], batch.drivers[stay, :2]])


def _futures(batch: Batch, horizon_s: float) -> tuple[Demand, Indices]:
    """The riders of several futures, and the future of each. All hold those who still wait."""
    scenarios = batch.expected(horizon_s)
    usual = -(-sum(map(len, scenarios)) // max(len(scenarios), 1))
    pool, _ = pooled(batch, _LONGER * horizon_s)
    count = int(np.clip(min(_MOST_RIDERS, len(pool.due_s)) // max(usual, 1), 1, _FUTURES))
    pool = pool.at(slice(count * usual))
    places = np.vstack([batch.riders.repeat(count, axis=0), pool.places])
    due_s = np.append(-batch.waited_s.repeat(count), pool.due_s % horizon_s)
    return Demand(places, due_s), np.arange(len(places)) % count


def _play(batch: Batch, cars: Cars, riders: Demand, future: Indices) -> _Played:
    choices = near(batch, cars, riders)
    wait_s = batch.interval_s / 2 + choices.late_s.clip(0) + choices.drive_s
    usual_s = float(wait_s.min(axis=1).mean())
    longest_s, count, width = _LONGEST * usual_s, future.max() + 1, len(cars.places)
    # Each future has its own copy of the cars.
    columns, costs = choices.cars + width * future[:, None], wait_s**2
    without = np.full(len(future), longest_s**2)
    plan = cheapest([Options(columns, costs, without, wait_s < longest_s)], count * width)
    taken, served = columns == plan.column_of[:, None], plan.column_of >= 0
    wait_s = np.where(taken, wait_s, longest_s).min(axis=1)
    next_best = np.where(taken, np.inf, costs + plan.prices[columns]).min(axis=1)
    saved = (np.minimum(next_best, without) - wait_s**2)[served]
    worth = np.bincount(plan.column_of[served] % width, saved, width) / count
    return _Played(usual_s, wait_s, worth[: len(batch.drivers)])


def _gains(
    batch: Batch, riders: Demand, future: Indices, wait_s: Floats
) -> tuple[Floats, Indices, Floats]:
    """Spots where riders wait long; and for one more car after another, its spot and its gain."""
    count, cost = future.max() + 1, wait_s**2
    most = int(np.clip(_SPOTS_PER_RIDER * len(future) / count, 1, _MOST_SPOTS))
    # This draws riders' places without replacement, in proportion to their cost.
    spots = riders.places[np.argsort(batch.rng.exponential(size=len(cost)) / (cost + 1e-9))[:most]]
    nearest = nearest_of(spots[:, :2], riders.places[:, :2], 1)
    from_spot_s = batch.interval_s / 2 + batch.drives_s(spots, riders.places, nearest)[:, 0]
    gain, spot = (cost - from_spot_s**2).clip(0), nearest[:, 0]
    # In each future, a spot's first car helps the rider who gains most, its second the next.
    group = spot * count + future
    order = np.lexsort([-gain, group])
    turn = np.arange(len(order)) - group[order].searchsorted(group[order])
    gains = np.bincount(turn * most + spot[order], gain[order]) / count
    best = np.argsort(-gains, kind="stable")[: min(np.count_nonzero(gains), _MOST_MOVES)]
    return spots, best % most, gains[best]
