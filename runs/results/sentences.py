"""Differences, what-ifs, yardsticks and the reach of the intervals, in words."""

import math
from collections.abc import Callable, Iterator

from ..declarations.note import MetricNames
from ..wording.phrases import counted, listed, relative_change
from ..wording.units import SECONDS, difference_unit, format_value
from .judging import OpenDifferences, WhatIf
from .metrics import unit_of
from .pairing import Pairing, SampleUnit
from .ranking import MEAN_BOUND, Contender, Ranking, Standing
from .statistics import (
    FEWEST_UNITS,
    MEAN,
    MOST_UNITS,
    RUN_UNSERVED,
    UNSERVED,
    UNSERVED_MARGIN,
    Difference,
)

YARDSTICK = "a yardstick that knows the future"
_NEVER_WINS = {
    Standing.YARDSTICK: f" ({YARDSTICK}, never a winner)",
    Standing.ORACLE: " (it sees the true future, never a winner)",
}


def riders_lost(change: Callable[[str], Difference]) -> str:
    """For a contender that serves fewer riders. `change` gives its difference in a metric."""
    in_window, in_run = change(UNSERVED).mean, change(RUN_UNSERVED).mean
    if in_window >= in_run or in_window >= UNSERVED_MARGIN:
        return f"{10_000 * in_window:,.1f} more in 10,000 unserved"
    return f"{10_000 * in_run:,.1f} more in 10,000 unserved, with those outside the window"


def scope_of(ranking: Ranking) -> str:
    """Such as " on these 3 days", for a ranking that is limited to them. Else empty."""
    return _on_days(ranking.over_days.criteria.pairing.day_count if ranking.over_days else 0)


def _on_days(count: int) -> str:
    return f" on these {count} days" if count else ""


def details(ranking: Ranking, name: MetricNames, *, collapse: bool = False) -> list[str]:
    """A sentence for each rival, then those on the contenders that cannot win.

    With `collapse`, the rivals that show no clear difference share one sentence.
    """
    if ranking.baseline is None:
        return []
    alike = [each for each in ranking.rivals if collapse and _shows_nothing(ranking, each)]
    if len(alike) < 2:
        alike = []
    others = [each for each in ranking.contenders if each not in (ranking.baseline, *alike)]
    lines = [_against(ranking, each, name) for each in others]
    if alike:
        lines.append(
            f"No clear difference from {ranking.baseline.name}{scope_of(ranking)}: "
            f"{listed([each.name for each in alike])}. ranking.csv has the intervals."
        )
    return [*lines, *_on_yardstick(ranking, name)]


def _shows_nothing(ranking: Ranking, rival: Contender) -> bool:
    metrics = (ranking.tail, MEAN, *ranking.criteria.pairing.also_judged)
    return (
        rival.standing is Standing.ELIGIBLE
        and rival.tail.units >= FEWEST_UNITS
        and abs(rival.change(UNSERVED).mean) < UNSERVED_MARGIN
        and not any(rival.change(metric).clear for metric in metrics)
    )


def yardstick_details(ranking: Ranking, name: MetricNames) -> list[str]:
    """How the yardstick did, and how near the rivals came to it."""
    yardstick = _yardstick(ranking)
    if yardstick is None:
        return []
    return [_against(ranking, yardstick, name), *_on_yardstick(ranking, name)]


def _yardstick(ranking: Ranking) -> Contender | None:
    """Where levers are varied, the yardstick in the case of the first contender."""
    if ranking.baseline is None or not ranking.ranked:
        return None
    yardsticks = [each for each in ranking.unranked if each.standing is Standing.YARDSTICK]
    return min(yardsticks, key=lambda each: each.case != ranking.ranked[0].case, default=None)


def _on_yardstick(ranking: Ranking, name: MetricNames) -> Iterator[str]:
    yardstick = _yardstick(ranking)
    if yardstick is None:
        return
    tail, first = name(ranking.tail), ranking.ranked[0]
    if first.tail.mean < yardstick.tail.mean:
        lacking = [f"--{lever.replace('_', '-')}" for lever in _other_levers(first, yardstick)]
        levers = f"it runs without {first.name}'s {listed(lacking)}, and " if lacking else ""
        yield (
            f"{first.name} has a lower {tail} than {yardstick.name}, which is no bound: {levers}it "
            "neither re-matches riders nor moves idle cars by itself."
        )
    elif ranking.rivals and yardstick.tail.mean < 0:
        shares = [
            f"{rival.name} takes {rival.tail.mean / yardstick.tail.mean:z.0%}"
            for rival in ranking.rivals
            if rival.tail.units
        ]
        if shares:
            yield f"Of {yardstick.name}'s gain in the {tail}, {', '.join(shares)}."
    bound_s = yardstick.value(MEAN_BOUND).mean
    if math.isfinite(bound_s):
        levers_differ = any(_other_levers(each, yardstick) for each in ranking.ranked)
        scope = f" with the levers of {yardstick.name}" if levers_differ else ""
        yield (
            f"No policy that serves everybody{scope} has a mean wait below "
            f"{format_value(bound_s, SECONDS)}: a lower bound, which may be far from reachable."
        )


def _other_levers(contender: Contender, other: Contender) -> list[str]:
    """The levers that two contenders set differently."""
    theirs = other.entry.levers
    levers = [lever for lever, value in contender.entry.levers.items() if theirs[lever] != value]
    # Turning rebalancing on also names a rebalancer.
    return [lever for lever in levers if lever != "rebalancer" or "rebalance" not in levers]


