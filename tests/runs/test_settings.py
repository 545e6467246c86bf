"""Settings as people type them, in flags and TOML files."""

from contextlib import suppress
from datetime import timedelta

import pytest
from helpers.experiments import small_compare
from helpers.worlds import three_weeks

from hailsim.runs import SettingsError, compare
from hailsim.runs.declarations.values import parse_seconds
from hailsim.runs.settings.files import settings_from, to_toml
from hailsim.runs.settings.model import Settings


@pytest.mark.parametrize(
    "typed", ["90m", "1h30m", "1.5 hours", "1,5h", " 90 MIN", "5400", 5400, timedelta(hours=1.5)]
)
def test_durations(typed):
    assert parse_seconds(typed) == 5400


@pytest.mark.parametrize("typed", ["", "-5m", "soon", "5 months", "10ms", "nan", "1h30", "20,30m"])
def test_unclear_durations_are_refused(typed):
    with pytest.raises(ValueError, match="give a duration"):
        parse_seconds(typed)


@pytest.mark.parametrize("name", ["equity", "comply"])
def test_both_ends_of_a_share_are_not_read_as_one_decimal(name):
    assert getattr(settings_from(None, {name: "0,5"}), name) == 0.5
    with pytest.raises(SettingsError, match=f"write 0.1, or compare both with --vary {name}=0,1"):
        settings_from(None, {name: "0,1"})


def test_a_comma_separates_starts_unless_it_is_part_of_one():
    assert settings_from(None, {"start": "9:00, 2024-04-15"}).start == ("9:00", "2024-04-15")
    assert settings_from(None, {"start": ["Apr 15, 2024 9:00"]}).start == ("Apr 15, 2024 9:00",)


def test_settings_survive_their_file(tmp_path):
    settings = settings_from(
        None,
        {
            "policies": "fair:power=2,3,mine.py:f:a=1:b=x",
            "patience": "10m,uniform:1m:90s,lognormal:5m:0.25",
            "batch": "0.5s,2h",
            "seeds": [4],
            "bbox": "-1,2,3.5,4",
            "columns": "requested_at=when, exactly",
        },
    )
    (tmp_path / "saved.toml").write_text(to_toml(settings, tmp_path))
    assert settings_from(tmp_path / "saved.toml", {}) == settings
    assert settings.labels == ["fair:power=2", "fair:power=3", "mine.py:f:a=1:b=x"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_as_saved_and_flags_override_it(encoding, tmp_path):
    text = 'Drivers = 5\r\nmax-pickup = "5m"\r\ntrips = "a.csv"\r\nstart = 2024-04-15 10:00:00\r\n'
    (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
    settings = settings_from(tmp_path / "mine.toml", {"drivers": "7", "max_pickup": None})
    assert (settings.drivers, settings.max_pickup) == ((7,), 300)
    assert settings.trips == (str(tmp_path / "a.csv"),)
    assert settings.start == ("2024-04-15 10:00:00",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("drivres = 5", "drivres.*Did you mean 'drivers'"),
        ("batch = 60s", "not valid TOML.*quotes"),
        ("format_version = 99", "Upgrade hailsim"),
        ("drivers = true", "whole number"),
        ("drivers = []", "at least one value"),
        ("drivers = 1\nDrivers = 2", "twice"),
        ("policies = 3", "give names"),
        ("speed = [10, 20]", "give one value, or compare several with --vary"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(text, message, tmp_path):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(SettingsError, match=f"(?s)mine.toml.*{message}"):
        settings_from(tmp_path / "mine.toml", {})


def test_a_flag_brings_what_was_derived_from_its_setting_up_to_date(tmp_path):
    def again(name, **given):
        config = tmp_path / "first/experiment.toml"
        return compare(config=config, out=tmp_path / name, dashboards=False, **given).settings

    first = small_compare(three_weeks(), tmp_path / "first", speed=None).settings
    assert again("same")["speed"] == first["speed"]
    on_a_grid = again("grid", travel="manhattan")
    assert on_a_grid["speed"] > 1.1 * first["speed"]
    assert on_a_grid["drivers"] == first["drivers"]
    assert again("moving", rebalancer="follow_demand")["rebalance"]


def test_no_rebalance_overrides_a_rebalancer(tmp_path):
    results = small_compare(three_weeks(), tmp_path, rebalancer="follow_demand", rebalance=False)
    assert set(results.summary["rebalancer"]) == {""}


@pytest.mark.parametrize(
    "value", ["true", "[true]", "[false, true]", "{a = true}", "[[1]]", "[{a = 1}]"]
)
def test_no_setting_takes_a_value_of_the_wrong_kind(value, tmp_path):
    accepted = []
    for name, setting in Settings.declared().items():
        (config := tmp_path / "odd.toml").write_text(f"{name} = {value}")
        with suppress(SettingsError):
            settings_from(config, {})
            accepted += [name] if setting.metavar or value != "true" else []
    assert accepted == []


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 100_000, "a = " + "{b = " * 100_000, "a." * 100_000 + "b = 1"], ids=len
)
def test_bottomless_settings_are_refused_by_name(text, tmp_path):
    (config := tmp_path / "deep.toml").write_text(text)
    with pytest.raises(SettingsError, match=r"deep\.toml nests"):
        settings_from(config, {})


@pytest.mark.parametrize("values", ["none,1m", "1m,None"])
def test_none_can_be_varied(values, tmp_path):
    def waits(name, **settings):
        results = small_compare(three_weeks(), tmp_path / name, policies="greedy", **settings)
        return results.summary.set_index("case")["wait_mean_s"].to_dict()

    varied = waits("varied", vary=f"max_pickup={values}")
    unlimited, limited = waits("a")[""], waits("b", max_pickup="1m")[""]
    assert unlimited != limited
    assert varied == {"max_pickup=none": unlimited, "max_pickup=60s": limited}
    assert waits("again", config=tmp_path / "varied/experiment.toml") == varied


def test_none_is_refused_where_it_would_stand_for_a_default(tmp_path):
    with pytest.raises(SettingsError, match="cannot be none here: when it is left out, it is 30m"):
        small_compare(three_weeks(), tmp_path, vary="pickup_patience=none,5m")


def test_too_many_runs_are_refused_before_the_trips_are_read(tmp_path):
    vary = {"noise": [step / 100 for step in range(20)], "demand": list(range(1, 21))}
    with pytest.raises(SettingsError, match="120,000 runs are over the limit"):
        compare(tmp_path / "no such file.csv", policies="greedy", seeds=300, vary=vary)


def test_relative_paths_survive_their_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.csv", "b.csv", "demand"):
        (tmp_path / name).touch()
    given = {
        "trips": ["data/*.csv", "http://127.0.0.1/trips.csv", "/elsewhere/trips.csv"],
        "policies": "lab/mine.py:f:a=1,package.module:f",
        "vary": "shifts=a.csv,b.csv,demand",
    }
    settings = settings_from(None, given)
    (folder := tmp_path / "results/one").mkdir(parents=True)
    (folder / "saved.toml").write_text(text := to_toml(settings, folder))
    assert str(tmp_path) not in text and "/elsewhere/trips.csv" in text
    monkeypatch.chdir(folder)
    loaded = settings_from("saved.toml", {})
    assert loaded.vary == (f"shifts={tmp_path / 'a.csv'},{tmp_path / 'b.csv'},demand",)
    assert loaded.model_copy(update={"vary": settings.vary}) == settings
