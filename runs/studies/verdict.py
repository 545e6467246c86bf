"""A study's verdict in words: does the paper's algorithm beat greedy on these trips?

Each claim rests on the difference in metres between two methods on the same samples. The paper's
ratios are quoted only to compare with the paper, as noise alone lifts a mean of ratios above 1.
"""

from textwrap import fill
from typing import NamedTuple

import pandas as pd

from ..results.statistics import t_interval

_WIDTH = 100


class Change(NamedTuple):
    """A method's mean cost beside greedy's, in metres.

    `low` and `high` are the 95% interval of the difference, and NaN with one window.
    """

    method_m: float
    greedy_m: float
    low: float
    high: float

    @property
    def is_lower(self) -> bool:
        return self.high < 0

    @property
    def is_higher(self) -> bool:
        return self.low > 0


def change_of(samples: pd.DataFrame, cost: str, method: str = "tsrmb", family: int = 1) -> Change:
    """Compare the columns `{method}_{cost}_m` and `greedy_{cost}_m`.

    A window counts once, as its samples share riders. `family` intervals then hold at once.
    """
    own, greedy = f"{method}_{cost}_m", f"greedy_{cost}_m"
    windows = samples.groupby("start")[[own, greedy]].mean()
    # Equal costs that were added up in another order must not count as a difference.
    differences = (windows[own] - windows[greedy]).round(6)
    _, low, high = t_interval(differences, family=family)
    return Change(float(windows[own].mean()), float(windows[greedy].mean()), low, high)


def verdict(samples: pd.DataFrame, summary: pd.DataFrame, *, synthetic: bool) -> str:
    """The verdict on a study's tables, as lines of text."""
    where = "In the synthetic city" if synthetic else "On these trips"
    describe = _two_stages if samples["stages"].max() == 2 else _many_stages
    headline, *details = describe(samples, summary, where)
    bullets = (fill(text, _WIDTH, initial_indent="- ", subsequent_indent="  ") for text in details)
    return "\n".join([fill(headline, _WIDTH), "", *bullets])


def _two_stages(samples: pd.DataFrame, summary: pd.DataFrame, where: str) -> list[str]:
    samples = samples.assign(
        greedy_first_m=samples["greedy_out_m"] - samples["greedy_second_m"],
        tsrmb_first_m=samples["tsrmb_out_m"] - samples["tsrmb_second_m"],
    )
    real, forecast = change_of(samples, "out"), change_of(samples, "in")
    if pd.isna(real.low):
        finding = "one window cannot show whether holding drivers back pays"
    elif real.is_lower:
        finding = "holding drivers back pays"
    elif real.is_higher:
        finding = "holding drivers back does not pay"
    else:
        finding = "holding drivers back shows no clear gain or loss"
    paragraphs = [
        f"{where}, {finding}. The cost is the mean pickup of the present riders, plus the longest "
        "pickup of the riders who really came next. Under the paper's algorithm, tsrmb, it is "
        f"{_describe(real)}.",
        f"The present riders' mean pickup is {_describe(change_of(samples, 'first'))}.",
        f"The next riders' longest pickup is {_describe(change_of(samples, 'second'))}.",
        f"All pickups together are {_describe(change_of(samples, 'total'))}.",
        f"Against the scenarios that it planned for, the cost is {_describe(forecast)}.",
    ]
    if forecast.is_lower and not real.is_lower:
        paragraphs[-1] += " " + _why_the_gain_is_lost(samples)
    paper = _beside_the_paper(summary, "second_tsrmb", 2)
    return [*paragraphs, f"The paper divides greedy's longest next pickup by tsrmb's: {paper}."]


def _why_the_gain_is_lost(samples: pd.DataFrame) -> str:
    lost = "That gain is not seen on the real riders."
    if change_of(samples, "out", "exact").is_lower:
        return f"{lost} The exact optimum does beat greedy on them."
    return f"{lost} The exact optimum shows no clear gain on them either."


def _many_stages(samples: pd.DataFrame, summary: pd.DataFrame, where: str) -> list[str]:
    counts = sorted(set(samples["stages"].tolist()))
    paragraphs = []
    findings: dict[str, list[int]] = {}
    for stages in counts:
        rows = samples[samples["stages"] == stages]
        longest, possible, mean = (
            change_of(rows, cost, family=len(counts)) for cost in ("longest", "bottleneck", "mean")
        )
        findings.setdefault(_effect_on_longest(longest), []).append(stages)
        paragraphs.append(
            f"Over {stages} stages, the longest pickups add up to {_describe(longest)}. "
            f"The best possible bottlenecks add up to {_describe(possible)}. "
            f"The mean pickups add up to {_describe(mean)}. "
            "The paper divides greedy's bottlenecks by tsrmb's: "
            f"{_beside_the_paper(summary, 'bottleneck_tsrmb', stages)}."
        )
    effects = (f"{effect} over {_listed(stages)} stages" for effect, stages in findings.items())
    headline = (
        f"{where}, the paper's algorithm, tsrmb, {', and '.join(effects)}. A stage's longest "
        "pickup is what its riders get. Its best possible bottleneck is the shortest that this "
        "could have been with the drivers left, which is what the algorithm protects."
    )
    return [headline, *paragraphs]


def _effect_on_longest(change: Change) -> str:
    if pd.isna(change.low):
        return "cannot be judged from one window"
    if change.is_lower:
        return "shortens the longest pickups"
    if change.is_higher:
        return "lengthens the longest pickups"
    return "makes no clear difference to the longest pickups"


def _listed(numbers: list[int]) -> str:
    *others, last = map(str, numbers)
    return f"{', '.join(others)} and {last}" if others else last


def _describe(change: Change) -> str:
    """For example "90 m against greedy's 100 m: 10.0% less (95% interval -15.0% to -5.0%)"."""
    if change.greedy_m < 10_000:
        text = f"{change.method_m:,.0f} m against greedy's {change.greedy_m:,.0f} m"
    else:
        text = f"{change.method_m / 1000:,.1f} km against greedy's {change.greedy_m / 1000:,.1f} km"
    if pd.isna(change.low) or not change.greedy_m:
        return text
    if change.low == change.high == 0:
        return f"{text}: the same"
    share = change.method_m / change.greedy_m - 1
    text += f": {abs(share):.1%} {'less' if share < 0 else 'more'}"
    if not (change.is_lower or change.is_higher):
        text += ", which could be chance"
    low, high = change.low / change.greedy_m, change.high / change.greedy_m
    return f"{text} (95% interval {low:+.1%} to {high:+.1%})"


def _beside_the_paper(summary: pd.DataFrame, ratio: str, stages: int) -> str:
    row = summary[(summary["ratio"] == ratio) & (summary["stages"] == stages)].iloc[0]
    if pd.isna(row["mean"]):
        return "that has no value here, as it divides by 0 m"
    text = f"that is {row['mean']:.2f} here"
    if pd.notna(row["low"]):
        text += f" ({row['low']:.2f} to {row['high']:.2f})"
    if pd.notna(row["paper"]):
        text += f", and {row['paper']:.2f} in its Shenzhen data"
    return text
