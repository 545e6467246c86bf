"""Runs lined up by start and seed, so that each is compared with one on the same riders."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ...scenarios.readers.plane import Floats
from .statistics import FEWEST_UNITS, MEAN, TAILS, UNSERVED, Difference, t_interval

Figures = dict[tuple[str, str], dict[str, Floats]]
"""By case and policy, then by metric: an array of starts × seeds, NaN where there is no run."""

_DIFFERENCE_COLUMNS = ["difference", "low", "high", "relative", "clear"]
_VALUE_COLUMNS = ["value", "value_low", "value_high"]


def line_up(summary: pd.DataFrame, metrics: Sequence[str]) -> Figures:
    """The summary's rows as arrays. A metric that it lacks is all NaN."""
    start_of_run, starts = summary["start"].factorize()
    seed_of_run, seeds = summary["seed"].factorize()
    values = summary.reindex(columns=list(metrics)).to_numpy(float)
    rows_of: dict[tuple[str, str], list[int]] = {}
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
    """

    def __init__(
        self,
        figures: Figures,
        *,
        also_judged: Sequence[str] = (),
        looks: int = 1,
        yardsticks: Collection[str] = (),
    ) -> None:
        self._figures = figures
        self.also_judged = list(also_judged)
        self.looks = looks
        self.yardsticks = set(yardsticks)
        self.cases = list(dict.fromkeys(case for case, _ in figures))
        self.policy_count = len({policy for _, policy in figures})
        self.starts, self.seeds = next(iter(figures.values()))[MEAN].shape if figures else (0, 0)
        self.by_day = self.starts >= FEWEST_UNITS
        """Whether the unit is the start, with its seeds averaged, or else the run."""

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
        """A metric's value in each unit."""
        return self._by_unit(self._figures[case, policy][metric])

    def tail(self, cases: Collection[str], policies: Collection[str]) -> str:
        """The highest percentile of all riders' waits that every one of these runs has."""
        chosen = [
            metrics
            for (case, policy), metrics in self._figures.items()
            if case in cases and policy in policies
        ]
        for tail in TAILS:
            if all(np.isfinite(metrics[tail]).any() for metrics in chosen):
                return tail
        return TAILS[0]

    def what_if_metrics(self, cases: Collection[str], policies: Collection[str]) -> list[str]:
        """The metrics on which cases are judged."""
        return list(dict.fromkeys([MEAN, self.tail(cases, policies), UNSERVED, *self.also_judged]))

    def between_policies(self, case: str, policy: str, other: str, metric: str) -> Difference:
        return self._difference((case, policy), (case, other), metric, self.policy_claims)

    def between_cases(self, policy: str, case: str, other: str, metric: str) -> Difference:
        return self._difference((case, policy), (other, policy), metric, self.case_claims)

    def _difference(
        self, own: tuple[str, str], other: tuple[str, str], metric: str, claims: int
    ) -> Difference:
        values = self._figures[own][metric]
        others = self._figures[other][metric] if other in self._figures else np.nan
        paired_others = np.where(np.isnan(values), np.nan, others)
        by_unit = self._by_unit(values - paired_others)
        by_unit = by_unit[np.isfinite(by_unit)]
        reference = float(nan_mean(self._by_unit(paired_others)))
        family = claims * self.looks
        return Difference(metric, by_unit, reference, family, *t_interval(by_unit, family=family))

    def _by_unit(self, runs: Floats) -> Floats:
        return nan_mean(runs) if self.by_day else runs.ravel()

    def judged(self, baseline: str, reference: str) -> Iterator[Difference]:
        """Every difference that the verdict speaks of, but a yardstick's."""
        for case in self.cases:
            policies = self.real_policies(case)
            for policy in policies:
                if policy != baseline:
                    for metric in (self.tail([case], policies), MEAN, *self.also_judged):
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


def nan_mean(values: Floats) -> Floats:
    """Along the last axis, without the NaNs. Unlike NumPy's, it is silent when all are NaN."""
    counts = np.isfinite(values).sum(axis=-1)
    return np.asarray(np.nansum(values, axis=-1) / np.where(counts, counts, np.nan))
