"""An experiment with everything derived: its effective settings, and the runs that they ask for."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ...scenarios.cache import digest
from ...scenarios.console import say
from ...scenarios.notes import WarningNote
from ...scenarios.readers.inputs import TripSource, as_parquet
from ...scenarios.readers.plane import Floats
from ...scenarios.travel import Travel
from ...scenarios.travel.roads import RoadRouter
from ...sim.log import ZONES
from ..results.folder import SAVED_TRIPS, claim_folder, write_atomically
from ..results.geography import Geography
from ..results.groups import source_of
from ..results.own_metrics import OwnMetric, OwnMetrics, load_metrics
from ..results.results import SETTINGS_FILE, VALIDATION_FILE
from ..results.statistics import look_counts
from ..settings.errors import SettingsError
from ..settings.files import settings_from, to_toml
from ..settings.model import MAX_RUNS, SWEEPS, Settings
from ..settings.policy_names import OBJECT
from ..settings.what_ifs import questions
from . import plugins
from .cases import Adapt, Case, CaseMaker, without_reported
from .run import Run

Trips = TripSource | Sequence[TripSource] | None
Function = Callable[..., Any]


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
    metrics: dict[str, OwnMetric]
    geography: Geography
    _cases: list[Case]
    """The reference comes first."""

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
        values, objects = without_objects(given)
        metrics, values["metrics"] = _own_metrics(given.get("metrics"))
        settings = settings_from(config, values | ({"trips": paths} if sources else {}))
        policies = [
            plugins.load(plugins.POLICY, spec, label, objects)
            for spec, label in zip(settings.policies, settings.labels, strict=True)
        ]
        plugins.warm_up(policies)
        metrics = load_metrics(settings.metrics) if given.get("metrics") is None else metrics
        settings, stated = without_reported(settings)
        synthetic = not frames and not settings.trips
        notes = ["The trips are those of the built-in synthetic city."] if synthetic else []
        maker = CaseMaker([*settings.trips, *frames] or None, objects, notes, one_size=one_size)
        cases = maker.cases(settings, adapt)
        data, reported = maker.data(settings), cases[0].reported
        # Saved with each sweep's values, and with all that was derived for the reference.
        asked = {name: getattr(settings, name) for name in questions(settings) if name in SWEEPS}
        settings = cases[0].settings.model_copy(update=asked | {"vary": settings.vary})
        notes += [
            f"The settings list `{name}` as derived, so it is worked out anew. To fix it at "
            f"{settings.model_copy(update={name: value}).plain()[name]}, give --{name}."
            for name, value in stated.items()
            if reported.get(name) != value
        ]
        world = cases[0].stages[0].world
        geography = Geography.of(data.zones, _roads(world.travel))
        if settings.zone_table:
            geography = geography.joined(settings.zone_table, notes)
        for grouping in settings.group_by:  # A wrong name is refused before anything is simulated.
            source_of(grouping, geography, world.requests.labels.columns.difference(ZONES))
        assumed = [*data.assumed, *dict.fromkeys(notes)]
        inputs = {
            "synthetic": synthetic,
            "files": [str(file) for file in data.files],
            "rows": data.rows,
            "trips": data.trips,
            "dropped": dict(data.dropped),
            "assumed": assumed,
            "warnings": [note.message for note in assumed if isinstance(note, WarningNote)],
        }
        if config and (file := Path(config).expanduser().with_name(VALIDATION_FILE)).is_file():
            inputs["validated"] = file.read_text(encoding="utf-8").partition("\n")[0]
        saved = {SAVED_TRIPS.format(digest(table)): table for table in map(as_parquet, frames)}
        name = "synthetic" if synthetic else "trips"
        return cls(settings, name, inputs, saved, policies, metrics, geography, cases)

    @property
    def reference(self) -> Case:
        return self._cases[0]

    @property
    def seed_steps(self) -> list[tuple[int, ...]]:
        """The seeds to run; with `--seeds auto`, those up to each point where it may stop."""
        if (seeds := self.settings.seeds) != "auto":
            return [seeds]
        return [tuple(range(count)) for count in look_counts(self.settings.max_seeds or 0)]

    def runs(
        self, policies: Sequence[plugins.Plugin] = (), drivers: int = 0, seeds: Sequence[int] = ()
    ) -> list[Run]:
        """The experiment's first runs; or those of other policies, seeds, or another fleet."""
        seeds, policies = seeds or self.seed_steps[0], policies or self.policies
        stages = [(case, stage) for case in self._cases for stage in case.stages]
        if (count := len(stages) * len(seeds) * len(policies)) > MAX_RUNS:
            raise SettingsError(f"{count:,} runs are over the limit of {MAX_RUNS:,}. Sweep less.")
        return [
            case.run(stage, seed, policy, drivers)
            for (case, stage), seed, policy in product(stages, seeds, policies)
        ]

    def refuse_sweeps(self, who: str, *also: str) -> None:
        """For those who take one value of each setting."""
        several = [name for name in also if len(getattr(self.settings, name)) > 1]
        for name in (*questions(self.settings), *several):
            flag = name.replace("_", "-")
            raise SettingsError(f"{who} cannot sweep --{flag}. Give one value at a time.")
        if self.settings.seeds == "auto":
            raise SettingsError(f"{who} cannot choose its seeds. Give --seeds a number.")

    def with_supply(self, supply: float) -> Self:
        """The same experiment with so many cars for each ride, as if that had been given."""
        derived = tuple(name for name in self.settings.derived if name != "supply")
        settings = self.settings.model_copy(update={"supply": supply, "derived": derived})
        notes = {
            each.on_shift(self.settings): each.on_shift(settings) for each in self.reference.stages
        }
        inputs = self.inputs | {"assumed": [notes.get(n, n) for n in self.inputs["assumed"]]}
        return replace(
            self,
            settings=settings,
            inputs=inputs,
            _cases=[replace(self.reference, settings=settings)],
        )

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


