"""Re-matching and compliance, on a line and by the logs alone. Cars drive 10 m a second."""

from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from helpers.roads import fit, grid_town, save_tables
from helpers.worlds import START, TEN_METRES_A_SECOND, line, random_trips, run, world_of

from hailsim.policies import Batch, fair, follow_demand, greedy, pool, tsrmb
from hailsim.policies.behaviour import logit
from hailsim.policies.rematching import better_cars
from hailsim.runs.results.metrics import run_metrics
from hailsim.scenarios.demand import NEED
from hailsim.scenarios.travel.planar import PlanarRouter

SLOW = replace(TEN_METRES_A_SECOND, router=PlanarRouter("straight", 12.0))
OPTIONS = {
    "plain": {},
    "chained": {"chain_s": 150.0},
    "declining": {"accept": partial(logit, intercept=0.7)},
    "shifts": {"drivers": tuple((50.0 * step, 30 if step % 2 else 70) for step in range(30))},
    "needs": {"vehicles": (("ramp", 0.4),)},
    "shared": {"seats": 2, "max_detour_s": 90.0, "rematch_s": 0.0},
}


def a_users_own(batch):
    """It knows nothing of re-matching, and chooses badly."""
    count = min(len(batch.riders), len(batch.drivers))
    return np.arange(count), batch.rng.permutation(len(batch.drivers))[:count]


def a_car_frees_up(at_m, after_s, **rules):
    """The second rider, at 3,000 m, first gets the car at 0. The other's ride ends at `at_m`."""
    return run(line((0, 0, at_m, after_s), (1, 3000, 0, 10)), 2, **rules)


def test_a_rider_gets_the_car_that_frees_up_nearby_and_the_abandoned_drive_counts_as_empty():
    log = a_car_frees_up(3100, 100, rematch_s=30.0)
    rider = log.riders.iloc[1]
    assert (rider.matched_s, rider.picked_up_s, rider.rematches) == pytest.approx((60, 130, 1))
    assert rider.driver == log.riders["driver"][0]
    empty_km = run_metrics(log, SLOW.plane, ["empty_km"])["empty_km"]
    assert empty_km == pytest.approx(0.6 + 0.1)


@pytest.mark.parametrize(("saving_s", "changes"), [(39.0, 1), (41.0, 0)])
def test_a_car_changes_only_when_that_saves_enough(saving_s, changes):
    # At 120 s the first car needs 240 s more, and the other 200 s.
    assert a_car_frees_up(5000, 100, rematch_s=saving_s).riders["rematches"][1] == changes


@pytest.mark.parametrize(("free_at_s", "picked_up_s"), [(260, 260), (270, 310)])
def test_a_car_that_is_nearly_there_is_kept(free_at_s, picked_up_s):
    log = a_car_frees_up(3000, free_at_s, rematch_s=5.0, batch_s=10.0)
    assert log.riders["picked_up_s"][1] == pytest.approx(picked_up_s)


def test_without_the_setting_the_log_has_no_trace_of_it():
    riders = a_car_frees_up(3100, 100).riders
    assert "rematches" not in riders and riders["promised_s"].isna().all()
    assert riders["picked_up_s"][1] == pytest.approx(360)


@pytest.mark.parametrize("seed", range(20))
def test_the_changes_have_the_least_cost_that_brute_force_finds(seed):
    rng = np.random.default_rng(seed)
    riders, drivers = rng.uniform(0, 400, (3, 2)), rng.uniform(0, 400, (5, 2))
    batch = Batch.on_plane(riders=riders, drivers=drivers, waited_s=rng.uniform(0, 200, 3))
    own, available = np.arange(3), rng.random(5) < 0.8
    remaining_s = 0.9 * batch.pickup_s[own, own]
    latest_s = remaining_s + 40
    pickup_s = np.where(available & (batch.pickup_s <= latest_s[:, None]), batch.pickup_s, np.inf)
    pickup_s += 20
    pickup_s[own, own] = remaining_s
    costs = (batch.waited_s[:, None] + pickup_s) ** 3
    best = min(permutations(range(5), 3), key=lambda cars: costs[own, cars].sum())
    assert tuple(better_cars(batch, remaining_s, latest_s, available, 20.0)) == best


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    travel = fit(save_tables(tmp_path_factory.mktemp("roads"), *grid_town())).travel
    return replace(travel, hour_factors=(3.0,) * 24)


