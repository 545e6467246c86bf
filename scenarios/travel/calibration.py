"""Compare a travel model with recorded durations: its speed, its hourly factors and its error."""

import math
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..readers.plane import Floats, Plane
from .model import ROUND_TRIP_M, Travel

# A trip this many times slower or faster than the median is a forgotten meter or a bad GPS fix.
_OUTLIER = 4.0
# An estimate from few trips is pulled towards a default, which weighs as much as this many trips.
_PRIOR_TRIPS = 20
# The standard deviation of a normal distribution, over its median absolute deviation.
_SIGMA_PER_MAD = 1.4826


@dataclass(frozen=True)
class TimedTrips:
    """Trips with their recorded durations, and with the times and distances of a travel model."""

    hour: NDArray[np.int64]
    """The hour of the week, from 0 at midnight on Monday."""
    origins: Floats
    destinations: Floats
    recorded_s: Floats
    model_s: Floats
    metres: Floats

    @classmethod
    def of(cls, trips: pd.DataFrame, travel: Travel, limit: int) -> Self:
        """The trips that have a duration, evenly thinned to at most `limit`."""
        if trips.empty or "duration_s" not in trips:
            no_places, no_values = np.empty((0, 2)), np.empty(0)
            return cls(np.empty(0, np.int64), no_places, no_places, no_values, no_values, no_values)
        timed = thinned(trips[trips["duration_s"] > 0], limit)
        origins, destinations = trip_ends(timed, travel.plane)
        times = timed["requested_at"].dt
        hour = (24 * times.day_of_week + times.hour).to_numpy(np.int64)
        locate = travel.router.locate
        model_s, metres = travel.rides(locate(origins), locate(destinations))
        model_s = model_s * travel.hour_factor(3600 * hour)
        recorded_s = timed["duration_s"].to_numpy(float)
        return cls(hour, origins, destinations, recorded_s, model_s, metres)

    def __len__(self) -> int:
        return len(self.hour)

    def without_round_trips(self, round_trip_m: float = ROUND_TRIP_M) -> Self:
        """The trips that go somewhere. The others say nothing about speed."""
        return self._subset((self.metres >= round_trip_m) & (self.model_s > 0))

    def typical(self) -> Self:
        """The trips that go somewhere, at a speed that is not far from the median."""
        trips = self.without_round_trips()
        if not len(trips):
            return trips
        pace = trips.recorded_s / trips.metres
        return trips._subset(np.abs(np.log(pace / np.median(pace))) <= np.log(_OUTLIER))

    def _subset(self, keep: NDArray[np.bool_]) -> Self:
        return type(self)(*(getattr(self, field.name)[keep] for field in fields(self)))

    def round_trip_s(self, round_trip_m: float) -> float:
        """The median duration of the round trips, pulled towards 0 where they are few."""
        seconds = self.recorded_s[self.metres < round_trip_m]
        return float(np.median(np.append(seconds, np.zeros(_PRIOR_TRIPS))))

    def speed_kmh(self) -> float:
        """The median trip's speed, to four figures, so that it can be typed back in.

        Total distance over total time would follow the few long trips on fast roads, while the
        model is mostly asked about short drives to a pickup.
        """
        return float(f"{3.6 * np.median(self.metres / self.recorded_s):.4g}")

    def median_ratio(self) -> float:
        """The median of recorded over modelled time."""
        return float(np.median(self.recorded_s / self.model_s))

    def bias(self) -> float:
        """The median relative error of the model, to two decimals. Negative means too short."""
        return round(float(np.median(self.model_s / self.recorded_s)) - 1, 2)

    def spread(self) -> float:
        """A robust standard deviation of the logarithm of recorded over modelled time."""
        logs = np.log(self.recorded_s / self.model_s / self.median_ratio())
        return float(_SIGMA_PER_MAD * np.median(np.abs(logs)))

    def hour_factors(self) -> Floats:
        """For each hour of the day, how slow its trips are compared with all the trips.

        An hour with few trips is pulled towards its two neighbours, and those towards 1.
        """
        hour_of_day = self.hour % 24
        counts = np.bincount(hour_of_day, minlength=24)
        slowness = pd.Series(self.recorded_s / self.model_s / self.median_ratio())
        medians = slowness.groupby(hour_of_day).median().reindex(range(24), fill_value=1)
        weighted = counts * medians.to_numpy()
        neighbours_weighted = np.roll(weighted, 1) + np.roll(weighted, -1)
        neighbours_counts = np.roll(counts, 1) + np.roll(counts, -1)
        prior = (neighbours_weighted + _PRIOR_TRIPS) / (neighbours_counts + _PRIOR_TRIPS)
        factors: Floats = (weighted + _PRIOR_TRIPS * prior) / (counts + _PRIOR_TRIPS)
        return factors

    def describe_error(self, trips_name: str) -> str:
        """A sentence on how far the model is from the recorded durations."""
        error_s = np.abs(self.model_s - self.recorded_s)
        bias = self.bias()
        level = f"{abs(bias):.0%} too {'long' if bias > 0 else 'short'}" if bias else "right"
        return (
            f"Against the recorded durations of {len(self):,} {trips_name}, the travel model's "
            f"median error is {np.median(error_s):.0f} s "
            f"({np.median(error_s / self.recorded_s):.0%}), and its median time is {level}."
        )


def thinned(trips: pd.DataFrame, limit: int) -> pd.DataFrame:
    """Evenly spaced rows, at most `limit` of them."""
    step = max(1, math.ceil(len(trips) / limit))
    return trips.iloc[::step]


def trip_ends(trips: pd.DataFrame, plane: Plane) -> tuple[Floats, Floats]:
    """The origins and the destinations, on the plane."""
    return (
        plane.to_xy(trips["origin_lat"], trips["origin_lon"]),
        plane.to_xy(trips["destination_lat"], trips["destination_lon"]),
    )
