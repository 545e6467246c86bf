"""`validate`: how far the simulated city behaves like the one that the data recorded."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from ..scenarios import TripData
from ..scenarios.cache import digest
from ..scenarios.console import say
from ..scenarios.notes import WarningNote
from ..scenarios.travel.calibration import TimedTrips
from ..sim import Log
from .comparing import drawing, run_experiment
from .dashboard.outputs import checked_formats
from .declarations.errors import RunError
from .declarations.values import format_seconds
from .execution.evaluation import Evaluator
from .execution.workers import Jobs, Workers
from .experiment.experiment import Experiment, Trips
from .experiment.output import open_folder
from .experiment.validated import store_finding
from .experiment.windows import format_start, starts_of
from .results import checks
from .results.folder import write_atomically
from .results.places import WELL_SAMPLED
from .results.results import (
    OUTPUTS,
    VALIDATION_FILE,
    Results,
    csv_text,
    write_tables,
    write_verdict,
)
from .results.warnings import CarsPileUp, InCase, ManyUnserved
from .settings.commands import names_no_contender, switch_is_on, takes_settings
from .settings.keywords import Keywords
from .settings.model import USUAL_SUPPLY, Settings
from .wording.phrases import paragraphs
from .wording.units import SECONDS, format_value

_HOUR = pd.Timedelta(hours=1)
# The default window is cut short at this many riders.
_MOST_RIDERS = 60_000
# At most this many recorded rides are compared with the travel model.
_MOST_TIMED_TRIPS = 50_000
# The supply is the number of cars on shift for each ride under way. It is fitted in this range.
_SUPPLY_RANGE = (1.2, 12.0)
# The fit stops when the mean wait is within about 1% of the recorded one.
_TOLERANCE = 0.01
_MOST_TRIES = 8
# How often the vacant cars are counted.
_SNAPSHOT_EVERY_S = 900.0


@dataclass(frozen=True, eq=False)
class Validation:
    """The answer of `validate`."""

    results: Results
    """The runs that were checked."""
    checks: pd.DataFrame
    """A row for each recorded figure, beside the simulated one."""
    fitted: dict[str, float]
    """The settings that were fitted, if any."""
    verdict: str
    """How far to trust absolute waits, in plain words."""

    def _repr_html_(self) -> str:
        shown = self.checks[self.checks["by"] != "area"]
        return paragraphs(self.verdict) + shown.to_html(index=False, float_format="{:,.2f}".format)


@takes_settings
def validate(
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
) -> Validation:
    """Set the simulated city beside the recorded ride times, waits and vacant cars.

    It takes what `compare` takes, but runs greedy for a whole day unless told otherwise. Where
    waits are recorded and the fleet is not fixed, `supply` is fitted to their mean.
    """
    formats = checked_formats(formats)
    workers = Workers(jobs, scheduler)
    rerun = switch_is_on("rerun", rerun, config)
    if config is None and names_no_contender(settings):
        settings["policies"] = "greedy"
    experiment = Experiment.prepare(trips, config, settings, adapt=_with_validation_defaults)
    experiment.refuse_sweeps("`validate`")
    waits = _recorded_waits(experiment)
    waits_hash = digest(waits.to_numpy(float).tobytes())
    with open_folder(
        experiment, out, kind="validate", outputs=OUTPUTS, other_inputs=waits_hash
    ) as folder:
        evaluator = Evaluator(folder, workers, rerun=rerun)
        supply = None
        supply_is_open = experiment.settings.supply and "supply" in experiment.settings.derived
        if len(waits) and supply_is_open:
            supply = fitted_supply(partial(_wait_ratio, experiment, evaluator, waits))
            experiment = experiment.with_settings(supply=supply)
        results, failures = run_experiment(experiment, evaluator)
        write_tables(results)
        if failures:
            raise RunError(failures, folder)
        validation, finding = _validation_of(results, experiment, waits, supply)
        _store(validation, formats)
        store_finding(folder, experiment, finding)
        if dashboards:
            # The report shows the validation, so it is drawn last. No other work is left to do
            # while it is drawn, so the block is empty.
            with drawing(workers, results, formats, publish=publish):
                pass
    return validation


def _validation_of(
    results: Results, experiment: Experiment, waits: pd.DataFrame, supply: float | None
) -> tuple[Validation, str]:
    """Check the baseline's runs against the data. `supply` is the fitted one, if any.

    Also returns the finding: how far to trust absolute waits, with any doubt about the city.
    """
    runs = results.summary[results.summary["policy"] == experiment.settings.baseline]
    logs = [(pd.Timestamp(run["start"]), results.log(run["run"])) for _, run in runs.iterrows()]
    table = pd.concat(_checks(experiment, waits, logs), ignore_index=True)[checks.COLUMNS]
    trust, *evidence = checks.verdict_on(table, supply, runs["unserved_share"].mean())
    finding = [trust, *_implausible(results)]
    lines = [*finding, *evidence]
    if experiment.inputs["synthetic"]:
        lines.append("The trips are those of the synthetic city.")
    fitted = {"supply": supply} if supply else {}
    return Validation(results, table, fitted, "\n".join(lines)), " ".join(finding)


def _implausible(results: Results) -> list[str]:
    """The comparison's warnings about the city itself."""
    notes = [each.note if isinstance(each, InCase) else each for each in results.analysis.warnings]
    return [
        WarningNote(note.sentence(str))
        for note in notes
        if isinstance(note, ManyUnserved | CarsPileUp)
    ]


