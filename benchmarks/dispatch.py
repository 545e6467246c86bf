"""The tables of docs/policies.md: every policy at the reference settings, as ratios to greedy.

python benchmarks/dispatch.py $HAILSIM_DATA [--policies greedy,fair] [--jobs 2]

Runs are kept under results/dispatch, so the same command again finishes or reprints the tables.
"""

import argparse
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from hailsim.runs import compare

POLICIES = "greedy,nearest,bottleneck,fair,fair:power=2,5,tsrmb,budgeted,descent,tsrbb,tssmb,tsrm"
REFERENCE = {"world": "textbook", "warmup": "15m", "travel": "straight", "speed": 14.4, "seeds": 3}
CITIES: dict[str, dict[str, Any]] = {
    "manhattan": {
        "trips": "manhattan",
        "start": ["2016-02-20 10:00", "2016-02-21 10:00"],
        "duration": "1h",
        "drivers": 4000,
    },
    "san-francisco": {
        "trips": "san-francisco/trips.parquet",
        "start": [f"2008-06-0{day} 17:00" for day in (3, 4, 5, 6)],
        "duration": "4h",
        "drivers": 450,
        "bbox": "-122.52,37.70,-122.37,37.82",
        "trip_minutes": "1,120",
    },
}
OPTIONS: dict[str, dict[str, Any]] = {
    "alone": {},
    "chain-rebalance": {"chain": "2m", "rebalance": True},
    "short-fleet": {"fleet_share": 0.75},
}
RATIOS = ["wait_p99_s", "wait_mean_s", "empty_km", "cpu_s"]


def means(data: Path, city: str, out: Path, fleet_share: float = 1, **given: Any) -> pd.DataFrame:
    """Each policy's figures, averaged over the days and seeds."""
    settings = REFERENCE | CITIES[city] | given
    settings["drivers"] = round(settings["drivers"] * fleet_share)
    results = compare(data / settings.pop("trips"), out=out, dashboards=False, **settings)
    runs = results.summary.groupby("policy", sort=False)
    table = runs[[*RATIOS, "unserved_share", "fallback_share"]].mean()
    judged = results.comparisons.pivot(index="policy", columns="metric", values="clear")
    return table.assign(p99_clear=judged["wait_p99_s"], mean_clear=judged["wait_mean_s"])


def main(data: Path, out: Path, **given: Any) -> None:
    tables = {
        (city, name): means(data, city, out / f"{city}-{name}", **options, **given)
        for city, (name, options) in product(CITIES, OPTIONS.items())
    }
    for (city, name), table in tables.items():
        greedy = tables[city, "short-fleet" if name == "short-fleet" else "alone"].loc["greedy"]
        shown = table.assign(**{column: table[column] / greedy[column] for column in RATIOS})
        base = ", ".join(f"{column} {greedy[column]:.1f}" for column in RATIOS)
        print(f"\n{city}, {name}: ratios to plain greedy with this fleet ({base})")
        print(shown.round(4).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, default=Path("results/dispatch"))
    parser.add_argument("--policies", default=POLICIES)
    parser.add_argument("--jobs", type=int, default=1)
    main(**vars(parser.parse_args()))
