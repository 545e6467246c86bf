"""Waits that a table gives as a length of time, in a column of their own."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .columns import BOARDING, WAIT, Column, TableRoles
from .durations import WAIT_NAME, DurationField, has_units
from .names import squeezed
from .plane import Floats
from .time_columns import DROPOFF, PICKUP, REQUEST, TimeField, first_gaps_s

_NOT_THE_RIDERS_WAIT = (
    "fee|fare|charge|cost|price|amount|max|limit|estim|expect|predict|promis|quot|driver|meter|"
    "count|list|费"
)
# The times may be rounded, and the rider needs a moment to get in.
_SLACK_S = 60
_SLACK_SHARE = 0.25
# A usual wait below this number is in minutes.
_FEWEST_USUAL_SECONDS = 30


@dataclass
class WaitColumns:
    fields: dict[str, DurationField] = field(default_factory=dict)
    """By role: the wait, the boarding time, or both."""
    before_ride: bool = False
    """Whether they lie between the table's start time and its drop-off, and so are not ridden."""


def choose_exported_waits(table: TableRoles) -> None:
    """Take the two columns of an exported file, before they can pass for times of day."""
    named = {squeezed(column.name): column for column in table.columns}
    if squeezed(WAIT) in named:
        table.assign_first(WAIT, [named[squeezed(WAIT)]])
        if squeezed(BOARDING) in named:
            table.assign_first(BOARDING, [named[squeezed(BOARDING)]])


def choose_wait_columns(
    table: TableRoles,
    times: Mapping[str, TimeField],
    duration: DurationField | None,
    *,
    search: bool,
) -> WaitColumns:
    """The columns that have these roles already; with `search`, also one that is named a wait."""
    fields = {
        role: DurationField(table.roles[role], table.roles[role].meaning.unit_s or 1.0)
        for role in (WAIT, BOARDING)
        if table.has(role)
    }
    implied_s = _implied_waits_s(table, times, duration)
    if search and WAIT not in fields and WAIT not in table.given:
        for column in filter(_is_named_a_wait, table.unassigned()):
            wait = _as_wait(table, column, implied_s)
            if wait:
                table.assign_first(WAIT, [column])
                table.notes.append(
                    f"'{column.name}' is read as the rider's wait, in {wait.unit}. "
                    f"--columns {WAIT}=none ignores it."
                )
                fields[WAIT] = wait
                break
    if WAIT not in fields or (REQUEST in times and PICKUP in times):
        return WaitColumns(fields)
    return WaitColumns(fields, REQUEST in times or _fits(table, fields[WAIT], implied_s))


def _is_named_a_wait(column: Column) -> bool:
    if (
        not column.name_matches(WAIT_NAME)
        or column.name_matches(_NOT_THE_RIDERS_WAIT)
        or column.name_means("id")
    ):
        return False
    is_span = column.time_format in ("elapsed", "clock") or has_units(column)
    # The same value in every row is a limit or a default.
    return is_span and column.distinct_count > 1 and not column.looks_like_flags


def _implied_waits_s(
    table: TableRoles, times: Mapping[str, TimeField], duration: DurationField | None
) -> Floats:
    """The time between request and ride in the first rows. Empty if the table does not show it."""
    if REQUEST in times and PICKUP in times:
        implied_s = first_gaps_s(table, times[REQUEST], times[PICKUP])
    elif DROPOFF in times and duration:
        start = times.get(REQUEST) or times[PICKUP]
        implied_s = first_gaps_s(table, start, times[DROPOFF]) - duration.read(table.head)
    else:
        return np.empty(0)
    return np.empty(0) if np.isnan(implied_s).all() else implied_s


def _as_wait(table: TableRoles, column: Column, implied_s: Floats) -> DurationField | None:
    """A taximeter's "waiting time" is part of the ride, so the name alone is not enough."""
    stated_s = 1.0 if has_units(column) else column.meaning.unit_s
    if len(implied_s):
        units_s = [stated_s] if stated_s else [1.0, 60.0]
        readings = [DurationField(column, unit_s) for unit_s in units_s]
        return next((wait for wait in readings if _fits(table, wait, implied_s)), None)
    if not table.has(REQUEST) or table.roles[REQUEST].side != "request":
        start = table.roles.get(PICKUP) or table.roles[REQUEST]
        table.notes.append(
            f"'{column.name}' is not used, as it may be time spent standing during the ride. If "
            f"riders wait that long from '{start.name}', give --columns "
            f"'{REQUEST}={start.name},{WAIT}={column.name}'."
        )
        return None
    usual_unit_s = 60.0 if column.median < _FEWEST_USUAL_SECONDS else 1.0
    return DurationField(column, stated_s or usual_unit_s)


def _fits(table: TableRoles, wait: DurationField, implied_s: Floats) -> bool:
    """Whether the column agrees with the waits that the times imply."""
    if len(implied_s) == 0:
        return False
    errors_s = np.abs(wait.read(table.head) - implied_s)
    known = ~np.isnan(errors_s)
    if not known.any():
        return False
    usual_s = np.median(implied_s[known])
    slack_s = max(min(_SLACK_S, usual_s / 2), _SLACK_SHARE * usual_s)
    return bool(np.median(errors_s[known]) < slack_s)
