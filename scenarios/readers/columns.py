"""A table's columns, the roles that they can play, and those that `--columns` assigns."""

import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from .errors import DataError, did_you_mean
from .files import RawTable
from .geometries import H3_CELL, POINT, TRACK, as_flat_wkt
from .names import Meaning, listed, meaning_of, squeezed
from .plane import Floats
from .states import StateCode, States
from .times import Clock, TimeFormat, find_time_format
from .values import Array, Flags, is_text, matches, normalised, present, to_degrees

Cells = Mapping[int, Array]
"""Columns by their position."""

ENDS = ("origin", "destination")
TIME_ROLES = {"request": "requested_at", "origin": "picked_up_at", "destination": "dropped_off_at"}
ARRIVAL, WAIT, BOARDING = "arrived_at", "recorded_wait_s", "boarding_s"
"""When the driver reached the rider; or the seconds before and after that, as in an export."""
BOOKED, SCHEDULED = "booked_at", "scheduled_at"
"""When a ride was booked ahead, and for when."""
STATUS = "status"
"""Whether a request was served."""
DURATION_UNITS = {"duration_s": 1.0, "duration_min": 60.0, "duration_h": 3600.0}
COUNT, UNTIL = "count", "until"
"""How many trips a row stands for, and the end of the period that they lie in."""
FLOW_UNITS = {"flow_per_s": 1.0, "flow_per_min": 60.0, "flow_per_h": 3600.0}
# A fix has one time and one place, which are read as a trip's first ones are.
FIX_ROLES = {"requested_at": "time", "origin_lat": "lat", "origin_lon": "lon", "origin": "position"}
MAX_STATES = 20
ZONE_ID = "zone_id"
"""Not a column of the trips, but the field of the zones that holds their ids."""
ROLES = [
    *TIME_ROLES.values(),
    ARRIVAL,
    BOOKED,
    SCHEDULED,
    STATUS,
    "date",
    "duration",
    *DURATION_UNITS,
    WAIT,
    BOARDING,
    *(f"{end}{part}" for end in ENDS for part in ("_lat", "_lon", "_zone", "")),
    "track",
    COUNT,
    *FLOW_UNITS,
    UNTIL,
    "fare",
    "taxi",
    "trip",
    *FIX_ROLES.values(),
    "occupied",
    "vacant",
    ZONE_ID,
]


