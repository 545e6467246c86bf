"""Every setting of an experiment, validated."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    field_validator,
    model_validator,
)

from ...scenarios.demand import ForecastSource
from ...scenarios.readers.options import ReadOptions
from ...sim.limits import MAX_DRIVERS
from ...sim.world import Patience
from . import policy_names
from .values import (
    as_list,
    count_list,
    duration_list,
    format_patience,
    format_seconds,
    parse_patience,
    parse_seconds,
    start_list,
)

BUILT_IN_TRAVEL = ("straight", "manhattan")
MAX_RUNS = 100_000
SWEEPS = ("drivers", "batch", "patience", "chain", "forecast")
"""The settings whose values are compared one by one. Starts and seeds are replications."""

_YEAR_S = 366 * 86400

Seconds = Annotated[
    float, Field(ge=0, le=_YEAR_S), BeforeValidator(parse_seconds), PlainSerializer(format_seconds)
]
LongerThanZero = Annotated[Seconds, Field(gt=0)]
PatienceText = Annotated[Patience, PlainValidator(parse_patience), PlainSerializer(format_patience)]
Lower = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)


class Settings(ReadOptions):
    """The fields are the flags of `hailsim compare`. None means "derive it from the data"."""

    trips: tuple[str, ...] = ()
    policies: Annotated[tuple[str, ...], BeforeValidator(policy_names.expand)] = (
        "greedy",
        "tsrmb",
        "budgeted",
        "fair",
    )
    baseline: str | None = None
    start: Annotated[tuple[str, ...], BeforeValidator(start_list)] | None = None
    duration: LongerThanZero = 3600.0
    warmup: Seconds | None = None
    seeds: tuple[Annotated[int, Field(ge=0)], ...] = (0, 1, 2)

    drivers: Annotated[tuple[int, ...], BeforeValidator(count_list)] | None = None
    batch: Annotated[tuple[LongerThanZero, ...], BeforeValidator(duration_list)] = (60.0,)
    patience: Annotated[tuple[PatienceText, ...], BeforeValidator(duration_list)] = (
        Patience(600.0),
    )
    chain: Annotated[tuple[Seconds, ...], BeforeValidator(duration_list)] = (0.0,)
    forecast: Annotated[tuple[Annotated[ForecastSource, Lower], ...], BeforeValidator(as_list)] = (
        "history",
    )
    scenarios: Annotated[int, Field(ge=1, le=52)] = 2
    max_pickup: LongerThanZero | None = None
    rebalance: bool | None = None
    rebalancer: str | None = None
    shifts: str | None = None

    travel: str = "straight"
    speed: Annotated[float, Field(ge=0.1, le=1e6)] | None = None
    hourly_pace: bool = False

    target: str | None = None
    """Of `size`."""
    derived: tuple[str, ...] = ()
    """The settings that were not given but derived."""

    @field_validator("trips", mode="before")
    @classmethod
    def _paths(cls, value: Any) -> list[str]:
        paths = value if isinstance(value, list | tuple) else [value]
        return [_absolute(path) for path in paths]

    @field_validator("shifts", mode="before")
    @classmethod
    def _path(cls, value: Any) -> str | None:
        return None if value is None else _absolute(value)

    @field_validator("travel", mode="before")
    @classmethod
    def _model_or_path(cls, value: Any) -> str:
        name = str(value).strip().lower()
        if isinstance(value, str) and name in BUILT_IN_TRAVEL:
            return name
        if not Path(path := _absolute(value)).exists():
            raise ValueError("give straight, manhattan, or the path of a road network that exists")
        return path

    @field_validator("policies")
    @classmethod
    def _anchored_policies(cls, specs: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(policy_names.anchored(spec, Path.cwd()) for spec in specs)

    @field_validator("rebalancer")
    @classmethod
    def _anchored_rebalancer(cls, spec: str | None) -> str | None:
        return spec and policy_names.anchored(spec, Path.cwd())

    @field_validator("seeds", mode="before")
    @classmethod
    def _count_or_seeds(cls, value: Any) -> list[Any]:
        """A number is a count. A list, even of one, names the seeds."""
        seeds = as_list(value)
        if "," in value if isinstance(value, str) else seeds != [value]:
            return seeds
        if not str(value).strip().isdecimal() or not 1 <= int(value) <= MAX_RUNS:
            raise ValueError(f"give a count from 1 to {MAX_RUNS}, or a list of seeds such as 7,8,9")
        return list(range(int(value)))

    @field_validator("speed", mode="before")
    @classmethod
    def _decimal_comma(cls, value: Any) -> Any:
        if isinstance(value, str) and value.count(",") == 1 and len(value.split(",")[1]) == 1:
            return value.replace(",", ".")
        return value

    @field_validator("duration", "warmup", "max_pickup", "speed", "scenarios", mode="wrap")
    @classmethod
    def _one_value(cls, value: Any, parse: Callable[[Any], Any]) -> Any:
        try:
            return parse(value)
        except ValueError:
            if len(as_list(value)) < 2:
                raise
            raise ValueError(f"give one value. Only {', '.join(SWEEPS)} can be swept") from None

    @field_validator("drivers")
    @classmethod
    def _some_drivers(cls, sizes: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if sizes and not 1 <= min(sizes) <= max(sizes) <= MAX_DRIVERS:
            raise ValueError(
                f"a fleet has 1 to {MAX_DRIVERS:,} drivers. Leave it out to derive a size"
            )
        return sizes

    @field_validator(
        "policies", "start", "seeds", "drivers", "batch", "patience", "chain", "forecast"
    )
    @classmethod
    def _distinct(cls, values: tuple[Any, ...] | None) -> tuple[Any, ...] | None:
        # A repeated run would count twice in the intervals.
        if values is not None and (not values or len(set(values)) < len(values)):
            raise ValueError("give at least one value, and none twice")
        return values

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.warmup is not None and self.warmup >= self.duration:
            raise ValueError(
                f"The warm-up of {format_seconds(self.warmup)} fills the whole window of "
                f"{format_seconds(self.duration)}. Shorten --warmup or lengthen --duration."
            )
        if self.baseline not in (None, *self.labels):
            raise ValueError(
                f"The baseline '{self.baseline}' is not among the policies. "
                f"Choose one of: {', '.join(self.labels)}."
            )
        return self

    @property
    def labels(self) -> list[str]:
        """The policies' names in outputs."""
        return policy_names.labels(self.policies)

    def completed(self, values: dict[str, Any]) -> Self:
        """With these values in place of those not given, noted as derived."""
        new = {k: v for k, v in values.items() if v is not None and getattr(self, k) is None}
        return self.model_copy(update=new | {"derived": tuple(sorted({*self.derived, *new}))})

    def plain(self) -> dict[str, Any]:
        """The settings as text, numbers and lists, which validate back to the same."""
        return self.model_dump(mode="json", exclude_none=True)


def _absolute(path: Any) -> str:
    """Saved settings must work from any folder."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError("give a path")
    return str(Path(path).expanduser().absolute())
