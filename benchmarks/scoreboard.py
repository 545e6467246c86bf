"""The tables of docs/scoreboard.md: services as ratios to plain greedy.

python benchmarks/scoreboard.py $HAILSIM_DATA [TABLE…] [--only TEXT] [--seeds N] [--jobs N]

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
from matplotlib.figure import Figure

from hailsim.runs import compare

Options = dict[str, Any]

# The tail that is judged is the first of these that every run has.
TAILS = {"p99": "wait_p99_all_s", "p95": "wait_p95_all_s", "p90": "wait_p90_all_s"}
RATIOS = ["wait_mean_s", "empty_km", "wait_sparse_s", "wait_dense_s"]
HEADER = "Regime | Service | Tail | Mean | Empty km | Sparse | Dense | Unserved | Rematched | CPU"

SAN_FRANCISCO = {"trips": "san-francisco/trips.parquet", "start": "2008-06-05 04:00"}
AUSTIN = {"trips": "austin/2017-03-15.csv.gz", "start": "2017-03-15 04:00"}
WHOLE_DAYS: dict[str, Options] = {
    "San Francisco": SAN_FRANCISCO,
    "Austin": AUSTIN,
    "New York": {"trips": "new-york/yellow_2015-12-01.csv.gz", "start": "2015-12-01 00:00"},
    "Chicago": {"trips": "chicago/taxi_2022-03-01.csv.gz", "start": "2022-03-01 00:00"},
    "Synthetic city": {"trips": None, "start": "2024-04-19 00:00"},
}
WHOLE_DAYS = {name: day | {"duration": "24h"} for name, day in WHOLE_DAYS.items()}
MORNING = {"trips": "manhattan", "start": "2016-02-20 08:00", "duration": "4h"}
REFERENCE = {"world": "textbook", "speed": 14.4}
HOURS = {
    f"{day} February": {"trips": "manhattan", "start": f"2016-02-{day:02} 10:00", "drivers": 4000}
    for day in (6, 7, 13, 14, 20, 21)
}

FLEETS = ("short", "usual", "ample")
SUPPLY = (1.8, 2.4, 3.2)
DRIVERS = {
    "San Francisco": (250, 350, 500),
    "Austin": (300, 400, 550),
    "Manhattan": (3000, 4000, 5500),
}
REMATCH = {"rematch": "30s", "batch": "15s"}
REBALANCE = {"rebalance": True}
OTHERS = "nearest bottleneck convex fair tsrmb budgeted descent tsrbb tssmb tsrm hindsight"


class Regime(NamedTuple):
    name: str
    settings: Options
    services: dict[str, Options]
    """Plain greedy runs beside these."""


def service(policy: str, **levers: Any) -> dict[str, Options]:
    """A service, named as it would be typed."""
    flags = [f"--{key}" if value is True else f"--{key} {value}" for key, value in levers.items()]
    return {" ".join([policy, *flags]): {"policy": policy, **levers}}


def regimes() -> Iterator[Regime]:
    """Matching alone, by city, world, fleet and batch."""
    for city in ("Chicago", "Synthetic city", "New York"):
        yield Regime(f"{city}, real, usual, 60s", WHOLE_DAYS[city], service("fair"))
    for batch, city, world, size in product(
        ("60s", "10s"), DRIVERS, ("real", "textbook"), range(3)
    ):
        if city == "Manhattan" and batch == "10s" and FLEETS[size] != "usual":
            continue  # A morning of 10 s batches takes minutes.
        settings = WHOLE_DAYS.get(city, MORNING) | {"world": world, "batch": batch}
        if city == "Manhattan" and world == "textbook":
            settings |= REFERENCE
        if city != "Manhattan" and world == "real":
            settings["supply"] = SUPPLY[size]
        else:
            settings["drivers"] = DRIVERS[city][size]
        yield Regime(f"{city}, {world}, {FLEETS[size]}, {batch}", settings, service("fair"))


def with_both(**levers: Any) -> dict[str, Options]:
    return service("greedy", **levers) | service("fair", **levers)


def each_of(policies: str, **levers: Any) -> dict[str, Options]:
    return {name: each for one in policies.split() for name, each in service(one, **levers).items()}


def equity_curve() -> dict[str, Options]:
    services = service("greedy", **REBALANCE)
    for equity in (0.25, 0.5, 1):
        services |= service("greedy", equity=equity)
    return services


TABLES = {
    "reference": [Regime(day, hour | REFERENCE, service("fair")) for day, hour in HOURS.items()],
    "rematch": [Regime(day, hour, with_both(**REMATCH)) for day, hour in HOURS.items()],
    "levers": [
        Regime(city, WHOLE_DAYS[city], with_both(**REMATCH, **REBALANCE))
        for city in ("San Francisco", "Austin", "New York")
    ],
    "equity": [Regime("San Francisco", WHOLE_DAYS["San Francisco"], equity_curve())],
    "rebalance": [
        Regime("Synthetic city, default hour", {"trips": None}, service("greedy", **REBALANCE)),
        Regime("Austin", WHOLE_DAYS["Austin"], service("greedy", **REBALANCE)),
        Regime(
            "Austin, --comply 0.6",
            WHOLE_DAYS["Austin"] | {"comply": 0.6},
            service("greedy", **REBALANCE),
        ),
    ],
    "regimes": list(regimes()),
    "others": [
        Regime(
            "20 February, reference",
            HOURS["20 February"] | REFERENCE,
            each_of(f"{OTHERS} tsrmb:ahead=3:waited=true budgeted:ahead=3:waited=true")
            | each_of("greedy fair tsrmb budgeted", rematch="30s"),
        ),
        Regime(
            "San Francisco",
            WHOLE_DAYS["San Francisco"],
            each_of("nearest convex fair tsrmb budgeted tsrmb:ahead=3:waited=true")
            | each_of("greedy fair tsrmb budgeted", rematch="30s"),
        ),
    ],
}


def run(regime: Regime, table: str, arguments: argparse.Namespace) -> pd.DataFrame:
    """The summary of a regime's runs."""
    settings = dict(regime.settings)
    trips = settings.pop("trips")
    plain = [name for name, levers in regime.services.items() if list(levers) == ["policy"]]
    # A service's name may hold only letters, digits and the like.
    services = {
        re.sub(r"\W+", "-", name): levers
        for name, levers in regime.services.items()
        if name not in plain
    }
    results = compare(
        trips and arguments.data / trips,
        policies=["greedy", *plain],
        services=services or None,
        seeds=arguments.seeds,
        jobs=arguments.jobs,
        out=arguments.out / re.sub(r"\W+", "-", f"{table} {regime.name}"),
        dashboards=False,
        quiet=True,
        **settings,
    )
    typed = {re.sub(r"\W+", "-", name): name for name in regime.services}
    return results.summary.assign(policy=results.summary["policy"].replace(typed))


