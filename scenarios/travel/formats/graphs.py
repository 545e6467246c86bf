"""GraphML and node-link JSON, as NetworkX and OSMnx write them."""

from typing import Any
from xml.etree.ElementTree import Element

import pandas as pd

from ...readers.files import Source
from .parsed import Graph, table_of
from .streams import elements, local_name

# Shapes are most of a file's bytes, and routes do not need them.
_UNUSED = {"geometry", "name", "ref", "osmid"}

Record = dict[str, Any]


def read_graphml(source: Source, notes: list[str]) -> Graph:
    names: dict[str, str] = {}
    defaults: dict[str, Record] = {"node": {}, "edge": {}}
    nodes, edges, crs, directed = [], [], None, True
    for tag, element in elements(source, ("key", "node", "edge")):
        if tag == "edge":
            data = defaults[tag] | _data(element, names)
            ends = element.get("source"), element.get("target")
            edges.append(_edge(ends, {"directed": element.get("directed")} | data))
        elif tag == "node":
            nodes.append(_node(element.get("id"), defaults[tag] | _data(element, names)))
        elif tag == "key":
            name = element.get("attr.name") or element.get("id", "")
            names[element.get("id", "")] = "" if name in _UNUSED else name
            for default in (child for child in element if local_name(child) == "default"):
                for kind in defaults:
                    if element.get("for", "all") in (kind, "all"):
                        defaults[kind][name] = default.text
        elif tag == "data" and _attribute_name(element, names) == "crs":
            crs = element.text
        elif tag == "graph":
            directed = element.get("edgedefault") != "undirected"
    return _graph(pd.DataFrame(nodes), pd.DataFrame(edges), crs, directed)


def _attribute_name(data: Element, names: dict[str, str]) -> str:
    """The name that a <data> element's key stands for. It is empty for unused attributes."""
    key = data.get("key", "")
    return names.get(key, key)


def _data(element: Element, names: dict[str, str]) -> Record:
    data = {_attribute_name(child, names): child.text for child in element}
    data.pop("", None)
    return data


def read_node_link(content: Record) -> Graph:
    """NetworkX calls the edges `links` up to version 3.5. Nodes without ids go by their order."""
    nodes = []
    for number, node in enumerate(content["nodes"]):
        name = node.get("id", number)
        position = node.get("pos", name)
        pair = dict(zip("xy", position, strict=False)) if isinstance(position, list) else {}
        nodes.append(_node(name, pair | node))
    edges = []
    for link in content.get("links") or content.get("edges") or []:
        data = {name: value for name, value in link.items() if name not in _UNUSED}
        if "source" in data:
            ends = data.pop("source"), data.pop("target")
            data = _edge(ends, data)
        edges.append(data)
    # Before NetworkX 2, the graph's attributes were a list of pairs.
    crs = dict(content.get("graph") or {}).get("crs") or content.get("crs")
    crs = str(crs) if crs else None
    return _graph(table_of(nodes), table_of(edges), crs, content.get("directed"))


def _node(name: object, data: Record) -> Record:
    # Edges refer to this id, so it is the first column, and no attribute may overwrite it.
    return {"node": None} | data | {"node": name}


def _edge(ends: tuple[Any, Any], data: Record) -> Record:
    # OSMnx's undirected graphs keep each street's true direction in `from` and `to`.
    if (data.pop("to", None), data.pop("from", None)) == ends:
        ends = ends[1], ends[0]
    return {"from": ends[0], "to": ends[1]} | data


def _graph(nodes: pd.DataFrame, edges: pd.DataFrame, crs: str | None, directed: object) -> Graph:
    if directed is not None:
        # In a directed graph, each direction that can be driven is an edge already.
        usual = "true" if directed else edges.get("oneway", "false")
        own = edges.pop("directed") if "directed" in edges else pd.Series(None, edges.index)
        edges["oneway"] = own.astype(object).where(own.notna(), usual)
    return Graph(nodes, edges, crs)
