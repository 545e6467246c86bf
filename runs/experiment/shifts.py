"""The fleet's size on a run's clock: from the demand, from a table or from GPS traces."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from ...scenarios import DataError, TripData, read_trips
from ...scenarios.demand import Requests
from ...scenarios.readers.options import ReadOptions
from ...scenarios.travel import Travel
from ...scenarios.travel.model import week_clock_s
from ...sim.world import Shifts
from .fleet_sizes import FleetSizes
from .shift_tables import LAYOUT, read_shift_table
from .windows import Day

Profile = tuple[tuple[float, float], ...]
"""A step function: pairs of a time on the run's clock, and the amount that holds from then on."""

# A larger file is taken for GPS traces.
_LARGEST_TABLE_BYTES = 5_000_000

# A fleet that follows the demand changes its size at this interval.
_STEP_S = 300.0
# It looks back far enough to see this many rides, within these bounds.
_ENOUGH_RIDES = 30
_SHORTEST_LOOKBACK_S = 1800.0
_LONGEST_LOOKBACK_S = 7200.0
# Where the data begins there is no past, so the fleet goes by this much of the beginning.
_FIRST_SPAN_S = 900.0


def read_shifts(
    path: Path, trips: TripData, options: ReadOptions
) -> tuple[FleetSizes, TripData | None]:
    """The fleet sizes in a table or in GPS traces; and the traces, if that is what the file has."""
    if not any(path.parent.glob(path.name)) and not path.exists():
        raise DataError(f"There is no shifts file {path}. Check the path, or give --shifts demand.")
    traces = trips
    if path not in trips.files or trips.on_shift() is None:
        try:
            traces = read_trips(path, timezone=options.timezone, date_order=options.date_order)
        except DataError:
            if path.is_file() and path.stat().st_size < _LARGEST_TABLE_BYTES:
                return read_shift_table(path, options), None
            raise
    if (sizes := traces.on_shift()) is None:
        raise DataError(f"{path} holds trips, which do not show who was at work. {LAYOUT}")
    return FleetSizes.of_traces(sizes.astype(float)), traces


def shifts_from(sizes: FleetSizes, day: Day, notes: list[str]) -> Shifts:
    """The sizes on a run's clock, from the start of the lead-in until requests stop."""
    first_s, last_s = -day.lead_in_s, day.duration_s + day.run_on_s
    notes += sizes.notes
    if sizes.dated is not None and sizes.covers(day.start):
        steps = sizes.dated
    else:
        if sizes.dated is not None:
            notes.append(
                f"The shifts do not cover {day.start:%Y-%m-%d}, so their average day is used."
            )
        steps = sizes.repeated_daily(
            day.start + pd.Timedelta(seconds=first_s), day.start + pd.Timedelta(seconds=last_s)
        )
    times_s = np.asarray((pd.DatetimeIndex(steps.index) - day.start).total_seconds())
    # Before the first row, that row's size holds.
    first = max(int(times_s.searchsorted(first_s, "right")) - 1, 0)
    later = range(first + 1, int(times_s.searchsorted(last_s)))
    return (
        (float(first_s), round(steps.iloc[first])),
        *((float(times_s[row]), round(steps.iloc[row])) for row in later),
    )


def rides_under_way(day: Day, travel: Travel) -> Profile:
    """The mean number of rides under way, estimated at each step from the recent requests.

    By Little's law, that is their total ride time over the length of the period. Only the past is
    used, except at the very beginning of the data.
    """
    trips = Requests.of(day.trips, day.start, travel)
    requested_s, ends_s = trips.pickups.requested_s, trips.ends_s(travel)
    expected_s, _ = travel.rides(trips.pickups.origins, trips.destinations)
    expected_s = expected_s * travel.hour_factor(week_clock_s(day.start) + requested_s)
    recorded_s = np.where(np.isnan(trips.duration_s), expected_s, trips.duration_s)
    profile = []
    for time_s in np.arange(-day.lead_in_s, day.duration_s + day.run_on_s, _STEP_S).tolist():
        until_s = max(time_s, requested_s[0] + _FIRST_SPAN_S)
        last = requested_s.searchsorted(until_s, "right")
        # A quiet period is judged over a longer time, so that chance does not empty the streets.
        lookback_s = until_s - requested_s[max(last - _ENOUGH_RIDES, 0)]
        lookback_s = np.clip(lookback_s, _SHORTEST_LOOKBACK_S, _LONGEST_LOOKBACK_S)
        recent = slice(requested_s.searchsorted(until_s - lookback_s), last)
        # The real length of a ride is not known until it has ended.
        estimated_s = np.maximum(expected_s[recent], time_s - requested_s[recent])
        total_s = np.where(ends_s[recent] <= time_s, recorded_s[recent], estimated_s).sum()
        profile.append((time_s, float(total_s / min(lookback_s, until_s - requested_s[0]))))
    return tuple(profile)


def supplied(profile: Profile, supply: float) -> Shifts:
    """Shifts with `supply` cars for each ride under way, and at least one car."""
    return tuple((time_s, max(math.ceil(supply * rides), 1)) for time_s, rides in profile)


def within(shifts: Profile, duration_s: float) -> list[float]:
    """The amounts that hold at some time in the window, without the lead-in and the run-on."""
    ends_s = [*(time_s for time_s, _ in shifts[1:]), np.inf]
    steps = zip(shifts, ends_s, strict=True)
    return [size for (time_s, size), end_s in steps if end_s > 0 and time_s < duration_s]


def scaled(shifts: Profile, drivers: int, duration_s: float) -> Shifts:
    """The same profile with `drivers` at its peak in the window."""
    peak = max(within(shifts, duration_s))
    if not peak:
        return tuple((time_s, drivers) for time_s, _ in shifts)
    return tuple((time_s, round(size * drivers / peak)) for time_s, size in shifts)
