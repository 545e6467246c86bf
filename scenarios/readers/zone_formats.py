"""The formats of zone files: shapefile, GeoJSON, and tables of centroids or of geometries."""

import codecs
import io
import json
import re
import struct
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from .errors import DataError
from .extras import library
from .files import STRAY_BYTES, Source, existing_file, json_text, text_of, unzipped, zip_members
from .geometries import from_hex_wkb, is_hex_wkb
from .names import listed, meaning_of
from .plane import Floats
from .projections import is_projected
from .tables import coordinate_columns, open_table, parse_numbers, read_table, stated_crs

# A brace, perhaps after a byte order mark, spaces or a Markdown code fence.
_JSON_START = rb"[\0\xef\xbb\xbf\xff\xfe \r\n\t]*(```\w*\s*)?\{"
_WKT_START = r"(?i)(multi)?(polygon|point) ?z?m? ?\("
# GeoArrow's polygons, which the table reader spells as nested lists.
_NESTED_LISTS_START = r"\[{3,4}-?\d"


@dataclass(frozen=True)
class Features:
    """A file's rows, with either a shape or a point for each, in the file's own system."""

    fields: pd.DataFrame
    crs: str | None
    shapes: list[Any] | None = None
    xy: Floats | None = None

    @property
    def projected(self) -> bool:
        if self.xy is not None:
            return is_projected(self.xy)
        return is_projected(library("shapely").get_coordinates(self.shapes))


def read_features(source: Source) -> Features:
    if source.ends_with(".shp"):
        return _from_shapefile(source)
    if re.match(_JSON_START, source.first_bytes(200)):
        return _from_geojson(source)
    return _from_table(source)


def main_file(path: Path) -> Source:
    """The file that holds the zones, given itself, a file beside it, its folder or its zip."""
    if path.suffix.lower() in (".dbf", ".shx", ".prj"):
        path = path.with_suffix(".shp")
    if path.is_dir():
        found = [Source(file) for file in sorted(path.rglob("*")) if file.is_file()]
    else:
        source = existing_file(path)
        members = zip_members(source)
        if members is None:
            return source
        found = [Source(path, member) for member in members if "__MACOSX" not in member]
    for ending in (".shp", "json"):
        fitting = [file for file in found if file.ends_with(ending)]
        if len(fitting) > 1:
            raise DataError(f"{path} holds several sets of zones. Give one of them to --zones.")
        if fitting:
            return fitting[0]
    return existing_file(path)


def _beside(source: Source, suffix: str) -> Source | None:
    """The file of the same name with another suffix, in any letter case."""
    if source.member:
        wanted = str(PurePosixPath(source.member).with_suffix(suffix)).lower()
        members = zip_members(Source(source.path)) or []
        return next((Source(source.path, m) for m in members if m.lower() == wanted), None)
    paths = (source.path.with_suffix(spelled) for spelled in (suffix, suffix.upper()))
    return next((Source(path) for path in paths if path.is_file()), None)


def _projection_beside(source: Source) -> str | None:
    prj = _beside(source, ".prj")
    return text_of(prj).strip() if prj else None


def _encoding_beside(source: Source) -> str:
    """The code page in a shapefile's .cpg file, such as UTF-8, 1252 or ANSI 1251."""
    cpg = _beside(source, ".cpg")
    name = text_of(cpg).strip().upper().removeprefix("ANSI ") if cpg else "utf-8"
    try:
        return codecs.lookup(f"cp{name}" if name.isdigit() else name).name
    except LookupError:
        return "utf-8"


def _from_shapefile(source: Source) -> Features:
    shapefile, shapely = library("shapefile"), library("shapely")
    dbf = _beside(source, ".dbf")
    if dbf is None:
        raise DataError(f"{source} needs its .dbf file beside it, which holds the zones' ids.")
    parts = {"shp": io.BytesIO(source.all_bytes()), "dbf": io.BytesIO(dbf.all_bytes())}
    try:
        encoding = _encoding_beside(source)
        with shapefile.Reader(**parts, encoding=encoding, encodingErrors=STRAY_BYTES) as reader:
            # Records are read by number, as pyshp 2 mismatches the shapes after a deleted one.
            rows = [(reader.record(i), shape) for i, shape in enumerate(reader.iterShapes())]
    except (shapefile.ShapefileException, struct.error, LookupError, ValueError) as error:
        raise DataError(f"{source} is a damaged shapefile ({error}). Download it again.") from None
    rows = [(record.as_dict(), shape) for record, shape in rows if record and shape.points]
    shapes = [shapely.geometry.shape(shape.__geo_interface__) for _, shape in rows]
    fields = pd.DataFrame([record for record, _ in rows])
    return Features(fields, _projection_beside(source), shapes)


