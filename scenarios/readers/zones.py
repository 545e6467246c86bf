"""Zones: their ids and shapes, the zone of a point, and random points inside a zone."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from .cleaning import Box, in_box
from .downloads import local_path
from .errors import DataError
from .extras import library
from .geometries import H3_CELL
from .names import matching, squeezed
from .plane import Floats, Plane
from .projections import to_lon_lat
from .records import Keys, uniform
from .values import Array, Ints, id_text, to_ids
from .zone_formats import Features, main_file, read_features

# A zone that is only a centroid is taken to be a disc, of at most this radius.
_LARGEST_RADIUS_M = 1_000.0
_MOST_TRIES = 500
_H3_DIGITS = 15

# The likeliest names of the id come first. OBJECTID and FID only number the rows.
_ID_NAMES = [
    r"(taxi)?(location|zone|area|taz|tract|region)(id|no|num|numbe|number|code)",
    r"id|geoid\d*|taz|code",
    r"(?!objectid|fid).*(id|code)|zone|area|location",
    r".*name|community",
    r"objectid|fid",
]


@dataclass(frozen=True, eq=False)
class Zones:
    """A set of zones. Each is numbered by its position in `ids`."""

    ids: pd.Index
    """As lower-case text, with 7.0 and 007 spelled "7"."""
    centroids: Floats
    """Rows of latitude and longitude."""
    shapes: Any = None
    """An array of Shapely geometries in longitude and latitude, if the file has polygons."""
    id_field: str = ""
    fields: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The file's attributes, the id first. Its index spells each id as the logs do."""

    def index_of(self, ids: Array) -> Ints:
        """The number of each id's zone, or -1."""
        spelled = to_ids(ids)
        return np.asarray(self.ids.get_indexer(spelled.categories)[spelled.codes], np.int64)

    def zone_of(self, lat: ArrayLike, lon: ArrayLike, *, nearest: bool = True) -> Ints:
        """The number of the zone that holds each point.

        A point outside every polygon gets the nearest centroid's zone, or -1 without `nearest`.
        """
        zone = np.asarray(self._tree.query(self._plane.to_xy(lat, lon))[1], np.int64)
        if self.shapes is not None:
            zone = zone if nearest else np.full(len(zone), -1)
            points = library("shapely").points(np.atleast_1d(lon), np.atleast_1d(lat))
            # Asked this way round, Shapely prepares each polygon once.
            polygon, point = library("shapely").STRtree(points).query(self.shapes, "intersects")
            zone[point] = polygon
        return zone

    def points_in(self, zone: Ints, keys: Keys, stream: int, box: Box | None = None) -> Floats:
        """Latitude and longitude of a uniform random point in each zone, and in the box if given.

        Points are drawn until one falls inside. If none does, the centroid stands in.
        """
        points = self.centroids[zone]
        unplaced = np.arange(len(zone))
        for attempt in range(_MOST_TRIES):
            if len(unplaced) == 0:
                break
            u, v = (uniform(keys[unplaced], stream + 2 * attempt + axis) for axis in (0, 1))
            lat, lon, inside = self._try_points(zone[unplaced], u, v)
            if box:
                inside &= in_box(lat, lon, box)
            points[unplaced[inside]] = np.column_stack([lat, lon])[inside]
            unplaced = unplaced[~inside]
        return points

    def _try_points(self, zone: Ints, u: Floats, v: Floats) -> tuple[Floats, Floats, Any]:
        """From two uniform numbers: a candidate's latitude and longitude, and if it is inside."""
        if self.shapes is None:
            radius, angle = self._radii[zone] * np.sqrt(u), 2 * np.pi * v
            step = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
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


def read_zones(
    path: str | Path,
    *,
    id_field: str | None = None,
    used_ids: Collection[str] = (),
    crs: str | None = None,
) -> Zones:
    """Read zones. The id is `id_field`, else the likeliest field that holds the `used_ids`.

    `crs` is for a file that is not in degrees and names no system of its own.
    """
    source = main_file(local_path(path))
    features = read_features(source)
    if len(features.fields) == 0:
        raise DataError(f"{source} holds no zones.")
    if crs and features.crs is None and features.projected:
        features = replace(features, crs=crs)
    name = _choose_id(features.fields, id_field, used_ids, str(source))
    ids = pd.Index([id_text(value) for value in features.fields[name]], dtype=object)
    build = _from_centroids if features.shapes is None else _from_shapes
    zones = build(features, ids, str(source))
    if len(zones.ids) == 0:
        raise DataError(f"{source} has no zone with both an id and a place.")
    if (beyond := np.abs(zones.centroids[:, 0]) > 90).any():
        raise DataError(
            f"{source}: the zone '{zones.ids[beyond][0]}' lies beyond the pole. Remove it if it is "
            "no zone. Are latitude and longitude swapped?"
        )
    return replace(zones, id_field=name, fields=_zone_fields(features.fields, name, ids, zones))


