from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from helpers.worlds import random_trips, run, world_of
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from hailsim.policies import Batch, convex, fair, greedy, nearest
from hailsim.policies.matching import Options, cheapest
from hailsim.sim.world import Patience


def pairs(answer):
    return dict(zip(*(part.tolist() for part in answer), strict=True))


def on_line(riders, drivers, *scenarios, waited_s=None):
    def points(east):
        return [[x, 0] for x in east]

    return Batch.on_plane(
        riders=points(riders),
        drivers=points(drivers),
        scenarios=[points(each) for each in scenarios],
        waited_s=waited_s,
    )


@pytest.mark.parametrize("power", [1, 2.5, 3, 10])
@pytest.mark.parametrize("seed", range(15))
def test_convex_reaches_the_least_cost_that_brute_force_finds(seed, power):
    rng = np.random.default_rng(seed)
    waiting = int(rng.integers(1, 5))
    riders, drivers = rng.uniform(0, 800, (waiting, 2)), rng.uniform(0, 800, (5, 2))
    batch = Batch.on_plane(riders=riders, drivers=drivers, waited_s=rng.uniform(0, 300, waiting))
    costs = (batch.waited_s[:, None] + batch.pickup_s) ** power
    least = min(costs[range(waiting), choice].sum() for choice in permutations(range(5), waiting))
    assert costs[convex(batch, power=power)].sum() == pytest.approx(least)
    assert pairs(fair(batch, power=power)) == pairs(convex(batch, power=power))


@pytest.mark.parametrize("seed", range(30))
def test_convex_serves_as_many_as_can_be_reached(seed):
    rng = np.random.default_rng(seed)
    riders, drivers = (rng.uniform(0, 800, (count, 2)) for count in rng.integers(1, 9, 2))
    batch = Batch.on_plane(
        riders=riders, drivers=drivers, waited_s=rng.uniform(0, 600, len(riders))
    )
    batch.max_pickup_s = 300
    far = batch.pickup_s > 300
    assert len(convex(batch)[0]) == (~far[linear_sum_assignment(far)]).sum()


@pytest.mark.parametrize("seed", range(60))
def test_the_assignment_over_listed_pairs_equals_scipys(seed):
    rng = np.random.default_rng(seed)
    rows, width = rng.integers(1, 30, 2)
    costs = rng.integers(-3, 9, (rows, width)).astype(float) + seed % 2 * rng.random((rows, width))
    without, allowed = rng.uniform(0, 12, rows), rng.random((rows, width)) < 0.3
    plan = cheapest([Options(np.tile(np.arange(width), (rows, 1)), costs, without, allowed)], width)
    dense = np.hstack([np.where(allowed, costs, np.inf), np.where(np.eye(rows), without, np.inf)])
    taken = np.where(plan.column_of < 0, width + np.arange(rows), plan.column_of)
    least = dense[linear_sum_assignment(dense)].sum()
    assert len(set(taken)) == rows and dense[range(rows), taken].sum() == pytest.approx(least)
    assert plan.row_duals.sum() - plan.prices.sum() == pytest.approx(least)


def test_the_power_trades_the_mean_against_the_tail():
    batch = Batch.on_plane(riders=[[0, 0], [100, 0]], drivers=[[0, 0], [0, 100]])
    assert pairs(fair(batch, power=1)) == pairs(greedy(batch)) == {0: 0, 1: 1}
    assert pairs(fair(batch, power=3)) == {0: 1, 1: 0}


def test_fair_holds_back_the_only_driver_near_a_forecast_rider():
    batch = on_line([0], [100, -110], [300])
    assert pairs(greedy(batch)) == {0: 0}
    assert pairs(fair(batch)) == {0: 1}
    assert batch.hedge == "full"


@pytest.mark.parametrize(("free_in_s", "held"), [(10.0, False), (5000.0, True)])
def test_fair_holds_back_no_driver_where_a_busy_car_will_be_free_in_time(free_in_s, held):
    batch = on_line([0], [100, -110], [300])
    batch.incoming = lambda: (np.array([[300.0, 0]]), np.array([free_in_s]))
    assert pairs(fair(batch)) == {0: int(held)}


@pytest.mark.parametrize(("overdue", "held"), [(0, True), (10, False)])
def test_fair_hedges_less_when_many_cars_are_overdue(overdue, held):
    # Two riders are forecast, and only two cars are anywhere near them.
    batch = on_line([0], [20, 30, -220], [25, 25])
    batch.travel_s = lambda origins, destinations: np.where(
        (origins[:, 0] < 0) & (destinations[:, :1] > 0), 9e3, cdist(destinations, origins)
    )
    free_s = np.where(np.arange(50) < overdue, 0.0, 5000.0)
    batch.incoming = lambda: (np.full((50, 2), 9e3), free_s)
    assert (pairs(fair(batch)) == {0: 2}) == held


def test_a_forecast_rider_with_no_weight_holds_back_nobody():
    assert pairs(fair(on_line([0], [100, -110], [300]), weight=0)) == {0: 0}


@pytest.mark.parametrize(
    ("drivers", "scenarios", "reason"),
    [([1, 2], [], "forecast"), ([1, 2], [[]], "forecast"), ([1], [[5]], "more riders than cars")],
)
def test_fair_says_why_it_fell_back(drivers, scenarios, reason):
    batch = on_line([0, 3], drivers, *scenarios)
    assert len(fair(batch)[0]) == len(drivers)
    assert batch.hedge == "fallback" and reason in batch.fallback_reason


