"""Intervals for means and for paired differences, and how many more runs would settle one.

The independent unit is the day, the run or a block of time, never the rider.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from ...scenarios.readers.plane import Floats

MEAN = "wait_mean_s"
UNSERVED = "unserved_share"
RUN_UNSERVED = "run_unserved_share"
EMPTY = "empty_km"
TAILS = ("wait_p99_all_s", "wait_p95_all_s", "wait_p90_all_s", UNSERVED)
"""The verdict judges the first of these that every run has, and the mean wait."""

FEWEST_UNITS = 3
MOST_UNITS = 1000
MARGIN = 0.05
"""A difference within this share of the reference's value does not matter."""
UNSERVED_MARGIN = 0.002
"""Nor does a difference in the unserved of under this share of the riders."""

_FIRST_LOOK = 4
_ROUNDING = 1e-9
_CHANCE_TO_SETTLE = 0.8
_PREDICTION_DRAWS = 2000


class Interval(NamedTuple):
    """A mean and its bounds. The bounds are NaN with fewer than two values."""

    mean: float
    low: float
    high: float


def t_interval(values: ArrayLike, *, family: int = 1) -> Interval:
    """The 95% interval for the mean of independent values; NaNs are left out.

    With `family` > 1 it is widened (Bonferroni) so that that many such intervals hold at once.
    """
    sample = np.asarray(values, dtype=float)
    sample = sample[~np.isnan(sample)]
    if len(sample) < 2:
        return Interval(float(sample[0]) if len(sample) else np.nan, np.nan, np.nan)
    mean = float(sample.mean())
    half_width = _half_width(len(sample), family) * float(sample.std(ddof=1))
    return Interval(mean, mean - half_width, mean + half_width)


def block_interval(whole: float, by_block: Floats, *, family: int) -> Interval:
    """The interval for a whole run's change, from the same change in each block of time.

    A percentile of a day is not the mean of its blocks' percentiles: the rush hour decides it.
    So the margin of the blocks' t interval is put around both, and the interval spans the two.
    It leaves out zero only if the whole run and the typical block agree, each beyond that margin.
    """
    typical, _, high = t_interval(by_block, family=family)
    margin = high - typical
    return Interval(whole, min(whole, typical) - margin, max(whole, typical) + margin)


def _half_width(units: int, family: int) -> float:
    """Half the width of a t interval, in standard deviations of the sample."""
    return float(stdtrit(units - 1, 1 - 0.025 / family) / np.sqrt(units))


class Difference(NamedTuple):
    """The difference in one metric between two sets of paired runs, with its interval."""

    metric: str
    by_unit: Floats
    reference: float
    """The mean of the runs that are subtracted."""
    family: int
    """How many intervals must hold at once, this one among them."""
    mean: float
    low: float
    high: float

    @property
    def units(self) -> int:
        return len(self.by_unit)

    @property
    def relative(self) -> float:
        return self.mean / self.reference if self.reference else np.nan

    @property
    def clear(self) -> bool:
        """Whether the interval excludes zero."""
        return self.units >= FEWEST_UNITS and (self.low > _ROUNDING or self.high < -_ROUNDING)

    @property
    def margin(self) -> float:
        """The largest difference that does not matter."""
        return UNSERVED_MARGIN if self.metric == UNSERVED else MARGIN * abs(self.reference)

    @property
    def negligible(self) -> bool:
        """Whether the whole interval is too small to matter."""
        return self.units >= FEWEST_UNITS and max(-self.low, self.high) <= self.margin

    @property
    def matters(self) -> bool:
        """Whether it is clear, and its estimate is too large to ignore."""
        return self.clear and abs(self.mean) > self.margin

    @property
    def settled(self) -> bool:
        return self.clear or self.negligible

    def row(self) -> tuple[float, float, float, float, bool]:
        """Its cells in `comparisons.csv` and `what_if.csv`."""
        return self.mean, self.low, self.high, self.relative, self.clear


def units_needed(change: Difference) -> int | None:
    """How many units in all would settle a difference four times in five. None if over 1,000.

    A few runs give only a rough idea of the true mean and spread. Taking their estimates for the
    truth would ask for too few runs, so the chance is averaged over all that the runs allow.
    """
    units = max(change.units + 1, FEWEST_UNITS)
    while _chance_to_settle(change, units) < _CHANCE_TO_SETTLE:
        if units >= MOST_UNITS:
            return None
        units = min(max(units + 1, round(1.1 * units)), MOST_UNITS)
    return units


def _chance_to_settle(change: Difference, units: int) -> float:
    """The predictive power of going on to so many units, from normal data and a flat prior."""
    rng = np.random.default_rng(0)  # The same results always get the same advice.
    seen, added = change.units, units - change.units
    seen_squares = change.by_unit.var() * seen

    # Draw a true variance, and then the mean and the sum of squares of the units to come.
    variance = seen_squares / rng.chisquare(seen - 1, _PREDICTION_DRAWS)
    shift = rng.normal(0, np.sqrt(variance * (1 / seen + 1 / added)))
    added_squares = variance * rng.gamma((added - 1) / 2, 2, _PREDICTION_DRAWS)

    size = np.abs(change.mean + shift * added / units)
    squares = seen_squares + added_squares + shift**2 * seen * added / units
    half_width = _half_width(units, change.family) * np.sqrt(squares / (units - 1))
    return float(np.mean((size > half_width) | (size + half_width <= change.margin)))


def day_of(start: str) -> str:
    """The date on which a window starts."""
    return f"{pd.Timestamp(start):%Y-%m-%d}"


def unit_is_the_day(summary: pd.DataFrame) -> bool:
    """Whether there are enough days to speak of other days.

    The runs of one day share its demand. They are then averaged first, or they would pass for
    independent evidence about days.
    """
    return len(set(map(day_of, summary["start"].unique()))) >= FEWEST_UNITS


def look_counts(most: int) -> list[int]:
    """The numbers of seeds after which `--seeds auto` looks at the results. They double."""
    counts, count = [], _FIRST_LOOK
    while count < most:
        counts.append(count)
        count *= 2
    return [*counts, most]
