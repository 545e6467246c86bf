"""What must hold for every policy, under every option and travel model."""

import subprocess
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers.experiments import HAILSIM, flags, save_trips
from helpers.roads import PLANE, fit, grid_town, save_tables
from helpers.worlds import START, TEN_METRES_A_SECOND, random_trips, run, world_of

from hailsim import policies
from hailsim.policies.behaviour import logit, return_to_demand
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
REAL_PARTS = {
    "noise": {"noise": 0.4},
    "boarding": {"boarding_s": "recorded"},
    "drift": {"idle": partial(return_to_demand, after_s=30)},
    "pickup patience": {"pickup_patience_s": 100.0},
    "declining": {"accept": partial(logit, intercept=0.5)},
}
OPTIONS["real"] = OPTIONS["everything"] | {"world": "real", "max_pickup_s": 400.0}
for part in REAL_PARTS.values():
    OPTIONS["real"] |= part
ALONE = {name: {"drivers": 45} | part for name, part in REAL_PARTS.items()}
POLICIES = [name for name in POLICY.built_in if name != "hindsight"]
CASES = [
    *product(POLICIES, OPTIONS, ["straight"]),
    *product(POLICIES, ["everything"], ["manhattan", "roads"]),
    *product(POLICIES, ["real"], ["learned", "roads", "learned roads"]),
    *product(["hindsight"], OPTIONS, ["straight"]),
    ("hindsight", "everything", "learned roads"),
    *product(["greedy"], ALONE, ["straight"]),
]
OPTIONS |= ALONE


@pytest.fixture(scope="module")
def travels(tmp_path_factory):
    town = save_tables(tmp_path_factory.mktemp("roads"), *grid_town())
    earlier = random_trips(9, riders=600)
    learned = {
        name: fit(model, earlier, calibrate=True).travel
        for name, model in (("learned", "straight"), ("learned roads", town))
    }
    planar = {
        kind: replace(TEN_METRES_A_SECOND, router=PlanarRouter(kind, 18.0))
        for kind in ("straight", "manhattan")
    }
    return planar | learned | {"roads": fit(town).travel}


def simulated(trips, policy, options, travel, **world):
    return run(
        world_of(trips, travel=travel, **world),
        policy=POLICY.built_in[policy],
        **OPTIONS[options],
    )


def check_riders(log, trips, options):
    riders = log.riders
    served = riders[riders["outcome"] == "served"]
    cancelled = riders[riders["outcome"] == "cancelled"]
    assert list(riders["rider"]) == list(range(len(trips)))
    assert len(served) + len(cancelled) == len(trips)
    stood_up = riders[riders["cancel_reason"] == "late_pickup"]
    assert len(served) + len(stood_up) == log.batches["matched"].sum() > 0
    assert riders["cancel_reason"].notna().equals(riders["outcome"] == "cancelled")
    patience_s = options.get("pickup_patience_s", np.inf)
    assert np.allclose(stood_up["cancelled_s"] - stood_up["matched_s"], patience_s)
    steps = ["requested_s", "matched_s", "picked_up_s", "dropped_off_s"]
    assert (np.diff(served[steps], axis=1) >= 0).all()
    assert np.allclose(served["wait_s"], served["picked_up_s"] - served["requested_s"])
    longest_s = patience_s if options.get("noise") else options.get("max_pickup_s", patience_s)
    assert (served["picked_up_s"] - served["matched_s"]).max() <= longest_s
    assert served["cancelled_s"].isna().all()
    assert cancelled[[*steps[2:], "wait_s"]].isna().all(axis=None)
    assert cancelled.drop(stood_up.index)[["matched_s", "driver"]].isna().all(axis=None)
    assert (cancelled["cancelled_s"] > cancelled["requested_s"]).all()


def check_drivers(log):
    served = log.riders.dropna(subset="wait_s").sort_values(["picked_up_s", "dropped_off_s"])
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


