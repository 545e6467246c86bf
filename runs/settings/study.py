"""The settings of a study, validated."""

from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, FiniteFloat, field_validator

from ...scenarios.readers.options import ReadOptions, Setting
from ..declarations.values import LongerThanZero, as_list, start_list

MAX_STAGES = 60
_study = partial(Setting, group="The study")


class StudySettings(ReadOptions):
    """The fields are the flags of `hailsim study`."""

    stages: Annotated[tuple[int, ...], BeforeValidator(as_list), _study("N")] = (2,)
    """2, or the multi-stage protocol: 3, 5, 10 or a list."""
    start: Annotated[
        tuple[str, ...],
        BeforeValidator(start_list),
        _study("TIME", "the day of the busiest hour with the most history", repeats=True),
    ] = ()
    """A window, "2016-02-20 10:00", or a day to spread windows over, 2016-02-20. Repeat it for
    more."""
    windows: Annotated[int, Field(ge=1, le=1440), _study("N")] = 13
    """How many windows to spread over a day."""
    samples: Annotated[int, Field(ge=1, le=10_000), _study("N")] = 10
    """How many fleets for each window."""
    riders: Annotated[int, Field(ge=0), _study("N")] = 120
    """Thin to this many riders a stage, or 'all'."""
    drivers_per_rider: Annotated[
        FiniteFloat | None, Field(ge=1, le=100), _study("X", "2.5; with more stages, 1.25")
    ] = None
    """Drivers for each first-stage rider; with more stages, for each rider of any stage."""
    batch: Annotated[LongerThanZero, Field(ge=1, le=3600), _study("TIME")] = 60.0
    """How long a stage lasts."""
    time_limit: Annotated[LongerThanZero | None, _study("TIME")] = None
    """How long the proof of each optimum may take."""
    seed: Annotated[int, Field(ge=0), _study("N")] = 0
    """The random seed for thinning the riders and drawing the fleets."""

    @field_validator("stages")
    @classmethod
    def _one_protocol(cls, stages: tuple[int, ...]) -> tuple[int, ...]:
        if not stages or not 2 <= min(stages) <= max(stages) <= MAX_STAGES:
            raise ValueError(f"give 2, or numbers from 3 to {MAX_STAGES} such as 3,5,10")
        if min(stages) == 2 < max(stages):
            raise ValueError("2 stages is a study of its own, so run it apart from the others")
        return tuple(sorted(set(stages)))

    @field_validator("riders", mode="before")
    @classmethod
    def _all(cls, value: Any) -> Any:
        return 0 if str(value).strip().lower() == "all" else value

    @property
    def two_stage(self) -> bool:
        return self.stages == (2,)

    @property
    def fleet_ratio(self) -> float:
        """Drivers for each rider of the first stage; with more stages, of all the stages."""
        # The paper's 150 drivers a stage are 1.25 for each of its 120 or so riders.
        return self.drivers_per_rider or (2.5 if self.two_stage else 1.25)
