"""An experiment's travel model: which one, and which trips it learns from and is checked on."""

from functools import partial

import pandas as pd

from ...scenarios import TripData
from ...scenarios.readers.columns import ZONE_ID, given_roles
from ...scenarios.readers.plane import Plane
from ...scenarios.travel import FittedTravel, build_travel
from ...scenarios.travel.build import FEWEST_TO_LEARN_FROM
from ...scenarios.travel.calibration import thinned
from ..execution.disk_cache import cached
from ..settings.model import BUILT_IN_TRAVEL, Settings
from .windows import MARGIN_S, Day

_ENOUGH_FOR_A_SPEED, _ENOUGH_TO_LEARN_FROM = 30, 50
# Two weeks show each hour of the week twice. In a large city, fewer days have trips enough.
_MOST_DAYS, _MOST_TRIPS_READ, _MOST_TRIPS_A_DAY = 14, 500_000, 20_000
_HELD_OUT_EVERY = 5
# Durations that are whole multiples of this are differences of rounded times.
_ROUNDED_S = 300
USUAL_NOISE = 0.25


def fit_travel(
    data: TripData, days: list[Day], settings: Settings
) -> tuple[Settings, FittedTravel, pd.DataFrame]:
    """One model for all starts, the settings that name it, and trips that it has not seen."""
    first = min(days, key=lambda day: day.start)
    past = pd.concat([first.between(-MARGIN_S, 0), *first.history.values()])
    past = past[past["requested_at"] < first.start]
    anchor = past if len(past) else first.riders.head(1)
    unseen = pd.concat([day.riders for day in days])
    taught = past if past["duration_s"].count() >= _ENOUGH_FOR_A_SPEED else unseen
    notes, checked_on = [], "simulated trips"

    by_default = settings.world == "real" and settings.speed is None and settings.calibrate is None
    by_default &= settings.travel not in ("straight", "manhattan")
    learns = by_default or settings.learns
    if learns:
        ended = _ended_before(data, first.start)
        enough = len(ended) >= _ENOUGH_TO_LEARN_FROM
        timed = ended if enough else pd.concat([ended, unseen[unseen["duration_s"] > 0]])
        if fault := _unfit(timed, data.rounding_s):
            learns = False
            notes.append(f"Driving times cannot be learned, as {fault}.")
            taught = taught.assign(duration_s=float("nan")) if data.rounding_s else taught
        elif enough:
            taught, checked_on = ended, "simulated trips, which it has not seen"
        else:
            held_out = pd.RangeIndex(len(timed)) % _HELD_OUT_EVERY == _HELD_OUT_EVERY - 1
            taught, unseen, checked_on = timed[~held_out], timed[held_out], "held-out trips"
            notes.append(
                f"Too few trips with a duration ({len(ended)}) end before the window, so the "
                "travel model learns from the window's own trips too. Every fifth is held out."
            )
    planar = "learned" if learns else "straight"
    from_file = settings.travel not in (None, *BUILT_IN_TRAVEL)
    settings = settings.completed({"travel": planar, "calibrate": learns if from_file else None})
    build = partial(
        build_travel,
        "straight" if settings.travel == "learned" else str(settings.travel),
        taught,
        plane=Plane.around(anchor["origin_lat"], anchor["origin_lon"]),
        speed_kmh=settings.speed,
        zones=settings.zones,
        crs=settings.crs,
        zone_field=given_roles(settings.columns).get(ZONE_ID),
        hourly_pace=settings.hourly_pace,
        calibrate=learns,
        in_zones=data.in_zones,
        check=unseen,
        checked_on=checked_on,
    )
    if learns and not from_file:
        tables = (
            pd.util.hash_pandas_object(each).to_numpy().tobytes() for each in (taught, unseen)
        )
        terms = {name: value for name, value in build.keywords.items() if name != "check"}
        fitted = cached([*tables, repr((build.args[0], terms))], build)
    else:
        fitted = build()
    fitted.notes[:0] = notes
    return _with_noise(settings, fitted, data), fitted, unseen


def _ended_before(data: TripData, start: pd.Timestamp) -> pd.DataFrame:
    """Trips of the last days before the start that had ended by then."""
    earlier = data.hourly[data.hourly.index < start]
    daily = earlier.groupby(pd.DatetimeIndex(earlier.index).normalize()).sum()[::-1][:_MOST_DAYS]
    parts = [data.between([])]
    for day in daily.index[daily.cumsum() - daily < _MOST_TRIPS_READ][::-1]:
        trips = data.between([(day, min(day + pd.Timedelta(days=1), start))])
        ride_s = trips["duration_s"] + trips[["recorded_wait_s", "boarding_s"]].sum(axis=1)
        over = ride_s <= (start - trips["requested_at"]).dt.total_seconds()
        parts.append(thinned(trips[over], _MOST_TRIPS_A_DAY))
    return pd.concat(parts, ignore_index=True)


def _unfit(timed: pd.DataFrame, rounding_s: int) -> str:
    """Why these durations teach nothing, or an empty text."""
    if len(timed) < 2 * FEWEST_TO_LEARN_FROM:
        return f"{len(timed) or 'no'} trips up to the window's end have a recorded duration"
    if rounding_s >= _ROUNDED_S and (timed["duration_s"] % _ROUNDED_S == 0).mean() > 0.9:
        return f"the durations are rounded to {rounding_s // 60} minutes"
    return ""


def _with_noise(settings: Settings, fitted: FittedTravel, data: TripData) -> Settings:
    if settings.noise is not None:
        return settings
    noise, source = fitted.noise, "as the recorded durations do"
    if noise is None:
        noise, source = USUAL_NOISE, "which is assumed"
    elif data.in_zones and noise > USUAL_NOISE:
        noise, source = USUAL_NOISE, "which is assumed, as places within zones add to the spread"
    fitted.notes.append(
        f"Real driving times spread around the expected ones by {noise:g}, {source}. "
        "--noise sets it."
    )
    return settings.completed({"noise": min(noise, 2.0)})
