"""How often the test for gaps names a worst group, in synthetic cities with and without one.

python benchmarks/gaps.py [CITIES]
"""

import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hailsim.runs import compare
from hailsim.runs.results.geography import Geography
from hailsim.runs.results.groups import Groups

SOUTH, WEST, SIDE_DEG = 40.735, -73.995, 0.03
ZONES_A_SIDE = 6
ZONES = pd.Index([str(zone) for zone in range(2 * ZONES_A_SIDE**2)])
"""The first half are the city, and the rest an equal square to its north."""
RUN = {"start": "2024-03-05 10:00", "duration": "5h", "warmup": "1h", "world": "textbook"}


def city(rng: np.random.Generator, riders: int, first_hour: int, hours: int) -> pd.DataFrame:
    """The same demand at every time and place."""
    seconds = 3600 * first_hour + rng.integers(3600 * hours, size=rng.poisson(riders))
    trips = pd.DataFrame(
        {"requested_at": pd.Timestamp("2024-03-05") + pd.to_timedelta(seconds, "s")}
    )
    for end in "origin", "destination":
        trips[f"{end}_lat"] = SOUTH + rng.uniform(0, SIDE_DEG, len(trips))
        trips[f"{end}_lon"] = WEST + rng.uniform(0, SIDE_DEG, len(trips))
    return trips


def worst_groups(
    trips: pd.DataFrame, names: list[str], rng: np.random.Generator, **settings: Any
) -> dict[str, str]:
    """The group that is clearly served worst in each grouping, asked alone. Empty if none is."""
    with tempfile.TemporaryDirectory() as out:
        given = RUN | {"drivers": 40, "seeds": 1, "policies": "greedy"} | settings
        results = compare(trips, out=out, dashboards=False, quiet=True, **given)
        logs = {run: results.log(run).riders for run in results.summary["run"]}
    labels = rng.choice(list("abcde"), len(trips))
    for riders in logs.values():
        row = (riders["origin_lat"] - SOUTH) / SIDE_DEG * ZONES_A_SIDE // 1
        column = (riders["origin_lon"] - WEST) / SIDE_DEG * ZONES_A_SIDE // 1
        riders["origin_zone"] = (row * ZONES_A_SIDE + column).astype(int).astype(str)
        riders["random_label"] = labels[riders["source_row"].astype(int)]
    fields = {
        "random_fifth": rng.integers(1, 6, len(ZONES)),
        "district": np.repeat(["city", "suburb"], ZONES_A_SIDE**2),
    }
    geography = Geography(pd.DataFrame(fields, ZONES))
    found = {}
    for name in names:
        gap = Groups(results.summary, logs.__getitem__, [name], geography).gaps("greedy").iloc[0]
        found[name] = gap["worst"] if gap["clear"] else ""
    return found


def claims(seed: int) -> Iterator[tuple[str, bool]]:
    """Each question about one city, and whether a worst group (the planted one) was named."""
    rng = np.random.default_rng(seed)
    even = city(rng, 1600, first_hour=8, hours=8)
    for cars, seeds in (40, 3), (32, 1):
        names = ["hour", "random_fifth", "random_label"]
        for name, worst in worst_groups(even, names, rng, drivers=cars, seeds=seeds).items():
            yield f"false: {name}, {cars} cars, {seeds} seed(s)", bool(worst)

    rush = pd.concat([even, city(rng, 150, first_hour=12, hours=1)], ignore_index=True)
    yield "true: 75% more riders at 12:00", worst_groups(rush, ["hour"], rng)["hour"] == "12:00"

    suburb = city(rng, 160, first_hour=8, hours=8)
    suburb["origin_lat"] += SIDE_DEG
    worst = worst_groups(pd.concat([even, suburb], ignore_index=True), ["district"], rng)[
        "district"
    ]
    yield "true: a suburb that no ride ends in", worst == "suburb"

    ramps = {"needs": "ramp=0.1", "vehicles": "ramp=0.1"}
    yield (
        "true: few cars with a ramp",
        worst_groups(even, ["needs"], rng, **ramps)["needs"] == "ramp",
    )


if __name__ == "__main__":
    cities = int(sys.argv[1]) if len(sys.argv) > 1 else 40
    counts: Counter[str] = Counter()
    for seed in range(cities):
        for question, claimed in claims(seed):
            counts[question] += claimed
    for question, count in counts.items():
        print(f"{question}: {count} of {cities}")
