"""An experiment with everything derived: its effective settings, and the runs that they ask for."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ...scenarios import TripData
from ...scenarios.cache import digest
from ...scenarios.console import say
from ...scenarios.notes import WarningNote
from ...scenarios.readers.inputs import TripSource, as_parquet
from ...scenarios.readers.plane import Floats
from ...scenarios.travel import Travel
from ...scenarios.travel.roads import RoadRouter
from ...sim.log import ZONES
from ..declarations.errors import SettingsError
from ..execution.plugin import Plugin
from ..execution.run import Run
from ..results.folder import SAVED_TRIPS
from ..results.geography import Geography
from ..results.groups import source_of
from ..results.own_metrics import OwnMetric, OwnMetrics, load_metrics
from ..results.statistics import look_counts
from ..settings.files import settings_from
from ..settings.model import SWEEPS, Settings
from ..settings.policy_names import OBJECT
from ..settings.services import service_text, with_services_key
from ..settings.what_ifs import refuse_too_many_runs, varied_settings
from . import plugins
from .cases import Adapt, Case, CaseMaker, without_informative
from .notes import notes_for_console, notes_on_unused

Trips = TripSource | Sequence[TripSource] | None


@dataclass(frozen=True)
class Experiment:
    """Settings with nothing left to derive, and the data and code that they name.

    Its runs are every combination of a case, a window, a seed and a policy.
    """

    settings: Settings
    name: str
    """A word for the input, for the default folder."""
    inputs: dict[str, Any]
    """What was read, dropped and assumed."""
    frames: dict[str, bytes]
    """Trips that were passed as DataFrames, as Parquet by file name, to save with the results."""
    policies: list[Plugin]
    """The policies and the services. `Case.services` holds the services' levers."""
    metrics: dict[str, OwnMetric]
    """The user's own metrics."""
    geography: Geography
    cases: list[Case]
    """The reference comes first."""
    _maker: CaseMaker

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
        """Validate the settings, load the policies, read the data and derive the rest.

        `one_size` keeps the default fleet from following the demand.
        """
        sources = _as_sources(trips)
        frames = [source for source in sources if isinstance(source, pd.DataFrame)]
        values, objects = plugins.name_objects(with_services_key(given))
        if sources:
            values["trips"] = [source for source in sources if not isinstance(source, pd.DataFrame)]
        metrics, values["metrics"] = _own_metrics(given.get("metrics"))
        settings, saved_figures = without_informative(settings_from(config, values))
        policies = plugins.load_contenders(settings, objects)
        if given.get("metrics") is None:
            metrics = load_metrics(settings.metrics)

        synthetic = not frames and not settings.trips
        maker = CaseMaker([*settings.trips, *frames] or None, objects, one_size=one_size)
        cases = maker.cases(settings, adapt)
        data = maker.data(settings)
        settings = _effective_settings(settings, cases[0])

        notes = ["The trips are those of the built-in synthetic city."] if synthetic else []
        notes += [*maker.notes, *_notes_on_ignored(saved_figures, settings, cases[0])]
        notes += notes_on_unused(cases)
        for label, service in (settings.services or {}).items():
            notes.append(f"The service {label} is {service_text(service)}.")
        geography = _geography(data, settings, cases[0], notes)
        inputs = {
            "synthetic": synthetic,
            "files": [str(file) for file in data.files],
            "rows": data.rows,
            "trips": data.trips,
            "dropped": dict(data.dropped),
            "ride_time_error": cases[0].city.ride_time_error,
            **_notes_as_inputs([*data.assumed, *dict.fromkeys(notes)]),
        }
        saved = {SAVED_TRIPS.format(digest(table)): table for table in map(as_parquet, frames)}
        name = "synthetic" if synthetic else "trips"
        return cls(settings, name, inputs, saved, policies, metrics, geography, cases, maker)

    @property
    def reference(self) -> Case:
        """The case that the others are compared with."""
        return self.cases[0]

    @property
    def seed_steps(self) -> list[tuple[int, ...]]:
        """The seeds to run; with `--seeds auto`, those up to each point where it may stop."""
        if self.settings.seeds != "auto":
            return [self.settings.seeds]
        return [tuple(range(count)) for count in look_counts(self.settings.max_seeds or 0)]

    def runs(self, policies: Sequence[Plugin] = (), seeds: Sequence[int] = ()) -> list[Run]:
        """The runs of these policies and seeds; by default, all policies and the first seeds."""
        policies = policies or self.policies
        seeds = seeds or self.seed_steps[0]
        windows = [(case, index) for case in self.cases for index in range(len(case.city.windows))]
        refuse_too_many_runs(len(windows) * len(seeds) * len(policies))
        return [
            case.run(index, seed, policy)
            for (case, index), seed, policy in product(windows, seeds, policies)
        ]

    def with_settings(self, **values: Any) -> Self:
        """The same experiment with other values, in the form in which `Settings` holds them.

        All else stays as it was given or derived. The cities are reused wherever they fit.
        """

        def changed(settings: Settings) -> Settings:
            derived = tuple(name for name in settings.derived if name not in values)
            return settings.model_copy(update=values | {"derived": derived})

        cases = [self._maker.case(changed(case.settings), case.varied) for case in self.cases]
        outdated = {note for case in self.cases for note in case.fleet_notes}
        notes = [note for note in self.inputs["assumed"] if note not in outdated]
        notes += dict.fromkeys(note for case in cases for note in case.fleet_notes)
        inputs = self.inputs | _notes_as_inputs(notes)
        return replace(self, settings=changed(self.settings), inputs=inputs, cases=cases)

    def refuse_sweeps(self, who: str, *, one_start: bool = False) -> None:
        """For a caller, named `who` in the message, that takes one value of each setting."""
        several = list(varied_settings(self.settings))
        if one_start and len(self.reference.city.windows) > 1:
            several.append("start")
        if several:
            flag = several[0].replace("_", "-")
            raise SettingsError(f"{who} cannot sweep --{flag}. Give one value at a time.")
        if self.settings.seeds == "auto":
            raise SettingsError(f"{who} cannot choose its seeds. Give --seeds a number.")

    def describe(self) -> None:
        """Say what was read and assumed, and what will be simulated."""
        inputs, plain = self.inputs, self.settings.plain()
        speed = f" at {plain['speed']:g} km/h" if "speed" in plain else ""
        say(what_was_read(inputs["rows"], inputs["trips"], inputs["dropped"]))
        for note in notes_for_console(inputs["assumed"], self.reference):
            say(note)
        say(
            f"Simulating {plain['duration']} of the {plain['world']} world, with a warm-up of "
            f"{plain['warmup']}, batches of {', '.join(plain['batch'])}, patience of "
            f"{', '.join(plain['patience'])} and {plain['travel']} travel{speed}."
        )


