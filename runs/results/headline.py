"""A ranking's answer in words. Nothing is decided here: `ranking.py` has done that."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..declarations.note import MetricNames
from ..declarations.waits import DENSE, SPARSE
from ..wording.phrases import capitalised, listed, relative_change
from .metrics import format_metric
from .ranking import Contender, Outcome, Ranking, Standing
from .sentences import YARDSTICK, riders_lost, scope_of, size_of
from .statistics import EMPTY, MEAN, UNSERVED, Difference

_MOST_NAMED = 8


class Headline(NamedTuple):
    """A ranking's answer in parts, which a page sets in different sizes."""

    claim: str
    evidence: str = ""
    """It completes the first sentence: what the first gains, and what that costs."""
    remarks: tuple[str, ...] = ()
    """Further sentences: who gains, how sure that is, and who is as good."""

    @property
    def first_sentence(self) -> str:
        return f"{self.claim}: {self.evidence}" if self.evidence else self.claim

    @property
    def text(self) -> str:
        return " ".join([self.first_sentence, *self.remarks])


def headline(ranking: Ranking, name: MetricNames) -> Headline:
    baseline = ranking.baseline_entry.name
    match ranking.outcome:
        case Outcome.BASELINE_MISSING:
            return Headline(f"The baseline, {baseline}, has no finished run.")
        case Outcome.ALONE if len(ranking.contenders) > 1:
            return Headline(f"No other policy that a service could run was set against {baseline}.")
        case Outcome.ALONE:
            who = baseline if ranking.ranked else f"{baseline}, {YARDSTICK},"
            return Headline(f"Only {who} ran, so there is nothing to compare.")
        case Outcome.NOBODY_SERVED:
            return Headline("No waits can be compared: no pair of runs both served a rider.")
        case Outcome.TRADE:
            return Headline(_claim(ranking, name), _trades(ranking, name))

    # Changes are always those from the baseline, as in the tables. So where the baseline is
    # first, the figures are those of the next.
    rival = ranking.rivals[0]
    if ranking.ranked[0] is ranking.baseline:
        gains = f"under the next, {rival.name}, {_gains(ranking, rival, name, 'the')}"
    else:
        gains = f"against {baseline}, {_gains(ranking, rival, name, 'its')}"
    evidence = f"{gains}{_cost(rival.change(EMPTY))}."
    return Headline(_claim(ranking, name), evidence, tuple(_remarks(ranking, rival, name)))


def _claim(ranking: Ranking, name: MetricNames) -> str:
    first, count = ranking.ranked[0], len(ranking.ranked)
    among = f" of the {count}" if count > 2 else ""
    opening, tail = f"{first.name} ranks first{among}", name(ranking.tail)
    if ranking.baseline_entry.oracle:
        opening += " with the oracle forecast"
        among += " with the oracle forecast, which no service has"
    opening += scope_of(ranking)
    if _first_shortens_the_mean(ranking):
        opening += f" and clearly shortens the {name(MEAN)}"
    match ranking.outcome:
        case Outcome.WIN if ranking.over_days:
            return f"{first.name} is the best{among}{scope_of(ranking)}"
        case Outcome.WIN:
            return f"{first.name} gave the fairest waits{among}"
        case Outcome.TRADE:
            return f"{opening}, but no policy wins"
        case Outcome.BASELINE_FLAWED if rival := ranking.objector:
            guard = None if first.serves_fewer_than(rival) else first.broken_guard(rival)
            flaw = guard.complaint if guard else "more riders go unserved"
            return f"{opening}, but {flaw} than under {rival.name}"
        case Outcome.TOO_FEW_RUNS:
            return f"{opening}, in too few runs to tell"
        case _ if first.tail.mean > 0:
            return f"{opening}, as it serves more riders"
        case Outcome.TOO_SMALL:
            return f"{opening}, but its lead in the {tail} is too small to matter"
        case _:
            return f"{opening}, but its lead in the {tail} is not clear"


def _first_shortens_the_mean(ranking: Ranking) -> bool:
    first = ranking.ranked[0]
    return first.mean.matters and first.mean.mean < 0


def _gains(ranking: Ranking, rival: Contender, name: MetricNames, whose: str) -> str:
    """Such as "its p99 wait is 30% lower and its mean wait is 12% lower"."""
    parts = [
        f"{whose} {name(change.metric)} is {size_of(change)}"
        for change in (rival.tail, rival.mean)
        if change.units
    ]
    if rival.standing is Standing.SERVES_FEWER and ranking.tail != UNSERVED:
        parts.append(f"there are {riders_lost(rival.change)}")
    return listed(parts)


