"""The replay's data: one run of each policy, packed small. `replay.js` plays it."""

import math
from base64 import b64encode
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...policies.batch import Floats, Indices
from ...sim import Log
from .background import SIDE, on_page
from .maps import WaitGrid
from .operations import STATES
from .view import View, shown_states, waiting_spans

MOST_BYTES = 3_000_000
"""What the drivers and riders of all policies together may add to the page."""

_FRAMES = 720
_MOST_DRIVERS = 5000  # that a phone still draws smoothly
_DRIVER_BYTES, _RIDER_BYTES = 9 * 4 / 3, 12 * 4 / 3  # for a row, in base64
_LONG_WAIT_S = 300
# State codes beside those of STATES, which `replay.js` knows too.
_OFF_SHIFT, _LAST_WAYPOINT = 254, 255


def replay(view: View, grid: WaitGrid) -> dict[str, Any]:
    """The clock, the map's size, and each policy's drivers, riders and totals."""
    step_s = math.ceil(view.duration_s / _FRAMES)
    moments = np.arange(0, view.duration_s + 1e-9, step_s)
    allowance = MOST_BYTES / len(view.sample)
    runs = [
        {"name": policy, "colour": view.looks[policy].colour}
        | _packed(view.results.log(run), grid, moments, allowance)
        for policy, run in zip(view.sample["policy"], view.sample["run"], strict=True)
    ]
    start = pd.Timestamp(view.sample["start"].iloc[0])
    extent_m = np.ptp(grid.bounds_m, axis=0)
    return {
        "runs": runs,
        "shown": first_pair(view),
        "states": [colour for _, colour in STATES.values()],
        "frames": len(moments),
        "step_s": step_s,
        "warmup_s": view.warmup_s,
        "clock_s": 3600 * start.hour + 60 * start.minute + start.second,
        "size": (SIDE * extent_m / extent_m.max()).tolist(),
        "metres": extent_m.max() / SIDE,
    }


def first_pair(view: View) -> list[int]:
    """The baseline, and the rival that ranks highest."""
    policies = list(view.sample["policy"])
    left = view.baseline if view.baseline in policies else policies[0]
    rivals = [policy for policy in policies if policy != left]
    right = view.leading_rival if view.leading_rival in rivals else next(iter(rivals), left)
    return [policies.index(left), policies.index(right)]


def _packed(log: Log, grid: WaitGrid, moments: Floats, allowance: float) -> dict[str, Any]:
    # What ended before the window or began after it is not shown.
    legs = log.drivers.assign(state=shown_states(log))[
        (log.drivers["start_s"] <= moments[-1]) & (log.drivers["end_s"] >= 0)
    ]
    asked_s, left_s = waiting_spans(log)
    in_window = (left_s >= 0) & (asked_s <= moments[-1])
    riders, asked_s, left_s = log.riders[in_window], asked_s[in_window], left_s[in_window]
    fleet = legs["driver"].nunique()
    size = (len(legs) + fleet) * _DRIVER_BYTES + len(riders) * _RIDER_BYTES
    # A run that is too large for the page shows only every n-th driver and rider.
    every = math.ceil(max(size / allowance, fleet / _MOST_DRIVERS, 1))
    long = left_s > asked_s + _LONG_WAIT_S
    shown = riders[::every]

    def count_by_frame(times_s: ArrayLike) -> Indices:
        return np.searchsorted(np.sort(times_s), moments, "right")

    return {
        "every": every,
        "drivers": _drivers(legs[legs["driver"] % every == 0], grid),
        "riders": {
            "from": _base64(asked_s[::every], "<f4"),
            "until": _base64(left_s[::every], "<f4"),
            "xy": _positions(grid, shown["origin_lat"], shown["origin_lon"]),
        },
        # Of all riders, so that thinning changes no number.
        "waiting": (count_by_frame(asked_s) - count_by_frame(left_s)).tolist(),
        "long": (
            count_by_frame(asked_s[long] + _LONG_WAIT_S) - count_by_frame(left_s[long])
        ).tolist(),
        "unserved": count_by_frame(riders["cancelled_s"].dropna()).tolist(),
    }


def _drivers(legs: pd.DataFrame, grid: WaitGrid) -> dict[str, str]:
    """Each driver's waypoints in turn."""
    last = legs.drop_duplicates("driver", keep="last")
    codes = legs["state"].astype(str).map({state: code for code, state in enumerate(STATES)})
    order = np.argsort(np.concatenate([legs["driver"], last["driver"]]), kind="stable")

    def joined(starts: ArrayLike, ends: ArrayLike) -> Floats:
        return np.concatenate([starts, ends], dtype=float)[order]

    lat, lon = (joined(legs[f"from_{axis}"], last[f"to_{axis}"]) for axis in ("lat", "lon"))
    return {
        "time": _base64(joined(legs["start_s"], last["end_s"]), "<f4"),
        "state": _base64(
            joined(codes.fillna(_OFF_SHIFT), np.full(len(last), _LAST_WAYPOINT)), "u1"
        ),
        "xy": _positions(grid, lat, lon),
    }


def _positions(grid: WaitGrid, lat: ArrayLike, lon: ArrayLike) -> str:
    return _base64(
        on_page(grid.view.plane.to_xy(lat, lon), grid.bounds_m).clip(-32_000, 32_000), "<i2"
    )


def _base64(values: Floats, dtype: str) -> str:
    return b64encode(values.astype(dtype).tobytes()).decode()
