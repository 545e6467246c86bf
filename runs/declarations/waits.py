"""The metrics of waiting. A feature can measure them again on a subset of the riders."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..wording.units import COUNT, INDEX, PERCENT, SECONDS
from .metric import CountedRun, Metric, mean, percentile

SPARSE, DENSE = "wait_sparse_s", "wait_dense_s"
OF_THE_SERVED = " of the served"
_SPARSE_SHARE, _DENSE_SHARE = 0.05, 0.2


def gini(values: ArrayLike) -> float:
    """0 when all are equal, towards 1 when one has everything. NaN for no values."""
    ordered = np.sort(np.asarray(values, dtype=float))
    count, total = len(ordered), ordered.sum()
    if not total:
        return 0.0 if count else np.nan
    weights = 2 * np.arange(1, count + 1) - count - 1
    return float(weights @ ordered / (count * total))


def _wait_of_all_s(run: CountedRun, percent: float) -> float:
    """A percentile in which the unserved rank last. NaN if it falls among them."""
    rank = (len(run.riders) - 1) * percent / 100
    if not 0 <= rank <= len(run.waits_s) - 1:
        return np.nan
    return float(np.interp(rank, np.arange(len(run.waits_s)), run.waits_s))


def _mean_of_worst_5_percent_s(run: CountedRun) -> float:
    count = int(np.ceil(len(run.waits_s) * 0.05))
    return mean(run.waits_s[-count:])


def _wait_by_density_s(run: CountedRun, lowest: float, highest: float) -> float:
    """The mean wait of the riders whose density rank lies in a range.

    An unserved rider counts as the longest that anybody waited, for a car or in vain. So no
    area looks better for leaving its riders without a car.
    """
    if not len(run.waits_s):
        return np.nan
    chosen = (run.density_ranks >= lowest) & (run.density_ranks < highest)
    waits_s = run.riders["wait_s"].to_numpy(np.float64)[chosen]
    unserved = np.isnan(waits_s)
    if unserved.any():
        riders = run.log.riders
        in_vain_s = (riders["cancelled_s"] - riders["requested_s"])[riders["counted"]]
        waits_s[unserved] = np.fmax(run.waits_s[-1], in_vain_s.max())
    return mean(waits_s)


def _served_percentile(percent: int, title: str, plain_title: str = "") -> Metric:
    """One with a `plain_title` has a twin among all riders, which the verdict judges."""
    whose = OF_THE_SERVED if plain_title else ""
    return Metric(
        lambda run: percentile(run.waits_s, percent),
        f"{percent}% of the served wait no longer.",
        title + whose,
        SECONDS,
        noun=title.lower(),
        plain_title=plain_title + whose,
        plain_noun=plain_title.lower(),
    )


def _percentile_of_all(percent: int) -> Metric:
    rest = 100 - percent
    return Metric(
        partial(_wait_of_all_s, percent=percent),
        f"{percent}% of all riders wait no longer. Empty if over {rest}% go unserved.",
        f"p{percent} wait",
        SECONDS,
        plain_title=f"Worst-{rest}% wait",
        plain_noun=f"worst-{rest}% wait",
    )


def _picked_up_within(minutes: int) -> Metric:
    return Metric(
        lambda run: run.share_of_riders(int((run.waits_s <= 60 * minutes).sum())),
        f"Picked up within {minutes} minutes. The unserved count as misses.",
        f"Picked up in {minutes} min",
        PERCENT,
        more_is_better=True,
    )


_METRICS = {
    "riders": Metric(lambda run: len(run.riders), "The counted riders.", unit=COUNT),
    "served": Metric(lambda run: len(run.waits_s), "Those who were picked up.", unit=COUNT),
    "wait_mean_s": Metric(
        lambda run: mean(run.waits_s),
        "From the request until the car arrives.",
        "Mean wait",
        SECONDS,
        plain_title="Average wait",
        plain_noun="average wait",
    ),
    "wait_p50_s": _served_percentile(50, "Median wait"),
    "wait_p90_s": _served_percentile(90, "p90 wait", "Worst-10% wait"),
    "wait_p95_s": _served_percentile(95, "p95 wait", "Worst-5% wait"),
    "wait_p99_s": _served_percentile(99, "p99 wait", "Worst-1% wait"),
    "wait_max_s": _served_percentile(100, "Longest wait"),
    "wait_p90_all_s": _percentile_of_all(90),
    "wait_p95_all_s": _percentile_of_all(95),
    "wait_p99_all_s": _percentile_of_all(99),
    "wait_worst5_mean_s": Metric(
        _mean_of_worst_5_percent_s, "The mean of the longest 5%.", "Mean of the worst 5%", SECONDS
    ),
    "wait_gini": Metric(
        lambda run: gini(run.waits_s),
        "0 if all wait equally long. Making short waits longer lowers it, so it is not judged.",
        "Gini of waits",
        INDEX,
        plain_title="Inequality of waits",
    ),
    SPARSE: Metric(
        partial(_wait_by_density_s, lowest=0, highest=_SPARSE_SHARE),
        "The mean wait of the twentieth of the riders who start where demand is thinnest. An "
        "unserved rider counts as the run's longest wait.",
        "Wait in thin areas",
        SECONDS,
        replaceable=True,
    ),
    DENSE: Metric(
        partial(_wait_by_density_s, lowest=1 - _DENSE_SHARE, highest=1),
        "The same of the fifth who start where it is densest.",
        "Wait in dense areas",
        SECONDS,
        replaceable=True,
    ),
    "within_5min_share": _picked_up_within(5),
    "within_10min_share": _picked_up_within(10),
    "unserved_share": Metric(
        lambda run: run.share_of_riders(len(run.riders) - len(run.waits_s)),
        "Those who cancelled.",
        "Unserved",
        PERCENT,
        noun="unserved share",
    ),
    "run_unserved_share": Metric(
        lambda run: float(run.log.riders["wait_s"].isna().mean()),
        "The same of all the run's riders, also those before and after the counted ones.",
        "Unserved, whole run",
        PERCENT,
    ),
}
WAIT_METRICS = {name: replace(metric, of_riders=True) for name, metric in _METRICS.items()}
