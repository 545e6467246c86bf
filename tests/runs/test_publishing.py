"""A user's own metrics, tables for a paper, notebooks and quiet."""

import inspect
import json
import re
import shutil
import sys
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers.experiments import command, flags, save_trips, small_compare
from helpers.worlds import three_weeks
from scipy import stats

from hailsim.policies import nearest
from hailsim.runs import SettingsError, compare, load_results
from hailsim.scenarios import console

MINE = "def late(log):\n    return (log.riders.query('counted')['wait_s'] > {}).mean()\n"
ODD = r"<b>50% &_{x}|\y"


def my_mean(log):
    return log.riders.query("counted")["wait_s"].mean()


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    policies = {"greedy": "greedy", ODD: nearest}
    settings = {"policies": policies, "metrics": [my_mean], "seeds": 4, "drivers": "40,25"}
    return small_compare(three_weeks(), folder, **settings)


def test_an_own_metric_gets_the_intervals_of_its_built_in_twin(results):
    for table in (load_results(results.folder).comparisons, results.what_if):
        own, twin = (
            table[table["metric"] == name].drop(columns="metric").reset_index(drop=True)
            for name in ("my_mean", "wait_mean_s")
        )
        assert len(own)
        pd.testing.assert_frame_equal(own, twin)


def test_a_metric_is_added_to_stored_results_and_follows_an_edit(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "stored/version-1", tmp_path / "old")
    for limit_s, twin in [(600, "within_10min_share"), (300, "within_5min_share")]:
        (mine := tmp_path / "mine.py").write_text(MINE.format(limit_s))
        if limit_s == 600:
            summary = load_results(folder).with_metrics(f"{mine}:late").summary
        else:
            assert command("report", folder, "--metrics", f"{mine}:late", "--quiet").output == ""
            mine.unlink()
            summary = load_results(folder).summary
        np.testing.assert_allclose(summary["late"], 1 - summary[twin] - summary["unserved_share"])
    assert "<button>late</button>" in (folder / "report.html").read_text()


def test_one_more_metric_repeats_no_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MINE.format(100))
    words = "compare", save_trips(tmp_path), *flags(), "--no-dashboards"
    command(*words)
    again = command(*words, "--metrics", "mine.py:late")
    assert "2 of 2 runs are already stored" in again.stderr
    assert re.search(r"Policy +late", again.stdout)
    saved = next(Path("results").glob("*/experiment.toml"))
    assert "late" in compare(config=saved, out="again", dashboards=False).summary


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ([lambda log: 1], "needs a name"),
        ({"riders": my_mean}, "has a column riders already"),
        ("wait_mean_s", "as file.py:callable"),
        ({"odd": lambda log: log.riders["wait_s"]}, "not one finite number"),
        ({"odd": lambda log: "3"}, "not one finite number"),
        ({"odd": lambda log: log.riders["fare"]}, "odd, on the run greedy.*KeyError: 'fare'"),
    ],
)
def test_a_faulty_metric_is_named(results, metrics, message):
    with pytest.raises(SettingsError, match=message):
        results.with_metrics(metrics)


def test_an_own_metric_keeps_a_name_that_hailsim_took_later(results):
    own = results.with_metrics({"wait_sparse_s": my_mean, "rematched_share": my_mean})
    assert list(own.summary["wait_sparse_s"]) == list(own.summary["my_mean"])
    assert not own.comparisons.duplicated(["case", "policy", "metric"]).any()
    assert "thin" not in str(own.verdict) and "car changes" not in str(own.verdict)


def test_a_faulty_metric_costs_no_result(tmp_path):
    with pytest.raises(SettingsError, match="The runs are stored"):
        small_compare(three_weeks(), tmp_path, metrics={"odd": lambda log: 1 / 0})
    assert len(pd.read_csv(tmp_path / "summary.csv")) == 2


def test_the_table_has_the_intervals_of_students_t(results):
    waits = results.summary.query("drivers == 40").pivot(index="seed", columns="policy")
    own, theirs = (waits["wait_mean_s"][policy].astype(float) for policy in (ODD, "greedy"))
    half = stats.t.ppf(0.975, 3) * stats.sem(own)
    # Two cases, each with a mean and a tail that are judged.
    low, high = stats.ttest_rel(own, theirs).confidence_interval(1 - 0.05 / 4)
    for text in (results.to_markdown("wait_mean_s"), results.to_latex("wait_mean_s")):
        rows = [
            line for line in text.replace("$-$", "-").replace("−", "-").splitlines() if "{x" in line
        ]
        value, change = (
            re.findall(r"-?\d+\.?\d*", re.split(r" [|&] ", row)[1]) for row in rows[:2]
        )
        assert [*map(float, value)] == pytest.approx([own.mean(), half], abs=0.51)
        assert [*map(float, change)] == pytest.approx([(own - theirs).mean(), low, high], abs=0.51)
    assert (results.folder / "table.tex").read_text() == results.to_latex()


def test_a_name_stays_text_in_every_format(results):
    assert (
        r"\textless{}b\textgreater{}50\% \&\_\{x\}\textbar{}\textbackslash{}y" in results.to_latex()
    )
    assert r"&lt;b&gt;50% &amp;\_{x}\|\\y" in results.to_markdown()
    for shown in (results, results.verdict):
        assert "&lt;b&gt;50%" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()


def test_results_record_their_versions(results):
    versions = load_results(results.folder).versions
    assert (versions["hailsim"], versions["numpy"]) == (version("hailsim"), np.__version__)
    assert version("hailsim") in command("--version").stdout
    assert (
        f"version: {version('hailsim')}" in (Path(__file__).parents[2] / "CITATION.cff").read_text()
    )


def test_quiet_prints_only_errors(tmp_path):
    words = "compare", save_trips(tmp_path), *flags(out=tmp_path / "out"), "--no-dashboards"
    (config := tmp_path / "quiet.toml").write_text("quiet = true")
    assert command(*words, "--quiet").output == command(*words, "--config", config).output == ""
    assert json.loads(command(*words, "--quiet", "--json").output)["summary"]
    assert "drivers = '0' cannot" in command(*words, "--quiet", "--drivers", 0).stderr
    assert "Read 360 rows" in command(*words).stderr


def test_a_notebook_gets_one_bar_that_is_redrawn_and_nothing_in_red(tmp_path, monkeypatch, capsys):
    drawn = []

    def display(bar, **_):
        drawn.append([bar])
        return SimpleNamespace(update=lambda bar, **_: drawn[-1].append(bar))

    shell = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None))
    monkeypatch.setitem(sys.modules, "IPython", shell)
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    small_compare(three_weeks(), tmp_path)
    (bars,) = drawn
    assert (bars[0]["text/plain"], bars[-1]["text/plain"]) == ("Runs: 0 of 2", "Runs: 2 of 2")
    assert capsys.readouterr().err == ""


def test_the_keywords_show_in_help():
    assert "max_pickup" in inspect.signature(compare).parameters
    assert "max_pickup: Match no pair" in compare.__doc__


def test_a_log_of_long_work_tells_the_time_left(monkeypatch, capsys):
    monkeypatch.setattr(console, "monotonic", iter([0, 120, 400, 420]).__next__)
    with console.progress("Runs", 10) as show:
        for done in (2, 9, 10):
            show(done)
    told = capsys.readouterr().err.splitlines()
    assert told == ["Runs: 2 of 10, about 8 min left", "Runs: 9 of 10", "Runs: 10 of 10"]
