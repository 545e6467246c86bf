"""OpenStreetMap: XML, PBF, and the JSON of the Overpass API."""

from array import array
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...readers.extras import library
from ...readers.files import Source
from ..access import ACCESS_TAGS, OSM_CAR_MODES
from ..faults import Unusable
from .parsed import Lines
from .streams import elements

TAGS = (
    "highway",
    "junction",
    "oneway",
    *(f"oneway:{mode}" for mode in OSM_CAR_MODES),
    *(
        key + suffix
        for key in ("maxspeed", *ACCESS_TAGS)
        for suffix in ("", ":forward", ":backward")
    ),
)
"""The tags that routing needs."""
# Cars may take these, but they lead nowhere else and would double the nodes.
_MINOR_SERVICES = ("parking_aisle", "driveway", "drive-through", "emergency_access")


class _Extract:
    """Collects nodes and ways, in whichever order they come, in compact arrays."""

    def __init__(self) -> None:
        self.ids, self.positions = array("q"), array("d")
        self.refs, self.sizes = array("q"), array("q")
        self.tags: dict[int, dict[str, str]] = {}
        self.minor_ways = 0

    def add_node(self, ref: Any, lon: Any, lat: Any) -> None:
        if lon is not None and lat is not None:
            self.ids.append(int(ref))
            self.positions.extend((float(lon), float(lat)))

    def add_way(self, way: Any, refs: Iterable[Any], tags: Mapping[str, str]) -> None:
        # Extracts that were joined repeat the ways that they share.
        if "highway" not in tags or int(way) in self.tags:
            return
        if tags.get("area") == "yes" or tags.get("service") in _MINOR_SERVICES:
            self.minor_ways += 1
            return
        before = len(self.refs)
        self.refs.extend(map(int, refs))
        self.sizes.append(len(self.refs) - before)
        self.tags[int(way)] = {key: tags[key] for key in TAGS if key in tags}

    def lines(self, notes: list[str]) -> Lines:
        if not self.tags:
            raise Unusable("it has no way with the tag highway. Give an extract with the roads.")
        ids, first = np.unique(self.ids, return_index=True)
        refs = np.array(self.refs, np.intp)
        # A node that the extract lacks gets the index -1, which picks the NaN at the end.
        found = np.append(first, -1)[pd.Index(ids).get_indexer(pd.Index(refs))]
        points = np.append(self.positions, [np.nan, np.nan]).reshape(-1, 2)[found]
        row = np.repeat(np.arange(len(self.sizes)), self.sizes)
        if clipped := len(np.unique(row[found < 0])):
            notes.append(f"{clipped:,} ways have nodes that the extract lacks, and end there.")
        if self.minor_ways:
            notes.append(f"{self.minor_ways:,} driveways, parking aisles and areas are left out.")
        table = pd.DataFrame(list(self.tags.values()))
        table["oneway"] = table["oneway"].fillna("") if "oneway" in table else ""
        return Lines(table, points, row, row, None, refs)


def read_osm_xml(source: Source, notes: list[str]) -> Lines:
    extract = _Extract()
    for tag, element in elements(source, ("node", "way", "relation")):
        get = element.get
        # JOSM keeps what was deleted in the file.
        if get("action") == "delete" or get("visible") == "false":
            continue
        if tag == "node":
            extract.add_node(get("id"), get("lon"), get("lat"))
        elif tag == "way":
            nodes = element.findall("nd")
            tags = {each.attrib["k"]: each.attrib["v"] for each in element.findall("tag")}
            extract.add_way(get("id"), (node.get("ref") for node in nodes), tags)
            # Overpass can write the positions into the way.
            for node in nodes:
                extract.add_node(node.get("ref"), node.get("lon"), node.get("lat"))
    return extract.lines(notes)


def read_overpass(content: dict[str, Any], notes: list[str]) -> Lines:
    extract = _Extract()
    for element in content["elements"]:
        if element["type"] == "node":
            extract.add_node(element["id"], element.get("lon"), element.get("lat"))
        elif element["type"] == "way":
            tags = {key: str(value) for key, value in element.get("tags", {}).items()}
            extract.add_way(element["id"], element["nodes"], tags)
            for ref, point in zip(element["nodes"], element.get("geometry", []), strict=False):
                extract.add_node(ref, point and point["lon"], point and point["lat"])
    return extract.lines(notes)


def read_pbf(source: Source, notes: list[str]) -> Lines:
    osmium, extract = library("osmium"), _Extract()
    try:
        file = osmium.io.File(str(source.path.resolve()), "pbf")
        ways = osmium.FileProcessor(file, osmium.osm.NODE | osmium.osm.WAY).with_locations()
        ways.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
        for way in ways.with_filter(osmium.filter.KeyFilter("highway")):
            nodes = [(node.ref, node.location) for node in way.nodes]
            extract.add_way(way.id, (ref for ref, _ in nodes), dict(way.tags))
            for ref, place in nodes:
                if place.valid():
                    extract.add_node(ref, place.lon, place.lat)
    except RuntimeError as error:
        raise Unusable(f"it is a damaged PBF file ({error}). Download it again.") from None
    return extract.lines(notes)
