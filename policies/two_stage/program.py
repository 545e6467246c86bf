"""Linear and integer programs on HiGHS, under a user's time limit."""

from time import monotonic
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import csr_array

from ..matching import Floats, Indices
from .problem import Plan, Problem

_OPTIMAL, _INFEASIBLE = 0, 2  # SciPy's status codes.


class Deadline:
    """A user's time limit, which may be absent."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = np.inf if seconds is None else monotonic() + seconds

    def left(self) -> float:
        """The seconds that remain; `inf` without a limit."""
        return max(self._end - monotonic(), 0.0)

    def expired(self) -> bool:
        return self.left() == 0


class Result(NamedTuple):
    """The best values found, if any, and a lower bound. That is `inf` for an infeasible program."""

    values: Floats | None
    bound: float


class LinearSolution(NamedTuple):
    """The optimum of a linear program. `prices` are the duals of its inequalities, as savings."""

    values: Floats
    cost: float
    prices: Floats


class Program:
    """A minimisation over variables of at least 0, built in blocks."""

    def __init__(self) -> None:
        self._columns = np.empty((3, 0))  # Cost, upper bound, and whether integer.
        self._rows = np.empty((2, 0))  # Lower and upper bound.
        self._terms: list[tuple[np.ndarray, ...]] = []

    def variables(
        self, count: int, *, cost: ArrayLike = 0, high: float = 1, integer: bool = False
    ) -> Indices:
        """Add `count` variables from 0 to `high`, and return their indices."""
        block = [np.broadcast_to(value, count) for value in (cost, high, integer)]
        self._columns = np.hstack([self._columns, block])
        return np.arange(self._columns.shape[1] - count, self._columns.shape[1])

    def constraints(self, count: int, *, low: float = -np.inf, high: float = np.inf) -> Indices:
        """Add `count` empty constraints, and return their indices. `add` gives them terms."""
        self._rows = np.hstack([self._rows, np.repeat([[low], [high]], count, axis=1)])
        return np.arange(self._rows.shape[1] - count, self._rows.shape[1])

    def add(self, rows: Indices, variables: Indices, factor: ArrayLike = 1.0) -> None:
        """Add `factor[i]` × `variables[i]` to the constraint `rows[i]`. The arrays broadcast."""
        self._terms.append(np.broadcast_arrays(factor, rows, variables))

    def _matrix(self) -> csr_array:
        factors, rows, columns = map(np.concatenate, zip(*self._terms, strict=True))
        shape = self._rows.shape[1], self._columns.shape[1]
        return csr_array((factors, (rows, columns)), shape=shape)

    def relax(self, deadline: Deadline) -> LinearSolution | None:
        """Solve the linear relaxation. None if it has no optimum, or the time runs out.

        Each constraint must be an equation or have no lower bound.
        """
        cost, high, _ = self._columns
        low, top = self._rows
        matrix = self._matrix()
        equal = low == top
        result = linprog(  # type: ignore[call-overload]  # The stubs lack sparse matrices.
            cost,
            matrix[~equal],
            top[~equal],
            matrix[equal],
            top[equal],
            bounds=np.column_stack([np.zeros_like(high), high]),
            method="highs-ds",
            options={"time_limit": deadline.left(), "presolve": False},
        )
        if result.status != _OPTIMAL:
            return None
        prices = np.zeros(len(top))
        prices[~equal] = np.maximum(-result.ineqlin.marginals, 0)
        return LinearSolution(result.x, float(result.fun), prices)

    def solve(self, deadline: Deadline) -> Result:
        """Solve the integer program, or stop at the deadline with the best values so far."""
        cost, high, integer = self._columns
        result = milp(
            cost,
            constraints=LinearConstraint(self._matrix(), *self._rows),
            integrality=integer.astype(int),
            bounds=Bounds(0, high),
            options={"time_limit": deadline.left(), "mip_rel_gap": 0.0},
        )
        if result.status == _INFEASIBLE:
            return Result(None, np.inf)
        if result.status == _OPTIMAL:
            return Result(result.x, float(result.fun or 0.0))
        return Result(result.x, max(0.0, result.mip_dual_bound or 0.0))


def cost_unit(problem: Problem) -> float:
    """HiGHS's tolerances are absolute, so costs are scaled to where those are negligible."""
    return (problem.plan(problem.greedy_drivers).cost or 1.0) / 1000


def plan_among(problem: Problem, taken: NDArray[np.number]) -> Plan | None:
    """The best first stage among the drivers that a program takes, if they are enough."""
    price = problem.graph.price()
    price[0] = np.inf
    price[0, np.flatnonzero(taken > 0.5)] = 0
    matching = problem.match_both(problem.universe[:0], np.inf, price)
    return None if matching is None else problem.plan(matching.driver_of[problem.riders])
