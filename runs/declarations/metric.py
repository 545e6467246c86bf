"""A metric, and the part of a run's log that metrics are measured on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...scenarios.readers.plane import Floats, Plane
from ...sim import Log
from ..wording.units import NUMBER, Unit


class CountedRun:
    """A run's log, seen through its counted riders: those who ask after the warm-up."""

    def __init__(self, log: Log, plane: Plane) -> None:
        self.log = log
        self.plane = plane
        self.riders = log.riders.loc[log.riders["counted"], ["wait_s", "origin_lat", "origin_lon"]]
        self.waits_s: Floats = np.sort(self.riders["wait_s"].dropna().to_numpy(np.float64))
        """The waits of those who were served, shortest first."""

    def only(self, chosen: "pd.Series[bool]") -> "CountedRun":
        """The same run with only some riders of the log. Use it for waits, not for driving."""
        return CountedRun(replace(self.log, riders=self.log.riders[chosen]), self.plane)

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


def mean(values: Floats) -> float:
    """NaN for no values."""
    return float(values.mean()) if len(values) else np.nan


def percentile(values: Floats, percent: float) -> float:
    """NaN for no values."""
    return float(np.percentile(values, percent)) if len(values) else np.nan


def distance_km(legs: pd.DataFrame) -> float:
    """The length of some rows of the driver log. NaN if that of any is unknown."""
    return float(legs["distance_m"].sum(skipna=False) / 1000)
