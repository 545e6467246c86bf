"""The gap between the worst and the best served group, and how policies and cases change it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .gap_margins import Sample
from .places import WELL_SAMPLED
from .statistics import FEWEST_UNITS, UNSERVED_MARGIN, t_interval

BY_WAIT = "wait"
BY_UNSERVED = "unserved"


def change_columns(judged_by: str, *, between_cases: bool = False) -> list[str]:
    """The columns of a change in a gap: its size, its two bounds, and whether it is clear."""
    stem = "change" if judged_by == BY_WAIT else "unserved_change"
    if between_cases:
        stem = f"case_{stem}"
    size = f"{stem}_s" if judged_by == BY_WAIT else stem
    return [size, f"{stem}_low", f"{stem}_high", f"{stem}_clear"]


GAP_COLUMNS = [
    *("by", "case", "policy", "worst", "best", "gap_s", "low", "high", "clear"),
    *change_columns(BY_WAIT),
    *("beyond_chance", "judged_by", "unserved_gap", "unserved_low", "unserved_high"),
    *change_columns(BY_UNSERVED),
]
WHAT_IF_COLUMNS = [
    "reference",
    *change_columns(BY_WAIT, between_cases=True),
    *change_columns(BY_UNSERVED, between_cases=True),
]


@dataclass(frozen=True)
class Contrast:
    """One group's figure less another's."""

    worst: str
    best: str
    size: float
    by_unit: "pd.Series[float]"
    """The same in each day or run."""
    chance: float
    """The largest size that chance would give. NaN if the zones or blocks are too few to tell."""
    half_width: float
    """Of the interval: `chance`, or the margin from the days or runs if that is wider."""

    @property
    def beyond_chance(self) -> bool:
        return self.size > self.chance

    @property
    def clear(self) -> bool:
        return self.size > self.half_width


@dataclass(frozen=True)
class Gap:
    """Between the groups of one grouping, under one policy in one case."""

    judged_by: str
    wait: Contrast
    """In the mean wait of the worst and the best served group."""
    unserved: Contrast
    """Between the highest and the lowest unserved share."""

    def of(self, figure: str) -> Contrast:
        return self.wait if figure == BY_WAIT else self.unserved

    @property
    def judged(self) -> Contrast:
        return self.of(self.judged_by)


def find_gap(riders: pd.DataFrame, units: list[str], family: int) -> Gap | None:
    """The gap in one policy's runs. None unless two groups have enough riders.

    `riders` is what `Sample` takes, with `seed`, `waited_s` and `unserved`. `units` are the
    columns that tell independent days or runs apart, and `family` gaps must hold at once.
    """
    riders = _in_large_groups(riders)
    if riders["group"].nunique() < 2:
        return None
    sample = Sample(riders)
    waits_s, shares = sample.means("waited_s"), sample.means("unserved")
    judges_unserved = np.ptp(shares) > UNSERVED_MARGIN
    if judges_unserved:
        family *= 2

    def contrast(figure: str, worst: int, best: int) -> Contrast:
        names = sample.names[worst], sample.names[best]
        unit_means = riders.pivot_table(figure, units, "group", observed=True)
        by_unit = unit_means[names[0]] - unit_means[names[1]]
        means = sample.means(figure)
        if by_unit.count():
            size, _, high = t_interval(by_unit, family=family)
        else:  # No run holds both groups.
            size, high = float(means[worst] - means[best]), np.nan
        chance = sample.margin(figure, worst, best, family) if np.ptp(means) else 0.0
        half_width = high - size if high - size > chance else chance
        return Contrast(*names, size, by_unit, chance, half_width)

    longest, shortest = np.argsort(waits_s)[[-1, 0]]
    most_left, fewest_left = np.lexsort((waits_s, shares))[[-1, 0]]
    wait = contrast("waited_s", longest, shortest)
    unserved = contrast("unserved", most_left, fewest_left)
    if not judges_unserved:
        return Gap(BY_WAIT, wait, unserved)

    # Riders who give up early shorten their group's wait. Does the order depend on that?
    waits_at_most_s = waits_s + shares * riders["waited_s"].max()
    wait_misleads = waits_at_most_s[shortest] > waits_at_most_s[longest]
    wait_shows_it_better = wait.clear and not unserved.clear and wait.worst == unserved.worst
    if wait_misleads or (unserved.beyond_chance and not wait_shows_it_better):
        if (most_left, fewest_left) != (longest, shortest):
            wait = contrast("waited_s", most_left, fewest_left)
        return Gap(BY_UNSERVED, wait, unserved)
    return Gap(BY_WAIT, wait, unserved)


def _in_large_groups(riders: pd.DataFrame) -> pd.DataFrame:
    """Seeds repeat the same riders, and so add nothing to a group's sample."""
    weights = 1 / riders.groupby("start")["seed"].transform("nunique")
    sizes = weights.groupby(riders["group"], observed=True).transform("sum")
    return riders[sizes.round(6) >= WELL_SAMPLED]


def gap_rows(
    gaps: dict[tuple[str, str], Gap], baseline: str, reference: str, family: int
) -> list[dict[str, Any]]:
    """The rows of `gaps.csv` for one grouping, from its gaps by case and policy."""
    rows = []
    for (case, policy), gap in gaps.items():
        row = {"case": case, "policy": policy, "reference": reference} | _gap_cells(gap)
        for figure in BY_WAIT, BY_UNSERVED:
            from_baseline = _change(gap, gaps.get((case, baseline)), figure, family)
            from_reference = _change(gap, gaps.get((reference, policy)), figure, family)
            row.update(zip(change_columns(figure), from_baseline, strict=True))
            row.update(zip(change_columns(figure, between_cases=True), from_reference, strict=True))
        rows.append(row)
    return rows


def _gap_cells(gap: Gap) -> dict[str, Any]:
    return {
        "worst": gap.judged.worst,
        "best": gap.judged.best,
        "clear": gap.judged.clear,
        "beyond_chance": gap.judged.beyond_chance,
        "judged_by": gap.judged_by,
        "gap_s": gap.wait.size,
        "low": gap.wait.size - gap.wait.half_width,
        "high": gap.wait.size + gap.wait.half_width,
        "unserved_gap": gap.unserved.size,
        "unserved_low": gap.unserved.size - gap.unserved.half_width,
        "unserved_high": gap.unserved.size + gap.unserved.half_width,
    }


def _change(
    gap: Gap, other: Gap | None, figure: str, family: int
) -> tuple[float, float, float, bool]:
    """One gap less another, paired by day or run. It is clear only if one of the gaps is."""
    if other is None:
        return np.nan, np.nan, np.nan, False
    after, before = gap.of(figure), other.of(figure)
    changes = after.by_unit - before.by_unit
    mean, low, high = t_interval(changes, family=family)
    excludes_zero = low > 0 or high < 0
    clear = (after.clear or before.clear) and changes.count() >= FEWEST_UNITS and excludes_zero
    return mean, low, high, bool(clear)
