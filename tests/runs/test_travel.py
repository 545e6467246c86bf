"""An experiment's travel model: which trips it learns from, and what its kilometres are."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers.roads import grid_town, save_tables, trips_between

from hailsim.runs import compare
from hailsim.runs.execution import disk_cache
from hailsim.runs.experiment.experiment import Experiment
from hailsim.runs.experiment.training import split_trips
from hailsim.scenarios import TripData
from hailsim.scenarios.notes import WarningNote

MONDAY = pd.Timestamp("2024-04-01")
WINDOW = {"start": "2024-04-01 06:00", "duration": "4h", "policies": "greedy", "seeds": 1}


def synthetic_day(days_later=0, day_kmh=12):
    """From midnight to noon. Cars drive at 30 km/h until 06:00, and 1.25 × the straight line."""
    rng = np.random.default_rng(abs(days_later))
    hours = np.sort(rng.uniform(0, 12, 1500))
    origins, destinations = rng.uniform(0, 1500, (2, 1500, 2))
    metres = np.hypot(*(destinations - origins).T)
    seconds = 3.6 * metres / np.where(hours < 6, 30, day_kmh)
    trips = trips_between(origins, destinations, seconds, hours + 24 * days_later)
    return trips.assign(trip_distance=1.25 * metres / 1609.344)


def prepared(trips, **settings):
    experiment = Experiment.prepare(trips, None, WINDOW | settings)
    return experiment.runs()[0].world, experiment.inputs["assumed"]


def modelled_over_recorded(world):
    requests, travel = world.requests, world.travel
    requested_s = requests.pickups.requested_s
    ride_s = travel.rides(requests.pickups.origins, requests.destinations)[0]
    ratios = ride_s * travel.hour_factor(6 * 3600 + requested_s) / requests.duration_s
    return np.median(ratios[requested_s > 0])


@pytest.mark.parametrize("travel", ["learned", "straight"])
def test_a_day_is_not_learned_from_the_night_before(travel):
    world, notes = prepared(synthetic_day(), travel=travel)
    assert modelled_over_recorded(world) == pytest.approx(1, abs=0.05)
    assert "held-out trips" in " ".join(notes)
    assert not any(isinstance(note, WarningNote) for note in notes)


def test_the_textbook_world_keeps_the_speed_of_the_hour_before_and_warns():
    world, notes = prepared(synthetic_day(), world="textbook")
    assert modelled_over_recorded(world) == pytest.approx(12 / 30, abs=0.01)
    assert any(isinstance(note, WarningNote) and "60% too short" in note for note in notes)


@pytest.mark.parametrize(("days_later", "covers"), [(-3, True), (-1, False)])
def test_a_friday_covers_a_monday_and_a_sunday_does_not(days_later, covers):
    earlier, riders = synthetic_day(days_later), synthetic_day()
    split = split_trips(earlier.set_axis(earlier.index - 10_000), riders, MONDAY, 50)
    own = split.training.index.intersection(riders.index)
    assert (len(own), len(split.test)) == ((0, 1500) if covers else (1200, 300))
    assert split.test.index.intersection(own).empty


def test_only_the_uncovered_hours_are_learned_from_the_window():
    friday = synthetic_day(-3)
    split = split_trips(friday[friday["requested_at"].dt.hour < 9], synthetic_day(), MONDAY, 50)
    own = split.training["requested_at"][split.training["requested_at"] >= MONDAY]
    assert set(own.dt.hour) == {9, 10, 11}


@pytest.mark.parametrize(
    ("change", "settings", "factor", "said"),
    [
        ({}, {}, 1.25, "'trip_distance', which is read as miles"),
        ({"duration_s": np.nan}, {}, 1.25, "read as miles"),
        ({"trip_distance": 0}, {}, 1.4, "assumed because too few values of 'trip_distance'"),
        ({}, {"speed": 15}, 1, "With --speed, kilometres are straight lines"),
        ({}, {"travel": "manhattan"}, 1, "kilometres follow the grid"),
        ({}, {"world": "textbook"}, 1, None),
    ],
)
def test_the_detour_factor_is_learned_assumed_or_left_out(change, settings, factor, said):
    world, notes = prepared(synthetic_day().assign(**change), **settings)
    assert world.travel.detour_factor == factor
    assert said in " ".join(notes) if said else "detour" not in " ".join(notes)


def test_roads_keep_their_own_lengths(tmp_path):
    world, _ = prepared(synthetic_day(), travel=save_tables(tmp_path, *grid_town()))
    assert world.travel.detour_factor == 1


def test_logged_kilometres_are_the_recorded_ones_also_from_saved_settings(tmp_path):
    trips = synthetic_day().drop(columns="duration_s")
    first = compare(trips, out=tmp_path / "a", dashboards=False, **WINDOW)
    again = compare(config=first.folder / "experiment.toml", out=tmp_path / "b", dashboards=False)
    for results in (first, again):
        run = results.summary.iloc[0]
        rows = results.log(run["run"]).riders.query("counted and outcome == 'served'")["source_row"]
        recorded_km = 1.609344 * trips["trip_distance"].iloc[rows].sum()
        assert run["driven_km"] - run["empty_km"] == pytest.approx(recorded_km, rel=0.01)


def test_distances_are_read_once_and_again_after_an_edit(tmp_path, monkeypatch):
    monkeypatch.setenv("HAILSIM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(disk_cache, "WORTH_S", 0)
    reads, kept = [], TripData.kept
    monkeypatch.setattr(TripData, "kept", lambda *given: reads.append(1) or kept(*given))
    trips, path, factors = synthetic_day(), tmp_path / "trips.csv", []
    for longer in (1, 1, 1.12):
        trips.assign(trip_distance=trips["trip_distance"] * longer).to_csv(path, index=False)
        factors.append(prepared(path)[0].travel.detour_factor)
    assert (factors, len(reads)) == ([1.25, 1.25, 1.4], 2)


@pytest.mark.parametrize(
    ("file", "day", "most_error"),
    [
        ("new-york/yellow_2015-12-01.csv.gz", "2015-12-01", 0.25),
        ("chicago/taxi_2022-03-01.csv.gz", "2022-03-01", 0.30),
    ],
)
def test_held_out_rides_of_a_real_day_are_timed_without_bias(file, day, most_error, real_data):
    settings = WINDOW | {"start": f"{day} 05:00", "duration": "5h"}
    experiment = Experiment.prepare(real_data / file, None, settings)
    (note,) = (note for note in experiment.inputs["assumed"] if "held-out trips" in note)
    error, bias = re.search(r"\((\d+)%\), and its median time is (\d*)", note).groups()
    assert int(error) <= 100 * most_error and int(bias or 0) <= 5
