"""The sentences around the figures, the same in the dashboard and the report."""

from pathlib import PurePath
from typing import NamedTuple

import pandas as pd

from ..results import headline as wording
from ..results.metrics import plain_name
from ..results.pairing import SampleUnit
from ..results.warnings import in_case
from ..settings.services import service_text
from ..wording.phrases import capitalised, counted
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
    if shows_what_if(view):
        changed_case = view.cases[1] if view.case == view.cases[0] else view.case
        return what_if(view, view.real[0], changed_case)
    claim, evidence, _ = wording.headline(view.ranking, plain_name)
    return in_case(view.ranking.conditions, claim), capitalised(evidence)


def remarks(view: View) -> tuple[str, ...]:
    """The verdict's further sentences, where the headline is the ranking's."""
    if validation(view) or shows_what_if(view):
        return ()
    return wording.headline(view.ranking, plain_name).remarks


def shows_what_if(view: View) -> bool:
    """Whether only resources or assumptions are compared, so that there is nothing to rank."""
    return len(view.real) == 1 and len(view.cases) > 1 and len(view.ranking.ranked) < 2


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
        f"{_durations(summary['batch_s'])} batches",
        f"{'/'.join(settings['patience'])} patience",
        f"{PurePath(settings['travel']).name} travel{speed}",
    ]
    # A service may have levers of its own, so these are read from the runs.
    if summary["chain_s"].any():
        phrases.append(f"{_durations(summary['chain_s'])} chaining")
    rebalances = summary["rebalancer"].fillna("") != ""
    if rebalances.any():
        phrases.append("rebalancing" if rebalances.all() else "with and without rebalancing")
    return [*phrases, counted(summary["seed"].nunique(), "seed")]


def services(view: View) -> list[str]:
    """A sentence for each service, as its name alone does not say what it does."""
    defined = view.results.settings.get("services", {})
    return [f"{name} is {service_text(service)}." for name, service in defined.items()]


def _durations(seconds: "pd.Series[float]") -> str:
    """The different values, such as "60s/15s"."""
    return "/".join(f"{value:g}s" for value in seconds.unique())


def oracle_note(view: View) -> str:
    """The mark that every output carries if any run saw the future."""
    uses_oracle = view.results.summary["forecast"] == "oracle"
    if not uses_oracle.any():
        return ""
    which = "these runs" if uses_oracle.all() else "the runs with forecast=oracle"
    return f"{ORACLE}: {which} see the true future, which no service can."


def reading(view: View) -> str:
    """How to read the numbers."""
    note = (
        "Wait is request to pickup. The average is of the served riders, and in a percentile the "
        "unserved rank last."
    )
    unit = view.analysis.shown_pairing.unit
    if unit is SampleUnit.BLOCK:
        note += " The 95% intervals come from blocks of time within the run."
    elif view.runs.groupby("policy").size().max() == 1:
        return f"{note} One run of each policy gives no intervals."
    else:
        note += f" Values are means over {unit.value}s, with 95% intervals."
    if view.analysis.is_limited:
        note += " They cover these days only."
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
