"""A travel model: a router, and the corrections that are learned from recorded trips."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..readers.plane import Floats, Plane

ROUND_TRIP_M = 200.0
"""With exact places, a ride whose route is shorter than this ends about where it began."""

# Keeps a lower bound below the time that it bounds, in spite of rounding errors.
_BELOW_ROUNDING = 1 - 1e-6


class Router(Protocol):
    """Routes between *places*: rows of x and y in metres, then any columns of the router's own.

    A router is sent to workers by pickle, so it leaves out whatever `prepare` can rebuild.
    """

    @property
    def metric(self) -> bool:
        """Whether times are symmetric and obey the triangle inequality."""

    @property
    def identity(self) -> str:
        """Text that differs between any two routers that give different results."""

    def prepare(self) -> None:
        """Do the one-off work that should not count as a run's CPU time."""

    def locate(self, xy: Floats) -> Floats:
        """Turn points on the plane into places."""

    def matrix(self, origins: Floats, destinations: Floats) -> Floats:
        """A new array of finite seconds, with a row for each destination."""

    def legs(self, origins: Floats, destinations: Floats) -> tuple[Floats, Floats]:
        """Seconds and metres from each origin to the destination in the same row."""

    def least_s(self, metres: Floats) -> Floats:
        """A lower bound on the time between two places that are `metres` apart, or further."""

    def along(self, origins: Floats, destinations: Floats, share: Floats) -> Floats:
        """Where each car is after a share of its leg's time.

        If no place is exactly there, this gives one that the car has already passed.
        """


@dataclass(frozen=True, eq=False)
class Curve:
    """Driving time as an increasing, piecewise linear function of a router's time."""

    router_s: Floats
    driving_s: Floats

    def __call__(self, router_s: Floats) -> Floats:
        return np.asarray(np.interp(router_s, self.router_s, self.driving_s))

    def inverse(self, driving_s: Floats) -> Floats:
        """The router's times that give these driving times."""
        return np.asarray(np.interp(driving_s, self.driving_s, self.router_s))


@dataclass(frozen=True, eq=False)
class AreaFactors:
    """A grid of factors. A drive's time is multiplied by those of its origin and destination."""

    corner: Floats
    """The grid's south-west corner."""
    cell_m: float
    factors: Floats

    def cells(self, places: Floats) -> NDArray[np.intp]:
        """Each place's index in the flattened grid. A place outside gets the nearest cell."""
        # Column by column, and with no `//`, this is several times quicker.
        east = ((places[:, 0] - self.corner[0]) / self.cell_m).astype(np.intp)
        north = ((places[:, 1] - self.corner[1]) / self.cell_m).astype(np.intp)
        return np.asarray(np.ravel_multi_index((east, north), self.factors.shape, mode="clip"))

    def __call__(self, places: Floats) -> Floats:
        return self.factors.take(self.cells(places))


@dataclass(frozen=True, eq=False)
class Travel:
    """A router on a plane, with any corrections that were learned from recorded durations.

    Its times do not include the hour of the day. The caller multiplies them by `hour_factor`.
    """

    plane: Plane
    router: Router
    hour_factors: tuple[float, ...] = (1.0,) * 24
    """For each hour of the day, or of the week from Monday."""
    curve: Curve | None = None
    areas: AreaFactors | None = None
    round_trip_s: float = 0.0
    """How long a ride takes that ends about where it began."""
    round_trip_m: float = ROUND_TRIP_M
    """A ride counts as such a round trip if the router's distance is less than this."""
    detour_factor: float = 1.0
    """The driven distance over the router's distance. It changes no time."""

    @property
    def metric(self) -> bool:
        """Whether times obey the triangle inequality, which learned corrections may break."""
        return self.router.metric and not (self.curve or self.areas)

    def hour_factor(self, clock_s: ArrayLike) -> Floats:
        """The factor for drives that begin at `clock_s`, in seconds since Monday 00:00."""
        if isinstance(clock_s, float):  # A fast path, as each batch asks several times.
            return self._hour_factors[int(clock_s // 3600) % len(self.hour_factors), ...]
        hours = (np.asarray(clock_s, float) // 3600).astype(int) % len(self.hour_factors)
        return np.asarray(self._hour_factors[hours])

    @cached_property
    def _hour_factors(self) -> Floats:
        return np.array(self.hour_factors)

    def locate(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """Turn latitudes and longitudes into places."""
        return self.router.locate(self.plane.to_xy(lat, lon))

    def matrix(self, origins: Floats, destinations: Floats) -> Floats:
        """A new array of seconds, with a row for each destination."""
        seconds = self.router.matrix(origins, destinations)
        if self.curve:
            seconds = self.curve(seconds)
        if self.areas:
            seconds *= self.areas(origins)
            seconds *= self.areas(destinations)[:, None]
        return seconds

    def legs(self, origins: Floats, destinations: Floats) -> tuple[Floats, Floats]:
        """Seconds and metres from each origin to the destination in the same row."""
        seconds, metres = self.router.legs(origins, destinations)
        if self.curve:
            seconds = self.curve(seconds)
        if self.areas:
            seconds = seconds * self.areas(origins) * self.areas(destinations)
        return seconds, metres * self.detour_factor

    def least_s(self, places: Floats, metres: Floats) -> Floats:
        """A lower bound on the time between each place and any that is `metres` away or more."""
        seconds = self.router.least_s(metres) * _BELOW_ROUNDING
        if self.curve:
            seconds = self.curve(seconds)
        if self.areas:
            seconds = seconds * self.areas(places) * self.areas.factors.min()
        return seconds

    def rides(self, origins: Floats, destinations: Floats) -> tuple[Floats, Floats]:
        """As `legs`, for drives with a rider aboard.

        A ride that ends where it began is a round trip, which takes at least `round_trip_s`.
        """
        seconds, metres = self.legs(origins, destinations)
        is_round_trip = metres < self.round_trip_m * self.detour_factor
        return np.where(is_round_trip, np.maximum(seconds, self.round_trip_s), seconds), metres

    def along(self, origins: Floats, destinations: Floats, share: Floats) -> tuple[Floats, Floats]:
        """Where each car is after a share of its leg's time, and the share of the route driven."""
        if self.curve:
            # The first part of a drive takes as long as a drive of that length would. Otherwise a
            # car would gain time whenever its drive is interrupted.
            whole_s = self.router.legs(origins, destinations)[0]
            part_s = self.curve.inverse(share * self.curve(whole_s))
            under_way = (share < 1) & (whole_s > 0)
            share = np.divide(part_s, whole_s, out=np.ones(len(share)), where=under_way)
        return self.router.along(origins, destinations, share), share


def week_clock_s(time: pd.Timestamp) -> float:
    """Seconds since Monday began."""
    return time.day_of_week * 86400 + (time - time.normalize()).total_seconds()
