"""How long each leg of a route is expected to take, and how long it really takes."""

from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from ..policies.batch import Flags, Floats, Indices
from .riders import Riders
from .stops import Place, Stop, StopKind
from .world import Rules, Stream, World


class Legs(NamedTuple):
    """Drives to stops of one kind, a row for each."""

    kind: StopKind
    riders: Indices
    origins: Floats
    targets: Floats
    begins_s: Floats
    """When the car is expected at the origin."""
    direct: Flags
    """Whether the leg leads from a rider's pickup straight to that rider's drop-off."""
    alone: Flags
    """Whether it is direct, with nobody else aboard. Such a ride takes its recorded time."""
    kept_estimates: Floats | None = None
    """Rows of expected seconds and metres for legs that a route had before; else NaN."""


class Timing:
    """The driving and boarding times of a run.

    All that depends on chance is drawn here for each rider, so it is the same under any policy.
    """

    def __init__(self, world: World, rules: Rules, riders: Riders) -> None:
        self._world, self._riders = world, riders
        requests = world.requests
        self.direct_s, self.direct_m = world.travel.rides(
            requests.pickups.origins, requests.destinations
        )
        """The travel model's drive from each origin to its destination, before the hour factor."""
        factors = rules.rng(Stream.TIME_FACTORS).lognormal(0, rules.noise, (requests.draw_count, 2))
        self.pickup_time_factor, self.ride_time_factor = factors[requests.draws].T
        """The real time over the expected, on the way to each rider's pickup and drop-off."""
        self.expected_boarding_s = np.full(len(requests), rules.expected_boarding_s)
        self.boarding_s = self.expected_boarding_s.copy()
        """`Needs` adds to both."""
        if rules.boarding_s == "recorded":
            recorded = ~np.isnan(requests.boarding_s)
            self.boarding_s[recorded] = requests.boarding_s[recorded]

    def expected_ride_s(self, riders: Indices, pickup_s: Floats) -> Floats:
        """The estimate of direct rides from pickups at these times, boarding included."""
        drive_s = self.direct_s[riders] * self._world.hour_factor(pickup_s)
        return np.asarray(drive_s + self.expected_boarding_s[riders])

    def ride_s(self, riders: Indices, pickup_s: Floats) -> Floats:
        """How long those rides really take with nobody else aboard."""
        expected_s = self.direct_s[riders] * self._world.hour_factor(pickup_s)
        drive_s = self._real_ride_s(riders, expected_s, alone=True)
        return np.asarray(drive_s + self.boarding_s[riders])

    def stops(self, legs: Legs, now_s: float) -> tuple[list[Stop], Floats]:
        """The stops that the legs lead to, and their expected driving times.

        Every order is timed here, whichever form the policy's answer had.
        """
        expected_s, metres = self._estimates(legs, now_s)
        riders = legs.riders
        if legs.kind is StopKind.PICKUP:
            drive_s = expected_s * self.pickup_time_factor[riders]
            promised_s = self._riders.promised_s[riders]
            at_the_stop = [
                self.boarding_s[riders],
                self.expected_boarding_s[riders],
                self._riders.earliest_pickup_s[riders],
                np.where(np.isnan(promised_s), np.inf, promised_s),
            ]
        elif legs.kind is StopKind.DROPOFF:
            drive_s, at_the_stop = self._real_ride_s(riders, expected_s, legs.alone), []
        else:
            drive_s, at_the_stop = expected_s, []
        # For speed, the stops are made from whole columns, in the order of their fields.
        columns = [riders, metres, drive_s, expected_s, *at_the_stop]
        values = [column.tolist() for column in columns]
        return list(map(Stop, repeat(legs.kind), places_of(legs.targets), *values)), expected_s

    def _estimates(self, legs: Legs, now_s: float) -> tuple[Floats, Floats]:
        """Expected seconds and metres."""
        travel, direct = self._world.travel, legs.direct
        if direct.any():
            seconds, metres = self.direct_s[legs.riders], self.direct_m[legs.riders]
            if not direct.all():
                routed = travel.legs(legs.origins[~direct], legs.targets[~direct])
                seconds[~direct], metres[~direct] = routed
        else:
            seconds, metres = travel.legs(legs.origins, legs.targets)
        # A drive to a pickup takes the time that the policy was shown, which is that of this hour.
        timed_at_s = legs.begins_s if legs.kind is StopKind.DROPOFF else now_s
        seconds = seconds * self._world.hour_factor(timed_at_s)
        if legs.kept_estimates is not None:
            kept = ~np.isnan(legs.kept_estimates[:, 0])
            seconds[kept], metres[kept] = legs.kept_estimates[kept].T
        return seconds, metres

    def _real_ride_s(self, riders: Indices, expected_s: Floats, alone: Flags | bool) -> Floats:
        recorded_s = self._world.requests.duration_s[riders]
        modelled_s = expected_s * self.ride_time_factor[riders]
        return np.where(alone & ~np.isnan(recorded_s), recorded_s, modelled_s)


def places_of(rows: Floats) -> Iterator[Place]:
    """The rows of an array as tuples."""
    return zip(*rows.T.tolist(), strict=True)
