"""How long each road takes: from its time, else its speed, its cost or its speed limit."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..readers.names import squeezed
from ..readers.plane import Floats
from ..readers.tables import find_column
from . import file_columns as columns
from . import units
from .access import CLASS_KMH, osm_class_column
from .faults import Unusable
from .file_columns import amounts, lower_text, read_amounts, split_list
from .units import FOOT, KMH, LENGTHS, M_S, MILE, MPH, SPEEDS, TIMES, Unit, ratio_quantile

# South, west, north and east of the contiguous United States, Hawaii and Great Britain.
_MPH_REGIONS = [(24.5, -125.0, 49.0, -66.9), (18.9, -160.3, 22.3, -154.7), (50.1, -5.4, 59.0, 1.5)]
# Under this, a network's median speed is as likely to be in m/s as in km/h.
_LOWEST_CLEAR_KMH = 15
# Above this, a limit is a code for "not known".
_HIGHEST_LIMIT = 200
_HIGHEST_MPH_SIGN = 85
# The share of the speeds that must fit a pattern for it to count.
_MOST = 0.6
_FEWEST_OF_A_CLASS = 3
# Limits on a smaller share of a graph's edges are remarks, and not its speeds.
_LEAST_SHARE_WITH_LIMIT = 0.95

# OpenStreetMap's limits by name, such as RO:urban, at about what most countries allow.
_NAMED_LIMITS = {
    r"(?:gb|uk):(?:zone:?)?(\d+)": r"\1 mph",
    r"[a-z]{2}:(?:zone:?)?(\d+)": r"\1",
    r"(?:gb|uk):(?:urban|nsl_restricted)": "30 mph",
    r"(?:gb|uk):nsl_single": "60 mph",
    r"(?:gb|uk):(?:nsl_dual|motorway)": "70 mph",
    r"(?:ru|by):urban": "60",
    r"[a-z-]+:urban": "50",
    r"[a-z-]+:rural": "90",
    r"[a-z-]+:motorway": "120",
    r"(?:[a-z-]+:)?(?:walk|living_street)": "7",
}


@dataclass(frozen=True)
class RoadContext:
    """What is known of the roads beside their table, and helps to tell the unit of a speed."""

    metres: Floats
    length_unit: Unit | None
    centre: tuple[float, float]
    from_lines: bool
    """Lines on a map, as opposed to a graph that was made for routing."""


def edge_seconds(table: pd.DataFrame, context: RoadContext, notes: list[str]) -> Floats:
    """The time of each row: NaN where the table does not say, infinite for a closed road."""
    metres = context.metres
    if name := find_column(table, columns.TIME):
        seconds = _from_times(table, name, metres, notes)
    elif name := find_column(table, columns.SPEED):
        seconds = 3.6 * metres / _speeds(table, name, context, notes)
    elif (name := find_column(table, columns.COST)) and _is_time(table, name, metres, notes):
        seconds = _from_times(table, name, metres, notes)
    else:
        name = find_column(table, columns.LIMIT)
        seconds = 3.6 * metres / _limits(table, name, context, notes)
    units.check_speeds(seconds, metres, repr(name), notes)
    return seconds


def _from_times(table: pd.DataFrame, name: str, metres: Floats, notes: list[str]) -> Floats:
    times = amounts(table, name, TIMES)
    unit = times.unit or units.fitting_time(times.bare, metres)
    if not times.unit:
        notes.append(f"Travel times in {name!r} are taken to be {unit.name}.")
    return times.converted(unit)


def _is_time(table: pd.DataFrame, name: str, metres: Floats, notes: list[str]) -> bool:
    """Many tools export a `weight` that only repeats the length, or is 1 throughout."""
    costs = amounts(table, name, TIMES)
    if costs.unit:
        return True
    low, middle, high = (ratio_quantile(costs.bare, metres, share) for share in (0.1, 0.5, 0.9))
    repeats_length = any(low * unit.size > 0.97 and high * unit.size < 1.03 for unit in LENGTHS)
    too_slow_as_seconds = 0.9 < middle < 2
    if repeats_length or too_slow_as_seconds or np.isin(costs.bare, (0, 1)).all():
        notes.append(f"{name!r} holds lengths or counts, and is not taken for a time.")
        return False
    return True


def _speeds(table: pd.DataFrame, name: str, context: RoadContext, notes: list[str]) -> Floats:
    speeds = amounts(table, name, SPEEDS)
    unit, why = (speeds.unit, "") if speeds.unit else _speed_unit(speeds.bare, name, context)
    notes.append(f"Road times come from lengths and {name!r}, read as {unit.name}{why}.")
    kmh = speeds.converted(unit)
    if endless := int(np.isinf(kmh).sum()):
        notes.append(f"{endless:,} road edges have an infinite speed, and take no time.")
    return kmh


def _speed_unit(
    values: Floats, name: str, context: RoadContext, *, limits: bool = False
) -> tuple[Unit, str]:
    """The unit of speeds that name none, and the reason. Road signs show multiples of 5."""
    values = values[(values > 0) & np.isfinite(values)]
    cure = f". If that is wrong, rename it to {name}_kph, {name}_mph or {name}_mps"
    if not len(values):
        return KMH, ""
    median, on_signs = np.median(values), _share_of_multiples(values, 5)
    on_signs_in_mph = _share_of_multiples(values / MPH.size, 5)
    kmh_if_m_s = values * M_S.size
    on_signs_if_m_s = max(
        _share_of_multiples(kmh_if_m_s, 5), _share_of_multiples(kmh_if_m_s / MPH.size, 5)
    )
    if on_signs_if_m_s > max(_MOST, on_signs, on_signs_in_mph) and median < 40:
        return M_S, f", in which it gives round speed limits{cure}"
    if name.lower() == "freespeed" and median < 25 and on_signs < _MOST:
        return M_S, f", as MATSim has it{cure}"
    if not _is_mph_converted_to_kmh(values):
        if context.length_unit in (MILE, FOOT):
            return MPH, f", as lengths are in {context.length_unit.name}{cure}"
        if on_signs > _MOST and _look_like_mph_signs(values, context.centre, limits=limits):
            return MPH, f", like the signs in that country{cure}"
    if median < _LOWEST_CLEAR_KMH:
        raise Unusable(
            f"{name!r} names no unit, and its median, {median:g}, could be m/s or slow traffic in "
            f"km/h. Rename it to {name}_mps or {name}_kph, or give one speed with --speed."
        )
    return KMH, cure


def _share_of_multiples(values: Floats, step: int) -> float:
    return float(np.mean(np.abs(values - step * np.round(values / step)) < 0.2))


def _is_mph_converted_to_kmh(values: Floats) -> bool:
    """Whether these are signs in mph that were converted, as 25, 30 and 35 give 40, 48 and 56.

    40 alone proves nothing, since it is also on signs.
    """
    nearest_converted = 5 * MPH.size * np.round(values / MPH.size / 5)
    converted = np.abs(values - nearest_converted) <= 0.5
    on_signs = values % 5 == 0
    only_converted, only_on_signs = converted & ~on_signs, on_signs & ~converted
    return bool(converted.mean() > _MOST and only_converted.sum() > only_on_signs.sum())


def _look_like_mph_signs(values: Floats, centre: tuple[float, float], *, limits: bool) -> bool:
    """Whether the roads lie where signs are in mph, and the speeds could be on those signs.

    Canada and Mexico reach into the regions. Their signs end in 0 and seldom stay under 40.
    """
    lat, lon = centre
    in_region = any(s < lat < n and w < lon < e for s, w, n, e in _MPH_REGIONS)
    ending_in_5 = _share_of_multiples(values, 5) - _share_of_multiples(values, 10)
    unlike_kmh = ending_in_5 > 0.2 or (limits and np.median(values) <= 30)
    return bool(in_region and unlike_kmh and values.max() <= _HIGHEST_MPH_SIGN)


def _limits(
    table: pd.DataFrame, name: str | None, context: RoadContext, notes: list[str]
) -> Floats:
    """Speed limits in km/h. On a map, a road without one gets the usual speed of its class."""
    kmh, kind = np.full(len(table), np.nan), osm_class_column(table)
    if name:
        cells = table[name]
        if not pd.api.types.is_numeric_dtype(cells):
            cells = cells.map(
                {cell: _limit_as_number(str(cell)) for cell in cells.dropna().unique()}
            )
        limits, _ = read_amounts(cells, name, SPEEDS)
        limits = limits._replace(bare=np.where(_is_limit(limits.bare), limits.bare, np.nan))
        share = _is_limit(limits.converted(KMH)).mean()
        if not context.from_lines and share < _LEAST_SHARE_WITH_LIMIT:
            notes.append(f"Only {share:.0%} of the road edges have a {name!r}, so it is not used.")
            return kmh
        unit, why = limits.unit, ""
        if squeezed(name) == "maxspeed" and (kind or unit):
            unit = KMH  # OpenStreetMap's rule
        if not unit:
            unit, why = _speed_unit(limits.bare, name, context, limits=True)
        kmh = np.where(_is_limit(limits.converted(unit)), limits.converted(unit), np.nan)
        notes.append(
            f"Cars drive at the speed limits in {name!r}, where a plain number is {unit.name}{why}."
        )
    return _filled_by_class(kmh, table[kind], notes) if kind and context.from_lines else kmh


def _is_limit(values: Floats) -> np.ndarray:
    return (values > 0) & (values <= _HIGHEST_LIMIT)


def _limit_as_number(limit: str) -> str:
    """A cell of limits, with names such as RO:urban replaced by their speeds."""

    def number(value: str) -> str:
        for pattern, speed in _NAMED_LIMITS.items():
            if found := re.fullmatch(pattern, value):
                return found.expand(speed)
        return value

    return ";".join(map(number, split_list(limit.strip().lower())))


def _filled_by_class(kmh: Floats, classes: pd.Series, notes: list[str]) -> Floats:
    """The limits, with the usual speed of its class for each road that has none."""
    kinds = lower_text(classes).reset_index(drop=True)
    kinds = kinds.map({cell: split_list(cell)[0] for cell in kinds.unique()})
    mapped = pd.Series(kmh).groupby(kinds)
    local = mapped.transform("median").where(mapped.transform("count") >= _FEWEST_OF_A_CLASS)
    usual = local.fillna(kinds.map(CLASS_KMH).astype(float)).to_numpy()
    if filled := int((np.isnan(kmh) & ~np.isnan(usual)).sum()):
        notes.append(
            f"{filled:,} of {len(kmh):,} road edges have no speed limit. They get the median of "
            "their class in the file, or else a usual speed for it."
        )
    return np.where(np.isnan(kmh), usual, kmh)
