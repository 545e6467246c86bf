"""Random numbers that depend on what a row holds, not on where or with what it is read."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .plane import Floats
from .spool import Records

Keys = NDArray[np.uint64]

# One stream of numbers for each use, so that the uses are independent.
SAMPLE, SPREAD, DRAW = 1, 2, 3
ORIGIN, DESTINATION = 1 << 20, 2 << 20

# Values are rounded, so that a file saved with fewer digits gives the same keys.
_SCALES = {
    "origin_lat": 1e4,
    "origin_lon": 1e4,
    "destination_lat": 1e4,
    "destination_lon": 1e4,
    "duration_s": 1,
}


def _mixed(values: Keys) -> Keys:
    """One step of SplitMix64 (Steele, Lea and Flood, 2014)."""
    values = values + np.uint64(0x9E3779B97F4A7C15)
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))


def row_keys(trips: Records) -> Keys:
    """A hash of each trip. Equal rows are numbered, so that they too get different keys."""
    keys = _mixed((trips["requested_at"] // 10**6).view(np.uint64))
    for name, scale in _SCALES.items():
        values = np.clip(np.nan_to_num(trips[name], nan=-1), -1e9, 1e9)
        # The odd half keeps round decimals away from the edge between two keys.
        keys = _mixed(keys ^ np.floor(values * scale + 0.5037).astype(np.int64).view(np.uint64))
    repeat = np.zeros(len(keys), np.uint64)
    shared = np.flatnonzero(pd.Series(keys).duplicated(keep=False))
    # Rows that differ only beyond the rounding are numbered by value, not by position.
    shared = shared[np.lexsort([trips[name][shared] for name in ("requested_at", *_SCALES)])]
    repeat[shared] = pd.Series(shared).groupby(keys[shared], sort=False).cumcount()
    return _mixed(keys + repeat)


def uniform(keys: Keys, stream: int) -> Floats:
    """A number in [0, 1) for each key."""
    salt = _mixed(np.array([stream], np.uint64))
    return np.asarray((_mixed(keys ^ salt) >> np.uint64(11)) / 2.0**53)
