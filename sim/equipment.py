"""Which cars have which features, such as room for a wheelchair."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..policies.batch import Flags, Indices

Shares = tuple[tuple[str, float], ...]
"""A number for each name."""
_ROUNDING = 1e-9


def equipped(drivers: int, shares: Shares) -> dict[str, Flags]:
    """Which cars have each feature. The fleet has each share, rounded up.

    Any first n drivers have it to within one car, so it holds as shifts change.
    """
    features: dict[str, Flags] = {}
    kinds = np.zeros(drivers, np.intp)
    for name, share in shares:
        features[name] = _spread(share, kinds)
        kinds = 2 * kinds + features[name]
    return features


def _spread(share: float, kinds: Indices) -> Flags:
    """Equip a share of the cars, evenly over the kinds that earlier features have made."""
    has = np.zeros(len(kinds), bool)
    seen: Counter[int] = Counter()
    given: Counter[int] = Counter()
    total = 0
    for car, kind in enumerate(kinds.tolist()):
        seen[kind] += 1
        wanted = share * (car + 1) - _ROUNDING
        kind_is_short = given[kind] < share * seen[kind] - _ROUNDING
        fleet_is_short = total + 1 <= wanted or car == len(kinds) - 1
        if total < wanted and (kind_is_short or fleet_is_short):
            has[car] = True
            given[kind] += 1
            total += 1
    return has


def among(flags: Mapping[str, Flags], rows: Indices) -> dict[str, Flags]:
    return {name: each[rows] for name, each in flags.items()}


def names_of(flags: Mapping[str, Flags], rows: Indices) -> pd.api.extensions.ExtensionArray:
    """For the logs: each row's names with commas between them, or an empty text."""
    kinds, codes = [""], np.zeros(len(rows), np.intp)
    for name, each in sorted(flags.items()):
        codes += len(kinds) * each[rows]
        kinds += [f"{kind},{name}".lstrip(",") for kind in kinds]
    return pd.array(kinds, "string").take(codes)
