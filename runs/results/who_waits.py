"""For each grouping of the riders: who is served worst, and what each policy does for them."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import pandas as pd

from ..declarations.note import MetricNames
from ..features.catalogue import GROUPINGS
from ..settings.policy_names import marked
from ..wording.phrases import minutes
from .gaps import BY_UNSERVED, BY_WAIT, change_columns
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
    """How sure it is that some group is served worse than another."""

    TOO_FEW_RIDERS = auto()
    TOO_FEW_UNITS = auto()
    """Too few zones or blocks of time to learn what chance would do."""
    WITHIN_CHANCE = auto()
    TOO_FEW_RUNS = auto()
    CLEAR = auto()


class GroupWaits(NamedTuple):
    """One group under one policy."""

    group: str
    """Its name for a sentence."""
    wait_mean_s: float
    unserved_share: float


class GapChange(NamedTuple):
    """How a gap differs from another policy's, or from the reference case's."""

    figure: str
    """`BY_WAIT` or `BY_UNSERVED`."""
    size: float | None
    """In seconds or as a share. None unless the change is clear."""


class OtherPolicy(NamedTuple):
    """What another policy does for the group that is served worst."""

    policy: str
    waits: GroupWaits
    change: GapChange
    """From the baseline's gap."""
    now_worst: str | None
    """The group that this policy clearly serves worst, if that is another."""


@dataclass(frozen=True)
class WorstGroup:
    """The gap between the worst and the best served group, under the policy that shows it."""

    policy: str
    is_baseline: bool
    worst: GroupWaits
    best: GroupWaits
    judged_by: str
    low: float
    high: float
    """The gap's bounds, in seconds or as a share, as `judged_by` says."""
    others: tuple[OtherPolicy, ...]


class CaseChange(NamedTuple):
    """What a case does to one policy's gap."""

    policy: str
    reference: str
    change: GapChange


_WITHOUT_A_GAP = {
    Evidence.TOO_FEW_RIDERS: "fewer than two groups have riders enough to compare.",
    Evidence.TOO_FEW_UNITS: "the groups hold too few zones or too little time to tell a gap "
    "from chance.",
    Evidence.WITHIN_CHANCE: "no group is served worse than chance would explain.",
}


@dataclass(frozen=True)
class GroupFinding:
    """What one grouping shows in one case."""

    by: str
    case: str
    evidence: Evidence
    gap: WorstGroup | None = None
    case_changes: tuple[CaseChange, ...] = ()

    def sentence(self, name: MetricNames) -> str:
        if self.gap:
            text = _describe_gap(self.gap, name, clear=self.evidence is Evidence.CLEAR)
        else:
            text = _WITHOUT_A_GAP[self.evidence]
        if self.case_changes:
            changes = "; ".join(
                f"under {marked(policy)} {_describe_change(change)}"
                for policy, _, change in self.case_changes
            )
            text += f" Compared with {self.case_changes[0].reference}, {changes}."
        return f"By {self.by}, with {self.case}: {text}" if self.case else f"By {self.by}: {text}"


def group_findings(
    groups: pd.DataFrame, gaps: pd.DataFrame, baseline: str, geography: Geography
) -> list[GroupFinding]:
    """A finding for each grouping and case, from the tables of `Groups`."""
    findings = []
    for (by, case), rows in pooled(groups).groupby(["by", "case"], sort=False):
        of_grouping = gaps[gaps["by"] == by]
        own_gaps = of_grouping[of_grouping["case"] == case].set_index("policy")
        evidence = _evidence(own_gaps, baseline)
        gap = None
        if evidence not in _WITHOUT_A_GAP:
            names = _group_names(str(by), list(rows.index.unique("group")), geography)
            gap = _worst_group(rows.droplevel(["by", "case"]), own_gaps, baseline, names)
        changes = _case_changes(of_grouping, str(case))
        findings.append(GroupFinding(str(by), str(case), evidence, gap, changes))
    return findings


