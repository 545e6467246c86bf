"""The ratios of costs that the paper reports, and their tables by sample, window and study."""

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..results.statistics import t_interval
from ..settings.study import StudySettings


class Ratio(NamedTuple):
    """One cost divided by another. Both are named by their columns in the samples."""

    name: str
    group: str
    label: str
    numerator: str
    denominator: str
    paper: Mapping[int, float] = {}
    """The paper's average for Shenzhen, by the number of stages."""


_OUT, _IN = "Out of sample, over the hindsight optimum", "In sample, over the optimum"
_SECOND, _TOTAL = "Realized second-stage bottleneck", "Realized total distance"
TWO_STAGES = (
    Ratio("out_greedy", _OUT, "greedy", "greedy_out_m", "hindsight_m", {2: 1.35}),
    Ratio("out_printed", _OUT, "printed", "printed_out_m", "hindsight_m", {2: 1.28}),
    Ratio("out_grid", _OUT, "grid", "grid_out_m", "hindsight_m"),
    Ratio("out_tsrmb", _OUT, "tsrmb", "tsrmb_out_m", "hindsight_m", {2: 1.28}),
    Ratio("out_descent", _OUT, "descent", "descent_out_m", "hindsight_m"),
    Ratio("out_exact", _OUT, "exact", "exact_out_m", "hindsight_m", {2: 1.25}),
    Ratio("in_greedy", _IN, "greedy", "greedy_in_m", "exact_in_m", {2: 1.27}),
    Ratio("in_printed", _IN, "printed", "printed_in_m", "exact_in_m", {2: 1.10}),
    Ratio("in_grid", _IN, "grid", "grid_in_m", "exact_in_m"),
    Ratio("in_tsrmb", _IN, "tsrmb", "tsrmb_in_m", "exact_in_m", {2: 1.10}),
    Ratio("in_descent", _IN, "descent", "descent_in_m", "exact_in_m"),
    Ratio(
        "second_printed",
        _SECOND,
        "greedy / printed",
        "greedy_second_m",
        "printed_second_m",
        {2: 1.22},
    ),
    Ratio(
        "second_tsrmb", _SECOND, "greedy / tsrmb", "greedy_second_m", "tsrmb_second_m", {2: 1.22}
    ),
    Ratio("second_descent", _SECOND, "greedy / descent", "greedy_second_m", "descent_second_m"),
    Ratio(
        "total_printed", _TOTAL, "greedy / printed", "greedy_total_m", "printed_total_m", {2: 0.98}
    ),
    Ratio("total_tsrmb", _TOTAL, "greedy / tsrmb", "greedy_total_m", "tsrmb_total_m", {2: 0.98}),
    Ratio("total_descent", _TOTAL, "greedy / descent", "greedy_total_m", "descent_total_m"),
    # These compare two methods on the same samples, so their intervals are narrow.
    Ratio("cost_tsrmb", "Realized cost", "greedy / tsrmb", "greedy_out_m", "tsrmb_out_m"),
    Ratio("cost_descent", "Realized cost", "greedy / descent", "greedy_out_m", "descent_out_m"),
)

# Means of the three starts in each of the paper's two multi-stage tables. It does not say which
# of the two readings of a stage's bottleneck it uses, so its figure stands beside both.
_PAPER_BOTTLENECK, _PAPER_MEAN = {3: 1.20, 5: 1.13, 10: 1.12}, {3: 1.04, 5: 1.04, 10: 1.02}
MANY_STAGES = tuple(
    Ratio(
        f"{cost}_{method}",
        group,
        f"greedy / {method}",
        f"greedy_{cost}_m",
        f"{method}_{cost}_m",
        paper if method == "tsrmb" else {},
    )
    for cost, group, paper in (
        ("longest", "Sum of each stage's longest pickup", _PAPER_BOTTLENECK),
        ("bottleneck", "Sum of each stage's best possible bottleneck", _PAPER_BOTTLENECK),
        ("mean", "Sum of each stage's mean pickup", _PAPER_MEAN),
    )
    for method in ("tsrmb", "descent")
)


