"""Runs lined up by start and seed, so that each is compared with one on the same riders."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from enum import Enum

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...scenarios.readers.plane import Floats
from .statistics import (
    FEWEST_UNITS,
    MEAN,
    RUN_UNSERVED,
    TAILS,
    UNSERVED,
    UNSERVED_MARGIN,
    Difference,
    Interval,
    block_interval,
    t_interval,
)

Key = tuple[str, str]
"""A case and a policy."""
Figures = dict[Key, dict[str, Floats]]
"""By case and policy, then by metric: an array of starts × seeds, NaN where there is no run."""

_DIFFERENCE_COLUMNS = ["difference", "low", "high", "relative", "clear"]
_RATIO_UNITS = ("_s", "_km")
_VALUE_COLUMNS = ["value", "value_low", "value_high"]


class SampleUnit(Enum):
    """What an interval takes to be independent."""

    DAY = "day"
    RUN = "run"
    BLOCK = "block of time"


def line_up(summary: pd.DataFrame, metrics: Sequence[str]) -> Figures:
    """The summary's rows as arrays. A metric that it lacks is all NaN."""
    start_of_run, starts = summary["start"].factorize()
    seed_of_run, seeds = summary["seed"].factorize()
    values = summary.reindex(columns=list(metrics)).to_numpy(float)
    rows_of: dict[Key, list[int]] = {}
    for row, key in enumerate(zip(summary["case"], summary["policy"], strict=True)):
        rows_of.setdefault(key, []).append(row)

    figures: Figures = {}
    for key, rows in rows_of.items():
        figures[key] = {}
        for metric, column in zip(metrics, values[rows].T, strict=True):
            table = np.full((len(starts), len(seeds)), np.nan)
            # A percentile that fell among the unserved is the worst of all. Leaving that run out
            # would flatter the policy, so the percentile is then unknown for all its runs.
            if metric not in TAILS or not np.isnan(column).any():
                table[start_of_run[rows], seed_of_run[rows]] = column
            figures[key][metric] = table
    return figures


