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
from ..settings.errors import SettingsError
from ..settings.files import read_toml
from ..settings.values import as_list, name_list, parse_seconds
from .areas_geojson import areas_geojson
from .folder import runs_folder, write_atomically
from .geography import GEOGRAPHY_FILE, Geography
from .groups import Groups
from .metrics import METRICS, run_metrics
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
from .run_files import read_log, read_metrics, read_riders, read_versions
from .statistics import Pairing, look_counts
from .tables import USUAL, Table, comparison_table, paragraphs
from .verdict import Verdict, judge
from .who_waits import sentences

SETTINGS_FILE = "experiment.toml"
RECORD_FILE = "record.json"
VALIDATION_FILE = "validation.txt"
OUTPUTS = (
    *(SETTINGS_FILE, RECORD_FILE, "summary.csv", "comparisons.csv", "areas.csv", "times.csv"),
    *(
        "verdict.txt",
        "dashboard.*",
        "report.html",
        "validation.*",
        "what_if.*",
        GEOGRAPHY_FILE,
        "groups.csv",
        "gaps.csv",
        "areas.geojson",
        "table.*",
        METRICS_FILE,
    ),
)

_MOST_RIDERS_HELD = 500_000
_LOST = "It was interrupted, or its files are gone or damaged."
_FIRST_COLUMNS = [
    *("run", "policy", "seed", "drivers", "riders", "served", "unserved_share", "wait_mean_s"),
    *("wait_p50_s", "wait_p95_s", "wait_p99_s", "wait_max_s", "wait_gini", "empty_km"),
    *("fallback_share", "cpu_s", "start", "case"),
]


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
    """`synthetic`, `files`, `rows`, `trips`, `dropped` (reason to count) and `assumed`."""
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
        parts = [paragraphs(self.verdict), self._table(None).html() if len(self.summary) else ""]
        if (picture := self.folder / "dashboard.png").is_file():
            source = f"data:image/png;base64,{b64encode(picture.read_bytes()).decode()}"
            parts.append(f'<img src="{source}" alt="The dashboard" style="max-width: 100%">')
        return "".join(parts) + paragraphs(f"Results are in {self.folder}")

    @cached_property
    def analysis(self) -> "Analysis":
        """For hailsim's own commands and figures. It may change between releases."""
        return Analysis(self)

    def with_metrics(self, metrics: OwnMetrics) -> "Results":
        """These results with more columns: your own functions of a log. Nothing is written."""
        return self._with(measure(load_metrics(metrics), self.folder, self.summary))

    def _with(self, values: Values) -> "Results":
        runs = self.summary["run"]
        columns = {name: runs.map(each).astype(float) for name, each in values.items()}
        summary = self.summary.drop(columns=[*values], errors="ignore").join(pd.DataFrame(columns))
        return replace(self, summary=summary, _own=self._own | values) if values else self

    def to_latex(self, metrics: str | Sequence[str] | None = None) -> str:
        """A table of means and differences with their intervals, for booktabs and graphicx.

        `metrics` chooses the columns, from those of `comparisons`.
        """
        return self._table(metrics).latex()

    def to_markdown(self, metrics: str | Sequence[str] | None = None) -> str:
        """The table of `to_latex`, in Markdown."""
        return self._table(metrics).markdown()

    def _table(self, metrics: str | Sequence[str] | None) -> Table:
        runs = self.summary
        starts, seeds = sorted({*runs["start"]}), runs["seed"].nunique()
        when = " to ".join(dict.fromkeys(map(str, starts[:1] + starts[-1:])))
        when = f"each of {len(starts)} starts, {when}" if len(starts) > 1 else when
        subject = [
            f"Simulated with hailsim {self.versions.get('hailsim', '0.1.0')} on "
            f"{'synthetic' if self.inputs['synthetic'] else 'recorded'} trips, with its "
            f"{'textbook' if self.settings['world'] == 'textbook' else 'realistic'} settings: "
            f"{self.settings['duration']} from {when}, {seeds} seed{'s' * (seeds > 1)}.",
            f"The unit of the intervals is the {'start' if self._pairing.by_day else 'run'}.",
            *["The oracle forecast sees the true future."] * ("oracle" in {*runs["forecast"]}),
            *[f"{len(self.failures)} unfinished runs are left out."] * bool(self.failures),
        ]
        names = (
            [*USUAL, *self._pairing.also_judged, *self._own]
            if metrics is None
            else as_list(metrics)
        )
        return comparison_table(self.comparisons, self.what_if, names, " ".join(subject))

    @cached_property
    def versions(self) -> dict[str, str]:
        """Of Python, hailsim and the packages that made the runs. Empty for those of 0.1."""
        runs = [read_versions(runs_folder(self.folder) / run) for run in self.summary["run"]]
        names = dict.fromkeys(name for run in runs for name in run)
        return {n: ", ".join(sorted({run[n] for run in runs if n in run})) for n in names}

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """For each case, policy and metric: the mean, and the difference from the baseline."""
        return self._pairing.comparisons(self.settings["baseline"])

    @cached_property
    def what_if(self) -> pd.DataFrame:
        """For each policy, case and metric: the case less the reference, the first case."""
        return self._pairing.what_ifs(self._reference)

    @cached_property
    def _pairing(self) -> Pairing:
        auto = self.settings.get("seeds") == "auto"
        looks = len(look_counts(self.settings["max_seeds"])) if auto else 1
        return Pairing(self.summary, looks, own=[*self._own])

    def _settled(self) -> bool:
        """Whether each judged difference is clear, or too small to matter."""
        judged = self._pairing.judged(self.settings["baseline"], self._reference)
        return all(each.clear or each.negligible for each in judged)

    @cached_property
    def verdict(self) -> Verdict:
        """The comparison in plain words; print it."""
        planned = len(self.summary) + len(self.failures)
        missing = f"{len(self.failures)} of {planned} runs have not finished and are left out."
        warnings = [missing] if self.failures else []
        gaps = pd.Series(sorted(map(pd.Timestamp, self.summary["start"].unique()))).diff().dropna()
        if any(gap.total_seconds() < parse_seconds(self.settings["duration"]) for gap in gaps):
            warnings.append(
                "Some windows overlap and share riders, so the intervals are too narrow. Give "
                "starts that lie a whole --duration apart, best on other days."
            )
        verdict = judge(
            self._pairing, baseline := self.settings["baseline"], self._reference, warnings
        )
        if not self._groups.names:
            return verdict
        return replace(
            verdict, groups=(*sentences(self.groups, self.gaps, baseline, self._geography.names),)
        )

    @cached_property
    def groups(self) -> pd.DataFrame:
        """For each run and each group of `group_by`: counted riders, waits and unserved share."""
        return self._groups.table()

    @cached_property
    def gaps(self) -> pd.DataFrame:
        """For each grouping, case and policy: the gap between the worst and best served group."""
        return self._groups.gaps(self.settings["baseline"])

    @cached_property
    def _groups(self) -> Groups:
        names = name_list(
            [*self.settings.get("group_by", ()), *["needs"] * bool(self._pairing.needs)]
        )
        return Groups(self.summary, self._riders, names, self._geography)

    def _riders(self, run: str) -> pd.DataFrame:
        riders = self._held.get(run)
        if riders is None:
            riders = read_riders(runs_folder(self.folder) / run)
            if len(riders) * len(self.summary) <= _MOST_RIDERS_HELD:
                self._held[run] = riders
        return riders

    @cached_property
    def _held(self) -> dict[str, pd.DataFrame]:
        """Several tables and figures read the same rider logs."""
        return {}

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
            riders = self._riders(run["run"])
            table = figures(riders[riders["counted"]], pd.Timestamp(run["start"]))
            tables.append(pd.DataFrame(run, index=table.index).join(table))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=keys)


