"""A case: one value of each setting, with all that is derived from them and from the data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from ...scenarios import TripData
from ...scenarios.cache import digest
from ...scenarios.notes import WarningNote
from ...scenarios.readers.inputs import IdsWithoutPlacesError, TripSource
from ...scenarios.travel.nodes import read_trips_on_roads
from ...sim import limits
from ...sim.world import Rules
from ..execution.disk_cache import read_once
from ..execution.plugin import Plugin
from ..execution.run import Run
from ..features.catalogue import check_features
from ..settings import what_ifs
from ..settings.model import SWEEPS, Settings
from ..settings.policy_names import YARDSTICK, labels
from . import plugins
from .city import City, PreparedWindow, build_city, city_for_service
from .windows import StartNote, run_on_s

Adapt = Callable[[Settings, TripData, list[str]], Settings]
"""Changes the settings once the data is read, and may add notes."""

# A city is the demand, the forecast and the travel model, and is slow to build. Cases that differ
# only in these settings share one, if their requests also go on for equally long after the window.
_NOT_PART_OF_THE_CITY = {
    *("drivers", "supply", "vehicles"),
    *("batch", "chain", "max_pickup", "max_detour", "rebalance", *plugins.BEHAVIOURS),
    *("rematch", "equity", "comply"),
    *("patience", "pickup_patience", "boarding", "extra_boarding"),
    *("services", "derived"),
}


@dataclass(frozen=True)
class Case:
    """Settings with one value each and nothing left to derive."""

    settings: Settings
    city: City
    behaviours: dict[str, Plugin]
    """The plug-ins beside the policy, by the names of their settings."""
    varied: tuple[str, ...]
    """The names of the settings in which the experiment's cases differ."""
    fleet_notes: list[str]
    """How the fleet's size or shifts were derived."""
    services: dict[str, "Case"] = field(default_factory=dict)
    """This case under each service's levers, by the service's name."""

    @property
    def label(self) -> str:
        """Its name in the summary's `case` column, such as "drivers=360, rebalance=on"."""
        return what_ifs.label({name: self._plain.get(name) for name in self.varied})

    @property
    def informative_settings(self) -> dict[str, Any]:
        """The fleet's peak and the median speed, where those are results and not inputs.

        They are saved among the settings, as users' programs look for them there.
        """
        values: dict[str, Any] = {}
        if self.settings.learns:
            values["speed"] = self.city.speed_kmh
        if supply := self.settings.supply:
            peak = max(max(window.fleet_sizes(None, supply)) for window in self.city.windows)
            values["drivers"] = (peak,)
        return values

    def run(self, window_index: int, seed: int, policy: Plugin) -> Run:
        """The run of one policy or service, on one of the city's windows, with one seed."""
        if policy.label in self.services:
            return self.services[policy.label].run(window_index, seed, policy)
        window = self.city.windows[window_index]
        world, rules = window.world, self._rules(window, seed)
        limits.check_run(rules.drivers, len(world.requests), world.duration_s / rules.batch_s)
        return Run(self._columns(window, seed, policy), world, rules, policy, self.behaviours)

    @cached_property
    def _values(self) -> dict[str, Any]:
        """The settings as Python values."""
        return _without_lists(dict(self.settings))

    @cached_property
    def _plain(self) -> dict[str, Any]:
        """The settings as a user would type them."""
        return _without_lists(self.settings.plain())

    def _rules(self, window: PreparedWindow, seed: int) -> Rules:
        """Each field of `Rules` takes the setting of the same name: `batch_s` takes `batch`."""
        values: dict[str, Any] = self._values | {
            "shifts": window.shifts(self._values["drivers"], self._values["supply"]),
            # With the start in the seed, the runs of two days share no random numbers.
            "seed": (seed, int(digest(window.day.label), 16)),
        }
        rules = {each.name: values[each.name.removesuffix("_s")] for each in fields(Rules)}
        return Rules(**{name: value for name, value in rules.items() if value is not None})

    def _columns(self, window: PreparedWindow, seed: int, policy: Plugin) -> dict[str, Any]:
        """A run's settings, as columns of the summary."""
        values, plain = self._values, self._plain
        columns = {
            "policy": policy.label,
            "seed": seed,
            "drivers": max(window.fleet_sizes(values["drivers"], values["supply"])),
            "start": window.day.label,
            "case": self.label,
        }
        for name, setting in Settings.declared().items():
            if setting.column:
                in_seconds = setting.column.endswith("_s")
                columns[setting.column] = values[name] if in_seconds else plain[name]
        rebalancer = self.behaviours.get("rebalancer")
        columns |= {
            "patience_mean_s": values["patience"].mean_s,
            "rebalancer": rebalancer.label if rebalancer else "",
            "forecast": window.world.forecaster.source,
            "yardstick": policy.yardstick,
        }
        # Whatever differs between cases or services gets a column too, if it has none yet.
        services = (self.settings.services or {}).values()
        levers = [name for service in services for name in service if name != "policy"]
        without_column = [name for name in levers if not Settings.declared()[name].column]
        for name in [*self.varied, *without_column]:
            value = plain.get(name)
            is_scalar = value is not None and not isinstance(value, list)
            columns.setdefault(name, value if is_scalar else what_ifs.shown(value))
        return columns


