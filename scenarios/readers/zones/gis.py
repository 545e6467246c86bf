"""The libraries of the `gis` extra, imported when a file needs them."""

import importlib
from typing import Any

import numpy as np

from ..errors import DataError
from ..plane import Floats


def library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise DataError(
            'Zone shapes and projections need the gis extra: pip install "hailsim[gis]". '
            "A CSV of zone ids with their latitude and longitude works without it."
        ) from None


def to_lon_lat(xy: Floats, crs: str | None, source: str) -> Floats:
    """Rows of x and y in a file's own projection as rows of longitude and latitude."""
    if crs is None:
        if (np.abs(xy) > 180).any():
            raise DataError(
                f"{source} is not in degrees and does not name its projection. Put its .prj file "
                "beside it, or give a table a column crs with a code such as EPSG:2263."
            )
        return xy
    pyproj = library("pyproj")
    try:
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise DataError(f"The projection of {source} is not known: {crs[:80]}") from None
    moved = np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))
    if not np.isfinite(moved).all():
        raise DataError(f"The coordinates of {source} do not fit its projection, {crs[:80]}")
    return moved