def _from_geojson(source: Source) -> Features:
    shapely = library("shapely")
    text = json_text(source)
    try:
        content = json.loads(text)
        features = [feature for feature in content["features"] if feature.get("geometry")]
        shapes = [shapely.geometry.shape(feature["geometry"]) for feature in features]
        records = [{"id": f.get("id")} | (f.get("properties") or {}) for f in features]
        crs = (content.get("crs") or {}).get("properties", {}).get("name")
    except (ValueError, KeyError, TypeError, AttributeError, shapely.errors.ShapelyError) as error:
        raise DataError(f"{source} is not a GeoJSON FeatureCollection ({error!r}).") from None
    return Features(pd.DataFrame(records, dtype=object), crs, shapes)


def _from_table(source: Source) -> Features:
    """Places from the first that the table has: WKT, columns of coordinates, WKB or GeoArrow."""
    table, crs = stated_crs(read_table(source.path))
    if table.empty:
        raise DataError(f"{source} has a header and no zones. Export it again.")
    crs = crs or _projection_beside(source)
    column_crs = _geoparquet_systems(source)

    def from_shapes(columns: dict[str, Any]) -> Features:
        # Beside its outline, a zone may have its centroid in another column.
        shapely = library("shapely")
        name = max(columns, key=lambda name: shapely.get_dimensions(columns[name]).max())
        fields = table.drop(columns=list(columns))
        return Features(fields, column_crs.get(name, crs), list(columns[name]))

    if columns := _wkt_columns(table):
        return from_shapes(columns)
    # GeoParquet's bounding boxes, such as bbox.xmin, are no centroids.
    corners = [name for name in table.columns if re.search(r"\.[xyz]m(in|ax)$", name)]
    table = table.drop(columns=corners)
    for north, east in coordinate_columns(table):
        xy = np.column_stack([parse_numbers(table[east]), parse_numbers(table[north])])
        fields = table.drop(columns=[east, north])
        if "lon" in meaning_of(east).kinds and not is_projected(xy):
            return Features(fields, None, xy=xy)
        if column_crs and is_projected(xy):
            # GeoArrow's points arrive as geometry.x and geometry.y.
            crs = column_crs.get(east.rpartition(".")[0]) or crs or next(iter(column_crs.values()))
        return Features(fields, crs, xy=xy)
    if columns := _wkb_columns(table) or _geoarrow_columns(table):
        return from_shapes(columns)
    raise DataError(
        f"{source} does not say where its zones lie: it has no latitude and longitude, only "
        f"{listed(list(table.columns), 12)}. For NYC, get taxi_zones.zip (the Taxi Zone Shapefile, "
        "not the lookup table) from the TLC Trip Record Data page."
    )


def _geoparquet_systems(source: Source) -> dict[str, str]:
    """The system of each geometry column, if the file is GeoParquet and not in plain degrees."""
    file = unzipped(source)[0]
    return open_table(file).crs if file.first_bytes(4) == b"PAR1" else {}


def _columns_that_start_with(table: pd.DataFrame, pattern: str) -> list[str]:
    return [name for name in table.columns if table[name].astype(str).str.match(pattern).any()]


def _wkt_columns(table: pd.DataFrame) -> dict[str, Any]:
    return {
        name: library("shapely").from_wkt(table[name].fillna("").to_numpy(), on_invalid="ignore")
        for name in _columns_that_start_with(table, _WKT_START)
    }


def _wkb_columns(table: pd.DataFrame) -> dict[str, Any]:
    return {
        name: from_hex_wkb([cell if isinstance(cell, str) else None for cell in table[name]])
        for name in table.columns
        if any(map(is_hex_wkb, table[name]))
    }


def _geoarrow_columns(table: pd.DataFrame) -> dict[str, Any]:
    def as_geojson(cell: object) -> str:
        kind = "MultiPolygon" if str(cell).startswith("[[[[") else "Polygon"
        return f'{{"type": "{kind}", "coordinates": {cell}}}'

    return {
        name: library("shapely").from_geojson(list(map(as_geojson, table[name])), "ignore")
        for name in _columns_that_start_with(table, _NESTED_LISTS_START)
    }
