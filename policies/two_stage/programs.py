"""Linear and integer programs, on HiGHS."""

from time import monotonic
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_array

from ..matching import Floats, Indices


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
