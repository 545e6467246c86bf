"""`Problem`: an instance with an objective, in the form that all the methods work on.

A decision gives each first-stage rider a driver. The drivers who are left are the spare drivers,
and they serve whichever scenario comes. A matching's bottleneck is its longest edge.
"""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np

from ..matching import Floats, Graph, Indices, Matching
from .instance import Instance, InstanceError, uniform


class Objective(NamedTuple):
    """How the edges of each stage add up, and whether scenarios count by their probability."""

    first: Literal["mean", "max", "total"]
    second: Literal["max", "total"]
    expected: bool = False


OBJECTIVES = {
    "tsrmb": Objective("mean", "max"),
    "tsrbb": Objective("max", "max"),
    "tssmb": Objective("mean", "max", expected=True),
    "tsrm": Objective("total", "total"),
}


class Plan(NamedTuple):
    """A driver for each first-stage rider, and the cost of each stage."""

    drivers: Indices
    first: float
    second: float

    @property
    def cost(self) -> float:
        return self.first + self.second


class Answer(NamedTuple):
    """What a method returns.

    `bound` is a lower bound on the optimum. `guarantee` holds if the costs are a metric.
    """

    plan: Plan
    bound: float = 0.0
    guarantee: str | None = None


def cheapest(plans: Iterable[Plan | None]) -> Plan:
    """The plan that costs least. Ties go to the first, and each None is skipped."""
    return min((plan for plan in plans if plan is not None), key=lambda plan: plan.cost)


def better(one: Plan | None, other: Plan | None) -> Plan | None:
    """The cheaper of two plans, if there is any."""
    return cheapest([one, other]) if one or other else None


def is_at_most(cost: float, bound: float) -> bool:
    """Whether `cost <= bound`, allowing for rounding errors."""
    return cost <= bound * (1 + 1e-9)


def relative_gap(cost: float, bound: float) -> float:
    """The share of a cost by which it may exceed the optimum, given a lower bound."""
    return 1 - bound / cost if cost else 0.0


def is_proven(cost: float, bound: float) -> bool:
    """Whether a lower bound proves a cost optimal, as closely as HiGHS can prove anything."""
    return cost <= bound * (1 + 1e-7)


