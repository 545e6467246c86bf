"""How long riders wait before they cancel."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Patience:
    """How long an unmatched rider waits before cancelling."""

    mean_s: float
    shape: Literal["fixed", "exponential", "uniform", "lognormal"] = "fixed"
    spread: float = 0.0
    """Half the range in seconds if uniform; the sigma of the logarithm if lognormal."""

    @property
    def least_s(self) -> float:
        """How long all but one rider in a hundred wait."""
        match self.shape:
            case "exponential":
                return -self.mean_s * math.log(0.99)
            case "lognormal":
                return self.mean_s * math.exp(-(self.spread**2) / 2 - 2.326 * self.spread)
            case _:
                return self.mean_s - 0.98 * self.spread

    def draw(self, riders: int, rng: np.random.Generator) -> NDArray[np.float64]:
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
