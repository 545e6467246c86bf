"""Travel in straight lines, or along a north–south, east–west grid."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from ..readers.plane import Floats


@dataclass(frozen=True)
class PlanarRouter:
    """A `Router` with one speed everywhere, in straight lines or along the grid."""

    kind: Literal["straight", "manhattan"]
    speed_kmh: float
    metric: bool = True

    @property
    def identity(self) -> str:
        return repr(self)

    @property
    def _seconds_per_metre(self) -> float:
        return 3.6 / self.speed_kmh

    def prepare(self) -> None:
        """There is nothing to precompute."""

    def locate(self, xy: Floats) -> Floats:
        return xy

    def matrix(self, origins: Floats, destinations: Floats) -> Floats:
        # Scaling the points saves a pass over the matrix.
        scale = self._seconds_per_metre
        if self.kind == "straight":
            return cdist(destinations * scale, origins * scale, "euclidean")
        return cdist(destinations * scale, origins * scale, "cityblock")

    def legs(self, origins: Floats, destinations: Floats) -> tuple[Floats, Floats]:
        # Scaled first, as in `matrix`, so that the two agree to the last bit.
        scale = self._seconds_per_metre
        distance = straight_metres if self.kind == "straight" else _grid_metres
        seconds = distance(origins * scale, destinations * scale)
        return seconds, seconds / scale

    def least_s(self, metres: Floats) -> Floats:
        return metres * self._seconds_per_metre

    def along(self, origins: Floats, destinations: Floats, share: Floats) -> Floats:
        # On the grid this is a staircase, which is as short as any other route.
        return origins + (destinations - origins) * share[:, None]


def straight_metres(origins: Floats, destinations: Floats) -> Floats:
    """The straight distance from each origin to the destination in the same row.

    It rounds as `cdist` does. Columns after the second are ignored.
    """
    east, north = (destinations[:, :2] - origins[:, :2]).T
    metres: Floats = np.sqrt(east * east + north * north)
    return metres


def _grid_metres(origins: Floats, destinations: Floats) -> Floats:
    metres: Floats = np.abs(destinations - origins).sum(axis=1)
    return metres
