"""Which columns say where a trip starts and ends, or that the rows are a taxi's GPS fixes."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from .cleaning import is_zero, km_between
from .columns import ENDS, Cells, Column, TableRoles
from .errors import DataError
from .names import squeezed
from .plane import Floats
from .time_columns import TimeField
from .times import Clock
from .values import to_degrees, to_ids, to_occupied, to_points, to_track_ends

# No city with taxis lies beyond these latitudes.
_SOUTHMOST, _NORTHMOST = -56.0, 72.0

# No taxi picks up riders this often. Fixes that come on a steady beat may be slower.
_FIX_INTERVAL_S = 100
_SLOWEST_FIX_INTERVAL_S = 660
_FASTEST_FIX_KMH = 150


@dataclass(frozen=True)
class PlaceField:
    form: Literal["pair", "point", "first", "last"]
    """Two columns, one with both numbers, or an end of a track."""
    columns: tuple[Column, ...]
    lon_first: bool = False

    def read(self, cells: Cells) -> tuple[Floats, Floats]:
        """Latitudes and longitudes."""
        arrays = [cells[column.position] for column in self.columns]
        if self.form == "pair":
            first, second = map(to_degrees, arrays)
        elif self.form == "point":
            first, second = to_points(arrays[0])
        else:
            ends = to_track_ends(arrays[0])
            first, second = ends[:2] if self.form == "first" else ends[2:4]
        return (second, first) if self.lon_first else (first, second)

    def turned(self) -> "PlaceField":
        return replace(self, lon_first=not self.lon_first)


def choose_places(table: TableRoles) -> dict[str, PlaceField]:
    """The coordinates of each end that has them."""
    _places_by_names(table)
    _places_by_values(table)
    places = {end: place for end in ENDS if (place := _field(table, end))}
    return {end: _in_order(table, end, place) for end, place in places.items()}


def zone_columns(table: TableRoles, end: str, *, named_only: bool) -> list[Column]:
    """The columns that may hold an end's zone ids, the likeliest first."""
    if f"{end}_zone" in table.given:
        return [table.roles[role] for role in [f"{end}_zone"] if role in table.roles]
    if end in table.given and end in table.roles and not table.roles[end].like_points:
        return [table.roles[end]]
    plain = {"zone", "id", "point", "taxi", "ride"}
    free = [c for c in table.free() if c.meaning.kinds <= plain and not c.like_points]
    free = [c for c in free if not (c.like_degrees or c.spelling in ("date", "clock"))]
    named = [c for c in free if c.says("zone") and _end_of(c) == end]
    bare = [c for c in free if c.side == end and c.meaning.doubt <= 1 and not c.says("zone")]
    lone = [c for c in free if c.says("zone") and c.side is None and end == "origin"]
    named.sort(key=lambda column: not column.says("id"))
    return named if named_only else named + bare or lone


def _end_of(column: Column) -> str | None:
    return "origin" if column.side == "request" else column.side


def _places_by_names(table: TableRoles) -> None:
    free = [column for column in table.free() if not column.says("other")]
    kinds = {
        f"_{axis}": [c for c in free if c.meaning.axis == axis and (c.numeric or c.blank)]
        for axis in ("lat", "lon")
    }
    kinds[""] = [column for column in free if column.like_points]
    for suffix, columns in kinds.items():
        # A driver's position is a rider's only in traces, where there is no other.
        columns = [c for c in columns if not c.says("taxi")] or columns
        unsided = sorted(
            (column for column in columns if column.side is None and not column.blank),
            key=lambda column: (column.meaning.number or 0, column.position),
        )
        for end in ENDS:
            if _settled(table, end, suffix):
                continue
            table.offer(end + suffix, [c for c in columns if c.side == end])
            table.offer(end + suffix, [c for c in columns if _end_of(c) == end])
        for end in ENDS:
            if not _settled(table, end, suffix):
                clear = all(c.meaning.number is not None for c in unsided) or len(unsided) == 1
                fitting = [c for c in unsided if end == "origin" or not c.says("taxi")]
                table.offer(end + suffix, fitting, guessed=not clear)
    if not (_placed(table, "origin") and _placed(table, "destination")):
        table.offer("track", [column for column in free if column.like_tracks])


def _settled(table: TableRoles, end: str, suffix: str) -> bool:
    """Whether the end has its place in another form already."""
    others = [f"{end}_zone", "track", *([end] if suffix else [f"{end}_lat", f"{end}_lon"])]
    return table.has(*others)


def _placed(table: TableRoles, end: str) -> bool:
    return table.has(end, "track") or (table.has(f"{end}_lat") and table.has(f"{end}_lon"))


