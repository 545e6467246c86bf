"""The networks of MATSim and SUMO. Both have directed links, metres and metres a second."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from xml.etree.ElementTree import Element

import pandas as pd

from ...readers.files import Source
from ..faults import Unusable
from .parsed import Graph, crs_beside
from .streams import elements

_COLUMNS = ["from", "to", "length_m", "speed_mps", "modes"]


def read_matsim(source: Source, notes: list[str]) -> Graph:
    nodes, links, crs = [], [], ""
    for tag, element in elements(source, ("node", "link")):
        get = element.get
        if tag == "link":
            modes = get("modes", "car") or "none"
            links.append((get("from"), get("to"), get("length"), get("freespeed"), modes))
        elif tag == "node":
            nodes.append((get("id"), get("x"), get("y")))
        elif tag == "attribute" and get("name") == "coordinateReferenceSystem":
            crs = (element.text or "").strip()
    # Atlantis is MATSim's name for coordinates that have no place on Earth.
    return _graph(nodes, pd.DataFrame(links, columns=_COLUMNS), None if crs == "Atlantis" else crs)


def read_sumo(source: Source, notes: list[str]) -> Graph:
    """SUMO's lanes stop at a junction's border, so an edge is lengthened by the way across it."""
    junctions, location = [], {}
    edges: dict[str | None, tuple[str | None, str | None, float, float, str]] = {}
    internal_lane_m: dict[str | None, float] = {}
    next_lanes: dict[str | None, list[str | None]] = defaultdict(list)
    for tag, element in elements(source, ("edge", "junction")):
        get = element.get
        if tag == "edge" and get("function", "normal") == "normal":
            edges[get("id")] = (get("from"), get("to"), *_fastest_lane(element))
        elif tag == "edge":
            lanes = filter(_takes_cars, element.iter("lane"))
            internal_lane_m |= {lane.get("id"): float(lane.attrib["length"]) for lane in lanes}
        elif tag == "connection" and get("via") and get("dir", "s").lower() != "t":
            # From an edge, or from an internal lane, whose id starts with a colon.
            start = get("from", "")
            if start.startswith(":"):
                start = f"{start}_{get('fromLane')}"
            next_lanes[start].append(get("via"))
        elif tag == "junction" and get("type") != "internal":
            junctions.append((get("id"), float(element.attrib["x"]), float(element.attrib["y"])))
        elif tag == "location":
            location = element.attrib

    def across_m(edge: str | None) -> float:
        # A turn that must yield halfway has a second internal lane.
        ways = [
            [lane, *next_lanes.get(lane, [])]
            for lane in next_lanes[edge]
            if lane in internal_lane_m
        ]
        return fmean([sum(internal_lane_m.get(lane, 0) for lane in way) for way in ways] or [0])

    table = pd.DataFrame(edges.values(), columns=_COLUMNS)
    table["length_m"] += [across_m(edge) for edge in edges]
    east, north = map(float, location.get("netOffset", "0,0").split(",")[:2])
    crs = location.get("projParameter", "!")
    has_projection = len(crs) > 1  # SUMO writes one sign, such as "!", for none.
    if not has_projection and not crs_beside(source.path):
        raise Unusable(
            "it names no projection, so its roads have no place on Earth. Build it from degrees "
            "with netconvert --proj.utm, or set projParameter in its <location>."
        )
    nodes = [(name, x - east, y - north) for name, x, y in junctions]
    return _graph(nodes, table, crs if has_projection else None)


def _fastest_lane(edge: Element) -> tuple[float, float, str]:
    """Its length, its speed and who may take it. Lanes for cars come first."""
    lane = max(edge.iter("lane"), key=lambda lane: (_takes_cars(lane), float(lane.attrib["speed"])))
    modes = "passenger" if _takes_cars(lane) else lane.get("allow") or "no passenger_cars"
    return float(lane.attrib["length"]), float(lane.attrib["speed"]), modes


def _takes_cars(lane: Element) -> bool:
    if allowed := lane.get("allow"):
        return not {"passenger", "all"}.isdisjoint(allowed.split())
    return {"passenger", "all"}.isdisjoint(lane.get("disallow", "").split())


def _graph(nodes: Sequence[object], links: pd.DataFrame, crs: str | None) -> Graph:
    return Graph(pd.DataFrame(nodes, columns=["id", "x", "y"]), links.assign(oneway=True), crs)
