"""An experiment with everything derived: its effective settings, and the runs that they ask for."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from itertools import product
from pathlib import Path
from typing import Any, Self

import pandas as pd

from ...scenarios import TripData, read_trips, synthetic_city
from ...scenarios.demand import ForecastSource
from ...scenarios.readers.inputs import TripSource, as_parquet
from ...sim import limits
from ...sim.world import Rules, Shifts, World
from ..results.console import say
from ..results.folder import SAVED_TRIPS, claim_folder, digest, write_atomically
from ..results.results import SETTINGS_FILE
from ..settings.errors import SettingsError
from ..settings.files import settings_from, to_toml
from ..settings.model import MAX_RUNS, SWEEPS, Settings
from ..settings.policy_names import OBJECT, labels
from . import plugins
from .run import Run
from .shifts import read_shifts, scaled, shifts_from
from .windows import Day, choose_warmup, read_days
from .worlds import build_worlds, fit_travel, sensible_fleet

Trips = TripSource | Sequence[TripSource] | None
Function = Callable[..., Any]


@dataclass(frozen=True)
class _Stage:
    """One start, ready to simulate."""

    day: Day
    worlds: dict[ForecastSource, World]
    shifts: Shifts | None


@dataclass(frozen=True)
class Experiment:
    """Settings with nothing left to derive, and the data and code that they name."""

    settings: Settings
    name: str
    """A word for the input, for the default folder."""
    inputs: dict[str, Any]
    """What was read, dropped and assumed."""
    frames: dict[str, bytes]
    """Trips that were passed as DataFrames, as Parquet by file name, to save with the results."""
    policies: list[plugins.Plugin]
    _rebalancer: plugins.Plugin | None
    _stages: list[_Stage]

    @classmethod
    def prepare(cls, trips: Trips, config: str | Path | None, given: Mapping[str, Any]) -> Self:
        """Validate the settings, load the policies, read the data and derive the rest."""
        sources = _listed(trips)
        frames = [source for source in sources if isinstance(source, pd.DataFrame)]
        paths = [source for source in sources if not isinstance(source, pd.DataFrame)]
        values, objects = _without_objects(given)
        settings = settings_from(config, values | ({"trips": paths} if sources else {}))
        policies = [
            plugins.load(plugins.POLICY, spec, label, objects)
            for spec, label in zip(settings.policies, settings.labels, strict=True)
        ]
        settings = settings.completed({"rebalance": bool(settings.rebalancer)})
        rebalancer = _load_rebalancer(settings, objects)

        synthetic = not frames and not settings.trips
        data = read_trips(synthetic_city() if synthetic else [*settings.trips, *frames], settings)
        notes = ["The trips are those of the built-in synthetic city."] if synthetic else []
        settings, stages = _derive(data, settings, notes)
        inputs = {
            "synthetic": synthetic,
            "files": [str(file) for file in data.files],
            "rows": data.rows,
            "trips": data.trips,
            "dropped": dict(data.dropped),
            "assumed": [*data.assumed, *notes],
        }
        saved = {SAVED_TRIPS.format(digest(table)): table for table in map(as_parquet, frames)}
        name = "synthetic" if synthetic else "trips"
        return cls(settings, name, inputs, saved, policies, rebalancer, stages)

    def runs(
        self, policies: Sequence[plugins.Plugin] = (), drivers: Sequence[int] = ()
    ) -> list[Run]:
        """Every run of the experiment; or those of some policies, or at other fleet sizes."""
        settings = self.settings.model_copy(update={"drivers": tuple(drivers)} if drivers else {})
        sweeps = {key: values for key in SWEEPS if len(values := getattr(settings, key) or ()) > 1}
        repeats = self._stages, settings.seeds, policies or self.policies
        if (count := math.prod(map(len, [*sweeps.values(), *repeats]))) > MAX_RUNS:
            raise SettingsError(f"{count:,} runs are over the limit of {MAX_RUNS:,}. Sweep less.")
        cases = [
            settings.model_copy(update=dict(zip(sweeps, zip(values), strict=True)))
            for values in product(*sweeps.values())
        ]
        return [self._run(case, [*sweeps], *rest) for case in cases for rest in product(*repeats)]

    def refuse_sweeps(self, who: str, *also: str) -> None:
        """For those who take one value of each setting."""
        for key in (*SWEEPS, *also):
            if len(getattr(self.settings, key) or ()) > 1:
                raise SettingsError(f"{who} cannot sweep --{key}. Give one value at a time.")

    def usual_fleet(self) -> int:
        """A fleet size that suits the demand of every start."""
        return _usual_fleet(self._stages)

    def _run(
        self, case: Settings, swept: list[str], stage: _Stage, seed: int, policy: plugins.Plugin
    ) -> Run:
        values, typed = _single(dict(case)), _single(case.plain())
        world, drivers = stage.worlds[values["forecast"]], values["drivers"]
        shifts = stage.shifts or ((0.0, drivers),)
        values["shifts"] = scaled(shifts, drivers) if drivers else shifts
        # With the start in the seed, the runs of two days share no random numbers.
        values["seed"] = seed, int(digest(stage.day.label), 16)
        taken = {rule.name: values[rule.name.removesuffix("_s")] for rule in fields(Rules)}
        rules = Rules(**{name: value for name, value in taken.items() if value is not None})
        limits.check_run(rules.drivers, len(world.requests), world.duration_s / rules.batch_s)
        columns = {
            "policy": policy.label,
            "seed": seed,
            "drivers": rules.drivers,
            "start": stage.day.label,
            "case": ", ".join(f"{key}={typed[key]}" for key in swept),
            **{
                setting.column: (values if setting.column.endswith("_s") else typed)[key]
                for key, setting in Settings.declared().items()
                if setting.column
            },
            "patience_mean_s": rules.patience.mean_s,
            "rebalancer": self._rebalancer.label if self._rebalancer else "",
            "forecast": world.forecaster.source,
        }
        return Run(columns, world, rules, policy, self._rebalancer)

    def describe(self) -> None:
        """Say what was read and assumed, and what will be simulated."""
        inputs, typed = self.inputs, self.settings.plain()
        speed = f" at {typed['speed']:g} km/h" if "speed" in typed else ""
        say(what_was_read(inputs["rows"], inputs["trips"], inputs["dropped"]))
        for note in inputs["assumed"]:
            say(note)
        say(
            f"Simulating {typed['duration']} with a warm-up of {typed['warmup']}, batches of "
            f"{', '.join(typed['batch'])}, patience of {', '.join(typed['patience'])} and "
            f"{typed['travel']} travel{speed}."
        )


def _single(values: dict[str, Any]) -> dict[str, Any]:
    """The settings of a case, each sweep as its one value."""
    return values | {key: values[key][0] for key in SWEEPS if values.get(key)}


def _derive(data: TripData, settings: Settings, notes: list[str]) -> tuple[Settings, list[_Stage]]:
    days = read_days(data, settings, notes)
    fitted = fit_travel(days, settings)
    notes += fitted.notes
    names = settings.labels
    derived = {
        "warmup": choose_warmup(days, settings, notes),
        "speed": fitted.speed_kmh,
        "baseline": next((name for name in names if name.lower() == "greedy"), names[0]),
    }
    starts = {"start": tuple(day.label for day in days)}
    # A start that was given is saved in its plain spelling too.
    settings = settings.completed(derived | starts).model_copy(update=starts)
    sizes = read_shifts(Path(settings.shifts), data, settings) if settings.shifts else None
    stages = []
    for day in days:
        worlds = build_worlds(day, fitted.travel, settings, notes)
        shifts = None if sizes is None else _shifts(sizes, day, settings, notes)
        stages.append(_Stage(day, worlds, shifts))
    if settings.drivers is None and sizes is None:
        drivers = _usual_fleet(stages)
        settings = settings.completed({"drivers": (drivers,)})
        notes.append(
            f"The fleet of {drivers:,} drivers is derived from the demand: a fifth more than the "
            "most trips under way at once, with 3 minutes for each pickup. --drivers changes it."
        )
    return settings, stages


def _usual_fleet(stages: list[_Stage]) -> int:
    return max(sensible_fleet(next(iter(stage.worlds.values()))) for stage in stages)


def _shifts(sizes: "pd.Series[float]", day: Day, settings: Settings, notes: list[str]) -> Shifts:
    shifts = shifts_from(sizes, day.start, settings.duration, notes)
    counts = [size for _, size in shifts]
    if not max(counts):
        raise SettingsError(
            f"{settings.shifts} has no drivers on shift in the window from {day.label}. "
            "Choose another --start, or mend the file."
        )
    scaling = ", scaled so that the peak is --drivers" if settings.drivers else ""
    notes.append(f"{day.label}: {min(counts):,} to {max(counts):,} drivers are on shift{scaling}.")
    return shifts


def _listed(trips: Trips) -> list[TripSource]:
    if trips is None:
        return []
    if isinstance(trips, str | os.PathLike | pd.DataFrame):
        return [trips]
    if not (sources := list(trips)):
        raise SettingsError(
            "The list of trips is empty. Name a file, or pass None for the synthetic city."
        )
    return sources


def _without_objects(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Function]]:
    """The settings with a name in place of each function, and the functions by those names."""
    objects: dict[str, Function] = {}

    def named(value: Any, name: str | None = None) -> Any:
        if not callable(value):
            if name not in (None, value):
                raise SettingsError(
                    f"Only a function can be given a name, and '{name}' is {value!r}. Import "
                    "built-in policies from hailsim.policies, or give the policies as a list."
                )
            return value
        stem = spec = OBJECT + (name or getattr(value, "__name__", type(value).__name__))
        while spec in objects:
            spec = f"{stem} {len(objects) + 1}"
        objects[spec] = value
        return spec

    policies = given.get("policies")
    if isinstance(policies, Mapping):
        policies = [named(policy, str(name)) for name, policy in policies.items()]
    elif isinstance(policies, list | tuple):
        policies = [named(policy) for policy in policies]
    values = {"policies": named(policies), "rebalancer": named(given.get("rebalancer"))}
    return {**given, **values}, objects


def _load_rebalancer(settings: Settings, objects: dict[str, Function]) -> plugins.Plugin | None:
    if not settings.rebalance:
        return None
    spec = settings.rebalancer or plugins.REBALANCER.built_in[0]
    return plugins.load(plugins.REBALANCER, spec, labels((spec,))[0], objects)


@contextmanager
def opened(
    experiment: Experiment,
    out: str | Path | None,
    *,
    kind: str,
    identity: str,
    outputs: Sequence[str],
) -> Iterator[Path]:
    """Say what will be simulated, claim the output folder and save the settings in it.

    The default folder is named by the settings, so that the same command finds it again.
    """
    settings = experiment.settings
    # Relative to the settings file, which lies beside them.
    saved = to_toml(settings.model_copy(update={"trips": (*settings.trips, *experiment.frames)}))
    default = Path("results") / f"{kind}-{experiment.name}-{digest(saved)[:8]}"
    folder = Path(out).expanduser() if out is not None else default
    with claim_folder(folder, kind=kind, identity=saved + identity, outputs=outputs):
        experiment.describe()
        for name, table in experiment.frames.items():
            write_atomically(folder / name, table)
        write_atomically(folder / SETTINGS_FILE, saved)
        yield folder


def what_was_read(rows: int, trips: int, dropped: dict[str, int]) -> str:
    """The counts of rows in a sentence or two."""
    reasons = "; ".join(f"{count:,} {reason}" for reason, count in dropped.items())
    return f"Read {rows:,} rows and kept {trips:,} trips." + (reasons and f" Dropped: {reasons}.")
