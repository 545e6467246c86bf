"""A small run with every lever of the first release, whose log the textbook world must repeat.

`python benchmarks/release.py textbook` prints a release's, for `tests/released/`.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from hailsim.runs import compare


def synthetic_trips():
    rng = np.random.default_rng(5)
    seconds = np.sort(rng.integers(-900, 1800, 150))
    lat, lon = 40.7 + 0.02 * rng.random((2, 2, 150))
    times = pd.Timestamp("2024-04-15 09:45") + pd.to_timedelta(seconds, unit="s")
    trips = pd.DataFrame({"requested_at": times, "origin_lat": lat[0], "origin_lon": lon[0] - 114})
    trips["destination_lat"], trips["destination_lon"] = lat[1], lon[1] - 114
    return trips.assign(duration_s=np.where(seconds % 3, rng.integers(120, 600, 150), np.nan))


def wander(batch):
    drivers = np.flatnonzero(batch.rng.random(len(batch.drivers)) < 0.3)
    return drivers, batch.drivers[drivers, :2] + batch.rng.normal(0, 500, (len(drivers), 2))


def rider_times(**settings):
    with tempfile.TemporaryDirectory() as folder:
        (shifts := Path(folder, "shifts.csv")).write_text("time,drivers\n09:00,34\n10:00,20\n")
        settings |= {"start": "2024-04-15 09:45", "duration": "30m", "batch": "25s", "seeds": 1}
        settings |= {"chain": "2m", "max_pickup": "4m", "patience": "exponential:4m"}
        settings |= {"policies": "nearest", "rebalancer": wander, "hourly_pace": True}
        out = Path(folder, "out")
        results = compare(synthetic_trips(), out=out, shifts=shifts, dashboards=False, **settings)
        riders = results.log(results.summary["run"][0]).riders
    return riders[["driver", "matched_s", "picked_up_s", "dropped_off_s", "cancelled_s"]]


if __name__ == "__main__":
    print(rider_times().to_csv(index=False, float_format="%.7f"), end="")
