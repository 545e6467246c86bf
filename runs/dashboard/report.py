"""`report.html`: one file, with its table, pictures, styles and scripts inside.

Each figure is an image of its own, so that they rearrange on a phone.
"""

import math
from base64 import b64encode
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, StrictUndefined
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..results.console import command_line
from ..results.places import WELL_SAMPLED
from ..results.results import SETTINGS_FILE
from ..settings.policy_names import OBJECT, marked
from . import captions, maps, operations, scores, waits
from .measures import HEADLINE, Estimate, Measure, counted, measure, percent
from .replay import replay
from .style import figure_bytes, inches
from .view import View

_CARDS = ("wait_p99_s", "wait_mean_s", "unserved_share", "empty_km")
_DASHES = {"-": "none", "--": "7 3", "-.": "9 3 2 3", ":": "2 3"}
_METRICS = (
    *("wait_p99_s", "wait_mean_s", "unserved_share", "wait_p50_s", "wait_p95_s", "wait_max_s"),
    *("wait_gini", "within_5min_share", "empty_km", "utilisation", "fallback_share"),
)
_WITH_PAIRED_INTERVAL = ("wait_p99_s", "wait_mean_s")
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


class Picture(NamedTuple):
    """An image inside the page. As an `img`, an SVG can run no script and fetch nothing."""

    source: str
    description: str
    width: int
    height: int


class _Frame(NamedTuple):
    """A figure's size, and the margins around its axes, in inches."""

    width: float = _WIDTH
    height: float = _HEIGHT
    left: float = 0.82
    right: float = 0.18
    top: float = 0.34
    bottom: float = 0.66


_SMALL = _Frame(3.4, 2.9)  # for four in a row


def html_report(view: View) -> str:
    """The report. Call it inside `house_style`."""
    results, grid = view.results, maps.WaitGrid(view)
    played = replay(view, grid)
    pair = [played["runs"][index]["name"] for index in played["shown"]]
    titles, rows = _table(view)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["counted"] = counted
    environment.tests["yardstick"] = lambda policy: marked(policy) != policy
    return environment.from_string(_asset("report.html")).render(
        view=view,
        results=results,
        headline=captions.headline(view),
        facts=captions.facts(view),
        oracle=captions.oracle_note(view),
        reading=captions.reading(view),
        pair=pair,
        cards=_cards(view, *pair),
        titles=titles,
        rows=rows,
        pictures=_pictures(view, grid),
        dashes=_DASHES,
        states=operations.STATES.values(),
        hedges=operations.HEDGES.items(),
        squares={"size_m": grid.size_m, "least": WELL_SAMPLED, "often": maps.OFTEN_UNSERVED},
        replay=played,
        sample=view.sample.iloc[0].to_dict(),
        settings={name: _setting(value) for name, value in results.settings.items()},
        commands=_commands(view),
        version=version("hailsim"),
        css=_asset("report.css"),
        scripts=[_asset("table.js"), _asset("replay.js")],
    )


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _cards(view: View, baseline: str, policy: str) -> list[dict[str, str]]:
    """The main figures of the leading rival, or of the only policy."""
    cards = []
    for metric in _CARDS:
        shown, estimate = view.measure(metric), view.estimate(policy, metric)
        compared = policy != baseline == view.baseline
        theirs = shown.text(view.estimate(baseline, metric).value)
        cards.append(
            {
                "title": shown.title,
                "value": shown.text(estimate.value),
                "change": shown.change(estimate) if compared else "",
                "tone": shown.tone(estimate),
                "against": f"{baseline}: {theirs}" if compared else "",
            }
        )
    return cards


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
    if any(
        name.startswith(OBJECT) for name in [*settings["policies"], settings.get("rebalancer", "")]
    ):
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
    measures = [measure(metric) for metric in _METRICS]
    paired = [each for each in measures if each.metric in _WITH_PAIRED_INTERVAL]
    paired = paired if len(view.looks) > 1 else []
    titles = [each.axis_label for each in measures]
    titles[3:3] = [f"{each.title}, change ({each.unit.name})" for each in paired]
    winners = {finding.case: finding.winner for finding in view.results.verdict.findings}
    rows = []
    for run in summary.drop_duplicates(["case", "policy"]).to_dict("records"):
        case, policy = run["case"], run["policy"]
        rival = policy != view.baseline
        cells = [_value(each, view.estimate(policy, each.metric, case), rival) for each in measures]
        cells[3:3] = [
            _difference(each, view.estimate(policy, each.metric, case), rival) for each in paired
        ]
        rows.append(Row(case, policy, winners[case] == policy, run["forecast"] == "oracle", cells))
    return titles, rows


