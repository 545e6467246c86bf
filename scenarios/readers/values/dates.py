"""Dates and times written as text."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..plane import Floats
from .arrays import Array, Flags, floats, groups, matches, normalised

# The first letters of each month in English, German, French, Spanish, Portuguese and Italian.
_MONTHS = [
    "jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz", "apr|avr|abr", "may|mai|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aoû|ago", "sep|set", "oct|okt|out|ott", "nov", "dec|dez|déc|dic",
]  # fmt: skip
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d?)(?:[:.](?P<second>\d\d?(?:[.,]\d+)?))?)?"
    r" ?(?P<half>[ap]\.?m\.?)?"
)
_ZONE = r" ?(?P<zone>z|utc|gmt|[a-z]{1,3}t)? ?(?P<offset>[-+]\d\d?(?::?\d\d)?)?(?: utc| ?\[.*\])?"
# With \pL for any letter, the pattern is too large for RE2's fast matchers.
_NAME = "[a-zà-ÿ]{3,10}"
_DATE = (
    rf"(?P<a>\d{{1,4}}|{_NAME})(?:st|nd|rd|th)?(?P<mark>[-/. ])[ .]?"
    rf"(?P<b>\d\d?|{_NAME})(?:st|nd|rd|th)?[-/., ]+(?P<c>\d{{4}}|\d\d?)\.?"
)
_PATTERN = rf"^{_DATE}(?:(?:t|_|,? +(?:at |- )?){_CLOCK}{_ZONE})?$"
CLOCK_ONLY = r"^\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)?$"
# Other spellings, rewritten to fit the pattern. Each is tried only on what does not fit yet.
_REWRITES = [
    (r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", ""),
    (r"^([a-z]+) +(\d\d?) ([\d:]+)((?: \S+)?) (\d{4})$", r"\2 \1 \5 \3\4"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[t _]?(\d\d)(\d\d)(\d\d)?(z?)$", r"\1-\2-\3 \4:\5:\6\7"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)( .*)?$", r"\1-\2-\3\4"),
    (r"^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일] ?(.*)$", r"\1-\2-\3 \4"),
    (r"^(\d\d)([a-z]{3})(\d{4}):", r"\1 \2 \3 "),
    (r"^([\d:]+(?: ?[ap]m)?),? +(\S+[-/.]\S+)$", r"\2 \1"),
    (r"[: ]+$", ""),
]


@dataclass(frozen=True)
class WrittenTimes:
    """Dates cut into their parts, before it is known which part is the day."""

    first: Floats
    second: Floats
    third: Floats
    year_first: Flags
    month_first: Flags
    """Both are set only where the spelling shows it."""
    open_order: Flags
    """Where the spelling does not show the order, as in 01/02/2024."""
    clock_s: Floats
    """NaN where there is only a date."""
    offset_s: Floats
    dotted: Flags
    dashed: Flags
    twelve_hour: Flags

    def in_order(self, order: str) -> np.ndarray:
        """The clock times as written, NaT where there is no such date."""
        year_first = self.year_first | (self.open_order & (order == "ymd") & (self.third < 100))
        month_first = self.month_first | (self.open_order & (order == "mdy"))
        year = np.where(year_first, self.first, self.third)
        year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        month = np.where(month_first, self.first, self.second)
        day = np.where(year_first, self.third, np.where(month_first, self.second, self.first))
        valid = (year > 1000) & (month >= 1) & (month <= 12) & (day >= 1)
        months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("M8[M]")
        days = months.astype("M8[D]") + np.where(valid, day - 1, 0).astype(int)
        valid &= days.astype("M8[M]") == months
        clock = np.rint(np.nan_to_num(self.clock_s) * 1e6).astype(int).astype("m8[us]")
        return np.where(valid, days + clock, np.datetime64("NaT", "us"))


def split_times(array: Array) -> WrittenTimes:
    text = _rewritten(normalised(array))
    part = groups(text, _PATTERN)
    first, second = _number_or_month(part["a"]), _number_or_month(part["b"])
    year_first, month_first = matches(part["a"], r"^\d{4}$"), matches(part["a"], r"^\D")
    clock_s, possible = _clock_seconds(part)
    return WrittenTimes(
        first=np.where(possible, first, np.nan),
        second=second,
        third=floats(part["c"]),
        year_first=year_first,
        month_first=month_first,
        open_order=matches(part["a"], r"^\d\d?$") & matches(part["b"], r"^\d"),
        clock_s=clock_s,
        offset_s=_offset_seconds(part),
        dotted=matches(part["mark"], r"\."),
        dashed=matches(part["mark"], "-"),
        twelve_hour=matches(part["half"], "m"),
    )


def _rewritten(text: Array) -> Array:
    odd = ~matches(text, _PATTERN)
    if not odd.any():
        return text
    changed = text.filter(odd)
    for pattern, replacement in _REWRITES:
        changed = pc.replace_substring_regex(changed, pattern, replacement)
    return pc.replace_with_mask(text, pa.array(odd), changed)


def _number_or_month(text: Array) -> Floats:
    named = matches(text, r"^\D")
    values = floats(pc.if_else(named, None, text))
    if named.any():
        for number, starts in enumerate(_MONTHS, 1):
            values[matches(text, f"^(?:{starts})")] = number
    return values


def _clock_seconds(part: dict[str, Array]) -> tuple[Floats, Flags]:
    """Seconds since midnight, and whether a clock can show them."""
    hour, minute = floats(part["hour"]), floats(part["minute"].fill_null("0"))
    second = floats(pc.replace_substring(part["second"], ",", ".").fill_null("0"))
    hour = np.where(matches(part["half"], "a") & (hour == 12), 0, hour)
    hour = np.where(matches(part["half"], "p") & (hour < 12), hour + 12, hour)
    seconds = hour * 3600 + minute * 60 + second
    return seconds, ~((seconds > 86_400) | (minute > 59) | (second >= 61))


def _offset_seconds(part: dict[str, Array]) -> Floats:
    """NaN where none is written. A name such as EST only confirms that the clock is local."""
    offset = groups(part["offset"], r"^(?P<sign>[-+])(?P<hours>\d\d??):?(?P<minutes>\d\d)?$")
    seconds = floats(offset["hours"]) * 3600 + floats(offset["minutes"].fill_null("0")) * 60
    seconds = np.where(matches(offset["sign"], "-"), -seconds, seconds)
    return np.where(np.isnan(seconds) & matches(part["zone"], "^(z|utc|gmt)$"), 0, seconds)
