"""Which stretches of the data an experiment simulates, and which it learns from."""

import re
import statistics
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from ...scenarios import TripData
from ...scenarios.notes import WarningNote
from ...scenarios.readers.history import Window, history_lags
from ...scenarios.readers.options import ReadOptions
from ...scenarios.readers.tables import parse_times
from ..declarations.errors import SettingsError
from ..declarations.values import DAYS, format_seconds
from ..settings.model import Settings

MARGIN_S = 3600.0
"""How far beyond a run's ends trips are loaded. The earlier ones place the fleet. On a history day,
the later ones feed the forecast while the last riders wait."""
_LONGEST_RUN_ON_S = 3600.0
_WARMUP_S = 900.0
_BUSY_HOUR_TRIPS = 20


@dataclass(frozen=True)
class Day:
    """The trips of one start."""

    start: pd.Timestamp
    duration_s: float
    lead_in_s: float
    run_on_s: float
    trips: pd.DataFrame
    """From two margins before the lead-in until requests stop."""
    history: dict[int, pd.DataFrame]
    """The same clock window on earlier days, by how many days back."""

    def between(self, first_s: float, last_s: float) -> pd.DataFrame:
        """The trips requested in a span of the run's clock."""
        return _within(self.trips, _span(self.start, first_s, last_s))

    @property
    def riders(self) -> pd.DataFrame:
        """The trips of the window itself."""
        return self.between(0, self.duration_s)

    @property
    def label(self) -> str:
        """The start as settings and outputs spell it."""
        return format_start(self.start)


class StartNote(str):
    """A routine note on one start. With several starts, the console shows one line for them all."""


def format_start(start: pd.Timestamp) -> str:
    """A local time, with seconds only where it has them."""
    return str(start).removesuffix(":00")


def read_days(data: TripData, settings: Settings, notes: list[str]) -> list[Day]:
    """The trips that each start needs, in one pass over the data."""
    duration_s, lead_in_s = settings.duration, settings.lead_in or 0.0
    after_s = run_on_s(settings)
    plans = [
        (start, history_lags(data.hourly, _span(start, 0, duration_s), settings.scenarios))
        for start in starts_of(data, settings, notes)
    ]

    def own_window(start: pd.Timestamp, margins: int) -> Window:
        return _span(start, -lead_in_s - margins * MARGIN_S, duration_s + after_s)

    def history_window(start: pd.Timestamp, lag: int) -> Window:
        return _span(start - pd.Timedelta(days=lag), -lead_in_s, duration_s + after_s + MARGIN_S)

    windows = [own_window(start, 1) for start, _ in plans]
    windows += [history_window(start, lag) for start, lags in plans for lag in lags]
    trips = data.between([*windows, *(own_window(start, 2) for start, _ in plans)])
    notes += _clock_warnings(data, windows)
    days = []
    for start, lags in plans:
        history = {lag: _within(trips, history_window(start, lag)) for lag in lags}
        today = _within(trips, own_window(start, 2))
        # With no trips in the lead-in, simulating it would change nothing.
        before_s = lead_in_s if len(_within(today, _span(start, -lead_in_s, 0))) else 0.0
        days.append(Day(start, duration_s, before_s, after_s, today, history))
    for day in days:
        if day.riders.empty:
            raise SettingsError(_empty_window(data, day, settings))
    usual = statistics.median(len(day.riders) for day in days)
    notes += [
        WarningNote(
            f"{day.label} has only {len(day.riders):,} requests, against a usual "
            f"{usual:,.0f}, yet counts as much as any start. If data is missing there, "
            "leave it out."
        )
        for day in days
        if len(day.riders) < usual / 3
    ]
    return days


def _clock_warnings(data: TripData, windows: list[Window]) -> list[str]:
    """Warn of the hours in these windows that are doubled or empty, as at a change of clocks."""
    skipped = data.skipped_hours()
    problems = {
        "clocks went back at {hour}, so that hour holds two hours of trips": data.doubled_hours(),
        "clocks went forward at {hour}, so that hour has no trips": skipped,
        "the hour from {hour} has no trips between two busy hours (data is missing, "
        "or clocks went forward)": _holes(data.hourly).difference(skipped),
    }
    return [
        WarningNote(
            problem.format(hour=f"{hour:%Y-%m-%d %H:%M}")
            + ", and this experiment uses it. Choose another --start."
        )
        for problem, hours in problems.items()
        for hour in hours
        if any(first.floor("h") <= hour < last for first, last in windows)
    ]


