"""The fleet's size over the day: from the demand, from a table or from GPS traces."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...scenarios import DataError, TripData, read_trips
from ...scenarios.demand import Requests
from ...scenarios.readers.options import ReadOptions
from ...scenarios.readers.tables import parse_numbers, parse_times, read_table
from ...scenarios.travel import Travel
from ...scenarios.travel.model import week_clock_s
from ...sim.world import Shifts
from .windows import Day

Profile = tuple[tuple[float, float], ...]
"""An amount from each time on."""

_DAY = pd.Timedelta(days=1)
_LARGEST_TABLE_BYTES = 5_000_000
_STEP_S, _SHORTEST_SPAN_S, _SPAN_S, _ENOUGH_RIDES = 300.0, 900.0, (1800.0, 7200.0), 30


def read_shifts(
    path: Path, trips: TripData, options: ReadOptions
) -> tuple["pd.Series[float]", TripData | None]:
    """Fleet sizes by the date and time, or time of day, from which each holds; and any traces."""
    if not any(path.parent.glob(path.name)) and not path.exists():
        raise DataError(f"There is no shifts file {path}. Check the path, or give --shifts demand.")
    small = path.is_file() and path.stat().st_size < _LARGEST_TABLE_BYTES
    if path not in trips.files or trips.on_shift() is None:
        try:
            trips = read_trips(path, timezone=options.timezone, date_order=options.date_order)
        except DataError:
            if not small:
                raise
            return read_shift_table(path, options), None
    if (sizes := trips.on_shift()) is None:
        raise DataError(f"{path} holds trips, which do not show who was at work. {LAYOUT}")
    return sizes.astype(float), trips


def rides_under_way(day: Day, travel: Travel) -> Profile:
    """The work that has been coming in, as rides at once. It rests on the past alone.

    Only where the data begins does it look a little ahead, for lack of anything else.
    """
    trips = Requests.of(day.trips, day.start, travel)
    requested_s, ends_s = trips.pickups.requested_s, trips.ends_s(travel)
    expected_s = travel.rides(trips.pickups.origins, trips.destinations)[0]
    expected_s = expected_s * travel.hour_factor(week_clock_s(day.start) + requested_s)
    recorded_s = np.where(np.isnan(trips.duration_s), expected_s, trips.duration_s)
    profile = []
    for time_s in np.arange(-day.lead_in_s, day.duration_s + day.run_on_s, _STEP_S).tolist():
        until_s = max(time_s, requested_s[0] + _SHORTEST_SPAN_S)
        last = requested_s.searchsorted(until_s, "right")
        # A quiet stretch is judged over a longer time, so that chance does not empty the streets.
        span_s = np.clip(until_s - requested_s[max(last - _ENOUGH_RIDES, 0)], *_SPAN_S)
        recent = slice(requested_s.searchsorted(until_s - span_s), last)
        so_far_s = np.maximum(expected_s[recent], time_s - requested_s[recent])
        work_s = np.where(ends_s[recent] <= time_s, recorded_s[recent], so_far_s).sum()
        profile.append((time_s, float(work_s / min(span_s, until_s - requested_s[0]))))
    return tuple(profile)


def supplied(profile: Profile, supply: float) -> Shifts:
    """So many cars for each ride, and always one."""
    return tuple((time_s, max(math.ceil(supply * rides), 1)) for time_s, rides in profile)


def shifts_from(sizes: "pd.Series[float]", day: Day, notes: list[str]) -> Shifts:
    """The sizes on a run's clock. Dates that do not cover the window give a daily profile."""
    start, first_s, duration_s = day.start, -day.lead_in_s, day.duration_s
    end = start + pd.Timedelta(seconds=duration_s)
    if isinstance(sizes.index, pd.DatetimeIndex) and not _covers(sizes, start):
        notes.append(f"The shifts do not cover {start:%Y-%m-%d}, so their average day is used.")
        sizes = sizes.groupby(sizes.index - sizes.index.normalize()).mean()
    if isinstance(sizes.index, pd.TimedeltaIndex):
        days = pd.date_range(start.normalize() - _DAY, end.normalize())
        sizes = pd.concat([sizes.set_axis(day + sizes.index) for day in days])
    seconds = np.asarray((pd.DatetimeIndex(sizes.index) - start).total_seconds())
    first = max(int(seconds.searchsorted(first_s, "right")) - 1, 0)
    later = slice(first + 1, int(seconds.searchsorted(duration_s)))
    steps = [(first_s, sizes.iloc[first]), *zip(seconds[later], sizes.iloc[later], strict=True)]
    return tuple((float(time_s), round(size)) for time_s, size in steps)


def within(shifts: Profile, duration_s: float) -> list[float]:
    """The amounts that hold in the window itself."""
    ends = [*(time_s for time_s, _ in shifts[1:]), np.inf]
    steps = zip(shifts, ends, strict=True)
    return [size for (time_s, size), end_s in steps if end_s > 0 and time_s < duration_s]


