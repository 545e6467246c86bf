"""Small stored experiments, made once and without dashboards."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers.experiments import save_zones
from scipy.optimize import linear_sum_assignment

from hailsim.runs import compare, load_results

ODD_NAMES = ("</script><b id=odd>bold</b>", r"$\frac$ & 'x'", "_hidden", "=1+1", "司机 " + "W" * 60)


def cheapest(batch):
    return linear_sum_assignment(batch.pickup_s)


def careless(batch):
    return linear_sum_assignment(batch.rng.random(batch.pickup_s.shape))


def choosy(batch):
    riders, drivers = cheapest(batch)
    south = batch.riders[riders, 1] < 900
    return riders[south], drivers[south]


def nobody(batch):
    return [], []


@pytest.fixture(scope="session")
def trips():
    rng = np.random.default_rng(7)
    ends = rng.normal(0, [0.006, 0.008, 0.006, 0.008], (900, 4))
    names = ["origin_lat", "origin_lon", "destination_lat", "destination_lon"]
    table = pd.DataFrame(np.add(ends, [48.2, 16.4, 48.2, 16.4]), columns=names)
    seconds = np.sort(rng.integers(0, 1200, len(table)))
    return table.assign(
        requested_at=pd.Timestamp("2024-05-06 09:00") + pd.to_timedelta(seconds, "s")
    )


@pytest.fixture(scope="session")
def settings():
    window = {"start": "2024-05-06 09:00", "duration": "20m", "warmup": "5m", "patience": "4m"}
    return window | {"speed": 25, "drivers": 260, "seeds": 1}


@pytest.fixture(scope="session")
def stored(trips, settings, tmp_path_factory):
    odd = dict.fromkeys(ODD_NAMES, careless) | {f"same:n={n}": cheapest for n in (1, 2, 30, 400)}
    experiments = {
        "usual": {
            "policies": {"careless": careless, "cheapest": cheapest, "choosy": choosy},
            "seeds": 3,
        },
        "zoned": {
            "policies": {"cheapest": cheapest, "choosy": choosy},
            "zones": save_zones(tmp_path_factory.mktemp("zones"), 48.2, 16.4),
            "group_by": "zone,length",
            "seeds": 3,
        },
        "one": {"policies": "greedy", "rebalance": True, "chain": "1m"},
        "ten": {"policies": {"cheapest": cheapest} | odd},
        "odd": {"policies": {ODD_NAMES[0]: cheapest, ODD_NAMES[-1]: careless}},
        "nobody": {"policies": {"nobody": nobody, "nor this": nobody}},
        "levers": {"policies": "greedy,nearest", "batch": "60s,15s"},
        "sweep": {
            "policies": "greedy,nearest",
            "drivers": [300, 150, 200],
            "forecast": "recent,oracle",
            "seeds": 2,
        },
    }
    made = {}

    def get(name):
        if name not in made:
            out = tmp_path_factory.mktemp(name)
            made[name] = compare(trips, out=out, dashboards=False, **settings | experiments[name])
        return made[name]

    return get


@pytest.fixture
def copied(stored, tmp_path):
    """The same, in a folder that the test may change."""
    return lambda name: load_results(shutil.copytree(stored(name).folder, tmp_path / name))


@pytest.fixture
def ax():
    from matplotlib.figure import Figure

    return Figure(figsize=(6, 4), layout="constrained").add_subplot()
