"""When and where drivers start work, and when they go home."""

from functools import partial

import numpy as np
import simpy

from ..policies.batch import Floats
from .fleet import Fleet
from .world import Rules, Shifts, Stream, World

# A driver who starts late does so at a pickup of this last stretch.
_RECENT_S = 1800.0


def first_places(world: World, rules: Rules) -> Floats:
    """Where each driver first comes on shift."""
    # Drawn with replacement, so that a larger fleet is the smaller one and some more.
    drawn = rules.rng(Stream.FLEET).integers(len(world.start_places), size=rules.drivers)
    places = world.start_places[drawn]
    if rules.world == "real":
        # Those who start later do so where riders have been lately.
        draws = rules.rng(Stream.LATE_STARTS).random(len(places))
        started = rules.shifts[0][1]
        for time_s, size in rules.shifts:
            recent = world.requests.pickups.between(time_s - _RECENT_S, time_s)
            if len(recent):
                places[started:size] = recent[(draws[started:size] * len(recent)).astype(int)]
            started = max(started, size)
    return places


def follow_shifts(env: simpy.Environment, fleet: Fleet, shifts: Shifts) -> None:
    """Give the fleet its first size now, and each later size at its time."""
    _change_size(env, fleet, shifts, 0)


def _change_size(
    env: simpy.Environment, fleet: Fleet, shifts: Shifts, step: int, _event: object = None
) -> None:
    """The drivers who came last leave first, after any ride that they have."""
    time_s, size = shifts[step]
    leaving, coming = np.arange(size, fleet.size), np.arange(fleet.size, size)
    fleet.size = size
    fleet.stop_repositioning(leaving)
    fleet.state.idle_since_s[coming] = time_s
    for number in (*leaving.tolist(), *coming.tolist()):
        driver = fleet.drivers[number]
        driver.on_shift = number < size
        driver.resume()
    if step + 1 < len(shifts):
        timeout = env.timeout(max(shifts[step + 1][0] - env.now, 0))
        timeout.callbacks.append(partial(_change_size, env, fleet, shifts, step + 1))
