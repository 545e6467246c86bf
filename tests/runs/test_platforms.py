"""Folders and installs as other systems and other habits leave them."""

import os
import subprocess
import sys
from types import ModuleType

import pytest
from helpers.experiments import HAILSIM, flags, save_trips

from hailsim.policies.matching.compiling import compiled
from hailsim.runs.results.folder import claim_folder
from hailsim.runs.settings.user_code import in_file, of_object

CALL = "import pickle, sys; print(pickle.loads(sys.stdin.buffer.read())[0](None))"


def answer_elsewhere(found):
    """What a policy returns in a process that cannot import the files beside it."""
    line = [sys.executable, "-I", "-c", CALL]
    return int(subprocess.check_output(line, input=found.pickled_with({})))


@pytest.mark.parametrize(
    ("imports", "value"),
    [("import toolbox.limit", "toolbox.limit.MOST"), ("from toolbox import limit", "limit.MOST")],
)
def test_a_policy_imports_from_a_folder_with_no_init(tmp_path, imports, value):
    (tmp_path / "toolbox").mkdir()
    (tmp_path / "mine.py").write_text(f"{imports}\ndef mine(batch):\n    return {value}\n")
    sources = set()
    for most in (1, 2):
        (tmp_path / "toolbox/limit.py").write_text(f"MOST = {most}\n")
        found = in_file(tmp_path / "mine.py", "mine")
        sources.add(found.source)
        assert answer_elsewhere(found) == most
    assert len(sources) == 2


@pytest.mark.parametrize("name", ["random", "hailsim"])
def test_a_folder_beside_a_policy_may_share_a_name_with_its_imports(tmp_path, name):
    (tmp_path / name).mkdir()
    (tmp_path / "mine.py").write_text(f"import {name}\ndef mine(batch): ...\n")
    assert len(in_file(tmp_path / "mine.py", "mine").user_modules) == 1


def test_a_cached_function_goes_with_the_policy(tmp_path):
    text = "from functools import cache\n@cache\ndef sum_to(n): return n and n + sum_to(n - 1)\n"
    (tmp_path / "mine.py").write_text(f"{text}def mine(batch):\n    return sum_to(3)\n")
    assert answer_elsewhere(in_file(tmp_path / "mine.py", "mine")) == 6


def test_what_debian_installs_is_not_sent_to_workers(tmp_path, monkeypatch):
    module = ModuleType("theirs")
    module.__file__ = str(tmp_path / "dist-packages/theirs.py")
    monkeypatch.setitem(sys.modules, "theirs", module)
    exec("def policy(batch): ...", vars(module))
    assert of_object(module.policy).user_modules == []


def test_a_folder_that_finder_has_opened_is_still_empty(tmp_path):
    (tmp_path / ".DS_Store").touch()
    with claim_folder(tmp_path, kind="compare", identity="", outputs=[]):
        assert (tmp_path / ".DS_Store").exists()


def test_a_damaged_cache_of_compiled_code_is_made_anew(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def twice(value):
        return 2 * value

    assert compiled("int64")(twice)(2) == 4
    for pattern in ("*.nbi", "*.nbc"):
        next(tmp_path.rglob(pattern)).write_bytes(b"")
        assert compiled("int64")(twice)(3) == 6
        assert compiled("int64")(twice).stats.cache_hits


def test_a_terminal_that_lacks_a_character_gets_an_escape(tmp_path):
    (tmp_path / "mine.py").write_text("from hailsim.policies import greedy as łódź", "utf-8")
    settings = flags(policies=f"{tmp_path}/mine.py:łódź", out=tmp_path / "out")
    done = subprocess.run(
        [*HAILSIM, "compare", save_trips(tmp_path), *settings, "--no-dashboards"],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert done.returncode == 0
    assert "mine.py:\\u0142ód\\u017a" in done.stdout.decode("cp1252")
    assert "łódź" in (tmp_path / "out/summary.csv").read_text("utf-8")
