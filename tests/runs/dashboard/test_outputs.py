"""The files that `compare` and `report` write."""

import base64
import json
import re
import shutil
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pytest
from click.testing import CliRunner
from scipy.optimize import linear_sum_assignment as lsa

from hailsim.runs import SettingsError, compare, load_results, report
from hailsim.runs.cli.main import main
from hailsim.runs.dashboard import captions, overview, replay
from hailsim.runs.dashboard.maps import WaitGrid
from hailsim.runs.dashboard.view import View


def test_report_rebuilds_the_same_bytes_without_the_trips(trips, settings, tmp_path):
    trips.to_csv(source := tmp_path / "trips.csv", index=False)
    out = compare(
        source, policies="greedy", out=tmp_path / "out", formats="pdf,svg", **settings
    ).folder
    names = ["dashboard.png", "dashboard.pdf", "dashboard.svg", "report.html", "summary.csv"]
    first = [(out / name).read_bytes() for name in names]
    assert [content[:4] for content in first] == [b"\x89PNG", b"%PDF", b"<?xm", b"<!do", b"run,"]
    for path in source, *(out / name for name in names):
        path.unlink()

    # Neither does a user's style reach the dashboards, nor theirs the user.
    with mpl.rc_context({"font.size": 30, "text.usetex": True}):
        before = dict(mpl.rcParams.copy())
        done = CliRunner().invoke(main, ["report", str(out), "--formats", "PDF,svg"])
        assert dict(mpl.rcParams.copy()) == before
    assert done.stdout.splitlines() == [str(out / name) for name in names[:4]]
    assert [(out / name).read_bytes() for name in names] == first