def _with_validation_defaults(settings: Settings, data: TripData, notes: list[str]) -> Settings:
    """A whole day by default, and a fleet that can be fitted."""
    if data.recorded_waits() and not settings.drivers and not settings.shifts:
        settings = settings.completed({"shifts": "demand", "supply": USUAL_SUPPLY})
    if "duration" in settings.model_fields_set:
        return settings
    start = min(starts_of(data, settings, [])) if settings.start else _first_hour(data)
    hourly = _day_of_counts(data, start)
    reason = "as far as the day has trips"
    if hourly.sum() > _MOST_RIDERS:
        reason = f"as a day has over {_MOST_RIDERS:,} riders"
        start = start if settings.start else data.usual_start()
        hourly = _day_of_counts(data, start)
        hourly = hourly[hourly.cumsum() <= _MOST_RIDERS]
    duration = max(hourly.index[-1] + _HOUR - start, _HOUR) if len(hourly) else _HOUR
    duration_s = duration.total_seconds()
    notes.append(f"The window lasts {format_seconds(duration_s)}, {reason}. --duration changes it.")
    settings = settings.completed({"start": (format_start(start),)})
    return settings.model_copy(update={"duration": duration_s})


def _day_of_counts(data: TripData, start: pd.Timestamp) -> "pd.Series[int]":
    """The number of trips in each of the 24 hours from `start`. The slice includes its end."""
    return data.hourly[start.floor("h") : start + 23 * _HOUR]


def _first_hour(data: TripData) -> pd.Timestamp:
    """Where a whole day begins: the data's first hour, or the quietest before the default start."""
    hours, usual = pd.DatetimeIndex(data.hourly.index), data.usual_start()
    if hours[-1] - hours[0] < 24 * _HOUR:
        return hours[0]
    before = data.hourly.reindex(pd.date_range(usual - 23 * _HOUR, usual, freq="h"), fill_value=0)
    quietest = before.index[before == before.min()][-1]
    first: pd.Timestamp = hours[hours >= quietest][0]
    return first


def _recorded_waits(experiment: Experiment) -> pd.DataFrame:
    """The counted riders' source rows, recorded waits and hours. Empty if there are too few."""
    warmup_s = experiment.settings.warmup or 0.0
    trips = pd.concat(
        [day.between(warmup_s, day.duration_s) for day in experiment.reference.city.recorded.days]
    )
    waits = trips.assign(recorded=trips["recorded_wait_s"], hour=trips["requested_at"].dt.hour)
    waits = waits[["source_row", "recorded", "hour"]].dropna().drop_duplicates("source_row")
    return waits if len(waits) >= WELL_SAMPLED else waits[:0]


def _simulated_and_recorded(waits: pd.DataFrame, logs: list[Log]) -> pd.DataFrame:
    """The riders of the logs who have a recorded wait, with the simulated one."""
    riders = pd.concat([log.riders[log.riders["counted"]] for log in logs])
    riders = riders[["source_row", "origin_lat", "origin_lon", "wait_s"]]
    return riders.rename(columns={"wait_s": "simulated"}).merge(waits, on="source_row")