def _value(shown: Measure, estimate: Estimate, rival: bool) -> Cell:
    value, low, high = estimate[:3]
    few = shown.unit.name == "%" and 0 < value < 0.0005
    text = percent(value).rstrip("%") if few else shown.number(value)
    interval = f"± {shown.number(high - value)}" if high > low else ""
    change = shown.change(estimate) if rival else ""
    return Cell(_order(value), text, interval, change, shown.tone(estimate))


def _difference(shown: Measure, estimate: Estimate, rival: bool) -> Cell:
    if not rival:
        return Cell("0", "", "baseline")
    low, high = (shown.number(end, "+") for end in (estimate.low, estimate.high))
    interval = f"{low} to {high}" if estimate.high > estimate.low else ""
    text = shown.number(estimate.difference, "+")
    return Cell(_order(estimate.difference), text, interval, tone=shown.tone(estimate))


def _order(value: float) -> str:
    return "" if math.isnan(value) else repr(float(value))


def _pictures(view: View, grid: maps.WaitGrid) -> dict[str, list[Picture]]:
    """The pictures of each section."""
    picture = partial(_picture, captions.stamp(view))
    rows, mapped = _row_frame(view), _map_frame(grid)
    hedges = _Frame(
        max(_SMALL.width, rows.left + 1.8), max(_SMALL.height, rows.height + 0.4), rows.left
    )
    rivals = [policy for policy in view.policies if policy != view.baseline]
    return {
        "scores": [
            picture(partial(scores.bars, view, metric=metric), rows)
            for metric in (*HEADLINE, "within_5min_share")
        ],
        "sweeps": [
            _picture(
                captions.stamp(view, sweep),
                partial(scores.curves, view, sweep=sweep, metric=metric),
                _SMALL,
            )
            for sweep in scores.sweeps(view).values()
            for metric in scores.CURVES
        ],
        "waits": [picture(partial(draw, view), _Frame()) for draw in waits.PANELS],
        "maps": [
            picture(partial(maps.wait_map, grid, policy=policy), mapped, "Map of waits: ")
            for policy in view.policies
        ],
        "differences": [
            picture(partial(maps.difference_map, grid, policy=policy), mapped, "Map of change: ")
            for policy in (rivals if view.baseline in view.policies else [])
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


def _map_frame(grid: maps.WaitGrid) -> _Frame:
    """Room for a map of the city's own shape, and for its colour bar."""
    east, north = np.ptp(grid.bounds_m, axis=0)
    scale = min(2.3 / east, 3.8 / north)
    width, left = max(east * scale + 1.55, _SMALL.width), 0.7
    return _Frame(width, max(north * scale, 2.3) + 1.18, left, width - left - east * scale, 0.52)


def _picture(stamp: str, draw: Callable[[Axes], None], frame: _Frame, kind: str = "") -> Picture:
    width, height, left, right, top, bottom = frame
    figure = Figure(figsize=(width, height))
    box = left / width, bottom / height, 1 - (left + right) / width, 1 - (top + bottom) / height
    ax = figure.add_axes(box)
    draw(ax)
    title = ax.get_title("left")
    if (fit := (width - left - 0.1) / inches(title, 11, bold=True)) < 1:
        ax.set_title(title, size=11 * fit, pad=72 * (top - 0.24))
    # A picture may be copied out of the report, so it says itself what it rests on.
    colour = captions.stamp_colour(stamp)
    size = min(6.5, 6.5 * (width - 0.2) / inches(stamp, 6.5)) if stamp else 6.5
    figure.text(1 - 0.08 / width, 0.05 / height, stamp, size=size, color=colour, ha="right")
    source = "data:image/svg+xml;base64," + b64encode(figure_bytes(figure, "svg")).decode()
    return Picture(source, kind + title.replace(r"\$", "$"), round(width * 90), round(height * 90))
