"""Travel by a table of times between zones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ..readers.plane import Floats, Plane
from ..readers.zones import Zones
from .network import Ints, digest_of
from .planar import straight_metres

# A place is x, y and its zone.
_ZONE = 2
# A table has no routes, so a car on its way stands at one of these shares of the straight line.
_WAYPOINTS = np.linspace(0, 1, 17)[1:-1]


@dataclass(frozen=True, eq=False)
class ZoneRouter:
    """The table's time for the two zones. Where it has none, a straight line at its mean speed."""

    seconds: Floats
    """A row for each origin zone. NaN where unknown."""
    zones: Zones
    plane: Plane
    metric: bool = False

    @property
    def identity(self) -> str:
        return f"zones {digest_of(self.seconds, self.centroids)}"

    @property
    def centroids(self) -> Floats:
        return self.plane.to_xy(*self.zones.centroids.T)

    @cached_property
    def _seconds_per_metre(self) -> float:
        metres = cdist(self.centroids, self.centroids)
        known = np.isfinite(self.seconds) & (metres > 0)
        return float(self.seconds[known].sum() / metres[known].sum())

    def prepare(self) -> None:
        """There is nothing to precompute."""

    def locate(self, xy: Floats) -> Floats:
        return np.column_stack([xy, self.zones.zone_of(*self.plane.to_lat_lon(xy))])

    def matrix(self, origins: Floats, destinations: Floats) -> Floats:
        listed = self.seconds.T[_zones(destinations)].take(_zones(origins), axis=1)
        return self._filled(listed, cdist(destinations[:, :2], origins[:, :2]))

    def legs(self, origins: Floats, destinations: Floats) -> tuple[Floats, Floats]:
        metres = straight_metres(origins, destinations)
        return self._filled(self.seconds[_zones(origins), _zones(destinations)], metres), metres

    def least_s(self, metres: Floats) -> Floats:
        """The lower bound is 0, since a table's times need not grow with the distance."""
        return np.zeros_like(metres)

    def along(self, origins: Floats, destinations: Floats, share: Floats) -> Floats:
        """Where each car is after this share of its drive's time.

        That is the furthest waypoint within the share that the table lets it reach by then.
        """
        elapsed = share * self.legs(origins, destinations)[0]
        places = np.where(share[:, None] < 1, origins, destinations)
        cars, waypoints = np.nonzero((share[:, None] >= _WAYPOINTS) & (share[:, None] < 1))
        start, goal = origins[cars, :2], destinations[cars, :2]
        candidates = self.locate(start + (goal - start) * _WAYPOINTS[waypoints, None])
        # Reversed, so that each car's first entry is its furthest.
        reached = np.flatnonzero(self.legs(origins[cars], candidates)[0] <= elapsed[cars])[::-1]
        moved, furthest = np.unique(cars[reached], return_index=True)
        places[moved] = candidates[reached[furthest]]
        return places

    def _filled(self, listed: Floats, metres: Floats) -> Floats:
        """The listed times, with straight lines where the table has none. Overwrites `listed`."""
        unlisted = np.isnan(listed) | (metres == 0)
        listed[unlisted] = metres[unlisted] * self._seconds_per_metre
        return listed


def _zones(places: Floats) -> Ints:
    return places[:, _ZONE].astype(np.intp)
