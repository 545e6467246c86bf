"""Travel on a road network."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..readers.plane import Floats
from .network import Ints, Network
from .paths import shared_trees
from .planar import straight_metres

# A place is a row of x, y, its nearest node, and its access distance: the metres to that node.
_NODE, _ACCESS = 2, 3
# A car may drive straight to a place that is within this multiple of the two access distances.
# Otherwise a drive between neighbours far from any road would go to the network and back.
_DIRECT_REACH = 2.0
# Path costs are stored in single precision. This margin keeps rounding from moving a car ahead.
_ROUNDING = 1 - 2e-7


@dataclass(frozen=True)
class RoadRouter:
    """Straight to the nearest node, along the fastest path, and straight on to the destination."""

    network: Network
    speed_kmh: float | None
    """One speed, for a network whose costs are metres. None where they are seconds."""
    metric: bool = False

    @property
    def identity(self) -> str:
        return f"roads {self.network.digest} {self.speed_kmh!r}"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.network, self.speed_kmh)

    @cached_property
    def _nearest(self) -> KDTree:
        return KDTree(self.network.xy)

    @property
    def _seconds_per_cost(self) -> float:
        return 1.0 if self.speed_kmh is None else 3.6 / self.speed_kmh

    @cached_property
    def _off_road_s_per_m(self) -> float:
        """The pace off the network: the roads' median by length, which ignores a few ferries."""
        real = (self.network.cost > 0) & (self.network.metres > 0)
        cost, metres = self.network.cost[real], self.network.metres[real]
        median = np.quantile(cost / metres, 0.5, weights=metres, method="inverted_cdf")
        return self._seconds_per_cost * float(median)

    def prepare(self) -> None:
        shared_trees(self.network).compute_all()

    def locate(self, xy: Floats) -> Floats:
        return self._places(xy, np.asarray(self._nearest.query(xy)[1], np.intp))

    def matrix(self, origins: Floats, destinations: Floats) -> Floats:
        costs = shared_trees(self.network).table(_nodes(origins), _nodes(destinations))
        access = destinations[:, _ACCESS, None] + np.ascontiguousarray(origins[:, _ACCESS])
        return self._seconds(costs, access, cdist(destinations[:, :2], origins[:, :2]))[0]

    def legs(self, origins: Floats, destinations: Floats) -> tuple[Floats, Floats]:
        return self._legs(origins, destinations)[:2]

    def least_s(self, metres: Floats) -> Floats:
        """A lower bound on the time between places that lie so far apart."""
        return np.asarray(np.interp(metres, *self._fastest_first))

    @cached_property
    def _fastest_first(self) -> tuple[Floats, Floats]:
        """Cumulative straight metres and seconds of all edges, from the fastest to the slowest.

        A path uses no edge twice, so it cannot cover a distance faster than this. An endless
        stretch off the network counts as one more edge.
        """
        network, far_m = self.network, 1e8
        metres = np.append(
            straight_metres(network.xy[network.tail], network.xy[network.head]), far_m
        )
        seconds = np.append(network.cost * self._seconds_per_cost, far_m * self._off_road_s_per_m)
        seconds, metres = seconds[metres > 0], metres[metres > 0]
        order = np.argsort(seconds / metres)
        return np.append(0, metres[order].cumsum()), np.append(0, seconds[order].cumsum())

    def along(self, origins: Floats, destinations: Floats, share: Floats) -> Floats:
        """Where each car is after this share of its drive's time."""
        seconds, _, direct = self._legs(origins, destinations)
        elapsed = seconds * share
        places = destinations.copy()
        on_roads = share < 1
        on_roads[direct] = False
        direct = direct[share[direct] < 1]
        places[direct] = self._along_straight(
            origins[direct], destinations[direct], elapsed[direct]
        )
        places[on_roads] = self._along_roads(
            origins[on_roads], destinations[on_roads], elapsed[on_roads], seconds[on_roads]
        )
        return np.where(share[:, None] > 0, places, origins)

    def _seconds(self, costs: Floats, access: Floats, straight: Floats) -> tuple[Floats, Ints]:
        """Seconds, and the flat indices of the legs driven straight. Overwrites its arguments.

        `matrix` and `legs` both come through here, which makes them agree to the last bit.
        """
        access *= _DIRECT_REACH
        direct = np.flatnonzero(straight <= access)
        access *= self._off_road_s_per_m / _DIRECT_REACH
        costs *= self._seconds_per_cost
        costs += access
        direct_s = straight.flat[direct] * self._off_road_s_per_m
        faster = direct_s <= costs.flat[direct]
        costs.flat[direct[faster]] = direct_s[faster]
        return costs, direct[faster]

    def _legs(self, origins: Floats, destinations: Floats) -> tuple[Floats, Floats, Ints]:
        costs, metres = shared_trees(self.network).pairs(_nodes(origins), _nodes(destinations))
        access = destinations[:, _ACCESS] + origins[:, _ACCESS]
        straight = straight_metres(origins, destinations)
        metres += access
        seconds, direct = self._seconds(costs, access, straight)
        metres[direct] = straight[direct]
        return seconds, metres, direct

    def _places(self, xy: Floats, nodes: Ints) -> Floats:
        return np.column_stack([xy, nodes, straight_metres(xy, self.network.xy[nodes])])

    def _along_straight(self, origins: Floats, destinations: Floats, elapsed: Floats) -> Floats:
        xy = _towards(origins, destinations, elapsed / self._off_road_s_per_m)
        places = self.locate(xy)
        # A car keeps its old node where the new one would put it further on than it can be.
        ahead = self.legs(origins, places)[0] > elapsed + 1e-9
        places[ahead] = self._places(xy[ahead], _nodes(origins)[ahead])
        return places

    def _along_roads(
        self, origins: Floats, destinations: Floats, elapsed: Floats, seconds: Floats
    ) -> Floats:
        """On the network, the last node passed. Off it, a point on the straight stretch."""
        s_per_m, first, last = self._off_road_s_per_m, _nodes(origins), _nodes(destinations)
        on_network_s = elapsed - origins[:, _ACCESS] * s_per_m
        cost_limit = on_network_s / self._seconds_per_cost * _ROUNDING
        nodes = shared_trees(self.network).reached(first, last, cost_limit)
        xy = self.network.xy[nodes]
        joining: NDArray[np.bool_] = on_network_s < 0
        xy[joining] = _towards(origins, xy, elapsed / s_per_m)[joining]
        metres_left = (seconds - elapsed) / s_per_m
        leaving = (nodes == last) & ~joining
        xy[leaving] = _towards(destinations, xy, metres_left)[leaving]
        return self._places(xy, nodes)


def _nodes(places: Floats) -> Ints:
    return places[:, _NODE].astype(np.intp)


def _towards(start: Floats, goal: Floats, metres: Floats) -> Floats:
    """The points so many metres along straight lines, and no further than their ends."""
    length = straight_metres(start, goal)
    share = np.divide(metres, length, out=np.ones(len(length)), where=metres < length)
    return start[:, :2] + (goal[:, :2] - start[:, :2]) * share[:, None]
