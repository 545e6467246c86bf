"""What must hold for every policy, under every option and travel model."""

import subprocess
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers.experiments import HAILSIM, flags, save_trips
from helpers.roads import PLANE, fit, grid_town, save_tables
from helpers.worlds import START, TEN_METRES_A_SECOND, random_trips, run, world_of

from hailsim import policies
from hailsim.runs import load_results
from hailsim.runs.experiment.plugins import POLICY
from hailsim.scenarios.travel.planar import PlanarRouter
from hailsim.sim.patience import Patience

SHIFTS = ((0.0, 25), (200.0, 45), (610.0, 12), (900.0, 0), (960.0, 30))
OPTIONS = {
    "plain": {"drivers": 45},
    "shortage": {"drivers": 6, "patience": Patience(150.0)},
    "mostly empty batches": {"drivers": 45, "batch_s": 4.7},
    "everything": {
        "drivers": SHIFTS,
        "batch_s": 30.0,
        "chain_s": 120.0,
        "rebalancer": policies.follow_demand,
        "patience": Patience(300.0, "exponential"),
        "max_pickup_s": 200.0,
    },
}
CASES = [
    *product(POLICY.built_in, OPTIONS, ["straight"]),
    *product(POLICY.built_in, ["everything"], ["manhattan", "roads"]),
]


@pytest.fixture(scope="module")
def travels(tmp_path_factory):
    roads = fit(save_tables(tmp_path_factory.mktemp("roads"), *grid_town())).travel
    planar = {
        kind: replace(TEN_METRES_A_SECOND, router=PlanarRouter(kind, 18.0))
        for kind in ("straight", "manhattan")
    }
    return planar | {"roads": roads}


def simulated(trips, policy, options, travel, **world):
    return run(
        world_of(trips, travel=travel, **world),
        policy=getattr(policies, policy),
        **OPTIONS[options],
    )


def check_riders(log, trips, options):
    riders = log.riders
    served = riders[riders["outcome"] == "served"]
    cancelled = riders[riders["outcome"] == "cancelled"]
    assert list(riders["rider"]) == list(range(len(trips)))
    assert len(served) + len(cancelled) == len(trips)
    assert len(served) == log.batches["matched"].sum() > 0
    steps = ["requested_s", "matched_s", "picked_up_s", "dropped_off_s"]
    assert (np.diff(served[steps], axis=1) >= 0).all()
    assert np.allclose(served["wait_s"], served["picked_up_s"] - served["requested_s"])
    assert (served["picked_up_s"] - served["matched_s"]).max() <= options.get("max_pickup_s", 1e9)
    assert served["cancelled_s"].isna().all()
    assert cancelled[[*steps[1:], "driver", "wait_s"]].isna().all(axis=None)
    assert (cancelled["cancelled_s"] > cancelled["requested_s"]).all()


def check_drivers(log):
    served = log.riders.dropna(subset="driver").sort_values(["picked_up_s", "dropped_off_s"])
    last_drop_off = served.groupby("driver")["dropped_off_s"].shift()
    assert not (served["picked_up_s"] < last_drop_off).any()

    legs = log.drivers
    before = legs.groupby("driver").shift().dropna(subset="end_s")
    after = legs.loc[before.index]
    assert np.allclose(after["start_s"], before["end_s"])
    assert np.allclose(after[["from_lat", "from_lon"]], before[["to_lat", "to_lon"]], 0, 1e-8)
    rides = legs[legs["state"] == "carrying"].set_index("rider").loc[served["rider"]]
    assert (rides["driver"].to_numpy() == served["driver"]).all()
    assert np.allclose(rides[["start_s", "end_s"]], served[["picked_up_s", "dropped_off_s"]])
    assert np.allclose(rides["to_lat"], served["destination_lat"], 0, 1e-8)


