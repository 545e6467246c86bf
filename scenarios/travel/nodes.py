"""Trips whose ends are the ids of a road network's nodes."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from ..readers.errors import DataError
from ..readers.inputs import TripSource
from ..readers.options import ReadOptions
from ..readers.plane import Plane
from ..readers.trips import TripData, read_sources
from .faults import reading
from .formats import is_roads, parse
from .formats.parsed import Graph, crs_beside
from .road_files import node_positions


def read_trips_on_roads(
    sources: Iterable[TripSource], options: ReadOptions, travel: str | None
) -> TripData:
    """Like `read_trips`, but where `travel` names a road network, ids may be those of its nodes.

    The network is opened only if an end has an id, no coordinates and no zones.
    """
    path = Path(travel or "").expanduser()
    if not travel or options.zones or not path.exists() or not is_roads(path, may_be_matrix=True):
        return read_sources(sources, options)
    return read_sources(sources, options, partial(_read_nodes, path, options.crs))


def _read_nodes(path: Path, crs: str | None) -> pd.DataFrame:
    """`lat` and `lon`, indexed by node id."""
    # The notes are dropped here, since the travel model gives them when it reads the same file.
    with reading(path):
        graph = parse(path, [])
        if not isinstance(graph, Graph):
            raise DataError(
                f"The trips' ends are ids, but {path} holds lines and no list of nodes. Give the "
                "network as tables of nodes and edges, or give the ids' places with --zones FILE."
            )
        graph = replace(graph, crs=graph.crs or crs_beside(path) or crs)
        # The plane only serves to suggest a projection near the trips, whose place is not known.
        return node_positions(graph, path, Plane(0.0, 0.0), [])
