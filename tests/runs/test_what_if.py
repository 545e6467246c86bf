import numpy as np
import pandas as pd
import pytest
from helpers.experiments import SMALL, command, figures, flags, save_trips, small_compare
from helpers.worlds import START, random_trips, three_weeks
from scipy import stats

from hailsim.runs import SettingsError, compare, load_results, simulate
from hailsim.scenarios.scaling import scaled_demand

GREEDY = {"policies": "greedy", "seeds": 3}


def test_a_fleet_is_worth_a_sentence_whose_interval_follows_from_the_summary(tmp_path):
    settings = flags(**GREEDY, drivers=None, vary="drivers=60,30", out=tmp_path / "out")
    printed = command("compare", save_trips(tmp_path), *settings).stdout
    table = pd.read_csv(tmp_path / "out/what_if.csv")
    assert " ".join(table) == "policy case reference metric difference low high relative clear"
    row = table.set_index("metric").loc["wait_mean_s"]
    waits = pd.read_csv(tmp_path / "out/summary.csv").pivot(
        index="seed", columns="drivers", values="wait_mean_s"
    )
    low, high = stats.ttest_rel(waits[30], waits[60]).confidence_interval(1 - 0.05 / 3)
    assert (row["low"], row["high"]) == pytest.approx((low, high))
    assert "With drivers=30 in place of drivers=60, under greedy: mean wait" in printed
    assert f"interval {low:+.1f} to {high:+.1f}" in printed and "nothing to compare" not in printed
    assert (tmp_path / "out/what_if.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("drivers", [50, 30]),
        ("batch", ["60s", "20s"]),
        ("rebalance", ["off", "on"]),
        ("speed", [20, 30]),
        ("demand", [1, 1.5]),
        ("world", ["real", "textbook"]),
        ("world", ["textbook", "real"]),
        ("pickup_patience", ["never", "1m"]),
        ("max_pickup", ["10m", "2m"]),
        ("accept", ["all", "logit"]),
        ("noise", [0, 0.5]),
        ("supply", [2, 3]),
        ("travel", ["straight", "manhattan"]),
    ],
)
def test_each_case_is_the_run_that_its_value_gives_alone(name, values, tmp_path):
    trips, base = three_weeks(), {"policies": "greedy", name: None}
    base |= {"drivers": None} if name == "supply" else {}
    varied = small_compare(trips, tmp_path / "v", vary={name: values}, **base)
    assert varied.summary[name].nunique() == 2
    for value, run in zip(values, varied.summary["run"], strict=True):
        assert (
            small_compare(trips, tmp_path / "one", **base | {name: value}).summary["run"][0] == run
        )
    again = compare(config=varied.folder / "experiment.toml", out=tmp_path / "2", dashboards=False)
    pd.testing.assert_frame_equal(figures(again), figures(varied))


def test_a_comma_list_is_the_same_as_vary_and_questions_combine(tmp_path):
    trips, both = three_weeks(), ["drivers=50,30", "rebalance=off,on"]
    varied = small_compare(trips, tmp_path / "a", drivers=None, vary=both)
    listed = small_compare(trips, tmp_path / "b", drivers="50,30", vary=both[1])
    pd.testing.assert_frame_equal(varied.what_if, listed.what_if)
    assert set(varied.what_if["reference"]) == {"drivers=50, rebalance=off"}
    assert len(varied.verdict.what_ifs) == 3 * 2


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"vary": "drivres=1,2"}, "Did you mean"),
        ({"vary": "chain=1m"}, "two values or more"),
        ({"vary": "policies=greedy,fair"}, "--policies itself"),
        ({"vary": "drivers=10,20"}, "Give only --vary"),
        ({"vary": "demand=1,lots"}, "demand"),
        ({"vary": "boarding=1m,60s"}, "Give each value once"),
        ({"vary": ["noise=0,1", "noise=0,2"]}, "names a setting twice"),
        ({"start": "2024-04-15..2024-04-08 10:00"}, "not a clear range"),
        ({"start": "2024-04-08 - 2024-04-15 10:00"}, "not a clear range"),
        ({"start": "2024-04-08 09:00..2024-04-15 10:00"}, "not a clear range"),
        ({"start": "2024-05-01..2024-05-03 10:00"}, "No day of"),
        ({"days": "weekends"}, "No start falls on sat,sun"),
        ({"days": "someday"}, "give weekdays"),
        ({"max_seeds": 8}, "--seeds auto"),
        ({"policies": "greedy,hindsight", "baseline": "hindsight"}, "yardstick"),
    ],
)
def test_a_bad_question_is_refused_with_its_cure(settings, cure, tmp_path):
    with pytest.raises(SettingsError, match=cure):
        small_compare(three_weeks(), tmp_path, **settings)