def check_speed(log, trips, travel, kind):
    legs = log.drivers
    recorded = legs["rider"].map(trips["duration_s"]).where(legs["state"] == "carrying")
    seconds = legs["end_s"] - legs["start_s"]
    assert np.allclose(seconds[recorded.notna()], recorded.dropna())
    starts = PLANE.to_xy(legs["from_lat"], legs["from_lon"])
    ends = PLANE.to_xy(legs["to_lat"], legs["to_lon"])
    if kind == "roads":
        # A car halted on the way stands on a road, which its position alone does not show.
        on_the_way = legs["driver"].isin(legs["driver"][legs["state"] == "repositioning"])
        least_s, _ = travel.router.legs(travel.router.locate(starts), travel.router.locate(ends))
        least_s[on_the_way | (np.abs(ends - starts).sum(axis=1) < 1e-3)] = 0
    else:
        least_s = np.linalg.norm(ends - starts, 2 if kind == "straight" else 1, axis=1) / 5
    assert (least_s > 10).sum() > 10
    assert (seconds >= least_s - 1e-3)[recorded.isna()].all()


@pytest.mark.parametrize(("policy", "options", "travel"), CASES)
def test_riders_and_drivers_are_conserved_and_keep_to_the_speed(policy, options, travel, travels):
    trips = random_trips(1)
    log = simulated(trips, policy, options, travels[travel])
    check_riders(log, trips, OPTIONS[options])
    check_drivers(log)
    check_speed(log, trips, travels[travel], travel)


def test_the_options_bring_about_what_they_are_meant_to_test(travels):
    logs = {name: simulated(random_trips(1), "fair", name, travels["straight"]) for name in OPTIONS}
    assert (logs["shortage"].riders["outcome"] == "cancelled").mean() > 0.5
    assert (logs["mostly empty batches"].batches["waiting"] == 0).mean() > 0.5
    legs = logs["everything"].drivers
    assert legs["state"].nunique() == 5
    assert ((legs["state"] == "to_pickup") & (legs["state"].shift() == "carrying")).any()


@pytest.mark.parametrize("forecast", ["history", "recent"])
@pytest.mark.parametrize("options", ["plain", "everything"])
@pytest.mark.parametrize("policy", POLICY.built_in)
def test_future_requests_change_no_earlier_match(policy, options, forecast, travels):
    logs = [
        simulated(trips, policy, options, travels["straight"], forecast=forecast)
        for trips in same_until(540)
    ]
    first, second = (log.riders[log.riders["matched_s"] <= 540] for log in logs)
    assert len(first) > 20
    pd.testing.assert_frame_equal(first, second)


def test_the_oracle_does_peek(travels):
    logs = [
        simulated(trips, "fair", "everything", travels["straight"], forecast="oracle")
        for trips in same_until(540)
    ]
    first, second = (log.drivers[log.drivers["end_s"] <= 540].values.tolist() for log in logs)
    assert first != second


def same_until(time_s):
    cut = START + pd.Timedelta(seconds=time_s)
    past, other = random_trips(2), random_trips(3, riders=200)
    changed = [past[past["requested_at"] <= cut], other[other["requested_at"] > cut]]
    return past, pd.concat(changed, ignore_index=True)


def test_separate_processes_give_the_same_logs(tmp_path, monkeypatch):
    settings = flags(policies=",".join(POLICY.built_in), chain="2m", patience="exponential:5m")
    arguments = ["compare", save_trips(tmp_path), *settings, "--rebalance", "--no-dashboards"]
    for hash_seed in "12":
        monkeypatch.setenv("PYTHONHASHSEED", hash_seed)
        subprocess.run([*HAILSIM, *arguments, "--out", tmp_path / hash_seed], check=True)
    first, second = load_results(tmp_path / "1"), load_results(tmp_path / "2")
    assert len(first.summary) == len(POLICY.built_in)
    for name in first.summary["run"]:
        assert first.log(name).riders.equals(second.log(name).riders)
        assert first.log(name).drivers.equals(second.log(name).drivers)
