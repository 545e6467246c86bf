"""Shared rides and needs, checked on the logs alone."""

from dataclasses import replace
from functools import partial
from itertools import combinations_with_replacement, pairwise, product

import numpy as np
import pandas as pd
import pytest
from helpers.roads import PLANE, fit, grid_town, save_tables
from helpers.worlds import TEN_METRES_A_SECOND, line, random_trips, run, trips_at, world_of

from hailsim.policies import Batch, fair, follow_demand, pool
from hailsim.policies.behaviour import logit, return_to_demand
from hailsim.runs.experiment.plugins import POLICY
from hailsim.scenarios.demand import NEED, PARTY, WILLING
from hailsim.scenarios.travel.model import AreaFactors, Curve
from hailsim.scenarios.travel.planar import PlanarRouter
from hailsim.sim import PolicyError, Simulation
from hailsim.sim.features.needs import equipped
from hailsim.sim.world import Rules

SLOW = replace(TEN_METRES_A_SECOND, router=PlanarRouter("straight", 18.0))
SHIFTS = ((0.0, 12), (200.0, 20), (610.0, 6), (900.0, 0), (960.0, 15))
CARS = {"vehicles": (("ramp", 0.3), ("seat", 0.5)), "extra_boarding_s": (("ramp", 40.0),)}
OPTIONS = {
    "plain": {"drivers": 14},
    "boarding": {"drivers": 14, "boarding_s": 25.0, "batch_s": 17.0, "max_pickup_s": 200.0},
    "operations": {"drivers": SHIFTS, "rebalancer": follow_demand, "accept": logit, "chain_s": 60},
    "real": {
        "drivers": SHIFTS,
        "world": "real",
        "noise": 0.5,
        "boarding_s": 20.0,
        "pickup_patience_s": 120.0,
        "idle": partial(return_to_demand, after_s=30),
    },
}


def people(seed, riders=150):
    rng = np.random.default_rng(seed)
    return random_trips(seed, riders).assign(
        **{
            PARTY: rng.choice([1, 1, 1, 2, 3], riders),
            WILLING: rng.random(riders) < 0.85,
            NEED + "ramp": rng.random(riders) < 0.1,
            NEED + "seat": rng.random(riders) < 0.1,
        }
    )


def at_random(batch):
    """Random insertions, of which the engine must refuse those that break a promise.

    A quarter go to any car, and may name a stop that it lacks. Hardly any of those are feasible,
    so the rest go to a car nearby, between stops that it has: then cars fill up.
    """
    rng, routes = batch.rng, batch.routes()
    count = len(batch.riders)
    riders = rng.permutation(count)
    anywhere = rng.random(count) < 0.25
    nearby = rng.permuted(routes.near(riders, 3), axis=1)[:, 0]
    cars = np.where(anywhere, rng.integers(len(routes.counts), size=count), nearby)
    last_stop = routes.counts[cars] + anywhere
    places = np.sort(rng.integers(last_stop + 1, size=(2, count)), axis=0)
    return riders, cars, *places


@pytest.fixture(scope="module")
def travels(tmp_path_factory):
    nodes, edges = grid_town()
    town = save_tables(tmp_path_factory.mktemp("roads"), nodes, edges.query("travel_time > 0"))
    corners_s = np.linspace(0, 1000, 40)
    areas = AreaFactors(np.zeros(2), 500.0, np.random.default_rng(0).uniform(1, 1.3, (3, 3)))
    learned = replace(SLOW, curve=Curve(corners_s, 4 * corners_s**0.75), areas=areas)
    return {"straight": SLOW, "roads": fit(town).travel, "learned": learned}


def check_needs(log):
    features = log.drivers.groupby("driver")["features"].agg(["first", "nunique"])
    assert (features["nunique"] == 1).all()
    matched = log.riders.dropna(subset="driver").query("needs != ''")
    assert len(matched) > 2
    for needs, driver in zip(matched["needs"], matched["driver"], strict=True):
        assert {*needs.split(",")} <= {*features["first"][driver].split(",")}


def check_seats(log, trips, seats):
    served = log.riders.dropna(subset="wait_s")
    legs = log.drivers[log.drivers["end_s"] > log.drivers["start_s"] + 1e-6]
    both = legs.reset_index().merge(served, on="driver", suffixes=("_ahead", ""))
    both = both[
        ((both["start_s"] + both["end_s"]) / 2).between(both.picked_up_s, both.dropped_off_s)
    ]
    aboard = both.groupby("index")["party"].sum().reindex(legs.index, fill_value=0)
    assert aboard.tolist() == legs["aboard"].tolist()
    assert aboard.max() <= seats
    assert ((legs["state"] == "carrying") == (aboard > 0)).all()
    together = both[both.groupby("index")["rider"].transform("size") > 1]["rider"]
    assert {*together} == {*served["rider"][served["shared"]]} != set()
    assert trips[WILLING][together].all()
    assert served["party"].equals(trips[PARTY][served.index])


