import json

import numpy as np
import pandas as pd
import pytest
from helpers.experiments import SMALL, command, flags, save_trips, small_compare
from helpers.worlds import trips_at

from hailsim.runs import SettingsError, Sizing, size
from hailsim.runs.cli.printing import print_sizing
from hailsim.runs.sizing.search import smallest
from hailsim.runs.sizing.target import parse_target


@pytest.mark.parametrize("guess", [1, 7, 50, 500])
def test_the_search_finds_every_threshold(guess):
    found = [smallest(lambda n, least=least: n >= least, guess, 100) for least in range(1, 102)]
    assert found == [*range(1, 101), None]


def test_seven_riders_at_once_need_seven_cars(tmp_path):
    here = np.zeros((8, 2))
    trips = trips_at([0, *[301] * 7], here, here + 900, [30, *[900] * 7])
    settings = SMALL | {"patience": "5m", "drivers": None}
    sizing = size(trips, target="max=10m", out=tmp_path, **settings)
    assert list(sizing.fleets["drivers"]) == [7, 7]


def test_the_answer_meets_the_target_in_compare_and_one_car_fewer_does_not(tmp_path):
    trips = save_trips(tmp_path)
    result = command("size", trips, *flags(seeds=2, target="p95=3m", out=tmp_path / "s"), "--json")
    for answer in json.loads(result.stdout)["fleets"]:
        settings = {"policies": answer["policy"], "seeds": 2}
        fleets = [answer["drivers"] - 1, answer["drivers"]]
        summary = small_compare(trips, tmp_path / "c", drivers=fleets, **settings).summary
        means = summary.groupby("drivers")[["wait_p95_s", "unserved_share"]].mean()
        assert list((means <= [180, 0.01]).all(axis=1)) == [False, True]


def test_a_target_that_no_fleet_meets_is_said_to_be_so(tmp_path):
    settings = flags(target="p95=5s", policies="greedy", out=tmp_path / "out")
    result = command("size", save_trips(tmp_path), *settings)
    assert "greedy misses the target even with" in result.stdout


def test_a_target_allows_one_percent_unserved_unless_told():
    assert parse_target("P95 <= 5m").limits == {"wait_p95_s": 300, "unserved_share": 0.01}
    assert parse_target("mean=90s,unserved=2%").limits == {
        "wait_mean_s": 90,
        "unserved_share": 0.02,
    }


@pytest.mark.parametrize("target", ["", "p97=5m", "p95", "p95=soon", "unserved=2"])
def test_a_bad_target_is_refused(target):
    with pytest.raises(SettingsError, match="as in p95=5m"):
        parse_target(target)


def test_the_saved_settings_repeat_the_search(tmp_path):
    first = size(save_trips(tmp_path), target="mean=2m", out=tmp_path / "first", **SMALL)
    again = size(config=tmp_path / "first/experiment.toml", out=tmp_path / "again")
    assert again.target == {"wait_mean_s": 120, "unserved_share": 0.01}
    assert again.fleets.equals(first.fleets)


def test_an_empty_target_is_not_taken_for_the_default(tmp_path):
    with pytest.raises(SettingsError, match="as in p95=5m"):
        size(save_trips(tmp_path), target="", out=tmp_path / "out", **SMALL)


def test_the_interval_covers_a_known_answer(tmp_path):
    """Seven riders at once, who have no patience for a second round, need seven cars."""
    here = np.zeros((8, 2))
    trips = trips_at([0, *[301] * 7], here, here + 900, [30, *[900] * 7])
    settings = SMALL | {"patience": "5m", "drivers": None, "seeds": 3, "policies": "greedy"}
    fleets = size(trips, target="max=10m", out=tmp_path, **settings).fleets
    assert fleets[["drivers_low", "drivers", "drivers_high"]].to_numpy().tolist() == [[7, 7, 7]]


