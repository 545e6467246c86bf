"""Folders of results: nothing is lost, repeated or stale."""

import errno
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pandas as pd
import pytest
from helpers.experiments import (
    HAILSIM,
    command,
    figures,
    flags,
    save_trips,
    save_zones,
    small_compare,
)
from helpers.roads import PLANE

from hailsim.runs import RunError, SettingsError, compare, load_results
from hailsim.runs.results.folder import claim_folder
from hailsim.runs.results.metrics import METRICS, Metric

STORED = Path(__file__).parent / "stored"

# Stops in its third run for as long as the file `hold` exists, and says that it has.
HOLDING = """
import time
from pathlib import Path
from hailsim.policies import greedy

def holding(batch):
    while batch.seed[0] == 2 and Path("hold").exists():
        Path("held").touch()
        time.sleep(0.05)
    return greedy(batch)
"""


def written_at(folder):
    return {file: file.stat().st_mtime_ns for file in folder.glob("runs/*/run.json")}


@pytest.mark.parametrize(("stop", "jobs"), [(signal.SIGKILL, 1), (signal.SIGINT, 2)])
def test_an_interrupted_experiment_is_finished_and_nothing_is_repeated(
    stop, jobs, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("holding.py").write_text(HOLDING)
    Path("hold").touch()
    settings = {"policies": "nearest,holding.py:holding", "seeds": 4}
    arguments = ["compare", save_trips(tmp_path), *flags(**settings), "--no-dashboards"]
    with subprocess.Popen(
        [*HAILSIM, *arguments, "--out", "out", "--jobs", str(jobs)],
        stderr=subprocess.PIPE,
        # A test run that was started in the background would pass on that it ignores Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not (Path("held").exists() and written_at(Path("out"))):
            time.sleep(0.05)
        process.send_signal(stop)
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    before = written_at(Path("out"))
    assert 0 < len(load_results("out").summary) == len(before) < 8

    Path("hold").unlink()
    assert f"{len(before)} of 8 runs are already" in command(*arguments, "--out", "out").stderr
    assert before.items() <= written_at(Path("out")).items()
    undisturbed = small_compare("trips.csv", "other", **settings)
    pd.testing.assert_frame_equal(figures(load_results("out")), figures(undisturbed))


def test_a_changed_file_gets_new_runs_and_the_old_results_are_kept(tmp_path):
    out = tmp_path / "out"
    first = small_compare(save_trips(tmp_path, seed=0), out)
    old_summary = (out / "summary.csv").read_text()
    second = small_compare(save_trips(tmp_path, seed=1), out)
    assert not set(first.summary["run"]) & set(second.summary["run"])
    assert (out / "earlier/1/summary.csv").read_text() == old_summary
    pd.testing.assert_frame_equal(load_results(out / "earlier/1").summary, first.summary)


def test_an_edited_zone_table_keeps_the_earlier_results(tmp_path):
    trips, out, table = save_trips(tmp_path), tmp_path / "out", tmp_path / "income.csv"
    zones = save_zones(tmp_path, PLANE.lat, PLANE.lon)
    tables = []
    for north, south in (("rich", "poor"), ("poor", "rich"), ("poor", "rich")):
        table.write_text(f"LocationID,income\n1,{north}\n2,{south}\n")
        small_compare(trips, out, zones=zones, zone_table=table, group_by="income")
        tables.append((out / "groups.csv").read_text())
    assert (out / "earlier/1/groups.csv").read_text() == tables[0] != tables[1]
    assert not (out / "earlier/2").exists()


# No hash can see the file that it reads.
REMOTE = """
from pathlib import Path

def remote(batch):
    return [range(min(int(Path("most").read_text()), *batch.pickup_s.shape))] * 2
"""


def test_rerun_renews_what_no_hash_can_see(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trips = save_trips(tmp_path)
    Path("remote.py").write_text(REMOTE)
    Path("again.toml").write_text("rerun = true")

    def most_matched(most, **settings):
        Path("most").write_text(str(most))
        results = small_compare(trips, None, policies="remote.py:remote", **settings)
        return results.log(results.summary["run"][0]).batches["matched"].max()

    assert [most_matched(1), most_matched(2), most_matched(2, rerun=True)] == [1, 1, 2]
    assert most_matched(3, config="again.toml", rerun=False) == 2
    assert most_matched(3, config="again.toml") == 3
    (folder,) = Path("results").iterdir()
    assert not (folder / "earlier").exists()
    assert "rerun" not in (folder / "experiment.toml").read_text()

    with pytest.raises(RunError):
        most_matched("no number", rerun=True)
    assert load_results(folder).summary.empty


@pytest.mark.parametrize("name", ["size", "validate"])
def test_rerun_repeats_the_runs_of_other_commands(name, tmp_path):
    out = tmp_path / "out"
    extra = ["--target", "p95=20m"] if name == "size" else ["--no-dashboards"]
    words = [name, save_trips(tmp_path), *flags(policies="greedy", out=out), *extra]
    times = []
    for more in ([], [], ["--rerun"]):
        assert command(*words, *more).exit_code == 0
        times.append(written_at(out))
    assert times[0] == times[1] and times[0].keys() == times[2].keys()
    assert not times[0].items() & times[2].items()


def project_with_results(folder):
    """Trips, and two policies whose files have the same name."""
    for name in ("old", "new"):
        (folder / name).mkdir(parents=True)
        (folder / name / "mine.py").write_text("from hailsim.policies import greedy as mine")
    policies = [f"{folder / name}/mine.py:mine" for name in ("old", "new")]
    out = folder / "results/first"
    return small_compare(save_trips(folder), out, policies=policies, baseline=policies[1])


def test_a_folder_can_be_handed_on_with_its_trips_and_policies(tmp_path):
    first = project_with_results(tmp_path / "mine")
    theirs = (tmp_path / "mine").rename(tmp_path / "theirs")
    folder = theirs / "results/first"
    assert load_results(folder).settings["trips"] == [str(theirs / "trips.csv")]
    again = compare(config=folder / "experiment.toml", out=folder, dashboards=False)
    assert again.summary["wait_mean_s"].equals(first.summary["wait_mean_s"])
    assert again.settings["baseline"] == f"{theirs}/new/mine.py:mine"


def test_results_that_are_set_aside_or_moved_alone_still_find_their_inputs(tmp_path):
    trips, out = save_trips(tmp_path), tmp_path / "out"
    first = small_compare(trips, out, policies="greedy")
    small_compare(trips, out, policies="greedy", drivers=30)
    assert 'trips = [\n    "../trips.csv"' in (out / "earlier/1/experiment.toml").read_text()
    (tmp_path / "archive").mkdir()
    moved = shutil.copytree(out, tmp_path / "archive/out")
    for folder in (out, moved):
        config = folder / "earlier/1/experiment.toml"
        again = compare(config=config, out=tmp_path / "again", dashboards=False)
        assert again.summary["run"].equals(first.summary["run"])


def test_more_seeds_add_to_the_stored_runs(tmp_path):
    trips, out = save_trips(tmp_path), tmp_path / "out"
    small_compare(trips, out, seeds=1)
    before = written_at(out)
    assert len(small_compare(trips, out, seeds=2).summary) == 4
    assert before.items() < written_at(out).items()


def test_a_full_disk_leaves_the_folder_usable(tmp_path, monkeypatch):
    trips, out, write = save_trips(tmp_path), tmp_path / "out", Path.write_bytes

    def fill_up(path, data):
        if "nearest" in str(path) and path.name == "drivers.parquet":
            write(path, data[:10])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill_up)
        result = command("compare", trips, *flags(out=out), "--no-dashboards")
    assert result.exit_code == 1
    assert "No space left on device" in result.stderr
    assert list(load_results(out).summary["policy"]) == ["greedy"]
    assert len(small_compare(trips, out).summary) == 2


def test_a_folder_that_holds_something_else_is_left_alone(tmp_path):
    trips = save_trips(tmp_path)
    (tmp_path / "summary.csv").write_text("my own work")
    for out in (tmp_path, trips):
        with pytest.raises(SettingsError, match="new or empty folder"):
            small_compare(trips, out)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["summary.csv", "trips.csv"]
    assert (tmp_path / "summary.csv").read_text() == "my own work"


def test_two_commands_cannot_share_a_folder(tmp_path):
    with (
        claim_folder(tmp_path / "out", kind="compare", identity="", outputs=()),
        pytest.raises(SettingsError, match="Another hailsim command"),
    ):
        small_compare(save_trips(tmp_path), tmp_path / "out")


def test_loading_runs_no_code_and_needs_no_input(tmp_path):
    policy = tmp_path / "mine.py"
    policy.write_text("from hailsim.policies import greedy as mine")
    stored = small_compare(save_trips(tmp_path), tmp_path / "out", policies=f"{policy}:mine")
    policy.write_text("raise SystemExit('this ran')")
    (tmp_path / "trips.csv").unlink()
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    pd.testing.assert_frame_equal(load_results(moved).summary, stored.summary)


def test_a_name_is_no_formula_in_a_spreadsheet(tmp_path):
    small_compare(save_trips(tmp_path), tmp_path / "out", policies={"=1+1": lambda _: ([], [])})
    assert pd.read_csv(tmp_path / "out/summary.csv")["policy"][0] == "'=1+1"


@pytest.mark.parametrize("folder", sorted(STORED.glob("version-*")), ids=lambda path: path.name)
def test_results_and_settings_of_every_format_version_open_whole(folder, tmp_path):
    results = load_results(folder)
    written = pd.read_csv(folder / "summary.csv").dropna(axis="columns", how="all")
    pd.testing.assert_frame_equal(results.summary[written.columns], written, check_dtype=False)
    for run in results.summary.itertuples():
        assert results.log(run.run).riders["counted"].sum() == run.riders
    again = compare(config=folder / "experiment.toml", out=tmp_path, dashboards=False)
    assert list(again.summary["riders"]) == list(results.summary["riders"])


def test_a_new_metric_is_worked_out_for_stored_results(monkeypatch):
    longest_ride = Metric(lambda run: run.legs("carrying")["distance_m"].max(), "", "Longest ride")
    monkeypatch.setitem(METRICS, "ride_max_m", longest_ride)
    results = load_results(STORED / "version-1")
    legs = results.log(results.summary["run"][0]).drivers
    assert results.summary["ride_max_m"][0] == legs["distance_m"][legs["rider"].notna()].max()
    assert "ride_max_m" in set(results.comparisons["metric"])
    assert "fair:power=2 against greedy" in str(results.verdict)


def _flipped(content):
    middle = len(content) // 3
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("riders.parquet", lambda _: b"PAR1"),
        ("drivers.parquet", _flipped),
        ("run.json", lambda _: b"null"),
        ("run.json", lambda text: text.replace(b'"served": ', b'"served": 1')),
        ("run.json", lambda text: text.replace(b"checksum", b"checksun")),
    ],
)
def test_a_damaged_run_is_left_out_and_done_again(name, damage, tmp_path):
    trips, out = save_trips(tmp_path), tmp_path / "out"
    whole = figures(small_compare(trips, out))
    file = next(out.glob(f"runs/*/{name}"))
    file.write_bytes(damage(file.read_bytes()))
    assert [*load_results(out).failures] == [file.parent.name]
    pd.testing.assert_frame_equal(figures(small_compare(trips, out)), whole)


def test_a_damaged_run_of_version_1_is_left_out_and_the_others_open(tmp_path):
    folder = shutil.copytree(STORED / "version-1", tmp_path / "old")
    first, second, *others = sorted(folder.glob("runs/*"))
    (first / "run.json").write_text("null")
    log = second / "riders.parquet"
    log.write_bytes(b"PAR1" + bytes(200) + log.read_bytes()[204:])
    results = load_results(folder)
    assert {*results.failures} == {first.name, second.name}
    assert len(results.summary) == len(others)
