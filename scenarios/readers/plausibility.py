"""Checks on what was read, whatever its layout: could a real service have produced this?

Names and first rows can mislead. These checks look at all the data, once it is read. Each failure
is a warning that names the cure, or a `DataError` where every result would be wrong.
"""

import datetime as dt

import numpy as np
import pandas as pd

from ..notes import WarningNote
from .errors import DataError
from .inputs import Input
from .rides import TraceSummary
from .store import FAR_OFF, TripStore
from .times import time_zone

# Fewer trips than this can show any pattern by chance.
_FEWEST_TRIPS = 50
_FEWEST_FOR_A_RUSH_HOUR = 200

# In San Francisco's traces, taxis make 30 km/h with a rider and 17 km/h without.
_SUSPECT_SPEED_RATIO, _REVERSED_SPEED_RATIO = 1.25, 2.0
_FEWEST_HOURS_IN_A_STATE = 0.25
_FEWEST_RIDES = 5

_TRIPS_PER_TAXI_HOUR = (0.1, 12.0)
_FEWEST_TAXI_HOURS = 20

_STRAIGHT_LINE_KMH = (2.0, 100.0)
_MOST_IMPOSSIBLE_SHARE = 0.3
_MOST_DISAGREEING_SHARE = 0.05

_MOST_FAR_OFF_SHARE = 0.05
_WIDEST_CITY_KM = 1000


def check_occupied_flag(traces: TraceSummary, inputs: list[Input]) -> list[str]:
    """A taxi with a rider drives; one without often stands. Refuse a flag that says otherwise."""
    flagged = [item for item in inputs if item.layout.state]
    too_little = min(traces.occupied_h, traces.vacant_h) < _FEWEST_HOURS_IN_A_STATE
    if not flagged or too_little or traces.rides < _FEWEST_RIDES:
        return []
    occupied_kmh = traces.occupied_km / traces.occupied_h
    vacant_kmh = traces.vacant_km / traces.vacant_h
    if vacant_kmh <= _SUSPECT_SPEED_RATIO * occupied_kmh:
        return []
    state = flagged[0].layout.state
    assert state is not None
    role, opposite = ("vacant", "occupied") if state.code.inverted else ("occupied", "vacant")
    name = state.column.name
    message = (
        f"'{name}' seems to mean the opposite of how it is read ({state.unit}): the taxis drive "
        f"{occupied_kmh:.0f} km/h when occupied and {vacant_kmh:.0f} km/h when vacant. Read it the "
        f"other way with --columns '{opposite}={name}', or give each value's meaning with --states."
    )
    if vacant_kmh > _REVERSED_SPEED_RATIO * occupied_kmh and not state.confirmed:
        raise DataError(
            f"{flagged[0].table.source}: {message} If it is right, say --columns '{role}={name}'."
        )
    return [WarningNote(message)]


def check_fleet(traces: TraceSummary) -> list[str]:
    """Do the taxis at work fit the number of rides?"""
    warnings: list[str] = []
    if traces.cut_rides > max(traces.rides, _FEWEST_TRIPS):
        warnings.append(
            WarningNote(
                f"{traces.cut_rides:,} rides are cut by gaps in the traces and only "
                f"{traces.rides:,} are whole, so the demand is too low for the fleet. Use traces "
                "with more frequent fixes, or set the fleet with --supply."
            )
        )
    taxi_hours = traces.occupied_h + traces.vacant_h
    if taxi_hours < _FEWEST_TAXI_HOURS or warnings:
        return warnings
    fewest, most = _TRIPS_PER_TAXI_HOUR
    rate = traces.rides / taxi_hours
    if not fewest <= rate <= most:
        warnings.append(
            WarningNote(
                f"The fleet does not fit the demand: {traces.rides:,} rides in {taxi_hours:,.0f} "
                f"hours of work are {rate:.2g} an hour for each taxi, where 1 to 4 are usual. The "
                "flag may show something else, such as the engine. Name the right one with "
                "--columns occupied=NAME, and mark parked taxis with --states VALUE=off."
            )
        )
    return warnings


