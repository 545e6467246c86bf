"""Decide which columns hold the time of the request, of the pickup and of the drop-off.

The columns' names decide first. Where they do not, the order of the times and the gaps between them
do. A column's `side` is the event that its name speaks of. `table.roles` holds the choices so far,
and `table.given` the roles that the user set with `--columns`.
"""

import re
from itertools import product

import numpy as np

from .columns import ARRIVAL, BOOKED, SCHEDULED, TIME_ROLES, Column, TableRoles
from .durations import (
    columns_growing_with_length,
    duration_columns,
    is_named_a_duration,
    length_correlation,
)
from .errors import DataError
from .names import UNITS_S
from .plane import Floats
from .time_columns import (
    DROPOFF,
    PICKUP,
    REQUEST,
    TimeField,
    first_gaps_s,
    time_field,
    unreadable_time_error,
)
from .times import SECOND, Clock, micros
from .values import to_seconds

# A typical rider waits less. A column further ahead records something else, such as a booking.
_LONGEST_USUAL_WAIT_S = 2 * 3600
_LONGEST_USUAL_RIDE_S = 3 * 3600
_FASTEST_USUAL_KMH = 100
# Times that lie closer record the same event.
_SAME_S = 60

ARRIVAL_WORDS = r"arriv|reach|scene|ankunft|llegada|chegada|到达"
DRIVER_WORDS = r"driver|cab|taxi|vehicle|fahrer|conductor|motorista|chauffeur|司机"
_RATE_WORDS = "per(h|min|s)|(trips|vehs?)h$"
_CLEAREST_WORDS = {REQUEST: "request", PICKUP: "pick|board|上车", DROPOFF: "drop|alight|下车"}


def choose_times(table: TableRoles, *, rides: bool) -> dict[str, TimeField]:
    """The request, pickup and drop-off, as far as the table has them.

    There is always a request or a pickup. `rides` says that rows have two ends; only then can the
    order of the times and their gaps decide where names do not.
    """
    _choose_by_names(table)
    for role in (SCHEDULED, BOOKED):
        # With no other start, the time that the user named is the request.
        if table.has(role) and not table.has(REQUEST, PICKUP):
            table.roles[REQUEST] = table.roles.pop(role)
    if not table.has(REQUEST, PICKUP):
        _choose_by_values(table)
    if not table.has(REQUEST, PICKUP):
        _raise_no_time(table)
    _check_request(table)
    _check_dropoff(table)
    if rides:
        _choose_request_by_order(table)
        _choose_ride_by_gaps(table)
    roles = [role for role in TIME_ROLES.values() if role in table.roles]
    return {role: time_field(table, role, table.roles[role]) for role in roles}


def _gaps_s(table: TableRoles, first: Column, second: Column) -> Floats:
    """The seconds from one column to another, in the first rows."""
    quiet = table.without_notes()
    return first_gaps_s(
        table, time_field(quiet, DROPOFF, first), time_field(quiet, DROPOFF, second)
    )


def _median_gap_s(table: TableRoles, first: Column, second: Column) -> float:
    return _median(_gaps_s(table, first, second))


