"""The two-stage methods on instances with known optima, and the policies on a real hour.

python benchmarks/solvers.py instances FOLDER --methods greedy,tsrmb,descent,exact
python benchmarks/solvers.py instances FOLDER --methods ip --cap 120
python benchmarks/solvers.py lotteries FOLDER
python benchmarks/solvers.py release FOLDER
python benchmarks/solvers.py draw $HAILSIM_DATA --out DRAWN --count 24 --scenarios 2
python benchmarks/solvers.py release DRAWN --time-limit 20
python benchmarks/solvers.py hour $HAILSIM_DATA
python benchmarks/solvers.py batches $HAILSIM_DATA --every 5

FOLDER holds instance files and `optima.csv`, with the columns `instance` and `optimum`.
"""

import argparse
import json
import pickle
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from math import ceil, nan
from multiprocessing import get_context
from pathlib import Path
from time import process_time
from unittest.mock import patch

import numpy as np
import pandas as pd
from release import CHECKOUT, python, unpacked
from scipy.optimize import linear_sum_assignment

from hailsim.policies import Batch, Instance, budgeted, descent, evaluate, greedy, tsrmb
from hailsim.policies.two_stage import budget, one_scenario
from hailsim.policies.two_stage.problem import Answer, Plan, Problem, cheapest
from hailsim.runs import compare, solve

SOLVE = """
import json, sys
from hailsim.runs import solve

found = solve(sys.argv[1], "exact", time_limit=json.loads(sys.argv[2]))
print(json.dumps([found.cost, found.lower_bound, found.cpu_s]))
"""


def measure(file: Path, method: str, cap_s: int | None = None) -> tuple[float, float, float]:
    """Cost, lower bound and CPU time. Past the cap, the system ends this process."""
    if cap_s is not None:
        solve(file, "greedy")  # Loading and compiling do not count against the cap.
        resource.setrlimit(resource.RLIMIT_CPU, (ceil(process_time()) + cap_s,) * 2)
    solution = solve(file, method)
    return solution.cost, solution.lower_bound, solution.cpu_s


