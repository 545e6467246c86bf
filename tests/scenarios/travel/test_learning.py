"""Learned driving times, against synthetic trips whose true times are a formula."""

import numpy as np
import pandas as pd
import pytest
from helpers.roads import fit, grid_town, save_tables, trips_between

MONDAY = pd.Timestamp("2024-04-01")


def true_s(origins, destinations, hours):
    km = np.hypot(*(destinations - origins).T) / 1000
    west = np.where(origins[:, 0] < 0, 1.15, 1) * np.where(destinations[:, 0] < 0, 1.15, 1)
    return (400 * np.log1p(km) + 30 * km) * west * np.where(hours % 24 // 4 == 4, 1.4, 1)


def synthetic(count, seed=0, noise=0.2):
    rng = np.random.default_rng(seed)
    origins = rng.uniform(-4000, 4000, (count, 2))
    turn, metres = rng.uniform(0, 2 * np.pi, count), np.exp(rng.uniform(6, 9.6, count))
    destinations = origins + np.column_stack([np.cos(turn), np.sin(turn)]) * metres[:, None]
    hours = rng.integers(168, size=count)
    truth = true_s(origins, destinations, hours)
    trips = trips_between(origins, destinations, truth * rng.lognormal(0, noise, count))
    trips["requested_at"] = MONDAY + pd.to_timedelta(hours, unit="h")
    return trips, (origins, destinations, hours), truth


def ratios(travel):
    _, (origins, destinations, hours), truth = synthetic(4000, seed=99)
    model_s = travel.legs(origins, destinations)[0] * travel.hour_factor(3600 * hours)
    return model_s / truth, np.hypot(*(destinations - origins).T)


@pytest.mark.parametrize(("count", "error"), [(30_000, 0.04), (1000, 0.09), (60, 0.17)])
def test_it_finds_the_truth_and_falls_back_smoothly_with_fewer_trips(count, error):
    ratio, _ = ratios(fit("straight", synthetic(count)[0], calibrate=True).travel)
    assert np.median(np.abs(ratio - 1)) < error


def test_every_length_is_right_in_spite_of_forgotten_meters_where_one_speed_is_not():
    trips, *_ = synthetic(20_000)
    trips.loc[::25, "duration_s"] = 10_000
    by_band = {}
    for calibrate in (True, False):
        fitted = fit("straight", trips, calibrate=calibrate)
        ratio, metres = ratios(fitted.travel)
        by_band[calibrate] = pd.Series(ratio).groupby(np.digitize(metres, [1e3, 3e3, 1e4])).median()
        assert not calibrate or fitted.noise == pytest.approx(0.2, abs=0.03)
    assert by_band[True].between(0.95, 1.05).all()
    assert by_band[False].max() > 1.8


def test_times_rise_from_zero_and_the_matrix_agrees_with_the_legs():
    travel = fit("straight", synthetic(300)[0], calibrate=True).travel
    assert travel.curve(0.0) == 0 and (np.diff(travel.curve(np.geomspace(1, 1e6, 500))) > 0).all()
    places = np.random.default_rng(0).uniform(-5e4, 5e4, (40, 2)) / np.arange(1, 41)[:, None]
    assert np.allclose(
        np.diag(travel.matrix(places, places[::-1])), travel.legs(places, places[::-1])[0]
    )
    assert not travel.metric


def test_roads_are_calibrated_in_the_same_way(tmp_path):
    town = save_tables(tmp_path, *grid_town())
    rng = np.random.default_rng(0)
    ends = rng.uniform(0, 1500, (2, 3000, 2))
    own = fit(town).travel
    places = [own.router.locate(xy) for xy in ends]
    truth = 25 * own.legs(*places)[0] ** 0.6
    travel = fit(town, trips_between(*ends, truth), calibrate=True).travel
    model_s = travel.legs(*places)[0] * np.mean(travel.hour_factors)
    assert np.median(np.abs(model_s / truth - 1)) < 0.02


def test_a_ride_that_goes_nowhere_takes_what_such_rides_took_and_a_pickup_there_nothing():
    trips, (origins, *_), _ = synthetic(2000)
    loops = trips_between(origins[:300], origins[:300], 240.0)
    travel = fit("straight", pd.concat([trips, loops]), calibrate=True).travel
    here = origins[:1]
    assert (travel.rides(here, here)[0][0], travel.legs(here, here)[0][0]) == (240, 0)


def test_slow_round_trips_do_not_lengthen_other_short_rides():
    trips, (origins, *_), _ = synthetic(2000)
    loops = trips_between(origins[:300], origins[:300], 600.0)
    travel = fit("straight", pd.concat([trips, loops]), calibrate=True).travel
    start, end = origins[:200], origins[:200] + np.array([500, 0])
    ride_s = travel.rides(start, end)[0] * travel.hour_factor(12 * 3600.0)
    assert np.median(ride_s / true_s(start, end, np.full(200, 12))) == pytest.approx(1, abs=0.12)


def test_rides_that_look_short_within_zones_get_their_time_and_do_not_slow_the_pickups():
    trips, (origins, *_), _ = synthetic(3000)
    trips = trips[trips["duration_s"] > 400]
    start, end = origins[:1000], origins[:1000] + np.array([400, 0])
    look_short = trips_between(start, end, 500.0)
    alone, mixed = (
        fit("straight", each, calibrate=True, in_zones=True).travel
        for each in (trips, pd.concat([trips, look_short]))
    )
    assert np.median(mixed.rides(start, end)[0]) == 500
    assert mixed.legs(start, end)[0] == pytest.approx(alone.legs(start, end)[0])
