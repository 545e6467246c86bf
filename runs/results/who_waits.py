"""The groups' figures in plain words."""

from typing import Any

import pandas as pd

from ..settings.policy_names import marked


def minutes(seconds: float) -> str:
    """Such as "4 min 5 s"."""
    if pd.isna(seconds):
        return "an unknown time"
    whole, rest = divmod(round(abs(seconds)), 60)
    return " ".join([f"{whole} min"] * bool(whole) + [f"{rest} s"] * bool(rest or not whole))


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


def sentences(
    groups: pd.DataFrame, gaps: pd.DataFrame, baseline: str, zones: dict[str, str]
) -> list[str]:
    """For each grouping and case: who is served worst, and what each policy does for them."""
    lines, table = [], pooled(groups)
    for (by, case), rows in table.groupby(["by", "case"], sort=False):
        own = gaps[(gaps["by"] == by) & (gaps["case"] == case)].set_index("policy")
        names = zones if str(by).lower() in ("zone", "origin_zone") else {}
        told = _told(rows.droplevel(["by", "case"]), own, baseline, names)
        lines.append(f"By {by}{f', with {case}' * bool(case)}: {told}")
    return lines


def _told(table: pd.DataFrame, gaps: pd.DataFrame, baseline: str, names: dict[str, str]) -> str:
    if baseline not in gaps.index:
        return "fewer than two groups have riders enough to compare."
    if not gaps["clear"].any():
        return "no group waits longer than chance would explain."

    def name(group: str) -> str:
        return names.get(group, group)

    def waits(policy: Any, group: str) -> str:
        row = table.loc[policy].loc[group]
        if row["unserved_share"] == 1:
            return "nobody served"
        return minutes(row["wait_mean_s"]) + f" ({row['unserved_share']:.1%} unserved)" * bool(
            row["unserved_share"] >= 0.0005
        )

    lead = baseline if gaps["clear"][baseline] else gaps["clear"].idxmax()
    gap = gaps.loc[[lead]].iloc[0]
    worst = gap["worst"]
    parts = [
        f"{name(worst)} is served worst. Under {marked(str(lead))} its mean wait is "
        f"{waits(lead, worst)}, against {waits(lead, gap['best'])} in "
        f"{name(gap['best'])}: a gap of {minutes(gap['low'])} to {minutes(gap['high'])}."
    ]
    for policy, row in gaps.drop(lead).iterrows():
        change = "shows no clear change"
        if row["change_clear"]:
            change = (
                f"{'widens' if row['change_s'] > 0 else 'narrows'} by {minutes(row['change_s'])}"
            )
        now = f", with {name(row['worst'])} now worst" * bool(
            row["clear"] and row["worst"] != worst
        )
        effect = f", and the gap {change}{now}" * (lead == baseline)
        parts.append(f"Under {marked(str(policy))} it is {waits(policy, worst)}{effect}.")
    return " ".join(parts)
