"""Layers of lines: GeoJSON, and through GDAL GeoPackage, shapefile and FlatGeobuf."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from ...readers.extras import library
from ...readers.files import Source
from ...readers.names import listed
from ..faults import Unusable
from .osm import TAGS
from .parsed import Lines, flattened, table_of

_ROAD_LAYER = r"(?i)(?<!rail)(?:edge|link|road|street|highway|cent(?:er|re).?line)|^lines$"


def read_geojson(values: list[dict[str, Any]], notes: list[str]) -> Lines:
    """Collections or single features. The `crs` member is from before RFC 7946."""
    features = [feature for value in values for feature in value.get("features", [value])]
    records: list[dict[str, Any]] = []
    rows, parts = [], []
    for feature in features:
        if lines := _lines_of(feature.get("geometry") or {}):
            properties = feature.get("properties") or {}
            # Some exports of OpenStreetMap keep the tags in an object of their own.
            tags = properties.get("tags")
            rows += [len(records)] * len(lines)
            records.append(properties | tags if isinstance(tags, dict) else properties)
            parts += lines
    _note_other_features(len(records), len(features), notes)
    points = np.array([(point[0], point[1]) for part in parts for point in part], float)
    part = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    stated = (values[0].get("crs") or {}).get("properties") or {}
    crs = stated.get("name") or stated.get("code")
    table = _with_tags(table_of(records))
    row = np.array(rows)[part]
    return Lines(table, points.reshape(-1, 2), row, part, str(crs) if crs else None)


def _lines_of(geometry: dict[str, Any]) -> list[Any]:
    if geometry.get("type") == "LineString":
        return [geometry["coordinates"]]
    if geometry.get("type") == "MultiLineString":
        return list(geometry["coordinates"])
    return [line for member in geometry.get("geometries", []) for line in _lines_of(member)]


def read_layer(source: Source, notes: list[str]) -> Lines:
    pyogrio, shapely = library("pyogrio"), library("shapely")
    path = str(source.path.resolve())
    path = f"/vsizip/{{{path}}}/{source.member}" if source.member else path
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of measures and field types that roads do not need
            layer = _road_layer(dict(pyogrio.list_layers(path)), notes)
            about, _, wkb, fields = pyogrio.raw.read(path, layer=layer, force_2d=True)
    except RuntimeError as error:
        raise Unusable(
            f"it is damaged or incomplete ({error}). Save it again; a shapefile needs its .shx, "
            ".dbf and .prj files beside it."
        ) from None
    shapes = shapely.from_wkb(wkb, on_invalid="ignore")
    drawn = shapely.get_dimensions(shapes) == 1
    _note_other_features(int(drawn.sum()), len(drawn), notes)
    parts, rows = shapely.get_parts(shapes[drawn], return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    table = pd.DataFrame(dict(zip(about["fields"], fields, strict=True)), range(len(drawn)))
    return Lines(_with_tags(flattened(table[drawn])), points, rows[part], part, about["crs"])


def _road_layer(kinds: dict[str, str | None], notes: list[str]) -> str:
    lines = [name for name, kind in kinds.items() if re.search("Line|Curve|Unknown", kind or "")]
    chosen = [name for name in lines if re.search(_ROAD_LAYER, name)] or lines
    if not lines:
        raise Unusable("it has no layer of lines. Give the file of the roads' centre lines.")
    if len(chosen) > 1:
        raise Unusable(
            f"it has several layers that could be the roads: {listed(chosen, 6)}. Save one alone, "
            f"as with: ogr2ogr roads.gpkg FILE {chosen[0]}"
        )
    if len(lines) > 1:
        notes.append(f"Of the layers {listed(lines, 6)}, the roads are taken from {chosen[0]}.")
    return chosen[0]


def _note_other_features(lines: int, features: int, notes: list[str]) -> None:
    if not lines:
        raise Unusable("it holds no lines. Give the file of the roads' centre lines.")
    if lines < features:
        notes.append(f"{features - lines:,} features are no lines and are left out.")


def _with_tags(table: pd.DataFrame) -> pd.DataFrame:
    """The table with OpenStreetMap's tags unpacked from GDAL's `other_tags`, and "" as missing."""
    if "other_tags" in table:
        packed = table["other_tags"].fillna("").astype(str)
        missing = [key for key in TAGS if key not in table]
        tags = {key: packed.str.extract(f'"{key}"=>"([^"]*)"')[0] for key in missing}
        table = table.assign(**tags)
    return table.mask(table.isin([""]))
