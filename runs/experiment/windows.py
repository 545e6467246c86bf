"""Which stretches of the data an experiment simulates, and which it learns from."""

import re
from dataclasses import dataclass

import pandas as pd

from ...scenarios import TripData
from ...scenarios.readers.history import Window, history_lags
from ...scenarios.readers.options import ReadOptions
from ...scenarios.readers.tables import parse_times
from ..settings.errors import SettingsError
from ..settings.model import Settings
from ..settings.values import format_seconds

# Trips before the start place the fleet. Trips after the end of a history day's window feed the
# forecast while the last riders wait.
_MARGIN = pd.Timedelta(hours=1)
_WARMUP_S = 900.0


@dataclass(frozen=True)
class Day:
    """The trips of one start."""

    start: pd.Timestamp
    riders: pd.DataFrame
    lead_in: pd.DataFrame
    """The trips requested in the hour before the start."""
    history: dict[int, pd.DataFrame]
    """The same clock window on earlier days, by how many days back."""

    @property
    def label(self) -> str:
        """The start as settings and outputs spell it."""
        return format_start(self.start)


def format_start(start: pd.Timestamp) -> str:
    """A local time, with seconds only where it has them."""
    return str(start).removesuffix(":00")


def read_days(data: TripData, settings: Settings, notes: list[str]) -> list[Day]:
    """The trips that each start needs, in one pass over the data."""
    duration = pd.Timedelta(seconds=settings.duration)
    plans = [
        (start, history_lags(data.hourly, (start, start + duration), settings.scenarios))
        for start in _starts(data, settings, notes)
    ]

    def earlier(start: pd.Timestamp, lag: int) -> Window:
        then = start - pd.Timedelta(days=lag)
        return then, then + duration + _MARGIN

    windows = [(start - _MARGIN, start + duration) for start, _ in plans]
    windows += [earlier(start, lag) for start, lags in plans for lag in lags]
    trips = data.between(windows)
    notes += [
        f"Warning: clocks went back at {hour:%Y-%m-%d %H:%M}, so that hour holds two hours of "
        "trips, and this experiment uses it. Choose another --start."
        for hour in data.doubled_hours()
        if any(first.floor("h") <= hour < last for first, last in windows)
    ]
    days = [
        Day(
            start,
            _within(trips, (start, start + duration)),
            _within(trips, (start - _MARGIN, start)),
            {lag: _within(trips, earlier(start, lag)) for lag in lags},
        )
        for start, lags in plans
    ]
    for day in days:
        if day.riders.empty:
            raise SettingsError(_empty_window(data, day, settings))
    return days


def choose_warmup(days: list[Day], settings: Settings, notes: list[str]) -> float:
    """The warm-up in seconds, which must leave riders to count."""
    given = settings.warmup
    warmup_s = min(_WARMUP_S, settings.duration / 4) if given is None else given
    for day in days:
        after = day.riders["requested_at"] >= day.start + pd.Timedelta(seconds=warmup_s)
        if given is None and after.mean() < 0.25:
            notes.append(
                f"There is no warm-up, since most riders from {day.label} request within "
                f"{format_seconds(warmup_s)} and would not be counted."
            )
            return 0.0
        if not after.any():
            raise SettingsError(
                f"All {len(after):,} riders from {day.label} request within the warm-up of "
                f"{format_seconds(warmup_s)}, so none would be counted. Shorten --warmup."
            )
    return warmup_s


def _starts(data: TripData, settings: Settings, notes: list[str]) -> list[pd.Timestamp]:
    usual = data.usual_start()
    if settings.start is None:
        notes.append(
            f"The start, {format_start(usual)}, is the busiest hour among those with the most "
            "history. --start changes it."
        )
        return [usual]
    starts = [data.local(parse_start(text, usual, settings, notes)) for text in settings.start]
    if len(set(starts)) < len(starts):
        raise SettingsError("Two values of --start are the same time. Remove one.")
    return starts


def parse_start(
    text: str, usual: pd.Timestamp, options: ReadOptions, notes: list[str]
) -> pd.Timestamp:
    """A start as it was typed. One with no date falls on the day of `usual`."""
    if re.fullmatch(r"\d\d?:\d\d(:\d\d)?", text):
        notes.append(f"The start {text} has no date, so it is taken on {usual:%Y-%m-%d}.")
        text = f"{usual:%Y-%m-%d} {text}"
    try:
        if re.match(r"\d{4}-", text):
            return pd.Timestamp(text)
        start = parse_times(pd.Series([text], name="start"), options).iloc[0]
    except ValueError:
        start = None
    if not isinstance(start, pd.Timestamp):
        raise SettingsError(
            f"The start '{text}' is not a clear time. Write it as 2016-02-20 10:00."
        )
    return start


def _within(trips: pd.DataFrame, window: Window) -> pd.DataFrame:
    first, last = trips["requested_at"].searchsorted(pd.Series(window))
    return trips.iloc[first:last]


def _empty_window(data: TripData, day: Day, settings: Settings) -> str:
    hours = data.hourly.index
    return (
        f"The window of {format_seconds(settings.duration)} from {day.label} holds no trips. "
        f"The data runs from {hours[0]:%Y-%m-%d %H:00} to {hours[-1]:%Y-%m-%d %H:59}; try "
        f'--start "{format_start(data.usual_start())}".'
    )
