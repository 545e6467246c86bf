"""Which columns say when a trip is requested, starts and ends, and how long it takes."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from .columns import ARRIVAL, DURATION_UNITS, TIME_ROLES, Cells, Column, TableRoles
from .errors import DataError
from .names import UNITS_S, nearest_unit, squeezed
from .plane import Floats
from .times import NO_DATE, Clock, Instants, Times
from .values import is_text, matches, to_numbers, to_seconds

REQUEST, PICKUP, DROPOFF = TIME_ROLES.values()
# A typical rider waits less. A column further ahead records something else, such as a booking.
_LONGEST_USUAL_WAIT_S = 2 * 3600

_SPAN_UNITS_S = UNITS_S | {"day": 86_400.0}
_USUAL_TRIP_S = 600.0
_USUAL_KMH = 18.0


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
                to_numbers(cells[part.position], clock.decimal) * (part.meaning.unit_s or 1)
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


def choose_times(table: TableRoles) -> dict[str, TimeField]:
    """The field of each time that the table has; at least the request or the pickup."""
    _by_names(table)
    if not table.has(REQUEST, PICKUP):
        _by_values(table)
    if not table.has(REQUEST, PICKUP):
        _refuse(table)
    fields = {
        role: time_field(table, role, table.roles[role])
        for role in TIME_ROLES.values()
        if role in table.roles
    }
    if REQUEST in fields and PICKUP in fields and REQUEST not in table.given:
        wait_s = _usual_gap_s(table, fields[REQUEST], fields[PICKUP])
        if PICKUP in table.given or wait_s < 0 or wait_s > _LONGEST_USUAL_WAIT_S:
            name = table.roles.pop(REQUEST).name
            table.notes.append(f"Riders request at '{table.roles[PICKUP].name}', not at '{name}'.")
    if DROPOFF in fields and table.roles[DROPOFF].meaning.doubt and DROPOFF not in table.given:
        # An "arrival" before the pickup is the driver's.
        start = fields.get(PICKUP) or fields[REQUEST]
        if _usual_gap_s(table, start, fields[DROPOFF]) < 0:
            del table.roles[DROPOFF]
    return {role: field for role, field in fields.items() if role in table.roles}


def names_a_span(column: Column) -> bool:
    """Whether the name is that of a duration, as trip_time and minutes are."""
    if column.says("other", "date") or column.spelling in ("date", "unix"):
        return False
    if column.says("duration"):
        return True
    if squeezed(column.name).endswith(("hour", "minute", "second")):
        # In the singular, it is a part of the clock time.
        return False
    measured = column.says("time", *UNITS_S)
    bare = column.meaning.kinds in ({"second"}, {"minute"}) and not column.meaning.doubt
    return column.side is None and ((column.says("ride") and measured) or bare)


def _is_time(column: Column) -> bool:
    if column.says("other", "id", "lat", "lon", "zone") or names_a_span(column):
        return False
    if column.blank:
        return column.says("time") and column.side is not None
    if column.spelling in ("date", "clock"):
        return True
    if column.spelling == "elapsed":
        units = column.says(*UNITS_S)
        return column.says("time") or (units and (column.side is not None or column.says("hour")))
    sided = column.side is not None and not column.meaning.kinds and _is_recent(column)
    return column.spelling is not None and (column.says("time", "date") or sided)


def _is_recent(column: Column) -> bool:
    """Whether a column of numbers could be Unix times of the age of GPS."""
    return column.spelling == "unix" and any(
        9e8 < column.middle / scale < 2.3e9 for scale in (1, 1e3, 1e6, 1e9)
    )


def _rank(column: Column) -> tuple[bool, ...]:
    # A full time first, then a time of day, then a bare date or number.
    bare_date = column.dates_only and not column.says("time")
    utc = "utc" in column.name.lower()
    finer = column.says("minute", "second") and not column.says("time")
    return column.blank, column.spelling == "elapsed", bare_date, finer, column.says("taxi"), utc


def _by_names(table: TableRoles) -> None:
    times = sorted(filter(_is_time, table.free()), key=_rank)
    if any(column.spelling in ("clock", "elapsed") for column in times):
        full = any(c.spelling in ("date", "unix", "serial") and not c.dates_only for c in times)
        # Beside full times, numbers are derived ones; beside times of day, dates are their days.
        times = [c for c in times if not (c.spelling == "elapsed" if full else c.dates_only)]
    unsided = [c for c in times if c.side is None and c.says("time", "date", "hour")]
    if REQUEST in table.given or not any(c.side == "origin" and not c.blank for c in times):
        times = [column for column in times if not column.blank]
    for side, role in TIME_ROLES.items():
        table.offer(role, [column for column in times if column.side == side])
    if not table.has(REQUEST, PICKUP):
        table.offer(REQUEST, unsided)
        first = table.roles.get(REQUEST)
        if first and first.meaning.number is not None:
            table.offer(DROPOFF, [c for c in unsided if c.meaning.number is not None], guessed=True)


def _by_values(table: TableRoles) -> None:
    if (only := table.roles.get(DROPOFF)) and re.search("(?i)arriv", only.name):
        # In queueing, a customer's arrival is the request.
        table.offer(REQUEST, [table.roles.pop(DROPOFF)], guessed=True)
        return
    free = sorted(table.free(), key=lambda column: column.position)
    free = [column for column in free if column.side != "destination" and not column.says("id")]
    if table.has(DROPOFF):
        free = [column for column in free if not column.says("other")]
    dated = [c for c in free if c.spelling == "date" and not c.dates_only]
    clocks = [c for c in free if c.spelling == "clock" and not c.says("duration")]
    found = dated or clocks or [column for column in free if _is_recent(column)]
    table.offer(REQUEST, found, guessed=True)
    if len(found) == 2 and not found[1].says("other"):
        gap_s = _usual_gap_s(table, TimeField(found[0]), TimeField(found[1]))
        table.offer(DROPOFF, found[1:] if 0 < gap_s < 3 * 3600 else [], guessed=True)


def _refuse(table: TableRoles) -> None:
    for column in table.free():
        named = column.says("time", "date") and column.side != "destination"
        if named and not column.blank and not names_a_span(column) and not column.says("other"):
            raise _unreadable(table, column)
    empty = [c.name for c in table.columns if c.blank and _is_time(c) and c.side != "destination"]
    why = f" ('{empty[0]}' is empty in the first rows)" if empty else ""
    raise table.lacks(f"the time of the request or pickup{why}", "requested_at=NAME")


def _unreadable(table: TableRoles, column: Column, role: str = REQUEST) -> DataError:
    return DataError(
        f"{table.source}: column '{column.name}' holds '{column.example}', which is not a date "
        "with a time of day. Write times as 2016-02-20 10:00:00, or name another column with "
        f"--columns {role}=NAME."
    )


def time_field(table: TableRoles, role: str, column: Column) -> TimeField:
    written_days = column.dates_only and is_text(column.head) and len(column.example) <= 10
    if (column.spelling is None and not column.blank) or (written_days and role != DROPOFF):
        raise _unreadable(table, column, ARRIVAL if role == ARRIVAL else REQUEST)
    if not TimeField(column).undated:
        return TimeField(column)
    days = [c for c in table.free() if c.dates_only and not c.says("other", "id")]
    days.sort(key=lambda day: (day.side != column.side, day.side == "destination"))
    date = (table.roles["date"],) if table.has("date") else tuple(days[:1])
    date = date or _parts(table, column, "year", "month", "day")
    finer: tuple[Column, ...] = ()
    if column.spelling == "elapsed" and column.says("hour"):
        finer = _parts(table, column, "minute", "second") or _parts(table, column, "minute")
    if not date and role != DROPOFF:
        table.notes.append(f"The times in '{column.name}' have no date; they fall on 2000-01-01.")
    bare = column.spelling == "elapsed" and column.meaning.unit_s is None
    packed = bare and _is_packed(column)
    if bare:
        reading = "times of day, HHMMSS" if packed else "seconds since midnight"
        table.notes.append(f"The numbers in '{column.name}' are read as {reading}.")
    return TimeField(column, date, finer, packed)


def _is_packed(column: Column) -> bool:
    """Whether the numbers skip from 59 to 00 as a clock does, which counts of seconds do not."""
    digits = np.unique(column.numbers)
    possible = (digits % 100 < 60) & (digits % 10_000 < 6000) & (digits < 240_000)
    return bool(possible.all() and len(np.unique(digits % 100)) >= 20 and np.ptp(digits) > 200)


def _parts(table: TableRoles, beside: Column, *words: str) -> tuple[Column, ...]:
    """A column of numbers for each of these parts of a time, or none at all."""
    free = [c for c in table.free() if c.side in (None, beside.side) and c.numeric]
    free.sort(key=lambda column: column.side is None)
    found = [[c for c in free if squeezed(c.name).endswith(word)] for word in words]
    return tuple(columns[0] for columns in found) if all(found) else ()


def first_gaps_s(table: TableRoles, first: TimeField, second: TimeField) -> Floats:
    """The seconds between two times in the first rows, before the order of dates is settled."""
    cells, clock = table.head, Clock(decimal=first.column.decimal)
    gaps = first.read(cells, clock).seconds_until(second.read(cells, clock))
    if np.isnan(gaps).mean() > 0.1:
        clock = Clock(None, "mdy", clock.decimal)
        gaps = first.read(cells, clock).seconds_until(second.read(cells, clock))
    return gaps


def _usual_gap_s(table: TableRoles, first: TimeField, second: TimeField) -> float:
    gaps = first_gaps_s(table, first, second)
    known = gaps[~np.isnan(gaps)]
    return float(np.median(known)) if len(known) else np.nan


@dataclass(frozen=True)
class DurationField:
    column: Column
    unit_s: float

    def read(self, cells: Cells) -> Floats:
        return to_seconds(cells[self.column.position], self.unit_s, self.column.decimal)


def choose_duration(table: TableRoles, between_s: Floats, km: Floats) -> DurationField | None:
    """`between_s` is from pickup to drop-off in the first rows, and `km` is their length."""
    for role, unit_s in DURATION_UNITS.items():
        if role in table.roles:
            return DurationField(table.roles[role], unit_s)
    if table.given.isdisjoint(DURATION_UNITS):
        spans = [c for c in table.free() if names_a_span(c) and (c.blank or _usual(c) > 0)]
        # A pickup's duration is the drive to the rider.
        spans = [column for column in spans if not column.meaning.only_origin]
        table.offer("duration", sorted(spans, key=lambda c: not c.says("duration", "ride")))
    if (column := table.roles.get("duration")) is None:
        return None
    timed = between_s[between_s >= 0]
    stated = 1.0 if _has_units(column) else column.meaning.unit_s
    if column.blank or not _usual(column) > 0:
        return DurationField(column, stated or 1.0)
    likeliest = nearest_unit(_expected_s(timed, km) / _usual(column), _SPAN_UNITS_S)
    field = DurationField(column, stated or _SPAN_UNITS_S[likeliest])
    if "duration" not in table.given and _contradicts(field, between_s, with_wait=with_wait(table)):
        del table.roles["duration"]
        table.notes.append(
            f"'{column.name}' is ignored: it is not the time from pickup to drop-off."
        )
        return None
    if stated is None:
        table.notes.append(
            f"'{column.name}' is read as {likeliest}s, which fits the trips best. "
            "--columns duration_s=NAME or duration_min=NAME settles it."
        )
    return field


def with_wait(table: TableRoles) -> bool:
    """Whether the times run from a request to the drop-off, with no pickup between."""
    return table.has(DROPOFF) and not table.has(PICKUP) and table.roles[REQUEST].side == "request"


def _has_units(column: Column) -> bool:
    if is_text(column.values) and not column.blank:
        return bool(matches(column.values, "[:hmsHMS]").mean() > 0.5)
    return bool(pa.types.is_duration(column.head.type))


def _usual(column: Column) -> float:
    values = to_seconds(column.values, 1.0, column.decimal)
    return float(np.median(values[values > 0])) if (values > 0).any() else np.nan


def _expected_s(timed: Floats, km: Floats) -> float:
    if (timed > 0).any():
        return float(np.median(timed[timed > 0]))
    if (km > 0.1).any():
        return float(np.median(km[km > 0.1])) / _USUAL_KMH * 3600
    return _USUAL_TRIP_S


def _contradicts(field: DurationField, between_s: Floats, *, with_wait: bool) -> bool:
    """Whether the column differs from the times by more than rounding or a wait explains."""
    excess_s = field.read({field.column.position: field.column.head}) - between_s
    differences = excess_s if with_wait else np.abs(excess_s)
    known = ~np.isnan(differences)
    if not known.any():
        return False
    slack_s = 900 if (between_s[known] % 300 == 0).all() else 90
    return bool(np.median(differences[known]) > slack_s)