def _wait_ratio(
    experiment: Experiment, evaluator: Evaluator, waits: pd.DataFrame, supply: float
) -> float:
    """The simulated mean wait over the recorded one, for the baseline and the first seed."""
    baseline = [each for each in experiment.policies if each.label == experiment.settings.baseline]
    first_seed = experiment.seed_steps[0][:1]
    runs = experiment.with_settings(supply=supply).runs(baseline, first_seed)
    riders = _simulated_and_recorded(waits, evaluator.evaluate(runs).logs())
    simulated, recorded = riders[["simulated", "recorded"]].mean()
    say(
        f"Fitting on one seed: --supply {supply:g} gives a mean wait of "
        f"{format_value(simulated, SECONDS)} against {format_value(recorded, SECONDS)}."
    )
    # If nobody was served, the wait counts as infinite, and the fit adds cars.
    return float(np.nan_to_num(simulated, nan=np.inf) / max(recorded, 1.0))


def fitted_supply(ratio_at: Callable[[float], float]) -> float:
    """The supply at which `ratio_at`, the simulated over the recorded wait, comes nearest to 1.

    The ratio falls as the supply grows. This is the secant method on the logarithms of both.
    """
    errors: dict[float, float] = {}
    supply, previous = USUAL_SUPPLY, None
    slope = -1.5  # A first guess.
    while supply not in errors and len(errors) < _MOST_TRIES:
        error = float(np.log(np.clip(ratio_at(supply), 0.01, 100)))
        errors[supply] = error
        if abs(error) <= _TOLERANCE:
            break
        if previous is not None:
            # Chance, or riders who give up, can make the slope look flat or rising.
            slope = np.clip((error - errors[previous]) / np.log(supply / previous), -4, -0.3)
        previous = supply
        supply = round(float(np.clip(supply * np.exp(-error / slope), *_SUPPLY_RANGE)), 2)
    return min(errors, key=lambda each: abs(errors[each]))


def _checks(
    experiment: Experiment, waits: pd.DataFrame, logs: list[tuple[pd.Timestamp, Log]]
) -> Iterator[pd.DataFrame]:
    """Tables of recorded against simulated figures: ride times, waits and vacant cars."""
    city = experiment.reference.city
    travel = city.windows[0].world.travel
    timed = TimedTrips.of(city.recorded.test_trips, travel, _MOST_TIMED_TRIPS)
    yield from checks.ride_checks(timed, travel.plane)
    if len(waits):
        yield from checks.wait_checks(
            _simulated_and_recorded(waits, [log for _, log in logs]), travel.plane
        )
    cars = []
    # One run of each start is enough for a mean over its many moments. In a dict the last value
    # wins, so reversing keeps each start's first run.
    first_logs = dict(reversed(logs))
    for start, log in first_logs.items():
        for time_s in np.arange(log.warmup_s, log.duration_s, _SNAPSHOT_EVERY_S).tolist():
            moment = start + pd.Timedelta(seconds=time_s)
            seen = city.recorded.traces.vacant(moment)
            if seen is not None:
                cars.append(seen[["lat", "lon"]].assign(moment=moment, recorded=1, simulated=0))
                vacant = checks.vacant_cars(log, time_s)
                cars.append(vacant.assign(moment=moment, recorded=0, simulated=1))
    if cars:
        yield from checks.vacant_checks(pd.concat(cars, ignore_index=True), travel.plane)


def _store(validation: Validation, formats: list[str]) -> None:
    # Imported here, as in a comparison, so that only those who draw wait for matplotlib.
    from .dashboard.style import figure_bytes, house_style
    from .dashboard.validation import validation_figure

    folder = validation.results.folder
    write_atomically(folder / "validation.csv", csv_text(validation.checks))
    write_atomically(folder / VALIDATION_FILE, f"{validation.verdict}\n")
    write_verdict(validation.results)
    with house_style():
        figure = validation_figure(validation.checks, validation.verdict, validation.fitted)
        for kind in formats:
            write_atomically(folder / f"validation.{kind}", figure_bytes(figure, kind))
