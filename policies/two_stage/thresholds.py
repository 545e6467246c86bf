"""The proven optimum of `tsrmb`: a search over the second stage's longest pickup.

Let g(w) be the least first-stage cost that leaves every scenario a matching within w. The optimum
is the least g(w) + w. Each threshold goes through up to three steps, until it cannot win:

1. Lagrangian relaxation. Prices on the drivers give a cheap lower bound on g(w).
2. A linear program on the edges of least reduced cost. Its duals are better prices, which are
   also the starting point for nearby thresholds.
3. An integer program on the edges whose reduced cost is small enough to matter.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..matching import Floats, Indices
from .problem import Answer, Plan, Problem, cheapest, is_at_most
from .program import Deadline, Program, cost_unit, plan_among

Edges = NDArray[np.bool_]
"""Riders × drivers. The riders are the first stage, then each scenario's."""

_EDGES = 6  # Each round adds this many edges for each rider to the linear program.
_ROUNDS = 30  # The most rounds at one threshold. After them, the integer program takes over.


class Relaxation(NamedTuple):
    """The Lagrangian relaxation at one threshold, for `prices` of scenarios × drivers.

    Any feasible solution costs at least `bound` plus the `reduced_cost` of each of its edges.
    `drivers` has each rider's choice at these prices. Two stages may choose the same driver.
    """

    prices: Floats
    bound: float
    reduced_cost: Floats
    drivers: Indices


def prove(problem: Problem, best: Plan, deadline: Deadline) -> Answer:
    """Improve on a plan until no threshold can beat it, or the time is up."""
    return _Search(problem, best, deadline).run()