def check_stops(log):
    """A car's legs join up, and it is at each rider's ends at the logged times."""
    legs = log.drivers
    before = legs.groupby("driver").shift().dropna(subset="end_s")
    after = legs.loc[before.index]
    assert np.allclose(after["start_s"], before["end_s"])
    assert np.allclose(after[["from_lat", "from_lon"]], before[["to_lat", "to_lon"]], 0, 1e-8)
    both = legs.merge(log.riders.dropna(subset="wait_s"), on=["driver", "rider"])
    for time, end in [("picked_up_s", "origin"), ("dropped_off_s", "destination")]:
        there = np.isclose(both["end_s"], both[time]) & np.isclose(
            both["to_lat"], both[f"{end}_lat"], 0, 1e-8
        )
        assert both["rider"][there].nunique() == log.riders["wait_s"].count()


@pytest.mark.parametrize(
    ("policy", "options", "travel"),
    [
        *product([pool], OPTIONS, ["straight", "roads", "learned"]),
        *product([at_random], OPTIONS, ["straight"]),
    ],
)
def test_no_car_exceeds_its_seats_or_its_speed_and_no_promise_is_broken(
    policy, options, travel, travels
):
    trips, rules = people(len(options)), OPTIONS[options]
    log = run(
        world_of(trips, travel=travels[travel]),
        policy=policy,
        seats=3,
        max_detour_s=100,
        **CARS,
        **rules,
    )
    check_needs(log)
    check_seats(log, trips, 3)
    check_stops(log)
    riders, legs = log.riders, log.drivers
    assert riders["wait_s"].isna().equals(riders["cancelled_s"].notna())
    if policy is at_random:
        # Many insertions must be made and many refused, or the checks above say little.
        assert log.batches[["matched", "out_of_reach"]].sum().min() > 50
    if "noise" in rules:
        assert (riders["cancel_reason"] == "late_pickup").any()
        return
    assert riders["detour_s"].max() <= 100 + 1e-3 < 2 * riders["detour_s"].max()
    if travel == "straight":
        shared = riders[riders["shared"]]
        boarding_s = rules.get("boarding_s", 0) + 40 * shared["needs"].str.contains("ramp")
        ends = (
            PLANE.to_xy(shared[f"{end}_lat"], shared[f"{end}_lon"])
            for end in ("origin", "destination")
        )
        alone_s = np.linalg.norm(np.subtract(*ends), axis=1) / 5 + boarding_s
        ride_s = shared["dropped_off_s"] - shared["picked_up_s"]
        np.testing.assert_allclose(shared["detour_s"], (ride_s - alone_s).astype(float), atol=1e-3)
    # A ride that is still alone runs at its recorded pace.
    recorded = (legs["state"] == "carrying") & legs["rider"].map(trips["duration_s"]).notna()
    metres = np.linalg.norm(
        PLANE.to_xy(legs["to_lat"], legs["to_lon"])
        - PLANE.to_xy(legs["from_lat"], legs["from_lon"]),
        axis=1,
    )
    top_speed = 5 if travel == "straight" else 15
    assert (metres <= top_speed * (legs["end_s"] - legs["start_s"]) + 1e-2)[~recorded].all()


@pytest.mark.parametrize("travel", ["straight", "roads", "learned"])
@pytest.mark.parametrize("policy", [pool, at_random])
def test_without_noise_every_pickup_comes_as_promised(policy, travel, travels):
    world = world_of(people(4).assign(duration_s=np.nan), travel=travels[travel])
    riders = run(world, 12, policy, seats=4, max_detour_s=90, boarding_s=15.0, **CARS).riders
    late_s = riders["picked_up_s"] - riders["promised_s"]
    assert late_s.max() <= 1e-3
    assert late_s.max() > -80 or policy is at_random


