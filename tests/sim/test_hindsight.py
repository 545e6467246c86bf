from itertools import permutations, product

import numpy as np
import pytest
from helpers.experiments import command, flags, save_trips
from helpers.worlds import line, random_trips, run, world_of

from hailsim.policies import fair
from hailsim.sim.answers import CheckedPlugin
from hailsim.sim.bound import least_mean_wait_s
from hailsim.sim.hindsight import _Planner, hindsight
from hailsim.sim.shifts import first_places
from hailsim.sim.simulation import Simulation, play
from hailsim.sim.world import Patience, Rules


def played(world, rules):
    simulation = Simulation(world, rules)
    return play(simulation, CheckedPlugin(hindsight(simulation), "Policy hindsight")).riders


def every_schedule(world, rules):
    """The waits, with a row for each way to share the riders among the cars, in each order."""
    requests, cars = world.requests, first_places(world, rules)
    origins, requested_s = requests.pickups.origins, requests.pickups.requested_s
    ride_s = requests.ends_s(world.travel) - requested_s
    count = len(ride_s)
    schedules = product(permutations(range(count)), product(range(len(cars)), repeat=count))
    orders, cars_taken = np.array(list(schedules)).transpose(1, 0, 2)

    rows = np.arange(len(orders))
    places, free_s = np.tile(cars, (len(rows), 1, 1)), np.zeros((len(rows), len(cars)))
    waits = []
    for rider, car in zip(orders.T, cars_taken.T, strict=True):
        match_s = 60 * np.ceil(np.maximum(requested_s[rider], free_s[rows, car]) / 60)
        pickup_s = match_s + np.linalg.norm(places[rows, car] - origins[rider], axis=1) / 10
        places[rows, car] = requests.destinations[rider]
        free_s[rows, car] = pickup_s + ride_s[rider]
        waits.append(pickup_s - requested_s[rider])
    return np.column_stack(waits)


@pytest.mark.parametrize("seed", range(20))
def test_on_tiny_runs_it_matches_brute_force_and_the_bound_holds(seed):
    world = world_of(random_trips(seed, riders=4 + seed % 2, duration_s=600, side_m=2500))
    rules = Rules(((0.0, 2),), patience=Patience(1e4), seed=(seed,))
    schedules = every_schedule(world, rules)
    assert np.sum(played(world, rules)["wait_s"] ** 3) == pytest.approx(
        (schedules**3).sum(1).min(), rel=1e-3
    )
    bound_s = least_mean_wait_s(world, rules, cars_wander=False)
    assert (
        least_mean_wait_s(world, rules, cars_wander=True)
        < bound_s
        <= schedules.mean(1).min() + 1e-6
    )


@pytest.mark.parametrize("options", [{}, {"chain_s": 120}, {"noise": 0.3, "boarding_s": 30}])
def test_it_beats_fair_within_the_rules_and_above_the_bound(options):
    world = world_of(random_trips(0, riders=600, side_m=3000))
    rules = Rules(((0.0, 220),), **options)
    riders, fairs = played(world, rules), run(world, 220, fair, **options).riders
    assert riders["wait_s"].notna().all() and (riders["matched_s"] >= riders["requested_s"]).all()
    assert riders["wait_s"].quantile(0.99) < fairs["wait_s"].quantile(0.99)
    bound_s = least_mean_wait_s(world, rules, cars_wander=False)
    assert 35 < bound_s < riders["wait_s"].mean() < fairs["wait_s"].mean()


def test_it_is_marked_and_never_the_winner_or_the_baseline(tmp_path):
    settings = flags(policies="hindsight,nearest,fair", seeds=5, out=tmp_path / "out")
    printed = command("compare", save_trips(tmp_path), *settings).stdout
    assert "hindsight (yardstick) " in printed and "hindsight gave" not in printed
    assert "never a winner) against nearest" in printed and "Of hindsight's gain" in printed
    assert "yardstick</small>" in (tmp_path / "out/report.html").read_text()


def test_a_rider_out_of_reach_does_not_make_it_search_again_in_every_batch(monkeypatch):
    searches = []
    search = _Planner._perturbed
    monkeypatch.setattr(_Planner, "_perturbed", lambda *given: searches.append(1) or search(*given))
    log = run(line((0, 100, 0, 10), (120, 9000, 0, 10)), 1, hindsight, max_pickup_s=300)
    assert list(log.riders["outcome"]) == ["served", "cancelled"]
    assert 0 < len(searches) < 50
