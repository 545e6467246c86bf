"""A lottery over first-stage decisions, against an oblivious adversary.

An adaptive adversary sees the decision and then picks the scenario. An oblivious one knows the
lottery, but not which decision is drawn. The lottery and the scenario are then the two sides of a
zero-sum game, whose value can be lower than the cost of any single decision.

The adversary's strategy is a weight on each scenario. A best response to it is a decision with the
least weighted cost, and that cost is a lower bound on every lottery. There are two phases:

1. Multiplicative weights. Each round finds a best response, and then raises the weights of the
   scenarios in which that response costs most.
2. A linear program gives the decisions found so far their best probabilities. Its duals are new
   weights. While a response to those weights improves the lottery, it is added.
"""

from dataclasses import dataclass
from itertools import combinations
from math import comb, log, sqrt
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.special import softmax

from ..matching import Floats, Indices
from .descent import descend
from .exact import exact
from .instance import InstanceError
from .one_scenario import one_scenario
from .problem import Problem, is_proven, relative_gap
from .program import Deadline

_ROUNDS = 12  # Of each phase. With exact responses, the second phase has no limit.
_DESCENT_STEPS = 24  # For one response. Three times as many gain little.
_SMALL_PAIRS = 200  # Up to this many rider-driver pairs, exact responses are quick.
_MAX_SCENARIOS = 100  # A budget is listed as scenarios, and each response solves for all of them.


@dataclass(frozen=True, kw_only=True, eq=False)
class Lottery:
    """First-stage decisions, of which one is drawn at random. The likeliest comes first."""

    assignments: Indices
    """Decisions × riders: a driver for each first-stage rider."""
    probabilities: Floats
    """The chance of drawing each decision."""
    first_stage: float
    """The first stage's expected cost."""
    scenario_costs: tuple[float, ...]
    """The second stage's expected cost in each scenario."""
    cost: float
    """The expected cost of both stages in the worst scenario."""
    lower_bound: float
    """No lottery costs less."""

    @property
    def gap(self) -> float:
        """The share of the cost that a better lottery might save."""
        return relative_gap(self.cost, self.lower_bound)

    @property
    def optimal(self) -> bool:
        return self.gap == 0


class _Equilibrium(NamedTuple):
    """Both sides' optimal strategies in a table of costs, decisions × scenarios."""

    probabilities: Floats
    weights: Floats
    value: float


def with_listed_scenarios(problem: Problem) -> Problem:
    """The problem with the explicit scenarios that the game needs, or an error if it has none."""
    if problem.objective.expected:
        raise InstanceError(
            "A lottery needs an adversary who picks the worst scenario, and the objective tssmb "
            "has none. Choose tsrmb, tsrbb or tsrm."
        )
    if problem.k is None:
        return problem if problem.scenarios else problem.with_scenarios([problem.universe])
    size = len(problem.universe)
    if comb(size, problem.k) > _MAX_SCENARIOS:
        raise InstanceError(
            f"A lottery needs a list of scenarios, and there are more than {_MAX_SCENARIOS} ways "
            f"to choose k = {problem.k} of {size} riders. Give explicit scenarios, or a smaller "
            "universe."
        )
    groups = combinations(problem.universe, problem.k)
    return problem.with_scenarios([np.array(group, np.intp) for group in groups])


def find_lottery(
    problem: Problem, start: Indices, single_bound: float, deadline: Deadline | None = None
) -> Lottery:
    """A lottery that costs no more than the decision `start`.

    `single_bound` is a lower bound on the best single decision. With a `deadline`, the second
    phase uses exact responses, which prove the lottery optimal unless the time runs out. It does
    so for a small problem too.
    """
    riders = len(problem.riders) + sum(map(len, problem.scenarios))
    if deadline is None and riders * problem.graph.cost.shape[1] <= _SMALL_PAIRS:
        deadline = Deadline()
    game = _Game(problem, start, single_bound)
    _multiplicative_weights(game, _ROUNDS)
    _respond_to_duals(game, deadline)
    return game.lottery()


