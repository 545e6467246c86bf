"""Units, and the one formatter that writes a value in its unit.

The text is ASCII, which every terminal can print. `typeset` gives it proper signs for a page.
"""

import math
from dataclasses import dataclass

MISSING = "-"


@dataclass(frozen=True)
class Unit:
    """How values of one kind are written."""

    symbol: str
    size: float = 1.0
    """Stored values are divided by this: 60 for minutes, as times are stored in seconds."""
    decimals: int | None = 0
    """None gives three significant digits."""
    decimals_below_ten: int | None = None
    """For values between 0 and 10, where that differs."""

    def label(self, title: str) -> str:
        """A title with the unit, such as "Mean wait (s)"."""
        return f"{title} ({self.symbol})" if self.symbol else title


SECONDS = Unit("s", decimals_below_ten=1)
MINUTES = Unit("min", size=60.0, decimals=1)
HOURS = Unit("h", size=3600.0, decimals=2)
KILOMETRES = Unit("km", decimals_below_ten=1)
PERCENT = Unit("%", size=0.01, decimals=1)
POINTS = Unit("points", size=0.01, decimals=2)
"""Percentage points: the difference between two shares."""
COUNT = Unit("")
INDEX = Unit("", decimals=3)
"""A figure from 0 to 1 that is no share, such as a Gini coefficient."""
NUMBER = Unit("", decimals=None)
"""Any other number, such as a user's own metric."""


def format_value(
    value: float,
    unit: Unit,
    *,
    decimals: int | None = None,
    signed: bool = False,
    symbol: bool = True,
) -> str:
    """A stored value as text, such as "1,250 km" or "4.2%".

    `decimals` overrides the unit's own. `signed` puts "+" before a positive value, as for a
    difference. Without `symbol`, only the number is written.
    """
    if math.isnan(value):
        return MISSING
    scaled = value / unit.size
    digits = _digits(scaled, unit) if decimals is None else f".{decimals}f"
    rounds_to_zero = float(format(scaled, digits)) == 0
    # "+0.0" would claim a direction that the rounding has lost.
    sign = "+" if signed and not rounds_to_zero else ""
    number = format(scaled, f"{sign}z,{digits}")
    if unit == PERCENT and decimals is None and not signed:
        if value in (0, 1):
            number = f"{scaled:.0f}"
        elif value > 0 and rounds_to_zero:
            number = "<0.1"  # A few riders must not look like none.
    if not symbol or not unit.symbol:
        return number
    return f"{number}%" if unit == PERCENT else f"{number} {unit.symbol}"


def _digits(scaled: float, unit: Unit) -> str:
    """The precision part of a format specification."""
    if unit.decimals is None:
        return ".0f" if abs(scaled) >= 100 else ".3g"
    if unit.decimals_below_ten is not None and 0 < abs(scaled) < 10:
        return f".{unit.decimals_below_ten}f"
    return f".{unit.decimals}f"


def typeset(formatted: str) -> str:
    """A formatted value with a true minus sign, or a dash if it is missing."""
    if formatted == MISSING:
        return "\N{EN DASH}"
    return formatted.replace("-", "\N{MINUS SIGN}")


def time_unit(longest_s: float) -> Unit:
    """The unit that suits times of up to `longest_s`."""
    if longest_s > 5 * 3600:
        return HOURS
    # Below 90 s, tenths of a minute would hide the differences.
    return MINUTES if longest_s > 90 else SECONDS


def difference_unit(unit: Unit) -> Unit:
    """The unit of the difference between two values."""
    return POINTS if unit == PERCENT else unit
