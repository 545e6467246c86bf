"""The yardstick: a dispatcher who knows the future.

It keeps a route of riders for each car. To improve the routes, it cuts each into a head and a
tail, and gives the tails to the heads anew by one assignment on their exact costs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..policies.batch import Batch, Flags, Floats, Indices, Pairs, fit
from ..policies.matching import Options, cheapest, nearest_of, uses
from .log import NOBODY
from .simulation import Simulation, oracle_state
from .world import SAME_INSTANT_S

_WINDOW_S, _PLAN_EVERY_S, _ADMIT_S = 1800.0, 60.0, 120.0
_CUTS_S = (1200.0, 750.0, 350.0, 0.0)
_NEAR, _ANYWHERE = 28, 4
# A small plan is shaken this many times, over their number squared, to leave a local optimum.
_SHAKES = 3000
# A few riders have few possible plans, so they need fewer.
_SHAKES_A_PAIR = 8
# A rider who cancels costs as much as one who waits this much longer still.
_LOST_S = 4 * 3600.0


class _Routes(NamedTuple):
    """A row for each route: its riders from the left, and the travel model's drive to each."""

    riders: Indices
    drive_s: Floats


@uses("sparse")
def hindsight(run: Simulation) -> Callable[[Batch], Pairs]:
    """A policy for this run, which knows its requests, patience and real driving times."""
    return _Planner(run)


