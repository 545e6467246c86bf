"""A case: one value of each setting, with all that is derived from them and from the data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...scenarios import TripData
from ...scenarios.cache import digest
from ...scenarios.readers.inputs import TripSource
from ...sim import limits
from ...sim.world import Rules, Shifts, World
from ..execution.disk_cache import read_once
from ..settings import what_ifs
from ..settings.errors import SettingsError
from ..settings.model import SWEEPS, Settings
from ..settings.policy_names import YARDSTICK
from . import plugins
from .labels import labelled
from .run import Run
from .shifts import Profile, read_shifts, rides_under_way, scaled, shifts_from, supplied, within
from .travel import fit_travel
from .windows import Day, choose_warmup, read_days, run_on_s
from .worlds import build_world, sensible_fleet

Adapt = Callable[[Settings, TripData, list[str]], Settings]
"""Changes settings once the data is read, and adds notes on it."""

# Cases that differ only in these share their worlds, which are costly to make and to hold.
_SERVICE = {"drivers", "supply", "batch", "chain", "max_pickup", "boarding", "rebalance"}
_SERVICE |= {*plugins.PARTS, "patience", "pickup_patience", "derived"}
_SERVICE |= {"vehicles", "extra_boarding", "max_detour"}


@dataclass(frozen=True)
class Stage:
    """One start, ready to simulate."""

    day: Day
    world: World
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

    def on_shift(self, settings: Settings) -> str:
        """A note on the fleet over the window."""
        label = self.day.label
        if settings.shifts == "demand" and settings.drivers:
            return f"{label}: the fleet follows the rides under way, with --drivers at its peak."
        sizes = self.sizes(None, settings.supply)
        if not max(sizes):
            raise SettingsError(
                f"{settings.shifts} has no drivers on shift in the window from {label}. "
                "Choose another --start, or mend the file."
            )
        how = ", scaled so that the peak is --drivers" if settings.drivers else ""
        if settings.supply:
            how = (
                f", {settings.supply:g} for each ride under way. --supply or --drivers changes that"
            )
            if self.day.trips["requested_at"].min() >= self.day.start:
                how += ". With no earlier trips, the first quarter of an hour sizes its own fleet"
        return f"{label}: {min(sizes):,} to {max(sizes):,} drivers are on shift{how}."


class Recorded(NamedTuple):
    """What the simulated city can be checked against."""

    days: list[Day]
    unseen: pd.DataFrame
    """Trips that the travel model did not learn from, where that can be helped."""
    traces: TripData
    """Those of the shifts, else the trips, which may be traces too."""


class City(NamedTuple):
    """The part of a case that rests on the data."""

    stages: list[Stage]
    recorded: Recorded
    speed_kmh: float | None
    derived: dict[str, Any]
    """The settings that the data decided."""


@dataclass(frozen=True)
class Case:
    """Settings with one value each and nothing left to derive."""

    settings: Settings
    city: City
    parts: dict[str, plugins.Plugin]
    varied: tuple[str, ...]

    @property
    def stages(self) -> list[Stage]:
        return self.city.stages

    @property
    def recorded(self) -> Recorded:
        return self.city.recorded

    @property
    def usual_fleet(self) -> int:
        """A fleet size that suits the demand of every start."""
        return _usual_fleet(self.stages)

    @property
    def reported(self) -> dict[str, Any]:
        """The fleet's peak and the median speed, which programs expect among the settings."""
        reported: dict[str, Any] = {"speed": self.city.speed_kmh} if self.settings.learns else {}
        if supply := self.settings.supply:
            reported["drivers"] = (max(max(stage.sizes(None, supply)) for stage in self.stages),)
        return reported

    def run(self, stage: Stage, seed: int, policy: plugins.Plugin, drivers: int = 0) -> Run:
        """One run, with the case's own fleet unless `drivers` gives another."""
        values, typed = _single(dict(self.settings)), _single(self.settings.plain())
        world, fleet = stage.world, (drivers or values["drivers"], values["supply"])
        values["shifts"] = stage.shifts(*fleet)
        # With the start in the seed, the runs of two days share no random numbers.
        values["seed"] = seed, int(digest(stage.day.label), 16)
        taken = {rule.name: values[rule.name.removesuffix("_s")] for rule in fields(Rules)}
        rules = Rules(**{name: value for name, value in taken.items() if value is not None})
        limits.check_run(rules.drivers, len(world.requests), world.duration_s / rules.batch_s)
        varied = {name: typed[name] for name in self.varied}
        columns = {
            "policy": policy.label,
            "seed": seed,
            "drivers": max(stage.sizes(*fleet)),
            "start": stage.day.label,
            "case": what_ifs.label(varied),
            **{
                setting.column: (values if setting.column.endswith("_s") else typed)[key]
                for key, setting in Settings.declared().items()
                if setting.column
            },
            "patience_mean_s": rules.patience.mean_s,
            "rebalancer": self.parts["rebalancer"].label if "rebalancer" in self.parts else "",
            "forecast": world.forecaster.source,
            "yardstick": policy.yardstick,
        }
        columns |= {
            name: what_ifs.shown(value) if isinstance(value, list) else value
            for name, value in varied.items()
            if name not in columns
        }
        return Run(columns, world, rules, policy, self.parts)


