"""How one table is read: the role and the unit of each of its columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .bookings import BookingField, choose_booking, choose_exported_booking
from .cleaning import km_between
from .columns import (
    ARRIVAL,
    BOOKED,
    DURATION_UNITS,
    ENDS,
    FIX_ROLES,
    ROLES,
    SCHEDULED,
    UNTIL,
    Cells,
    Column,
    TableRoles,
    columns_of,
)
from .counts import CountField, choose_count
from .durations import DurationField, choose_duration, ride_includes_wait
from .files import RawTable
from .options import ReadOptions
from .outcomes import StatusField, choose_status
from .place_columns import NodeField, PlaceField, choose_places, zone_columns
from .plane import Floats
from .repeats import choose_fare
from .time_columns import DAY_S, DROPOFF, PICKUP, REQUEST, TimeField
from .time_roles import choose_times, request_replaced
from .times import NAT, Clock, Instants, Times, naive
from .trace_columns import StateField, choose_trace, state_field
from .wait_columns import WaitColumns, choose_exported_waits, choose_wait_columns
from .waits import ArrivalField, choose_arrival

_PART_OF = "part of "
_UNITS = {"fare": "sign only", "taxi": "id", "trip": "id"}
_TIME_UNITS_S = {"s": 1.0, "min": 60.0, "h": 3600.0}


@dataclass(frozen=True)
class Use:
    """How one column is read: its role and its unit."""

    column: str
    role: str
    unit: str


@dataclass(frozen=True)
class TripTimes:
    """The times of some rows."""

    requests: Times
    """The request, or the pickup where a row has none."""
    recorded_requests: Times
    dropoffs: Times
    ride_s: Floats
    """From pickup to drop-off."""
    booked: Instants
    """NaT unless the ride was booked ahead."""


@dataclass
class Layout:
    """The columns of one table by role, and the fields that turn their cells into values."""

    kind: Literal["trips", "traces"]
    roles: dict[str, Column]
    times: dict[str, TimeField]
    places: dict[str, PlaceField | NodeField]
    zones: dict[str, list[Column]]
    """For each end, the columns that may hold zone ids. The zones decide between them."""
    duration: DurationField | None = None
    arrival: ArrivalField | None = None
    count: CountField | None = None
    state: StateField | None = None
    status: StatusField | None = None
    booking: BookingField | None = None
    wait_columns: WaitColumns = field(default_factory=WaitColumns)
    notes: list[str] = field(default_factory=list)

    @property
    def start(self) -> TimeField:
        """The request, else the pickup."""
        return self.times.get(REQUEST) or self.times[PICKUP]

    @property
    def all_times(self) -> dict[str, TimeField]:
        """Every time that is read, by role."""
        times = dict(self.times)
        if self.arrival:
            times[ARRIVAL] = self.arrival.arrival
        if self.count and self.count.until:
            times[UNTIL] = self.count.until
        if self.booking:
            times[BOOKED], times[SCHEDULED] = self.booking.made, self.booking.wanted
        return times

    @property
    def positions(self) -> list[int]:
        """The columns that have to be read."""
        parts = [column for time in self.all_times.values() for column in time.columns]
        return sorted({column.position for column in [*self.roles.values(), *parts]})

    def uses(self) -> list[Use]:
        """Every column that is read, under the roles of `--columns` and then the parts of times."""
        uses = {role: (column.name, self._unit(role)) for role, column in self.roles.items()}
        if len(self.start.date) == 1:
            uses["date"] = self.start.date[0].name, "date"
        if self.duration and "duration" in uses:
            role_by_unit = {unit_s: role for role, unit_s in DURATION_UNITS.items()}
            uses[role_by_unit.get(self.duration.unit_s, "duration")] = uses.pop("duration")
        shown_as = FIX_ROLES | {PICKUP: "time"} if self.kind == "traces" else {}
        listed = []
        for role in ROLES:
            if role in uses:
                column, unit = uses[role]
                listed.append(Use(column, shown_as.get(role, role), unit))
        return listed + self._parts_of_times({use.column for use in listed})

    def _parts_of_times(self, listed: set[str]) -> list[Use]:
        """The columns that hold a part of a time, such as its year, unless they are `listed`."""
        parts: dict[str, Use] = {}
        for role, time in self.all_times.items():
            date_units = ["year", "month", "day"] if len(time.date) > 1 else ["date"]
            for column, unit in [
                *zip(time.date, date_units, strict=False),
                *zip(time.finer, ["minute", "second"], strict=False),
            ]:
                parts.setdefault(column.name, Use(column.name, f"{_PART_OF}{role}", unit))
        return [use for name, use in parts.items() if name not in listed]

    def _unit(self, role: str) -> str:
        column = self.roles[role]
        if role in self.all_times:
            return self.all_times[role].unit
        fields = [self.duration, self.count, self.state, self.status]
        fields += self.wait_columns.fields.values()
        units = [each.unit for each in fields if each and each.column is column]
        units += [place.unit for place in self.places.values() if column in place.columns]
        if units:
            return units[0]
        if role.endswith("zone"):
            return "H3 cell" if column.looks_like_cells else "zone id"
        return _UNITS.get(role, "")

    def names(self) -> dict[str, str]:
        """The column of each role, as `--columns` would say it."""
        return {use.role: use.column for use in self.uses() if not use.role.startswith(_PART_OF)}

    def read_times(self, cells: Cells, clock: Clock) -> TripTimes:
        read = {role: time.read(cells, clock) for role, time in self.times.items()}
        missing = naive(np.full_like(next(iter(read.values())).local, NAT))
        request, pickup, dropoff = (read.get(role, missing) for role in (REQUEST, PICKUP, DROPOFF))
        booked = missing.local
        if self.booking:
            request, booked = self.booking.read(cells, clock)
        ride_s = read.get(PICKUP, request).seconds_until(dropoff)
        if DROPOFF in self.times and self.times[DROPOFF].column.time_format == "clock":
            # A time of day that shares the pickup's date may lie after midnight.
            ride_s %= DAY_S
        if self.wait_columns.before_ride:
            for wait in self.wait_columns.fields.values():
                ride_s -= np.nan_to_num(wait.read(cells))
        return TripTimes(request.filled_from(pickup), request, dropoff, ride_s, booked)

    def read_waits(self, cells: Cells, clock: Clock, requests: Times) -> dict[str, Floats]:
        """The recorded wait and the boarding time, as far as the table has them."""
        waits = self.arrival.read(cells, clock, requests) if self.arrival else {}
        return waits | {role: wait.read(cells) for role, wait in self.wait_columns.fields.items()}


def find_layout(raw: RawTable, given: Mapping[str, str], options: ReadOptions) -> Layout:
    """Recognise a table's columns. `given` has the user's choices, by role."""
    time_unit_s = _TIME_UNITS_S[options.time_unit] if options.time_unit else None
    table = TableRoles(raw.source, columns_of(raw), time_unit_s=time_unit_s)
    states = options.states or {}
    table.assign_given(given)
    choose_exported_waits(table)
    choose_exported_booking(table)
    places = choose_places(table, raw.crs, options.crs)
    if len(places) == len(ENDS):
        origins, destinations = (places[end].read(table.head) for end in ENDS)
        table.km = km_between(*origins, *destinations)
    has_two_ends = "destination" in places or bool(_zones(table, places)["destination"])
    # With one place a row, a status may be that of a taxi's trace. That is decided below.
    status = choose_status(table, states) if has_two_ends else None
    times = choose_times(table, rides=has_two_ends)
    zones = _zones(table, places)
    if "origin" not in places and not zones["origin"]:
        raise table.missing_column_error(
            "the pickup's latitude and longitude, or its zone", "origin_lat=NAME,origin_lon=NAME"
        )
    layout = Layout("trips", table.roles, times, dict(places), zones, notes=table.notes)
    one_place = list(places) == ["origin"] and not zones["destination"]
    may_be_fixes = one_place and DROPOFF not in times
    if may_be_fixes and choose_trace(table, layout.start, places["origin"], raw):
        layout.kind, layout.state = "traces", state_field(table, states)
        if not table.has("taxi", "trip"):
            layout.notes.append("No column names the taxi, so each file is one taxi's trace.")
    else:
        layout.status = status or choose_status(table, states)
        _complete_trips(table, layout, has_durations=not one_place)
    if guessed := [role for role in dict.fromkeys(table.guessed) if role in table.roles]:
        shown = FIX_ROLES if layout.kind == "traces" else {}
        pairs = ",".join(f"{shown.get(role, role)}={table.roles[role].name}" for role in guessed)
        layout.notes.append(f"Columns chosen by their values: {pairs}. --columns changes them.")
    return layout


def _zones(table: TableRoles, places: Mapping[str, PlaceField]) -> dict[str, list[Column]]:
    """For each end, the columns that may hold zone ids. Beside coordinates, only by name."""
    return {
        end: zone_columns(table, end, named_only=end in places or "origin" in places)
        for end in ENDS
    }


def _complete_trips(table: TableRoles, layout: Layout, *, has_durations: bool) -> None:
    """Choose the columns that only tables of trips have. An earlier choice keeps its column."""
    ends = {end: columns[:1] for end, columns in layout.zones.items()}
    ends |= {end: list(place.columns) for end, place in layout.places.items()}
    layout.count = choose_count(table, layout.times, ends)
    if layout.count is None:
        layout.booking = choose_booking(table, layout.times)
    if layout.booking:
        # The note on bookings takes the place of this one.
        replaced = request_replaced(layout.start.column.name, layout.booking.made.column.name)
        if replaced in layout.notes:
            layout.notes.remove(replaced)
    if has_durations:
        ride_s = layout.read_times(table.head, Clock(decimal=table.columns[0].decimal)).ride_s
        if table.unserved is not None:
            ride_s[table.unserved] = np.nan
        layout.duration = choose_duration(table, ride_s)
    times = dict(layout.times)
    if layout.booking and table.has(SCHEDULED):
        times.setdefault(REQUEST, layout.booking.made)
    layout.arrival = choose_arrival(table, times)
    layout.wait_columns = choose_wait_columns(
        table, layout.times, layout.duration, search=not (layout.arrival or layout.count)
    )
    has_destination = bool(ends["destination"])
    timed_otherwise = layout.duration is not None or layout.wait_columns.before_ride
    if has_destination and ride_includes_wait(table) and not timed_otherwise:
        layout.notes.append(
            f"With no pickup time, each ride lasts from '{layout.start.column.name}' to the "
            "drop-off, which may include the recorded wait. --columns dropped_off_at=none takes "
            "the travel model's durations."
        )
    if layout.count is None:
        choose_fare(table)
