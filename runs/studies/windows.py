"""The riders, scenarios and possible drivers of each window of a study."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...scenarios import TripData
from ...scenarios.demand import Requests
from ...scenarios.readers.history import history_lags
from ...scenarios.readers.plane import Floats, Plane
from ...scenarios.travel import Travel, build_travel
from ..settings.errors import SettingsError
from .settings import StudySettings
from .starts import choose_starts, no_history, span

VACANT_TAXIS, TRIP_ENDS = "vacant taxis", "recent trip ends"
RECENT = pd.Timedelta(minutes=5)
# Trip ends are looked for this far back at most, among trips that began up to an hour before that.
_LONG_AGO = pd.Timedelta(hours=1)
_LEAD_IN = 2 * _LONG_AGO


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
    """The windows that can be studied. One that the user named must be."""
    starts, length = choose_starts(data, settings, notes), span(settings)
    lags = {start: history_lags(data.hourly, (start, start + length)) for start in starts}
    for start in starts:
        if starts[start] and not lags[start]:
            raise no_history(f"{start:%Y-%m-%d %H:%M}", data.hourly)
    earlier = [start - pd.Timedelta(days=lag) for start in starts for lag in lags[start]]
    trips = data.between(
        [(start - _LEAD_IN, start + length) for start in starts]
        + [(start, start + length) for start in earlier]
    )
    if trips.empty:
        raise no_history(f"{min(starts):%Y-%m-%d %H:%M}", data.hourly)
    plane = Plane.around(trips["origin_lat"], trips["origin_lon"])
    fitted = build_travel("straight", trips, plane=plane)
    travel = fitted.travel

    windows, faults = [], []
    for start, named in starts.items():
        window = _window(data, trips, travel, start, lags[start], settings)
        if (fault := _fault(window, settings)) is None:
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
    ended = np.flatnonzero((ago_s >= 0) & (ago_s <= _LONG_AGO.total_seconds()))
    ended = ended[np.argsort(ago_s[ended], kind="stable")]
    recent = int((ago_s[ended] <= RECENT.total_seconds()).sum())
    return Window(start, riders, history, before.destinations[ended], recent, TRIP_ENDS)


def _rows_at(trips: pd.DataFrame, times: pd.DatetimeIndex) -> np.ndarray:
    return np.searchsorted(trips["requested_at"].to_numpy(), times.to_numpy())


def _fault(window: Window, settings: StudySettings) -> str | None:
    """Why a window would compare nothing, if it would."""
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
