"""Small random two-stage instances, and plain solvers that share no code with the library."""

from functools import cache
from itertools import combinations, permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from hailsim.policies import Instance

STAGES = {
    "tsrmb": (np.mean, np.max),
    "tsrbb": (np.max, np.max),
    "tssmb": (np.mean, np.max),
    "tsrm": (np.sum, np.sum),
}


def points(rng, count, style):
    """Uniform points, a coarse grid with ties and zeros, a line, or far-apart clusters."""
    if style == 0:
        return rng.random((count, 2))
    if style == 1:
        return rng.integers(0, 4, (count, 2)).astype(float)
    if style == 2:
        return np.column_stack([rng.exponential(1, count) ** 2, np.zeros(count)])
    return 10 * rng.integers(0, 2, (count, 2)) + rng.random((count, 2))


def listed(seed, *, scenarios=2, surplus=None, equal=False):
    rng, style = np.random.default_rng(seed), seed % 4
    now = rng.integers(1, 4)
    sizes = np.full(scenarios, rng.integers(1, 4)) if equal else rng.integers(0, 4, scenarios)
    surplus = rng.integers(0, 3) if surplus is None else surplus
    return Instance.from_points(
        points(rng, now + max(sizes) + surplus, style),
        points(rng, now, style),
        [points(rng, size, style) for size in sizes],
        probabilities=rng.dirichlet(np.ones(scenarios)),
    )


def pooled(seed, *, size, k, surplus):
    rng, style = np.random.default_rng(seed), seed % 4
    now = rng.integers(1, 4)
    drivers, riders = points(rng, now + k + surplus, style), points(rng, now, style)
    return Instance.from_points(drivers, riders, universe=points(rng, size, style), k=k)


@cache
def _choices(columns, rows):
    return np.array(list(permutations(range(columns), rows)))


def _best_matchings(costs, driver_sets, combine):
    """For each set of drivers, the best of all its matchings to the rows of `costs`."""
    if not len(costs):
        return np.zeros(len(driver_sets))
    matchings = driver_sets[:, _choices(driver_sets.shape[1], len(costs))]
    return combine(costs[np.arange(len(costs)), matchings], axis=2).min(axis=1)


def best_matching(costs, combine):
    """The best of all matchings, one by one."""
    return _best_matchings(costs, np.arange(costs.shape[1])[None], combine)[0]


def _second_stages(instance, taken_sets, objective):
    universe, drivers = instance.universe_costs.shape
    spare = np.array([[d for d in range(drivers) if d not in taken] for taken in taken_sets], int)
    scenarios = instance.scenarios
    if instance.k is not None:
        scenarios = combinations(range(universe), instance.k)
    costs = [
        _best_matchings(instance.universe_costs[list(rows)], spare, STAGES[objective][1])
        for rows in scenarios
    ]
    return instance.probabilities @ costs if objective == "tssmb" else np.max(costs, axis=0)


def second_stage(instance, taken, objective="tsrmb"):
    return _second_stages(instance, [set(taken)], objective)[0]


def true_cost(instance, assignment, objective="tsrmb"):
    assert len(set(assignment)) == len(instance.rider_costs)
    edges = instance.rider_costs[np.arange(len(assignment)), assignment]
    return STAGES[objective][0](edges) + second_stage(instance, assignment, objective)


@cache
def brute_force(instance, objective="tsrmb"):
    """OPT1 and OPT2, from every set of first-stage drivers. Ties go to the least OPT2."""
    riders, drivers = instance.rider_costs.shape
    taken = list(combinations(range(drivers), riders))
    first = _best_matchings(instance.rider_costs, np.array(taken), STAGES[objective][0])
    stages = zip(first, _second_stages(instance, taken, objective), strict=True)
    return min(stages, key=lambda costs: (round(sum(costs), 10), costs[1]))


def plain_bottleneck(costs):
    """By bisection over the edge lengths, with SciPy's assignment as the test."""
    levels = np.unique(costs)
    low, high = 0, len(levels) - 1
    while low < high:
        middle = (low + high) // 2
        too_long = costs > levels[middle]
        if too_long[linear_sum_assignment(too_long)].any():
            low = middle + 1
        else:
            high = middle
    return levels[low]


def plain_one_scenario(now, then):
    """The paper's first algorithm: a dense assignment for each threshold that could win.

    Returns the optimum and its first-stage drivers.
    """
    floor = now[linear_sum_assignment(now)].mean()
    best, drivers = np.inf, None
    for level in np.unique(then[then >= plain_bottleneck(then)]):
        if floor + level >= best:
            break
        rows, columns = linear_sum_assignment(np.vstack([now, np.where(then > level, np.inf, 0)]))
        cost = now[rows[: len(now)], columns[: len(now)]].mean() + level
        if cost < best:
            best, drivers = cost, columns[: len(now)]
    return best, drivers
