"""An experiment with everything derived: its effective settings, and the runs that they ask for."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, Self

import pandas as pd

from ...scenarios import TripData, read_trips, synthetic_city
from ...scenarios.demand import ForecastSource
from ...scenarios.readers.inputs import TripSource, as_parquet
from ...scenarios.travel import FittedTravel
from ...sim import limits
from ...sim.world import Rules, Shifts, World
from ..results.console import say
from ..results.folder import SAVED_TRIPS, claim_folder, digest, write_atomically
from ..results.results import SETTINGS_FILE
from ..settings.errors import SettingsError
from ..settings.files import settings_from, to_toml
from ..settings.model import MAX_RUNS, SWEEPS, Settings
from ..settings.policy_names import OBJECT
from . import plugins
from .run import Run
from .shifts import Profile, read_shifts, rides_under_way, scaled, shifts_from, supplied, within
from .travel import fit_travel
from .windows import Day, choose_warmup, read_days
from .worlds import build_worlds, sensible_fleet

Trips = TripSource | Sequence[TripSource] | None
Function = Callable[..., Any]
Adapt = Callable[[Settings, TripData, list[str]], Settings]
"""Changes settings once the data is read, and adds notes on it."""


@dataclass(frozen=True)
class _Stage:
    """One start, ready to simulate."""

    day: Day
    worlds: dict[ForecastSource, World]
    profile: Profile | None
    """The drivers on shift; with shifts by demand, the rides under way."""

    def shifts(self, drivers: int | None, supply: float | None) -> Shifts:
        if drivers:
            return scaled(self.profile or ((0.0, 1.0),), drivers, self.day.duration_s)
        profile = self.profile or ()
        return supplied(profile, supply) if supply else tuple((t, int(n)) for t, n in profile)

    def sizes(self, drivers: int | None, supply: float | None) -> list[int]:
        """The fleet's sizes in the window itself."""
        return list(map(int, within(self.shifts(drivers, supply), self.day.duration_s)))


class Recorded(NamedTuple):
    """What the simulated city can be checked against."""

    days: list[Day]
    unseen: pd.DataFrame
    """Trips that the travel model did not learn from, where that can be helped."""
    traces: TripData
    """Those of the shifts, else the trips, which may be traces too."""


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
    recorded: Recorded
    reported: dict[str, Any]
    """Figures that are saved as derived settings, but follow from the others."""
    _parts: dict[str, plugins.Plugin]
    _stages: list[_Stage]

    @classmethod
    def prepare(
        cls,
        trips: Trips,
        config: str | Path | None,
        given: Mapping[str, Any],
        *,
        one_size: bool = False,
        adapt: Adapt = lambda settings, _data, _notes: settings,
    ) -> Self:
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
        settings, stated = _without_reported(settings)
        settings = settings.in_its_world(one_size=one_size)
        settings = settings.completed({"rebalance": bool(settings.rebalancer)})
        parts = plugins.load_parts(settings, objects)

        synthetic = not frames and not settings.trips
        data = read_trips(synthetic_city() if synthetic else [*settings.trips, *frames], settings)
        notes = ["The trips are those of the built-in synthetic city."] if synthetic else []
        settings = adapt(settings, data, notes)
        days = read_days(data, settings, notes)
        settings, fitted, unseen = fit_travel(data, days, settings)
        sizes, traces = None, None
        if settings.shifts and settings.shifts != "demand":
            sizes, traces = read_shifts(Path(settings.shifts), data, settings)
        settings, stages = _derive(days, fitted, sizes, settings, notes)
        reported = _reported(settings, fitted.speed_kmh, stages)
        notes += [
            f"The settings list `{name}` as derived, so it is worked out anew. To fix it at "
            f"{settings.model_copy(update={name: value}).plain()[name]}, give --{name}."
            for name, value in stated.items()
            if reported.get(name) != value
        ]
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
        return cls(
            settings,
            name,
            inputs,
            saved,
            policies,
            Recorded(days, unseen, traces or data),
            reported,
            parts,
            stages,
        )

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

    def with_supply(self, supply: float) -> Self:
        """The same experiment with so many cars for each ride, as if that had been given."""
        derived = tuple(name for name in self.settings.derived if name != "supply")
        settings = self.settings.model_copy(update={"supply": supply, "derived": derived})
        notes = {_on_shift(each, self.settings): _on_shift(each, settings) for each in self._stages}
        inputs = self.inputs | {"assumed": [notes.get(n, n) for n in self.inputs["assumed"]]}
        reported = _reported(settings, self.reported.get("speed"), self._stages)
        return replace(self, settings=settings, inputs=inputs, reported=reported)

    def usual_fleet(self) -> int:
        """A fleet size that suits the demand of every start."""
        return _usual_fleet(self._stages)

    def _run(
        self, case: Settings, swept: list[str], stage: _Stage, seed: int, policy: plugins.Plugin
    ) -> Run:
        values, typed = _single(dict(case)), _single(case.plain())
        world = stage.worlds[values["forecast"]]
        values["shifts"] = stage.shifts(values["drivers"], values["supply"])
        # With the start in the seed, the runs of two days share no random numbers.
        values["seed"] = seed, int(digest(stage.day.label), 16)
        taken = {rule.name: values[rule.name.removesuffix("_s")] for rule in fields(Rules)}
        rules = Rules(**{name: value for name, value in taken.items() if value is not None})
        limits.check_run(rules.drivers, len(world.requests), world.duration_s / rules.batch_s)
        columns = {
            "policy": policy.label,
            "seed": seed,
            "drivers": max(stage.sizes(values["drivers"], values["supply"])),
            "start": stage.day.label,
            "case": ", ".join(f"{key}={typed[key]}" for key in swept),
            **{
                setting.column: (values if setting.column.endswith("_s") else typed)[key]
                for key, setting in Settings.declared().items()
                if setting.column
            },
            "patience_mean_s": rules.patience.mean_s,
            "rebalancer": self._parts["rebalancer"].label if "rebalancer" in self._parts else "",
            "forecast": world.forecaster.source,
        }
        return Run(columns, world, rules, policy, self._parts)

    def describe(self) -> None:
        """Say what was read and assumed, and what will be simulated."""
        inputs, typed = self.inputs, self.settings.plain()
        speed = f" at {typed['speed']:g} km/h" if "speed" in typed else ""
        say(what_was_read(inputs["rows"], inputs["trips"], inputs["dropped"]))
        for note in inputs["assumed"]:
            say(note)
        say(
            f"Simulating {typed['duration']} of the {typed['world']} world, with a warm-up of "
            f"{typed['warmup']}, batches of {', '.join(typed['batch'])}, patience of "
            f"{', '.join(typed['patience'])} and {typed['travel']} travel{speed}."
        )