def prepare_for_stepping(
    trips: Trips,
    config: str | Path | None,
    given: Mapping[str, Any],
    who: str,
    *,
    one_start: bool = False,
) -> Experiment:
    """An experiment in which the caller decides, so no policy or metric of a user's is loaded."""
    given = with_services_key(given)
    if given.get("services"):
        raise SettingsError(f"{who} takes no services. Give the levers as keywords of their own.")
    unused = {"policies": "greedy", "services": {}, "baseline": "greedy", "metrics": []}
    experiment = Experiment.prepare(
        trips, config, {**given, **unused, "seeds": given.get("seeds") or 1}
    )
    experiment.refuse_sweeps(who, one_start=one_start)
    experiment.describe()
    return experiment


def what_was_read(rows: int, trips: int, dropped: dict[str, int]) -> str:
    """The counts of rows in a sentence or two."""
    text = f"Read {rows:,} rows and kept {trips:,} trips."
    if dropped:
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in dropped.items())
        text += f" Dropped: {reasons}."
    return text


def _effective_settings(given: Settings, reference: Case) -> Settings:
    """The reference's settings, with all the values of those that are varied."""
    swept = {name: getattr(given, name) for name in varied_settings(given) if name in SWEEPS}
    return reference.settings.model_copy(update=swept | {"vary": given.vary})


def _notes_on_ignored(figures: dict[str, Any], settings: Settings, reference: Case) -> list[str]:
    """A user may have edited an informative setting in a saved file, which has no effect."""
    return [
        f"The settings list `{name}` as derived, so it is worked out anew. To fix it at "
        f"{settings.model_copy(update={name: value}).plain()[name]}, give --{name}."
        for name, value in figures.items()
        if reference.informative_settings.get(name) != value
    ]


def _notes_as_inputs(notes: list[str]) -> dict[str, list[str]]:
    """Stored notes are plain text, so the warnings among them are also listed apart."""
    warnings = [note.message for note in notes if isinstance(note, WarningNote)]
    return {"assumed": notes, "warnings": warnings}


def _geography(data: TripData, settings: Settings, reference: Case, notes: list[str]) -> Geography:
    world = reference.city.windows[0].world
    geography = Geography.of(data.zones, _roads(world.travel))
    if settings.zone_table:
        geography = geography.joined(settings.zone_table, notes)
    # A wrong name is refused before anything is simulated.
    for grouping in settings.group_by:
        source_of(grouping, geography, world.requests.labels.columns.difference(ZONES))
    return geography


def _roads(travel: Travel) -> Floats:
    """Longitude and latitude of both ends of each road, once for its two directions."""
    if not isinstance(travel.router, RoadRouter):
        return np.empty((0, 4))
    network = travel.router.network
    ends = np.unique(np.sort(np.column_stack([network.tail, network.head])), axis=0)
    lat, lon = travel.plane.to_lat_lon(network.xy)
    return np.column_stack([lon, lat])[ends].reshape(-1, 4)


def _as_sources(trips: Trips) -> list[TripSource]:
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
    """The user's metrics by name, and the texts that stand for them in the settings."""
    if given is None:
        return {}, None
    metrics = load_metrics(given)
    listed = given if isinstance(given, list | tuple) else [given]
    addresses = [each for each in listed if isinstance(each, str)]
    if len(addresses) == len(listed):
        return metrics, addresses
    return metrics, [OBJECT + name for name in metrics]
