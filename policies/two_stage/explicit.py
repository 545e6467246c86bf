"""The paper's algorithms for a list of scenarios.

They merge the scenarios into one representative scenario, and solve that one exactly. The merge
needs a guess of OPT2, the second-stage cost of an optimal decision. OPT1 is its first-stage cost.
"""

from collections.abc import Iterable, Iterator, Sequence
from math import ceil, log2

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..matching import Graph, Indices
from .one_scenario import one_scenario, solve_each_scenario
from .problem import Answer, Plan, Problem, better, cheapest, is_at_most

# The guarantees, as users see them.
OPTIMAL = "OPT"
THREEFOLD = "OPT1 + 3*OPT2"
GREEDY_TOTAL = "3*OPT1 + OPT2"
USUAL_GUESSES = 2


def paper_algorithm(problem: Problem, *, guesses: int | None = None) -> Answer:
    """The algorithm that the paper gives for the problem's objective.

    It tries every guess of OPT2 that changes the merge. Given `guesses`, it tries only that many.
    """
    if len(problem.scenarios) < 2:
        alone, bound = solve_each_scenario(problem)
        drivers = alone[0] if alone else problem.greedy_drivers
        return Answer(problem.plan(drivers), bound, OPTIMAL)
    # The proofs for these two objectives need every scenario to take all the spare drivers.
    full = all(len(scenario) == problem.spare for scenario in problem.scenarios)
    if problem.objective.expected:
        return Answer(
            _best_single_optimum(problem, problem.scenarios), 0, THREEFOLD if full else None
        )
    if problem.objective.second == "total":
        plans = [
            problem.greedy_drivers,
            *(_scenario_first(problem, rows) for rows in problem.scenarios),
        ]
        return Answer(cheapest(map(problem.plan, plans)), 0, "7/3*OPT" if full else GREEDY_TOTAL)
    best, factor = _every_guess(problem) if guesses is None else _few_guesses(problem, guesses)
    largest = [rows for rows in problem.scenarios if len(rows) == problem.spare]
    if largest:  # A scenario that needs every spare driver can represent all the others.
        return Answer(cheapest([best, _best_single_optimum(problem, largest[:1])]), 0, THREEFOLD)
    if best is None:  # Every guess gave a representative larger than the spare fleet.
        return Answer(_best_single_optimum(problem, problem.scenarios))
    return Answer(best, 0, None if factor is None else f"OPT1 + {factor:g}*OPT2")


def as_printed(problem: Problem, opt2: float) -> Answer:
    """Algorithm 2, and 3 for more scenarios: one merge in the given order, knowing OPT2."""
    if len(problem.scenarios) < 2:
        return paper_algorithm(problem)
    rows, _ = representative(problem, problem.scenarios, opt2)
    if len(rows) > problem.spare:  # With the true OPT2 and a metric, this cannot be.
        return Answer(_best_single_optimum(problem, problem.scenarios))
    plan = problem.plan(one_scenario(problem, rows).drivers)
    return Answer(plan, 0, f"OPT1 + {_factor(problem):g}*OPT2")


def _best_single_optimum(problem: Problem, scenarios: Sequence[Indices]) -> Plan:
    """Of the optima for each of these scenarios alone, the cheapest against all scenarios."""
    return cheapest(problem.plan(one_scenario(problem, rows).drivers) for rows in scenarios)


def _scenario_first(problem: Problem, scenario: Indices) -> Indices:
    """Let the scenario choose its drivers, then match the first stage to the rest."""
    graph = problem.graph
    held, matching = graph.empty(), graph.empty()
    graph.add_cheapest(held, scenario)
    graph.add_cheapest(matching, problem.riders, price=graph.price(held.driver_of[scenario]))
    return matching.driver_of[problem.riders]


def _factor(problem: Problem) -> float:
    """The theorem's factor on OPT2: 2·3^r − 1 after r rounds of merging."""
    rounds = ceil(log2(len(problem.scenarios)))
    return float(2 * 3**rounds - 1)


