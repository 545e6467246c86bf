"""What may make a comparison misleading. Each warning is data, with a method that words it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from ..declarations.note import MetricNames, Note
from ..features.catalogue import FEATURES
from .judging import Contest
from .statistics import MEAN, TAILS, UNSERVED, UNSERVED_MARGIN

FEWEST_RIDERS = 100
_MOST_BATCHES = 0.5
_MANY_UNSERVED = 0.05
_MANY_PILED_UP = 0.2


@dataclass(frozen=True)
class InCase:
    """A note that holds for one case only."""

    case: str
    note: Note

    def sentence(self, name: MetricNames) -> str:
        return in_case(self.case, self.note.sentence(name))


def in_case(case: str, sentence: str) -> str:
    """A sentence with its case in front, if any setting was varied."""
    return f"With {case}: {sentence}" if case else sentence


@dataclass(frozen=True)
class InputWarning:
    """A warning from reading the trips or building the city, in the words that were stored."""

    message: str

    def sentence(self, name: MetricNames) -> str:
        return self.message


@dataclass(frozen=True)
class UnfinishedRuns:
    unfinished: int
    planned: int

    def sentence(self, name: MetricNames) -> str:
        return f"{self.unfinished} of {self.planned} runs have not finished and are left out."


@dataclass(frozen=True)
class OverlappingWindows:
    def sentence(self, name: MetricNames) -> str:
        return (
            "Some windows overlap and share riders, so the intervals are too narrow. Give "
            "starts that lie a whole --duration apart, best on other days."
        )


@dataclass(frozen=True)
class OracleForecast:
    def sentence(self, name: MetricNames) -> str:
        return (
            "The oracle forecast sees the true future. Its runs show what a perfect forecast is "
            "worth, not what a service can achieve."
        )


@dataclass(frozen=True)
class FewRiders:
    riders: int

    def sentence(self, name: MetricNames) -> str:
        return (
            f"A run counts only {self.riders} riders, so its {name(TAILS[0])} is little more than "
            "its longest. Use a longer --duration, or denser data."
        )


@dataclass(frozen=True)
class OtherTailJudged:
    tail: str

    def sentence(self, name: MetricNames) -> str:
        return (
            "In some runs over 1% of the riders go unserved. They rank last, so no "
            f"{name(TAILS[0])} exists there, and the {name(self.tail)} is judged instead."
        )


@dataclass(frozen=True)
class UnservedSharesDiffer:
    shares: dict[str, float]
    """By policy, the baseline first."""

    def sentence(self, name: MetricNames) -> str:
        listed = ", ".join(f"{policy} {share:.1%}" for policy, share in self.shares.items())
        return f"Unserved shares differ ({listed}), so the {name(MEAN)}s are of different riders."


@dataclass(frozen=True)
class FellBack:
    policies: tuple[str, ...]

    def sentence(self, name: MetricNames) -> str:
        return (
            f"{', '.join(self.policies)} fell back to a myopic matching in most batches, for lack "
            "of spare drivers or of a forecast."
        )


@dataclass(frozen=True)
class QueueGrowing:
    policies: tuple[str, ...]

    def sentence(self, name: MetricNames) -> str:
        return (
            f"The queue was still growing at the end under {', '.join(self.policies)}, so waits "
            "depend on the window's length. Try more --drivers or a longer --duration."
        )


@dataclass(frozen=True)
class ManyUnserved:
    share: float
    """Under the policy that serves the most."""

    def sentence(self, name: MetricNames) -> str:
        return (
            f"This city may be implausible: {self.share:.0%} of the riders or more go unserved. "
            "Unless the real service loses as many, raise --supply or --drivers, or check it with "
            "`hailsim validate`."
        )


@dataclass(frozen=True)
class CarsPileUp:
    share: float

    def sentence(self, name: MetricNames) -> str:
        return (
            f"This city is implausible: cars pile up. {self.share:.0%} of the fleet comes to "
            "stand in one area, beyond what its riders need. Use --idle return, or data that "
            "begins before the window."
        )


def find_warnings(
    summary: pd.DataFrame,
    contests: Sequence[Contest],
    *,
    duration_s: float,
    unfinished: int = 0,
    about_inputs: Sequence[str] = (),
) -> list[Note]:
    """The warnings about the whole experiment, then those about each case."""
    warnings: list[Note] = []
    if unfinished:
        warnings.append(UnfinishedRuns(unfinished, len(summary) + unfinished))
    warnings += map(InputWarning, about_inputs)
    if summary.empty:
        return warnings
    warnings += _about_the_design(summary, duration_s)
    for contest in contests:
        runs = summary[summary["case"] == contest.case]
        found = (*_about_the_contest(contest, runs), *_about_fallbacks(runs), *_about_city(runs))
        warnings += [InCase(contest.case, warning) for warning in found]
    return warnings


def _about_the_design(summary: pd.DataFrame, duration_s: float) -> Iterator[Note]:
    starts = pd.Series(sorted(map(pd.Timestamp, summary["start"].unique())))
    if (starts.diff() < pd.Timedelta(seconds=duration_s)).any():
        yield OverlappingWindows()
    if (summary["forecast"] == "oracle").any():
        yield OracleForecast()
    if summary["riders"].min() < FEWEST_RIDERS:
        yield FewRiders(int(summary["riders"].min()))


def _about_the_contest(contest: Contest, runs: pd.DataFrame) -> Iterator[Note]:
    if contest.tail != TAILS[0]:
        yield OtherTailJudged(contest.tail)
    unlike = [each.policy for each in contest.rivals if abs(each.unserved.mean) >= UNSERVED_MARGIN]
    if unlike:
        shares = runs.groupby("policy")[UNSERVED].mean()
        yield UnservedSharesDiffer({each: shares[each] for each in (contest.baseline, *unlike)})


def _about_fallbacks(runs: pd.DataFrame) -> list[Note]:
    shares = runs.groupby("policy", sort=False)["fallback_share"].mean()
    warnings: list[Note] = []
    unexplained = []
    for policy in shares.index[shares > _MOST_BATCHES]:
        reasons = (feature.fallback_warning(policy) for feature in FEATURES)
        reason = next(filter(None, reasons), None)
        if reason is None:
            unexplained.append(policy)
        elif reason not in warnings:
            warnings.append(reason)
    if unexplained:
        warnings.append(FellBack(tuple(unexplained)))
    return warnings


def _about_city(runs: pd.DataFrame) -> Iterator[Note]:
    growing = runs.loc[runs["queue_growing"].astype(bool), "policy"].unique()
    if len(growing):
        yield QueueGrowing(tuple(growing))
    # What even the best policy cannot avoid is a trait of the city.
    least = runs.groupby("policy")[[UNSERVED, "piled_up_share"]].mean().min()
    if least[UNSERVED] > _MANY_UNSERVED:
        yield ManyUnserved(least[UNSERVED])
    if least["piled_up_share"] > _MANY_PILED_UP:
        yield CarsPileUp(least["piled_up_share"])
