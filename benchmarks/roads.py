"""What roads cost beside straight lines, and how far each travel model is from real durations.

python benchmarks/roads.py hour $HAILSIM_DATA
python benchmarks/roads.py error $HAILSIM_DATA
python benchmarks/roads.py large
python benchmarks/roads.py read $HAILSIM_DATA
"""

import argparse
import json
import resource
import statistics
import tempfile
from itertools import product
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from release import python, unpacked
from scipy.spatial.distance import cdist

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


def grid(side: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Nodes 100 m apart, and each street between them once."""
    node = np.arange(side**2).reshape(side, side)
    lat, lon = Plane(35.0, -40.0).to_lat_lon(np.indices(node.shape).reshape(2, -1).T * 100.0)
    start = np.concatenate([node[:-1].ravel(), node[:, :-1].ravel()])
    end = np.concatenate([node[1:].ravel(), node[:, 1:].ravel()])
    seconds = np.random.default_rng(0).uniform(8, 30, len(start))
    nodes = pd.DataFrame({"id": node.ravel(), "lat": lat, "lon": lon})
    return nodes, pd.DataFrame({"from": start, "to": end, "seconds": seconds})


def large(side: int) -> None:
    """One batch of 190 riders × 2,000 drivers on a synthetic grid, first cold and then cached."""
    plane, rng = Plane(35.0, -40.0), np.random.default_rng(1)
    nodes, edges = grid(side)
    with tempfile.TemporaryDirectory() as folder:
        nodes.to_csv(f"{folder}/nodes.csv")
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


READ = """
import json, re, sys, time
from pathlib import Path
import pandas as pd
from hailsim.scenarios.travel.build import Plane, build_travel

def peak_mb():
    # Unlike getrusage, this leaves out the parent's peak.
    return int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]) / 1024

started, imported_mb = time.process_time(), peak_mb()
travel = build_travel(sys.argv[1], pd.DataFrame(), plane=Plane(35, -40), zones=sys.argv[2]).travel
print(json.dumps([time.process_time() - started, peak_mb() - imported_mb, travel.router.identity]))
"""


def read(data: Path, repeats: int, commit: str) -> None:
    """The CPU time and peak memory of reading each file, side by side with a release."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        release = unpacked(commit, folder)
        for path in [*sorted((data / "networks").iterdir()), *large_files(folder)]:
            arguments = "-c", READ, path, folder / "zones.csv"
            runs = [
                [json.loads(python(side, *arguments, cwd=data)) for side in (release, None)]
                for _ in range(repeats)
            ]
            (old_s, old_mb), (s, mb) = np.median([[run[:2] for run in pair] for pair in runs], 0)
            same = "the same" if runs[0][0][2] == runs[0][1][2] else "another"
            print(
                f"{path.name}: {s:.2f} s, {s / old_s:.2f} × the release's; "
                f"{mb:.0f} MB, {mb / old_mb:.2f} ×; {same} model"
            )


def large_files(folder: Path, side: int = 200, zones: int = 1000) -> list[Path]:
    """A synthetic grid as tables and as OSMnx writes GraphML, and a matrix in both layouts."""
    nodes, edges = grid(side)
    edges = pd.concat([edges, edges.rename(columns={"from": "to", "to": "from"})])
    edges = edges.assign(highway="residential", oneway=True, length=104.5)
    (folder / "tables").mkdir()
    nodes.to_csv(folder / "tables/nodes.csv", index=False)
    edges.to_csv(folder / "tables/edges.csv", index=False)
    edges["geometry"] = f"LINESTRING ({', '.join(['-40.0012345 35.0012345'] * 4)})"

    def data(row: dict[str, object]) -> str:
        return "".join(f'<data key="{key}">{value}</data>\n' for key, value in row.items())

    with (folder / "grid.graphml").open("w") as file:
        file.write('<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
        for kind, names in (("node", nodes.columns[1:]), ("edge", edges.columns[2:])):
            for name in names:
                file.write(f'<key id="{name}" for="{kind}" attr.name="{name}" attr.type="string"/>')
        file.write('<graph edgedefault="directed">\n')
        for row in nodes.to_dict("records"):
            file.write(f'<node id="{row.pop("id")}">{data(row)}</node>\n')
        for row in edges.to_dict("records"):
            ends = f'source="{row.pop("from")}" target="{row.pop("to")}"'
            file.write(f"<edge {ends}>{data(row)}</edge>\n")
        file.write("</graph></graphml>")

    centroids = nodes.sample(zones, random_state=0).set_index("id")
    centroids.to_csv(folder / "zones.csv")
    xy = Plane(35.0, -40.0).to_xy(centroids["lat"], centroids["lon"])
    square = pd.DataFrame(cdist(xy, xy, "cityblock") / 8, centroids.index, centroids.index).round(1)
    square.to_csv(folder / "square.csv")
    pairs = square.stack().rename_axis(["origin", "destination"]).rename("seconds")
    pairs.to_csv(folder / "pairs.csv")
    return [folder / name for name in ("tables", "grid.graphml", "square.csv", "pairs.csv")]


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
    reading = commands.add_parser("read")
    reading.add_argument("data", type=Path)
    reading.add_argument("--repeats", type=int, default=3)
    reading.add_argument("--commit", default="da4d26c")
    arguments = parser.parse_args()
    if arguments.command == "hour":
        hour(arguments.data, arguments.repeats)
    elif arguments.command == "error":
        error(arguments.data)
    elif arguments.command == "read":
        read(arguments.data, arguments.repeats, arguments.commit)
    else:
        large(arguments.side)
