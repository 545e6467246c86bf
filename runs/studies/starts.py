"""When a study's windows begin."""

import numpy as np
import pandas as pd

from ...scenarios import TripData
from ...scenarios.readers.history import history_lags
from ..experiment.windows import parse_start
from ..settings.errors import SettingsError
from .settings import StudySettings

_HOUR = pd.Timedelta(hours=1)
_GRID = pd.Timedelta(minutes=5)
# Like the paper, which keeps to 09:00–21:00, leave out the hours far below the day's peak.
_MIN_SHARE_OF_PEAK = 0.4


def choose_starts(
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


def span(settings: StudySettings) -> pd.Timedelta:
    """How long a window lasts."""
    return pd.Timedelta(seconds=settings.batch * max(settings.stages))


def no_history(when: str, hourly: "pd.Series[int]") -> SettingsError:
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
        raise no_history(f"some hour of {day:%Y-%m-%d}", hourly)
    busy = (today >= _MIN_SHARE_OF_PEAK * today[history > 0].max()).to_numpy()
    good = hours[busy & (history == history[busy].max())]

    grid = pd.date_range(day, day + 24 * _HOUR, freq=span(settings).ceil(_GRID), inclusive="left")
    grid = grid[grid.floor("h").isin(good)]
    if grid.empty:
        return [good[0]]
    # Drivers come from trips that began earlier, which the data's first half hour lacks.
    active = hourly.index[hourly > 0]
    before, after = grid - _HOUR / 2, grid + span(settings) - pd.Timedelta(microseconds=1)
    inside = before.floor("h").isin(active) & after.floor("h").isin(active)
    grid = grid[inside] if inside.any() else grid
    count = min(settings.windows, len(grid))
    return list(grid[((np.arange(count) + 0.5) * len(grid) / count).astype(int)])
