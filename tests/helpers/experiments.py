"""Whole experiments, small enough to take a moment."""

import json
import sys

from click.testing import CliRunner
from helpers.worlds import START, three_weeks

from hailsim.runs import compare
from hailsim.runs.cli.main import main

SMALL = {
    "policies": "greedy,nearest",
    "start": f"{START:%Y-%m-%d %H:%M}",
    "duration": "20m",
    "warmup": "2m",
    "drivers": "40",
    "speed": "20",
    "seeds": "1",
}
HAILSIM = [sys.executable, "-c", "from hailsim.runs.cli.main import main; main()"]
TIMINGS = ["cpu_s", "policy_cpu_s"]


def save_trips(folder, seed=0):
    path = folder / "trips.csv"
    three_weeks(seed).to_csv(path, index=False)
    return path


def small_compare(trips, out, **settings):
    return compare(trips, out=out, dashboards=False, **(SMALL | settings))


def flags(**settings):
    given = {key: value for key, value in (SMALL | settings).items() if value is not None}
    return [
        text for key, value in given.items() for text in (f"--{key.replace('_', '-')}", str(value))
    ]


def command(*arguments):
    """Run the command line here. An exception that would reach the user fails the test."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def figures(results):
    return results.summary.drop(columns=TIMINGS)


def save_zones(folder, lat, lon):
    """Two zones that meet at a latitude, with markup and a formula for names."""

    def zone(number, name, south, north):
        ring = [[lon - 0.03, south], [lon + 0.03, south], [lon + 0.03, north], [lon - 0.03, north]]
        return {
            "type": "Feature",
            "properties": {"LocationID": number, "name": name, "Borough": name[1:]},
            "geometry": {"type": "Polygon", "coordinates": [[*ring, ring[0]]]},
        }

    zones = [zone(1, "<b id=odd>North</b>", lat, lat + 0.03), zone(2, "=South", lat - 0.03, lat)]
    (path := folder / "zones.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": zones})
    )
    return path
