"""A time in one column or in several: a date, a time of day, or their parts."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from .columns import ARRIVAL, TIME_ROLES, Cells, Column, TableRoles
from .errors import DataError
from .names import UNITS_S, nearest_unit, squeezed
from .plane import Floats
from .times import NO_DATE, Clock, Instants, Times
from .values import is_text, to_numbers

REQUEST, PICKUP, DROPOFF = TIME_ROLES.values()
DAY_S = 86_400
_FORMAT_NAMES = {"clock": "time of day", "unix": "Unix time", "serial": "spreadsheet days"}


@dataclass(frozen=True)
class TimeField:
    """How one time is read from its column or columns."""

    column: Column
    date: tuple[Column, ...] = ()
    """Where `column` has only the time of day: the date, or its year, month and day."""
    finer: tuple[Column, ...] = ()
    """Where `column` has only the hour: the minute, and perhaps the second."""
    packed: bool = False
    """Whether `column` has 10:05:30 as the number 100530, or, in minutes, 10:05 as 1005."""
    unit_s: float = 1.0
    """Of a column of numbers that count from midnight."""

    @property
    def columns(self) -> list[Column]:
        return [*self.date, self.column, *self.finer]

    @property
    def undated(self) -> bool:
        """Whether the column alone says no day."""
        return self.column.time_format in ("clock", "elapsed")

    @property
    def unit(self) -> str:
        """How `column` is read, in words."""
        if self.column.time_format != "elapsed":
            return _FORMAT_NAMES.get(str(self.column.time_format), "date and time")
        counted = nearest_unit(self.unit_s, UNITS_S)
        if self.packed:
            return "time of day, HHMM" if counted == "minute" else "time of day, HHMMSS"
        return f"{counted}s since midnight"

    def read(self, cells: Cells, clock: Clock) -> Times:
        array, spelling = cells[self.column.position], self.column.time_format
        if not self.undated:
            return clock.read(array, spelling)
        plain = replace(clock, timezone=None)
        if self.packed:
            digits = to_numbers(array, clock.decimal) * (100 if self.unit_s == 60 else 1)
            array = pa.array(digits // 10_000 * 3600 + digits // 100 % 100 * 60 + digits % 100)
        elif spelling == "elapsed":
            terms = [
                to_numbers(cells[part.position], clock.decimal)
                * (part.meaning.unit_s or self.unit_s)
                for part in (self.column, *self.finer)
            ]
            array = pa.array(np.sum(terms, axis=0))
        times = plain.read(array, spelling)
        if self.date:
            day = self._days(cells, plain).astype("M8[D]")
            times = replace(times, local=day + (times.local - np.datetime64(NO_DATE)))
        return clock.localised(times)

    def _days(self, cells: Cells, clock: Clock) -> Instants:
        if len(self.date) == 1:
            return clock.read(cells[self.date[0].position], self.date[0].time_format).local
        year, month, day = (to_numbers(cells[part.position]) for part in self.date)
        return clock.read(pa.array(year * 10_000 + month * 100 + day), "date").local


def unreadable_time_error(table: TableRoles, column: Column, role: str = REQUEST) -> DataError:
    return DataError(
        f"{table.source}: column '{column.name}' holds '{column.example}', which is not a date "
        "with a time of day. Write times as 2016-02-20 10:00:00, or name another column with "
        f"--columns {role}=NAME."
    )


def time_field(table: TableRoles, role: str, column: Column) -> TimeField:
    """How to read a column as a time. A time of day is joined with its date and finer parts."""
    written_days = column.dates_only and is_text(column.head) and len(column.example) <= 10
    if (column.time_format is None and not column.is_empty) or (written_days and role != DROPOFF):
        raise unreadable_time_error(table, column, ARRIVAL if role == ARRIVAL else REQUEST)
    if not TimeField(column).undated:
        return TimeField(column)
    date = (table.roles["date"],) if table.has("date") else _date_columns(table, column)
    finer: tuple[Column, ...] = ()
    if column.time_format == "elapsed" and column.name_means("hour"):
        finer = _part_columns(table, column, "minute", "second") or _part_columns(
            table, column, "minute"
        )
    if not date and role != DROPOFF:
        table.notes.append(f"The times in '{column.name}' have no date; they fall on 2000-01-01.")
    bare = column.time_format == "elapsed" and column.meaning.unit_s is None
    unit_s = column.meaning.unit_s or table.time_unit_s
    if unit_s is None:
        unit_s = 3600.0 if bare and _are_hours(column) else 1.0
    field = TimeField(column, date, finer, bare and _is_packed(column), unit_s)
    if bare:
        table.notes.append(
            f"The numbers in '{column.name}' are read as {field.unit}. --time-unit changes that."
        )
    return field


def _date_columns(table: TableRoles, clock: Column) -> tuple[Column, ...]:
    """The date for a time of day: that of the same event, else the row's, else another's."""

    def rank(day: Column) -> tuple[int, ...]:
        sides = [clock.side, None, "origin", "request", "destination"]
        return day.name_means("other"), sides.index(day.side), day.meaning.doubt

    days = [c for c in table.unassigned() if c.dates_only and not c.name_means("id")]
    parts = _part_columns(table, clock, "year", "month", "day")
    if "date" in table.given or not days:
        return parts
    best, *others = sorted(days, key=rank)
    for other in others:
        gaps_s = first_gaps_s(table, TimeField(best), TimeField(other))
        if rank(other) == rank(best) and (np.abs(gaps_s) > 0).mean() > 0.5:
            doubt = f"'{best.name}' or '{other.name}' may be the date of '{clock.name}'"
            raise table.ambiguity_error(doubt, f"date={best.name}", f"date={other.name}")
    return parts if parts and best.name_means("other") else (best,)


def _are_hours(column: Column) -> bool:
    """Whether the numbers can be hours of the day, and the name or their range says so."""
    numbers = column.numbers
    named = re.search("hora|heure|period|uhr", squeezed(column.name))
    return bool((numbers % 1 == 0).all() and numbers.max() <= 24 and (named or numbers.max() >= 23))


def _is_packed(column: Column) -> bool:
    """Whether the numbers are HHMMSS: they skip from 59 to 00, which counts of seconds do not."""
    digits = np.unique(column.numbers)
    possible = (digits % 100 < 60) & (digits % 10_000 < 6000) & (digits < 240_000)
    return bool(possible.all() and len(np.unique(digits % 100)) >= 20 and np.ptp(digits) > 200)


def _part_columns(table: TableRoles, beside: Column, *words: str) -> tuple[Column, ...]:
    """A column of numbers for each of these parts of a time, or none at all."""
    free = [c for c in table.unassigned() if c.side in (None, beside.side) and c.numeric]
    free.sort(key=lambda column: column.side is None)
    found = [[c for c in free if squeezed(c.name).endswith(word)] for word in words]
    return tuple(columns[0] for columns in found) if all(found) else ()


def first_gaps_s(
    table: TableRoles, first: TimeField, second: TimeField, date_order: str = "dmy"
) -> Floats:
    """The seconds from one time to another in the first rows.

    The order of day and month is not known yet, so month first is tried if `date_order` fails.
    Unserved requests give NaN.
    """
    cells, clock = table.head, Clock(None, date_order, first.column.decimal)
    gaps = first.read(cells, clock).seconds_until(second.read(cells, clock))
    if np.isnan(gaps).mean() > 0.1:
        clock = Clock(None, "mdy", clock.decimal)
        gaps = first.read(cells, clock).seconds_until(second.read(cells, clock))
    if table.unserved is not None:
        gaps = np.where(table.unserved, np.nan, gaps)
    if first.undated or second.undated:
        # Times of day that share one date may lie on either side of midnight.
        return (gaps + DAY_S / 2) % DAY_S - DAY_S / 2
    return gaps
