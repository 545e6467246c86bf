"""`validate`, on synthetic records whose truth is known, and on the real days."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers.experiments import command, figures

from hailsim.runs import compare, validate
from hailsim.runs.experiment.experiment import Experiment
from hailsim.runs.experiment.validated import with_validation
from hailsim.runs.results.checks import rank_correlation, rows_of
from hailsim.runs.validating import fitted_supply
from hailsim.scenarios import synthetic_city

WINDOW = {"start": "2024-04-02 07:00", "duration": "5h", "seeds": 1, "dashboards": False}


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Trips with the arrivals of a simulated service that had 3.2 cars for each ride."""
    city, out = synthetic_city(days=2, trips_per_day=6000), tmp_path_factory.mktemp("truth")
    truth = compare(city, policies="greedy", supply=3.2, out=out, **WINDOW | {"seeds": [7]})
    waits = truth.log(truth.summary["run"][0]).riders.set_index("source_row")["wait_s"]
    waits = pd.to_timedelta(waits.reindex(city.index).fillna(120).round(), unit="s")
    arrived = city["requested_at"] + waits
    return city.assign(on_scene_datetime=arrived, pickup_datetime=arrived + pd.Timedelta("60s"))


def test_it_finds_the_supply_and_writes_settings_that_compare_takes(recorded, tmp_path):
    found = validate(recorded, out=tmp_path / "out", **WINDOW)
    assert found.fitted["supply"] == pytest.approx(3.2, rel=0.1)
    assert "can be trusted" in found.verdict and "Fitted, so no check" in found.verdict
    folder, (run,) = found.results.folder, found.results.summary["run"]
    # The fit's trials are stored, so asking again simulates nothing.
    stored = {file: file.stat().st_mtime_ns for file in folder.glob("runs/*/run.json")}
    assert len(stored) > 1
    assert validate(recorded, out=folder, **WINDOW).fitted == found.fitted
    assert stored == {file: file.stat().st_mtime_ns for file in folder.glob("runs/*/run.json")}
    assert (folder / "verdict.txt").read_text().startswith(found.verdict)
    assert (folder / "validation.png").stat().st_size > 20_000

    riders = found.results.log(run).riders.query("counted")
    rows = recorded.iloc[riders["source_row"]]
    true_s = (rows["on_scene_datetime"] - rows["requested_at"]).dt.total_seconds()
    p90 = rows_of(pd.read_csv(folder / "validation.csv"), "wait", "statistic").loc["p90"]
    assert p90["recorded"] == pytest.approx(true_s.quantile(0.9))
    assert p90["simulated"] == pytest.approx(riders["wait_s"].quantile(0.9))

    again = compare(config=folder / "experiment.toml", out=tmp_path / "again", dashboards=False)
    pd.testing.assert_frame_equal(figures(again), figures(found.results))
    fixed = compare(config=folder / "experiment.toml", drivers=70, out=tmp_path / "b", **WINDOW)
    assert "supply" not in fixed.settings
    assert "can be trusted" in again.inputs["validated"] and "validated" not in fixed.inputs
    assert "--drivers" in fixed.inputs["assumed"][-1]
    ride_error = rows_of(found.checks, "ride", "distance")["error"]["all"]
    assert again.inputs["ride_time_error"] == pytest.approx(ride_error)

    def carried(trips=None, **settings):
        config = folder / "experiment.toml"
        return with_validation(Experiment.prepare(trips, config, settings), config).inputs

    assert "another --start" in carried(start="2024-04-02 08:00")["assumed"][-1]
    assert "other trips" in carried(recorded.iloc[::2])["assumed"][-1]
    assert carried(services="quick=fair --batch 15s")["validated"] == again.inputs["validated"]
    assert carried(vary="demand=1,1.3")["validated"].endswith("holds only with demand=1.")
    (folder / "validation.json").unlink()
    assert "validated" not in carried()


def test_a_fixed_fleet_is_not_fitted_and_a_wrong_one_is_not_trusted(recorded, tmp_path):
    found = validate(recorded, out=tmp_path, supply=1.7, **WINDOW)
    assert found.fitted == {} and found.verdict.startswith("Do not trust")


def test_the_verdict_says_when_the_city_is_implausible(recorded, tmp_path):
    found = validate(recorded, out=tmp_path, drivers=10, **WINDOW | {"duration": "1h"})
    assert "may be implausible" in found.verdict