def rows(name: str, summary: pd.DataFrame) -> Iterator[list[str]]:
    """Plain greedy's own figures, and then the others' ratios to them."""
    tail = next((tail for tail, column in TAILS.items() if summary[column].notna().all()), "p90")
    columns = [TAILS[tail], *RATIOS, "unserved_share", "rematched_share", "cpu_s"]
    runs = summary.reindex(columns=columns).groupby(summary["policy"], sort=False)
    means = runs.agg(lambda values: np.mean(values.to_numpy()))
    plain = means.loc["greedy"]
    figures = [f"{plain[column]:,.0f}" for column in columns[:5]]
    yield [name, f"greedy ({tail})", *figures, f"{plain['unserved_share']:.2%}", "", ""]
    for policy, own in means.drop("greedy").iterrows():
        ratios = [f"{own[column] / plain[column]:.2f}" for column in columns[:5]]
        points = 100 * (own["unserved_share"] - plain["unserved_share"])
        cpu = f"{own['cpu_s'] / plain['cpu_s']:.1f}"
        yield [name, str(policy), *ratios, f"{points:+z.2f}", f"{own['rematched_share']:.0%}", cpu]


def draw_equity(summary: pd.DataFrame, file: Path) -> None:
    """The wait in sparse areas against the mean wait: docs/images/equity.png."""
    means = summary.groupby("policy", sort=False)[["wait_mean_s", "wait_sparse_s"]].mean()
    figure = Figure(figsize=(6, 3.5), layout="constrained")
    ax = figure.subplots()
    ax.plot(*means.drop("greedy").to_numpy().T, "o-")
    ax.plot(*means.loc["greedy"], "s", color="grey")
    for name, (mean_s, sparse_s) in means.iterrows():
        label = str(name).removeprefix("greedy").strip() or "no rebalancing"
        ax.annotate(label, (mean_s, sparse_s), (5, 5), textcoords="offset points")
    ax.margins(0.4, 0.12)
    ax.set(xlabel="Mean wait of all riders (s)", ylabel="Mean wait in sparse areas (s)")
    figure.savefig(file, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", default=[*TABLES])
    parser.add_argument("--only", default="", help="A pattern for the names of the regimes.")
    parser.add_argument("--out", type=Path, default=Path("results/scoreboard"))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    for table in arguments.tables:
        print(f"\n| {HEADER} |\n{'|---' * 10}|")
        for regime in TABLES[table]:
            if re.search(arguments.only, regime.name):
                summary = run(regime, table, arguments)
                for row in rows(regime.name, summary):
                    print(re.sub(r"nan%?", "–", f"| {' | '.join(row)} |"), flush=True)
                if table == "equity":
                    draw_equity(summary, arguments.out / "equity.png")


if __name__ == "__main__":
    main()