class _Search:
    """The state of the search.

    `limits` holds the thresholds that might win, in rising order, and a level is an index into it.
    A group is the first stage or one scenario. The first visit to a level takes steps 1 and 2,
    and the second visit takes step 3.
    """

    def __init__(self, problem: Problem, best: Plan, deadline: Deadline) -> None:
        self.problem, self.best, self.deadline = problem, best, deadline
        self.rider_count, self.unit = len(problem.riders), cost_unit(problem)
        self.groups = [problem.riders, *problem.scenarios]
        self.group = np.repeat(np.arange(len(self.groups)), list(map(len, self.groups)))
        self.costs = problem.graph.cost[np.concatenate(self.groups)]
        later, lowest = (
            self.costs[self.rider_count :],
            max(map(problem.cost_with_all_drivers, problem.scenarios)),
        )
        self.limits = np.unique(
            later[(later >= lowest) & (later < best.cost - problem.least_first_cost)]
        )
        self.g_bounds = np.full(len(self.limits), problem.least_first_cost)  # Lower bounds on g.
        self.visits = np.zeros(len(self.limits), int)
        self.prices: dict[int, Floats] = {}  # From the levels that needed a linear program.
        self.rng = np.random.default_rng(0)

    def run(self) -> Answer:
        while (level := self._next_level()) is not None and not self.deadline.expired():
            if self.visits[level]:
                self._solve_integer(level)
            else:
                self._solve_linear(level)
            self.visits[level] += 1
        return Answer(self.best, float((self.g_bounds + self.limits).min(initial=self.best.cost)))

    def _next_level(self) -> int | None:
        """The level to visit next, or None when no level can win.

        It lies in the run of levels that share the bound on g of the most promising level.
        """
        bounds = self.g_bounds + self.limits
        left = np.flatnonzero((bounds * (1 + 1e-9) < self.best.cost) & (self.visits < 2))
        if not len(left):
            return None
        start = left[bounds[left].argmin()]
        if start == 0 and not self.visits[0]:  # Often the best, and it rules out most others.
            return 0
        stretch = left[(left >= start) & (self.g_bounds[left] == self.g_bounds[start])]
        relaxed = stretch[self.visits[stretch] > 0]
        return int(relaxed[-1] if len(relaxed) else stretch[len(stretch) // 2])

    def _record_bound(self, level: int, bound: float) -> None:
        """Record a lower bound on g. It holds for all lower levels too, as g never rises."""
        self.g_bounds[: level + 1] = np.maximum(self.g_bounds[: level + 1], bound)

    def _cannot_win(self, level: int) -> bool:
        return is_at_most(self.best.cost, self.g_bounds[level] + self.limits[level])

    def _keep_if_better(self, taken: Floats) -> None:
        """Keep the plan that uses a program's first-stage drivers, if it is the best so far."""
        self.best = cheapest([self.best, plan_among(self.problem, taken)])

    def _solve_linear(self, level: int) -> None:
        """Try the neighbours' prices, then a linear program on the edges that prices favour."""
        priced = best = self._nearby_prices(level)
        edges = np.zeros(self.costs.shape, bool)
        for _ in range(_ROUNDS):
            if self._cannot_win(level) or self.deadline.expired():
                break
            edges |= self._promising_edges(priced)
            program, taken, loads = self._program(edges, optional=True)
            self.prices[level] = best.prices
            relaxed = program.relax(self.deadline)
            if relaxed is None:
                break
            self._keep_if_better(relaxed.values[taken])
            priced = self._lagrangian(level, relaxed.prices[loads] * self.unit * self.rider_count)
            best = max(best, priced, key=lambda each: each.bound)
            self.prices[level] = best.prices
            if is_at_most(relaxed.cost * self.unit, best.bound):  # No missing edge would help.
                break

    def _solve_integer(self, level: int) -> None:
        """An integer program on the edges whose reduced cost is within a margin.

        A plan with any other edge costs more than the bound plus that margin, so the margin grows
        until the program's optimum lies within it.
        """
        priced, margin = self._lagrangian(level, self.prices[level]), self.unit / 20
        while not self._cannot_win(level) and not self.deadline.expired():
            program, taken, _ = self._program(priced.reduced_cost <= margin + 1e-9 * self.unit)
            values, bound = program.solve(self.deadline)
            if values is not None:
                self._keep_if_better(values[taken])
            bound *= self.unit
            self._record_bound(level, min(bound, priced.bound + margin))
            if is_at_most(bound, priced.bound + margin):
                break
            margin = min(bound - priced.bound, 8 * margin)

    def _nearby_prices(self, level: int) -> Relaxation:
        """The better of the nearest known prices above and below, adapted to this level."""
        above = min((other for other in self.prices if other > level), default=None)
        below = max((other for other in self.prices if other < level), default=None)
        known = [self.prices[other] for other in (above, below) if other is not None]
        starts = known or [np.zeros((len(self.groups) - 1, self.costs.shape[1]))]
        tried = (self._lagrangian(level, self._adapt(level, prices)) for prices in starts)
        return max(tried, key=lambda each: each.bound)

    def _adapt(self, level: int, prices: Floats) -> Floats:
        """Give each scenario in turn its best prices, while those of the others stay."""
        prices, price = prices.copy(), self.problem.graph.price()
        for own, rows in zip(prices, self.problem.scenarios, strict=True):
            own[:] = 0
            price[0] = prices.sum(axis=0)
            matching = self.problem.match_both(rows, self.limits[level], price)
            assert matching is not None
            own[:] = np.maximum(-matching.driver_dual, 0)
        return prices

    def _lagrangian(self, level: int, prices: Floats) -> Relaxation:
        """Lagrangian relaxation: each group is matched by itself, with a price on each driver.

        The bound holds for any prices of at least 0, so it does not rest on HiGHS's tolerances.
        """
        graph, limit = self.problem.graph, self.limits[level]
        reduced_cost = np.where(self.costs <= limit, 0.0, np.inf)
        reduced_cost[: self.rider_count] = self.costs[: self.rider_count]
        total, drivers = -prices.sum(), []
        for group, paid in enumerate([prices.sum(axis=0), *prices]):
            matching, rows, price = graph.empty(), self.groups[group], np.array([paid, paid])
            graph.add_cheapest(
                matching, rows, weight=(1.0, 0.0), limit=(np.inf, limit), price=price
            )
            dual = np.minimum(matching.driver_dual, 0)
            reduced_cost[self.group == group] += paid - dual
            total += dual.sum()
            drivers.append(matching.driver_of[rows])
        own = reduced_cost.min(axis=1, keepdims=True)
        bound = float(total + own.sum()) / self.rider_count
        self._record_bound(level, bound)
        return Relaxation(
            prices, bound, (reduced_cost - own) / self.rider_count, np.concatenate(drivers)
        )

    def _promising_edges(self, priced: Relaxation) -> Edges:
        """Each rider's choice, and a few more edges with the least reduced cost."""
        # Most of a scenario's edges tie at 0. Without a shuffle, neighbours would pick alike.
        order = priced.reduced_cost + 1e-6 * self.unit * self.rng.random(priced.reduced_cost.shape)
        chosen = np.column_stack([priced.drivers, order.argsort(axis=1)[:, :_EDGES]])
        edges = np.zeros(order.shape, bool)
        np.put_along_axis(edges, chosen, True, axis=1)
        edges[np.isinf(order)] = False
        return edges

    def _program(self, edges: Edges, *, optional: bool = False) -> tuple[Program, Indices, Indices]:
        """The program for g on these edges.

        Also returns its variables for the drivers whom the first stage takes, and the constraints
        whose duals are the prices. Only those variables must be integers: with them fixed, the
        rest is a set of assignment problems. With `optional`, a first-stage rider may go unserved
        at a penalty, so that the program is feasible even when it has too few edges.
        """
        program, drivers = Program(), edges.shape[1]
        rider, driver = edges.nonzero()
        first_stage_costs = np.where(rider < self.rider_count, self.costs[rider, driver], 0.0)
        cost = first_stage_costs / (self.unit * self.rider_count)
        used = program.variables(len(rider), cost=cost, high=np.inf)
        taken = program.variables(drivers, integer=True)
        served = program.constraints(len(edges), low=1, high=1)
        program.add(served[rider], used)
        now = program.constraints(drivers, high=0)
        later = np.array([program.constraints(drivers, high=1) for _ in self.problem.scenarios])
        program.add(np.vstack([now, later])[self.group[rider], driver], used)
        program.add(now, taken, -1)
        for load in later:
            program.add(load, taken)
        if optional:
            penalties = program.variables(
                self.rider_count, cost=self.best.cost / self.unit, high=np.inf
            )
            program.add(served[: self.rider_count], penalties)
        return program, taken, later
