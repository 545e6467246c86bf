"""The main job, from the command line and from Python."""

import json
import tomllib

import pandas as pd
import pytest
from helpers.experiments import command, figures, flags, save_trips, small_compare
from helpers.worlds import START, random_trips, three_weeks

from hailsim.policies import greedy
from hailsim.runs import compare, load_results

SUMMARY = (
    "run policy seed drivers riders served unserved_share wait_mean_s wait_p50_s wait_p95_s "
    "wait_p99_s wait_max_s wait_gini empty_km fallback_share cpu_s"
)
RIDERS = "rider counted outcome driver requested_s matched_s picked_up_s dropped_off_s wait_s"


def test_the_command_prints_a_table_and_writes_the_fixed_files(tmp_path):
    out = tmp_path / "out"
    result = command("compare", save_trips(tmp_path), *flags(seeds=3), "--out", out)
    assert result.exit_code == 0
    assert all(word in result.stdout for word in ("p99 s", "unserved", "nearest", "against greedy"))
    assert "7 and 14 days earlier" in result.stderr
    summary = pd.read_csv(out / "summary.csv")
    assert " ".join(summary.columns).startswith(SUMMARY)
    assert len(summary) == 6
    for run in summary.itertuples():
        riders = pd.read_parquet(out / "runs" / run.run / "riders.parquet")
        assert set(RIDERS.split()) <= set(riders)
        assert run.wait_mean_s == pytest.approx(riders["wait_s"][riders["counted"]].mean())
    assert (out / "dashboard.png").is_file()
    assert (out / "report.html").is_file()


def test_json_is_all_that_is_printed_even_if_a_policy_prints(tmp_path):
    (tmp_path / "loud.py").write_text("def loud(batch):\n    print('hello')\n    return [], []\n")
    settings = flags(policies=f"greedy,{tmp_path}/loud.py:loud", out=tmp_path / "out")
    result = command("compare", save_trips(tmp_path), *settings, "--json", "--no-dashboards")
    summary = json.loads(result.stdout)["summary"]
    assert [run["wait_mean_s"] is None for run in summary] == [False, True]
    assert summary[1]["unserved_share"] == 1


def test_a_dataframe_and_a_function_give_what_a_file_and_a_name_give(tmp_path):
    named = small_compare(save_trips(tmp_path), tmp_path / "a", policies="greedy")
    passed = small_compare(three_weeks(), tmp_path / "b", policies={"mine": lambda b: greedy(b)})
    assert list(passed.summary["policy"]) == ["mine"]
    pd.testing.assert_frame_equal(
        *(figures(results).drop(columns=["run", "policy"]) for results in (named, passed))
    )


@pytest.mark.parametrize("as_frame", [False, True])
def test_the_saved_settings_repeat_the_experiment_from_anywhere(as_frame, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trips = three_weeks() if as_frame else save_trips(tmp_path).name
    derived = dict.fromkeys(["start", "drivers", "speed", "warmup"])
    first = small_compare(trips, "first", patience="uniform:2m:9m", chain="90s", **derived)
    saved = tomllib.loads((tmp_path / "first/experiment.toml").read_text())
    assert {"format_version", *derived} <= saved.keys()
    monkeypatch.chdir(tmp_path / "first/runs")
    again = compare(config="../experiment.toml", out=tmp_path / "again", dashboards=False)
    pd.testing.assert_frame_equal(figures(first), figures(again))


def test_with_no_options_it_derives_them_and_says_so(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = command("compare", "--seeds", 1, "--duration", "8m", "--no-dashboards")
    assert "synthetic" in result.stdout
    assert all(word in result.stderr for word in ("The start,", "are learned", "are on shift"))
    summary = load_results(next(tmp_path.glob("results/*"))).summary
    assert list(summary["policy"]) == ["greedy", "tsrmb", "budgeted", "fair"]
    assert (summary["unserved_share"] < 0.01).all()


def test_every_list_is_a_sweep(tmp_path):
    starts = [f"{START - pd.Timedelta(days=back)}" for back in (7, 0)]
    sweeps = {"drivers": "30,40", "batch": "30s,1m", "start": starts, "seeds": [5]}
    results = small_compare(three_weeks(), tmp_path, policies="greedy,fair:power=2,3", **sweeps)
    summary = results.summary
    assert list(summary["policy"].unique()) == ["greedy", "fair:power=2", "fair:power=3"]
    assert len(summary.groupby(["policy", "drivers", "batch_s", "start"])) == len(summary) == 24
    assert len(results.verdict.findings) == 4
    assert set(summary["seed"]) == {5}


def test_the_oracle_is_marked_in_every_table(tmp_path):
    settings = flags(policies="fair", forecast="oracle", out=tmp_path / "out")
    result = command("compare", save_trips(tmp_path), *settings, "--no-dashboards")
    assert "ORACLE" in result.stdout
    for name in ("summary.csv", "comparisons.csv", "areas.csv", "times.csv", "verdict.txt"):
        assert "oracle" in (tmp_path / "out" / name).read_text(), name


def test_without_history_the_forecast_and_the_fleet_fall_back_and_say_so(tmp_path):
    notes = " ".join(small_compare(random_trips(0), tmp_path).inputs["assumed"])
    assert "the last 2 batches" in notes
    assert "the warm-up's pickups" in notes


def test_later_trips_change_no_earlier_match_of_a_whole_experiment(tmp_path):
    trips = three_weeks()
    early = trips[trips["requested_at"] <= START + pd.Timedelta(minutes=9)]
    later = random_trips(9, 300, 600, START + pd.Timedelta(minutes=10), side_m=9000)
    logs = []
    for name, table in {"a": trips, "b": pd.concat([early, later])}.items():
        results = small_compare(table, tmp_path / name, policies="fair", speed=None, rebalance=True)
        riders = results.log(results.summary["run"][0]).riders
        logs.append(riders[riders["matched_s"] <= 540])
    assert len(logs[0]) > 30
    pd.testing.assert_frame_equal(*logs)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"policies": "gredy"}, "Did you mean 'greedy'?"),
        ({"policies": "fair:powr=2"}, "has no option 'powr'"),
        ({"policies": "fair:power=high"}, "Give a number"),
        ({"policies": "fair:power=0"}, "from 1 to 10"),
        ({"policies": "nowhere.py:f"}, "There is no file"),
        ({"policies": "greedy,greedy"}, "none twice"),
        ({"baseline": "fair"}, "not among the policies"),
        ({"drivers": "0"}, "a fleet has 1 to"),
        ({"drivers": "4,000"}, "write 4000"),
        ({"start": "2030-01-01 10:00"}, "holds no trips"),
        ({"start": "teatime"}, "not a clear time"),
        ({"warmup": "20m"}, "Shorten --warmup"),
        ({"batch": "0s"}, "batch"),
        ({"batch": "0.0001s"}, "Lengthen --batch"),
        ({"patience": "gamma:3"}, "exponential:10m"),
        ({"speed": "nan"}, "speed"),
        ({"travel": "teleport"}, "give learned, straight"),
        ({"shifts": "nowhere.csv"}, "no shifts file"),
        ({"config": "nowhere.toml"}, "no settings file"),
        ({"jobs": "0"}, "Give 1 or more"),
    ],
)
def test_bad_settings_get_a_short_message(settings, message, tmp_path):
    arguments = [save_trips(tmp_path), *flags(**settings), "--out", tmp_path / "out"]
    result = command("compare", *arguments, "--no-dashboards")
    assert result.exit_code == 1
    assert message in result.stderr.partition("Error:")[2]


