"""Read a file of roads, in any format, as a clean network.

A file holds either drawn lines, which are split where they meet, or a graph of nodes and edges.
Both become a `Topology`, and then a directed network. An edge leads from its tail to its head.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..readers.errors import DataError
from ..readers.names import matching
from ..readers.plane import Floats, Plane
from ..readers.projections import is_projected, suggest_projections, to_lon_lat
from ..readers.tables import coordinate_columns, find_column, id_keys
from . import file_columns as columns
from .access import open_to_cars
from .cut_names import restore_cut_names
from .edges import Topology, directed_edges
from .faults import Unusable, reading
from .file_columns import column_list, numbers
from .formats import parse
from .formats.parsed import Graph, Lines, crs_beside, crs_file
from .lines import split_at_junctions
from .network import Ints, Network
from .planar import straight_metres

# Patterns for the name of the nodes' id column, the best first. The last also fits an empty name.
_NODE_ID = (
    r"(?:node|vertex)(?:id|no|number|index)?",
    r"osmid|id|n",
    r"index|name|key|fid|unnamed0|",
)
# If under this share of the lines' ends and junctions connect, the lines are not a road network.
_LEAST_JOINED = 0.25
# If under this share of the coordinates are too large for degrees, the file is still in degrees.
# The large ones are then taken for codes that mean "not known", or for a row of totals.
_MOST_STRAY = 0.05


class Roads(NamedTuple):
    network: Network
    timed: bool
    """Whether the network's costs are the file's times, and not lengths."""
    centre: tuple[float, float]
    """Latitude and longitude."""


def read_network(
    path: Path, plane: Plane, *, use_times: bool, crs: str | None, notes: list[str]
) -> Roads:
    """The network in a file or a folder. What had to be assumed is added to `notes`."""
    with reading(path):
        parsed = parse(path, notes)
        parsed = replace(parsed, crs=parsed.crs or crs_beside(path) or crs)
        if isinstance(parsed, Lines):
            topology = _from_lines(parsed, path, plane, notes)
        else:
            topology = _from_graph(parsed, path, plane, notes)
        del parsed  # Frees the file's raw contents before the network is built.
        edges = directed_edges(topology, use_times, notes)
        timed = use_times and bool(((edges["seconds"] > 0) & (edges["metres"] > 0)).any())
        cost = _filled_seconds(edges, notes) if timed else edges["metres"].to_numpy()
        tail, head = edges["tail"].to_numpy(), edges["head"].to_numpy()
        network = Network.clean(topology.xy, tail, head, cost, edges["metres"].to_numpy())
        _check_connected(network, topology, notes)
    return Roads(network, timed, topology.centre)


def _from_lines(lines: Lines, path: Path, plane: Plane, notes: list[str]) -> Topology:
    lines = replace(lines, table=restore_cut_names(lines.table, notes))
    # Paths are dropped before lines are split, so that they make no junctions with streets.
    allowed = open_to_cars(lines.table, notes)
    lines = lines.only(allowed[lines.row])
    undrawn = int(allowed.sum()) - len(np.unique(lines.row))
    if undrawn:
        notes.append(f"{undrawn:,} roads have no two known points in a row and are left out.")
    lat, lon = _in_degrees(lines.points[:, 0], lines.points[:, 1], lines.crs, path, plane)
    xy, row, tail, head, metres = split_at_junctions(lines, plane.to_xy(lat, lon))
    # A row of the table is now several edges. Each gets the row's values, and its share of the
    # row's length.
    row_metres = np.bincount(row, metres).astype(float)[row]
    table = lines.table.drop(columns=matching(lines.table.columns, columns.DRAWN_LENGTH)).iloc[row]
    centre = float(np.median(lat)), float(np.median(lon))
    share_of_row = np.where(row_metres > 0, metres / row_metres, 1.0)
    return Topology(xy, centre, table, tail, head, row_metres, share_of_row)


def _from_graph(graph: Graph, path: Path, plane: Plane, notes: list[str]) -> Topology:
    nodes = node_positions(graph, path, plane, notes)
    table = restore_cut_names(graph.edges, notes)
    start, end = find_column(table, columns.ORIGIN), find_column(table, columns.DESTINATION)
    if start is None or end is None:
        raise Unusable(
            f"the edges' two ends are not among {column_list(table)}. Name them from and to."
        )
    tail, head = (_node_numbers(nodes.index, table[name]) for name in (start, end))
    known = (tail >= 0) & (head >= 0)
    if known.mean() < 0.5:
        row = table.iloc[int(np.argmin(known))]
        raise Unusable(
            f"most edges join nodes that are not listed, such as {row[start]} to {row[end]}. "
            "Use the same ids for the nodes and in the edges."
        )
    if not known.all():
        notes.append(f"{(~known).sum():,} road edges join unlisted nodes and are left out.")
    kept = known & open_to_cars(table, notes)
    if not kept.all():
        table, tail, head = table[kept], tail[kept], head[kept]
    xy = plane.to_xy(nodes["lat"], nodes["lon"])
    centre = nodes["lat"].median(), nodes["lon"].median()
    return Topology(xy, centre, table, tail, head, straight_metres(xy[tail], xy[head]))


def node_positions(graph: Graph, path: Path, plane: Plane, notes: list[str]) -> pd.DataFrame:
    """`lat` and `lon`, indexed by node id."""
    table = graph.nodes
    name = find_column(table, *_NODE_ID)
    if name is None:
        raise Unusable(
            f"the nodes have no id among {column_list(table)}. Name the columns id, lat, lon."
        )
    # A table may have several pairs of coordinates. The first of the most complete pairs is used.
    # Degrees are listed first, as projected coordinates need the optional gis packages.
    names = coordinate_columns(table, bare=True)
    pairs = [(numbers(table[east]), numbers(table[north])) for north, east in names]
    if not pairs:
        raise Unusable(
            f"the nodes have no coordinates among {column_list(table)}. "
            "Name them lat and lon, or y and x."
        )
    x, y = min(pairs, key=lambda pair: np.isnan(pair[0] + pair[1]).sum())
    stray = (np.abs(x) > 180) | (np.abs(y) > 180)
    if stray.mean() < _MOST_STRAY:
        x[stray] = y[stray] = np.nan
    lat, lon = _in_degrees(x, y, graph.crs, path, plane)
    nodes = pd.DataFrame({"id": table[name].to_numpy(), "lat": lat, "lon": lon})
    usable = nodes["id"].notna() & (nodes["id"] != "") & np.isfinite(lat) & np.isfinite(lon)
    if not usable.any():
        raise Unusable("no node has both an id and a position. Export the nodes again.")
    if not usable.all():
        notes.append(f"{(~usable).sum():,} road nodes lack an id or a position and are left out.")
    nodes = nodes[usable]
    if not nodes["id"].is_unique:
        nodes = nodes.drop_duplicates()
    nodes = nodes.set_index("id")
    if nodes.index.has_duplicates:
        twice = nodes.index[nodes.index.duplicated()][0]
        raise Unusable(f"node {twice} has two positions. Give each node its own id.")
    return nodes


def _in_degrees(
    x: Floats, y: Floats, crs: str | None, path: Path, plane: Plane
) -> tuple[Floats, Floats]:
    """Latitude and longitude, NaN where there is no position."""
    placed = np.isfinite(x) & np.isfinite(y)
    xy = np.column_stack([x, y])[placed]
    if not is_projected(xy):
        return y, x
    if not crs:
        raise Unusable(
            "the coordinates are not degrees, and no projection is named. Write its code into a "
            f"file {crs_file(path)}. {_projection_hint(np.median(xy, axis=0), plane)}"
        )
    lon_lat = np.full((len(x), 2), np.nan)
    lon_lat[placed] = to_lon_lat(xy, crs, str(path))
    return lon_lat[:, 1], lon_lat[:, 0]


def _projection_hint(middle: Floats, plane: Plane) -> str:
    try:
        suggestions = suggest_projections(middle, plane)
    except DataError:  # The gis extra is not installed.
        return "A code looks like EPSG:32618."
    if not suggestions:
        return "A code looks like EPSG:32618, but no usual one puts these roads near the trips."
    return f"These would put the roads near the trips: {', '.join(suggestions)}."


def _node_numbers(ids: pd.Index, ends: pd.Series) -> Ints:
    """Each end's node, or -1. An id is looked up as written, and then in a standard spelling."""
    found = ids.get_indexer(pd.Index(ends))
    missing = found < 0
    if missing.any():
        keys = id_keys(ids)
        first = np.flatnonzero(~keys.duplicated())
        match = keys[first].get_indexer(id_keys(ends[missing]))
        found[missing] = np.where(match >= 0, first[match], -1)
    return found


