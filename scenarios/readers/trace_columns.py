"""Whether a table's rows are GPS fixes, and which columns tell its taxis, states and trips."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .cleaning import is_zero, km_between
from .columns import MAX_STATES, Cells, Column, TableRoles
from .errors import DataError
from .files import HEAD_ROWS, RawTable
from .names import squeezed
from .place_columns import PlaceField
from .plane import Floats
from .states import (
    BUSY,
    NAMES,
    OCCUPIED,
    VACANT,
    StateCode,
    States,
    has_ambiguous_word,
    meaning_of_busy,
)
from .time_columns import TimeField
from .times import Clock
from .values import present, to_ids

# No taxi picks up riders this often. Fixes at regular intervals may be further apart.
_FIX_INTERVAL_S = 100
_SLOWEST_FIX_INTERVAL_S = 660
_FASTEST_FIX_KMH = 150
_LONGEST_USUAL_RIDE = pd.Timedelta(minutes=90)

_PASSENGERS = "passenger|pax"
_STATUS = "stat(us|e|ut|o)|estado|zustand|etat|状态|状態"
_TRIP_KEY = (
    "(id)?(trip|ride|order|booking|journey|job|tra?j(ectory)?|track|fahrt|viaje|viagem|corrida|"
    "course|订单|行程)(id|no|nr|num|number|key|code|uuid|index|编号|号)?"
)


@dataclass(frozen=True)
class StateField:
    """The column with a taxi's state, and how its values are read."""

    column: Column
    code: StateCode
    confirmed: bool
    """Whether the user said what the column means."""

    @property
    def unit(self) -> str:
        """The meaning of each value in the first rows."""
        values = self.column.values.unique()[:MAX_STATES]
        pairs = zip(values.to_pylist(), self.code.read(values), strict=True)
        return ", ".join(
            sorted(f"{str(v).strip()}={NAMES[state]}" for v, state in pairs if state >= 0)
        )

    def read(self, cells: Cells, source: str) -> States:
        array, what = cells[self.column.position], f"{source}: '{self.column.name}'"
        meaning_here = meaning_of_busy(array)
        given = any(squeezed(value) in ("busy", "engaged") for value in self.code.given)
        assumed_a_fare = self.code.busy_means == OCCUPIED and has_ambiguous_word(self.column.values)
        if assumed_a_fare and not given and meaning_here == BUSY:
            raise DataError(
                f"{what} has a word for a fare only far down the file, so 'busy' may be a fare or "
                "not. Settle it with --states busy=occupied or --states busy=busy."
            )
        code = replace(self.code, busy_means=BUSY) if meaning_here == BUSY else self.code
        return code.checked(array, what)


def state_field(table: TableRoles, given: Mapping[str, str]) -> StateField | None:
    if (column := table.roles.get("occupied") or table.roles.get("vacant")) is None:
        return None
    counts = column.name_matches(_PASSENGERS) or (
        column.name_means("occupied") and not column.name_matches(_STATUS)
    )
    code = StateCode(given, not table.has("occupied"), counts, meaning_of_busy(column.values))
    named = any(table.has(role) and role in table.given for role in ("occupied", "vacant"))
    return StateField(column, code, confirmed=named or bool(given))


def choose_trace(table: TableRoles, time: TimeField, place: PlaceField, raw: RawTable) -> bool:
    """Fill the roles of traces in a table with one place a row. False if it holds pickups."""
    if not table.has("occupied", "vacant", "trip"):
        if place.columns[0].meaning.only_origin:
            return False
        _choose_flag_by_name(table)
    settled = table.has("occupied", "vacant", "trip")
    if not settled and (place.columns[0].side or "occupied" in table.given):
        return False
    keys = [c for c in table.unassigned() if re.fullmatch(_TRIP_KEY, squeezed(c.name))]
    keys = [key for key in keys if _repeats(key) or _repeats_further_down(key, raw)]
    _choose_taxi(table, time, raw.has_header, keys)
    frequent = table.has("taxi") and _is_trace(table, time, place, table.roles["taxi"])
    if not settled:
        _guess_flag(table, likely=frequent or not raw.has_header)
    _choose_trip(table, time, place, keys)
    if table.has("taxi") and not table.has("vacant", "trip"):
        codes = [c for c in table.unassigned() if 1 < c.distinct_count <= MAX_STATES]
        codes = [column for column in codes if frequent or _looks_like_codes(column)]
        table.assign_first(
            "occupied", [c for c in codes if c.name_matches(_STATUS) or c.name_means("occupied")]
        )
    if table.has("occupied", "vacant", "trip"):
        return True
    if frequent:
        raise DataError(
            f"{table.source} looks like GPS fixes, but no column says whether the taxi is "
            "occupied, so it shows no trips. Name the flag with --columns occupied=NAME, or the "
            "id of each trip with trip=NAME; or, if every row is a pickup, give --columns "
            "occupied=none."
        )
    table.roles.pop("taxi", None)
    return False


