"""`compare` plays policies on the same riders and fleets; `simulate` leaves a run to the caller."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from ..scenarios.console import say
from ..sim import Simulation
from .dashboard.outputs import checked_formats, draw_figures, draw_stored_report, or_warn
from .declarations.errors import RunError, SettingsError
from .execution.evaluation import Evaluator
from .execution.workers import Jobs, Workers
from .experiment.experiment import Experiment, Trips, prepare_for_stepping
from .experiment.output import open_folder, save_settings
from .experiment.validated import with_validation
from .results.own_metrics import store_values
from .results.results import OUTPUTS, Record, Results, load_results, write_record, write_tables
from .settings.commands import switch_is_on, takes_settings
from .settings.keywords import Keywords

on_verdict: ContextVar[Callable[[Results], None]] = ContextVar("on_verdict", default=lambda _: None)
"""Lets the command line print the results before the slow tables and dashboards are written."""


@takes_settings
def compare(
    trips: Trips = None,
    *,
    config: str | Path | None = None,
    out: str | Path | None = None,
    jobs: Jobs = 1,
    scheduler: str | None = None,
    rerun: bool | None = None,
    dashboards: bool = True,
    formats: str | Sequence[str] = ("png",),
    publish: bool = False,
    **settings: Unpack[Keywords],
) -> Results:
    """Compare policies on paths or DataFrames of trips; with None, on the synthetic city.

    `settings` are the flags of `hailsim compare`, such as `drivers=4000` or `batch="30s"`, and
    override those of `config`. `policies` also takes functions, classes and trained objects,
    and `metrics` functions, in a list or a dict by name. `services` are policies with levers of
    their own, as in `{"quick": {"policy": "fair", "batch": "15s", "rebalance": True}}`.
    `jobs` is a number of processes, or "auto".
    Runs that `out` already holds are not repeated, unless `rerun` is true. If any run fails, the
    others are stored before `RunError` is raised. `formats` adds pdf or svg to `dashboard.png`.
    `publish` leaves the replay, single trips and paths out of `report.html`.
    """
    formats = checked_formats(formats)
    workers = Workers(jobs, scheduler)
    rerun = switch_is_on("rerun", rerun, config)
    experiment = with_validation(Experiment.prepare(trips, config, settings), config)
    with open_folder(experiment, out, kind="compare", outputs=OUTPUTS) as folder:
        results, failures = run_experiment(experiment, Evaluator(folder, workers, rerun=rerun))
        try:
            on_verdict.get()(results)
        except OSError:  # The tables are written even if the pipe is closed.
            write_tables(results)
            raise
        with drawing(workers, results, formats, publish=publish) if dashboards else nullcontext():
            write_tables(results)
    if failures:
        raise RunError(failures, folder)
    return results


def run_experiment(experiment: Experiment, evaluator: Evaluator) -> tuple[Results, dict[str, str]]:
    """Save an experiment's settings and runs in the evaluator's folder, and load its results.

    Also returns why each failed run failed. The tables are not written yet.
    """
    folder = evaluator.folder
    if experiment.settings.target:
        say("The setting `target` is for `hailsim size`, and changes nothing here.")
    experiment.describe()
    save_settings(experiment, folder)
    experiment.geography.store(folder)
    steps = experiment.seed_steps
    for seeds in steps:
        failures = _run_seeds(experiment, seeds, evaluator)
        results = load_results(folder)
        if failures or len(steps) == 1 or results.analysis.is_settled():
            break
        ending = "The budget of --max-seeds is spent" if seeds == steps[-1] else "Adding more"
        say(f"With {len(seeds)} seeds some differences are still open. {ending}.")
    try:
        results = results.with_metrics(experiment.metrics)
    except SettingsError:  # A faulty metric must not keep the other tables from being written.
        write_tables(results)
        raise
    store_values(folder, results.analysis.own_metrics)
    return results, failures


def _run_seeds(
    experiment: Experiment, seeds: Sequence[int], evaluator: Evaluator
) -> dict[str, str]:
    """Evaluate the runs of these seeds, and return the failures."""
    runs = experiment.runs(seeds=seeds)
    plane = runs[0].world.travel.plane
    planned = [{"run": run.name, **run.columns} for run in runs]
    record = Record(experiment.inputs, (plane.lat, plane.lon), planned, failures={})
    # Written first, so that an interrupted experiment can be opened.
    write_record(evaluator.folder, record)
    failures = evaluator.evaluate(runs, show_progress=True).failures
    write_record(evaluator.folder, replace(record, failures=failures))
    return failures


@contextmanager
def drawing(
    workers: Workers, results: Results, formats: list[str], *, publish: bool
) -> Iterator[None]:
    """Draw the dashboards after the block. An idle worker draws the report during it."""
    if results.summary.empty:
        yield
        return
    with workers.in_background(or_warn, draw_stored_report, results.folder, publish):
        yield
        or_warn(draw_figures, results.folder, results, formats)


@takes_settings
def simulate(
    trips: Trips = None,
    *,
    seed: int = 0,
    config: str | Path | None = None,
    **settings: Unpack[Keywords],
) -> Simulation:
    """One run, to be stepped by hand. It is the run that `compare` makes for this seed.

    `settings` are those of `compare`, with one value each. Nothing is written.
    """
    if settings.get("seeds") is not None:
        raise SettingsError("`simulate` makes one run. Give seed=0 in place of seeds.")
    given = {**settings, "seeds": [seed]}
    experiment = prepare_for_stepping(trips, config, given, "`simulate`", one_start=True)
    return experiment.runs()[0].simulation()