def _cost(empty: Difference) -> str:
    if math.isnan(empty.relative):
        return ""
    if not empty.mean:
        return ", for the same empty driving"
    share = relative_change(abs(empty.relative))
    if empty.mean > 0:
        return f", for {share} more empty driving"
    return f", with {share} less empty driving"


def _remarks(ranking: Ranking, rival: Contender, name: MetricNames) -> Iterator[str]:
    is_first = rival is ranking.ranked[0]
    if is_first and ranking.criteria.by_density and rival.change(SPARSE).units:
        yield _thin_areas(rival)
    for metric in ranking.criteria.pairing.also_judged:
        change = rival.change(metric)
        if change.units and change.mean:
            doubt = "" if change.clear else ", which may be chance"
            yield f"Under {rival.name}, the {name(metric)} is {size_of(change)}{doubt}."
    if ranking.outcome is not Outcome.TOO_FEW_RUNS:
        yield from _certainty(ranking, rival, name)
        yield from _company(ranking, name)
    if ranking.passed_over:
        yield capitalised(_trades(ranking, name))


def _thin_areas(rival: Contender) -> str:
    sparse, dense = rival.change(SPARSE), rival.change(DENSE)
    if not sparse.mean:
        return "In thinly served areas, riders wait just as long."
    figures = f"riders wait {_less_or_longer(sparse)} there"
    if dense.units and dense.mean:
        figures += f", and {_less_or_longer(dense)} in the busiest areas"
    # This is tested only once a judged difference is clear, so that it adds no false claims.
    if not sparse.clear or not (rival.tail.clear or rival.mean.clear):
        return f"Whether thinly served areas gain is not clear: {figures}."
    if abs(sparse.mean) <= sparse.margin:
        return f"Thinly served areas hardly notice: {figures}."
    gain = "gain too" if rival.mean.mean < 0 else "gain"
    return f"Thinly served areas {gain if sparse.mean < 0 else 'lose'}: {figures}."


def _less_or_longer(change: Difference) -> str:
    return size_of(change, words=("less", "longer"))


def _certainty(ranking: Ranking, rival: Contender, name: MetricNames) -> Iterator[str]:
    """What the claim leaves unsaid about the mean."""
    is_in_claim = ranking.outcome is Outcome.WIN or _first_shortens_the_mean(ranking)
    if rival.mean.matters and not is_in_claim:
        yield f"The change in the {name(MEAN)} is clear."
    if ranking.outcome is Outcome.WIN and rival.mean.mean and not rival.mean.clear:
        yield f"The change in the {name(MEAN)} may be chance."


def _company(ranking: Ranking, name: MetricNames) -> Iterator[str]:
    """Those that are as good as the first, or clearly better than the baseline where it is not."""
    others = ranking.ranked[1:]
    if len(others) > 1 and len(ranking.tied) == len(others):
        yield f"The other {len(others)} cannot be told from the first."
    elif len(others) > 1 and ranking.tied:
        yield f"{_names(ranking.tied)} cannot be told from the first."
    if ranking.winner is None:
        better = [
            each
            for each in others
            if each.standing is Standing.ELIGIBLE and each.tail.matters and each.tail.mean < 0
        ]
        if better:
            baseline = ranking.baseline_entry.name
            yield f"The {name(ranking.tail)} is clearly below {baseline}'s under {_names(better)}."


def _names(contenders: Sequence[Contender]) -> str:
    names = [each.name for each in contenders[:_MOST_NAMED]]
    if len(contenders) > _MOST_NAMED:
        names.append(f"{len(contenders) - _MOST_NAMED} more")
    return listed(names)


def _trades(ranking: Ranking, name: MetricNames) -> str:
    """Why those with a lower tail than the first do not rank first."""
    complaints, trades = [], []
    for each in ranking.passed_over:
        guard = each.broken_guard() if each.standing is Standing.BREAKS_GUARD else None
        complaints.append(guard.complaint if guard else "more riders go unserved")
        if guard:
            cost = f"a {name(guard.metric)} {size_of(each.change(guard.metric))}"
            trades.append(f"{each.name}, {size_of(each.tail)} for {cost}")
        elif each.standing is Standing.SERVES_FEWER:
            trades.append(f"{each.name}, {size_of(each.tail)} for {riders_lost(each.change)}")
    detail = f" ({'; '.join(trades)})" if trades else ""
    return (
        f"the {name(ranking.tail)} is lower under {_names(ranking.passed_over)}, but "
        f"{' or '.join(dict.fromkeys(complaints))}{detail}."
    )


def order(ranking: Ranking, name: MetricNames) -> str:
    """The ranked contenders with their tails, for a reader who has no table."""
    tails = ", ".join(
        f"{each.name} {format_metric(ranking.tail, each.value(ranking.tail).mean)}"
        for each in ranking.ranked
    )
    return f"The order, with the {name(ranking.tail)}: {tails}."
