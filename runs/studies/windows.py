"""When a study's windows begin, and the riders, scenarios and possible drivers of each."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

import numpy as np
import pandas as pd

from ...scenarios import TripData
from ...scenarios.demand import Requests
from ...scenarios.readers.history import history_lags
from ...scenarios.readers.plane import Floats, Plane
from ...scenarios.travel import Travel, build_travel
from ..declarations.errors import SettingsError
from ..experiment.windows import parse_start
from ..settings.study import StudySettings

VACANT_TAXIS, TRIP_ENDS = "vacant taxis", "recent trip ends"
RECENT = pd.Timedelta(minutes=5)
# Trip ends are looked for this far back at most, among trips that began up to an hour before that.
_OLDEST_TRIP_END = pd.Timedelta(hours=1)
_LEAD_IN = 2 * _OLDEST_TRIP_END
_HOUR = pd.Timedelta(hours=1)
_GRID = pd.Timedelta(minutes=5)
# Like the paper, which keeps to 09:00–21:00, leave out the hours far below the day's peak.
_MIN_SHARE_OF_PEAK = 0.4


@dataclass(frozen=True)
class Window:
    """Points in metres. Each list has an entry for each stage."""

    start: pd.Timestamp
    riders: list[Floats]
    history: dict[int, list[Floats]]
    """The same clock times on earlier days, by how many days back."""
    drivers: Floats
    """Where drivers may stand, the most recently free first."""
    recent: int
    """How many of them were free within the last five minutes."""
    source: str


def read_windows(data: TripData, settings: StudySettings, notes: list[str]) -> list[Window]:
    """The windows that can be studied. It is an error if one that the user named cannot."""
    starts = _choose_starts(data, settings, notes)
    length = _window_length(settings)
    lags = {start: history_lags(data.hourly, (start, start + length)) for start in starts}
    for start, named in starts.items():
        if named and not lags[start]:
            raise _no_history(f"{start:%Y-%m-%d %H:%M}", data.hourly)
    earlier = [start - pd.Timedelta(days=lag) for start in starts for lag in lags[start]]
    trips = data.between(
        [(start - _LEAD_IN, start + length) for start in starts]
        + [(start, start + length) for start in earlier]
    )
    if trips.empty:
        raise _no_history(f"{min(starts):%Y-%m-%d %H:%M}", data.hourly)
    plane = Plane.around(trips["origin_lat"], trips["origin_lon"])
    fitted = build_travel("straight", trips, plane=plane)
    travel = fitted.travel

    windows, faults = [], []
    for start, named in starts.items():
        window = _window(data, trips, travel, start, lags[start], settings)
        fault = _why_unusable(window, settings)
        if fault is None:
            windows.append(window)
        elif named:
            raise SettingsError(fault)
        else:
            faults.append(fault)
    if not windows:
        raise SettingsError(f"No window can be studied. {faults[0]}")
    if faults:
        notes.append(f"{len(faults)} of {len(starts)} windows are left out. The first: {faults[0]}")
    if windows[0].source == TRIP_ENDS and trips["duration_s"].isna().any():
        notes.append(
            "Trips with no recorded duration are taken to end after a straight drive at "
            f"{fitted.speed_kmh:g} km/h."
        )
    return windows


def window_notes(windows: list[Window], settings: StudySettings) -> list[str]:
    """Notes on what was derived for the windows, and on what weakens their intervals."""
    lags = Counter(" and ".join(map(str, window.history)) for window in windows)
    notes = []
    for days, count in lags.items():
        unit = "day" if days == "1" else "days"
        scope = f" in {count} of {len(windows)} windows" if len(lags) > 1 else ""
        notes.append(f"Scenarios come from {days} {unit} earlier{scope}.")
    whose = "first-stage rider" if settings.two_stage else "rider, and they do not come back"
    notes.append(f"Drivers are drawn from {windows[0].source}: {settings.fleet_ratio:g} a {whose}.")
    sizes = [fmean(map(len, window.riders)) for window in windows]
    notes.append(f"A stage has {fmean(sizes):.0f} riders on average; the paper's have 111.")
    if 0 < settings.riders < max(sizes):
        notes.append(f"Stages are thinned to about {settings.riders} riders. --riders changes it.")
    if any(
        later.start - window.start < _window_length(settings) for window, later in pairwise(windows)
    ):
        notes.append("Some windows overlap and share riders, so the intervals are too narrow.")
    if len(windows) == 1:
        notes.append("One window gives no overall interval. Add more with --start or --windows.")
    return notes


def _window(
    data: TripData,
    trips: pd.DataFrame,
    travel: Travel,
    start: pd.Timestamp,
    lags: list[int],
    settings: StudySettings,
) -> Window:
    def stages(days_back: int) -> list[Floats]:
        edges = pd.to_timedelta(np.arange(max(settings.stages) + 1) * settings.batch, unit="s")
        rows = _rows_at(trips, start - pd.Timedelta(days=days_back) + edges)
        within = trips.iloc[rows[0] : rows[-1]]
        places = travel.locate(within["origin_lat"], within["origin_lon"])
        return np.split(places, rows[1:-1] - rows[0])

    riders, history = stages(0), {lag: stages(lag) for lag in lags}
    vacant = data.vacant(start, RECENT)
    if vacant is not None:
        places = travel.locate(vacant["lat"], vacant["lon"])
        return Window(start, riders, history, places, len(places), VACANT_TAXIS)
    first, last = _rows_at(trips, pd.DatetimeIndex([start - _LEAD_IN, start]))
    before = Requests.of(trips.iloc[first:last], start, travel)
    ago_s = -before.ends_s(travel)
    ended = np.flatnonzero((ago_s >= 0) & (ago_s <= _OLDEST_TRIP_END.total_seconds()))
    ended = ended[np.argsort(ago_s[ended], kind="stable")]
    recent = int((ago_s[ended] <= RECENT.total_seconds()).sum())
    return Window(start, riders, history, before.destinations[ended], recent, TRIP_ENDS)


def _rows_at(trips: pd.DataFrame, times: pd.DatetimeIndex) -> np.ndarray:
    return np.searchsorted(trips["requested_at"].to_numpy(), times.to_numpy())


def _why_unusable(window: Window, settings: StudySettings) -> str | None:
    """Why a window cannot be studied, or None if it can."""
    where = f"The window from {window.start:%Y-%m-%d %H:%M}"
    later = range(1, min(settings.stages))
    forecast = any(len(day[stage]) for day in window.history.values() for stage in later)
    if not (len(window.riders[0]) and any(len(window.riders[s]) for s in later) and forecast):
        return (
            f"{where} has no riders in its first stage, after it, or on the earlier days. "
            "Lengthen --batch, or choose a busier --start."
        )
    if len(window.drivers) < 2 * max(settings.stages):
        return f"{where} has too few {window.source} to draw drivers from. Choose a later --start."
    return None


def _choose_starts(
    data: TripData, settings: StudySettings, notes: list[str]
) -> dict[pd.Timestamp, bool]:
    """Each start, in order, and whether the user named that very time."""
    usual_day = data.usual_start().normalize()
    starts: dict[pd.Timestamp, bool] = {}
    for text in settings.start or (f"{usual_day:%Y-%m-%d}",):
        when = data.local(parse_start(text, usual_day, settings, notes))
        if ":" in text or when != when.normalize():
            starts[when] = True
            continue
        spread = _spread_over(when, data.hourly, settings)
        starts = dict.fromkeys(spread, False) | starts
        notes.append(
            f"{len(spread)} windows are spread over the busy hours of {when:%Y-%m-%d}, from "
            f"{spread[0]:%H:%M} to {spread[-1]:%H:%M}. --start and --windows change them."
        )
    return dict(sorted(starts.items()))


def _window_length(settings: StudySettings) -> pd.Timedelta:
    """How long a window lasts."""
    return pd.Timedelta(seconds=settings.batch * max(settings.stages))


def _no_history(when: str, hourly: "pd.Series[int]") -> SettingsError:
    first, last = hourly.index[0], hourly.index[-1]
    return SettingsError(
        f"A study needs trips at {when}, and at the same time on an earlier day: best 7 and 14 "
        f"days earlier. The data runs from {first:%Y-%m-%d %H:00} to {last:%Y-%m-%d %H:59}. "
        "Add earlier days, or choose another --start."
    )


def _spread_over(
    day: pd.Timestamp, hourly: "pd.Series[int]", settings: StudySettings
) -> list[pd.Timestamp]:
    """Evenly spaced starts that share no riders, in the busy hours that have the most history."""
    today = hourly[pd.DatetimeIndex(hourly.index).normalize() == day]
    hours = pd.DatetimeIndex(today.index)
    history = np.array([len(history_lags(hourly, (hour, hour + _HOUR))) for hour in hours])
    if not history.any():
        raise _no_history(f"some hour of {day:%Y-%m-%d}", hourly)
    busy = (today >= _MIN_SHARE_OF_PEAK * today[history > 0].max()).to_numpy()
    good = hours[busy & (history == history[busy].max())]

    grid = pd.date_range(
        day, day + 24 * _HOUR, freq=_window_length(settings).ceil(_GRID), inclusive="left"
    )
    grid = grid[grid.floor("h").isin(good)]
    if grid.empty:
        return [good[0]]
    # Drivers come from trips that began earlier, which the data's first half hour lacks.
    active = hourly.index[hourly > 0]
    before, after = grid - _HOUR / 2, grid + _window_length(settings) - pd.Timedelta(microseconds=1)
    inside = before.floor("h").isin(active) & after.floor("h").isin(active)
    grid = grid[inside] if inside.any() else grid
    count = min(settings.windows, len(grid))
    return list(grid[((np.arange(count) + 0.5) * len(grid) / count).astype(int)])
