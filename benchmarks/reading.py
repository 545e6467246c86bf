"""Time and peak memory of reading large synthetic files.

    python benchmarks/reading.py [--scale 0.1] [--folder DIR]

Each kind of file is generated at a quarter of its size and in full, read in a fresh process, and
deleted. Reading means what `compare` does: count everything, then take one hour and its history.
The full sizes need about 5 GB of free disk. It exits with 1 if a target is missed.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from hailsim.scenarios import read_trips
from hailsim.scenarios.readers.history import default_window, history_lags

MOST_GB = 1.5
# CPU time a row at full size, over that at a quarter. The slack is for a busy machine.
MOST_GROWTH = 1.25
PIECE = 1_000_000
FIRST_DAY = np.datetime64("2024-04-01", "s")
TAXIS = 5_000


def trips(rows: int) -> Iterator[pa.Table]:
    """Four weeks of trips in no order, with columns that are not needed among the others."""
    rng = np.random.default_rng(0)
    for first in range(0, rows, PIECE):
        count = min(PIECE, rows - first)
        at = FIRST_DAY + rng.integers(28 * 86_400, size=count)
        columns = {"vendor": rng.integers(3, size=count), "pickup_datetime": at}
        columns["dropoff_datetime"] = at + rng.integers(300, 1800, count)
        for end in ("pickup", "dropoff"):
            columns[f"{end}_longitude"] = rng.normal(-73.97, 0.02, count).round(6)
            columns[f"{end}_latitude"] = rng.normal(40.75, 0.02, count).round(6)
        yield pa.table(columns | {"fare": rng.gamma(3, 4, count).round(2)})


def fixes(rows: int) -> Iterator[pa.Table]:
    """A fix of each taxi every minute, shuffled within each piece. A ride starts every 20."""
    rng = np.random.default_rng(0)
    for first in range(0, rows, PIECE):
        minute, taxi = np.divmod(rng.permutation(np.arange(first, min(first + PIECE, rows))), TAXIS)
        turn = taxi + minute / 20
        yield pa.table(
            {
                "taxi": taxi,
                "time": FIRST_DAY + minute * 60 + taxi % 60,
                "longitude": (114.05 + 0.1 * np.cos(turn)).round(5),
                "latitude": (22.55 + 0.05 * np.sin(turn)).round(5),
                "occupied": (minute + taxi) // 10 % 2,
            }
        )


def write(path: Path, pieces: Callable[[int], Iterator[pa.Table]], rows: int) -> None:
    kind = pyarrow.parquet.ParquetWriter if path.suffix == ".parquet" else pyarrow.csv.CSVWriter
    with kind(path, next(pieces(1)).schema) as writer:
        for piece in pieces(rows):
            writer.write_table(piece)


def read(path: Path) -> dict[str, float]:
    began = time.process_time()
    data = read_trips(path)
    start, end = default_window(data.hourly)
    backs = [pd.Timedelta(days=lag) for lag in (0, *history_lags(data.hourly, (start, end)))]
    taken = data.between([(start - back, end - back) for back in backs])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "rows": data.rows,
        "trips": data.trips,
        "taken": len(taken),
        "cpu_s": time.process_time() - began,
        "peak_gb": peak / 1e9 * (1 if sys.platform == "darwin" else 1024),
    }


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> int:
    parser = argparse.ArgumentParser(description="Time and peak memory of reading large files.")
    parser.add_argument("--scale", type=float, default=1.0, help="of the full sizes")
    parser.add_argument("--folder", help="where the files are generated")
    options = parser.parse_args()
    cases = [("trips.parquet", trips, 20e6), ("trips.csv", trips, 10e6), ("fixes.csv", fixes, 50e6)]
    missed = False
    for name, pieces, full in cases:
        per_row = []
        for rows in (int(full * options.scale / 4), int(full * options.scale)):
            with tempfile.TemporaryDirectory(dir=options.folder) as folder:
                path = Path(folder) / name
                in_fresh_process(write, path, pieces, rows)
                size_gb, found = path.stat().st_size / 1e9, in_fresh_process(read, path)
            per_row.append(found["cpu_s"] / rows)
            missed |= found["rows"] != rows or found["peak_gb"] > MOST_GB
            print(
                f"{name:<14} {rows:>11,} rows, {size_gb:.2f} GB: {found['trips']:>10,} trips, "
                f"{found['taken']:>7,} taken, {found['cpu_s']:5.1f} s of CPU, "
                f"peak {found['peak_gb']:.2f} GB",
                flush=True,
            )
        missed |= per_row[1] > MOST_GROWTH * per_row[0]
        print(f"{name:<14} 4 times the rows take {4 * per_row[1] / per_row[0]:.1f} times the CPU")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
