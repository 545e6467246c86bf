"""Whole studies, from Python and from the command line."""

import json
import tomllib

import pandas as pd
import pytest
from click.testing import CliRunner

from hailsim.runs import SettingsError, study
from hailsim.runs.cli.main import main
from hailsim.runs.studies import outputs, running
from hailsim.scenarios import synthetic_city

SMALL = {"start": ["2024-04-15 09:00", "2024-04-15 18:00"], "samples": 2, "riders": 6}


@pytest.fixture(scope="module")
def trips():
    city = synthetic_city(days=15, trips_per_day=12_000)
    return city[city["requested_at"].dt.day_of_week == 0]


@pytest.fixture(scope="module")
def finished(trips, tmp_path_factory):
    return study(trips, out=tmp_path_factory.mktemp("study"), **SMALL)


@pytest.fixture
def no_figure(monkeypatch):
    monkeypatch.setattr(outputs, "draw_figure", lambda *_, **__: b"")


def test_every_column_of_the_papers_tables_is_stored(finished):
    windows = pd.read_csv(finished.folder / "windows.csv")
    ratios = ["out_greedy", "out_tsrmb", "out_exact", "in_greedy", "in_tsrmb"]
    assert (windows[ratios] >= 1 - 1e-9).all(axis=None)
    assert (windows[["riders", "realized_riders", "second_tsrmb", "total_tsrmb"]] > 0).all(
        axis=None
    )
    assert (windows["drivers"] >= (2.5 * windows["riders"]).astype(int)).all()
    summary = pd.read_csv(finished.folder / "summary.csv", index_col="ratio")
    assert list(summary.loc[ratios, "paper"]) == [1.35, 1.28, 1.25, 1.27, 1.10]
    samples = pd.read_csv(finished.folder / "samples.csv")
    greedy = (samples["greedy_out_m"] / samples["hindsight_m"]).mean()
    assert summary.loc["out_greedy", "mean"] == pytest.approx(greedy)
    assert (finished.folder / "study.png").read_bytes().startswith(b"\x89PNG")
    record = tomllib.loads((finished.folder / "study.toml").read_text(encoding="utf-8"))
    assert "Scenarios come from 7 and 14 days earlier." in record["notes"]


@pytest.mark.usefixtures("no_figure")
def test_no_decision_sees_the_riders_who_come(trips, finished, tmp_path):
    later = trips["requested_at"] >= "2024-04-15 18:01"
    moved = trips.assign(origin_lat=trips["origin_lat"] + 0.01 * later)
    after = study(moved, out=tmp_path, **SMALL).samples
    before = finished.samples
    assert after.filter(like="_in_m").to_numpy() == pytest.approx(before.filter(like="_in_m"))
    assert list((after["greedy_out_m"] - before["greedy_out_m"]).abs() > 1) == [0, 0, 1, 1]


@pytest.mark.usefixtures("no_figure")
def test_an_interrupted_study_goes_on_where_it_stopped(trips, finished, tmp_path, monkeypatch):
    solved, two_stages = [], running.two_stages

    def interrupted_once(*arguments):
        solved.append(arguments)
        if len(solved) == 3:
            raise KeyboardInterrupt
        return two_stages(*arguments)

    monkeypatch.setattr(running, "two_stages", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        study(trips, out=tmp_path, **SMALL)
    resumed = study(trips, out=tmp_path, **SMALL)
    assert len(solved) == 5
    pd.testing.assert_frame_equal(resumed.samples, finished.samples)


@pytest.mark.usefixtures("no_figure")
def test_other_settings_set_the_earlier_results_aside(trips, tmp_path):
    first = study(trips, out=tmp_path, **SMALL)
    second = study(trips, out=tmp_path, seed=1, **SMALL)
    assert not first.samples["greedy_in_m"].equals(second.samples["greedy_in_m"])
    kept = pd.read_csv(tmp_path / "earlier/1/samples.csv")
    assert list(kept["greedy_in_m"]) == pytest.approx(list(first.samples["greedy_in_m"]))


def test_many_stages_from_the_command_line(trips, tmp_path, monkeypatch):
    trips.to_parquet(tmp_path / "trips.parquet")
    flags = ["--stages", "3,5", "--start", "09:00", "--samples", "2", "--riders", "5", "--out"]
    command = ["study", str(tmp_path / "trips.parquet"), *flags, str(tmp_path / "out")]
    as_json = CliRunner().invoke(main, [*command, "--json"], catch_exceptions=False)
    result = json.loads(as_json.stdout)
    assert [row["drivers"] for row in result["windows"]] == [
        int(1.25 * row["riders"]) for row in result["windows"]
    ]
    rows = {(row["ratio"], row["stages"]): row for row in result["summary"]}
    assert (rows["longest_tsrmb", 5]["paper"], rows["mean_tsrmb", 3]["low"]) == (1.13, None)
    monkeypatch.setattr(outputs, "draw_figure", lambda *_, **__: b"")  # It was drawn above.
    as_text = CliRunner().invoke(main, command, catch_exceptions=False)
    assert as_text.stdout.endswith(result["verdict"] + "\n")
    words = " ".join(result["verdict"].split())
    assert f"that is {rows['bottleneck_tsrmb', 5]['mean']:.2f} here, and 1.13 in" in words
    assert "2 of 2 windows are stored" in as_text.stderr


@pytest.mark.usefixtures("no_figure")
def test_with_no_trips_it_says_that_the_city_is_synthetic(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = study(windows=1, samples=1, riders=5)
    assert "synthetic" in result.notes[0]
    assert result.verdict.startswith("In the synthetic city")
    assert result.folder.match("results/study-synthetic-*")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"stages": 1}, "give 2, or numbers from 3"),
        ({"stages": "2,3"}, "study of its own"),
        ({"samples": 0}, "samples"),
        ({"drivers_per_rider": 0.5}, "drivers.per.rider"),
        ({"stage": 3}, "stages"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(trips, tmp_path, settings, message):
    with pytest.raises(SettingsError, match=message):
        study(trips, out=tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()
