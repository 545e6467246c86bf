"""The report's first screen, for someone who was not there: plain words, and minutes."""

from typing import NamedTuple

from ..results.metrics import plain_name
from ..results.pairing import SampleUnit
from ..results.results import VALIDATION_FILE
from ..results.sentences import describe_difference, reach
from ..results.statistics import FEWEST_UNITS, MEAN, UNSERVED, Difference
from ..wording.phrases import counted, minutes
from .maps import WaitGrid
from .view import View

_VALIDATION_LINES = 2


class Briefing(NamedTuple):
    """The question that the experiment asks, and a few sentences on each of three doubts."""

    question: str
    certainty: list[str]
    who_gains: list[str]
    realism: list[str]


def briefing(view: View, grid: WaitGrid) -> Briefing:
    return Briefing(_question(view), _certainty(view), _who_gains(view, grid), _realism(view))


def validation(view: View) -> list[str]:
    """The lines of a validation's verdict, if these results are one."""
    file = view.results.folder / VALIDATION_FILE
    return file.read_text(encoding="utf-8").splitlines() if file.is_file() else []


def _question(view: View) -> str:
    if validation(view):
        return "How well does the simulated city match what the data recorded?"
    if len(view.ranking.cases) > 1:
        count = len(view.ranking.ranked)
        return f"Which of {count} ways to run the service gives the shortest and fairest waits?"
    real, others, questions = view.real, view.cases[1:], []
    if len(real) > 1:
        names = f"{', '.join(real[:-1])} or {real[-1]}" if len(real) < 6 else f"of {len(real)}"
        questions.append(f"Which policy gives the shortest and fairest waits: {names}?")
    if len(others) > 2:
        questions.append("What is each change of settings worth?")
    elif others:
        questions.append(f"What if {' or '.join(others)}, in place of {view.cases[0]}?")
    return " ".join(questions) or f"How long do riders wait under {view.baseline}?"


def what_if(view: View, policy: str, case: str) -> tuple[str, str]:
    """What a case is worth under a policy, as a claim and a line of evidence."""
    pairing, reference = view.analysis.shown_pairing, view.analysis.reference
    mean = pairing.between_cases(policy, case, reference, MEAN)
    lost = pairing.between_cases(policy, case, reference, UNSERVED)
    # With several policies, their claims must not seem to contradict each other.
    subject = f"With {case} under {policy}" if len(view.real) > 1 else f"With {case}"
    claim = f"{subject}, riders wait {_longer(mean.mean)} on average"
    if not mean.clear:
        kind = "real" if mean.negligible else "clear"
        claim = f"{subject}, the average wait shows no {kind} change"
    under = "" if len(view.real) > 1 else f", under {policy}"
    scope = " on these days" if view.analysis.is_limited else ""
    evidence = f"That is against {reference}{under}{scope}{_between(mean)}."
    if lost.clear or abs(lost.mean) >= lost.margin:
        count = f"{abs(1000 * lost.mean):.1f} {'more' if lost.mean > 0 else 'fewer'}"
        evidence += f" Of 1,000 riders, {count} go unserved."
    for metric in pairing.also_judged:
        change = pairing.between_cases(policy, case, reference, metric)
        evidence += f" Also: {describe_difference(change, plain_name)}."
    return claim, evidence


def _longer(seconds: float) -> str:
    return f"{minutes(seconds)} {'longer' if seconds > 0 else 'less'}"


def _between(change: Difference) -> str:
    if not change.high > change.low:
        return ""
    return f", and likely lies between {_longer(change.low)} and {_longer(change.high)}"


def _certainty(view: View) -> list[str]:
    pairing, winner = view.analysis.pairing, view.ranking.winner
    runs = pairing.starts * pairing.seeds
    lines = [
        f"Each had {counted(runs, 'run')} on {counted(pairing.day_count, 'day')}, with the same "
        "random numbers."
    ]
    if winner and winner is not view.ranking.baseline and view.ranking.tail != UNSERVED:
        change = winner.tail
        lines.append(
            f"The cut in the {plain_name(change.metric)} is {minutes(change.mean)}, and likely "
            f"between {minutes(change.high)} and {minutes(change.low)}."
        )
    if pairing.unit is SampleUnit.BLOCK:
        lines.append("The runs are long enough to compare block by block.")
    elif runs < FEWEST_UNITS:
        return [*lines, "That is too few runs to be sure of anything."]
    if pairing.by_day:
        return [*lines, reach(pairing, limited=view.analysis.is_limited)]
    return [*lines, "Other days may differ: these runs cannot tell."]


def _who_gains(view: View, grid: WaitGrid) -> list[str]:
    for finding in view.analysis.group_findings:
        if finding.case == view.case:
            return [finding.sentence(plain_name)]
    kind = "zones" if grid.zoned else "areas"
    baseline = view.ranking.baseline
    if baseline and view.ranking.rivals:
        rival = view.ranking.rivals[0]
        before_s = grid.mean_waits_s(*baseline.entry.key)
        changes = (grid.mean_waits_s(*rival.entry.key) - before_s).dropna()
        if len(changes):
            gains, losses = changes[changes < 0], changes[changes > 0]
            where = f"{len(gains)} of {len(changes)} busy {kind}"
            line = f"Under {rival.name}, riders wait less in {where}"
            if len(gains):
                line += f", by up to {minutes(gains.min())}"
            if len(losses):
                line += f", and longer in {len(losses)}, by up to {minutes(losses.max())}"
            return [f"{line}. One area's change may be chance."]
    waits = grid.waits(view.policies[0]).values_s.dropna()
    if len(waits) < 2:
        return ["There are too few riders to tell one area from another."]
    return [
        f"Across {len(waits)} busy {kind}, the average wait runs from {minutes(waits.min())} "
        f"to {minutes(waits.max())}."
    ]


def _realism(view: View) -> list[str]:
    if lines := validation(view):
        return lines[:_VALIDATION_LINES]
    inputs = view.results.inputs
    if view.synthetic:
        lines.append("The trips are synthetic, not a real city's.")
    if view.results.settings.get("world") == "textbook":
        lines.append("This is the textbook world, which is simpler than a real city.")
    error = inputs["ride_time_error"]
    if error is not None:
        lines.append(f"Simulated ride times are typically {error:.0%} off the recorded ones.")
    if inputs.get("validated"):
        lines.append(f"These settings start from a validation, which found: {inputs['validated']}")
    else:
        lines.append(
            "Waits were not checked against recorded ones, so trust differences more than minutes."
        )
    return lines
