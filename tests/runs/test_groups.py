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
from hailsim.scenarios import DataError

BORDER = PLANE.lat + 0.004
# The plane's centre is the first pickup.
BORDER_M = 111_200 * (BORDER - random_trips(0, riders=500)["origin_lat"][0])


@pytest.fixture
def trips():
    table = random_trips(0, riders=500)
    return table.assign(Fare=np.arange(500) * 0.1, zip="00501", Kind=["a", "b"] * 250)


def slow_in_the_north(batch):
    riders, drivers = greedy(batch)
    kept = (batch.waited_s[riders] > 120) | (batch.riders[riders, 1] < BORDER_M)
    return riders[kept], drivers[kept]


def grouped(trips, folder, **settings):
    (table := folder / "income.csv").write_text(
        "row,zone_id,Income\n2,001,20000\n1,2.0,90000\n3,77,5\n"
    )
    zones = {"zones": save_zones(folder, BORDER, PLANE.lon), "zone_table": table}
    one_run = {"drivers": 200, "policies": "greedy"}
    return small_compare(trips, folder / "out", **one_run | zones | settings)


def test_every_kind_of_group_agrees_with_the_logs(trips, tmp_path, capsys):
    names = ["ZONE", "borough", "income", "fare", "kind", "hour", "length"]
    trips.to_csv(file := tmp_path / "trips.csv", index=False)
    results = grouped(file, tmp_path, keep="fare,zip,Kind", group_by=names, seeds=2)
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
    results = grouped(trips.assign(PULocationID=[2, 99] * 250), tmp_path)
    riders = results.log(results.summary["run"][0]).riders
    located = np.where(riders["origin_lat"] > BORDER, "1", "2")
    assert (riders["origin_zone"] == np.where(riders["source_row"] % 2, located, "2")).all()


def test_the_verdict_names_the_worst_group_and_what_a_policy_does_for_it(trips, tmp_path):
    policies = {"slow": slow_in_the_north, "plain": greedy}
    results = grouped(trips, tmp_path, policies=policies, group_by="zone,name", seeds=3)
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


def test_report_regroups_stored_results_and_publishes_no_trip_or_small_group(trips, tmp_path):
    trips.loc[300, "Kind"] = "the only one"
    results = grouped(trips, tmp_path, keep="Kind", group_by="kind")
    page = report(load_results(results.folder))[-1].read_text()
    assert "replay-data" in page and "the only one" in page
    assert '<p class="warning">1 row(s)' in page

    for file in "zones.geojson", "income.csv":
        (tmp_path / file).unlink()
    (tmp_path / "more.csv").write_text("Name,tier\n=South,low\n")
    asked = ["--group-by", "income,Tier", "--group-by", "kind"]
    table = ["--zone-table", tmp_path / "more.csv"]
    assert command("report", results.folder, *asked, *table, "--publish").exit_code == 0
    groups = pd.read_csv(results.folder / "groups.csv").query("by != 'kind'")
    assert set(groups["group"]) == {"20000", "90000", "low", "unknown"}
    assert "By Tier" in (results.folder / "verdict.txt").read_text()
    page = (results.folder / "report.html").read_text()
    assert "replay-data" not in page and str(tmp_path) not in page
    assert "By kind" in page and "the only one" not in page


@pytest.mark.parametrize("zoned", [True, False])
def test_the_geojson_holds_each_areas_riders(zoned, trips, tmp_path):
    if zoned:
        results = grouped(trips, tmp_path)
    else:
        results = small_compare(trips, tmp_path, policies="greedy")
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


def test_the_verdict_repeats_a_warning_about_the_inputs(trips, tmp_path):
    results = grouped(trips, tmp_path)
    warning = "1 row(s) ('77') of income.csv match no zone, and are left out."
    assert warning in results.verdict.warnings

    # A record without the key has its warnings only among the notes.
    file = results.folder / "record.json"
    record = json.loads(file.read_text())
    del record["inputs"]["warnings"]
    file.write_text(json.dumps(record))
    assert load_results(results.folder).verdict.warnings == results.verdict.warnings
