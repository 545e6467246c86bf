"""The record of a run, from which every figure is computed."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..policies.batch import Floats, Indices
from ..scenarios.readers.plane import Plane

NOBODY = -1


@dataclass(frozen=True)
class Log:
    """What happened in a run. Times are seconds since its start."""

    riders: pd.DataFrame
    """A row for each rider."""
    drivers: pd.DataFrame
    """A row for each leg. A driver's legs follow one another from the start to the end."""
    batches: pd.DataFrame
    """A row for each batch."""
    warmup_s: float
    duration_s: float


class State(IntEnum):
    """What a driver is doing. The log holds the names in lower case."""

    IDLE = 0
    TO_PICKUP = 1
    CARRYING = 2
    REPOSITIONING = 3
    OFF_SHIFT = 4


class BatchRow(NamedTuple):
    """One row of the batch log."""

    time_s: float
    waiting: int
    offered: int
    matched: int
    out_of_reach: int
    repositioned: int
    hedge: str | None
    guarantee: str | None
    policy_cpu_s: float


def batch_table(rows: list[BatchRow]) -> pd.DataFrame:
    """The batch log."""
    table = pd.DataFrame(rows, columns=list(BatchRow._fields))
    return table.astype({"hedge": "string", "guarantee": "string"})


def optional_ids(ids: Indices) -> pd.arrays.IntegerArray:
    """Rider or driver numbers, null for nobody."""
    return pd.arrays.IntegerArray(ids.astype(np.int64), ids == NOBODY)


class _Change(NamedTuple):
    drivers: Indices
    state: State
    time_s: Floats | float
    xy: Floats
    driven_m: Floats | float
    riders: Indices | int


class DriverDiary:
    """Collects the drivers' changes of state in columns, and turns them into legs."""

    def __init__(self) -> None:
        self._changes: list[_Change] = []

    def note(
        self,
        drivers: Indices,
        state: State,
        time_s: Floats | float,
        places: Floats,
        driven_m: Floats | float = 0.0,
        riders: Indices | int = NOBODY,
    ) -> None:
        """Drivers enter `state` at `places`, `driven_m` after their last change.

        Each driver's changes must be noted in the order in which they happen.
        """
        if len(drivers):
            self._changes.append(_Change(drivers, state, time_s, places[:, :2], driven_m, riders))

    def legs(self, plane: Plane, until_s: float) -> pd.DataFrame:
        """The driver log, up to `until_s` or the last change if that is later."""
        driver = self._column("drivers", np.intp)
        order = np.argsort(driver, kind="stable")
        driver = driver[order]
        state = self._column("state", np.int8)[order]
        start_s = self._column("time_s", np.float64)[order]
        lat, lon = plane.to_lat_lon(np.concatenate([each.xy for each in self._changes])[order])

        # A leg ends at the driver's next change. The last one stands still until the end.
        goes_on = np.append(driver[1:] == driver[:-1], False)
        following = np.arange(len(driver)) + goes_on
        end_s = np.where(goes_on, start_s[following], max(until_s, start_s.max()))
        driven_m = np.where(goes_on, self._column("driven_m", np.float64)[order][following], 0.0)
        rider = self._column("riders", np.intp)[order]

        keep = np.flatnonzero((end_s > start_s) | (rider != NOBODY))
        names = pd.Index([each.name.lower() for each in State])
        columns = {
            "driver": driver[keep],
            "state": pd.Categorical.from_codes(state[keep], names),
            "rider": optional_ids(rider[keep]),
            "start_s": start_s[keep],
            "end_s": end_s[keep],
            "from_lat": lat[keep],
            "from_lon": lon[keep],
            "to_lat": lat[following[keep]],
            "to_lon": lon[following[keep]],
            "distance_m": driven_m[keep],
        }
        return pd.DataFrame(columns, copy=False)

    def _column(self, name: str, dtype: type[np.generic]) -> NDArray[Any]:
        column = np.empty(sum(len(change.drivers) for change in self._changes), dtype)
        row = 0
        for change in self._changes:
            column[row : row + len(change.drivers)] = getattr(change, name)
            row += len(change.drivers)
        return column