@pytest.mark.parametrize("seed", range(15))
def test_fair_reaches_the_least_cost_of_its_stated_principle(seed):
    rng = np.random.default_rng(seed)
    riders, coming, drivers = (rng.uniform(0, 400, (count, 2)) for count in (2, 2, 5))
    waited_s = rng.uniform(0, 100, 2)
    batch = Batch.on_plane(riders=riders, drivers=drivers, scenarios=[coming], waited_s=waited_s)
    pickup_s = cdist(riders, drivers)
    usual_s = 30 + pickup_s.min(axis=1).mean()
    car_price = 2 / 300 * usual_s / (2 * 3)

    def cost(wait_s):
        return wait_s + wait_s**3 / (3 * usual_s**2)

    now = cost(waited_s[:, None] + pickup_s) + car_price * pickup_s
    costs = np.vstack([now, 0.5 * cost(30 + cdist(coming, drivers))])
    best = min(permutations(range(5), 4), key=lambda cars: costs[range(4), cars].sum())
    assert pairs(fair(batch)) == dict(enumerate(best[:2]))


@pytest.mark.parametrize("seed", range(10))
def test_last_bit_differences_in_driving_times_do_not_change_the_plan(seed):
    # On a coarse grid, many plans cost exactly the same.
    rng = np.random.default_rng(seed)
    riders, drivers, coming = (100.0 * rng.integers(5, size=(n, 2)) for n in (25, 60, 40))

    def plan(error):
        batch = Batch.on_plane(riders=riders, drivers=drivers, scenarios=[coming])
        batch.travel_s = lambda origins, destinations: (
            cdist(destinations, origins, "cityblock")
            * (1 + error * rng.normal(size=(len(destinations), len(origins))))
        )
        return pairs(fair(batch))

    assert plan(0) == plan(1e-15)


@pytest.mark.parametrize(("demand", "plan"), [(0, {0: 1, 1: 0}), (300, {0: 0, 1: 1})])
def test_the_busier_the_city_the_more_a_short_total_drive_counts(demand, plan):
    riders, drivers = [[0, 0], [100, 0]], [[0, 0], [0, 100]]
    scenarios = [[[50, 50]] * (demand + 1)]
    batch = Batch.on_plane(riders=riders, drivers=drivers, scenarios=scenarios, waited_s=[0, 100])
    assert pairs(fair(batch, weight=0)) == plan


def test_with_a_wrong_forecast_fair_stays_near_convex():
    def misled(batch):
        expected = batch.expected
        batch.expected = lambda horizon_s: [2500 - each for each in expected(horizon_s) * 5]
        return fair(batch)

    world = world_of(random_trips(0, riders=600, side_m=3000))
    misleds, convexs = (run(world, 200, policy).riders["wait_s"] for policy in (misled, convex))
    assert misleds.count() >= convexs.count() and misleds.mean() < 1.1 * convexs.mean()


def test_in_a_shortage_convex_serves_in_turn_and_fair_saves_the_cars_time():
    batch = on_line([10, 300], [0], waited_s=[0, 400])
    assert pairs(convex(batch)) == {1: 0}
    assert pairs(fair(batch)) == pairs(greedy(batch)) == {0: 0}


def test_in_a_shortage_fair_still_gives_an_equipped_car_to_the_rider_who_needs_it():
    batch = replace(
        on_line([10, 40, 500], [0, 510]),
        needs={"ramp": np.array([False, True, False])},
        features={"ramp": np.array([True, False])},
        incoming_features=lambda: {"ramp": np.zeros(18, bool)},
        need_shares={"ramp": 0.05},
    )
    assert pairs(greedy(batch)) == {0: 0, 2: 1}
    assert pairs(fair(batch)) == {1: 0, 2: 1}


def test_a_rider_far_from_every_driver_is_still_served():
    assert pairs(fair(on_line([5000], [0, 10], [20]))) == {0: 1}


@pytest.mark.parametrize("policy", [fair, convex, greedy, nearest])
def test_a_rider_out_of_reach_takes_no_driver_from_one_within(policy):
    batch = on_line([500, 50], [0], waited_s=[500, 0])
    batch.max_pickup_s = 100
    assert pairs(policy(batch)) == {1: 0}


@pytest.mark.parametrize("policy", [fair, convex, greedy, nearest])
@pytest.mark.parametrize(("riders", "drivers"), [([], []), ([1], []), ([], [1])])
def test_an_empty_side_gives_no_pairs(policy, riders, drivers):
    assert pairs(policy(on_line(riders, drivers, [3]))) == {}


def test_nearest_serves_the_first_rider_first():
    assert pairs(nearest(on_line([4, 5], [5, 0]))) == {0: 0, 1: 1}


def test_a_power_out_of_range_is_refused():
    with pytest.raises(ValueError, match="from 1 to 10"):
        fair(on_line([0], [1]), power=0)


@pytest.mark.parametrize("seed", range(3))
def test_with_a_tight_fleet_fair_has_a_shorter_tail_than_greedy(seed):
    world = world_of(random_trips(seed, riders=600, side_m=3000))
    fairs, greedys = (
        run(world, 170, policy, patience=Patience(1e6)).riders["wait_s"]
        for policy in (fair, greedy)
    )
    assert fairs.quantile(0.99) < greedys.quantile(0.99)
