"""The columns in tables of roads and of zone-to-zone times, and the amounts in their cells."""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..readers.errors import DataError
from ..readers.names import listed, squeezed
from ..readers.plane import Floats
from ..readers.tables import find_column, parse_numbers, to_arrow
from ..readers.values import Flags, id_text, is_text, matches, normalised, to_seconds
from .faults import Unusable
from .units import LENGTHS, SECOND, SPEEDS, TIMES, Unit, Units, spelled, spellings, unit_in

# Patterns for the names of columns, in lower case and without punctuation.
_PLACE = r"(?:node|vertex|junction|zone|location|taz|area)?(?:id|no)?"
ORIGIN = rf"{_PLACE}(?:from|source|src|origin|orig|start|tail|pickup|pu|[uoafi]|node1){_PLACE}"
DESTINATION = (
    rf"{_PLACE}(?:to|target|dst|destination|dest|sink|end|head|dropoff|do"
    rf"|[vdbj]|t(?=node)|node2){_PLACE}"
)
_TIME_UNIT = rf"(?:in)?(?:{spellings(TIMES)})?"
_QUALIFIER = (
    r"(?:mean|median|avg|average|free|flow|ff|travel|drive|driving|trip|car|auto|edge|link|road)*"
)
TIME = rf"{_QUALIFIER}(?:(?:time|duration|tt|eta){_TIME_UNIT}|sec(?:ond)?s|min(?:ute)?s)"
COST = rf"(?:cost|weight|impedance|value){_TIME_UNIT}"
LENGTH = (
    rf"(?:{_QUALIFIER}|shape|seg|segment)"
    rf"(?:(?:length|len|distance|dist)(?:in)?(?:{spellings(LENGTHS)})?|met(?:er|re)s|km|miles)"
)
_SPEED_UNIT = rf"(?:in)?(?:{spellings(SPEEDS)})?"
SPEED = rf"{_QUALIFIER}(?:speed|velocity){_SPEED_UNIT}|kph|kmh|mph"
LIMIT = (
    r"(?:max(?:imum)?speed|speedmax|(?:posted)?(?:speed|spd)l(?:im|imit|mt)|post(?:ed)?sp\w*?)"
    + _SPEED_UNIT
)
# A GIS measures these in the layer's own units, which may be degrees or Web Mercator's metres.
DRAWN_LENGTH = r"(?:shape|st)(?:st)?len\w*"
CLASS = r"highway|fclass|facilitytype|(?:link|road)(?:type(?:name)?|class)"
MODES = r"(?:allowed|allow)?(?:modes?|uses)|allow"
CARS_ALLOWED = r"(?:drive|car|auto)(?:access|allowed)|allow(?:car|auto)s?|(?:is)?drive?able"
ONEWAY = r"(?:is)?oneway(?:dir|code|yn)?", "directed"
DIRECTION = r"dir(?:ection)?|traf(?:fic)?dir\w*|dir(?:of)?travel|traveldir\w*"

# As Python, JSON and PostgreSQL write a list, or as GDAL does.
_LIST = re.compile(r"[\[{](.*)[\]}]|\(\d+:(.*)\)", re.DOTALL)
_NUMPY_SCALAR = re.compile(r"^np\.\w+\((.*)\)$")
_UNIT_AFTER_NUMBER = re.compile(r"^[^a-z]*(?:e[-+]?\d+)? ?([a-z][a-z/. ]*)$")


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


def column_list(table: pd.DataFrame) -> str:
    """The columns, for a message."""
    return listed([f"{n}{' (empty)' if table[n].isna().all() else ''}" for n in table.columns], 12)


def numbers(cells: pd.Series) -> Floats:
    """A column as a new array, NaN where there is no number."""
    return np.array(parse_numbers(cells), dtype=np.float64)


def _cell_text(cell: object) -> str:
    return id_text(unicodedata.normalize("NFKC", str(cell)))


def lower_text(cells: pd.Series) -> pd.Series:
    """A column as lower-case text, empty where it has no value."""
    codes, distinct = pd.factorize(cells)
    texts = [_cell_text(cell).removesuffix(".0") for cell in distinct]
    # A missing value has the code -1, which picks the last text.
    return pd.Series(np.array([*texts, ""], object)[codes], cells.index, object)


def cells_where(cells: pd.Series, test: Callable[[str], object]) -> Flags:
    """Which cells pass a test of their lower-case text. Each distinct one is tested once."""
    codes, distinct = pd.factorize(cells)
    texts = [*map(_cell_text, distinct), ""]
    return np.array([bool(test(text)) for text in texts])[codes]


def example_values(cells: pd.Series) -> str:
    """A few of a column's values, for a message."""
    return listed([text[:30] or "nothing" for text in lower_text(cells).unique()], 3)


