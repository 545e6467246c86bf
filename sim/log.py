"""The record of a run, from which every figure is computed."""

from dataclasses import dataclass
from enum import IntEnum
from struct import Struct
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..policies.batch import Indices
from ..scenarios.readers.plane import Plane

NOBODY = -1
CANCEL_REASONS = ["no_match", "late_pickup"]
ZONES = ["origin_zone", "destination_zone"]
RIDER_COLUMNS = [
    *("rider", "counted", "outcome", "driver", "requested_s", "matched_s", "picked_up_s"),
    *("dropped_off_s", "cancelled_s", "wait_s", "origin_lat", "origin_lon", "destination_lat"),
    *("destination_lon", "source_row", "cancel_reason", *ZONES, "needs", "party"),
    *("shared", "detour_s", "direct_m", "promised_s"),
]
"""Any others in a rider log are the user's own."""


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
    matched: int = 0
    out_of_reach: int = 0
    repositioned: int = 0
    hedge: str | None = None
    guarantee: str | None = None
    policy_cpu_s: float = 0.0
    declined: int = 0
    drifted: int = 0
    fallback_reason: str | None = None


def batch_table(rows: list[BatchRow]) -> pd.DataFrame:
    """The batch log."""
    table = pd.DataFrame(rows, columns=list(BatchRow._fields))
    return table.astype(dict.fromkeys(["hedge", "guarantee", "fallback_reason"], "string"))


def optional_ids(ids: Indices) -> pd.arrays.IntegerArray:
    """Rider or driver numbers, null for nobody."""
    return pd.arrays.IntegerArray(ids.astype(np.int64), ids == NOBODY)


class LegLog:
    """The drivers' changes of state, noted as they happen."""

    # For speed and memory: a day has a million changes, so they are packed as bytes.
    _ROW = Struct("8d")

    def __init__(self) -> None:
        self._numbers = bytearray()

    def add(
        self,
        driver: int,
        state: State,
        rider: int,
        time_s: float,
        metres: float,
        aboard: int,
        place: tuple[float, ...],
    ) -> None:
        """Note a change. `metres` were driven since the one before, and `aboard` counts people."""
        row = self._ROW.pack(driver, state, rider, time_s, metres, aboard, place[0], place[1])
        self._numbers += row

    def columns(self, plane: Plane, until_s: float) -> dict[str, Any]:
        """The first columns of the driver log, up to `until_s` or the last change if later."""
        changes = np.frombuffer(self._numbers).reshape(-1, 8)
        changes = changes[np.argsort(changes[:, 0], kind="stable")]
        driver, state, rider = changes[:, :3].T.astype(np.intp)
        start_s, metres = changes[:, 3:5].T
        lat, lon = plane.to_lat_lon(changes[:, 6:])

        # A leg ends at the driver's next change. The last one stands still until the end.
        goes_on = np.append(driver[1:] == driver[:-1], False)
        following = np.arange(len(driver)) + goes_on
        end_s = np.where(goes_on, start_s[following], max(until_s, start_s.max()))
        driven_m = np.where(goes_on, metres[following], 0.0)

        keep = np.flatnonzero((end_s > start_s) | (rider != NOBODY))
        names = pd.Index([each.name.lower() for each in State])
        return {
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
            "aboard": changes[keep, 5].astype(np.intp),
        }
