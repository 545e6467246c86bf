"""Small steps on Arrow arrays that the parsers share."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..plane import Floats

Array = Any
"""A pyarrow array; pyarrow has no type annotations."""
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_MISSING = ["", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n", "-", "--"]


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


def floats(array: Array) -> Floats:
    """Numbers, or text that is known to be numbers, with NaN for null."""
    return np.array(array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
