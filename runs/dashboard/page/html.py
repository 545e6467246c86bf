"""Filling the report's template."""

from importlib.metadata import version
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined

from ...results.console import command_line
from ...results.places import WELL_SAMPLED
from ...results.results import SETTINGS_FILE
from ...settings.policy_names import OBJECT
from .. import captions
from ..figures import maps, operations
from ..measures import counted
from ..view import View
from .pictures import pictures
from .replay import replay
from .table import table

_CARDS = ("wait_p99_s", "wait_mean_s", "unserved_share", "empty_km")
_DASHES = {"-": "none", "--": "7 3", "-.": "9 3 2 3", ":": "2 3"}


def page(view: View) -> str:
    """The report. Call it inside `house_style`."""
    results, atlas = view.results, maps.Atlas(view)
    played = replay(view, atlas)
    pair = [played["runs"][index]["name"] for index in played["shown"]]
    titles, rows = table(view)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["counted"] = counted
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
        pictures=pictures(view, atlas),
        dashes=_DASHES,
        states=operations.STATES.values(),
        hedges=operations.HEDGES.items(),
        squares={"size_m": atlas.size_m, "least": WELL_SAMPLED, "often": maps.OFTEN_UNSERVED},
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
