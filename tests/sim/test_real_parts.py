"""The parts of the real world, on cases small enough to work out on paper."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers.roads import PLANE
from helpers.worlds import line, run
from scipy import stats

from hailsim.policies import greedy, nearest
from hailsim.policies.behaviour import logit
from hailsim.sim import PolicyError
from hailsim.sim.fleet import likely_duration_s

WORLDS = ("real", "textbook")


def east_m(legs, end):
    return PLANE.to_xy(legs[f"{end}_lat"], legs[f"{end}_lon"])[:, 0].round(3).tolist()


def test_boarding_comes_after_the_wait_and_holds_the_driver():
    riders = run(line((0, 300, 1300, 200), (1, 1300, 0, 5)), 1, boarding_s=45.0).riders
    assert riders["wait_s"][0] == pytest.approx(30)
    assert riders["dropped_off_s"][0] == pytest.approx(30 + 45 + 200)
    assert riders["matched_s"][1] == 300


def test_recorded_boarding_times_are_used_and_a_minute_where_there_is_none():
    world = line((0, 0, 0, 100), (0, 0, 0, 100))
    requests = replace(world.requests, boarding_s=np.array([7, np.nan]))
    riders = run(replace(world, requests=requests), 2, boarding_s="recorded").riders
    assert list(riders["dropped_off_s"] - riders["picked_up_s"]) == pytest.approx([107, 160])


def test_a_rider_gives_up_on_a_late_car_which_is_then_free_where_it_is():
    log = run(line((0, 5000, 0, 10), (130, 1500, 0, 10)), 1, pickup_patience_s=100.0)
    first, second = log.riders.itertuples()
    assert (first.cancel_reason, first.cancelled_s, first.driver) == ("late_pickup", 100, 0)
    assert second.picked_up_s == pytest.approx(180 + 50)
    assert east_m(log.drivers[:1], "to") == [1000] == log.drivers["distance_m"][:1].round().tolist()


def test_a_car_that_comes_at_the_last_moment_is_in_time():
    world = line((0, 0, 1000, 100), (120, 1000, 0, 10))
    world = replace(world, start_places=world.requests.destinations[:1])
    drive_s = run(world, 1).riders["wait_s"][0]
    assert run(world, 1, pickup_patience_s=drive_s).riders["outcome"][0] == "served"


def test_giving_up_on_a_chained_car_leaves_its_first_rider_alone():
    world = line((0, 0, 600, 900), (1, 600, 2000, 10), (910, 700, 0, 10))
    riders = run(world, 1, world="real", chain_s=120.0, pickup_patience_s=300.0).riders
    assert list(riders["outcome"]) == ["served", "cancelled", "served"]
    assert (riders["dropped_off_s"][0], riders["cancelled_s"][1]) == (900, 360)
    assert riders["wait_s"][2] == pytest.approx(50 + 10)


@pytest.mark.parametrize(
    ("rules", "knows"), [({}, True), ({"world": "real"}, False), ({"noise": 0.3}, False)]
)
def test_only_the_textbooks_dispatcher_knows_when_a_ride_will_end(rules, knows):
    def seen(ride_s):
        ready = []

        def watching(batch):
            ready.append((batch.time_s, *batch.ready_s))
            return greedy(batch) if batch.time_s == 0 else ([], [])

        run(line((0, 0, 3000, ride_s), (1, 0, 0, 1)), 1, watching, chain_s=200.0, **rules)
        return [each for each in ready if 0 < each[0] < 330]

    assert seen(330) and (seen(330) != seen(480)) == knows


def test_the_estimate_of_a_rides_end_is_the_median_of_those_that_last_so_long_plus_any_delay():
    noise, gone_s = 0.3, np.array([0.0, 200, 300, 900])
    durations = stats.fisk(np.pi / (noise * np.sqrt(3)), scale=300)
    expected = durations.isf(durations.sf(gone_s) / 2) + np.maximum(gone_s - 300, 0)
    assert likely_duration_s(np.full(4, 300.0), gone_s, noise) == pytest.approx(expected)


@pytest.mark.parametrize("policy", [greedy, nearest])
def test_a_declined_rider_gets_another_driver_and_is_not_offered_to_the_first_again(policy):
    asked = []

    def only_the_third(batch, riders, drivers):
        asked.extend(batch.driver_ids[drivers])
        return len(asked) == 3

    log = run(line((0, 100, 0, 10)), 3, policy, accept=only_the_third)
    assert sorted(asked) == [0, 1, 2]
    assert log.riders.loc[0, ["matched_s", "driver"]].tolist() == [120, asked[-1]]
    assert log.batches["declined"].sum() == 2


def test_a_policy_that_insists_on_a_declined_pair_does_not_get_it():
    answers = iter([False, True])
    log = run(line((0, 0, 0, 1)), 1, lambda _: ([0], [0]), accept=lambda *_: next(answers))
    assert log.riders["cancel_reason"][0] == "no_match"
    assert log.batches[["declined", "out_of_reach"]].sum().tolist() == [1, 9]


def test_drivers_accept_as_often_as_the_logit_says():
    world = line(*[(0, 6000, 6000, 1)] * 1500, duration_s=1)
    first = run(world, 1500, nearest, accept=logit).batches.iloc[0]
    assert first["matched"] / 1500 == pytest.approx(1 / (1 + np.exp(-1.81 + 0.5)), abs=0.03)


@pytest.mark.parametrize("answer", [1.5, "yes", [0.5, 0.5], np.nan, None])
def test_a_bad_chance_names_the_rule(answer):
    with pytest.raises(PolicyError, match=r"Acceptance rule mine.*chance from 0 to 1"):
        run(line((0, 0, 0, 1)), 1, accept=lambda *_: answer)


def test_a_drifting_driver_is_matched_on_the_way_and_does_not_see_the_oracle():
    seen = []

    def east(batch):
        seen.extend(batch.expected(3600)[-2:] if batch.time_s == 0 else [])
        return ([0], [[5000, 0]]) if batch.time_s == 0 else ([], [])

    log = run(line((120, 2000, 0, 10), forecast="oracle"), 1, idle=east)
    assert log.riders["wait_s"][0] == pytest.approx(80)
    assert log.drivers.loc[0, ["state", "distance_m"]].tolist() == [
        "repositioning",
        pytest.approx(1200),
    ]
    assert seen and not any(np.isclose(places[:, 0], 2000).any() for places in seen)


def test_drivers_think_of_moving_once_a_minute_and_not_soon_after_the_rebalancer_moved_them():
    times = []

    def watching(batch):
        times.append((batch.time_s, batch.interval_s))
        return [], []

    def once(batch):
        return ([0], [[600, 0]]) if batch.time_s == 70 else ([], [])

    run(line((1100, 0, 0, 10)), 1, idle=watching, rebalancer=once, batch_s=10.0)
    assert times[:4] == [(0, 60), (60, 60), (780, 60), (840, 60)]


def test_the_city_runs_before_and_after_the_window_and_counts_neither():
    rides = (-500, 0, 0, 700), (10, 0, 0, 5), (110, 0, 0, 5)
    log = run(line(*rides, duration_s=100, lead_in_s=610, run_on_s=50), 1)
    assert list(log.riders["counted"]) == [False, True, False]
    assert list(log.riders["matched_s"]) == [-480, 240, 300]
    assert (log.batches["time_s"][0], log.drivers["start_s"][0]) == (-600, -610)


def test_in_the_real_world_a_late_starter_begins_where_riders_have_been():
    world, shifts = line((0, 4000, 4000, 9000), (700, 4000, 0, 1)), ((0.0, 1), (600.0, 2))
    waits = pd.Series({name: run(world, shifts, world=name).riders["wait_s"][1] for name in WORLDS})
    assert waits.to_dict() == pytest.approx({"real": 20, "textbook": 420})
