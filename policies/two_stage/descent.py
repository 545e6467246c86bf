"""A fast heuristic for any number of scenarios: a search over thresholds, with prices at each."""

from collections.abc import Callable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..matching import Floats, Indices, Matching
from .one_scenario import each_alone, one_scenario
from .problem import Answer, Plan, Problem, cheapest, reaches

_STEPS_A_THRESHOLD = 12

Probe = Callable[[float, float], tuple[float, Plan | None]]
"""`probe(w, best cost)` gives g(w) and its plan. Where g(w) + w cannot beat the best cost,
a lower bound on g(w) that shows it will do, with no plan."""


class Terms(NamedTuple):
    """A scenario's riders, their longest allowed edge, and how much their edges count."""

    riders: Indices
    limit: float = np.inf
    weight: float = 0.0


def descend(problem: Problem, *, steps: int = 72) -> Answer:
    """Improve on greedy and the one-scenario optima, in at most `steps` changes of price."""
    alone, bound = each_alone(problem)
    best = cheapest(map(problem.plan, [problem.myopic, *alone]))
    if reaches(best.cost, bound):
        return Answer(best, bound)
    if problem.objective.expected:
        return Answer(_expected(problem, best, steps), bound)
    if problem.objective.second == "total":
        return _totals(problem, best, bound, steps)

    def probe(limit: float, cost: float) -> tuple[float, Plan | None]:
        nonlocal steps
        first, plan, used = within(problem, limit, cost, min(steps, _STEPS_A_THRESHOLD))
        steps -= used
        return first, plan

    answer = search_thresholds(problem, probe, best, stop=lambda: steps <= 0)
    return Answer(answer.plan, max(bound, answer.bound))


def within(
    problem: Problem, limit: float, cost: float, steps: int
) -> tuple[float, Plan | None, int]:
    """A bound on the first stage if no scenario may exceed `limit`, a plan, and the steps used.

    It stops once the bound shows that this limit cannot beat `cost`.
    """
    terms = [Terms(rows, limit) for rows in problem.scenarios]
    return _relax(problem, terms, cost, steps, limit)


def _relax(
    problem: Problem, terms: Sequence[Terms], cost: float, steps: int, rest: float
) -> tuple[float, Plan | None, int]:
    """The best bound and plan, until the bound and the `rest` of the objective reach `cost`."""
    # The easiest goes with the first stage, as the others' duals make the better first prices.
    ordered = sorted(terms, key=lambda own: one_scenario(problem, own.riders).cost)
    bound, best, used = 0.0, None, 0
    for least, plan in islice(_subgradient(problem, ordered), steps):
        bound, used = max(bound, least), used + 1
        if plan is not None:
            best, cost = cheapest([best, plan]), min(cost, plan.cost)
        if reaches(cost, bound + rest):
            break
    return bound, best, used


