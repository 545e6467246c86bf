"""Read dates and times, however they are written, as times on the city's local clock."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .errors import DataError
from .plane import Floats
from .values import (
    Array,
    Flags,
    Ints,
    distinct,
    floats,
    groups,
    is_text,
    matches,
    normalised,
    present,
    to_numbers,
    trimmed,
)

Instants = NDArray[np.datetime64]
TimeFormat = Literal["date", "clock", "unix", "serial", "elapsed"]
"""A written date; a time of day; Unix time; a spreadsheet's days; a number since midnight."""

SECOND, HOUR, DAY = 10**6, 3600 * 10**6, 86_400 * 10**6
"""In microseconds, the unit of stored times."""
NO_DATE = "2000-01-01"
"""The day of times that have none."""
NAT = np.datetime64("NaT", "us")
_EARLIEST, _LATEST = np.datetime64("1900-01-01", "us"), np.datetime64("2200-01-01", "us")
# A spreadsheet stores a time as a serial number of days. This is the number of 1 January 1970.
_SERIAL_OF_1970 = 25_569

# The first letters of each month in English, German, French, Spanish, Portuguese and Italian.
_MONTHS = [
    "jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz", "apr|avr|abr", "may|mai|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aoû|ago", "sep|set", "oct|okt|out|ott", "nov", "dec|dez|déc|dic",
]  # fmt: skip
# The patterns match text in lower case. `half` is a.m. or p.m.
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d?)(?:[:.](?P<second>\d\d?(?:[.,]\d+)?))?)?"
    r" ?(?P<half>[ap]\.?m\.?)?"
)
_ZONE = r" ?(?P<zone>z|utc|gmt|[a-z]{1,3}t)? ?(?P<offset>[-+]\d\d?(?::?\d\d)?)?(?: utc| ?\[.*\])?"
# With \pL for any letter, the pattern is too large for RE2's fast matchers.
_NAME = "[a-zà-ÿ]{3,10}"
# The three parts of a date are a, b and c. `WrittenTimes.in_order` decides which is the day.
_DATE = (
    rf"(?P<a>\d{{1,4}}|{_NAME})(?:st|nd|rd|th)?(?P<mark>[-/. ])[ .]?"
    rf"(?P<b>\d\d?|{_NAME})(?:st|nd|rd|th)?[-/., ]+(?P<c>\d{{4}}|\d\d?)\.?"
)
_PATTERN = rf"^{_DATE}(?:(?:t|_|,? +(?:at |- )?){_CLOCK}{_ZONE})?$"
CLOCK_ONLY = r"^\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)?$"
# Text that does not fit the pattern goes through all of these rewrites, in order.
_REWRITES = [
    # sat, 20 feb 2016
    (r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", ""),
    # feb 20 10:00:00 est 2016
    (r"^([a-z]+) +(\d\d?) ([\d:]+)((?: \S+)?) (\d{4})$", r"\2 \1 \5 \3\4"),
    # 20160220t100000z
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[t _]?(\d\d)(\d\d)(\d\d)?(z?)$", r"\1-\2-\3 \4:\5:\6\7"),
    # 20160220 10:00
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)( .*)?$", r"\1-\2-\3\4"),
    # 2016年2月20日 10:00
    (r"^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일] ?(.*)$", r"\1-\2-\3 \4"),
    # 20feb2016:10:00:00
    (r"^(\d\d)([a-z]{3})(\d{4}):", r"\1 \2 \3 "),
    # 10:00 am, 2/20/2016
    (r"^([\d:]+(?: ?[ap]m)?),? +(\S+[-/.]\S+)$", r"\2 \1"),
    # What the rewrites above leave at the end when a part is missing.
    (r"[: ]+$", ""),
]


@dataclass(frozen=True)
class Times:
    """Times on the city's clock, each with its offset from UTC where that is known."""

    local: Instants
    offset_s: Floats
    """From UTC; NaN where it is not known."""

    @property
    def absolute(self) -> Instants:
        """UTC where the offset is known: differences of these survive a clock change."""
        return np.asarray(self.local - np.nan_to_num(self.offset_s).astype(int).astype("m8[s]"))

    def only(self, kept: Flags) -> "Times":
        """These times, missing in the other rows."""
        return Times(np.where(kept, self.local, NAT), self.offset_s)

    def filled_from(self, other: "Times") -> "Times":
        """These times, and the other's where they are missing."""
        missing = np.isnat(self.local)
        return Times(
            np.where(missing, other.local, self.local),
            np.where(missing, other.offset_s, self.offset_s),
        )

    def seconds_until(self, later: "Times") -> Floats:
        """The time that passes, also across a clock change where both offsets are known."""
        change = np.nan_to_num(later.offset_s - self.offset_s)
        return np.asarray((later.local - self.local) / np.timedelta64(1, "s") - change)


def micros(times: Instants) -> Ints:
    """Microseconds since 1970."""
    return times.astype("M8[us]").view(np.int64)


