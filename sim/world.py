"""What a run is made of: a world that all policies share, and the rules of the service."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

import numpy as np

from ..scenarios.demand import Forecaster, Requests
from ..scenarios.readers.plane import Floats
from ..scenarios.travel import Travel
from .patience import Patience

# SimPy adds delays to its clock, so an event meant for a batch's instant can be slightly late.
SAME_INSTANT_S = 1e-9
USUAL_BOARDING_S = 60.0


@dataclass(frozen=True, eq=False)
class World:
    """One window of one day. Times are seconds since its start."""

    travel: Travel
    requests: Requests
    forecaster: Forecaster
    experience: Forecaster
    """What drivers know of the demand, whatever the dispatcher's forecast."""
    start_places: Floats
    """The places from which the starting fleet is drawn."""
    duration_s: float
    warmup_s: float = 0.0
    clock_s: float = 0.0
    """The start as seconds after Monday's midnight."""
    lead_in_s: float = 0.0
    """How long the city runs before the window."""
    run_on_s: float = 0.0
    """How long requests go on after it."""

    @property
    def last_request_s(self) -> float:
        return self.duration_s + self.run_on_s

    def hour_factor(self, time_s: float | Floats) -> Floats:
        """What the travel model's times are multiplied by at these times."""
        return self.travel.hour_factor(self.clock_s + time_s)


ByName = tuple[tuple[str, float], ...]
"""A number for each name."""

Shifts = tuple[tuple[float, int], ...]
"""The fleet's size from each time on. The first size also holds before its time."""


@dataclass(frozen=True)
class Rules:
    """How the service is run. A field takes the setting of its name, without any `_s`."""

    shifts: Shifts
    batch_s: float = 60.0
    patience: Patience = field(default=Patience(600.0))
    chain_s: float = 0.0
    max_pickup_s: float = np.inf
    seed: tuple[int, ...] = (0,)
    world: Literal["real", "textbook"] = "textbook"
    boarding_s: float | Literal["recorded"] = 0.0
    noise: float = 0.0
    pickup_patience_s: float = np.inf
    vehicles: ByName = ()
    extra_boarding_s: ByName = ()
    seats: int = 1
    max_detour_s: float = 300.0
    rematch_s: float = np.inf
    comply: float = 1.0

    @property
    def drivers(self) -> int:
        """The fleet at its largest."""
        return max(size for _, size in self.shifts)

    @property
    def expected_boarding_s(self) -> float:
        return USUAL_BOARDING_S if self.boarding_s == "recorded" else self.boarding_s

    @property
    def rides_end_as_known(self) -> bool:
        """The paper's dispatcher knows when each ride will end. A real one has estimates."""
        return self.world == "textbook" and not self.noise

    def next_batch_s(self, time_s: Floats) -> Floats:
        """The first batch at or after each time."""
        return np.ceil((time_s - SAME_INSTANT_S) / self.batch_s) * self.batch_s

    def rng(self, stream: "Stream") -> np.random.Generator:
        return np.random.default_rng([*self.seed, stream])


class Stream(IntEnum):
    """Random numbers are kept apart, so that no draw changes those of another kind."""

    FLEET = 0
    PATIENCE = 1
    POLICY = 2
    REBALANCER = 3
    TIME_FACTORS = 4
    DRIFT = 5
    RIDER_ACCEPT_DRAWS = 6
    DRIVER_ACCEPT_DRAWS = 7
    LATE_STARTS = 8
    START = 9
    REMATCHING = 10
    COMPLIANCE = 11