def _every_guess(problem: Problem) -> tuple[Plan | None, float | None]:
    """The best plan over all guesses of OPT2, and the factor on OPT2 that it is sure to keep."""
    highest = problem.plan(problem.greedy_drivers).second  # OPT2 is no larger.

    def groups() -> Iterator[Indices]:
        for order in problem.scenarios, problem.scenarios[::-1]:
            guess = 0.0
            while is_at_most(guess, highest):
                rows, guess = representative(problem, order, guess)
                yield rows

    return _best_of(problem, groups(), solve_each_scenario(problem)[1]), _factor(problem)


def _few_guesses(problem: Problem, guesses: int) -> tuple[Plan | None, float | None]:
    """Like `_every_guess`, over a few guesses.

    They go up to a lower bound on OPT2. Higher ones are tried only if these prove no guarantee.
    """
    alone = np.array([problem.cost_with_all_drivers(rows) for rows in problem.scenarios])
    order = [problem.scenarios[index] for index in np.argsort(-alone, kind="stable")]
    lowest, factor = float(alone.max()), _factor(problem)

    def best_over(grid: Iterable[float]) -> Plan | None:
        groups = (representative(problem, order, guess)[0] for guess in grid)
        return _best_of(problem, groups, problem.least_first_cost + lowest)

    # A guess below OPT2 proves nothing, but it keeps more riders and often does better.
    best = best_over(lowest * np.geomspace(1, 1 / 8, guesses))
    if best is not None and is_at_most(best.cost, problem.least_first_cost + factor * lowest):
        return best, factor  # The lower bounds prove it, whatever the grid missed.
    highest = problem.plan(problem.greedy_drivers).second
    if lowest == 0:
        return better(best, best_over([highest])), None
    best = better(best, best_over(np.geomspace(lowest, highest, guesses + 1)[1:]))
    overshoot = (highest / lowest) ** (1 / guesses)  # Some guess is within this ratio above OPT2.
    return best, float(np.ceil(100 * factor * overshoot) / 100)


def _best_of(problem: Problem, groups: Iterable[Indices], bound: float) -> Plan | None:
    """Solve for each representative scenario, and keep the best plan. Stop if it meets `bound`."""
    best, tried = None, set()
    for rows in groups:
        if len(rows) > problem.spare or rows.tobytes() in tried:
            continue
        tried.add(rows.tobytes())
        best = cheapest([best, problem.plan(one_scenario(problem, rows).drivers)])
        if is_at_most(best.cost, bound):
            break
    return best


def representative(
    problem: Problem, scenarios: Sequence[Indices], guess: float
) -> tuple[Indices, float]:
    """One scenario that represents all if OPT2 is `guess`, and the next guess that changes it.

    Scenarios merge in pairs, round after round. An odd one out waits for the next round.
    """
    groups, stretch, next_guess = list(scenarios), 2, np.inf
    while len(groups) > 1:
        half = (len(groups) + 1) // 2
        for index in range(len(groups) - half):
            # The margin keeps riders exactly at the limit within it, despite rounding.
            limit = stretch * guess * (1 + 1e-12)
            groups[index], grows_at = _merge(problem, groups[index], groups[half + index], limit)
            next_guess = min(next_guess, grows_at / stretch)
        groups, stretch = groups[:half], 3 * stretch
    return groups[0], next_guess


def _merge(problem: Problem, kept: Indices, other: Indices, limit: float) -> tuple[Indices, float]:
    """Merge two scenarios. Returns the merged riders, and the next limit that changes them.

    Riders of `other` are paired with riders of `kept` within `limit`, and the paired ones are
    dropped. Any maximum matching keeps the guarantee. This one has the least total distance.
    """
    distances = problem.between(other, kept)
    near = distances <= limit
    penalty = (distances.max(initial=0) or 1.0) * (len(other) + 1)
    rows, columns = linear_sum_assignment(np.where(near, distances, penalty))
    rows, columns = rows[near[rows, columns]], columns[near[rows, columns]]
    graph = Graph(distances)
    pairs = graph.empty()
    pairs.driver_of[rows], pairs.rider_of[columns] = columns, rows
    unpaired = np.flatnonzero(pairs.driver_of < 0)
    grows_at, _ = graph.add_narrowest(pairs, unpaired, level=limit, any_one=True)
    return np.concatenate([kept, other[unpaired]]), grows_at
