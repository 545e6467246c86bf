"""Which trips a travel model is fitted to, and which ones measure its error.

Earlier trips are used where they cover the window's hours. In the other hours, the model also
learns from the window's own trips. That shows a policy nothing of the future demand, because a
travel model describes only the traffic.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...scenarios import TripData
from ...scenarios.travel.calibration import thinned

# Two weeks show each hour of the week twice. In a large city, fewer days have enough trips.
_MAX_DAYS = 14
_MAX_TRIPS_READ = 500_000
_MAX_TRIPS_A_DAY = 20_000
# An hour is covered by this many earlier trips, or by half as many as the window has in it.
_TRIPS_TO_COVER_AN_HOUR = 50
_HOLD_OUT_EVERY = 5
# Enough to give each hour outside the window its factor, as the lead-in needs.
_FEWEST_OF_OTHER_HOURS = 2_000
_SATURDAY = 5


@dataclass(frozen=True)
class TripSplit:
    """The trips to fit a travel model to, and the trips to measure its error on."""

    training: pd.DataFrame
    test: pd.DataFrame
    test_name: str = "simulated trips"
    """What the note on the error calls the test trips."""
    note: str | None = None

    @classmethod
    def with_own_trips(
        cls, earlier: pd.DataFrame, riders: pd.DataFrame, wanted: NDArray[np.bool_], reason: str
    ) -> Self:
        """Train on the earlier trips and the wanted riders, but hold out every fifth rider."""
        held_out = np.arange(len(riders)) % _HOLD_OUT_EVERY == _HOLD_OUT_EVERY - 1
        own = thinned(riders[wanted & ~held_out], _MAX_TRIPS_A_DAY)
        # The map of slow areas changes over the day, so the other hours must not outweigh these.
        in_window_hours = np.isin(_traffic_hours(earlier), _traffic_hours(riders))
        same_hours = pd.concat([earlier[in_window_hours], own])
        room = max(_MAX_TRIPS_A_DAY - len(same_hours), _FEWEST_OF_OTHER_HOURS)
        training = pd.concat([thinned(earlier[~in_window_hours], room), same_hours])
        note = (
            f"{reason}, so the travel model learns from the window's own trips too. Every fifth "
            "is held out."
        )
        return cls(training, riders[held_out], "held-out trips", note)


def split_trips(
    earlier: pd.DataFrame, riders: pd.DataFrame, start: pd.Timestamp, fewest_earlier: int
) -> TripSplit:
    """Train on the earlier trips, and on the riders of the hours that those do not cover."""
    timed_earlier, timed_riders = with_durations(earlier), with_durations(riders)
    if len(timed_earlier) < fewest_earlier:
        reason = f"Too few trips with a duration ({len(timed_earlier)}) end before the window"
        everyone = np.ones(len(timed_riders), bool)
        return TripSplit.with_own_trips(earlier, timed_riders, everyone, reason)

    # Of the start's own hour, only the shortest trips have ended. They are no fair sample of it.
    whole_hours = timed_earlier[timed_earlier["requested_at"] < start.floor("h")]
    uncovered = _in_uncovered_hour(timed_riders, whole_hours)
    if not uncovered.any():
        return TripSplit(earlier, riders, "simulated trips, which it has not seen")
    reason = "Earlier trips do not cover all of the window's hours"
    return TripSplit.with_own_trips(earlier, timed_riders, uncovered, reason)


def with_durations(trips: pd.DataFrame) -> pd.DataFrame:
    """The trips that have a recorded duration."""
    return trips[trips["duration_s"] > 0]


def trips_ended_before(data: TripData, start: pd.Timestamp) -> pd.DataFrame:
    """A sample of the trips of the last days before `start` that had ended by then."""
    hourly = data.hourly[data.hourly.index < start]
    daily = hourly.groupby(pd.DatetimeIndex(hourly.index).normalize()).sum()
    latest_first = daily.iloc[::-1].iloc[:_MAX_DAYS]
    trips_of_later_days = latest_first.cumsum() - latest_first
    days = latest_first.index[trips_of_later_days < _MAX_TRIPS_READ].sort_values()

    parts = [data.between([])]  # An empty table, so that the result always has the columns.
    for day in days:
        trips = data.between([(day, min(day + pd.Timedelta(days=1), start))])
        total_s = trips["duration_s"] + trips[["recorded_wait_s", "boarding_s"]].sum(axis=1)
        ended = total_s <= (start - trips["requested_at"]).dt.total_seconds()
        parts.append(thinned(trips[ended], _MAX_TRIPS_A_DAY))
    return pd.concat(parts, ignore_index=True)


def _in_uncovered_hour(riders: pd.DataFrame, earlier: pd.DataFrame) -> NDArray[np.bool_]:
    """For each rider, whether too few earlier trips show the traffic of that rider's hour."""
    hours = _traffic_hours(riders)
    own_counts = np.bincount(hours, minlength=48)
    earlier_counts = np.bincount(_traffic_hours(earlier), minlength=48)
    uncovered = earlier_counts < np.minimum(_TRIPS_TO_COVER_AN_HOUR, own_counts / 2)
    return np.asarray(uncovered[hours])


def _traffic_hours(trips: pd.DataFrame) -> NDArray[np.intp]:
    """The hour of each request: 0 to 23 on a weekday, and 24 to 47 at the weekend."""
    times = trips["requested_at"].dt
    is_weekend = times.day_of_week >= _SATURDAY
    return np.asarray(np.where(is_weekend, times.hour + 24, times.hour), np.intp)
