"""A day's trips as the engine's world."""

import numpy as np
import pandas as pd

from ...scenarios.demand import Forecaster, ForecastSource, Pickups, Requests
from ...scenarios.readers.plane import Floats
from ...scenarios.scaling import SHIFT_M, SHIFT_S, scaled_demand
from ...scenarios.travel import Travel
from ...scenarios.travel.model import week_clock_s
from ...sim.world import World
from ..settings.errors import SettingsError
from ..settings.model import Settings
from ..settings.values import format_seconds
from .windows import MARGIN_S, Day

_RECENT_S = 1800.0
_ENOUGH_PLACES = 30

# A trip also holds its driver for the pickup, and a fleet needs slack to keep pickups short.
_PICKUP_S = 180.0
_SLACK = 1.2


def build_world(day: Day, travel: Travel, settings: Settings, notes: list[str]) -> World:
    """The riders of a day, what is known of them beforehand, and where the fleet starts."""
    warmup_s, last_s = settings.warmup or 0.0, day.duration_s + day.run_on_s
    trips = day.between(-day.lead_in_s, last_s)
    start_places, where = _start_places(
        day, Requests.of(trips, day.start, travel), travel, warmup_s
    )
    before = day.between(-day.lead_in_s - MARGIN_S, -day.lead_in_s)
    before, trips = (scaled_demand(each, settings.demand) for each in (before, trips))
    requests = Requests.of(trips, day.start, travel)
    notes.append(
        f"{day.label}: {len(day.riders):,} requests.{_edges(day, settings)} "
        f"The fleet starts at {where}."
    )
    if settings.demand != 1:
        notes.append(_scaled(settings.demand))
        if not len(requests.pickups.between(warmup_s, day.duration_s)):
            raise SettingsError(
                f"--demand {settings.demand:g} leaves no riders to count. Raise it."
            )
    today = Pickups.of(pd.concat([before, trips]), day.start, travel)
    history = {
        lag: Pickups.of(
            scaled_demand(earlier, settings.demand), day.start - pd.Timedelta(days=lag), travel
        )
        for lag, earlier in day.history.items()
    }
    experience = Forecaster("history", (*history.values(),), today)
    clock = day.duration_s, warmup_s, week_clock_s(day.start), day.lead_in_s, day.run_on_s
    forecaster, origin = _forecaster(history, today, settings.forecast[0], settings.scenarios)
    notes.append(f"{day.label}: the forecast {origin}.")
    return World(travel, requests, forecaster, experience, start_places, *clock)


def _scaled(demand: float) -> str:
    how = (
        f"each added rider copies a trip, up to {SHIFT_S / 60:g} minutes earlier or later, with "
        f"both ends moved by up to {SHIFT_M:g} m each way"
        if demand > 1
        else "riders are left out evenly in time"
    )
    return f"The demand is scaled by {demand:g}: {how}. The forecast follows; the fleet does not."


def _edges(day: Day, settings: Settings) -> str:
    if day.lead_in_s:
        return f" The city has been running for {format_seconds(day.lead_in_s)} by then."
    return " No trips come just before, so the city starts empty." if settings.lead_in else ""


def sensible_fleet(day: Day, travel: Travel) -> int:
    """The most recorded trips under way at once, pickups included, and some slack."""
    requests = Requests.of(
        day.between(-day.lead_in_s, day.duration_s + day.run_on_s), day.start, travel
    )
    requested_s, ends_s = requests.pickups.requested_s, np.sort(requests.ends_s(travel)) + _PICKUP_S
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
