"""Read a table of fleet sizes, of shifts, or of one shift for each vehicle (a roster).

docs/shifts.md describes the three layouts.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...scenarios import DataError
from ...scenarios.readers.options import ReadOptions
from ...scenarios.readers.tables import parse_numbers, parse_times, read_table
from .fleet_sizes import DAY, FleetSizes

LAYOUT = (
    'A shifts table has the columns "time" and "drivers", with rows such as 07:30,400; or '
    '"start", "end" and either "drivers" or "driver_id".'
)

# Patterns for the words of a column's name. Each tuple has the surest pattern first.
_VEHICLE = r"(?:driver|vehicle|veh|car|taxi|cab|van|bus|employee)"
_END = (r"\b(?:end|ends|until|till|to|stop|finish|off|out)\b|endtime",)
_START = (r"^time$", r"start|from|begin", r"\b(?:on|in)$", r"time|hour|clock|date|when|^at$")
_DATE = (r"\bdate\b", r"^(?:service |work ?|week ?)?days?(?: of week| type)?$")
_END_DATE = (rf"(?=.*\bdate\b).*(?:{_END[0]})",)
_VEHICLE_ID = (rf"{_VEHICLE} ?(?:id|name|code)\b|\b(?:plate|licen[cs]e|medallion|badge|vin)\b",)
_COUNT = (
    r"^drivers$",
    r"drivers",
    rf"{_VEHICLE}e?s\b|\b(?:n|num|number of) {_VEHICLE}",
    rf"\b(?:head|{_VEHICLE})?count\b|\bfleet(?: ?size)?$|^size$",
)
_COUNT_OR_ID = (r"driver", rf"\b{_VEHICLE}|fleet|size")
_ROW_ID = (r"^(?:shift )?id$|^name$",)
# Columns that describe a vehicle or its work, such as "vehicle_capacity".
_ATTRIBUTE = re.compile(r"capacity|seat|passenger|trip|\b(?:(?<!day )type|class|model|pay|cost)\b")

_CLOCK = re.compile(r"(\d\d?)(?:[:h](\d\d)(?::(\d\d))?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
# Timetables write 05:00 of the next day as 29:00.
_LAST_HOUR = 48
_SMALLEST_DATE_NUMBER = 10_000


@dataclass(frozen=True)
class _Table:
    """A file's cells, and the columns that have no role yet."""

    path: Path
    cells: pd.DataFrame
    free: dict[str, str]
    """The words of each such column's name."""

    def take(self, patterns: tuple[str, ...]) -> str | None:
        """The free column whose name fits best, which is then no longer free."""
        for pattern in patterns:
            for column, words in self.free.items():
                if re.search(pattern, words):
                    del self.free[column]
                    return column
        return None

    def refuse(self, column: str, wrong: "pd.Series[bool]", fault: str) -> None:
        """Raise an error that shows the first wrong cell, if there is one."""
        if wrong.any():
            cell = self.cells[column][wrong].iloc[0]
            shown = f"An empty cell of '{column}'" if pd.isna(cell) else f"'{cell}'"
            raise DataError(f"{self.path}: {shown} {fault}. {LAYOUT}")

    def counts(self, column: str) -> "pd.Series[float]":
        counts = parse_numbers(self.cells[column])
        whole = (counts >= 0) & (counts % 1 == 0)
        self.refuse(column, ~whole, "is not a whole number of drivers")
        return counts

    def unknown_layout(self) -> DataError:
        return DataError(f"{self.path} is neither GPS traces nor a table of shifts. {LAYOUT}")


def read_shift_table(path: Path, options: ReadOptions) -> FleetSizes:
    """The fleet sizes that a table gives, in any of the three layouts."""
    cells = read_table(path, options).dropna(how="all")
    # Of "start_date" and "start_time", the time is the start, so dates are tried last.
    columns = sorted(cells.columns, key=lambda column: "date" in _words(column).split())
    words = {column: _words(column) for column in columns}
    table = _Table(path, cells, {c: w for c, w in words.items() if not _ATTRIBUTE.search(w)})
    # The counts go first, as a name such as "drivers on" would also pass for a time's.
    id_column, count_column = table.take(_VEHICLE_ID), table.take(_COUNT)
    end_column, start_column = table.take(_END), table.take(_START)
    if start_column is None or cells.empty:
        raise table.unknown_layout()
    if end_column is None:
        count_column = count_column or table.take(_COUNT_OR_ID)
        if count_column is None:
            raise table.unknown_layout()
        return FleetSizes.of_steps(_read_steps(table, start_column, count_column, options))

    shifts = _read_shift_times(table, start_column, end_column, options)
    notes = []
    if id_column is None and count_column is None:
        unclear = table.take(_COUNT_OR_ID)
        if unclear is None:
            id_column = table.take(_ROW_ID)
        elif _look_like_ids(cells[unclear], shifts):
            id_column = unclear
        else:
            count_column = unclear
            notes.append(
                f"'{unclear}' in {path.name} is read as a number of drivers. If it names one "
                'driver, call it "driver_id".'
            )
    if id_column is not None:
        table.refuse(id_column, cells[id_column].isna(), "names no driver")
        shifts = _merge_overlaps(shifts, cells[id_column])
        notes.append(
            f"Each row of {path.name} is read as a shift of one driver, whom '{id_column}' names. "
            'For a number of drivers, call the column "drivers".'
        )
    elif count_column is not None:
        shifts["drivers"] = table.counts(count_column)
    else:
        raise table.unknown_layout()
    return replace(FleetSizes.of_shifts(shifts), notes=tuple(notes))


