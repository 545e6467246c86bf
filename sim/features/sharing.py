"""Shared rides: the routes that a policy sees, its insertions, and what the logs say of them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...policies.batch import Batch, Flags, Floats, Indices
from ...policies.routes import PICKUP, Insertions, Queue, Routes
from ...scenarios.demand import PARTY, WILLING
from ..answers import PolicyError
from ..dispatcher import Dispatcher, Tally
from ..feature import Feature, Offer
from ..log import NOBODY
from ..orders import Insert, Plans, carry_out
from ..stops import Stop, StopKind, Visit
from ..world import Stream
from .needs import Needs


class Sharing(Feature):
    """With more than one seat, a policy may put a rider's stops in among those of others."""

    def __init__(self, dispatcher: Dispatcher, needs: Needs) -> None:
        self._dispatcher, self._city, self._needs = dispatcher, dispatcher.city, needs
        requests, seats = self._city.world.requests, self._city.rules.seats
        self.active = seats > 1
        sizes = np.asarray(requests.traits.get(PARTY, np.ones(len(requests))), np.intp)
        self._party = sizes.clip(1, seats)
        self._city.riders.party = self._party.tolist()
        self._seats = np.where(requests.traits.get(WILLING, True), self._party, seats)
        """The seats that each rider keeps from others: all, for one who will not share."""
        self._has_inserted = False
        self._routes: Routes | None = None
        """The routes of the current batch. They are built when they are first asked for."""

    @property
    def can_use_busy_cars(self) -> bool:
        """Whether the policy is called even when no car is free.

        That begins with its first answer of insertions. A policy that answers only with pairs is
        never given a batch without drivers.
        """
        return self._has_inserted and self._city.fleet.size > 0

    def offer_routes(self, batch: Batch) -> None:
        """Let the policy's batch show the routes."""
        if self.active:
            batch.routes = self._copy_of_routes

    def insert(self, rows: Indices, cars: Indices, positions: Indices) -> Tally:
        """Make those of a policy's insertions that keep every promise.

        `rows` are indices into the waiting riders. Each row of `positions` names the stops after
        which that rider is picked up and dropped off.
        """
        city, routes = self._city, self._routes_now()
        if ((cars < 0) | (cars >= len(routes.counts))).any() or (positions < 0).any():
            raise PolicyError("The policy named a car or a stop that `batch.routes()` lacks.")
        self._has_inserted = True
        riders = city.riders.waiting[rows]
        made, pickup_s = np.zeros(len(rows), bool), np.zeros(len(rows))
        declined = 0
        # Once an insertion fails, the positions of that car's later ones no longer fit.
        failed = np.zeros(len(routes.counts), bool)
        for pairs in _rounds(cars):
            pairs = pairs[~failed[cars[pairs]]]
            tried = routes.placed(rows[pairs], cars[pairs], positions[pairs])
            feasible = np.isfinite(tried.cost)
            taken = self._accepted(tried, feasible)
            declined += int(feasible.sum() - taken.sum())
            failed[tried.cars[~taken]] = True
            kept = tried.at(taken)
            routes.insert(kept)
            made[pairs], pickup_s[pairs] = taken, city.now_s + tried.pickup_s
            # The rider is promised the latest time that the new pickup's slack allows.
            slack_s = routes.slack_s[kept.cars, kept.pickup_after + 1]
            city.riders.promised_s[riders[pairs[taken]]] = city.now_s + kept.pickup_s + slack_s
        plans = _plans(routes, np.unique(cars[made]))
        carry_out(Insert(riders[made], cars[made], pickup_s[made], plans), city)
        return Tally(int(made.sum()), declined)

    def after_matching(self) -> None:
        self._routes = None

    def rider_columns(self) -> dict[str, Any]:
        riders, shared = self._city.riders, self._shared()
        ride_s = riders.dropped_off_s - riders.picked_up_s
        detour_s = np.where(np.isnan(ride_s), np.nan, 0.0)
        detour_s[shared] = ride_s[shared] - self._alone_s(np.flatnonzero(shared))
        return {
            "party": self._party,
            "shared": shared,
            "detour_s": detour_s,
            "direct_m": self._city.timing.direct_m,
            "promised_s": riders.promised_s,
        }

    def _accepted(self, tried: Insertions, feasible: Flags) -> Flags:
        """Which of the feasible insertions their drivers take."""
        batch = partial(self._dispatcher.batch, tried.cars, Stream.POLICY)
        columns = np.arange(len(tried.cars))
        riders = self._city.riders.waiting[tried.riders]
        offer = Offer(batch, tried.riders, columns, riders, tried.cars, tried.pickup_s)
        return self._dispatcher.accepts(offer, feasible)

    def _alone_s(self, riders: Indices) -> Floats:
        """The estimate of each matched rider's ride, if nobody else were aboard."""
        return self._city.timing.expected_ride_s(
            riders, self._city.riders.expected_pickup_s[riders]
        )

    def _shared(self) -> Flags:
        """Whether another rider was aboard for any part of each ride."""
        riders = self._city.riders
        shared = np.zeros(len(riders.driver), bool)
        if not self._has_inserted:
            return shared
        served = np.flatnonzero(~np.isnan(riders.picked_up_s))
        # Sort by car and pickup time. A rider joins others if picked up before all earlier riders
        # of that car are out. The rider before is then marked too.
        served = served[np.lexsort([riders.picked_up_s[served], riders.driver[served]])]
        cars = riders.driver[served]
        empty_at_s = pd.Series(riders.dropped_off_s[served]).groupby(cars).cummax().to_numpy()
        joins = (np.diff(cars) == 0) & (riders.picked_up_s[served[1:]] < empty_at_s[:-1])
        shared[served[1:][joins]] = True
        shared[served[:-1][joins]] = True
        return shared

    def _copy_of_routes(self) -> Routes:
        return self._routes_now().copy()

    def _routes_now(self) -> Routes:
        if self._routes is None:
            self._routes = self._build_routes()
        return self._routes

    def _build_routes(self) -> Routes:
        """The stops of the cars on shift, as tables with a row for each car. See `Routes`.

        Column 0 is the car itself. All times are estimates, in seconds from now.
        """
        city, fleet = self._city, self._city.fleet
        busy = np.flatnonzero(fleet.state.rider_count[: fleet.size])
        stop_lists = [fleet.drivers[number].stops for number in busy.tolist()]
        stops = [stop for own in stop_lists for stop in own]
        counts = np.zeros(fleet.size, np.intp)
        counts[busy] = [len(own) for own in stop_lists]
        is_stop = np.arange(counts.max(initial=0) + 1) <= counts[:, None]
        is_stop[:, 0] = False

        def table(values: list[Any], fill: Any) -> Any:
            """One value for each of `stops`, at that stop's row and column."""
            filled = np.full(is_stop.shape, fill)
            filled[is_stop] = values
            return filled

        rider_ids = table([stop.rider for stop in stops], NOBODY)
        is_pickup = table([stop.kind is StopKind.PICKUP for stop in stops], False)
        is_dropoff = is_stop & ~is_pickup
        stays_s = table([stop.expected_dwell_s for stop in stops], 0.0)
        drive_s = table([stop.expected_drive_s for stop in stops], 0.0)
        places = fleet.state.places[: fleet.size, None].repeat(is_stop.shape[1], axis=1)
        if stops:
            here, stays_s[busy, 0], drive_s[busy, 1] = self._rest_of_leg(busy, stop_lists)
            places[busy] = here[:, None]
            places[is_stop] = [stop.place for stop in stops]
        # From one stop to the next, the car stands at the first and then drives.
        between_s = np.roll(stays_s, 1, axis=1) + drive_s
        due_s = (between_s * is_stop).cumsum(axis=1)

        # A drop-off's deadline counts from its pickup, which is planned or has already happened.
        pickup_column = np.zeros(len(self._seats), np.intp)
        pickup_column[rider_ids[is_pickup]] = np.nonzero(is_pickup)[1]
        boarded_at = np.where(is_dropoff, pickup_column[rider_ids], PICKUP)
        boards_s = np.where(
            boarded_at > 0,
            np.take_along_axis(due_s, boarded_at.clip(0), axis=1),
            city.riders.picked_up_s[rider_ids] - city.now_s,
        )
        latest_s = table([stop.latest_s for stop in stops], np.inf) - city.now_s
        alone_s = self._alone_s(rider_ids[is_dropoff])
        latest_s[is_dropoff] = boards_s[is_dropoff] + alone_s + city.rules.max_detour_s
        # A stop has no slack if it has no promised time, or if it is already later than promised.
        # Such a stop must not be delayed, but riders can still be inserted after it.
        slack_s = np.where(np.isfinite(latest_s), np.maximum(latest_s - due_s, 0), 0)

        change = self._seats[rider_ids] * (is_pickup.astype(np.intp) - is_dropoff)
        # Every car is empty after its last stop, which tells how many seats are taken now.
        taken_now = -change.sum(axis=1, keepdims=True)
        return Routes(
            counts=counts,
            places=places,
            rider_ids=rider_ids,
            boarded_at=boarded_at,
            due_s=due_s,
            stays_s=stays_s,
            free=city.rules.seats - (taken_now + change.cumsum(axis=1)),
            slack_s=slack_s,
            features=self._needs.features_of(fleet.on_shift),
            _queue=self._queue(),
        )

    def _rest_of_leg(
        self, cars: Indices, stop_lists: list[list[Stop]]
    ) -> tuple[Floats, Floats, Floats]:
        """Where cars are, and how long each should still stand and then drive to its next stop."""
        state = self._city.fleet.state
        progress = self._city.fleet.progress(cars)
        drive_s = np.array([own[0].expected_drive_s for own in stop_lists])
        expected_s, elapsed_s = state.expected_s[cars], self._city.env.now - state.since_s[cars]
        boarding = elapsed_s < state.dwell_s[cars]
        stays_s = np.where(boarding, np.maximum(expected_s - drive_s - elapsed_s, 0), 0)
        # A car that is n seconds late is expected to need n seconds more, as in chaining. They
        # count as standing: as part of the drive, they would make any detour look shorter than it.
        stays_s += np.maximum(elapsed_s - expected_s, 0)
        return progress.places, stays_s, drive_s * (1 - progress.drive_share)

    def _queue(self) -> Queue:
        rules = self._city.rules
        batch = self._dispatcher.batch(np.empty(0, np.intp), Stream.POLICY)
        assert batch.leg_s is not None
        return Queue(
            ids=batch.rider_ids,
            origins=batch.riders,
            destinations=batch.destinations,
            ride_s=batch.ride_s,
            boarding_s=self._city.timing.expected_boarding_s[batch.rider_ids],
            seats=self._seats[batch.rider_ids],
            max_pickup_s=min(rules.max_pickup_s, rules.pickup_patience_s),
            max_detour_s=rules.max_detour_s,
            leg_s=batch.leg_s,
            allowed=self._allowed,
        )

    def _allowed(self, rows: Indices, cars: Indices) -> Flags:
        return self._dispatcher.allows(self._city.riders.waiting[rows], cars)


def _rounds(cars: Indices) -> Iterator[Indices]:
    """The rows of each car's first insertion, then those of the second, and so on."""
    order = cars.argsort(kind="stable")
    # How many earlier insertions name the same car.
    rank = np.arange(len(cars)) - cars[order].searchsorted(cars[order])
    for each in range(rank.max(initial=-1) + 1):
        yield order[rank == each]


def _plans(routes: Routes, cars: Indices) -> Plans:
    """These cars' rows of the routes, as lists of stops."""
    plans = {}
    for car in cars.tolist():
        stops = slice(1, routes.counts[car] + 1)
        riders, boarded = routes.rider_ids[car, stops], routes.boarded_at[car, stops]
        plans[car] = [
            Visit(StopKind.PICKUP if boarded_at == PICKUP else StopKind.DROPOFF, rider)
            for rider, boarded_at in zip(riders.tolist(), boarded.tolist(), strict=True)
        ]
    return plans