class Problem:
    """Riders are rows of one graph: first those of the first stage, then the universe.

    The universe is every rider who may come in the second stage. A scenario is an array of such
    rows. With a budget, any `k` riders of the universe may come, and `scenarios` is empty.
    `between` computes the distances within the universe, which only some methods need.
    """

    def __init__(
        self,
        graph: Graph,
        objective: Objective,
        between: Callable[[], Floats],
        *,
        scenarios: Sequence[Indices] = (),
        probabilities: Floats | None = None,
        k: int | None = None,
    ) -> None:
        self.graph = graph
        self.objective = objective
        self.riders: Indices = np.arange(graph.split)
        self.universe: Indices = np.arange(graph.split, len(graph.cost))
        self.spare: int = graph.cost.shape[1] - graph.split
        """How many drivers the first stage leaves."""
        self.scenarios = tuple(scenarios)
        self.probabilities = uniform(len(scenarios)) if probabilities is None else probabilities
        self.k = k
        self.single_optima: dict[bytes, Plan] = {}
        """A cache of the optimum for each single scenario. Copies of the problem share it."""
        self._between = between

    @classmethod
    def of(cls, instance: Instance, objective: str) -> Self:
        if objective not in OBJECTIVES:
            raise InstanceError(
                f"Unknown objective {objective!r}. Choose from {', '.join(OBJECTIVES)}."
            )
        chosen = OBJECTIVES[objective]
        if instance.k is not None and (chosen.expected or chosen.second == "total"):
            raise InstanceError(
                f"The objective {objective} needs explicit scenarios. "
                "With a universe and k, choose tsrmb or tsrbb."
            )
        split = len(instance.rider_costs)
        return cls(
            Graph(np.concatenate([instance.rider_costs, instance.universe_costs]), split),
            chosen,
            lambda: instance.between,
            scenarios=[rows + split for rows in instance.scenarios],
            probabilities=instance.probabilities,
            k=instance.k,
        )

    def with_scenarios(self, scenarios: Sequence[Indices] = (), *, k: int | None = None) -> Self:
        """A copy whose second stage is the worst of these scenarios, or of any `k` riders."""
        self.least_first_cost  # noqa: B018 (computed before the copy, so that all copies share it)
        other = copy(self)
        other.scenarios, other.k = tuple(scenarios), k
        other.probabilities = uniform(len(scenarios))
        other.objective = self.objective._replace(expected=False)
        return other

    def with_probabilities(self, probabilities: Floats) -> Self:
        """A copy whose second stage is the expected cost under these probabilities."""
        other = self.with_scenarios(self.scenarios)
        other.probabilities = probabilities
        other.objective = self.objective._replace(expected=True)
        return other

    def between(self, rows: Indices, columns: Indices) -> Floats:
        """Distances between two groups of second-stage riders."""
        return self._between()[np.ix_(rows - self.graph.split, columns - self.graph.split)]

    @cached_property
    def least_total(self) -> Matching:
        """The first stage alone at its least total cost: the warm start of other matchings."""
        matching = self.graph.empty()
        self.graph.add_cheapest(matching, self.riders)
        return matching

    @cached_property
    def greedy_drivers(self) -> Indices:
        """The best drivers for the first stage if there were no second."""
        return self.first_stage_for(self.universe[:0], np.inf)

    @cached_property
    def least_first_cost(self) -> float:
        """No first stage costs less than this."""
        return self.first_cost(self.greedy_drivers)

    def match_both(
        self, scenario: Indices, limit: float, price: Floats | None = None, weight: float = 0.0
    ) -> Matching | None:
        """The best first stage that leaves each rider of the scenario a driver within `limit`.

        The scenario's edges count `weight` times their cost, and `price` is as in `Graph`.
        Returns the matching of both stages, or None if there is none.
        """
        graph, longest = self.graph, np.inf
        if self.objective.first == "max":
            # Find the first stage's bottleneck. The least total within it then breaks the ties.
            matching = graph.empty()
            if graph.add_narrowest(matching, scenario, level=limit, price=price)[0] > limit:
                return None
            longest, _ = graph.add_narrowest(
                matching, self.riders, limit=(np.nan, limit), price=price
            )
        if price is None and longest == np.inf:
            matching, riders = self.least_total.copy(), scenario
        else:
            matching, riders = graph.empty(), np.concatenate([self.riders, scenario])
        found = graph.add_cheapest(
            matching, riders, weight=(1.0, weight), limit=(longest, limit), price=price
        )
        return matching if found else None

    def first_stage_for(self, scenario: Indices, limit: float, weight: float = 0.0) -> Indices:
        """The first-stage drivers of `match_both`. The scenario must be able to keep `limit`."""
        matching = self.match_both(scenario, limit, weight=weight)
        assert matching is not None
        return matching.driver_of[self.riders]

    def first_cost(self, drivers: Indices) -> float:
        edges = self.graph.cost[self.riders, drivers]
        if self.objective.first == "max":
            return float(edges.max(initial=0))
        return self.first_from_total(float(edges.sum()))

    def first_from_total(self, total: float) -> float:
        """The first stage's cost under an objective that adds up its edges."""
        if self.objective.first == "mean" and len(self.riders):
            return total / len(self.riders)
        return total

    def scenario_cost(self, scenario: Indices, taken: Indices, at_least: float = 0.0) -> float:
        """The scenario's cost without the drivers `taken`, but no less than `at_least`.

        A caller that wants a maximum passes the largest so far, which shortens the search.
        """
        matching, price = self.graph.empty(), self.graph.price(taken, stage=1)
        if self.objective.second == "max":
            return self.graph.add_narrowest(matching, scenario, level=at_least, price=price)[0]
        self.graph.add_cheapest(matching, scenario, price=price)
        return max(float(self.graph.cost[scenario, matching.driver_of[scenario]].sum()), at_least)

    def cost_with_all_drivers(self, scenario: Indices) -> float:
        """The scenario's cost if the first stage took no driver."""
        return self.scenario_cost(scenario, self.riders[:0])

    def second_cost(self, costs: Sequence[float]) -> float:
        """The second stage's cost, given that of each explicit scenario."""
        if self.objective.expected:
            return float(self.probabilities @ costs)
        return max(costs, default=0.0)

    def plan(self, drivers: Indices) -> Plan:
        """What these first-stage drivers cost against the explicit scenarios."""
        costs: list[float] = []
        for scenario in self.scenarios:
            # An expectation needs every cost. A maximum needs only those above the worst so far.
            worst = 0.0 if self.objective.expected else max(costs, default=0.0)
            costs.append(self.scenario_cost(scenario, drivers, at_least=worst))
        return Plan(drivers, self.first_cost(drivers), self.second_cost(costs))
