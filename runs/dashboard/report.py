"""`report.html`: one file, with its table, pictures, styles and scripts inside.

Each figure is an image of its own, so that they rearrange on a phone.
"""

import math
import re
from base64 import b64encode
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jinja2 import Environment, StrictUndefined
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...scenarios.console import command_line
from ..declarations.waits import SPARSE
from ..results.groups import is_by_zone
from ..results.metrics import plain_name, unit_of
from ..results.pairing import Key
from ..results.places import WELL_SAMPLED
from ..results.ranking_table import ranking_table
from ..results.results import SETTINGS_FILE
from ..results.sentences import yardstick_details
from ..results.statistics import EMPTY, MEAN, TAILS, UNSERVED
from ..results.verdict import verdict_of
from ..results.who_waits import pooled
from ..settings.policy_names import OBJECT, marked
from ..wording.phrases import counted, minutes, percent
from ..wording.units import SECONDS
from . import briefing, captions, maps, operations, scores, waits
from .measures import Estimate, Measure, measure
from .replay import replay
from .style import figure_bytes, inches
from .view import View
from .what_if import what_if_figure

_DASHES = {"-": "none", "--": "7 3", "-.": "9 3 2 3", ":": "2 3"}
_LATER_METRICS = (
    "wait_p50_s",
    "wait_p95_s",
    "wait_p99_s",
    "wait_max_s",
    "wait_gini",
    "within_5min_share",
    "empty_km",
    "utilisation",
)
_WIDTH, _HEIGHT = 4.0, 3.1  # inches


class Cell(NamedTuple):
    """`order` is the number to sort by, as text; it is empty where there is none."""

    order: str
    text: str
    interval: str
    change: str = ""
    tone: str = ""


class Row(NamedTuple):
    case: str
    policy: str
    winner: bool
    oracle: bool
    cells: list[Cell]


class Subject(NamedTuple):
    """What the cards show: a policy in a case, and what it is set against."""

    title: str
    own: Key
    other: Key | None = None
    other_name: str = ""
    claims: int = 1


class Picture(NamedTuple):
    """An image inside the page. As an `img`, an SVG can run no script and fetch nothing."""

    source: str
    description: str
    width: int
    height: int


class FeatureSection(NamedTuple):
    """The part of the page on one feature in use."""

    name: str
    title: str
    findings: list[str]


class _Frame(NamedTuple):
    """A figure's size, and the margins around its axes, in inches."""

    width: float = _WIDTH
    height: float = _HEIGHT
    left: float = 0.82
    right: float = 0.18
    top: float = 0.34
    bottom: float = 0.66


_SMALL = _Frame(3.4, 2.9)  # for four in a row


def html_report(view: View, *, publish: bool = False) -> str:
    """The report. Call it inside `house_style`. To `publish`, it holds no single trip or path."""
    results, grid = view.results, maps.WaitGrid(view)
    subject = _subject(view)
    titles, rows = _table(view)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "counted": counted,
        "minutes": minutes,
        "percent": percent,
        "marked": marked,
    }
    environment.filters["private"] = _without_folders if publish else str
    environment.tests["yardstick"] = lambda policy: marked(policy) != policy
    states = dict(operations.STATES)
    if "sharing" not in view.analysis.sections:
        del states["sharing"]
    scripts = ["page.js", "table.js"] if publish else ["page.js", "table.js", "replay.js"]
    return environment.from_string(_asset("report.html")).render(
        view=view,
        results=results,
        verdict=verdict_of(view.analysis, plain_name),
        features=_feature_sections(view),
        yardstick_details=yardstick_details(view.ranking, plain_name),
        headline=captions.headline(view),
        remarks=captions.remarks(view),
        ranking=ranking_table(view.analysis.judgement.rankings, plain=True),
        briefing=briefing.briefing(view, grid),
        validation=briefing.validation(view),
        what_ifs=[
            briefing.what_if(view, each.policy, each.case)
            for each in view.analysis.judgement.what_ifs
        ],
        facts=captions.facts(view),
        services=captions.services(view),
        oracle=captions.oracle_note(view),
        reading=captions.reading(view),
        subject=subject,
        cards=_cards(view, subject),
        titles=titles,
        rows=rows,
        groups=_group_tables(view, least=WELL_SAMPLED if publish else 0),
        publish=publish,
        pictures=_pictures(view),
        maps=maps.page_maps(grid),
        dashes=_DASHES,
        states=list(states.values()),
        hedges=operations.HEDGES.items(),
        areas={
            "size_m": 0 if grid.zoned else grid.size_m,
            "least": WELL_SAMPLED,
            "often": maps.OFTEN_UNSERVED,
        },
        replay=None if publish else replay(view, grid),
        sample=view.sample.iloc[0].to_dict(),
        settings={name: _setting(value) for name, value in results.settings.items()},
        commands={} if publish else _commands(view),
        version=version("hailsim"),
        css=_asset("report.css"),
        scripts=[_asset(name) for name in scripts],
    )