class CaseMaker:
    """Derives cases from settings. It reads no file, and builds no city or plug-in, twice."""

    def __init__(
        self,
        trips: Sequence[TripSource] | None,
        objects: Mapping[str, plugins.Function],
        *,
        one_size: bool,
    ) -> None:
        """`one_size` keeps the default fleet from following the demand."""
        self.notes: list[str] = []
        """What was assumed and derived so far."""
        self._trips = trips
        self._objects = objects
        self._one_size = one_size
        self._data: dict[float | None, TripData] = {}
        self._cities: dict[str, City] = {}
        self._service_cities: dict[str, City] = {}
        self._behaviours: dict[tuple[str, str], Plugin] = {}

    def data(self, settings: Settings) -> TripData:
        """The trips, read once for all cases."""
        # `sample` is the only option of reading that can be varied.
        if settings.sample not in self._data:
            try:
                data = read_once(self._trips, settings)
            except IdsWithoutPlacesError:
                # The ids may be nodes of the road network.
                data = read_trips_on_roads(self._trips or [], settings, settings.travel)
            self._data[settings.sample] = data
        return self._data[settings.sample]

    def cases(self, settings: Settings, adapt: Adapt) -> list[Case]:
        """A case for each combination of the varied settings. The reference comes first."""
        what_ifs.refuse_too_many_runs(count_runs(settings, windows=1))
        what_ifs.refuse_varied_and_fixed(settings)
        first, *others = what_ifs.combinations(settings)
        reference = what_ifs.reference(settings)
        # Try every combination first, so that a bad value is refused before the data is read.
        for combination in [{}, *others]:
            changed = what_ifs.changed(reference, combination, first)
            changed = self._with_defaults(changed)
            self._load_behaviours(changed)
            for service in (settings.services or {}).values():
                self._load_behaviours(what_ifs.with_service(changed, service))

        reference = self._with_defaults(reference)
        reference = adapt(reference, self.data(reference), self.notes)
        cases = [self._varied_case(reference, first)]
        # Count again: only the data shows how many windows a range of starts has.
        what_ifs.refuse_too_many_runs(count_runs(settings, len(cases[0].city.windows)))
        # The others keep what was derived for the reference, unless it depends on their change.
        for combination in others:
            changed = what_ifs.changed(cases[0].settings, combination, first)
            cases.append(self._varied_case(changed, combination))
        what_ifs.refuse_duplicates([case.label for case in cases])
        return cases

    def case(self, settings: Settings, varied: tuple[str, ...]) -> Case:
        """The case of settings that have one value each."""
        settings = self._with_defaults(settings)
        behaviours = self._load_behaviours(settings)
        city = self._cities.get(_city_key(settings))
        if city is None:
            city = build_city(self.data(settings), settings, self.notes)
        settings = settings.completed(city.derived | {"baseline": _default_baseline(settings)})
        # A start that was given is saved in its standard spelling too.
        settings = settings.model_copy(update={"start": city.derived["start"]})
        self._cities[_city_key(settings)] = city

        fleet_notes = []
        if settings.shifts:
            fleet_notes = [window.shifts_note(settings) for window in city.windows]
        elif not settings.drivers:
            drivers = city.usual_fleet
            settings = settings.completed({"drivers": (drivers,)})
            fleet_notes = [
                f"The fleet of {drivers:,} drivers is derived from the demand: a fifth more than "
                "the most trips under way at once, with 3 minutes for each pickup. --drivers "
                "changes it."
            ]
        case = Case(settings, city, behaviours, varied, fleet_notes)
        services = {name: self._service_case(case, name) for name in settings.services or {}}
        return replace(case, services=services)

    def _service_case(self, case: Case, name: str) -> Case:
        """The case with a service's levers, and with the same riders, fleet and travel model."""
        settings = what_ifs.with_service(case.settings, (case.settings.services or {})[name])
        city, key = case.city, _city_key(settings)
        if key != _city_key(case.settings):
            if key not in self._service_cities:
                notes: list[str] = []
                data = self.data(settings)
                self._service_cities[key] = city_for_service(city, data, settings, notes)
                self.notes += [_of_service(name, note) for note in notes if note not in self.notes]
            city = self._service_cities[key]
        behaviours = self._load_behaviours(settings)
        return replace(case, settings=settings, city=city, behaviours=behaviours)

    def _varied_case(self, settings: Settings, combination: dict[str, Any]) -> Case:
        case = self.case(settings, tuple(combination))
        what_ifs.refuse_derived_none(combination, case.settings)
        self.notes += case.fleet_notes
        return case

    def _with_defaults(self, settings: Settings) -> Settings:
        """The settings, checked, and completed with the defaults that need no data."""
        check_features(settings)
        settings = settings.in_its_world(one_size=self._one_size)
        implies_rebalance = settings.rebalancer is not None or settings.equity is not None
        return settings.completed({"rebalance": implies_rebalance})

    def _load_behaviours(self, settings: Settings) -> dict[str, Plugin]:
        specs = plugins.behaviour_specs(settings)
        for name, spec in specs.items():
            if (name, spec) not in self._behaviours:
                kind, label = plugins.BEHAVIOURS[name], labels((spec,))[0]
                self._behaviours[name, spec] = plugins.load(kind, spec, label, self._objects)
        return {name: self._behaviours[name, spec] for name, spec in specs.items()}


