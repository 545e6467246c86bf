"""Times and places, read from the columns of a chunk that were chosen for them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pyarrow as pa

from ..plane import Floats
from ..values.arrays import Array
from ..values.numbers import to_degrees, to_numbers, to_points, to_track_ends
from ..values.times import NAT, NO_DATE, Clock, Instants, Times
from .column import Column

Cells = Mapping[int, Array]
"""Columns by their position."""

UNITS_S = {"milli": 0.001, "second": 1.0, "minute": 60.0, "hour": 3600.0}


def unit_of(column: Column) -> float | None:
    """The seconds in the unit that a column's name states."""
    return next((seconds for word, seconds in UNITS_S.items() if column.says(word)), None)


@dataclass(frozen=True)
class TimeField:
    column: Column
    date: tuple[Column, ...] = ()
    """Where `column` has only the time of day: the date, or its year, month and day."""
    finer: tuple[Column, ...] = ()
    """Where `column` has only the hour: the minute, and perhaps the second."""
    packed: bool = False
    """Whether `column` has 10:05:30 as the number 100530."""

    @property
    def columns(self) -> list[Column]:
        return [*self.date, self.column, *self.finer]

    @property
    def undated(self) -> bool:
        """Whether the column alone says no day."""
        return self.column.spelling in ("clock", "elapsed")

    def read(self, cells: Cells, clock: Clock) -> Times:
        array, spelling = cells[self.column.position], self.column.spelling
        if not self.undated:
            return clock.read(array, spelling)
        plain = replace(clock, timezone=None)
        if self.packed:
            digits = to_numbers(array, clock.decimal)
            array = pa.array(digits // 10_000 * 3600 + digits // 100 % 100 * 60 + digits % 100)
        elif spelling == "elapsed":
            terms = [
                to_numbers(cells[part.position], clock.decimal) * (unit_of(part) or 1)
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
            return clock.read(cells[self.date[0].position], self.date[0].spelling).local
        year, month, day = (to_numbers(cells[part.position]) for part in self.date)
        return clock.read(pa.array(year * 10_000 + month * 100 + day), "date").local


def no_times(count: int) -> Times:
    return Times(np.full(count, NAT), np.full(count, np.nan))


@dataclass(frozen=True)
class PlaceField:
    form: Literal["pair", "point", "first", "last"]
    """Two columns, one with both numbers, or an end of a track."""
    columns: tuple[Column, ...]
    lon_first: bool = False

    def read(self, cells: Cells) -> tuple[Floats, Floats]:
        """Latitudes and longitudes."""
        arrays = [cells[column.position] for column in self.columns]
        if self.form == "pair":
            first, second = map(to_degrees, arrays)
        elif self.form == "point":
            first, second = to_points(arrays[0])
        else:
            ends = to_track_ends(arrays[0])
            first, second = ends[:2] if self.form == "first" else ends[2:4]
        return (second, first) if self.lon_first else (first, second)

    def turned(self) -> "PlaceField":
        return replace(self, lon_first=not self.lon_first)


def head_of(columns: list[Column]) -> Cells:
    return {column.position: column.head for column in columns}
