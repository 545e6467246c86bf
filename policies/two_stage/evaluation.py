"""What a first-stage decision costs, and which scenario is to blame."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..matching import Indices
from .adversary import worst_bounded
from .instance import Instance, InstanceError
from .problem import Problem
from .programs import Clock

_SMALL_UNIVERSE = 40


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


def assess(problem: Problem, drivers: Indices, clock: Clock | None = None) -> Evaluation:
    """With a clock, even a large budget is evaluated exactly, as long as the time lasts."""
    costs = tuple(problem.serve(scenario, drivers) for scenario in problem.scenarios)
    index = int(np.argmax(costs)) if costs else None
    if problem.k is None:
        riders = problem.universe if index is None else problem.scenarios[index]
        at_least = at_most = problem.second_cost(costs)
    else:
        if len(problem.universe) <= _SMALL_UNIVERSE:
            clock = Clock()
        riders, at_least, at_most = worst_bounded(problem, drivers, clock)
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
    limit = problem.serve(riders, taken) if problem.objective.second == "max" else np.inf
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
    for driver in chosen[(chosen < 0) | (chosen >= drivers)][:1]:
        raise InstanceError(f"There is no driver {driver}: they run from 0 to {drivers - 1}.")
    chosen = chosen.astype(np.intp)
    for driver in np.flatnonzero(np.bincount(chosen) > 1)[:1]:
        raise InstanceError(f"The assignment gives driver {driver} to more than one rider.")
    return chosen