def _filled_seconds(edges: pd.DataFrame, notes: list[str]) -> Floats:
    """Each edge's time. An edge that has none is driven at the mean speed of the others."""
    seconds, metres = edges["seconds"].to_numpy(float, copy=True), edges["metres"].to_numpy()
    unknown = np.isnan(seconds)
    if unknown.any():
        seconds[unknown] = metres[unknown] * seconds[~unknown].sum() / metres[~unknown].sum()
        notes.append(f"{unknown.sum():,} road edges have no time and get the others' mean speed.")
    return seconds


def _check_connected(network: Network, topology: Topology, notes: list[str]) -> None:
    """Refuse a network of which too little is connected, and note the nodes that were dropped."""
    kept = len(network.xy)
    nodes = np.count_nonzero(np.bincount(np.append(topology.tail, topology.head)))
    if topology.from_lines and kept < _LEAST_JOINED * nodes:
        raise Unusable(
            f"its lines do not form a network: at most {kept:,} of their {nodes:,} ends and "
            "junctions can reach each other. Lines join only at a point that both have, so split "
            "them where they cross (in QGIS, with Split with lines), and check `oneway`."
        )
    if not ((network.cost > 0) & (network.metres > 0)).any():
        raise Unusable(
            "no two nodes can reach each other. List each direction of a two-way street as an "
            "edge, or mark it false in a column `oneway`."
        )
    if kept < nodes:
        notes.append(
            f"{nodes - kept:,} of {nodes:,} road nodes are left out, as a car could not drive "
            "both to and from them and the network's main part."
        )
