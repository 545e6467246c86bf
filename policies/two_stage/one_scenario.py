"""The exact optimum against one scenario, and the lower bound that it gives for several.

Let g(w) be the least first-stage cost that leaves the scenario a matching within w. The optimum
is the least g(w) + w. The paper solves an assignment for every w. Here one matching is kept
while w falls, and only the riders whose edge has become too long are matched again.
"""

import numpy as np

from ..matching import Indices, Matching
from .problem import Plan, Problem, reaches


def one_scenario(problem: Problem, scenario: Indices) -> Plan:
    """The best plan if this scenario were certain, and what it would then cost."""
    key = scenario.tobytes()
    if key not in problem.solved:
        single = problem.against([scenario])
        problem.solved[key] = single.plan(_best_drivers(single, scenario))
    return problem.solved[key]


def each_alone(problem: Problem) -> tuple[list[Indices], float]:
    """The best drivers for each explicit scenario, and the lower bound of knowing which comes."""
    plans = [one_scenario(problem, scenario) for scenario in problem.scenarios]
    bound = problem.second_cost([plan.cost - problem.floor for plan in plans]) + problem.floor
    return [plan.drivers for plan in plans], bound


def _best_drivers(problem: Problem, scenario: Indices) -> Indices:
    if problem.objective.second == "total":
        return problem.hold_for(scenario, np.inf, weight=1.0)
    lowest = problem.alone(scenario)
    # The lowest threshold is often the best, and its cost rules out most of the others.
    drivers = problem.hold_for(scenario, lowest)
    best, improved = problem.first_cost(drivers) + lowest, None
    first, limit, matching = problem.floor, best - problem.floor, None
    while not reaches(limit, lowest):
        matching = _tighten(problem, scenario, matching, limit, first)
        taken = matching.driver_of[problem.riders]
        first = problem.first_cost(taken)
        longest = float(problem.graph.cost[scenario, matching.driver_of[scenario]].max())
        if first + longest < best:
            best, drivers, improved = first + longest, taken, longest
        # As g only rises from here, no threshold above `best - first` can win any more.
        limit = min(best - first, float(np.nextafter(longest, 0)))
    if improved is not None and problem.objective.first == "max":
        return problem.hold_for(scenario, improved)  # At the least total.
    return drivers


def _tighten(
    problem: Problem, scenario: Indices, matching: Matching | None, limit: float, first: float
) -> Matching:
    """The matching of g(limit), from that of a higher limit, where g was `first`."""
    graph, narrowest = problem.graph, problem.objective.first == "max"
    if matching is None:
        matching = graph.empty() if narrowest else problem.least_total.copy()
        single = np.concatenate([scenario, problem.riders]) if narrowest else scenario
    else:
        single = scenario[graph.cost[scenario, matching.driver_of[scenario]] > limit]
        matching.release(single)
    if narrowest:
        graph.add_narrowest(matching, single, level=first, limit=(np.nan, limit))
    else:
        graph.add_cheapest(matching, single, weight=(1.0, 0.0), limit=(np.inf, limit))
    return matching
