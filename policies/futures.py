"""A few possible futures, drawn from the forecast, on which the rebalancer tests its moves.

A future is one sample of the riders who will request within the planning horizon, together with
those who wait now. All futures are stored in one set of arrays.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from .batch import Batch, Floats, Indices
from .outlook import Cars, Demand, busy_cars, cars_in_time, pooled_forecast

# Riders are drawn from this many horizons of the forecast, as a longer stretch has more places.
_POOLED_HORIZONS = 2
# Limits on the work: the number of ordinary futures, and of the forecast riders in all of them.
_MOST_FUTURES = 8
_MOST_RIDERS = 2500
# A place is remote if it is further from the centre than this share of the riders.
_NOT_REMOTE = 0.8
# Demand at a place is measured by the distance to its nth nearest request. Far means thin.
_NEIGHBOUR = 8
# Equity favours this share of the riders: those who start where demand is thinnest.
_THIN_SHARE = 0.1
# Their extra weight at an equity of 1, where an ordinary rider has 1.
_THIN_WEIGHT = 16.0
# Such riders are rare, so they come from a long stretch of the forecast and fill many futures.
_THIN_POOL_S = 6 * 3600.0
_THIN_POOL_RIDERS = 5000
_MOST_THIN_FUTURES = 40


@dataclass(frozen=True)
class Futures:
    """The riders of all futures, and the cars that each future has."""

    count: int
    """The number of futures."""
    riders: Demand
    future_of: Indices
    """The future that each rider belongs to."""
    weights: Floats
    """How much each rider's wait counts. Ordinary riders have one over the number of futures."""
    remote_s: Floats
    """How much longer cars need to each rider than to any place that is not remote."""
    cars: Cars
    usual_riders: float
    """How many riders an ordinary future has."""


class _Horizons:
    """How far ahead each place is planned.

    Cars need long to reach a remote place, such as an airport, so it is planned that much further
    ahead. Otherwise none would be sent until its queue of cars had run out.
    """

    def __init__(self, batch: Batch, demand: Floats, horizon_s: float) -> None:
        self._batch, self._horizon_s = batch, horizon_s
        from_middle = np.linalg.norm(demand[:, :2] - np.median(demand[:, :2], axis=0), axis=1)
        self._centre = demand[[from_middle.argmin()]]
        self._near_s = np.quantile(self._from_centre_s(demand), _NOT_REMOTE)

    def at(self, places: Floats) -> Floats:
        """The horizon of each place: from the usual one up to twice that."""
        further_s = (self._from_centre_s(places) - self._near_s).clip(0, self._horizon_s)
        return np.asarray(self._horizon_s + further_s)

    def _from_centre_s(self, places: Floats) -> Floats:
        return self._batch.travel_s(self._centre, places)[:, 0]


def with_recent_demand(batch: Batch) -> Batch:
    """The batch with today's last stretches as scenarios too.

    A forecast from other days knows nothing of a holiday or a late flight.
    """
    recent, due_in_s = batch.recent, batch.due_in_s
    if recent is None or due_in_s is None:
        return batch

    def expected(horizon_s: float) -> list[Floats]:
        return [*batch.expected(horizon_s), *recent(horizon_s)]

    def due(horizon_s: float) -> list[Floats]:
        evenly = (
            np.linspace(0, horizon_s, len(each), endpoint=False) for each in recent(horizon_s)
        )
        return [*due_in_s(horizon_s), *evenly]

    return replace(batch, expected=expected, due_in_s=due)


def draw_futures(batch: Batch, horizon_s: float, equity: float) -> Futures | None:
    """Draw the futures. Returns None if nobody waits and nobody is expected."""
    scenarios = batch.expected(horizon_s)
    per_future = math.ceil(sum(map(len, scenarios)) / max(len(scenarios), 1))
    pool, _ = pooled_forecast(batch, _POOLED_HORIZONS * horizon_s)
    if per_future == 0 and len(batch.riders) == 0:
        return None
    pooled_riders = min(_MOST_RIDERS, len(pool.due_s))
    count = int(np.clip(pooled_riders // max(per_future, 1), 1, _MOST_FUTURES))
    horizons = _Horizons(batch, pool.places if per_future else batch.riders, horizon_s)
    coming = _sample(pool, count * per_future, horizons, horizon_s)

    # Rider i goes to future i % count. So each future gets one copy of every waiting rider.
    places = np.vstack([batch.riders.repeat(count, axis=0), coming.places])
    due_s = np.append(-batch.waited_s.repeat(count), coming.due_s)
    busy = busy_cars(batch)
    futures = Futures(
        count=count,
        riders=Demand(places, due_s),
        future_of=np.arange(len(places)) % count,
        weights=np.full(len(places), 1 / count),
        remote_s=horizons.at(places) - horizon_s,
        cars=cars_in_time(batch, busy, horizons.at(busy.places)),
        usual_riders=len(places) / count,
    )
    if equity and per_future:
        return _with_thin_areas(futures, batch, horizon_s, equity)
    return futures


def _sample(pool: Demand, size: int, horizons: _Horizons, horizon_s: float) -> Demand:
    """About `size` riders of the pool, and more where the horizon is longer."""
    if not size:
        return pool.at(np.empty(0, np.intp))
    stretch = horizons.at(pool.places) / horizon_s
    # Systematic sampling: a rider is drawn once for each half-integer in their span of this sum.
    cumulative = np.cumsum(stretch * size / len(stretch))
    drawn = cumulative.searchsorted(np.arange(0.5, cumulative[-1]))
    # The pool spans several horizons. Fold its times into one, and stretch that to the place's.
    due_s = (pool.due_s[drawn] % horizon_s) * stretch[drawn]
    return Demand(pool.places[drawn], due_s)


def _with_thin_areas(futures: Futures, batch: Batch, horizon_s: float, equity: float) -> Futures:
    """Add futures that hold only the riders of thinly served areas.

    More such riders in the ordinary futures would show a shortage of cars that is not there.
    """
    pool, _ = pooled_forecast(batch, max(_THIN_POOL_S, horizon_s))
    places = pool.places[:_THIN_POOL_RIDERS]
    if not len(places):
        return futures
    xy = places[:, :2]
    # The nearest point to each place is the place itself, hence the + 1.
    distances, _ = KDTree(xy).query(xy, [min(_NEIGHBOUR + 1, len(xy))])
    thinnest_first = np.argsort(-np.asarray(distances)[:, 0], kind="stable")
    thin = places[np.sort(thinnest_first[: math.ceil(_THIN_SHARE * len(places))])]
    thin_per_future = _THIN_SHARE * futures.usual_riders
    count = int(np.clip(len(thin) // thin_per_future, 1, _MOST_THIN_FUTURES))
    # Together they weigh as much as one future's thin riders, each at equity × _THIN_WEIGHT.
    weight = equity * _THIN_WEIGHT * thin_per_future / len(thin)
    due_s = batch.rng.uniform(0, horizon_s, len(thin))
    return replace(
        futures,
        count=futures.count + count,
        riders=Demand(
            np.vstack([futures.riders.places, thin]), np.append(futures.riders.due_s, due_s)
        ),
        future_of=np.append(futures.future_of, futures.count + np.arange(len(thin)) % count),
        weights=np.append(futures.weights, np.full(len(thin), weight)),
        remote_s=np.append(futures.remote_s, np.zeros(len(thin))),
    )
