"""From a model's name or path, and some trips, to a calibrated travel model."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..notes import WarningNote
from ..readers.errors import DataError
from ..readers.plane import Plane
from .calibration import TimedTrips
from .learning import learn
from .loading import load_router
from .model import ROUND_TRIP_M, Travel
from .roads import RoadRouter
from .zonal import ZoneRouter

# More trips than this move a median by well under 1%.
_MAX_TRIPS = 50_000
# On a network of more nodes than this, each trip costs a search of its own, so fewer are used.
_LARGE_NETWORK = 10_000
_MAX_TRIPS_IF_LARGE = 1_000
# The user is warned of times that are further than this from the recorded ones.
_NOTABLE_BIAS = 0.15
# The median of fewer trips is often that far off by chance.
_FEWEST_TO_WARN_OF = 30
FEWEST_TO_LEARN_FROM = 10
# Points that are drawn within zones come this close by chance, however long the ride was.
_ROUND_TRIP_IN_ZONES_M = 800.0


@dataclass(frozen=True)
class FittedTravel:
    """A travel model, and what was derived or assumed on the way to it."""

    travel: Travel
    speed_kmh: float | None
    """The speed that was given or derived. None where a file has times of its own."""
    notes: list[str]
    noise: float | None
    """The sigma of the logarithm of recorded over modelled time. None with too few durations."""
    error: float | None = None
    """The median relative error of its times. None with no recorded durations."""


def build_travel(
    model: str,
    trips: pd.DataFrame,
    *,
    plane: Plane,
    speed_kmh: float | None = None,
    zones: str | None = None,
    zone_field: str | None = None,
    crs: str | None = None,
    hourly_pace: bool = False,
    calibrate: bool = False,
    in_zones: bool = False,
    check: pd.DataFrame | None = None,
    checked_on: str = "simulated trips",
) -> FittedTravel:
    """The travel model that `model` names, calibrated on `trips` and checked on `check`.

    `model` is "straight", "manhattan", or the path of a road network, or of a matrix of times or
    distances between `zones`, whose ids are in `zone_field` if given.
    `crs` is the projection of roads or zones that are not in degrees and name none.
    `calibrate` learns its times by length, hour and area. `in_zones` says that the trips' ends are
    points drawn within zones. `checked_on` is what the note on the error calls the `check` trips.
    """
    if speed_kmh is not None and not 0 < speed_kmh < math.inf:
        raise DataError(f"The speed is {speed_kmh} km/h. Give --speed a number above 0.")
    notes: list[str] = []
    simulated = trips if check is None or check.empty else check
    router = load_router(
        str(model),
        plane,
        simulated,
        speed_kmh=speed_kmh,
        zones=zones,
        zone_field=zone_field,
        crs=crs,
        notes=notes,
    )
    large = isinstance(router, RoadRouter) and len(router.network.xy) > _LARGE_NETWORK
    limit = _MAX_TRIPS_IF_LARGE if large else _MAX_TRIPS

    # Timed at the default speed, so that the hours are the same whether or not a speed is given.
    travel = Travel(plane, router)
    timed = TimedTrips.of(trips, travel, limit)
    typical = timed.typical()
    if calibrate and len(typical) >= FEWEST_TO_LEARN_FROM:
        speed_kmh = typical.speed_kmh()
        travel = _learned(travel, timed, in_zones=in_zones, notes=notes)
    else:
        if calibrate:
            notes.append("There are too few recorded durations to learn driving times from.")
        if not isinstance(router, ZoneRouter) and router.speed_kmh is not None:
            speed_kmh = speed_kmh or _derived_speed(typical, router.speed_kmh, notes)
            travel = Travel(plane, replace(router, speed_kmh=float(speed_kmh)))
        own_times = speed_kmh is None
        if hourly_pace:
            travel = _with_hours(travel, typical, own_times=own_times, notes=notes)
        elif own_times and len(typical) and abs(typical.median_ratio() - 1) > _NOTABLE_BIAS:
            notes.append(
                f"Recorded trips take {typical.median_ratio():.2f} × the file's times. "
                "--calibrate brings those to the recorded level."
            )

    fitted = TimedTrips.of(trips, travel, limit)
    checked = TimedTrips.of(pd.DataFrame() if check is None else check, travel, limit)
    if len(checked):
        notes.append(_error_note(checked, checked_on, travel))
    elif len(fitted):
        notes.append(_error_note(fitted, "trips", travel))
    error = _median_error(checked if len(checked) else fitted)
    return FittedTravel(travel, speed_kmh, notes, _noise(fitted.typical()), error)


def _median_error(timed: TimedTrips) -> float | None:
    if not len(timed):
        return None
    return float(np.median(np.abs(timed.model_s - timed.recorded_s) / timed.recorded_s))


def _learned(travel: Travel, timed: TimedTrips, *, in_zones: bool, notes: list[str]) -> Travel:
    round_trip_m = ROUND_TRIP_M
    if in_zones and len(timed.without_round_trips(_ROUND_TRIP_IN_ZONES_M)) >= FEWEST_TO_LEARN_FROM:
        round_trip_m = _ROUND_TRIP_IN_ZONES_M
    # Short trips are slow, so a trip's speed cannot mark it as an outlier. The fit is robust.
    training = timed.without_round_trips(round_trip_m)
    notes.append(
        f"Driving times are learned from {len(training):,} recorded durations, by length, hour "
        "and area."
    )
    travel = learn(travel, training, in_zones=in_zones)
    return replace(travel, round_trip_m=round_trip_m, round_trip_s=timed.round_trip_s(round_trip_m))


def _error_note(checked: TimedTrips, trips_name: str, travel: Travel) -> str:
    """The model's error. It is a warning if the times are clearly too short or too long."""
    error = checked.describe_error(trips_name)
    if len(checked) < _FEWEST_TO_WARN_OF or abs(checked.bias()) <= _NOTABLE_BIAS:
        return error
    if travel.curve:
        cure = "The window's traffic differs from that of the trips it learned from"
    else:
        cure = "--calibrate, without --speed, fits the times to the recorded ones"
    return WarningNote(f"{error} Pickups are likely to be off by as much. {cure}.")


