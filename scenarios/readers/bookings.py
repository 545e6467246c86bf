"""Rides booked ahead. Their request is the time for which the car is wanted, not the booking."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .columns import BOOKED, SCHEDULED, Cells, Column, TableRoles
from .names import squeezed
from .plane import Floats
from .time_columns import DROPOFF, PICKUP, REQUEST, TimeField, first_gaps_s, time_field
from .times import NAT, Clock, Instants, Times

# A planned pickup that is this near is the time promised to a rider who wants a car now.
_LONGEST_PROMISE_S = 15 * 60
# A rider who was picked up later than this had booked ahead.
_LONGEST_WAIT_S = 3600
# A table has bookings if some of its first rows are clearly made ahead.
_CLEARLY_AHEAD_S = {"scheduled": 1800, "actual": 2 * 3600}
_LEAST_SHARE_AHEAD = 0.02
_FEWEST_AHEAD = 3
# An earlier time is no booking, but something like the day on which the rider signed up.
_LONGEST_USUAL_LEAD_S = 60 * 86_400

_WISH = "desired|wanted|wish|prefer|earliest|wunsch|(booked|reserved|requested)for|request.*pickup"
_RESERVED = "reserv|prebook|advance|appointment"
_NOT_A_WISH = "latest|promis|estimat|expect|predict|^eta|eta$"


@dataclass(frozen=True)
class BookingField:
    """When rides were booked, and for when."""

    made: TimeField
    wanted: TimeField
    least_lead_s: float
    """A ride is booked ahead if it is wanted more than this long after it was booked."""

    def read(self, cells: Cells, clock: Clock) -> tuple[Times, Instants]:
        """The requests, and the times of booking; the latter are NaT for immediate requests."""
        made, wanted = self.made.read(cells, clock), self.wanted.read(cells, clock)
        ahead = made.seconds_until(wanted) > self.least_lead_s
        # With no threshold, a wanted time always counts, also if it was entered afterwards.
        counts = ahead | (self.least_lead_s == 0)
        requests = wanted.only(counts).filled_from(made).filled_from(wanted)
        return requests, np.where(ahead, made.local, NAT)


def choose_exported_booking(table: TableRoles) -> None:
    """Take `booked_at` where it stands beside `requested_at`, before it passes for the request."""
    named = {squeezed(column.name): column for column in table.unassigned()}
    if squeezed(REQUEST) in named and squeezed(BOOKED) in named:
        table.assign_first(BOOKED, [named[squeezed(BOOKED)]])
        table.assign_first(REQUEST, [named[squeezed(REQUEST)]])


def choose_booking(table: TableRoles, times: Mapping[str, TimeField]) -> BookingField | None:
    """Call this once the request and the pickup are chosen."""
    stated = table.has(BOOKED, SCHEDULED)
    if not stated and not table.given.isdisjoint((REQUEST, PICKUP, BOOKED, SCHEDULED)):
        return None
    for wanted in _wanted_columns(table):
        for made in _booking_columns(table):
            if made is wanted:
                continue
            booking = _booking(table, made, wanted, times, stated=stated)
            if booking is None:
                continue
            table.assign_first(BOOKED, [made])
            table.assign_first(SCHEDULED, [wanted])
            return booking
    return None


def _holds_times(column: Column) -> bool:
    if column.is_empty or column.time_format == "elapsed":
        return column.name_means("time") and not column.name_means("duration")
    return column.time_format is not None and not column.dates_only and not column.name_means("id")


def _wanted_columns(table: TableRoles) -> list[Column]:
    """The columns that may say when the car is wanted, the likeliest first."""
    if table.has(SCHEDULED):
        return [table.roles[SCHEDULED]]
    scheduled = [
        column
        for column in table.unassigned()
        if (column.name_means("plan") or column.name_matches(_WISH, _RESERVED))
        and not column.name_matches(_NOT_A_WISH)
        and column.side != "destination"
        and _holds_times(column)
        and SCHEDULED not in table.given
    ]
    return scheduled + [table.roles[role] for role in (REQUEST, PICKUP) if table.has(role)]


def _booking_columns(table: TableRoles) -> list[Column]:
    """The columns that may say when the ride was booked, the likeliest first."""
    if table.has(BOOKED):
        return [table.roles[BOOKED]]
    others = [c for c in table.unassigned() if c.side == "request" or c.name_matches(_RESERVED)]
    others = [
        c for c in others if _holds_times(c) and not (c.is_empty or c.name_means("other", "plan"))
    ]
    return [table.roles[REQUEST], *others] if table.has(REQUEST) else others


def _booking(
    table: TableRoles,
    made: Column,
    wanted: Column,
    times: Mapping[str, TimeField],
    *,
    stated: bool,
) -> BookingField | None:
    """The bookings that these two columns give, if they are `stated` or the first rows show any."""
    quiet = table.without_notes()
    made_field, wanted_field = (time_field(quiet, DROPOFF, column) for column in (made, wanted))
    leads_s = _leads_s(table, made_field, wanted_field)
    usual_s = float(np.median(leads_s)) if len(leads_s) else 0.0
    is_start = any(time.column is wanted for time in times.values())
    is_wish = wanted.name_matches(_WISH) or SCHEDULED in table.given or wanted.side == "request"
    is_scheduled = is_wish or wanted.name_means("plan") or not is_start
    # Only rides that were booked ahead have a value in such a column.
    is_sparse = is_scheduled and len(wanted.values) < 0.5 * len(wanted.head)

    clearly_ahead = leads_s > _CLEARLY_AHEAD_S["scheduled" if is_scheduled else "actual"]
    shown = clearly_ahead.sum() >= max(_FEWEST_AHEAD, _LEAST_SHARE_AHEAD * len(leads_s))
    shown |= is_sparse and (wanted.is_empty or usual_s > _LONGEST_PROMISE_S)
    if not stated and not (shown and 0 <= usual_s < _LONGEST_USUAL_LEAD_S):
        return None
    if is_wish or is_sparse:
        return BookingField(made_field, wanted_field, 0)
    # A table of bookings alone has no drop-offs, and its "pickup" is the wanted time.
    if is_start and DROPOFF not in times and usual_s > _CLEARLY_AHEAD_S["actual"]:
        return BookingField(made_field, wanted_field, 0)
    least_lead_s = _LONGEST_PROMISE_S if is_scheduled else _LONGEST_WAIT_S
    return BookingField(made_field, wanted_field, least_lead_s)


def _leads_s(table: TableRoles, made: TimeField, wanted: TimeField) -> Floats:
    """The seconds from booking to wanted time, in those of the first rows that have both."""
    both = [first_gaps_s(table, made, wanted, order) for order in ("dmy", "mdy")]
    known = [leads_s[~np.isnan(leads_s)] for leads_s in both]
    # The order of day and month is not known yet. The wrong one turns days into months.
    return np.asarray(min(known, key=lambda leads_s: (-len(leads_s), np.abs(leads_s).sum())))