class CaseMaker:
    """Derives the cases of an experiment, and reads or fits nothing twice."""

    def __init__(
        self,
        trips: Sequence[TripSource] | None,
        objects: Mapping[str, plugins.Function],
        notes: list[str],
        *,
        one_size: bool,
    ) -> None:
        self._trips, self._objects, self._notes, self._one_size = trips, objects, notes, one_size
        self._data: dict[float | None, TripData] = {}
        self._cities: dict[str, City] = {}

    def data(self, settings: Settings) -> TripData:
        if settings.sample not in self._data:
            self._data[settings.sample] = read_once(self._trips, settings)
        return self._data[settings.sample]

    def cases(self, settings: Settings, adapt: Adapt) -> list[Case]:
        """The reference, and then each other case as a change to it."""
        first, *others = what_ifs.changes(settings)
        reference = what_ifs.reference(settings)
        for change in [{}, *others]:  # A bad value is refused before the data is read.
            self._in_its_world(what_ifs.changed(reference, change, first))
        reference, _ = self._in_its_world(reference)
        reference = adapt(reference, self.data(reference), self._notes)
        cases = [self._case(reference, (*first,))]
        changed = (what_ifs.changed(cases[0].settings, change, first) for change in others)
        cases += [self._case(each, (*first,)) for each in changed]
        what_ifs.refuse_twins([_single(case.settings.plain()) for case in cases], [*first])
        return cases

    def _in_its_world(self, settings: Settings) -> tuple[Settings, dict[str, plugins.Plugin]]:
        settings.check_needs()
        settings = settings.in_its_world(one_size=self._one_size)
        settings = settings.completed({"rebalance": bool(settings.rebalancer)})
        return settings, plugins.load_parts(settings, self._objects)

    def _case(self, settings: Settings, varied: tuple[str, ...]) -> Case:
        (settings, parts), notes = self._in_its_world(settings), self._notes
        city = self._cities.get(_city_key(settings)) or self._city(settings)
        names = sorted(settings.labels, key=lambda name: name.lower() == YARDSTICK)
        baseline = next((name for name in names if name.lower() == "greedy"), names[0])
        settings = settings.completed(city.derived | {"baseline": baseline})
        # A start that was given is saved in its plain spelling too.
        settings = settings.model_copy(update={"start": city.derived["start"]})
        self._cities[_city_key(settings)] = city
        if settings.seats == 1 and "pool" in (n.lower().partition(":")[0] for n in names):
            notes.append("With one seat, pool shares nothing and is greedy. Give --seats 4.")
        if settings.shifts:
            notes += [stage.on_shift(settings) for stage in city.stages]
        elif not settings.drivers:
            drivers = _usual_fleet(city.stages)
            settings = settings.completed({"drivers": (drivers,)})
            notes.append(
                f"The fleet of {drivers:,} drivers is derived from the demand: a fifth more than "
                "the most trips under way at once, with 3 minutes for each pickup. --drivers "
                "changes it."
            )
        return Case(settings, city, parts, varied)

    def _city(self, given: Settings) -> City:
        data, notes = self.data(given), self._notes
        days = read_days(data, given, notes)
        settings, fitted, unseen = fit_travel(data, days, given)
        sizes, traces = None, None
        if settings.shifts and settings.shifts != "demand":
            sizes, traces = read_shifts(Path(settings.shifts), data, settings)
        notes += fitted.notes
        derived = {name: getattr(settings, name) for name in ("travel", "calibrate", "noise")} | {
            "warmup": choose_warmup(days, settings, notes),
            "speed": None if settings.learns else fitted.speed_kmh,
            "start": tuple(day.label for day in days),
        }
        settings, stages = settings.completed(derived), []
        days = labelled(days, data, settings, notes)
        for day in days:
            profile: Profile | None = None
            if sizes is not None:
                profile = shifts_from(sizes, day, notes)
            elif settings.shifts:
                profile = rides_under_way(day, fitted.travel)
            stages.append(Stage(day, build_world(day, fitted.travel, settings, notes), profile))
        return City(stages, Recorded(days, unseen, traces or data), fitted.speed_kmh, derived)


def without_reported(settings: Settings) -> tuple[Settings, dict[str, Any]]:
    """Saved settings less the figures that they only report, and those figures."""
    follows = {"drivers": settings.shifts == "demand", "speed": settings.learns}
    stated = {name: getattr(settings, name) for name in settings.derived if follows.get(name)}
    return settings.model_copy(update=dict.fromkeys(stated)), stated


def _city_key(settings: Settings) -> str:
    return repr((settings.model_dump(mode="json", exclude=_SERVICE), run_on_s(settings)))


def _single(values: dict[str, Any]) -> dict[str, Any]:
    """The settings of a case, each list of one as its value."""
    return values | {key: values[key][0] for key in SWEEPS if values.get(key)}


def _usual_fleet(stages: list[Stage]) -> int:
    return max(sensible_fleet(stage.day, stage.world.travel) for stage in stages)
