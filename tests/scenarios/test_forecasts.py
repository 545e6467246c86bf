"""The synthetic city, the choice of history days, and what a forecast may see."""

import numpy as np
import pandas as pd
import pytest

from hailsim.policies import Batch
from hailsim.scenarios import synthetic_city
from hailsim.scenarios.demand import Forecaster, Pickups
from hailsim.scenarios.readers.history import default_window, history_lags

START = pd.Timestamp("2024-04-22 10:00")
WINDOW = START, START + pd.Timedelta(hours=1)


def hourly(trips_by_days_back):
    hours = [START - pd.Timedelta(days=back) for back in trips_by_days_back]
    return pd.Series(trips_by_days_back.values(), pd.DatetimeIndex(hours)).sort_index()


@pytest.mark.parametrize(
    ("days", "lags"),
    [
        (dict.fromkeys(range(-3, 22), 100), [7, 14]),
        ({0: 100, 1: 100, 2: 100, 7: 100}, [7, 1]),
        ({0: 100, 3: 100, 5: 100, 6: 100}, [3, 5]),
        ({0: 100, 1: 100, 7: 2, 14: 100}, [14, 1]),
        ({0: 100, -7: 100}, []),
    ],
)
def test_history_is_whole_weeks_back_else_the_nearest_earlier_days(days, lags):
    assert history_lags(hourly(days), WINDOW) == lags


def test_the_default_window_prefers_history_to_a_slightly_busier_hour():
    assert default_window(hourly({14: 120, 7: 110, 0: 100})) == WINDOW


def test_a_recent_forecast_replays_the_past_and_the_oracle_the_future():
    times = np.arange(0.0, 300, 10)
    today = (Pickups(times, np.column_stack([times, times])),)

    def seen(*parts):
        return [list(each[:, 0]) for each in Forecaster(*parts).expected(100, 20)]

    assert seen("recent", (), *today) == [[90, 100], [70, 80]]
    assert seen("oracle", today) == [[110, 120]]


def test_the_universe_pools_the_scenarios_and_the_budget_is_their_mean_size():
    forecast = Batch.on_plane(
        riders=[], drivers=[[0, 0]], scenarios=[[[1, 0]], [[2, 0], [3, 0], [4, 0]]]
    ).forecast
    assert [list(forecast.pickup_s[rows, 0]) for rows in forecast.scenarios] == [[1], [2, 3, 4]]
    assert forecast.k == 2


def test_the_synthetic_city_is_seeded_and_has_rush_hours_hot_spots_and_days_that_differ():
    city = synthetic_city(days=7, trips_per_day=5000)
    assert city.equals(synthetic_city(days=7, trips_per_day=5000))
    assert not city.equals(synthetic_city(days=7, trips_per_day=5000, seed=1))
    at = city["requested_at"].dt
    counts = pd.crosstab(at.day_of_week, at.hour)
    assert counts.loc[0, 8] > 4 * counts.loc[0, 3]
    assert counts.loc[0, 8] > 2 * counts.loc[6, 8]
    cells = city[["origin_lat", "origin_lon"]].round(2).value_counts()
    assert cells.max() > 50 * cells.median()
