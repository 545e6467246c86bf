"""Short phrases that many sentences use."""

import math
from collections.abc import Sequence
from html import escape

from .units import PERCENT, format_value, typeset


def counted(count: int, noun: str) -> str:
    """Such as "1 seed" and "3 seeds"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def minutes(seconds: float) -> str:
    """A duration without its sign, such as "4 min 5 s"."""
    if math.isnan(seconds):
        return "an unknown time"
    whole_minutes, rest_s = divmod(round(abs(seconds)), 60)
    if not whole_minutes:
        return f"{rest_s} s"
    return f"{whole_minutes} min {rest_s} s" if rest_s else f"{whole_minutes} min"


def percent(share: float) -> str:
    """A share for a page or a figure."""
    return typeset(format_value(share, PERCENT))


def relative_change(share: float, *, signed: bool = False) -> str:
    """A relative change, with a decimal only below 10%."""
    return format_value(share, PERCENT, decimals=1 if abs(share) < 0.1 else 0, signed=signed)


def capitalised(text: str) -> str:
    """With a capital first letter. Unlike `str.capitalize`, it leaves the rest as it is."""
    return text[:1].upper() + text[1:]


def paragraphs(text: object) -> str:
    """Lines of plain text as HTML."""
    return "".join(f"<p>{escape(line)}</p>" for line in str(text).splitlines())
