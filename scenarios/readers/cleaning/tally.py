"""Counts of whole numbers, gathered a chunk at a time."""

from collections import Counter

import numpy as np
import pandas as pd

from ..plane import Floats
from ..values.arrays import Ints


class Tally:
    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()

    def add(self, values: Ints) -> None:
        counts = pd.Series(values).value_counts(sort=False)
        self._counts.update(dict(zip(counts.index.tolist(), counts.tolist(), strict=True)))

    def arrays(self) -> tuple[Ints, Ints]:
        """The values in rising order, and how often each came."""
        pairs = np.array(sorted(self._counts.items()), np.int64).reshape(-1, 2)
        return pairs[:, 0], pairs[:, 1]


def quantile(values: Floats | Ints, counts: Ints, share: float) -> float:
    """Of values that each came some number of times."""
    order = np.argsort(values, kind="stable")
    return float(values[order][np.cumsum(counts[order]).searchsorted(share * counts.sum())])
