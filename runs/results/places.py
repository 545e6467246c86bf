"""Waits by area and by time of day."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...scenarios.readers.plane import Plane

AREA_M = 1000.0
SLOT_S = 900.0
WELL_SAMPLED = 30
"""Riders that an area or a time slot needs before its figures are taken seriously."""


def squares(plane: Plane, table: pd.DataFrame, end: str, size_m: float) -> NDArray[np.complex128]:
    """The centre of the square that each row's `end` lies in, as metres east + north × 1j."""
    cells = np.floor(plane.to_xy(table[f"{end}_lat"], table[f"{end}_lon"]) / size_m)
    return np.asarray((cells + 0.5) * size_m @ np.array([1, 1j]))


def by_area(riders: pd.DataFrame, plane: Plane, size_m: float = AREA_M) -> pd.DataFrame:
    """A row for each square of the plane with a pickup: its centre, and its riders' figures."""
    centres = squares(plane, riders, "origin", size_m)
    table = wait_figures(
        riders.assign(east_m=centres.real, north_m=centres.imag), ["east_m", "north_m"]
    )
    lat, lon = plane.to_lat_lon(table[["east_m", "north_m"]].to_numpy(np.float64))
    table.insert(2, "lat", lat)
    table.insert(3, "lon", lon)
    return table


def by_time(riders: pd.DataFrame, start: pd.Timestamp) -> pd.DataFrame:
    """A row for each quarter of an hour of the day, for a run that began at `start`."""
    clock_s = (start - start.normalize()).total_seconds()
    slot_s = (riders["requested_s"] + clock_s) // SLOT_S * SLOT_S % 86400
    table = wait_figures(riders.assign(slot_s=slot_s), ["slot_s"])
    clock = [f"{slot // 3600:02.0f}:{slot % 3600 // 60:02.0f}" for slot in table.pop("slot_s")]
    table.insert(0, "time_of_day", clock)
    return table


def wait_figures(riders: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A row for each group of riders."""
    waits = riders.groupby(keys)["wait_s"]
    table = pd.DataFrame({"riders": waits.size(), "served": waits.count()})
    return table.assign(
        unserved_share=1 - table["served"] / table["riders"],
        wait_mean_s=waits.mean(),
        wait_p95_s=waits.quantile(0.95),
        well_sampled=table["riders"] >= WELL_SAMPLED,
    ).reset_index()
