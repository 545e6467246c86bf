"""What a run is made of: a world that all policies share, and the rules of the service."""

from dataclasses import dataclass, field

import numpy as np

from ..scenarios.demand import Forecaster, Requests
from ..scenarios.readers.plane import Floats
from ..scenarios.travel import Travel
from .patience import Patience

# SimPy adds delays to its clock, so an event meant for a batch's instant can land a hair late.
SAME_INSTANT_S = 1e-9


@dataclass(frozen=True, eq=False)
class World:
    """One window of one day. Times are seconds since its start."""

    travel: Travel
    requests: Requests
    forecaster: Forecaster
    start_places: Floats
    """The places from which the starting fleet is drawn."""
    duration_s: float
    warmup_s: float = 0.0
    clock_s: float = 0.0
    """The start as seconds after local midnight."""

    def hour_factor(self, time_s: float | Floats) -> Floats:
        """What the router's times are multiplied by at these times."""
        hour = (np.asarray(self.clock_s + time_s) // 3600).astype(int) % 24
        return np.asarray(np.take(self.travel.hour_factors, hour), dtype=float)


Shifts = tuple[tuple[float, int], ...]
"""The fleet's size from each time on. The first time is 0."""


@dataclass(frozen=True)
class Rules:
    """How the service is run. A field takes the setting of its name, less any `_s`."""

    shifts: Shifts
    batch_s: float = 60.0
    patience: Patience = field(default=Patience(600.0))
    chain_s: float = 0.0
    max_pickup_s: float = np.inf
    seed: tuple[int, ...] = (0,)

    @property
    def drivers(self) -> int:
        """The fleet at its largest."""
        return max(size for _, size in self.shifts)
