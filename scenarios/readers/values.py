"""Arrow arrays as numbers, degrees, durations, points, ids and flags, however they are written."""

import re
import struct
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .plane import Floats

Array = Any
"""A pyarrow array; pyarrow has no type annotations."""
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_MISSING = ["", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n", "-", "--"]

_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_WRITTEN = (
    r"^(?P<before>[-+(]?) ?[$€£¥]? ?(?P<digits>[\d.,][\d.,' ]*?)(?P<exponent>e[-+]?\d+)?"
    r" ?(?P<after>[-)]?) ?(?P<unit>(?:[a-z°%$€£¥][a-z°/. ]*)?)$"
)
_SEXAGESIMAL = (
    r"^(?P<sign>-?)(?P<d>\d+) ?° ?(?P<m>\d+(?:\.\d+)?)['\x{2032}] ?"
    r"(?:(?P<s>\d+(?:\.\d+)?)[\"\x{2032}' ]*)?"
    r"(?P<side>[nsew]?)$"
)
_CLOCK_SPAN = r"^(?:(?P<d>\d+) days?,? )?(?P<h>\d+):(?P<m>\d\d)(?::(?P<s>\d\d(?:\.\d+)?))?$"
_WORDED_SPAN = (
    r"^(?:pt)?(?:(?P<h>\d+(?:\.\d+)?) ?h[a-z]* ?)?(?:(?P<m>\d+(?:\.\d+)?) ?m(?:in[a-z]*)? ?)?"
    r"(?:(?P<s>\d+(?:\.\d+)?) ?s[a-z]*)?$"
)

_PAIR = rf"(?P<first>{_PLAIN})[ ,;]+(?P<second>{_PLAIN})"
POINT = rf"^(?:srid=\d+;)?(?:point)?[ (\[]*{_PAIR}[ )\]]*$"
TRACK = rf"^(?:linestring ?\(|[\[(] ?[\[(]) ?{_PAIR}"

_YES = "^(true|t|yes|y|on|ja|j|wahr|oui|vrai|si|sí|sim|verdadero|是)$"
_NO = "^(false|f|no|n|off|nein|falsch|non|faux|não|falso|否)$"
_OCCUPIED = (
    "^(occupied|hired|busy|engaged|loaded|full|metered|pob|on.?trip|in.?trip|on.?board|"
    "with.?passengers?|besetzt|ocupado|occupé|载客|载人|重车|重|実車)$"
)
_VACANT = (
    "^(vacant|free|empty|idle|available|unoccupied|not.?occupied|for.?hire|cruising|frei|libre|"
    "livre|空车|空载|空|空車)$"
)

_SHAPES = [
    *("POINT", "LINESTRING", "POLYGON"),
    *("MULTIPOINT", "MULTILINESTRING", "MULTIPOLYGON", "GEOMETRYCOLLECTION"),
]
SHAPE = rf"(?i)(?:srid=\d+;)?({'|'.join(_SHAPES)}) ?z?m? ?\("
"""How well-known text (WKT) starts."""

# PostGIS marks a height, a measure and an SRID in the top bits of the type; ISO adds thousands.
_HAS_SRID, _TYPE_BITS = 0x2000_0000, 0x1FFF_FFFF
_POINT_BYTES = 21
_WITH_HEIGHT = r"(?i)point ?(?:zm?|m) ?\( ?(\S+ +\S+) [^)]*\)"
_SAMPLE_ROWS = 5


def is_text(array: Array) -> bool:
    return bool(pa.types.is_string(array.type))


def trimmed(array: Array) -> Array:
    """Text without surrounding space, null where that leaves nothing."""
    text = pc.ascii_trim_whitespace(array)
    return pc.if_else(pc.equal(text, ""), pa.scalar(None, pa.string()), text)


def normalised(array: Array) -> Array:
    """Lower-case text with plain digits, spaces and minus signs, null where it means nothing."""
    text = array.cast(pa.string())
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        text = pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), "[−–]", "-")
    text = pc.utf8_lower(pc.utf8_trim(text, " \t\n\0\"'\ufeff\u200b"))
    return pc.if_else(pc.is_in(text, pa.array(_MISSING)), pa.scalar(None, pa.string()), text)


def present(array: Array) -> Array:
    """The values that are not missing."""
    if is_text(array):
        return array.filter(pc.is_valid(normalised(array)))
    return array.filter(pc.invert(pc.is_null(array, nan_is_null=True)))


def matches(text: Array, pattern: str) -> Flags:
    found = pc.match_substring_regex(text, pattern).fill_null(False)
    return np.asarray(found.to_numpy(zero_copy_only=False))


def groups(text: Array, pattern: str) -> dict[str, Array]:
    """The named groups of a pattern, null where a group or the whole finds nothing."""
    found = pc.extract_regex(text, pattern)
    return {f.name: trimmed(part) for f, part in zip(found.type, found.flatten(), strict=True)}


