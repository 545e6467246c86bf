"""Paired differences from a baseline policy. The unit is the run or the day, never the rider."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from ...scenarios.readers.plane import Floats
from .metrics import compared

JUDGED = ("wait_p99_s", "wait_mean_s")
"""The verdict rests on these: the fairest waits and the shortest."""

FEWEST_UNITS = 3

_COLUMNS = [
    *("case", "policy", "baseline", "metric", "units", "value", "value_low", "value_high"),
    *("difference", "low", "high", "relative", "clear", "forecast"),
]
_ROUNDING = 1e-9


def unit_is_the_day(summary: pd.DataFrame) -> bool:
    """Whether there are enough starts to speak of other days.

    Seeds of one start share its demand. They are then averaged first, or they would pass for
    independent evidence about days.
    """
    return summary["start"].nunique() >= FEWEST_UNITS


def family_size(summary: pd.DataFrame) -> int:
    """How many claims the verdict could make. The intervals are widened for that many."""
    rivals = max(summary["policy"].nunique() - 1, 1)
    return rivals * max(summary["case"].nunique(), 1) * len(JUDGED)


def paired_comparisons(summary: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """A row for each case, policy and metric: its mean, and its difference from the baseline's."""
    by_day, family = unit_is_the_day(summary), family_size(summary)

    def units(runs: Floats) -> Floats:
        return _mean(runs) if by_day else runs.ravel()

    rows = []
    for case in summary["case"].unique():
        runs = summary[summary["case"] == case]
        forecast = ", ".join(runs["forecast"].unique())
        figures = _by_policy(runs)
        for policy, own in figures.items():
            theirs = np.where(np.isnan(own), np.nan, figures.get(baseline, np.nan))
            for metric, values, against in zip(compared(), own, theirs, strict=True):
                differences = units(values - against)
                count = int(np.isfinite(differences).sum())
                mean, low, high = t_interval(differences, family=family)
                clear = count >= FEWEST_UNITS and (low > _ROUNDING or high < -_ROUNDING)
                relative = mean / (float(_mean(units(against))) or np.nan)
                names = case, policy, baseline, metric, count
                value = t_interval(units(values))
                rows.append((*names, *value, mean, low, high, relative, clear, forecast))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _by_policy(runs: pd.DataFrame) -> dict[str, Floats]:
    """Each policy's figures as metrics × starts × seeds. NaN stands for a missing run."""
    (policy, names), (start, starts), (seed, seeds) = (
        runs[key].factorize() for key in ("policy", "start", "seed")
    )
    figures = np.full((len(names), len(compared()), len(starts), len(seeds)), np.nan)
    figures[policy, :, start, seed] = runs[compared()].to_numpy(float)
    return dict(zip(names, figures, strict=True))


def _mean(values: Floats) -> Floats:
    """Along the last axis, without the NaNs. Unlike NumPy's, it is silent when all are NaN."""
    counts = np.isfinite(values).sum(axis=-1)
    return np.asarray(np.nansum(values, axis=-1) / np.where(counts, counts, np.nan))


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
    quantile = stdtrit(len(sample) - 1, 1 - 0.025 / family)
    half = float(quantile * sample.std(ddof=1) / np.sqrt(len(sample)))
    return Interval(mean, mean - half, mean + half)
