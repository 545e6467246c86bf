"""The lottery against an oblivious adversary, against a linear program over every decision."""

from itertools import combinations
from math import log, sqrt

import numpy as np
import pytest
from helpers.two_stage import STAGES, best_matching, brute_force, listed, pooled
from scipy.optimize import linprog

from hailsim.policies import Instance, InstanceError, solve
from hailsim.policies.two_stage import oblivious
from hailsim.policies.two_stage.problem import Problem

OBJECTIVES = ["tsrmb", "tsrbb", "tsrm"]


def rivals(seed):
    """Few spare drivers and scenarios that want different ones, so that a lottery often gains."""
    rng = np.random.default_rng(seed)
    return Instance(rng.random((3, 5)), 3 * rng.random((2 + seed % 4, 1 + seed % 2, 5)))


def second_stages(instance, taken, objective):
    spare = np.delete(instance.universe_costs, list(taken), axis=1)
    scenarios = instance.scenarios
    if instance.k is not None:
        scenarios = combinations(range(len(spare)), instance.k)
    return np.array([best_matching(spare[list(rows)], STAGES[objective][1]) for rows in scenarios])


def all_costs(instance, objective):
    """Every set of first-stage drivers × every scenario."""
    riders, drivers = instance.rider_costs.shape
    return np.array(
        [
            best_matching(instance.rider_costs[:, taken], STAGES[objective][0])
            + second_stages(instance, taken, objective)
            for taken in combinations(range(drivers), riders)
        ]
    )


def game_value(costs):
    """By the textbook program: the value is 1 over the largest sum of x with costs' · x <= 1."""
    result = linprog(-np.ones(len(costs)), A_ub=(costs + 1).T, b_ub=np.ones(costs.shape[1]))
    return -1 / result.fun - 1


def checked_lottery(instance, method, objective, **options):
    """Solve, and check the lottery's own figures by brute force."""
    solution = solve(instance, method, objective, oblivious=True, **options)
    lottery, riders = solution.lottery, np.arange(len(instance.rider_costs))
    assert (lottery.probabilities > 0).all()
    assert lottery.probabilities.sum() == pytest.approx(1)
    assert all(len(set(drivers)) == len(riders) for drivers in lottery.assignments)
    first = [STAGES[objective][0](instance.rider_costs[riders, d]) for d in lottery.assignments]
    second = [second_stages(instance, drivers, objective) for drivers in lottery.assignments]
    assert lottery.first_stage == pytest.approx(lottery.probabilities @ first)
    assert lottery.scenario_costs == pytest.approx(lottery.probabilities @ second)
    assert lottery.cost == pytest.approx(lottery.first_stage + max(lottery.scenario_costs))
    assert lottery.cost <= solution.cost + 1e-9
    return lottery


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_exact_reaches_the_value_of_the_game(objective, monkeypatch):
    monkeypatch.setattr(oblivious, "_ROUNDS", 2)  # The exact responses must do the work.
    instances = [*map(rivals, range(10)), *(listed(seed, scenarios=3) for seed in range(4))]
    if objective != "tsrm":
        instances += [pooled(seed, size=4, k=1 + seed % 2, surplus=0) for seed in range(4)]
    gains = 0
    for instance in instances:
        lottery = checked_lottery(instance, "exact", objective)
        assert lottery.cost == pytest.approx(game_value(all_costs(instance, objective)))
        assert lottery.optimal
        gains += lottery.cost < 0.99 * sum(brute_force(instance, objective))
    assert gains >= 4


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_descent_finds_most_of_the_gain_and_its_bound_is_true(objective, monkeypatch):
    monkeypatch.setattr(oblivious, "_SMALL_PAIRS", 0)
    found = possible = 0
    for seed in range(8, 20):
        lottery = checked_lottery(rivals(seed), "descent", objective)
        costs = all_costs(rivals(seed), objective)
        value, single = game_value(costs), costs.max(axis=1).min()
        assert lottery.lower_bound - 1e-6 <= value <= lottery.cost + 1e-6
        found, possible = found + single - lottery.cost, possible + single - value
    assert found > 0.75 * possible


def test_multiplicative_weights_alone_keep_their_regret_bound():
    """With every decision known the responses are exact, as the theorem needs."""
    rounds, uneven = 200, 0
    for seed in range(16):
        costs = all_costs(rivals(seed), "tsrmb")

        class KnownGame:
            problem = Problem.of(rivals(seed), "tsrmb")

            def respond(self, weights, costs=costs):
                return costs[(costs @ weights).argmin()]

            def is_solved(self):
                return False

        regret = np.ptp(costs, axis=1).max() * sqrt(log(costs.shape[1]) / (2 * rounds))
        limit = game_value(costs) + regret
        assert oblivious._multiplicative_weights(KnownGame(), rounds).max() <= limit
        uneven += costs[costs.mean(axis=1).argmin()].max() > limit
    assert uneven >= 4  # Weights that stayed equal would break the bound.


@pytest.mark.parametrize("sides", [2, 3, 5])
def test_one_spare_driver_for_several_places_is_left_at_each_in_turn(sides):
    """Any one decision leaves a place 1 away. The lottery is right once in `sides` times."""
    instance = Instance(np.zeros((sides - 1, sides)), (1 - np.eye(sides))[:, None])
    solution = solve(instance, oblivious=True)
    assert (solution.cost, solution.lottery.optimal) == (1, True)
    assert solution.lottery.cost == pytest.approx(1 - 1 / sides)
    assert solution.lottery.probabilities == pytest.approx([1 / sides] * sides)


def test_out_of_time_gives_a_lottery_and_a_true_gap():
    lottery = checked_lottery(rivals(3), "exact", "tsrmb", time_limit=0)
    assert lottery.lower_bound < game_value(all_costs(rivals(3), "tsrmb")) <= lottery.cost + 1e-9
    assert lottery.gap == pytest.approx(1 - lottery.lower_bound / lottery.cost)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_does_not_matter(scale):
    instance = rivals(2)
    later = [scale * instance.universe_costs[rows] for rows in instance.scenarios]
    scaled = solve(Instance(scale * instance.rider_costs, later), "exact", oblivious=True)
    assert scaled.lottery.cost / scale == pytest.approx(game_value(all_costs(instance, "tsrmb")))


@pytest.mark.parametrize(
    ("cost", "drivers", "riders", "later"),
    [
        (0, [], [], {"scenarios": []}),
        (5, [[0, 0]], [[3, 4]], {"scenarios": [[], []]}),
        (5, [[0, 0]], [], {"scenarios": [[[3, 4]], []]}),
        (5, [[0, 0]], [[3, 4]], {"universe": [[0, 0]], "k": 0}),
    ],
)
def test_with_an_empty_stage_the_lottery_is_one_decision(cost, drivers, riders, later):
    lottery = solve(Instance.from_points(drivers, riders, **later), oblivious=True).lottery
    assert (lottery.cost, lottery.gap, lottery.assignments.shape) == (cost, 0, (1, len(riders)))


def test_it_is_refused_without_an_adversary_or_with_too_many_scenarios():
    assert solve(listed(0)).lottery is None
    with pytest.raises(InstanceError, match="tssmb has none"):
        solve(listed(0), objective="tssmb", oblivious=True)
    with pytest.raises(InstanceError, match="k = 5 of 20 riders"):
        solve(pooled(0, size=20, k=5, surplus=1), oblivious=True)