def ratios_of(settings: StudySettings) -> tuple[Ratio, ...]:
    return TWO_STAGES if settings.two_stage else MANY_STAGES


def with_ratios(costs: pd.DataFrame, ratios: tuple[Ratio, ...]) -> pd.DataFrame:
    """A column for each ratio. 0 over 0 is 1; anything else over 0 has no value."""
    columns = {}
    for ratio in ratios:
        over, under = costs[ratio.numerator], costs[ratio.denominator]
        columns[ratio.name] = (over / under.where(under > 0)).mask(over == under, 1.0)
    return costs.assign(**columns)


def by_window(samples: pd.DataFrame, ratios: tuple[Ratio, ...]) -> pd.DataFrame:
    """The rows of the paper's tables. Their intervals cover the sampling within that window."""
    rows = []
    for _, group in samples.groupby(["stages", "start"]):
        sizes = ["stages", "start", "drivers", "riders", "realized_riders"]
        row = {name: group[name].iloc[0] for name in sizes if name in group}
        for ratio in ratios:
            mean, low, high = t_interval(group[ratio.name])
            row |= {ratio.name: mean, f"{ratio.name}_low": low, f"{ratio.name}_high": high}
        rows.append(row)
    return pd.DataFrame(rows)


def overall(
    windows: pd.DataFrame, samples: pd.DataFrame, ratios: tuple[Ratio, ...]
) -> pd.DataFrame:
    """A row for each ratio. Samples of a window share its riders, so a window counts once."""
    rows = []
    for ratio, stages in product(ratios, sorted({*windows["stages"]})):
        means = windows.loc[windows["stages"] == stages, ratio.name]
        over, under = samples.loc[
            samples["stages"] == stages, [ratio.numerator, ratio.denominator]
        ].sum()
        rows.append(
            {
                "stages": stages,
                "ratio": ratio.name,
                "group": ratio.group,
                "label": ratio.label,
                **t_interval(means)._asdict(),
                "windows": means.count(),
                # Noise alone lifts a mean of ratios, but not a ratio of totals.
                "of_totals": over / under if under else np.nan,
                "paper": ratio.paper.get(stages, np.nan),
            }
        )
    return pd.DataFrame(rows)


def sample_notes(samples: pd.DataFrame, settings: StudySettings) -> list[str]:
    """Where the samples depart from the protocol, and whether their optima are proven."""
    notes, total = [], len(samples)
    share = samples["kept_share"]
    if share.min() < 1:
        notes.append(
            f"Thinning, to --riders or to the drivers that there are, kept {share.min():.0%} to "
            f"{share.max():.0%} of each window's riders."
        )
    count = samples["topped_up"].sum()
    if count:
        notes.append(
            f"In {count} of {total} samples the fleet was raised to the least that can serve "
            "every scenario."
        )
    count = samples[[ratio.name for ratio in ratios_of(settings)]].isna().any(axis=1).sum()
    if count:
        notes.append(f"In {count} of {total} samples a ratio is left out, as it divides by 0 m.")
    if settings.two_stage:
        notes.append(_optima_note(samples["optimum_gap"]))
    elif samples["tsrmb_thinned_stages"].any():
        count = (samples["tsrmb_thinned_stages"] > 0).sum()
        notes.append(f"In {count} of {total} samples a scenario was thinned to the spare drivers.")
    return notes


def _optima_note(gaps: "pd.Series[float]") -> str:
    if not gaps.any():
        return f"All {len(gaps)} optima are proven."
    return (
        f"{(gaps > 0).sum()} of {len(gaps)} optima are not proven within the time limit. The best "
        f"decision found stands in for each; the optimum is at most {gaps.max():.1%} lower."
    )
