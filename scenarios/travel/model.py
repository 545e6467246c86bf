"""What the engine asks of a travel model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..readers.plane import Floats, Plane

ROUND_TRIP_M = 200.0
"""A ride whose route is shorter than this counts as one that ends where it began."""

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
        """Text that changes whenever any answer would."""

    def prepare(self) -> None:
        """Do the one-off work that should not count as a run's CPU time."""

    def locate(self, xy: Floats) -> Floats:
        """Points on the plane as places."""

    def matrix(self, origins: Floats, destinations: Floats) -> Floats:
        """A new array of finite seconds, with a row for each destination."""

    def legs(self, origins: Floats, destinations: Floats) -> tuple[Floats, Floats]:
        """Seconds and metres from each origin to the destination in the same row."""

    def least_s(self, metres: Floats) -> Floats:
        """No leg between places at least so far apart in a straight line takes less."""

    def along(self, origins: Floats, destinations: Floats, share: Floats) -> Floats:
        """The places reached after a share of each leg's time. Never ahead of the car."""


@dataclass(frozen=True, eq=False)
class Curve:
    """Driving time as a rising function of a router's time, by its corners."""

    router_s: Floats
    driving_s: Floats

    def __call__(self, router_s: Floats) -> Floats:
        return np.asarray(np.interp(router_s, self.router_s, self.driving_s))

    def inverse(self, driving_s: Floats) -> Floats:
        return np.asarray(np.interp(driving_s, self.driving_s, self.router_s))


@dataclass(frozen=True, eq=False)
class AreaFactors:
    """A grid of what a drive's time is multiplied by for each of its two ends."""

    corner: Floats
    cell_m: float
    factors: Floats

    def cells(self, places: Floats) -> NDArray[np.intp]:
        # Column by column, and with no `//`, this is several times quicker.
        east, north = (
            ((places[:, axis] - self.corner[axis]) / self.cell_m).astype(np.intp) for axis in (0, 1)
        )
        return np.asarray(np.ravel_multi_index((east, north), self.factors.shape, mode="clip"))

    def __call__(self, places: Floats) -> Floats:
        return self.factors.take(self.cells(places))


@dataclass(frozen=True, eq=False)
class Travel:
    """A router on a plane, with any corrections that were learned from recorded durations.

    Its times are still to be multiplied by `hour_factor`.
    """

    plane: Plane
    router: Router
    hour_factors: tuple[float, ...] = (1.0,) * 24
    """For each hour of the day, or of the week from Monday."""
    curve: Curve | None = None
    areas: AreaFactors | None = None
    round_trip_s: float = 0.0
    """How long a ride takes that ends about where it began."""
    detour_factor: float = 1.0
    """The driven distance over the router's distance. It changes no time."""

    @property
    def metric(self) -> bool:
        """Learned corrections may break the triangle inequality."""
        return self.router.metric and not (self.curve or self.areas)

    def hour_factor(self, clock_s: ArrayLike) -> Floats:
        """For drives that begin so many seconds after a Monday's midnight."""
        if isinstance(clock_s, float):  # Each batch asks several times.
            return self._hour_factors[int(clock_s // 3600) % len(self.hour_factors), ...]
        hours = (np.asarray(clock_s, float) // 3600).astype(int) % len(self.hour_factors)
        return np.asarray(self._hour_factors[hours])

    @cached_property
    def _hour_factors(self) -> Floats:
        return np.array(self.hour_factors)

    def locate(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """Coordinates as places."""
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
        """No leg to or from each place over at least so long a straight line takes less."""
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
        is_round_trip = metres < ROUND_TRIP_M * self.detour_factor
        return np.where(is_round_trip, np.maximum(seconds, self.round_trip_s), seconds), metres

    def along(self, origins: Floats, destinations: Floats, share: Floats) -> tuple[Floats, Floats]:
        """The places reached after a share of each leg's time, and the shares of the way."""
        if self.curve:
            # A car gathers speed as the curve does, so that breaking off a drive gains nothing.
            whole_s = self.router.legs(origins, destinations)[0]
            part_s = self.curve.inverse(share * self.curve(whole_s))
            share = np.divide(
                part_s, whole_s, np.ones(len(share)), where=(share < 1) & (whole_s > 0)
            )
        return self.router.along(origins, destinations, share), share


def week_clock_s(time: pd.Timestamp) -> float:
    """Seconds since Monday began."""
    return time.day_of_week * 86400 + (time - time.normalize()).total_seconds()