def test_a_missing_file_or_column_is_named(tmp_path):
    assert "nowhere.csv" in command("compare", tmp_path / "nowhere.csv").stderr
    three_weeks().drop(columns="requested_at").to_csv(tmp_path / "timeless.csv", index=False)
    result = command("compare", tmp_path / "timeless.csv")
    assert result.exit_code == 1
    assert "--columns" in result.stderr


@pytest.mark.parametrize(("world", "tail"), [("textbook", 0.65), ("real", 0.8)])
def test_manhattan_has_the_riders_that_an_independent_count_found(real_data, tmp_path, world, tail):
    reference = {"start": "2016-02-20 10:00", "duration": "1h", "warmup": "15m", "speed": 14.4}
    reference["world"] = world
    files = sorted(real_data.glob("manhattan/*.csv.gz"))
    results = small_compare(files, tmp_path, policies="greedy,fair", drivers=4000, **reference)
    plain, fair = results.summary.itertuples()
    assert plain.riders == 11_511
    assert fair.wait_p99_s < tail * plain.wait_p99_s
    assert fair.served >= plain.served


def test_a_dataframe_with_columns_of_any_type_is_saved_so_that_it_repeats(tmp_path):
    trips = three_weeks()
    odd = trips.assign(
        band=pd.cut(trips["origin_lat"], 3),
        blob=b"\xff\x00",
        mixed=pd.Categorical([1, "a"] * (len(trips) // 2)),
        duration_s=trips["duration_s"].astype(pd.SparseDtype(float)),
    )
    odd = pd.concat([odd, odd[["band"]]], axis="columns").set_index("requested_at")
    plain = figures(small_compare(trips, tmp_path / "out"))
    assert figures(small_compare(odd, tmp_path / "out")).equals(plain)
    for folder in ("out", "out/earlier/1"):
        config = tmp_path / folder / "experiment.toml"
        again = compare(config=config, out=tmp_path / "again", dashboards=False)
        assert figures(again).equals(plain)


def test_results_and_exports_in_the_folder_of_the_trips_never_count_as_trips(tmp_path):
    save_trips(tmp_path)
    rows = [small_compare(tmp_path, tmp_path / "results").inputs["rows"] for _ in range(2)]
    assert rows == [360, 360]
    assert "count twice" in command("inspect", tmp_path, "--export", tmp_path / "x.csv").stderr


def test_overlapping_windows_get_a_warning(tmp_path):
    for second, overlaps in (("2024-04-15 10:05", True), ("2024-04-08 10:00", False)):
        results = small_compare(three_weeks(), tmp_path, start=["2024-04-15 10:00", second])
        assert ("overlap" in str(results.verdict)) == overlaps


def test_the_hour_that_comes_twice_is_no_default_and_gets_a_warning(tmp_path):
    midnight = pd.Timestamp("2024-11-03 04:00", tz="UTC")
    trips = random_trips(0, riders=400, duration_s=4 * 3600, start=midnight)
    settings = {"timezone": "America/New_York", "policies": "greedy"}
    usual = small_compare(trips, tmp_path, start=None, **settings)
    assert usual.settings["start"] != ["2024-11-03 01:00"]
    chosen = small_compare(trips, tmp_path, start="2024-11-03 01:00", **settings)
    assert any("clocks went back" in note for note in chosen.inputs["assumed"])