def split_list(cell: str) -> list[str]:
    """The values in a cell: several, where an edge was merged from several roads."""
    if found := _LIST.fullmatch(cell):
        parts = re.split(r"[,;|]|(?<=[\d'.]) +(?=[\d'])", found[1] or found[2] or "")
    else:
        parts = re.split("[;|]", cell)
    return [_NUMPY_SCALAR.sub(r"\1", part.strip()).strip("'\"") for part in parts]


class Amounts(NamedTuple):
    """A column of lengths, times or speeds."""

    bare: Floats
    """The numbers that have no unit beside them. NaN where there is none."""
    stated: Floats | None
    """The numbers that have one, in metres, seconds or km/h. None if no cell has."""
    unit: Unit | None
    """The one that the column's name gives, else the one that most of its cells do."""

    def converted(self, unit: Unit) -> Floats:
        """All in metres, seconds or km/h, if this is the unit of the bare numbers."""
        bare = self.bare if unit.size == 1 else self.bare * unit.size
        if self.stated is None:
            return bare
        return np.where(np.isnan(bare), self.stated, bare + np.nan_to_num(self.stated))


def amounts(table: pd.DataFrame, name: str, units: Units) -> Amounts:
    """Read a column of amounts. Unknown units and negative values are refused."""
    cells = table[name]
    if unit_column := find_column(table, f"{re.escape(squeezed(name))}units?"):
        with_units = cells.astype(str) + " " + table[unit_column].fillna("").astype(str)
        cells = with_units.where(cells.notna())
    found, unknown = read_amounts(cells, name, units)
    values = found.converted(units[0])
    if np.isnan(values).all() and not unknown and cells.notna().any():
        unknown = [str(cells.dropna().iloc[0])]
    if unknown:
        raise Unusable(
            f"{name!r} holds {unknown[0][:60]!r}. Give plain numbers, or numbers with one of the "
            f"units {', '.join(unit.name for unit in units)}."
        )
    if (values < 0).any():
        row = int(np.argmax(values < 0))
        raise Unusable(
            f"{name!r} is {cells.iloc[row]} in data row {row + 1}. "
            "It cannot be negative: correct it, or leave it empty."
        )
    return found


def read_amounts(cells: pd.Series, name: str, units: Units) -> tuple[Amounts, list[str]]:
    """The amounts in a column, and the values whose unit is not known.

    A list of speeds in one cell gives their mean, and a list of times or lengths their sum.
    """
    unit = unit_in(name, units)
    if pd.api.types.is_numeric_dtype(cells):
        return Amounts(cells.to_numpy(float, na_value=np.nan), None, unit), []
    array = to_arrow(cells)
    text = normalised(array if is_text(array) else to_arrow(cells.astype(str)))
    has_text = matches(text, r"[^\d\s.,'+e-]")
    bare = np.full(len(cells), np.nan)
    bare[~has_text] = numbers(cells[~has_text])
    if not has_text.any():
        return Amounts(bare, None, unit), []
    codes, distinct = pd.factorize(text.filter(has_text).to_numpy(zero_copy_only=False))
    parts = pd.Series([split_list(cell) for cell in distinct]).explode()
    value, size, usual, unknown = _values_and_units(parts, units)
    split = {"bare": np.where(np.isnan(size), value, np.nan), "stated": value * size}
    sums = pd.DataFrame(split, parts.index).groupby(level=0).sum(min_count=1)
    readable = pd.Series(~np.isnan(value), parts.index).groupby(level=0)
    if units is SPEEDS:
        sums = sums.div(readable.sum(), axis=0)
    else:
        # A sum that lacks one of its terms is not known.
        sums = sums.where(readable.all(), axis=0)
    stated = np.full(len(bare), np.nan)
    bare[has_text], stated[has_text] = sums.to_numpy()[codes].T
    return Amounts(bare, stated, unit or usual), unknown


def _values_and_units(
    parts: pd.Series, units: Units
) -> tuple[Floats, Floats, Unit | None, list[str]]:
    """Each value's number and its unit's size, the commonest unit, and values in unknown ones."""
    value = numbers(parts)
    words = parts.str.extract(_UNIT_AFTER_NUMBER)[0].where(~np.isnan(value))
    commonest_first = {word: spelled(word, units) for word in words.value_counts().index}
    known = {word: unit for word, unit in commonest_first.items() if unit}
    size = words.map({word: unit.size for word, unit in known.items()}).to_numpy(float, copy=True)
    unknown = words.notna().to_numpy() & np.isnan(size)
    usual = next(iter(known.values()), None)
    if SECOND in units:
        # 0:05:30 and 5 min 30 s
        spans = to_seconds(to_arrow(parts), np.nan)
        is_span = np.isnan(value) & ~np.isnan(spans)
        if is_span.any():
            value[is_span] = spans[is_span]
            size[is_span] = SECOND.size
            usual = usual or SECOND
    value[unknown] = np.nan
    value[parts.isin(["inf", "+inf", "infinity", "∞"])] = np.inf
    return value, size, usual, list(parts[unknown])
