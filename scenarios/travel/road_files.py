"""From GraphML, or a folder of node and edge tables, to a clean network."""

import io
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, iterparse

import numpy as np
import pandas as pd

from ..readers.errors import DataError
from ..readers.files import read_text
from ..readers.plane import Floats, Plane
from ..readers.tables import coordinate_columns, find_column, id_keys, read_table, stated_crs
from ..readers.zones import to_lon_lat
from . import file_columns as columns
from .file_columns import amounts, header, numbers, with_header
from .network import Network, largest_part, pair_keys
from .planar import straight_metres

_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".parquet", ".xlsx"}
_NODE_FILE, _EDGE_FILE = r"node|vertex|vertices|junction|point", r"edge|link|arc|road|street"
_SPEED = r"(?:free|freeflow|mean|avg)?speed(?:kph|kmh|mph)?|kph|kmh|mph"
# As in OpenStreetMap, a street that is not marked one-way is two-way.
_TWO_WAY = ("false", "no", "n", "f", "0", "b", "both", "")
_BACKWARDS = ("-1", "reverse", "tf")

_NODE_ID = (
    r"(?:node|vertex)(?:id|no|number|index)?",
    r"osmid|id|n",
    r"index|name|key|fid|unnamed0|",
)

Attributes = dict[str, str | None]

# Shapes are most of a file's bytes, and routes do not need them.
_UNUSED_ATTRIBUTES = {"geometry", "name", "ref", "osmid"}


class Roads(NamedTuple):
    network: Network
    timed: bool
    """Whether the network's costs are the file's times, and not lengths."""
    centre: tuple[float, float]
    """Latitude and longitude."""


def is_graphml(path: Path) -> bool:
    return bool({".graphml", ".xml"} & {suffix.lower() for suffix in path.suffixes})


def read_network(path: Path, plane: Plane, *, use_times: bool, notes: list[str]) -> Roads:
    """The network in a GraphML file or a folder. What had to be assumed is added to `notes`."""
    tables = _read_folder(path, notes) if path.is_dir() else _read_graphml(path)
    node_table, edge_table, crs = tables
    nodes = _node_positions(node_table, crs, str(path), notes)
    xy = plane.to_xy(nodes["lat"], nodes["lon"])
    edges = _edges(edge_table, nodes.index, xy, str(path), notes)
    edges = _with_both_directions(edges, len(xy), notes)
    timed = use_times and bool((edges["seconds"] > 0).any())
    cost = _filled_seconds(edges, notes) if timed else edges["metres"].to_numpy()
    tail, head = edges["tail"].to_numpy(), edges["head"].to_numpy()
    network = Network.clean(xy, tail, head, cost, edges["metres"].to_numpy())
    if not ((network.cost > 0) & (network.metres > 0)).any():
        raise DataError(
            f"{path}: no two nodes can reach each other. List each direction of a two-way "
            "street as an edge, or mark it false in a column `oneway`."
        )
    if cut_off := len(xy) - len(network.xy):
        notes.append(
            f"{cut_off:,} of {len(xy):,} road nodes are left out, as a car could not drive "
            "both to and from them and the network's main part."
        )
    return Roads(network, timed, (nodes["lat"].median(), nodes["lon"].median()))


def _read_folder(folder: Path, notes: list[str]) -> tuple[pd.DataFrame, pd.DataFrame, str | None]:
    files = sorted(file for file in folder.iterdir() if not file.name.startswith((".", "~")))
    tables = [file for file in files if _TABLE_SUFFIXES & {s.lower() for s in file.suffixes}]
    node_files = [file for file in tables if re.search(_NODE_FILE, file.name.lower())]
    edge_files = [file for file in tables if re.search(_EDGE_FILE, file.name.lower())]
    # In road_nodes.csv, "nodes" is the word that counts.
    edge_files = [file for file in edge_files if file not in node_files]
    if len(node_files) != 1 or len(edge_files) != 1:
        held = ", ".join(file.name for file in files[:8]) or "nothing"
        raise DataError(
            f"{folder} must hold one table of nodes and one of edges, such as nodes.csv and "
            f"edges.csv. It holds {held}. For GraphML or a time matrix, give the file itself."
        )
    nodes = with_header(read_table(node_files[0]), ["id", "lat", "lon"], node_files[0], notes)
    edges = with_header(read_table(edge_files[0]), ["from", "to", "cost"], edge_files[0], notes)
    nodes, crs = stated_crs(nodes)
    return nodes, edges, crs


