"""A judgement in words. Nothing is decided here: `judging.py` has done that."""

import math
from typing import NamedTuple

from ..declarations.note import MetricNames
from ..wording.phrases import counted, relative_change
from ..wording.units import SECONDS, difference_unit, format_value
from .judging import Contender, Contest, OpenDifferences, Outcome, WhatIf
from .metrics import unit_of
from .pairing import Pairing
from .statistics import (
    FEWEST_UNITS,
    MARGIN,
    MEAN,
    MOST_UNITS,
    UNSERVED,
    UNSERVED_MARGIN,
    Difference,
)

_YARDSTICK = "a yardstick that knows the future"


class Headline(NamedTuple):
    """A contest's outcome in two parts, which a page sets in two sizes."""

    claim: str
    evidence: str = ""
    one_line: str = ""
    """Both together, where that is not one after the other."""

    @property
    def text(self) -> str:
        return self.one_line or f"{self.claim} {self.evidence}".strip()


def headline(contest: Contest, name: MetricNames) -> Headline:
    baseline, tail = contest.baseline, name(contest.tail)
    match contest.outcome:
        case Outcome.ONLY_BASELINE:
            who = f"{baseline}, {_YARDSTICK}," if contest.baseline_is_yardstick else baseline
            return Headline(f"Only {who} ran, so there is nothing to compare.")
        case Outcome.BASELINE_MISSING:
            return Headline(f"The baseline, {baseline}, has no finished run.")
        case Outcome.ONLY_YARDSTICKS:
            return Headline(f"No other policy that a service could run was set against {baseline}.")
        case Outcome.RIVAL_WINS:
            return _win(contest.leaders[0].policy, _winning_margins(contest, name))
        case Outcome.BASELINE_WINS:
            return _win(baseline, f"{tail} is the lowest.")
        case Outcome.GUARD_BROKEN:
            return Headline("No policy wins.", _broken_guards(contest, name))
        case Outcome.RIDERS_ABANDONED:
            return Headline("No policy wins.", _abandoned_riders(contest, name))
        case _:
            return _undecided(contest, name)


def _undecided(contest: Contest, name: MetricNames) -> Headline:
    """For the outcomes in which no policy's tail is clearly the lowest."""
    baseline, tail = contest.baseline, name(contest.tail)
    match contest.outcome:
        case Outcome.NOBODY_SERVED:
            return Headline("No waits can be compared: no pair of runs both served a rider.")
        case Outcome.TOO_FEW_RUNS:
            return Headline("Too few runs to tell.", _advice(contest.open))
        case Outcome.NONE_LOWER:
            claim = f"No policy has a clearly lower {tail} than {baseline}."
            return Headline(claim, _advice(contest.open))
        case Outcome.NO_REAL_DIFFERENCE:
            size = "too small to matter" if contest.tail == UNSERVED else f"under {MARGIN:.0%}"
            claim = f"No real difference from {baseline} in the {tail}."
            return Headline(claim, f"Any difference is {size}.")
        case _:
            claim = f"No clear difference from {baseline} in the {tail}: too few runs to tell."
            return Headline(claim, _advice(contest.open))


def _win(policy: str, reason: str) -> Headline:
    claim = f"{policy} gave the fairest waits"
    return Headline(claim, f"Its {reason}", one_line=f"{claim}: its {reason}")


def _winning_margins(contest: Contest, name: MetricNames) -> str:
    winner = contest.leaders[0]
    mean = f"is {_size(winner.mean)}" if winner.mean.clear else "shows no clear difference"
    text = (
        f"{name(contest.tail)} is {_size(winner.tail)} than {contest.baseline}'s, "
        f"and its {name(MEAN)} {mean}."
    )
    for change in winner.guarded.values():
        text += (
            f" Its {name(change.metric)} is {_size(change) if change.clear else 'much the same'}."
        )
    return text


def _broken_guards(contest: Contest, name: MetricNames) -> str:
    complaints, trades = [], []
    for rival in contest.leaders:
        if guard := rival.broken_guard:
            cost = f"a {name(guard.metric)} {_size(rival.guarded[guard])}"
            complaints.append(guard.complaint)
            trades.append(f"{rival.policy}, {_size(rival.tail)} for {cost}")
    return (
        f"The {name(contest.tail)} is lower than {contest.baseline}'s, but "
        f"{' or '.join(dict.fromkeys(complaints))}: {'; '.join(trades)}."
    )


def _abandoned_riders(contest: Contest, name: MetricNames) -> str:
    policies = " and ".join(rival.policy for rival in contest.leaders)
    trades = "; ".join(
        f"{rival.policy}, {_size(rival.tail)} for {_riders_lost(rival)}"
        for rival in contest.leaders
    )
    return (
        f"The {name(contest.tail)} is lower under {policies} than under {contest.baseline}, "
        f"but more riders go unserved: {trades}."
    )


def _riders_lost(rival: Contender) -> str:
    in_window, in_run = rival.unserved.mean, rival.run_unserved.mean
    if in_window >= in_run or in_window >= UNSERVED_MARGIN:
        return f"{10_000 * in_window:,.1f} more in 10,000 unserved"
    return f"{10_000 * in_run:,.1f} more in 10,000 unserved, with those outside the window"