def _places_by_values(table: TableRoles) -> None:
    """Neighbouring columns of degrees, whose names say nothing."""
    for end in ENDS:
        if table.has(end, "track", f"{end}_lat", f"{end}_lon", f"{end}_zone"):
            continue
        free = [c for c in table.free() if not c.says("other", "taxi", "time") and c.like_degrees]
        free = [column for column in free if _end_of(column) in (None, end)]
        free.sort(key=lambda column: column.position)
        if end == "origin":
            pairs = [(a, b) for a, b in pairwise(free) if abs(a.middle - b.middle) > 0.5]
            if pairs and not zone_columns(table, end, named_only=True):
                lat, lon = pairs[0] if _is_latitude(pairs[0][0].middle) else pairs[0][::-1]
                table.offer("origin_lat", [lat], guessed=True)
                table.offer("origin_lon", [lon], guessed=True)
                if _is_latitude(lon.middle):
                    table.notes.append(_order_unknown(f"'{lat.name}'", "latitude"))
        elif table.has("origin_lat") and table.has("origin_lon"):
            for axis in ("lat", "lon"):
                middle = table.roles[f"origin_{axis}"].middle
                near = [column for column in free if abs(column.middle - middle) < 0.5]
                table.offer(f"destination_{axis}", near, guessed=True)


def _is_latitude(degrees: float) -> bool:
    return _SOUTHMOST < degrees < _NORTHMOST


def _order_unknown(what: str, axis: str) -> str:
    return (
        f"Warning: the values do not show which number is the latitude; {what} is taken as the "
        f"{axis}. If they are swapped, give them columns of their own, or use --columns."
    )


def _field(table: TableRoles, end: str) -> PlaceField | None:
    lat, lon = (table.roles.get(f"{end}_{axis}") for axis in ("lat", "lon"))
    if lat and lon:
        return PlaceField("pair", (lat, lon))
    if lat or lon:
        axis, word = ("lon", "longitude") if lat else ("lat", "latitude")
        which = "pickup" if end == "origin" else "drop-off"
        raise table.lacks(f"the {which} {word}", f"{end}_{axis}=NAME")
    if (point := table.roles.get(end)) and point.like_points:
        return PlaceField("point", (point,), _lon_first(point))
    if track := table.roles.get("track"):
        return PlaceField("first" if end == "origin" else "last", (track,), _lon_first(track))
    return None


def _lon_first(column: Column) -> bool:
    """As the name says; else as WKT and GeoJSON have it, or as people write a bare pair."""
    if said := re.search("(lat|lon|lng).*(lat|lon|lng)", squeezed(column.name)):
        return said[1] != "lat"
    return column.like_tracks or bool(re.match(r"(?i)\[|point|srid", column.example))


def _in_order(table: TableRoles, end: str, place: PlaceField) -> PlaceField:
    """Turn a place whose latitudes can only be longitudes."""
    lat, lon = place.read(table.head)
    known = np.isfinite(lat + lon) & (lat != 0) & (lon != 0)
    if not known.any():
        return place
    north, east = (float(np.quantile(v[known], 0.5, method="lower")) for v in (lat, lon))
    names = " and ".join(f"'{column.name}'" for column in place.columns)
    if max(abs(north), abs(east)) > 360 or min(abs(north), abs(east)) > 90:
        raise DataError(
            f"{table.source}: {names} hold values such as {north:.10g} and {east:.10g}, which are "
            "not degrees. Convert them to WGS 84 latitude and longitude."
        )
    if _is_latitude(north) or not _is_latitude(east):
        bare = place.form == "point" and not re.match("(?i)point|srid", place.columns[0].example)
        if bare and _is_latitude(east) and not place.columns[0].says("lat"):
            axis = "longitude" if place.lon_first else "latitude"
            table.notes.append(_order_unknown(f"the first in {names}", axis))
        return place
    if place.form != "pair":
        return place.turned()
    kept = abs(north) <= 90 and f"{end}_lat" in table.given
    table.notes.append(
        f"Warning: latitude and longitude look swapped in {names}, as no city lies at latitude "
        f"{north:.1f}. They are read {'as --columns says' if kept else 'the other way round'}."
    )
    return place if kept else place.turned()


