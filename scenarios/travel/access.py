"""Which roads a car may take, going by their modes, their class and their access tags."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..readers.names import matching
from ..readers.tables import find_column
from ..readers.values import Flags
from . import file_columns as columns
from .faults import Unusable
from .file_columns import cells_where, example_values, split_list

CLASS_KMH = {
    "motorway": 100,
    "motorway_link": 60,
    "trunk": 70,
    "trunk_link": 45,
    "primary": 50,
    "primary_link": 40,
    "secondary": 45,
    "secondary_link": 35,
    "tertiary": 40,
    "tertiary_link": 30,
    "unclassified": 30,
    "residential": 30,
    "road": 30,
    "living_street": 10,
    "service": 15,
    "track": 15,
    "pedestrian": 10,
}
"""OpenStreetMap's classes that cars may take, and a speed for those with no limit mapped."""

_PATH = re.compile(
    r"foot(?:way|path)|(?:shared.use.)?path|steps|stair(?:s|way)|pedestrian|walkway|side.?walk"
    r"|cross.?walk|(?:cycle|bike|bridle|bus).?(?:way|path)|trail|track(?:_grade\d)?|corridor"
    r"|platform|elevator|escalator|via_ferrata|bus_guideway|raceway|escape|rail(?:way|road)?|tram"
    r"|bus_stop|rest_area|services|ladder"
)
_UNBUILT = re.compile("construction|proposed|planned|abandoned|disused|razed")
# In a dump of OpenStreetMap's lines, these columns show that a line with no class is no road.
_OTHER_LINES = r"railway|waterway|aerialway|barrier|power|boundary|building|natural|manmade|route"

OSM_CAR_MODES = ("motorcar", "motor_vehicle", "vehicle")
"""OpenStreetMap's modes that include cars, the narrowest first."""
ACCESS_TAGS = (*OSM_CAR_MODES, "access")
_OPEN = re.compile("yes|designated|permissive|destination|customers")
_CLOSED = re.compile("no|private|agricultural|forestry|delivery|emergency|military|permit|psv|bus")

_CAR_MODE = re.compile(
    r"all|any|cars?|autos?|automobile|sov|da|passenger|driv(?:e|ing)|pkw|vehicles?"
    r"|motor(?:car|_vehicle)?|[bctw]{0,3}c[btw]{0,3}"  # AequilibraE has a letter for each mode.
)
_OTHER_MODE = re.compile(
    r"walk(?:ing)?|foot|ped(?:estrian)?|bike|bicycle|cycling|bus|pt|transit|rail|train|tram|subway"
)
FALSE_WORDS = {"false", "no", "n", "f", "0"}


class TaggedAccess(NamedTuple):
    """What OpenStreetMap's access tags say about one direction of each road."""

    closed: Flags
    closed_by: dict[str, Flags]
    """The same, for each column that decided it."""
    for_cars: Flags
    """Opened to motor vehicles by name, which lets cars onto a track or a pedestrian street."""


def names_cars(cell: str) -> bool:
    """Whether cars are in a list of modes."""
    return any(map(_CAR_MODE.fullmatch, _modes(cell)))


def _names_other_modes(cell: str) -> bool:
    return any(map(_OTHER_MODE.fullmatch, _modes(cell)))


def _modes(cell: str) -> list[str]:
    return re.findall(r"\w+", cell)


def _any_value_is(cells: pd.Series, pattern: re.Pattern[str]) -> Flags:
    """Which cells match a pattern, or hold a list with a value that does."""
    return cells_where(cells, lambda cell: any(map(pattern.fullmatch, split_list(cell))))


