"""A driver, who works through a list of stops on SimPy's clock."""

import numpy as np
import simpy

from ..policies.batch import Floats
from .log import NOBODY, LegLog, State
from .riders import Riders
from .stops import Place, Stop, StopKind

# A driver's state on the way to each kind of stop, with nobody aboard.
_ON_THE_WAY = {
    StopKind.PICKUP: State.TO_PICKUP,
    StopKind.DROPOFF: State.CARRYING,
    StopKind.WAIT: State.REPOSITIONING,
}


class FleetState:
    """What a batch needs to know of all drivers at once, as columns with a row for each."""

    def __init__(self, places: Floats, now_s: float) -> None:
        size = len(places)
        self.activity = np.zeros(size, np.int8)
        """Each driver's `State`."""
        self.places = places
        """Where each driver is or, for one who has riders, where the last ride ends."""
        self.rider_count = np.zeros(size, np.intp)
        """How many riders are aboard or still to be picked up."""
        self.due_s = np.zeros(size)
        """When the last stop is expected to be reached."""
        self.idle_since_s = np.full(size, float(now_s))
        self.paid_s = np.zeros(size)
        """The time with a rider aboard, up to the start of the present leg."""

        # The present leg. It begins with any dwell time of the stop before it.
        self.origins, self.targets = places.copy(), places.copy()
        self.since_s = np.zeros(size)
        self.expected_s = np.zeros(size)
        """How long the whole leg should take."""
        self.dwell_s, self.drive_s, self.until_s = np.zeros(size), np.zeros(size), np.zeros(size)
        """How long its two parts really take, and when it really ends."""


class Driver:
    """Drives to the first of `stops`, acts there, and goes on. With no stops, the driver stands.

    Any stop but the first can simply be edited. To change the first, call `halt`. After an edit,
    call `resume`.

    Each arrival is a SimPy timeout with a callback, and not a step of a generator. So an order
    takes effect at once, and a run can be copied with `copy.deepcopy`.
    """

    def __init__(
        self,
        env: simpy.Environment,
        number: int,
        place: Place,
        fleet: FleetState,
        riders: Riders,
        log: LegLog,
    ) -> None:
        self._env, self._number, self._fleet, self._riders = env, number, fleet, riders
        self._log = log
        self.stops: list[Stop] = []
        self.on_shift = True
        """A driver whose shift has ended still finishes the stops."""
        self.place = place
        """Where the present leg began."""
        self.expected_dwell_s = 0.0
        """How long the car should stand there before it drives on."""
        self._dwell_s = 0.0
        self._aboard = 0
        self._driven_m = 0.0
        self._leg_s = 0.0
        self._arrival: simpy.Event | None = None
        self.resume()

    def resume(self) -> None:
        """Set off for the first stop, or stand. A driver who is on the way just carries on."""
        if self._arrival is not None:
            return
        if self.stops:
            self._set_off(self._env.now)
        else:
            self._change_state(State.IDLE if self.on_shift else State.OFF_SHIFT, NOBODY)

    def halt(self, place: Place, share: float) -> None:
        """Give up the first stop, at the place reached after a share of the way."""
        assert self._arrival is not None
        self._arrival.callbacks.clear()
        self._arrival = None
        self.place, self._driven_m = place, share * self.stops.pop(0).metres
        gone_s = self._env.now - float(self._fleet.since_s[self._number])
        if self._aboard:
            self._fleet.paid_s[self._number] += gone_s
        if gone_s < self._dwell_s:  # Somebody is still boarding.
            self._dwell_s -= gone_s
            self.expected_dwell_s = max(self.expected_dwell_s - gone_s, 0)
        else:
            self._dwell_s = self.expected_dwell_s = 0.0

    def _set_off(self, now_s: float) -> None:
        number, fleet, stop = self._number, self._fleet, self.stops[0]
        self._change_state(State.CARRYING if self._aboard else _ON_THE_WAY[stop.kind], stop.rider)
        self._leg_s = max(self._dwell_s + stop.drive_s, stop.earliest_s - now_s)
        fleet.origins[number], fleet.targets[number] = self.place, stop.place
        fleet.dwell_s[number], fleet.drive_s[number] = self._dwell_s, stop.drive_s
        fleet.expected_s[number] = self.expected_dwell_s + stop.expected_drive_s
        fleet.until_s[number] = now_s + self._leg_s
        due_s, dwell_s = now_s, self.expected_dwell_s
        for each in self.stops:
            due_s += dwell_s + each.expected_drive_s
            dwell_s = each.expected_dwell_s
        fleet.due_s[number] = due_s
        self._arrival = simpy.Timeout(self._env, self._leg_s)
        self._arrival.callbacks.append(self._arrive)

    def _arrive(self, _arrival: simpy.Event) -> None:
        number, fleet, now_s = self._number, self._fleet, self._env.now
        stop = self.stops.pop(0)
        self._arrival, self.place, self._driven_m = None, stop.place, stop.metres
        self._dwell_s, self.expected_dwell_s = stop.dwell_s, stop.expected_dwell_s
        if self._aboard:
            fleet.paid_s[number] += self._leg_s
        if stop.kind is StopKind.PICKUP:
            self._riders.board(stop.rider, now_s)
            self._aboard += self._riders.party[stop.rider]
        elif stop.kind is StopKind.DROPOFF:
            self._riders.alight(stop.rider, now_s)
            self._aboard -= self._riders.party[stop.rider]
            fleet.rider_count[number] -= 1
            fleet.idle_since_s[number] = now_s
        else:
            fleet.places[number] = stop.place
        self.resume()

    def _change_state(self, state: State, rider: int) -> None:
        number, now_s = self._number, self._env.now
        self._log.add(number, state, rider, now_s, self._driven_m, self._aboard, self.place)
        self._driven_m = 0.0
        self._fleet.activity[number] = state
        self._fleet.since_s[number] = now_s
