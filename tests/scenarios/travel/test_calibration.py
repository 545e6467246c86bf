"""Speed and hourly pace, on trips whose true speed is known."""

import numpy as np
import pandas as pd
import pytest
from helpers.roads import fit, grid_town, save_tables, trips_between

from hailsim.scenarios import DataError
from hailsim.scenarios.notes import WarningNote


def driven(kmh, hour=10, count=2000, norm=2):
    start, end = np.random.default_rng(0).uniform(0, 1500, (2, count, 2))
    return trips_between(start, end, np.linalg.norm(end - start, norm, axis=1) * 3.6 / kmh, hour)


@pytest.mark.parametrize(("model", "norm"), [("straight", 2), (" Manhattan ", 1)])
def test_the_speed_comes_from_the_durations(model, norm):
    fitted = fit(model, driven(21.5, norm=norm))
    assert fitted.speed_kmh == 21.5
    assert "median error is 0 s" in fitted.notes[-1]


def test_a_few_long_fast_trips_do_not_speed_up_the_short_ones():
    airport = trips_between([[0, 0]] * 200, [[20_000, 0]] * 200, duration_s=1200)
    fitted = fit("straight", pd.concat([driven(20), airport]))
    assert fitted.speed_kmh == 20
    assert "median time is right" in fitted.notes[-1]


def test_forgotten_meters_and_missing_durations_do_not_move_the_speed():
    trips = driven(20)
    trips.loc[::20, "duration_s"] = 80_000
    trips.loc[1::20, "duration_s"] = 1
    trips.loc[2::3, "duration_s"] = np.nan
    assert fit("straight", trips).speed_kmh == 20


@pytest.mark.parametrize("trips", [None, driven(20).assign(duration_s=np.nan)])
def test_without_durations_the_default_is_stated(trips):
    fitted = fit("straight", trips, hourly_pace=True)
    assert (fitted.speed_kmh, fitted.travel.hour_factors) == (14.4, (1.0,) * 24)
    assert "taken as 14.4 km/h" in fitted.notes[0]
    assert "changes nothing" in fitted.notes[1]


def test_the_error_is_measured_on_the_simulated_trips():
    note = fit("straight", driven(20), check=driven(10, count=300)).notes[-1]
    assert "300 simulated trips" in note
    assert "50% too short" in note


def test_the_pace_follows_the_hour():
    hours = np.arange(6000) % 3 * 4 + 4
    kmh = np.select([hours == 4, hours == 8], [30, 10], 15)
    fitted = fit("straight", driven(kmh, hours, 6000), hourly_pace=True)
    by_hour = fitted.speed_kmh / np.array(fitted.travel.hour_factors)
    assert by_hour[[4, 8, 12]] == pytest.approx([30, 10, 15], rel=0.02)
    assert by_hour[9] == pytest.approx(10, rel=0.02), "an empty hour follows its neighbour"
    assert by_hour[20] == fitted.speed_kmh


def test_an_hour_of_few_trips_is_shrunk():
    few = np.arange(2000) < 2
    fitted = fit("straight", driven(np.where(few, 10, 20), np.where(few, 3, 10)), hourly_pace=True)
    assert 1 < fitted.travel.hour_factors[3] < 1.15


def test_a_networks_own_times_are_brought_to_the_recorded_level(tmp_path):
    town = save_tables(tmp_path, *grid_town())
    trips, travel = driven(20), fit(town).travel
    ends = [travel.locate(trips[f"{e}_lat"], trips[f"{e}_lon"]) for e in ("origin", "destination")]
    trips["duration_s"] = 1.5 * travel.router.legs(*ends)[0]
    assert fit(town, trips).travel.hour_factors == (1.0,) * 24
    assert "take 1.50 × the file's times" in " ".join(fit(town, trips).notes)
    assert fit(town, trips, hourly_pace=True).travel.hour_factors == pytest.approx((1.5,) * 24)


@pytest.mark.parametrize("roads", [False, True])
def test_passing_the_speed_back_gives_the_same_model(tmp_path, roads):
    nodes, edges = grid_town()
    model = save_tables(tmp_path, nodes, edges.drop(columns="travel_time")) if roads else "straight"
    rng = np.random.default_rng(1)
    trips = driven(rng.uniform(10, 30, 2000), rng.integers(24, size=2000))
    first = fit(model, trips, hourly_pace=True)
    again = fit(model, trips, hourly_pace=True, speed_kmh=first.speed_kmh)
    assert again.travel.hour_factors == first.travel.hour_factors
    assert again.travel.router.identity == first.travel.router.identity


@pytest.mark.parametrize("speed", [0, -5, np.nan, np.inf])
def test_an_impossible_speed_is_refused(speed):
    with pytest.raises(DataError, match="above 0"):
        fit("straight", speed_kmh=speed)


def test_a_mistyped_model_gets_a_suggestion():
    with pytest.raises(DataError, match=r"Did you mean .?manhattan"):
        fit("manhatan")


@pytest.mark.parametrize(
    ("kmh", "count", "warns"), [(16, 300, True), (24, 300, True), (22, 300, False), (10, 9, False)]
)
def test_a_bias_of_over_15_percent_on_enough_trips_is_a_warning(kmh, count, warns):
    note = fit("straight", driven(20), check=driven(kmh, count=count)).notes[-1]
    assert isinstance(note, WarningNote) == warns