def _against(ranking: Ranking, contender: Contender, name: MetricNames) -> str:
    metrics = (ranking.tail, MEAN, *ranking.criteria.pairing.also_judged)
    parts = [describe_difference(contender.change(metric), name) for metric in metrics]
    unserved = contender.change(UNSERVED)
    if contender.standing is Standing.SERVES_FEWER:
        parts.append(riders_lost(contender.change))
    elif ranking.tail != UNSERVED and abs(unserved.mean) >= UNSERVED_MARGIN:
        parts.append(describe_difference(unserved, name))
    who = contender.name + _NEVER_WINS.get(contender.standing, "")
    return f"{who} against {ranking.baseline_entry.name}{scope_of(ranking)}: {'; '.join(parts)}."


def describe_what_if(what_if: WhatIf, name: MetricNames) -> str:
    unchanged = what_if.case.split(", ")
    replaced = ", ".join(part for part in what_if.reference.split(", ") if part not in unchanged)
    changes = "; ".join(describe_difference(each, name) for each in what_if.changes.values())
    under = what_if.policy + _on_days(what_if.limited_to_days)
    return f"With {what_if.case} in place of {replaced}, under {under}: {changes}."


def describe_difference(change: Difference, name: MetricNames) -> str:
    """Such as "mean wait 12% lower (-20.0 s, interval -25.0 to -15.0)"."""
    metric = name(change.metric)
    if not change.units:
        return f"{metric} unknown"
    amount = _amount(change, change.mean)
    if change.units < FEWEST_UNITS:
        return f"{metric} {amount}"
    if not change.by_unit.any():
        return f"{metric} the same"
    if change.clear:
        finding = size_of(change)
    else:
        finding = "no real difference" if change.negligible else "no clear difference"
    low, high = (_amount(change, end, symbol=False) for end in (change.low, change.high))
    return f"{metric} {finding} ({amount}, interval {low} to {high})"


def size_of(change: Difference, words: tuple[str, str] = ("lower", "higher")) -> str:
    """Such as "12% lower"."""
    if not change.mean:
        return "the same"
    if change.metric == UNSERVED or math.isnan(change.relative):
        size = _amount(change, abs(change.mean), signed=False)
    else:
        size = relative_change(abs(change.relative))
    return f"{size} {words[0] if change.mean < 0 else words[1]}"


def _amount(change: Difference, value: float, *, signed: bool = True, symbol: bool = True) -> str:
    unit = difference_unit(unit_of(change.metric))
    # A difference is small beside the values, so it gets at least one decimal.
    decimals = None if unit.decimals is None else max(unit.decimals, 1)
    return format_value(value, unit, decimals=decimals, signed=signed, symbol=symbol)


def advice(differences: OpenDifferences, *, limited: bool = False) -> str:
    """How many more runs would settle the differences. Empty if all are settled.

    `limited` says that the verdict has answered for the days that were run.
    """
    pairing = differences.pairing
    if not differences.changes:
        return ""
    if pairing.unit is SampleUnit.BLOCK:
        return f"To settle what is not clear, use --seeds {FEWEST_UNITS} or more, or more days."
    if not differences.has_spread:
        return f"To tell, use --seeds {FEWEST_UNITS} or more, or a --duration of many hours."
    unit, more = "day" if pairing.by_day else "seed", differences.more_needed
    if more is None:
        return f"Even {counted(MOST_UNITS, unit)} might not tell: lengthen --duration."
    flag = "--start" if pairing.by_day else f"--seeds {pairing.seeds + more}"
    aim = "show whether this holds in general" if limited else "settle what is not clear"
    return f"About {counted(more, f'more {unit}')} would {aim} ({flag})."


def reach(pairing: Pairing, *, limited: bool = False) -> str:
    """For which days the answer holds. Empty if there are no intervals."""
    if limited:
        return f"These {pairing.day_count} days are too few to speak for other days."
    if pairing.by_day:
        return "What is clear holds for days like these."
    if pairing.unit is SampleUnit.RUN and pairing.starts * pairing.seeds < 2:
        return ""
    days = "this day" if pairing.day_count == 1 else f"these {pairing.day_count} days"
    return (
        f"This holds for {days} only: to cover other days, give --start on {FEWEST_UNITS} days "
        "or more."
    )


def coverage(pairing: Pairing, ranking_claims: int, *, any_unserved: bool, limited: bool) -> str:
    """What the intervals cover. Empty if there are none. `ranking_claims` is a ranking's family."""
    claims = []
    if pairing.policy_count > 1:
        claims.append(f"all {ranking_claims} judged differences at once")
    if pairing.case_claims:
        claims.append(f"all {pairing.case_claims} figures of the what-ifs at once")
    if not claims or not reach(pairing):
        return ""
    level = f"The 95% intervals hold for {', and for '.join(claims)}"
    if pairing.looks > 1:
        level += f", at each of the {pairing.looks} points where --seeds auto may stop"
    if any_unserved:
        level = f"In a percentile, unserved riders rank last. {level}"
    if limited:
        return (
            f"{level}. Those on these {pairing.day_count} days rest on the runs, or on blocks of "
            "time, and cover no other day. Any others have the day as their unit, and cover days "
            "like these. So do all in comparisons.csv, what_if.csv and table.md."
        )
    if pairing.by_day:
        return (
            f"{level}. Their unit is the day ({pairing.day_count} of them, runs averaged), so they "
            "cover both the fleet and the demand of days like these."
        )
    if pairing.unit is SampleUnit.BLOCK:
        return f"{level}. Their unit is a block of time within the run. {reach(pairing)}"
    where = "one start" if pairing.starts == 1 else f"each of {pairing.starts} starts"
    return (
        f"{level}. Their unit is the run ({counted(pairing.seeds, 'seed')} on {where}), and seeds "
        f"vary the fleet, not the demand. {reach(pairing)}"
    )
