"""The two-stage policies and `bottleneck`, on single batches."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from helpers.two_stage import brute_force, listed, plain_one_scenario, points, pooled, true_cost
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from hailsim.policies import (
    Batch,
    Instance,
    bottleneck,
    budgeted,
    descent,
    evaluate,
    tsrbb,
    tsrm,
    tsrmb,
    tssmb,
)
from hailsim.policies.batch import OUT_OF_REACH_S
from hailsim.policies.two_stage import explicit

ROBUST = [tsrmb, tsrbb, tssmb, tsrm, descent, budgeted]


def batch_of(instance):
    drivers, riders, universe = instance.points
    return Batch.on_plane(
        riders=riders, drivers=drivers, scenarios=[universe[rows] for rows in instance.scenarios]
    )


def town(seed, riders, drivers, coming):
    """Drivers who stand off to one side of the riders, and two scenarios."""
    rng = np.random.default_rng(seed)
    now, *later = (rng.normal(size=(count, 2)) for count in (riders, coming, coming))
    return Batch.on_plane(riders=now, drivers=rng.normal(0.5, size=(drivers, 2)), scenarios=later)


@pytest.mark.parametrize("policy", [tsrmb, tsrbb, tssmb, descent, budgeted])
def test_a_driver_is_held_for_the_forecast(policy):
    east = [[9, 0]], [[9, 1]]
    batch = Batch.on_plane(riders=[[3, 0]], drivers=[[0, 0], [5, 0], [-9, 0]], scenarios=east)
    assert [*map(list, policy(batch))] == [[0], [0]]
    assert batch.hedge == "full"


@pytest.mark.parametrize("policy", ROBUST)
def test_short_of_spare_drivers_the_forecast_is_thinned(policy):
    batch = town(0, riders=10, drivers=14, coming=9)
    riders, drivers = policy(batch)
    assert len(set(riders)) == len(set(drivers)) == 10
    assert (batch.hedge, batch.guarantee) == ("thinned", None)


@pytest.mark.parametrize("policy", ROBUST)
@pytest.mark.parametrize(
    ("sizes", "reason"),
    [
        ((6, 6, 3), "no spare"),
        ((9, 4, 3), "no spare"),
        ((4, 9, 0), "forecast"),
        ((0, 4, 3), "no waiting rider"),
        ((4, 0, 3), "no spare"),
    ],
)
def test_with_nothing_to_hedge_the_matching_is_myopic(policy, sizes, reason):
    batch = town(1, *sizes)
    assert np.array_equal(policy(batch), linear_sum_assignment(batch.pickup_s))
    assert (batch.hedge, batch.guarantee) == ("fallback", None)
    assert reason in batch.fallback_reason


@pytest.mark.parametrize("policy", ROBUST)
def test_a_longest_pickup_costs_no_rider_whom_greedy_serves(policy):
    for seed in range(10):
        batch = replace(town(seed, riders=12, drivers=24, coming=8), max_pickup_s=0.6)
        reachable = batch.pickup_s < OUT_OF_REACH_S
        assert reachable[policy(batch)].sum() == reachable[linear_sum_assignment(~reachable)].sum()


@pytest.mark.parametrize(
    ("policy", "objective"), [(tsrmb, "tsrmb"), (tsrbb, "tsrbb"), (tsrm, "tsrm")]
)
def test_the_logged_guarantee_holds(policy, objective):
    for seed in range(60):
        instance = listed(seed, scenarios=2 + seed % 3, equal=True)
        batch = batch_of(instance)
        cost = true_cost(instance, policy(batch)[1], objective)
        opt1, opt2 = brute_force(instance, objective)
        names = {"OPT1": opt1, "OPT2": opt2, "OPT": opt1 + opt2}
        assert cost <= eval(batch.guarantee, names) + 1e-9


def test_a_coarse_grid_of_guesses_logs_a_weaker_guarantee(monkeypatch):
    # The lower bounds nearly always prove the theorem's own factor, so forbid that.
    monkeypatch.setattr(explicit, "is_at_most", lambda *_: False)
    drivers = [[0, 0], [5, 0], [-9, 0]]
    for guesses, factor in (1, 11.25), (2, 7.5):  # 5 × (9 / 4) ** (1 / guesses)
        batch = Batch.on_plane(riders=[[3, 0]], drivers=drivers, scenarios=[[[9, 0]], [[8, 0]]])
        tsrmb(batch, guesses=guesses)
        assert batch.guarantee == f"OPT1 + {factor}*OPT2"


@pytest.mark.parametrize("change", [{"metric": False}, {"ready_s": np.arange(30.0) / 100}])
def test_no_guarantee_without_a_metric(change):
    batch = town(2, riders=10, drivers=30, coming=10)
    bent = replace(batch, **change)
    tsrmb(batch), tsrmb(bent)
    assert (batch.guarantee, bent.guarantee, bent.hedge) == ("OPT1 + 5*OPT2", None, "full")


@pytest.mark.parametrize("seed", range(4))
def test_one_scenario_equals_the_printed_algorithm(seed):
    batch = town(seed, riders=40, drivers=100, coming=40)
    batch = Batch.on_plane(
        riders=batch.riders, drivers=batch.drivers, scenarios=batch.expected(0)[:1]
    )
    optimum, _ = plain_one_scenario(batch.pickup_s, batch.forecast.pickup_s)
    instance = Instance(batch.pickup_s, [batch.forecast.pickup_s])
    assert evaluate(instance, tsrmb(batch)[1]).cost == pytest.approx(optimum)
    assert batch.guarantee == "OPT"


def test_budgeted_hedges_where_no_theorem_applies():
    hedged, myopic, best = [], [], []
    for seed in range(40):
        instance = pooled(seed, size=6, k=3, surplus=1)
        drivers, riders, universe = instance.points
        batch = Batch.on_plane(
            riders=riders, drivers=drivers, scenarios=[universe[:3], universe[3:]]
        )
        hedged.append(true_cost(instance, budgeted(batch)[1]))
        assert (batch.hedge, batch.guarantee) == ("full", None)
        myopic.append(true_cost(instance, linear_sum_assignment(batch.pickup_s)[1]))
        best.append(sum(brute_force(instance)))
    assert sum(hedged) - sum(best) < (sum(myopic) - sum(best)) / 2


def test_budgeted_logs_the_guarantee_of_a_budget_of_one():
    batch = town(3, riders=3, drivers=8, coming=1)
    budgeted(batch)
    assert batch.guarantee == "OPT1 + 3*OPT2"


@pytest.mark.parametrize(
    ("policy", "option"), [(tsrmb, "guesses"), (descent, "steps"), (budgeted, "rounds")]
)
@pytest.mark.parametrize("value", [0, 2.5, "many"])
def test_a_bad_option_is_named(policy, option, value):
    with pytest.raises(ValueError, match=f"{option} .*whole number"):
        policy(town(0, 2, 5, 2), **{option: value})


def test_bottleneck_serves_the_most_riders_with_the_least_longest_wait():
    for seed in range(80):
        rng = np.random.default_rng(seed)
        riders, drivers = (points(rng, count, seed % 2) for count in rng.integers(1, 6, 2))
        waited_s, reach = rng.random(len(riders)), [np.inf, 0.5, 1.5][seed % 3]
        waits = np.where(cdist(riders, drivers) > reach, np.nan, cdist(riders, drivers))
        waits += waited_s[:, None]
        wide = waits if len(riders) <= len(drivers) else waits.T
        options = (
            wide[range(len(wide)), columns]
            for columns in permutations(range(wide.shape[1]), len(wide))
        )
        batch = replace(
            Batch.on_plane(riders=riders, drivers=drivers, waited_s=waited_s), max_pickup_s=reach
        )
        assert _rank(waits[bottleneck(batch)]) == pytest.approx(min(map(_rank, options)))


def _rank(waits):
    waits = waits[~np.isnan(waits)]
    return -len(waits), waits.max(initial=0), waits.sum()