def _feature_sections(view: View) -> list[FeatureSection]:
    findings = view.analysis.feature_findings
    return [
        FeatureSection(name, section.title, [each.sentence(plain_name) for each in findings[name]])
        for name, section in view.analysis.sections.items()
    ]


def _without_folders(text: object) -> str:
    """Remove the folders from any paths, as they may give away the author's name."""
    return re.sub(r"(?<![\w.])(?:[A-Za-z]:)?[/\\](?:[^/\\,:\n]+[/\\])+", "", str(text))


def _group_tables(view: View, *, least: int) -> dict[str, list[dict[str, Any]]]:
    """For each grouping, a row for each group with each policy's figures. Zones go by wait."""
    if not len(view.results.groups):
        return {}
    tables, names = {}, view.analysis.geography.names
    for by, table in (
        pooled(view.results.groups).xs(view.case, level="case").groupby("by", sort=False)
    ):
        zones = is_by_zone(str(by))
        rows = [
            {
                "name": names.get(str(group), group) if zones else group,
                "riders": round(own["riders"].max()),
                "cells": pd.DataFrame(own)
                .droplevel(["by", "group"])
                .reindex(view.policies)
                .to_dict("records"),
                "worst_s": own["wait_mean_s"].iloc[0],
            }
            for group, own in table.groupby("group")
            if own["riders"].max() >= least
        ]
        if zones:
            rows.sort(key=lambda row: -np.nan_to_num(row["worst_s"], nan=np.inf))
        tables[str(by)] = sorted(rows, key=lambda row: row["riders"] < WELL_SAMPLED)
    return tables


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _subject(view: View) -> Subject:
    """The rival of the headline, the case of a what-if, or the only policy."""
    ranking, analysis = view.ranking, view.analysis
    if captions.shows_what_if(view):
        policy, reference = view.real[0], analysis.reference
        case = view.cases[1] if view.case == view.cases[0] else view.case
        title, claims = f"{policy}, with {case}", analysis.pairing.case_claims
        return Subject(title, (case, policy), (reference, policy), reference, claims)
    where = f", with {ranking.conditions}" if ranking.conditions else ""
    if ranking.baseline is None or not ranking.rivals:
        first = ranking.contenders[0]
        return Subject(marked(first.name) + where, first.entry.key)
    rival, baseline = ranking.rivals[0].entry, ranking.baseline.entry
    title = f"{rival.name} against {baseline.name}{where}"
    return Subject(title, rival.key, baseline.key, baseline.name, ranking.claims)


def _cards(view: View, subject: Subject) -> list[dict[str, str]]:
    also_judged = view.analysis.pairing.also_judged
    metrics = (view.tail, MEAN, UNSERVED, also_judged[0] if also_judged else EMPTY)
    return [_card(view, subject, metric) for metric in metrics]