@pytest.mark.parametrize(
    ("ratio", "supply"), [(lambda s: (4 / s) ** 2, 4), (lambda s: 2 + 1 / s, 12)]
)
def test_the_search_finds_the_root_or_the_nearest_end(ratio, supply):
    assert fitted_supply(ratio) == pytest.approx(supply, rel=0.01)


def test_with_no_recorded_waits_it_checks_the_rides_of_a_whole_day(tmp_path):
    synthetic_city(days=3, trips_per_day=2000).to_csv(file := tmp_path / "trips.csv", index=False)
    result = command(
        "validate", file, "--seeds", 1, "--no-dashboards", "--json", "--out", tmp_path / "o"
    )
    found = json.loads(result.stdout)
    assert found["fitted"] == {} and "cannot be checked" in found["verdict"]
    assert int(found["settings"]["duration"].removesuffix("h")) >= 20
    bands = rows_of(pd.DataFrame(found["checks"]), "ride", "distance")
    assert bands["ratio"].between(0.85, 1.15).all() and len(bands) == 5


def test_high_volume_columns_with_zones(recorded, tmp_path):
    def zone(end):
        north, east = (
            (recorded[f"{end}_lat"] - 34.8) // 0.015,
            (recorded[f"{end}_lon"] + 40.2) // 0.015,
        )
        return (100 * north + east).astype(int)

    ids = np.unique([zone("origin"), zone("destination")])
    centres = {"lat": 34.8 + 0.015 * (ids // 100 + 0.5), "lon": -40.2 + 0.015 * (ids % 100 + 0.5)}
    pd.DataFrame({"LocationID": ids} | centres).to_csv(zones := tmp_path / "z.csv", index=False)
    ends = recorded["pickup_datetime"] + pd.to_timedelta(recorded["duration_s"], unit="s")
    table = {
        "hvfhs_license_num": "HV0003",
        "request_datetime": recorded["requested_at"],
        # Some firms leave the arrival empty.
        "on_scene_datetime": recorded["on_scene_datetime"].where(recorded.index % 4 > 0),
        "pickup_datetime": recorded["pickup_datetime"],
        "dropoff_datetime": ends,
        "PULocationID": zone("origin"),
        "DOLocationID": zone("destination"),
        "trip_time": recorded["duration_s"],
    }
    pd.DataFrame(table).to_parquet(file := tmp_path / "fhvhv.parquet")
    window = ["--start", WINDOW["start"], "--duration", "5h", "--seeds", 1, "--no-dashboards"]
    result = command("validate", file, "--zones", zones, *window, "--out", tmp_path / "out")
    assert result.exit_code == 0 and "hailsim compare --config" in result.stdout
    waits = rows_of(pd.read_csv(tmp_path / "out/validation.csv"), "wait", "statistic")
    assert waits["error"]["mean"] < 0.03


def test_austins_waits_come_out_as_recorded(real_data, tmp_path):
    found = validate(real_data / "austin/2017-03-15.csv.gz", out=tmp_path, dashboards=False)
    waits = rows_of(found.checks, "wait", "statistic")
    assert waits["recorded"][["mean", "p90", "p99"]].tolist() == pytest.approx(
        [304, 572, 1027], abs=3
    )
    assert waits["error"][["mean", "p90", "p99"]].max() <= 0.1
    assert found.results.summary["unserved_share"].max() <= 0.01
    assert rank_correlation(rows_of(found.checks, "wait", "area")) > 0.65


def test_a_whole_day_in_san_francisco_is_like_its_traces(real_data, tmp_path):
    city, day = real_data / "san-francisco", {"start": "2008-06-05 05:00", "duration": "18h"}
    traces = city / "gps-2008-06-05.csv.gz"
    found = validate(city / "trips.parquet", shifts=traces, out=tmp_path, **WINDOW | day)
    (run,) = found.results.summary.itertuples()
    assert run.unserved_share <= 0.005 and run.wait_p99_s <= 900
    bands, areas = (
        rows_of(found.checks, "ride", "distance"),
        rows_of(found.checks, "vacant", "area"),
    )
    assert bands["ratio"].between(0.88, 1.12).all() and bands["error"]["all"] <= 0.2
    assert 5 < areas.query("37.59 < lat < 37.64")["simulated"].sum() <= 40
    assert areas["simulated"].sum() == pytest.approx(areas["recorded"].sum(), rel=0.15)
