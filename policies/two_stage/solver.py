"""Solve one instance by a named method."""

from collections.abc import Callable
from dataclasses import dataclass
from sys import maxsize
from time import process_time

from ..matching import Indices, kernels
from . import budget, explicit
from .descent import descend
from .evaluation import Evaluation, assess, bound_worst_case
from .exact import exact, integer_program
from .instance import Instance, InstanceError
from .oblivious import Lottery, find_lottery, with_listed_scenarios
from .one_scenario import one_scenario, solve_each_scenario
from .problem import Answer, Plan, Problem, cheapest, is_at_most, is_proven, relative_gap
from .program import Deadline


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """A first-stage decision, its cost, and how far from the optimum it can be."""

    method: str
    objective: str
    assignment: Indices
    """A driver for each first-stage rider."""
    evaluation: Evaluation
    lower_bound: float
    """No decision costs less."""
    guarantee: str | None
    """What the method is proven not to exceed, or None where its conditions fail."""
    cpu_s: float
    """The method's own time, without compiling or the final evaluation."""
    lottery: Lottery | None = None
    """With `oblivious`, a lottery over decisions. `cpu_s` then includes its time."""

    @property
    def cost(self) -> float:
        return self.evaluation.cost

    @property
    def gap(self) -> float:
        """The share of the cost that a better decision might save."""
        return relative_gap(self.cost, self.lower_bound)

    @property
    def optimal(self) -> bool:
        return self.gap == 0


def solve(
    instance: Instance,
    method: str = "descent",
    objective: str = "tsrmb",
    *,
    time_limit: float | None = None,
    opt2: float | None = None,
    oblivious: bool = False,
) -> Solution:
    """Choose the first-stage drivers.

    `method` is greedy, printed, grid, tsrmb, budgeted, descent, exact or ip. `objective` is tsrmb,
    tsrbb, tssmb or tsrm. After `time_limit` seconds, exact and ip return their best so far; the
    other methods stop on counted work. printed needs `opt2`, the second-stage cost of an optimal
    decision, and gets it from exact unless it is given.

    With `oblivious`, the solution also has a `lottery`: decisions to draw from at random, against
    an adversary who picks the scenario without seeing the draw. exact and ip prove it optimal.
    """
    if method not in METHODS:
        raise InstanceError(f"Unknown method {method!r}. Choose from {', '.join(METHODS)}.")
    if time_limit is not None and not time_limit >= 0:
        raise InstanceError(f"The time limit must be 0 or more seconds, not {time_limit}.")
    if opt2 is not None and (method != "printed" or not opt2 >= 0):
        raise InstanceError("opt2 is for the method printed, and must be 0 or more.")
    problem = Problem.of(instance, objective)
    # This comes first, so that an unsuitable instance is refused before a long solve.
    game = with_listed_scenarios(problem) if oblivious else None
    kernels()  # Compile before the time is measured.
    started, deadline = process_time(), Deadline(time_limit)
    if opt2 is None:
        plan, bound, guarantee = METHODS[method](problem, deadline)
    else:
        plan, bound, guarantee = _printed(problem, deadline, opt2)
    cpu_s = process_time() - started
    proving = method in ("exact", "ip")
    evaluation = assess(problem, plan.drivers, deadline if proving else None)
    if problem.k is None:
        bound = max(bound, solve_each_scenario(problem)[1])
    else:
        worst = evaluation.worst_riders + problem.graph.split
        bound = max(bound, one_scenario(problem, worst).cost)
    optimal = is_proven(evaluation.cost, bound)
    if proving and optimal:
        guarantee = explicit.OPTIMAL
    elif guarantee not in (None, explicit.OPTIMAL) and not instance.metric:
        guarantee = None
    lottery = None
    if game is not None:
        started = process_time()
        lottery = find_lottery(game, plan.drivers, bound, deadline if proving else None)
        cpu_s += process_time() - started
    return Solution(
        method=method,
        objective=objective,
        assignment=plan.drivers,
        evaluation=evaluation,
        lower_bound=evaluation.cost if optimal else float(bound),
        guarantee=guarantee,
        cpu_s=cpu_s,
        lottery=lottery,
    )


