"""A day's trips as the engine's world."""

import numpy as np
import pandas as pd

from ...scenarios.demand import Forecaster, ForecastSource, Pickups, Requests
from ...scenarios.readers.columns import ZONE_ID, given_roles
from ...scenarios.readers.plane import Floats, Plane
from ...scenarios.travel import FittedTravel, Travel, build_travel
from ...sim.world import World
from ..settings.model import Settings
from .windows import Day

_RECENT_S = 1800.0
_ENOUGH_PLACES = 30
_ENOUGH_DURATIONS = 30

# A trip also holds its driver for the pickup, and a fleet needs slack to keep pickups short.
_PICKUP_S = 180.0
_SLACK = 1.2


def fit_travel(days: list[Day], settings: Settings) -> FittedTravel:
    """One travel model for all starts, fitted on trips before the first where there are enough."""
    first = min(days, key=lambda day: day.start)
    past = pd.concat([first.lead_in, *first.history.values()])
    past = past[past["requested_at"] < first.start]
    simulated = pd.concat([day.riders for day in days])
    anchor = past if len(past) else first.riders.head(1)
    return build_travel(
        settings.travel,
        past if past["duration_s"].count() >= _ENOUGH_DURATIONS else simulated,
        plane=Plane.around(anchor["origin_lat"], anchor["origin_lon"]),
        speed_kmh=settings.speed,
        zones=settings.zones,
        zone_field=given_roles(settings.columns).get(ZONE_ID),
        hourly_pace=settings.hourly_pace,
        check=simulated,
    )


def build_worlds(
    day: Day, travel: Travel, settings: Settings, notes: list[str]
) -> dict[ForecastSource, World]:
    """The day's world under each forecast of the settings."""
    warmup_s = settings.warmup or 0.0
    requests = Requests.of(day.riders, day.start, travel)
    start_places, where = _start_places(day, requests, travel, warmup_s)
    notes.append(f"{day.label}: {len(requests):,} requests. The fleet starts at {where}.")
    clock_s = (day.start - day.start.normalize()).total_seconds()
    worlds = {}
    for source in settings.forecast:
        forecaster, origin = _forecaster(day, travel, source, settings.scenarios)
        notes.append(f"{day.label}: the forecast {origin}.")
        worlds[source] = World(
            travel, requests, forecaster, start_places, settings.duration, warmup_s, clock_s
        )
    return worlds


def sensible_fleet(world: World) -> int:
    """The most trips under way at once, pickups included, and some slack."""
    requested_s = world.requests.pickups.requested_s
    ends_s = np.sort(world.requests.ends_s(world.travel)) + _PICKUP_S
    under_way = np.arange(1, len(requested_s) + 1) - ends_s.searchsorted(requested_s, "right")
    return int(np.ceil(_SLACK * under_way.max()))


def _start_places(
    day: Day, requests: Requests, travel: Travel, warmup_s: float
) -> tuple[Floats, str]:
    earlier = Requests.of(day.lead_in, day.start, travel)
    ends_s = earlier.ends_s(travel)
    dropped_off = earlier.destinations[(ends_s > -_RECENT_S) & (ends_s <= 0)]
    pickups = requests.pickups
    warming = pickups.origins[pickups.requested_s < warmup_s]
    if len(dropped_off) >= np.clip(len(warming), 1, _ENOUGH_PLACES):
        return dropped_off, "the drop-offs of the half hour before"
    if len(warming):
        return warming, "the warm-up's pickups, for lack of recent drop-offs"
    first_minute = pickups.between(-np.inf, pickups.requested_s[0] + 60)
    return first_minute, (
        "the first minute's pickups, for lack of earlier trips or a warm-up with riders; "
        "this flatters the first waits"
    )


def _forecaster(
    day: Day, travel: Travel, source: ForecastSource, count: int
) -> tuple[Forecaster, str]:
    if source == "history" and day.history:
        days = tuple(
            Pickups.of(trips, day.start - pd.Timedelta(days=lag), travel)
            for lag, trips in day.history.items()
        )
        lags = " and ".join(map(str, day.history))
        unit = "day" if list(day.history) == [1] else "days"
        return Forecaster(
            "history", days
        ), f"comes from the same clock window {lags} {unit} earlier"
    today = Pickups.of(pd.concat([day.lead_in, day.riders]), day.start, travel)
    if source == "oracle":
        return Forecaster("oracle", (today,)), "is the ORACLE, which sees the true future"
    why = ", as the data has no earlier day for this window" if source == "history" else ""
    return Forecaster("recent", (today,), count), f"comes from the last {count} batches{why}"
