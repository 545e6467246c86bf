"""What a first-stage decision costs, and which scenario is the worst for it.

Under a budget that takes a search for the worst k riders of the universe. By Hall's theorem, some
k riders cannot all be served within w exactly when at most k riders have fewer drivers within w
than their own number. Such riders are called a deficient set. Finding one is NP-hard.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..matching import Floats, Indices, kernels
from .instance import Instance, InstanceError
from .problem import Problem
from .program import Deadline, Program

_SMALL_UNIVERSE = 40  # Up to this many riders, the worst k of them are always found exactly.
_BISECTION_STEPS = 5  # On the distance at which a deficient set is sought.
_SETS_PER_STEP = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation:
    """The cost of a decision. Under a large budget `second_stage` and `cost` are upper bounds."""

    first_stage: float
    second_stage: float
    second_stage_at_least: float
    """The cost of the worst scenario found: `second_stage`, unless that is only a bound."""
    scenario_costs: tuple[float, ...]
    """The second-stage cost of each explicit scenario."""
    worst_scenario: int | None
    """The index of the costliest explicit scenario."""
    worst_riders: Indices
    """The costliest scenario's riders, as rows of the instance's universe."""
    worst_drivers: Indices
    """The driver who would serve each of them."""
    bottleneck: tuple[int, int] | None
    """The longest of those pairs: a row of the universe and a driver."""

    @property
    def cost(self) -> float:
        return self.first_stage + self.second_stage

    @property
    def exact(self) -> bool:
        """Whether `cost` is the cost itself and not only a bound on it."""
        return self.second_stage == self.second_stage_at_least


def evaluate(instance: Instance, assignment: ArrayLike, objective: str = "tsrmb") -> Evaluation:
    """The cost of giving first-stage rider `i` the driver `assignment[i]`."""
    return assess(Problem.of(instance, objective), _checked(instance, assignment))


def assess(problem: Problem, drivers: Indices, deadline: Deadline | None = None) -> Evaluation:
    """Evaluate these first-stage drivers.

    Under a budget with a large universe, the result may be only a pair of bounds. With a
    `deadline`, the search goes on until it is exact or the time is up.
    """
    costs = tuple(problem.scenario_cost(scenario, drivers) for scenario in problem.scenarios)
    index = int(np.argmax(costs)) if costs else None
    if problem.k is None:
        riders = problem.universe if index is None else problem.scenarios[index]
        at_least = at_most = problem.second_cost(costs)
    else:
        if len(problem.universe) <= _SMALL_UNIVERSE:
            deadline = Deadline()
        riders, at_least, at_most = bound_worst_case(problem, drivers, deadline)
    served_by = _shortest_pairs(problem, riders, drivers)
    rows = riders - problem.graph.split
    longest = problem.graph.cost[riders, served_by].argmax() if len(riders) else None
    return Evaluation(
        first_stage=problem.first_cost(drivers),
        second_stage=at_most,
        second_stage_at_least=at_least,
        scenario_costs=costs,
        worst_scenario=index,
        worst_riders=rows,
        worst_drivers=served_by,
        bottleneck=None if longest is None else (int(rows[longest]), int(served_by[longest])),
    )


def _shortest_pairs(problem: Problem, riders: Indices, taken: Indices) -> Indices:
    """Of the scenario's optimal matchings, the one of least total length."""
    graph = problem.graph
    limit = problem.scenario_cost(riders, taken) if problem.objective.second == "max" else np.inf
    matching = graph.empty()
    graph.add_cheapest(matching, riders, limit=(limit, limit), price=graph.price(taken, stage=1))
    return matching.driver_of[riders]


def _checked(instance: Instance, assignment: ArrayLike) -> Indices:
    riders, drivers = instance.rider_costs.shape
    wanted = f"The assignment must be a list of {riders} driver indices, one for each rider."
    try:
        chosen = np.asarray(assignment)
    except ValueError:
        raise InstanceError(wanted) from None
    if chosen.shape != (riders,) or (riders and chosen.dtype.kind not in "iu"):
        raise InstanceError(wanted)
    unknown = chosen[(chosen < 0) | (chosen >= drivers)]
    if len(unknown):
        raise InstanceError(f"There is no driver {unknown[0]}: they run from 0 to {drivers - 1}.")
    chosen = chosen.astype(np.intp)
    repeated = np.flatnonzero(np.bincount(chosen) > 1)
    if len(repeated):
        raise InstanceError(f"The assignment gives driver {repeated[0]} to more than one rider.")
    return chosen


class WorstCase(NamedTuple):
    """The worst riders found and their cost. No scenario costs more than `at_most`."""

    riders: Indices
    cost: float
    at_most: float


