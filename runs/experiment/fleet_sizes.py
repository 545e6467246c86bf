"""The number of drivers at work over time, from a list of sizes, from shifts, or from traces.

Sizes are step functions: a Series whose index has the time from which each value holds. That
index is a DatetimeIndex, or a TimedeltaIndex for times of day, which repeat every day.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

DAY = pd.Timedelta(days=1)
_MIDNIGHT = pd.Timedelta(0)


@dataclass(frozen=True)
class FleetSizes:
    """The sizes on the dates that a file covers, and those of its average day."""

    daily: "pd.Series[float]"
    """By time of day."""
    dated: "pd.Series[float] | None" = None
    """By date and time. None if the file has only times of day."""
    spans: tuple[tuple[pd.Timestamp, pd.Timestamp], ...] = ()
    """The periods that `dated` covers, each without its end."""
    notes: tuple[str, ...] = ()
    """What was assumed in reading the file."""

    @classmethod
    def of_steps(cls, sizes: "pd.Series[float]") -> Self:
        """From sizes that each hold until the next, also over days that have none."""
        if not isinstance(sizes.index, pd.DatetimeIndex):
            return cls(sizes)
        days = pd.date_range(sizes.index[0].normalize(), sizes.index[-1].normalize())
        return cls(_average_day(sizes, days), sizes, ((days[0], days[-1] + DAY),))

    @classmethod
    def of_traces(cls, sizes: "pd.Series[float]") -> Self:
        """From counts at regular times. They say nothing about the times in between the traces."""
        times = pd.DatetimeIndex(sizes.index)
        daily = sizes.groupby(times - times.normalize()).mean()
        return cls(daily, sizes, tuple((day, day + DAY) for day in times.normalize().unique()))

    @classmethod
    def of_shifts(cls, shifts: pd.DataFrame) -> Self:
        """From a table with a `start`, a later `end` and a number of `drivers` for each shift.

        The times are timestamps, or durations since midnight.
        """
        if shifts["start"].dtype.kind != "M":
            return cls(_daily_total(shifts))
        first_day, last_day = shifts["start"].min().normalize(), shifts["start"].max().normalize()
        dated = _at_work(shifts, first_day)
        midnights = shifts["start"].dt.normalize()
        by_clock = shifts.assign(start=shifts["start"] - midnights, end=shifts["end"] - midnights)
        daily = _daily_total(by_clock) / _count_working_days(shifts)
        return cls(daily, dated, ((first_day, max(last_day + DAY, shifts["end"].max())),))

    def covers(self, time: pd.Timestamp) -> bool:
        """Whether the file has sizes for that very date."""
        return any(first <= time < end for first, end in self.spans)

    def repeated_daily(self, first: pd.Timestamp, last: pd.Timestamp) -> "pd.Series[float]":
        """The daily sizes on every date from the day before `first` until `last`."""
        days = pd.date_range(first.normalize() - DAY, last.normalize())
        clock = pd.TimedeltaIndex(self.daily.index)
        return pd.concat([self.daily.set_axis(day + clock) for day in days])


def _average_day(sizes: "pd.Series[float]", days: pd.DatetimeIndex) -> "pd.Series[float]":
    """At each time of day, the mean of the sizes that hold then on each of the days."""
    times = pd.DatetimeIndex(sizes.index)
    clock = (times - times.normalize()).unique().sort_values()
    if len(days) > 1:
        clock = clock.union(pd.TimedeltaIndex([_MIDNIGHT]))
    # Before the first row the size is unknown. It is NaN, which the mean leaves out.
    each_day = [sizes.reindex(day + clock, method="ffill").to_numpy() for day in days]
    return pd.DataFrame(each_day, columns=clock).mean()


def _at_work(shifts: pd.DataFrame, since: pd.Timestamp | pd.Timedelta) -> "pd.Series[float]":
    """The drivers of all the shifts that are under way, from a time before the first begins."""
    drivers = shifts["drivers"].to_numpy(float)
    changes = [
        pd.Series(0.0, pd.Index([since])),
        pd.Series(drivers, pd.Index(shifts["start"])),
        pd.Series(-drivers, pd.Index(shifts["end"])),
    ]
    sizes: pd.Series[float] = pd.concat(changes).groupby(level=0).sum().cumsum()
    return sizes


def _daily_total(shifts: pd.DataFrame) -> "pd.Series[float]":
    """The drivers at each time of day. A shift that passes midnight goes on in the morning."""
    start_day, start = np.divmod(shifts["start"].to_numpy(), DAY.to_timedelta64())
    end_day, end = np.divmod(shifts["end"].to_numpy(), DAY.to_timedelta64())
    at_midnight = float((shifts["drivers"] * (end_day - start_day)).sum())
    return at_midnight + _at_work(shifts.assign(start=start, end=end), _MIDNIGHT)


def _count_working_days(shifts: pd.DataFrame) -> int:
    """The dates on which a shift begins. A shift of several days counts for each of them."""
    lengths = pd.TimedeltaIndex(shifts["end"] - shifts["start"]).ceil("D").days
    periods = set(zip(shifts["start"].dt.normalize(), lengths, strict=True))
    return len({first + later * DAY for first, length in periods for later in range(length)})
