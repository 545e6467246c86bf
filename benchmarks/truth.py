"""The figures of docs/validation.md: whole real days with default settings.

python benchmarks/truth.py $HAILSIM_DATA
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from hailsim.runs import Validation, compare, validate
from hailsim.runs.results.checks import rows_of

FIGURES = ["wait_mean_s", "wait_p99_s", "unserved_share"]


def checked(trips: Path, **settings: Any) -> tuple[Validation, list[pd.DataFrame]]:
    """A validation, and the driver log of each of its runs."""
    with tempfile.TemporaryDirectory() as out:
        found = validate(trips, out=out, dashboards=False, **settings)
        return found, [found.results.log(run).drivers for run in found.results.summary["run"]]


def san_francisco(data: Path) -> None:
    for day, world in [("06-05", "textbook"), *((d, "real") for d in ("06-05", "05-22", "05-29"))]:
        found, logs = checked(
            data / "san-francisco/trips.parquet",
            shifts=data / f"san-francisco/gps-2008-{day}.csv.gz",
            start=f"2008-{day} 05:00",
            duration="18h",
            world=world,
        )
        airport = rows_of(found.checks, "vacant", "area").query("37.59 < lat < 37.64")
        idle = pd.concat(logs).query("state == 'idle' and 37.59 < from_lat < 37.64")
        idle_s = (idle["end_s"].clip(0, 18 * 3600) - idle["start_s"].clip(0, 18 * 3600)).sum()
        print(f"\n{day}, {world}", found.results.summary[FIGURES].mean().round(4).to_dict())
        print(f"Idle at the airport: {idle_s / len(logs) / 18 / 3600:.0f}. Vacant there:")
        print(airport[["recorded", "simulated"]].sum().round().to_dict())
        print(*found.verdict.splitlines()[-2:], sep="\n")


def austin(data: Path) -> None:
    found, _ = checked(data / "austin/2017-03-15.csv.gz")
    print(f"\n{found.verdict}")
    print(rows_of(found.checks, "wait", "hour")[["recorded", "simulated"]].round().T.to_string())


def warm_ups(data: Path) -> None:
    """The same riders, from 10:15 to 11:00."""
    for drivers in (None, 4000):
        for minutes in (15, 45, 105):
            start = pd.Timestamp("2016-02-20 10:15") - pd.Timedelta(minutes=minutes)
            window = {"start": str(start), "warmup": f"{minutes}m", "duration": f"{minutes + 45}m"}
            quick = {"policies": "greedy", "dashboards": False}
            with tempfile.TemporaryDirectory() as out:
                runs = compare(data / "manhattan", drivers=drivers, out=out, **window, **quick)
            print(f"drivers={drivers}, {minutes} min: {runs.summary['wait_mean_s'].mean():.1f} s")


if __name__ == "__main__":
    for part in (san_francisco, austin, warm_ups):
        part(Path(sys.argv[1]))