def time_zone(name: str) -> dt.tzinfo:
    """The time zone of a name, or of an offset such as +08:00."""
    if name[0] in "+-":
        return dt.timezone(dt.datetime.strptime(name, "%z").utcoffset() or dt.timedelta())
    # `ZoneInfo` does not know "Z", and on Linux it does not know "utc" in lower case.
    return dt.UTC if name.upper() in ("UTC", "Z") else ZoneInfo(name)


def find_time_format(sample: Array, decimal: str = ".") -> TimeFormat | None:
    """The format in which most of these values are times, or None."""
    sample = present(sample)
    if len(sample) == 0 or pa.types.is_boolean(sample.type) or pa.types.is_duration(sample.type):
        return None
    if pa.types.is_timestamp(sample.type):
        return "date"
    numbers = to_numbers(sample, decimal)
    numbers = numbers[~np.isnan(numbers)]
    half = len(sample) / 2
    if len(numbers) <= half or _is_compact_date(np.median(numbers)):
        return _format_of_text(sample if is_text(sample) else _digits(sample))
    return _format_of_numbers(numbers)


def _format_of_text(text: Array) -> TimeFormat | None:
    half = len(text) / 2
    if matches(normalised(text), CLOCK_ONLY).sum() >= half:
        return "clock"
    written = split_times(text)
    known = ~(np.isnat(written.in_order("dmy")) & np.isnat(written.in_order("mdy")))
    return "date" if known.sum() >= half else None


def _format_of_numbers(numbers: Floats) -> TimeFormat | None:
    # Rides that never happened often have the first instant of 1970, as Unix time or as days.
    # 0 means that only among Unix times, which have been over 9e8 since 1998.
    never = (numbers == _SERIAL_OF_1970) | ((numbers == 0) & (numbers.max() > 9e8))
    numbers = numbers if never.all() else numbers[~never]
    low, middle, high = np.quantile(numbers, [0.05, 0.5, 0.95], method="lower")
    if middle > 1e8:
        return "unix"
    # Days from 1982 to 2064; seconds since midnight would be whole, or spread wider.
    fractions = (numbers % 1 != 0).any() or low == high
    if low > 30_000 and high < 60_000 and high - low < 1500 and fractions:
        return "serial"
    return "elapsed" if low >= 0 else None


def _is_compact_date(number: float) -> bool:
    """Whether it reads as 20160220, 201602201000 or 20160220100000. No recent Unix time does."""
    return any(1990 <= number / 10.0**digits < 2100 for digits in (4, 8, 10))


def _digits(numbers: Array) -> Array:
    """Numbers as the text of their whole part."""
    return pa.array(to_numbers(numbers), from_pandas=True).cast(pa.int64(), safe=False).cast("utf8")


@dataclass(frozen=True)
class Clock:
    """How a table's times are read."""

    timezone: str | None = None
    date_order: str = "dmy"
    decimal: str = "."

    def read(self, array: Array, time_format: TimeFormat | None) -> Times:
        """The values as times. With no `time_format`, the values themselves decide it."""
        time_format = time_format or find_time_format(present(array)[:500], self.decimal) or "date"
        times = self._as_written(array, time_format)
        local = np.where((times.local > _EARLIEST) & (times.local < _LATEST), times.local, NAT)
        return self.localised(Times(local, times.offset_s))

    def _as_written(self, array: Array, time_format: TimeFormat) -> Times:
        if pa.types.is_timestamp(array.type):
            return _from_timestamps(array)
        if time_format == "clock":
            array = pc.binary_join_element_wise(NO_DATE, normalised(array), " ")
        if time_format in ("date", "clock"):
            return _from_text(array if is_text(array) else _digits(array), self.date_order)
        return _from_numbers(to_numbers(array, self.decimal), time_format)

    def localised(self, times: Times) -> Times:
        """Convert times that have an offset to the time zone. The others only get its offset."""
        if self.timezone is None:
            return times
        zone, aware = time_zone(self.timezone), ~np.isnan(times.offset_s)
        local, offset_s = times.local.copy(), times.offset_s.copy()
        utc = times.absolute[aware]
        moved = pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(zone).tz_localize(None)
        local[aware] = moved.to_numpy()
        offset_s[aware] = (local[aware] - utc) / np.timedelta64(1, "s")
        # Clocks change only on the quarter hour, so for speed each quarter is looked up once.
        codes, quarters = pd.factorize(pd.DatetimeIndex(local[~aware]).floor("15min"))
        placed = pd.DatetimeIndex(quarters).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
        offsets = (placed.tz_localize(None) - placed.tz_convert(None)).total_seconds()
        # A missing time has the code -1, which picks the NaN at the end.
        offset_s[~aware] = np.append(offsets, np.nan)[codes]
        return Times(local, offset_s)


def naive(local: Instants) -> Times:
    """Times whose offset is not known."""
    return Times(local, np.full(len(local), np.nan))


