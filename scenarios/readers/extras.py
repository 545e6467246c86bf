"""Import the libraries that come with an extra, or tell the user how to install them."""

import importlib
from typing import Any

from .errors import DataError

_NEEDS_GIS = (
    'Shapes, H3 cells and projections need the gis extra: pip install "hailsim[gis]". '
    "A CSV of zone ids with their latitude and longitude works without it."
)
_NEEDS_ROADS = (
    'This format of roads needs the roads extra: pip install "hailsim[roads]". OpenStreetMap '
    "XML, GeoJSON and GraphML are read without it."
)


def library(name: str) -> Any:
    """The module of this name, imported when it is first needed."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise DataError(_NEEDS_ROADS if name in ("osmium", "pyogrio") else _NEEDS_GIS) from None