def osm_class_column(table: pd.DataFrame) -> str | None:
    """The column of OpenStreetMap's classes. Cities use these names for their own codes too."""
    for name in matching(table.columns, "highway", columns.CLASS, "type|class"):
        cells = table[name].dropna()
        roads = cells_where(cells, lambda cell: split_list(cell)[0] in (*CLASS_KMH, "footway"))
        known = roads | _any_value_is(cells, _PATH) | _any_value_is(cells, _UNBUILT)
        # A `type` of Path or Trail alone may be the end of a street's name.
        if roads.any() and known.mean() > (0.5 if name == "highway" else 0.9):
            return name
    return None


def tagged_access(table: pd.DataFrame, direction: str) -> TaggedAccess:
    """Apply the access tags to the direction "forward" or "backward".

    The narrowest mode that is tagged decides. For one mode, `motor_vehicle:forward` comes before
    `motor_vehicle`.
    """
    closed, for_cars, decided = (np.zeros(len(table), bool) for _ in range(3))
    closed_by = {}
    keys = [tag.replace("_", "") + suffix for tag in ACCESS_TAGS for suffix in (direction, "")]
    for name in matching(table.columns, *keys):
        says_open = _any_value_is(table[name], _OPEN) & ~decided
        says_closed = _any_value_is(table[name], _CLOSED) & ~decided & ~says_open
        if name.lower().startswith("motor"):
            for_cars |= says_open
        closed_by[name] = says_closed
        closed |= says_closed
        decided |= says_open | says_closed
    return TaggedAccess(closed, closed_by, for_cars)


def open_to_cars(table: pd.DataFrame, notes: list[str], rows: str = "roads") -> Flags:
    """Which rows a car may take in at least one direction. Messages call them `rows`."""
    closed_by = {name: flags for name, flags in _closed_by(table, notes).items() if flags.any()}
    if not closed_by:
        return np.ones(len(table), bool)
    closed = np.any(list(closed_by.values()), axis=0)
    reasons = "; ".join(
        f"{name} = {example_values(table[name][closed_by[name]])}" for name in sorted(closed_by)
    )
    if closed.all():
        raise Unusable(
            f"none of its {rows} is open to cars ({reasons}). Give a file for driving, or remove "
            "the column if it means something else."
        )
    notes.append(
        f"{closed.sum():,} of {len(table):,} {rows} are not for cars and are left out ({reasons})."
    )
    return np.asarray(~closed)


def _closed_by(table: pd.DataFrame, notes: list[str]) -> dict[str, Flags]:
    """For each column that bears on access, the rows that it closes to cars."""
    closed_by: dict[str, Flags] = {}
    # Rows that name cars stay open even if their class is that of a path.
    for_cars = np.zeros(len(table), bool)
    if name := find_column(table, columns.MODES):
        for_cars = cells_where(table[name], names_cars)
        if for_cars.any():
            closed_by[name] = ~for_cars & cells_where(table[name], _modes)
        else:
            closed_by[name] = cells_where(table[name], _names_other_modes)
            if not closed_by[name].all():
                notes.append(
                    f"{name!r} never names cars, so all are open unless it names other modes."
                )
    if name := find_column(table, columns.CARS_ALLOWED):
        closed_by[name] = cells_where(table[name], lambda cell: cell in FALSE_WORDS)
    class_columns = set(matching(table.columns, columns.CLASS))
    if osm_class := osm_class_column(table):
        class_columns.add(osm_class)
        forward, backward = tagged_access(table, "forward"), tagged_access(table, "backward")
        for_cars = for_cars | forward.for_cars | backward.for_cars
        for name, flags in [*forward.closed_by.items(), *backward.closed_by.items()]:
            closed_by[name] = (flags & forward.closed & backward.closed) | closed_by.get(
                name, False
            )
        closed_by[osm_class] = _any_value_is(table[osm_class], _UNBUILT)
        if matching(table.columns, _OTHER_LINES):
            closed_by[osm_class] |= table[osm_class].isna().to_numpy()
    for name in class_columns:
        paths = _any_value_is(table[name], _PATH) & ~for_cars
        closed_by[name] = paths | closed_by.get(name, False)
    return closed_by