def _single(values: dict[str, Any]) -> dict[str, Any]:
    """The settings of a case, each sweep as its one value."""
    return values | {key: values[key][0] for key in SWEEPS if values.get(key)}


def _without_reported(settings: Settings) -> tuple[Settings, dict[str, Any]]:
    """Saved settings less the figures that they only report, and those figures."""
    follows = {"drivers": settings.shifts == "demand", "speed": settings.learns}
    stated = {name: getattr(settings, name) for name in settings.derived if follows.get(name)}
    return settings.model_copy(update=dict.fromkeys(stated)), stated


def _reported(settings: Settings, speed_kmh: float | None, stages: list[_Stage]) -> dict[str, Any]:
    """The fleet's peak and the median speed, which programs expect among the settings."""
    reported: dict[str, Any] = {"speed": speed_kmh} if settings.learns else {}
    if settings.supply:
        reported["drivers"] = (max(max(stage.sizes(None, settings.supply)) for stage in stages),)
    return reported


def _derive(
    days: list[Day],
    fitted: FittedTravel,
    sizes: "pd.Series[float] | None",
    settings: Settings,
    notes: list[str],
) -> tuple[Settings, list[_Stage]]:
    notes += fitted.notes
    names = settings.labels
    derived = {
        "warmup": choose_warmup(days, settings, notes),
        "speed": None if settings.learns else fitted.speed_kmh,
        "baseline": next((name for name in names if name.lower() == "greedy"), names[0]),
    }
    starts = {"start": tuple(day.label for day in days)}
    # A start that was given is saved in its plain spelling too.
    settings = settings.completed(derived | starts).model_copy(update=starts)
    stages = []
    for day in days:
        profile: Profile | None = None
        if settings.shifts:
            profile = (
                rides_under_way(day, fitted.travel)
                if sizes is None
                else shifts_from(sizes, day, notes)
            )
        stages.append(_Stage(day, build_worlds(day, fitted.travel, settings, notes), profile))
        if settings.shifts:
            notes.append(_on_shift(stages[-1], settings))
    if not settings.drivers and not settings.shifts:
        drivers = _usual_fleet(stages)
        settings = settings.completed({"drivers": (drivers,)})
        notes.append(
            f"The fleet of {drivers:,} drivers is derived from the demand: a fifth more than the "
            "most trips under way at once, with 3 minutes for each pickup. --drivers changes it."
        )
    return settings, stages


def _usual_fleet(stages: list[_Stage]) -> int:
    return max(sensible_fleet(next(iter(stage.worlds.values()))) for stage in stages)


def _on_shift(stage: _Stage, settings: Settings) -> str:
    label = stage.day.label
    if settings.shifts == "demand" and settings.drivers:
        return f"{label}: the fleet follows the rides under way, with --drivers at its peak."
    sizes = stage.sizes(None, settings.supply)
    if not max(sizes):
        raise SettingsError(
            f"{settings.shifts} has no drivers on shift in the window from {label}. "
            "Choose another --start, or mend the file."
        )
    how = ", scaled so that the peak is --drivers" if settings.drivers else ""
    if settings.supply:
        how = f", {settings.supply:g} for each ride under way. --supply or --drivers changes that"
        if stage.day.trips["requested_at"].min() >= stage.day.start:
            how += ". With no earlier trips, the first quarter of an hour sizes its own fleet"
    return f"{label}: {min(sizes):,} to {max(sizes):,} drivers are on shift{how}."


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
    values = {name: named(given.get(name)) for name in plugins.PARTS}
    return {**given, **values, "policies": named(policies)}, objects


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
    settings = experiment.settings.completed(experiment.reported)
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
