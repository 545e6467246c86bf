"""Coordinate reference systems (CRS): their names, and projected coordinates as degrees."""

import re
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from .errors import DataError
from .extras import library
from .plane import Floats, Plane

# Cities use a projection somewhat beyond the area for which it was made.
_MARGIN_DEGREES = 4
# A projection is suggested if it puts a point this near the trips.
_NEAR_M = 30_000
_MOST_SUGGESTIONS = 3

# MATSim's own names, with the parameters that its class MGC gives them.
_MATSIM_NAMES = {
    "GK4": "EPSG:31468",
    "DHDN_GK4": "EPSG:31468",
    "DHDN_SOLDNERBERLIN": "EPSG:3068",
    "CH1903_LV03": "EPSG:21781",
    "CH1903_LV03_GT": "EPSG:21781",
    "CH1903_LV03_PLUS": "EPSG:2056",
    "CH1903_LV03_PLUS_GT": "EPSG:2056",
    "EPSG5514_KROVAK": "EPSG:5514",
    "WGS84_SVY21": "EPSG:3414",
    "WGS84_TM": "EPSG:3414",
    "WGS84_ALBERS": "+proj=aea +lon_0=25 +lat_1=20 +lat_2=-23 +datum=WGS84",
    "WGS84_SA_ALBERS": "+proj=aea +lon_0=24 +lat_1=-18 +lat_2=-32 +datum=WGS84",
    "PCS_ITRF2000_TM_UOS": (
        'PROJCS["KATEC",GEOGCS["Korean 1985",DATUM["Korean_Datum_1985",'
        'SPHEROID["Bessel 1841",6377397.155,299.1528128]],PRIMEM["Greenwich",0],'
        'UNIT["degree",0.0174532925199433]],PROJECTION["Transverse_Mercator"],'
        'PARAMETER["latitude_of_origin",38],PARAMETER["central_meridian",128],'
        'PARAMETER["scale_factor",0.9999],PARAMETER["false_easting",400000],'
        'PARAMETER["false_northing",600000],UNIT["metre",1]]'
    ),
}


def standard_name(crs: str) -> str:
    """A system as PROJ knows it. A bare number is an EPSG code, and MATSim's names are known."""
    name = crs.strip().upper()
    if name.isdecimal():
        return f"EPSG:{name}"
    if utm := re.fullmatch(r"(WGS84|NAD83)_UTM(\d\d?)([NS])", name):
        datum, zone, hemisphere = utm.groups()
        south = " +south" if hemisphere == "S" else ""
        return f"+proj=utm +zone={int(zone)}{south} +datum={datum}"
    # Unlike in EPSG's Lo systems, MATSim's axes point east and north.
    if south_african := re.fullmatch(r"SA_LO(\d\d)", name):
        return f"+proj=tmerc +lon_0={south_african[1]} +datum=WGS84"
    return _MATSIM_NAMES.get(name, crs)


@cache
def _transformer(crs: str) -> Any:
    return library("pyproj").Transformer.from_crs(standard_name(crs), "EPSG:4326", always_xy=True)


def transformer(crs: str, source: str) -> Any:
    """A pyproj transformer from x and y in this system to longitude and latitude."""
    try:
        return _transformer(crs)
    except library("pyproj").exceptions.ProjError:
        raise DataError(
            f"The projection of {source} is not known: {crs[:80]}. Replace it by its EPSG code, "
            "such as EPSG:32618."
        ) from None


def fits(crs: str, x: float, y: float, source: str) -> bool:
    """Whether a point lies in the area where the system is used."""
    lon, lat = transformer(crs, source).transform(x, y)
    area = library("pyproj").CRS(standard_name(crs)).area_of_use
    west, south, east, north = area.bounds if area else (-180, -90, 180, 90)
    crosses_date_line = west > east
    lon_fits = crosses_date_line or west - _MARGIN_DEGREES <= lon <= east + _MARGIN_DEGREES
    return bool(lon_fits and south - _MARGIN_DEGREES <= lat <= north + _MARGIN_DEGREES)


def is_projected(coordinates: Floats) -> bool:
    """Whether any of these numbers is too large to be in degrees."""
    return bool((np.abs(coordinates) > 180).any())


def to_lon_lat(xy: Floats, crs: str | None, source: str) -> Floats:
    """Rows of x and y in a file's own projection as rows of longitude and latitude."""
    if crs is None:
        if is_projected(xy):
            raise DataError(
                f"{source} is not in degrees and does not name its projection. Put its .prj file "
                "beside it, or give a code such as EPSG:2263 to --crs or in a column crs."
            )
        return xy
    lon_lat = np.column_stack(transformer(crs, source).transform(xy[:, 0], xy[:, 1]))
    if not np.isfinite(lon_lat).all():
        raise DataError(f"The coordinates of {source} do not fit its projection, {crs[:80]}")
    return lon_lat


def suggest_projections(xy: Floats, plane: Plane) -> list[str]:
    """A few systems, by code and name, that would put one point near the plane's centre.

    They differ by up to some hundred metres, so the user has to choose.
    """
    pyproj = library("pyproj")
    centre = pyproj.aoi.AreaOfInterest(plane.lon, plane.lat, plane.lon, plane.lat)
    systems = pyproj.database.query_crs_info("EPSG", "PROJECTED_CRS", centre)
    modern_first = sorted(systems, key=lambda info: not info.name.startswith(("ETRS89", "WGS 84")))
    suggestions: list[str] = []
    for info in modern_first:
        with suppress(pyproj.exceptions.ProjError):
            centre_xy = pyproj.Proj(f"EPSG:{info.code}")(plane.lon, plane.lat)
            if np.hypot(*(xy - centre_xy)) < _NEAR_M:
                suggestions.append(f"EPSG:{info.code} ({info.name})")
        if len(suggestions) == _MOST_SUGGESTIONS:
            break
    return suggestions
