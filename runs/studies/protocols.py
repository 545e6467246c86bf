"""The paper's two experiments: what each method costs on one sample.

Costs are metres in straight lines.
"""

import numpy as np
from scipy.spatial.distance import cdist

from ...policies import Instance, evaluate, solve
from ...scenarios.readers.plane import Floats
from .draws import Draw

Row = dict[str, float]

METHODS = ("greedy", "tsrmb", "descent")


def two_stages(drawn: Draw, time_limit: float | None) -> Row:
    """What each method's decision costs.

    In sample, the second stage is the scenarios from earlier days. Out of sample, it is the riders
    who really came.
    """
    drivers = drawn.drivers
    riders, actual_riders = drawn.riders
    forecast = Instance.from_points(drivers, riders, drawn.scenarios[1])
    hindsight = Instance.from_points(drivers, riders, [actual_riders])
    solutions = {method: solve(forecast, method) for method in METHODS}
    solutions["exact"] = solve(forecast, "exact", time_limit=time_limit)
    bound = max(solution.lower_bound for solution in solutions.values())
    # A search that was cut short may have missed what another method found.
    if not solutions["exact"].optimal:
        solutions["exact"] = min(solutions.values(), key=lambda solution: solution.cost)
    best = solutions["exact"]
    solutions["printed"] = solve(forecast, "printed", opt2=best.evaluation.second_stage)
    solutions["grid"] = solve(forecast, "grid")
    row: Row = {
        "riders": len(riders),
        "realized_riders": len(actual_riders),
        "hindsight_m": solve(hindsight, "tsrmb").cost,
        "optimum_gap": max(0.0, round(1 - bound / best.cost, 7)) if best.cost else 0.0,
    }
    for method, solution in solutions.items():
        outcome = evaluate(hindsight, solution.assignment)
        second_total = hindsight.universe_costs[outcome.worst_riders, outcome.worst_drivers].sum()
        row |= {
            f"{method}_in_m": solution.cost,
            f"{method}_out_m": outcome.cost,
            f"{method}_second_m": outcome.second_stage,
            f"{method}_total_m": outcome.first_stage * len(riders) + second_total,
        }
    return row


def many_stages(drawn: Draw) -> Row:
    """Each method serves stage after stage from one fleet, whose drivers do not come back."""
    row: Row = {"riders": sum(map(len, drawn.riders))}
    for method in METHODS:
        row |= {f"{method}_{name}": value for name, value in _serve_stages(drawn, method).items()}
    return row


def _serve_stages(drawn: Draw, method: str) -> Row:
    """One method's costs, summed over the stages."""
    drivers = drawn.drivers
    longest = best_longest = mean = 0.0
    thinned = 0
    # After the last stage there is nothing to hold drivers back for.
    for riders, scenarios in zip(drawn.riders, [*drawn.scenarios[1:], []], strict=True):
        if len(riders) == 0:
            continue
        spare = len(drivers) - len(riders)
        thinned += any(len(scenario) > spare for scenario in scenarios)
        instance = Instance.from_points(drivers, riders, [points[:spare] for points in scenarios])
        chosen = solve(instance, method).assignment
        metres = instance.rider_costs[np.arange(len(riders)), chosen]
        longest, mean = longest + metres.max(), mean + metres.mean()
        best_longest += _bottleneck(drivers, riders)
        drivers = np.delete(drivers, chosen, axis=0)
    return {
        "longest_m": longest,
        "bottleneck_m": best_longest,
        "mean_m": mean,
        "thinned_stages": thinned,
    }


def _bottleneck(drivers: Floats, riders: Floats) -> float:
    """The shortest that the longest pickup could be: a second stage with no first."""
    return evaluate(Instance([], [cdist(riders, drivers)]), []).second_stage
