"""The comparison in plain words."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .statistics import FEWEST_UNITS, JUDGED, family_size, unit_is_the_day

_UNSERVED_GAP = 0.002
_MOSTLY = 0.5
_MANY_UNSERVED, _PILED_UP = 0.05, 0.2
_FEWEST_RIDERS = 100
_NAMES = {"wait_p99_s": "p99 wait", "wait_mean_s": "mean wait"}

_Row = dict[Any, Any]


@dataclass(frozen=True)
class Finding:
    """What one case shows. An experiment has a case for each combination of swept settings."""

    case: str
    winner: str | None
    """The policy with the lowest p99 wait, if that is clear and it abandons no more riders."""
    headline: str
    details: tuple[str, ...]


@dataclass(frozen=True)
class Verdict:
    """Which policy is better, and how far to trust that."""

    findings: tuple[Finding, ...]
    coverage: str
    """What the intervals cover."""
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        lines = []
        for finding in self.findings:
            lines.append(_in_case(finding.case, finding.headline))
            lines += [f"  {detail}" for detail in finding.details]
        lines += [self.coverage, *(f"Warning: {warning}" for warning in self.warnings)]
        return "\n".join(filter(None, lines))


def judge(summary: pd.DataFrame, comparisons: pd.DataFrame, warnings: list[str]) -> Verdict:
    """The verdict on some runs, with `warnings` put before its own."""
    if summary.empty:
        return Verdict((Finding("", None, "No run has finished.", ()),), "", tuple(warnings))
    findings, warnings = [], [*warnings]
    if (summary["forecast"] == "oracle").any():
        warnings.append(
            "The oracle forecast sees the true future. Its runs show what a perfect forecast is "
            "worth, not what a service can achieve."
        )
    if (fewest := summary["riders"].min()) < _FEWEST_RIDERS:
        warnings.append(
            f"A run counts only {fewest} riders, so its p99 wait is little more than its longest. "
            "Use a longer --duration, or denser data."
        )
    for case, runs in summary.groupby("case", sort=False):
        figures: dict[str, dict[str, _Row]] = {}
        for row in comparisons[comparisons["case"] == case].to_dict("records"):
            figures.setdefault(row["policy"], {})[row["metric"]] = row
        findings.append(_finding(str(case), figures, comparisons["baseline"].iloc[0]))
        warnings += [_in_case(str(case), warning) for warning in _warnings(runs, figures)]
    return Verdict(tuple(findings), _coverage(summary), tuple(warnings))


def _in_case(case: str, sentence: str) -> str:
    return f"With {case}: {sentence}" if case else sentence


def _finding(case: str, figures: dict[str, dict[str, _Row]], baseline: str) -> Finding:
    rivals = {policy: rows for policy, rows in figures.items() if policy != baseline}
    if not rivals:
        return Finding(case, None, f"Only {baseline} ran, so there is nothing to compare.", ())
    if baseline not in figures:
        return Finding(case, None, f"The baseline, {baseline}, has no finished run.", ())
    details = tuple(
        f"{policy} against {baseline}: {'; '.join(_change(rows[metric]) for metric in JUDGED)}."
        for policy, rows in rivals.items()
    )
    return Finding(case, *_headline(rivals, baseline), details)


def _headline(rivals: dict[str, dict[str, _Row]], baseline: str) -> tuple[str | None, str]:
    tails = [rows["wait_p99_s"] for rows in rivals.values()]
    lower = [row for row in tails if row["clear"] and row["difference"] < 0]
    honest = [row for row in lower if not _abandons(rivals[row["policy"]])]
    if honest:
        best = min(honest, key=lambda row: row["difference"])
        mean = rivals[best["policy"]]["wait_mean_s"]
        cost = f"is {_by(mean)}" if mean["clear"] else "shows no clear difference"
        return best["policy"], (
            f"{best['policy']} gave the fairest waits: its p99 wait is {_by(best)} than "
            f"{baseline}'s, and its mean wait {cost}."
        )
    if lower:
        names = " and ".join(row["policy"] for row in lower)
        return None, (
            f"No policy wins. The p99 wait is lower under {names} than under {baseline}, "
            "but more riders go unserved."
        )
    units = max(row["units"] for row in tails)
    if not units:
        return None, "No waits can be compared: no pair of runs both served a rider."
    if units < FEWEST_UNITS:
        return None, f"Too few runs to tell. Use --seeds {FEWEST_UNITS} or more."
    if all(row["clear"] and not _abandons(rivals[row["policy"]], -1) for row in tails):
        return baseline, f"{baseline} gave the fairest waits: every other p99 wait is higher."
    if any(row["clear"] for row in tails):
        return None, f"No policy has a clearly lower p99 wait than {baseline}."
    return None, f"No clear difference from {baseline} in the p99 wait."


def _abandons(rows: dict[str, _Row], sign: int = 1) -> bool:
    """Whether a policy leaves more riders unserved than the baseline; with -1, the reverse."""
    return bool(sign * rows["unserved_share"]["difference"] >= _UNSERVED_GAP)


def _by(row: _Row) -> str:
    size = f"{abs(row['difference']):.1f} s" if math.isnan(row["relative"]) else _percent(row)
    return f"{size} {'lower' if row['difference'] < 0 else 'higher'}"


def _percent(row: _Row) -> str:
    size: float = abs(row["relative"])
    return f"{size:.1%}" if size < 0.1 else f"{size:.0%}"


def _change(row: _Row) -> str:
    name = _NAMES[row["metric"]]
    if not row["units"]:
        return f"{name} unknown"
    if row["units"] < FEWEST_UNITS:
        return f"{name} {row['difference']:+z.1f} s, too few runs to tell"
    figures = f"{row['difference']:+z.1f} s, interval {row['low']:+z.1f} to {row['high']:+z.1f}"
    return f"{name} {_by(row) if row['clear'] else 'no clear difference'} ({figures})"


def _coverage(summary: pd.DataFrame) -> str:
    starts, seeds = summary["start"].nunique(), summary["seed"].nunique()
    if starts * seeds < 2 or summary["policy"].nunique() < 2:
        return ""
    level = f"The 95% intervals hold for all {family_size(summary)} judged differences at once"
    if unit_is_the_day(summary):
        return (
            f"{level}. Their unit is the start ({starts} of them, seeds averaged), so they cover "
            "both the fleet and the demand of days like these."
        )
    where = "one start" if starts == 1 else f"each of {starts} starts"
    return (
        f"{level}. Their unit is the run ({seeds} seeds on {where}). Seeds vary the fleet, not "
        f"the demand: to cover other days, give {FEWEST_UNITS} or more --start."
    )


def _warnings(runs: pd.DataFrame, figures: dict[str, dict[str, _Row]]) -> list[str]:
    warnings = []
    unserved = [rows["unserved_share"] for rows in figures.values()]
    if unlike := [row for row in unserved if abs(row["difference"]) >= _UNSERVED_GAP]:
        theirs = figures[unlike[0]["baseline"]]["unserved_share"]
        shares = ", ".join(f"{row['policy']} {row['value']:.1%}" for row in [theirs, *unlike])
        warnings.append(f"Unserved shares differ ({shares}), so the waits are of different riders.")
    fallbacks = [rows["fallback_share"] for rows in figures.values()]
    if mostly := [row for row in fallbacks if row["value"] > _MOSTLY]:
        names = ", ".join(row["policy"] for row in mostly)
        warnings.append(
            f"{names} fell back to a myopic matching in most batches, for lack of spare drivers "
            "or of a forecast."
        )
    if len(growing := runs.loc[runs["queue_growing"].astype(bool), "policy"].unique()):
        warnings.append(
            f"The queue was still growing at the end under {', '.join(growing)}, so waits depend "
            "on the window's length. Try more --drivers or a longer --duration."
        )
    # What even the best policy cannot avoid is a trait of the city.
    least = runs.groupby("policy")[["unserved_share", "piled_up_share"]].mean().min()
    if least["unserved_share"] > _MANY_UNSERVED:
        warnings.append(
            f"This city is implausible: {least['unserved_share']:.0%} of the riders or more go "
            "unserved, though the data's were all served. Raise --supply or --drivers, or check "
            "it with `hailsim validate`."
        )
    if least["piled_up_share"] > _PILED_UP:
        warnings.append(
            f"This city is implausible: cars pile up. {least['piled_up_share']:.0%} of the fleet "
            "comes to stand in one area, beyond what its riders need. Use --idle return, or data "
            "that begins before the window."
        )
    return warnings