def to_step(
    trips: Trips, config: str | Path | None, given: Mapping[str, Any], who: str, *one: str
) -> Experiment:
    """An experiment whose caller is the policy, so the code that settings name is not loaded."""
    unused = {"policies": "greedy", "baseline": "greedy", "metrics": []}
    experiment = Experiment.prepare(
        trips, config, {**given, **unused, "seeds": given.get("seeds") or 1}
    )
    experiment.refuse_sweeps(who, *one)
    experiment.describe()
    return experiment


def _roads(travel: Travel) -> Floats:
    """Longitude and latitude of both ends of each road, once for its two directions."""
    if not isinstance(travel.router, RoadRouter):
        return np.empty((0, 4))
    network = travel.router.network
    ends = np.unique(np.sort(np.column_stack([network.tail, network.head])), axis=0)
    return np.column_stack(travel.plane.to_lat_lon(network.xy)[::-1])[ends].reshape(-1, 4)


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


def _own_metrics(given: OwnMetrics | None) -> tuple[dict[str, OwnMetric], list[str] | None]:
    """The functions, and what the settings save for them."""
    if given is None:
        return {}, None
    listed = given if isinstance(given, list | tuple) else [given]
    metrics = load_metrics(given)
    addresses = [each for each in listed if isinstance(each, str)]
    return metrics, addresses if len(addresses) == len(listed) else [OBJECT + n for n in metrics]


def without_objects(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Function]]:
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
    settings = experiment.settings.completed(experiment.reference.reported)
    # Relative to the settings file, which lies beside them.
    settings = settings.model_copy(update={"trips": (*settings.trips, *experiment.frames)})
    # One more metric is no other experiment.
    asked = to_toml(settings.model_copy(update={"metrics": ()}))
    default = Path("results") / f"{kind}-{experiment.name}-{digest(asked)[:8]}"
    folder = Path(out).expanduser() if out is not None else default
    with claim_folder(folder, kind=kind, identity=asked + identity, outputs=outputs):
        experiment.describe()
        for name, table in experiment.frames.items():
            write_atomically(folder / name, table)
        write_atomically(folder / SETTINGS_FILE, to_toml(settings))
        yield folder


def what_was_read(rows: int, trips: int, dropped: dict[str, int]) -> str:
    """The counts of rows in a sentence or two."""
    reasons = "; ".join(f"{count:,} {reason}" for reason, count in dropped.items())
    return f"Read {rows:,} rows and kept {trips:,} trips." + (reasons and f" Dropped: {reasons}.")