def details(contest: Contest, name: MetricNames) -> list[str]:
    """A sentence for each rival, then those on the yardsticks."""
    if contest.outcome is Outcome.BASELINE_MISSING:
        return []
    lines = [
        f"{rival.policy} against {contest.baseline}: {_differences(rival, name)}."
        for rival in contest.rivals
    ]
    return lines + yardstick_details(contest, name)


def yardstick_details(contest: Contest, name: MetricNames) -> list[str]:
    """How each yardstick did, and how near the rivals came to it."""
    if contest.outcome is Outcome.BASELINE_MISSING:
        return []
    lines = []
    for yardstick in contest.yardsticks:
        lines.append(
            f"{yardstick.policy} ({_YARDSTICK}, never a winner) against {contest.baseline}: "
            f"{_differences(yardstick, name)}."
        )
        if contest.rivals and yardstick.tail.mean < 0:
            shares = ", ".join(
                f"{rival.policy} takes {rival.tail.mean / yardstick.tail.mean:z.0%}"
                for rival in contest.rivals
            )
            lines.append(f"Of {yardstick.policy}'s gain in the {name(contest.tail)}, {shares}.")
        if math.isfinite(contest.mean_bound_s):
            lines.append(
                f"No policy that serves everybody has a mean wait below "
                f"{format_value(contest.mean_bound_s, SECONDS)}: a lower bound, which may be far "
                "from reachable."
            )
    return lines


def _differences(contender: Contender, name: MetricNames) -> str:
    changes = (contender.tail, contender.mean, *contender.also_judged)
    parts = [describe_difference(change, name) for change in changes]
    if contender.serves_fewer:
        parts.append(_riders_lost(contender))
    elif contender.tail.metric != UNSERVED and contender.unserved.mean <= -UNSERVED_MARGIN:
        parts.append(describe_difference(contender.unserved, name))
    return "; ".join(parts)


def describe_what_if(what_if: WhatIf, name: MetricNames) -> str:
    unchanged = what_if.case.split(", ")
    replaced = ", ".join(part for part in what_if.reference.split(", ") if part not in unchanged)
    changes = "; ".join(describe_difference(each, name) for each in what_if.changes.values())
    sentence = f"With {what_if.case} in place of {replaced}, under {what_if.policy}: {changes}."
    return f"{sentence} {_advice(what_if.open)}".strip()


def describe_difference(change: Difference, name: MetricNames) -> str:
    """Such as "mean wait 12% lower (-20.0 s, interval -25.0 to -15.0)"."""
    metric = name(change.metric)
    if not change.units:
        return f"{metric} unknown"
    amount = _amount(change, change.mean)
    if change.units < FEWEST_UNITS:
        return f"{metric} {amount}, too few runs to tell"
    if not change.by_unit.any():
        return f"{metric} the same"
    if change.clear:
        finding = _size(change)
    else:
        finding = "no real difference" if change.negligible else "no clear difference"
    low, high = (_amount(change, end, symbol=False) for end in (change.low, change.high))
    return f"{metric} {finding} ({amount}, interval {low} to {high})"


def _size(change: Difference) -> str:
    """Such as "12% lower"."""
    if change.metric == UNSERVED or math.isnan(change.relative):
        size = _amount(change, abs(change.mean), signed=False)
    else:
        size = relative_change(abs(change.relative))
    return f"{size} {'lower' if change.mean < 0 else 'higher'}"


def _amount(change: Difference, value: float, *, signed: bool = True, symbol: bool = True) -> str:
    unit = difference_unit(unit_of(change.metric))
    # A difference is small beside the values, so it gets at least one decimal.
    decimals = None if unit.decimals is None else max(unit.decimals, 1)
    return format_value(value, unit, decimals=decimals, signed=signed, symbol=symbol)


def _advice(differences: OpenDifferences | None) -> str:
    """How many more runs would settle the differences."""
    if differences is None:
        return ""
    if not differences.has_spread:
        return f"Use --seeds {FEWEST_UNITS} or more."
    unit, more = "day" if differences.by_day else "seed", differences.more_needed
    if more is None:
        return f"Even {counted(MOST_UNITS, unit)} might not tell: lengthen --duration."
    flag = "--start" if differences.by_day else f"--seeds {differences.seeds + more}"
    return f"About {counted(more, f'more {unit}')} would tell ({flag})."


def coverage(pairing: Pairing, *, any_unserved: bool) -> str:
    """What the intervals cover. Empty if there are none."""
    claims = []
    if pairing.policy_count > 1:
        claims.append(f"all {pairing.policy_claims} judged differences at once")
    if pairing.case_claims:
        claims.append(f"all {pairing.case_claims} figures of the what-ifs at once")
    if pairing.starts * pairing.seeds < 2 or not claims:
        return ""
    level = f"The 95% intervals hold for {', and for '.join(claims)}"
    if pairing.looks > 1:
        level += f", at each of the {pairing.looks} points where --seeds auto may stop"
    if any_unserved:
        level = f"In a percentile, unserved riders rank last. {level}"
    if pairing.by_day:
        return (
            f"{level}. Their unit is the start ({pairing.starts} of them, seeds averaged), so they "
            "cover both the fleet and the demand of days like these."
        )
    where = "one start" if pairing.starts == 1 else f"each of {pairing.starts} starts"
    return (
        f"{level}. Their unit is the run ({counted(pairing.seeds, 'seed')} on {where}). Seeds vary "
        f"the fleet, not the demand: to cover other days, give {FEWEST_UNITS} or more --start."
    )
