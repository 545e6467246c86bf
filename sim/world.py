"""What a run is made of: a world that all policies share, and the rules of the service."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..scenarios.demand import Forecaster, Requests
from ..scenarios.readers.plane import Floats
from ..scenarios.travel import Travel


@dataclass(frozen=True)
class World:
    """One window of one day. Times are seconds since its start."""

    travel: Travel
    requests: Requests
    forecaster: Forecaster
    stands: Floats
    """The places from which the starting fleet is drawn."""
    duration_s: float
    warmup_s: float = 0.0
    clock_s: float = 0.0
    """The start as seconds after local midnight."""

    def pace(self, time_s: float | Floats) -> Floats:
        """What the router's times are multiplied by at these times."""
        hour = (np.asarray(self.clock_s + time_s) // 3600).astype(int) % 24
        return np.asarray(np.take(self.travel.pace, hour), dtype=float)


@dataclass(frozen=True)
class Patience:
    """How long an unmatched rider waits before cancelling."""

    mean_s: float
    shape: Literal["fixed", "exponential", "uniform", "lognormal"] = "fixed"
    spread: float = 0.0
    """Half the range in seconds if uniform; the sigma of the logarithm if lognormal."""

    def draw(self, riders: int, rng: np.random.Generator) -> Floats:
        """Seconds for each rider. A rider's draw does not depend on how many come later."""
        match self.shape:
            case "fixed":
                return np.full(riders, float(self.mean_s))
            case "exponential":
                return rng.exponential(self.mean_s, riders)
            case "uniform":
                return rng.uniform(self.mean_s - self.spread, self.mean_s + self.spread, riders)
            case "lognormal":
                return self.mean_s * rng.lognormal(-(self.spread**2) / 2, self.spread, riders)


Shifts = tuple[tuple[float, int], ...]
"""The fleet's size from each time on. The first time is 0."""


@dataclass(frozen=True)
class Rules:
    """How the service is run."""

    shifts: Shifts
    batch_s: float = 60.0
    patience: Patience = Patience(600.0)
    chain_s: float = 0.0
    max_pickup_s: float = np.inf
    seed: tuple[int, ...] = (0,)

    @property
    def drivers(self) -> int:
        """The fleet at its largest."""
        return max(size for _, size in self.shifts)
