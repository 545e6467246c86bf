"""Where a network's nodes lie."""

import numpy as np
import pandas as pd

from ..readers.errors import DataError
from ..readers.plane import Floats
from ..readers.zones.gis import to_lon_lat
from .file_columns import find_column, id_keys, listed, numbers

_ID = (r"(?:node|vertex)(?:id|no|number|index)?", r"osmid|id|n", r"index|name|key|fid|unnamed0|")
_LATITUDE = r"(?:node)?lat(?:itude)?(?:deg|degrees)?"
_LONGITUDE = r"(?:node)?(?:lon|lng|long|longitude)(?:deg|degrees)?"
_Y, _X = r"(?:pos)?y(?:coord|coordinate)?|northing", r"(?:pos)?x(?:coord|coordinate)?|easting"


def node_positions(
    table: pd.DataFrame, crs: str | None, source: str, notes: list[str]
) -> pd.DataFrame:
    """`lat` and `lon`, indexed by node id."""
    name = find_column(table, *_ID)
    if name is None:
        raise DataError(
            f"{source}: the nodes have no id among {listed(table)}. Name the columns id, lat, lon."
        )
    lat, lon = _degrees(table, crs, source)
    nodes = pd.DataFrame({"id": id_keys(table[name]), "lat": lat, "lon": lon})
    usable = (nodes["id"] != "") & np.isfinite(lat) & np.isfinite(lon)
    if not usable.all():
        notes.append(f"{(~usable).sum():,} road nodes lack an id or a position and are left out.")
    nodes = nodes[usable].drop_duplicates().set_index("id")
    if nodes.index.has_duplicates:
        twice = nodes.index[nodes.index.duplicated()][0]
        raise DataError(f"{source}: node {twice} has two positions. Give each node its own id.")
    return nodes


def _degrees(table: pd.DataFrame, crs: str | None, source: str) -> tuple[Floats, Floats]:
    # A projected graph may carry degrees as well, which spare the user the GIS extra.
    pairs = [
        (numbers(table[north]), numbers(table[east]))
        for names in ((_LATITUDE, _LONGITUDE), (_Y, _X))
        if (north := find_column(table, names[0])) and (east := find_column(table, names[1]))
    ]
    if not pairs:
        raise DataError(
            f"{source}: the nodes have no coordinates among {listed(table)}. "
            "Name them lat and lon, or y and x."
        )
    y, x = min(pairs, key=lambda pair: np.isnan(pair[0] + pair[1]).sum())
    if not ((np.abs(x) > 180) | (np.abs(y) > 180)).any():
        return y, x
    if crs is None:
        raise DataError(
            f"{source}: the nodes' coordinates are not degrees, and no projection is named. "
            "Give latitude and longitude, or name the projection (EPSG:32618, say) in `crs`: "
            "a column of the node table, or an attribute of the graph."
        )
    placed = np.isfinite(x) & np.isfinite(y)
    lon_lat = np.full((len(x), 2), np.nan)
    lon_lat[placed] = to_lon_lat(np.column_stack([x, y])[placed], crs, source)
    return lon_lat[:, 1], lon_lat[:, 0]