@dataclass(eq=False)
class Column:
    """One column of a table, with what its name and its first rows suggest."""

    position: int
    name: str
    head: Array
    """The cells of the table's first rows."""
    decimal: str
    meaning: Meaning
    from_wkb: bool = False

    @property
    def side(self) -> str | None:
        """The event that the name speaks of: request, origin, destination, or None."""
        return self.meaning.side

    def name_means(self, *kinds: str) -> bool:
        """Whether the name has a word of any of these kinds, such as "time" or "zone"."""
        return not self.meaning.kinds.isdisjoint(kinds)

    def name_matches(self, *patterns: str) -> bool:
        """Whether the name, without case and punctuation, holds any of these patterns."""
        return bool(re.search("|".join(patterns), squeezed(self.name)))

    @cached_property
    def values(self) -> Array:
        """The first values that are not missing."""
        return present(self.head)

    @property
    def is_empty(self) -> bool:
        return len(self.values) == 0

    @property
    def example(self) -> str:
        return "" if self.is_empty else str(self.values[0].as_py()).strip()[:40]

    @cached_property
    def numbers(self) -> Floats:
        numbers = to_degrees(self.values)
        return numbers[~np.isnan(numbers)]

    @property
    def numeric(self) -> bool:
        """Whether at least half of the values are numbers."""
        return 2 * len(self.numbers) >= len(self.values) > 0

    @cached_property
    def median(self) -> float:
        """The median of the numbers other than zero, which stands for an unknown coordinate."""
        known = self.numbers[self.numbers != 0]
        return float(np.quantile(known, 0.5, method="lower")) if len(known) else np.nan

    @cached_property
    def looks_like_degrees(self) -> bool:
        """Whether the values are precise and close together, as one city's coordinates are."""
        known = self.numbers[self.numbers != 0]
        if not self.numeric or not abs(self.median) <= 180:
            return False
        fine = np.abs(known * 100 - np.rint(known * 100)) > 1e-6
        precise = fine.mean() > 0.3 or self._mostly_matches(r"\d[.,]\d{3}")
        return bool(precise and (np.abs(known - self.median) < 0.5).mean() > 0.8)

    @cached_property
    def looks_like_points(self) -> bool:
        # 40,75 is a number with a decimal comma.
        return self._mostly_matches(POINT) and self._mostly_matches(r"\.\d.*\.\d")

    @cached_property
    def looks_like_tracks(self) -> bool:
        return self._mostly_matches(TRACK + r"|^\[\]$") and self._mostly_matches(r"\d")

    @cached_property
    def looks_like_cells(self) -> bool:
        """Whether the values are H3 cells."""
        if self.is_empty or not (is_text(self.values) or pa.types.is_integer(self.values.type)):
            return False
        return bool(matches(normalised(self.values[:200]), f"^({H3_CELL})$").mean() >= 0.9)

    def _mostly_matches(self, pattern: str) -> bool:
        if self.is_empty or not is_text(self.values):
            return False
        return bool(matches(normalised(self.values[:200]), pattern).mean() >= 0.5)

    @cached_property
    def distinct_count(self) -> int:
        return len(self.values.unique())

    @cached_property
    def states(self) -> States:
        """The values as a taxi's states."""
        return StateCode({}, counts=True).read(self.values)

    @cached_property
    def looks_like_flags(self) -> bool:
        """Whether the values say yes or no, as 0 and 1 do."""
        if self.is_empty or self.distinct_count > MAX_STATES or (self.states < 0).mean() > 0.2:
            return False
        return bool(np.isin(self.numbers, (0, 1)).sum() >= 0.99 * len(self.numbers))

    @cached_property
    def time_format(self) -> TimeFormat | None:
        """The format in which the values are times, or None if they are not."""
        found = (
            None if self.looks_like_tracks else find_time_format(self.values[:500], self.decimal)
        )
        # Only the name tells a spreadsheet's whole days from seconds since midnight.
        days = found == "elapsed" and self.name_means("date") and not self.name_means("time")
        return "serial" if days and 30_000 < self.median < 60_000 else found

    @cached_property
    def dates_only(self) -> bool:
        """Whether the values are days, or midnights."""
        if self.time_format not in ("date", "serial"):
            return False
        times = Clock(decimal=self.decimal).read(self.values, self.time_format).local
        if np.isnat(times).any():
            times = Clock(None, "mdy", self.decimal).read(self.values, self.time_format).local
        times = times[~np.isnat(times)]
        return len(times) > 0 and bool((times == times.astype("M8[D]")).all())


def columns_of(table: RawTable) -> list[Column]:
    """The columns of a table, each with the meaning of its name."""
    # Databases put the table's name before each column's, as in orders.start_time.
    prefix = "".join(table.names[0].rpartition(".")[:2]) if table.names else ""
    prefix = prefix if all(name.startswith(prefix) for name in table.names) else ""
    columns = []
    for position, (name, head) in enumerate(zip(table.names, table.head, strict=True)):
        # In GeoJSON, every column but the geometry is among the properties.
        meaning = meaning_of(name.removeprefix(prefix).removeprefix("properties."))
        flat = as_flat_wkt(head)
        columns.append(Column(position, name, flat, table.decimal, meaning, flat is not head))
    return columns


class NoTripsError(DataError):
    """A table that lacks what trips or traces need. In a folder it may be something else."""


def role_named(typed: str) -> str | None:
    """The role that a word stands for: its own name, or one such as pickup_latitude."""
    if role := {squeezed(role): role for role in ROLES}.get(squeezed(typed)):
        return {name: role for role, name in FIX_ROLES.items()}.get(role, role)
    meaning = meaning_of(typed)
    end = "destination" if meaning.side == "destination" else "origin"
    if meaning.doubt > 0:
        return None
    if axis := meaning.axis:
        return f"{end}_{axis}"
    by_kind = {
        "duration": "duration_min" if "minute" in meaning.kinds else "duration",
        "time": TIME_ROLES[meaning.side or "request"],
        "zone": f"{end}_zone",
        "taxi": "taxi",
        "occupied": "occupied",
        "track": "track",
    }
    return next((role for kind, role in by_kind.items() if kind in meaning.kinds), None)


