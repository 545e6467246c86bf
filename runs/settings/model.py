"""Every setting of an experiment, declared once.

A setting's flag, help, keyword, TOML key, validation and row in the manual follow from its field
and docstring: here, or in a feature's own `settings.py`. The engine gets it through the field of
the same name in `sim.world.Rules`.

A setting is a *lever*, which the operator chooses; a *resource*, which costs money; or an
*assumption* about the world. A *service* is a policy with its levers.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from ...scenarios.readers.errors import did_you_mean, validated
from ...scenarios.readers.options import ReadOptions, Setting
from ...sim.limits import MAX_DRIVERS
from ...sim.patience import Patience
from ..declarations.errors import SettingsError
from ..declarations.settings import PairsSetting
from ..declarations.values import (
    Durations,
    LongerThanZero,
    Lower,
    PatienceText,
    Seconds,
    TimeOrNever,
    TimeOrRecorded,
    as_list,
    count_list,
    day_names,
    format_seconds,
    name_list,
    start_list,
)
from ..features.settings import FeatureSettings
from . import policy_names
from .policy_names import YARDSTICK
from .services import Service, parse_services

MAX_RUNS = 100_000
USUAL_SUPPLY = 2.4
_MOST_SEEDS = 32
BUILT_IN_TRAVEL = ("learned", "straight", "manhattan")
BUILT_IN_POLICIES = (
    *("nearest", "greedy", "bottleneck", "convex", "fair", "pool"),
    *("tsrmb", "budgeted", "tsrbb", "tssmb", "tsrm", "descent"),
    YARDSTICK,
)
# These lists may be empty, and their own parsers deal with repeats.
_FREE_LISTS = ("trips", "services", "vary", "days", "group_by", "keep")
_POLICIES = (
    "Names, name:key=value, or your own function or class as file.py:callable. "
    f"Built in: {', '.join(BUILT_IN_POLICIES)}."
)

# One for each group of `--help`. They take the value's placeholder and then, if the field's default
# does not say it, the text that describes the default. See `Setting`.
_first = partial(Setting, group="To begin with")
_window = partial(Setting, group="What is judged")
_who = partial(Setting, group="Who waits")
_service = partial(Setting, group="The service", kind="lever")
_people = partial(Setting, group="Riders and drivers")
_travel = partial(Setting, group="Travel")


class Settings(FeatureSettings, ReadOptions):
    """The settings of an experiment. A value of None is derived from the data."""

    trips: Annotated[
        tuple[str, ...],
        BeforeValidator(lambda paths: paths if isinstance(paths, list | tuple) else [paths]),
        _first("FILE", "the synthetic city", holds="path"),
    ] = ()
    """Trip tables or GPS traces: files, folders, patterns or URLs."""
    policies: Annotated[
        tuple[str, ...],
        BeforeValidator(policy_names.expand),
        Field(description=_POLICIES),
        _first("LIST", repeats=True, holds="code", kind="lever"),
    ] = ("greedy", "tsrmb", "budgeted", "fair")
    services: Annotated[
        dict[str, Service] | None, _first("NAME=POLICY …", repeats=True, flag="service")
    ] = None
    """A policy with levers of its own, as in --service "quick=fair --batch 15s --rebalance".
    Without --policies, services are compared with the baseline alone."""
    start: Annotated[
        Annotated[tuple[str, ...], BeforeValidator(start_list)] | None,
        _first("TIME", "the busiest hour with the most history", repeats=True, rests_on=("trips",)),
    ] = None
    """Local time, such as "2016-02-20 10:00". For more days give several, or a range:
    "2016-02-15..2016-02-19 10:00"."""
    duration: Annotated[LongerThanZero, _first("TIME")] = 3600.0
    """How long the window lasts, warm-up included."""
    drivers: Annotated[
        Annotated[tuple[int, ...], BeforeValidator(count_list)] | None,
        _first(
            "N",
            "from the demand",
            sweeps=True,
            kind="resource",
            rests_on=("trips", "sample", "bbox", "shifts", "supply", "world"),
        ),
    ] = None
    """The fleet's size; with --shifts, its peak."""
    world: Annotated[Literal["real", "textbook"], Lower, _first("NAME")] = "real"
    """A set of defaults: real, a city that behaves like the recorded one, or textbook, the
    paper's model."""
    vary: Annotated[
        tuple[str, ...],
        BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
        _first("SETTING=A,B", repeats=True),
    ] = ()
    """Ask what if, as in drivers=450,360 or rebalance=off,on. The first value is the reference."""

    baseline: Annotated[
        str | None, _window("NAME", "greedy, else the first", rests_on=("policies",))
    ] = None
    """The policy or service that the others are measured against."""
    warmup: Annotated[
        Seconds | None,
        _window("TIME", "15m, at most a quarter of the duration", rests_on=("trips", "duration")),
    ] = None
    """The window's first part, whose riders are not counted."""
    lead_in: Annotated[
        Seconds | None, Field(le=86400), _window("TIME", real="1h", textbook="0s")
    ] = None
    """How long the city runs before the window, on the data's earlier trips."""
    run_on: Annotated[bool | None, _window("", real=True, textbook=False)] = None
    """Let requests go on after the window, until its last rider has an outcome."""
    days: Annotated[Annotated[str, BeforeValidator(day_names)] | None, _window("NAMES", "all")] = (
        None
    )
    """Of the starts, keep the weekdays, the weekends, or days such as tue,wed."""
    seeds: Annotated[
        tuple[Annotated[int, Field(ge=0)], ...] | Literal["auto"], _window("N", "3")
    ] = (0, 1, 2)
    """How many runs of each start; the seeds, such as 7,8,9; or auto, which adds runs until the
    judged differences are clear or too small to matter."""
    max_seeds: Annotated[
        int | None, Field(ge=3, le=MAX_RUNS), _window("N", str(_MOST_SEEDS), rests_on=("seeds",))
    ] = None
    """The budget of --seeds auto."""
    target: Annotated[str | None, _window("LIMITS", "p95=5m,unserved=1%")] = None
    """For size: mean, p50, p90, p95, p99 or max with a wait, and optionally unserved=2%. With
    a need in front, as in wheelchair:p90=10m, it finds how many cars to equip."""

    metrics: Annotated[
        tuple[str, ...],
        BeforeValidator(policy_names.code_list),
        _window("FILE.py:NAME", repeats=True, holds="code"),
    ] = ()
    """Your own figures: functions of a run's log that return a number."""

    group_by: Annotated[
        tuple[str, ...], BeforeValidator(name_list), _who("NAME", repeats=True)
    ] = ()
    """Show who waits, by zone, hour, length, needs, a zone's field, or a kept column."""
    zone_table: Annotated[Path | None, _who("FILE", holds="path")] = None
    """Your own figures for each zone, such as income."""
    keep: Annotated[
        tuple[str, ...], BeforeValidator(name_list), _who("COLUMN,…", repeats=True)
    ] = ()
    """Carry these columns of the trips into the rider log."""

    batch: Annotated[
        tuple[LongerThanZero, ...], Durations, _service("TIME", sweeps=True, column="batch_s")
    ] = (60.0,)
    """The time between batches."""
    chain: Annotated[
        tuple[Seconds, ...], Durations, _service("TIME", sweeps=True, column="chain_s")
    ] = (0.0,)
    """Also offer drivers who finish a ride within this time."""
    max_pickup: Annotated[LongerThanZero | None, _service("TIME")] = None
    """Match no pair that is further apart than this."""
    rebalance: Annotated[bool | None, _service("", "off", rests_on=("rebalancer", "equity"))] = None
    """Move idle drivers toward forecast demand."""
    rebalancer: Annotated[str | None, _service("NAME", "follow_demand", holds="code")] = None
    """Who decides those moves: follow_demand:key=value or file.py:callable. Giving it turns
    --rebalance on."""
    equity: Annotated[float | None, Field(ge=0, le=1), _service("X", "0")] = None
    """How far idle cars favour thinly served areas: from 0, the least wait overall, to 1, the most
    even waits. Giving it turns --rebalance on."""
    forecast: Annotated[
        tuple[Annotated[Literal["history", "recent", "oracle"], Lower], ...],
        BeforeValidator(as_list),
        _service("SOURCE", sweeps=True),
    ] = ("history",)
    """history, recent, or oracle (the true future)."""
    scenarios: Annotated[int, Field(ge=1, le=52), _service("N")] = 2
    """How many earlier days or batches the forecast holds."""

    demand: Annotated[float, Field(gt=0, le=100), _people("X")] = 1.0
    """Scale the demand: 1.3 adds 30% more riders in the same pattern. The fleet stays as it is."""
    patience: Annotated[
        tuple[PatienceText, ...], Durations, _people("TIME", sweeps=True, column="patience")
    ] = (Patience(600.0),)
    """When an unmatched rider cancels. Also exponential:10m (the mean), uniform:5m:15m, or
    lognormal:10m:0.5 (the mean, and the logarithm's sigma)."""
    pickup_patience: Annotated[
        TimeOrNever | None, _people("TIME", real="30m", textbook="never")
    ] = None
    """How long after the match a rider gives up on the car, or never."""
    boarding: Annotated[TimeOrRecorded | None, _people("TIME", real="recorded", textbook="0s")] = (
        None
    )
    """From the car's arrival until it sets off. recorded takes the data's times, else 60s."""
    idle: Annotated[str | None, _people("RULE", holds="code", real="return", textbook="stay")] = (
        None
    )
    """What idle drivers do: return to where the work is, stay, or file.py:callable."""
    accept: Annotated[str, _people("RULE", holds="code")] = "all"
    """Which matches drivers take: all, logit (fewer when far), or file.py:callable."""
    comply: Annotated[float, Field(ge=0, le=1), _people("SHARE")] = 1.0
    """The share of the rebalancer's moves that drivers make."""
    shifts: Annotated[
        str | None,
        _people(
            "FILE",
            "demand, unless --drivers is given; textbook: none",
            holds="path",
            words=("demand",),
            kind="resource",
            rests_on=("world", "drivers"),
        ),
    ] = None
    """The fleet over the day: a table, GPS traces, or demand, which follows the rides."""
    supply: Annotated[
        float | None,
        Field(gt=0, le=100),
        _people("X", str(USUAL_SUPPLY), rests_on=("world", "drivers", "shifts"), kind="resource"),
    ] = None
    """With --shifts demand, the cars on shift for each ride under way."""

    travel: Annotated[
        str | None,
        _travel(
            "MODEL",
            "learned, else straight; textbook: straight",
            holds="path",
            words=BUILT_IN_TRAVEL,
            rests_on=("world", "trips", "speed", "calibrate"),
        ),
    ] = None
    """learned (from the recorded durations), straight, manhattan, or the path of roads or zone
    times."""
    calibrate: Annotated[
        bool | None,
        _travel("", "on for files; textbook: off", rests_on=("world", "trips", "travel", "speed")),
    ] = None
    """Fit the travel model's times to the recorded durations, as learned does."""
    speed: Annotated[
        Annotated[float, Field(ge=0.1, le=1e6)] | None,
        _travel(
            "KMH", "from the recorded durations", rests_on=("world", "trips", "travel", "calibrate")
        ),
    ] = None
    """One speed, along the travel model's own distance."""
    hourly_pace: Annotated[bool, _travel("")] = False
    """Let one speed, or a file's own times, follow the hour of the day."""
    noise: Annotated[
        float | None,
        Field(ge=0, le=2),
        _travel(
            "X", "from the data; textbook: 0", textbook=0, rests_on=("trips", "travel", "speed")
        ),
    ] = None
    """The spread of real around expected driving times: the sigma of their logarithm."""

    quiet: Annotated[bool, Field(exclude=True), Setting("", "off", "Output and workers")] = False
    """Print only errors."""

    derived: tuple[str, ...] = ()
    """The settings that were not given but derived."""

    @field_validator("*", mode="wrap")
    @classmethod
    def _right_number_of_values(
        cls, value: Any, parse: Callable[[Any], Any], about: ValidationInfo
    ) -> Any:
        """Refuse several values where one belongs, and a list with none or with repeats."""
        name = str(about.field_name)
        setting = cls.declared().get(name)
        checks_itself = name in _FREE_LISTS or name in ReadOptions.model_fields
        if setting is None or checks_itself or isinstance(setting, PairsSetting):
            return parse(value)
        takes_list = setting.sweeps or setting.repeats or name == "seeds"
        try:
            parsed = parse(value)
        except ValueError:
            if takes_list or setting.holds or len(as_list(value)) < 2:
                raise
            raise ValueError(f"give one value, or compare several with --vary {name}=A,B") from None
        if takes_list and isinstance(parsed, tuple):
            is_empty = not parsed and name not in ("metrics", "policies")
            # A repeated run would count twice in the intervals.
            if is_empty or len(parsed) != len(set(parsed)):
                raise ValueError("give at least one value, and none twice")
        if setting.holds == "code" and parsed:
            return policy_names.anchored(parsed, Path.cwd())
        return parsed

    @model_validator(mode="before")
    @classmethod
    def _with_checked_services(cls, values: Any) -> Any:
        """Check the services. If no policies are listed, only the baseline runs beside them."""
        if not isinstance(values, dict) or values.get("services") is None:
            return values
        given = parse_services(values["services"])
        services = {name: _checked_service(name, service) for name, service in given.items()}
        values = values | {"services": services or None}
        if services and "policies" not in values:
            baseline = str(values.get("baseline") or "greedy")
            values["policies"] = [] if baseline in services else [baseline]
            if values["policies"] and values.get("baseline"):
                values["baseline"] = policy_names.labels((baseline,))[0]
        return values

    @field_validator("travel")
    @classmethod
    def _model_or_file(cls, travel: str | None) -> str | None:
        if travel is not None and travel not in BUILT_IN_TRAVEL and not Path(travel).exists():
            raise ValueError(
                "give learned, straight, manhattan, or the path of a road network that exists"
            )
        return travel

    @field_validator("seeds", mode="before")
    @classmethod
    def _count_or_seeds(cls, value: Any) -> list[Any] | str:
        """A number is a count. A list, even of one, names the seeds."""
        if isinstance(value, str) and value.strip().lower() == "auto":
            return "auto"
        seeds = as_list(value)
        # `as_list` wraps a single value, and leaves the items of a list as they are.
        is_list = ("," in value) if isinstance(value, str) else (seeds != [value])
        if is_list:
            return seeds
        if not str(value).strip().isdecimal() or not 1 <= int(value) <= MAX_RUNS:
            raise ValueError(
                f"give a count from 1 to {MAX_RUNS}, a list of seeds such as 7,8,9, or auto"
            )
        return list(range(int(value)))

    @field_validator("speed", "supply", "noise", "demand", "equity", "comply", mode="before")
    @classmethod
    def _decimal_comma(cls, value: Any, about: ValidationInfo) -> Any:
        """Read "1,5" as 1.5. These settings take no list."""
        # For a share, these are as likely to mean its two ends.
        if about.field_name in ("equity", "comply") and str(value) in ("0,1", "1,0"):
            raise ValueError(
                f"write {value.replace(',', '.')}, or compare both with --vary "
                f"{about.field_name}={value}"
            )
        if isinstance(value, str) and value.count(",") == 1 and len(value.split(",")[1]) == 1:
            return value.replace(",", ".")
        return value

    @field_validator("drivers")
    @classmethod
    def _some_drivers(cls, sizes: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if sizes and not 1 <= min(sizes) <= max(sizes) <= MAX_DRIVERS:
            raise ValueError(
                f"a fleet has 1 to {MAX_DRIVERS:,} drivers. Leave it out to derive a size"
            )
        return sizes

    @model_validator(mode="after")
    def _distinct_names_and_a_baseline(self) -> Self:
        if not self.labels:
            raise ValueError("The list of policies is empty: give at least one value.")
        taken = {YARDSTICK, *map(str.lower, policy_names.labels(self.policies))}
        for name in self.services or {}:
            if name.lower() in taken:
                raise ValueError(f"The service {name} has the name of a policy. Rename it.")
        if self.baseline not in (None, *self.labels):
            raise ValueError(
                f"The baseline '{self.baseline}' is not among the policies. "
                f"Choose one of: {', '.join(self.labels)}."
            )
        if str(self.baseline).lower() == YARDSTICK and len(self.labels) > 1:
            raise ValueError(f"{YARDSTICK} is a yardstick. Choose another --baseline.")
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.warmup is not None and self.warmup >= self.duration:
            raise ValueError(
                f"The warm-up of {format_seconds(self.warmup)} fills the whole window of "
                f"{format_seconds(self.duration)}. Shorten --warmup or lengthen --duration."
            )
        given = {name for name, value in self if value is not None} - {*self.derived}
        if "supply" in given and ("drivers" in given or self.shifts not in (None, "demand")):
            other = "--drivers" if "drivers" in given else "a file of --shifts"
            raise ValueError(f"--supply and {other} both set the fleet's size. Give only one.")
        if "max_seeds" in given and self.seeds != "auto":
            raise ValueError("--max-seeds is the budget of --seeds auto. Give that too.")
        if "speed" in given and self.learns:
            raise ValueError(
                "Learned driving times have no one speed. Leave out --speed, or give --travel "
                "straight and no --calibrate."
            )
        if self.travel == "learned" and self.calibrate is False and "calibrate" in given:
            raise ValueError("--no-calibrate leaves nothing to learn. Give --travel straight.")
        return self

    @property
    def learns(self) -> bool:
        """Whether driving times are fitted to the recorded durations."""
        return self.travel == "learned" or bool(self.calibrate)

    def in_its_world(self, *, one_size: bool = False) -> Self:
        """These settings, completed with their world's defaults.

        With `one_size` the fleet stays the same all day, and does not follow the demand.
        """
        # A `Setting` has the attributes `real` and `textbook`, with that world's default as typed.
        declared = {name: getattr(each, self.world) for name, each in self.declared().items()}
        as_text = {name: text for name, text in declared.items() if text is not None}
        parsed = type(self).model_validate(as_text)
        defaults = {name: getattr(parsed, name) for name in as_text}
        if self.supply or (self.world == "real" and not self.drivers and not one_size):
            defaults["shifts"] = "demand"
        if (self.shifts or defaults.get("shifts")) == "demand" and not self.drivers:
            defaults["supply"] = USUAL_SUPPLY
        if self.seeds == "auto":
            defaults["max_seeds"] = _MOST_SEEDS
        return self.completed(defaults)

    @property
    def labels(self) -> list[str]:
        """The names in outputs: those of the policies, then those of the services."""
        return [*policy_names.labels(self.policies), *(self.services or {})]

    def completed(self, values: dict[str, Any]) -> Self:
        """A copy in which these values fill the settings that are None, and count as derived."""
        new = {
            name: value
            for name, value in values.items()
            if value is not None and getattr(self, name) is None
        }
        return self.model_copy(update=new | {"derived": tuple(sorted({*self.derived, *new}))})

    def plain(self) -> dict[str, Any]:
        """The settings as text, numbers and lists, which validate back to the same."""
        return self.model_dump(mode="json", exclude_none=True)


SWEEPS = tuple(name for name, setting in Settings.declared().items() if setting.sweeps)
"""The settings that take a list, and give a case for each value. Starts and seeds are not among
them: they repeat the same case."""

_CANNOT_VARY = (
    "trips", "policies", "services", "baseline", "start", "days", "seeds", "max_seeds", "target",
    "vary", "group_by", "zone_table", "keep", "metrics", "quiet",
    *(name for name in ReadOptions.model_fields if name != "sample"),
)  # fmt: skip

LEVERS = tuple(
    name
    for name, setting in Settings.declared().items()
    if setting.kind == "lever" and name != "policies"
)
"""The settings that an operator chooses besides the policy. A service may set any of them."""


def kind_of(name: str, value: object = None) -> Literal["lever", "resource", "assumption"]:
    """The kind of a setting, or of one value of it.

    The forecast is a lever, but no operator can choose the oracle: that is an assumption.
    """
    if name == "forecast" and "oracle" in [str(each).lower() for each in as_list(value or "")]:
        return "assumption"
    return Settings.declared()[name].kind


VARIABLE = tuple(name for name in Settings.declared() if name not in _CANNOT_VARY)
"""The settings that `--vary` takes: the levers, the resources and the assumptions."""


def _checked_service(name: str, service: Service) -> Service:
    """A service with each value in the spelling that is saved."""
    levers = {key: value for key, value in service.items() if key != "policy"}
    for key, value in levers.items():
        _require_lever(name, key, value)
    # "none" takes back a lever that is given for all, such as a pickup radius.
    left_out = [
        key
        for key, value in levers.items()
        if Settings.model_fields[key].default is None and str(value).lower() == "none"
    ]
    values = {key: value for key, value in levers.items() if key not in left_out}
    where = f"The service {name}"
    parsed = validated(Settings, {"policies": [service["policy"]], **values}, ValueError, where)
    if len(parsed.policies) != 1:
        raise ValueError(f"{where} needs exactly one policy. Give a --service for each.")
    if policy_names.split_options(parsed.policies[0])[0].lower() == YARDSTICK:
        raise ValueError(f"{where}: {YARDSTICK} is only a yardstick. Give it to --policies.")
    if parsed.rebalance is False and (parsed.rebalancer or parsed.equity is not None):
        raise ValueError(f"{where} turns rebalancing both on and off. Remove --no-rebalance.")

    checked: Service = {"policy": parsed.policies[0]}
    plain = parsed.plain() | dict.fromkeys(left_out, "none")
    for key in levers:
        if key in SWEEPS and len(plain[key]) > 1:
            raise ValueError(f"{where} takes one value of {key}. Give a --service for each.")
        checked[key] = plain[key][0] if key in SWEEPS else plain[key]
    return checked


def _require_lever(service: str, name: str, value: object) -> None:
    """Services are ranked against each other, so none may have more cars or an easier world."""
    flag = name.replace("_", "-")
    if name in VARIABLE and kind_of(name, value) != "lever":
        what = "the oracle forecast" if name == "forecast" else f"--{flag}"
        kind = "a resource" if kind_of(name, value) == "resource" else "an assumption"
        raise ValueError(
            f"The service {service} sets {what}, which is {kind} and must be the same for all "
            f"services. Compare its values with --vary {flag}=A,B."
        )
    if name not in LEVERS:
        flags = [lever.replace("_", "-") for lever in LEVERS]
        raise ValueError(
            f"The service {service} sets --{flag}, which is no lever.{did_you_mean(flag, flags)} "
            f"The levers are {', '.join(flags)}."
        )


def split_question(text: str) -> tuple[str, list[str]]:
    """A value of `--vary` as the setting's name and its values."""
    name, _, values = text.partition("=")
    name = name.strip().lstrip("-").lower().replace("-", "_")
    if name not in VARIABLE:
        if name in ("policies", "start", "seeds"):
            cure = f" Give its values to --{name} itself."
        else:
            cure = did_you_mean(name, VARIABLE) or f" Choose from {', '.join(VARIABLE)}."
        raise SettingsError(f"--vary cannot vary '{name}'.{cure}")
    listed = as_list(values)
    if len(listed) < 2:
        raise SettingsError(f"--vary {text} needs two values or more. Write {name}=A,B.")
    if isinstance(Settings.declared()[name], PairsSetting):
        listed = _with_first_name(listed)
    return name, listed


def _with_first_name(values: list[str]) -> list[str]:
    """Read "wheelchair=0.02,0.05" as two pairs with the same name."""
    name = values[0].rpartition("=")[0]
    if not name:
        return values
    return [value if "=" in value or value == "none" else f"{name}={value}" for value in values]