def _holes(hourly: "pd.Series[int]") -> pd.DatetimeIndex:
    """The hours with no trips between two hours that have too many for that to be chance."""
    hour = pd.Timedelta(hours=1)
    busy = pd.DatetimeIndex(hourly.index[hourly >= _BUSY_HOUR_TRIPS])
    between_busy = (busy + hour).intersection(busy - hour)
    return between_busy.difference(pd.DatetimeIndex(hourly.index))


def run_on_s(settings: Settings) -> float:
    """How long requests go on after the window: until any rider in it is served or gives up.

    It is the same under every policy.
    """
    if not settings.run_on:
        return 0.0
    queue_s = max(each.mean_s * (1 if each.shape == "fixed" else 3) for each in settings.patience)
    return min(queue_s + (settings.pickup_patience or 0.0), _LONGEST_RUN_ON_S)


def _span(start: pd.Timestamp, first_s: float, last_s: float) -> Window:
    return start + pd.Timedelta(seconds=first_s), start + pd.Timedelta(seconds=last_s)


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


def starts_of(data: TripData, settings: Settings, notes: list[str]) -> list[pd.Timestamp]:
    """The start times that the settings ask for, or else the usual one."""
    usual = data.usual_start()
    if settings.start is None and settings.days:
        raise SettingsError("--days chooses among the starts. Give --start a range of dates.")
    if settings.start is None:
        notes.append(
            f"The start, {format_start(usual)}, is the busiest hour among those with the most "
            "history. --start changes it."
        )
        return [usual]
    starts = [start for text in settings.start for start in _starts(text, data, settings, notes)]
    if not starts:
        raise SettingsError(f"No start falls on {settings.days}. Change --start or --days.")
    if len(set(starts)) < len(starts):
        raise SettingsError("Two values of --start are the same time. Remove one.")
    return starts


def _starts(text: str, data: TripData, settings: Settings, notes: list[str]) -> list[pd.Timestamp]:
    """The starts in one value of `--start`, which may be a range, on the days of `--days`."""
    ranged = re.search(r"\.\.|\d{4}-\d\d?-\d.*\d{4}-\d\d?-\d", text)
    typed = _range(text) if ranged else [parse_start(text, data.usual_start(), settings, notes)]
    wanted = [
        start
        for start in map(data.local, typed)
        if DAYS[start.day_of_week] in (settings.days or DAYS)
    ]
    if not ranged or not wanted:
        return wanted
    if ":" not in text:
        notes.append(f"The range {text} has no time of day, so each day starts at 00:00.")
    window, trips = pd.Timedelta(seconds=settings.duration - 1e-3), data.hourly
    empty = [start for start in wanted if not trips[start.floor("h") : start + window].sum()]
    if empty == wanted:
        raise SettingsError(f"No day of '{text}' has trips in the window. {_data_span(data)}")
    if empty:
        named = ", ".join(f"{start:%a %Y-%m-%d}" for start in empty)
        notes.append(
            WarningNote(f"the data has no trips in the window on {named}, which is left out.")
        )
    return [start for start in wanted if start not in empty]


def _range(text: str) -> list[pd.Timestamp]:
    """One start for each day of a range such as "2016-02-15..2016-02-19 10:00"."""
    end = r"\s*(\d{4}-\d\d?-\d\d?)(?:[ T]\s*(\d\d?:\d\d(?::\d\d)?))?\s*"
    if found := re.fullmatch(rf"{end}\.\.{end}", text):
        first, first_clock, last, last_clock = found.groups()
        clock = first_clock or last_clock or "00:00"
        with suppress(ValueError):
            days = pd.date_range(f"{first} {clock}", f"{last} {clock}")
            if len(days) and days[-1] == pd.Timestamp(f"{last} {last_clock or clock}"):
                return list(days)
    raise SettingsError(
        f"The start '{text}' is not a clear range. Give the earlier date, the later, and one time "
        'of day, as in "2016-02-15..2016-02-19 10:00".'
    )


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
    window = f"The window of {format_seconds(settings.duration)} from {day.label}"
    return f"{window} holds no trips. {_data_span(data)}"


def _data_span(data: TripData) -> str:
    hours = data.hourly.index
    return (
        f"The data runs from {hours[0]:%Y-%m-%d %H:00} to {hours[-1]:%Y-%m-%d %H:59}; try "
        f'--start "{format_start(data.usual_start())}".'
    )