def check_speed(log, trips, travel, kind, options):
    legs = log.drivers
    recorded = legs["rider"].map(trips["duration_s"]).where(legs["state"] == "carrying")
    seconds = legs["end_s"] - legs["start_s"]
    boarding_s = 60 if "boarding_s" in options else 0
    assert np.allclose(seconds[recorded.notna()], recorded.dropna() + boarding_s)
    # Luck changes the time to a pickup and that of a ride. Other drives take what is expected.
    exact = recorded.isna() & (legs["rider"].isna() | ("noise" not in options))
    starts = PLANE.to_xy(legs["from_lat"], legs["from_lon"])
    ends = PLANE.to_xy(legs["to_lat"], legs["to_lon"])
    if kind == "learned":
        # A drive that is broken off keeps the factor of its target's area.
        least_s = 0.8 * travel.legs(starts, ends)[0] * min(travel.hour_factors)
    elif kind == "learned roads":
        least_s = np.linalg.norm(ends - starts, axis=1) / 30
    elif kind == "roads":
        # A car halted on the way stands on a road, which its position alone does not show.
        last_drive = legs["state"].mask(legs["state"].isin(["idle", "off_shift"])).ffill()
        on_the_way = (last_drive == "repositioning") | (last_drive.shift() == "repositioning")
        least_s, _ = travel.router.legs(travel.router.locate(starts), travel.router.locate(ends))
        least_s[on_the_way | (np.abs(ends - starts).sum(axis=1) < 1e-3)] = 0
    else:
        least_s = np.linalg.norm(ends - starts, 2 if kind == "straight" else 1, axis=1) / 5
    assert (least_s > 10).sum() > 10 or "idle" in options
    assert (seconds >= least_s - 1e-3)[exact].all()


@pytest.mark.parametrize(("policy", "options", "travel"), CASES)
def test_riders_and_drivers_are_conserved_and_keep_to_the_speed(policy, options, travel, travels):
    trips = random_trips(1)
    log = simulated(trips, policy, options, travels[travel])
    check_riders(log, trips, OPTIONS[options])
    check_drivers(log)
    check_speed(log, trips, travels[travel], travel, OPTIONS[options])


def test_the_options_bring_about_what_they_are_meant_to_test(travels):
    logs = {name: simulated(random_trips(1), "fair", name, travels["straight"]) for name in OPTIONS}
    assert (logs["shortage"].riders["outcome"] == "cancelled").mean() > 0.5
    assert (logs["mostly empty batches"].batches["waiting"] == 0).mean() > 0.5
    legs = logs["everything"].drivers
    assert legs["state"].nunique() == 5
    assert ((legs["state"] == "to_pickup") & (legs["state"].shift() == "carrying")).any()
    real = logs["real"]
    assert real.batches[["declined", "drifted", "repositioned"]].sum().min() > 0
    assert (real.riders["cancel_reason"].value_counts() > 0).all()


@pytest.mark.parametrize("policy", ["nearest", "fair", "tsrmb"])
def test_every_policy_meets_the_same_luck(policy, travels):
    """Real over expected time belongs to the rider, whichever driver comes and when."""
    trips = random_trips(1).assign(duration_s=np.nan)

    def luck(name):
        log = run(world_of(trips), 45, getattr(policies, name), noise=0.4)
        legs = log.drivers[log.drivers["distance_m"] > 1].set_index(["state", "rider"])
        return (legs["end_s"] - legs["start_s"]) / (legs["distance_m"] / 10)

    both = pd.concat([luck("greedy"), luck(policy)], axis=1).dropna()
    assert len(both) > 200 and np.allclose(both[0], both[1])
    assert np.log(both[0]).agg(["mean", "std"]).tolist() == pytest.approx([0, 0.4], abs=0.06)


@pytest.mark.parametrize("forecast", ["history", "recent"])
@pytest.mark.parametrize("options", ["plain", "everything", "real"])
@pytest.mark.parametrize("policy", POLICIES)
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
    settings = flags(policies=",".join(POLICIES), chain="2m", patience="exponential:5m")
    arguments = [
        "compare",
        save_trips(tmp_path),
        *settings,
        "--rebalance",
        "--accept",
        "logit",
        "--no-dashboards",
    ]
    for hash_seed in "12":
        monkeypatch.setenv("PYTHONHASHSEED", hash_seed)
        subprocess.run([*HAILSIM, *arguments, "--out", tmp_path / hash_seed], check=True)
    first, second = load_results(tmp_path / "1"), load_results(tmp_path / "2")
    assert len(first.summary) == len(POLICIES)
    for name in first.summary["run"]:
        assert first.log(name).riders.equals(second.log(name).riders)
        assert first.log(name).drivers.equals(second.log(name).drivers)
