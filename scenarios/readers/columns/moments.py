"""Which columns say when a trip is requested, starts and ends."""

import re

import numpy as np

from ..errors import DataError
from ..values.arrays import is_text
from ..values.times import Clock
from .column import Column
from .fields import TimeField, head_of, unit_of
from .names import squeezed
from .roles import TIME_ROLES, Casting

REQUEST, PICKUP, DROPOFF = TIME_ROLES.values()
# A typical rider waits less. A column further ahead records something else, such as a booking.
_LONGEST_USUAL_WAIT_S = 2 * 3600


def choose_times(cast: Casting) -> dict[str, TimeField]:
    """The field of each time that the table has; at least the request or the pickup."""
    _by_names(cast)
    if not cast.has(REQUEST, PICKUP):
        _by_values(cast)
    if not cast.has(REQUEST, PICKUP):
        _refuse(cast)
    fields = {role: _field(cast, role) for role in TIME_ROLES.values() if role in cast.roles}
    if REQUEST in fields and PICKUP in fields and REQUEST not in cast.given:
        wait_s = _usual_gap_s(cast, fields[REQUEST], fields[PICKUP])
        if PICKUP in cast.given or wait_s < 0 or wait_s > _LONGEST_USUAL_WAIT_S:
            name = cast.roles.pop(REQUEST).name
            cast.notes.append(f"Riders request at '{cast.roles[PICKUP].name}', not at '{name}'.")
    if DROPOFF in fields and cast.roles[DROPOFF].meaning.doubt and DROPOFF not in cast.given:
        # An "arrival" before the pickup is the driver's.
        start = fields.get(PICKUP) or fields[REQUEST]
        if _usual_gap_s(cast, start, fields[DROPOFF]) < 0:
            del cast.roles[DROPOFF]
    return {role: field for role, field in fields.items() if role in cast.roles}


def names_a_span(column: Column) -> bool:
    """Whether the name is that of a duration, as trip_time and minutes are."""
    if column.says("other", "date") or column.spelling in ("date", "unix"):
        return False
    if column.says("duration"):
        return True
    if squeezed(column.name).endswith(("hour", "minute", "second")):
        # In the singular, it is a part of the clock time.
        return False
    measured = column.says("time", "milli", "second", "minute", "hour")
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
        units = column.says("second", "milli", "minute", "hour")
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


def _by_names(cast: Casting) -> None:
    times = sorted(filter(_is_time, cast.free()), key=_rank)
    if any(column.spelling in ("clock", "elapsed") for column in times):
        full = any(c.spelling in ("date", "unix", "serial") and not c.dates_only for c in times)
        # Beside full times, numbers are derived ones; beside times of day, dates are their days.
        times = [c for c in times if not (c.spelling == "elapsed" if full else c.dates_only)]
    unsided = [c for c in times if c.side is None and c.says("time", "date", "hour")]
    if REQUEST in cast.given or not any(c.side == "origin" and not c.blank for c in times):
        times = [column for column in times if not column.blank]
    for side, role in TIME_ROLES.items():
        cast.offer(role, [column for column in times if column.side == side])
    if not cast.has(REQUEST, PICKUP):
        cast.offer(REQUEST, unsided)
        first = cast.roles.get(REQUEST)
        if first and first.meaning.number is not None:
            cast.offer(DROPOFF, [c for c in unsided if c.meaning.number is not None], guessed=True)


def _by_values(cast: Casting) -> None:
    if (only := cast.roles.get(DROPOFF)) and re.search("(?i)arriv", only.name):
        # In queueing, a customer's arrival is the request.
        cast.offer(REQUEST, [cast.roles.pop(DROPOFF)], guessed=True)
        return
    free = sorted(cast.free(), key=lambda column: column.position)
    free = [column for column in free if column.side != "destination" and not column.says("id")]
    if cast.has(DROPOFF):
        free = [column for column in free if not column.says("other")]
    dated = [c for c in free if c.spelling == "date" and not c.dates_only]
    clocks = [c for c in free if c.spelling == "clock" and not c.says("duration")]
    found = dated or clocks or [column for column in free if _is_recent(column)]
    cast.offer(REQUEST, found, guessed=True)
    if len(found) == 2 and not found[1].says("other"):
        gap_s = _usual_gap_s(cast, TimeField(found[0]), TimeField(found[1]))
        cast.offer(DROPOFF, found[1:] if 0 < gap_s < 3 * 3600 else [], guessed=True)


