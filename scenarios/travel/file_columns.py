"""The ends, times and lengths in tables of roads and of zone-to-zone times, and their units."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ..readers.errors import DataError
from ..readers.names import UNITS_S, listed, meaning_of, nearest_unit, words_for
from ..readers.plane import Floats
from ..readers.tables import parse_numbers

_LENGTH_UNITS = {"metres": 1.0, "kilometres": 1000.0, "miles": 1609.344, "feet": 0.3048}
_LENGTH_SPELLINGS = {
    "metres": r"m|met(?:er|re)s?",
    "kilometres": r"km|kilomet(?:er|re)s?",
    "miles": r"mi|miles?",
    "feet": r"ft|feet",
}
# The units of time are 60 times apart, so the one that puts cars nearest this speed is right.
_USUAL_SPEED_M_S = 6.0

_PLACE = r"(?:node|vertex|zone|location|taz|area)?(?:id|no)?"
ORIGIN = rf"{_PLACE}(?:from|source|src|origin|orig|start|tail|pickup|pu|[uoafi]|node1){_PLACE}"
DESTINATION = (
    rf"{_PLACE}(?:to|target|dst|destination|dest|sink|end|head|dropoff|do"
    rf"|[vdbj]|t(?=node)|node2){_PLACE}"
)
_TIME_UNIT = "|".join(["s", *words_for(*UNITS_S)])
_QUALIFIER = r"(?:mean|median|avg|average|freeflow|travel|drive|driving|trip|car|edge|link)*"
TIME = (
    rf"{_QUALIFIER}(?:(?:time|duration|tt|eta)(?:in)?(?:{_TIME_UNIT})?|sec(?:ond)?s|min(?:ute)?s)"
)
COST = rf"(?:cost|weight|impedance|value)(?:{_TIME_UNIT})?"
_LENGTH_UNIT = "|".join(_LENGTH_SPELLINGS.values())
LENGTH = (
    rf"(?:edge|link|shape)?(?:(?:length|len|distance|dist)(?:in)?(?:{_LENGTH_UNIT})?"
    r"|met(?:er|re)s|km|miles)"
)


def with_header(
    table: pd.DataFrame, usual: list[str], path: Path, notes: list[str]
) -> pd.DataFrame:
    """A table without a header gets the usual names, if it has no more columns than those."""
    if table.empty:
        raise DataError(f"{path} has a header and no rows. Export it again.")
    if list(table.columns) != [str(number + 1) for number in range(table.shape[1])]:
        return table
    if table.shape[1] > len(usual):
        raise DataError(f"{path} has no header. Add a first row with the columns' names.")
    names = usual[: table.shape[1]]
    notes.append(f"{path.name} has no header; its columns are taken as {', '.join(names)}.")
    return table.set_axis(names, axis=1)


def header(table: pd.DataFrame) -> str:
    """The columns, for a message."""
    return listed([f"{n}{' (empty)' if table[n].isna().all() else ''}" for n in table.columns], 12)


def numbers(cells: pd.Series) -> Floats:
    """A column as a new array, NaN where there is no number."""
    return np.array(parse_numbers(cells), dtype=np.float64)


def amounts(table: pd.DataFrame, column: str, source: str) -> Floats:
    """A column of numbers from 0 up, NaN where there is none."""
    cells = table[column]
    values = numbers(cells)
    unread = np.flatnonzero(np.isnan(values) & cells.notna())
    words = cells.iloc[unread].astype(str).str.strip().str.lower()
    values[unread[words.isin(["inf", "infinity", "∞"])]] = np.inf
    if len(unread) and np.isnan(values).all():
        raise DataError(f"{source}: {column!r} holds {words.iloc[0]!r}. Give plain numbers.")
    if (values < 0).any():
        row = int(np.argmax(values < 0))
        raise DataError(
            f"{source}: {column!r} is {values[row]:g} in data row {row + 1}. "
            "It cannot be negative: correct it, or leave it empty."
        )
    return values


def in_seconds(values: Floats, metres: Floats, name: str, notes: list[str]) -> Floats:
    """Times in the unit that their name gives, else in the one that makes cars of the traffic."""
    word = _last_word(name)
    if re.fullmatch(_TIME_UNIT, word):
        return values * (meaning_of(word).unit_s or 1.0)
    unit = nearest_unit(_factor(values, metres / _USUAL_SPEED_M_S), UNITS_S)
    notes.append(f"Travel times in {name!r} are taken to be {unit}s.")
    return values * UNITS_S[unit]


def in_metres(values: Floats, straight: Floats, name: str, notes: list[str]) -> Floats:
    """Lengths in the unit that their name gives, else in the one that fits the coordinates."""
    for unit, spelling in _LENGTH_SPELLINGS.items():
        if re.fullmatch(spelling, _last_word(name)):
            return values * _LENGTH_UNITS[unit]
    # A road is a little longer than the straight line between its ends.
    unit = nearest_unit(_factor(values, straight * 1.15), _LENGTH_UNITS)
    if unit != "metres":
        notes.append(f"Road lengths in {name!r} are taken to be {unit}.")
    return values * _LENGTH_UNITS[unit]


def _last_word(name: str) -> str:
    return "".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", str(name))[-1:]).lower()


def _factor(values: Floats, expected: Floats) -> float:
    usable = (values > 0) & np.isfinite(values) & (expected > 0)
    return float(np.median(expected[usable] / values[usable])) if usable.any() else 1.0
