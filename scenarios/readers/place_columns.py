"""Which columns say where a trip starts and ends."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from ..notes import WarningNote
from .columns import ENDS, Cells, Column, TableRoles
from .errors import DataError
from .geometries import to_points, to_track_end
from .names import squeezed
from .plane import Floats
from .projections import fits, transformer
from .values import id_text, to_degrees, to_ids, to_numbers

# No city with taxis lies beyond these latitudes.
_SOUTHMOST, _NORTHMOST = -56.0, 72.0
_FRACTIONS = {1e5: "hundred-thousandths", 1e6: "millionths", 1e7: "ten-millionths"}
# Half the equator. Larger numbers are hardly the metres of a projection.
_LARGEST_PROJECTED_M = 2.004e7


@dataclass(frozen=True)
class PlaceField:
    """How the coordinates of one end of the trips are read."""

    form: Literal["pair", "point", "first", "last"]
    """Two columns, one with both numbers, or an end of a track."""
    columns: tuple[Column, ...]
    lon_first: bool = False
    crs: str | None = None
    """The system of the coordinates, if they are not WGS 84 degrees."""
    per_degree: float = 1.0
    """A million, where the numbers are millionths of a degree."""

    def read(self, cells: Cells) -> tuple[Floats, Floats]:
        """Latitudes and longitudes."""
        arrays = [cells[column.position] for column in self.columns]
        if self.form == "pair":
            decimal = self.columns[0].decimal
            first, second = (to_numbers(a, decimal) if self.crs else to_degrees(a) for a in arrays)
        elif self.form == "point":
            first, second = to_points(arrays[0])
        else:
            first, second = to_track_end(arrays[0], last=self.form == "last")
        north, east = (second, first) if self.lon_first else (first, second)
        if self.crs is None:
            return north / self.per_degree, east / self.per_degree
        lon, lat = transformer(self.crs, "the trips").transform(east, north)
        # Zero stands for an unknown place in any system.
        known = np.isfinite(lat + lon) & ((north != 0) | (east != 0))
        return np.where(known, lat, np.nan), np.where(known, lon, np.nan)

    @property
    def unit(self) -> str:
        """The system, and the order of the numbers where the roles do not show it."""
        system, order = "degrees", "longitude first" if self.lon_first else "latitude first"
        if self.per_degree != 1:
            system = f"{_FRACTIONS[self.per_degree]} of a degree"
        if self.crs:
            own = transformer(self.crs, "the trips").source_crs
            system = f"{own.axis_info[0].unit_name} in {own.name}"
            order = "x first" if self.lon_first else "y first"
        if self.form == "pair":
            return f"{system}, swapped" if self.lon_first else system
        return f"{system}, {order}"

    def swapped(self) -> "PlaceField":
        return replace(self, lon_first=not self.lon_first)


@dataclass(frozen=True, eq=False)
class NodeField:
    """An end of the trips that is given as the id of a road network's node."""

    columns: tuple[Column]
    ids: pd.Index
    """The nodes' ids, as `id_text` spells them."""
    points: Floats
    """Rows of latitude and longitude."""
    unit = "node of the road network"

    def read(self, cells: Cells) -> tuple[Floats, Floats]:
        """Latitudes and longitudes; NaN for an id that is no node."""
        ids = to_ids(cells[self.columns[0].position])
        node = self.ids.get_indexer(ids.categories)[ids.codes]
        lat, lon = np.where(node >= 0, self.points[node].T, np.nan)
        return lat, lon


def choose_places(
    table: TableRoles, stated: Mapping[str, str], crs: str | None
) -> dict[str, PlaceField]:
    """The coordinates of each end that has them.

    `stated` has the system of those columns for which the file names one; `crs` is the user's.
    """
    _places_by_names(table)
    _places_by_values(table)
    places = {end: _place_field(table, end) for end in ENDS}
    return {
        end: _with_system_and_order(table, end, place, _stated_crs(table, place, stated) or crs)
        for end, place in places.items()
        if place
    }


def _stated_crs(table: TableRoles, place: PlaceField, stated: Mapping[str, str]) -> str | None:
    """From the file's metadata, the geometries themselves, or a column for it."""
    column = place.columns[0]
    named = [c.example for c in table.unassigned() if squeezed(c.name) in ("crs", "epsg", "srid")]
    codes = re.findall(r"(?i)^srid=(\d+);", column.example) + named
    code = next((f"EPSG:{id_text(c)}" if id_text(c).isdigit() else c for c in codes if c), None)
    # The x and y of a GeoArrow point are fields of the column that the file describes.
    crs = stated.get(column.name) or stated.get(column.name.rpartition(".")[0]) or code
    return None if crs and crs.upper() in ("EPSG:4326", "EPSG:0") else crs


