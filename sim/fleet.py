"""All drivers of a run: who is free, where they are, and when they will be free."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import simpy

from ..policies.batch import Floats, Indices
from .driver import Driver, FleetState
from .log import LegLog, State
from .riders import Riders
from .timing import places_of
from .world import SAME_INSTANT_S, Rules, World


class Progress(NamedTuple):
    """How far some cars have come on their present legs."""

    places: Floats
    way_share: Floats
    """The share of the distance that is behind them."""
    drive_share: Floats
    """The share of the driving time."""


class Fleet:
    """With n drivers on shift, those are drivers 0 to n − 1."""

    def __init__(
        self, env: simpy.Environment, world: World, rules: Rules, riders: Riders, places: Floats
    ) -> None:
        self._env, self._world, self._rules = env, world, rules
        self.state = FleetState(places, env.now)
        self.log = LegLog()
        self.drivers = [
            Driver(env, number, place, self.state, riders, self.log)
            for number, place in enumerate(places_of(places))
        ]
        self.size = len(places)
        """How many drivers are on shift."""

    @property
    def on_shift(self) -> Indices:
        return np.arange(self.size)

    def offered(self) -> Indices:
        """Drivers with no rider, and those whose only rider gets out soon enough to chain."""
        riders, chain_s = self.state.rider_count[: self.size], self._rules.chain_s
        free = riders == 0
        if chain_s > 0:
            carrying = self.state.activity[: self.size] == State.CARRYING
            last_ride = np.flatnonzero((riders == 1) & carrying)
            free[last_ride] = self.ride_ends_s(last_ride) <= self._env.now + chain_s
        return np.flatnonzero(free)

    def standing(self) -> Indices:
        """Drivers on shift with nothing to do."""
        return np.flatnonzero(self.state.activity == State.IDLE)

    def others(self, drivers: Indices) -> Indices:
        """The rest of the drivers on shift."""
        others = np.ones(len(self.drivers), bool)
        others[drivers] = False
        return np.flatnonzero(others[: self.size])

    def ready_s(self, drivers: Indices) -> Floats:
        """How long offered drivers are thought to need before they can set off."""
        ready_s = np.zeros(len(drivers))
        if self._rules.chain_s:
            chained = self.state.rider_count[drivers] > 0
            ready_s[chained] = self.ride_ends_s(drivers[chained]) - self._env.now
        return ready_s

    def idle_s(self, drivers: Indices) -> Floats:
        """How long drivers have been on shift with no rider."""
        since_s = self._env.now - self.state.idle_since_s[drivers]
        return np.where(self.state.rider_count[drivers], 0.0, since_s)

    def paid_s(self, drivers: Indices) -> Floats:
        """How long drivers have had a rider aboard so far."""
        state = self.state
        carrying = state.activity[drivers] == State.CARRYING
        aboard_s = np.where(carrying, self._env.now - state.since_s[drivers], 0.0)
        return state.paid_s[drivers] + aboard_s

    def incoming(self, offered: Indices) -> tuple[Floats, Floats]:
        """Where and, by the travel model, how soon the drivers not on offer will be free."""
        drivers, state = self.others(offered), self.state
        moving = state.activity[drivers, None] == State.REPOSITIONING
        places = np.where(moving, state.targets[drivers], state.places[drivers])
        return places, np.maximum(state.due_s[drivers] - self._env.now, 0)

    def ride_ends_s(self, drivers: Indices) -> Floats:
        """When the dispatcher thinks that these drivers' present rides will end."""
        if self._rules.rides_end_as_known:
            return self.state.until_s[drivers]
        since_s = self.state.since_s[drivers]
        expected_s, gone_s = self.state.expected_s[drivers], self._env.now - since_s
        return since_s + likely_duration_s(expected_s, gone_s, self._rules.noise)

    def really_free(self) -> tuple[Floats, Floats]:
        """Where and when each driver on shift will have no rider. No dispatcher can know this."""
        free_s = np.full(self.size, float(self._env.now))
        for number in np.flatnonzero(self.state.rider_count[: self.size]).tolist():
            legs = pairwise(self.drivers[number].stops)
            later_s = sum(before.dwell_s + stop.drive_s for before, stop in legs)
            free_s[number] = self.state.until_s[number] + later_s
        return self.state.places[: self.size].copy(), free_s

    def progress(self, drivers: Indices) -> Progress:
        """Where drivers on the way to a stop are now. A dispatcher sees this by GPS."""
        state = self.state
        driven_s = self._env.now - state.since_s[drivers] - state.dwell_s[drivers]
        drive_s = state.drive_s[drivers]
        shares = (driven_s >= 0).astype(float)
        np.divide(driven_s, drive_s, shares, where=(driven_s >= 0) & (driven_s < drive_s))
        places, way_shares = self._world.travel.along(
            state.origins[drivers], state.targets[drivers], shares
        )
        return Progress(places, way_shares, shares)

    def track(self) -> None:
        """Bring the places of the repositioning drivers up to date."""
        moving = np.flatnonzero(self.state.activity == State.REPOSITIONING)
        if len(moving):
            self.state.places[moving] = self.progress(moving).places

    def halt(self, drivers: Indices) -> None:
        """Stop these cars where they are, and drop the stop that each was driving to."""
        if not len(drivers):
            return
        places, shares, _ = self.progress(drivers)
        self.state.places[drivers] = places
        rows = zip(drivers.tolist(), places_of(places), shares.tolist(), strict=True)
        for number, place, share in rows:
            self.drivers[number].halt(place, share)

    def stop_repositioning(self, drivers: Indices) -> None:
        """Halt those of the drivers who are on the way to wait elsewhere."""
        self.halt(drivers[self.state.activity[drivers] == State.REPOSITIONING])

    def resume(self, drivers: Indices) -> None:
        """Have drivers act on their edited stops."""
        for number in drivers.tolist():
            self.drivers[number].resume()


def likely_duration_s(expected_s: Floats, gone_s: Floats, noise: float) -> Floats:
    """The median duration of rides, given that they have already lasted `gone_s`.

    It takes durations to be log-logistic, which has this in closed form and a long tail. Recorded
    rides have a longer one still, so an overdue ride that is n s late is given n s more.
    """
    longer_s = np.maximum(np.maximum(expected_s, gone_s), SAME_INSTANT_S)
    overdue_s = longer_s - expected_s
    if not noise:
        return longer_s + overdue_s
    shape = np.pi / (noise * np.sqrt(3))
    odds = (expected_s / longer_s) ** shape + 2 * (gone_s / longer_s) ** shape
    return np.asarray(longer_s * odds ** (1 / shape) + overdue_s)
