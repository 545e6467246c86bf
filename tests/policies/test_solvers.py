"""The exact methods, descent, bounds and evaluation, against brute force."""

from unittest.mock import patch

import numpy as np
import pytest
from helpers.two_stage import (
    brute_force,
    listed,
    plain_one_scenario,
    points,
    pooled,
    second_stage,
    true_cost,
)

from hailsim.policies import Instance, InstanceError, evaluate, solve
from hailsim.policies.two_stage import evaluation, thresholds
from hailsim.policies.two_stage.exact import integer_program
from hailsim.policies.two_stage.problem import Problem
from hailsim.policies.two_stage.program import Deadline, Program

OBJECTIVES = ["tsrmb", "tsrbb", "tssmb", "tsrm"]
METHODS = ["greedy", "tsrmb", "budgeted", "descent", "exact", "ip"]


def arbitrary_costs(seed):
    """Costs that are no metric, with scenarios that compete for the spare drivers."""
    rng = np.random.default_rng(seed)
    return Instance(rng.random((4, 7)), rng.random((4, 2, 7)) ** 0.5)


def city(seed, riders=30, scenarios=2):
    rng = np.random.default_rng(seed)
    later = [rng.normal(size=(riders, 2)) for _ in range(scenarios)]
    drivers = rng.normal(0.3, size=(5 * riders // 2, 2))
    return Instance.from_points(drivers, rng.normal(size=(riders, 2)), later)


def contested(seed):
    """Many scenarios that each need one of a few drivers, so that fractions would do better."""
    rng = np.random.default_rng(seed)
    later = rng.random((10, 1 + seed % 2, 7)) + 3
    for row in later.reshape(-1, 7):
        row[rng.choice(7, 2 + seed % 2, replace=False)] -= 3
    now = rng.random((3, 7))
    return Instance(now, later) if seed % 3 else Instance(np.ceil(3 * now), np.ceil(3 * later))


def from_greedy(instance, deadline):
    """The search over thresholds, without the head start that settles most small instances."""
    problem = Problem.of(instance, "tsrmb")
    return thresholds.prove(problem, problem.plan(problem.greedy_drivers), deadline)


class Countdown(Deadline):
    """Runs out once it has been read so many times."""

    def __init__(self, readings):
        self.readings = readings

    def left(self):
        self.readings -= 1
        return np.inf if self.readings >= 0 else 0.0


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_against_brute_force_with_explicit_scenarios(objective):
    instances = [listed(seed, scenarios=2 + seed % 3) for seed in range(20)]
    for index, instance in enumerate(instances + [arbitrary_costs(seed) for seed in range(12)]):
        optimum = sum(brute_force(instance, objective))
        proving = ["exact", "ip"] if index < 10 else ["exact"]  # The printed program is slow.
        found = {
            method: solve(instance, method, objective)
            for method in ("greedy", "tsrmb", "descent", *proving)
        }
        for solution in found.values():
            assert solution.cost == pytest.approx(
                true_cost(instance, solution.assignment, objective)
            )
            assert solution.lower_bound <= optimum + 1e-9
        assert found["descent"].cost <= found["greedy"].cost
        for method in proving:
            assert found[method].cost == pytest.approx(optimum)
            assert (found[method].gap, found[method].guarantee) == (0, "OPT")


@pytest.mark.parametrize("objective", ["tsrmb", "tsrbb"])
def test_against_brute_force_with_a_budget(objective):
    for seed in range(16):
        instance = pooled(seed, size=6, k=1 + seed % 3, surplus=1 + seed % 2)
        optimum = sum(brute_force(instance, objective))
        found = {method: solve(instance, method, objective) for method in METHODS}
        for solution in found.values():
            assert solution.cost == pytest.approx(
                true_cost(instance, solution.assignment, objective)
            )
            assert solution.lower_bound <= optimum + 1e-9
        assert found["descent"].cost <= found["greedy"].cost + 1e-12
        for method in "exact", "ip":
            assert found[method].cost == pytest.approx(optimum)
            assert found[method].optimal


@pytest.mark.parametrize("seed", range(6))
def test_one_scenario_equals_the_printed_algorithm(seed):
    instance = city(seed, riders=40, scenarios=1)
    optimum, _ = plain_one_scenario(instance.rider_costs, instance.universe_costs)
    assert solve(instance, "tsrmb").cost == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(4))
def test_exact_equals_the_integer_program_beyond_brute_force(seed):
    instance = city(seed, riders=8, scenarios=3)
    problem = Problem.of(instance, "tsrmb")
    plan, bound, _ = integer_program(
        problem, Deadline(), known=problem.plan(problem.greedy_drivers)
    )
    assert solve(instance, "exact").cost == pytest.approx(plan.cost) == bound


@pytest.mark.parametrize(("edges", "rounds"), [(6, 30), (1, 30), (1, 1)])
def test_the_search_over_thresholds_against_brute_force(monkeypatch, edges, rounds):
    monkeypatch.setattr(thresholds, "_EDGES", edges)
    monkeypatch.setattr(thresholds, "_ROUNDS", rounds)
    with patch.object(Program, "solve", autospec=True, side_effect=Program.solve) as whole:
        for instance in [*map(contested, range(10)), *map(arbitrary_costs, range(4))]:
            plan, bound, _ = from_greedy(instance, Deadline())
            assert plan.cost == pytest.approx(true_cost(instance, plan.drivers))
            assert plan.cost == pytest.approx(sum(brute_force(instance))) == bound
    assert whole.called


def test_the_search_keeps_a_true_bound_wherever_the_time_runs_out():
    instance, deadline = contested(2), Countdown(10**6)
    optimum = from_greedy(instance, deadline).plan.cost
    for readings in range(10**6 - deadline.readings):
        plan, bound, _ = from_greedy(instance, Countdown(readings))
        assert bound - 1e-9 <= optimum <= plan.cost + 1e-9


def test_the_search_breaks_ties_alike_every_time():
    instance = city(2, riders=12, scenarios=3)
    tied = Instance(
        instance.rider_costs.round(),
        [instance.universe_costs[rows].round(1) for rows in instance.scenarios],
    )
    one, other = (from_greedy(tied, Deadline()).plan.drivers for _ in range(2))
    assert one.tolist() == other.tolist()


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_does_not_matter(scale):
    instance = city(1, riders=10, scenarios=3)
    later = [scale * instance.universe_costs[rows] for rows in instance.scenarios]
    scaled = solve(Instance(scale * instance.rider_costs, later), "exact")
    assert scaled.optimal
    assert scaled.cost / scale == pytest.approx(solve(instance, "exact").cost)


@pytest.mark.parametrize("method", ["exact", "ip"])
def test_out_of_time_gives_the_best_so_far_and_its_gap(method):
    instance = city(2, scenarios=3)
    optimum, hurried = solve(instance, "exact"), solve(instance, method, time_limit=0)
    assert hurried.lower_bound < optimum.cost <= hurried.cost <= solve(instance, "greedy").cost
    assert hurried.gap == pytest.approx(1 - hurried.lower_bound / hurried.cost)
    assert hurried.guarantee is None


def test_the_bounds_for_a_large_budget_enclose_the_truth(monkeypatch):
    monkeypatch.setattr(evaluation, "_SMALL_UNIVERSE", 0)
    exact = []
    for seed in range(40):
        instance = pooled(seed, size=9, k=2 + seed % 3, surplus=seed % 5 // 2)
        taken = np.arange(len(instance.rider_costs))
        result = evaluate(instance, taken)
        assert result.second_stage_at_least <= second_stage(instance, taken) <= result.second_stage
        assert len(result.worst_riders) <= instance.k
        exact.append(result.exact)
    assert any(exact)
    assert not all(exact)


@pytest.mark.parametrize("instance", [listed(8, scenarios=3), pooled(0, size=7, k=3, surplus=1)])
def test_the_worst_scenario_is_shown_with_its_matching(instance):
    taken = np.arange(len(instance.rider_costs))[::-1]
    result = evaluate(instance, taken)
    assert result.cost == pytest.approx(true_cost(instance, taken))
    assert len({*taken, *result.worst_drivers}) == len(taken) + len(result.worst_riders)
    edges = instance.universe_costs[result.worst_riders, result.worst_drivers]
    assert edges.max() == instance.universe_costs[result.bottleneck] == result.second_stage


def test_scenario_generation_beats_greedy_on_a_large_budget():
    rng = np.random.default_rng(3)
    instance = Instance.from_points(
        *(points(rng, count, 0) for count in (75, 30)), universe=points(rng, 60, 0), k=20
    )
    hedged, greedy = solve(instance, "budgeted"), solve(instance, "greedy")
    assert hedged.guarantee is None
    proven = evaluation.assess(Problem.of(instance, "tsrmb"), hedged.assignment, Deadline())
    assert greedy.evaluation.exact
    assert proven.cost < 0.8 * greedy.cost
    assert hedged.evaluation.second_stage_at_least <= proven.second_stage
    assert proven.cost <= hedged.cost
    assert solve(instance, "descent").cost <= greedy.cost


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("objective", ["tsrmb", "tsrbb"])
def test_empty_stages_and_zero_distances(method, objective):
    here, there = [0, 0], [3, 4]
    for cost, drivers, riders, later in [
        (0, [], [], {"scenarios": []}),
        (0, [], [], {"scenarios": [[], []]}),
        (5, [here], [there], {"scenarios": []}),
        (5, [here], [there], {"scenarios": [[], []]}),
        (5, [here], [], {"scenarios": [[there], []]}),
        (5, [here], [there], {"universe": [], "k": 3}),
        (5, [here], [there], {"universe": [here], "k": 0}),
        (5, [here] * 2, [], {"universe": [there, here], "k": 1}),
        (0, [here] * 5, [here] * 2, {"scenarios": [[here] * 2] * 3}),
        (0, [here] * 6, [here], {"universe": [here] * 4, "k": 2}),
    ]:
        solution = solve(Instance.from_points(drivers, riders, **later), method, objective)
        assert (solution.cost, solution.gap, len(solution.assignment)) == (cost, 0, len(riders))


@pytest.mark.parametrize(
    ("assignment", "message"),
    [([0], "list of 2"), ([0.5, 1], "list of 2"), ([0, 3], "no driver 3"), ([1, 1], "more than")],
)
def test_a_bad_assignment_is_named(assignment, message):
    with pytest.raises(InstanceError, match=message):
        evaluate(Instance(np.ones((2, 3)), []), assignment)


def test_a_bad_request_is_named():
    with pytest.raises(InstanceError, match=r"Unknown method 'best'.*descent"):
        solve(listed(0), "best")
    with pytest.raises(InstanceError, match=r"Unknown objective 'x'.*tsrbb"):
        solve(listed(0), objective="x")
    with pytest.raises(InstanceError, match="needs explicit scenarios"):
        solve(pooled(0, size=4, k=2, surplus=0), objective="tssmb")
    with pytest.raises(InstanceError, match="time limit"):
        solve(listed(0), "exact", time_limit=-1)