def choose_flag(table: TableRoles, time: TimeField, place: PlaceField, *, headed: bool) -> bool:
    """Fill the roles of traces in a table with one place a row. False if it holds pickups."""
    free = table.free()
    if not table.has("occupied", "vacant"):
        if place.columns[0].meaning.only_origin:
            return False
        table.offer("occupied", [c for c in free if c.says("occupied") and _is_state(c)])
    if not table.has("occupied"):
        table.offer("vacant", [c for c in free if c.says("vacant") and c.like_flags])
    if not table.has("occupied", "vacant") and (place.columns[0].side or "occupied" in table.given):
        return False
    _choose_taxi(table, time, headed)
    frequent = _is_trace(table, time, place)
    if not table.has("occupied", "vacant"):
        _guess_flag(table, likely=frequent or not headed)
    if table.has("occupied", "vacant"):
        return True
    if frequent and table.has("taxi"):
        raise DataError(
            f"{table.source} looks like GPS fixes, but no column says whether the taxi is "
            "occupied, so it shows no trips. Name the flag with --columns occupied=NAME; or, if "
            "every row is a pickup, give --columns occupied=none."
        )
    table.roles.pop("taxi", None)
    return False


def _is_state(column: Column) -> bool:
    """A flag, or a number of passengers."""
    counts = column.numeric and (column.numbers == 0).any() and column.numbers.max() < 10
    return column.like_flags or bool(counts)


def _varies(column: Column) -> bool:
    flags = to_occupied(column.values)
    return bool((flags == 0).any() and (flags == 1).any())


def _guess_flag(table: TableRoles, *, likely: bool) -> None:
    free = sorted(table.free(), key=lambda column: column.position)
    flags = sorted((c for c in free if c.like_flags), key=lambda column: not _varies(column))
    counted = [c for c in free if re.search("(?i)passenger|pax", c.name) and _is_state(c)]
    named = [c for c in flags if c.says("status") and not re.search("(?i)passenger|pax", c.name)]
    counted = [c for c in counted if (to_occupied(c.values) == 0).mean() > 0.1]
    if likely or table.has("taxi"):
        table.offer("occupied", named + counted, guessed=True)
    if likely:
        nameless = [c for c in flags if not c.meaning.kinds and (_varies(c) or c.middle != 1)]
        table.offer("occupied", nameless or [c for c in flags if c.name.isdigit()], guessed=True)


def _choose_taxi(table: TableRoles, time: TimeField, headed: bool) -> None:
    free = [c for c in table.free() if not c.blank and c.meaning.kinds <= {"taxi", "id"}]
    # A vehicle keeps its trace when the driver changes.
    free.sort(key=lambda column: (column.meaning.doubt, "driver" in column.name.lower()))
    table.offer("taxi", [c for c in free if c.says("taxi") and not c.meaning.doubt])
    table.offer("taxi", [c for c in free if c.says("taxi") and c.says("id")])
    free = [c for c in free if not c.like_degrees and c.spelling not in ("date", "clock")]
    # Zeros and ones are the flag, unless they come first and are constant or not the only ones.
    spare = table.has("occupied", "vacant") or sum(column.like_flags for column in free) > 1
    free = [c for c in free if not c.like_flags or (c.position == 0 and (spare or not _varies(c)))]
    repeating = [c for c in free if len(c.values.unique()) < len(c.values)]
    if headed:
        table.offer("taxi", [c for c in repeating if c.says("id", "taxi")], guessed=True)
    if not headed or table.has("occupied", "vacant"):
        leading = [c for c in (repeating if headed else free) if c.position < time.column.position]
        texts = [c for c in repeating if not c.numeric]
        table.offer("taxi", leading + texts, guessed=True)


def _is_trace(table: TableRoles, time: TimeField, place: PlaceField) -> bool:
    """Whether each taxi's rows follow each other as fixes do, in time and in space."""
    if not table.has("taxi"):
        return False
    cells, taxi = table.head, table.roles["taxi"]
    times = time.read(cells, Clock(decimal=time.column.decimal)).local
    codes = to_ids(taxi.head).codes
    order = np.lexsort((times, codes))
    lat, lon = (degrees[order] for degrees in place.read(cells))
    gaps_s = np.diff(times[order]) / np.timedelta64(1, "s")
    km = km_between(lat[:-1], lon[:-1], lat[1:], lon[1:])
    steps = (np.diff(codes[order]) == 0) & (gaps_s > 0) & ~np.isnan(km)
    steps &= ~is_zero(lat[:-1], lon[:-1]) & ~is_zero(lat[1:], lon[1:])
    gaps_s, km = gaps_s[steps], km[steps]
    # A vendor's pickups are as frequent as a taxi's fixes, but they leap about the city.
    if len(gaps_s) < 20 or (km > gaps_s / 3600 * _FASTEST_FIX_KMH).mean() > 0.2:
        return False
    usual_s = np.median(gaps_s)
    on_a_beat = (np.abs(gaps_s - usual_s) <= 0.02 * usual_s).mean() > 0.4
    return bool(usual_s < (_SLOWEST_FIX_INTERVAL_S if on_a_beat else _FIX_INTERVAL_S))