def test_a_range_keeps_the_days_asked_for_and_names_a_missing_one(tmp_path, capsys):
    days = [START - pd.Timedelta(days=back) for back in (4, 2, 1, 0)]  # Friday is missing
    trips = pd.concat([random_trips(n, start=day) for n, day in enumerate(days)])
    results = small_compare(trips, tmp_path, start="2024-04-11..2024-04-15 10:00", days="weekdays")
    assert results.settings["start"] == ["2024-04-11 10:00", "2024-04-15 10:00"]
    assert "no trips in the window on Fri 2024-04-12" in capsys.readouterr().err


def test_less_demand_is_part_of_more_with_the_same_patience_and_fleet(tmp_path, capsys):
    settings = {"policies": "greedy", "patience": "exponential:1s", "drivers": None}
    results = small_compare(three_weeks(), tmp_path, vary="demand=0.5,1,1.5,2.5", **settings)
    logs = [results.log(run).riders.dropna(subset="cancelled_s") for run in results.summary["run"]]
    riders = [
        set(log[["requested_s", "origin_lat", "cancelled_s"]].itertuples(False)) for log in logs
    ]
    assert riders[0] < riders[1] < riders[2] < riders[3]
    assert list(results.summary["riders"] / results.summary["riders"][1]) == pytest.approx(
        [0.5, 1, 1.5, 2.5], rel=0.06
    )
    assert results.summary["drivers"].nunique() == 1
    assert "each added rider copies a trip" in capsys.readouterr().err


@pytest.mark.parametrize("factor", [0.3, 1.3, 3])
def test_scaled_demand_keeps_its_pattern(factor):
    trips = random_trips(0, riders=6000, duration_s=4 * 3600)
    trips = trips[(trips["requested_at"].dt.hour != 11) | (trips.index % 3 == 0)]
    more = scaled_demand(trips, factor)
    for groups in (
        lambda t: t["requested_at"].dt.hour // 2,
        lambda t: t["origin_lat"] > trips["origin_lat"].quantile(0.7),
    ):
        shares = groups(more).value_counts() / groups(trips).value_counts()
        assert shares.to_numpy() == pytest.approx(factor, rel=0.08)


def test_the_forecast_is_scaled_in_step():
    settings = {key: SMALL[key] for key in ("start", "duration", "drivers", "speed")}
    usual, doubled = (
        sum(map(len, simulate(three_weeks(), demand=demand, **settings).observe().expected(900)))
        for demand in (1, 2)
    )
    assert doubled == pytest.approx(2 * usual, rel=0.1)


def test_automatic_seeds_resume_and_do_not_depend_on_the_jobs(tmp_path, capsys):
    trips, settings = save_trips(tmp_path), {"seeds": "auto", "max_seeds": 10}
    one = small_compare(trips, tmp_path / "one", policies="greedy,convex", **settings)
    two = small_compare(trips, tmp_path / "two", policies="greedy,convex", jobs=2, **settings)
    assert one.summary["seed"].nunique() in (8, 10)
    assert str(one.verdict) == str(two.verdict) == str(load_results(one.folder).verdict)
    assert "each of the 3 points where --seeds auto may stop" in one.verdict.coverage
    capsys.readouterr()
    again = compare(config=one.folder / "experiment.toml", out=one.folder, dashboards=False)
    assert again.summary.equals(one.summary) and "Runs:" not in capsys.readouterr().err


def test_the_percentiles_of_all_riders_rank_the_unserved_last(tmp_path):
    results = small_compare(three_weeks(), tmp_path, drivers="26,30,34,80", patience="4m")
    assert (
        results.summary["wait_p99_all_s"].isna().any()
        and results.summary["unserved_share"].min() == 0
    )
    for run in results.summary.to_dict("records"):
        waits = results.log(run["run"]).riders.query("counted")["wait_s"].fillna(1e12)
        for percent in (90, 95, 99):
            plain = np.percentile(waits, percent)
            assert run[f"wait_p{percent}_all_s"] == pytest.approx(
                plain if plain < 1e6 else np.nan, nan_ok=True
            )


def test_a_day_with_far_fewer_trips_than_the_others_is_named(tmp_path, capsys):
    days = [
        random_trips(back, count, start=START - pd.Timedelta(days=back))
        for back, count in enumerate([300, 30, 300])
    ]
    starts = f"{START - pd.Timedelta(days=2):%Y-%m-%d}..{START}"
    small_compare(pd.concat(days), tmp_path, start=starts, policies="greedy", seeds=1)
    (warning,) = [line for line in capsys.readouterr().err.splitlines() if "has only" in line]
    assert f"{START - pd.Timedelta(days=1):%Y-%m-%d}" in warning
