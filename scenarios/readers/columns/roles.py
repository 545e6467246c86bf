"""The roles that columns play, and the ones that the user assigns with `--columns`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ..errors import DataError
from ..validation import did_you_mean
from .column import Column
from .names import Meaning, meaning_of, squeezed

ENDS = ("origin", "destination")
TIME_ROLES = {"request": "requested_at", "origin": "picked_up_at", "destination": "dropped_off_at"}
DURATION_UNITS = {"duration_s": 1.0, "duration_min": 60.0, "duration_h": 3600.0}
# A fix has one time and one place, which are read as a trip's first ones are.
OF_A_FIX = {"requested_at": "time", "origin_lat": "lat", "origin_lon": "lon", "origin": "position"}
ZONE_ID = "zone_id"
"""Not a column of the trips, but the field of the zones that holds their ids."""
ROLES = [
    *TIME_ROLES.values(),
    "date",
    "duration",
    *DURATION_UNITS,
    *(f"{end}{part}" for end in ENDS for part in ("_lat", "_lon", "_zone", "")),
    "track",
    "taxi",
    *OF_A_FIX.values(),
    "occupied",
    "vacant",
    ZONE_ID,
]
_AXES = {"lat": "lat", "lon": "lon", "y": "lat", "x": "lon"}


class NoTripsError(DataError):
    """A table that lacks what trips or traces need. In a folder it may be something else."""


def axis_of(meaning: Meaning) -> str | None:
    """lat or lon, if the name says one and not both."""
    for words in (("lat", "lon"), ("y", "x")):
        if said := [word for word in words if word in meaning.kinds]:
            return _AXES[said[0]] if len(said) == 1 else None
    return None


def role_named(typed: str) -> str | None:
    """The role that a word stands for: its own name, or one such as pickup_latitude."""
    if role := {squeezed(role): role for role in ROLES}.get(squeezed(typed)):
        return {name: role for role, name in OF_A_FIX.items()}.get(role, role)
    meaning = meaning_of(typed)
    end = "destination" if meaning.side == "destination" else "origin"
    if meaning.doubt > 0:
        return None
    if axis := axis_of(meaning):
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
            turned = f" The role comes first: {name}={word}." if name in ROLES else ""
            hint = turned or did_you_mean(word, ROLES)
            raise DataError(
                f"--columns: '{word}' is not a role.{hint} The roles are: {', '.join(ROLES)}."
            )
        given[role] = name
    return given


def find_column(columns: list[Column], name: str) -> Column | None:
    """By its name, by that name in another spelling, or by its position from 1."""
    found = [column for column in columns if column.name == name]
    found += [column for column in columns if squeezed(column.name) == squeezed(name) != ""]
    found += [column for column in columns if str(column.position + 1) == name]
    return found[0] if found else None


@dataclass
class Casting:
    """The roles of one table, while they are being filled."""

    source: str
    columns: list[Column]
    roles: dict[str, Column] = field(default_factory=dict)
    given: set[str] = field(default_factory=set)
    """The roles that the user settled, those set to `none` included."""
    guessed: list[str] = field(default_factory=list)
    """The roles that only the values speak for."""
    notes: list[str] = field(default_factory=list)

    def assign(self, given: Mapping[str, str]) -> None:
        for role, name in given.items():
            if column := find_column(self.columns, name):
                self.roles[role] = column
            if column or is_none(name):
                self.given.add(role)

    def free(self) -> list[Column]:
        """The columns with no role, the clearest names first."""
        left = [column for column in self.columns if column not in self.roles.values()]
        return sorted(left, key=lambda column: (column.blank, column.meaning.doubt))

    def offer(self, role: str, candidates: Iterable[Column], *, guessed: bool = False) -> None:
        """Give an open role to the first candidate that has none."""
        free = [column for column in candidates if column not in self.roles.values()]
        if free and role not in self.roles and role not in self.given:
            self.roles[role] = free[0]
            self.guessed += [role] if guessed else []

    def has(self, *roles: str) -> bool:
        return any(role in self.roles for role in roles)

    def lacks(self, what: str, example: str) -> NoTripsError:
        names = [column.name[:40] for column in self.columns]
        listed = ", ".join(names[:25]) + (", …" if len(names) > 25 else "")
        return NoTripsError(
            f"{self.source} has no column for {what}. Its columns are: {listed}. "
            f"If one of them is meant, name it: --columns {example}."
        )


def is_none(name: str) -> bool:
    return name.lower() in ("", "none")
