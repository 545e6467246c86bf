"""Intervals from one long run: its window is cut into blocks of time, which stand in for runs.

Every figure is measured again in each block. `statistics.block_interval` makes the interval.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...scenarios.readers.plane import Floats, Plane
from ...sim import Log
from ..declarations.metric import CountedRun
from .fleet_metrics import empty_km_by_block
from .metrics import declared
from .pairing import Figures
from .places import WELL_SAMPLED
from .statistics import EMPTY, TAILS

SHORTEST_BLOCK_S = 45 * 60.0
"""Several rides long, so that the fleet has mostly forgotten how the block began."""
FEWEST_BLOCKS = 4
_MOST_BLOCKS = 24
# Only these are copied for each block, as a large city's rider log is slow to copy whole.
_RIDER_COLUMNS = [
    "counted", "requested_s", "wait_s", "cancelled_s", "dropped_off_s", "origin_lat", "origin_lon",
    "needs",
]  # fmt: skip


def block_figures(
    summary: pd.DataFrame, metrics: Sequence[str], log_of: Callable[[str], Log], plane: Plane
) -> Figures:
    """For each run and metric, its value in each block: starts × seeds × blocks.

    Empty if the windows are too short. Metrics that cannot be cut into blocks are left out.
    """
    start_of_run, starts = summary["start"].factorize()
    seed_of_run, seeds = summary["seed"].factorize()
    # All runs of a start are cut at the same times, so that their blocks pair up.
    requests_s = [
        _counted_requests_s(log_of(run)) for run in summary.drop_duplicates("start")["run"]
    ]
    count = block_count(requests_s)
    if not count:
        return {}
    cuts_s = [_edges_s(times_s, count)[1:-1] for times_s in requests_s]

    figures: Figures = {}
    shape = len(starts), len(seeds), count
    keys = zip(summary["case"], summary["policy"], strict=True)
    for key, run, start, seed in zip(keys, summary["run"], start_of_run, seed_of_run, strict=True):
        log = log_of(run)
        if len(np.unique(np.searchsorted(cuts_s[start], _counted_requests_s(log)))) < count:
            return {}  # The cases differ in their windows.
        own = figures.setdefault(key, {})
        for metric, values in _measure_blocks(log, plane, cuts_s[start], metrics).items():
            own.setdefault(metric, np.full(shape, np.nan))[start, seed] = values
    return figures


def block_count(requests_s: Sequence[Floats]) -> int:
    """The most blocks of equally many riders that every window allows. 0 if that is too few."""
    for count in range(_MOST_BLOCKS, FEWEST_BLOCKS - 1, -1):
        if all(
            len(times_s) >= count * WELL_SAMPLED
            and np.diff(_edges_s(times_s, count)).min() >= SHORTEST_BLOCK_S
            for times_s in requests_s
        ):
            return count
    return 0


def _edges_s(requests_s: Floats, count: int) -> Floats:
    return np.asarray(np.quantile(requests_s, np.linspace(0, 1, count + 1)))


def _counted_requests_s(log: Log) -> Floats:
    return np.asarray(log.riders.loc[log.riders["counted"], "requested_s"], np.float64)


def _measure_blocks(
    log: Log, plane: Plane, cuts_s: Floats, metrics: Sequence[str]
) -> dict[str, Floats]:
    """Each metric in each block. NaN where a block has none of the riders that it is about."""
    count = len(cuts_s) + 1
    run = CountedRun(replace(log, riders=log.riders[_RIDER_COLUMNS]), plane)
    block_of_rider = np.searchsorted(cuts_s, log.riders["requested_s"])
    blocks = [run.only(pd.Series(block_of_rider == n, log.riders.index)) for n in range(count)]
    figures = {}
    for name in metrics:
        metric = declared(name)
        if metric and metric.of_riders:
            values = np.array([metric.measure(block) for block in blocks], dtype=float)
            if name in TAILS:
                # A percentile that falls among the unserved counts as the run's longest wait.
                values[np.isnan(values)] = run.waits_s.max(initial=0)
            figures[name] = values
    if EMPTY in metrics:
        figures[EMPTY] = count * empty_km_by_block(run, cuts_s)
    return figures
