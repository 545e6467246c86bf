"""Times of any spelling as the city's local clock."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..errors import DataError
from ..plane import Floats
from .arrays import Array, is_text, matches, normalised, present, trimmed
from .dates import CLOCK_ONLY, split_times
from .numbers import to_numbers

Instants = NDArray[np.datetime64]
Spelling = Literal["date", "clock", "unix", "serial", "elapsed"]

NO_DATE = "2000-01-01"
"""The day of times that have none."""
NAT = np.datetime64("NaT", "us")
_EARLIEST, _LATEST = np.datetime64("1900-01-01", "us"), np.datetime64("2200-01-01", "us")
_SERIAL_OF_1970 = 25_569


@dataclass(frozen=True)
class Times:
    local: Instants
    offset_s: Floats
    """From UTC; NaN where it is not known."""

    @property
    def absolute(self) -> Instants:
        """UTC where the offset is known: differences of these survive a clock change."""
        return np.asarray(self.local - np.nan_to_num(self.offset_s).astype(int).astype("m8[s]"))

    def otherwise(self, other: "Times") -> "Times":
        """These times, and the other's where they are missing."""
        missing = np.isnat(self.local)
        return Times(
            np.where(missing, other.local, self.local),
            np.where(missing, other.offset_s, self.offset_s),
        )

    def seconds_until(self, later: "Times") -> Floats:
        change = np.nan_to_num(later.offset_s - self.offset_s)
        return np.asarray((later.local - self.local) / np.timedelta64(1, "s") - change)


def time_zone(name: str) -> dt.tzinfo:
    """From a name or an offset such as +08:00."""
    if name[0] in "+-":
        return dt.timezone(dt.datetime.strptime(name, "%z").utcoffset() or dt.timedelta())
    # The database's names are case-sensitive on Linux, and Z is none of them.
    return dt.UTC if name.upper() in ("UTC", "Z") else ZoneInfo(name)


def find_spelling(sample: Array, decimal: str = ".") -> Spelling | None:
    """How most of these values would be times, if they can be."""
    sample = present(sample)
    if len(sample) == 0 or pa.types.is_boolean(sample.type) or pa.types.is_duration(sample.type):
        return None
    if pa.types.is_timestamp(sample.type):
        return "date"
    numbers = to_numbers(sample, decimal)
    numbers = numbers[~np.isnan(numbers)]
    half = len(sample) / 2
    if len(numbers) <= half or _is_compact_date(np.median(numbers)):
        text = sample if is_text(sample) else _digits(sample)
        if matches(normalised(text), CLOCK_ONLY).sum() >= half:
            return "clock"
        written = split_times(text)
        known = ~(np.isnat(written.in_order("dmy")) & np.isnat(written.in_order("mdy")))
        return "date" if known.sum() >= half else None
    low, middle, high = np.quantile(numbers, [0.05, 0.5, 0.95], method="lower")
    if middle > 1e8:
        return "unix"
    # Days from 1982 to 2064; seconds since midnight would be whole, or spread wider.
    fractions = (numbers % 1 != 0).any() or low == high
    if low > 30_000 and high < 60_000 and high - low < 1500 and fractions:
        return "serial"
    return "elapsed" if low >= 0 else None


def _is_compact_date(number: float) -> bool:
    """20160220, with or without the time. As a Unix time it would be before 1977 or after 2029."""
    return any(1990 <= number / 10.0**digits < 2100 for digits in (4, 8, 10))


def _digits(numbers: Array) -> Array:
    return pa.array(to_numbers(numbers), from_pandas=True).cast(pa.int64(), safe=False).cast("utf8")


@dataclass(frozen=True)
class Clock:
    """How a table's times are read."""

    timezone: str | None = None
    date_order: str = "dmy"
    decimal: str = "."

    def read(self, array: Array, spelling: Spelling | None) -> Times:
        """With no `spelling`, as of a column that begins empty, these values decide it."""
        spelling = spelling or find_spelling(present(array)[:500], self.decimal) or "date"
        times = self._as_written(array, spelling)
        local = np.where((times.local > _EARLIEST) & (times.local < _LATEST), times.local, NAT)
        return self.localised(Times(local, times.offset_s))

    def _as_written(self, array: Array, spelling: Spelling) -> Times:
        if pa.types.is_timestamp(array.type):
            return _from_timestamps(array)
        if spelling == "clock":
            array = pc.binary_join_element_wise(NO_DATE, normalised(array), " ")
        if spelling in ("date", "clock"):
            return _from_text(array if is_text(array) else _digits(array), self.date_order)
        return _from_numbers(to_numbers(array, self.decimal), spelling)

    def localised(self, times: Times) -> Times:
        """Times with an offset move to the time zone; the others are taken to be in it."""
        if self.timezone is None:
            return times
        zone, aware = time_zone(self.timezone), ~np.isnan(times.offset_s)
        local, offset_s = times.local.copy(), times.offset_s.copy()
        utc = times.absolute[aware]
        moved = pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(zone).tz_localize(None)
        local[aware] = moved.to_numpy()
        offset_s[aware] = (local[aware] - utc) / np.timedelta64(1, "s")
        # Clocks change on the quarter hour, and there are far fewer of those than of rows.
        codes, quarters = pd.factorize(pd.DatetimeIndex(local[~aware]).floor("15min"))
        placed = pd.DatetimeIndex(quarters).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
        offsets = (placed.tz_localize(None) - placed.tz_convert(None)).total_seconds()
        offset_s[~aware] = np.append(offsets, np.nan)[codes]
        return Times(local, offset_s)


def _naive(local: Instants) -> Times:
    return Times(local, np.full(len(local), np.nan))


def _from_timestamps(array: Array) -> Times:
    zone = array.type.tz
    utc = array.cast(pa.timestamp("us", zone), safe=False).to_numpy(zero_copy_only=False)
    if zone is None:
        return _naive(utc)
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
        coded = pc.dictionary_encode(text, null_encoding="encode")
    written, rows = split_times(coded.dictionary), coded.indices.to_numpy()
    return Times(written.in_order(order)[rows], written.offset_s[rows])


def _from_numbers(numbers: Floats, spelling: Spelling) -> Times:
    if spelling == "unix":
        # Seconds, milliseconds, microseconds or nanoseconds: only one gives a year near ours.
        size = np.digitize(np.nan_to_num(numbers), [1e11, 1e14, 1e17])
        micros = np.where(numbers > 0, numbers * np.array([1e6, 1e3, 1, 1e-3])[size], np.nan)
    elif spelling == "serial":
        micros = np.rint((numbers - _SERIAL_OF_1970) * 86_400) * 1e6
    else:
        micros = numbers * 1e6 + np.datetime64(NO_DATE, "us").astype(int)
    valid = np.abs(micros) < 1e17
    local = np.where(valid, np.rint(np.where(valid, micros, 0)).astype(int).astype("M8[us]"), NAT)
    return Times(local, np.zeros(len(local))) if spelling == "unix" else _naive(local)
