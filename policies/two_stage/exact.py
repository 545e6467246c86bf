"""Proven optima on HiGHS: the paper's integer program, and a faster search over thresholds."""

from functools import partial
from time import monotonic
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_array

from ..matching import Floats, Indices
from .descent import descend, search_thresholds, within
from .problem import OBJECTIVES, Answer, Plan, Problem, better, cheapest, reaches

_STEPS = 20  # Changes of price at a threshold, before a program is tried.


class Clock:
    """A user's time limit, which may be absent."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = np.inf if seconds is None else monotonic() + seconds

    def left(self) -> float:
        return max(self._end - monotonic(), 0.0)

    def expired(self) -> bool:
        return self.left() == 0


class Result(NamedTuple):
    """The best values found, if any, and a lower bound: `inf` if there are none to find."""

    values: Floats | None
    bound: float


class Program:
    """A minimisation over variables of at least 0, built in blocks."""

    def __init__(self) -> None:
        self._columns = np.empty((3, 0))  # Cost, upper bound, and whether whole.
        self._rows = np.empty((2, 0))  # Lower and upper bound.
        self._terms: list[tuple[np.ndarray, ...]] = []

    def variables(
        self, count: int, *, cost: ArrayLike = 0, high: float = 1, whole: bool = False
    ) -> Indices:
        block = [np.broadcast_to(value, count) for value in (cost, high, whole)]
        self._columns = np.hstack([self._columns, block])
        return np.arange(self._columns.shape[1] - count, self._columns.shape[1])

    def constraints(self, count: int, *, low: float = -np.inf, high: float = np.inf) -> Indices:
        self._rows = np.hstack([self._rows, np.repeat([[low], [high]], count, axis=1)])
        return np.arange(self._rows.shape[1] - count, self._rows.shape[1])

    def add(self, rows: Indices, variables: Indices, factor: ArrayLike = 1.0) -> None:
        """Add `factor` × each variable to the constraint beside it."""
        self._terms.append(np.broadcast_arrays(factor, rows, variables))

    def solve(self, clock: Clock, *, relaxed: bool = False) -> Result:
        cost, high, whole = self._columns
        factors, rows, columns = map(np.concatenate, zip(*self._terms, strict=True))
        matrix = csc_array((factors, (rows, columns)), shape=(self._rows.shape[1], len(cost)))
        result = milp(
            cost,
            constraints=LinearConstraint(matrix, *self._rows),
            integrality=None if relaxed else whole.astype(int),
            bounds=Bounds(0, high),
            options={"time_limit": clock.left(), "mip_rel_gap": 0.0},
        )
        if result.status == 2:
            return Result(None, np.inf)
        if result.status == 0:
            return Result(result.x, float(result.fun or 0.0))
        return Result(None if relaxed else result.x, max(0.0, result.mip_dual_bound or 0.0))


def exact(problem: Problem, clock: Clock) -> Answer:
    """Start from descent's plan, and improve it or prove it optimal."""
    best, bound, _ = descend(problem)
    if reaches(best.cost, bound) or clock.expired():
        return Answer(best, bound)
    if problem.objective == OBJECTIVES["tsrmb"]:
        answer = search_thresholds(
            problem, partial(_probe, problem, clock), best, stop=clock.expired
        )
    else:
        answer = integer_program(problem, clock, best)
    return Answer(answer.plan, max(bound, answer.bound))


def _probe(problem: Problem, clock: Clock, limit: float, cost: float) -> tuple[float, Plan | None]:
    """Prices rule out most thresholds. A program settles the rest."""
    first, plan, _ = within(problem, limit, cost, _STEPS)
    cost = min(cost, np.inf if plan is None else plan.cost)
    if reaches(cost, first + limit) or clock.expired():
        return first, plan
    proven, found = _by_program(problem, limit, cost - limit, clock)
    return max(first, proven), better(found, plan)


