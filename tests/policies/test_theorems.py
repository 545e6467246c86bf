"""Each algorithm of the paper against its theorem, with the optimum from brute force."""

import numpy as np
import pytest
from helpers.two_stage import brute_force, listed, pooled, true_cost

from hailsim.policies import Instance, InstanceError, evaluate, solve
from hailsim.policies.two_stage import explicit

SEEDS = range(60)


def holds(instance, method, objective, guarantee, first, second):
    """Check that the answer states `guarantee` and costs at most first·OPT1 + second·OPT2."""
    opt1, opt2 = brute_force(instance, objective)
    solution = solve(instance, method, objective)
    assert solution.guarantee == guarantee
    assert solution.cost == pytest.approx(true_cost(instance, solution.assignment, objective))
    assert solution.cost <= first * opt1 + second * opt2 + 1e-9
    assert solution.lower_bound <= opt1 + opt2 + 1e-9
    return solution.cost


@pytest.mark.parametrize("objective", ["tsrmb", "tsrbb", "tssmb", "tsrm"])
def test_one_scenario_is_optimal(objective):
    for seed in SEEDS:
        holds(listed(seed, scenarios=1), "tsrmb", objective, "OPT", 1, 1)


@pytest.mark.parametrize("objective", ["tsrmb", "tsrbb"])
@pytest.mark.parametrize(("scenarios", "factor"), [(2, 5), (3, 17), (4, 17), (5, 53)])
def test_several_scenarios(objective, scenarios, factor):
    for seed in SEEDS:
        instance = listed(seed, scenarios=scenarios, surplus=1 + seed % 3)
        holds(instance, "tsrmb", objective, f"OPT1 + {factor}*OPT2", 1, factor)
        opt1, opt2 = brute_force(instance, objective)
        assert solve(instance, "printed", objective, opt2=opt2).cost <= opt1 + factor * opt2 + 1e-9


@pytest.mark.parametrize("objective", ["tsrmb", "tsrbb"])
def test_no_surplus(objective):
    for seed in SEEDS:
        budget = pooled(seed, size=6, k=1 + seed % 3, surplus=0)
        holds(budget, "budgeted", objective, "OPT1 + 3*OPT2", 1, 3)
        for method in "tsrmb", "budgeted":
            holds(listed(seed, scenarios=3, surplus=0), method, objective, "OPT1 + 3*OPT2", 1, 3)


@pytest.mark.parametrize("objective", ["tsrmb", "tsrbb"])
def test_budget_of_one(objective):
    for seed in SEEDS:
        instance = pooled(seed, size=6, k=1, surplus=1 + seed % 3)
        holds(instance, "budgeted", objective, "OPT1 + 3*OPT2", 1, 3)


def test_small_surplus():
    for seed in SEEDS:
        instance = pooled(seed, size=8 + seed % 3, k=2, surplus=1)
        holds(instance, "budgeted", "tsrmb", "3*OPT1 + 17*OPT2", 3, 17)
    for seed in range(4):
        instance = pooled(seed, size=18, k=3, surplus=1 + seed % 2)
        holds(instance, "budgeted", "tsrmb", "3*OPT1 + 17*OPT2", 3, 17)


def test_stochastic_with_no_surplus():
    for seed in SEEDS:
        instance = listed(seed, scenarios=3, surplus=0, equal=True)
        holds(instance, "tsrmb", "tssmb", "OPT1 + 3*OPT2", 1, 3)


def test_total_weights():
    for seed in SEEDS:
        holds(listed(seed, scenarios=3), "greedy", "tsrm", "3*OPT1 + OPT2", 3, 1)
        instance = listed(seed, scenarios=3, surplus=0, equal=True)
        cost = holds(instance, "tsrmb", "tsrm", "7/3*OPT", 7 / 3, 7 / 3)
        assert cost <= np.dot([1, 5], brute_force(instance, "tsrm")) + 1e-9


def on_a_line(riders, short):
    """Drivers and riders alternate, `short` after each rider; one more rider ends the line."""
    drivers = (1 + short) * np.arange(riders + 1)
    stops = drivers, drivers[:-1] + 1, drivers[-1:] + 1
    cars, now, then = (np.column_stack([x, np.zeros(len(x))]) for x in stops)
    return Instance.from_points(cars, now, [then])


@pytest.mark.parametrize("riders", [1, 5, 40])
def test_the_two_line_examples(riders):
    epsilon = 0.01
    trap = on_a_line(riders, 1 - epsilon)
    assert solve(trap, "greedy").cost == pytest.approx((2 - epsilon) * (riders + 1))
    assert solve(trap, "tsrmb").cost == pytest.approx(2)
    trade_off = on_a_line(riders, epsilon)
    greedy = solve(trade_off, "greedy")
    assert greedy.evaluation.first_stage == pytest.approx(epsilon)
    assert greedy.cost == pytest.approx((1 + epsilon) * (riders + 1))
    assert solve(trade_off, "tsrmb").cost == pytest.approx(2)


