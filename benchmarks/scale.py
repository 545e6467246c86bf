"""How CPU time and memory grow, on the synthetic city. Each case has a process of its own.

python benchmarks/scale.py
"""

import resource
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter
from typing import Any

import pandas as pd

from hailsim.policies.matching import kernels
from hailsim.runs import compare
from hailsim.scenarios import synthetic_city

DAY = {"start": "2024-04-01 00:00", "duration": "24h", "drivers": 10_000}
HOUR = {"start": "2024-04-01 10:00", "duration": "1h", "drivers": 10_000}


def save_day(path: Path) -> None:
    synthetic_city(days=1, trips_per_day=500_000, seed=1).to_parquet(path)


def save_repeated_hour(day: Path, path: Path, balanced: bool) -> None:
    """One hour of that day over and over. Unless rides end where others begin, the fleet drifts."""
    trips = pd.read_parquet(day)
    hour = trips[trips["requested_at"].dt.hour == 10].copy()
    if balanced:
        origins = hour[["origin_lat", "origin_lon"]].sample(frac=1, random_state=0)
        hour[["destination_lat", "destination_lon"]] = origins.to_numpy()
    times = (hour["requested_at"] + pd.Timedelta(hours=shift) for shift in range(21))
    pd.concat(hour.assign(requested_at=each) for each in times).to_parquet(path)


def run(trips: Path, settings: dict[str, Any]) -> dict[str, float]:
    kernels()  # so that no run pays for loading Numba
    with tempfile.TemporaryDirectory() as out:
        results = compare(trips, seeds=1, world="textbook", out=out, **settings)
        usage = resource.getrusage(resource.RUSAGE_SELF)
        log = results.log(results.summary["run"].iloc[0])
    return {
        "riders": len(log.riders),
        "longest queue": log.batches["waiting"].max(),
        "run CPU s": results.summary["cpu_s"].iloc[0],
        "process CPU s": usage.ru_utime + usage.ru_stime,
        "peak MB": usage.ru_maxrss / 1024,
    }


def apart(function: Any, *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def seconds(*command: str | Path) -> float:
    def once() -> float:
        began = perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return perf_counter() - began

    return statistics.median(once() for _ in range(9))


def main(folder: Path) -> None:
    day, steady, drifting = (folder / f"{name}.parquet" for name in ("day", "steady", "drifting"))
    apart(save_day, day)
    apart(save_repeated_hour, day, steady, True)
    apart(save_repeated_hour, day, drifting, False)
    cases = {
        "a day": (day, DAY),
        "2 steady hours": (steady, HOUR | {"duration": "2h"}),
        "20 steady hours": (steady, HOUR | {"duration": "20h"}),
        "2 drifting hours": (drifting, HOUR | {"duration": "2h"}),
        "20 drifting hours": (drifting, HOUR | {"duration": "20h"}),
        "an hour": (day, HOUR),
        "an hour, ten times the fleet": (day, HOUR | {"drivers": 100_000}),
        "an hour, a backlog": (day, HOUR | {"drivers": 2500}),
        "an hour, a backlog, fair": (day, HOUR | {"drivers": 2500, "policies": "fair"}),
    }
    rows = {
        name: apart(run, trips, {"policies": "greedy"} | settings)
        for name, (trips, settings) in cases.items()
    }
    print(pd.DataFrame.from_dict(rows, orient="index").round(1).to_string())
    for kind in ("steady", "drifting"):
        ratio = rows[f"20 {kind} hours"]["run CPU s"] / rows[f"2 {kind} hours"]["run CPU s"]
        print(f"Ten times the duration, {kind}: {ratio:.1f} × the CPU.")
    help_s = seconds(Path(sys.executable).with_name("hailsim"), "--help")
    print(
        f"hailsim --help: {help_s:.2f} s; Python alone: {seconds(sys.executable, '-c', ''):.2f} s"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