def distinct(array: Array) -> tuple[Array, Ints]:
    """The distinct values, null among them, and which of them each row has."""
    coded = pc.dictionary_encode(array, null_encoding="encode")
    return coded.dictionary, coded.indices.to_numpy()


def floats(array: Array) -> Floats:
    """Numbers, or text that is known to be numbers, with NaN for null."""
    return np.array(array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def decimal_mark(columns: Iterable[Array], default: str) -> str:
    """The mark that most values use where it cannot be a separator of thousands."""
    votes = {".": 0, ",": 0}
    for column in filter(is_text, columns):
        for mark in votes:
            decimals = rf"^[-−(\s]*[\d\s.,]*\d[{mark}](\d\d?|\d{{4,}})[-)\s]*$"
            # A date such as 31.01.2024 has the mark twice.
            once = pc.equal(pc.count_substring(column, mark), 1)
            votes[mark] += int(matches(column.filter(once), decimals).sum())
    return default if votes["."] == votes[","] else max(votes, key=lambda mark: votes[mark])


def to_numbers(array: Array, decimal: str | None = ".") -> Floats:
    """Finite numbers, else NaN. With no `decimal`, a lone mark is never one of thousands."""
    if pa.types.is_temporal(array.type):
        return np.full(len(array), np.nan)
    if not is_text(array):
        values = floats(array)
    else:
        plain = _plain_numbers(array) if decimal != "," else None
        values = _written_numbers(array, decimal) if plain is None else plain
    return np.where(np.isfinite(values), values, np.nan)


def _plain_numbers(text: Array) -> Floats | None:
    try:
        # Arrow is slow to fail on a long array, so try its start first.
        floats(trimmed(text[:20]))
        return floats(trimmed(text))
    except pa.ArrowInvalid:
        return None


def _written_numbers(array: Array, decimal: str | None) -> Floats:
    text = normalised(array)
    # Most values need no more than their mark changed, which is far quicker than the rest.
    simple = matches(text, rf"^-?\d+(?:[{decimal or '.,'}]\d+)?$")
    values = np.full(len(text), np.nan)
    values[simple] = floats(pc.replace_substring(text.filter(simple), ",", "."))
    values[~simple] = _decorated_numbers(text.filter(~simple), decimal)
    return values


def _decorated_numbers(text: Array, decimal: str | None) -> Floats:
    """Numbers with thousands marks, a sign behind, brackets, a currency or a unit."""
    part = groups(text, _WRITTEN)
    digits = pc.replace_substring_regex(part["digits"], "[' ]", "")
    for mark, other in (".,", ",."):
        decimals = rf"[{other}]\d*"
        ending = (
            rf"(?:{decimals})?" if decimal == other else rf"(?:{decimals}|(?:[{mark}]\d{{3}})+)"
        )
        thousands = matches(digits, rf"^[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+{ending}$")
        digits = pc.if_else(thousands, pc.replace_substring(digits, mark, ""), digits)
    digits = pc.replace_substring(digits, ",", ".")
    number = pc.binary_join_element_wise(digits, part["exponent"].fill_null(""), "")
    values = floats(pc.if_else(matches(number, f"^{_PLAIN}$"), number, None))
    negative = matches(part["before"], "[-(]") | matches(part["after"], "-")
    return np.where(negative, -values, values)


def to_degrees(array: Array) -> Floats:
    """Latitudes or longitudes, also as 73.98 W or 73°58'48"W."""
    if not is_text(array):
        return to_numbers(array)
    if (values := _plain_numbers(array)) is not None:
        return np.where(np.isfinite(values), values, np.nan)
    text = pc.replace_substring_regex(normalised(array), r"^([nsew]) ?(\d.*)$", r"\2\1")
    values = to_numbers(text, decimal=None)
    if (sexagesimal := matches(text, r"°.*\d")).any():
        part = groups(text, _SEXAGESIMAL)
        whole = floats(part["d"]) + floats(part["m"]) / 60 + floats(part["s"].fill_null("0")) / 3600
        values = np.where(sexagesimal, np.where(matches(part["sign"], "-"), -whole, whole), values)
    return np.where(matches(text, r"[^a-z][sw]$"), -np.abs(values), values)


def to_seconds(array: Array, unit_s: float, decimal: str = ".") -> Floats:
    """Durations. `unit_s` is for bare numbers; 0:05:30 and "5 min" carry their own unit."""
    if pa.types.is_duration(array.type):
        return floats(array.cast(pa.duration("us"), safe=False).cast(pa.int64())) / 1e6
    seconds = to_numbers(array, decimal) * unit_s
    if not is_text(array) or not matches(array, "[:hmsHMS]").any():
        return seconds
    text = pc.replace_substring(normalised(array), decimal, ".")
    for pattern in (_CLOCK_SPAN, _WORDED_SPAN):
        part = {key: floats(value) for key, value in groups(text, pattern).items()}
        scale = {"d": 86_400, "h": 3600, "m": 60, "s": 1}
        terms = np.array([value * scale[key] for key, value in part.items()])
        total = np.nansum(terms, axis=0)
        if pattern == _CLOCK_SPAN:
            # For a taxi ride, 12:30 is minutes and seconds, and 00:12 is hours and minutes.
            total = np.where(np.isnan(part["s"]) & (part["h"] > 0), total / 60, total)
        seconds = np.where(np.isnan(terms).all(axis=0), seconds, total)
    return seconds


def to_points(array: Array) -> tuple[Floats, Floats]:
    """The two numbers of "(40.7, -74.0)" or "POINT (-74.0 40.7)", in the order written."""
    part = groups(normalised(as_flat_wkt(array)), POINT)
    return floats(part["first"]), floats(part["second"])


def to_track_ends(array: Array) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The first and the last pair of a list of points or a LINESTRING, and how many it has."""
    text = array.cast(pa.string())
    # Tracks are long, and only their ends matter.
    first = groups(normalised(pc.utf8_slice_codeunits(text, 0, 80)), TRACK)
    tail = pc.utf8_slice_codeunits(text, -80)
    last = groups(normalised(tail), rf"[\[(,] ?{_PAIR} ?[\])]+$")
    commas = floats(pc.count_substring(text, ","))
    count = np.where(matches(text, r"^\s*[lL]"), commas + 1, (commas + 1) / 2)
    ends = [np.where(count > 1, floats(p[key]), np.nan) for p in (first, last) for key in p]
    return ends[0], ends[1], ends[2], ends[3], count


def id_text(value: object) -> str:
    """An id as text, so that 7, 7.0, "007" and " 7 " are one id. A missing id is empty."""
    text = "" if value is None or value != value else str(value).strip().casefold()
    if re.fullmatch(r"\d\.\d+e\+?\d\d?", text):
        text = f"{float(text):f}"
    return re.sub(r"^0*(\d+?)(?:[.,]0*)?$", r"\1", text)


def to_ids(array: Array) -> pd.Categorical:
    """A column of ids, each as `id_text` spells it."""
    values, rows = distinct(array)
    codes, ids = pd.factorize(np.array([id_text(value) for value in values.to_pylist()], object))
    return pd.Categorical.from_codes(codes[rows], pd.Index(ids))


def to_occupied(array: Array, *, inverted: bool = False) -> Floats:
    """1 with a rider, 0 without, else NaN. In an `inverted` column, "yes" means vacant."""
    if not is_text(array):
        return _as_flags(to_numbers(array), inverted)
    values, rows = distinct(array)
    text = normalised(values)
    answers = np.select([matches(text, _YES), matches(text, _NO)], [1, 0], to_numbers(text, None))
    named = [matches(text, _OCCUPIED), matches(text, _VACANT)]
    flags = np.select(named, [1, 0], _as_flags(answers, inverted))
    return np.asarray(flags[rows])


def _as_flags(numbers: Floats, inverted: bool) -> Floats:
    return np.where(numbers >= 0, (numbers > 0) != inverted, np.nan)


def wkb_as_hex(array: Array) -> Array:
    """A binary column of geometries as text, in the spelling of CSV exports. Others stay."""
    binary = pa.types.is_binary(array.type) or pa.types.is_large_binary(array.type)
    if not binary or not any(map(_wkt, array.drop_null()[:_SAMPLE_ROWS].to_pylist())):
        return array
    return pa.array([wkb.hex() if wkb else None for wkb in array.to_pylist()], pa.string())


def is_hex_wkb(text: object) -> bool:
    return isinstance(text, str) and _wkt_of_hex(text) is not None


def as_flat_wkt(array: Array) -> Array:
    """Points in hexadecimal WKB or with a height as "POINT (x y)". Other columns stay."""
    if not is_text(array):
        return array
    text = trimmed(array)
    sample = text.drop_null()[:_SAMPLE_ROWS].to_pylist()
    if any(map(is_hex_wkb, sample)):
        return pa.array([_wkt_of_hex(value or "") for value in text.to_pylist()], pa.string())
    if any(re.search(_WITH_HEIGHT, value) for value in sample):
        return pc.replace_substring_regex(array, _WITH_HEIGHT, r"POINT (\1)")
    return array


def _wkt_of_hex(text: str) -> str | None:
    try:
        return _wkt(bytes.fromhex(text))
    except ValueError:
        return None


def _wkt(wkb: bytes) -> str | None:
    """A point in full, another shape by its name alone, and None for what is no WKB."""
    if len(wkb) < _POINT_BYTES or wkb[0] > 1:
        return None
    order = "<" if wkb[0] else ">"
    (code,) = struct.unpack_from(f"{order}I", wkb, 1)
    dimensions, shape = divmod(code & _TYPE_BITS, 1000)
    skipped = 4 if code & _HAS_SRID else 0
    if dimensions > 3 or not 1 <= shape <= len(_SHAPES) or len(wkb) < _POINT_BYTES + skipped:
        return None
    if shape > 1:
        return f"{_SHAPES[shape - 1]} (…)"
    x, y = struct.unpack_from(f"{order}2d", wkb, 5 + skipped)
    return f"POINT ({x} {y})"
