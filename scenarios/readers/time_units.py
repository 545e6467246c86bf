"""Whether times that are bare numbers count the seconds or the minutes since midnight."""

import numpy as np

from .files import RawTable
from .time_columns import TimeField
from .values import to_numbers

_DAY_MIN = 24 * 60
_FEWEST_ROWS = 20
_LAST_HHMM = 2400


def could_be_minutes(time: TimeField) -> bool:
    """Whether the column has no known unit, and its first rows fit within a day of minutes."""
    column = time.column
    is_bare = column.spelling == "elapsed" and column.meaning.unit_s is None
    return is_bare and column.numbers.max() <= (_LAST_HHMM if time.packed else _DAY_MIN)


def are_minutes(time: TimeField, table: RawTable) -> bool | None:
    """Whether the numbers cover a day as minutes do. None if they may be either.

    This reads the whole column: the first rows of a long file in seconds are small numbers too.
    """
    position, rows, smallest, largest = time.column.position, 0, np.inf, -np.inf
    for chunk in table.chunks([position]):
        numbers = to_numbers(chunk.columns[position], table.decimal)
        numbers = numbers[~np.isnan(numbers)]
        rows += len(numbers)
        smallest, largest = numbers.min(initial=smallest), numbers.max(initial=largest)
        if largest > (_LAST_HHMM if time.packed else _DAY_MIN):
            return False
    if time.packed:
        return True  # 1435 is 14:35
    if rows < _FEWEST_ROWS or largest <= 24:
        return False
    # A simulation in seconds starts near zero, and seldom ends just short of 24 minutes.
    reaches_the_night = largest > 21 * 60
    covers_a_working_day = smallest >= 4 * 60 and largest - smallest >= 6 * 60
    return True if reaches_the_night or covers_a_working_day else None
