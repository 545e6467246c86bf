"""In which directions a car may take each road."""

import numpy as np
import pandas as pd

from ..notes import WarningNote
from ..readers.names import matching
from ..readers.tables import find_column
from ..readers.values import Flags
from . import file_columns as columns
from .access import FALSE_WORDS, OSM_CAR_MODES, osm_class_column, tagged_access
from .file_columns import example_values, lower_text

# As in OpenStreetMap, a street that is not marked one-way is two-way.
_BOTH = {"", "b", "both", "tw", "two-way", "two way", "twoway", "2", "alternating", "none"}
_BOTH |= FALSE_WORDS
_FORWARDS = {"true", "yes", "y", "t", "1", "forward", "with", "ft", "ab", "one-way", "one way"}
_BACKWARDS = {"-1", "reverse", "backward", "against", "tf", "ba"}
# Not for vehicles, and one-way in a direction that changes with the hour.
_NEITHER = {"nv", "reversible"}
_KNOWN = _BOTH | _FORWARDS | _BACKWARDS | _NEITHER

# Esri's codes: from-to, to-from, both ways, and N for neither way.
_ESRI_ONE_WAY = {"ft", "tf"}
_ESRI_TWO_WAY = {"", "b", "both", "tw"}


def direction_column(table: pd.DataFrame) -> str | None:
    """A column such as `dir` that holds one-way codes. By its name it might hold N, E, S and W."""
    for name in matching(table.columns, columns.DIRECTION):
        codes = set(lower_text(table[name]).unique()) - {""}
        may_be_compass = "n" in codes and not codes & {"b", *_ESRI_ONE_WAY}
        if codes and codes <= _KNOWN - {"2"} and not may_be_compass:
            return name
    return None


def open_directions(table: pd.DataFrame, codes: pd.Series, notes: list[str]) -> tuple[Flags, Flags]:
    """Whether each edge may be driven from its start, and whether from its end.

    `codes` is the table's column of one-way codes, or one that stands in for it.
    """
    name, codes = str(codes.name), lower_text(codes)
    if (codes == "b").any():
        # Geofabrik's extracts: beside B for both, F and T mean forwards and backwards.
        codes = codes.replace({"f": "ft", "t": "tf"})
    closed = np.zeros(len(codes), bool)
    if _n_means_closed(codes, name, notes):
        closed = (codes == "n").to_numpy()
    osm_class = osm_class_column(table)
    if osm_class:
        codes = _with_osm_rules(codes, table, osm_class)
    _note_unclear_codes(codes, name, notes)
    forwards = ~codes.isin(_BACKWARDS | _NEITHER).to_numpy() & ~closed
    backwards = codes.isin(_BOTH | _BACKWARDS).to_numpy() & ~closed
    if not osm_class:
        return forwards, backwards
    closed_ahead, closed_back = _closed_by_tags(table)
    if restricted := int(((forwards & closed_ahead) | (backwards & closed_back)).sum()):
        notes.append(f"Access tags close one direction of {restricted:,} road edges to cars.")
    return forwards & ~closed_ahead, backwards & ~closed_back


def _n_means_closed(codes: pd.Series, name: str, notes: list[str]) -> bool:
    """Whether N is Esri's code for a closed road, and not "no" for a two-way one."""
    used = set(codes.unique())
    if "n" not in used or not used <= {"n"} | _ESRI_ONE_WAY | _ESRI_TWO_WAY:
        return False
    count = int((codes == "n").sum())
    finding = f"{count:,} road edges have {name} = N"
    if used & _ESRI_ONE_WAY and used & _ESRI_TWO_WAY:
        notes.append(f"{finding}, Esri's code for closed, and are left out.")
        return True
    # The other codes do not settle it, but no city closes most of its roads.
    if count < len(codes) / 2:
        notes.append(
            WarningNote(
                f"{finding}, which is taken as Esri's code for closed. If they are two-way, "
                "write B instead."
            )
        )
        return True
    if used & _ESRI_ONE_WAY:
        notes.append(
            WarningNote(
                f"{finding}. In Esri's codes that means closed, but so many are taken as two-way. "
                "If they are closed, remove them."
            )
        )
    return False


def _with_osm_rules(codes: pd.Series, table: pd.DataFrame, osm_class: str) -> pd.Series:
    """Motorways and roundabouts are one-way unless marked, and a code for cars alone prevails."""
    implied = lower_text(table[osm_class]) == "motorway"
    if junction := find_column(table, "junction"):
        implied |= lower_text(table[junction]).isin(["roundabout", "circular"])
    codes = codes.mask(implied & (codes == ""), "yes")
    for mode in reversed(OSM_CAR_MODES):
        if name := find_column(table, "oneway" + mode.replace("_", "")):
            own = lower_text(table[name])
            turned = own.replace({"yes": "-1", "-1": "yes"})
            codes = codes.mask(own != "", own.mask(_runs_against_way(table), turned))
    return codes


def _closed_by_tags(table: pd.DataFrame) -> tuple[Flags, Flags]:
    """Which edges the access tags close from their start, and which from their end."""
    forward = tagged_access(table, "forward").closed
    backward = tagged_access(table, "backward").closed
    against = _runs_against_way(table)
    return np.where(against, backward, forward), np.where(against, forward, backward)


def _runs_against_way(table: pd.DataFrame) -> Flags:
    """OSMnx gives both directions of a way the same tags, and marks one as `reversed`."""
    if name := find_column(table, "reversed"):
        return lower_text(table[name]).isin(["true", "1"]).to_numpy()
    return np.zeros(len(table), bool)


def _note_unclear_codes(codes: pd.Series, name: str, notes: list[str]) -> None:
    unknown = codes[~codes.isin(_KNOWN)]
    if len(unknown):
        notes.append(
            f"{len(unknown):,} road edges have {name} = {example_values(unknown)}, "
            "and are taken as one-way from their start. Write yes, no or -1."
        )
    if neither := int(codes.isin(_NEITHER).sum()):
        notes.append(f"{neither:,} road edges have no fixed direction for cars and are left out.")