def _by_program(
    problem: Problem, limit: float, cutoff: float, clock: Clock
) -> tuple[float, Plan | None]:
    """The least first-stage cost that serves every scenario within `limit`, if below `cutoff`.

    Once it is settled who is taken, the matchings are whole by themselves. So only that needs
    whole numbers, and often the relaxation gives them.
    """
    costs, unit = problem.graph.cost, _unit(problem)
    program = Program()
    taken = program.variables(costs.shape[1], whole=True)
    groups = [(problem.riders, np.inf, -1, 0), *((rows, limit, 1, 1) for rows in problem.scenarios)]
    for riders, reach, sign, capacity in groups:
        weight = 0.0 if capacity else 1 / (unit * max(len(riders), 1))
        rider, driver = (costs[riders] <= reach).nonzero()
        edges = program.variables(len(rider), cost=weight * costs[riders[rider], driver])
        program.add(program.constraints(len(riders), low=1, high=1)[rider], edges)
        load = program.constraints(len(taken), high=capacity)
        program.add(load[driver], edges)
        program.add(load, taken, sign)
    for relaxed in True, False:
        values, bound = program.solve(clock, relaxed=relaxed)
        plan = None if values is None else _plan(problem, values[taken])
        served = plan is not None and plan.second <= limit and reaches(plan.first, bound * unit)
        if served or bound * unit >= cutoff or clock.expired():
            break
    return bound * unit, plan


def integer_program(problem: Problem, clock: Clock, known: Plan | None = None) -> Answer:
    """The program as the paper prints it, for any objective and any number of scenarios.

    Given a `known` plan it is tightened: no edge that costs too much to beat that plan, and one
    bottleneck constraint for each rider instead of each edge.
    """
    objective, unit = problem.objective, _unit(problem)
    costs, program = problem.graph.cost / unit, Program()
    tight, best = known is not None, known or problem.plan(problem.myopic)
    if not len(problem.riders):
        return Answer(best, best.cost)
    room = best.cost / unit * (1 + 1e-9) if tight else np.inf
    share = 1 / len(problem.riders) if objective.first == "mean" else 1.0
    first = program.variables(1, cost=share, high=np.inf)
    now = costs[problem.riders]
    x, x_driver = _stage(program, now, share * now <= room, first, objective.first == "max", tight)
    worst = program.variables(1, cost=1, high=np.inf)
    for rows, chance in zip(problem.scenarios, problem.probabilities, strict=True):
        weight = chance if objective.expected else 1.0
        z = program.variables(1, cost=weight, high=np.inf) if objective.expected else worst
        usable = weight * costs[rows] <= room - problem.floor / unit
        y, y_driver = _stage(program, costs[rows], usable, z, objective.second == "max", tight)
        load = program.constraints(costs.shape[1], high=1)
        program.add(load[x_driver], x)
        program.add(load[y_driver], y)
    if not problem.scenarios:
        program.add(program.constraints(costs.shape[1], high=1)[x_driver], x)
    values, bound = program.solve(clock)
    found = None if values is None else _plan(problem, np.bincount(x_driver, values[x]))
    best = cheapest([found, best])
    return Answer(best, min(bound * unit, best.cost))


def _stage(
    program: Program,
    costs: Floats,
    usable: NDArray[np.bool_],
    total: Indices,
    bottleneck: bool,
    tight: bool,
) -> tuple[Indices, Indices]:
    """Give each rider one driver, at a cost of at most `total`. Returns the edges and drivers."""
    rider, driver = usable.nonzero()
    edges = program.variables(len(rider), whole=True)
    program.add(program.constraints(len(costs), low=1, high=1)[rider], edges)
    # One constraint on the total of all edges, or one for each rider, or one for each edge.
    group = np.zeros_like(rider)
    if bottleneck:
        group = rider if tight else np.arange(len(rider))
    rows = program.constraints(group.max(initial=0) + 1, high=0)
    program.add(rows[group], edges, costs[rider, driver])
    program.add(rows, total, -1)
    return edges, driver


def _unit(problem: Problem) -> float:
    """HiGHS's tolerances are absolute, so costs are scaled to where those are negligible."""
    return (problem.plan(problem.myopic).cost or 1.0) / 1000


def _plan(problem: Problem, taken: NDArray[np.number]) -> Plan | None:
    """The best first stage among the drivers that a program takes, if they are enough."""
    price = problem.graph.price()
    price[0] = np.inf
    price[0, np.flatnonzero(taken > 0.5)] = 0
    matching = problem.match_both(problem.universe[:0], np.inf, price)
    return None if matching is None else problem.plan(matching.driver_of[problem.riders])
