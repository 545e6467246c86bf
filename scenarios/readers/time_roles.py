"""Which time is the request, the pickup and the drop-off: by the names, the order and the gaps."""

import re
from itertools import product

import numpy as np

from .columns import ARRIVAL, BOOKED, SCHEDULED, TIME_ROLES, Column, TableRoles
from .durations import growing_spans, growth, named_spans, names_a_span
from .errors import DataError
from .names import UNITS_S
from .plane import Floats
from .time_columns import DROPOFF, PICKUP, REQUEST, TimeField, first_gaps_s, time_field, unreadable
from .times import SECOND, Clock, micros
from .values import to_seconds

# A typical rider waits less. A column further ahead records something else, such as a booking.
_LONGEST_USUAL_WAIT_S = 2 * 3600
_LONGEST_USUAL_RIDE_S = 3 * 3600
_FASTEST_USUAL_KMH = 100
# Times that lie closer record the same event.
_SAME_S = 60

ARRIVES = r"arriv|reach|scene|ankunft|llegada|chegada|到达"
OF_THE_DRIVER = r"driver|cab|taxi|vehicle|fahrer|conductor|motorista|chauffeur|司机"
_A_RATE = "per(h|min|s)|(trips|vehs?)h$"
_PLAINEST = {REQUEST: "request", PICKUP: "pick|board|上车", DROPOFF: "drop|alight|下车"}


def choose_times(table: TableRoles, *, rides: bool) -> dict[str, TimeField]:
    """The field of each time that the table has; at least the request or the pickup.

    Only `rides`, rows with two ends, have a sequence of events for the values to show.
    """
    _by_names(table)
    for role in (SCHEDULED, BOOKED):
        # With no other start, the time that the user named is the request.
        if table.has(role) and not table.has(REQUEST, PICKUP):
            table.roles[REQUEST] = table.roles.pop(role)
    if not table.has(REQUEST, PICKUP):
        _by_values(table)
    if not table.has(REQUEST, PICKUP):
        _refuse(table)
    _check_request(table)
    _check_dropoff(table)
    if rides:
        _request_by_order(table)
        _ride_by_gaps(table)
    roles = [role for role in TIME_ROLES.values() if role in table.roles]
    return {role: time_field(table, role, table.roles[role]) for role in roles}


def _gaps_s(table: TableRoles, first: Column, second: Column) -> Floats:
    quiet = table.without_notes()
    return first_gaps_s(table, *(time_field(quiet, DROPOFF, column) for column in (first, second)))


def _usual_gap_s(table: TableRoles, first: Column, second: Column) -> float:
    return _median(_gaps_s(table, first, second))


