"""Results on the terminal, as a table or as JSON. Commands import this only when they run."""

import json
import math
from dataclasses import asdict
from typing import Any

import click
import pandas as pd

from ...scenarios.console import command_line, is_quiet
from ..features.needs.metrics import need_of
from ..results.checks import TITLES
from ..results.metrics import declared, format_metric, unit_of
from ..results.ranking_table import ranking_table
from ..results.results import SETTINGS_FILE, Results
from ..results.tables import for_terminal
from ..results.verdict import brief
from ..settings.policy_names import marked
from ..sizing.answer import Sizing
from ..validating import Validation
from ..wording.units import COUNT, PERCENT, SECONDS, Unit, format_value

# Short titles, so that a table fits a terminal.
_TITLES = {
    "riders": "riders",
    "wait_mean_s": "mean s",
    "wait_p50_s": "p50 s",
    "wait_p90_s": "p90 s",
    "wait_p95_s": "p95 s",
    "wait_p99_s": "p99 s",
    "wait_max_s": "max s",
    "arrival_mean_s": "arrive s",
    "wait_gini": "Gini",
    "within_5min_share": "in 5 min",
    "unserved_share": "unserved",
    "empty_km": "empty km",
    "fallback_share": "fallback",
    "cpu_s": "CPU s",
}
_UNITS_OF_CHECKS = {
    "count": COUNT,
    "recorded": COUNT,
    "simulated": COUNT,
    "ratio": Unit("", decimals=2),
}
_TITLES_OF_EQUIPPED = {
    "drivers": "cars",
    "drivers_low": "low",
    "drivers_high": "high",
    "drivers_saved": "saved",
}


def print_results(results: Results, as_json: bool) -> None:
    """The ranking, and the verdict in a few sentences."""
    if as_json:
        _print_json(
            folder=str(results.folder),
            settings=results.settings,
            inputs=results.inputs,
            summary=_records(results.summary),
            ranking=_records(results.ranking),
            comparisons=_records(results.comparisons),
            what_if=_records(results.what_if),
            gaps=_records(results.gaps),
            verdict=asdict(results.verdict),
            failures=results.failures,
            versions=results.versions,
        )
        return
    if results.summary.empty:
        return
    analysis = results.analysis
    table = ranking_table(analysis.judgement.rankings)
    _echo(f"\n{_heading(results)}\n{table.text()}\n{for_terminal(table.caption)}".rstrip())
    if analysis.own_metrics:
        _echo(f"\n{analysis.table(list(analysis.own_metrics)).text()}")
    _echo(f"\n{brief(analysis, results.verdict)}")


def _heading(results: Results) -> str:
    """The line above the ranking."""
    runs = results.summary
    data = "the synthetic city" if results.inputs["synthetic"] else "your trips"
    count = runs.groupby(["case", "policy"]).size().max()
    parts = [f"Waits on {data}", "one run" if count == 1 else f"mean of {count} runs"]
    riders = runs.groupby("case")["riders"].mean().round()
    if riders.nunique() == 1:
        parts.append(f"{riders.iloc[0]:,.0f} riders")
    if runs.groupby("case")["drivers"].max().nunique() == 1:
        peak = "up to " if results.settings.get("shifts") else ""
        parts.append(f"{peak}{runs['drivers'].max():,} drivers")
    uses_oracle = runs["forecast"] == "oracle"
    if uses_oracle.any():
        parts.append("ORACLE forecast" if uses_oracle.all() else "partly with the ORACLE forecast")
    return ", ".join(parts)


def print_folder(results: Results) -> None:
    _echo(f"\nResults are in {results.folder}")


def print_validation(validation: Validation, as_json: bool) -> None:
    """The checks except those by area, the verdict, and the settings to go on with."""
    folder, checks = validation.results.folder, validation.checks
    if as_json:
        _print_json(
            folder=str(folder),
            settings=validation.results.settings,
            fitted=validation.fitted,
            checks=_records(checks),
            summary=_records(validation.results.summary),
            verdict=validation.verdict,
        )
        return
    for (check, by), rows in checks[checks["by"] != "area"].groupby(["check", "by"], sort=False):
        table = rows.set_index("group").rename_axis(None)
        cells = {
            name: [format_value(value, unit) for value in table[name]]
            for name, unit in _UNITS_OF_CHECKS.items()
        }
        _echo(f"\n{TITLES[str(check)]}, by {by}")
        _echo(pd.DataFrame(cells, index=table.index).to_string())
    again = command_line(["hailsim", "compare", "--config", str(folder / SETTINGS_FILE)])
    _echo(
        f"\n{validation.verdict}\n\nResults are in {folder}. To compare policies in this city:\n"
        f"  {again} --policies greedy,fair"
    )


def print_sizing(sizing: Sizing, as_json: bool) -> None:
    """Each policy's smallest fleet."""
    if as_json:
        _print_json(
            folder=str(sizing.folder),
            target=sizing.target,
            fleets=_records(sizing.fleets),
            equipped=[asdict(each) for each in sizing.equipped],
            doubts=[asdict(doubt) | {"message": str(doubt)} for doubt in sizing.doubts],
        )
        return
    fleets = sizing.fleets.set_index("policy")
    limits = [f"{_title(name)} <= {_cell(name, most)}" for name, most in sizing.target.items()]
    oracle = ", with the ORACLE forecast" if (fleets["forecast"] == "oracle").any() else ""
    first = ["drivers", "drivers_low", "drivers_high"]
    hidden = ["forecast", "measured_at_drivers", "of_a_fleet_of"]
    table = fleets[[*first, *fleets.columns.drop([*first, *hidden], errors="ignore")]]
    subject = "smallest fleet with"
    if sizing.feature:
        subject = f"fewest cars with {sizing.feature} that give"
        table = table.rename(columns=_TITLES_OF_EQUIPPED)
    _echo(f"\nThe {subject} {' and '.join(limits)}{oracle}")
    _echo(_table(table))
    if findings := str(sizing):
        _echo(findings)
    _echo(f"\nResults are in {sizing.folder}")


def _title(column: str) -> str:
    if need := need_of(column):
        name, metric = need
        return f"{name} {_title(metric)}"
    return _TITLES.get(column, column.replace("_", " "))


def _cell(column: str, value: Any) -> str:
    """A value under its `_title`, which names any unit but the percent."""
    number = math.nan if pd.isna(value) else float(value)
    if declared(column):
        return format_metric(column, number, symbol=unit_of(column) == PERCENT)
    return format_value(number, SECONDS if column == "cpu_s" else COUNT, symbol=False)


def _table(figures: pd.DataFrame) -> str:
    """A row for each policy."""
    cells = {
        _title(name): [_cell(name, value) for value in figures[name]] for name in figures.columns
    }
    return pd.DataFrame(cells, index=[marked(policy) for policy in figures.index]).to_string()


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _echo(text: str) -> None:
    if not is_quiet():
        click.echo(text)


def _print_json(**fields: Any) -> None:
    click.echo(json.dumps(fields, indent=1, allow_nan=False))
