"""Orders: the only way in which a decision changes what drivers do.

Each is carried out as an edit of the drivers' lists of stops, and `Timing.stops` times all new
stops. The edit also updates the end of each route in the fleet's state: `places` is where the car
will be after its last stop, and `due_s` is when it is expected there.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..policies.batch import Floats, Indices
from .city import City
from .log import NOBODY
from .stops import Stop, StopKind, Visit
from .timing import Legs

Plans = dict[int, list[Visit]]
"""By driver number, the complete new list of stops."""


@dataclass(frozen=True)
class Assign:
    """Each driver picks up and drops off a rider, after any ride that they have."""

    riders: Indices
    drivers: Indices


@dataclass(frozen=True)
class Insert:
    """Riders' stops go in among those that their drivers already have."""

    riders: Indices
    drivers: Indices
    expected_pickup_s: Floats
    plans: Plans


@dataclass(frozen=True)
class Unassign:
    """These riders' stops are removed. A driver who was on the way to one turns or stands.

    The riders must have cancelled, or get another car at once.
    """

    riders: Indices


@dataclass(frozen=True)
class Move:
    """Standing drivers go to wait elsewhere. They stay on offer on the way."""

    drivers: Indices
    targets: Floats


Order = Assign | Insert | Unassign | Move


def carry_out(order: Order, city: City) -> None:
    """Edit the stops, and have the drivers act on them at once."""
    match order:
        case Assign(riders, drivers) if len(riders):
            _record_assignment(riders, drivers, _append_rides(riders, drivers, city), city)
        case Insert(riders, drivers, expected_pickup_s, plans) if len(riders):
            _replan(plans, city)
            _record_assignment(riders, drivers, expected_pickup_s, city)
        case Unassign(riders):
            _unassign(city, riders)
        case Move(drivers, targets) if len(drivers):
            _move(drivers, targets, city)


def _record_assignment(riders: Indices, drivers: Indices, pickup_s: Floats, city: City) -> None:
    city.riders.assign(riders, drivers, pickup_s, city.now_s, on_cancel=partial(_unassign, city))


def _append_rides(riders: Indices, drivers: Indices, city: City) -> Floats:
    """Add a pickup and a drop-off to each route. Returns when each pickup is expected."""
    fleet, requests = city.fleet, city.world.requests
    fleet.stop_repositioning(drivers)
    origins, destinations = requests.pickups.origins[riders], requests.destinations[riders]
    no, yes = np.zeros(len(riders), bool), np.ones(len(riders), bool)

    begins_s = city.env.now + fleet.ready_s(drivers)
    starts = fleet.state.places[drivers]
    pickups = Legs(StopKind.PICKUP, riders, starts, origins, begins_s, direct=no, alone=no)
    pickup_s = begins_s + _append(drivers, pickups, city)
    rides = Legs(StopKind.DROPOFF, riders, origins, destinations, pickup_s, direct=yes, alone=yes)
    ride_s = _append(drivers, rides, city) + city.timing.expected_boarding_s[riders]

    fleet.state.places[drivers] = destinations
    fleet.state.due_s[drivers] = pickup_s + ride_s
    fleet.state.rider_count[drivers] += 1
    fleet.resume(drivers)
    return pickup_s


def _move(drivers: Indices, targets: Floats, city: City) -> None:
    nobody, no = np.full(len(drivers), NOBODY), np.zeros(len(drivers), bool)
    origins, now_s = city.fleet.state.places[drivers], np.full(len(drivers), city.env.now)
    legs = Legs(StopKind.WAIT, nobody, origins, targets, now_s, direct=no, alone=no)
    _append(drivers, legs, city)
    city.fleet.resume(drivers)


def _unassign(city: City, riders: Indices) -> None:
    removed = set(riders.tolist())
    plans: Plans = {}
    for number in city.riders.driver[riders].tolist():
        stops = city.fleet.drivers[number].stops
        plans[number] = [stop.visit for stop in stops if stop.rider not in removed]
    _replan(plans, city)


def _append(drivers: Indices, legs: Legs, city: City) -> Floats:
    """Add a stop to each driver's list. Returns the expected driving times."""
    stops, expected_s = city.timing.stops(legs, city.now_s)
    for number, stop in zip(drivers.tolist(), stops, strict=True):
        city.fleet.drivers[number].stops.append(stop)
    return expected_s


