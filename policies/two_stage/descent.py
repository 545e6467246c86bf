"""`descent`, a fast heuristic for any number of scenarios.

A threshold w limits the longest pickup of the second stage. Let g(w) be the least first-stage cost
that leaves every scenario a matching within w. The optimum is the least g(w) + w. The search tries
a few thresholds. At each, Lagrangian relaxation gives a lower bound on g(w) and some good plans.
"""

from collections.abc import Callable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import islice
from math import ceil
from typing import NamedTuple

import numpy as np

from ..matching import Floats, Indices, Matching
from .one_scenario import one_scenario, solve_each_scenario
from .problem import Answer, Plan, Problem, cheapest, is_at_most

_STEPS_PER_THRESHOLD = 12

Probe = Callable[[float, float], tuple[float, Plan | None]]
"""`probe(w, best cost so far)` returns a lower bound on g(w), and the best plan that it found."""


class ScenarioTerms(NamedTuple):
    """A scenario's riders, their longest allowed edge, and how much their edges count."""

    riders: Indices
    limit: float = np.inf
    weight: float = 0.0


def descend(problem: Problem, *, steps: int = 72, start: Indices | None = None) -> Answer:
    """Improve on greedy, the one-scenario optima and `start`, in at most `steps` price steps."""
    alone, bound = solve_each_scenario(problem)
    starts = [problem.greedy_drivers, *alone]
    if start is not None:
        starts.append(start)
    best = cheapest(map(problem.plan, starts))
    if is_at_most(best.cost, bound):
        return Answer(best, bound)
    if problem.objective.second == "total":
        search = _descend_expected_total if problem.objective.expected else _descend_worst_total
        return search(problem, best, bound, steps)
    if problem.objective.expected:
        return Answer(_descend_expected_bottleneck(problem, best, steps), bound)

    def probe(limit: float, cost: float) -> tuple[float, Plan | None]:
        nonlocal steps
        terms = [ScenarioTerms(rows, limit) for rows in problem.scenarios]
        first, plan, used = _relax(problem, terms, cost, min(steps, _STEPS_PER_THRESHOLD), limit)
        steps -= used
        return first, plan

    answer = _search_thresholds(problem, probe, best, stop=lambda: steps <= 0)
    return Answer(answer.plan, max(bound, answer.bound))


def _relax(
    problem: Problem, terms: Sequence[ScenarioTerms], cost: float, steps: int, rest: float
) -> tuple[float, Plan | None, int]:
    """Take up to `steps` subgradient steps. Returns the best bound and plan, and the steps used.

    `rest` is the part of the objective that the bound leaves out. The search stops once the two
    together show that these terms cannot beat `cost`.
    """
    # The cheapest scenario is matched with the first stage: the others give better first prices.
    ordered = sorted(terms, key=lambda scenario: one_scenario(problem, scenario.riders).cost)
    bound, best, used = 0.0, None, 0
    for least, plan in islice(_subgradient(problem, ordered), steps):
        bound, used = max(bound, least), used + 1
        if plan is not None:
            best, cost = cheapest([best, plan]), min(cost, plan.cost)
        if is_at_most(cost, bound + rest):
            break
    return bound, best, used


def _descend_expected_bottleneck(problem: Problem, best: Plan, steps: int) -> Plan:
    """Search under the expected bottleneck, where each scenario has a threshold of its own.

    The thresholds lie between the bottlenecks of each scenario's optimum and of the best plan.
    """
    ideal = np.array([one_scenario(problem, rows).second for rows in problem.scenarios])
    for share in (0, 1, 0.5, 0.25, 0.75, 1)[: ceil(steps / _STEPS_PER_THRESHOLD)]:
        reached = np.array(
            [problem.scenario_cost(rows, best.drivers) for rows in problem.scenarios]
        )
        limits = np.maximum(share * reached + (1 - share) * ideal, np.minimum(ideal, reached))
        terms = list(map(ScenarioTerms, problem.scenarios, limits.tolist()))
        rest = float(problem.probabilities @ limits)
        _, plan, _ = _relax(problem, terms, best.cost, min(steps, _STEPS_PER_THRESHOLD), rest)
        best = cheapest([best, plan])
    return best


