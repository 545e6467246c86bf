"""What must hold for every policy, under every option and travel model."""

import subprocess
from dataclasses import replace
from functools import cache, partial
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
REMATCHING = {
    f"{name}, rematching": OPTIONS[name] | {"rematch_s": 10.0} for name in ("plain", "real")
}
POLICIES = [name for name in POLICY.built_in if name != "hindsight"]
CASES = [
    *product(POLICIES, OPTIONS, ["straight"]),
    *product(POLICIES, ["everything"], ["manhattan", "roads"]),
    *product(POLICIES, ["real"], ["learned", "roads", "learned roads"]),
    *product(["hindsight"], OPTIONS, ["straight"]),
    ("hindsight", "everything", "learned roads"),
    *product(["greedy"], ALONE, ["straight"]),
    *product(["greedy", "fair", "pool"], REMATCHING, ["straight"]),
]
OPTIONS |= ALONE | REMATCHING
TRIPS = random_trips(1)
CHANGE_S = 540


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


def rules_of(policy, options):
    rules = {"seats": 1} | OPTIONS[options]
    if policy == "pool":
        # With one seat, it would only fall back to `greedy`.
        rules["seats"] = 3
        if "pickup_patience_s" in rules:
            # Time enough to reach a second rider after the first has boarded.
            rules["pickup_patience_s"] = 200.0
    return rules


def with_another_future(trips):
    """The same requests until `CHANGE_S`, and more and other ones afterwards."""
    cut = START + pd.Timedelta(seconds=CHANGE_S)
    other = random_trips(3, riders=200)
    parts = [trips[trips["requested_at"] <= cut], other[other["requested_at"] > cut]]
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="module")
def simulated(travels):
    """Gives the log of a run. Each run is made once, so no test may change a log."""

    @cache
    def log_of(policy, options, travel, forecast, another_future):
        trips = with_another_future(TRIPS) if another_future else TRIPS
        world = world_of(trips, travel=travels[travel], forecast=forecast)
        return run(world, policy=POLICY.built_in[policy], **rules_of(policy, options))

    def with_defaults(policy, options, travel="straight", forecast="history", another_future=False):
        return log_of(policy, options, travel, forecast, another_future)

    return with_defaults


def ends_at(legs, riders, end):
    """Whether each leg ends at its rider's "origin" or "destination"."""
    lat, lon = (legs["rider"].map(riders[f"{end}_{axis}"]) for axis in ("lat", "lon"))
    return ((legs["to_lat"] - lat).abs() < 1e-8) & ((legs["to_lon"] - lon).abs() < 1e-8)


def after_a_recorded_ride(served, trips):
    """Whether each rider's car had a rider with a recorded duration aboard, on its way to them."""
    recorded = served[trips["duration_s"][served.index].notna()]
    pairs = served.merge(recorded, on="driver", suffixes=("", "_other"))
    on_the_way = (pairs["picked_up_s_other"] < pairs["picked_up_s"]) & (
        pairs["dropped_off_s_other"] > pairs["matched_s"]
    )
    return served["rider"].isin(pairs["rider"][on_the_way])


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
    pickup_s = served["picked_up_s"] - served["matched_s"]
    if options["seats"] == 1:
        assert pickup_s.max() <= longest_s
    else:
        # A pickup may follow a ride that takes its recorded time, which no estimate foresees.
        assert pickup_s.max() <= patience_s
        promised_in_s = served["promised_s"] - served["matched_s"]
        assert promised_in_s.max() <= options.get("max_pickup_s", patience_s) + 1e-6
        if not options.get("noise"):
            on_estimates = served[~after_a_recorded_ride(served, trips)]
            assert len(on_estimates) > 3
            assert (on_estimates["picked_up_s"] <= on_estimates["promised_s"] + 1e-3).all()
    assert served["cancelled_s"].isna().all()
    assert cancelled[[*steps[2:], "wait_s"]].isna().all(axis=None)
    assert cancelled.drop(stood_up.index)[["matched_s", "driver"]].isna().all(axis=None)
    assert (cancelled["cancelled_s"] > cancelled["requested_s"]).all()


def check_drivers(log, seats):
    served = log.riders.dropna(subset="wait_s").sort_values(["picked_up_s", "dropped_off_s"])
    together = served.merge(served, on="driver", suffixes=("", "_other"))
    is_aboard = together["picked_up_s"].between(
        together["picked_up_s_other"], together["dropped_off_s_other"], inclusive="left"
    )
    most_aboard = is_aboard.groupby(together["rider"]).sum().max()
    assert min(2, seats) <= most_aboard <= seats

    legs = log.drivers
    before = legs.groupby("driver").shift().dropna(subset="end_s")
    after = legs.loc[before.index]
    assert np.allclose(after["start_s"], before["end_s"])
    assert np.allclose(after[["from_lat", "from_lon"]], before[["to_lat", "to_lon"]], 0, 1e-8)

    # A leg names the rider to whose stop it leads, so a shared ride ends with a leg of its own.
    carrying = legs[legs["state"] == "carrying"]
    if seats > 1:
        carrying = carrying.drop_duplicates("rider", keep="last")
    rides = carrying.set_index("rider").loc[served["rider"]]
    assert (rides["driver"].to_numpy() == served["driver"]).all()
    assert np.allclose(rides["end_s"], served["dropped_off_s"])
    assert np.allclose(rides["to_lat"], served["destination_lat"], 0, 1e-8)
    if seats == 1:
        assert np.allclose(rides["start_s"], served["picked_up_s"])
    else:
        pickups = legs[ends_at(legs, log.riders, "origin")].drop_duplicates("rider")
        pickups = pickups.set_index("rider").loc[served["rider"]]
        assert (pickups["driver"].to_numpy() == served["driver"]).all()
        assert np.allclose(pickups["end_s"], served["picked_up_s"])


