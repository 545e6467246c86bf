"""One first stage that suits several scenarios, by Lagrangian relaxation.

The first stage is matched together with one scenario. Each other scenario is matched by itself,
and a driver whom both it and the first stage want gets a price, which subgradient steps adjust.
Any prices give a lower bound. Good ones also show which drivers to hold back.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..matching import Floats, Indices, Matching
from .problem import Plan, Problem


class Terms(NamedTuple):
    """A scenario's riders, their longest allowed edge, and how much their edges count."""

    riders: Indices
    limit: float = np.inf
    weight: float = 0.0


def negotiate(problem: Problem, terms: Sequence[Terms]) -> Iterator[tuple[float, Plan | None]]:
    """Yield after each step a bound on the first stage's cost plus the weighted edges, and now
    and then a plan. It ends when the prices have nothing more to settle.

    Each limit must be at least its scenario's own bottleneck.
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
    return value / (max(len(problem.riders), 1) if problem.objective.first == "mean" else 1)
