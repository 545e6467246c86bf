"""Fit a router's speed and hourly factors to recorded durations, and measure its error."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..readers.plane import Floats, Plane
from .model import Travel

# Round trips and GPS noise say nothing about speed.
_MIN_METRES = 200.0
# A trip this many times slower or faster than the median is a forgotten meter or a bad fix.
_OUTLIER = 4.0
# How many trips an hour needs before they count as much as what its neighbours suggest.
_PRIOR_TRIPS = 20.0
_SIGMAS_IN_A_MEDIAN_DEVIATION = 1.4826


@dataclass(frozen=True)
class TimedTrips:
    """Recorded durations beside what a travel model makes of the same trips."""

    hour: NDArray[np.int64]
    """Of the week."""
    origins: Floats
    destinations: Floats
    recorded_s: Floats
    model_s: Floats
    metres: Floats

    @classmethod
    def of(cls, trips: pd.DataFrame, travel: Travel, limit: int) -> Self:
        """The trips that have a duration, evenly thinned to at most `limit`."""
        if trips.empty or "duration_s" not in trips:
            nowhere, none = np.empty((0, 2)), np.empty(0)
            return cls(np.empty(0, np.int64), nowhere, nowhere, none, none, none)
        timed = thinned(trips[trips["duration_s"] > 0], limit)
        ends, when = trip_ends(timed, travel.plane), timed["requested_at"].dt
        hour = (24 * when.day_of_week + when.hour).to_numpy(np.int64)
        seconds, metres = travel.rides(*map(travel.router.locate, ends))
        seconds = seconds * travel.hour_factor(3600 * hour)
        return cls(hour, *ends, timed["duration_s"].to_numpy(float), seconds, metres)

    def __len__(self) -> int:
        return len(self.hour)

    def typical(self, outlier: float = _OUTLIER) -> Self:
        """Without the trips that are too short or too odd to calibrate on."""
        keep = (self.metres >= _MIN_METRES) & (self.model_s > 0)
        if keep.any():
            slowness = self.recorded_s[keep] / self.metres[keep]
            keep[keep] = np.abs(np.log(slowness / np.median(slowness))) <= np.log(outlier)
        return type(self)(*(column[keep] for column in vars(self).values()))

    def round_trip_s(self) -> float:
        """The median duration of the trips that went nowhere, less where there are few."""
        seconds = self.recorded_s[self.metres < _MIN_METRES]
        return float(np.median(np.append(seconds, np.zeros(int(_PRIOR_TRIPS)))))

    def speed_kmh(self) -> float:
        """The median trip's speed, to four figures, so that it can be typed back in.

        Total distance over total time would follow the few long trips on fast roads, while the
        model is mostly asked about short drives to a pickup.
        """
        return float(f"{3.6 * np.median(self.metres / self.recorded_s):.4g}")

    def bias(self) -> float:
        """The median of recorded time over the router's."""
        return float(np.median(self.recorded_s / self.model_s))

    def spread(self) -> float:
        """The sigma of the logarithm of recorded over modelled time, unmoved by outliers."""
        logs = np.log(self.recorded_s / self.model_s / self.bias())
        return float(_SIGMAS_IN_A_MEDIAN_DEVIATION * np.median(np.abs(logs)))

    def hour_factors(self) -> Floats:
        """For each hour of the day, how slow its trips are beside all the trips.

        An hour with few trips leans on the hours on either side, and those on the overall mean.
        """
        count = np.bincount(self.hour % 24, minlength=24)
        slowness = pd.Series(self.recorded_s / self.model_s / self.bias())
        by_hour = slowness.groupby(self.hour % 24).median().reindex(range(24), fill_value=1)
        weighted = count * by_hour.to_numpy()
        beside = np.roll(weighted, 1) + np.roll(weighted, -1)
        prior = (beside + _PRIOR_TRIPS) / (np.roll(count, 1) + np.roll(count, -1) + _PRIOR_TRIPS)
        factors: Floats = (weighted + _PRIOR_TRIPS * prior) / (count + _PRIOR_TRIPS)
        return factors

    def describe_error(self, which: str) -> str:
        """A sentence on how far the model is from the recorded durations."""
        error = self.model_s - self.recorded_s
        relative = error / self.recorded_s
        lean = round(float(np.median(relative)), 2)
        verdict = f"{abs(lean):.0%} too {'long' if lean > 0 else 'short'}" if lean else "right"
        return (
            f"Against the recorded durations of {len(self):,} {which}, the travel model's median "
            f"error is {np.median(np.abs(error)):.0f} s ({np.median(np.abs(relative)):.0%}), "
            f"and its median time is {verdict}."
        )


def thinned(trips: pd.DataFrame, limit: int) -> pd.DataFrame:
    """Every so many rows, so that at most `limit` are left."""
    return trips.iloc[:: max(1, -(-len(trips) // limit))]


def trip_ends(trips: pd.DataFrame, plane: Plane) -> tuple[Floats, Floats]:
    """The origins and the destinations, on the plane."""
    return (
        plane.to_xy(trips["origin_lat"], trips["origin_lon"]),
        plane.to_xy(trips["destination_lat"], trips["destination_lon"]),
    )
