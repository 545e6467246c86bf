"""For each grouping of the riders: who is served worst, and what each policy does for them."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import pandas as pd

from ..declarations.note import MetricNames
from ..features.catalogue import GROUPINGS
from ..settings.policy_names import marked
from ..wording.phrases import minutes
from .geography import Geography
from .groups import is_by_zone
from .statistics import MEAN

_LEAST_SHARE_SHOWN = 0.0005


def pooled(groups: pd.DataFrame) -> pd.DataFrame:
    """Each group's figures over a policy's runs, by grouping, case, policy and group."""
    served = groups["riders"] * (1 - groups["unserved_share"])
    totals = groups.assign(served=served, waited=served * groups["wait_mean_s"]).groupby(
        ["by", "case", "policy", "group"], sort=False
    )
    sums = totals[["riders", "served", "waited"]].sum()
    return pd.DataFrame(
        {
            "riders": sums["riders"] / totals["seed"].nunique(),
            "wait_mean_s": sums["waited"] / sums["served"],
            "unserved_share": (1 - sums["served"] / sums["riders"]).clip(0).round(9),
        }
    )


class Evidence(Enum):
    """How sure it is that some group waits longer than another."""

    TOO_FEW_RIDERS = auto()
    WITHIN_CHANCE = auto()
    TOO_FEW_RUNS = auto()
    CLEAR = auto()


class GroupWaits(NamedTuple):
    """One group under one policy."""

    group: str
    """Its name for a sentence."""
    wait_mean_s: float
    unserved_share: float


class OtherPolicy(NamedTuple):
    """What another policy does for the group that is served worst."""

    policy: str
    waits: GroupWaits
    gap_change_s: float | None
    """From the baseline's gap. None unless the change is clear."""
    now_worst: str | None
    """The group that this policy clearly serves worst, if that is another."""


@dataclass(frozen=True)
class WorstGroup:
    """The gap between the worst and the best served group, under the policy that shows it."""

    policy: str
    is_baseline: bool
    worst: GroupWaits
    best: GroupWaits
    low_s: float
    high_s: float
    others: tuple[OtherPolicy, ...]


@dataclass(frozen=True)
class GroupFinding:
    """What one grouping shows in one case."""

    by: str
    case: str
    evidence: Evidence
    gap: WorstGroup | None = None

    def sentence(self, name: MetricNames) -> str:
        if self.gap:
            text = _describe_gap(self.gap, name, clear=self.evidence is Evidence.CLEAR)
        elif self.evidence is Evidence.TOO_FEW_RIDERS:
            text = "fewer than two groups have riders enough to compare."
        else:
            text = "no group waits longer than chance would explain."
        return f"By {self.by}, with {self.case}: {text}" if self.case else f"By {self.by}: {text}"


def group_findings(
    groups: pd.DataFrame, gaps: pd.DataFrame, baseline: str, geography: Geography
) -> list[GroupFinding]:
    """A finding for each grouping and case, from the tables of `Groups`."""
    findings = []
    for (by, case), rows in pooled(groups).groupby(["by", "case"], sort=False):
        own_gaps = gaps[(gaps["by"] == by) & (gaps["case"] == case)].set_index("policy")
        gap = None
        if baseline not in own_gaps.index:
            evidence = Evidence.TOO_FEW_RIDERS
        elif not own_gaps["beyond_chance"].any():
            evidence = Evidence.WITHIN_CHANCE
        else:
            evidence = Evidence.CLEAR if own_gaps["clear"].any() else Evidence.TOO_FEW_RUNS
            names = _group_names(str(by), list(rows.index.unique("group")), geography)
            gap = _worst_group(rows.droplevel(["by", "case"]), own_gaps, baseline, names)
        findings.append(GroupFinding(str(by), str(case), evidence, gap))
    return findings


def _group_names(by: str, groups: list[str], geography: Geography) -> dict[str, str]:
    if by in GROUPINGS:
        return {group: GROUPINGS[by].describe(group) for group in groups}
    zone_names = geography.names if is_by_zone(by) else {}
    return {group: zone_names.get(group, group) for group in groups}


def _worst_group(
    table: pd.DataFrame, gaps: pd.DataFrame, baseline: str, names: dict[str, str]
) -> WorstGroup:
    def waits(policy: Any, group: str) -> GroupWaits:
        row = table.loc[policy].loc[group]
        return GroupWaits(names[group], row["wait_mean_s"], row["unserved_share"])

    shows_gap = gaps["clear"] if gaps["clear"].any() else gaps["beyond_chance"]
    policy = baseline if shows_gap[baseline] else str(shows_gap.idxmax())
    gap = gaps.loc[[policy]].iloc[0]
    others = tuple(
        OtherPolicy(
            str(other),
            waits(other, gap["worst"]),
            row["change_s"] if row["change_clear"] else None,
            names[row["worst"]] if row["clear"] and row["worst"] != gap["worst"] else None,
        )
        for other, row in gaps.drop(policy).iterrows()
    )
    worst, best = waits(policy, gap["worst"]), waits(policy, gap["best"])
    return WorstGroup(policy, policy == baseline, worst, best, gap["low"], gap["high"], others)


def _describe_gap(gap: WorstGroup, name: MetricNames, *, clear: bool) -> str:
    both = (
        f"Under {marked(gap.policy)} its {name(MEAN)} is {_describe_waits(gap.worst)}, against "
        f"{_describe_waits(gap.best)} for {gap.best.group}"
    )
    if not clear:
        return (
            f"{gap.worst.group} may be served worst. {both}, but the runs are too few to be sure."
        )
    # A clear gap is above zero, however it rounds.
    size = f"{minutes(max(gap.low_s, 1))} to {minutes(gap.high_s)}"
    if gap.worst.unserved_share or gap.best.unserved_share:
        size += ", counting those who gave up"
    sentences = [f"{gap.worst.group} is served worst. {both}: a gap of {size}."]
    for other in gap.others:
        change = f", and the gap {_describe_change(other)}" if gap.is_baseline else ""
        waits = _describe_waits(other.waits)
        sentences.append(f"Under {marked(other.policy)} it is {waits}{change}.")
    return " ".join(sentences)


def _describe_waits(waits: GroupWaits) -> str:
    if waits.unserved_share == 1:
        return "nobody served"
    if waits.unserved_share >= _LEAST_SHARE_SHOWN:
        return f"{minutes(waits.wait_mean_s)} ({waits.unserved_share:.1%} unserved)"
    return minutes(waits.wait_mean_s)


def _describe_change(other: OtherPolicy) -> str:
    if other.gap_change_s is None:
        text = "shows no clear change"
    else:
        direction = "widens" if other.gap_change_s > 0 else "narrows"
        text = f"{direction} by {minutes(other.gap_change_s)}"
    return f"{text}, with {other.now_worst} now worst" if other.now_worst else text
