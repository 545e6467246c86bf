"""GraphML, as OSMnx and NetworkX write it, as a table of nodes and a table of edges."""

import io
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, iterparse

import pandas as pd

from ..readers import read_text
from ..readers.errors import DataError

Attributes = dict[str, str | None]

# Shapes are most of a file's bytes, and routes do not need them.
_UNUSED = {"geometry", "name", "ref", "osmid"}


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
            if _tag(child) == "data" and (name := self.names.get(key, key)) not in _UNUSED:
                values[name] = child.text
        return values


def read_graphml(path: Path) -> tuple[pd.DataFrame, pd.DataFrame, str | None]:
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
