"""The dispatcher shows a policy what may be known, and checks the pairs that come back."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..policies.batch import Batch, Flags, Floats, Indices, Pairs
from ..scenarios.travel import Travel
from . import limits
from .city import City
from .feature import Feature, Offer
from .orders import Assign, carry_out
from .world import Stream


class Tally(NamedTuple):
    """How many pairs were matched or declined. The rest were out of reach or not allowed."""

    matched: int
    declined: int


class Dispatcher:
    """Stands between the city and the policy or another plug-in."""

    def __init__(self, city: City) -> None:
        self.city = city
        self.features: list[Feature] = []
        """The active ones."""
        from_other_days = city.world.forecaster.source == "history"
        self._today = replace(city.world.experience, days=()) if from_other_days else None
        self._has_bounds = bool(city.world.travel.router.least_s(np.array([1e6])) > 0)
        """Whether driving times have a lower bound by distance, as a search nearby needs."""

    def batch(self, drivers: Indices, stream: Stream, riders: Indices | None = None) -> Batch:
        """A batch of these drivers, and of the waiting riders unless others are given.

        It holds only copies, so that a policy cannot change the run by writing to it.
        """
        city = self.city
        world, rules, fleet, now_s = city.world, city.rules, city.fleet, city.now_s
        riders = city.riders.waiting if riders is None else riders
        ready_s, hour_factor = fleet.ready_s(drivers), float(world.hour_factor(now_s))
        times = _TravelTimes(world.travel, hour_factor)
        batch = Batch(
            riders=world.requests.pickups.origins[riders],
            drivers=fleet.state.places[drivers],
            waited_s=now_s - city.riders.requested_s[riders],
            ready_s=ready_s,
            rider_ids=riders.copy(),
            driver_ids=drivers.copy(),
            destinations=world.requests.destinations[riders],
            ride_s=city.timing.direct_s[riders] * hour_factor,
            idle_s=fleet.idle_s(drivers),
            paid_s=fleet.paid_s(drivers),
            travel_s=times.travel_s,
            leg_s=times.leg_s,
            least_s=times.least_s if self._has_bounds else None,
            expected=partial(world.forecaster.expected, now_s),
            due_in_s=partial(world.forecaster.due_in_s, now_s),
            patience_s=rules.patience.least_s,
            incoming=partial(fleet.incoming, drivers),
            time_s=now_s,
            interval_s=rules.batch_s,
            max_pickup_s=rules.max_pickup_s,
            metric=world.travel.metric and rules.max_pickup_s == np.inf and not ready_s.any(),
            seed=(*rules.seed, int(stream), city.batches_done),
            recent=partial(self._today.expected, now_s) if self._today else None,
        )
        for feature in self.features:
            feature.show(batch)
        return batch

    def match(self, offered: Indices, rows: Indices, columns: Indices) -> Tally:
        """Offer a policy's pairs to their drivers, and assign those that are taken."""
        if not len(rows):
            return Tally(0, 0)
        riders, drivers = self.city.riders.waiting[rows], offered[columns]
        asked = self._within_reach(riders, drivers) & self.allows(riders, drivers)
        # The policy may have written to its own batch, so the drivers are shown a new one.
        batch = partial(self.batch, offered, Stream.POLICY)
        taken = self.accepts(Offer(batch, rows, columns, riders, drivers), asked)
        carry_out(Assign(riders[taken], drivers[taken]), self.city)
        return Tally(int(taken.sum()), int(asked.sum() - taken.sum()))

    def allows(self, riders: Indices, drivers: Indices) -> Flags:
        """Whether all features allow each pair."""
        allowed = np.ones(len(riders), bool)
        for feature in self.features:
            allowed &= feature.allows(riders, drivers)
        return allowed

    def accepts(self, offer: Offer, asked: Flags) -> Flags:
        """Which of the pairs that are `asked` their drivers take."""
        taken = asked.copy()
        for feature in self.features:
            if taken.any():
                taken[taken] = feature.accepts(offer.at(taken))
        return taken

    def _within_reach(self, riders: Indices, drivers: Indices) -> Flags | bool:
        world, rules, fleet = self.city.world, self.city.rules, self.city.fleet
        if rules.max_pickup_s == np.inf:
            return True
        origins = world.requests.pickups.origins[riders]
        drive_s, _ = world.travel.legs(fleet.state.places[drivers], origins)
        pickup_s = fleet.ready_s(drivers) + drive_s * world.hour_factor(self.city.now_s)
        return np.asarray(pickup_s <= rules.max_pickup_s)


def positions_of_pairs(batch: Batch, riders: Indices, drivers: Indices) -> Pairs:
    """Of pairs given by their numbers in the run, those in a new batch, as indices into it."""
    present = np.isin(riders, batch.rider_ids) & np.isin(drivers, batch.driver_ids)
    rows = _positions(batch.rider_ids, riders[present])
    return rows, _positions(batch.driver_ids, drivers[present])


def _positions(ids: Indices, wanted: Indices) -> Indices:
    order = ids.argsort()
    return order[ids.searchsorted(wanted, sorter=order)]


class _TravelTimes(NamedTuple):
    """The travel model in one hour. `Batch` describes the methods."""

    travel: Travel
    hour_factor: float

    def travel_s(self, origins: Floats, destinations: Floats) -> Floats:
        limits.check_pairs(len(destinations), len(origins))
        seconds = self.travel.matrix(origins, destinations)
        if self.hour_factor != 1:
            seconds *= self.hour_factor
        return seconds

    def leg_s(self, origins: Floats, destinations: Floats) -> Floats:
        limits.check_listed(len(origins))
        return self.travel.legs(origins, destinations)[0] * self.hour_factor

    def least_s(self, places: Floats, metres: Floats) -> Floats:
        return self.travel.least_s(places, metres) * self.hour_factor
