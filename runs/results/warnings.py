"""What may make a comparison misleading. Each warning is data, with a method that words it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from ..declarations.note import MetricNames, Note
from ..wording.phrases import listed
from .ranking import Contender, Entry, Ranking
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
    shares: tuple[tuple[str, float], ...]
    """With each contender's name, the baseline first."""

    def sentence(self, name: MetricNames) -> str:
        shares = ", ".join(f"{policy} {share:.1%}" for policy, share in self.shares)
        return f"Unserved shares differ ({shares}), so the {name(MEAN)}s are of different riders."


@dataclass(frozen=True)
class FellBack:
    policies: tuple[str, ...]
    reason: str | None
    """In the policy's own words, if it gave one."""

    def sentence(self, name: MetricNames) -> str:
        because = f", because {self.reason.rstrip('.')}" if self.reason else ""
        return f"In most batches, {listed(self.policies)} used a simpler rule{because}."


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
    rankings: Sequence[Ranking],
    *,
    fallback_reason: Callable[[Entry], str | None],
    duration_s: float,
    unfinished: int = 0,
    about_inputs: Sequence[str] = (),
) -> list[Note]:
    """The warnings about the whole experiment, then those about each ranking."""
    warnings: list[Note] = []
    if unfinished:
        warnings.append(UnfinishedRuns(unfinished, len(summary) + unfinished))
    warnings += map(InputWarning, about_inputs)
    if summary.empty:
        return warnings
    warnings += _about_the_design(summary, duration_s)
    # A warning that holds under several conditions is given once.
    conditions_of: dict[Note, list[str]] = {}
    for ranking in rankings:
        runs = summary[summary["case"].isin(ranking.cases)]
        found = (
            *_about_the_ranking(ranking),
            *_about_fallbacks(ranking, fallback_reason),
            *_about_city(ranking, runs),
        )
        for warning in found:
            conditions_of.setdefault(warning, []).append(ranking.conditions)
    for warning, where in conditions_of.items():
        warnings.append(InCase("" if len(where) == len(rankings) else "; ".join(where), warning))
    return warnings


def _about_the_design(summary: pd.DataFrame, duration_s: float) -> Iterator[Note]:
    starts = pd.Series(sorted(map(pd.Timestamp, summary["start"].unique())))
    if (starts.diff() < pd.Timedelta(seconds=duration_s)).any():
        yield OverlappingWindows()
    if (summary["forecast"] == "oracle").any():
        yield OracleForecast()
    if summary["riders"].min() < FEWEST_RIDERS:
        yield FewRiders(int(summary["riders"].min()))


def _about_the_ranking(ranking: Ranking) -> Iterator[Note]:
    if ranking.tail != TAILS[0]:
        yield OtherTailJudged(ranking.tail)
    unlike = [each for each in ranking.rivals if abs(each.change(UNSERVED).mean) >= UNSERVED_MARGIN]
    if unlike and ranking.baseline:
        shares = [(each.name, each.value(UNSERVED).mean) for each in (ranking.baseline, *unlike)]
        yield UnservedSharesDiffer(tuple(shares))


def _about_fallbacks(ranking: Ranking, reason_of: Callable[[Entry], str | None]) -> list[Note]:
    by_reason: dict[str | None, list[Contender]] = {}
    for contender in ranking.contenders:
        if contender.value("fallback_share").mean > _MOST_BATCHES:
            by_reason.setdefault(reason_of(contender.entry), []).append(contender)
    return [FellBack(_names(ranking, own), reason) for reason, own in by_reason.items()]


def _names(ranking: Ranking, chosen: Sequence[Contender]) -> tuple[str, ...]:
    """A policy that is chosen with all its varied levers is named once, without them."""
    not_always = {each.policy for each in ranking.contenders if each not in chosen}
    names = {each.name if each.policy in not_always else each.policy for each in chosen}
    return tuple(sorted(names))


def _about_city(ranking: Ranking, runs: pd.DataFrame) -> Iterator[Note]:
    by_contender = runs.groupby(["case", "policy"])
    is_growing = by_contender["queue_growing"].any()
    growing = [each for each in ranking.contenders if is_growing[each.entry.key]]
    if growing:
        yield QueueGrowing(_names(ranking, growing))
    # What even the best policy cannot avoid is a trait of the city.
    least = by_contender[[UNSERVED, "piled_up_share"]].mean().min()
    if least[UNSERVED] > _MANY_UNSERVED:
        yield ManyUnserved(least[UNSERVED])
    if least["piled_up_share"] > _MANY_PILED_UP:
        yield CarsPileUp(least["piled_up_share"])