def check_speed(log, trips, travel, kind, options):
    legs, riders = log.drivers, log.riders
    recorded = legs["rider"].map(trips["duration_s"]).where(legs["state"] == "carrying")
    seconds = legs["end_s"] - legs["start_s"]
    boarding_s = 60 if "boarding_s" in options else 0
    whole_ride = recorded.notna()
    turned = pd.Series(False, legs.index)
    if options["seats"] > 1:
        at_dropoff = ends_at(legs, riders, "destination")
        turned = legs["rider"].notna() & ~at_dropoff & ~ends_at(legs, riders, "origin")
        from_pickup = legs["start_s"] == legs["rider"].map(riders["picked_up_s"])
        whole_ride &= from_pickup & at_dropoff & (legs["aboard"] == 1)
        # A recorded ride that is broken off has run at its recorded pace. No other leg does.
        recorded = recorded.where(from_pickup & (legs["aboard"] == 1))
    assert np.allclose(seconds[whole_ride], recorded[whole_ride] + boarding_s)
    # Noise changes the time to a pickup and that of a ride. Other drives take what is expected.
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
        on_the_way |= turned | turned.shift(fill_value=False)
        least_s, _ = travel.router.legs(travel.router.locate(starts), travel.router.locate(ends))
        least_s[on_the_way | (np.abs(ends - starts).sum(axis=1) < 1e-3)] = 0
    else:
        least_s = np.linalg.norm(ends - starts, 2 if kind == "straight" else 1, axis=1) / 5
    assert (least_s > 10).sum() > 10 or "idle" in options
    assert (seconds >= least_s - 1e-3)[exact].all()


@pytest.mark.parametrize(("policy", "options", "travel"), CASES)
def test_riders_and_drivers_are_conserved_and_keep_to_the_speed(
    policy, options, travel, travels, simulated
):
    log, rules = simulated(policy, options, travel), rules_of(policy, options)
    check_riders(log, TRIPS, rules)
    check_drivers(log, rules["seats"])
    check_speed(log, TRIPS, travels[travel], travel, rules)


def test_the_options_bring_about_what_they_are_meant_to_test(simulated):
    names = ["shortage", "mostly empty batches", "everything", "real"]
    logs = {name: simulated("fair", name) for name in names}
    assert (logs["shortage"].riders["outcome"] == "cancelled").mean() > 0.5
    assert (logs["mostly empty batches"].batches["waiting"] == 0).mean() > 0.5
    legs = logs["everything"].drivers
    assert legs["state"].nunique() == 5
    assert ((legs["state"] == "to_pickup") & (legs["state"].shift() == "carrying")).any()
    real = logs["real"]
    assert real.batches[["declined", "drifted", "repositioned"]].sum().min() > 0
    assert (real.riders["cancel_reason"].value_counts() > 0).all()
    for name in REMATCHING:
        assert simulated("greedy", name).riders["rematches"].any()
    pooled = simulated("pool", "real")
    assert pooled.batches["fallback_reason"].isna().all()
    assert (pooled.riders["cancel_reason"] == "late_pickup").any()


@pytest.mark.parametrize("policy", ["nearest", "fair", "tsrmb"])
def test_every_policy_meets_the_same_random_time_factors(policy):
    """Real over expected time belongs to the rider, whichever driver comes and when."""
    trips = TRIPS.assign(duration_s=np.nan)

    def time_factors(name):
        log = run(world_of(trips), 45, getattr(policies, name), noise=0.4)
        legs = log.drivers[log.drivers["distance_m"] > 1].set_index(["state", "rider"])
        return (legs["end_s"] - legs["start_s"]) / (legs["distance_m"] / 10)

    both = pd.concat([time_factors("greedy"), time_factors(policy)], axis=1).dropna()
    assert len(both) > 200 and np.allclose(both[0], both[1])
    assert np.log(both[0]).agg(["mean", "std"]).tolist() == pytest.approx([0, 0.4], abs=0.06)


@pytest.mark.parametrize("forecast", ["history", "recent"])
@pytest.mark.parametrize("options", ["plain", "everything", "real"])
@pytest.mark.parametrize("policy", POLICIES)
def test_future_requests_change_no_earlier_match(policy, options, forecast, simulated):
    logs = [simulated(policy, options, "straight", forecast, other) for other in (False, True)]
    first, second = (log.riders[log.riders["matched_s"] <= CHANGE_S] for log in logs)
    assert len(first) > 20
    if rules_of(policy, options)["seats"] > 1:
        # A later rider may join a ride that is still going on, so only its match must stay.
        match = ["rider", "driver", "matched_s", "promised_s"]
        pd.testing.assert_frame_equal(first[match], second[match])
        first, second = (each[each["dropped_off_s"] <= CHANGE_S] for each in (first, second))
        assert len(first) > 5
    pd.testing.assert_frame_equal(first, second)


def test_the_oracle_does_peek(simulated):
    logs = [simulated("fair", "everything", "straight", "oracle", other) for other in (False, True)]
    first, second = (log.drivers[log.drivers["end_s"] <= CHANGE_S] for log in logs)
    assert not first.reset_index(drop=True).equals(second.reset_index(drop=True))


def test_separate_processes_give_the_same_logs(tmp_path, monkeypatch):
    settings = flags(policies=",".join(POLICIES), chain="2m", patience="exponential:5m", seats=3)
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
    assert first.summary.set_index("policy")["shared_share"]["pool"] > 0
    for name in first.summary["run"]:
        assert first.log(name).riders.equals(second.log(name).riders)
        assert first.log(name).drivers.equals(second.log(name).drivers)
