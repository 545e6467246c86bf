"""From a file of roads in any format to a clean network."""

import re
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
from . import units
from .access import direction_column, directions, open_to_cars
from .edge_times import Setting, edge_seconds
from .faults import Unusable, reading
from .file_columns import amounts, header, numbers
from .formats import parse
from .formats.parsed import Graph, Lines, crs_beside, crs_file
from .lines import split_at_junctions
from .network import Ints, Network, largest_part, pair_keys
from .planar import straight_metres

_NODE_ID = (
    r"(?:node|vertex)(?:id|no|number|index)?",
    r"osmid|id|n",
    r"index|name|key|fid|unnamed0|",
)
# A column for each direction: speed_ab and speed_ba, FT_Minutes and TF_Minutes, maxspeed:forward.
_EACH_WAY = ("ab|ft|forward|fwd", "ba|tf|backward|bwd")
# A GIS measures these in the layer's own units, which may be degrees or Web Mercator's metres.
_DRAWN_LENGTH = r"(?:shape|st)(?:st)?len\w*"
# Lines of which a smaller share connect were not drawn to meet.
_LEAST_JOINED = 0.25
_MOST_STRAY = 0.05


class Roads(NamedTuple):
    network: Network
    timed: bool
    """Whether the network's costs are the file's times, and not lengths."""
    centre: tuple[float, float]
    """Latitude and longitude."""


class _Layout(NamedTuple):
    """Where the nodes lie, and for each edge its row of the file and its two nodes."""

    xy: Floats
    centre: tuple[float, float]
    table: pd.DataFrame
    tail: Ints
    head: Ints
    drawn_m: Floats
    """The length of the edge's row by its coordinates."""
    share: Floats | None = None
    """How much of its row the edge is, where lines were split."""


def read_network(
    path: Path, plane: Plane, *, use_times: bool, crs: str | None, notes: list[str]
) -> Roads:
    """The network in a file or a folder. What had to be assumed is added to `notes`."""
    with reading(path):
        parsed = parse(path, notes)
        parsed = replace(parsed, crs=parsed.crs or crs_beside(path) or crs)
        if isinstance(parsed, Lines):
            layout = _from_lines(parsed, path, plane, notes)
        else:
            layout = _from_graph(parsed, path, plane, notes)
        del parsed
        edges = _edges(layout, use_times, notes)
        timed = use_times and bool(((edges["seconds"] > 0) & (edges["metres"] > 0)).any())
        cost = _filled_seconds(edges, notes) if timed else edges["metres"].to_numpy()
        tail, head = edges["tail"].to_numpy(), edges["head"].to_numpy()
        network = Network.clean(layout.xy, tail, head, cost, edges["metres"].to_numpy())
        _check_connected(network, layout, notes)
    return Roads(network, timed, layout.centre)


def _from_lines(lines: Lines, path: Path, plane: Plane, notes: list[str]) -> _Layout:
    # First, as a footpath that crosses a street makes no junction.
    allowed = open_to_cars(lines.table, notes)
    lines = lines.only(allowed[lines.row])
    if undrawn := int(allowed.sum()) - len(np.unique(lines.row)):
        notes.append(f"{undrawn:,} roads have no two known points in a row and are left out.")
    lat, lon = _in_degrees(lines.points[:, 0], lines.points[:, 1], lines.crs, path, plane)
    xy, row, tail, head, metres = split_at_junctions(lines, plane.to_xy(lat, lon))
    whole = np.bincount(row, metres).astype(float)[row]
    table = lines.table.drop(columns=matching(lines.table.columns, _DRAWN_LENGTH)).iloc[row]
    if not find_column(table, "(?:is)?oneway") and (name := direction_column(table)):
        table = table.rename(columns={name: "oneway"})
    centre = float(np.median(lat)), float(np.median(lon))
    return _Layout(xy, centre, table, tail, head, whole, np.where(whole > 0, metres / whole, 1.0))


