"""Which earlier days can stand in for the day that is simulated."""

import math

import pandas as pd

Window = tuple[pd.Timestamp, pd.Timestamp]
"""Local clock times, from the first up to but not including the second."""

# A day with a few stray rows is no history: it needs this share of the usual demand.
_MIN_SHARE = 0.2


def trips_within(hourly: "pd.Series[int]", window: Window) -> int:
    """The trips in the clock hours that a window touches."""
    hours = hourly.index
    return int(hourly[(hours >= window[0].floor("h")) & (hours < window[1])].sum())


def history_lags(hourly: "pd.Series[int]", window: Window, count: int = 2) -> list[int]:
    """How many days back each of up to `count` scenarios lies.

    Whole weeks come first (7, 14, …), then the nearest earlier days. `hourly` counts the trips
    of each clock hour. Only hours before the window are looked at.
    """
    start, end = window
    earlier = hourly[hourly.index < start]
    if earlier.empty:
        return []
    days = pd.DatetimeIndex(earlier.index).normalize().unique()
    # A window of several days must not serve as its own history.
    shortest = max(1, math.ceil((end - start) / pd.Timedelta(days=1)))
    days_before = [(start.normalize() - day).days for day in days]
    lags = sorted(lag for lag in days_before if lag >= shortest)
    demand = {
        lag: trips_within(earlier, (start - pd.Timedelta(days=lag), end - pd.Timedelta(days=lag)))
        for lag in lags
    }
    enough = max(1, _MIN_SHARE * max(demand.values(), default=0))
    usable = [lag for lag in lags if demand[lag] >= enough]
    weekly = [lag for lag in usable if lag % 7 == 0 and lag <= 7 * count]
    return (weekly + [lag for lag in usable if lag not in weekly])[:count]


def default_window(hourly: "pd.Series[int]") -> Window:
    """The busiest clock hour among the well-filled hours that have the most history."""
    hour = pd.Timedelta(hours=1)
    busy = hourly[hourly >= 0.5 * hourly.max()]
    starts = pd.DatetimeIndex(busy.index)

    def has_trips_earlier(days: int) -> "pd.Series[int]":
        earlier = hourly.reindex(starts - pd.Timedelta(days=days), fill_value=0)
        return (earlier.set_axis(starts) >= _MIN_SHARE * busy).astype(int)

    # The same weekday is worth twice as much as the day before.
    history = 2 * (has_trips_earlier(7) + has_trips_earlier(14)) + has_trips_earlier(1)
    best = busy[history == history.max()]
    start = pd.DatetimeIndex(best.index)[int(best.argmax())]
    return start, start + hour