class Pairing:
    """Paired differences: of policies from each other, and of cases from a reference case.

    Intervals are widened so that all that the verdict quotes hold at once. `also_judged` are the
    metrics that features add to those. `looks` is how often the results may be looked at to
    decide whether to go on. `yardsticks` are the policies that no service could run.
    `days` has the day of each start; by default all differ. `blocks` is what
    `blocks.block_figures` gives, and serves if the days are too few.
    """

    def __init__(
        self,
        figures: Figures,
        *,
        also_judged: Sequence[str] = (),
        looks: int = 1,
        yardsticks: Collection[str] = (),
        days: Sequence[str] | None = None,
        blocks: Figures | None = None,
    ) -> None:
        self._figures = figures
        self.also_judged = list(also_judged)
        self.looks = looks
        self.yardsticks = set(yardsticks)
        self.cases = list(dict.fromkeys(case for case, _ in figures))
        self.policy_count = len({policy for _, policy in figures})
        self.starts, self.seeds = next(iter(figures.values()))[MEAN].shape if figures else (0, 0)
        day_of_start = np.arange(self.starts) if days is None else pd.factorize(pd.Index(days))[0]
        self.day_count = len(set(day_of_start))
        self._is_on_day = day_of_start == np.arange(self.day_count)[:, None]
        self.by_day = self.day_count >= FEWEST_UNITS
        self._blocks = blocks if blocks and not self.by_day else {}
        self.unit = SampleUnit.DAY if self.by_day else SampleUnit.RUN
        if self._blocks:
            self.unit = SampleUnit.BLOCK

        rivals, cases = max(self.policy_count - 1, 1), max(len(self.cases), 1)
        self.policy_claims = (2 + len(also_judged)) * rivals * cases
        """How many differences between policies are judged: the tail and the mean of each."""
        self.case_claims = (3 + len(also_judged)) * self.policy_count * (cases - 1)
        """The same between cases, where the unserved share is judged too."""

    def policies(self, case: str) -> list[str]:
        """Those with a finished run in a case."""
        return [policy for own_case, policy in self._figures if own_case == case]

    def real_policies(self, case: str) -> list[str]:
        """The same without the yardsticks."""
        return [policy for policy in self.policies(case) if policy not in self.yardsticks]

    def values(self, case: str, policy: str, metric: str) -> Floats:
        """A metric's value in each unit. Blocks are shifted so that their mean is the runs'."""
        values = self._by_unit(self._figures[case, policy][metric])
        blocks = self._in_blocks((case, policy), metric)
        if np.isfinite(blocks).sum() < FEWEST_UNITS:
            return values
        return np.asarray(blocks - nan_mean(blocks) + nan_mean(values))

    def tail(self, cases: Collection[str], policies: Collection[str]) -> str:
        """The highest percentile of all riders' waits that every one of these runs has."""
        return self._shared_tail(
            [
                (case, policy)
                for case, policy in self._figures
                if case in cases and policy in policies
            ]
        )

    def ranked_tail(self, keys: Collection[Key], baseline: Key) -> str:
        """The same of those that may win, so that a rival that loses riders does not coarsen it."""
        if self._shared_tail(keys) == TAILS[0]:
            return TAILS[0]
        return self._shared_tail([key for key in keys if not self.serves_fewer(key, baseline)])

    def _shared_tail(self, keys: Collection[Key]) -> str:
        for tail in TAILS:
            if all(np.isfinite(self._figures[key][tail]).any() for key in keys):
                return tail
        return TAILS[0]

    def serves_fewer(self, own: Key, other: Key) -> bool:
        """Whether one serves fewer riders than another, in the window or outside it.

        Doubt counts against it: the interval is not widened, and a loss of any size in every
        unit is enough. Within a run, so is a loss in some block and a gain in none. One or
        two units would blame a single rider on the policy, and they make no winner anyway.
        """
        if self.unit is SampleUnit.BLOCK:
            change = self.difference(own, other, UNSERVED, claims=1)
            if change.mean > 0 and (change.by_unit >= 0).all():
                return True
        for metric in (UNSERVED, RUN_UNSERVED):
            change = self.difference(own, other, metric, claims=1)
            large = change.mean >= UNSERVED_MARGIN
            in_every_unit = change.units >= FEWEST_UNITS and (change.by_unit > 0).all()
            if large or in_every_unit or t_interval(change.by_unit).low > 0:
                return True
        return False

    def what_if_metrics(self, cases: Collection[str], policies: Collection[str]) -> list[str]:
        """The metrics on which cases are judged."""
        return list(dict.fromkeys([MEAN, self.tail(cases, policies), UNSERVED, *self.also_judged]))

    def between_policies(self, case: str, policy: str, other: str, metric: str) -> Difference:
        return self.difference((case, policy), (case, other), metric, self.policy_claims)

    def between_cases(self, policy: str, case: str, other: str, metric: str) -> Difference:
        return self.difference((case, policy), (other, policy), metric, self.case_claims)

    def difference(self, own: Key, other: Key, metric: str, claims: int) -> Difference:
        """One less the other, with an interval that holds for so many claims at once."""
        values = self._figures[own][metric]
        others = self._figures[other][metric] if other in self._figures else np.nan
        paired_others = np.where(np.isnan(values), np.nan, others)
        by_unit = self._by_unit(values - paired_others)
        by_unit = by_unit[np.isfinite(by_unit)]
        reference = float(nan_mean(self._by_unit(paired_others)))
        family = claims * self.looks
        change = Difference(metric, by_unit, reference, family, *t_interval(by_unit, family=family))
        if self.unit is SampleUnit.BLOCK and change.units:
            paired = np.isfinite(values - paired_others)
            blocks = (self._in_blocks(key, metric, paired) for key in (own, other))
            return _with_blocks(change, *blocks)
        return change

    def _in_blocks(self, key: Key, metric: str, runs: NDArray[np.bool_] | None = None) -> Floats:
        """A metric in the blocks of all starts, with the seeds averaged. Empty if it has none.

        `runs` marks those that count, by start and seed.
        """
        blocks = self._blocks.get(key, {}).get(metric)
        if blocks is None:
            return np.empty(0)
        if runs is not None:
            blocks = np.where(runs[..., None], blocks, np.nan)
        return nan_mean(blocks.transpose(0, 2, 1)).ravel()

    def _by_unit(self, samples: Floats) -> Floats:
        if self.unit is SampleUnit.RUN:
            return samples.ravel()
        if self.unit is SampleUnit.BLOCK:
            return nan_mean(samples)
        return nan_mean(np.where(self._is_on_day, nan_mean(samples), np.nan))

    def judged(self, baseline: str, reference: str) -> Iterator[Difference]:
        """Every difference that the verdict speaks of, but a yardstick's."""
        for case in self.cases:
            policies = self.real_policies(case)
            tail = self.ranked_tail([(case, policy) for policy in policies], (case, baseline))
            for policy in policies:
                if policy != baseline:
                    for metric in (tail, MEAN, *self.also_judged):
                        yield self.between_policies(case, policy, baseline, metric)
                if case != reference:
                    for metric in self.what_if_metrics([case, reference], [policy]):
                        yield self.between_cases(policy, case, reference, metric)

    def comparisons(
        self, baseline: str, metrics: Sequence[str], forecasts: Mapping[str, str]
    ) -> pd.DataFrame:
        """A row for each case, policy and metric: its mean, and that less the baseline's."""
        rows = []
        for case, policy in self._figures:
            for metric in metrics:
                change = self.between_policies(case, policy, baseline, metric)
                value = t_interval(self.values(case, policy, metric))
                keys = case, policy, baseline, metric
                rows.append((*keys, change.units, *value, *change.row(), forecasts[case]))
        key_columns = ["case", "policy", "baseline", "metric"]
        columns = [*key_columns, "units", *_VALUE_COLUMNS, *_DIFFERENCE_COLUMNS, "forecast"]
        return pd.DataFrame(rows, columns=columns)

    def what_ifs(self, reference: str, metrics: Sequence[str]) -> pd.DataFrame:
        """A row for each policy, other case and metric: the case less the reference."""
        rows = []
        for case, policy in self._figures:
            if case != reference:
                for metric in metrics:
                    change = self.between_cases(policy, case, reference, metric)
                    rows.append((policy, case, reference, metric, *change.row()))
        columns = ["policy", "case", "reference", "metric", *_DIFFERENCE_COLUMNS]
        return pd.DataFrame(rows, columns=columns)


def _with_blocks(change: Difference, own: Floats, other: Floats) -> Difference:
    """A difference between whole runs, with the interval that their blocks of time give."""
    known = np.isfinite(own - other)
    if known.sum() < FEWEST_UNITS:
        return change
    own, other, reference = own[known], other[known], change.reference
    is_positive = min(own.min(), other.min(), reference, reference + change.mean) > 0
    if change.metric.endswith(_RATIO_UNITS) and is_positive:
        # As ratios, a rush hour with long waits weighs no more than a quiet one, and no bound
        # reaches below a wait of zero.
        logs = block_interval(np.log1p(change.relative), np.log(own / other), family=change.family)
        bounds = Interval(*(reference * np.expm1(logs)))
    else:
        bounds = block_interval(change.mean, own - other, family=change.family)
    return change._replace(by_unit=own - other, low=float(bounds.low), high=float(bounds.high))


def nan_mean(values: Floats) -> Floats:
    """Along the last axis, without the NaNs. Unlike NumPy's, it is silent when all are NaN."""
    counts = np.isfinite(values).sum(axis=-1)
    return np.asarray(np.nansum(values, axis=-1) / np.where(counts, counts, np.nan))