def _noise(typical: TimedTrips) -> float | None:
    return round(typical.spread(), 2) if len(typical) >= FEWEST_TO_LEARN_FROM else None


def _derived_speed(timed: TimedTrips, default_kmh: float, notes: list[str]) -> float:
    if not len(timed):
        notes.append(
            f"With no recorded durations to go by, the speed is taken as {default_kmh:g} km/h; "
            "--speed sets it."
        )
        return default_kmh
    speed_kmh = timed.speed_kmh()
    notes.append(f"The speed, {speed_kmh:g} km/h, comes from {len(timed):,} recorded durations.")
    return speed_kmh


def _with_hours(travel: Travel, timed: TimedTrips, *, own_times: bool, notes: list[str]) -> Travel:
    if not len(timed):
        notes.append("With no recorded durations to go by, --hourly-pace changes nothing.")
        return travel
    # A speed stays that of the whole day. A file's own times are brought to the recorded level.
    factors = timed.hour_factors() * (timed.median_ratio() if own_times else 1.0)
    how = (
        f"follow the hour of the day, from {factors.min():.2f} × at {factors.argmin():02}:00 to "
        f"{factors.max():.2f} × at {factors.argmax():02}:00"
    )
    if factors.max() - factors.min() < 0.005:
        how = f"are multiplied by {factors.mean():.2f} at every hour"
    notes.append(
        f"Travel times {how}, going by {len(timed):,} recorded durations in "
        f"{len(set(timed.hour % 24))} of the 24 hours."
    )
    return replace(travel, hour_factors=tuple(factors.tolist()))
