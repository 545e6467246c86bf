"""The drivers of a run, as the dispatcher sees them. Every order is an edit of their stops."""

from collections.abc import Iterator
from itertools import repeat

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from ..policies.batch import Floats, Indices
from .driver import Columns, Driver, Place, Stop
from .log import CARRYING, IDLE, NOBODY, OFF_SHIFT, REPOSITIONING, TO_PICKUP, LegLog, State
from .riders import Riders
from .world import Rules, World


class Fleet:
    """With n drivers on shift, those are drivers 0 to n − 1."""

    def __init__(
        self, env: simpy.Environment, world: World, rules: Rules, riders: Riders, places: Floats
    ) -> None:
        self._env, self._world, self._rules, self._riders = env, world, rules, riders
        self._router = world.travel.router
        self.places = places
        self.columns, self.log = Columns(places), LegLog()
        self._drivers = [
            Driver(env, number, place, self.columns, riders, self.log)
            for number, place in enumerate(_rows(places))
        ]
        self._on_shift = len(places)

    def offered(self) -> Indices:
        """Drivers with no rider, and those whose only rider gets out soon enough to chain."""
        booked, chain_s = self.columns.booked[: self._on_shift], self._rules.chain_s
        free = booked == 0
        if chain_s > 0:
            last = (booked == 1) & (self.columns.state[: self._on_shift] == CARRYING)
            free[last] = self.columns.until_s[: self._on_shift][last] <= self._env.now + chain_s
        return np.flatnonzero(free)

    def standing(self) -> Indices:
        """Drivers with nothing to do."""
        return np.flatnonzero(self.columns.state == IDLE)

    def ready_s(self, drivers: Indices) -> Floats:
        """How long offered drivers need before they can set off."""
        left_s = self.columns.until_s[drivers] - self._env.now
        return np.where(self.columns.booked[drivers], left_s, 0.0)

    def idle_s(self, drivers: Indices) -> Floats:
        """How long drivers have been on shift with no rider."""
        since_s = self._env.now - self.columns.idle_since_s[drivers]
        return np.where(self.columns.booked[drivers], 0.0, since_s)

    def paid_s(self, drivers: Indices) -> Floats:
        """How long drivers have had a rider aboard so far."""
        columns = self.columns
        carrying = columns.state[drivers] == CARRYING
        aboard_s = np.where(carrying, self._env.now - columns.since_s[drivers], 0.0)
        return columns.paid_s[drivers] + aboard_s

    def incoming(self, offered: Indices) -> tuple[Floats, Floats]:
        """Where and, by the travel model, how soon the drivers not on offer will be free."""
        others = np.ones(self._on_shift, bool)
        others[offered] = False
        drivers = np.flatnonzero(others)
        places = self.places[drivers]
        if (moving := self.columns.state[drivers] == REPOSITIONING).any():
            places[moving] = self._legs(drivers[moving])[1]
        return places, np.maximum(self.columns.due_s[drivers] - self._env.now, 0)

    def fetch(self, drivers: Indices, riders: Indices, drive_s: Floats, drive_m: Floats) -> None:
        """Send drivers to their riders, after any ride that they have."""
        requests, now_s = self._world.requests, self._env.now
        pickup_s = now_s + self.ready_s(drivers) + drive_s
        expected_s = self._riders.direct_s[riders] * self._world.hour_factor(pickup_s)
        recorded_s = requests.duration_s[riders]
        ride_s = np.where(np.isnan(recorded_s), expected_s, recorded_s)
        origins, destinations = requests.pickups.origins[riders], requests.destinations[riders]
        ride_m = self._riders.direct_m[riders]
        self._append(
            drivers,
            _stops(TO_PICKUP, origins, drive_s, drive_s, drive_m, riders),
            _stops(CARRYING, destinations, ride_s, expected_s, ride_m, riders),
        )
        self.places[drivers] = destinations
        self.columns.due_s[drivers] = pickup_s + expected_s
        self.columns.booked[drivers] += 1

    def reposition(self, drivers: Indices, targets: Floats) -> None:
        """Set drivers off to wait elsewhere. They stay on offer on the way."""
        seconds, metres = self._router.legs(self.places[drivers], targets)
        seconds = seconds * self._world.hour_factor(self._env.now)
        nobody = np.full(len(drivers), NOBODY)
        self._append(drivers, _stops(REPOSITIONING, targets, seconds, seconds, metres, nobody))

    def work_shifts(self) -> ProcessGenerator:
        """The process that calls drivers in and sends them home, after any ride they have."""
        for time_s, size in self._rules.shifts:
            yield self._env.timeout(max(time_s - self._env.now, 0))
            leaving, coming = np.arange(size, self._on_shift), np.arange(self._on_shift, size)
            self._append(leaving, [Stop(OFF_SHIFT, ())] * len(leaving))
            for number in coming.tolist():
                driver = self._drivers[number]
                driver.stops.pop()
                if not driver.stops:
                    driver.call()
            self.columns.idle_since_s[coming] = time_s
            self._on_shift = size

    def track(self) -> None:
        """Bring the places of the repositioning drivers up to date."""
        if len(moving := np.flatnonzero(self.columns.state == REPOSITIONING)):
            self.places[moving] = self._reached(moving)[0]

    def _append(self, drivers: Indices, *stops: list[Stop]) -> None:
        """Add a stop from each list to each driver's. A drive to wait elsewhere gives way."""
        states = self.columns.state[drivers]
        self._halt(drivers[states == REPOSITIONING])
        for number, state, *new in zip(drivers.tolist(), states.tolist(), *stops, strict=True):
            driver = self._drivers[number]
            driver.stops += new
            if state == IDLE:
                driver.call()

    def _halt(self, drivers: Indices) -> None:
        """Drop the stop that these drivers are driving to, where they have got to."""
        if not len(drivers):
            return
        places, shares = self._reached(drivers)
        self.places[drivers] = places
        for number, *where in zip(drivers.tolist(), _rows(places), shares.tolist(), strict=True):
            self._drivers[number].interrupt(*where)

    def _reached(self, drivers: Indices) -> tuple[Floats, Floats]:
        """Where drivers on the road are now, and the share of their legs that is behind them."""
        origins, targets, total_s = self._legs(drivers)
        elapsed_s = self._env.now - self.columns.since_s[drivers]
        shares = np.divide(elapsed_s, total_s, np.ones(len(drivers)), where=elapsed_s < total_s)
        return self._router.along(origins, targets, shares), shares

    def _legs(self, drivers: Indices) -> tuple[Floats, Floats, Floats]:
        """Where the present legs of drivers on the road begin and end, and how long they take."""
        on_the_road = [self._drivers[number] for number in drivers.tolist()]
        return (
            np.array([driver.place for driver in on_the_road]),
            np.array([driver.stops[0].place for driver in on_the_road]),
            np.array([driver.stops[0].seconds for driver in on_the_road]),
        )


def _stops(state: State, places: Floats, *columns: Floats | Indices) -> list[Stop]:
    rows = zip(repeat(state), _rows(places), *(column.tolist() for column in columns))
    return list(map(tuple.__new__, repeat(Stop), rows))  # twice as quick as Stop(*row)


def _rows(places: Floats) -> Iterator[Place]:
    return zip(*places.T.tolist(), strict=True)
