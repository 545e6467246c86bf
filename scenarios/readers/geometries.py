"""Points and lines in one column, as pairs, lists, well-known text (WKT) or binary (WKB)."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .extras import library
from .plane import Floats
from .values import PLAIN, Array, finite, floats, groups, is_text, matches, normalised, trimmed

_PAIR = rf"(?P<first>{PLAIN})[ ,;]+(?P<second>{PLAIN})"
POINT = rf"^(?:srid=\d+;)?(?:point)?[ (\[]*{_PAIR}[ )\]]*$"
TRACK = rf"^(?:(?:srid=\d+;)?(?:multi)?linestring ?z?m? ?\(+|(?:[\[(] ?){{2,3}}) ?{_PAIR}"
# A height or a time may follow each pair.
_END_OF_WKT = rf"[(,] ?(?P<first>{PLAIN}) +(?P<second>{PLAIN})(?: +{PLAIN})* ?\)+$"
_END_OF_LIST = rf"[\[(] ?{_PAIR}(?:[ ,]+{PLAIN})* ?[\]) ]+$"
_END_CHARS = 120
H3_CELL = r"8[0-9a-f]{14}|(?:5[7-9]|6[0-4])\d{16}"
"""The id of an H3 cell, in hexadecimal or decimal digits."""

SHAPE = r"(?i)(?:srid=\d+;)?((?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION) ?z?m? ?\("
"""How WKT starts."""

# WKB starts with its byte order, 0 or 1, and a point takes 21 bytes. Other text skips Shapely.
_MAY_BE_HEX_WKB = re.compile(r"0[01][0-9a-fA-F]{40}")
_WITH_HEIGHT = r"(?i)point ?(?:zm?|m) ?\( ?(\S+ +\S+) [^)]*\)"
_SAMPLE_ROWS = 5


def to_points(array: Array) -> tuple[Floats, Floats]:
    """The two numbers of "(40.7, -74.0)" or "POINT (-74.0 40.7)", in the order written."""
    part = groups(normalised(as_flat_wkt(array)), POINT)
    return finite(floats(part["first"])), finite(floats(part["second"]))


def to_track_end(array: Array, *, last: bool) -> tuple[Floats, Floats]:
    """The first or last pair of a list of points or a LINESTRING; NaN if it has only one."""
    text = as_flat_wkt(array.cast(pa.string()))
    # Tracks are long, and only their ends matter.
    if last:
        end = pc.utf8_slice_codeunits(text, -_END_CHARS)
        pattern = _END_OF_WKT if _is_wkt(text) else _END_OF_LIST
    else:
        end = pc.utf8_slice_codeunits(text, 0, _END_CHARS)
        pattern = TRACK
    part = groups(normalised(end), pattern)
    is_line = track_points(text) > 1
    first, second = finite(floats(part["first"])), finite(floats(part["second"]))
    return np.where(is_line, first, np.nan), np.where(is_line, second, np.nan)


def track_points(array: Array) -> Floats:
    """How many points each track has."""
    text = array.cast(pa.string())
    if _is_wkt(text):
        return floats(pc.count_substring(text, ",")) + 1
    return floats(pc.count_substring(text, "[")) + floats(pc.count_substring(text, "(")) - 1


def _is_wkt(text: Array) -> bool:
    return bool(matches(text, r"^\s*[a-zA-Z]\w*[ (=]").any())


def wkb_as_hex(array: Array) -> Array:
    """A binary column of WKB as hexadecimal text, as in CSV exports. Other columns stay."""
    if not (pa.types.is_binary(array.type) or pa.types.is_large_binary(array.type)):
        return array
    sample = array.drop_null()[:_SAMPLE_ROWS].to_pylist()
    if not any(is_hex_wkb(wkb.hex()) for wkb in sample):
        return array
    return pa.array([wkb.hex() if wkb else None for wkb in array.to_pylist()], pa.string())


def is_hex_wkb(text: object) -> bool:
    """Whether a cell holds a geometry as hexadecimal WKB."""
    if not isinstance(text, str) or not _MAY_BE_HEX_WKB.match(text):
        return False
    return from_hex_wkb([text])[0] is not None


def from_hex_wkb(cells: list[str | None]) -> Any:
    """An array of Shapely geometries, with None for each cell that is no valid WKB."""
    try:
        with np.errstate(invalid="ignore"):  # A coordinate may be NaN.
            return library("shapely").from_wkb(np.array(cells, object), on_invalid="ignore")
    except NotImplementedError:
        # One curve, which Shapely cannot hold, fails the whole array.
        if len(cells) == 1:
            return np.array([None])
        return np.concatenate([from_hex_wkb([cell]) for cell in cells])


def as_flat_wkt(array: Array) -> Array:
    """Hexadecimal WKB, and points with a height, as two-dimensional WKT. Other columns stay."""
    if not is_text(array):
        return array
    text = trimmed(array)
    sample = text.drop_null()[:_SAMPLE_ROWS].to_pylist()
    if any(map(is_hex_wkb, sample)):
        return pa.array(_short_wkt(from_hex_wkb(text.to_pylist())), pa.string())
    if any(re.search(_WITH_HEIGHT, value) for value in sample):
        return pc.replace_substring_regex(array, _WITH_HEIGHT, r"POINT (\1)")
    return array


def _short_wkt(shapes: Any) -> list[str | None]:
    """WKT with as much as a trip needs: a point in full, a line's ends, another shape's name.

    Python writes the numbers, since GEOS would round away their last digits.
    """
    shapely = library("shapely")
    kinds = {kind.value: kind.name for kind in shapely.GeometryType}
    counts = shapely.get_num_coordinates(shapes)
    last = np.cumsum(counts) - 1
    # A row of padding gives empty shapes something to index.
    points = np.vstack([shapely.get_coordinates(shapes), [np.nan, np.nan]])
    rows = zip(
        shapely.get_type_id(shapes).tolist(),
        shapely.get_srid(shapes).tolist(),
        counts.tolist(),
        points[last - counts + 1].tolist(),
        points[last].tolist(),
        strict=True,
    )
    texts: list[str | None] = []
    for type_id, srid, count, (x, y), (end_x, end_y) in rows:
        kind = kinds[type_id]
        prefix = f"SRID={srid};" if srid else ""
        if count == 0:
            texts.append(None)
        elif kind == "POINT":
            texts.append(f"{prefix}POINT ({x} {y})")
        elif kind in ("LINESTRING", "MULTILINESTRING"):
            texts.append(f"{prefix}LINESTRING ({x} {y}, {end_x} {end_y})")
        else:
            texts.append(f"{kind} (…)")
    return texts
