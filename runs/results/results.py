"""An experiment's folder: writing it, and loading it back. Loading reads data and runs no code."""

import json
import re
from base64 import b64encode
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ...scenarios.readers.plane import Plane
from ...sim import Log
from ..declarations.errors import SettingsError
from ..settings.files import read_toml
from ..wording.phrases import paragraphs
from .analysis import Analysis
from .areas_geojson import areas_geojson
from .folder import runs_folder, write_atomically
from .geography import GEOGRAPHY_FILE, Geography
from .metrics import METRICS, run_metrics
from .migrations import current_inputs
from .own_metrics import (
    METRICS_FILE,
    OwnMetrics,
    Values,
    load_metrics,
    measure,
    store_values,
    stored_values,
)
from .places import by_area, by_time
from .run_files import read_log, read_metrics
from .verdict import Verdict, verdict_of

SETTINGS_FILE = "experiment.toml"
RECORD_FILE = "record.json"
VALIDATION_FILE = "validation.txt"
OUTPUTS = (
    SETTINGS_FILE, RECORD_FILE, GEOGRAPHY_FILE, METRICS_FILE, "summary.csv", "comparisons.csv",
    "ranking.csv", "areas.csv", "times.csv", "groups.csv", "gaps.csv", "areas.geojson",
    "verdict.txt", "report.html", "dashboard.*", "validation.*", "what_if.*", "table.*",
)  # fmt: skip
"""The files that are moved aside when a folder is used again with other settings."""

_LOST = "It was interrupted, or its files are gone or damaged."
_FIRST_COLUMNS = [
    "run", "policy", "seed", "drivers", "riders", "served", "unserved_share", "wait_mean_s",
    "wait_p50_s", "wait_p95_s", "wait_p99_s", "wait_max_s", "wait_gini", "empty_km",
    "fallback_share", "cpu_s", "start", "case",
]  # fmt: skip


@dataclass(frozen=True)
class Record:
    """What `record.json` holds."""

    inputs: dict[str, Any]
    centre: tuple[float, float]
    """Latitude and longitude of the plane's centre."""
    runs: list[dict[str, Any]]
    """The name and settings of each run that the experiment asks for."""
    failures: dict[str, str]