def capped(file: Path, method: str, cap_s: int) -> tuple[float, float, float]:
    """A cap on CPU time, as HiGHS's own limit reads the wall clock and can overrun."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        try:
            return pool.submit(measure, file, method, cap_s).result()
        except BrokenProcessPool:
            return nan, nan, cap_s


def instances(folder: Path, methods: list[str], cap_s: int | None) -> None:
    rows = []
    for name, optimum in pd.read_csv(folder / "optima.csv", index_col=0)["optimum"].items():
        for method in methods:
            file = folder / f"{name}.json"
            cost, bound, cpu_s = capped(file, method, cap_s) if cap_s else measure(file, method)
            rows.append((method, cost / optimum, bound / optimum, cpu_s))
            print(name, "{:8} cost {:.6f}  bound {:.6f}  {:8.3f} s".format(*rows[-1]), flush=True)
    table = pd.DataFrame(rows, columns=["method", "cost", "bound", "cpu_s"])
    statistics = ["mean", "max"]
    summary = table.groupby("method", sort=False).agg(
        {"cost": ["count", *statistics], "bound": statistics, "cpu_s": ["median", *statistics]}
    )
    print("\nCosts and bounds are shares of the optimum. A run ended by the cap has neither.")
    print(summary.round(4).to_string())


def lotteries(folder: Path) -> None:
    """What a lottery saves against the best single decision, and how much more one might."""
    rows = {}
    for name, optimum in pd.read_csv(folder / "optima.csv", index_col=0)["optimum"].items():
        solution = solve(folder / f"{name}.json", oblivious=True)
        lottery = solution.lottery
        rows[name] = (
            lottery.cost / optimum,
            lottery.lower_bound / optimum,
            lottery.gap,
            solution.cpu_s,
        )
    table = pd.DataFrame(rows.values(), list(rows), ["cost", "bound", "gap", "cpu_s"])
    print("Costs and bounds are shares of the best single decision's cost.")
    print(pd.concat([table, table.agg(["min", "mean", "median", "max"])]).round(4).to_string())


def side_by_side(folder: Path, commit: str, limit_s: float | None) -> None:
    """`exact` in a release and in this checkout, in turns, on each instance of the folder."""
    rows = {}
    with tempfile.TemporaryDirectory() as temporary:
        sides = unpacked(commit, Path(temporary)), None
        for file in sorted(folder.glob("*.json")):
            arguments = "-c", SOLVE, file.resolve(), json.dumps(limit_s)
            old, new = (json.loads(python(side, *arguments, cwd=CHECKOUT)) for side in sides)
            rows[file.stem] = [*old, *new]
            print(
                f"{file.stem:24} release {described(*old)}   checkout {described(*new)}", flush=True
            )
    columns = pd.MultiIndex.from_product([["release", "checkout"], ["cost", "bound", "cpu_s"]])
    table = pd.DataFrame(rows.values(), index=list(rows), columns=columns)
    costs, bounds, times = (table.xs(key, axis=1, level=1) for key in ("cost", "bound", "cpu_s"))
    print(times.agg(["median", "mean", "max"]).round(3).to_string())
    print(f"The longest time is {times.checkout.max() / times.release.max():.3f} of the release's.")
    if (bounds.max(axis=1) > costs.min(axis=1) * (1 + 1e-7)).any():
        sys.exit("The optima differ.")
    print(f"No answer contradicts the other side's. Proven: {(costs == bounds).sum().to_dict()}")


def described(cost: float, bound: float, cpu_s: float) -> str:
    return f"{cost:11.5f}{' ' if cost == bound else '?'} {cpu_s:7.3f} s"


def draw(data: Path, out: Path, count: int, scenarios: int, seed: int) -> None:
    """More instances like the twelve: a random minute, and the next one on other days."""
    days = [pd.read_csv(file, parse_dates=[0]) for file in sorted(data.glob("manhattan/*.csv.gz"))]
    rng = np.random.default_rng(seed)
    out.mkdir(parents=True, exist_ok=True)
    for number in range(count):
        # The files are weekends, so every second one is the same day of the week.
        today, *others = days[::-1][number % 2 :: 2] + days[::-1][1 - number % 2 :: 2]
        minute = rng.choice(np.intersect1d(*map(minutes, (today, others[0])))[15:-1])
        now = places(today, "pickup", minute, 1)
        share = min(rng.integers(100, 131) / len(now), 1)
        later = [places(day, "pickup", minute + 1, 1) for day in others[:scenarios]]
        riders, *later = (rng.permutation(xy)[: int(share * len(xy))] for xy in (now, *later))
        drivers = rng.permutation(places(today, "dropoff", minute - 15, 10))[: 5 * len(riders) // 2]
        instance = {
            "drivers": drivers.tolist(),
            "riders": riders.tolist(),
            "scenarios": [xy[: len(drivers) - len(riders)].tolist() for xy in later],
        }
        (out / f"drawn-{scenarios}-{number:02}.json").write_text(json.dumps(instance))


def minutes(day: pd.DataFrame) -> pd.Series:
    return 60 * day["pickup_datetime"].dt.hour + day["pickup_datetime"].dt.minute


def places(day: pd.DataFrame, end: str, minute: int, length: int) -> np.ndarray:
    """One end of the trips that start in these minutes, in metres from Midtown."""
    trips = day[minutes(day).between(minute, minute + length - 1)]
    degrees = trips[[f"{end}_longitude", f"{end}_latitude"]].to_numpy() - (-73.98, 40.755)
    return (degrees * (84_300, 111_200)).round()


def manhattan_hour(data: Path, policies: object, seeds: int) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as out:
        return compare(
            sorted((data / "manhattan").glob("*.csv.gz")),
            start="2016-02-20 10:00",
            duration="1h",
            world="textbook",
            warmup="15m",
            drivers=4000,
            travel="straight",
            speed=14.4,
            policies=policies,
            seeds=seeds,
            jobs=1,
            out=out,
            dashboards=False,
        ).summary


def hour(data: Path, policies: str, seeds: int) -> None:
    """Each policy's CPU time beside greedy's, on the Manhattan hour."""
    summary = manhattan_hour(data, f"greedy,{policies}", seeds)
    columns = ["cpu_s", "wait_mean_s", "wait_p99_s", "unserved_share", "fallback_share"]
    table = summary.groupby("policy", sort=False)[columns].mean()
    table.insert(1, "× greedy", table["cpu_s"] / table.loc["greedy", "cpu_s"])
    print(table.round(3).to_string())


def recorded(data: Path) -> list[Batch]:
    """The batches that tsrmb meets in the Manhattan hour, on a plane of seconds."""
    with tempfile.TemporaryDirectory() as folder:

        def recording(batch: Batch) -> object:
            points = batch.riders, batch.drivers, *batch.expected(batch.interval_s)
            Path(folder, f"{batch.time_s:09.0f}").write_bytes(pickle.dumps(points))
            return tsrmb(batch)

        manhattan_hour(data, [recording], seeds=1)
        saved = [pickle.loads(file.read_bytes()) for file in sorted(Path(folder).iterdir())]
    seconds = ([xy * 3.6 / 14.4 for xy in points] for points in saved)
    return [
        Batch.on_plane(riders=riders, drivers=drivers, scenarios=later)
        for riders, drivers, *later in seconds
    ]


def plain_drivers(problem: Problem, scenario: np.ndarray) -> np.ndarray:
    """The one-scenario optimum, by a dense assignment for each threshold that can still win."""
    now, then = problem.graph.cost[problem.riders], problem.graph.cost[scenario]

    def within(limit: float) -> Plan:
        _, chosen = linear_sum_assignment(np.vstack([now, np.where(then > limit, np.inf, 0)]))
        return problem.with_scenarios([scenario]).plan(chosen[: len(now)])

    lowest = problem.cost_with_all_drivers(scenario)
    best = within(lowest)
    limit = best.cost - problem.least_first_cost
    while limit > lowest * (1 + 1e-9):
        plan = within(limit)
        best = cheapest([best, plan])
        limit = min(best.cost - plan.first, np.nextafter(plan.second, 0))
    return best.drivers


def plain_tsrmb(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    with patch.object(one_scenario, "_best_drivers", plain_drivers):
        return tsrmb(batch)


def plain_budgeted(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Each round tries every threshold, where `budgeted` tries one."""

    def master(listed: Problem, _previous: object) -> Answer:
        riders = np.unique(np.concatenate(listed.scenarios))
        return Answer(listed.plan(plain_drivers(listed, riders)))

    with patch.object(budget, "solve_union", master):
        return budgeted(batch)


