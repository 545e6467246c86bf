"""From the rows of a road file to directed edges, each with a length and a time."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..readers.names import matching
from ..readers.plane import Floats
from ..readers.tables import find_column
from ..readers.values import Flags
from . import file_columns as columns
from . import units
from .directions import direction_column, open_directions
from .edge_times import RoadContext, edge_seconds
from .faults import Unusable
from .file_columns import amounts
from .network import Ints, largest_part, pair_keys

# A column for each direction: speed_ab and speed_ba, FT_Minutes and TF_Minutes, maxspeed:forward.
_FORWARD_MARKS = "ab|ft|forward|fwd"
_BACKWARD_MARKS = "ba|tf|backward|bwd"
# If a larger share of lines has no twin that runs the other way, each stands for both directions.
_MOSTLY_DRAWN_ONCE = 0.7
# If a smaller share of nodes connects by one-way edges, the edges were meant as two-way.
_MOSTLY_CONNECTED = 0.75


class Topology(NamedTuple):
    """Where the nodes lie, and for each edge its two nodes and its row of the file."""

    xy: Floats
    centre: tuple[float, float]
    """Latitude and longitude."""
    table: pd.DataFrame
    tail: Ints
    head: Ints
    drawn_m: Floats
    """The length of the edge's whole row, by its coordinates."""
    share_of_row: Floats | None = None
    """For lines that were split at junctions, how much of its line the edge is."""

    @property
    def from_lines(self) -> bool:
        """Whether the file has lines on a map, and not a graph that was made for routing."""
        return self.share_of_row is not None


def directed_edges(roads: Topology, use_times: bool, notes: list[str]) -> pd.DataFrame:
    """A row for each open direction: `tail`, `head`, `metres` and `seconds`, NaN if unknown."""
    metres, unit = _lengths(roads, notes)
    context = RoadContext(metres, unit, roads.centre, roads.from_lines)
    by_direction = _tables_by_direction(roads.table)
    try:
        if by_direction:
            seconds = edge_seconds(by_direction[0], context, notes)
            seconds_back = edge_seconds(by_direction[1], context, [])
        else:
            seconds = seconds_back = edge_seconds(roads.table, context, notes)
    except Unusable:
        if use_times:
            raise
        seconds = seconds_back = np.full(len(metres), np.nan)
    closed = np.isinf(seconds)
    if closed.any():
        notes.append(
            f"{closed.sum():,} road edges take for ever or have speed 0, and count as closed."
        )
    forwards, backwards = _directions_to_add(roads, by_direction is not None, closed, notes)
    forwards, backwards = forwards & ~closed, backwards & ~np.isinf(seconds_back)

    def both_ways(along: np.ndarray, against: np.ndarray) -> np.ndarray:
        return np.append(along[forwards], against[backwards])

    share = 1.0 if roads.share_of_row is None else roads.share_of_row
    return pd.DataFrame(
        {
            "tail": both_ways(roads.tail, roads.head),
            "head": both_ways(roads.head, roads.tail),
            "metres": both_ways(metres * share, metres * share),
            "seconds": both_ways(seconds * share, seconds_back * share),
        }
    )


def _lengths(roads: Topology, notes: list[str]) -> tuple[Floats, units.Unit | None]:
    """The metres of each edge's row, and the unit that the file has them in."""
    drawn = roads.drawn_m
    as_drawn = "as long as drawn" if roads.from_lines else "straight"
    name = find_column(roads.table, columns.LENGTH)
    if not name:
        if not roads.from_lines:
            notes.append("The road edges have no lengths and are taken to be straight.")
        return drawn, None
    lengths = amounts(roads.table, name, units.LENGTHS)
    unit = lengths.unit or units.fitting_length(lengths.bare, drawn)
    metres = lengths.converted(unit)
    try:
        units.check_lengths(metres, drawn, name, unit, notes)
    except Unusable:
        if not roads.from_lines:
            raise
        notes.append(f"{name!r} does not fit the lines, so roads are taken to be {as_drawn}.")
        return drawn, None
    units.check_not_mercator(metres, drawn, roads.centre[0], name, notes)
    if not lengths.unit and unit != units.METRE:
        notes.append(f"Road lengths in {name!r} are taken to be {unit.name}.")
    if lacking := int((~np.isfinite(metres)).sum()):
        notes.append(f"{lacking:,} road edges have no length and are taken to be {as_drawn}.")
    return np.where(np.isfinite(metres), metres, drawn), unit