@dataclass(frozen=True, eq=False)
class Results:
    """A stored experiment."""

    folder: Path
    settings: dict[str, Any]
    """Every effective setting, as `experiment.toml` has it."""
    inputs: dict[str, Any]
    """`synthetic`, `files`, `rows`, `trips`, `dropped` (reason to count), `assumed`, and the
    `warnings` among what was assumed."""
    summary: pd.DataFrame
    """A row for each finished run."""
    failures: dict[str, str]
    """Why each run that has not finished is missing, by name."""
    _plane: Plane
    _reference: str = ""
    _geography: Geography = field(default_factory=Geography)
    _own: Values = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Results of {len(self.summary)} runs in {self.folder}>"

    def _repr_html_(self) -> str:
        parts = [paragraphs(self.verdict)]
        if len(self.summary):
            parts.append(self.analysis.table().html())
        picture = self.folder / "dashboard.png"
        if picture.is_file():
            source = f"data:image/png;base64,{b64encode(picture.read_bytes()).decode()}"
            parts.append(f'<img src="{source}" alt="The dashboard" style="max-width: 100%">')
        return "".join(parts) + paragraphs(f"Results are in {self.folder}")

    @cached_property
    def analysis(self) -> Analysis:
        """For hailsim's own commands and figures. It may change between releases."""
        return Analysis(
            folder=self.folder,
            settings=self.settings,
            summary=self.summary,
            plane=self._plane,
            reference=self._reference,
            geography=self._geography,
            own_metrics=self._own,
            unfinished_runs=len(self.failures),
            input_warnings=self.inputs["warnings"],
            synthetic=self.inputs["synthetic"],
        )

    def with_metrics(self, metrics: OwnMetrics) -> "Results":
        """These results with more columns: your own functions of a log. Nothing is written."""
        values = measure(load_metrics(metrics), self.folder, self.summary)
        if not values:
            return self
        return replace(self, summary=_with_values(self.summary, values), _own=self._own | values)

    def to_latex(self, metrics: str | Sequence[str] | None = None) -> str:
        """A table of means and differences with their intervals, for booktabs and graphicx.

        `metrics` chooses the columns, from those of `comparisons`.
        """
        return self.analysis.table(metrics).latex()

    def to_markdown(self, metrics: str | Sequence[str] | None = None) -> str:
        """The table of `to_latex`, in Markdown."""
        return self.analysis.table(metrics).markdown()

    @property
    def versions(self) -> dict[str, str]:
        """Of Python, hailsim and the packages that made the runs. Empty for those of 0.1."""
        return self.analysis.versions

    @property
    def ranking(self) -> pd.DataFrame:
        """Every policy, service and varied lever, best first, with intervals.

        Each combination of the varied resources and assumptions has a ranking of its own.
        """
        return self.analysis.ranking

    @property
    def comparisons(self) -> pd.DataFrame:
        """For each case, policy and metric: the mean, and the difference from the baseline."""
        return self.analysis.comparisons

    @property
    def what_if(self) -> pd.DataFrame:
        """For each policy, case and metric: the case less the reference, the first case."""
        return self.analysis.what_if

    @cached_property
    def verdict(self) -> Verdict:
        """The comparison in plain words; print it."""
        return verdict_of(self.analysis)

    @property
    def groups(self) -> pd.DataFrame:
        """For each run and each group of `group_by`: counted riders, waits and unserved share."""
        return self.analysis.groups

    @property
    def gaps(self) -> pd.DataFrame:
        """For each grouping, case and policy: the gap between the worst and best served group."""
        return self.analysis.gaps

    def log(self, run: str) -> Log:
        """The rider, driver and batch logs of a run of the summary."""
        if run not in set(self.summary["run"]):
            raise SettingsError(f"{self.folder} has no run '{run}'. See the summary's run column.")
        return read_log(runs_folder(self.folder) / run)

    @cached_property
    def areas(self) -> pd.DataFrame:
        """For each run and square kilometre: counted riders, their waits and unserved share."""
        return self._for_each_run(lambda riders, _: by_area(riders, self._plane))

    @cached_property
    def times(self) -> pd.DataFrame:
        """The same for each run and quarter of an hour."""
        return self._for_each_run(by_time)

    def _for_each_run(
        self, figures: Callable[[pd.DataFrame, pd.Timestamp], pd.DataFrame]
    ) -> pd.DataFrame:
        keys = ["run", "policy", "seed", "start", "case", "forecast"]
        tables = []
        for run in self.summary[keys].to_dict("records"):
            riders = self.analysis.riders(run["run"])
            table = figures(riders[riders["counted"]], pd.Timestamp(run["start"]))
            tables.append(pd.DataFrame(run, index=table.index).join(table))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=keys)


def load_results(folder: str | Path) -> Results:
    """Open the folder of a `compare`, also one that was interrupted."""
    folder = Path(folder).expanduser()
    if not (folder / SETTINGS_FILE).is_file() or not (folder / RECORD_FILE).is_file():
        raise SettingsError(
            f"{folder} holds no results: it lacks {SETTINGS_FILE} or {RECORD_FILE}. "
            "Give the folder that `hailsim compare` wrote."
        )
    settings = read_toml(folder / SETTINGS_FILE)
    own_values = stored_values(folder)
    try:
        record = Record(**json.loads((folder / RECORD_FILE).read_bytes()))
        summary, failures = _summarise(folder, record)
        return Results(
            folder,
            settings,
            current_inputs(record.inputs),
            _with_values(summary, own_values),
            failures,
            _plane=Plane(*record.centre),
            _reference=record.runs[0]["case"],
            _geography=Geography.load(folder),
            _own=own_values,
        )
    except (ValueError, TypeError, LookupError) as error:
        raise SettingsError(
            f"{folder / RECORD_FILE} is damaged ({error}). This rebuilds it from the stored runs: "
            f"hailsim compare --config {folder / SETTINGS_FILE} --out {folder}"
        ) from error


