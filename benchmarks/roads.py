"""What roads cost beside straight lines, and how far each travel model is from real durations.

python benchmarks/roads.py hour $HAILSIM_DATA
python benchmarks/roads.py error $HAILSIM_DATA
python benchmarks/roads.py large
"""

import argparse
import resource
import statistics
import tempfile
from itertools import product
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd

from hailsim.runs import compare
from hailsim.scenarios import read_trips
from hailsim.scenarios.readers.plane import Plane
from hailsim.scenarios.travel import build_travel


def hour(data: Path, repeats: int) -> None:
    """Greedy's CPU time for the Manhattan hour, on each travel model in turn."""
    network = str(data / "networks/manhattan")
    started = process_time()
    build_travel(network, pd.DataFrame(), plane=Plane(40.8, -74.0)).travel.router.prepare()
    print(f"preparation, once a process: {process_time() - started:.1f} s, peak {peak_mb()} MB")
    models = {"straight": {"travel": "straight", "speed": 14.4}, "roads": {"travel": network}}
    cpu_s: dict[str, list[float]] = {name: [] for name in models}
    for _ in range(repeats):
        for name, model in models.items():
            with tempfile.TemporaryDirectory() as out:
                results = compare(
                    sorted((data / "manhattan").glob("2016-02-20*")),
                    start="2016-02-20 10:00",
                    drivers=4000,
                    policies="greedy",
                    seeds=1,
                    world="textbook",
                    out=out,
                    dashboards=False,
                    **model,
                )
            cpu_s[name].append(results.summary["cpu_s"].iloc[0])
    straight, roads = map(statistics.median, cpu_s.values())
    print(f"straight {straight:.2f} s, roads {roads:.2f} s: {roads / straight:.2f} ×")


def error(data: Path) -> None:
    """Each model is fitted on the earlier half of a city's trips and checked on the later half."""
    cities = {
        "formats/yellow_2009-01-15_noon.csv.gz": [str(data / "networks/manhattan")],
        "formats/shenzhen_trips.csv": [str(data / "networks/shenzhen-part.graphml")],
        "san-francisco/trips.parquet": [],
    }
    for name, networks in cities.items():
        trips = read_trips(data / name, trip_minutes="1,120").between()
        earlier, later = trips.iloc[: len(trips) // 2], trips.iloc[len(trips) // 2 :]
        plane = Plane.around(earlier["origin_lat"], earlier["origin_lon"])
        print(name)
        for model, calibrate in product(["straight", *networks], [False, True]):
            fitted = build_travel(model, earlier, plane=plane, calibrate=calibrate, check=later)
            speed = f"{fitted.speed_kmh} km/h" if fitted.speed_kmh else "own times"
            print(f"  {'roads' if model in networks else model}, {speed}, calibrated {calibrate}")
            print(f"    {fitted.notes[-1]}")


def large(side: int) -> None:
    """One batch of 190 riders × 2,000 drivers on a synthetic grid, first cold and then cached."""
    plane, rng = Plane(35.0, -40.0), np.random.default_rng(0)
    node = np.arange(side**2).reshape(side, side)
    lat, lon = plane.to_lat_lon(np.indices(node.shape).reshape(2, -1).T * 100.0)
    start = np.concatenate([node[:-1].ravel(), node[:, :-1].ravel()])
    end = np.concatenate([node[1:].ravel(), node[:, 1:].ravel()])
    edges = pd.DataFrame({"from": start, "to": end, "seconds": rng.uniform(8, 30, len(start))})
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame({"id": node.ravel(), "lat": lat, "lon": lon}).to_csv(f"{folder}/nodes.csv")
        edges.assign(oneway=False).to_csv(f"{folder}/edges.csv", index=False)
        started = process_time()
        router = build_travel(folder, pd.DataFrame(), plane=plane).travel.router
    print(f"{side**2:,} nodes read in {process_time() - started:.1f} s")
    drivers = router.locate(rng.uniform(0, side * 100, (2000, 2)))
    for batch in range(10):
        riders = router.locate(rng.uniform(0, side * 100, (190, 2)))
        times = [process_time()]
        for _ in range(2):
            router.matrix(drivers, riders)
            times.append(process_time())
        cold, cached = np.diff(times)
        print(f"batch {batch}: {cold:.2f} s, again {cached * 1000:.0f} ms, peak {peak_mb()} MB")


def peak_mb() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    real = commands.add_parser("hour")
    real.add_argument("data", type=Path)
    real.add_argument("--repeats", type=int, default=5)
    commands.add_parser("error").add_argument("data", type=Path)
    commands.add_parser("large").add_argument("--side", type=int, default=250)
    arguments = parser.parse_args()
    if arguments.command == "hour":
        hour(arguments.data, arguments.repeats)
    elif arguments.command == "error":
        error(arguments.data)
    else:
        large(arguments.side)