def test_a_car_turns_where_it_is_for_a_second_rider():
    # At 60 s the car is at 600 m. It goes back 100 m, and the first rider loses 20 s.
    world = line((0, 0, 3000, np.nan), (50, 500, 2000, np.nan))
    log = run(world, 1, pool, seats=2)
    times = log.riders[["picked_up_s", "dropped_off_s", "detour_s"]]
    np.testing.assert_allclose(times, [[0, 320, 20], [70, 220, 0]], atol=1e-3)
    legs = log.drivers.query("aboard > 0")[["aboard", "distance_m"]]
    np.testing.assert_allclose(legs, [[1, 600], [1, 100], [2, 1500], [1, 1000]], atol=1e-2)
    assert not run(world, 1, pool, seats=2, max_detour_s=19).riders["shared"].any()


def test_an_overdue_car_is_not_thought_to_be_almost_there():
    # A ride of 100 s really takes 3,000. At 1,200 s it is 1,100 s late, with 60 s of road left.
    def watching(batch):
        due_s.append(batch.routes().due_s[0, -1])
        return pool(batch)

    due_s = []
    run(line((0, 0, 1000, 3000), (1190, 900, 0, np.nan)), 1, watching, seats=2)
    assert due_s[1] == pytest.approx(1160, abs=0.01)


def test_with_cars_to_spare_nobody_waits_for_one_that_has_stood_long():
    # One car has just come to 1,000 m, and the other has stood at 0 for twelve minutes.
    log = run(line((600, 0, 1000, np.nan), (720, 700, 0, np.nan)), 2, pool, seats=2)
    assert log.riders["wait_s"][1] == pytest.approx(30, abs=0.01)


def slowly(routes, batch, rider, car, party, weights):
    """The least cost over every order, by driving each one from the start."""
    count, best = routes.counts[car], np.inf
    old = [(routes.places[car, k], routes.stays_s[car, k], k) for k in range(count + 1)]
    ends = (batch.riders[rider], 15.0, "in"), (batch.destinations[rider], 0.0, "out")
    for i, j in combinations_with_replacement(range(count + 1), 2):
        stops = [*old[: i + 1], ends[0], *old[i + 1 : j + 1], ends[1], *old[j + 1 :]]
        legs_s = [a[1] + np.linalg.norm(b[0] - a[0]) / 5 for a, b in pairwise(stops)]
        at = dict(zip([stop[2] for stop in stops], np.cumsum([0, *legs_s]), strict=True))
        late = {k: at[k] - routes.due_s[car, k] for k in range(count + 1)}
        began = routes.boarded_at[car]
        kept = all(
            late[k] - late[max(began[k], 0)] <= routes.slack_s[car, k] + 1e-5
            for k in range(1, count + 1)
        )
        direct_s = np.linalg.norm(ends[1][0] - ends[0][0]) / 5
        if (
            kept
            and routes.free[car, i : j + 1].min() >= party
            and at["out"] - at["in"] - 15 - direct_s <= 120
        ):
            waits = at["in"] + sum(late[k] for k in range(1, count + 1) if began[k] < 0)
            arrivals = at["out"] + sum(late[k] for k in range(1, count + 1) if began[k] >= 0)
            added = sum(legs_s) - 15 - routes.due_s[car, count] - routes.stays_s[car, count]
            best = min(best, np.dot(weights, [added, waits, arrivals - waits]))
    return best


@pytest.mark.parametrize("seed", range(2))
def test_insertion_equals_brute_force_also_after_other_insertions(seed):
    trips = people(seed, 70).filter(regex="^(?!need)").assign(duration_s=np.nan, **{WILLING: True})
    rules = Rules(((0.0, 5),), seats=4, max_detour_s=120, boarding_s=15.0)
    simulation, found = Simulation(world_of(trips, travel=SLOW), rules), []
    while (batch := simulation.observe()) is not None:
        routes, cars = batch.routes(), np.arange(5)
        for rider in range(min(len(batch.riders), 5)):
            weights = batch.rng.random(3)
            named = dict(zip(("driving", "waiting", "riding"), weights, strict=True))
            options = routes.insertions(rider, cars, **named)
            party = trips[PARTY][batch.rider_ids[rider]]
            expected = [slowly(routes, batch, rider, car, party, weights) for car in cars]
            np.testing.assert_allclose(options.cost, expected, atol=1e-3)
            found += list(options.dropoff_after - options.pickup_after)
            routes.insert(options.at([options.cost.argmin()]))
        simulation.step(*routes.answer())
    assert max(found) >= 2
    assert simulation.log().batches["out_of_reach"].sum() == 0