def _zone_fields(rows: pd.DataFrame, id_field: str, ids: pd.Index, zones: Zones) -> pd.DataFrame:
    """The attributes of each zone, from the first of the file's rows that has its id."""
    fields = rows[[id_field, *rows.columns.drop(id_field)]].dropna(axis=1, how="all")
    fields = fields.set_axis(ids)[~ids.duplicated()].loc[zones.ids].infer_objects()
    # Numbers lose any ".0" and leading zeros, and names keep their capitals.
    spelled = [
        key if str(key).isdecimal() else str(own).strip() for key, own in fields[id_field].items()
    ]
    return fields.set_axis(spelled).rename(columns=str)


def cell_zones(ids: Collection[str], source: str) -> Zones:
    """The H3 cells among these ids, which are in hexadecimal or decimal digits."""
    h3, shapely = library("h3"), library("shapely")
    hexadecimal = {
        key: f"{int(key):x}" if len(key) > _H3_DIGITS else key
        for key in sorted(ids)
        if re.fullmatch(H3_CELL, key)
    }
    cells = {key: cell for key, cell in hexadecimal.items() if h3.is_valid_cell(cell)}
    if not cells:
        raise DataError(f"The zone ids of {source} are no valid H3 cells. Give --zones FILE.")
    outlines = [np.array(h3.cell_to_boundary(cell))[:, ::-1] for cell in cells.values()]
    return Zones(
        pd.Index(list(cells), dtype=object),
        np.array([h3.cell_to_latlng(cell) for cell in cells.values()]),
        np.array([shapely.Polygon(outline) for outline in outlines]),
        "H3 cell",
        pd.DataFrame({"H3 cell": list(cells.values())}, list(cells)),
    )


def _choose_id(fields: pd.DataFrame, given: str | None, used: Collection[str], source: str) -> str:
    """Among the fields that hold nearly the most of the ids in use, the one named most like one."""
    names = [str(name) for name in fields.columns if fields[name].notna().any()]
    if given:
        names = [name for name in names if squeezed(name) == squeezed(given)]
    if not names:
        raise DataError(
            f"{source} has no field {given or 'with ids'}. Its fields are: "
            f"{', '.join(map(str, fields.columns))}. Name the id with --columns zone_id=FIELD."
        )
    wanted = set(used) - {""}
    covered = {name: len(wanted & set(map(id_text, fields[name]))) for name in names}
    enough = [name for name in names if covered[name] >= 0.9 * max(covered.values())]
    named_like_ids = matching(enough, *_ID_NAMES)
    return named_like_ids[0] if named_like_ids else enough[0]


def _from_centroids(features: Features, ids: pd.Index, source: str) -> Zones:
    assert features.xy is not None
    usable = np.isfinite(features.xy).all(axis=1) & (ids != "")
    stray = usable & (np.abs(features.xy) > 180).any(axis=1)
    if features.crs is None and 0 < stray.sum() < usable.sum() / 2:
        raise DataError(
            f"{source}: the place of the zone '{ids[stray][0]}' is not in degrees, unlike the "
            "others. Correct it, or remove the row if it holds totals."
        )
    lon_lat = to_lon_lat(features.xy[usable], features.crs, source)
    means = pd.DataFrame(lon_lat[:, ::-1]).groupby(ids[usable], sort=False).mean()
    return Zones(means.index, means.to_numpy(copy=True))


def _from_shapes(features: Features, ids: pd.Index, source: str) -> Zones:
    shapely = library("shapely")
    shapes = np.array(features.shapes, dtype=object)
    usable = shapely.is_geometry(shapes) & ~shapely.is_empty(shapes) & (ids != "")
    usable &= np.isfinite(shapely.bounds(shapes)).all(axis=1)
    shapes, ids = shapes[usable], ids[usable]
    if not (shapely.area(shapes) > 0).all():
        xy = shapely.get_coordinates(shapely.centroid(shapes))
        return _from_centroids(replace(features, xy=xy), ids, source)
    shapes = shapely.transform(shapes, lambda xy: to_lon_lat(xy, features.crs, source))
    shapes = shapely.make_valid(shapes)
    # An id that repeats is one zone in several parts.
    parts = pd.Series(shapes).groupby(ids, sort=False)
    distinct = pd.Index([key for key, _ in parts], dtype=object)
    merged = np.array([shapely.union_all(part.to_numpy()) for _, part in parts], dtype=object)
    centres = shapely.centroid(merged)
    outside = ~shapely.contains(merged, centres)
    centres[outside] = shapely.point_on_surface(merged[outside])
    return Zones(distinct, shapely.get_coordinates(centres)[:, ::-1].copy(), merged)