class _NewLeg(NamedTuple):
    """A leg of an edited route that is still to be timed. See `Legs`."""

    driver: int
    rider: int
    direct: bool
    alone: bool
    kept_s: float
    kept_m: float
    """The estimates of a leg that the route had before the edit. NaN for a new leg."""


def _replan(plans: Plans, city: City) -> None:
    """Give drivers other stops. One whose next stop changes turns where the car is."""
    fleet, state, now_s = city.fleet, city.fleet.state, city.env.now
    old_stops = {number: list(fleet.drivers[number].stops) for number in plans}
    turning = [
        number
        for number, old in old_stops.items()
        if old and not _keeps_next_stop(plans[number], old)
    ]
    fleet.halt(np.array(turning, np.intp))

    # Each leg begins when the one before it ends. So all routes' first legs are timed together,
    # then all second legs, and so on.
    legs_by_position: defaultdict[tuple[int, StopKind], list[_NewLeg]] = defaultdict(list)
    for number, plan in plans.items():
        driver, old = fleet.drivers[number], old_stops[number]
        if _keeps_next_stop(plan, old):
            driver.stops[:] = old[:1]
            state.places[number] = old[0].place
            state.due_s[number] = state.since_s[number] + state.expected_s[number]
        else:
            driver.stops.clear()
            state.due_s[number] = now_s
        state.rider_count[number] = sum(visit.kind is StopKind.DROPOFF for visit in plan)
        if not plan:
            state.idle_since_s[number] = now_s
        for position, leg in enumerate(_new_legs(number, plan, old)):
            if position >= len(driver.stops):
                legs_by_position[position, plan[position].kind].append(leg)
    for position, kind in sorted(legs_by_position):
        _extend_routes(kind, legs_by_position[position, kind], city)
    fleet.resume(np.array(list(plans), np.intp))


def _keeps_next_stop(plan: list[Visit], old: list[Stop]) -> bool:
    """Whether the new plan begins with the stop that the car is already driving to."""
    return bool(plan and old) and plan[0] == old[0].visit


def _new_legs(driver: int, plan: list[Visit], old: list[Stop]) -> Iterator[_NewLeg]:
    """The leg to each visit. One between the same two stops as before keeps its estimate."""
    known = {(before.visit, stop.visit): stop for before, stop in pairwise(old)}
    # A rider who has a drop-off and no pickup in the plan is in the car now.
    aboard = sum(1 if visit.kind is StopKind.DROPOFF else -1 for visit in plan)
    before: Visit | None = None
    for visit in plan:
        direct = before == Visit(StopKind.PICKUP, visit.rider)
        stop = known.get((before, visit)) if before else None
        kept_s, kept_m = (stop.expected_drive_s, stop.metres) if stop else (np.nan, np.nan)
        alone = direct and aboard == 1
        yield _NewLeg(driver, visit.rider, direct, alone, kept_s, kept_m)
        aboard += 1 if visit.kind is StopKind.PICKUP else -1
        before = visit


def _extend_routes(kind: StopKind, new: list[_NewLeg], city: City) -> None:
    """Add one leg to the end of each of some routes."""
    state, requests = city.fleet.state, city.world.requests
    drivers, riders, direct, alone, kept_s, kept_m = map(np.array, zip(*new, strict=True))
    ends = requests.pickups.origins if kind is StopKind.PICKUP else requests.destinations
    # The car first stands at the stop before the new leg, or where it is if it has no such stop.
    dwell_s = [
        driver.stops[-1].expected_dwell_s if driver.stops else driver.expected_dwell_s
        for driver in (city.fleet.drivers[leg.driver] for leg in new)
    ]
    legs = Legs(
        kind,
        riders,
        origins=state.places[drivers],
        targets=ends[riders],
        begins_s=state.due_s[drivers],
        direct=direct,
        alone=alone,
        kept_estimates=np.column_stack([kept_s, kept_m]),
    )
    state.due_s[drivers] += dwell_s + _append(drivers, legs, city)
    state.places[drivers] = legs.targets