def _from_graph(graph: Graph, path: Path, plane: Plane, notes: list[str]) -> _Layout:
    nodes, table = _node_positions(graph, path, plane, notes), graph.edges
    start, end = find_column(table, columns.ORIGIN), find_column(table, columns.DESTINATION)
    if start is None or end is None:
        raise Unusable(f"the edges' two ends are not among {header(table)}. Name them from and to.")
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
    if not (kept := known & open_to_cars(table, notes)).all():
        table, tail, head = table[kept], tail[kept], head[kept]
    xy = plane.to_xy(nodes["lat"], nodes["lon"])
    centre = nodes["lat"].median(), nodes["lon"].median()
    return _Layout(xy, centre, table, tail, head, straight_metres(xy[tail], xy[head]))


def _node_positions(graph: Graph, path: Path, plane: Plane, notes: list[str]) -> pd.DataFrame:
    """`lat` and `lon`, indexed by node id."""
    table = graph.nodes
    name = find_column(table, *_NODE_ID)
    if name is None:
        raise Unusable(
            f"the nodes have no id among {header(table)}. Name the columns id, lat, lon."
        )
    # A projected graph may carry degrees as well, which spare the user the GIS extra.
    names = coordinate_columns(table, bare=True)
    pairs = [(numbers(table[east]), numbers(table[north])) for north, east in names]
    if not pairs:
        raise Unusable(
            f"the nodes have no coordinates among {header(table)}. "
            "Name them lat and lon, or y and x."
        )
    x, y = min(pairs, key=lambda pair: np.isnan(pair[0] + pair[1]).sum())
    # Among degrees, a stray large number is a row of totals or a code for "not known".
    if (stray := (np.abs(x) > 180) | (np.abs(y) > 180)).mean() < _MOST_STRAY:
        x[stray] = y[stray] = np.nan
    lat, lon = _in_degrees(x, y, graph.crs, path, plane)
    nodes = pd.DataFrame({"id": table[name].to_numpy(), "lat": lat, "lon": lon})
    usable = nodes["id"].notna() & (nodes["id"] != "") & np.isfinite(lat) & np.isfinite(lon)
    if not usable.any():
        raise Unusable("no node has both an id and a position. Export the nodes again.")
    if not usable.all():
        notes.append(f"{(~usable).sum():,} road nodes lack an id or a position and are left out.")
    nodes = nodes[usable]
    nodes = (nodes if nodes["id"].is_unique else nodes.drop_duplicates()).set_index("id")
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
    """Each end's node, or -1. An id is sought as it is written, and then in other spellings."""
    found = ids.get_indexer(pd.Index(ends))
    if (lost := found < 0).any():
        keys = id_keys(ids)
        first = np.flatnonzero(~keys.duplicated())
        found[lost] = np.append(first, -1)[keys[first].get_indexer(id_keys(ends[lost]))]
    return found


def _edges(layout: _Layout, use_times: bool, notes: list[str]) -> pd.DataFrame:
    """A row for each open direction: `tail`, `head`, `metres` and `seconds`, NaN if unknown."""
    metres, unit = _lengths(layout, notes)
    setting = Setting(metres, unit, layout.centre, is_map=layout.share is not None)
    there, back = _each_way(layout.table)
    try:
        seconds = edge_seconds(there, setting, notes)
        seconds_back = seconds if back is there else edge_seconds(back, setting, [])
    except Unusable:
        if use_times:
            raise
        seconds = seconds_back = np.full(len(metres), np.nan)
    if closed := int(np.isinf(seconds).sum()):
        notes.append(f"{closed:,} road edges take for ever or have speed 0, and count as closed.")
    forwards, backwards = _ways(layout, back is not there, np.isinf(seconds), notes)
    forwards, backwards = forwards & ~np.isinf(seconds), backwards & ~np.isinf(seconds_back)
    share = 1.0 if layout.share is None else layout.share
    sides = {
        "tail": (layout.tail, layout.head),
        "head": (layout.head, layout.tail),
        "metres": (metres * share,) * 2,
        "seconds": (seconds * share, seconds_back * share),
    }
    return pd.DataFrame({k: np.append(a[forwards], b[backwards]) for k, (a, b) in sides.items()})