def _median(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan


def _start(table: TableRoles) -> Column:
    return table.roles.get(PICKUP) or table.roles[REQUEST]


def _is_time(column: Column) -> bool:
    if column.says("other", "id", "lat", "lon", "zone") or names_a_span(column):
        return False
    if column.blank:
        return column.says("time") and column.side is not None
    if column.spelling in ("date", "clock"):
        return True
    if column.spelling == "elapsed":
        units = column.says(*UNITS_S) and not column.named(_A_RATE)
        return column.says("time") or (units and (column.side is not None or column.says("hour")))
    plausible = _is_recent(column) or column.spelling == "serial"
    sided = column.side is not None and column.meaning.kinds <= {"plan", "hour"} and plausible
    return column.spelling is not None and (column.says("time", "date") or sided)


def _is_recent(column: Column) -> bool:
    """Whether a column of numbers could be Unix times of the age of GPS."""
    return column.spelling == "unix" and any(
        9e8 < column.middle / scale < 2.3e9 for scale in (1, 1e3, 1e6, 1e9)
    )


def _on_steps(column: Column, step_s: int) -> bool:
    if column.blank or column.spelling == "elapsed":
        return False
    times = Clock(decimal=column.decimal).read(column.values[:200], column.spelling).local
    return bool((micros(times[~np.isnat(times)]) % (step_s * SECOND) == 0).all())


def _rank(column: Column) -> tuple[int, ...]:
    # What happened before what was planned, and the pickup before the driver's arrival at it.
    other = column.says("plan"), column.side == "origin" and column.named(ARRIVES)
    # A full time first, then a time of day, then a bare date or number.
    bare_date = column.dates_only and not column.says("time")
    finer = column.says("minute", "second") and not column.says("time")
    form = column.spelling == "elapsed", bare_date, finer
    utc = "utc" in column.name.lower()
    return column.blank, *other, *form, column.says("taxi"), utc, column.meaning.doubt


def _best(role: str, columns: list[Column]) -> list[Column]:
    """Those that neither their names nor their precision set apart. Plans are in whole minutes."""
    if len(columns) < 2:
        return columns
    ranks = {c: (*_rank(c), not c.named(_PLAINEST[role]), _on_steps(c, 60)) for c in columns}
    return [column for column in columns if ranks[column] == min(ranks.values())]


def _differ(table: TableRoles, first: Column, second: Column) -> bool:
    """Whether they are two events, and not one on two clocks."""
    if first.blank or "elapsed" in (first.spelling, second.spelling):
        return False
    gaps_s = _gaps_s(table, first, second)
    usual_s = _median(np.abs(gaps_s))
    return usual_s > _SAME_S and not (
        usual_s % 900 == 0 and (np.abs(gaps_s) == usual_s).mean() > 0.4
    )


def _by_names(table: TableRoles) -> None:
    times = sorted(filter(_is_time, table.free()), key=_rank)
    if any(column.spelling in ("clock", "elapsed") for column in times):
        full = any(c.spelling in ("date", "unix", "serial") and not c.dates_only for c in times)
        # Beside full times, numbers are derived ones; beside times of day, dates are their days.
        times = [c for c in times if not (c.spelling == "elapsed" if full else c.dates_only)]
    unsided = [c for c in times if c.side is None and c.says("time", "date", "hour")]
    if REQUEST in table.given or not any(c.side == "origin" and not c.blank for c in times):
        times = [column for column in times if not column.blank]
    found = {
        role: [column for column in times if column.side == side and role not in table.given]
        for side, role in TIME_ROLES.items()
    }
    pickups = _best(PICKUP, found[PICKUP])
    if pickup := table.roles.get(PICKUP) or next(iter(pickups), None):
        # An "arrival" before the pickup is the driver's, and a plan is no end of a real ride.
        found[DROPOFF] = [
            column
            for column in found[DROPOFF]
            if not (column.meaning.doubt and _usual_gap_s(table, pickup, column) < 0)
            and column.says("plan") <= pickup.says("plan")
        ]
    table.offer(REQUEST, _first_requests(table, found[REQUEST], pickup))
    _choose_ride(table, pickups, _best(DROPOFF, found[DROPOFF]))
    if not table.has(REQUEST, PICKUP):
        table.offer(REQUEST, unsided)
        first = table.roles.get(REQUEST)
        if first and first.meaning.number is not None:
            table.offer(DROPOFF, [c for c in unsided if c.meaning.number is not None], guessed=True)


def _first_requests(table: TableRoles, found: list[Column], pickup: Column | None) -> list[Column]:
    """Of the best names among those that come shortly before the pickup, the earliest first."""
    if len(found) < 2:
        return found
    near = [
        c for c in found if pickup and 0 <= _usual_gap_s(table, c, pickup) <= _LONGEST_USUAL_WAIT_S
    ]
    first, *others = _best(REQUEST, near or found)
    earlier = [c for c in others if _differ(table, first, c) and _usual_gap_s(table, first, c) < 0]
    return [*sorted(earlier, key=lambda column: _usual_gap_s(table, first, column)), first]


def _choose_ride(table: TableRoles, pickups: list[Column], dropoffs: list[Column]) -> None:
    """Among names that are equally good, only a recorded duration can decide."""
    rivals = {
        role: columns[:1] + [c for c in columns[1:] if _differ(table, columns[0], c)]
        for role, columns in ((PICKUP, pickups), (DROPOFF, dropoffs))
    }
    if any(len(columns) > 1 for columns in rivals.values()):
        ends = ([table.roles[r]] if table.has(r) else columns for r, columns in rivals.items())
        fitting = [(a, b) for a, b in product(*ends) if _fits_duration(table, a, b)]
        if len(fitting) == 1:
            rivals = {PICKUP: [fitting[0][0]], DROPOFF: [fitting[0][1]]}
    for role, columns in rivals.items():
        if len(columns) > 1:
            raise _two_times(table, role, *columns[:2])
        table.offer(role, columns)


def _fits_duration(table: TableRoles, pickup: Column, dropoff: Column) -> bool:
    gaps_s = _gaps_s(table, pickup, dropoff)
    return any(
        _median(np.abs(to_seconds(span.head, unit_s, span.decimal) - gaps_s)) < _SAME_S
        for span, unit_s in product(named_spans(table), (1.0, 60.0))
    )


def _two_times(table: TableRoles, role: str, first: Column, second: Column) -> DataError:
    event = "pickup" if role == PICKUP else "drop-off"
    # A pickup that the user names alone is also the request.
    request = table.roles.get(REQUEST) if role == PICKUP else None
    readings = (
        f"{REQUEST}={request.name},{role}={c.name}"
        if request and request is not c
        else f"{role}={c.name}"
        for c in (first, second)
    )
    return table.two_readings(f"'{first.name}' or '{second.name}' may be the {event}", *readings)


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
    if not found:
        # Simulators count seconds under bare names.
        counted = [column for column in table.free() if column.spelling == "elapsed"]
        table.offer(PICKUP, [c for c in counted if c.named("^(begin|start|depart(ure)?)$")])
        table.offer(DROPOFF, [c for c in counted if c.named("^(end|arrival)$")])
    if len(found) == 2 and not found[1].says("other"):
        gap_s = _usual_gap_s(table, *found)
        table.offer(DROPOFF, found[1:] if 0 < gap_s < _LONGEST_USUAL_RIDE_S else [], guessed=True)


def _refuse(table: TableRoles) -> None:
    for column in table.free():
        timed = column.says("time", "date") and column.side != "destination"
        if timed and not column.blank and not names_a_span(column) and not column.says("other"):
            raise unreadable(table, column)
    empty = [c.name for c in table.columns if c.blank and _is_time(c) and c.side != "destination"]
    why = f" ('{empty[0]}' is empty in the first rows)" if empty else ""
    raise table.lacks(f"the time of the request or pickup{why}", "requested_at=NAME")


def _check_request(table: TableRoles) -> None:
    if REQUEST in table.roles and PICKUP in table.roles and REQUEST not in table.given:
        wait_s = _usual_gap_s(table, table.roles[REQUEST], table.roles[PICKUP])
        if PICKUP in table.given or wait_s < 0 or wait_s > _LONGEST_USUAL_WAIT_S:
            name = table.roles.pop(REQUEST).name
            table.notes.append(request_replaced(table.roles[PICKUP].name, name))
    if _start(table).says("plan") and table.given.isdisjoint((REQUEST, PICKUP)):
        table.notes.append(f"'{_start(table).name}' is a planned time; no actual one was found.")


def request_replaced(pickup: str, request: str) -> str:
    """The note for a column that is called a request and is not used as one."""
    return f"Riders request at '{pickup}', not at '{request}'."


def _check_dropoff(table: TableRoles) -> None:
    """A vague name, such as arrival, may be the driver's arrival at the rider."""
    column, start = table.roles.get(DROPOFF), _start(table)
    if column is None or DROPOFF in table.given or not column.meaning.doubt:
        return
    gaps_s = _gaps_s(table, start, column)
    fast = table.km > gaps_s / 3600 * _FASTEST_USUAL_KMH if len(table.km) else np.zeros(1)
    too_soon, arrival = bool(fast.mean() > 0.5), False
    if start.side == "request" and column.named(ARRIVES) and not column.named("dest|drop|ziel"):
        arrival, grows = too_soon or column.named(OF_THE_DRIVER), growth(gaps_s, table.lengths)
        if not too_soon and (grows > 0 if arrival else grows == 0):
            raise table.two_readings(
                f"'{column.name}' may be the drop-off or the driver's arrival at the rider",
                *(f"{role}={column.name}" for role in (DROPOFF, ARRIVAL)),
            )
    elif column.named(ARRIVES) and growth(gaps_s, table.lengths) == 0 and growing_spans(table):
        too_soon = True
    if arrival or too_soon or _median(gaps_s) < 0:
        del table.roles[DROPOFF]
    if arrival:
        table.offer(ARRIVAL, [column])
        table.notes.append(
            f"'{column.name}' is the driver's arrival at the rider, not the drop-off."
        )
    elif too_soon:
        table.notes.append(f"'{column.name}' is ignored: it comes too soon to be the drop-off.")


def _events(table: TableRoles) -> list[Column]:
    """Times whose names say nothing, and that are no copy or bin of the start."""
    start = _start(table)
    free = [
        c
        for c in table.free()
        if c.side is None and not (c.blank or c.dates_only or c.says("plan"))
    ]
    free = [
        c
        for c in free
        if (_is_time(c) or (_is_recent(c) and c.name.isdigit())) and not c.named(ARRIVES)
    ]
    return [
        c for c in free if _differ(table, start, c) and _on_steps(c, 300) <= _on_steps(start, 300)
    ]


def _follows(table: TableRoles, first: Column, second: Column, longest_s: float) -> bool:
    gaps_s = _gaps_s(table, first, second)
    return 0 < _median(gaps_s) <= longest_s and bool((gaps_s < 0).mean() < 0.1)


def _request_by_order(table: TableRoles) -> None:
    """Where no name says so, the request is what happens first."""
    start = _start(table)
    if (
        not table.given.isdisjoint((REQUEST, PICKUP))
        or table.roles.get(REQUEST, start).side == "request"
    ):
        return
    earlier = [c for c in _events(table) if _follows(table, c, start, _LONGEST_USUAL_WAIT_S)]
    earlier.sort(key=lambda column: _usual_gap_s(table, start, column))
    for other in earlier[1:2]:
        if _differ(table, earlier[0], other) and not _follows(table, earlier[0], other, np.inf):
            doubt = f"'{earlier[0].name}' or '{other.name}' may be the request"
            raise table.two_readings(doubt, *(f"{REQUEST}={c.name}" for c in earlier[:2]))
    if earlier:
        table.roles.pop(REQUEST, None)
        table.offer(REQUEST, earlier, guessed=True)


def _ride_by_gaps(table: TableRoles) -> None:
    """Where no name says so, the ride is the span that grows most with the trip's length."""
    start, end = _start(table), table.roles.get(DROPOFF)
    open_start, open_end = (not table.has(r) and r not in table.given for r in (PICKUP, DROPOFF))
    if not (open_start or open_end):
        return
    later = [c for c in _events(table) if _follows(table, start, c, _LONGEST_USUAL_RIDE_S)]
    firsts, lasts = [start, *(later if open_start else [])], later if open_end else [end]
    rides = [
        (a, b) for a, b in product(firsts, lasts) if later and b and _follows(table, a, b, np.inf)
    ]
    grows = {ride: growth(_gaps_s(table, *ride), table.lengths) for ride in rides}
    if likely := [ride for ride in rides if grows[ride] > 0]:
        first, last = max(likely, key=lambda ride: grows[ride])
        table.offer(PICKUP, [first], guessed=True)
        table.offer(DROPOFF, [last], guessed=True)
    elif len(rides) > 1 and start.side is None and REQUEST not in table.given:
        if end:
            raise _two_times(table, PICKUP, rides[0][0], rides[-1][0])
        raise _two_times(table, DROPOFF, *later[:2])