def _edges(
    table: pd.DataFrame, ids: pd.Index, xy: Floats, source: str, notes: list[str]
) -> pd.DataFrame:
    """`tail`, `head`, `metres`, `seconds` (NaN if unknown) and `two_way` (NaN if unsaid)."""
    start, end = find_column(table, columns.ORIGIN), find_column(table, columns.DESTINATION)
    if start is None or end is None:
        raise DataError(
            f"{source}: the edges' two ends are not among {header(table)}. Name them from and to."
        )
    tail, head = ids.get_indexer(id_keys(table[start])), ids.get_indexer(id_keys(table[end]))
    known = (tail >= 0) & (head >= 0)
    if known.mean() < 0.5:
        row = table.iloc[int(np.argmin(known))]
        raise DataError(
            f"{source}: most edges join nodes that are not listed, such as {row[start]} to "
            f"{row[end]}. Use the same ids for the nodes and in the edges."
        )
    if not known.all():
        notes.append(f"{(~known).sum():,} road edges join unlisted nodes and are left out.")

    metres = np.where(known, straight_metres(xy[tail], xy[head]), np.nan)
    if name := find_column(table, columns.LENGTH):
        given = columns.in_metres(amounts(table, name, source), metres, name, notes)
        metres = np.where(np.isfinite(given), given, metres)
        if lacking := int((known & ~np.isfinite(given)).sum()):
            notes.append(f"{lacking:,} road edges have no length and are taken to be straight.")
    else:
        notes.append("The road edges have no lengths and are taken to be straight.")
    seconds = _seconds(table, metres, source, notes)
    if closed := int(np.isinf(seconds).sum()):
        notes.append(f"{closed:,} road edges take for ever or have speed 0, and count as closed.")
    two_way, backwards = _directions(table)
    tail, head = np.where(backwards, head, tail), np.where(backwards, tail, head)
    edges = {"tail": tail, "head": head, "metres": metres, "seconds": seconds, "two_way": two_way}
    return pd.DataFrame(edges)[known & ~np.isinf(seconds)]


def _seconds(table: pd.DataFrame, metres: Floats, source: str, notes: list[str]) -> Floats:
    time, speed = find_column(table, columns.TIME), find_column(table, _SPEED)
    if speed and not time:
        unit, kmh = ("mph", 1.609344) if "mph" in speed.lower() else ("km/h", 1.0)
        notes.append(f"Road times come from lengths and {speed!r}, read as {unit}.")
        with np.errstate(divide="ignore", invalid="ignore"):
            return 3.6 * metres / (amounts(table, speed, source) * kmh)
    if name := time or find_column(table, columns.COST):
        values = amounts(table, name, source)
        # Many tools export a `weight` that only repeats the length, or is 1 throughout.
        if time or not (np.allclose(values, metres, rtol=0.05, atol=1) or (values == 1).all()):
            return columns.in_seconds(values, metres, name, notes)
    return np.full(len(table), np.nan)


def _directions(table: pd.DataFrame) -> tuple[Floats, np.ndarray]:
    """For each edge, 1 if it is two-way (NaN if unsaid), and whether it runs against its ends."""
    name = find_column(table, r"(?:is)?oneway", "directed")
    if name is None:
        return np.full(len(table), np.nan), np.zeros(len(table), bool)
    words = id_keys(table[name]).str.removesuffix(".0")
    if "b" in words:
        # Geofabrik's extracts: beside B for both, F and T mean forwards and backwards.
        words = words.where(words != "f", "yes").where(words != "t", "-1")
    return words.isin(_TWO_WAY).astype(float), words.isin(_BACKWARDS)


def _with_both_directions(edges: pd.DataFrame, nodes: int, notes: list[str]) -> pd.DataFrame:
    """Add the way back along each two-way street, unless the table lists it already."""
    tail, head = edges["tail"].to_numpy(), edges["head"].to_numpy()
    once = ~np.isin(pair_keys(head, tail, nodes), pair_keys(tail, head, nodes))
    two_way = (edges["two_way"] == 1).to_numpy()
    unsaid = edges["two_way"].isna().all() and once[tail != head].all()
    if unsaid and largest_part(nodes, tail, head).sum() < 0.75 * len(np.union1d(tail, head)):
        notes.append(
            "No road is listed in both directions, and as one-way streets they would not "
            "connect, so all are taken as two-way. A column `oneway` says otherwise."
        )
        two_way = once
    # Where streets are listed once as a rule, an edge the other way is another street.
    if 2 * (two_way & once).sum() <= two_way.sum():
        two_way = two_way & once
    back = edges[two_way].rename(columns={"tail": "head", "head": "tail"})
    return pd.concat([edges, back])


