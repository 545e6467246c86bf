"""Restore the column names that a shapefile has cut to ten letters, such as `allowed_us`.

The cut names live on in the tables and GeoJSON that are exported from shapefiles.
"""

import re

import pandas as pd

from ..notes import WarningNote
from ..readers.names import matching
from . import file_columns as columns

_NAME_LIMIT = 10
_MEANINGS = (
    columns.ORIGIN,
    columns.DESTINATION,
    columns.TIME,
    columns.SPEED,
    columns.LIMIT,
    columns.COST,
    columns.LENGTH,
    columns.MODES,
    columns.CARS_ALLOWED,
    columns.CLASS,
    columns.DIRECTION,
    *columns.ONEWAY,
    r"motorvehicle|isstoponly",
    r"(?:maxspeed|motorcar|vehicle|access)(?:forward|backward)",
    r"oneway(?:motorcar|motorvehicle|vehicle)",
)
# The words that the names above can end in. Of two with one meaning, the earlier is taken.
_LAST_WORDS = (
    *("node", "vertex", "junction", "zone", "destination"),
    *("time", "travel_time", "duration", "seconds", "minutes", "hours"),
    *("speed", "velocity", "limit", "kph", "kmh", "mph", "mps"),
    *("length", "distance", "meters", "metres", "kilometers", "km", "miles", "feet"),
    *("uses", "modes", "access", "allowed", "drivable", "driveable", "type", "class", "only"),
    *("motor_vehicle", "motorcar", "vehicle", "forward", "backward"),
)
# GDAL numbers the names that would be equal once cut, so motor_vehicle:forward is motor_ve_1.
_NUMBERED_ACCESS_TAG = r"(?i)motor_ve_\d"


def restore_cut_names(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The table with each cut name in full, where only one meaning fits. Otherwise a warning."""
    restored: dict[str, str] = {}
    for name in table.columns:
        if len(str(name)) != _NAME_LIMIT or matching([name], *_MEANINGS, columns.DRAWN_LENGTH):
            continue
        candidates = [full for full in _full_names(name) if full not in table]
        if re.fullmatch(_NUMBERED_ACCESS_TAG, name):
            candidates = ["motor_vehicle:forward", "motor_vehicle:backward"]
        if len(candidates) == 1 and candidates[0] not in restored.values():
            restored[name] = candidates[0]
        elif candidates and table[name].notna().any():
            warning = WarningNote(
                f"The column {name!r} looks cut to ten letters, and is not used. If it is "
                f"{' or '.join(candidates)}, give it that name, in a format such as GeoPackage."
            )
            if warning not in notes:  # A folder's tables pass through here twice.
                notes.append(warning)
    if not restored:
        return table
    pairs = ", ".join(f"{cut} as {full}" for cut, full in restored.items())
    notes.append(f"Names that a shapefile cut to ten letters are read in full: {pairs}.")
    return table.rename(columns=restored)


def _full_names(name: str) -> list[str]:
    """For each meaning that a name could have had before it was cut, one full spelling."""
    completions = []
    for word in _LAST_WORDS:
        for kept in range(len(word)):
            # A name that ends in a separator has lost its whole last word.
            ends_so = name.lower().endswith(word[:kept]) if kept else not name[-1].isalnum()
            if ends_so:
                completions.append(name + word[kept:])
    by_meaning = [matching(completions, meaning) for meaning in _MEANINGS]
    return [names[0] for names in by_meaning if names]
