"""A user's own figures: functions of a run's log. Their values are stored, and never their code."""

import json
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ...sim import Log
from ...sim.answers import describe
from ..declarations.errors import SettingsError
from ..settings import user_code
from ..settings.model import Settings
from ..settings.policy_names import OBJECT, code_list
from .folder import runs_folder, write_atomically
from .metrics import declared
from .run_files import read_log

OwnMetric = Callable[[Log], Any]
OwnMetrics = str | OwnMetric | Iterable[str | OwnMetric] | Mapping[str, OwnMetric]
Values = dict[str, dict[str, float | None]]
"""By metric, and then by run."""

METRICS_FILE = "metrics.json"
_RESERVED_COLUMNS = {
    "run", "policy", "seed", "case", "yardstick", "cpu_s", "patience_mean_s", "wait_mean_bound_s",
    *Settings.model_fields,
    *(setting.column for setting in Settings.declared().values()),
}  # fmt: skip


def load_metrics(given: OwnMetrics) -> dict[str, OwnMetric]:
    """The functions that were named or handed over, by the names of their columns."""
    if isinstance(given, Mapping):
        pairs = [(str(name), function) for name, function in given.items()]
    else:
        listed = [given] if callable(given) or isinstance(given, str) else given
        pairs = [pair for each in listed for pair in _named(each)]
    names = [name for name, _ in pairs]
    for name, function in pairs:
        if not callable(function):
            raise SettingsError(f"The metric {name} is not a function. Name one that takes a log.")
        if not name.isidentifier():
            raise SettingsError(
                f"The metric {name} needs a name of letters, digits and underscores. Define it "
                'with def, or give metrics={"late_share": function}.'
            )
        built_in = declared(name)
        is_taken = name in _RESERVED_COLUMNS or (built_in and not built_in.replaceable)
        if names.count(name) > 1 or is_taken:
            raise SettingsError(f"The summary has a column {name} already. Rename the metric.")
    return dict(pairs)


def _named(given: str | OwnMetric) -> list[tuple[str, Any]]:
    if not isinstance(given, str):
        function = getattr(given, "func", given)  # functools.partial
        return [(getattr(function, "__name__", type(function).__name__), given)]
    pairs = []
    for address in code_list(given):
        if address.startswith(OBJECT):
            continue  # Its values are stored; to renew them, it has to be passed again.
        if ":" not in address and not address.endswith(".py"):
            raise SettingsError(
                f"--metrics {address}: give a function of your own as file.py:callable. The "
                "built-in figures are always in summary.csv."
            )
        pairs.append(
            (address.rpartition(":")[2].rpartition(".")[2], user_code.at(address).function)
        )
    return pairs


def measure(metrics: Mapping[str, OwnMetric], folder: Path, summary: pd.DataFrame) -> Values:
    """Each metric of each run. Each call reads the log afresh, as a metric may alter it."""
    values: Values = {name: {} for name in metrics}
    for run in summary["run"]:
        for name, function in metrics.items():
            values[name][run] = _value(name, function, runs_folder(folder) / run)
    return values


def _value(name: str, function: OwnMetric, run: Path) -> float | None:
    log = read_log(run)
    cure = "The runs are stored: mend it and ask again."
    try:
        value = function(log)
    except (Exception, SystemExit) as error:
        raise SettingsError(
            f"The metric {name}, on the run {run.name}, raised {describe(error)}. {cure}"
        ) from error
    if value is None or value is pd.NA:
        return None
    with suppress(TypeError, ValueError):
        if not isinstance(value, str) and not getattr(value, "ndim", 0) and not math.isinf(value):
            return None if math.isnan(value) else float(value)
    shown = " ".join(repr(value).split())[:60]
    raise SettingsError(f"The metric {name} returned {shown}, and not one finite number. {cure}")


def stored_values(folder: Path) -> Values:
    """What `store_values` has kept."""
    if not (file := folder / METRICS_FILE).is_file():
        return {}
    try:
        return {
            name: {run: None if value is None else float(value) for run, value in values.items()}
            for name, values in json.loads(file.read_bytes()).items()
        }
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise SettingsError(
            f"{file} is damaged. Delete it, and give --metrics to `hailsim report`."
        ) from None


def store_values(folder: Path, values: Values) -> None:
    if values:
        write_atomically(folder / METRICS_FILE, json.dumps(values, indent=1))
