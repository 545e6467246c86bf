"""A user's own policy or rebalancer, however it is named."""

import importlib
import json
import sys
import threading

import pytest
from helpers.experiments import command, flags, save_trips, small_compare
from helpers.worlds import three_weeks

from hailsim.runs import RunError, SettingsError, load_results

SOME = """
def some(batch, most=1):
    n = min(most, *batch.pickup_s.shape)
    return [range(n)] * 2
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def most_matched(policy, **settings):
    results = small_compare(three_weeks(), "out", policies=policy, **settings)
    return [results.log(run).batches["matched"].max() for run in results.summary["run"]]


@pytest.mark.parametrize("name", ["policies.py", "random.py", "my policy.py"])
def test_a_file_of_any_name_with_swept_options(name, tmp_path):
    (tmp_path / name).write_text(SOME)
    assert most_matched(f"{name}:some:most=1,2") == [1, 2]


def test_a_module_in_a_package(tmp_path):
    (tmp_path / "fleetlab").mkdir()
    (tmp_path / "fleetlab/__init__.py").touch()
    (tmp_path / "fleetlab/rules.py").write_text(SOME)
    assert most_matched("fleetlab.rules:some:most=2") == [2]


def test_an_entry_point(tmp_path, monkeypatch):
    info = tmp_path / "site/theirs-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[hailsim.policies]\nthrifty = their_rules:some\n")
    (tmp_path / "site/their_rules.py").write_text(SOME)
    monkeypatch.syspath_prepend(tmp_path / "site")
    assert most_matched("thrifty:most=3") == [3]


def test_an_edit_to_a_policy_or_a_module_beside_it_is_never_stale(tmp_path):
    (tmp_path / "limit.py").write_text("MOST = 1\n")
    (tmp_path / "mine.py").write_text("import limit\n" + SOME.replace("most=1", "most=limit.MOST"))
    assert most_matched("mine.py:some") == [1]
    (tmp_path / "limit.py").write_text("MOST = 2\n")
    assert most_matched("mine.py:some") == [2]
    (tmp_path / "mine.py").write_text(SOME.replace("most=1", "most=3"))
    assert most_matched("mine.py:some") == [3]


def test_closures_that_differ_only_in_a_value_are_different_policies():
    def policy(most):
        return lambda batch: [range(min(most, *batch.pickup_s.shape))] * 2

    assert most_matched([policy(1)]) + most_matched([policy(2)]) == [1, 2]


def test_no_run_sees_the_state_that_another_left(tmp_path):
    (tmp_path / "once.py").write_text(
        "calls = []\ndef once(batch):\n    calls.append(1)\n"
        "    return ([0], [0]) if len(calls) == 5 else ([], [])\n"
    )
    assert most_matched("once.py:once", seeds=2) == [1, 1]


def test_an_own_rebalancer_moves_drivers_and_its_distance_counts(tmp_path):
    (tmp_path / "move.py").write_text(
        "def north(batch):\n    return [0], batch.drivers[:1] + [0, 100]\n"
    )
    summary = small_compare(three_weeks(), "out", rebalancer="move.py:north", idle="stay").summary
    assert summary["repositioning_km"].between(1, 2).all()
    assert set(summary["rebalancer"]) == {"move.py:north"}


@pytest.mark.parametrize(
    ("source", "spec", "message"),
    [
        (SOME, "mine.py:other", "has no 'other'. It defines: some"),
        (SOME, "mine.py", "needs a function's name"),
        ("def broken(:", "mine.py:broken", "SyntaxError"),
        ("import not_installed", "mine.py:f", "No module named 'not_installed'"),
        ("f = 3", "mine.py:f", "is not a function"),
        ("", "not_installed:f", "cannot be imported"),
    ],
)
def test_a_policy_that_cannot_be_loaded(source, spec, message, tmp_path):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(SettingsError, match=message):
        most_matched(spec)
    assert not (tmp_path / "out").exists()


def test_a_policy_that_cannot_be_copied():
    lock = threading.Lock()
    with pytest.raises(SettingsError, match="cannot be copied"):
        most_matched([lambda batch: lock])


def test_one_failed_run_does_not_lose_the_others(tmp_path):
    (tmp_path / "bad.py").write_text("def bad(batch):\n    raise KeyError('oops')\n")
    with pytest.raises(RunError, match=r"bad.py:bad.*KeyError: 'oops' \(bad.py, line 2\)"):
        most_matched("greedy,bad.py:bad,nearest")
    results = load_results("out")
    assert list(results.summary["policy"]) == ["greedy", "nearest"]
    assert "1 of 3 runs have not finished" in str(results.verdict)


@pytest.mark.parametrize("named", ["object", "module", "file"])
def test_an_edit_to_a_module_that_a_policy_imports_gets_a_new_result(named, tmp_path, monkeypatch):
    library, package = tmp_path / "library", f"rules_{named}"
    (library / package).mkdir(parents=True)
    monkeypatch.syspath_prepend(library)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    text = f"import limit_{named} as limit\ndef mine(batch):\n    return limit.some(batch)\n"
    for file in (library / package / "mine.py", tmp_path / "mine.py"):
        file.write_text(text)
    for most in (1, 2):
        (library / f"limit_{named}.py").write_text(SOME.replace("most=1", f"most={most}"))
        if named == "object":
            importlib.reload(importlib.import_module(f"limit_{named}"))
            policy = importlib.import_module(f"{package}.mine").mine
        else:
            policy = f"{package}.mine:mine" if named == "module" else "mine.py:mine"
        assert most_matched(policy) == [most]


def test_a_policys_own_prepare_method_is_left_alone():
    class Mine:
        def prepare(self, batch):
            return [0], [0]

        def __call__(self, batch):
            return self.prepare(batch)

    assert most_matched(Mine()) == [1]


def test_what_a_policy_file_prints_stays_out_of_the_json(tmp_path):
    (tmp_path / "loud.py").write_text(f"print('loading')\n{SOME}")
    settings = flags(policies="loud.py:some")
    result = command("compare", save_trips(tmp_path), *settings, "--no-dashboards", "--json")
    assert len(json.loads(result.stdout)["summary"]) == 1


def test_a_name_for_a_built_in_policy_is_not_lost_silently():
    with pytest.raises(SettingsError, match="Only a function can be given a name"):
        most_matched({"status quo": "nearest"})