class Analysis:
    """What hailsim's own commands and figures need of some results."""

    def __init__(self, results: Results) -> None:
        self.own_metrics = results._own
        """The values of the user's own metrics, by metric and then by run."""
        self.pairing = results._pairing
        """Its `also_judged` lists the metrics that the features in use add to the verdict."""
        self.table = results._table
        """`table(metrics)`: those metrics with their intervals."""
        self.is_settled = results._settled
        """`is_settled()`: whether each judged difference is clear, or too small to matter."""


def load_results(folder: str | Path) -> Results:
    """Open the folder of a `compare`, also one that was interrupted."""
    folder = Path(folder).expanduser()
    if not (folder / SETTINGS_FILE).is_file() or not (folder / RECORD_FILE).is_file():
        raise SettingsError(
            f"{folder} holds no results: it lacks {SETTINGS_FILE} or {RECORD_FILE}. "
            "Give the folder that `hailsim compare` wrote."
        )
    settings, own = read_toml(folder / SETTINGS_FILE), stored_values(folder)
    try:
        record = Record(**json.loads((folder / RECORD_FILE).read_bytes()))
        summary, failures = _summarise(folder, record)
        plane, reference = Plane(*record.centre), record.runs[0]["case"]
        return Results(
            folder,
            settings,
            record.inputs,
            summary,
            failures,
            plane,
            reference,
            Geography.load(folder),
        )._with(own)
    except (ValueError, TypeError, LookupError) as error:
        raise SettingsError(
            f"{folder / RECORD_FILE} is damaged ({error}). This rebuilds it from the stored runs: "
            f"hailsim compare --config {folder / SETTINGS_FILE} --out {folder}"
        ) from error


