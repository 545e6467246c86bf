"""Arrow arrays as numbers, degrees, durations and ids, however they are written."""

import re
import unicodedata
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
# What a spreadsheet shows for a formula that failed, in English, German, French and Spanish.
_MISSING += [
    "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!", "#error!",
    "#wert!", "#bezug!", "#zahl!", "#nv", "#valeur!", "#nom?", "#nombre!",
    "#¡div/0!", "#¡valor!", "#¡ref!", "#¡num!", "#¿nombre?", "#n/d",
]  # fmt: skip

PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_DECORATED_NUMBER = (
    r"^(?P<before>[-+(]?) ?[$€£¥]? ?(?P<digits>[\d.,][\d.,' ]*?)(?P<exponent>e[-+]?\d+)?"
    r" ?(?P<after>[-)]?) ?(?P<unit>(?:[a-z°%$€£¥][a-z°/. ]*)?)$"
)
_SEXAGESIMAL = (
    r"^(?P<sign>-?)(?P<d>\d+) ?° ?(?P<m>\d+(?:\.\d+)?)['\x{2032}] ?"
    r"(?:(?P<s>\d+(?:\.\d+)?)[\"\x{2032}' ]*)?"
    r"(?P<side>[nsew]?)$"
)
_DURATION_WITH_COLONS = (
    r"^(?:(?P<d>\d+) days?,? )?(?P<h>\d+):(?P<m>\d\d)(?::(?P<s>\d\d(?:\.\d+)?))?$"
)
_DURATION_WITH_UNITS = (
    r"^(?:pt)?(?:(?P<h>\d+(?:\.\d+)?) ?h[a-z]* ?)?(?:(?P<m>\d+(?:\.\d+)?) ?m(?:in[a-z]*)? ?)?"
    r"(?:(?P<s>\d+(?:\.\d+)?) ?s[a-z]*)?$"
)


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


def finite(values: Floats) -> Floats:
    """NaN for infinity, and for numbers so large that arithmetic on them would overflow."""
    return np.where(np.abs(values) < 1e100, values, np.nan)


def decimal_mark(columns: Iterable[Array], default: str) -> str:
    """The decimal mark, judged by values such as 1,5 in which it cannot separate thousands."""
    votes = {".": 0, ",": 0}
    for column in filter(is_text, columns):
        for mark in votes:
            decimals = rf"^[-−(\s]*[\d\s.,]*\d[{mark}](\d\d?|\d{{4,}})[-)\s]*$"
            # A date such as 31.01.2024 has the mark twice.
            once = pc.equal(pc.count_substring(column, mark), 1)
            votes[mark] += int(matches(column.filter(once), decimals).sum())
    return default if votes["."] == votes[","] else max(votes, key=lambda mark: votes[mark])


def to_numbers(array: Array, decimal: str | None = ".") -> Floats:
    """The values as finite numbers, else NaN.

    `decimal` is the decimal mark. With None, a single dot or comma is always a decimal mark.
    """
    if pa.types.is_temporal(array.type):
        return np.full(len(array), np.nan)
    if not is_text(array):
        values = floats(array)
    else:
        plain = _plain_numbers(array) if decimal != "," else None
        values = _written_numbers(array, decimal) if plain is None else plain
    return finite(values)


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
    part = groups(text, _DECORATED_NUMBER)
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
    values = floats(pc.if_else(matches(number, f"^{PLAIN}$"), number, None))
    negative = matches(part["before"], "[-(]") | matches(part["after"], "-")
    return np.where(negative, -values, values)


def to_degrees(array: Array) -> Floats:
    """Latitudes or longitudes, also as 73.98 W or 73°58'48"W."""
    if not is_text(array):
        return to_numbers(array)
    if (values := _plain_numbers(array)) is not None:
        return finite(values)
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
    for pattern in (_DURATION_WITH_COLONS, _DURATION_WITH_UNITS):
        part = {key: floats(value) for key, value in groups(text, pattern).items()}
        scale = {"d": 86_400, "h": 3600, "m": 60, "s": 1}
        terms = np.array([value * scale[key] for key, value in part.items()])
        total = np.nansum(terms, axis=0)
        if pattern == _DURATION_WITH_COLONS:
            # For a taxi ride, 12:30 is minutes and seconds, and 00:12 is hours and minutes.
            total = np.where(np.isnan(part["s"]) & (part["h"] > 0), total / 60, total)
        seconds = np.where(np.isnan(terms).all(axis=0), seconds, total)
    return seconds


def id_text(value: object) -> str:
    """An id as text, so that 7, 7.0, "007" and " 7 " are one id. A missing id is empty."""
    text = "" if value is None or value != value else str(value).strip().casefold()
    text = text if text.isascii() else unicodedata.normalize("NFKC", text)
    if re.fullmatch(r"\d(\.\d+e\+?|e\+)\d\d?", text):
        text = f"{float(text):f}"
    return re.sub(r"^0*(\d+?)(?:[.,]0*)?$", r"\1", text)


def to_ids(array: Array) -> pd.Categorical:
    """A column of ids, each as `id_text` spells it."""
    values, rows = distinct(array)
    codes, ids = pd.factorize(np.array([id_text(value) for value in values.to_pylist()], object))
    return pd.Categorical.from_codes(codes[rows], pd.Index(ids))
