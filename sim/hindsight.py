"""The yardstick: a dispatcher who knows the future.

It plans a route, a sequence of riders, for each car. It improves the routes by exchanging tails:
each route is cut into a head and a tail, and one assignment on exact costs decides which tail
follows which head.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..policies.batch import Batch, Flags, Floats, Indices, Pairs, fit
from ..policies.matching import Options, cheapest, nearest_of, uses
from .log import NOBODY
from .simulation import Simulation, oracle_state
from .world import SAME_INSTANT_S

# A plan covers the requests of this much time ahead.
_HORIZON_S = 1800.0
_PLAN_EVERY_S = 60.0
# New riders join the plan in groups, each with the requests of this much time.
_NEW_RIDER_GROUP_S = 120.0
# Each new plan exchanges tails once for each of these times from now, cutting the routes there.
_CUT_TIMES_S = (1200.0, 750.0, 350.0, 0.0)
# How many heads are tried for each tail.
_NEAREST_HEADS = 28
_RANDOM_HEADS = 4
# To leave a local optimum, a plan of n riders is perturbed `_PERTURBATION_BUDGET` / n² times. Very
# few riders have few possible plans, so it is at most `_PERTURBATIONS_PER_PAIR` × n² times.
_PERTURBATION_BUDGET = 3000
_PERTURBATIONS_PER_PAIR = 8
_MAX_RIDERS_MOVED = 4
_EXCHANGES_PER_PERTURBATION = 3
# A rider who cancels costs as much as one who waits this much longer than their patience.
_CANCELLATION_PENALTY_S = 4 * 3600.0


class _Routes(NamedTuple):
    """A row for each route, filled from the left. The last column is always empty."""

    riders: Indices
    """`NOBODY` after the route's end."""
    drive_s: Floats
    """The travel model's drive to each rider's origin."""

    @property
    def lengths(self) -> Indices:
        return np.asarray((self.riders != NOBODY).sum(axis=1))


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
        self._first_batch_s = self._rules.next_batch_s(self._riders.requested_s)
        patience_s = self._riders.gives_up_s - self._riders.requested_s
        self._cancellation_cost = (patience_s + _CANCELLATION_PENALTY_S) ** 3
        straight_m = self._timing.direct_m.sum() / self._world.travel.detour_factor
        self._metres_per_second = straight_m / (self._timing.direct_s.sum() or 1)

        self._plan: Indices = np.full((0, 1), NOBODY)
        """Each car's riders, in order."""
        self._to_serve: Indices = np.empty(0, np.intp)
        """The riders who wait, and those who will request within the horizon."""
        self._now_s = -np.inf
        """When the plan was made."""

    def __call__(self, batch: Batch) -> Pairs:
        """Match each offered car to the first rider of its route, if that rider is waiting."""
        if batch.time_s >= self._now_s + _PLAN_EVERY_S - SAME_INSTANT_S:
            self._replan(batch)
        # Cars that have come on shift since the plan was made are the last of the batch.
        planned_cars = batch.driver_ids[batch.driver_ids < len(self._plan)]
        next_riders = self._plan[planned_cars, 0]
        _, drivers, riders = np.intersect1d(next_riders, batch.rider_ids, return_indices=True)
        return riders, drivers

    def _replan(self, batch: Batch) -> None:
        known_before = self._to_serve
        self._take_stock(batch)
        routes = self._with_new_riders(self._rest_of_plan())
        for ahead_s in _CUT_TIMES_S:
            routes = self._exchange_tails(routes, self._cuts_at(routes, self._now_s + ahead_s))
        # With no new rider, the perturbations would only repeat the search of the last plan.
        if not np.isin(self._to_serve, known_before).all():
            pairs = len(self._to_serve) ** 2
            for _ in range(min(_PERTURBATION_BUDGET // pairs, _PERTURBATIONS_PER_PAIR * pairs)):
                routes = min(routes, self._perturbed(routes), key=self._total_cost)
        self._plan = routes.riders

    def _take_stock(self, batch: Batch) -> None:
        """Note the cars and riders that a new plan starts from."""
        self._now_s = batch.time_s
        self._rng = batch.rng
        self._free_places, self._free_s = self._fleet.really_free()
        first = self._first_batch_s.searchsorted(self._now_s + SAME_INSTANT_S)
        end = self._first_batch_s.searchsorted(self._now_s + _HORIZON_S)
        self._to_serve = np.append(batch.rider_ids, np.arange(first, end))
        rows, columns = batch.barred
        self._barred_keys = self._pair_keys(batch.rider_ids[rows], batch.driver_ids[columns])

    def _pair_keys(self, riders: Indices, cars: Indices) -> Indices:
        """One number for each pair of a rider and a car."""
        return riders * len(self._free_s) + cars

    def _rest_of_plan(self) -> _Routes:
        """The last plan, for the cars now on shift and the riders still to be served."""
        car_count = len(self._free_s)
        plan = np.full((car_count, self._plan.shape[1]), NOBODY)
        plan[: len(self._plan)] = self._plan[:car_count]
        return self._routes_of(np.where(np.isin(plan, self._to_serve), plan, NOBODY))

    def _left_out(self, routes: _Routes) -> Indices:
        """The riders to be served who are in no route."""
        return np.setdiff1d(self._to_serve, routes.riders)

    def _with_new_riders(self, routes: _Routes) -> _Routes:
        """Put the riders who are left out at the ends of routes, the earliest first."""
        new = self._left_out(routes)
        groups = np.maximum(self._first_batch_s[new] - self._now_s, 0) // _NEW_RIDER_GROUP_S
        for group in np.unique(groups):
            routes = self._exchange_tails(routes, routes.lengths, new[groups == group])
        return routes

    def _perturbed(self, routes: _Routes) -> _Routes:
        """Move a few riders to random positions in random routes. Then exchange random tails."""
        shuffled = self._rng.permutation(self._to_serve)
        moved = shuffled[: self._rng.integers(1, _MAX_RIDERS_MOVED + 1)]
        riders = np.where(np.isin(routes.riders, moved), NOBODY, routes.riders)
        all_cars = np.arange(len(riders))
        for rider in moved:
            column = np.full(len(all_cars), NOBODY)
            suitable = np.flatnonzero(self._meets_needs(np.array([[rider]]), all_cars[None, :]))
            if len(suitable):
                column[suitable[self._rng.integers(len(suitable))]] = rider
            riders = np.insert(riders, self._rng.integers(riders.shape[1]), column, axis=1)
        routes = self._routes_of(riders)
        for _ in range(_EXCHANGES_PER_PERTURBATION):
            routes = self._exchange_tails(routes, self._rng.integers(routes.lengths + 1))
        return routes

    def _routes_of(self, riders: Indices) -> _Routes:
        """The cars' routes, from a row of riders for each car. The rows may have gaps."""
        gaps_last = np.argsort(riders == NOBODY, axis=1, kind="stable")
        riders = np.take_along_axis(riders, gaps_last, axis=1)
        longest = (riders != NOBODY).sum(axis=1).max(initial=0)
        riders = riders[:, : longest + 1]
        cars, positions = np.nonzero(riders != NOBODY)
        starts = self._places_after(riders, cars, positions)
        seconds, _ = self._world.travel.legs(starts, self._origins[riders[cars, positions]])
        drive_s = np.zeros(riders.shape)
        drive_s[cars, positions] = seconds
        return _Routes(riders, drive_s)

    def _places_after(self, riders: Indices, cars: Indices, rides_done: Indices) -> Floats:
        """Where cars are after so many rides of their routes."""
        last_dropoffs = self._destinations[riders[cars, rides_done - 1]]
        return np.where(rides_done[:, None] > 0, last_dropoffs, self._free_places[cars])

    def _drive(self, routes: _Routes, first_free_s: Floats) -> tuple[Floats, Floats]:
        """Follow each route as the engine would, with a car that is free at the given time.

        Returns each route's cost, and a table of when its car is free after 0, 1, 2… rides.
        """
        rules = self._rules
        costs = np.zeros(len(first_free_s))
        free_after_s = [first_free_s]
        for position in range(routes.riders.shape[1]):
            rows = np.flatnonzero(routes.riders[:, position] != NOBODY)
            riders = routes.riders[rows, position]
            free_s = free_after_s[-1][rows]
            offered_s = rules.next_batch_s(free_s - rules.chain_s)
            match_s = np.maximum(np.maximum(self._first_batch_s[riders], offered_s), self._now_s)
            sets_off_s = np.maximum(match_s, free_s)
            drive_s = routes.drive_s[rows, position] * self._world.hour_factor(match_s)
            pickup_s = sets_off_s + drive_s * self._timing.pickup_time_factor[riders]
            served = (
                (match_s < self._riders.gives_up_s[riders])
                & (sets_off_s + drive_s - match_s <= rules.max_pickup_s)
                & (pickup_s - match_s <= rules.pickup_patience_s)
            )
            wait_s = pickup_s - self._riders.requested_s[riders]
            # A rider who would be missed costs more in a route than outside, and so leaves it.
            costs[rows] += np.where(served, wait_s**3, 2 * self._cancellation_cost[riders])
            next_free_s = free_after_s[-1].copy()
            next_free_s[rows] = pickup_s + self._timing.ride_s(riders, pickup_s)
            free_after_s.append(next_free_s)
        return costs, np.column_stack(free_after_s)

    def _total_cost(self, routes: _Routes) -> float:
        costs, _ = self._drive(routes, self._free_s)
        return float(costs.sum() + self._cancellation_cost[self._left_out(routes)].sum())

    def _cuts_at(self, routes: _Routes, time_s: float) -> Indices:
        """How many riders of each route request before a time. A cut at the present keeps none."""
        if time_s <= self._now_s:
            return np.zeros(len(routes.riders), np.intp)
        earlier = (routes.riders != NOBODY) & (self._riders.requested_s[routes.riders] < time_s)
        return np.asarray(earlier.sum(axis=1))

    def _exchange_tails(
        self, routes: _Routes, cuts: Indices, new: Indices | None = None
    ) -> _Routes:
        """Cut each route after so many riders, and join heads and tails in the cheapest way.

        Each `new` rider is one more tail. By default, those are all who are left out. The riders
        of a tail that gets no head are left out.
        """
        car_count, width = routes.riders.shape
        cars = np.arange(car_count)
        cars_with_tail = np.flatnonzero(routes.riders[cars, cuts] != NOBODY)
        tails = _tails(routes, cars_with_tail, cuts, self._left_out(routes) if new is None else new)
        if not len(tails.riders):
            return routes

        head_places = self._places_after(routes.riders, cars, cuts)
        _, free_after_s = self._drive(routes, self._free_s)
        head_free_s = free_after_s[cars, cuts]
        heads = self._candidate_heads(tails.riders, head_places, head_free_s)
        # A tail can always keep its own head, so an exchange never makes the plan worse.
        heads[: len(cars_with_tail), -1] = cars_with_tail
        options = self._options(tails, heads, head_places, head_free_s)
        head_of = cheapest([options], car_count).column_of

        joined = np.full((car_count, 2 * width), NOBODY)
        joined[:, :width] = np.where(np.arange(width) < cuts[:, None], routes.riders, NOBODY)
        has_head = head_of >= 0
        joined[head_of[has_head], width:] = tails.riders[has_head]
        return self._routes_of(joined)

    def _options(self, tails: _Routes, heads: Indices, places: Floats, free_s: Floats) -> Options:
        """The cost of each tail after each head in its row. Heads end at `places` and `free_s`."""
        head_of_pair = heads.ravel()
        riders = tails.riders.repeat(heads.shape[1], axis=0)
        drive_s = tails.drive_s.repeat(heads.shape[1], axis=0)
        first_riders = riders[:, 0]
        seconds, _ = self._world.travel.legs(places[head_of_pair], self._origins[first_riders])
        drive_s[:, 0] = seconds
        costs, _ = self._drive(_Routes(riders, drive_s), free_s[head_of_pair])

        barred = np.isin(self._pair_keys(first_riders, head_of_pair), self._barred_keys)
        allowed = ~barred.reshape(heads.shape) & self._meets_needs(tails.riders, heads)
        if_left_out = np.where(tails.riders != NOBODY, self._cancellation_cost[tails.riders], 0.0)
        return Options(heads, costs.reshape(heads.shape), if_left_out.sum(axis=1), allowed)

    def _needs_of(self, tails: Indices) -> dict[str, Flags]:
        """By name, which rows of riders have anybody with that need."""
        return {
            name: (has_need[tails] & (tails != NOBODY)).any(axis=1)
            for name, has_need in self._needs.of_riders.items()
        }

    def _meets_needs(self, tails: Indices, cars: Indices) -> Flags:
        """Whether each car in a row has all that the riders of that row need."""
        rows = np.arange(len(tails))[:, None]
        return fit(self._needs_of(tails), self._needs.of_cars, rows, cars)

    def _candidate_heads(self, tails: Indices, places: Floats, free_s: Floats) -> Indices:
        """A row of heads to try for each tail. A tail with a need gets equipped cars."""
        first_riders = tails[:, 0]
        heads = self._nearest_and_random_heads(first_riders, places, free_s)
        for name, has_need in self._needs_of(tails).items():
            equipped = np.flatnonzero(self._needs.of_cars[name][: len(places)])
            if has_need.any() and len(equipped):
                among_equipped = self._nearest_and_random_heads(
                    first_riders[has_need], places[equipped], free_s[equipped]
                )
                # Too few equipped cars are repeated, to fill the row.
                columns = np.arange(heads.shape[1]) % among_equipped.shape[1]
                heads[has_need] = equipped[among_equipped[:, columns]]
        return heads

    def _nearest_and_random_heads(self, riders: Indices, places: Floats, free_s: Floats) -> Indices:
        """For each rider, the heads that end nearest in place and time, and some from anywhere."""
        due_s = np.maximum(self._first_batch_s[riders], self._now_s)
        earliest_s = due_s.min()
        # Time is a third coordinate, in metres. A car that is free before the first of these riders
        # comes is as good as one just in time. Each rider looks halfway back to that moment.
        speed = self._metres_per_second
        ends = np.column_stack([places[:, :2], speed * np.maximum(free_s, earliest_s)])
        wanted = np.column_stack([self._origins[riders, :2], speed * (due_s + earliest_s) / 2])
        # One column more, which a tail's own head will take.
        anywhere = self._rng.integers(len(places), size=(len(riders), _RANDOM_HEADS + 1))
        return np.hstack([nearest_of(ends, wanted, _NEAREST_HEADS), anywhere])


def _tails(routes: _Routes, cars: Indices, cuts: Indices, new: Indices) -> _Routes:
    """The routes of these cars from their cuts on, followed by a route for each new rider."""
    width = routes.riders.shape[1]
    # Positions beyond the table read its last column, which is empty.
    positions = np.minimum(cuts[cars, None] + np.arange(width), width - 1)
    new_riders = np.full((len(new), width), NOBODY)
    new_riders[:, 0] = new
    return _Routes(
        riders=np.vstack([routes.riders[cars[:, None], positions], new_riders]),
        drive_s=np.vstack([routes.drive_s[cars[:, None], positions], np.zeros(new_riders.shape)]),
    )