def _tables_by_direction(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """The table as it holds along the edges and against them. None if both have the same times."""
    forward = _marked_columns(table, _FORWARD_MARKS)
    backward = _marked_columns(table, _BACKWARD_MARKS)
    # A lone speed_ft is in feet, but maxspeed:forward may well stand alone.
    if not forward.keys() & backward.keys() and "maxspeed" not in forward | backward:
        return None
    return _overridden(table, forward), _overridden(table, backward)


def _marked_columns(table: pd.DataFrame, marks: str) -> dict[str, pd.Series]:
    """The columns of times or speeds for one direction, by their names without its mark."""
    mark = rf"(?i)^(?:{marks})[\W_]|[\W_](?:{marks})$"
    marked = {re.sub(mark, "", name): name for name in table.columns if re.search(mark, name)}
    names = matching(marked, columns.TIME, columns.SPEED, columns.LIMIT, columns.COST)
    return {name: table[marked[name]] for name in names}


def _overridden(table: pd.DataFrame, overrides: dict[str, pd.Series]) -> pd.DataFrame:
    """The table with these columns, whose empty cells keep the table's own values."""
    merged = {
        name: cells.where(cells.notna(), table[name]) if name in table else cells
        for name, cells in overrides.items()
    }
    return table.assign(**merged)


def _directions_to_add(
    roads: Topology, has_times_each_way: bool, closed: Flags, notes: list[str]
) -> tuple[Flags, Flags]:
    """Which edges to add as they are listed, and which the other way round."""
    table, nodes = roads.table, len(roads.xy)
    open_pairs = pair_keys(roads.tail, roads.head, nodes)[~closed]
    has_no_twin = ~np.isin(pair_keys(roads.head, roads.tail, nodes), open_pairs)
    name = find_column(table, *columns.ONEWAY)
    if (roads.from_lines or has_times_each_way) and not find_column(table, "(?:is)?oneway"):
        name = direction_column(table) or name
    if name:
        codes = table[name]
    else:
        two_way = has_times_each_way or _rows_are_two_way(roads, has_no_twin, notes)
        codes = pd.Series("" if two_way else "yes", table.index, name="oneway")
    forwards, backwards = open_directions(table, codes, notes)
    # If most two-way streets have a row for each direction, a twin needs no copy. Otherwise an
    # edge the other way is another street.
    two_way_rows = forwards & backwards & ~closed
    if (two_way_rows & has_no_twin).sum() <= two_way_rows.sum() / 2:
        backwards = backwards & (has_no_twin | ~forwards)
    return forwards, backwards


def _rows_are_two_way(roads: Topology, has_no_twin: Flags, notes: list[str]) -> bool:
    """Whether a table that says nothing of directions has one row for both."""
    if roads.from_lines:
        if has_no_twin.mean() <= _MOSTLY_DRAWN_ONCE:
            return False
        notes.append("No column `oneway` gives the lines a direction, so they are two-way.")
        return True
    tail, head = roads.tail, roads.head
    if not has_no_twin[tail != head].all():
        return False
    connected = largest_part(len(roads.xy), tail, head).sum()
    if connected >= _MOSTLY_CONNECTED * len(np.union1d(tail, head)):
        return False
    notes.append(
        "No road is listed in both directions, and as one-way streets they would not "
        "connect, so all are taken as two-way. A column `oneway` says otherwise."
    )
    return True