class _Planner:
    """Plans from where the cars really are, for the least sum of cubed waits.

    It answers batches as any policy does, so the engine holds it to the rules.
    """

    def __init__(self, run: Simulation) -> None:
        city, features = oracle_state(run)
        self._world, self._rules, self._timing = city.world, city.rules, city.timing
        self._riders, self._fleet, self._needs = city.riders, city.fleet, features.needs
        self._origins = self._world.requests.pickups.origins
        self._destinations = self._world.requests.destinations
        self._release_s = self._rules.next_batch_s(self._riders.requested_s)
        self._lost = (self._riders.gives_up_s - self._riders.requested_s + _LOST_S) ** 3
        self._speed = self._timing.direct_m.sum() / (self._timing.direct_s.sum() or 1)
        self._plan: Indices = np.full((0, 1), NOBODY)
        self._open: Indices = np.empty(0, np.intp)
        self._now_s = -np.inf

    def __call__(self, batch: Batch) -> Pairs:
        if batch.time_s >= self._now_s + _PLAN_EVERY_S - SAME_INSTANT_S:
            self._replan(batch)
        on_plan = batch.driver_ids[batch.driver_ids < len(self._plan)]
        _, drivers, riders = np.intersect1d(
            self._plan[on_plan, 0], batch.rider_ids, return_indices=True
        )
        return riders, drivers

    def _replan(self, batch: Batch) -> None:
        self._now_s, self._rng = batch.time_s, batch.rng
        self._places, self._free_s = self._fleet.really_free()
        span = self._release_s.searchsorted(self._now_s + np.array([SAME_INSTANT_S, _WINDOW_S]))
        known, self._open = self._open, np.append(batch.rider_ids, np.arange(*span))
        plan = np.full((len(self._free_s), self._plan.shape[1]), NOBODY)
        plan[: len(self._plan)] = self._plan[: len(plan)]
        self._barred = (
            batch.rider_ids[batch.barred[0]] * len(plan) + batch.driver_ids[batch.barred[1]]
        )
        routes = self._admitted(self._routes(np.where(np.isin(plan, self._open), plan, NOBODY)))
        for cut_s in _CUTS_S:
            routes = self._recut(routes, self._before(routes, self._now_s + cut_s))
        if not np.isin(self._open, known).all():
            pairs = len(self._open) ** 2
            for _ in range(min(_SHAKES // pairs, _SHAKES_A_PAIR * pairs)):
                routes = min(routes, self._perturbed(routes), key=self._total)
        self._plan = routes.riders

    def _admitted(self, routes: _Routes) -> _Routes:
        """With the riders who have no route put at the ends of routes, the earliest first."""
        new = np.setdiff1d(self._open, routes.riders)
        turn = np.maximum(self._release_s[new] - self._now_s, 0) // _ADMIT_S
        for each in np.unique(turn):
            routes = self._recut(routes, (routes.riders != NOBODY).sum(axis=1), new[turn == each])
        return routes

    def _perturbed(self, routes: _Routes) -> _Routes:
        """With a few riders moved to any place in any route, and then cut at random."""
        moved = self._rng.permutation(self._open)[: self._rng.integers(1, 5)]
        riders = np.where(np.isin(routes.riders, moved), NOBODY, routes.riders)
        for rider in moved:
            column = np.full(len(riders), NOBODY)
            fitting = np.flatnonzero(self._fit(rider[None, None], np.arange(len(riders))[None]))
            if len(fitting):
                column[fitting[self._rng.integers(len(fitting))]] = rider
            riders = np.insert(riders, self._rng.integers(riders.shape[1]), column, axis=1)
        routes = self._routes(riders)
        for _ in range(3):
            routes = self._recut(routes, self._rng.integers((routes.riders != NOBODY).sum(1) + 1))
        return routes

    def _routes(self, riders: Indices) -> _Routes:
        """The cars' routes, closed up to the left."""
        riders = np.take_along_axis(riders, np.argsort(riders == NOBODY, 1, "stable"), axis=1)
        riders = riders[:, : (riders != NOBODY).sum(axis=1).max(initial=0) + 1]
        cars, turns = np.nonzero(riders != NOBODY)
        drive_s, starts = np.zeros(riders.shape), self._after(riders, cars, turns)
        drive_s[cars, turns] = self._world.travel.legs(starts, self._origins[riders[cars, turns]])[
            0
        ]
        return _Routes(riders, drive_s)

    def _after(self, riders: Indices, cars: Indices, rides: Indices) -> Floats:
        """Where cars are after so many rides of their routes."""
        last = self._destinations[riders[cars, rides - 1]]
        return np.where(rides[:, None] > 0, last, self._places[cars])

    def _driven(self, routes: _Routes, free_s: Floats) -> tuple[Floats, Floats]:
        """Each route's cost for a car that is free then, and when it is free after 0, 1… rides."""
        rules, everyone = self._rules, self._riders
        cost, ends_s = np.zeros(len(free_s)), [free_s]
        for column, drives_s in zip(routes.riders.T, routes.drive_s.T, strict=True):
            rows = np.flatnonzero(column != NOBODY)
            riders, free_s = column[rows], ends_s[-1][rows]
            match_s = np.maximum(
                self._release_s[riders], rules.next_batch_s(free_s - rules.chain_s)
            )
            match_s = np.maximum(match_s, self._now_s)
            start_s, drive_s = (
                np.maximum(match_s, free_s),
                drives_s[rows] * self._world.hour_factor(match_s),
            )
            pickup_s = start_s + drive_s * self._timing.pickup_time_factor[riders]
            served = (
                (match_s < everyone.gives_up_s[riders])
                & (start_s + drive_s - match_s <= rules.max_pickup_s)
                & (pickup_s - match_s <= rules.pickup_patience_s)
            )
            # Dearer than going without, so that a rider who would be missed leaves the route.
            cost[rows] += np.where(
                served, (pickup_s - everyone.requested_s[riders]) ** 3, 2 * self._lost[riders]
            )
            ends_s.append(ends_s[-1].copy())
            ends_s[-1][rows] = pickup_s + self._timing.ride_s(riders, pickup_s)
        return cost, np.column_stack(ends_s)

    def _total(self, routes: _Routes) -> float:
        left_out = self._lost[np.setdiff1d(self._open, routes.riders)]
        return float(self._driven(routes, self._free_s)[0].sum() + left_out.sum())

    def _before(self, routes: _Routes, time_s: float) -> Indices:
        """How many riders of each route have requested before a time."""
        earlier = (routes.riders != NOBODY) & (self._riders.requested_s[routes.riders] < time_s)
        return np.asarray(earlier.sum(axis=1) * (time_s > self._now_s))

    def _recut(self, routes: _Routes, cuts: Indices, new: Indices | None = None) -> _Routes:
        """The best routes of these heads, their tails, and `new` riders (else all left out)."""
        (count, width), cars = routes.riders.shape, np.arange(len(cuts))
        new = np.setdiff1d(self._open, routes.riders) if new is None else new
        own = np.flatnonzero(routes.riders[cars, cuts] != NOBODY)
        turns = np.minimum(cuts[own, None] + np.arange(width), width - 1)  # The last is empty.
        tails = np.vstack([routes.riders[own[:, None], turns], np.full((len(new), width), NOBODY)])
        drive_s = np.vstack([routes.drive_s[own[:, None], turns], np.zeros((len(new), width))])
        tails[len(own) :, 0] = new
        if not len(tails):
            return routes
        places, free_s = (
            self._after(routes.riders, cars, cuts),
            self._driven(routes, self._free_s)[1][cars, cuts],
        )
        heads = self._heads(tails[:, 0], places, free_s)
        for name, flags in self._needs.of_riders.items():
            needing = (flags[tails] & (tails != NOBODY)).any(axis=1)
            fitting = np.flatnonzero(self._needs.of_cars[name][:count])
            if needing.any() and len(fitting):
                near = fitting[self._heads(tails[needing, 0], places[fitting], free_s[fitting])]
                heads[needing] = near[:, np.arange(heads.shape[1]) % near.shape[1]]
        heads[: len(own), -1] = own
        each = _Routes(*(part.repeat(heads.shape[1], axis=0) for part in (tails, drive_s)))
        first = each.riders[:, 0]
        each.drive_s[:, 0] = self._world.travel.legs(places[heads.ravel()], self._origins[first])[0]
        costs = self._driven(each, free_s[heads.ravel()])[0].reshape(heads.shape)
        allowed = ~np.isin(first * count + heads.ravel(), self._barred).reshape(heads.shape)
        allowed &= self._fit(tails, heads)
        without = (self._lost[tails] * (tails != NOBODY)).sum(axis=1)
        head_of = cheapest([Options(heads, costs, without, allowed)], count).column_of
        joined = np.full((count, 2 * width), NOBODY)
        joined[:, :width] = np.where(np.arange(width) < cuts[:, None], routes.riders, NOBODY)
        joined[head_of[head_of >= 0], width:] = tails[head_of >= 0]
        return self._routes(joined)

    def _fit(self, tails: Indices, cars: Indices) -> Flags:
        """Whether each car in a row has all that the riders of that row need."""
        needs = {
            name: (flags[tails] & (tails != NOBODY)).any(axis=1)
            for name, flags in self._needs.of_riders.items()
        }
        return fit(needs, self._needs.of_cars, np.arange(len(tails))[:, None], cars)

    def _heads(self, riders: Indices, places: Floats, free_s: Floats) -> Indices:
        """For each rider, the heads that end nearest in place and time, and some from anywhere."""
        due_s = np.maximum(self._release_s[riders], self._now_s)
        # A car that is free before these riders begin to come is as good as one just in time.
        when = np.column_stack([places[:, :2], self._speed * np.maximum(free_s, due_s.min())])
        wanted = np.column_stack(
            [self._origins[riders, :2], self._speed * (due_s + due_s.min()) / 2]
        )
        anywhere = self._rng.integers(len(places), size=(len(riders), _ANYWHERE + 1))
        return np.hstack([nearest_of(when, wanted, _NEAR), anywhere])
