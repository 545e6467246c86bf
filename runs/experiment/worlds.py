"""Build the `World` that the engine simulates from the trips of one start."""

import numpy as np
import pandas as pd

from ...scenarios.demand import Forecaster, ForecastSource, Pickups, Requests
from ...scenarios.readers.plane import Floats
from ...scenarios.scaling import SHIFT_M, SHIFT_S, scaled_demand
from ...scenarios.travel import Travel
from ...scenarios.travel.model import week_clock_s
from ...sim.world import World
from ..declarations.errors import SettingsError
from ..declarations.values import format_seconds
from ..settings.model import Settings
from .windows import MARGIN_S, Day, StartNote

# Cars start where riders were dropped off this recently, if there are enough such places.
_RECENT_S = 1800.0
_ENOUGH_PLACES = 30
_FIRST_MINUTE = (
    "the first minute's pickups, for lack of earlier trips or a warm-up with riders; "
    "this flatters the first waits"
)

# A trip also holds its driver for the pickup, and a fleet needs slack to keep pickups short.
_PICKUP_S = 180.0
_SLACK = 1.2


def build_world(day: Day, travel: Travel, settings: Settings, notes: list[str]) -> World:
    """The riders of a day, their forecast, and the places where the fleet starts."""
    warmup_s = settings.warmup or 0.0
    recorded = day.between(-day.lead_in_s, day.duration_s + day.run_on_s)
    recorded_pickups = Pickups.of(recorded, day.start, travel)
    start_places, places_name = _start_places(day, recorded_pickups, travel, warmup_s)
    note = (
        f"{day.label}: {len(day.riders):,} requests.{_lead_in_note(day, settings)} "
        f"The fleet starts at {places_name}."
    )
    notes.append(note if places_name == _FIRST_MINUTE else StartNote(note))

    trips = scaled_demand(recorded, settings.demand)
    requests = Requests.of(trips, day.start, travel)
    if settings.demand != 1:
        notes.append(_scaling_note(settings.demand))
        if not len(requests.pickups.between(warmup_s, day.duration_s)):
            raise SettingsError(
                f"--demand {settings.demand:g} leaves no riders to count. Raise it."
            )

    before = scaled_demand(day.between(-day.lead_in_s - MARGIN_S, -day.lead_in_s), settings.demand)
    today = Pickups.of(pd.concat([before, trips]), day.start, travel)
    history = {}
    for days_back, earlier in day.history.items():
        start = day.start - pd.Timedelta(days=days_back)
        history[days_back] = Pickups.of(scaled_demand(earlier, settings.demand), start, travel)
    forecaster, description = _forecaster(history, today, settings.forecast[0], settings.scenarios)
    notes.append(StartNote(f"{day.label}: the forecast {description}."))
    # What drivers know of the demand does not depend on the operator's forecast.
    experience = Forecaster("history", tuple(history.values()), today)
    return World(
        travel,
        requests,
        forecaster,
        experience,
        start_places,
        day.duration_s,
        warmup_s,
        week_clock_s(day.start),
        day.lead_in_s,
        day.run_on_s,
    )


def sensible_fleet(day: Day, travel: Travel) -> int:
    """A fleet size: the most recorded trips under way at once, pickups included, plus slack."""
    trips = day.between(-day.lead_in_s, day.duration_s + day.run_on_s)
    requests = Requests.of(trips, day.start, travel)
    ends_s = np.sort(requests.ends_s(travel)) + _PICKUP_S
    # At the time of each request:
    begun = np.arange(1, len(requests) + 1)
    ended = ends_s.searchsorted(requests.pickups.requested_s, "right")
    return int(np.ceil(_SLACK * (begun - ended).max()))


def _scaling_note(demand: float) -> str:
    if demand > 1:
        how = (
            f"each added rider copies a trip, up to {SHIFT_S / 60:g} minutes earlier or later, "
            f"with both ends moved by up to {SHIFT_M:g} m each way"
        )
    else:
        how = "riders are left out evenly in time"
    return f"The demand is scaled by {demand:g}: {how}. The forecast follows; the fleet does not."


def _lead_in_note(day: Day, settings: Settings) -> str:
    if day.lead_in_s:
        return f" The city has been running for {format_seconds(day.lead_in_s)} by then."
    return " No trips come just before, so the city starts empty." if settings.lead_in else ""


def _start_places(
    day: Day, pickups: Pickups, travel: Travel, warmup_s: float
) -> tuple[Floats, str]:
    """The places from which the cars' first ones are drawn, and what a note calls them."""
    first_s = -day.lead_in_s
    earlier = Requests.of(day.between(first_s - MARGIN_S, first_s), day.start, travel)
    ended_ago_s = first_s - earlier.ends_s(travel)
    drop_offs = earlier.destinations[(ended_ago_s >= 0) & (ended_ago_s < _RECENT_S)]

    # The second choice: the pickups of riders who are not counted.
    period, until_s = ("lead-in", 0.0) if day.lead_in_s else ("warm-up", warmup_s)
    uncounted = pickups.origins[pickups.requested_s < until_s]
    if len(drop_offs) and len(drop_offs) >= min(len(uncounted), _ENOUGH_PLACES):
        return drop_offs, "the drop-offs of the half hour before"
    if len(uncounted):
        return uncounted, f"the {period}'s pickups, for lack of recent drop-offs"
    first_minute = pickups.between(-np.inf, pickups.requested_s[0] + 60)
    return first_minute, _FIRST_MINUTE


def _forecaster(
    history: dict[int, Pickups], today: Pickups, source: ForecastSource, count: int
) -> tuple[Forecaster, str]:
    """The forecaster, and the words that describe it. `history` is keyed by days back."""
    if source == "history" and history:
        days_back = " and ".join(map(str, history))
        unit = "day" if list(history) == [1] else "days"
        description = f"comes from the same clock window {days_back} {unit} earlier"
        return Forecaster("history", tuple(history.values())), description
    if source == "oracle":
        return Forecaster("oracle", (today,)), "is the ORACLE, which sees the true future"
    why = ", as the data has no earlier day for this window" if source == "history" else ""
    return Forecaster("recent", (), today, count), f"comes from the last {count} batches{why}"
