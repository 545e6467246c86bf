"""A day's trips as the engine's world."""

import numpy as np
import pandas as pd

from ...scenarios.demand import Forecaster, ForecastSource, Pickups, Requests
from ...scenarios.readers.plane import Floats
from ...scenarios.travel import Travel
from ...scenarios.travel.model import week_clock_s
from ...sim.world import World
from ..settings.model import Settings
from ..settings.values import format_seconds
from .windows import MARGIN_S, Day

_RECENT_S = 1800.0
_ENOUGH_PLACES = 30

# A trip also holds its driver for the pickup, and a fleet needs slack to keep pickups short.
_PICKUP_S = 180.0
_SLACK = 1.2


def build_worlds(
    day: Day, travel: Travel, settings: Settings, notes: list[str]
) -> dict[ForecastSource, World]:
    """The day's world under each forecast of the settings."""
    warmup_s, last_s = settings.warmup or 0.0, day.duration_s + day.run_on_s
    requests = Requests.of(day.between(-day.lead_in_s, last_s), day.start, travel)
    start_places, where = _start_places(day, requests, travel, warmup_s)
    notes.append(
        f"{day.label}: {len(day.riders):,} requests.{_edges(day, settings)} "
        f"The fleet starts at {where}."
    )
    today = Pickups.of(day.between(-day.lead_in_s - MARGIN_S, last_s), day.start, travel)
    history = {
        lag: Pickups.of(trips, day.start - pd.Timedelta(days=lag), travel)
        for lag, trips in day.history.items()
    }
    experience = Forecaster("history", (*history.values(),), today)
    clock = day.duration_s, warmup_s, week_clock_s(day.start), day.lead_in_s, day.run_on_s
    worlds = {}
    for source in settings.forecast:
        forecaster, origin = _forecaster(history, today, source, settings.scenarios)
        notes.append(f"{day.label}: the forecast {origin}.")
        worlds[source] = World(travel, requests, forecaster, experience, start_places, *clock)
    return worlds


def _edges(day: Day, settings: Settings) -> str:
    if day.lead_in_s:
        return f" The city has been running for {format_seconds(day.lead_in_s)} by then."
    return " No trips come just before, so the city starts empty." if settings.lead_in else ""


def sensible_fleet(world: World) -> int:
    """The most trips under way at once, pickups included, and some slack."""
    requested_s = world.requests.pickups.requested_s
    ends_s = np.sort(world.requests.ends_s(world.travel)) + _PICKUP_S
    under_way = np.arange(1, len(requested_s) + 1) - ends_s.searchsorted(requested_s, "right")
    return int(np.ceil(_SLACK * under_way.max()))


def _start_places(
    day: Day, requests: Requests, travel: Travel, warmup_s: float
) -> tuple[Floats, str]:
    first_s, pickups = -day.lead_in_s, requests.pickups
    earlier = Requests.of(day.between(first_s - MARGIN_S, first_s), day.start, travel)
    ends_s = earlier.ends_s(travel) - first_s
    dropped_off = earlier.destinations[(ends_s > -_RECENT_S) & (ends_s <= 0)]
    warming = pickups.origins[pickups.requested_s < (0 if first_s else warmup_s)]
    if len(dropped_off) >= np.clip(len(warming), 1, _ENOUGH_PLACES):
        return dropped_off, "the drop-offs of the half hour before"
    if len(warming):
        return (
            warming,
            f"the {'lead-in' if first_s else 'warm-up'}'s pickups, for lack of recent drop-offs",
        )
    first_minute = pickups.between(-np.inf, pickups.requested_s[0] + 60)
    return first_minute, (
        "the first minute's pickups, for lack of earlier trips or a warm-up with riders; "
        "this flatters the first waits"
    )


def _forecaster(
    history: dict[int, Pickups], today: Pickups, source: ForecastSource, count: int
) -> tuple[Forecaster, str]:
    if source == "history" and history:
        lags = f"{' and '.join(map(str, history))} {'day' if [*history] == [1] else 'days'}"
        origin = f"comes from the same clock window {lags} earlier"
        return Forecaster("history", (*history.values(),)), origin
    if source == "oracle":
        return Forecaster("oracle", (today,)), "is the ORACLE, which sees the true future"
    why = ", as the data has no earlier day for this window" if source == "history" else ""
    return Forecaster("recent", (), today, count), f"comes from the last {count} batches{why}"