def scaled(shifts: Profile, drivers: int, duration_s: float) -> Shifts:
    """The same profile with `drivers` at its peak in the window."""
    peak = max(within(shifts, duration_s))
    return tuple((t, round(size * drivers / peak) if peak else drivers) for t, size in shifts)


def _covers(sizes: "pd.Series[float]", start: pd.Timestamp) -> bool:
    return bool((pd.DatetimeIndex(sizes.index).normalize() == start.normalize()).any())


LAYOUT = 'A shifts table has the columns "time" and "drivers", with rows such as 07:30,400.'

# For each column, the patterns of its name, from the surest down.
_SIZE = (r"^drivers$", r"driver", r"fleet|size|count|car|taxi|vehicle|cab")
_END = (r"(?<![a-z])(end|ends|until|till|to|stop|finish)(?![a-z])|endtime",)
_TIME = (r"^time$", r"start|from|begin", r"time|hour|clock|date|when|^at$")
_CLOCK = re.compile(r"(\d\d?)(?:[:h](\d\d)(?::(\d\d))?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)


def read_shift_table(path: Path, options: ReadOptions) -> "pd.Series[float]":
    """Fleet sizes by the time from which each holds. Rows with an end are shifts, and add up."""
    table = read_table(path)
    names = {column: str(column).strip().lower() for column in table}
    size, until, when = (_take(names, patterns) for patterns in (_SIZE, _END, _TIME))
    if size is None or when is None or table.empty:
        raise DataError(f"{path} is neither GPS traces nor a table of shifts. {LAYOUT}")

    def refuse(column: Any, wrong: "pd.Series[bool]", fault: str) -> None:
        if wrong.any():
            cell = table[column][wrong].iloc[0]
            shown = f"An empty cell of '{column}'" if pd.isna(cell) else f"'{cell}'"
            raise DataError(f"{path}: {shown} {fault}. {LAYOUT}")

    counts, starts = parse_numbers(table[size]), _times(table[when], options)
    refuse(size, ~((counts >= 0) & (counts % 1 == 0)), "is not a whole number of drivers")
    refuse(when, starts.isna(), "is not a time")
    if until is None:
        refuse(when, starts.duplicated(), "stands twice")
        return _through_each_day(counts.set_axis(pd.Index(starts)).sort_index())
    ends = _times(table[until], options)
    refuse(
        until, ends.isna() | (ends.dtype.kind != starts.dtype.kind), "is not a time like the start"
    )
    if starts.dtype.kind == "M":
        refuse(until, ends <= starts, "is not after its start")
    return _through_each_day(_added_up(starts, ends, counts))


def _take(names: dict[Any, str], patterns: tuple[str, ...]) -> Any:
    """The column that fits best, which is then taken out of `names`; or None."""
    fits = (column for pattern in patterns for column in names if re.search(pattern, names[column]))
    column = next(fits, None)
    names.pop(column, None)
    return column


def _added_up(
    starts: "pd.Series[Any]", ends: "pd.Series[Any]", counts: "pd.Series[float]"
) -> "pd.Series[float]":
    """A shift that ends at or before its start runs past midnight."""
    times = pd.Index(pd.concat([starts, ends])).unique().sort_values()
    now = times.to_numpy()[:, None]
    begun, not_over = starts.to_numpy() <= now, now < ends.to_numpy()
    at_work = np.where(starts < ends, begun & not_over, begun | not_over)
    return pd.Series(at_work @ counts.to_numpy(), times)


def _through_each_day(sizes: "pd.Series[float]") -> "pd.Series[float]":
    """A dated size holds until the next row, also over days that have none."""
    if not isinstance(sizes.index, pd.DatetimeIndex):
        return sizes
    midnights = pd.date_range(sizes.index[0].ceil("D"), sizes.index[-1])
    return sizes.reindex(sizes.index.union(midnights), method="ffill")


def _times(column: "pd.Series[Any]", options: ReadOptions) -> "pd.Series[Any]":
    """Times of day as durations since midnight, else dates and times; NaT for neither."""
    if pd.api.types.is_numeric_dtype(column) and column.max() <= 2400:
        # Whole hours, or 0730. Whether 10.30 is half past or 10:18 cannot be told.
        hhmm = (column if column.max() > 24 else 100 * column).where(column % 1 == 0)
        column = hhmm.map(lambda number: f"{number // 100:.0f}:{number % 100:02.0f}")
    elif column.map(_time_of_day).isna().all():
        return parse_times(column, options)
    return pd.to_timedelta(column.map(_time_of_day) % _DAY.total_seconds(), unit="s")


def _time_of_day(value: object) -> float:
    """Seconds after midnight for "7", "07:30" or "7:30 pm"; else NaN."""
    found = _CLOCK.fullmatch(str(value).strip())
    if not found:
        return np.nan
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if found[4]:
        hour = hour % 12 + 12 * (found[4].lower() == "p")
    seconds = hour * 3600 + minute * 60 + second
    return seconds if seconds <= _DAY.total_seconds() and max(minute, second) < 60 else np.nan
