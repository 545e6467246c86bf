"""A zone-to-zone matrix of times or distances, with a row for each pair or as a square."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from ..readers.names import matching
from ..readers.plane import Floats, Plane
from ..readers.tables import find_column, id_keys, read_table, to_arrow
from ..readers.values import to_ids
from ..readers.zones import Zones, read_zones
from . import file_columns as columns
from . import units
from .access import open_to_cars
from .cut_names import restore_cut_names
from .faults import Unusable, reading
from .file_columns import Amounts, amounts, column_list, numbers, with_header
from .network import Ints
from .units import FOOT, LENGTHS, METRE, MILE, TIMES, Unit, ratio_quantile

# A dense table of this many zones squared takes 512 MB.
MAX_ZONES = 8_000
# What tools write for a pair with no route.
_NO_ROUTE = (9_999, 99_999, 999_999, 9_999_999, 99_999_999, 1e20, 2**31 - 1)
# Routes between zones wind this much more than single roads.
_ROUTE_SLACK = 1.3
# Words in a file's name that say what it holds.
_DISTANCE_WORD = r"dist\w*|len(?:gth)?s?|km|miles?|(?:kilo)?met(?:er|re)s"
_TIME_WORD = r"\w*times?|durations?|tt|min(?:ute)?s?|sec(?:ond)?s?"


class Matrix(NamedTuple):
    values: Floats
    """From each zone (a row) to each zone, NaN where the file does not say."""
    in_metres: bool
    """Whether the values are distances. Otherwise they are seconds."""
    zones: Zones


class _Pairs(NamedTuple):
    starts: pd.Categorical
    ends: pd.Categorical
    values: Amounts
    name: str
    """The name of the values' column, or the word in the square's corner."""


def read_matrix(
    path: Path,
    zone_file: str,
    zone_field: str | None,
    crs: str | None,
    plane: Plane,
    notes: list[str],
) -> Matrix:
    with reading(path):
        starts, ends, values, name = _pairs(path, notes)
        used = {*starts.categories, *ends.categories}
        zones = read_zones(zone_file, id_field=zone_field, used_ids=used, crs=crs)
        start, end = (zones.ids.get_indexer(ids.categories)[ids.codes] for ids in (starts, ends))
        usable = _usable_entries(values.converted(METRE), start, end, zones, zone_file, notes)
        start, end, centroids = start[usable], end[usable], plane.to_xy(*zones.centroids.T)
        straight = cdist(centroids, centroids)[start, end]
        unit = values.unit or _guess_unit(values.bare[usable], straight, name, path, notes)
        measured = values.converted(unit)[usable]
        if unit in LENGTHS:
            units.check_lengths(measured, straight, name, unit, notes, _ROUTE_SLACK)
        else:
            units.check_speeds(measured, straight, repr(name), notes)
    del values, straight
    square = _as_square(start * len(centroids) + end, measured, len(centroids), notes)
    return Matrix(square, unit in LENGTHS, zones)


def _usable_entries(
    values: Floats, start: Ints, end: Ints, zones: Zones, zone_file: str, notes: list[str]
) -> np.ndarray:
    """Which entries give a time or a distance between two known zones."""
    if len(zones.ids) > MAX_ZONES:
        raise Unusable(
            f"a matrix can have up to {MAX_ZONES:,} zones, and {zone_file} has "
            f"{len(zones.ids):,}. Merge zones, or give a road network."
        )
    known = (start >= 0) & (end >= 0)
    # Tools write 0 for a zone to itself, and often for a pair that they have no time for.
    usable = known & (values > 0) & np.isfinite(values)
    if not (values > 0).any():
        raise Unusable("it holds no time above 0. Export the matrix again.")
    highest = values.max(where=usable, initial=0)
    below = values.max(where=usable & (values < highest), initial=0)
    if highest in _NO_ROUTE and highest > 1.5 * below:
        notes.append(f"{(values == highest).sum():,} entries of {highest:g} are taken as missing.")
        usable &= values < highest
    if not (usable & (start != end)).any():
        raise Unusable(
            f"it has no time between two zones of {zone_file}, whose ids are like "
            f"{', '.join(zones.ids[:3])}. Give --zones the zones that the matrix was made for."
        )
    if not known.all():
        notes.append(f"{(~known).sum():,} matrix entries name unknown zones and are left out.")
    return np.asarray(usable)


def _guess_unit(values: Floats, straight: Floats, name: str, path: Path, notes: list[str]) -> Unit:
    """The unit of a matrix that states none."""
    # No route is shorter than the straight line, and the most direct ones are little longer.
    least = ratio_quantile(values, straight, 0.05, weights=straight)
    long_enough = [unit for unit in LENGTHS if least * unit.size > 0.9]
    length = min(long_enough, key=lambda unit: unit.size, default=MILE)
    is_length = bool(matching([name], columns.LENGTH))
    if long_enough and not is_length and not matching([name], columns.TIME):
        detour = ratio_quantile(values, straight, weights=straight) * length.size
        is_length = detour < 2 and _is_length(length, least * length.size, path)
    unit = length if is_length else units.fitting_time(values, straight)
    kind = "Distances" if is_length else "Travel times"
    notes.append(f"{kind} in {path.name} are taken to be {unit.name}.")
    return unit


def _is_length(unit: Unit, least_detour: float, path: Path) -> bool:
    """Whether values that would do as lengths are meant as such."""
    if unit in (METRE, FOOT):
        return True  # As seconds, they would be slower than walking.
    words = units.words_of(path.stem)
    says_length = any(re.fullmatch(_DISTANCE_WORD, word) for word in words)
    says_time = any(re.fullmatch(_TIME_WORD, word) for word in words)
    if says_length != says_time or least_detour > 1.2:
        return says_length and not says_time
    raise Unusable(
        f"it names no unit, and could hold distances in {unit.name} or times in minutes. Write "
        f"{'km' if unit.size == 1000 else 'miles'} or minutes in its corner, or above the column."
    )


def _pairs(path: Path, notes: list[str]) -> _Pairs:
    table = with_header(read_table(path), ["origin", "destination", "value"], path, notes)
    return _square_pairs(table) or _long_pairs(restore_cut_names(table, notes), notes)


def _square_pairs(table: pd.DataFrame) -> _Pairs | None:
    """The entries of a table with zones down the side and along the top. None for any other."""
    starts, headings = to_ids(to_arrow(table.iloc[:, 0])), id_keys(table.columns[1:])
    rows = starts.categories
    # The ids down the side were read as numbers, however they are spelled; those on top were not.
    as_numbers = id_keys(pd.Series(numbers(pd.Series(table.columns[1:]))))
    headings = headings.where(headings.isin(rows) | (as_numbers == ""), as_numbers)
    if len(rows) < 2 or len(headings) < 2 or headings.isin(rows).mean() <= 0.5:
        return None
    name = next(iter(matching(table.columns[:1], columns.TIME, columns.LENGTH)), "the matrix")
    body = table.iloc[:, 1:]
    if all(map(pd.api.types.is_numeric_dtype, body.dtypes)):
        body = pd.DataFrame(body.to_numpy(float).reshape(-1, 1, order="F"))
    parts = [_amounts(cells.to_frame(name), name) for _, cells in body.items()]
    bare, stated = np.concatenate([part.bare for part in parts]), None
    if any(part.stated is not None for part in parts):
        stated = np.concatenate([p.bare * np.nan if p.stated is None else p.stated for p in parts])
    values = Amounts(bare, stated, next((part.unit for part in parts if part.unit), None))
    down = np.tile(np.arange(len(starts)), len(headings))
    return _Pairs(starts.take(down), pd.Categorical(headings).repeat(len(starts)), values, name)


def _long_pairs(table: pd.DataFrame, notes: list[str]) -> _Pairs:
    """The entries of a table with a row for each pair of zones."""
    start, end = find_column(table, columns.ORIGIN), find_column(table, columns.DESTINATION)
    others = table.drop(columns=[name for name in (start, end) if name])
    name = find_column(others, columns.TIME, columns.COST, columns.LENGTH)
    if not name and others.shape[1] == 1:
        name = others.columns[0]
    if not (start and end and name):
        raise Unusable(
            f"it is not a time matrix: its columns are {column_list(table)}. Give the columns "
            "origin, destination and seconds, or a square with the zones' ids along the top and "
            "down the side, and a word in the corner. For roads, give the folder of the tables."
        )
    by_car = open_to_cars(table, notes, "matrix entries")
    if not by_car.all():
        table = table[by_car]
    starts, ends = (to_ids(to_arrow(table[name])) for name in (start, end))
    return _Pairs(starts, ends, _amounts(table, name), name)


def _amounts(table: pd.DataFrame, name: str) -> Amounts:
    if matching([name], columns.LENGTH):
        return amounts(table, name, LENGTHS)
    return amounts(table, name, TIMES if matching([name], columns.TIME) else (*TIMES, *LENGTHS))


def _as_square(cells: Ints, seconds: Floats, zones: int, notes: list[str]) -> Floats:
    """The matrix, from each entry's flat index. A missing pair takes the opposite direction."""
    count = np.bincount(cells, minlength=zones**2)
    if repeated := int((count > 1).sum()):
        notes.append(f"{repeated:,} pairs of zones have several times; their mean is used.")
    with np.errstate(invalid="ignore"):
        square = (np.bincount(cells, seconds, zones**2) / count).reshape(zones, zones)
    mirrored = np.isnan(square) & ~np.isnan(square.T)
    if mirrored.any():
        notes.append(f"{mirrored.sum():,} pairs of zones take the time of the opposite direction.")
    square = np.where(mirrored, square.T, square)
    if missing := int(np.isnan(square).sum() - np.isnan(square.diagonal()).sum()):
        notes.append(
            f"{missing:,} of {zones * (zones - 1):,} pairs of zones have no time; between them "
            "cars drive straight, at the matrix's mean speed."
        )
    return square