def _filled_seconds(edges: pd.DataFrame, notes: list[str]) -> Floats:
    seconds, metres = edges["seconds"].to_numpy(float, copy=True), edges["metres"].to_numpy()
    if (unknown := np.isnan(seconds)).any():
        seconds[unknown] = metres[unknown] * seconds[~unknown].sum() / metres[~unknown].sum()
        notes.append(f"{unknown.sum():,} road edges have no time and get the others' mean speed.")
    return seconds


def _node_positions(
    table: pd.DataFrame, crs: str | None, source: str, notes: list[str]
) -> pd.DataFrame:
    """`lat` and `lon`, indexed by node id."""
    name = find_column(table, *_NODE_ID)
    if name is None:
        raise DataError(
            f"{source}: the nodes have no id among {header(table)}. Name the columns id, lat, lon."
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
    names = coordinate_columns(table, bare=True)
    pairs = [(numbers(table[north]), numbers(table[east])) for north, east in names]
    if not pairs:
        raise DataError(
            f"{source}: the nodes have no coordinates among {header(table)}. "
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


@dataclass
class _Graph:
    names: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, Attributes] = field(default_factory=lambda: {"node": {}, "edge": {}})
    nodes: list[Attributes] = field(default_factory=list)
    edges: list[Attributes] = field(default_factory=list)
    crs: str | None = None
    directed: bool = True

    def add(self, element: Element) -> None:
        kind = _tag(element)
        if kind == "key":
            self._add_key(element)
        elif kind == "node":
            # Edges refer to this id, so it comes before any attribute that looks like one.
            data = self._data(element)
            self.nodes.append({"node": None} | data | {"node": element.get("id")})
            element.clear()
        elif kind == "edge":
            self._add_edge(element)
            element.clear()
        elif kind == "graph":
            self.crs = self._data(element).get("crs")
            self.directed = element.get("edgedefault") != "undirected"

    def _add_key(self, key: Element) -> None:
        name = self.names[key.get("id", "")] = key.get("attr.name") or key.get("id", "")
        for default in (child for child in key if _tag(child) == "default"):
            for kind, values in self.defaults.items():
                if key.get("for", "all") in (kind, "all"):
                    values[name] = default.text

    def _add_edge(self, edge: Element) -> None:
        data, ends = self._data(edge), (edge.get("source"), edge.get("target"))
        # OSMnx's undirected graphs keep each street's true direction in `from` and `to`.
        if (data.pop("to", None), data.pop("from", None)) == ends:
            ends = ends[1], ends[0]
        self.edges.append({"from": ends[0], "to": ends[1], "directed": edge.get("directed")} | data)

    def _data(self, element: Element) -> Attributes:
        values = dict(self.defaults.get(_tag(element), {}))
        for child in element:
            key = child.get("key", "")
            if (
                _tag(child) == "data"
                and (name := self.names.get(key, key)) not in _UNUSED_ATTRIBUTES
            ):
                values[name] = child.text
        return values


def _read_graphml(path: Path) -> tuple[pd.DataFrame, pd.DataFrame, str | None]:
    """The nodes, the edges and the coordinate system, if the file names one."""
    graph = _Graph()
    try:
        for _, element in iterparse(io.StringIO(read_text(path).lstrip())):
            graph.add(element)
    except ParseError as error:
        raise DataError(
            f"{path} is not well-formed GraphML ({error}). Save it again with osmnx.save_graphml."
        ) from None
    if not graph.nodes or not graph.edges:
        raise DataError(f"{path} has no nodes or no edges. Give the GraphML of a road network.")
    edges = pd.DataFrame(graph.edges)
    # In a directed graph, each direction that can be driven is an edge already.
    usual = "true" if graph.directed else edges.get("oneway", "false")
    edges["oneway"] = edges.pop("directed").fillna(usual)
    return pd.DataFrame(graph.nodes), edges, graph.crs


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]