def test_assignment_beats_one_rider_at_a_time():
    def in_turn(batch):
        routes = batch.routes()
        for rider in range(len(batch.riders)):
            options = routes.insertions(rider, np.arange(len(routes.counts)), driving=0, riding=0.5)
            routes.insert(options.at([options.cost.argmin()]))
        return routes.answer()

    world = world_of(random_trips(5, 700, side_m=3000).assign(duration_s=np.nan), travel=SLOW)
    waits_s = [
        run(world, 90, each, seats=4).riders["wait_s"].fillna(1e4).mean()
        for each in (pool, in_turn)
    ]
    assert waits_s[0] < waits_s[1]


@pytest.mark.parametrize("options", OPTIONS)
def test_a_policy_that_does_not_share_runs_as_before(options):
    world = world_of(random_trips(3), travel=SLOW)
    one, four = (run(world, policy=fair, seats=seats, **OPTIONS[options]) for seats in (1, 4))
    pd.testing.assert_frame_equal(one.riders, four.riders)
    pd.testing.assert_frame_equal(one.drivers, four.drivers)


@pytest.mark.parametrize(
    "answer",
    [
        ([0], [7], [0], [0]),
        ([0], [0], [[0], []], [0]),
        ([0], [0], [0.5], [0]),
        ([0, 0], [0, 0], [0, 0], [0, 0]),
    ],
)
def test_a_bad_insertion_is_explained(answer):
    with pytest.raises(PolicyError, match=r"routes|twice"):
        run(line((0, 0, 900, np.nan)), 1, lambda _: answer, seats=2)


def blindly(batch):
    return [np.arange(min(len(batch.riders), len(batch.drivers)))] * 2


@pytest.mark.parametrize("policy", [*POLICY.built_in.values(), blindly], ids=lambda p: p.__name__)
def test_no_need_goes_unmet_under_any_policy(policy):
    log = run(world_of(people(2, 90)), 30, policy, **CARS)
    check_needs(log)
    if policy is not blindly:
        assert log.riders.query("needs != ''")["wait_s"].notna().mean() > 0.9


def test_any_first_drivers_have_each_share_and_some_have_both():
    features = equipped(1000, (("ramp", 0.05), ("seat", 0.2)))
    on_shift = np.arange(1, 1001)
    assert features["ramp"].cumsum().tolist() == (-(-on_shift // 20)).tolist()
    assert np.abs(features["seat"].cumsum() - 0.2 * on_shift).max() < 2
    assert (features["ramp"] & features["seat"]).sum() == 10


def test_fair_keeps_equipped_cars_for_those_who_need_them():
    rng = np.random.default_rng(0)
    trips = trips_at(np.sort(rng.uniform(0, 1200, 900)), *rng.uniform(0, 3000, (2, 900, 2)))
    trips[NEED + "ramp"] = rng.random(900) < 0.04
    world = world_of(
        trips, travel=SLOW, forecast="recent", start_places=rng.uniform(0, 3000, (900, 2))
    )
    unaware, aware = (
        run(world, 400, policy, vehicles=(("ramp", 0.1),)).riders.groupby("needs")["wait_s"].mean()
        for policy in (lambda batch: fair(replace(batch, need_shares={})), fair)
    )
    assert aware["ramp"] < 0.85 * unaware["ramp"]
    assert aware[""] < 1.1 * unaware[""]


def test_the_rebalancer_brings_equipped_cars_to_where_other_cars_abound():
    rng = np.random.default_rng(0)
    drivers = np.vstack([rng.normal(0, 50, (200, 2)), rng.normal([600, 0], 20, (10, 2))])
    batch = Batch.on_plane(riders=[], drivers=drivers, scenarios=rng.normal(0, 50, (2, 40, 2)))
    aware = replace(
        batch,
        needs={"ramp": np.zeros(0, bool)},
        features={"ramp": np.arange(210) >= 200},
        incoming_features=lambda: {"ramp": np.zeros(0, bool)},
        need_shares={"ramp": 0.1},
    )
    assert (follow_demand(batch)[0] < 200).all()
    moved, targets = follow_demand(aware)
    assert 2 <= (moved >= 200).sum() < 10
    assert np.abs(targets[moved >= 200]).max() < 200


@pytest.mark.parametrize("drivers", [1, 7, 10, 25, 333])
@pytest.mark.parametrize("percents", [(10, 10, 10), (5, 20, 50), (33, 1, 90)])
def test_every_feature_gets_its_share_of_the_fleet_rounded_up(drivers, percents):
    shares = tuple((str(at), percent / 100) for at, percent in enumerate(percents))
    counts = [has.sum() for has in equipped(drivers, shares).values()]
    assert counts == [-(-drivers * percent // 100) for percent in percents]
