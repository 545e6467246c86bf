"""Branch and bound over the second stage's bottleneck.

Let g(w) be the least first-stage cost that leaves every scenario matchable within w. The
optimum is the least g(w) + w. As g never rises with w, no threshold in [a, b] beats g(b) + a.
"""

from collections.abc import Callable
from heapq import heappop, heappush

import numpy as np

from ..matching import Floats
from .problem import Answer, Plan, Problem, cheapest, reaches

Probe = Callable[[float, float], tuple[float, Plan | None]]
"""`probe(w, best cost)` gives g(w) and its plan. Where g(w) + w cannot beat the best cost, a
lower bound on g(w) that shows it will do, with no plan."""


def search(
    problem: Problem, probe: Probe, best: Plan, *, stop: Callable[[], bool] = lambda: False
) -> Answer:
    """Improve on `best` until it is proven optimal or `stop()` is true."""
    floor = problem.floor
    lowest = max(map(problem.alone, problem.scenarios), default=0.0)
    if reaches(best.cost, floor + lowest):
        return Answer(best, best.cost)
    if stop():
        return Answer(best, floor + lowest)
    # The lowest threshold is often the best, and its cost rules out most of the others.
    first, plan = probe(lowest, best.cost)
    best = cheapest([best, plan])
    unproven = min(best.cost, first + lowest)
    levels = _levels(problem, lowest, best.cost - floor)
    ranges = [(floor + levels[0], 0, len(levels), floor)] if len(levels) else []
    while ranges and not reaches(best.cost, ranges[0][0]) and not stop():
        _, start, end, floor = heappop(ranges)
        end = max(start + 1, min(end, int(levels.searchsorted(best.cost - floor))))
        middle = (start + end) // 2
        first, plan = probe(levels[middle], best.cost)
        first, best = max(first, floor), cheapest([best, plan])
        unproven = min(unproven, first + levels[middle])
        below = middle
        if plan is not None and reaches(plan.first, first):  # g is flat down to its bottleneck.
            below = min(middle, int(levels.searchsorted(plan.second)))
        for low, high, least in (start, below, first), (middle + 1, end, floor):
            if low < high:
                heappush(ranges, (least + levels[low], low, high, least))
    return Answer(best, float(min(best.cost, unproven, ranges[0][0] if ranges else np.inf)))


def _levels(problem: Problem, above: float, below: float) -> Floats:
    """The lengths of the second-stage edges in an open range, in order."""
    if reaches(below, above):
        return np.empty(0)
    costs = problem.graph.cost[np.concatenate(problem.scenarios)]
    return np.unique(costs[(costs > above) & (costs < below)])