def _words(name: str) -> str:
    """A column's name in lower case, with spaces between its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def _read_steps(
    table: _Table, time_column: str, count_column: str, options: ReadOptions
) -> "pd.Series[float]":
    """Fleet sizes by the time from which each holds."""
    counts = table.counts(count_column)
    (times,) = _read_times(table, [time_column], options)
    if times.dtype.kind == "m" and (dates := _read_dates(table, _DATE, options)) is not None:
        times = dates + times
    table.refuse(time_column, times.duplicated(), "stands twice")
    if times.dtype.kind == "m":
        # A row 24 hours after the first only closes the day. The first row holds again then.
        next_day = times.min() + DAY
        table.refuse(time_column, times > next_day, "is over 24 hours after the first time")
        counts, times = counts[times < next_day], times[times < next_day] % DAY
    return counts.set_axis(pd.Index(times)).sort_index()


def _read_shift_times(
    table: _Table, start_column: str, end_column: str, options: ReadOptions
) -> pd.DataFrame:
    """The `start` and the later `end` of each row's shift."""
    starts, ends = _read_times(table, [start_column, end_column], options)
    if starts.dtype.kind != ends.dtype.kind:
        table.refuse(end_column, ends.notna(), "is not a time like the start")
    if starts.dtype.kind == "m":
        end_dates = _read_dates(table, _END_DATE, options)
        dates = _read_dates(table, _DATE, options)
        if dates is not None and end_dates is not None:
            ends = ends + (end_dates - dates)
        # A shift that ends at or before its start runs past midnight.
        ends = ends.where(ends > starts, ends + DAY)
        table.refuse(end_column, ends > starts + DAY, "is over 24 hours after its start")
        if dates is not None:
            starts, ends = dates + starts, dates + ends
    table.refuse(end_column, ends <= starts, "is not after its start")
    return pd.DataFrame({"start": starts, "end": ends})


def _look_like_ids(values: "pd.Series[Any]", shifts: pd.DataFrame) -> bool:
    """Whether a column such as "vehicle" names single vehicles, and does not count them."""
    numbers = parse_numbers(values)
    if numbers.isna().mean() > 0.5:
        return True
    # A table of counts has no reason to list the same shift twice.
    if shifts.duplicated().any():
        return True
    distinct = np.unique(numbers)
    return len(distinct) >= 3 and bool((np.diff(distinct) == 1).all())


def _merge_overlaps(shifts: pd.DataFrame, ids: "pd.Series[Any]") -> pd.DataFrame:
    """Shifts of one driver each. Where a driver's rows overlap, the driver counts once."""
    shifts = shifts.assign(id=ids, drivers=1.0).sort_values(["id", "start"])
    latest_end = shifts.groupby("id")["end"].cummax()
    busy_until = latest_end.groupby(shifts["id"]).shift()
    shifts["start"] = shifts["start"].mask(busy_until > shifts["start"], busy_until)
    return shifts[shifts["start"] < shifts["end"]]


def _read_dates(
    table: _Table, patterns: tuple[str, ...], options: ReadOptions
) -> "pd.Series[Any] | None":
    """The midnights of a column of dates, if the table has one beside its times of day."""
    column = table.take(patterns)
    if column is None:
        return None
    cells = table.cells[column]
    # A day's number, such as 2, would pass for an hour.
    dates = parse_times(cells, options).mask(parse_numbers(cells) < _SMALLEST_DATE_NUMBER)
    if dates.isna().all() and cells.nunique() <= 1:
        return None  # Such as "weekday" in every row.
    table.refuse(column, dates.isna(), "is not a date. Give dates, or the rows of a single day")
    midnights: pd.Series[Any] = dates.dt.normalize()
    return midnights


def _read_times(table: _Table, columns: list[str], options: ReadOptions) -> "list[pd.Series[Any]]":
    """Each column as durations since midnight, or else as dates and times."""
    largest = table.cells[columns].select_dtypes("number").max().max()
    parsed = []
    for column in columns:
        cells = table.cells[column]
        times: pd.Series[Any]
        if pd.api.types.is_numeric_dtype(cells) and largest <= _LAST_HOUR * 3600:
            times = pd.to_timedelta(_numbers_as_seconds(cells, _words(column), largest), unit="s")
        elif (seconds := cells.map(_clock_as_seconds)).notna().any():
            times = pd.to_timedelta(seconds, unit="s")
        else:
            times = parse_times(cells, options)
        table.refuse(column, times.isna(), "is not a time")
        parsed.append(times)
    return parsed


def _numbers_as_seconds(
    numbers: "pd.Series[float]", name: str, largest: float
) -> "pd.Series[float]":
    """Whole hours, times such as 0730, or the minutes or seconds that the name says; else NaN."""
    # 10.30 may mean 10:30, or 10.3 hours, which is 10:18.
    numbers = numbers.where((numbers % 1 == 0) & (numbers >= 0))
    if re.search(r"\bmin(?:ute)?s?\b", name):
        return 60 * numbers
    if re.search(r"\b(?:s|sec(?:ond)?s?)\b", name) or largest > 100 * _LAST_HOUR:
        return numbers
    if largest <= _LAST_HOUR:
        return 3600 * numbers
    hours, minutes = numbers // 100, numbers % 100
    return (3600 * hours + 60 * minutes).where(minutes < 60)


def _clock_as_seconds(value: object) -> float:
    """Seconds after midnight for "7", "07:30", "7:30 pm" or "29:00"; else NaN."""
    found = _CLOCK.fullmatch(str(value).strip())
    if not found:
        return np.nan
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if half_day := found[4]:
        hour = hour % 12 + (12 if half_day.lower() == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second
    return seconds if seconds <= _LAST_HOUR * 3600 and max(minute, second) < 60 else np.nan
