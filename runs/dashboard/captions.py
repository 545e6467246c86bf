"""The sentences around the figures, the same in the dashboard and the report."""

from collections import Counter
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from ..results import sentences
from ..results.metrics import plain_name
from ..results.statistics import MEAN, UNSERVED
from ..wording.phrases import counted, percent
from .briefing import validation, what_if
from .scores import Sweep
from .style import ALERT, MUTED, label
from .view import View

ORACLE = "ORACLE forecast"


def headline(view: View) -> tuple[str, str]:
    """The verdict, also of a sweep, as a claim and a line of evidence, which may be empty."""
    if lines := validation(view):
        return lines[0], ""
    if not view.results.summary["served"].any():
        return "No rider was served, so there are no waits to compare.", ""
    if len(view.real) == 1 and len(view.cases) > 1:
        changed_case = view.cases[1] if view.case == view.cases[0] else view.case
        return what_if(view, view.real[0], changed_case)

    contests = view.analysis.judgement.contests
    headlines = {sentences.headline(contest, plain_name) for contest in contests}
    wins = Counter(contest.winner for contest in contests if contest.winner).most_common()
    if wins and len(contests) > 1:
        return _wins_in_sweep(wins, len(contests)), _margins(view, best=wins[0][0])
    if len(headlines) == 1:
        claim, evidence, _ = headlines.pop()
        return claim, evidence if wins else f"{_lowest_seen(view)} {evidence}".strip()
    claim = f"No policy clearly gave the fairest waits in any of the {len(contests)} settings."
    return claim, _lowest_seen(view)


def _wins_in_sweep(wins: list[tuple[str, int]], cases: int) -> str:
    """`wins` has each winner with its number of cases, the most frequent first."""
    best, count = wins[0]
    share = "all" if count == cases else f"{count} of the"
    claim = f"{best} gave the fairest waits in {share} {cases} settings"
    claim += "".join(f", {policy} in {times}" for policy, times in wins[1:])
    unclear = cases - sum(times for _, times in wins)
    return f"{claim}; in {unclear} there is no clear winner." if unclear else f"{claim}."


def _margins(view: View, best: str) -> str:
    """By how much the most frequent winner of a sweep won, and at what cost."""
    if best == view.baseline:
        return ""
    cases = [each.case for each in view.analysis.judgement.contests if each.winner == best]
    tail = view.analysis.pairing.tail(cases, view.real)

    def span(metric: str) -> str:
        estimates = [view.estimate(best, metric, case) for case in cases]
        estimates.sort(key=lambda estimate: estimate.relative)
        least, most = map(view.measure(metric).change, (estimates[0], estimates[-1]))
        changes = least if least == most else f"{least} to {most}"
        return f"{plain_name(metric)} {changes}"

    return (
        f"Where {best} won, against {view.baseline}: {span(tail)}, {span(MEAN)}, "
        f"with {_most_unserved(view, best, cases)}."
    )


def _most_unserved(view: View, policy: str, cases: list[str]) -> str:
    most = np.nanmax([view.estimate(policy, "unserved_share", case).value for case in cases])
    return f"{'up to ' if most else ''}{percent(most)} unserved"


def _lowest_seen(view: View) -> str:
    """Which policy had the lowest tail in these runs, for when that makes no winner."""
    lowest = Counter(filter(None, map(view.lowest_tail, view.cases)))
    if not lowest:
        return ""
    policy, count = lowest.most_common(1)[0]
    start = f"In these runs {policy} had the lowest {plain_name(view.tail)}"
    if view.case:
        where = f"{count} of {len(view.cases)} settings"
        return f"{start} in {where}, with {_most_unserved(view, policy, view.cases)}."
    tail = view.measure(view.tail)
    own, theirs = (view.estimate(each, tail.metric).value for each in (policy, view.baseline))
    compared = policy != view.baseline and not np.isnan(theirs)
    against = f" against {view.baseline}'s {tail.text(theirs)}" if compared else ""
    beside = "" if tail.metric == UNSERVED else f", with {view.unserved(policy)}"
    return f"{start}: {tail.text(own)}{against}{beside}."


def facts(view: View) -> list[str]:
    """What was simulated, in short phrases. Swept settings list their values."""
    settings, summary = view.results.settings, view.results.summary
    starts = list(summary["start"].unique())
    when = starts[0] if len(starts) == 1 else f"{len(starts)} starts, the first {starts[0]}"
    fleets = summary["drivers"].min(), summary["drivers"].max()
    riders = round(view.runs["riders"].mean())
    speed = f" at {settings['speed']:g} km/h" if settings.get("speed") else ""
    phrases = [
        view.source,
        f"{settings['duration']} from {when}",
        counted(riders, "counted rider") + ("" if len(starts) == 1 else " a run"),
        (f"{fleets[0]:,} to " if fleets[0] < fleets[1] else "") + counted(fleets[1], "driver"),
        f"{'/'.join(settings['batch'])} batches",
        f"{'/'.join(settings['patience'])} patience",
        f"{PurePath(settings['travel']).name} travel{speed}",
    ]
    if summary["chain_s"].any():
        phrases.append(f"{'/'.join(settings['chain'])} chaining")
    if settings.get("rebalance"):
        phrases.append("rebalancing")
    return [*phrases, counted(summary["seed"].nunique(), "seed")]


def oracle_note(view: View) -> str:
    """The mark that every output carries if any run saw the future."""
    uses_oracle = view.results.summary["forecast"] == "oracle"
    if not uses_oracle.any():
        return ""
    which = "these runs" if uses_oracle.all() else "the runs with forecast=oracle"
    return f"{ORACLE}: {which} see the true future, which no service can."


def reading(view: View) -> str:
    """How to read the numbers."""
    note = "Wait is request to pickup, for served riders."
    if view.runs.groupby("policy").size().max() == 1:
        return f"{note} One run of each policy gives no intervals."
    unit = "starts" if view.analysis.pairing.by_day else "runs"
    note += f" Values are means over {unit}, with 95% intervals."
    if len(view.policies) > 1 and view.baseline in view.policies:
        note += (
            f" Changes are paired against {view.baseline}, and bold where their interval, "
            "widened as in the verdict, excludes zero."
        )
    return note


class Stamp(NamedTuple):
    text: str
    colour: str


def stamp(view: View, sweep: Sweep | None = None) -> Stamp:
    """The small print for a figure on its own: synthetic data, its case, an oracle forecast."""
    runs = view.runs_of(sweep.cases) if sweep else view.runs
    uses_oracle = runs["forecast"] == "oracle"
    marks = ["synthetic city"] if view.synthetic else []
    marks.append(label(sweep.held if sweep else view.case, 32))
    if uses_oracle.any():
        marks.append(ORACLE if uses_oracle.all() else f"partly {ORACLE}")
    return Stamp(" · ".join(filter(None, marks)), ALERT if uses_oracle.any() else MUTED)