def search_worst_case(problem: Problem, taken: Indices) -> WorstCase:
    """A quick search for the k riders whom the spare drivers serve worst.

    It is exact if k is 1, or if at most k riders force the bottleneck of the whole universe.
    """
    graph, k = problem.graph, problem.k
    if not k:
        return WorstCase(problem.universe[:0], 0.0, 0.0)
    price = graph.price(taken, stage=1)
    at_most, deficient = graph.add_narrowest(graph.empty(), problem.universe, price=price)
    if len(deficient) <= k:
        return WorstCase(
            np.sort(deficient) if len(deficient) else problem.universe[:1], at_most, at_most
        )
    costs = _spare_costs(problem, taken)
    most_remote = problem.universe[[costs.min(axis=1).argmax()]]
    worst = WorstCase(most_remote, problem.scenario_cost(most_remote, taken), at_most)
    if k == 1:
        return worst._replace(at_most=worst.cost)
    high = min(at_most, float(costs.max()))
    for _ in range(_BISECTION_STEPS):
        level = (worst.cost + high) / 2
        for riders in _candidate_sets(problem, costs <= level, k):
            cost = problem.scenario_cost(riders, taken, at_least=worst.cost)
            if cost > worst.cost:
                worst = WorstCase(riders, cost, at_most)
        # Where nothing worse than this level was found, search below it. Otherwise, above.
        high = level if worst.cost <= level else max(high, worst.cost)
    return worst


def bound_worst_case(problem: Problem, taken: Indices, deadline: Deadline | None) -> WorstCase:
    """Like `search_worst_case`, with a tighter bound. With a deadline, exact if there is time."""
    worst = search_worst_case(problem, taken)
    if worst.cost == worst.at_most or problem.k is None:
        return worst
    costs = _spare_costs(problem, taken)
    worst = worst._replace(at_most=_upper_bound(problem, taken, costs, problem.k))
    while deadline is not None and worst.cost < worst.at_most and not deadline.expired():
        deficient = _find_deficient_set(costs <= worst.cost, problem.k, deadline)
        if deficient is None:
            break
        if not len(deficient):
            return worst._replace(at_most=worst.cost)
        riders = problem.universe[deficient]
        worst = WorstCase(riders, problem.scenario_cost(riders, taken), worst.at_most)
    return worst


def pad_to_k(problem: Problem, taken: Indices, worst: WorstCase) -> Indices:
    """The worst riders, and the others with the fewest spare drivers near them: k in all.

    A plan for the worst riders alone would take their neighbours' drivers, and gain nothing.
    """
    near = np.count_nonzero(_spare_costs(problem, taken) <= worst.cost, axis=1)
    near[worst.riders - problem.graph.split] = -1
    return problem.universe[np.sort(np.argsort(near, kind="stable")[: problem.k])]


def _spare_costs(problem: Problem, taken: Indices) -> Floats:
    return np.delete(problem.graph.cost[problem.graph.split :], taken, axis=1)


def _candidate_sets(problem: Problem, near: NDArray[np.bool_], k: int) -> list[Indices]:
    """Groups of up to k riders with few drivers near them, grown from different riders."""
    degree = np.count_nonzero(near, axis=1)
    rows = np.flatnonzero(degree < k)  # A rider with k drivers near is in no deficient set.
    near, degree = near[rows], degree[rows]
    by_driver = np.ascontiguousarray(near[:, near.any(axis=0)].T)
    unused = np.ones(len(rows), bool)
    groups: list[Indices] = []
    while unused.any() and len(groups) < _SETS_PER_STEP:
        seed = np.flatnonzero(unused)[degree[unused].argmin()]
        chosen = kernels().gather(by_driver, degree, seed, min(k, len(rows)))
        unused[chosen] = False
        groups.append(problem.universe[np.sort(rows[chosen])])
    return groups


def _upper_bound(problem: Problem, taken: Indices, costs: Floats, k: int) -> float:
    """A distance w within which any k riders can be served.

    A rider with k spare drivers within w is always served, whoever else comes. So w is enough if
    all the other riders can be served within w at the same time.
    """
    kth = np.partition(costs, k - 1, axis=1)[:, k - 1]
    matching, price = problem.graph.empty(), problem.graph.price(taken, stage=1)
    level = 0.0
    for row in np.argsort(-kth, kind="stable"):
        rider = problem.universe[[row]]
        raised, _ = problem.graph.add_narrowest(matching, rider, level=level, price=price)
        if raised >= kth[row]:
            return max(float(kth[row]), level)
        level = raised
    return level


def _find_deficient_set(near: NDArray[np.bool_], k: int, deadline: Deadline) -> Indices | None:
    """At most k rows with fewer columns `near` them than their number, by an integer program.

    Empty if there are no such rows, and None if the time ran out first.
    """
    rows = np.flatnonzero(near.sum(axis=1) < k)
    if not len(rows):
        return rows
    rider, driver = near[rows].nonzero()
    program = Program()
    comes, needed = program.variables(len(rows), integer=True), program.variables(near.shape[1])
    links = program.constraints(len(rider), high=0)
    program.add(links, comes[rider])
    program.add(links, needed[driver], -1)
    program.add(program.constraints(1, high=k), comes)
    shortage = program.constraints(1, low=1)
    program.add(shortage, comes)
    program.add(shortage, needed, -1)
    values, bound = program.solve(deadline)
    if values is None:
        return rows[:0] if bound == np.inf else None
    return rows[values[comes] > 0.5]
