"""An experiment's travel model: which one it is, how it is fitted, and how noisy driving is."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ...scenarios import TripData
from ...scenarios.readers.columns import ZONE_ID, given_roles
from ...scenarios.readers.plane import Plane
from ...scenarios.travel import FittedTravel, build_travel
from ...scenarios.travel.build import FEWEST_TO_LEARN_FROM
from ..execution.disk_cache import cached
from ..settings.model import BUILT_IN_TRAVEL, Settings
from .distances import with_detour_factor
from .training import TripSplit, split_trips, trips_ended_before, with_durations
from .windows import MARGIN_S, Day

# How many earlier trips with a duration it takes to rely on them.
_ENOUGH_FOR_A_SPEED = 30
_ENOUGH_TO_LEARN_FROM = 50
# Durations that are whole multiples of this are differences of rounded times.
_ROUNDED_S = 300
_ASSUMED_NOISE = 0.25
_MAX_NOISE = 2.0


def fit_travel(
    data: TripData, days: list[Day], settings: Settings
) -> tuple[Settings, FittedTravel, pd.DataFrame]:
    """Fit one travel model for all starts.

    Returns the settings with the model and the noise filled in, the model, and the trips that
    its error was measured on.
    """
    first_day = min(days, key=lambda day: day.start)
    riders = pd.concat([day.riders for day in days])
    recent = _recent_trips(first_day)
    notes: list[str] = []

    split, learns = _choose_trips(data, recent, riders, first_day.start, settings, notes)
    if split.note:
        notes.append(split.note)
    settings = _with_model_name(settings, learns)
    # The plane is centred on earlier trips, so that later requests cannot change a run's past.
    centre = recent if len(recent) else first_day.riders.head(1)
    plane = Plane.around(centre["origin_lat"], centre["origin_lon"])
    fitted = _build(split, plane, data, settings, learns)
    notes += fitted.notes

    travel = with_detour_factor(fitted.travel, riders, data, settings, notes)
    settings = _with_noise(settings, fitted.noise, data, notes)
    return settings, replace(fitted, travel=travel, notes=notes), split.test


def _recent_trips(day: Day) -> pd.DataFrame:
    """The trips of the hour before the start, and those of the forecast's days."""
    trips = pd.concat([day.between(-MARGIN_S, 0), *day.history.values()])
    return trips[trips["requested_at"] < day.start]


def _choose_trips(
    data: TripData,
    recent: pd.DataFrame,
    riders: pd.DataFrame,
    start: pd.Timestamp,
    settings: Settings,
    notes: list[str],
) -> tuple[TripSplit, bool]:
    """The training and test trips, and whether driving times are learned from them.

    Where they are not, the training trips give only one speed.
    """
    if not _wants_learning(settings):
        return _split_for_one_speed(recent, riders, start, settings), False
    earlier = trips_ended_before(data, start)
    timed = pd.concat([earlier, with_durations(riders)])
    if len(timed) < 2 * FEWEST_TO_LEARN_FROM:
        reason = f"{len(timed) or 'no'} trips up to the window's end have a recorded duration"
    elif _has_rounded_durations(timed, data):
        reason = f"the durations are rounded to {data.rounding_s // 60} minutes"
    else:
        return split_trips(earlier, riders, start, _ENOUGH_TO_LEARN_FROM), True

    notes.append(f"Driving times cannot be learned, as {reason}.")
    if data.rounding_s:
        return TripSplit(riders.assign(duration_s=float("nan")), riders), False
    return _split_for_one_speed(recent, riders, start, settings), False


def _wants_learning(settings: Settings) -> bool:
    """The real world learns driving times, unless a setting asks for something else."""
    if settings.learns:
        return True
    return (
        settings.world == "real"
        and settings.speed is None
        and settings.calibrate is None
        and settings.travel not in ("straight", "manhattan")
    )


def _split_for_one_speed(
    recent: pd.DataFrame, riders: pd.DataFrame, start: pd.Timestamp, settings: Settings
) -> TripSplit:
    if recent["duration_s"].count() < _ENOUGH_FOR_A_SPEED:
        return TripSplit(riders, riders)
    speed_is_given = settings.speed is not None and "speed" not in settings.derived
    if settings.world == "textbook" or (speed_is_given and not settings.hourly_pace):
        return TripSplit(recent, riders)
    return split_trips(recent, riders, start, _ENOUGH_FOR_A_SPEED)


def _has_rounded_durations(trips: pd.DataFrame, data: TripData) -> bool:
    if data.rounding_s < _ROUNDED_S:
        return False
    return bool((with_durations(trips)["duration_s"] % _ROUNDED_S == 0).mean() > 0.9)


def _with_model_name(settings: Settings, learns: bool) -> Settings:
    if settings.travel in (None, *BUILT_IN_TRAVEL):
        return settings.completed({"travel": "learned" if learns else "straight"})
    return settings.completed({"calibrate": learns})


def _build(
    split: TripSplit, plane: Plane, data: TripData, settings: Settings, learns: bool
) -> FittedTravel:
    model = "straight" if settings.travel == "learned" else str(settings.travel)
    test = split.test
    if _has_rounded_durations(test, data):
        # They would make the model's error look larger than it is.
        test = test.assign(duration_s=float("nan"))
    options: dict[str, Any] = {
        "plane": plane,
        "speed_kmh": settings.speed,
        "zones": settings.zones,
        "crs": settings.crs,
        "zone_field": given_roles(settings.columns).get(ZONE_ID),
        "hourly_pace": settings.hourly_pace,
        "calibrate": learns,
        "in_zones": data.in_zones,
        "checked_on": split.test_name,
    }

    def build() -> FittedTravel:
        return build_travel(model, split.training, check=test, **options)

    # One speed is quick to fit, and the cache's key would not notice an edited road file.
    if not learns or settings.travel not in BUILT_IN_TRAVEL:
        return build()
    return cached([_table_hash(split.training), _table_hash(test), model, repr(options)], build)


def _table_hash(table: pd.DataFrame) -> bytes:
    return pd.util.hash_pandas_object(table).to_numpy().tobytes()


def _with_noise(
    settings: Settings, measured: float | None, data: TripData, notes: list[str]
) -> Settings:
    if settings.noise is not None:
        return settings
    if measured is None:
        noise, source = _ASSUMED_NOISE, "which is assumed"
    elif data.in_zones and measured > _ASSUMED_NOISE:
        noise, source = _ASSUMED_NOISE, "which is assumed, as places within zones add to the spread"
    else:
        noise, source = measured, "as the recorded durations do"
    notes.append(
        f"Real driving times spread around the expected ones by {noise:g}, {source}. "
        "--noise sets it."
    )
    return settings.completed({"noise": min(noise, _MAX_NOISE)})
