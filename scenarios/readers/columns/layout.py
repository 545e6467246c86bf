"""What a table holds, and the fields that it is read by."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..cleaning.area import km_between
from ..files.raw import RawTable
from ..plane import Floats
from ..values.times import Clock, Times
from .column import Column, columns_of
from .durations import DurationField, choose_duration, with_wait
from .fields import Cells, PlaceField, TimeField, head_of, no_times
from .fixes import choose_flag
from .moments import DROPOFF, PICKUP, REQUEST, choose_times
from .places import choose_places, zone_columns
from .roles import DURATION_UNITS, ENDS, OF_A_FIX, ROLES, Casting

_DAY_S = 86_400
_FASTEST_USUAL_KMH = 100


@dataclass
class Layout:
    kind: Literal["trips", "traces"]
    roles: dict[str, Column]
    times: dict[str, TimeField]
    places: dict[str, PlaceField]
    zones: dict[str, list[Column]]
    """For each end, the columns that may hold zone ids. The zones decide between them."""
    duration: DurationField | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def start(self) -> TimeField:
        """The request, else the pickup."""
        return self.times.get(REQUEST) or self.times[PICKUP]

    @property
    def positions(self) -> list[int]:
        """The columns that have to be read."""
        parts = [column for time in self.times.values() for column in time.columns]
        return sorted({column.position for column in [*self.roles.values(), *parts]})

    def names(self) -> dict[str, str]:
        """The column of each role, as `--columns` would say it."""
        names = {role: column.name for role, column in self.roles.items()}
        names |= {"date": self.start.date[0].name} if len(self.start.date) == 1 else {}
        if self.duration and "duration" in names:
            by_unit = {unit_s: role for role, unit_s in DURATION_UNITS.items()}
            names[by_unit.get(self.duration.unit_s, "duration")] = names.pop("duration")
        shown = OF_A_FIX | {PICKUP: "time"} if self.kind == "traces" else {}
        return {shown.get(role, role): names[role] for role in ROLES if role in names}

    def read_times(self, cells: Cells, clock: Clock) -> tuple[Times, Times, Floats]:
        """The requests, the drop-offs, and the seconds from pickup to drop-off."""
        read = {role: time.read(cells, clock) for role, time in self.times.items()}
        missing = no_times(len(next(iter(read.values())).local))
        request, pickup, dropoff = (read.get(role, missing) for role in (REQUEST, PICKUP, DROPOFF))
        ride_s = read.get(PICKUP, request).seconds_until(dropoff)
        if DROPOFF in self.times and self.times[DROPOFF].column.spelling == "clock":
            # A time of day that shares the pickup's date may lie after midnight.
            ride_s %= _DAY_S
        return request.otherwise(pickup), dropoff, ride_s


def find_layout(table: RawTable, given: Mapping[str, str]) -> Layout:
    """Recognise a table's columns. `given` has the user's choices, by role."""
    cast = Casting(table.source, columns_of(table))
    cast.assign(given)
    places = choose_places(cast)
    times = choose_times(cast)
    zones = {end: zone_columns(cast, end, named_only=end in places) for end in ENDS}
    if "origin" in places and "destination" not in places:
        zones["destination"] = zone_columns(cast, "destination", named_only=True)
    if "origin" not in places and not zones["origin"]:
        raise cast.lacks(
            "the pickup's latitude and longitude, or its zone", "origin_lat=NAME,origin_lon=NAME"
        )
    layout = Layout("trips", cast.roles, times, places, zones, notes=cast.notes)
    one_place = list(places) == ["origin"] and not zones["destination"]
    if not one_place:
        _settle_duration(cast, layout)
    elif DROPOFF not in times and choose_flag(
        cast, layout.start, places["origin"], headed=table.headed
    ):
        layout.kind = "traces"
        if not cast.has("taxi"):
            layout.notes.append("No column names the taxi, so each file is one taxi's trace.")
    if guessed := [role for role in cast.guessed if role in cast.roles]:
        shown = OF_A_FIX if layout.kind == "traces" else {}
        pairs = ",".join(f"{shown.get(role, role)}={cast.roles[role].name}" for role in guessed)
        layout.notes.append(f"Columns chosen by their values: {pairs}. --columns changes them.")
    return layout


def _settle_duration(cast: Casting, layout: Layout) -> None:
    between_s, km = _first_trips(cast, layout)
    vague = cast.has(DROPOFF) and DROPOFF not in cast.given and cast.roles[DROPOFF].meaning.doubt
    if vague and len(km) and (km > between_s / 3600 * _FASTEST_USUAL_KMH).mean() > 0.5:
        name = cast.roles.pop(DROPOFF).name
        del layout.times[DROPOFF]
        layout.notes.append(f"'{name}' is ignored: it comes too soon to be the drop-off.")
        between_s = np.full(len(km), np.nan)
    layout.duration = choose_duration(cast, between_s, km)
    if layout.duration is None and with_wait(cast):
        layout.notes.append(
            f"With no pickup time, each ride lasts from '{layout.start.column.name}' to the "
            "drop-off, which may include the recorded wait. --columns dropped_off_at=none takes "
            "the travel model's durations."
        )


def _first_trips(cast: Casting, layout: Layout) -> tuple[Floats, Floats]:
    """The seconds between the times of the first rows, and the km between their places."""
    cells = head_of(cast.columns)
    _, _, ride_s = layout.read_times(cells, Clock(decimal=cast.columns[0].decimal))
    if len(layout.places) < 2:
        return ride_s, np.empty(0)
    origin, destination = (layout.places[end].read(cells) for end in ENDS)
    return ride_s, km_between(*origin, *destination)
