from itertools import permutations

import numpy as np
import pytest
from helpers.worlds import random_trips, run, world_of
from scipy.optimize import linear_sum_assignment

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


@pytest.mark.parametrize(("busy_at", "held"), [(9000.0, False), (3000.0, True)])
def test_fair_hedges_little_where_the_busy_cars_would_add_nothing(busy_at, held):
    batch = on_line([0], [100, -110, 2900], [120, 3000])
    batch.incoming = lambda: (np.array([[busy_at, 0]]), np.array([10.0]))
    assert pairs(fair(batch)) == {0: int(held)}


@pytest.mark.parametrize(
    ("riders", "scenarios", "hedge"),
    [([0], [], "fallback"), ([0], [[]], "fallback"), ([0, 1, 2], [range(900, 920)], "thinned")],
)
def test_fair_says_how_much_of_the_forecast_it_used(riders, scenarios, hedge):
    batch = on_line(riders, [1, 2, 3], *scenarios)
    assert list(pairs(fair(batch))) == riders
    assert batch.hedge == hedge


@pytest.mark.parametrize(("patience_s", "kept"), [(600, True), (100, False)])
def test_a_rider_is_kept_for_a_busy_car_nearby_only_while_patience_lasts(patience_s, kept):
    batch = on_line([0], [900, 950, 990], [1000])
    batch.incoming = lambda: (np.array([[10.0, 0]]), np.array([40.0]))
    batch.patience_s = patience_s
    assert pairs(fair(batch)) == ({} if kept else {0: 0})


@pytest.mark.parametrize("seed", range(5))
def test_a_city_of_eight_times_the_size_and_time_gets_the_same_answer(seed):
    rng = np.random.default_rng(seed)
    riders, drivers, coming, busy = (
        rng.uniform(0, 900, (n, 2)) for n in (20, 15 + 10 * seed, 60, 40)
    )
    waited_s, free_s = rng.uniform(0, 200, 20), rng.uniform(0, 500, 40)

    def answer(scale):
        points = {
            "riders": scale * riders,
            "drivers": scale * drivers,
            "waited_s": scale * waited_s,
        }
        batch = Batch.on_plane(**points, scenarios=[scale * coming])
        batch.interval_s, batch.incoming = 60 * scale, lambda: (scale * busy, scale * free_s)
        return pairs(fair(batch))

    assert answer(1) == answer(8)


def test_with_a_wrong_forecast_fair_stays_near_convex():
    def misled(batch):
        expected = batch.expected
        batch.expected = lambda horizon_s: [2500 - each for each in expected(horizon_s) * 5]
        return fair(batch)

    world = world_of(random_trips(0, riders=600, side_m=3000))
    misleds, convexs = (run(world, 200, policy).riders["wait_s"] for policy in (misled, convex))
    assert misleds.count() >= convexs.count() and misleds.mean() < 1.1 * convexs.mean()


def test_in_a_shortage_a_long_wait_beats_a_short_drive():
    batch = on_line([10, 300], [0], waited_s=[0, 400])
    assert pairs(greedy(batch)) == {0: 0}
    assert pairs(fair(batch)) == {1: 0}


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
