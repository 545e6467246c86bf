import json

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers.experiments import command, flags, save_zones, small_compare
from helpers.roads import PLANE
from helpers.worlds import random_trips

from hailsim.policies import greedy
from hailsim.runs import SettingsError, load_results, report
from hailsim.runs.results.geography import Geography
from hailsim.runs.results.groups import Groups
from hailsim.runs.results.metrics import technical_name
from hailsim.runs.results.who_waits import group_findings
from hailsim.scenarios import DataError

BORDER = PLANE.lat + 0.004


@pytest.fixture
def trips():
    table = random_trips(0, riders=500)
    return table.assign(Fare=np.arange(500) * 0.1, zip="00501", Kind=["a", "b"] * 250)


def slow_in_the_north(batch):
    # The plane's centre is the first pickup.
    border_m = 111_200 * (BORDER - random_trips(0, riders=500)["origin_lat"][0])
    riders, drivers = greedy(batch)
    kept = (batch.waited_s[riders] > 120) | (batch.riders[riders, 1] < border_m)
    return riders[kept], drivers[kept]


def grouped(trips, folder, **settings):
    (table := folder / "income.csv").write_text(
        "row,zone_id,Income\n2,001,20000\n1,2.0,90000\n3,77,5\n"
    )
    zones = {"zones": save_zones(folder, BORDER, PLANE.lon), "zone_table": table}
    return small_compare(trips, folder / "out", **{"drivers": 200, "seeds": 3} | zones | settings)


def test_every_kind_of_group_agrees_with_the_logs(trips, tmp_path, capsys):
    names = ["ZONE", "borough", "income", "fare", "kind", "hour", "length"]
    trips.to_csv(file := tmp_path / "trips.csv", index=False)
    results = grouped(file, tmp_path, keep="fare,zip,Kind", group_by=names)
    assert "1 row(s) ('77') of income.csv match no zone" in capsys.readouterr().err
    run = results.summary["run"][0]
    riders = results.log(run).riders
    source = trips.iloc[riders["source_row"]].reset_index()
    assert riders["Fare"].tolist() == pytest.approx(source["Fare"].tolist())
    assert set(riders["zip"]) == {"00501"}
    for end in "origin", "destination":
        assert (riders[f"{end}_zone"] == np.where(source[f"{end}_lat"] > BORDER, "1", "2")).all()

    table = pd.read_csv(results.folder / "groups.csv", dtype={"group": str}).query("run == @run")
    assert (
        " ".join(table.columns[:7]) == "run by group riders wait_mean_s wait_p95_s unserved_share"
    )
    riders = riders.query("counted")
    expected = {
        "ZONE": riders["origin_zone"],
        "income": riders["origin_zone"],
        "fare": pd.qcut(riders["Fare"], 5),
        "kind": riders["Kind"],
    }
    for by, groups in expected.items():
        waits = riders.groupby(groups, observed=True)["wait_s"]
        own = table[table["by"] == by]
        assert own["wait_mean_s"].tolist() == pytest.approx(waits.mean().tolist())
        assert own["riders"].tolist() == waits.size().tolist()
    assert table.groupby("by")["riders"].sum().to_dict() == dict.fromkeys(names, len(riders))


def test_a_trip_keeps_the_zone_that_it_came_with(trips, tmp_path):
    results = grouped(trips.assign(PULocationID=[2, 99] * 250), tmp_path, seeds=1)
    riders = results.log(results.summary["run"][0]).riders
    located = np.where(riders["origin_lat"] > BORDER, "1", "2")
    assert (riders["origin_zone"] == np.where(riders["source_row"] % 2, located, "2")).all()


def test_the_verdict_names_the_worst_group_and_what_a_policy_does_for_it(trips, tmp_path):
    policies = {"slow": slow_in_the_north, "plain": greedy}
    results = grouped(trips, tmp_path, policies=policies, group_by="zone,name")
    assert results.verdict.groups[0].startswith("By zone: <b id=odd>North</b> (1) is served worst")
    assert "Under plain it is" in results.verdict.groups[0]
    assert "the gap narrows by" in results.verdict.groups[0]
    means = (
        results.groups.query("by == 'zone' and policy == 'slow'")
        .groupby("group")["wait_mean_s"]
        .mean()
    )
    assert results.gaps["gap_s"][0] == pytest.approx(means["1"] - means["2"], rel=0.02)
    assert ",'=South," in (results.folder / "groups.csv").read_text()