def _expected(problem: Problem, best: Plan, steps: int) -> Plan:
    """Each scenario has a limit of its own: from its own optimum's towards the best plan's."""
    ideal = np.array([one_scenario(problem, rows).second for rows in problem.scenarios])
    for share in (0, 1, 0.5, 0.25, 0.75, 1)[: -(-steps // _STEPS_A_THRESHOLD)]:
        reached = np.array([problem.serve(rows, best.drivers) for rows in problem.scenarios])
        limits = np.maximum(share * reached + (1 - share) * ideal, np.minimum(ideal, reached))
        terms = list(map(Terms, problem.scenarios, limits.tolist()))
        rest = float(problem.probabilities @ limits)
        _, plan, _ = _relax(problem, terms, best.cost, min(steps, _STEPS_A_THRESHOLD), rest)
        best = cheapest([best, plan])
    return best


def _totals(problem: Problem, best: Plan, bound: float, steps: int) -> Answer:
    """The worst total is at least any weighted mean. The weight moves to the costliest."""
    counts = np.ones(len(problem.scenarios))
    plan: Plan | None = best
    while steps > 0 and not reaches(best.cost, bound):
        costs = [problem.serve(rows, (plan or best).drivers) for rows in problem.scenarios]
        counts[np.argmax(costs)] += 1
        weights = (counts / counts.sum()).tolist()
        terms = [Terms(rows, weight=w) for rows, w in zip(problem.scenarios, weights, strict=True)]
        least, plan, used = _relax(problem, terms, best.cost, min(steps, _STEPS_A_THRESHOLD), 0)
        best, bound, steps = cheapest([best, plan]), max(bound, least), steps - used
    return Answer(best, bound)


def search_thresholds(
    problem: Problem, probe: Probe, best: Plan, *, stop: Callable[[], bool] = lambda: False
) -> Answer:
    """Branch and bound on the second stage's bottleneck, until `best` is proven or `stop()`.

    Let g(w) be the least first-stage cost that leaves every scenario matchable within w. The
    optimum is the least g(w) + w. As g never rises with w, no threshold in [a, b] beats g(b) + a.
    """
    floor = problem.floor
    lowest = max(map(problem.alone, problem.scenarios), default=0.0)
    if reaches(best.cost, floor + lowest):
        return Answer(best, best.cost)
    if stop():
        return Answer(best, floor + lowest)
    # The lowest threshold is often the best, and its cost rules out most of the others.
    first, plan = probe(lowest, best.cost)
    best = cheapest([best, plan])
    unproven = min(best.cost, first + lowest)
    levels = _levels(problem, lowest, best.cost - floor)
    ranges = [(floor + levels[0], 0, len(levels), floor)] if len(levels) else []
    while ranges and not reaches(best.cost, ranges[0][0]) and not stop():
        _, start, end, floor = heappop(ranges)
        end = max(start + 1, min(end, int(levels.searchsorted(best.cost - floor))))
        middle = (start + end) // 2
        first, plan = probe(levels[middle], best.cost)
        first, best = max(first, floor), cheapest([best, plan])
        unproven = min(unproven, first + levels[middle])
        below = middle
        if plan is not None and reaches(plan.first, first):  # g is flat down to its bottleneck.
            below = min(middle, int(levels.searchsorted(plan.second)))
        for low, high, least in (start, below, first), (middle + 1, end, floor):
            if low < high:
                heappush(ranges, (least + levels[low], low, high, least))
    return Answer(best, float(min(best.cost, unproven, ranges[0][0] if ranges else np.inf)))


def _levels(problem: Problem, above: float, below: float) -> Floats:
    """The lengths of the second-stage edges in an open range, in order."""
    if reaches(below, above):
        return np.empty(0)
    costs = problem.graph.cost[np.concatenate(problem.scenarios)]
    return np.unique(costs[(costs > above) & (costs < below)])


def _subgradient(problem: Problem, terms: Sequence[Terms]) -> Iterator[tuple[float, Plan | None]]:
    """Yield after each step a bound on the first stage's cost plus the weighted edges, and now
    and then a plan. It ends when the prices have nothing more to settle.

    This is Lagrangian relaxation. The first stage is matched together with one scenario. Each
    other scenario is matched by itself, and a driver whom both it and the first stage want gets a
    price, which subgradient steps adjust. Any prices give a lower bound. Good ones also show which
    drivers to hold back. Each limit must be at least its scenario's own bottleneck.
    """
    lead, *others = terms
    prices = np.array([-_with_first(problem, own).driver_dual for own in others])
    prices /= max(len(others), 1) ** 0.5  # Scenarios tend to want the same drivers.
    scale = problem.first_cost(problem.myopic) + float(prices.max(initial=0)) or 1.0
    upper, repair = np.inf, True
    while True:
        price = problem.graph.price()
        price[0] = prices.sum(axis=0)
        matching = _with_first(problem, lead, price)
        taken = matching.driver_of[problem.riders]
        held = [matching.driver_of[lead.riders]]
        held += [
            _by_itself(problem, own, paid, taken, scale)
            for own, paid in zip(others, prices, strict=True)
        ]
        excess = np.full(prices.shape, -1.0)  # Of demand for each driver, over the one there is.
        excess[:, taken] += 1
        for row, drivers in zip(excess, held[1:], strict=True):
            row[drivers] += 1
        value = _total(problem, terms, taken, held) + float((prices * excess).sum())
        plan = None
        if excess.max(initial=0) > 0 and repair:
            taken, held = _hold(problem, terms, taken, held, scale + price[0])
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


def _with_first(problem: Problem, terms: Terms, price: Floats | None = None) -> Matching:
    matching = problem.match_both(terms.riders, terms.limit, price, terms.weight)
    assert matching is not None
    return matching


def _by_itself(
    problem: Problem, terms: Terms, paid: Floats, taken: Indices, scale: float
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


def _hold(
    problem: Problem, terms: Sequence[Terms], taken: Indices, held: list[Indices], worth: Floats
) -> tuple[Indices, list[Indices]]:
    """Solve again for each scenario in turn, while the drivers of the others are held back."""
    for turn in range(len(terms) + 1):
        index = turn % len(terms)
        others = np.concatenate(held[:index] + held[index + 1 :])
        price = problem.graph.price(others)
        price[1] = 1e-6 * worth  # Ties go to drivers who are held anyway, or little wanted.
        price[1, others] = 0
        riders, limit, weight = terms[index]
        matching = problem.match_both(riders, limit, price, weight)
        if matching is None:
            break
        taken = matching.driver_of[problem.riders]
        held = [*held[:index], matching.driver_of[riders], *held[index + 1 :]]
    return taken, held


def _total(problem: Problem, terms: Sequence[Terms], taken: Indices, held: list[Indices]) -> float:
    cost = problem.graph.cost
    later = (
        own.weight * cost[own.riders, drivers].sum()
        for own, drivers in zip(terms, held, strict=True)
    )
    return float(cost[problem.riders, taken].sum() + sum(later))


def _bound(problem: Problem, value: float, matching: Matching) -> float:
    """The relaxation's value in the objective's own unit."""
    if problem.objective.first == "max":  # Prices only break ties under a bottleneck.
        return problem.first_cost(matching.driver_of[problem.riders])
    return problem.first_from_total(value)
