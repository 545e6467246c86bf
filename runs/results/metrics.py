"""Every figure of a run, declared once and measured on its log alone.

An entry of `METRICS` becomes a column of the summary and a row of the manual, also for results
that were stored before it existed. With a title it gets intervals and can be drawn.
"""

from collections.abc import Iterable

import numpy as np

from ...scenarios.readers.plane import Floats, Plane
from ...sim import Log
from ..declarations.metric import CountedRun, Metric, distance_km, mean, percentile
from ..declarations.waits import WAIT_METRICS, gini
from ..features.catalogue import FEATURES
from ..wording.phrases import capitalised
from ..wording.units import COUNT, INDEX, KILOMETRES, NUMBER, PERCENT, SECONDS, Unit, format_value
from . import fleet_metrics as fleet
from .places import by_area


def _arrivals_s(run: CountedRun) -> Floats:
    return run.served("dropped_off_s") - run.served("requested_s")


def _well_sampled_areas(run: CountedRun, column: str) -> Floats:
    areas = by_area(run.riders, run.plane)
    return np.asarray(areas.loc[areas["well_sampled"], column], np.float64)


def _area_gap(run: CountedRun, column: str) -> float:
    values = _well_sampled_areas(run, column)
    values = values[~np.isnan(values)]
    return float(values.max() - values.min()) if len(values) > 1 else np.nan


def _paid_percentile(percent: int) -> Metric:
    return Metric(
        lambda run: percentile(fleet.paid_shares(run), percent),
        f"{percent}% of the drivers have a rider aboard for less of their time on shift.",
        unit=PERCENT,
    )


METRICS: dict[str, Metric] = {
    **WAIT_METRICS,
    "empty_km": Metric(
        fleet.empty_km,
        "With no rider aboard: the whole drive to each counted rider, and repositioning.",
        "Empty driving",
        KILOMETRES,
    ),
    "repositioning_km": Metric(
        fleet.repositioning_km,
        "Driven to no rider, between the end of the warm-up and the end of the window.",
        unit=KILOMETRES,
    ),
    "utilisation": Metric(
        fleet.utilisation,
        "The share of time on shift with a rider aboard.",
        "Utilisation",
        PERCENT,
        more_is_better=True,
    ),
    "arrival_mean_s": Metric(
        lambda run: mean(_arrivals_s(run)),
        "From the request to the drop-off.",
        "Time to arrival",
        SECONDS,
        of_riders=True,
    ),
    "arrival_p95_s": Metric(
        lambda run: percentile(_arrivals_s(run), 95),
        "95% of the served arrive no later.",
        "p95 time to arrival",
        SECONDS,
        of_riders=True,
    ),
    "driven_km": Metric(
        lambda run: fleet.empty_km(run) + distance_km(run.carrying_legs),
        "Empty and with riders.",
        "All driving",
        KILOMETRES,
    ),
    **{name: metric for feature in FEATURES for name, metric in feature.metrics.items()},
    "fallback_share": Metric(
        lambda run: fleet.batch_share(run, run.log.batches["hedge"] == "fallback"),
        "Batches in which a policy that looks ahead could not.",
        "Fallbacks",
        PERCENT,
    ),
    "thinned_share": Metric(
        lambda run: fleet.batch_share(run, run.log.batches["hedge"] == "thinned"),
        "Batches in which it used part of its forecast.",
        unit=PERCENT,
    ),
    "guaranteed_share": Metric(
        lambda run: fleet.batch_share(run, run.log.batches["guarantee"].notna()),
        "Batches in which it had a proven bound.",
        unit=PERCENT,
    ),
    "areas_well_sampled": Metric(
        lambda run: len(_well_sampled_areas(run, "riders")),
        "Squares with 30 riders or more.",
        unit=COUNT,
    ),
    "area_wait_gap_s": Metric(
        lambda run: _area_gap(run, "wait_mean_s"),
        "The worst such square's mean wait less the best's.",
        "Wait gap between areas",
        SECONDS,
    ),
    "area_unserved_gap": Metric(
        lambda run: _area_gap(run, "unserved_share"),
        "The same for the unserved share.",
        "Unserved gap between areas",
        PERCENT,
    ),
    "driver_paid_p10_share": _paid_percentile(10),
    "driver_paid_p90_share": _paid_percentile(90),
    "driver_paid_gini": Metric(
        lambda run: gini(fleet.paid_shares(run)),
        "How unequal that share is.",
        "Gini of paid time",
        INDEX,
    ),
    "queue_growing": Metric(
        fleet.queue_growing,
        "Whether clearly more riders were left waiting in the last quarter than in the third.",
    ),
    "piled_up_share": Metric(
        fleet.piled_up_share,
        "The largest surplus of idle cars in one 4 km square, beyond its share of the requests, "
        "as a share of the fleet.",
        unit=PERCENT,
    ),
    "policy_cpu_s": Metric(
        lambda run: float(run.log.batches["policy_cpu_s"].sum()),
        "CPU time of the policy alone.",
        unit=SECONDS,
    ),
}


def run_metrics(log: Log, plane: Plane, names: Iterable[str] = METRICS) -> dict[str, float]:
    """The figures that every run has."""
    run = CountedRun(log, plane)
    return {name: METRICS[name].measure(run) for name in names}


def declared(column: str) -> Metric | None:
    """The metric of a column of the summary. None for a user's own."""
    if column in METRICS:
        return METRICS[column]
    for feature in FEATURES:
        if metric := feature.metric_of(column):
            return metric
    return None


def compared(columns: Iterable[str] = ()) -> list[str]:
    """The metrics that get intervals: those of every run, then the features' among `columns`."""
    metrics = {name: declared(name) for name in (*METRICS, *columns)}
    return [name for name, metric in metrics.items() if metric and metric.title]


def unit_of(column: str) -> Unit:
    """The unit of a column of the summary. A user's own metric is a plain number."""
    metric = declared(column)
    return metric.unit if metric else NUMBER


def format_metric(column: str, value: float, *, symbol: bool = True) -> str:
    """A value of a column of the summary as text, such as "204 s" or "1.2%"."""
    return format_value(value, unit_of(column), symbol=symbol)


def technical_name(column: str) -> str:
    """A metric's name in a sentence, such as "p99 wait"."""
    metric = declared(column)
    return (metric.noun or metric.title.lower()) if metric else column


def plain_name(column: str) -> str:
    """The same for readers who do not think in percentiles, such as "worst-1% wait"."""
    metric = declared(column)
    return metric.plain_noun if metric and metric.plain_noun else technical_name(column)


def plain_title(column: str) -> str:
    """A metric's title in a figure or in the report."""
    metric = declared(column)
    return capitalised(metric.plain_title or metric.title) if metric else column
