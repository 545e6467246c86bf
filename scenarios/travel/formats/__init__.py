"""The formats of road networks. A file is known by its content, since names are often wrong."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ...readers.errors import DataError
from ...readers.files import Source, existing_file, zip_members
from ...readers.names import listed
from ..faults import Unusable
from .folders import files_in, read_tables
from .graphs import read_graphml, read_node_link
from .layers import read_geojson, read_layer
from .osm import read_osm_xml, read_overpass, read_pbf
from .parsed import Graph, Lines
from .simulators import read_matsim, read_sumo
from .streams import CHUNK, chunks, json_values, root_tag

FORMATS = (
    "OpenStreetMap, GeoJSON, GeoPackage, shapefile, GraphML, node-link JSON, MATSim, SUMO, or a "
    "folder of node and edge tables"
)
Reader = Callable[[Source, list[str]], Graph | Lines]

_BY_FIRST_BYTES: dict[bytes, Reader] = {
    rb"(?s).{6}OSMHeader": read_pbf,
    rb"SQLite format 3\0|\0\0\x27\x0a|fgb\x03": read_layer,
}
_BY_ROOT: dict[str, Reader] = {
    "graphml": read_graphml,
    "osm": read_osm_xml,
    "network": read_matsim,
    "net": read_sumo,
}
_ROAD_FILE = r"(?i)\.(graphml|xml|osm|pbf|geojson[ls]?|gpkg|shp|fgb)(\.(gz|bz2|xz|zip))?$"
_ROAD_JSON = r'"(features|geometry|nodes|links|edges|elements|multigraph)"\s*:'


def is_roads(path: Path, *, may_be_matrix: bool) -> bool:
    """Whether a path holds a road network, and not a zone-to-zone matrix."""
    if path.is_dir() or re.search(_ROAD_FILE, path.name):
        return True
    source = existing_file(path)
    if members := zip_members(source):
        return bool(_layers(members))
    start = _first_text(source)
    if start.startswith(("{", "[", "\x1e")) and not may_be_matrix:
        return True
    is_json = start.startswith(("{", "\x1e")) and re.search(_ROAD_JSON, start)
    return bool(_binary_reader(source) or start.startswith("<") or is_json)


def parse(path: Path, notes: list[str]) -> Graph | Lines:
    """Read a file, a zip or a folder with the reader of its format."""
    if path.is_dir():
        return _from_folder(path, notes)
    source = existing_file(path)
    if members := zip_members(source):
        if not (member := _roads_among(_layers(members))):
            raise Unusable("unpack this zip, and give the roads' file or folder.")
        source = Source(path, member)
    try:
        return _reader(source)(source, notes)
    except DataError:
        raise
    # A file can be sound XML or JSON, and still lack or garble any part that its format requires.
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as e:
        fault = f"{e} is missing" if isinstance(e, KeyError) else str(e)[:120]
        raise Unusable(f"it does not follow its format ({fault}). Export it again.") from None


def _from_folder(folder: Path, notes: list[str]) -> Graph | Lines:
    # FleetPy keeps the tables one level down.
    for place in (folder, folder / "base"):
        if place.is_dir() and (graph := read_tables(place, notes)):
            return graph
    names = [file.name for file in files_in(folder) if file.is_file()]
    if name := _roads_among([name for name in names if re.search(_ROAD_FILE, name)]):
        notes.append(f"The roads are taken from {name}.")
        return parse(folder / name, notes)
    raise Unusable(
        "a folder must hold one table of nodes and one of edges, such as nodes.csv and edges.csv. "
        f"It holds {listed(names, 8) or 'no file'}. For other roads or a matrix, give the file."
    )


def _layers(members: list[str]) -> list[str]:
    return [m for m in members if re.search(r"(?i)\.(shp|gpkg)$", m) and "__MACOSX" not in m]


def _roads_among(names: list[str]) -> str | None:
    """The only file, else the only one whose name speaks of roads."""
    if len(names) == 1:
        return names[0]
    likely = [name for name in names if re.search("(?i)edge|link|road|street|network", name)]
    return likely[0] if len(likely) == 1 else None


def _reader(source: Source) -> Reader:
    if reader := _binary_reader(source):
        return reader
    start = _first_text(source)
    if start.startswith(("{", "[", "\x1e")):
        return _read_json
    if not start.startswith("<"):
        raise Unusable(f"it is empty, damaged or in another format. Give {FORMATS}.")
    root = root_tag(source)
    if root not in _BY_ROOT:
        cure = "Make a .net.xml with netconvert" if root == "edges" else f"Give {FORMATS}"
        raise Unusable(f"it is XML of the kind <{root[:40]}>, and no road network. {cure}.")
    return _BY_ROOT[root]


def _binary_reader(source: Source) -> Reader | None:
    start = source.first_bytes(20)
    return next((read for mark, read in _BY_FIRST_BYTES.items() if re.match(mark, start)), None)


def _first_text(source: Source) -> str:
    """A file's first text, or nothing if it is not text. Damage is reported as such."""
    source.first_bytes(CHUNK)
    with suppress(DataError, UnicodeError):
        return next(chunks(source), "")
    return ""


def _read_json(source: Source, notes: list[str]) -> Graph | Lines:
    values = json_values(source)
    values = values[0] if len(values) == 1 and isinstance(values[0], list) else values
    keys = values[0].keys() if values and isinstance(values[0], dict) else ()
    is_esri_json = "geometryType" in keys
    if ("features" in keys or "geometry" in keys) and not is_esri_json:
        return read_geojson(values, notes)
    if "elements" in keys:
        return read_overpass(values[0], notes)
    if "nodes" in keys and "adjacency" not in keys:
        return read_node_link(values[0])
    raise Unusable(
        "it is JSON, but not GeoJSON, node-link JSON or an answer from Overpass. Export it as one "
        "of those. A zone-to-zone matrix needs --zones."
    )
