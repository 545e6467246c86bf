"""Two-stage policies: match this batch so that the spare drivers suit the next one.

Each solves a two-stage problem of the waiting riders and the forecast; see `two_stage`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .batch import OUT_OF_REACH_S, Batch, Floats, Forecast, Indices, Pairs
from .matching import Graph, uses
from .myopic import convex, greedy
from .regions import NO_RIDER_IN_REACH, by_region
from .two_stage import budget, explicit
from .two_stage.descent import descend
from .two_stage.problem import OBJECTIVES, Answer, Problem

# A batch with more rider-driver pairs is solved region by region. Manhattan's batches have fewer.
_WHOLE_UP_TO = 1_500_000


@uses("compiled")
def tsrmb(
    batch: Batch, *, guesses: int = explicit.USUAL_GUESSES, ahead: int = 1, waited: bool = False
) -> Pairs:
    """The paper's algorithm: the mean pickup now plus the worst scenario's longest pickup.

    The second stage holds `ahead` batches. With `waited`, the first counts the time already waited.
    """
    _require_positive(guesses=guesses, ahead=ahead)
    method = partial(explicit.paper_algorithm, guesses=guesses)
    return _hedge(batch, "tsrmb", method, ahead=ahead, waited=waited)


@uses("compiled")
def tsrbb(batch: Batch, *, guesses: int = explicit.USUAL_GUESSES) -> Pairs:
    """Like tsrmb, but it counts the longest pickup now instead of the mean."""
    _require_positive(guesses=guesses)
    return _hedge(batch, "tsrbb", lambda p: explicit.paper_algorithm(p, guesses=guesses))


@uses("compiled")
def tssmb(batch: Batch) -> Pairs:
    """Like tsrmb, but it counts the average scenario instead of the worst."""
    return _hedge(batch, "tssmb", explicit.paper_algorithm)


@uses("compiled")
def tsrm(batch: Batch) -> Pairs:
    """The total pickup time now plus the worst scenario's total, by the paper's 7/3 algorithm."""
    return _hedge(batch, "tsrm", explicit.paper_algorithm)


@uses("compiled")
def descent(batch: Batch, *, steps: int = 2) -> Pairs:
    """The objective of tsrmb, by a local search that comes closer to its optimum."""
    _require_positive(steps=steps)
    return _hedge(batch, "tsrmb", lambda p: descend(p, steps=steps))


@uses("compiled")
def budgeted(batch: Batch, *, rounds: int = 3, ahead: int = 1, waited: bool = False) -> Pairs:
    """The objective of tsrmb, against any k riders of the pooled scenarios."""
    _require_positive(rounds=rounds, ahead=ahead)
    generate = partial(budget.generate_scenarios, master=budget.solve_union, rounds=rounds)
    return _hedge(
        batch,
        "tsrmb",
        lambda p: budget.paper_algorithm(p, generate),
        pooled=True,
        ahead=ahead,
        waited=waited,
    )


def _require_positive(**options: int) -> None:
    for name, value in options.items():
        if not isinstance(value, int | np.integer) or value < 1:
            raise ValueError(f"{name} is {value!r}. Give a whole number, 1 or more")


def _hedge(
    batch: Batch,
    objective: str,
    method: Callable[[Problem], Answer],
    *,
    pooled: bool = False,
    ahead: int = 1,
    waited: bool = False,
) -> Pairs:
    """Solve the batch's two-stage problem, or match myopically if there is none to solve.

    With `pooled`, the scenarios become one universe with a budget. It sets `batch.hedge` and
    `batch.guarantee`, which go into the log.
    """
    batch.guarantee, batch.fallback_reason = None, None
    if batch.is_sparse and len(batch.riders) * len(batch.drivers) > _WHOLE_UP_TO:
        return by_region(
            batch,
            lambda part: _hedge(part, objective, method, pooled=pooled, ahead=ahead, waited=waited),
        )
    riders = _servable(batch)
    spare = len(batch.drivers) - len(riders)
    myopic = convex if waited else greedy
    if ahead == 1:
        forecast = batch.forecast
    else:
        forecast = Forecast(batch, batch.expected(ahead * batch.interval_s))
    reason = _why_not_hedge(len(riders), spare, forecast)
    if reason is not None:
        batch.fall_back(reason)
        return myopic(batch)
    now = batch.pickup_s if len(riders) == len(batch.riders) else batch.pickup_s[riders]
    first = _with_time_waited(now, batch.waited_s[riders]) if waited else now
    costs = np.concatenate([first, forecast.pickup_s])
    np.minimum(costs, OUT_OF_REACH_S, out=costs)
    scenarios = [budget.subsample(rows, spare) + len(riders) for rows in forecast.scenarios]
    problem = Problem(
        Graph(costs, len(riders)),
        OBJECTIVES[objective],
        lambda: np.minimum(forecast.between_s, OUT_OF_REACH_S),
        scenarios=() if pooled else scenarios,
        k=min(forecast.k, spare) if pooled else None,
    )
    plan, _, guarantee = method(problem)
    if (now[problem.riders, plan.drivers] >= OUT_OF_REACH_S).any():
        batch.fall_back("holding drivers back would have left a rider without one in reach")
        return myopic(batch)
    thinned = spare < (forecast.k if pooled else max(map(len, forecast.scenarios)))
    batch.hedge = "thinned" if thinned else "full"
    if not (thinned or waited) and (guarantee == explicit.OPTIMAL or _is_metric(batch)):
        batch.guarantee = guarantee
    return riders, plan.drivers


def _why_not_hedge(riders: int, spare: int, forecast: Forecast) -> str | None:
    """The reason why a batch has no two-stage problem, if it has none."""
    if not len(forecast.universe):
        return "the forecast had no riders for the next batch. Add earlier days to the trips"
    if not spare:
        return "there were no spare drivers to hold back. Try more --drivers"
    return None if riders else NO_RIDER_IN_REACH


def _with_time_waited(pickup_s: Floats, waited_s: Floats) -> Floats:
    """Squared waits, scaled to seconds. In a plain sum, the time waited would change no choice."""
    wait_s = waited_s[:, None] + pickup_s
    usual_wait_s = wait_s.min(axis=1).mean()
    # At the usual wait, a second more then costs 1, as it does in the second stage.
    scale_s = 2 * usual_wait_s if usual_wait_s else 1
    return np.asarray(wait_s**2 / scale_s)


def _servable(batch: Batch) -> Indices:
    """The riders whom greedy would serve."""
    if batch.pickup_s.max(initial=0) < OUT_OF_REACH_S and len(batch.riders) <= len(batch.drivers):
        return np.arange(len(batch.riders))
    riders, drivers = greedy(batch)
    return riders[batch.pickup_s[riders, drivers] < OUT_OF_REACH_S]


def _is_metric(batch: Batch) -> bool:
    """A chained driver's delay and a barred pair both break the triangle inequality."""
    return batch.metric and not batch.ready_s.any() and batch.pickup_s.max() < OUT_OF_REACH_S