def zone_columns(table: TableRoles, end: str, *, named_only: bool) -> list[Column]:
    """The columns that may hold an end's zone ids, the likeliest first."""
    if f"{end}_zone" in table.given:
        return [table.roles[role] for role in [f"{end}_zone"] if role in table.roles]
    if end in table.given and end in table.roles and not table.roles[end].looks_like_points:
        return [table.roles[end]]
    cells = [c for c in table.unassigned() if c.looks_like_cells and not c.name_means("taxi")]
    # Of several resolutions the finest, whose ids are the largest.
    sided = sorted((c for c in cells if _end_of(c) == end), key=lambda c: c.example, reverse=True)
    without_side = [
        c for c in cells if c.side is None and not c.name_means("id", "ride") and not named_only
    ]
    if len({c.example[:2] for c in without_side}) > 1:
        without_side = [max(without_side, key=lambda column: column.example)]
    # Of two columns whose names give no end, the first is the origin.
    position = ENDS.index(end)
    cells = sided or without_side[position : position + 1]
    plain = {"zone", "id", "point", "taxi", "ride", "plan"}
    free = [c for c in table.unassigned() if c.meaning.kinds <= plain and not c.looks_like_points]
    free = [c for c in free if not (c.looks_like_degrees or c.time_format in ("date", "clock"))]
    named = [c for c in free if c.name_means("zone") and _end_of(c) == end]
    bare = [c for c in free if c.side == end and c.meaning.doubt <= 1 and not c.name_means("zone")]
    single = [c for c in free if c.name_means("zone") and c.side is None and end == "origin"]
    named.sort(key=lambda column: not column.name_means("id"))
    found = named if named_only else (named + bare) or single
    return cells + [column for column in found if not column.looks_like_cells]


def _end_of(column: Column) -> str | None:
    return "origin" if column.side == "request" else column.side


def _places_by_names(table: TableRoles) -> None:
    """Assign latitudes, longitudes, points and tracks by their names."""
    free = [column for column in table.unassigned() if not column.name_means("other")]
    kinds = {
        f"_{axis}": [c for c in free if c.meaning.axis == axis and (c.numeric or c.is_empty)]
        for axis in ("lat", "lon")
    }
    kinds[""] = [column for column in free if column.looks_like_points]
    for suffix, columns in kinds.items():
        # A driver's position is a rider's only in traces, where there is no other.
        columns = [c for c in columns if not c.name_means("taxi")] or columns
        without_side = sorted(
            (column for column in columns if column.side is None and not column.is_empty),
            key=lambda column: (column.meaning.number or 0, column.position),
        )
        for end in ENDS:
            if _has_other_form(table, end, suffix):
                continue
            table.assign_first(end + suffix, [c for c in columns if c.side == end])
            table.assign_first(end + suffix, [c for c in columns if _end_of(c) == end])
        for end in ENDS:
            if not _has_other_form(table, end, suffix):
                clear = (
                    all(c.meaning.number is not None for c in without_side)
                    or len(without_side) == 1
                )
                fitting = [c for c in without_side if end == "origin" or not c.name_means("taxi")]
                table.assign_first(end + suffix, fitting, guessed=not clear)
    if not (_has_coordinates(table, "origin") and _has_coordinates(table, "destination")):
        table.assign_first("track", [column for column in free if column.looks_like_tracks])


def _has_other_form(table: TableRoles, end: str, suffix: str) -> bool:
    """Whether the end has its place in another form already."""
    others = [f"{end}_zone", "track", *([end] if suffix else [f"{end}_lat", f"{end}_lon"])]
    return table.has(*others)


def _has_coordinates(table: TableRoles, end: str) -> bool:
    return table.has(end, "track") or (table.has(f"{end}_lat") and table.has(f"{end}_lon"))


def _places_by_values(table: TableRoles) -> None:
    """Where names say nothing, take neighbouring columns whose values look like degrees."""
    for end in ENDS:
        if table.has(end, "track", f"{end}_lat", f"{end}_lon", f"{end}_zone"):
            continue
        free = [
            c
            for c in table.unassigned()
            if not c.name_means("other", "taxi", "time") and c.looks_like_degrees
        ]
        free = [column for column in free if _end_of(column) in (None, end)]
        free.sort(key=lambda column: column.position)
        if end == "origin":
            pairs = [(a, b) for a, b in pairwise(free) if abs(a.median - b.median) > 0.5]
            if pairs and not zone_columns(table, end, named_only=True):
                lat, lon = pairs[0] if _is_latitude(pairs[0][0].median) else pairs[0][::-1]
                table.assign_first("origin_lat", [lat], guessed=True)
                table.assign_first("origin_lon", [lon], guessed=True)
                if _is_latitude(lon.median):
                    table.notes.append(_unknown_order_warning(f"'{lat.name}'", "latitude"))
        elif table.has("origin_lat") and table.has("origin_lon"):
            for axis in ("lat", "lon"):
                middle = table.roles[f"origin_{axis}"].median
                near = [column for column in free if abs(column.median - middle) < 0.5]
                table.assign_first(f"destination_{axis}", near, guessed=True)


def _is_latitude(degrees: float) -> bool:
    return _SOUTHMOST < degrees < _NORTHMOST


def _unknown_order_warning(what: str, axis: str) -> str:
    return WarningNote(
        f"the values do not show which number is the latitude; {what} is taken as the "
        f"{axis}. If they are swapped, give them columns of their own, or use --columns."
    )


