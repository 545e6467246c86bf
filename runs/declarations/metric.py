"""A metric, and the part of a run's log that metrics are measured on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...scenarios.readers.plane import Floats, Plane
from ...sim import Log
from ..wording.units import NUMBER, Unit
from .density import density_ranks


class CountedRun:
    """A run's log, seen through its counted riders: those who ask after the warm-up."""

    def __init__(self, log: Log, plane: Plane) -> None:
        self.log = log
        self.plane = plane
        self.riders = log.riders.loc[log.riders["counted"], ["wait_s", "origin_lat", "origin_lon"]]
        self.waits_s: Floats = np.sort(self.riders["wait_s"].dropna().to_numpy(np.float64))
        """The waits of those who were served, shortest first."""
        self._part_of: tuple[CountedRun, pd.Series[bool]] | None = None

    def only(self, chosen: "pd.Series[bool]") -> "CountedRun":
        """The same run with only some riders of the log. Use it for waits, not for driving."""
        part = CountedRun(replace(self.log, riders=self.log.riders[chosen]), self.plane)
        part._part_of = self, chosen
        return part

    @cached_property
    def density_ranks(self) -> Floats:
        """For each counted rider: near 0 where demand is thinnest, near 1 where it is densest."""
        if self._part_of is None:
            origins_m = self.plane.to_xy(self.riders["origin_lat"], self.riders["origin_lon"])
            return density_ranks(origins_m)
        whole, chosen = self._part_of
        return whole.density_ranks[chosen[whole.log.riders["counted"]].to_numpy(bool)]

    def served(self, column: str) -> Floats:
        """A column of the rider log, for the counted riders who were served."""
        riders = self.log.riders
        is_served = riders["counted"] & riders["wait_s"].notna()
        return riders.loc[is_served, column].to_numpy(np.float64)

    def share_of_riders(self, count: int) -> float:
        return count / len(self.riders) if len(self.riders) else np.nan

    def legs(self, state: str) -> pd.DataFrame:
        """The rows of the driver log in a state, counted or not."""
        return self.log.drivers[self.log.drivers["state"] == state]

    @cached_property
    def pickup_legs(self) -> pd.DataFrame:
        """The empty drives to counted riders."""
        return self._leading_to_counted(self.legs("to_pickup"))

    @cached_property
    def carrying_legs(self) -> pd.DataFrame:
        """The drives with somebody aboard that lead to a counted rider's stop."""
        return self._leading_to_counted(self.legs("carrying"))

    def _leading_to_counted(self, legs: pd.DataFrame) -> pd.DataFrame:
        is_counted = self.log.riders["counted"].to_numpy()
        return legs[is_counted[legs["rider"].to_numpy(np.intp)]]


@dataclass(frozen=True)
class Metric:
    """A figure of a run: how it is measured, and how it is named and written."""

    measure: Callable[[CountedRun], float]
    meaning: str
    """Its row in the manual."""
    title: str = ""
    """For a table or a figure. Only a metric with a title gets intervals."""
    unit: Unit = NUMBER
    more_is_better: bool | None = False
    """None where neither more nor less is better."""
    noun: str = ""
    """Its name in a sentence, if that is not the title in lower case."""
    plain_title: str = ""
    plain_noun: str = ""
    """For readers who do not think in percentiles, if the usual words would not do."""
    of_riders: bool = False
    """Whether it can be measured on `CountedRun.only` some riders, as on a block of time."""
    replaceable: bool = False
    """Whether a user's own metric may take its name. Set it on every new metric, as a user's
    program may have one of that name already."""


def mean(values: Floats) -> float:
    """NaN for no values."""
    return float(values.mean()) if len(values) else np.nan


def percentile(values: Floats, percent: float) -> float:
    """NaN for no values."""
    return float(np.percentile(values, percent)) if len(values) else np.nan


def distance_km(legs: pd.DataFrame) -> float:
    """The length of some rows of the driver log. NaN if that of any is unknown."""
    return float(legs["distance_m"].sum(skipna=False) / 1000)
