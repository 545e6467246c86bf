"""`hailsim solve` and instance files."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from geopy.distance import geodesic
from helpers.two_stage import brute_force, pooled, true_cost
from scipy.spatial.distance import cdist

from hailsim import policies
from hailsim.runs import read_instance, solve
from hailsim.runs.cli.main import main
from hailsim.runs.cli.solve_output import as_text

EXAMPLE = Path(__file__).parents[2] / "examples" / "instance.json"
POINTS = json.loads(EXAMPLE.read_text())
TWO_SIDES = json.loads(EXAMPLE.with_name("two-sides.json").read_text())
OPTIMUM = 800  # Both riders look west, at 300 each, which leaves a driver 500 from (1300, 400).
DRIVERS, RIDER, LATER = [(40.75, -73.99), (40.76, -73.97)], (40.755, -73.975), (40.77, -73.96)


@pytest.fixture
def run(tmp_path):
    def run(content, *arguments):
        file = tmp_path / "instance.json"
        file.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        return CliRunner().invoke(main, ["solve", str(file), *arguments], catch_exceptions=False)

    return run


@pytest.fixture
def answer(run):
    return lambda content, *arguments: json.loads(run(content, "--json", *arguments).stdout)


def test_json_holds_the_answer_its_bound_and_its_guarantee(answer):
    paper, greedy = (answer(POINTS, "--method", method) for method in ("tsrmb", "greedy"))
    assert (paper["assignment"], paper["cost"]) == ([0, 1], OPTIMUM)
    assert (paper["guarantee"], paper["scenario_costs"]) == ("OPT1 + 5*OPT2", [300, 500])
    assert (greedy["assignment"], greedy["guarantee"]) == ([1, 2], None)
    assert greedy["lower_bound"] <= OPTIMUM < greedy["cost"]


def test_json_holds_greedys_answer_too(answer):
    beside, alone = answer(POINTS)["greedy"], answer(POINTS, "--method", "greedy")
    assert beside.items() <= alone.items()
    assert beside["cost"] == pytest.approx(200 + np.hypot(1300, 200))
    assert "lottery" not in alone


def test_text_sets_greedy_beside_the_answer(run):
    printed = run(POINTS).stdout
    lines = {" ".join(line.split()) for line in printed.splitlines()}
    assert {"descent greedy", "cost 800 1515.29", "first stage 300 200"} <= lines
    assert {"lower bound 800 (the answer is optimal)", "assignment 0 1"} <= lines
    words = " ".join(printed.split())
    assert "holds back 1 of the drivers whom greedy sends (driver 2)" in words
    assert "300 now and 500 next. In all, it costs 47% less than greedy." in words
    assert "longest pickup of the present riders, which rises from 200 to 300" in words
    assert "lottery" not in words


def test_text_says_when_greedy_is_as_good_or_better(run):
    assert "Greedy sends the same drivers" in run(TWO_SIDES).stdout
    # Without a surplus, budgeted plans for the first scenario: 2 + 20, where greedy has 1 + 10.
    misleading = {"rider_costs": [[1, 2]], "scenario_costs": [[[0, 10]], [[20, 0]]]}
    words = " ".join(run(misleading, "--method", "budgeted").stdout.split())
    assert "it costs 11 more than greedy" in words


@pytest.mark.parametrize(
    ("greedy_at_least", "claim"), [(1400, "at least 50% less"), (500, "not known which")]
)
def test_text_claims_no_more_than_the_bounds_prove(greedy_at_least, claim):
    greedy = solve(POINTS, "greedy")
    bounded = replace(greedy.evaluation, second_stage=3000, second_stage_at_least=greedy_at_least)
    printed = as_text(read_instance(POINTS), solve(POINTS), replace(greedy, evaluation=bounded))
    assert f"{greedy_at_least} to 3000" in printed
    assert claim in " ".join(printed.split())


def test_oblivious_gives_a_lottery(run, answer):
    now, near, far = np.hypot([500, 100, 1100], [300, 200, 200])
    found = answer(TWO_SIDES, "--oblivious")
    lottery = found["lottery"]
    assert (found["cost"], lottery["cost"]) == pytest.approx((now + far, now + (near + far) / 2))
    assert lottery["probabilities"] == pytest.approx([0.5, 0.5])
    assert (sorted(lottery["assignments"]), lottery["optimal"]) == ([[0], [1]], True)
    assert solve(TWO_SIDES, oblivious=True).lottery.cost == lottery["cost"]
    words = " ".join(run(TWO_SIDES, "--oblivious").stdout.split())
    assert "26% less than the best single decision" in words
    assert "No lottery does better than this one decision" in run(POINTS, "--oblivious").stdout


def test_a_proof_that_may_take_long_is_announced(run):
    large = POINTS | {"drivers": POINTS["drivers"] * 10}
    flags = "--oblivious", "--method", "exact"
    assert "--time-limit" in run(large, *flags).stderr
    assert run(large, *flags, "--time-limit", "1m").stderr == run(POINTS, *flags).stderr == ""


@pytest.mark.parametrize("objective", ["tsrmb", "tsrbb", "tssmb", "tsrm"])
def test_matrices_give_what_their_points_give(answer, objective):
    chances = {"probabilities": [0.9, 0.1]}
    now, *later = (
        cdist(riders, POINTS["drivers"]).tolist()
        for riders in (POINTS["riders"], *POINTS["scenarios"])
    )
    optimum = sum(brute_force(policies.Instance(now, later, **chances), objective))
    for content in POINTS, {"rider_costs": now, "scenario_costs": later}:
        found = answer(content | chances, "--method", "exact", "--objective", objective)
        assert found["cost"] == pytest.approx(optimum)


def test_a_universe_with_a_budget(answer):
    instance = pooled(0, size=6, k=2, surplus=0)
    as_points = {name: xy.tolist() for name, xy in instance.points._asdict().items()}
    as_costs = {key: getattr(instance, key).tolist() for key in ("rider_costs", "universe_costs")}
    for content in as_points, as_costs:
        found = answer(content | {"k": 2}, "--method", "budgeted")
        assert found["cost"] == pytest.approx(true_cost(instance, found["assignment"]))
        assert (found["guarantee"], found["cost_is_exact"]) == ("OPT1 + 3*OPT2", True)


@pytest.mark.parametrize(
    ("coordinates", "write"),
    [
        ("lat_lon", lambda lat, lon: [lat, lon]),
        ("lon_lat", lambda lat, lon: [lon, lat]),
        (None, lambda lat, lon: {"lon": lon, "lat": lat}),
        (None, lambda lat, lon: {"Latitude": lat, "lng": lon, "id": "a"}),
    ],
)
def test_degrees_become_metres(answer, coordinates, write):
    content = {
        "coordinates": coordinates,
        "drivers": [write(*place) for place in DRIVERS],
        "riders": [write(*RIDER)],
        "scenarios": [[write(*LATER)]],
    }
    metres = geodesic(DRIVERS[0], RIDER).m + geodesic(DRIVERS[1], LATER).m
    assert answer(content)["cost"] == pytest.approx(metres, rel=1e-3)


def test_out_of_time_gives_an_answer_and_its_gap(answer):
    hurried = answer(POINTS, "--method", "ip", "--time-limit", "0s")
    assert hurried["lower_bound"] <= OPTIMUM < hurried["cost"]
    assert hurried["gap"] == pytest.approx(1 - hurried["lower_bound"] / hurried["cost"])
    assert (hurried["optimal"], hurried["guarantee"]) == (False, None)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_editors_save_them(answer, encoding):
    text = json.dumps(POINTS | {"name": "Côte"}, indent=1, ensure_ascii=False)
    assert answer(text.replace("\n", "\r\n").encode(encoding))["cost"] == OPTIMUM


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"drivers":\n[[0, 0]', "not valid JSON at line 2"),
        (b'{"drivers": [[0, 0],\n]}', "Remove the comma after the last item"),
        (b"// Monday\n{}", "JSON has no comments"),
        (b"", "instance.json is empty"),
        (POINTS | {"riders": [["0", "1"]]}, "riders[0][0] is '0'; give a number, without quotes"),
        (POINTS | {"remarks": ""}, "Unknown key 'remarks'. Use drivers"),
        (b'{"k": 1, "k": 2}', "'k' appears twice"),
        ([], "one object"),
        (POINTS | {"senarios": []}, "Did you mean 'scenarios'"),
        (POINTS | {"riders": None}, "'riders' is missing"),
        (POINTS | {"rider_costs": []}, "not both"),
        (POINTS | {"riders": [[0, np.nan]]}, "instance.json: riders[0][1] is nan"),
        (POINTS | {"drivers": []}, "Too few drivers"),
        (POINTS | {"riders": [{"x": 1}]}, "riders[0] needs both 'x' and 'y'"),
        (POINTS | {"riders": [{"lat": 1, "lon": 2}]}, "some are bare pairs"),
        (POINTS | {"coordinates": "utm"}, "Use xy, lat_lon, lon_lat"),
        (POINTS | {"coordinates": "lat_lon"}, "Check their order"),
        (
            {"coordinates": "lat_lon", "drivers": DRIVERS, "riders": [[0, 0]], "scenarios": []},
            "degrees from the other points",
        ),
    ],
)
def test_a_bad_file_gets_one_message(run, content, message):
    result = run(content, "--json")
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr


@pytest.mark.parametrize("depth", [40, 500, 100_000])
@pytest.mark.parametrize("key", ["drivers", "scenarios", "probabilities", "k", "coordinates"])
@pytest.mark.parametrize(("opening", "closing"), [("[", "]"), ('{"x":', "}")])
def test_deep_nesting_gets_one_message(run, depth, key, opening, closing):
    nested = opening * depth + '"a"' + closing * depth
    result = run(json.dumps(POINTS | {key: "HERE"}).replace('"HERE"', nested).encode())
    assert result.exit_code == 1
    assert "nested more than 16 levels deep" in result.stderr


@pytest.mark.parametrize("depth", [40, 100_000])
def test_deep_nesting_is_refused_in_python_too(depth):
    in_lists = in_dicts = "a"
    for _ in range(depth):
        in_lists, in_dicts = [in_lists], {"x": in_dicts}
    for nested in in_lists, in_dicts:
        with pytest.raises(policies.InstanceError, match="nested"):
            solve(POINTS | {"riders": nested})
        with pytest.raises(policies.InstanceError, match="riders"):
            policies.Instance(nested, [])
        with pytest.raises(policies.InstanceError, match="k must be"):
            policies.Instance([], universe=[], k=nested)


def test_a_number_of_thousands_of_digits_is_named(run):
    result = run(json.dumps(POINTS).replace("800", "8" * 5000).encode())
    assert "riders[1][0] is inf; give a finite number" in result.stderr


def test_a_missing_file_is_named(tmp_path):
    result = CliRunner().invoke(main, ["solve", str(tmp_path / "no.json")], catch_exceptions=False)
    assert result.exit_code == 1
    assert "no.json" in result.stderr


def test_python_takes_a_path_a_dict_or_an_instance():
    for source in EXAMPLE, str(EXAMPLE), POINTS, read_instance(EXAMPLE):
        assert solve(source).cost == OPTIMUM


def test_it_works_with_nowhere_to_cache_compiled_code(tmp_path):
    package = tmp_path / "hailsim" / "policies"
    shutil.copytree(policies.__path__[0], package, ignore=shutil.ignore_patterns("__pycache__"))
    # Files in the place of the cache folders stop even root, as permissions would not.
    for blocked in package / "matching" / "__pycache__", tmp_path / "home":
        blocked.touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    # One small loop stands for all, which take ten seconds to compile. They share its decorator.
    cached_in = [file.name for file in package.rglob("*.py") if "cache=" in file.read_text("utf-8")]
    assert cached_in == ["compiling.py"]
    (package / "matching" / "probe.py").write_text(
        "from .compiling import compiled\n@compiled('int64')\ndef double(x): return 2 * x\n"
    )
    code = "from hailsim.policies.matching import probe as p; print(p.__file__, p.double(4))"
    environment = os.environ | homes | {"PYTHONPATH": str(tmp_path), "NUMBA_OPT": "0"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert printed.strip() == f"{package / 'matching' / 'probe.py'} 8"