def _card(view: View, subject: Subject, metric: str) -> dict[str, str]:
    shown, (case, policy) = view.measure(metric), subject.own
    own = view.estimate(policy, metric, case)

    def text(value: float) -> str:
        return minutes(value) if unit_of(metric) == SECONDS and value >= 0 else shown.text(value)

    card = {"title": shown.title, "value": text(own.value), "change": "", "tone": "", "against": ""}
    if subject.other is None:
        return card
    change = view.analysis.shown_pairing.difference(
        subject.own, subject.other, metric, subject.claims
    )
    estimate = Estimate(own.value, own.value_low, own.value_high, *change.row())
    other_case, other_policy = subject.other
    other_value = view.estimate(other_policy, metric, other_case).value
    return card | {
        "change": shown.change(estimate),
        "tone": shown.tone(estimate),
        "against": f"{subject.other_name}: {text(other_value)}",
    }


def _setting(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{key}={each}" for key, each in value.items()]
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    return text.lower() if isinstance(value, bool) else text or "none"


def _commands(view: View) -> dict[str, str]:
    """What repeats the experiment and what redraws it, under a sentence each."""
    folder, settings = view.results.folder.resolve(), view.results.settings
    config = str(folder / SETTINGS_FILE)
    again = command_line(["hailsim", "compare", "--config", config, "--out", f"{folder}-again"])
    repeat = {"This repeats the experiment:": again}
    names = [*settings["policies"], settings.get("rebalancer", "")]
    for service in settings.get("services", {}).values():
        names += [service.get("policy", ""), service.get("rebalancer", "")]
    if any(name.startswith(OBJECT) for name in names):
        repeat = {
            "Functions were passed from Python. To repeat the experiment, pass them again:": (
                f"compare(config={config!r}, policies=...)"
            )
        }
    case = ["--case", view.case] if view.case else []
    redraw = command_line(["hailsim", "report", str(folder), *case])
    return repeat | {"This draws the report again from the stored results:": redraw}


def _table(view: View) -> tuple[list[str], list[Row]]:
    """The titles of the columns of numbers, and the rows."""
    summary = view.results.summary
    # Seconds throughout, so that the columns can be compared.
    rankings = view.analysis.judgement.rankings
    judged = {ranking.tail for ranking in rankings} - {UNSERVED}
    waits = [*(tail for tail in TAILS if tail in judged), MEAN]
    first = [measure(metric) for metric in (*waits, UNSERVED)]
    paired = [measure(metric) for metric in waits] if len(view.looks) > 1 else []
    later = [measure(metric) for metric in _LATER_METRICS]
    for section in view.analysis.sections.values():
        later += map(measure, section.metrics)
    later += map(view.measure, view.analysis.own_metrics)
    titles = [
        *(each.axis_label for each in first),
        *(each.unit.label(f"{each.title}, change") for each in paired),
        *(each.axis_label for each in later),
    ]
    winners = {each.winner.entry.key for each in rankings if each.winner}
    rows = []
    for run in summary.drop_duplicates(["case", "policy"]).to_dict("records"):
        case, policy = run["case"], run["policy"]
        cells = [
            cell(shown, view.estimate(policy, shown.metric, case), policy != view.baseline)
            for cell, measures in ((_value, first), (_difference, paired), (_value, later))
            for shown in measures
        ]
        oracle = run["forecast"] == "oracle"
        rows.append(Row(case, policy, (case, policy) in winners and not oracle, oracle, cells))
    return titles, rows


def _value(shown: Measure, estimate: Estimate, rival: bool) -> Cell:
    half_width = estimate.value_high - estimate.value
    interval = f"± {shown.number(half_width)}" if half_width > 0 else ""
    change = shown.change(estimate) if rival else ""
    text = shown.number(estimate.value)
    return Cell(_order(estimate.value), text, interval, change, shown.tone(estimate))


def _difference(shown: Measure, estimate: Estimate, rival: bool) -> Cell:
    if not rival:
        return Cell("0", "", "baseline")
    low, high = (shown.number(end, signed=True) for end in (estimate.low, estimate.high))
    interval = f"{low} to {high}" if estimate.high > estimate.low else ""
    text = shown.number(estimate.difference, signed=True)
    return Cell(_order(estimate.difference), text, interval, tone=shown.tone(estimate))


def _order(value: float) -> str:
    return "" if math.isnan(value) else repr(float(value))


def _pictures(view: View) -> dict[str, list[Picture]]:
    """The pictures of each section."""
    picture = partial(_picture, captions.stamp(view))
    rows = _row_frame(view)
    hedges = _Frame(
        max(_SMALL.width, rows.left + 1.8), max(_SMALL.height, rows.height + 0.4), rows.left
    )
    return {
        "scores": [
            picture(partial(scores.bars, view, metric=metric), rows)
            for metric in (view.tail, MEAN, SPARSE, UNSERVED, "wait_gini", EMPTY)
        ],
        **{
            name: [
                picture(partial(scores.bars, view, metric=each), rows) for each in section.metrics
            ]
            for name, section in view.analysis.sections.items()
        },
        "sweeps": [
            _picture(
                captions.stamp(view, sweep),
                partial(scores.curves, view, sweep=sweep, metric=metric),
                _SMALL,
            )
            for sweep in scores.sweeps(view).values()
            for metric in (view.tail, MEAN, UNSERVED, EMPTY, *view.analysis.pairing.also_judged)
        ],
        "waits": [picture(partial(draw, view), _Frame()) for draw in waits.PANELS],
        "groups": [
            picture(partial(waits.by_group, view, by=by), _Frame())
            for by in view.results.groups["by"].unique()
        ],
        "what_ifs": [
            _whole(figure_bytes(what_if_figure(view), "svg"), "svg+xml", "What each case changes")
        ]
        if len(view.results.what_if)
        else [],
        "validation": [
            _whole(file.read_bytes(), "png", "Simulated figures beside the recorded ones")
            for file in view.results.folder.glob("validation.png")
        ],
        "fleets": [
            picture(partial(operations.fleet, view, policy=policy), _SMALL, "The fleet: ")
            for policy in view.policies
        ],
        "batches": [
            *(picture(partial(draw, view), _SMALL) for draw in operations.PANELS),
            picture(partial(operations.fallbacks, view), hedges),
        ],
    }


def _row_frame(view: View) -> _Frame:
    """For a figure with a named row for each policy."""
    names = max(inches(view.names[policy]) for policy in view.policies) + 0.15
    height = 0.58 + 0.28 * len(view.policies)
    return _Frame(max(_WIDTH, names + 2.5), height, left=names, bottom=0.24)


def _whole(content: bytes, kind: str, description: str) -> Picture:
    """A figure of several panels, which takes the page's width."""
    return Picture(f"data:image/{kind};base64,{b64encode(content).decode()}", description, 0, 0)


def _picture(
    stamp: captions.Stamp, draw: Callable[[Axes], None], frame: _Frame, kind: str = ""
) -> Picture:
    width, height, left, right, top, bottom = frame
    figure = Figure(figsize=(width, height))
    box = left / width, bottom / height, 1 - (left + right) / width, 1 - (top + bottom) / height
    ax = figure.add_axes(box)
    draw(ax)
    title = ax.get_title("left")
    fit = (width - left - 0.1) / inches(title, 11, bold=True)
    if fit < 1:
        ax.set_title(title, size=11 * fit, pad=72 * (top - 0.24))
    # A picture may be copied out of the report, so it says itself what it rests on.
    text, colour = stamp
    size = min(6.5, 6.5 * (width - 0.2) / inches(text, 6.5)) if text else 6.5
    figure.text(1 - 0.08 / width, 0.05 / height, text, size=size, color=colour, ha="right")
    source = "data:image/svg+xml;base64," + b64encode(figure_bytes(figure, "svg")).decode()
    return Picture(source, kind + title.replace(r"\$", "$"), round(width * 90), round(height * 90))
