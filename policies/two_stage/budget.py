"""Algorithms for a budget: any k riders of a universe may come."""

from collections.abc import Callable

import numpy as np

from ..matching import Indices
from .descent import descend
from .evaluation import WorstCase, pad_to_k, search_worst_case
from .explicit import OPTIMAL, THREEFOLD
from .one_scenario import one_scenario
from .problem import Answer, Plan, Problem, cheapest, is_at_most

Adversary = Callable[[Problem, Indices], WorstCase]
"""Finds the worst k riders for the given first-stage drivers."""
Master = Callable[[Problem, Plan], Answer]
"""The master problem: solves for the scenarios so far, given the plan of the round before."""


def paper_algorithm(problem: Problem, otherwise: Callable[[Problem], Answer]) -> Answer:
    """The paper's algorithm whose conditions hold. If none does, the method `otherwise`."""
    k, size = problem.k or 0, len(problem.universe)
    surplus = problem.spare - k
    if k in (0, size):
        plan = one_scenario(problem, problem.universe[:k])
        return Answer(plan, plan.cost, OPTIMAL)
    if surplus == 0:
        # Any k riders keep the guarantee. Evenly spaced ones resemble the universe.
        plan = one_scenario(problem, subsample(problem.universe, k))
        return Answer(_worst_case_plan(problem, plan.drivers), plan.cost, THREEFOLD)
    if k == 1:
        return Answer(_single_rider(problem), guarantee=THREEFOLD)
    if surplus < k and 2 * k * k <= size:
        return Answer(_small_surplus(problem, k), guarantee="3*OPT1 + 17*OPT2")
    return otherwise(problem)


def subsample(riders: Indices, count: int) -> Indices:
    """At most `count` of the riders, evenly spaced."""
    return riders if len(riders) <= count else riders[np.arange(count) * len(riders) // count]


def generate_scenarios(
    problem: Problem,
    master: Master,
    *,
    rounds: int,
    adversary: Adversary = search_worst_case,
    stop: Callable[[], bool] = lambda: False,
) -> Answer:
    """Find riders whom the spare drivers serve badly, add them as a scenario, and solve again.

    A plan counts at the cost of the worst scenario found for it, in any round.
    """
    scenarios: list[Indices] = []
    plans: list[Plan] = []
    plan, bound = (
        Plan(problem.greedy_drivers, problem.least_first_cost, 0.0),
        problem.least_first_cost,
    )
    while True:
        worst = adversary(problem, plan.drivers)
        plans = [_charge_scenario(problem, earlier, worst.riders) for earlier in plans]
        plans.append(plan._replace(second=max(plan.second, worst.cost)))
        best = cheapest(plans)
        settled = is_at_most(worst.cost, plan.second) or is_at_most(best.cost, bound)
        if settled or len(scenarios) == rounds or stop():
            return Answer(best, bound)
        scenarios.append(pad_to_k(problem, plan.drivers, worst))
        plan, listed_bound, _ = master(problem.with_scenarios(scenarios), plan)
        bound = max(bound, listed_bound)


def solve_union(listed: Problem, previous: Plan) -> Answer:
    """A quick master problem: reserve a driver for each rider of any scenario, at one threshold."""
    riders = np.unique(np.concatenate(listed.scenarios))
    if len(riders) > listed.spare:
        return descend(listed, steps=2)
    # The best threshold lies above the lowest by at most the first stage's extra cost there.
    limit = (
        listed.cost_with_all_drivers(riders) + max(previous.first - listed.least_first_cost, 0) / 2
    )
    return Answer(listed.plan(listed.first_stage_for(riders, limit)))


def _charge_scenario(problem: Problem, plan: Plan, scenario: Indices) -> Plan:
    """The plan, with its second stage raised to this scenario's cost if that is higher."""
    return plan._replace(second=problem.scenario_cost(scenario, plan.drivers, at_least=plan.second))


def _worst_case_plan(problem: Problem, drivers: Indices) -> Plan:
    return Plan(drivers, problem.first_cost(drivers), search_worst_case(problem, drivers).cost)


def _single_rider(problem: Problem) -> Plan:
    """k = 1: for each guess of OPT2, solve for riders too far apart to share a driver."""
    nearest = problem.graph.cost[problem.universe].min(axis=1)
    riders = problem.universe[np.argsort(-nearest, kind="stable")]
    distances = problem.between(riders, riders)
    guess, plans = float(nearest.max()), []
    highest = _worst_case_plan(problem, problem.greedy_drivers).second  # OPT2 is no larger.
    while is_at_most(guess, highest):
        apart, left = [], np.ones(len(riders), bool)
        while left.any():
            apart.append(int(left.argmax()))
            left &= distances[apart[-1]] > 2 * guess * (1 + 1e-12)
            left[apart[-1]] = False
        if len(apart) <= problem.spare:
            plans.append(_worst_case_plan(problem, one_scenario(problem, riders[apart]).drivers))
        # The choice stays as it is until two of the chosen come within reach of each other.
        gaps = distances[np.ix_(apart, apart)][np.triu_indices(len(apart), 1)]
        guess = gaps.min(initial=np.inf) / 2
    return cheapest(plans or [_worst_case_plan(problem, problem.greedy_drivers)])


def _small_surplus(problem: Problem, k: int) -> Plan:
    """The paper's algorithm for fewer than k surplus drivers.

    The core is the k riders nearest to one driver, and the outliers are the farthest from that
    driver. It solves for the core with each number of outliers, and keeps the best plan.
    """
    costs = problem.graph.cost[problem.universe]
    centre = np.partition(costs, k - 1, axis=0)[k - 1].argmin()
    outwards = problem.universe[np.argsort(costs[:, centre], kind="stable")]
    core, outliers = outwards[:k].copy(), outwards[::-1][: problem.spare - k].copy()
    proxies = problem.with_scenarios([core, outliers])
    groups = (np.concatenate([core, outliers[:count]]) for count in range(len(outliers) + 1))
    best = cheapest(proxies.plan(one_scenario(problem, rows).drivers) for rows in groups)
    return _worst_case_plan(problem, best.drivers)