def test_chance_among_many_groups_is_seldom_called_a_gap(tmp_path):
    results = small_compare(
        random_trips(0, riders=1500), tmp_path, drivers=450, policies="greedy", seeds=3
    )
    columns = ["counted", "requested_s", "cancelled_s", "wait_s", "origin_lat"]
    logs = {run: results.log(run).riders[columns] for run in results.summary["run"]}
    rng = np.random.default_rng(0)

    def clear(labels):
        groups = Groups(
            results.summary, lambda run: logs[run].assign(label=labels), ["label"], Geography()
        )
        return groups.gaps("greedy")["clear"].item()

    by_place = pd.qcut(next(iter(logs.values()))["origin_lat"], 25).astype(str).to_numpy()
    assert clear(by_place)
    assert np.mean([clear(rng.permutation(by_place)) for _ in range(100)]) <= 0.08


def test_report_regroups_stored_results_and_publishes_no_trip(trips, tmp_path):
    results = grouped(trips, tmp_path, seeds=1, keep="Kind")
    for file in "zones.geojson", "income.csv":
        (tmp_path / file).unlink()
    (tmp_path / "more.csv").write_text("Name,tier\n=South,low\n")
    asked = ["--group-by", "income", "--group-by", "Tier", "--zone-table", tmp_path / "more.csv"]
    assert command("report", results.folder, *asked, "--publish").exit_code == 0
    groups = pd.read_csv(results.folder / "groups.csv")
    assert set(groups["group"]) == {"20000", "90000", "low", "unknown"}
    assert "By Tier" in (results.folder / "verdict.txt").read_text()
    page = (results.folder / "report.html").read_text()
    assert "replay-data" not in page and str(tmp_path) not in page
    assert "replay-data" in report(load_results(results.folder))[-1].read_text()


@pytest.mark.parametrize("zoned", [True, False])
def test_the_geojson_holds_each_areas_riders(zoned, trips, tmp_path):
    results = grouped(trips, tmp_path, seeds=1) if zoned else small_compare(trips, tmp_path)
    riders = results.log(results.summary["run"][0]).riders.query("counted")
    features = json.loads((results.folder / "areas.geojson").read_text())["features"]
    assert len(features) > 1
    for feature in features:
        shape = shapely.geometry.shape(feature["geometry"])
        inside = riders[shapely.contains_xy(shape, riders["origin_lon"], riders["origin_lat"])]
        assert shape.is_valid and shape.geoms[0].exterior.is_ccw
        assert feature["properties"]["greedy_riders"] == pytest.approx(len(inside), abs=1)
        assert feature["properties"]["greedy_wait_mean_s"] == pytest.approx(
            inside["wait_s"].mean(), rel=0.03
        )


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"group_by": "fare"}, "--keep fare"),
        ({"group_by": "borugh"}, "Did you mean"),
        ({"keep": "fair"}, "no such column"),
        ({"keep": "origin_lat"}, "Rename it"),
        ({"zones": None}, "needs zones"),
    ],
)
def test_a_wrong_name_is_refused_before_any_run(settings, cure, trips, tmp_path):
    with pytest.raises((SettingsError, DataError), match=cure):
        grouped(trips, tmp_path, **settings)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("table", "cure"), [("id,x\n1,5\n1,6\n", "different rows"), ("id,x\n8,5\n9,6\n", "No column")]
)
def test_a_zone_table_that_leaves_a_doubt_is_refused(table, cure, trips, tmp_path):
    trips.to_csv(tmp_path / "trips.csv", index=False)
    (tmp_path / "table.csv").write_text(table)
    zones = {"zones": save_zones(tmp_path, BORDER, PLANE.lon), "zone_table": tmp_path / "table.csv"}
    done = command("compare", tmp_path / "trips.csv", *flags(**zones, out=tmp_path / "out"))
    assert done.exit_code == 1 and cure in done.stderr


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#NAME?", "#WERT!", "#¡VALOR!", "Err:502"])
@pytest.mark.parametrize(("separator", "number"), [(",", "20.5"), (";", "20,5")])
def test_an_error_cell_in_a_zone_table_is_a_missing_number(error, separator, number, tmp_path):
    rows = [
        ("id", "income", "colour"),
        ("1", number, "#ff0000"),
        ("2", error, "#1"),
        ("3", "7", "x"),
    ]
    file = tmp_path / "table.csv"
    file.write_text("\n".join(separator.join(row) for row in rows), encoding="utf-8")
    zones = Geography(pd.DataFrame({"id": ["1", "2", "3"]}, ["1", "2", "3"]))
    notes = []
    fields = zones.joined(file, notes).fields
    assert fields["income"].tolist() == pytest.approx([20.5, np.nan, 7], nan_ok=True)
    assert fields["colour"].tolist() == ["#ff0000", "#1", "x"]
    assert "table.csv has no income for 1 zone(s) ('2')." in notes


