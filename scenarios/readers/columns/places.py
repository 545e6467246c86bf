"""Which columns say where a trip starts and ends."""

import re
from itertools import pairwise

import numpy as np

from ..errors import DataError
from .column import Column
from .fields import PlaceField, head_of
from .names import squeezed
from .roles import ENDS, Casting, axis_of

# No city with taxis lies beyond these latitudes.
_SOUTHMOST, _NORTHMOST = -56.0, 72.0


def choose_places(cast: Casting) -> dict[str, PlaceField]:
    """The coordinates of each end that has them."""
    _by_names(cast)
    _by_values(cast)
    places = {end: place for end in ENDS if (place := _field(cast, end))}
    return {end: _in_order(cast, end, place) for end, place in places.items()}


def zone_columns(cast: Casting, end: str, *, named_only: bool) -> list[Column]:
    """The columns that may hold an end's zone ids, the likeliest first."""
    if f"{end}_zone" in cast.given:
        return [cast.roles[role] for role in [f"{end}_zone"] if role in cast.roles]
    if end in cast.given and end in cast.roles and not cast.roles[end].like_points:
        return [cast.roles[end]]
    plain = {"zone", "id", "point", "taxi", "ride"}
    free = [c for c in cast.free() if c.meaning.kinds <= plain and not c.like_points]
    free = [c for c in free if not (c.like_degrees or c.spelling in ("date", "clock"))]
    named = [c for c in free if c.says("zone") and _end_of(c) == end]
    bare = [c for c in free if c.side == end and c.meaning.doubt <= 1 and not c.says("zone")]
    lone = [c for c in free if c.says("zone") and c.side is None and end == "origin"]
    named.sort(key=lambda column: not column.says("id"))
    return named if named_only else named + bare or lone


def _end_of(column: Column) -> str | None:
    return "origin" if column.side == "request" else column.side


def _by_names(cast: Casting) -> None:
    free = [column for column in cast.free() if not column.says("other")]
    kinds = {
        f"_{axis}": [c for c in free if axis_of(c.meaning) == axis and (c.numeric or c.blank)]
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
            if _settled(cast, end, suffix):
                continue
            cast.offer(end + suffix, [c for c in columns if c.side == end])
            cast.offer(end + suffix, [c for c in columns if _end_of(c) == end])
        for end in ENDS:
            if not _settled(cast, end, suffix):
                clear = all(c.meaning.number is not None for c in unsided) or len(unsided) == 1
                fitting = [c for c in unsided if end == "origin" or not c.says("taxi")]
                cast.offer(end + suffix, fitting, guessed=not clear)
    if not (_placed(cast, "origin") and _placed(cast, "destination")):
        cast.offer("track", [column for column in free if column.like_tracks])


def _settled(cast: Casting, end: str, suffix: str) -> bool:
    """Whether the end has its place in another form already."""
    others = [f"{end}_zone", "track", *([end] if suffix else [f"{end}_lat", f"{end}_lon"])]
    return cast.has(*others)


def _placed(cast: Casting, end: str) -> bool:
    return cast.has(end, "track") or (cast.has(f"{end}_lat") and cast.has(f"{end}_lon"))


def _by_values(cast: Casting) -> None:
    """Neighbouring columns of degrees, whose names say nothing."""
    for end in ENDS:
        if cast.has(end, "track", f"{end}_lat", f"{end}_lon", f"{end}_zone"):
            continue
        free = [c for c in cast.free() if not c.says("other", "taxi", "time") and c.like_degrees]
        free = [column for column in free if _end_of(column) in (None, end)]
        free.sort(key=lambda column: column.position)
        if end == "origin":
            pairs = [(a, b) for a, b in pairwise(free) if abs(a.middle - b.middle) > 0.5]
            if pairs and not zone_columns(cast, end, named_only=True):
                lat, lon = pairs[0] if _is_latitude(pairs[0][0].middle) else pairs[0][::-1]
                cast.offer("origin_lat", [lat], guessed=True)
                cast.offer("origin_lon", [lon], guessed=True)
                if _is_latitude(lon.middle):
                    cast.notes.append(_order_unknown(f"'{lat.name}'", "latitude"))
        elif cast.has("origin_lat") and cast.has("origin_lon"):
            for axis in ("lat", "lon"):
                middle = cast.roles[f"origin_{axis}"].middle
                near = [column for column in free if abs(column.middle - middle) < 0.5]
                cast.offer(f"destination_{axis}", near, guessed=True)


def _is_latitude(degrees: float) -> bool:
    return _SOUTHMOST < degrees < _NORTHMOST


def _order_unknown(what: str, axis: str) -> str:
    return (
        f"Warning: the values do not show which number is the latitude; {what} is taken as the "
        f"{axis}. If they are swapped, give them columns of their own, or use --columns."
    )


def _field(cast: Casting, end: str) -> PlaceField | None:
    lat, lon = (cast.roles.get(f"{end}_{axis}") for axis in ("lat", "lon"))
    if lat and lon:
        return PlaceField("pair", (lat, lon))
    if lat or lon:
        axis, word = ("lon", "longitude") if lat else ("lat", "latitude")
        which = "pickup" if end == "origin" else "drop-off"
        raise cast.lacks(f"the {which} {word}", f"{end}_{axis}=NAME")
    if (point := cast.roles.get(end)) and point.like_points:
        return PlaceField("point", (point,), _lon_first(point))
    if track := cast.roles.get("track"):
        return PlaceField("first" if end == "origin" else "last", (track,), _lon_first(track))
    return None


def _lon_first(column: Column) -> bool:
    """As the name says; else as WKT and GeoJSON have it, or as people write a bare pair."""
    if said := re.search("(lat|lon|lng).*(lat|lon|lng)", squeezed(column.name)):
        return said[1] != "lat"
    return column.like_tracks or bool(re.match(r"(?i)\[|point|srid", column.example))


def _in_order(cast: Casting, end: str, place: PlaceField) -> PlaceField:
    """Turn a place whose latitudes can only be longitudes."""
    lat, lon = place.read(head_of(cast.columns))
    known = np.isfinite(lat + lon) & (lat != 0) & (lon != 0)
    if not known.any():
        return place
    north, east = (float(np.quantile(v[known], 0.5, method="lower")) for v in (lat, lon))
    names = " and ".join(f"'{column.name}'" for column in place.columns)
    if max(abs(north), abs(east)) > 360 or min(abs(north), abs(east)) > 90:
        raise DataError(
            f"{cast.source}: {names} hold values such as {north:.10g} and {east:.10g}, which are "
            "not degrees. Convert them to WGS 84 latitude and longitude."
        )
    if _is_latitude(north) or not _is_latitude(east):
        bare = place.form == "point" and not re.match("(?i)point|srid", place.columns[0].example)
        if bare and _is_latitude(east) and not place.columns[0].says("lat"):
            axis = "longitude" if place.lon_first else "latitude"
            cast.notes.append(_order_unknown(f"the first in {names}", axis))
        return place
    if place.form != "pair":
        return place.turned()
    kept = abs(north) <= 90 and f"{end}_lat" in cast.given
    cast.notes.append(
        f"Warning: latitude and longitude look swapped in {names}, as no city lies at latitude "
        f"{north:.1f}. They are read {'as --columns says' if kept else 'the other way round'}."
    )
    return place if kept else place.turned()
