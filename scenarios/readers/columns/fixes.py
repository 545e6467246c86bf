"""Whether a table holds GPS fixes, and which columns name the taxi and say that it is occupied."""

import re

import numpy as np

from ..cleaning.area import is_zero, km_between
from ..errors import DataError
from ..values.flags import to_occupied
from ..values.numbers import to_ids
from ..values.times import Clock
from .column import Column
from .fields import PlaceField, TimeField, head_of
from .roles import Casting

# No taxi picks up riders this often. Fixes that come on a steady beat may be slower.
_FIX_INTERVAL_S = 100
_SLOWEST_FIX_INTERVAL_S = 660
_FASTEST_KMH = 150


def choose_flag(cast: Casting, time: TimeField, place: PlaceField, *, headed: bool) -> bool:
    """Fill the roles of traces in a table with one place a row. False if it holds pickups."""
    free = cast.free()
    if not cast.has("occupied", "vacant"):
        if place.columns[0].meaning.only_origin:
            return False
        cast.offer("occupied", [c for c in free if c.says("occupied") and _is_state(c)])
    if not cast.has("occupied"):
        cast.offer("vacant", [c for c in free if c.says("vacant") and c.like_flags])
    if not cast.has("occupied", "vacant") and (place.columns[0].side or "occupied" in cast.given):
        return False
    _choose_taxi(cast, time, headed)
    frequent = _is_trace(cast, time, place)
    if not cast.has("occupied", "vacant"):
        _guess_flag(cast, likely=frequent or not headed)
    if cast.has("occupied", "vacant"):
        return True
    if frequent and cast.has("taxi"):
        raise DataError(
            f"{cast.source} looks like GPS fixes, but no column says whether the taxi is occupied, "
            "so it shows no trips. Name the flag with --columns occupied=NAME; or, if every row "
            "is a pickup, give --columns occupied=none."
        )
    cast.roles.pop("taxi", None)
    return False


def _is_state(column: Column) -> bool:
    """A flag, or a number of passengers."""
    counts = column.numeric and (column.numbers == 0).any() and column.numbers.max() < 10
    return column.like_flags or bool(counts)


def _varies(column: Column) -> bool:
    flags = to_occupied(column.values)
    return bool((flags == 0).any() and (flags == 1).any())


def _guess_flag(cast: Casting, *, likely: bool) -> None:
    free = sorted(cast.free(), key=lambda column: column.position)
    flags = sorted((c for c in free if c.like_flags), key=lambda column: not _varies(column))
    counted = [c for c in free if re.search("(?i)passenger|pax", c.name) and _is_state(c)]
    named = [c for c in flags if c.says("status") and not re.search("(?i)passenger|pax", c.name)]
    counted = [c for c in counted if (to_occupied(c.values) == 0).mean() > 0.1]
    if likely or cast.has("taxi"):
        cast.offer("occupied", named + counted, guessed=True)
    if likely:
        nameless = [c for c in flags if not c.meaning.kinds and (_varies(c) or c.middle != 1)]
        cast.offer("occupied", nameless or [c for c in flags if c.name.isdigit()], guessed=True)


def _choose_taxi(cast: Casting, time: TimeField, headed: bool) -> None:
    free = [c for c in cast.free() if not c.blank and c.meaning.kinds <= {"taxi", "id"}]
    # A vehicle keeps its trace when the driver changes.
    free.sort(key=lambda column: (column.meaning.doubt, "driver" in column.name.lower()))
    cast.offer("taxi", [c for c in free if c.says("taxi") and not c.meaning.doubt])
    cast.offer("taxi", [c for c in free if c.says("taxi") and c.says("id")])
    free = [c for c in free if not c.like_degrees and c.spelling not in ("date", "clock")]
    # Zeros and ones are the flag, unless they come first and are constant or not the only ones.
    spare = cast.has("occupied", "vacant") or sum(column.like_flags for column in free) > 1
    free = [c for c in free if not c.like_flags or (c.position == 0 and (spare or not _varies(c)))]
    repeating = [c for c in free if len(c.values.unique()) < len(c.values)]
    if headed:
        cast.offer("taxi", [c for c in repeating if c.says("id", "taxi")], guessed=True)
    if not headed or cast.has("occupied", "vacant"):
        leading = [c for c in (repeating if headed else free) if c.position < time.column.position]
        texts = [c for c in repeating if not c.numeric]
        cast.offer("taxi", leading + texts, guessed=True)


def _is_trace(cast: Casting, time: TimeField, place: PlaceField) -> bool:
    """Whether each taxi's rows follow each other as fixes do, in time and in space."""
    if not cast.has("taxi"):
        return False
    cells, taxi = head_of(cast.columns), cast.roles["taxi"]
    times = time.read(cells, Clock(decimal=time.column.decimal)).local
    codes = to_ids(taxi.head).codes
    order = np.lexsort((times, codes))
    lat, lon = (degrees[order] for degrees in place.read(cells))
    gaps_s = np.diff(times[order]) / np.timedelta64(1, "s")
    km = km_between(lat[:-1], lon[:-1], lat[1:], lon[1:])
    steps = (np.diff(codes[order]) == 0) & (gaps_s > 0) & ~np.isnan(km)
    steps &= ~is_zero(lat[:-1], lon[:-1]) & ~is_zero(lat[1:], lon[1:])
    gaps_s, km = gaps_s[steps], km[steps]
    # A vendor's pickups are as frequent as a taxi's fixes, but they leap about the city.
    if len(gaps_s) < 20 or (km > gaps_s / 3600 * _FASTEST_KMH).mean() > 0.2:
        return False
    usual_s = np.median(gaps_s)
    on_a_beat = (np.abs(gaps_s - usual_s) <= 0.02 * usual_s).mean() > 0.4
    return bool(usual_s < (_SLOWEST_FIX_INTERVAL_S if on_a_beat else _FIX_INTERVAL_S))