def _evidence(gaps: pd.DataFrame, baseline: str) -> Evidence:
    if baseline not in gaps.index:
        return Evidence.TOO_FEW_RIDERS
    if gaps["clear"].any():
        return Evidence.CLEAR
    if gaps["beyond_chance"].any():
        return Evidence.TOO_FEW_RUNS
    return Evidence.TOO_FEW_UNITS if gaps["low"].isna().all() else Evidence.WITHIN_CHANCE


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
            _gap_change(row, gap, between_cases=False),
            names[row["worst"]] if row["clear"] and row["worst"] != gap["worst"] else None,
        )
        for other, row in gaps.drop(policy).iterrows()
    )
    bounds = ["low", "high"] if gap["judged_by"] == BY_WAIT else ["unserved_low", "unserved_high"]
    low, high = gap[bounds]
    worst, best = waits(policy, gap["worst"]), waits(policy, gap["best"])
    return WorstGroup(policy, policy == baseline, worst, best, gap["judged_by"], low, high, others)


def _case_changes(gaps: pd.DataFrame, case: str) -> tuple[CaseChange, ...]:
    """For each policy that has a clear gap in this case or in the reference case."""
    if "reference" not in gaps:
        return ()
    rows = {(row["case"], row["policy"]): row for _, row in gaps.iterrows()}
    changes = []
    for (own_case, policy), row in rows.items():
        before = rows.get((row["reference"], policy))
        if own_case != case or before is None or before is row:
            continue
        if row["clear"] or before["clear"]:
            change = _gap_change(row, before, between_cases=True)
            changes.append(CaseChange(policy, row["reference"], change))
    return tuple(changes)


def _gap_change(
    row: "pd.Series[Any]", before: "pd.Series[Any]", *, between_cases: bool
) -> GapChange:
    # Leaving a group without cars can narrow the gap in waits, so the unserved come first.
    figure = BY_UNSERVED if BY_UNSERVED in (row["judged_by"], before["judged_by"]) else BY_WAIT
    size, _, _, clear = row[change_columns(figure, between_cases=between_cases)]
    return GapChange(figure, size if clear else None)


def _describe_gap(gap: WorstGroup, name: MetricNames, *, clear: bool) -> str:
    worst, best = gap.worst, gap.best
    if gap.judged_by == BY_UNSERVED:
        reason = ", as more of its riders get no car"
        both = (
            f"Under {marked(gap.policy)} {worst.unserved_share:.1%} of them go unserved, against "
            f"{best.unserved_share:.1%} for {best.group}"
        )
    else:
        reason = ""
        both = (
            f"Under {marked(gap.policy)} its {name(MEAN)} is {_describe_waits(worst)}, against "
            f"{_describe_waits(best)} for {best.group}"
        )
    if not clear:
        doubt = "but the runs are too few to be sure"
        return f"{worst.group} may be served worst{reason}. {both}, {doubt}."

    sentences = [f"{worst.group} is served worst{reason}. {both}: a gap of {_describe_size(gap)}."]
    if gap.judged_by == BY_UNSERVED and worst.unserved_share < 1:
        sentences.append(
            f"Of those who get a car, the {name(MEAN)} is {minutes(worst.wait_mean_s)}, against "
            f"{minutes(best.wait_mean_s)}."
        )
    for other in gap.others:
        text = f"Under {marked(other.policy)} it is {_describe_waits(other.waits)}"
        if gap.is_baseline:
            text += f", and {_describe_change(other.change)}"
            if other.now_worst:
                text += f", with {other.now_worst} now worst"
        sentences.append(f"{text}.")
    return " ".join(sentences)


def _describe_size(gap: WorstGroup) -> str:
    """The interval of a clear gap, which is above zero however it rounds."""
    if gap.judged_by == BY_UNSERVED:
        return f"{100 * max(gap.low, 0.001):.1f} to {_points(min(gap.high, 1))}"
    size = f"{minutes(max(gap.low, 1))} to {minutes(gap.high)}"
    if gap.worst.unserved_share or gap.best.unserved_share:
        size += ", counting those who gave up"
    return size


def _describe_waits(waits: GroupWaits) -> str:
    if waits.unserved_share == 1:
        return "nobody served"
    if waits.unserved_share >= _LEAST_SHARE_SHOWN:
        return f"{minutes(waits.wait_mean_s)} ({waits.unserved_share:.1%} unserved)"
    return minutes(waits.wait_mean_s)


def _describe_change(change: GapChange) -> str:
    subject = "the gap" if change.figure == BY_WAIT else "the gap in unserved riders"
    if change.size is None:
        return f"{subject} shows no clear change"
    direction = "widens" if change.size > 0 else "narrows"
    amount = minutes(change.size) if change.figure == BY_WAIT else _points(change.size)
    return f"{subject} {direction} by {amount}"


def _points(share: float) -> str:
    return f"{100 * abs(share):.1f} percentage points"
