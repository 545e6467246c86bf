"""Which trips become riders, scenarios and drivers."""

import numpy as np
import pandas as pd
import pytest

from hailsim.runs import SettingsError
from hailsim.runs.settings.study import StudySettings
from hailsim.runs.studies.windows import read_windows
from hailsim.scenarios import read_trips
from hailsim.scenarios.readers.plane import Plane

PLANE = Plane(40.7, -74.0)
TODAY = pd.Timestamp("2024-04-15")


def telltale_trips(days_back=(0, 1, 7, 14), duration_s=95.0):
    """A trip every 10 s from 08:00 to 11:00, whose place gives its day and time away.

    It starts 100 m north for each day back, and a metre east for each 10 s after 09:00.
    """
    seconds = np.tile(np.arange(-3600, 7200, 10) + 3, len(days_back))
    days = np.repeat(days_back, 1080)
    xy = np.column_stack([seconds // 10, 100 * days]).astype(float)
    at = TODAY + pd.to_timedelta(9 * 3600 + seconds - 86_400 * days, unit="s")
    trips = pd.DataFrame({"requested_at": at})
    trips["origin_lat"], trips["origin_lon"] = PLANE.to_lat_lon(xy)
    trips["destination_lat"], trips["destination_lon"] = PLANE.to_lat_lon(xy - [0, 1000])
    return trips.assign(duration_s=duration_s) if duration_s else trips


def windows_of(trips, **settings):
    notes = []
    return read_windows(read_trips(trips), StudySettings(**settings), notes), " ".join(notes)


def metres(points):
    return np.round(points).astype(int).tolist()


def test_stages_are_minutes_of_today_and_of_7_and_14_days_earlier():
    (window,), _ = windows_of(telltale_trips(), start="2024-04-15 09:00")
    assert list(window.history) == [7, 14]
    for back, stages in {0: window.riders, **window.history}.items():
        assert metres(stages[0]) == [[x, 100 * back] for x in range(6)]
        assert metres(stages[1]) == [[x, 100 * back] for x in range(6, 12)]


def test_drivers_stand_where_trips_have_ended_the_latest_first():
    (window,), notes = windows_of(telltale_trips(), start="2024-04-15 09:00")
    # The trip of 08:58:23 ended at 08:59:58, and the next one is still under way.
    assert metres(window.drivers[:3]) == [[-10, -1000], [-11, -1000], [-12, -1000]]
    assert (window.recent, window.source) == (30, "recent trip ends")
    assert "no recorded duration" not in notes


def test_without_durations_the_assumed_speed_is_stated():
    (window,), notes = windows_of(telltale_trips(duration_s=None), start="09:00")
    assert "straight drive at 14.4 km/h" in notes
    assert metres(window.drivers[:1]) == [[-26, -1000]], "1,000 m take 250 s"


def test_with_traces_riders_are_pickups_and_drivers_are_vacant_taxis():
    # Taxi k drives east, k km to the north. It has a rider for 5 minutes, k after 08:58:10.
    taxi, days, step = np.indices((12, 2, 60)).reshape(3, -1)
    seconds = 30 * step - 590
    occupied = (seconds >= 60 * taxi - 110) & (seconds < 60 * taxi + 190)
    at = TODAY + pd.to_timedelta(9 * 3600 + seconds - 7 * 86_400 * days, unit="s")
    fixes = pd.DataFrame({"taxi": taxi, "time": at, "occupied": occupied.astype(int)})
    fixes["lat"], fixes["lon"] = PLANE.to_lat_lon(np.column_stack([2.0 * seconds, 1000 * taxi]))
    (window,), _ = windows_of(fixes, start="2024-04-15 09:00")
    assert [metres(stage) for stage in window.riders] == [[[20, 2000]], [[140, 3000]]]
    assert sorted(metres(window.drivers)) == [[-40, 1000 * k] for k in range(2, 12)]
    assert window.source == "vacant taxis"


def test_the_nearest_days_stand_in_for_missing_weeks():
    (window,), _ = windows_of(telltale_trips((0, 1, 2, 3)), start="2024-04-15 09:00")
    assert list(window.history) == [1, 2]


def test_by_default_windows_spread_over_the_day_with_history_and_do_not_overlap():
    windows, notes = windows_of(telltale_trips(), stages=10)
    starts = pd.Series([window.start for window in windows])
    assert len(starts) == 13
    assert starts.between(TODAY + pd.Timedelta("8.5h"), TODAY + pd.Timedelta("650min")).all()
    assert starts.diff().min() >= pd.Timedelta("10min")
    assert "13 windows are spread" in notes


def test_an_empty_window_is_left_out_aloud_unless_it_was_named():
    trips = telltale_trips()
    trips = trips[~trips["requested_at"].between("2024-04-15 09:30", "2024-04-15 09:59")]
    windows, notes = windows_of(trips)
    assert f"{13 - len(windows)} of 13 windows are left out" in notes
    with pytest.raises(SettingsError, match="Lengthen --batch"):
        windows_of(trips, start="2024-04-15 09:40")


@pytest.mark.parametrize(
    ("days_back", "start", "message"),
    [
        ((0,), (), "Add earlier days"),
        ((0, 7), "2024-04-08 09:00", "Add earlier days"),
        ((0, 7), "2030-01-01", "2024-04-08 08:00 to 2024-04-15 10:59"),
        ((0, 7), "2024-04-15 08:00", "Choose a later --start"),
        ((0, 7), "teatime", "not a clear time"),
        ((0, 7), "2024-04-15 25:00", "not a clear time"),
    ],
)
def test_windows_that_cannot_be_studied_get_a_reason(days_back, start, message):
    with pytest.raises(SettingsError, match=message):
        windows_of(telltale_trips(days_back), start=start)