def _place_field(table: TableRoles, end: str) -> PlaceField | None:
    lat, lon = (table.roles.get(f"{end}_{axis}") for axis in ("lat", "lon"))
    if lat and lon:
        return PlaceField("pair", (lat, lon))
    if lat or lon:
        axis, word = ("lon", "longitude") if lat else ("lat", "latitude")
        which = "pickup" if end == "origin" else "drop-off"
        raise table.missing_column_error(f"the {which} {word}", f"{end}_{axis}=NAME")
    if (point := table.roles.get(end)) and point.looks_like_points:
        return PlaceField("point", (point,), _lon_first(point))
    if track := table.roles.get("track"):
        return PlaceField("first" if end == "origin" else "last", (track,), _lon_first(track))
    return None


def _lon_first(column: Column) -> bool:
    """Whether a pair in one column starts with the longitude.

    The name decides. Otherwise WKT, GeoJSON and projected pairs do, and a bare pair does not.
    """
    if said := re.search("(lat|lon|lng).*(lat|lon|lng)", squeezed(column.name)):
        return said[1] != "lat"
    projected = bool(re.search(r"(?<![.\d])\d{4}", column.example))
    return (
        column.looks_like_tracks
        or projected
        or bool(re.match(r"(?i)\[|point|srid", column.example))
    )


def _projected(table: TableRoles, place: PlaceField, crs: str, names: str) -> PlaceField:
    """The place in a projected system. Some countries call the northing x, so try both orders."""
    for reading in (place, place.swapped()):
        north, east = (np.median(v[np.isfinite(v) & (v != 0)]) for v in reading.read(table.head))
        if fits(crs, east, north, table.source):
            if reading is not place:
                table.notes.append(
                    WarningNote(
                        f"{names} fit their system only when swapped, so they are read swapped."
                    )
                )
            return replace(reading, crs=crs)
    raise DataError(
        f"{table.source}: {names} lie outside the area of the coordinate system {crs[:60]}. "
        "Correct --crs, or the system that the file names."
    )


def _per_degree(place: PlaceField, lat: Floats, lon: Floats) -> float | None:
    """How many units make a degree, if the coordinates are whole fractions of one."""
    if place.form != "pair" or place.per_degree != 1:
        return None
    if stated := re.search(r"e([567])$", squeezed(place.columns[0].name)):
        return float(10 ** int(stated[1]))
    named_degrees = all(column.name_means("lat", "lon") for column in place.columns)
    whole = (lat % 1 == 0).all() and (lon % 1 == 0).all()
    smaller, larger = sorted(abs(float(np.median(values))) for values in (lat, lon))
    if not (named_degrees and whole and larger > _LARGEST_PROJECTED_M):
        return None
    return next((n for n in (1e6, 1e7) if smaller / n <= _NORTHMOST and larger / n <= 180), None)


def _with_system_and_order(
    table: TableRoles, end: str, place: PlaceField, crs: str | None
) -> PlaceField:
    """The place with its projection or scale, and swapped if its latitudes are longitudes."""
    lat, lon = place.read(table.head)
    known = np.isfinite(lat + lon) & (lat != 0) & (lon != 0)
    if not known.any():
        return place
    north, east = (float(np.quantile(v[known], 0.5, method="lower")) for v in (lat, lon))
    names = " and ".join(f"'{column.name}'" for column in place.columns)
    degrees = max(abs(north), abs(east)) <= 360 and min(abs(north), abs(east)) <= 90
    if crs and not (degrees and transformer(crs, table.source).source_crs.is_projected):
        return _projected(table, place, crs, names)
    if not degrees and (per_degree := _per_degree(place, lat[known], lon[known])):
        table.notes.append(
            f"{names} are read as {_FRACTIONS[per_degree]} of a degree, which puts the trips near "
            f"latitude {north / per_degree:.2f}, longitude {east / per_degree:.2f}."
        )
        return _with_system_and_order(table, end, replace(place, per_degree=per_degree), None)
    if not degrees:
        raise DataError(
            f"{table.source}: {names} hold values such as {north:.10g} and {east:.10g}, which are "
            "not degrees. If they are projected, name their system, as in --crs EPSG:32633. "
            "If they are millionths of a degree, end the columns' names in _e6."
        )
    if _is_latitude(north) or not _is_latitude(east):
        bare = place.form == "point" and not re.match("(?i)point|srid", place.columns[0].example)
        if bare and _is_latitude(east) and not place.columns[0].name_means("lat"):
            axis = "longitude" if place.lon_first else "latitude"
            table.notes.append(_unknown_order_warning(f"the first in {names}", axis))
        return place
    if place.form != "pair":
        return place.swapped()
    kept = abs(north) <= 90 and f"{end}_lat" in table.given
    table.notes.append(
        WarningNote(
            f"latitude and longitude look swapped in {names}, as no city lies at latitude "
            f"{north:.1f}. They are read {'as --columns says' if kept else 'the other way round'}."
        )
    )
    return place if kept else place.swapped()