def _descend_expected_total(problem: Problem, best: Plan, bound: float, steps: int) -> Answer:
    """Search under the expected total, where each scenario's edges count by its probability."""
    pairs = zip(problem.scenarios, problem.probabilities.tolist(), strict=True)
    terms = [ScenarioTerms(rows, weight=probability) for rows, probability in pairs]
    least, plan, _ = _relax(problem, terms, best.cost, steps, 0)
    return Answer(cheapest([best, plan]), max(bound, least))


def _descend_worst_total(problem: Problem, best: Plan, bound: float, steps: int) -> Answer:
    """Search under the worst scenario's total.

    Any weighted mean of the scenarios' totals is a lower bound on the worst. Each round moves
    weight to the scenario that costs most under the latest plan.
    """
    counts = np.ones(len(problem.scenarios))
    plan: Plan | None = best
    while steps > 0 and not is_at_most(best.cost, bound):
        costs = [problem.scenario_cost(rows, (plan or best).drivers) for rows in problem.scenarios]
        counts[np.argmax(costs)] += 1
        weights = (counts / counts.sum()).tolist()
        terms = [
            ScenarioTerms(rows, weight=w)
            for rows, w in zip(problem.scenarios, weights, strict=True)
        ]
        least, plan, used = _relax(problem, terms, best.cost, min(steps, _STEPS_PER_THRESHOLD), 0)
        best, bound, steps = cheapest([best, plan]), max(bound, least), steps - used
    return Answer(best, bound)


def _search_thresholds(
    problem: Problem, probe: Probe, best: Plan, *, stop: Callable[[], bool] = lambda: False
) -> Answer:
    """Branch and bound on the second stage's bottleneck, until `best` is proven or `stop()`.

    As g never rises with w, no threshold in [a, b] costs less than g(b) + a.
    """
    least_first = problem.least_first_cost
    lowest = max(map(problem.cost_with_all_drivers, problem.scenarios), default=0.0)
    if is_at_most(best.cost, least_first + lowest):
        return Answer(best, best.cost)
    if stop():
        return Answer(best, least_first + lowest)
    # The lowest threshold is often the best, and its cost rules out most of the others.
    first, plan = probe(lowest, best.cost)
    best = cheapest([best, plan])
    unproven = min(best.cost, first + lowest)
    levels = _levels(problem, lowest, best.cost - least_first)
    # A heap of (bound on the cost, first level, end level, bound on g) for each open range.
    ranges = [(least_first + levels[0], 0, len(levels), least_first)] if len(levels) else []
    while ranges and not is_at_most(best.cost, ranges[0][0]) and not stop():
        _, start, end, least_first = heappop(ranges)
        end = max(start + 1, min(end, int(levels.searchsorted(best.cost - least_first))))
        middle = (start + end) // 2
        first, plan = probe(levels[middle], best.cost)
        first, best = max(first, least_first), cheapest([best, plan])
        unproven = min(unproven, first + levels[middle])
        below = middle
        if plan is not None and is_at_most(plan.first, first):  # g is flat down to its bottleneck.
            below = min(middle, int(levels.searchsorted(plan.second)))
        for low, high, least in (start, below, first), (middle + 1, end, least_first):
            if low < high:
                heappush(ranges, (least + levels[low], low, high, least))
    return Answer(best, float(min(best.cost, unproven, ranges[0][0] if ranges else np.inf)))


def _levels(problem: Problem, above: float, below: float) -> Floats:
    """The lengths of the second-stage edges in an open range, in order."""
    if is_at_most(below, above):
        return np.empty(0)
    costs = problem.graph.cost[np.concatenate(problem.scenarios)]
    return np.unique(costs[(costs > above) & (costs < below)])


