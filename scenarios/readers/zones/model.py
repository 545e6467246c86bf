"""Zones as polygons, or as centroids alone."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..cleaning.area import Box, in_box
from ..keyed import Keys, uniform
from ..plane import Floats, Plane
from ..values.arrays import Array, Ints
from ..values.numbers import to_ids
from .gis import library

_LARGEST_RADIUS_M = 1_000.0
_MOST_TRIES = 500


@dataclass(frozen=True, eq=False)
class Zones:
    """Zones are numbered by their position in `ids`."""

    ids: pd.Index
    """As lower-case text, with 7.0 and 007 spelled "7"."""
    centroids: Floats
    """Rows of latitude and longitude."""
    shapes: Any = None
    """An array of Shapely geometries in longitude and latitude, if the file has polygons."""
    id_field: str = ""

    def index_of(self, ids: Array) -> Ints:
        """The number of each id's zone, or -1."""
        spelled = to_ids(ids)
        return np.asarray(self.ids.get_indexer(spelled.categories)[spelled.codes], np.int64)

    def zone_of(self, lat: ArrayLike, lon: ArrayLike) -> Ints:
        """The number of the zone that holds each point, else of the nearest centroid."""
        zone = np.asarray(self._tree.query(self._plane.to_xy(lat, lon))[1], np.int64)
        if self.shapes is not None:
            points = library("shapely").points(np.atleast_1d(lon), np.atleast_1d(lat))
            # Asked this way round, Shapely prepares each polygon once.
            holder, point = library("shapely").STRtree(points).query(self.shapes, "intersects")
            zone[point] = holder
        return zone

    def points_in(self, zone: Ints, keys: Keys, stream: int, box: Box | None = None) -> Floats:
        """Latitude and longitude of a uniform point in each zone, and in the box if given."""
        points = self.centroids[zone]
        waiting = np.arange(len(zone))
        for attempt in range(_MOST_TRIES):
            if len(waiting) == 0:
                break
            u, v = (uniform(keys[waiting], stream + 2 * attempt + axis) for axis in (0, 1))
            lat, lon, inside = self._try_points(zone[waiting], u, v)
            if box:
                inside &= in_box(lat, lon, box)
            points[waiting[inside]] = np.column_stack([lat, lon])[inside]
            waiting = waiting[~inside]
        return points

    def _try_points(self, zone: Ints, u: Floats, v: Floats) -> tuple[Floats, Floats, Any]:
        if self.shapes is None:
            radius, turn = self._radii[zone] * np.sqrt(u), 2 * np.pi * v
            step = np.column_stack([radius * np.cos(turn), radius * np.sin(turn)])
            lat, lon = self._plane.to_lat_lon(self._tree.data[zone] + step)
            return lat.round(6), lon.round(6), np.ones(len(zone), bool)
        shapely = library("shapely")
        shapely.prepare(self.shapes)
        west, south, east, north = shapely.bounds(self.shapes)[zone].T
        lat, lon = (south + v * (north - south)).round(6), (west + u * (east - west)).round(6)
        return lat, lon, shapely.contains_xy(self.shapes[zone], lon, lat)

    @cached_property
    def _plane(self) -> Plane:
        return Plane.around(self.centroids[:, 0], self.centroids[:, 1])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._plane.to_xy(self.centroids[:, 0], self.centroids[:, 1]))

    @cached_property
    def _radii(self) -> Floats:
        """Half the way to the next centroid, so that a point stays nearest to its own."""
        gaps = np.asarray(self._tree.query(self._tree.data, k=2)[0])[:, 1]
        return np.asarray(np.minimum(gaps / 2, _LARGEST_RADIUS_M))
