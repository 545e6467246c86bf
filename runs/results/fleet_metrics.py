"""How the figures of the fleet and of the batches are measured. `metrics.py` declares them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...scenarios.readers.plane import Floats
from ..declarations.metric import CountedRun, distance_km
from .places import squares

_PILE_AREA_M = 4000.0
_PILE_MOMENTS = 24
# In a smaller fleet than this, a few cars together are chance.
_SMALL_FLEET = 50


def empty_km(run: CountedRun) -> float:
    """A drive to a rider counts whole if the rider counts, just as that rider's wait does."""
    return distance_km(run.pickup_legs) + repositioning_km(run)


def repositioning_km(run: CountedRun) -> float:
    """These legs belong to no rider, so the part of each inside the counted time counts."""
    return float(_counted_metres(run, run.legs("repositioning")).sum(skipna=False) / 1000)


def empty_km_by_block(run: CountedRun, cuts_s: Floats) -> Floats:
    """`empty_km` between the times `cuts_s`. Each drive counts where it begins."""
    pickups, moves = run.pickup_legs, run.legs("repositioning")
    metres = np.concatenate([pickups["distance_m"], _counted_metres(run, moves)])
    blocks = np.searchsorted(cuts_s, np.concatenate([pickups["start_s"], moves["start_s"]]))
    return np.bincount(blocks, metres, minlength=len(cuts_s) + 1) / 1000


def _counted_metres(run: CountedRun, legs: pd.DataFrame) -> "pd.Series[float]":
    counted_part = _counted_seconds(run, legs) / (legs["end_s"] - legs["start_s"])
    return legs["distance_m"] * counted_part.fillna(0)


def _counted_seconds(run: CountedRun, legs: pd.DataFrame) -> "pd.Series[float]":
    """How much of each leg lies between the end of the warm-up and the end of the window."""
    counted_time = run.log.warmup_s, run.log.duration_s
    return legs["end_s"].clip(*counted_time) - legs["start_s"].clip(*counted_time)


def _driver_seconds(run: CountedRun) -> tuple[Floats, Floats]:
    """For each driver who worked: the seconds with a rider aboard, and those on shift."""
    legs = run.log.drivers
    seconds = _counted_seconds(run, legs)
    paid_s = np.bincount(legs["driver"], seconds.where(legs["state"] == "carrying", 0))
    on_shift_s = np.bincount(legs["driver"], seconds.where(legs["state"] != "off_shift", 0))
    worked = on_shift_s > 0
    return paid_s[worked].astype(float), on_shift_s[worked].astype(float)


def utilisation(run: CountedRun) -> float:
    paid_s, on_shift_s = _driver_seconds(run)
    return float(paid_s.sum() / on_shift_s.sum()) if len(on_shift_s) else np.nan


def paid_shares(run: CountedRun) -> Floats:
    """Each driver's share of the time on shift with a rider aboard."""
    paid_s, on_shift_s = _driver_seconds(run)
    return paid_s / on_shift_s


def piled_up_share(run: CountedRun) -> float:
    """The largest surplus of idle cars in any area at any moment, as a share of the fleet.

    An area has a surplus when its share of the idle cars exceeds its share of the requests.
    """
    idle = run.legs("idle")
    on_shift = run.log.drivers[run.log.drivers["state"] != "off_shift"]
    area_of_leg, areas = pd.factorize(squares(run.plane, idle, "from", _PILE_AREA_M))
    origins = pd.Series(squares(run.plane, run.riders, "origin", _PILE_AREA_M))
    demand_share = origins.value_counts(normalize=True).reindex(areas, fill_value=0).to_numpy()
    largest = 0.0
    for time_s in np.linspace(run.log.warmup_s, run.log.duration_s, _PILE_MOMENTS, endpoint=False):
        idle_cars = np.bincount(area_of_leg[_under_way(idle, time_s)], minlength=len(areas))
        surplus = (idle_cars - idle_cars.sum() * demand_share).max(initial=0)
        fleet_size = max(_under_way(on_shift, time_s).sum(), _SMALL_FLEET)
        largest = max(largest, surplus / fleet_size)
    return largest


def _under_way(legs: pd.DataFrame, time_s: float) -> NDArray[np.bool_]:
    return (legs["start_s"].to_numpy() <= time_s) & (legs["end_s"].to_numpy() > time_s)


def batch_share(run: CountedRun, chosen: "pd.Series[bool]") -> float:
    """The chosen batches, as a share of those after the warm-up with both riders and drivers."""
    batches = run.log.batches
    after_warmup = batches["time_s"] >= run.log.warmup_s
    decided = after_warmup & (batches["waiting"] > 0) & (batches["offered"] > 0)
    return int((chosen & decided).sum()) / max(int(decided.sum()), 1)


def queue_growing(run: CountedRun) -> bool:
    """Whether batches left clearly more riders unmatched in the last quarter than in the third."""
    batches = run.log.batches
    quarter = np.ceil(4 * batches["time_s"] / run.log.duration_s)
    unmatched = batches["waiting"] - batches["matched"]
    third, last = unmatched[quarter == 3].mean(), unmatched[quarter == 4].mean()
    in_window = run.log.riders["requested_s"].between(0, run.log.duration_s)
    requests_per_batch = in_window.sum() / quarter.between(0, 4).sum()
    # A rise of less than half a batch's requests, or of a handful of riders, is noise.
    return bool(last > 1.2 * third and last - third > max(5, requests_per_batch / 2))