def _subgradient(
    problem: Problem, terms: Sequence[ScenarioTerms]
) -> Iterator[tuple[float, Plan | None]]:
    """After each step, yield a lower bound and, if the step found one, a plan.

    The bound is on the first stage's cost plus the scenarios' weighted edges.

    This is Lagrangian relaxation. The first stage is matched together with one scenario. Each
    other scenario is matched by itself, and a driver whom both it and the first stage want gets a
    price, which subgradient steps adjust. Any prices give a lower bound. Good ones also show which
    drivers to hold back. Each limit must be at least its scenario's own bottleneck.
    """
    lead, *others = terms
    prices = np.array(
        [-_match_with_first_stage(problem, scenario).driver_dual for scenario in others]
    )
    prices /= max(len(others), 1) ** 0.5  # Scenarios tend to want the same drivers.
    scale = problem.first_cost(problem.greedy_drivers) + float(prices.max(initial=0)) or 1.0
    upper = np.inf
    repair = True  # Repairing a conflict is costly, so only every second step does it.
    while True:
        price = problem.graph.price()
        price[0] = prices.sum(axis=0)
        matching = _match_with_first_stage(problem, lead, price)
        taken = matching.driver_of[problem.riders]
        held = [matching.driver_of[lead.riders]]
        held += [
            _match_alone(problem, scenario, paid, taken, scale)
            for scenario, paid in zip(others, prices, strict=True)
        ]
        excess = np.full(prices.shape, -1.0)  # How many want each driver, minus the one who may.
        excess[:, taken] += 1
        for row, drivers in zip(excess, held[1:], strict=True):
            row[drivers] += 1
        value = _total(problem, terms, taken, held) + float((prices * excess).sum())
        plan = None
        if excess.max(initial=0) > 0 and repair:
            taken, held = _repair(problem, terms, taken, held, scale + price[0])
        if not np.isin(np.concatenate(held), taken).any():
            upper, plan = min(upper, _total(problem, terms, taken, held)), problem.plan(taken)
        elif repair:
            plan = problem.plan(taken)
        yield _bound(problem, value, matching), plan
        excess[(prices == 0) & (excess < 0)] = 0
        if not excess.any():
            return
        step = max(min(upper - value, 0.1 * max(value, scale)), 0) / float((excess**2).sum())
        prices, repair = np.maximum(prices + step * excess, 0), not repair


def _match_with_first_stage(
    problem: Problem, terms: ScenarioTerms, price: Floats | None = None
) -> Matching:
    """The matching of the first stage together with this scenario."""
    matching = problem.match_both(terms.riders, terms.limit, price, terms.weight)
    assert matching is not None
    return matching


def _match_alone(
    problem: Problem, terms: ScenarioTerms, paid: Floats, taken: Indices, scale: float
) -> Indices:
    """The scenario's cheapest drivers. Ties go to those whom the first stage leaves."""
    graph = problem.graph
    matching, price = graph.empty(), graph.price()
    price[1] = paid
    price[1, taken] += 1e-12 * scale  # Too little to matter to the bound.
    graph.add_cheapest(
        matching, terms.riders, weight=(0.0, terms.weight), limit=(0.0, terms.limit), price=price
    )
    return matching.driver_of[terms.riders]


def _repair(
    problem: Problem,
    terms: Sequence[ScenarioTerms],
    taken: Indices,
    held: list[Indices],
    worth: Floats,
) -> tuple[Indices, list[Indices]]:
    """Remove conflicts: solve for each scenario in turn, keeping the others' drivers reserved."""
    for turn in range(len(terms) + 1):
        index = turn % len(terms)
        others = np.concatenate(held[:index] + held[index + 1 :])
        price = problem.graph.price(others)
        price[1] = 1e-6 * worth  # Ties go to drivers who are held anyway, or have a low price.
        price[1, others] = 0
        riders, limit, weight = terms[index]
        matching = problem.match_both(riders, limit, price, weight)
        if matching is None:
            break
        taken = matching.driver_of[problem.riders]
        held = [*held[:index], matching.driver_of[riders], *held[index + 1 :]]
    return taken, held


def _total(
    problem: Problem, terms: Sequence[ScenarioTerms], taken: Indices, held: list[Indices]
) -> float:
    """The first stage's total, plus each scenario's total times its weight."""
    cost = problem.graph.cost
    later = (
        scenario.weight * cost[scenario.riders, drivers].sum()
        for scenario, drivers in zip(terms, held, strict=True)
    )
    return float(cost[problem.riders, taken].sum() + sum(later))


def _bound(problem: Problem, value: float, matching: Matching) -> float:
    """The relaxation's value in the objective's own unit."""
    if problem.objective.first == "max":  # Prices only break ties under a bottleneck.
        return problem.first_cost(matching.driver_of[problem.riders])
    return problem.first_from_total(value)