def count_runs(settings: Settings, windows: int) -> int:
    """How many runs an experiment has at least. `--seeds auto` may add more."""
    seeds = 1 if settings.seeds == "auto" else len(settings.seeds)
    return what_ifs.count_cases(settings) * windows * seeds * len(settings.labels)


def without_informative(settings: Settings) -> tuple[Settings, dict[str, Any]]:
    """Split saved settings into the real ones and the values of `Case.informative_settings`."""
    is_result = {"drivers": settings.shifts == "demand", "speed": settings.learns}
    values = {name: getattr(settings, name) for name in settings.derived if is_result.get(name)}
    return settings.model_copy(update=dict.fromkeys(values)), values


def _of_service(name: str, note: str) -> str:
    """A note that holds for one service only. It keeps its type."""
    prefix = f"For the service {name}: "
    if isinstance(note, WarningNote):
        return WarningNote(prefix + note.message)
    return StartNote(prefix + note) if isinstance(note, StartNote) else prefix + note


def _default_baseline(settings: Settings) -> str:
    """Greedy if it is there, else the first policy that is not the yardstick."""
    names = [name for name in settings.labels if name.lower() != YARDSTICK] or settings.labels
    return next((name for name in names if name.lower() == "greedy"), names[0])


def _city_key(settings: Settings) -> str:
    """Equal for settings that can share one city."""
    values = settings.model_dump(mode="json", exclude=_NOT_PART_OF_THE_CITY)
    return repr((values, run_on_s(settings)))


def _without_lists(values: dict[str, Any]) -> dict[str, Any]:
    """In a case, each setting that could be swept is a list of one value. Take that value."""
    return values | {key: values[key][0] for key in SWEEPS if values.get(key)}
