"""Figures computed from a run's log alone."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...scenarios.readers.plane import Plane
from ...sim import Log
from .places import area_metrics


def run_metrics(log: Log, plane: Plane) -> dict[str, float]:
    """Every figure of a run, for the riders and the time after the warm-up."""
    riders = log.riders.loc[log.riders["counted"], ["wait_s", "origin_lat", "origin_lon"]]
    return (
        wait_metrics(riders) | fleet_metrics(log) | batch_metrics(log) | area_metrics(riders, plane)
    )


_PERCENTILES = (50, 90, 95, 99)
_WITHIN_MINUTES = (5, 10)


def gini(values: ArrayLike) -> float:
    """0 when all are equal, towards 1 when one has everything. NaN for no values."""
    ordered = np.sort(np.asarray(values, dtype=float))
    count, total = len(ordered), ordered.sum()
    if not total:
        return 0.0 if count else np.nan
    return float((2 * np.arange(1, count + 1) - count - 1) @ ordered / (count * total))


def wait_metrics(riders: pd.DataFrame) -> dict[str, float]:
    """The figures of some riders. Waits are of the served; shares count the others as misses."""
    waits = np.sort(riders["wait_s"].dropna().to_numpy(np.float64))
    everyone = len(riders) or np.nan
    known = waits if len(waits) else np.array([np.nan])
    percentiles = np.percentile(known, _PERCENTILES)
    return {
        "riders": len(riders),
        "served": len(waits),
        "unserved_share": (len(riders) - len(waits)) / everyone,
        "wait_mean_s": float(known.mean()),
        **{f"wait_p{p}_s": float(s) for p, s in zip(_PERCENTILES, percentiles, strict=True)},
        "wait_max_s": float(known[-1]),
        "wait_worst5_mean_s": float(known[-int(np.ceil(len(known) / 20)) :].mean()),
        "wait_gini": gini(waits),
        **{
            f"within_{m}min_share": int((waits <= 60 * m).sum()) / everyone for m in _WITHIN_MINUTES
        },
    }


def fleet_metrics(log: Log) -> dict[str, float]:
    """Empty distance, and how the paid time is spread over the drivers."""
    legs = log.drivers
    start_s, end_s, metres = (legs[name].to_numpy() for name in ("start_s", "end_s", "distance_m"))
    state, driver = legs["state"], legs["driver"].to_numpy()

    # A drive to a pickup counts if its rider does; repositioning counts from the warm-up's end.
    fetching = (state == "to_pickup").to_numpy()
    counted = log.riders["counted"].to_numpy()[legs["rider"][fetching].to_numpy(np.intp)]
    pickup_km = metres[fetching][counted].sum() / 1000
    moving = (state == "repositioning").to_numpy()
    after = (end_s[moving] - log.warmup_s) / (end_s - start_s)[moving]
    repositioning_km = metres[moving] @ np.clip(after, 0, 1) / 1000

    window = log.warmup_s, log.duration_s
    seconds = np.clip(end_s, *window) - np.clip(start_s, *window)
    paid_s = np.bincount(driver, seconds * (state == "carrying").to_numpy())
    at_work_s = np.bincount(driver, seconds * (state != "off_shift").to_numpy())
    worked = at_work_s > 0
    shares = paid_s[worked] / at_work_s[worked]
    low, high = np.percentile(shares, [10, 90]) if worked.any() else (np.nan, np.nan)
    return {
        "empty_km": float(pickup_km + repositioning_km),
        "repositioning_km": float(repositioning_km),
        "utilisation": float(paid_s.sum() / (at_work_s.sum() or np.nan)),
        "driver_paid_p10_share": float(low),
        "driver_paid_p90_share": float(high),
        "driver_paid_gini": gini(shares),
    }


def batch_metrics(log: Log) -> dict[str, float]:
    """How often the policy could hedge, and whether it kept up with the demand."""
    batches = log.batches[log.batches["time_s"] >= log.warmup_s]
    decided = batches[(batches["waiting"] > 0) & (batches["offered"] > 0)]
    count = max(len(decided), 1)
    return {
        "fallback_share": int((decided["hedge"] == "fallback").sum()) / count,
        "thinned_share": int((decided["hedge"] == "thinned").sum()) / count,
        "guaranteed_share": int(decided["guarantee"].notna().sum()) / count,
        "policy_cpu_s": float(log.batches["policy_cpu_s"].sum()),
        "queue_growing": _queue_growing(log),
    }


def _queue_growing(log: Log) -> bool:
    """Whether clearly more riders were left waiting in the window's last quarter than its third."""
    batches = log.batches
    quarter = np.ceil(4 * batches["time_s"] / log.duration_s)
    left = batches["waiting"] - batches["matched"]
    third, last = left[quarter == 3].mean(), left[quarter == 4].mean()
    arrivals = len(log.riders) / (quarter <= 4).sum()
    # A rise of less than half a batch's arrivals, or of a handful of riders, is noise.
    return bool(last > 1.2 * third and last - third > max(5, arrivals / 2))