def _summarise(folder: Path, record: Record) -> tuple[pd.DataFrame, dict[str, str]]:
    rows, failures = [], {}
    for run in record.runs:
        name = run["run"]
        if not re.fullmatch(r"[a-z0-9-]+", name):
            raise ValueError(f"{name!r} is not the name of a run")
        if (metrics := _all_metrics(runs_folder(folder) / name, Plane(*record.centre))) is None:
            failures[name] = record.failures.get(name, _LOST)
            continue
        rows.append(run | {"yardstick": run.get("yardstick", False)} | metrics)
    table = pd.DataFrame(rows, columns=None if rows else [*_FIRST_COLUMNS, "forecast", "yardstick"])
    return table[[*_FIRST_COLUMNS, *table.columns.drop(_FIRST_COLUMNS)]], failures


def _all_metrics(run: Path, plane: Plane) -> dict[str, float] | None:
    """A run's figures, with those that are newer than the run. None if it is not whole."""
    metrics = read_metrics(run)
    if metrics is None or not (newer := [metric for metric in METRICS if metric not in metrics]):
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
    for name in ("summary", "comparisons", "areas", "times"):
        write_atomically(results.folder / f"{name}.csv", csv_text(getattr(results, name)))
    for name in ("what_if", "groups", "gaps"):
        if len(table := getattr(results, name)):
            write_atomically(results.folder / f"{name}.csv", csv_text(table))
        else:  # Or one from another grouping would stay.
            (results.folder / f"{name}.csv").unlink(missing_ok=True)
    store_values(results.folder, results._own)
    if len(results.summary):
        write_atomically(results.folder / "table.tex", results.to_latex())
        write_atomically(results.folder / "table.md", results.to_markdown())
        geojson = areas_geojson(
            results.summary, results._riders, results._geography, results._plane
        )
        write_atomically(results.folder / "areas.geojson", geojson)
    write_verdict(results)


def write_verdict(results: Results) -> None:
    """In the folder of a validation, its verdict comes first."""
    file = results.folder / VALIDATION_FILE
    validation = file.read_text(encoding="utf-8") + "\n" if file.is_file() else ""
    write_atomically(results.folder / "verdict.txt", f"{validation}{results.verdict}\n")


def csv_text(table: pd.DataFrame) -> str:
    """A table as CSV in which a spreadsheet takes no name for a formula."""
    texts = table.select_dtypes(include=["object", "string"])
    guarded = {name: texts[name].replace(r"^(?=[=+\-@\t\r])", "'", regex=True) for name in texts}
    return table.assign(**{str(name): cells for name, cells in guarded.items()}).to_csv(
        index=False, lineterminator="\n"
    )