def given_roles(typed: Mapping[str, str] | None) -> dict[str, str]:
    """The column's name for each role of `--columns`."""
    given = {}
    for word, name in (typed or {}).items():
        if (role := role_named(word)) is None:
            reversed_pair = f" The role comes first: {name}={word}." if name in ROLES else ""
            hint = reversed_pair or did_you_mean(word, ROLES)
            raise DataError(
                f"--columns: '{word}' is not a role.{hint} The roles are: {', '.join(ROLES)}."
            )
        given[role] = name
    return given


def given_column(columns: list[Column], name: str) -> Column | None:
    """By its name, by that name in another spelling, or by its position from 1."""
    found = [column for column in columns if column.name == name]
    found += [column for column in columns if squeezed(column.name) == squeezed(name) != ""]
    found += [column for column in columns if str(column.position + 1) == name]
    return found[0] if found else None


@dataclass
class TableRoles:
    """The roles of one table's columns, while they are being chosen.

    The `choose_…` functions fill it in turn. A role keeps the first column that it gets, and the
    user's choices come first.
    """

    source: str
    columns: list[Column]
    roles: dict[str, Column] = field(default_factory=dict)
    given: set[str] = field(default_factory=set)
    """The roles that the user settled, those set to `none` included."""
    guessed: list[str] = field(default_factory=list)
    """The roles that were chosen by the values alone, and not by a name."""
    notes: list[str] = field(default_factory=list)
    km: Floats = field(default_factory=lambda: np.empty(0))
    """From origin to destination in the first rows, if they have coordinates."""
    unserved: Flags | None = None
    """Which of the first rows got no ride, if a status tells. Their times prove nothing."""
    time_unit_s: float | None = None
    """The unit of times that are bare numbers, if it is known."""

    def assign_given(self, given: Mapping[str, str]) -> None:
        """Give the roles of `--columns` their columns, where this table has them."""
        for role, name in given.items():
            if column := given_column(self.columns, name):
                self.roles[role] = column
            if column or is_none(name):
                self.given.add(role)

    @cached_property
    def head(self) -> Cells:
        """The first rows."""
        return {column.position: column.head for column in self.columns}

    @property
    def lengths(self) -> Floats:
        """How long the first trips are, in any unit. Empty if nothing tells."""
        stated = (c for c in self.columns if c.name_matches("dist|miles|km|里程"))
        column = next((c for c in stated if c.numeric and not c.name_means("zone", "id")), None)
        return to_degrees(column.head) if column and not len(self.km) else self.km

    def unassigned(self) -> list[Column]:
        """The columns with no role, the clearest names first."""
        left = [column for column in self.columns if column not in self.roles.values()]
        return sorted(left, key=lambda column: (column.is_empty, column.meaning.doubt))

    def assign_first(
        self, role: str, candidates: Iterable[Column], *, guessed: bool = False
    ) -> None:
        """Give the role to the first unassigned candidate, unless the role is already decided."""
        free = [column for column in candidates if column not in self.roles.values()]
        if free and role not in self.roles and role not in self.given:
            self.roles[role] = free[0]
            if guessed:
                self.guessed.append(role)

    def unassign(self, column: Column) -> None:
        for role in [role for role, own in self.roles.items() if own is column]:
            del self.roles[role]

    def without_notes(self) -> "TableRoles":
        """A copy whose notes are thrown away, for trying out a reading."""
        return replace(self, notes=[])

    def has(self, *roles: str) -> bool:
        return any(role in self.roles for role in roles)

    def ambiguity_error(self, problem: str, *readings: str) -> DataError:
        """The error for a table with several readings. It gives the flag that chooses each."""
        flags = " or ".join(f"--columns {shlex.quote(reading)}" for reading in readings)
        return DataError(f"{self.source}: {problem}. Settle it with {flags}.")

    def missing_column_error(self, what: str, example: str) -> NoTripsError:
        names = listed([column.name[:40] for column in self.columns], 25)
        return NoTripsError(
            f"{self.source} has no column for {what}. Its columns are: {names}. "
            f"If one of them is meant, name it: --columns {example}."
        )


def is_none(name: str) -> bool:
    return name.lower() in ("", "none")


def check_given(given: dict[str, str], tables: list[RawTable]) -> None:
    """Files may differ in their columns, but a column that the user names must be in one."""
    for role, name in given.items():
        if tables and not is_none(name):
            if any(given_column(columns_of(table), name) for table in tables):
                continue
            names = tables[0].names
            raise DataError(
                f"--columns {role}={name}: {tables[0].source} has no column '{name}'."
                f"{did_you_mean(name, names)} Its columns are: {', '.join(names[:40])}."
            )
