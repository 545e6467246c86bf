"""The two worlds as a user meets them: defaults, parts set alone, edges, and coarse data."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.experiments import command, figures, flags, save_trips, small_compare
from helpers.worlds import START, three_weeks

from hailsim.runs import SettingsError, compare, load_results
from hailsim.scenarios import synthetic_city

STORED = Path(__file__).parent / "stored"
NOON = pd.Timestamp("2024-04-03 12:00")
PARTS = {
    "lead_in": ("1h", "0s"),
    "run_on": (True, False),
    "pickup_patience": ("30m", "never"),
    "boarding": ("recorded", "0s"),
    "idle": ("return", "stay"),
    "travel": ("learned", "straight"),
    "shifts": ("demand", None),
}


@pytest.fixture(scope="module")
def city():
    return synthetic_city(days=3, trips_per_day=5000)


def plain(trips, out, **settings):
    usual = {"policies": "greedy", "seeds": 1, "start": str(NOON), "dashboards": False}
    return compare(trips, out=out, **usual | settings)


def log_of(results):
    return results.log(results.summary["run"][0])


def said(results):
    return " ".join(results.inputs["assumed"])


def test_each_world_has_its_defaults_and_saves_settings_that_repeat_it(city, tmp_path):
    for column, world in enumerate(("real", "textbook")):
        results = plain(city, tmp_path / world, **{"world": world} if column else {})
        assert {key: results.settings.get(key) for key in PARTS} == {
            key: values[column] for key, values in PARTS.items()
        }
        assert results.settings["noise"] == pytest.approx([0.22, 0][column], abs=0.03)
        assert results.settings["drivers"] == [results.summary["drivers"][0]]
        config = results.folder / "experiment.toml"
        again = compare(config=config, out=tmp_path / f"{world}-again", dashboards=False)
        pd.testing.assert_frame_equal(figures(again), figures(results))
        assert "anew" not in said(again)


def test_another_world_on_saved_settings_has_its_own_defaults(city, tmp_path):
    real, textbook = (plain(city, tmp_path / name, world=name) for name in ("real", "textbook"))
    for start, other in ((real, textbook), (textbook, real)):
        config, world = start.folder / "experiment.toml", other.settings["world"]
        moved = compare(config=config, world=world, out=tmp_path / f"to-{world}", dashboards=False)
        pd.testing.assert_frame_equal(figures(moved), figures(other))


@pytest.mark.parametrize(
    "part",
    [
        *({key: values[0]} for key, values in PARTS.items() if key != "pickup_patience"),
        {"pickup_patience": "2m"},
        {"noise": 0.3},
        {"accept": "logit"},
        {"supply": 3},
        {"calibrate": True},
    ],
    ids=str,
)
def test_each_part_alone_changes_the_textbook_world(part, city, tmp_path):
    before, after = (
        log_of(plain(city, tmp_path / name, world="textbook", **settings)).riders
        for name, settings in (("before", {}), ("after", part))
    )
    assert not before.equals(after)


def test_the_real_world_with_every_part_off_is_the_textbook(city, tmp_path):
    off = {key: values[1] for key, values in PARTS.items()} | {"noise": 0, "drivers": 90}
    real, textbook = (plain(city, tmp_path / w, world=w, **off) for w in ("real", "textbook"))
    pd.testing.assert_frame_equal(log_of(real).riders, log_of(textbook).riders)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"supply": 2, "drivers": 50}, "both set the fleet's size"),
        ({"supply": 0}, "greater than 0"),
        ({"travel": "learned", "speed": 20}, "Leave out --speed"),
        ({"pickup_patience": "soon"}, "give never, or a duration"),
        ({"boarding": "-5s"}, "give recorded, or a duration"),
        ({"noise": -1}, "greater than or equal to 0"),
        ({"idle": "retrun"}, "Did you mean 'return'"),
        ({"accept": "logit:slope=1"}, "Its options are: intercept, per_minute"),
        ({"world": "paper"}, "'real' or 'textbook'"),
        ({"shifts": "demnad"}, "--shifts demand"),
    ],
)
def test_a_bad_part_is_refused_with_its_cure(settings, message, tmp_path):
    quiet = dict.fromkeys(("speed", "drivers"))
    result = command("compare", save_trips(tmp_path), *flags(**quiet | settings))
    assert result.exit_code == 1 and message in result.stderr


def test_own_rules_come_from_files_and_from_python(city, tmp_path):
    (file := tmp_path / "rules.py").write_text(
        "def near(batch, riders, drivers, most=1):\n"
        "    return batch.pickup_s[riders, drivers] < most\n"
    )
    own = {"accept": f"{file}:near:most=200", "noise": 0, "idle": lambda batch: ([], [])}
    log = log_of(plain(city, tmp_path / "out", **own))
    assert (log.riders["picked_up_s"] - log.riders["matched_s"]).max() < 200
    assert log.batches["declined"].sum() > 0 == log.batches["drifted"].sum()


@pytest.mark.parametrize("supply", [2.4, 4])
def test_the_fleet_follows_the_rides_under_way_and_nobody_vanishes(supply, city, tmp_path):
    day = {"start": "2024-04-03 00:00", "duration": "22h", "supply": supply}
    legs = log_of(plain(city, tmp_path, **day)).drivers
    hours = 3600 * np.arange(22)[:, None]
    requested_s = (city["requested_at"] - NOON.normalize()).dt.total_seconds()

    def mean_count(starts, ends):
        spans = (np.clip(each.to_numpy(), hours, hours + 3600) for each in (starts, ends))
        return -np.subtract(*spans).sum(axis=1) / 3600

    at_work = legs[legs["state"] != "off_shift"]
    cars = mean_count(at_work["start_s"], at_work["end_s"])
    rides = mean_count(requested_s, requested_s + city["duration_s"])
    assert cars.sum() / rides.sum() == pytest.approx(supply, rel=0.1)
    assert np.corrcoef(cars, rides)[0, 1] > 0.97 and cars.max() > 4 * cars.min()
    assert legs[legs["state"] == "off_shift"]["rider"].isna().all()


def test_requests_come_before_the_window_and_until_its_last_outcome(city, tmp_path):
    results = plain(city, tmp_path, policies="greedy,nearest", drivers=45)
    first, second = (results.log(run).riders for run in results.summary["run"])
    assert first["source_row"].equals(second["source_row"])
    counted = first[first["counted"]]
    assert counted["requested_s"].between(900, 3600, "left").all()
    assert (first["dropped_off_s"][first["picked_up_s"] < 0] > 0).sum() > 10
    assert first["requested_s"].max() > counted[["picked_up_s", "cancelled_s"]].max(axis=None)


def test_the_future_changes_nothing_earlier_with_every_default(city, tmp_path):
    """Later requests, and the lengths of the rides still under way, are all different."""
    cut = NOON + pd.Timedelta("30m")
    other = synthetic_city(days=3, trips_per_day=9000, seed=1)
    changed = pd.concat([city[city["requested_at"] <= cut], other[other["requested_at"] > cut]])
    ends = changed["requested_at"] + pd.to_timedelta(changed["duration_s"], unit="s")
    changed["duration_s"] += 400 * (ends > cut)
    options = {"policies": "fair", "chain": "2m", "rebalance": True, "accept": "logit"}
    columns = ["driver", "state", "rider", "start_s", "from_lat"]
    before, after = (
        log_of(plain(trips, tmp_path / name, **options)).drivers.query("state != 'off_shift'")
        for name, trips in (("a", city), ("b", changed))
    )
    before, after = (legs.query("start_s <= 1800")[columns].values for legs in (before, after))
    assert len(before) > 1000 and pd.DataFrame(before).equals(pd.DataFrame(after))


def test_travel_is_learned_from_earlier_trips_and_says_when_it_cannot_be(city, tmp_path):
    slow = city.assign(duration_s=city["duration_s"] * np.where(city["requested_at"] < NOON, 1, 2))
    assert "it has not seen" in (notes := said(plain(slow, tmp_path / "slow")))
    assert "50% too short" in notes or "49% too short" in notes or "51% too short" in notes
    first = plain(city[city["requested_at"] >= NOON], tmp_path / "first")
    assert "the window's own trips" in said(first) and "the city starts empty" in said(first)


def test_rows_with_no_duration_are_still_riders(city, tmp_path):
    holes = city.assign(duration_s=city["duration_s"].where(city.index % 2 == 0))
    whole, holed = (plain(t, tmp_path / n).summary.iloc[0] for n, t in (("a", city), ("b", holes)))
    assert holed["riders"] == whole["riders"]
    assert holed["utilisation"] == pytest.approx(whole["utilisation"], rel=0.1)


@pytest.mark.parametrize("kind", ["no durations", "rounded"])
def test_coarse_data_runs_and_says_what_was_assumed(kind, city, tmp_path):
    trips = city.drop(columns="duration_s")
    if kind == "rounded":
        ends = city["requested_at"] + pd.to_timedelta(city["duration_s"], unit="s")
        trips["requested_at"] = trips["requested_at"].dt.floor("15min")
        trips["dropoff_time"] = ends.dt.floor("15min")
    results = plain(trips, tmp_path)
    assert "cannot be learned" in said(results) and "0.25, which is assumed" in said(results)
    assert ("rounded to 15 minutes" in said(results)) == (kind == "rounded")
    assert results.settings["travel"] == "straight"
    assert results.summary["unserved_share"][0] < 0.01


def test_an_implausible_city_gets_a_warning_and_the_default_one_none(city, tmp_path):
    day = {"start": "2024-04-03 05:00", "duration": "10h"}
    warnings = {
        name: " ".join(plain(city, tmp_path / name, **day, **part).verdict.warnings)
        for name, part in {"usual": {}, "staying": {"idle": "stay"}, "few": {"supply": 1}}.items()
    }
    assert "implausible" not in warnings["usual"]
    assert "cars pile up" in warnings["staying"] and "go unserved" in warnings["few"]


def test_format_1_means_the_textbook_world_and_its_logs_gain_the_new_columns(tmp_path):
    old = load_results(STORED / "version-1")
    assert old.settings["world"] == "textbook"
    new = compare(config=old.folder / "experiment.toml", out=tmp_path, dashboards=False)
    assert (new.settings["idle"], new.settings["noise"]) == ("stay", 0)
    assert tomllib.loads((tmp_path / "experiment.toml").read_text())["format_version"] == 2
    then, now = log_of(old), log_of(new)
    pd.testing.assert_series_equal(then.riders.dtypes, now.riders.dtypes)
    pd.testing.assert_series_equal(then.batches.dtypes, now.batches.dtypes)

    (file, *_) = shutil.copytree(old.folder, tmp_path / "copy").glob("runs/greedy*/riders.parquet")
    riders = pd.read_parquet(file).copy()
    riders.loc[3, "outcome"] = "cancelled"
    riders.to_parquet(file)
    reasons = log_of(load_results(tmp_path / "copy")).riders["cancel_reason"]
    assert reasons.dropna().to_dict() == {3: "no_match"}


def test_an_edited_figure_that_is_still_listed_as_derived_is_not_ignored_in_silence(tmp_path):
    results = small_compare(three_weeks(), tmp_path / "a", drivers=None, start=str(START))
    config = results.folder / "experiment.toml"
    config.write_text(config.read_text().replace(f"{results.settings['drivers'][0]},", "777,"))
    again = compare(config=config, out=tmp_path / "b", dashboards=False)
    assert "To fix it at [777], give --drivers" in said(again)
    with pytest.raises(SettingsError, match="both set"):
        compare(config=config, supply=2, drivers=9)
