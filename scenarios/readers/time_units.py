"""Whether times that are bare numbers count the seconds or the minutes since midnight."""

import numpy as np

from .files import RawTable
from .time_columns import TimeField
from .values import Ints, to_numbers

_DAY_MIN = 24 * 60
_FEWEST_ROWS = 20
_LAST_HHMM = 2400


def could_be_minutes(time: TimeField) -> bool:
    """Whether the column has no known unit, and its first rows fit within a day of minutes."""
    column = time.column
    is_bare = column.time_format == "elapsed" and column.meaning.unit_s is None
    return is_bare and column.numbers.max() <= (_LAST_HHMM if time.packed else _DAY_MIN)


def are_minutes(time: TimeField, table: RawTable) -> bool | None:
    """Whether the numbers cover a day as minutes do. None if they may be either.

    This reads the whole column: the first rows of a long file in seconds are small numbers too.
    """
    by_hour, largest = np.zeros(_LAST_HHMM // 60 + 1, np.int64), 0.0
    position = time.column.position
    for chunk in table.chunks([position]):
        numbers = to_numbers(chunk.columns[position], table.decimal)
        numbers = numbers[numbers >= 0]
        largest = numbers.max(initial=largest)
        if largest > (_LAST_HHMM if time.packed else _DAY_MIN):
            return False
        by_hour += np.bincount((numbers // 60).astype(int), minlength=len(by_hour))
    if time.packed:
        return True  # 1435 is 14:35
    if by_hour.sum() < _FEWEST_ROWS or largest <= 24:
        return False
    # A simulation in seconds has even demand, and seldom ends just short of 24 minutes.
    if largest > 21 * 60 or (largest > 12 * 60 and _has_quiet_night(by_hour, largest)):
        return True
    return None


def _has_quiet_night(by_hour: Ints, largest: float) -> bool:
    """Whether 01:00 to 05:00 has under half of an even share, by more than chance explains."""
    night = by_hour[1:5].sum()
    expected = by_hour.sum() * 4 * 60 / largest
    return bool(night < min(expected / 2, expected - 3 * np.sqrt(expected)))
