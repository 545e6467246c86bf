"""Proven optima: the paper's integer program, and a faster search over thresholds."""

import numpy as np
from numpy.typing import NDArray

from ..matching import Floats, Indices
from .descent import descend
from .problem import OBJECTIVES, Answer, Plan, Problem, cheapest, is_at_most
from .program import Deadline, Program, cost_unit, plan_among
from .thresholds import prove


def exact(problem: Problem, deadline: Deadline) -> Answer:
    """Start from descent's plan, and improve it or prove it optimal."""
    best, bound, _ = descend(problem)
    if is_at_most(best.cost, bound) or deadline.expired():
        return Answer(best, bound)
    if problem.objective == OBJECTIVES["tsrmb"]:
        answer = prove(problem, best, deadline)
    else:
        answer = integer_program(problem, deadline, best)
    return Answer(answer.plan, max(bound, answer.bound))


def integer_program(problem: Problem, deadline: Deadline, known: Plan | None = None) -> Answer:
    """The program as the paper prints it, for any objective and any number of scenarios.

    Given a `known` plan it is tightened: no edge that costs too much to beat that plan, and one
    bottleneck constraint for each rider instead of each edge.
    """
    objective, unit = problem.objective, cost_unit(problem)
    costs, program = problem.graph.cost / unit, Program()
    tight, best = known is not None, known or problem.plan(problem.greedy_drivers)
    if not len(problem.riders):
        return Answer(best, best.cost)
    # No edge that alone costs more than this can be part of a better plan.
    max_cost = best.cost / unit * (1 + 1e-9) if tight else np.inf
    share = 1 / len(problem.riders) if objective.first == "mean" else 1.0
    first = program.variables(1, cost=share, high=np.inf)
    now = costs[problem.riders]
    first_edges, first_drivers = _add_stage(
        program, now, share * now <= max_cost, first, objective.first == "max", tight
    )
    worst = program.variables(1, cost=1, high=np.inf)
    for rows, chance in zip(problem.scenarios, problem.probabilities, strict=True):
        weight = chance if objective.expected else 1.0
        second = program.variables(1, cost=weight, high=np.inf) if objective.expected else worst
        usable = weight * costs[rows] <= max_cost - problem.least_first_cost / unit
        second_edges, second_drivers = _add_stage(
            program, costs[rows], usable, second, objective.second == "max", tight
        )
        load = program.constraints(costs.shape[1], high=1)
        program.add(load[first_drivers], first_edges)
        program.add(load[second_drivers], second_edges)
    if not problem.scenarios:
        program.add(program.constraints(costs.shape[1], high=1)[first_drivers], first_edges)
    values, bound = program.solve(deadline)
    found = (
        None
        if values is None
        else plan_among(problem, np.bincount(first_drivers, values[first_edges]))
    )
    best = cheapest([found, best])
    return Answer(best, min(bound * unit, best.cost))


def _add_stage(
    program: Program,
    costs: Floats,
    usable: NDArray[np.bool_],
    total: Indices,
    bottleneck: bool,
    tight: bool,
) -> tuple[Indices, Indices]:
    """Give each rider one driver, at a cost of at most `total`.

    Returns the variable of each usable edge, and that edge's driver.
    """
    rider, driver = usable.nonzero()
    edges = program.variables(len(rider), integer=True)
    program.add(program.constraints(len(costs), low=1, high=1)[rider], edges)
    # One constraint on the total of all edges, or one for each rider, or one for each edge.
    group = np.zeros_like(rider)
    if bottleneck:
        group = rider if tight else np.arange(len(rider))
    rows = program.constraints(group.max(initial=0) + 1, high=0)
    program.add(rows[group], edges, costs[rider, driver])
    program.add(rows, total, -1)
    return edges, driver