class _Game:
    """The decisions found so far, their costs in each scenario, and a bound on every lottery."""

    def __init__(self, problem: Problem, start: Indices, single_bound: float) -> None:
        self.problem = problem
        self.decisions: list[Indices] = []
        self.costs: Floats = np.empty((0, len(problem.scenarios)))
        """Decisions × scenarios: the cost of both stages."""
        self.add(start)
        optima = [one_scenario(problem, rows) for rows in problem.scenarios]
        for plan in optima:
            self.add(plan.drivers)
        # Any decision costs at least each scenario's own optimum, and at least `single_bound` in
        # some scenario. So no lottery beats one over imaginary decisions that cost just that.
        least = np.array([plan.cost for plan in optima])
        imaginary = np.tile(least, (len(least), 1))
        np.fill_diagonal(imaginary, np.maximum(least, single_bound))
        self.bound = float((imaginary @ _equilibrium(imaginary).weights).min())

    def add(self, drivers: Indices) -> None:
        """Keep a decision, unless a known one is as good in every scenario."""
        problem = self.problem
        second = np.array([problem.scenario_cost(rows, drivers) for rows in problem.scenarios])
        costs = problem.first_cost(drivers) + second
        if not (self.costs <= costs).all(axis=1).any():
            self.decisions.append(drivers)
            self.costs = np.vstack([self.costs, costs])

    def respond(self, weights: Floats, deadline: Deadline | None = None) -> Floats:
        """Search for a best response: by descent, or exactly if there is a `deadline`.

        Returns the costs of the best response that is known after the search.
        """
        weighted = self.problem.with_probabilities(weights)
        if deadline is None:
            known = self.decisions[(self.costs @ weights).argmin()]
            answer = descend(weighted, steps=_DESCENT_STEPS, start=known)
        else:
            answer = exact(weighted, deadline)
        self.add(answer.plan.drivers)
        self.bound = max(self.bound, answer.bound)
        return np.asarray(self.costs[(self.costs @ weights).argmin()])

    def is_solved(self) -> bool:
        return is_proven(_equilibrium(self.costs).value, self.bound)

    def lottery(self) -> Lottery:
        probabilities, _, cost = _equilibrium(self.costs)
        drawn = np.argsort(-probabilities, kind="stable")[: np.count_nonzero(probabilities)]
        first_stage = float(probabilities @ [self.problem.first_cost(d) for d in self.decisions])
        second_stage = np.maximum(probabilities @ self.costs - first_stage, 0)
        return Lottery(
            assignments=np.array(self.decisions)[drawn],
            probabilities=probabilities[drawn],
            first_stage=first_stage,
            scenario_costs=tuple(second_stage.tolist()),
            cost=cost,
            lower_bound=cost if is_proven(cost, self.bound) else self.bound,
        )


def _multiplicative_weights(game: _Game, rounds: int) -> Floats:
    """Play up to `rounds` rounds. Returns the responses' mean cost in each scenario."""
    count = len(game.problem.scenarios)
    rate = sqrt(8 * log(count) / rounds)  # The usual rate for costs between 0 and 1.
    weights = np.full(count, 1 / count)
    played = []
    for _ in range(rounds):
        played.append(game.respond(weights))
        if game.is_solved():
            break
        # Only the differences between scenarios matter, so the largest one sets the unit.
        unit = np.ptp(played, axis=1).max() or 1.0
        weights = softmax(rate * np.sum(played, axis=0) / unit)
    return np.asarray(np.mean(played, axis=0))


def _respond_to_duals(game: _Game, deadline: Deadline | None) -> None:
    """Column generation: respond to the weights that are worst for the present lottery."""
    rounds = 0
    while not game.is_solved():
        finished = rounds == _ROUNDS if deadline is None else deadline.expired()
        if finished:
            break
        _, weights, value = _equilibrium(game.costs)
        response = game.respond(weights, deadline)
        if is_proven(value, float(response @ weights)):  # It does not improve the lottery.
            break
        rounds += 1


def _equilibrium(costs: Floats) -> _Equilibrium:
    """Solve a zero-sum game: minimise v, where the expected cost in each scenario is at most v."""
    decisions, scenarios = costs.shape
    scaled = (costs - costs.min()) / (np.ptp(costs) or 1.0)  # HiGHS's tolerances are absolute.
    # The variables are the probabilities, and then v.
    result = linprog(
        np.append(np.zeros(decisions), 1),
        A_ub=np.column_stack([scaled.T, np.full(scenarios, -1.0)]),
        b_ub=np.zeros(scenarios),
        A_eq=[np.append(np.ones(decisions), 0)],
        b_eq=[1],
        bounds=[(0, None)] * decisions + [(None, None)],
        method="highs-ds",
    )
    assert result.x is not None  # Every such game has a solution.
    probabilities = _as_distribution(result.x[:-1])
    weights = _as_distribution(-result.ineqlin.marginals)
    return _Equilibrium(probabilities, weights, float((probabilities @ costs).max()))


def _as_distribution(values: Floats) -> Floats:
    """Remove the solver's rounding errors, so that the values are at least 0 and add up to 1."""
    kept = np.where(values > 1e-9, values, 0.0)
    return np.asarray(kept / kept.sum())