def _refuse(cast: Casting) -> None:
    for column in cast.free():
        named = column.says("time", "date") and column.side != "destination"
        if named and not column.blank and not names_a_span(column) and not column.says("other"):
            raise _unreadable(cast, column)
    empty = [c.name for c in cast.columns if c.blank and _is_time(c) and c.side != "destination"]
    why = f" ('{empty[0]}' is empty in the first rows)" if empty else ""
    raise cast.lacks(f"the time of the request or pickup{why}", "requested_at=NAME")


def _unreadable(cast: Casting, column: Column) -> DataError:
    return DataError(
        f"{cast.source}: column '{column.name}' holds '{column.example}', which is not a date "
        "with a time of day. Write times as 2016-02-20 10:00:00, or name another column with "
        "--columns requested_at=NAME."
    )


def _field(cast: Casting, role: str) -> TimeField:
    column = cast.roles[role]
    written_days = column.dates_only and is_text(column.head) and len(column.example) <= 10
    if (column.spelling is None and not column.blank) or (written_days and role != DROPOFF):
        raise _unreadable(cast, column)
    if not TimeField(column).undated:
        return TimeField(column)
    days = [c for c in cast.free() if c.dates_only and not c.says("other", "id")]
    days.sort(key=lambda day: (day.side != column.side, day.side == "destination"))
    date = (cast.roles["date"],) if cast.has("date") else tuple(days[:1])
    date = date or _parts(cast, column, "year", "month", "day")
    finer: tuple[Column, ...] = ()
    if column.spelling == "elapsed" and column.says("hour"):
        finer = _parts(cast, column, "minute", "second") or _parts(cast, column, "minute")
    if not date and role != DROPOFF:
        cast.notes.append(f"The times in '{column.name}' have no date; they fall on 2000-01-01.")
    bare = column.spelling == "elapsed" and unit_of(column) is None
    packed = bare and _is_packed(column)
    if bare:
        reading = "times of day, HHMMSS" if packed else "seconds since midnight"
        cast.notes.append(f"The numbers in '{column.name}' are read as {reading}.")
    return TimeField(column, date, finer, packed)


def _is_packed(column: Column) -> bool:
    """Whether the numbers skip from 59 to 00 as a clock does, which counts of seconds do not."""
    digits = np.unique(column.numbers)
    possible = (digits % 100 < 60) & (digits % 10_000 < 6000) & (digits < 240_000)
    return bool(possible.all() and len(np.unique(digits % 100)) >= 20 and np.ptp(digits) > 200)


def _parts(cast: Casting, beside: Column, *words: str) -> tuple[Column, ...]:
    """A column of numbers for each of these parts of a time, or none at all."""
    free = [c for c in cast.free() if c.side in (None, beside.side) and c.numeric]
    free.sort(key=lambda column: column.side is None)
    found = [[c for c in free if squeezed(c.name).endswith(word)] for word in words]
    return tuple(columns[0] for columns in found) if all(found) else ()


def _usual_gap_s(cast: Casting, first: TimeField, second: TimeField) -> float:
    cells, clock = head_of(cast.columns), Clock(decimal=first.column.decimal)
    gaps = first.read(cells, clock).seconds_until(second.read(cells, clock))
    if np.isnan(gaps).mean() > 0.1:
        clock = Clock(None, "mdy", clock.decimal)
        gaps = first.read(cells, clock).seconds_until(second.read(cells, clock))
    known = gaps[~np.isnan(gaps)]
    return float(np.median(known)) if len(known) else np.nan