def check_day_shape(hourly: "pd.Series[int]", *, in_utc: bool) -> list[str]:
    """Does demand rise and fall as a day's does? Times `in_utc` have a warning of their own."""
    if hourly.sum() < _FEWEST_TRIPS:
        return []
    hours = pd.DatetimeIndex(hourly.index).hour
    by_hour = np.bincount(hours, hourly.to_numpy(), minlength=24)
    used = set(hours)
    if used <= set(range(1, 13)) and {1, 12} <= used and len(used) >= 10:
        return [
            WarningNote(
                "Every request lies between 01:00 and 12:59, as on a 12-hour clock with no AM or "
                "PM. If so, mornings and evenings are mixed, and an hour holds the trips of two. "
                "Export the times again, on a 24-hour clock."
            )
        ]
    if len(used) < 20 or by_hour.sum() < _FEWEST_FOR_A_RUSH_HOUR:
        return []
    if by_hour[0] > 3 * by_hour[1:].max():
        return [
            WarningNote(
                f"{by_hour[0] / by_hour.sum():.0%} of the requests lie in the hour after midnight. "
                "Their time of day may be missing. Remove those rows, or name a complete column "
                "with --columns requested_at=NAME."
            )
        ]
    three_hours = by_hour + np.roll(by_hour, 1) + np.roll(by_hour, -1)
    quietest = int(three_hours.argmin())
    if 8 <= quietest <= 20 and three_hours[3] > 2 * three_hours[quietest] and not in_utc:
        return [
            WarningNote(
                f"Demand is lowest around {quietest:02}:00, and over twice as high around 03:00. "
                "The times may be in UTC without saying so. If they are, add Z to them and give "
                "--timezone."
            )
        ]
    return []


def check_durations(store: TripStore, trips: int) -> list[str]:
    """Do the durations agree with the times and with the distances?"""
    warnings: list[str] = []
    # Times that are rounded to half an hour or more cannot confirm a duration.
    exact = [part for part in store.parts if part.rounding_s < 1800]
    compared = sum(part.durations_compared for part in exact)
    disagreeing = sum(part.durations_disagreeing for part in exact)
    if disagreeing >= max(_FEWEST_RIDES, _MOST_DISAGREEING_SHARE * compared):
        warnings.append(
            WarningNote(
                f"In {disagreeing:,} of {compared:,} rows, the duration is far from the time "
                "between pickup and drop-off. The durations are used. --columns duration=none "
                "uses the times."
            )
        )
    cure = (
        "Check the roles and units that `hailsim inspect` shows. --columns duration_s=NAME, "
        "duration_min=NAME or dropped_off_at=NAME changes them."
    )
    kmh = store.median_kmh(at_least=_FEWEST_TRIPS // 2)
    slowest, fastest = _STRAIGHT_LINE_KMH
    if kmh is not None and not slowest <= kmh <= fastest:
        warnings.append(
            WarningNote(
                f"The durations do not fit the distances: the median ride makes {kmh:,.1f} km/h "
                f"in a straight line. {cure}"
            )
        )
    elif trips >= _FEWEST_TRIPS and store.impossible > _MOST_IMPOSSIBLE_SHARE * trips:
        warnings.append(
            WarningNote(f"{store.impossible / trips:.0%} of the durations are impossible. {cure}")
        )
    return warnings


def check_places(store: TripStore, trips: int) -> list[str]:
    """Do the trips lie in one city, with latitude and longitude the right way round?"""
    messages = []
    if store.swapped:
        messages.append(
            f"{store.swapped:,} rows look as if latitude and longitude were swapped. They are "
            "dropped; correct them in the file to keep them."
        )
    if _contradicts_timezone(store):
        messages.append(
            f"longitude {store.area.lon:.1f} is far from {store.options.timezone}. "
            "Latitude and longitude may be swapped; --columns assigns them."
        )
    far_off = store.dropped[FAR_OFF]
    if far_off > _MOST_FAR_OFF_SHARE * (trips + far_off):
        messages.append(
            f"{far_off:,} trips are dropped for not lying within {store.area}. "
            "--bbox chooses another area."
        )
    if store.area.radius_km > _WIDEST_CITY_KM and not store.options.bbox:
        messages.append(
            "the trips lie hundreds of kilometres apart. If they are from several "
            "cities, choose one with --bbox."
        )
    return [WarningNote(message) for message in messages]


def _contradicts_timezone(store: TripStore) -> bool:
    """Whether the sun fits the city's clock only with latitude and longitude exchanged."""
    name = store.options.timezone
    if name is None or "/" not in name or name.startswith("Etc/"):
        return False
    offsets = [time_zone(name).utcoffset(dt.datetime(2020, month, 1)) for month in (1, 7)]
    meridian = 15 * min(offset or dt.timedelta() for offset in offsets) / dt.timedelta(hours=1)
    return abs(store.area.lon - meridian) > 30 > abs(store.area.lat - meridian)