def test_the_interval_of_a_few_seeds_covers_the_answer_of_many_others(tmp_path):
    trips, settings = save_trips(tmp_path), SMALL | {"policies": "greedy", "target": "mean=70s"}
    (truth,) = size(trips, out=tmp_path / "a", **settings | {"seeds": 12}).fleets["drivers"]
    few = size(trips, out=tmp_path / "b", **settings | {"seeds": [50, 51, 52, 53]}).fleets.iloc[0]
    assert few["drivers_low"] <= truth <= few["drivers_high"]
    assert few["drivers_low"] < few["drivers_high"]


def test_a_fleet_that_follows_the_day_is_sized_by_its_peak(tmp_path):
    trips, settings = save_trips(tmp_path), {"policies": "greedy", "shifts": "demand"}
    sizing = size(trips, target="p95=3m", out=tmp_path / "s", **SMALL | settings)
    results = small_compare(trips, tmp_path / "c", drivers=sizing.fleets["drivers"][0], **settings)
    assert results.summary["wait_p95_s"][0] == sizing.fleets["wait_p95_s"][0] <= 180
    assert "off_shift" in set(results.log(results.summary["run"][0]).drivers["state"])


@pytest.mark.parametrize("place", ["Bronx", "Staten Island"])
def test_a_target_for_a_place_is_not_taken_for_a_need(place, tmp_path):
    with pytest.raises(SettingsError, match=f"for '{place}'.*a zone.* cannot") as refusal:
        size(tmp_path / "no such file.csv", target=f"{place}:p90=15m")
    assert f"--needs {place.lower()}" not in str(refusal.value).lower()


def test_a_bad_target_is_refused_before_the_trips_are_read(tmp_path):
    with pytest.raises(SettingsError, match="as in p95=5m"):
        size(tmp_path / "no such file.csv", target="p97=5m")


@pytest.mark.parametrize(("high", "clear"), [(94, True), (97, False), (None, False)])
def test_a_saving_is_clear_only_if_the_intervals_lie_apart(high, clear, tmp_path, capsys):
    fleets = pd.DataFrame(
        {"drivers": [100, 90], "drivers_saved": [0, 10], "drivers_low": [95, 85]}
        | {"drivers_high": [105, high], "measured_at_drivers": [100, 90]},
        dtype="Int64",
    ).assign(policy=["greedy", "fair"], forecast="history")
    print_sizing(Sizing(tmp_path, {"wait_p95_s": 300}, fleets, pd.DataFrame(), "greedy"), False)
    told = capsys.readouterr().out
    assert "fair's fleet is 10 smaller than greedy's" in told
    assert ("cannot tell" not in told) == clear


@pytest.mark.parametrize(("p90_with_4", "riders"), [(500, 12), (700, 12), (700, 200)])
def test_an_answer_that_chance_decides_says_so(p90_with_4, riders, tmp_path, capsys):
    cars = dict.fromkeys(["drivers", "drivers_low", "drivers_high", "measured_at_drivers"], 7)
    fleets = pd.DataFrame([cars]).assign(
        policy="fair", forecast="history", drivers_saved=0, of_a_fleet_of=60
    )
    trials = pd.DataFrame({"equipped": [4, 6, 7], "need_ramp_wait_p90_s": [p90_with_4, 650, 550]})
    trials = trials.assign(policy="fair", need_ramp_riders=riders)
    target = {"need_ramp_wait_p90_s": 600}
    sizing = Sizing(tmp_path, target, fleets, trials, "fair", "ramp")
    print_sizing(sizing, as_json=True)
    data = json.loads(capsys.readouterr().out)
    assert data["equipped"][0]["share"] == sizing.equipped[0].share == 0.116666
    kinds = {(500, 12): ["few_riders", "met_with_fewer"], (700, 12): ["few_riders"], (700, 200): []}
    assert [doubt["kind"] for doubt in data["doubts"]] == kinds[p90_with_4, riders]
    assert ("only 12 riders" in sizing._repr_html_()) == (riders == 12)
    print_sizing(sizing, as_json=False)
    told = capsys.readouterr().out
    assert "fair needs 7 equipped cars of 60: --vehicles ramp=0.116666" in told
    assert ("also met the target with 4, but not with 6" in told) == (p90_with_4 == 500)
    assert ("only 12 riders" in told) == (riders == 12)
