"""The waits of the riders with each need, in columns such as `need_wheelchair_wait_p90_s`."""

import re
from collections.abc import Iterable
from dataclasses import replace

from ...declarations.metric import CountedRun, Metric
from ...declarations.waits import OF_THE_SERVED, WAIT_METRICS

JUDGED = "wait_p90_s"
"""Few riders have a need, so a higher percentile would rest on one or two of them."""
WITH_INTERVALS = (JUDGED, "wait_mean_s", "unserved_share")
_MEASURED = ("riders", "wait_p50_s", "wait_p95_s", "wait_p99_s", "wait_max_s", *WITH_INTERVALS)
_COLUMN = re.compile(rf"need_(.+?)_({'|'.join(_MEASURED)})")


def need_column(need: str, metric: str) -> str:
    return f"need_{need}_{metric}"


def need_of(column: str) -> tuple[str, str] | None:
    """The need and the metric that `need_column` joined. None for any other column."""
    found = _COLUMN.fullmatch(column)
    return (found[1], found[2]) if found else None


def needs_in(columns: Iterable[str]) -> list[str]:
    """The needs that a summary has figures of."""
    parts = filter(None, map(need_of, columns))
    return [need for need, metric in parts if metric == JUDGED]


def measure_needs(run: CountedRun, needs: Iterable[str]) -> dict[str, float]:
    figures = {}
    for need in needs:
        subset = _with_need(run, need)
        for metric in _MEASURED:
            figures[need_column(need, metric)] = WAIT_METRICS[metric].measure(subset)
    return figures


def _with_need(run: CountedRun, need: str) -> CountedRun:
    # The log lists each rider's needs with commas between them.
    return run.only(run.log.riders["needs"].str.contains(f"(?:^|,){need}(?:,|$)").astype(bool))


def need_metric(need: str, name: str) -> Metric:
    """The declaration of a metric of waits, renamed for the riders with a need."""
    of_all = WAIT_METRICS[name]
    metric = replace(of_all, measure=lambda run: of_all.measure(_with_need(run, need)))
    if name not in WITH_INTERVALS:
        return replace(metric, title="")
    noun = metric.noun or metric.title.lower()
    return replace(
        metric,
        title=f"{metric.title.removesuffix(OF_THE_SERVED)}, {need}",
        plain_title=f"{(metric.plain_title or metric.title).removesuffix(OF_THE_SERVED)}, {need}",
        noun=f"{noun} of those who need {need}",
        plain_noun=f"{metric.plain_noun or noun} of those who need {need}",
    )
