"""The tables of docs/policies.md: policies as ratios to plain greedy, on days not tuned on.

python benchmarks/scoreboard.py $HAILSIM_DATA [TABLE…] [--policies LIST] [--seeds N] [--tuning]

Runs are kept under results/scoreboard, so the same command again finishes or reprints a table.
"""

import argparse
import re
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hailsim.runs import Results, compare

SCORES = "p99 | mean | beyond p95 | unserved | empty km"
OTHERS = "nearest,bottleneck,tsrmb,budgeted,descent,tsrbb,tssmb,tsrm,hindsight"


class City(NamedTuple):
    trips: str
    start: str
    tuning_start: str
    duration: str
    drivers: tuple[int, int, int]
    """Short, usual and ample. In the real world, a whole day's fleet follows `SUPPLY` instead."""


SUPPLY = 1.8, 2.4, 3.2
CITIES = {
    "San Francisco": City(
        "san-francisco/trips.parquet",
        "2008-06-05 04:00",
        "2008-05-28 04:00",
        "24h",
        (250, 350, 500),
    ),
    "Austin": City(
        "austin/2017-03-15.csv.gz", "2017-03-15 04:00", "2017-03-15 04:00", "24h", (300, 400, 550)
    ),
    "Manhattan": City(
        "manhattan", "2016-02-20 08:00", "2016-02-13 08:00", "4h", (3000, 4000, 5500)
    ),
    "Manhattan hour": City(
        "manhattan", "2016-02-20 10:00", "2016-02-13 10:00", "1h", (3000, 4000, 5500)
    ),
    "Manhattan Sunday": City(
        "manhattan", "2016-02-21 10:00", "2016-02-14 10:00", "1h", (3000, 4000, 5500)
    ),
}
CITIES["San Francisco week"] = CITIES["San Francisco"]._replace(
    start="2008-06-02..2008-06-06 04:00", tuning_start="2008-05-27..2008-05-30 04:00"
)
DAYS, WORLDS, FLEETS = [*CITIES][:3], ("real", "textbook"), ("short", "usual", "ample")


class Regime(NamedTuple):
    city: str
    world: str
    policies: str
    fleet: str = "usual"
    batch: str = "60s"
    seeds: int = 1
    options: dict[str, Any] = {}  # noqa: RUF012
    """Plain greedy, the yardstick of each ratio, runs without these."""


_AHEAD = "tsrmb:ahead=3,tsrmb:waited=true,tsrmb:ahead=3:waited=true"
TABLES = {
    "regimes": [
        Regime(city, world, "convex,fair", fleet, batch)
        for city, world, fleet, batch in product(DAYS, WORLDS, FLEETS, ("60s", "10s"))
        # A morning of 10 s batches takes minutes, so Manhattan has it with one fleet.
        if city != "Manhattan" or batch == "60s" or fleet == "usual"
    ],
    "hour": [
        Regime(city, world, "convex,fair,hindsight", seeds=2)
        for city, world in product(["Manhattan hour", "Manhattan Sunday"], WORLDS)
    ],
    "levers": [
        Regime(city, "real", "greedy,fair", seeds=seeds, options=options)
        for city, seeds in [("San Francisco week", 1), ("Austin", 2), ("Manhattan hour", 2)]
        for options in ({"chain": "2m"}, {"chain": "2m", "rebalance": True})
    ],
    "others": [
        *(Regime(city, "real", OTHERS) for city in DAYS[:2]),
        Regime("Manhattan hour", "textbook", OTHERS),
    ],
    "two-stage": [
        *(
            Regime(city, world, policies, batch=batch)
            for city, world in [("Manhattan hour", "textbook"), ("San Francisco", "real")]
            for policies, batch in [
                (f"tsrmb,budgeted,{_AHEAD},{_AHEAD.replace('tsrmb', 'budgeted')}", "60s"),
                ("tsrmb,budgeted,tsrmb:waited=true", "2m"),
            ]
        ),
        Regime("San Francisco", "real", "tsrmb,budgeted", options={"scenarios": 4}),
    ],
}


def run(
    regime: Regime, policies: str, options: dict[str, Any], args: argparse.Namespace
) -> Results:
    city, size = CITIES[regime.city], FLEETS.index(regime.fleet)
    settings: dict[str, Any] = {"world": regime.world, "batch": regime.batch, **options}
    if regime.world == "real" and city.duration == "24h":
        settings["supply"] = SUPPLY[size]
    else:
        settings["drivers"] = city.drivers[size]
    if regime.world == "textbook" and city.trips == "manhattan":
        settings["speed"] = 14.4
    start = city.tuning_start if args.tuning else city.start
    out = args.out / re.sub(r"\W+", "-", f"{regime.city} {start} {settings}")
    repeats = {"seeds": args.seeds or regime.seeds, "jobs": args.jobs, "dashboards": False}
    window = {"start": start, "duration": city.duration}
    return compare(
        args.data / city.trips, policies=policies, out=out, **window, **settings, **repeats
    )


def figures(results: Results, limit_s: float) -> pd.DataFrame:
    """Each policy's means. The unserved count among those who wait beyond `limit_s`."""
    waits = (results.log(run).riders.query("counted")["wait_s"] for run in results.summary["run"])
    runs = results.summary.assign(beyond=[1 - (each <= limit_s).mean() for each in waits])
    names = ["wait_p99_all_s", "wait_mean_s", "beyond", "unserved_share", "empty_km"]
    return runs.groupby("policy", sort=False)[names].agg(lambda values: values.to_numpy().mean())


def rows(regime: Regime, args: argparse.Namespace) -> Iterator[str]:
    plain = run(regime, "greedy", {}, args)
    limit_s = plain.summary["wait_p95_s"].mean()
    p99, mean, beyond, unserved, km = figures(plain, limit_s).iloc[0]
    results = run(regime, args.policies or regime.policies, regime.options, args)
    where = " | ".join([regime.city, regime.world, regime.fleet, regime.batch])
    cells = [f"{p99:.0f} s", f"{mean:.0f} s", f"{beyond:.1%}", f"{unserved:.2%}", f"{km:,.0f}"]
    yield f"| {where} | plain greedy | {' | '.join(cells)} |"
    for policy, own in figures(results, limit_s).iterrows():
        ratios, more = own.to_numpy() / [p99, mean, beyond, np.nan, km], own.iloc[3] - unserved
        safe = more <= 0.005 and (more <= -0.01 or (ratios[2] <= 1 and ratios[1] <= 1.1))
        cells = [f"{ratio:.2f}" for ratio in ratios]
        cells[3] = f"{100 * more:+z.2f}"
        name = " ".join([str(policy), *(f"{key}={value}" for key, value in regime.options.items())])
        yield f"| {where} | {name}{'' if safe else ' ✗'} | {' | '.join(cells)} |"
    if "wait_mean_bound_s" in results.summary:
        bound = results.summary["wait_mean_bound_s"].mean() / mean
        yield f"| {where} | lower bound | | {bound:.2f} | | | |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", default=[*TABLES])
    parser.add_argument("--out", type=Path, default=Path("results/scoreboard"))
    parser.add_argument("--policies", help="In place of each table's own.")
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--tuning", action="store_true", help="Use the days that were tuned on.")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    for table in arguments.tables:
        print(f"\n| City | World | Fleet | Batch | Policy | {SCORES} |\n{'|---' * 10}|")
        for each in TABLES[table]:
            for row in rows(each, arguments):
                print(row.replace("nan s", "–").replace("nan", "–"), flush=True)