def _greedy(problem: Problem, _deadline: Deadline) -> Answer:
    guarantee = explicit.GREEDY_TOTAL if problem.objective.second == "total" else None
    return Answer(problem.plan(problem.greedy_drivers), guarantee=guarantee)


def _tsrmb(problem: Problem, _deadline: Deadline) -> Answer:
    if problem.k is None:
        return explicit.paper_algorithm(problem)
    return budget.paper_algorithm(problem, _generate_scenarios)


def _printed(problem: Problem, deadline: Deadline, opt2: float | None = None) -> Answer:
    _require_explicit_bottleneck(problem, "printed")
    if opt2 is not None:  # No guarantee: it needs the true OPT2, and this one is unchecked.
        return Answer(explicit.as_printed(problem, opt2).plan)
    best, bound, _ = exact(problem, deadline)
    plan, _, guarantee = explicit.as_printed(problem, best.second)
    return Answer(plan, bound, guarantee if is_proven(best.cost, bound) else None)


def _grid(problem: Problem, _deadline: Deadline) -> Answer:
    _require_explicit_bottleneck(problem, "grid")
    return explicit.paper_algorithm(problem, guesses=explicit.USUAL_GUESSES)


def _require_explicit_bottleneck(problem: Problem, method: str) -> None:
    if problem.k is not None or problem.objective.expected or problem.objective.second == "total":
        raise InstanceError(
            f"The method {method} needs explicit scenarios, and the objective tsrmb or tsrbb. "
            "Choose the method tsrmb for this instance."
        )


def _budgeted(problem: Problem, _deadline: Deadline) -> Answer:
    if problem.k is not None:
        return budget.paper_algorithm(problem, _generate_scenarios)
    if problem.objective.expected or problem.objective.second == "total":
        raise InstanceError("The method budgeted is for the objectives tsrmb and tsrbb only.")
    largest = max(problem.scenarios, key=len, default=problem.universe)
    if len(largest) == problem.spare:
        return Answer(one_scenario(problem, largest), guarantee=explicit.THREEFOLD)
    # Pooling adds scenarios, so bounds and guarantees carry over only if it adds none.
    answer = budget.paper_algorithm(problem.with_scenarios(k=len(largest)), _generate_scenarios)
    return answer if len(largest) in (1, len(problem.universe)) else Answer(answer.plan)


def _generate_scenarios(problem: Problem) -> Answer:
    return budget.generate_scenarios(problem, lambda listed, _: descend(listed, steps=12), rounds=8)


def _descent(problem: Problem, _deadline: Deadline) -> Answer:
    """Descent. Under a budget, it keeps the candidate whose cost has the least upper bound."""
    if problem.k is None:
        return descend(problem)
    plan, bound, _ = _generate_scenarios(problem)
    if is_at_most(assess(problem, plan.drivers).cost, bound):
        return Answer(plan, bound)
    choices = [plan.drivers, problem.greedy_drivers]
    if len(problem.universe) <= problem.spare:  # A plan for the whole universe suits any k of it.
        choices.append(one_scenario(problem, problem.universe).drivers)
    plans = []
    for drivers in choices:
        evaluation = assess(problem, drivers)
        plans.append(Plan(drivers, evaluation.first_stage, evaluation.second_stage))
    return Answer(cheapest(plans), bound)


def _with_budgets(
    method: Callable[[Problem, Deadline], Answer],
) -> Callable[[Problem, Deadline], Answer]:
    """Extend an exact method to a budget, by generating scenarios until none is worse."""

    def run(problem: Problem, deadline: Deadline) -> Answer:
        if problem.k is None:
            return method(problem, deadline)
        return budget.generate_scenarios(
            problem,
            lambda listed, _: method(listed, deadline),
            rounds=maxsize,
            adversary=lambda budgeted, taken: bound_worst_case(budgeted, taken, deadline),
            stop=deadline.expired,
        )

    return run


METHODS: dict[str, Callable[[Problem, Deadline], Answer]] = {
    "greedy": _greedy,
    "printed": _printed,
    "grid": _grid,
    "tsrmb": _tsrmb,
    "budgeted": _budgeted,
    "descent": _descent,
    "exact": _with_budgets(exact),
    "ip": _with_budgets(integer_program),
}
