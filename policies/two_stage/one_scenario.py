"""The exact optimum against one scenario, and the lower bound that it gives for several.

Let g(w) be the least first-stage cost that leaves the scenario a matching within w. The optimum
is the least g(w) + w. The paper solves an assignment for every w. Here one matching is kept
while w falls, and only the riders whose edge has become too long are matched again.
"""

import numpy as np

from ..matching import Indices, Matching
from .problem import Plan, Problem, is_at_most


def one_scenario(problem: Problem, scenario: Indices) -> Plan:
    """The best plan if this scenario were certain, and what it would then cost."""
    key = scenario.tobytes()
    if key not in problem.single_optima:
        single = problem.with_scenarios([scenario])
        problem.single_optima[key] = single.plan(_best_drivers(single, scenario))
    return problem.single_optima[key]


def solve_each_scenario(problem: Problem) -> tuple[list[Indices], float]:
    """The best drivers for each explicit scenario, and a lower bound on the optimum.

    The bound is the cost of a decision that is made knowing which scenario comes.
    """
    plans = [one_scenario(problem, scenario) for scenario in problem.scenarios]
    least = problem.least_first_cost
    bound = problem.second_cost([plan.cost - least for plan in plans]) + least
    return [plan.drivers for plan in plans], bound


def _best_drivers(problem: Problem, scenario: Indices) -> Indices:
    if problem.objective.second == "total":
        return problem.first_stage_for(scenario, np.inf, weight=1.0)
    lowest = problem.cost_with_all_drivers(scenario)
    # The lowest threshold is often the best, and its cost rules out most of the others.
    drivers = problem.first_stage_for(scenario, lowest)
    best = problem.first_cost(drivers) + lowest
    best_limit = None  # Set once a higher threshold has won.
    first = problem.least_first_cost
    limit = best - first
    matching = None
    while not is_at_most(limit, lowest):
        matching = _tighten(problem, scenario, matching, limit, first)
        taken = matching.driver_of[problem.riders]
        first = problem.first_cost(taken)
        longest = float(problem.graph.cost[scenario, matching.driver_of[scenario]].max())
        if first + longest < best:
            best, drivers, best_limit = first + longest, taken, longest
        # As g only rises from here, no threshold above `best - first` can win any more.
        limit = min(best - first, float(np.nextafter(longest, 0)))
    if best_limit is not None and problem.objective.first == "max":
        # Of the first stages with this bottleneck, take the one with the least total.
        return problem.first_stage_for(scenario, best_limit)
    return drivers


def _tighten(
    problem: Problem, scenario: Indices, matching: Matching | None, limit: float, first: float
) -> Matching:
    """Turn the matching of a higher limit, whose first stage cost `first`, into that of `limit`."""
    graph, narrowest = problem.graph, problem.objective.first == "max"
    if matching is None:
        matching = graph.empty() if narrowest else problem.least_total.copy()
        unmatched = np.concatenate([scenario, problem.riders]) if narrowest else scenario
    else:
        unmatched = scenario[graph.cost[scenario, matching.driver_of[scenario]] > limit]
        matching.release(unmatched)
    if narrowest:
        graph.add_narrowest(matching, unmatched, level=first, limit=(np.nan, limit))
    else:
        graph.add_cheapest(matching, unmatched, weight=(1.0, 0.0), limit=(np.inf, limit))
    return matching