def test_the_verdict_and_the_report_repeat_a_warning_about_the_inputs(trips, tmp_path):
    results = grouped(trips, tmp_path, seeds=1, policies="greedy")
    warning = "1 row(s) ('77') of income.csv match no zone, and are left out."
    assert warning in results.verdict.warnings
    assert '<p class="warning">1 row(s)' in report(results)[-1].read_text()

    # A record without the key has its warnings only among the notes.
    file = results.folder / "record.json"
    record = json.loads(file.read_text())
    del record["inputs"]["warnings"]
    file.write_text(json.dumps(record))
    assert load_results(results.folder).verdict.warnings == results.verdict.warnings


def test_a_zones_figure_is_tested_against_shuffled_zones():
    rng = np.random.default_rng(0)
    zones = pd.Index([str(zone) for zone in range(60)])
    own_s, of_rider = rng.normal(300, 60, 60), rng.integers(60, size=3000)
    riders = pd.DataFrame(
        {"origin_zone": zones[of_rider], "wait_s": own_s[of_rider] + rng.normal(0, 30, 3000)}
    ).assign(counted=True, requested_s=0.0, cancelled_s=np.nan)
    runs = pd.DataFrame([{"run": "a", "policy": "p", "seed": 0, "start": "2024-01-01", "case": ""}])

    def clear(income):
        geography = Geography(pd.DataFrame({"income": income}, zones))
        return Groups(runs, lambda _: riders, ["income"], geography).gaps("p")["clear"].item()

    assert clear(-own_s)
    assert np.mean([clear(rng.permutation(own_s)) for _ in range(60)]) <= 0.1


def test_a_gap_that_few_days_cannot_confirm_is_not_called_chance():
    starts = ["2024-01-01", "2024-01-02", "2024-01-03"]
    runs = pd.DataFrame({"run": starts, "start": starts}).assign(policy="p", seed=0, case="")
    far_s = dict(zip(starts, [120.0, 300.0, 900.0], strict=True))

    def riders(run):
        table = pd.DataFrame({"side": ["near", "far"] * 50, "wait_s": [100.0, far_s[run]] * 50})
        return table.assign(counted=True, requested_s=0.0, cancelled_s=np.nan)

    groups = Groups(runs, riders, ["side"], Geography())
    (finding,) = group_findings(groups.table(), groups.gaps("p"), "p", Geography())
    text = finding.sentence(technical_name)
    assert text.startswith("By side: far may be served worst") and "too few to be sure" in text


def test_a_published_report_names_no_small_group(trips, tmp_path):
    trips.loc[300, "Kind"] = "the only one"
    results = grouped(trips, tmp_path, seeds=1, keep="Kind", group_by="kind")
    assert "the only one" in report(results)[-1].read_text()
    assert "the only one" not in report(results, publish=True)[-1].read_text()
