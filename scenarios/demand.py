"""Trips as arrays on a run's clock, and the forecasts made from them."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .readers.plane import Floats
from .travel import Travel

ENDS = ["origin_lat", "origin_lon", "destination_lat", "destination_lon"]
LABEL = "label:"
"""The prefix of the trip table's columns that are copied into the log."""

NEED = "need:"
"""The prefix of the columns that say what a rider needs, as in "need:wheelchair"."""
PARTY = "trait:party"
"""The column with the number of seats that a request takes."""
WILLING = "trait:willing"
"""The column that says whether a rider is willing to share."""

ForecastSource = Literal["history", "recent", "oracle"]


@dataclass(frozen=True)
class Pickups:
    """The times and places of requests, in order of time, in seconds since the run's start."""

    requested_s: Floats
    origins: Floats

    @classmethod
    def of(cls, trips: pd.DataFrame, start: pd.Timestamp, travel: Travel) -> Self:
        """The pickups of a trip table, on a clock that is zero at `start`."""
        seconds = np.asarray((trips["requested_at"] - start).dt.total_seconds(), dtype=np.float64)
        return cls(seconds, travel.locate(trips["origin_lat"], trips["origin_lon"]))

    def rows(self, after_s: float, until_s: float) -> slice:
        """The rows of the requests after `after_s`, up to and including `until_s`."""
        return slice(*self.requested_s.searchsorted([after_s, until_s], side="right"))

    def between(self, after_s: float, until_s: float) -> Floats:
        """A copy of the origins of the requests after `after_s`, up to and including `until_s`."""
        return self.origins[self.rows(after_s, until_s)].copy()


@dataclass(frozen=True)
class Requests:
    """The riders of a run."""

    pickups: Pickups
    destinations: Floats
    duration_s: Floats
    """The recorded duration; NaN where the travel model's applies."""
    boarding_s: Floats
    """The recorded time from the car's arrival until it sets off; NaN for none."""
    ends: Floats
    """The coordinates as they were read, in the order of `ENDS`."""
    source_rows: NDArray[np.intp]
    """Each rider's row in the user's table; −1 for none."""
    draws: NDArray[np.intp]
    """Each rider's index into the run's arrays of random numbers."""
    labels: pd.DataFrame
    """Zones and the user's own columns, for the log alone."""
    traits: pd.DataFrame
    """Those of the columns `NEED`, `PARTY` and `WILLING` that the trips have."""

    @classmethod
    def of(cls, trips: pd.DataFrame, start: pd.Timestamp, travel: Travel) -> Self:
        """The riders of a trip table, on a clock that is zero at `start`."""
        labels = trips.filter(regex=f"^{LABEL}").rename(columns=lambda name: name[len(LABEL) :])
        return cls(
            pickups=Pickups.of(trips, start, travel),
            destinations=travel.locate(trips["destination_lat"], trips["destination_lon"]),
            duration_s=trips["duration_s"].to_numpy(float),
            boarding_s=np.asarray(trips.get("boarding_s", np.full(len(trips), np.nan)), float),
            ends=trips[ENDS].to_numpy(float),
            source_rows=np.asarray(trips.get("source_row", np.full(len(trips), -1)), np.intp),
            draws=np.asarray(trips.get("draw", np.arange(len(trips))), np.intp),
            labels=labels.reset_index(drop=True),
            traits=trips.filter(regex=f"^({NEED}|trait:)").reset_index(drop=True),
        )

    def __len__(self) -> int:
        return len(self.duration_s)

    @property
    def needs(self) -> dict[str, NDArray[np.bool_]]:
        """For each need, which riders have it."""
        names = [name for name in self.traits.columns if name.startswith(NEED)]
        return {name.removeprefix(NEED): self.traits[name].to_numpy(bool) for name in names}

    @property
    def draw_count(self) -> int:
        """How long an array of random numbers must be for `draws` to index it."""
        return int(self.draws.max(initial=-1)) + 1

    def ends_s(self, travel: Travel) -> Floats:
        """When each trip would end if it began at its request."""
        modelled_s, _ = travel.rides(self.pickups.origins, self.destinations)
        ride_s = np.where(np.isnan(self.duration_s), modelled_s, self.duration_s)
        return self.pickups.requested_s + ride_s


@dataclass(frozen=True)
class Forecaster:
    """Gives scenarios of the coming requests. Only the source "oracle" reads the future."""

    source: ForecastSource
    days: tuple[Pickups, ...] = ()
    """A scenario each: earlier days moved onto the run's clock, or today for the oracle."""
    today: Pickups | None = None
    """Today's requests, of which only the past is read."""
    count: int = 2
    """How many of today's latest periods, each one horizon long, are scenarios too."""

    def expected(self, now_s: float, horizon_s: float) -> list[Floats]:
        """For each scenario, the places of the riders who request within the horizon."""
        periods = self._periods(now_s, horizon_s)
        return [day.between(start_s, start_s + horizon_s) for day, start_s in periods]

    def due_in_s(self, now_s: float, horizon_s: float) -> list[Floats]:
        """For each scenario, how soon those riders request."""
        return [
            day.requested_s[day.rows(start_s, start_s + horizon_s)] - start_s
            for day, start_s in self._periods(now_s, horizon_s)
        ]

    def _periods(self, now_s: float, horizon_s: float) -> list[tuple[Pickups, float]]:
        """Each scenario's day, and the time in it that stands for now."""
        periods = [(day, now_s) for day in self.days]
        if self.today is None or not len(self.today.requested_s):
            return periods
        for back in range(self.count):
            end_s = now_s - back * horizon_s
            # A period from before the data begins would look like one with no demand.
            if end_s >= self.today.requested_s[0]:
                periods.append((self.today, end_s - horizon_s))
        return periods