def traps(count, *, scenarios, k=None, copies=1, surplus=0, hub=False):
    """Lines on which greedy leaves each spare car at the wrong end. OPT1 and OPT2 are both 1.

    A scenario has its riders at the right end of a line, and with `hub` one more at a place that
    all scenarios share.
    """
    length, along = 30, 1.99 * np.arange(31)

    def at(east, line):
        return [[x, 1000.0 * line] for x in east] * copies

    drivers = [point for line in range(count) for point in at(along, line)]
    riders = [point for line in range(count) for point in at(along[:length] + 1, line)]
    drivers += [[-5000, 0]] * surplus + [[0, -1000]] * hub
    ends = [at(along[-1:] + 1, each % count) + [[1, -1000]] * hub for each in range(scenarios)]
    if k:
        return Instance.from_points(drivers, riders, universe=np.concatenate(ends), k=k)
    return Instance.from_points(drivers, riders, ends)


MERGING = [
    (traps(count, scenarios=count, hub=True), method, objective, 1 + factor)
    for count, factor in [(2, 5), (3, 17), (5, 53)]
    for method, objective in [("tsrmb", "tsrmb"), ("tsrmb", "tsrbb"), ("printed", "tsrmb")]
]
TRAPS = [
    *MERGING,
    *((traps(1, scenarios=1), "tsrmb", objective, 2) for objective in ("tsrmb", "tsrbb", "tssmb")),
    (traps(1, scenarios=1), "tsrmb", "tsrm", 31),
    *((traps(1, scenarios=3), "tsrmb", objective, 4) for objective in ("tsrmb", "tsrbb", "tssmb")),
    (traps(1, scenarios=3), "tsrmb", "tsrm", 7 / 3 * 31),
    *(
        (traps(1, **shape), "budgeted", objective, 4)
        for shape in ({"scenarios": 3, "k": 2, "copies": 2}, {"scenarios": 3, "k": 1, "surplus": 2})
        for objective in ("tsrmb", "tsrbb")
    ),
    (traps(1, scenarios=4, k=2, copies=2, surplus=1), "budgeted", "tsrmb", 20),
]


def cost_of(instance, method, objective):
    return solve(instance, method, objective, **{"opt2": 1} if method == "printed" else {}).cost


@pytest.mark.parametrize(("instance", "method", "objective", "bound"), TRAPS)
def test_each_bound_holds_where_greedy_breaks_it(instance, method, objective, bound):
    assert (
        cost_of(instance, method, objective)
        <= bound + 1e-9
        < solve(instance, "greedy", objective).cost
    )


@pytest.mark.parametrize("keeps", ["none", "all"])
@pytest.mark.parametrize(("instance", "method", "objective", "bound"), MERGING)
def test_a_broken_merge_breaks_the_bound(instance, method, objective, bound, keeps, monkeypatch):
    def broken(_problem, kept, other, _limit):
        return (np.concatenate([kept, other]) if keeps == "all" else kept), np.inf

    monkeypatch.setattr(explicit, "_merge", broken)
    assert cost_of(instance, method, objective) > bound


def test_greedys_own_bound_is_broken_by_letting_the_scenario_choose_first():
    instance = Instance.from_points([[0, 0], [2, 0]], [[0, 0]], [[[0.9, 0]]])
    bound = np.dot([3, 1], brute_force(instance, "tsrm"))
    assert solve(instance, "greedy", "tsrm").cost <= bound < evaluate(instance, [1], "tsrm").cost


def test_the_three_forms_of_algorithm_2_are_not_one():
    instances = [listed(seed, surplus=2, equal=True) for seed in range(150)]
    printed, grid, every = (
        np.array([solve(each, method).cost for each in instances])
        for method in ("printed", "grid", "tsrmb")
    )
    assert (every <= printed + 1e-9).all() and (every < printed - 1e-9).any()
    assert not np.allclose(grid, printed) and not np.allclose(grid, every)
    assert solve(instances[0], "printed").guarantee == "OPT1 + 5*OPT2"
    with pytest.raises(InstanceError, match="needs explicit scenarios"):
        solve(pooled(0, size=6, k=2, surplus=1), "printed")


def test_no_guarantee_where_its_conditions_fail():
    assert solve(listed(0, surplus=1), "tsrmb", "tssmb").guarantee is None
    assert solve(pooled(0, size=6, k=2, surplus=1), "budgeted").guarantee is None
    assert solve(pooled(0, size=8, k=2, surplus=2), "budgeted").guarantee is None
    assert solve(listed(0), "greedy").guarantee is None
    assert solve(listed(0), "descent").guarantee is None


def test_matrices_have_a_guarantee_only_if_they_are_distances():
    source = listed(4, surplus=2, equal=True)
    scenarios = [source.universe_costs[rows] for rows in source.scenarios]
    holds(Instance(source.rider_costs, scenarios), "tsrmb", "tsrmb", "OPT1 + 5*OPT2", 1, 5)
    scenarios[0][0, 0] = 100
    assert solve(Instance(source.rider_costs, scenarios), "tsrmb").guarantee is None
