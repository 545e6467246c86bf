"""One job, two jobs and a Dask cluster on loopback give the same results."""

import gc
import json
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pandas as pd
import pytest
from helpers.experiments import HAILSIM, SMALL, command, figures, flags, save_trips, small_compare
from helpers.worlds import three_weeks

from hailsim.policies import Batch
from hailsim.runs import RunError, SettingsError, load_results
from hailsim.runs.execution.run import execute
from hailsim.runs.experiment.experiment import Experiment

# Where the file `fuse` exists, the first process to take it is killed in the middle of a run.
OWN = """
import os, signal
from sidekick import noisy

def own(batch):
    if batch.time_s > 300 and os.path.exists({fuse!r}):
        try:
            os.remove({fuse!r})
        except FileNotFoundError:
            return noisy(batch)
        os.kill(os.getpid(), signal.SIGKILL)
    return noisy(batch)
"""
SIDEKICK = """
from scipy.optimize import linear_sum_assignment

def noisy(batch):
    return linear_sum_assignment(batch.pickup_s * batch.rng.random(batch.pickup_s.shape))
"""


@pytest.fixture
def experiment(tmp_path):
    """Runs the same experiment in some way, and checks it against one job."""
    (tmp_path / "own.py").write_text(OWN.format(fuse=str(tmp_path / "fuse")))
    (tmp_path / "sidekick.py").write_text(SIDEKICK)
    trips = save_trips(tmp_path)
    settings = {"policies": f"greedy,{tmp_path}/own.py:own", "seeds": 3, "rebalance": True}
    expected = small_compare(trips, tmp_path / "one-job", **settings)

    def check(name, **workers):
        results = small_compare(trips, tmp_path / name, **settings, **workers)
        pd.testing.assert_frame_equal(figures(results), figures(expected), check_exact=True)
        for run in expected.summary["run"]:
            assert results.log(run).riders.equals(expected.log(run).riders)

    return check


@pytest.fixture
def cluster(tmp_path_factory):
    """The address of a scheduler with two workers, which cannot import the test's files."""
    distributed = pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("cluster")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments):
            line = [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", "address"]
            process = stack.enter_context(subprocess.Popen(line, cwd=folder))
            stack.callback(process.kill)

        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", str(folder))
        deadline = time.monotonic() + 120
        while not (folder / "address").exists() or not (folder / "address").stat().st_size:
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.1)
        address = json.loads((folder / "address").read_text())["address"]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address


def test_two_jobs_give_the_same_results_also_when_one_is_killed(experiment, tmp_path):
    experiment("two-jobs", jobs=2)
    (tmp_path / "fuse").touch()
    experiment("killed", jobs=2)
    assert not (tmp_path / "fuse").exists()


def test_dask_gives_the_same_results_also_when_a_worker_is_killed(experiment, cluster, tmp_path):
    experiment("dask", scheduler=cluster)
    (tmp_path / "fuse").touch()
    experiment("killed", scheduler=cluster)
    assert not (tmp_path / "fuse").exists()


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_policy_that_always_kills_its_process_fails_alone(jobs, tmp_path):
    (tmp_path / "fatal.py").write_text("import os\ndef fatal(batch):\n    os._exit(3)\n")
    policies = f"{tmp_path}/fatal.py:fatal,greedy"
    with pytest.raises(RunError, match=r"The process died while it ran fatal\.py"):
        small_compare(save_trips(tmp_path), tmp_path / "out", policies=policies, jobs=jobs)
    assert list(load_results(tmp_path / "out").summary["policy"]) == ["greedy"]


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("hailsim.runs.execution.cluster._CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(SettingsError, match=f"No Dask scheduler answers at {address}"):
            small_compare(save_trips(tmp_path), tmp_path / "out", scheduler=address)


def test_the_command_shares_out_its_work_and_gives_the_verdict_first(tmp_path, monkeypatch):
    monkeypatch.delenv("HAILSIM_JOBS")
    trips, settings = save_trips(tmp_path), {"seeds": 4, "policies": "greedy,bottleneck"}
    line = [*HAILSIM, "compare", trips, *flags(**settings), "--out", tmp_path / "auto"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        drawn = [
            (tmp_path / "auto/report.html").exists()
            for text in process.stdout
            if "Waits on" in text
        ]
    assert (process.returncode, drawn) == (0, [False])
    assert (tmp_path / "auto/report.html").stat().st_size > 10_000
    alone = small_compare(trips, tmp_path / "one", **settings)
    pd.testing.assert_frame_equal(figures(load_results(tmp_path / "auto")), figures(alone))


def test_batches_do_not_pile_up_without_the_garbage_collector(request):
    def count(_share):
        alive.append(sum(type(each) is Batch for each in gc.get_objects()))

    alive, given = [], SMALL | {"policies": "tsrmb", "drivers": 200}
    (run,) = Experiment.prepare(three_weeks(), None, given).runs()
    request.addfinalizer(gc.enable)
    gc.disable()
    assert isinstance(execute(run, count), dict)
    assert len(alive) > 10 and max(alive) <= alive[0] + 1


def small_run():
    (run,) = Experiment.prepare(three_weeks(), None, SMALL | {"policies": "greedy"}).runs()
    return run


@pytest.mark.parametrize("enabled", [True, False])
def test_the_callers_garbage_collector_is_left_alone(enabled, tmp_path, request):
    def state():
        return gc.isenabled(), gc.get_threshold(), gc.get_freeze_count() > 0

    request.addfinalizer(gc.enable)
    request.addfinalizer(gc.unfreeze)
    gc.freeze()
    if not enabled:
        gc.disable()
    before, during = state(), set()
    assert isinstance(execute(small_run(), lambda _share: during.add(state())), dict)
    small_compare(three_weeks(), tmp_path / "function")
    command("compare", save_trips(tmp_path), *flags(out=tmp_path / "command"), "--no-dashboards")
    assert during == {before} == {state()}


def test_runs_in_two_threads_leave_standard_output_alone():
    """The first run begins first and ends first, which nested redirections cannot undo."""
    run, stdout, seen = small_run(), sys.stdout, []
    first_began, second_began = threading.Event(), threading.Event()

    def during_first(_share):
        seen.append(sys.stdout)
        first_began.set()
        second_began.wait(60)

    def during_second(_share):
        second_began.set()
        first.result(60)

    with ThreadPoolExecutor(2) as threads:
        first = threads.submit(execute, run, during_first)
        assert first_began.wait(60)
        second = threads.submit(execute, run, during_second)
    assert isinstance(first.result(), dict) and isinstance(second.result(), dict)
    assert {*seen, sys.stdout} == {stdout}


def test_what_a_policy_prints_in_its_worker_stays_out_of_the_json(tmp_path):
    (tmp_path / "loud.py").write_text("def loud(batch):\n    print('hello')\n    return [0], [0]\n")
    settings = flags(policies=f"{tmp_path}/loud.py:loud", out=tmp_path / "out")
    line = [*HAILSIM, "compare", save_trips(tmp_path), *settings, "--no-dashboards", "--json"]
    done = subprocess.run(line, capture_output=True, text=True)
    assert len(json.loads(done.stdout)["summary"]) == 1
    assert "hello" in done.stderr