def rematched(policy, option, travel, trips=None):
    trips = random_trips(1, 150).assign(duration_s=np.nan) if trips is None else trips
    if option == "needs":
        trips = trips.assign(**{NEED + "ramp": np.arange(len(trips)) % 5 == 0})
    rules = {"drivers": 55, "batch_s": 20.0, "rematch_s": 15.0} | OPTIONS[option]
    return run(world_of(trips, travel=travel), policy=policy, **rules)


@pytest.mark.parametrize(
    ("policy", "option", "on_roads"),
    [
        *((greedy, option, False) for option in OPTIONS if option != "shared"),
        *((policy, "plain", False) for policy in (fair, tsrmb, a_users_own)),
        (pool, "shared", False),
        (greedy, "chained", True),
    ],
)
def test_the_logs_hold_the_rules(policy, option, on_roads, roads):
    log = rematched(policy, option, roads if on_roads else SLOW)
    riders, legs = log.riders, log.drivers
    assert (riders["rematches"] > 0).sum() >= 3

    # A matched rider is never left without a car, and comes no later than promised.
    matched = riders.dropna(subset="matched_s")
    assert (matched["outcome"] == "served").all()
    assert (matched["picked_up_s"] <= matched["promised_s"] + 1e-6).all()
    assert riders["rematches"].max() <= 3

    if option == "needs":
        features = legs.groupby("driver")["features"].first()
        assert (matched.query("needs == 'ramp'")["driver"].map(features) == "ramp").all()
    if option == "shifts":
        for step, (time_s, size) in enumerate(OPTIONS[option]["drivers"][:-1]):
            until_s = OPTIONS[option]["drivers"][step + 1][0]
            begun = legs["start_s"].between(time_s, until_s, inclusive="left")
            assert (legs.loc[begun & (legs["state"] == "to_pickup"), "driver"] < size).all()
    if option in ("chained", "shared"):  # There, a car may be assigned before it sets off.
        return

    drives = legs.query("state == 'to_pickup' and end_s > start_s").sort_values("start_s")
    for rider, own in drives.groupby("rider"):
        assert own["driver"].is_unique
        assert own["start_s"].tolist()[1:] == pytest.approx(own["end_s"].tolist()[:-1])
        assert len(own) - 1 == riders["rematches"][rider]
        # No car was taken away within 45 s of the rider.
        abandoned = own[own["driver"] != riders["driver"][rider]]
        there = SLOW.plane.to_xy(riders["origin_lat"][[rider]], riders["origin_lon"][[rider]])
        away_m = SLOW.plane.to_xy(abandoned["to_lat"], abandoned["to_lon"]) - there
        assert (np.hypot(*away_m.T) > 45 * 12 / 3.6).all()


def test_it_shortens_the_waits_of_a_policy_that_knows_nothing_of_it():
    world = world_of(random_trips(1, 150), travel=SLOW)
    off, on = (run(world, 70, a_users_own, rematch_s=each).riders for each in (np.inf, 15.0))
    assert on["wait_s"].mean() < 0.7 * off["wait_s"].mean()


@pytest.mark.parametrize("policy", [greedy, fair])
def test_changing_the_future_changes_no_earlier_drive(policy):
    cut = START + pd.Timedelta(seconds=600)
    past, other = random_trips(2, 150), random_trips(3, 200)
    changed = pd.concat([past[past["requested_at"] <= cut], other[other["requested_at"] > cut]])
    rules = {"batch_s": 20.0, "rematch_s": 15.0, "noise": 0.3, "world": "real", "chain_s": 60.0}
    rules["rebalancer"] = partial(follow_demand, equity=1)
    first, second = (
        run(world_of(trips, travel=SLOW), 50, policy, **rules)
        for trips in (past, changed.reset_index(drop=True))
    )
    assert first.riders.query("picked_up_s < 600")["rematches"].sum() > 0
    early = [log.drivers.query("end_s <= 600").reset_index(drop=True) for log in (first, second)]
    pd.testing.assert_frame_equal(*early)


@pytest.mark.parametrize("comply", [0.0, 0.6, 1.0])
def test_drivers_make_the_given_share_of_moves_however_often_they_are_asked(comply):
    def all_east(batch):
        at_home = np.flatnonzero(batch.drivers[:, 0] < 1)
        return at_home, np.tile([300.0, 0], (len(at_home), 1))

    log = run(line((1, 0, 0, 1), duration_s=590), 1000, rebalancer=all_east, comply=comply)
    assert log.batches["repositioned"].sum() / 1000 == pytest.approx(comply, abs=0.04)
