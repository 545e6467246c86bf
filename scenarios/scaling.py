"""More or less demand, in the same pattern of place and time."""

import math

import numpy as np
import pandas as pd

from .demand import ENDS

SHIFT_S, SHIFT_M = 300.0, 100.0
_M_PER_DEGREE = 111_200.0
# Its multiples spread evenly over 0 to 1, so that any stretch of time keeps its share.
_GOLDEN = (math.sqrt(5) - 1) / 2


def scaled_demand(trips: pd.DataFrame, factor: float) -> pd.DataFrame:
    """The trips with `factor` times the demand: thinned evenly, or copied nearby.

    The riders of a smaller factor are a subset of those of a larger one. The column `draw` gives
    each rider the same random numbers at any factor. A copy has no `source_row`.
    """
    if factor == 1 or trips.empty:
        return trips
    # Each trip has a number in [0, 1). Its nth copy is kept if n plus that is below the factor.
    threshold = (np.arange(len(trips)) + 0.5) * _GOLDEN % 1
    times = trips["requested_at"]
    parts: list[pd.DataFrame] = []
    for copy in range(math.ceil(factor)):
        part = trips.assign(draw=np.arange(len(trips)) + copy * len(trips))
        if copy:
            shift = np.random.default_rng(copy).uniform(-1, 1, (len(trips), 5))
            moved = pd.to_timedelta((SHIFT_S * shift[:, 0]).round(), unit="s")
            # At the ends a copy moves inwards, or the first and last minutes would get too few.
            inside = (times + moved).between(times.min(), times.max())
            part["requested_at"] = (
                (times + moved).where(inside, times - moved).clip(times.min(), times.max())
            )
            degrees = SHIFT_M / _M_PER_DEGREE * shift[:, 1:]
            degrees[:, 1::2] /= np.cos(np.radians(trips[["origin_lat"]].to_numpy()))
            part[ENDS] += degrees
            part["source_row"] = -1
        parts.append(part[copy + threshold < factor])
    return pd.concat(parts).sort_values("requested_at", kind="stable", ignore_index=True)