def with_zone_table(results: Results, path: Path, notes: list[str]) -> Results:
    """The same results, with a table's figures for each zone to group by."""
    return replace(results, _geography=results.analysis.geography.joined(path, notes))


def _with_values(summary: pd.DataFrame, values: Values) -> pd.DataFrame:
    """The summary with a last column for each of a user's own metrics."""
    if not values:
        return summary
    columns = {name: summary["run"].map(by_run).astype(float) for name, by_run in values.items()}
    return summary.drop(columns=list(values), errors="ignore").join(pd.DataFrame(columns))


def _summarise(folder: Path, record: Record) -> tuple[pd.DataFrame, dict[str, str]]:
    """A row for each finished run, and why each other run is missing."""
    rows, failures = [], {}
    for run in record.runs:
        name = run["run"]
        if not re.fullmatch(r"[a-z0-9-]+", name):
            raise ValueError(f"{name!r} is not the name of a run")
        metrics = _all_metrics(runs_folder(folder) / name, Plane(*record.centre))
        if metrics is None:
            failures[name] = record.failures.get(name, _LOST)
            continue
        rows.append(run | {"yardstick": run.get("yardstick", False)} | metrics)
    table = pd.DataFrame(rows, columns=None if rows else [*_FIRST_COLUMNS, "forecast", "yardstick"])
    return table[[*_FIRST_COLUMNS, *table.columns.drop(_FIRST_COLUMNS)]], failures


def _all_metrics(run: Path, plane: Plane) -> dict[str, float] | None:
    """A run's figures, with those that are newer than the run. None if it is not whole."""
    metrics = read_metrics(run)
    if metrics is None:
        return None
    newer = [metric for metric in METRICS if metric not in metrics]
    if not newer:
        return metrics
    try:
        return metrics | run_metrics(read_log(run), plane, newer)
    except SettingsError:  # With no checksum, damage shows only now.
        return None


def write_record(folder: Path, record: Record) -> None:
    """Store what was read and which runs make up the experiment."""
    write_atomically(folder / RECORD_FILE, json.dumps(asdict(record), indent=1))


def write_tables(results: Results) -> None:
    """Store the tables and the verdict for people and spreadsheets. Loading recomputes them."""
    for name in ("summary", "ranking", "comparisons", "areas", "times"):
        write_atomically(results.folder / f"{name}.csv", csv_text(getattr(results, name)))
    for name in ("what_if", "groups", "gaps"):
        table = getattr(results, name)
        if len(table):
            write_atomically(results.folder / f"{name}.csv", csv_text(table))
        else:  # A table from an earlier grouping must not stay.
            (results.folder / f"{name}.csv").unlink(missing_ok=True)
    analysis = results.analysis
    store_values(results.folder, analysis.own_metrics)
    if len(results.summary):
        write_atomically(results.folder / "table.tex", results.to_latex())
        write_atomically(results.folder / "table.md", results.to_markdown())
        geojson = areas_geojson(
            results.summary, analysis.riders, analysis.geography, analysis.plane
        )
        write_atomically(results.folder / "areas.geojson", geojson)
    write_verdict(results)


def write_verdict(results: Results) -> None:
    """Write `verdict.txt`. In the folder of a validation, that one's verdict comes first."""
    file = results.folder / VALIDATION_FILE
    validation = file.read_text(encoding="utf-8") + "\n" if file.is_file() else ""
    write_atomically(results.folder / "verdict.txt", f"{validation}{results.verdict}\n")


def csv_text(table: pd.DataFrame) -> str:
    """A table as CSV in which a spreadsheet takes no name for a formula."""
    guarded = table.copy()
    for column in table.select_dtypes(include=["object", "string"]):
        guarded[column] = table[column].replace(r"^(?=[=+\-@\t\r])", "'", regex=True)
    return guarded.to_csv(index=False, lineterminator="\n")
