"""A folder with a table of nodes and one of edges, as in GMNS and FleetPy."""

import re
from pathlib import Path

import pandas as pd

from ...readers.names import matching
from ...readers.tables import find_column, id_keys, read_table, stated_crs
from .. import file_columns as columns
from ..access import names_cars
from ..cut_names import restore_cut_names
from ..faults import Unusable
from ..file_columns import lower_text, with_header
from ..units import LENGTHS, SPEEDS, spelled, unit_in
from .parsed import Graph, crs_beside

_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".parquet", ".xlsx"}
_NODES, _EDGES = r"(?:node|vertex|vertices|junction|point)s?", r"(?:edge|link|arc|road|street)s?"


def files_in(folder: Path) -> list[Path]:
    return sorted(file for file in folder.iterdir() if not file.name.startswith((".", "~")))


def read_tables(folder: Path, notes: list[str]) -> Graph | None:
    """None if the folder does not hold the two tables."""
    files = [f for f in files_in(folder) if _TABLE_SUFFIXES & {s.lower() for s in f.suffixes}]
    node_file = _file_named(files, _NODES)
    # In road_nodes.csv, "nodes" is the word that counts.
    edge_file = _file_named([f for f in files if not re.search(_NODES, f.name.lower())], _EDGES)
    if not node_file or not edge_file:
        return None
    nodes = with_header(read_table(node_file), ["id", "lat", "lon"], node_file, notes)
    edges = with_header(read_table(edge_file), ["from", "to", "cost"], edge_file, notes)
    nodes, edges = restore_cut_names(nodes, notes), restore_cut_names(edges, notes)
    nodes, crs = stated_crs(nodes)
    if config_file := _file_named(files, r"config(?=\.)"):
        config, configured_crs = stated_crs(read_table(config_file))
        edges, crs = _with_units(edges, config, config_file.name), crs or configured_crs
    if groups := _file_named(files, r"use_group(?=\.)"):
        edges = _with_groups(edges, read_table(groups))
    return Graph(nodes, _without_stops(nodes, edges, notes), crs or crs_beside(folder))


def _file_named(files: list[Path], word: str) -> Path | None:
    """The one file with that word: link.csv before road_link.csv, and that before link_tod.csv."""
    for pattern in (rf"^{word}\.", rf"{word}\.", word):
        if found := [file for file in files if re.search(pattern, file.name.lower())]:
            return found[0] if len(found) == 1 else None
    return None


def _with_units(edges: pd.DataFrame, config: pd.DataFrame, file: str) -> pd.DataFrame:
    """GMNS states its units in a table of one row. They go into the columns' names."""
    for setting, pattern, units in (
        ("longlength", columns.LENGTH, LENGTHS),
        ("speed", columns.SPEED, SPEEDS),
    ):
        if not (name := find_column(config, setting)):
            continue
        text = str(config[name].dropna().iloc[0])
        if not (unit := spelled(text, units)):
            known = ", ".join(unit.name for unit in units)
            raise Unusable(f"{file} gives {name} the unit {text!r}. Write one of {known}.")
        bare = [name for name in matching(edges.columns, pattern) if not unit_in(name, units)]
        edges = edges.rename(columns={name: f"{name} ({unit.name})" for name in bare})
    return edges


def _with_groups(edges: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """The edges with "car" for each GMNS use group that holds cars, however indirectly."""
    name = find_column(edges, columns.MODES)
    group, uses = find_column(groups, "usegroup"), find_column(groups, "uses")
    if not (name and group and uses):
        return edges
    members = dict(zip(lower_text(groups[group]), lower_text(groups[uses]), strict=True))

    def with_cars(cell: str) -> str:
        seen: set[str] = set()
        pending = [cell]
        while pending:
            use = pending.pop().strip()
            if use not in seen:
                seen.add(use)
                pending += re.split("[,;]", members.get(use, use))
        return "car" if any(map(names_cars, seen)) else cell

    cells = lower_text(edges[name])
    return edges.assign(**{name: cells.map({cell: with_cars(cell) for cell in cells.unique()})})


def _without_stops(nodes: pd.DataFrame, edges: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The edges without those to FleetPy's stop-only nodes that a route could pass through."""
    flag, index = find_column(nodes, "isstoponly"), find_column(nodes, "nodeindex")
    start, end = find_column(edges, "fromnode"), find_column(edges, "tonode")
    if not (flag and index and start and end):
        return edges
    stops = id_keys(nodes[index])[lower_text(nodes[flag]).isin(["true", "1"])]
    tail, head = id_keys(edges[start]), id_keys(edges[end])
    neighbours = pd.Series(head.append(tail)).groupby(tail.append(head)).nunique()
    passable = stops[stops.isin(neighbours.index[neighbours > 1])]
    if len(passable):
        notes.append(f"The roads to {len(passable):,} stops that no car may pass are left out.")
    return edges[~tail.isin(passable) & ~head.isin(passable)]
