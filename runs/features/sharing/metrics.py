"""How much was shared, what it cost the riders, and what it saved in driving."""

import numpy as np

from ...declarations.metric import CountedRun, Metric, distance_km, mean, percentile
from ...wording.units import KILOMETRES, NUMBER, PERCENT, SECONDS


def _occupancy(run: CountedRun) -> float:
    legs = run.carrying_legs
    seconds = legs["end_s"] - legs["start_s"]
    total_s = seconds.sum()
    return float(seconds @ legs["aboard"] / total_s) if total_s else np.nan


def _saved_km(run: CountedRun) -> float:
    saved_km = float(run.served("direct_m").sum()) / 1000 - distance_km(run.carrying_legs)
    # Without sharing the two sums differ only by rounding errors, and the answer is exactly 0.
    return 0.0 if abs(saved_km) < 1e-6 else round(saved_km, 6)


SHARING_METRICS = {
    "shared_share": Metric(
        lambda run: mean(run.served("shared")),
        "The rides with another rider aboard for some of the way.",
        "Rides shared",
        PERCENT,
        more_is_better=None,
    ),
    "detour_mean_s": Metric(
        lambda run: mean(run.served("detour_s")),
        "The ride's duration less the one expected alone, and 0 if it was not shared.",
        "Mean detour",
        SECONDS,
    ),
    "detour_max_s": Metric(
        lambda run: percentile(run.served("detour_s"), 100), "The longest detour.", unit=SECONDS
    ),
    "occupancy": Metric(
        _occupancy,
        "The seats taken, on average over the time with anybody aboard.",
        "Occupancy",
        NUMBER,
        more_is_better=True,
    ),
    "saved_km": Metric(
        _saved_km,
        "The riders' direct distances, less what was driven with riders aboard.",
        "Distance saved",
        KILOMETRES,
        more_is_better=True,
    ),
}