def _repeats(column: Column) -> bool:
    return 0 < 2 * column.distinct_count <= len(column.values)


def _repeats_further_down(key: Column, raw: RawTable) -> bool:
    """Whether the ids repeat in a larger piece. In an unsorted file the first rows hardly do."""
    if raw.head_rows < HEAD_ROWS:
        return False
    ids = present(next(raw.chunks([key.position])).columns[key.position])
    return 0 < 2 * len(ids.unique()) <= len(ids)


def _choose_flag_by_name(table: TableRoles) -> None:
    table.assign_first(
        "occupied", [c for c in table.unassigned() if c.name_means("occupied") and _is_state(c)]
    )
    if not table.has("occupied"):
        table.assign_first(
            "vacant",
            [c for c in table.unassigned() if c.name_means("vacant") and c.looks_like_flags],
        )


def _is_state(column: Column) -> bool:
    """A flag, or a number of passengers."""
    counts = column.numeric and (column.numbers == 0).any() and column.numbers.max() < 10
    return column.looks_like_flags or bool(counts)


def _looks_like_codes(column: Column) -> bool:
    return column.numeric and column.numbers.max() < 10 and set(column.numbers) > {0, 1}


def _flag_changes(column: Column) -> bool:
    return bool((column.states == OCCUPIED).any() and (column.states != OCCUPIED).any())


def _guess_flag(table: TableRoles, *, likely: bool) -> None:
    """Choose the occupied flag by its values. `likely` says that the rows look like fixes."""
    free = sorted(table.unassigned(), key=lambda column: column.position)
    flags = sorted(
        (c for c in free if c.looks_like_flags), key=lambda column: not _flag_changes(column)
    )
    counted = [c for c in free if c.name_matches(_PASSENGERS) and _is_state(c)]
    named = [c for c in flags if c.name_means("status") and not c.name_matches(_PASSENGERS)]
    counted = [c for c in counted if (c.states == VACANT).mean() > 0.1]
    if likely or table.has("taxi"):
        table.assign_first("occupied", named + counted, guessed=True)
    # Beside a status in codes, some other column of zeros and ones is hardly the flag;
    # beside any codes, one that never changes is not.
    coded = any(c.name_matches(_STATUS) and 2 < c.distinct_count <= MAX_STATES for c in free)
    if likely and not coded:
        if any(map(_looks_like_codes, free)):
            flags = list(filter(_flag_changes, flags))
        nameless = [c for c in flags if not c.meaning.kinds and (_flag_changes(c) or c.median != 1)]
        table.assign_first(
            "occupied", nameless or [c for c in flags if c.name.isdigit()], guessed=True
        )


def _choose_taxi(table: TableRoles, time: TimeField, has_header: bool, keys: list[Column]) -> None:
    """Choose the taxi id by its name, else a column of repeating values before the time."""
    free = [c for c in table.unassigned() if not c.is_empty and c.meaning.kinds <= {"taxi", "id"}]
    free = [column for column in free if column not in keys]
    # A vehicle keeps its trace when the driver changes.
    free.sort(key=lambda column: (column.meaning.doubt, "driver" in column.name.lower()))
    table.assign_first("taxi", [c for c in free if c.name_means("taxi") and not c.meaning.doubt])
    table.assign_first("taxi", [c for c in free if c.name_means("taxi") and c.name_means("id")])
    free = [c for c in free if not c.looks_like_degrees and c.time_format not in ("date", "clock")]
    # Zeros and ones are the flag, unless they come first and are constant or not the only ones.
    spare = table.has("occupied", "vacant") or sum(column.looks_like_flags for column in free) > 1
    free = [
        c
        for c in free
        if not c.looks_like_flags or (c.position == 0 and (spare or not _flag_changes(c)))
    ]
    repeating = [c for c in free if c.distinct_count < len(c.values)]
    if has_header:
        table.assign_first(
            "taxi", [c for c in repeating if c.name_means("id", "taxi")], guessed=True
        )
    if not has_header or table.has("occupied", "vacant"):
        leading = [
            c for c in (repeating if has_header else free) if c.position < time.column.position
        ]
        texts = [c for c in repeating if not c.numeric]
        table.assign_first("taxi", leading + texts, guessed=True)


