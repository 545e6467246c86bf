"""How large a gap between two groups of riders chance alone may give.

Riders are not independent: those who ask in one place or at one time share the same shortage of
cars. So a gap must exceed two margins. One comes from shuffling the groups among zones or riders,
and the other from how much the groups' figures vary between blocks of time.
"""

import math

import numpy as np
import pandas as pd
from scipy.special import gammaln, stdtrit

from ...scenarios.readers.plane import Floats

_LEVEL = 0.05
_BLOCK_S = 1800.0
_FEWEST_BLOCKS = 6
_ROUNDING = 1e-9


class Sample:
    """The riders of one policy's runs in one case, and the units in which chance acts on them.

    `riders` has a row for each rider and run, with `start`, `rider`, `group`, `zone` and
    `clock_s`. Seeds replay the same riders, so a rider's rows always fall in one unit.
    """

    def __init__(self, riders: pd.DataFrame) -> None:
        self._riders = riders
        self._groups, names = pd.factorize(riders["group"], sort=True)
        self.names = [str(name) for name in names]
        self._shuffles_zones = _belongs_to_zones(riders)
        unit = ["zone"] if self._shuffles_zones else ["start", "rider"]
        self._units = _numbered(riders, [*unit, "group"])
        self._starts = pd.factorize(riders["start"])[0]
        self._blocks = _time_blocks(riders)

    def means(self, figure: str) -> Floats:
        """Each group's mean of a column of the riders, in the order of `names`."""
        totals = np.bincount(self._groups, self._riders[figure])
        return np.asarray(totals / np.bincount(self._groups))

    def margin(self, figure: str, worst: int, best: int, family: int) -> float:
        """The gap that chance exceeds in one of 20 × `family` samples. NaN with too few units.

        It allows for `worst` and `best` having been picked as the extremes of all the groups.
        """
        values = self._riders[figure].to_numpy(float)
        by_shuffling = self._shuffle_margin(values, worst, best, family)
        by_blocks = self._block_margin(values, worst, best, family)
        return float(np.maximum(by_shuffling, by_blocks)) * (1 + _ROUNDING)

    def _shuffle_margin(self, values: Floats, worst: int, best: int, family: int) -> float:
        """From a permutation test, which deals the groups' labels to the units at random."""
        if not self._shuffles_zones:
            # Groups are compared within each start, so a bad day is no part of the noise.
            start_means = np.bincount(self._starts, values) / np.bincount(self._starts)
            values = values - start_means[self._starts]
        sizes = np.bincount(self._units).astype(float)
        totals = np.bincount(self._units, values)
        labels = np.zeros(len(sizes), int)
        labels[self._units] = self._groups
        log_arrangements = gammaln(len(labels) + 1) - gammaln(np.bincount(labels) + 1).sum()
        if log_arrangements < math.log(2 * family / _LEVEL):
            return np.nan
        squared_sizes = sizes**2

        def means_and_variances(labels: np.ndarray) -> tuple[Floats, Floats]:
            # In variances of one unit. A group of few units, or with one large unit, varies more.
            riders = np.bincount(labels, sizes)
            variances = np.bincount(labels, squared_sizes) / riders**2
            return np.bincount(labels, totals) / riders, variances

        rng = np.random.default_rng(0)  # The same results always get the same verdict.
        count = int(np.clip(40 * family, 200, 600))
        statistics = []
        for _ in range(count - 1):
            means, variances = means_and_variances(rng.permutation(labels))
            scale = math.sqrt(variances[means.argmax()] + variances[means.argmin()])
            statistics.append(np.ptp(means) / scale)
        critical = sorted(statistics)[-max(int(_LEVEL * count / family), 1)]
        _, variances = means_and_variances(labels)
        return float(critical * math.sqrt(variances[worst] + variances[best]))

    def _block_margin(self, values: Floats, worst: int, best: int, family: int) -> float:
        """From an analysis of variance, whose observations are each group's mean in each block."""
        groups, blocks = len(self.names), int(self._blocks.max()) + 1
        cells = self._groups * blocks + self._blocks
        sizes = np.bincount(cells, minlength=groups * blocks).reshape(groups, blocks)
        totals = np.bincount(cells, values, groups * blocks).reshape(groups, blocks)
        riders = sizes.sum(axis=1)
        residuals = totals / np.maximum(sizes, 1) - (totals.sum(axis=1) / riders)[:, None]
        freedom = np.count_nonzero(sizes) - groups

        # If the two mostly ride at the same times, a time that is bad for everyone cancels out
        # of their gap. Hours share no block, but they do share good and bad days.
        starts = np.zeros(blocks, int)
        starts[self._blocks] = self._starts
        for periods in np.arange(blocks), pd.factorize(starts)[0]:
            worst_shares = np.bincount(periods, sizes[worst]) / riders[worst]
            best_shares = np.bincount(periods, sizes[best]) / riders[best]
            if np.minimum(worst_shares, best_shares).sum() > 0.5:
                period_totals = np.bincount(periods, (sizes * residuals).sum(axis=0))
                effects = period_totals / np.bincount(periods, sizes.sum(axis=0))
                residuals -= effects[periods]
                freedom -= len(effects) - 1
                break
        if freedom < 1:
            return np.nan
        variance = (sizes * residuals**2).sum() / freedom
        standard_error = math.sqrt(variance * (1 / riders[worst] + 1 / riders[best]))
        comparisons = family * math.comb(groups, 2)
        return float(stdtrit(freedom, 1 - _LEVEL / 2 / comparisons) * standard_error)


def _belongs_to_zones(riders: pd.DataFrame) -> bool:
    """Whether the groups are sets of zones, such as boroughs or bands of income.

    Zones differ for many reasons, so any such sets differ a little. This is read from the riders,
    as a column of the trip file can belong to the zone too. Groups that are mostly single zones
    are not sets: the question is then about those very zones.
    """
    pairs = riders[["zone", "group"]].dropna().drop_duplicates()
    if pairs.empty or not pairs["zone"].is_unique:
        return False
    return bool(pairs.groupby("group", observed=True).size().median() > 1)


def _time_blocks(riders: pd.DataFrame) -> np.ndarray:
    """Each rider's block of time, numbered from 0."""
    half_hours = _numbered(riders.assign(block=riders["clock_s"] // _BLOCK_S), ["start", "block"])
    if _one_group_in_each(riders, half_hours):
        days = pd.factorize(riders["clock_s"] // 86400)[0]
        # Groups of whole days, such as rainy ones, must differ by more than days do.
        return days if _one_group_in_each(riders, days) else half_hours
    if half_hours.max() + 1 >= _FEWEST_BLOCKS:
        return half_hours
    # A short window is cut finer. Its groups ride side by side, and share what lasts longer.
    parts = math.ceil(_FEWEST_BLOCKS / riders["start"].nunique())
    elapsed = riders.groupby("start")["clock_s"].rank(method="max", pct=True)
    return _numbered(riders.assign(block=np.ceil(elapsed * parts)), ["start", "block"])


def _one_group_in_each(riders: pd.DataFrame, blocks: np.ndarray) -> bool:
    return bool(riders["group"].groupby(blocks).nunique().max() == 1)


def _numbered(riders: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """A number from 0 for each combination of the keys."""
    return riders.groupby(keys, observed=True, dropna=False).ngroup().to_numpy()