def test_drawing_needs_no_screen_and_compare_no_matplotlib():
    script = (
        "import sys; from hailsim.runs import compare; assert 'matplotlib' not in sys.modules; "
        "import hailsim.runs.dashboard.plots, hailsim.runs.dashboard.overview, "
        "hailsim.runs.dashboard.report; assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_failure_to_draw_keeps_the_results(trips, settings, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(overview, "overview", lambda view: 1 / 0)
    results = compare(trips, policies="greedy", out=tmp_path, **settings)
    assert load_results(tmp_path).summary.equals(results.summary)
    assert (tmp_path / "summary.csv").is_file()
    assert re.search("could not be drawn.*hailsim report", capsys.readouterr().err)


def test_no_dashboards_unless_asked(stored):
    assert not [*stored("one").folder.glob("dashboard.*"), *stored("one").folder.glob("*.html")]


def test_a_wrong_format_is_refused_before_any_work(tmp_path):
    with pytest.raises(SettingsError, match="Choose from png, pdf, svg"):
        compare(out=tmp_path / "out", formats=["gif"])
    assert not (tmp_path / "out").exists()


def test_results_that_were_set_aside_can_be_drawn(trips, settings, tmp_path):
    for drivers in 260, 200:
        changed = {"drivers": drivers, "dashboards": False}
        compare(trips, policies="greedy", out=tmp_path, **settings | changed)
    assert "260 drivers" in report(tmp_path / "earlier/1")[-1].read_text(encoding="utf-8")


def test_a_folder_without_results_gets_a_message(tmp_path):
    done = CliRunner().invoke(main, ["report", str(tmp_path)])
    assert done.exit_code == 1
    assert "holds no results" in done.stderr


def test_unfinished_runs_are_named_and_the_rest_drawn(copied):
    results = copied("usual")
    lost = results.summary.query("policy == 'careless' or (policy == 'choosy' and seed == 0)")
    for run in lost["run"]:
        shutil.rmtree(results.folder / "runs" / run)
    page = report(results.folder)[-1].read_text(encoding="utf-8")
    assert "4 of 9 runs have not finished" in page
    assert all(run in page for run in lost["run"])

    shutil.rmtree(results.folder / "runs")
    with pytest.raises(SettingsError, match="nothing to draw"):
        report(results.folder)


def test_the_oracle_is_marked_and_not_shown_in_detail_by_default(copied):
    results = copied("sweep")
    view = View(results)
    assert not view.oracle
    assert any("ORACLE" in text.get_text() for text in overview.overview(view).texts)
    page = report(results, case="drivers=150, forecast=oracle")[-1].read_text(encoding="utf-8")
    assert page.count(">ORACLE</small>") == 6
    assert all("ORACLE" in title for title in re.findall("<h2>Replay.*?</h2>", page, re.DOTALL))
    assert "drivers=150, forecast=oracle</span>" in page


def test_the_headline_claims_no_more_than_the_verdict(stored):
    assert captions.headline(View(stored("usual")))[0] == "cheapest gave the fairest waits of the 3"
    assert captions.headline(View(stored("nobody")))[0].startswith("No rider was served")
    claim, evidence = captions.headline(View(stored("sweep")))
    assert claim.startswith("With drivers=150: ") and "too few runs" in claim
    # So many go unserved in this sweep that no percentile is judged.
    assert "unserved share is" in evidence and "oracle" not in claim


def test_a_sweep_says_by_how_much_its_winner_won(trips, settings, tmp_path):
    policies = {"backward": lambda batch: lsa(-batch.pickup_s), "plain": lambda b: lsa(b.pickup_s)}
    changed = {"seeds": 3, "drivers": [900, 1000], "dashboards": False}
    results = compare(trips, policies=policies, out=tmp_path, **settings | changed)
    tails = results.summary.pivot_table("wait_p99_all_s", "drivers", "policy").loc[900]
    gain = f"{1 - tails['plain'] / tails['backward']:.0%}"
    claim, evidence = captions.headline(View(results))
    assert claim == "With drivers=900: plain gave the fairest waits"
    assert f"worst-1% wait is {gain} lower" in evidence
    page = report(results)[-1].read_text(encoding="utf-8")
    assert re.search(f"<dt>Worst-1% wait</dt>\\s*<dd>.*−{gain}<", page)
    assert f"(−{gain}∗)" in page[page.index('id="ranking"') : page.index('id="sweep"')]


def test_with_varied_levers_the_dashboard_draws_the_ranking(stored):
    results = stored("levers")
    empty = overview.overview(View(results)).axes[-1]
    assert [bar.get_width() for bar in empty.patches] == pytest.approx(results.ranking["empty_km"])


def column(text, dtype):
    return np.frombuffer(base64.b64decode(text), dtype)


def test_the_replay_holds_every_leg_and_counts_the_riders(stored):
    results = stored("one")
    view = View(results)
    data = replay.replay(view, grid := WaitGrid(view))
    (run,), log = data["runs"], results.log(results.summary["run"][0])
    legs = log.drivers.query("start_s <= 1200")
    moving = column(run["drivers"]["state"], "u1") != 255
    xy = column(run["drivers"]["xy"], "<i2").reshape(-1, 2) * data["metres"] + grid.bounds_m[0]
    assert (~moving).sum() == 260
    assert column(run["drivers"]["time"], "<f4")[moving] == pytest.approx(legs["start_s"].values)
    ends = xy[np.flatnonzero(moving) + 1]
    assert ends == pytest.approx(view.plane.to_xy(legs["to_lat"], legs["to_lon"]), abs=1)

    for frame in range(0, data["frames"], 50):
        now = frame * data["step_s"]
        waiting = log.riders.query(
            "requested_s <= @now and (picked_up_s > @now or cancelled_s > @now)"
        )
        assert run["waiting"][frame] == len(waiting)
        assert run["long"][frame] == (waiting["requested_s"] <= now - 300).sum()


def test_a_large_replay_is_thinned_but_its_counts_are_not(stored, monkeypatch):
    view = View(stored("usual"))
    whole = replay.replay(view, WaitGrid(view))["runs"]
    monkeypatch.setattr(replay, "MOST_BYTES", 30_000)
    thinned = replay.replay(view, WaitGrid(view))["runs"]

    def size(played):
        return len(json.dumps([(run["drivers"], run["riders"]) for run in played]))

    assert size(thinned) < 33_000 < size(whole) / 3
    assert [run["unserved"] for run in thinned] == [run["unserved"] for run in whole]
    assert whole[2]["unserved"][-1] > 0


def test_the_manhattan_hour_fits_in_5_mb(real_data, tmp_path):
    compare(
        sorted((real_data / "manhattan").glob("*02-20.csv.gz")),
        **{"start": "2016-02-20 10:00", "drivers": 4000, "speed": 14.4, "seeds": 1},
        policies="greedy,nearest,bottleneck,convex",
        lead_in="10m",
        zones=real_data / "zones/taxi_zones.shp",
        group_by="zone",
        out=tmp_path,
    )
    assert 1e6 < (tmp_path / "report.html").stat().st_size < 5e6