def _from_timestamps(array: Array) -> Times:
    zone = array.type.tz
    utc = array.cast(pa.timestamp("us", zone), safe=False).to_numpy(zero_copy_only=False)
    if zone is None:
        return naive(utc)
    utc = np.where((utc > _EARLIEST) & (utc < _LATEST), utc, NAT)
    try:
        time_zone(zone)
    except (KeyError, ValueError):
        raise DataError(
            f"The times are stored in the time zone '{zone}', which is not known. Save them in UTC "
            "or in a zone such as America/New_York."
        ) from None
    return Clock(zone).localised(Times(utc, np.zeros(len(utc))))


def _from_text(text: Array, order: str) -> Times:
    try:
        # Arrow is slow to fail on a long array, so try its start first.
        trimmed(text[:20]).cast(pa.timestamp("us"))
        return _from_timestamps(trimmed(text).cast(pa.timestamp("us")))
    except pa.ArrowInvalid:
        values, rows = distinct(text)
    written = split_times(values)
    return Times(written.in_order(order)[rows], written.offset_s[rows])


def _from_numbers(numbers: Floats, time_format: TimeFormat) -> Times:
    if time_format == "unix":
        # Seconds, milliseconds, microseconds or nanoseconds: only one gives a year near ours.
        unit = np.digitize(np.nan_to_num(numbers), [1e11, 1e14, 1e17])
        micros_per_unit = np.array([1e6, 1e3, 1, 1e-3])[unit]
        since_1970 = np.where(numbers > 0, numbers * micros_per_unit, np.nan)
    elif time_format == "serial":
        since_1970 = np.rint((numbers - _SERIAL_OF_1970) * 86_400) * 1e6
    else:
        since_1970 = numbers * 1e6 + np.datetime64(NO_DATE, "us").astype(int)
    valid = np.abs(since_1970) < 1e17
    whole_micros = np.rint(np.where(valid, since_1970, 0)).astype(int)
    local = np.where(valid, whole_micros.astype("M8[us]"), NAT)
    return Times(local, np.zeros(len(local))) if time_format == "unix" else naive(local)


@dataclass(frozen=True)
class WrittenTimes:
    """Dates cut into their parts, before it is known which part is the day."""

    first: Floats
    second: Floats
    third: Floats
    year_first: Flags
    month_first: Flags
    """These two are set only where the spelling shows it: by four digits, or a month's name."""
    order_unknown: Flags
    """Where the spelling does not show the order, as in 01/02/2024."""
    clock_s: Floats
    """NaN where there is only a date."""
    offset_s: Floats
    dotted: Flags
    dashed: Flags
    """Whether dots or dashes separate the date's parts."""
    twelve_hour: Flags

    def in_order(self, order: str) -> np.ndarray:
        """The times, with unclear dates read as "dmy", "mdy" or "ymd". NaT for no such day."""
        year_first = self.year_first | (self.order_unknown & (order == "ymd") & (self.third < 100))
        month_first = self.month_first | (self.order_unknown & (order == "mdy"))
        year = np.where(year_first, self.first, self.third)
        year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        month = np.where(month_first, self.first, self.second)
        day = np.where(year_first, self.third, np.where(month_first, self.second, self.first))
        valid = (year > 1000) & (month >= 1) & (month <= 12) & (day >= 1)
        months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("M8[M]")
        days = months.astype("M8[D]") + np.where(valid, day - 1, 0).astype(int)
        # A day such as 31 February has run over into the next month.
        valid &= days.astype("M8[M]") == months
        clock = np.rint(np.nan_to_num(self.clock_s) * 1e6).astype(int).astype("m8[us]")
        return np.where(valid, days + clock, np.datetime64("NaT", "us"))


def split_times(array: Array) -> WrittenTimes:
    """Cut written dates and times into their parts."""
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
        order_unknown=matches(part["a"], r"^\d\d?$") & matches(part["b"], r"^\d"),
        clock_s=clock_s,
        offset_s=_offset_seconds(part),
        dotted=matches(part["mark"], r"\."),
        dashed=matches(part["mark"], "-"),
        twelve_hour=matches(part["half"], "m"),
    )


def _rewritten(text: Array) -> Array:
    unmatched = ~matches(text, _PATTERN)
    if not unmatched.any():
        return text
    changed = text.filter(unmatched)
    for pattern, replacement in _REWRITES:
        changed = pc.replace_substring_regex(changed, pattern, replacement)
    return pc.replace_with_mask(text, pa.array(unmatched), changed)


def _number_or_month(text: Array) -> Floats:
    named = matches(text, r"^\D")
    values = floats(pc.if_else(named, None, text))
    if named.any():
        for number, starts in enumerate(_MONTHS, 1):
            values[matches(text, f"^(?:{starts})")] = number
    return values


def _clock_seconds(part: dict[str, Array]) -> tuple[Floats, Flags]:
    """Seconds since midnight, and whether the time is possible: 25:00 and 10:61 are not."""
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
