"""The engine's rules, on cases small enough to work out on paper. Cars drive 10 m a second."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.worlds import TEN_METRES_A_SECOND, line, random_trips, run, world_of
from scipy.optimize import linear_sum_assignment

from hailsim.policies import fair, greedy
from hailsim.sim import LimitError, limits
from hailsim.sim.answers import PolicyError
from hailsim.sim.patience import Patience


def test_a_wait_is_the_time_to_the_batch_plus_the_drive():
    (rider,) = run(line((10, 300, 1300, np.nan)), 1).riders.itertuples()
    times = rider.matched_s, rider.picked_up_s, rider.dropped_off_s, rider.wait_s
    assert times == pytest.approx((60, 90, 190, 80))


def test_a_recorded_duration_replaces_the_models():
    assert run(line((0, 0, 1000, 777)), 1).riders["dropped_off_s"][0] == pytest.approx(777)


def test_a_drop_off_and_a_request_at_the_instant_of_a_batch_come_before_it():
    world = line((0, 0, 500, 120), (120, 500, 0, 10))
    world = replace(world, start_places=world.requests.pickups.origins[:1])
    assert list(run(world, 1).riders["matched_s"]) == [0, 120]


@pytest.mark.parametrize(("patience_s", "outcome"), [(50, "cancelled"), (50.5, "served")])
def test_a_cancellation_at_the_instant_of_a_batch_comes_before_it(patience_s, outcome):
    log = run(line((10, 0, 100, 10)), 1, patience=Patience(patience_s))
    assert log.riders["outcome"][0] == outcome


def test_the_run_goes_on_past_the_window_and_counts_no_rider_of_the_warm_up():
    riders = run(line((0, 0, 0, 400), (99, 0, 0, 5), duration_s=100, warmup_s=99), 1).riders
    assert list(riders["counted"]) == [False, True]
    assert list(riders["matched_s"]) == [0, 420]


@pytest.mark.parametrize(("chain_s", "matched_s", "picked_up_s"), [(0, 240, 250), (120, 120, 210)])
def test_a_chained_driver_sets_off_when_the_trip_ends(chain_s, matched_s, picked_up_s):
    riders = run(line((0, 0, 1000, 200), (1, 1100, 0, 10)), 1, chain_s=chain_s).riders
    assert riders.loc[1, ["matched_s", "picked_up_s"]].tolist() == pytest.approx(
        [matched_s, picked_up_s]
    )


def test_a_repositioning_driver_is_matched_from_where_they_are():
    def east(batch):
        return ([0], [[5000, 0]]) if batch.time_s == 0 else ([], [])

    log = run(line((120, 1500, 0, 10)), 1, rebalancer=east)
    assert log.riders["wait_s"][0] == pytest.approx(30)
    assert list(log.drivers["state"][:2]) == ["repositioning", "to_pickup"]
    assert list(log.drivers["distance_m"][:2]) == pytest.approx([1200, 300])


def test_a_driver_finishes_the_trip_before_going_off_shift():
    log = run(line((0, 0, 1000, 300), (100, 0, 0, 10)), ((0.0, 1), (90.0, 0)))
    assert list(log.riders["outcome"]) == ["served", "cancelled"]
    assert log.drivers.set_index("state")["start_s"]["off_shift"] == pytest.approx(300)


def test_a_pair_beyond_the_longest_pickup_stays_unmatched():
    log = run(line((0, 990, 0, 10), (0, 1010, 0, 10)), 2, max_pickup_s=100)
    assert list(log.riders["outcome"]) == ["served", "cancelled"]


def test_drives_follow_the_hour_of_the_day():
    slow_from_one = replace(TEN_METRES_A_SECOND, hour_factors=(1.0, *[2.0] * 23))
    world = line((0, 100, 0, 1), (120, 100, 0, 1), travel=slow_from_one, clock_s=3500)
    assert list(run(world, 1).riders["wait_s"]) == pytest.approx([10, 20])


@pytest.mark.parametrize(
    ("patience", "deviation_s"),
    [
        (Patience(600.0, "exponential"), 600),
        (Patience(600.0, "uniform", 300.0), 300 / np.sqrt(3)),
        (Patience(600.0, "lognormal", 0.5), 600 * np.sqrt(np.expm1(0.25))),
    ],
)
def test_patience_has_its_mean_and_spread(patience, deviation_s):
    drawn = patience.draw(100_000, np.random.default_rng(0))
    assert (drawn.mean(), drawn.std()) == pytest.approx((600, deviation_s), rel=0.02)


def test_a_seed_gives_every_policy_the_same_fleet_and_another_seed_another():
    def start_places(policy, seed):
        legs = run(world_of(random_trips(0)), 20, policy, seed=(seed,)).drivers
        return list(legs.groupby("driver")["from_lat"].first())

    assert start_places(greedy, 1) == start_places(fair, 1) != start_places(greedy, 2)


@pytest.mark.parametrize("seed", range(5))
def test_greedy_matches_a_plain_loop_with_no_events(seed):
    world = world_of(random_trips(seed), start_places=[[700, 700]])
    origins, requested_s = world.requests.pickups.origins, world.requests.pickups.requested_s
    places, free_s, wait_s = np.full((15, 2), 700.0), np.zeros(15), np.full(120, np.nan)
    for now in range(0, 1500, 60):
        queue = np.flatnonzero(np.isnan(wait_s) & (requested_s <= now) & (requested_s + 200 > now))
        idle = np.flatnonzero(free_s <= now)
        drive_s = world.travel.router.matrix(places[idle], origins[queue])
        for row, column in zip(*linear_sum_assignment(drive_s), strict=True):
            rider, driver = queue[row], idle[column]
            places[driver] = world.requests.destinations[rider]
            ride_s = world.requests.duration_s[rider]
            if np.isnan(ride_s):
                ride_s = np.hypot(*(places[driver] - origins[rider])) / 10
            wait_s[rider] = now + drive_s[row, column] - requested_s[rider]
            free_s[driver] = now + drive_s[row, column] + ride_s
    riders = run(world, 15, patience=Patience(200.0)).riders
    np.testing.assert_allclose(riders["wait_s"], wait_s)


def test_a_policy_that_scribbles_on_its_batch_changes_nothing():
    def vandal(batch):
        answer = greedy(batch)
        for array in (batch.riders, batch.drivers, batch.waited_s, batch.pickup_s):
            array[:] = 0
        batch.expected(600)[0][:] = 0
        return answer

    world = world_of(random_trips(0))
    history = world.forecaster.days[0].origins.copy()
    assert run(world, 20, vandal).riders.equals(run(world, 20).riders)
    assert (world.forecaster.days[0].origins == history).all()


@pytest.mark.parametrize(
    ("policy", "fault"),
    [
        (lambda _: ([0, 1], [1, 1]), "booked driver 1 twice"),
        (lambda _: ([0, 0], [0, 1]), "booked rider 0 twice"),
        (lambda _: ([0], [-1]), "named driver -1. This batch has drivers 0 to 2"),
        (lambda _: ([2], [0]), "named rider 2"),
        (lambda _: ([0, 1], [0]), "lengths 2 and 1"),
        (lambda _: ([0.5], [0]), "flat sequence of integers"),
        (lambda _: None, "returned None"),
        (lambda _: 1 / 0, r"raised ZeroDivisionError.*test_engine.py, line \d+"),
    ],
)
def test_a_bad_answer_names_the_policy_and_the_fault(policy, fault):
    with pytest.raises(PolicyError, match=f"Policy mine, in the batch at 60 s, .*{fault}"):
        run(line((1, 0, 0, 1), (2, 0, 0, 1)), 3, policy)


def test_a_bad_target_names_the_rebalancer():
    with pytest.raises(PolicyError, match=r"Rebalancer mover.*unusable targets"):
        run(line((1, 0, 0, 1)), 1, rebalancer=lambda _: ([0], [[np.nan, 0]]))


def test_runs_beyond_the_limits_are_refused(monkeypatch):
    world = line((1, 0, 0, 1), (2, 0, 0, 1))
    with pytest.raises(LimitError, match="Lengthen --batch"):
        run(world, 3, batch_s=1e-4)
    monkeypatch.setattr(limits, "MAX_PAIRS", 5)
    with pytest.raises(LimitError, match="2 riders × 3 drivers"):
        run(world, 3)