def _median(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan


def _start(table: TableRoles) -> Column:
    """The column at which the ride starts: the pickup, or the request if there is none."""
    return table.roles.get(PICKUP) or table.roles[REQUEST]


def _is_time(column: Column) -> bool:
    """Whether the name and the values are those of a point in time."""
    if column.name_means("other", "id", "lat", "lon", "zone") or is_named_a_duration(column):
        return False
    if column.is_empty:
        return column.name_means("time") and column.side is not None
    if column.time_format in ("date", "clock"):
        return True
    if column.time_format == "elapsed":
        names_unit = column.name_means(*UNITS_S) and not column.name_matches(_RATE_WORDS)
        names_event_or_hour = column.side is not None or column.name_means("hour")
        return column.name_means("time") or (names_unit and names_event_or_hour)
    # Large numbers are times only if the name says so, or if it names an event and nothing else.
    plausible = _is_recent_unix_time(column) or column.time_format == "serial"
    names_only_event = column.side is not None and column.meaning.kinds <= {"plan", "hour"}
    named_as_time = column.name_means("time", "date") or (names_only_event and plausible)
    return column.time_format is not None and named_as_time


def _is_recent_unix_time(column: Column) -> bool:
    """Whether a column of numbers could be Unix times from 1998 to 2042, in any usual unit."""
    return column.time_format == "unix" and any(
        9e8 < column.median / scale < 2.3e9 for scale in (1, 1e3, 1e6, 1e9)
    )


def _is_rounded_to(column: Column, step_s: int) -> bool:
    if column.is_empty or column.time_format == "elapsed":
        return False
    times = Clock(decimal=column.decimal).read(column.values[:200], column.time_format).local
    return bool((micros(times[~np.isnat(times)]) % (step_s * SECOND) == 0).all())


def _rank(column: Column) -> tuple[int, ...]:
    """A sort key. The column that is likeliest to be the real time of its event comes first."""
    named_time = column.name_means("time")
    # Each entry is a reason against the column. The strongest reason comes first.
    return (
        column.is_empty,
        column.name_means("plan"),
        column.side == "origin" and column.name_matches(ARRIVAL_WORDS),  # The driver's arrival.
        column.time_format == "elapsed",  # A bare number.
        column.dates_only and not named_time,  # A bare date.
        column.name_means("minute", "second") and not named_time,  # One part of a time.
        column.name_means("taxi"),
        "utc" in column.name.lower(),
        column.meaning.doubt,
    )


def _best_ranked(role: str, columns: list[Column]) -> list[Column]:
    """The columns that tie for the best rank. A time with seconds beats one in whole minutes."""
    if len(columns) < 2:
        return columns
    ranks = {
        c: (*_rank(c), not c.name_matches(_CLEAREST_WORDS[role]), _is_rounded_to(c, 60))
        for c in columns
    }
    best = min(ranks.values())
    return [column for column in columns if ranks[column] == best]


def _are_different_events(table: TableRoles, first: Column, second: Column) -> bool:
    """Whether two columns record different events, and not one event in two time zones."""
    if first.is_empty or "elapsed" in (first.time_format, second.time_format):
        return False
    gaps_s = _gaps_s(table, first, second)
    usual_s = _median(np.abs(gaps_s))
    # Time zones differ by whole quarter hours, and by the same amount in many rows.
    is_zone_offset = usual_s % 900 == 0 and (np.abs(gaps_s) == usual_s).mean() > 0.4
    return usual_s > _SAME_S and not is_zone_offset


def _choose_by_names(table: TableRoles) -> None:
    """Give each role the column whose name speaks of that event."""
    times = sorted(filter(_is_time, table.unassigned()), key=_rank)
    if any(column.time_format in ("clock", "elapsed") for column in times):
        full = any(c.time_format in ("date", "unix", "serial") and not c.dates_only for c in times)
        # Next to a full timestamp, a number such as an hour is derived from it. Next to a time of
        # day, a date is the other half of that time. Neither is an event of its own.
        if full:
            times = [column for column in times if column.time_format != "elapsed"]
        else:
            times = [column for column in times if not column.dates_only]
    without_side = [c for c in times if c.side is None and c.name_means("time", "date", "hour")]
    # A column that is empty in the first rows stays only if a filled pickup column can stand in.
    has_pickup = any(c.side == "origin" and not c.is_empty for c in times)
    if REQUEST in table.given or not has_pickup:
        times = [column for column in times if not column.is_empty]
    found = {
        role: [column for column in times if column.side == side and role not in table.given]
        for side, role in TIME_ROLES.items()
    }
    pickups = _best_ranked(PICKUP, found[PICKUP])
    pickup = table.roles.get(PICKUP) or next(iter(pickups), None)
    if pickup:
        # An "arrival" before the pickup is the driver's, and a plan is no end of a real ride.
        found[DROPOFF] = [
            column
            for column in found[DROPOFF]
            if not (column.meaning.doubt and _median_gap_s(table, pickup, column) < 0)
            and (pickup.name_means("plan") or not column.name_means("plan"))
        ]
    table.assign_first(REQUEST, _request_candidates(table, found[REQUEST], pickup))
    _choose_ride(table, pickups, _best_ranked(DROPOFF, found[DROPOFF]))
    if not table.has(REQUEST, PICKUP):
        table.assign_first(REQUEST, without_side)
        first = table.roles.get(REQUEST)
        # Numbered names, such as time1 and time2, are the start and the end.
        if first and first.meaning.number is not None:
            table.assign_first(
                DROPOFF, [c for c in without_side if c.meaning.number is not None], guessed=True
            )


def _request_candidates(
    table: TableRoles, found: list[Column], pickup: Column | None
) -> list[Column]:
    """The best-named requests, earliest first. Those shortly before the pickup are preferred."""
    if len(found) < 2:
        return found
    near = [
        c for c in found if pickup and 0 <= _median_gap_s(table, c, pickup) <= _LONGEST_USUAL_WAIT_S
    ]
    first, *others = _best_ranked(REQUEST, near or found)
    earlier = [
        c
        for c in others
        if _are_different_events(table, first, c) and _median_gap_s(table, first, c) < 0
    ]
    return [*sorted(earlier, key=lambda column: _median_gap_s(table, first, column)), first]


def _choose_ride(table: TableRoles, pickups: list[Column], dropoffs: list[Column]) -> None:
    """Assign the pickup and the drop-off. A recorded duration decides between equal names."""
    rivals = {PICKUP: _without_copies(table, pickups), DROPOFF: _without_copies(table, dropoffs)}
    if any(len(columns) > 1 for columns in rivals.values()):
        ends = ([table.roles[r]] if table.has(r) else columns for r, columns in rivals.items())
        fitting = [(a, b) for a, b in product(*ends) if _fits_duration(table, a, b)]
        if len(fitting) == 1:
            rivals = {PICKUP: [fitting[0][0]], DROPOFF: [fitting[0][1]]}
    for role, columns in rivals.items():
        if len(columns) > 1:
            raise _ambiguous_time_error(table, role, *columns[:2])
        table.assign_first(role, columns)


def _without_copies(table: TableRoles, columns: list[Column]) -> list[Column]:
    """The first column, and those of the others that record another event than it."""
    return columns[:1] + [c for c in columns[1:] if _are_different_events(table, columns[0], c)]


def _fits_duration(table: TableRoles, pickup: Column, dropoff: Column) -> bool:
    """Whether a duration column, in seconds or minutes, equals the gap between these two."""
    gaps_s = _gaps_s(table, pickup, dropoff)
    return any(
        _median(np.abs(to_seconds(span.head, unit_s, span.decimal) - gaps_s)) < _SAME_S
        for span, unit_s in product(duration_columns(table), (1.0, 60.0))
    )


def _ambiguous_time_error(table: TableRoles, role: str, first: Column, second: Column) -> DataError:
    event = "pickup" if role == PICKUP else "drop-off"
    # If --columns names only a pickup, it is taken as the request too. So the suggested options
    # must also name the request that was found.
    request = table.roles.get(REQUEST) if role == PICKUP else None
    readings = (
        f"{REQUEST}={request.name},{role}={c.name}"
        if request and request is not c
        else f"{role}={c.name}"
        for c in (first, second)
    )
    return table.ambiguity_error(f"'{first.name}' or '{second.name}' may be the {event}", *readings)


def _choose_by_values(table: TableRoles) -> None:
    """Where no name gives a start, take the first column that holds times."""
    dropoff = table.roles.get(DROPOFF)
    if dropoff and DROPOFF not in table.given and re.search("(?i)arriv", dropoff.name):
        # In queueing, a customer's arrival is the request.
        table.assign_first(REQUEST, [table.roles.pop(DROPOFF)], guessed=True)
        return
    free = sorted(table.unassigned(), key=lambda column: column.position)
    free = [
        column for column in free if column.side != "destination" and not column.name_means("id")
    ]
    if table.has(DROPOFF):
        free = [column for column in free if not column.name_means("other")]
    dated = [c for c in free if c.time_format == "date" and not c.dates_only]
    clocks = [c for c in free if c.time_format == "clock" and not c.name_means("duration")]
    found = dated or clocks or [column for column in free if _is_recent_unix_time(column)]
    table.assign_first(REQUEST, found, guessed=True)
    if not found:
        # Simulators count seconds under bare names.
        counted = [column for column in table.unassigned() if column.time_format == "elapsed"]
        table.assign_first(
            PICKUP, [c for c in counted if c.name_matches("^(begin|start|depart(ure)?)$")]
        )
        table.assign_first(DROPOFF, [c for c in counted if c.name_matches("^(end|arrival)$")])
    if len(found) == 2 and not found[1].name_means("other"):
        gap_s = _median_gap_s(table, *found)
        if 0 < gap_s < _LONGEST_USUAL_RIDE_S:
            table.assign_first(DROPOFF, found[1:], guessed=True)


def _raise_no_time(table: TableRoles) -> None:
    for column in table.unassigned():
        timed = column.name_means("time", "date") and column.side != "destination"
        if (
            timed
            and not column.is_empty
            and not is_named_a_duration(column)
            and not column.name_means("other")
        ):
            raise unreadable_time_error(table, column)
    empty = [
        c.name for c in table.columns if c.is_empty and _is_time(c) and c.side != "destination"
    ]
    why = f" ('{empty[0]}' is empty in the first rows)" if empty else ""
    raise table.missing_column_error(f"the time of the request or pickup{why}", "requested_at=NAME")


def _check_request(table: TableRoles) -> None:
    """Drop a request that comes after the pickup, or hours before it."""
    if REQUEST in table.roles and PICKUP in table.roles and REQUEST not in table.given:
        wait_s = _median_gap_s(table, table.roles[REQUEST], table.roles[PICKUP])
        if PICKUP in table.given or wait_s < 0 or wait_s > _LONGEST_USUAL_WAIT_S:
            name = table.roles.pop(REQUEST).name
            table.notes.append(request_replaced(table.roles[PICKUP].name, name))
    if _start(table).name_means("plan") and table.given.isdisjoint((REQUEST, PICKUP)):
        table.notes.append(f"'{_start(table).name}' is a planned time; no actual one was found.")


def request_replaced(pickup: str, request: str) -> str:
    """The note for a column that is called a request and is not used as one."""
    return f"Riders request at '{pickup}', not at '{request}'."


def _check_dropoff(table: TableRoles) -> None:
    """Drop a vaguely named drop-off, such as "arrival", that is the driver reaching the rider."""
    column, start = table.roles.get(DROPOFF), _start(table)
    if column is None or DROPOFF in table.given or not column.meaning.doubt:
        return
    gaps_s = _gaps_s(table, start, column)
    # It comes too soon if most rides would have been impossibly fast.
    farthest_km = gaps_s / 3600 * _FASTEST_USUAL_KMH
    too_soon = len(table.km) > 0 and bool((table.km > farthest_km).mean() > 0.5)
    arrival = False
    if (
        start.side == "request"
        and column.name_matches(ARRIVAL_WORDS)
        and not column.name_matches("dest|drop|ziel")
    ):
        arrival = too_soon or column.name_matches(DRIVER_WORDS)
        correlation = length_correlation(gaps_s, table.lengths)
        # Rides grow with the length of the trip, and waits do not.
        contradicts_name = correlation > 0 if arrival else correlation == 0
        if not too_soon and contradicts_name:
            raise table.ambiguity_error(
                f"'{column.name}' may be the drop-off or the driver's arrival at the rider",
                *(f"{role}={column.name}" for role in (DROPOFF, ARRIVAL)),
            )
    elif (
        column.name_matches(ARRIVAL_WORDS)
        and length_correlation(gaps_s, table.lengths) == 0
        and columns_growing_with_length(table)
    ):
        too_soon = True
    if arrival or too_soon or _median(gaps_s) < 0:
        del table.roles[DROPOFF]
    if arrival:
        table.assign_first(ARRIVAL, [column])
        table.notes.append(
            f"'{column.name}' is the driver's arrival at the rider, not the drop-off."
        )
    elif too_soon:
        table.notes.append(f"'{column.name}' is ignored: it comes too soon to be the drop-off.")


def _unnamed_events(table: TableRoles) -> list[Column]:
    """The time columns whose names give no event, except copies or roundings of the start."""
    start = _start(table)

    def is_event(column: Column) -> bool:
        if column.side or column.is_empty or column.dates_only or column.name_means("plan"):
            return False
        holds_times = _is_time(column) or (_is_recent_unix_time(column) and column.name.isdigit())
        if not holds_times or column.name_matches(ARRIVAL_WORDS):
            return False
        is_time_bin = _is_rounded_to(column, 300) and not _is_rounded_to(start, 300)
        return _are_different_events(table, start, column) and not is_time_bin

    return list(filter(is_event, table.unassigned()))


def _follows(table: TableRoles, first: Column, second: Column, longest_s: float) -> bool:
    """Whether the second time comes after the first in most rows, within `longest_s`."""
    gaps_s = _gaps_s(table, first, second)
    return 0 < _median(gaps_s) <= longest_s and bool((gaps_s < 0).mean() < 0.1)


def _choose_request_by_order(table: TableRoles) -> None:
    """Where no name says so, the request is what happens first."""
    start = _start(table)
    if (
        not table.given.isdisjoint((REQUEST, PICKUP))
        or table.roles.get(REQUEST, start).side == "request"
    ):
        return
    earlier = [
        c for c in _unnamed_events(table) if _follows(table, c, start, _LONGEST_USUAL_WAIT_S)
    ]
    earlier.sort(key=lambda column: _median_gap_s(table, start, column))
    if len(earlier) > 1:
        first, second = earlier[:2]
        # If neither always comes first, the order cannot tell which is the request.
        different = _are_different_events(table, first, second)
        if different and not _follows(table, first, second, np.inf):
            doubt = f"'{first.name}' or '{second.name}' may be the request"
            raise table.ambiguity_error(doubt, *(f"{REQUEST}={c.name}" for c in earlier[:2]))
    if earlier:
        table.roles.pop(REQUEST, None)
        table.assign_first(REQUEST, earlier, guessed=True)


def _choose_ride_by_gaps(table: TableRoles) -> None:
    """Where no name says so, the ride is the span that grows most with the trip's length."""
    start, end = _start(table), table.roles.get(DROPOFF)
    needs_pickup = not table.has(PICKUP) and PICKUP not in table.given
    needs_dropoff = not table.has(DROPOFF) and DROPOFF not in table.given
    if not (needs_pickup or needs_dropoff):
        return
    later = [c for c in _unnamed_events(table) if _follows(table, start, c, _LONGEST_USUAL_RIDE_S)]
    if not later:
        return
    firsts = [start, *later] if needs_pickup else [start]
    lasts = later if needs_dropoff else [end]
    rides = [(a, b) for a, b in product(firsts, lasts) if b and _follows(table, a, b, np.inf)]
    correlation = {ride: length_correlation(_gaps_s(table, *ride), table.lengths) for ride in rides}
    if likely := [ride for ride in rides if correlation[ride] > 0]:
        first, last = max(likely, key=lambda ride: correlation[ride])
        table.assign_first(PICKUP, [first], guessed=True)
        table.assign_first(DROPOFF, [last], guessed=True)
    elif len(rides) > 1 and start.side is None and REQUEST not in table.given:
        if end:
            raise _ambiguous_time_error(table, PICKUP, rides[0][0], rides[-1][0])
        raise _ambiguous_time_error(table, DROPOFF, *later[:2])