def batches(data: Path, every: int) -> None:
    """The policies' own objectives on recorded batches, beside slower ways to the same end."""
    policies = {
        "greedy": greedy,
        "tsrmb": tsrmb,
        "tsrmb, plain": plain_tsrmb,
        "tsrmb:guesses=8": partial(tsrmb, guesses=8),
        "descent": descent,
        "budgeted": budgeted,
        "budgeted, plain": plain_budgeted,
    }
    rows = []
    for batch in recorded(data)[every - 1 :: every]:
        forecast = batch.forecast
        listed = Instance(batch.pickup_s, [forecast.pickup_s[rows] for rows in forecast.scenarios])
        pooled = Instance(batch.pickup_s, universe=forecast.pickup_s, k=forecast.k)
        for name, policy in policies.items():
            started = process_time()
            _, drivers = policy(batch)
            cpu_s, worst = process_time() - started, evaluate(pooled, drivers)
            found = worst.first_stage + worst.second_stage_at_least
            rows.append((name, evaluate(listed, drivers).cost, found, worst.cost, cpu_s))
    columns = ["policy", "scenarios_s", "budget_found_s", "budget_at_most_s", "cpu_s"]
    print(f"Means of {len(rows) // len(policies)} batches:")
    print(pd.DataFrame(rows, columns=columns).groupby("policy", sort=False).mean().round(3))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "what", choices=["instances", "lotteries", "release", "draw", "hour", "batches"]
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--methods", default="greedy,tsrmb,descent,exact")
    parser.add_argument("--cap", type=int, help="seconds of CPU for each instance")
    parser.add_argument(
        "--policies", default="nearest,bottleneck,fair,tsrmb,budgeted,descent,tsrbb,tssmb,tsrm"
    )
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--every", type=int, default=5, help="take one batch in so many")
    parser.add_argument("--commit", default="b9cacef", help="the release")
    parser.add_argument("--time-limit", type=float, help="seconds for each side of `release`")
    parser.add_argument("--out", type=Path, default=Path("results/instances"))
    parser.add_argument("--count", type=int, default=24, help="instances to draw")
    parser.add_argument("--scenarios", type=int, default=2, choices=range(1, 6))
    parser.add_argument("--seed", type=int, default=0, help="of the drawn instances")
    args = parser.parse_args()
    if args.what == "release":
        side_by_side(args.folder, args.commit, args.time_limit)
    elif args.what == "lotteries":
        lotteries(args.folder)
    elif args.what == "draw":
        draw(args.folder, args.out, args.count, args.scenarios, args.seed)
    elif args.what == "hour":
        hour(args.folder, args.policies, args.seeds)
    elif args.what == "batches":
        batches(args.folder, args.every)
    else:
        instances(args.folder, args.methods.split(","), args.cap)