def _lengths(layout: _Layout, notes: list[str]) -> tuple[Floats, units.Unit | None]:
    """The metres of each edge's row, and the unit that the file has them in."""
    drawn, as_drawn = layout.drawn_m, "straight" if layout.share is None else "as long as drawn"
    if not (name := find_column(layout.table, columns.LENGTH)):
        if layout.share is None:
            notes.append("The road edges have no lengths and are taken to be straight.")
        return drawn, None
    lengths = amounts(layout.table, name, units.LENGTHS)
    unit = lengths.unit or units.fitting_length(lengths.bare, drawn)
    given = lengths.given(unit)
    try:
        units.check_lengths(given, drawn, name, unit, notes)
    except Unusable:
        if layout.share is None:
            raise
        notes.append(f"{name!r} does not fit the lines, so roads are taken to be {as_drawn}.")
        return drawn, None
    if not lengths.unit and unit != units.METRE:
        notes.append(f"Road lengths in {name!r} are taken to be {unit.name}.")
    if lacking := int((~np.isfinite(given)).sum()):
        notes.append(f"{lacking:,} road edges have no length and are taken to be {as_drawn}.")
    return np.where(np.isfinite(given), given, drawn), unit


def _each_way(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table as it holds along the edges, and against them. The same one, as a rule."""
    sides = []
    for marks in _EACH_WAY:
        mark = rf"(?i)^(?:{marks})[\W_]|[\W_](?:{marks})$"
        plain = {re.sub(mark, "", name): name for name in table.columns if re.search(mark, name)}
        timing = matching(plain, columns.TIME, columns.SPEED, columns.LIMIT, columns.COST)
        sides.append({name: table[plain[name]] for name in timing})
    # A lone speed_ft is in feet, and maxspeed:forward may well stand alone.
    if not (sides[0].keys() & sides[1].keys()) and "maxspeed" not in sides[0] | sides[1]:
        return table, table
    there, back = (
        table.assign(
            **{n: own.where(own.notna(), table[n]) if n in table else own for n, own in s.items()}
        )
        for s in sides
    )
    return there, back


def _ways(
    layout: _Layout, paired: bool, closed: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Which edges to add as they are listed, and which the other way round."""
    table, tail, head, nodes = layout.table, layout.tail, layout.head, len(layout.xy)
    if paired and (name := direction_column(table)):
        table = table.rename(columns={name: "oneway"} if "oneway" not in table else {})
    once = ~np.isin(pair_keys(head, tail, nodes), pair_keys(tail, head, nodes)[~closed])
    if not (said := directions(table, notes)):
        two_way = paired or _listed_once(layout, once, notes)
        said = directions(table.assign(oneway="" if two_way else "yes"), notes)
    assert said
    forwards, backwards = said
    two_way_rows = forwards & backwards & ~closed
    # Where streets are listed once as a rule, an edge the other way is another street.
    if 2 * (two_way_rows & once).sum() <= two_way_rows.sum():
        backwards = backwards & (once | ~forwards)
    return forwards, backwards


def _listed_once(layout: _Layout, once: np.ndarray, notes: list[str]) -> bool:
    """Whether a table that is silent on directions has one row for both."""
    tail, head = layout.tail, layout.head
    if layout.share is not None:
        if two_way := bool(once.mean() > 0.7):
            notes.append("No column `oneway` gives the lines a direction, so they are two-way.")
        return two_way
    if not once[tail != head].all():
        return False
    if two_way := bool(
        largest_part(len(layout.xy), tail, head).sum() < 0.75 * len(np.union1d(tail, head))
    ):
        notes.append(
            "No road is listed in both directions, and as one-way streets they would not "
            "connect, so all are taken as two-way. A column `oneway` says otherwise."
        )
    return two_way


def _filled_seconds(edges: pd.DataFrame, notes: list[str]) -> Floats:
    seconds, metres = edges["seconds"].to_numpy(float, copy=True), edges["metres"].to_numpy()
    if (unknown := np.isnan(seconds)).any():
        seconds[unknown] = metres[unknown] * seconds[~unknown].sum() / metres[~unknown].sum()
        notes.append(f"{unknown.sum():,} road edges have no time and get the others' mean speed.")
    return seconds


def _check_connected(network: Network, layout: _Layout, notes: list[str]) -> None:
    kept, nodes = (
        len(network.xy),
        np.count_nonzero(np.bincount(np.append(layout.tail, layout.head))),
    )
    if layout.share is not None and kept < _LEAST_JOINED * nodes:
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
