"""The settings of a study, validated."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, FiniteFloat, field_validator

from ...scenarios.readers.options import ReadOptions
from ..settings.model import LongerThanZero
from ..settings.values import as_list, start_list

MAX_STAGES = 60


class StudySettings(ReadOptions):
    """The fields are the flags of `hailsim study`."""

    stages: Annotated[tuple[int, ...], BeforeValidator(as_list)] = (2,)
    start: Annotated[tuple[str, ...], BeforeValidator(start_list)] = ()
    windows: Annotated[int, Field(ge=1, le=1440)] = 13
    samples: Annotated[int, Field(ge=1, le=10_000)] = 10
    riders: Annotated[int, Field(ge=0)] = 120
    """Busier stages are thinned to about this many riders. 0 thins nothing."""
    drivers_per_rider: Annotated[FiniteFloat, Field(ge=1, le=100)] | None = None
    batch: Annotated[LongerThanZero, Field(ge=1, le=3600)] = 60.0
    time_limit: LongerThanZero | None = None
    seed: Annotated[int, Field(ge=0)] = 0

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
