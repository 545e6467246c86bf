"""The rankings as `ranking.csv`, and as the short table of the console and the report."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..declarations.waits import SPARSE
from ..wording.phrases import capitalised, relative_change
from ..wording.units import PERCENT, format_value, typeset
from .metrics import plain_name, technical_name, unit_of
from .ranking import Contender, Ranking, Standing
from .sentences import scope_of
from .statistics import EMPTY, MEAN, TAILS, UNSERVED
from .tables import Table

_METRICS = (MEAN, TAILS[0], SPARSE, UNSERVED, EMPTY)
_ENDINGS = ("low", "high", "change", "change_low", "change_high", "clear")
_COLUMNS = [
    *("rank", "policy", "case", *_METRICS),
    *("conditions", "baseline", "winner", "tied_with_first", "standing", "judged", "judged_value"),
    *(f"{metric}_{ending}" for metric in _METRICS for ending in _ENDINGS),
    "forecast",
    "holds_for",
]
_SHORT_TITLES = {
    **{tail: tail.split("_")[1] for tail in TAILS},
    MEAN: "mean",
    SPARSE: "thin areas",
    UNSERVED: "unserved",
    EMPTY: "empty",
    "arrival_mean_s": "arrive",
}


def ranking_frame(rankings: Sequence[Ranking]) -> pd.DataFrame:
    """A row for each contender of each ranking, best first."""
    rows = [_row(ranking, each) for ranking in rankings for each in ranking.contenders]
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"rank": "Int64"})


def _row(ranking: Ranking, contender: Contender) -> dict[str, Any]:
    row = {
        "rank": ranking.ranked.index(contender) + 1 if contender.is_real else None,
        "policy": contender.policy,
        "case": contender.case,
        "conditions": ranking.conditions,
        "baseline": contender is ranking.baseline,
        "winner": contender is ranking.winner and not contender.entry.oracle,
        "tied_with_first": contender in ranking.tied,
        "standing": contender.standing.value,
        "judged": ranking.tail,
        "judged_value": contender.value(ranking.tail).mean,
        "forecast": contender.entry.levers.get("forecast"),
        "holds_for": "days like these" if ranking.criteria.pairing.by_day else "these days",
    }
    for metric in _METRICS:
        value, change = contender.value(metric), contender.change(metric)
        cells = value.low, value.high, change.mean, change.low, change.high, change.clear
        row[metric] = value.mean
        row |= {f"{metric}_{ending}": cell for ending, cell in zip(_ENDINGS, cells, strict=True)}
    return row


def ranking_table(rankings: Sequence[Ranking], *, plain: bool = False) -> Table:
    """Each contender's main figures, with their changes. `plain` titles are for a page."""
    criteria = rankings[0].criteria
    tails = [tail for tail in TAILS if any(ranking.tail == tail for ranking in rankings)]
    metrics = [*tails, MEAN, *criteria.pairing.also_judged, SPARSE, UNSERVED, EMPTY]
    metrics = [each for each in dict.fromkeys(metrics) if criteria.by_density or each != SPARSE]
    panels = []
    for ranking in rankings:
        rows = [
            [_label(ranking, each), *(_cell(ranking, each, metric) for metric in metrics)]
            for each in ranking.contenders
        ]
        panels.append((f"With {ranking.conditions}" if ranking.conditions else "", rows))
    titles = ["", *(_title(metric, plain=plain) for metric in metrics)]
    return Table(_caption(rankings, panels), titles, panels)


def _title(metric: str, *, plain: bool) -> str:
    unit = unit_of(metric)
    if plain:
        title = capitalised(plain_name(metric))
        return title if unit == PERCENT else unit.label(title)
    title = _SHORT_TITLES.get(metric) or technical_name(metric)
    return "unserved" if metric == UNSERVED else f"{title} {unit.symbol}"


def _label(ranking: Ranking, contender: Contender) -> str:
    note = "" if contender.standing is Standing.ELIGIBLE else f" ({contender.standing.value})"
    if not contender.is_real:
        return f"   {contender.name}{note}"
    rank = ranking.ranked.index(contender) + 1
    return f"{rank}{'=' if contender in ranking.tied else '.'} {contender.name}{note}"


def _cell(ranking: Ranking, contender: Contender, metric: str) -> str:
    """Such as "468 (−38%∗)"."""
    unit, change = unit_of(metric), contender.change(metric)
    text = format_value(contender.value(metric).mean, unit, symbol=unit == PERCENT)
    if contender is not ranking.baseline and unit != PERCENT and not math.isnan(change.relative):
        text += f" ({relative_change(change.relative, signed=True)}{'∗' if change.clear else ''})"
    return typeset(text)


def _caption(rankings: Sequence[Ranking], panels: list[tuple[str, list[list[str]]]]) -> str:
    """What the marks mean, for those that the table has."""
    parts = []
    if any(len(ranking.contenders) > 1 for ranking in rankings):
        parts.append(f"Changes are against {rankings[0].baseline_entry.name}.")
    if any(cell.endswith("∗)") for _, rows in panels for row in rows for cell in row[1:]):
        scope = max(scope_of(ranking) for ranking in rankings)
        parts.append(f"∗ is beyond chance{scope}.")
    if any(ranking.tied for ranking in rankings):
        parts.append("= cannot be told from the first.")
    return " ".join(parts)