def _choose_trip(table: TableRoles, time: TimeField, place: PlaceField, keys: list[Column]) -> None:
    """Choose the trip id, for traces in which no flag shows the rides."""
    flag = table.roles.get("occupied") or table.roles.get("vacant")
    if "trip" in table.given or (
        flag and (_flag_changes(flag) or {"occupied", "vacant"} & table.given)
    ):
        return
    taxi = [table.roles["taxi"]] if table.has("taxi") else []
    table.assign_first(
        "trip",
        [
            key
            for key in keys
            if key.distinct_count == len(key.values)
            or len(_fix_intervals_s(table, time, place, [*taxi, key]))
        ],
    )
    if not table.has("trip") and (flag is None or "occupied" in table.guessed):
        ids = [c for c in table.unassigned() if c.position < time.column.position or not c.numeric]
        ids += taxi if "taxi" in table.guessed else []
        ids = [c for c in ids if _repeats(c) and c.meaning.kinds <= {"id", "ride"}]
        ids = [column for column in ids if not _looks_like_codes(column)]
        ids.sort(key=lambda column: -column.distinct_count)
        for key in ids[:1]:
            if _ids_last_as_long_as_rides(table, time, key) and _is_trace(table, time, place, key):
                table.unassign(key)
                table.assign_first("trip", [key], guessed=True)
    if flag and table.has("trip"):
        table.unassign(flag)


def _ids_last_as_long_as_rides(table: TableRoles, time: TimeField, key: Column) -> bool:
    """Whether each id is seen only briefly, as a trip's is. A taxi's is seen throughout."""
    times = pd.Series(time.read(table.head, Clock(decimal=time.column.decimal)).local)
    by_id = times.groupby(to_ids(key.head).codes)
    usual = (by_id.max() - by_id.min()).median()
    return by_id.ngroups > 2 and bool(
        usual < min(_LONGEST_USUAL_RIDE, (times.max() - times.min()) / 2)
    )


def _fix_intervals_s(
    table: TableRoles, time: TimeField, place: PlaceField, keys: list[Column]
) -> Floats:
    """The seconds between consecutive rows of one id. Empty if no car could move that fast."""
    cells = table.head
    times = time.read(cells, Clock(decimal=time.column.decimal)).local
    codes = np.array([to_ids(key.head).codes for key in keys])
    order = np.lexsort((times, *codes))
    lat, lon = (degrees[order] for degrees in place.read(cells))
    gaps_s = np.diff(times[order]) / np.timedelta64(1, "s")
    km = km_between(lat[:-1], lon[:-1], lat[1:], lon[1:])
    steps = (np.diff(codes[:, order]) == 0).all(axis=0) & (gaps_s > 0) & ~np.isnan(km)
    steps &= ~is_zero(lat[:-1], lon[:-1]) & ~is_zero(lat[1:], lon[1:])
    gaps_s, km = gaps_s[steps], km[steps]
    # A vendor's pickups are as frequent as a taxi's fixes, but lie all over the city.
    too_fast = (km > gaps_s / 3600 * _FASTEST_FIX_KMH).sum() > 0.2 * len(km)
    return np.asarray(gaps_s[:0] if too_fast else gaps_s)


def _is_trace(table: TableRoles, time: TimeField, place: PlaceField, key: Column) -> bool:
    """Whether the rows of each id follow each other as fixes do, in time and in space."""
    gaps_s = _fix_intervals_s(table, time, place, [key])
    if len(gaps_s) < 20:
        return False
    usual_s = np.median(gaps_s)
    regular = (np.abs(gaps_s - usual_s) <= 0.02 * usual_s).mean() > 0.4
    return bool(usual_s < (_SLOWEST_FIX_INTERVAL_S if regular else _FIX_INTERVAL_S))
