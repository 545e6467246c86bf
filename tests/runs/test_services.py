"""Services: policies with levers of their own, beside each other in one experiment."""

import shutil
import tomllib

import pandas as pd
import pytest
from helpers.experiments import SMALL, TIMINGS, command, figures, flags, save_trips, small_compare
from helpers.worlds import START, three_weeks

from hailsim.policies import greedy
from hailsim.runs import SettingsError, compare, load_results, simulate, size
from hailsim.runs.execution.identity import fingerprint
from hailsim.runs.experiment.experiment import Experiment
from hailsim.runs.settings.files import settings_from
from hailsim.runs.settings.model import LEVERS, kind_of
from hailsim.runs.settings.services import parse_services, service_text

QUICK = "quick=nearest --batch 20s --chain 1m"
RULES = """
from hailsim.policies import greedy

def match(batch, *, unused=0):
    return greedy(batch)

def stay(batch, *, equity=0.0):
    return [], []
"""


def prepare(**settings):
    return Experiment.prepare(three_weeks(), None, SMALL | {"policies": None} | settings)


def riders_of(results, policy):
    (run,) = results.summary.loc[results.summary["policy"] == policy, "run"]
    return results.log(run).riders


@pytest.mark.parametrize(
    "levers",
    [
        {"batch": "20s", "chain": "1m", "max_pickup": "4m"},
        {"rematch": "10s", "batch": "20s"},
        {"rebalance": True, "forecast": "recent"},
        {"equity": 0},
        {"policy": "pool", "seats": 3, "max_detour": "2m"},
    ],
)
def test_a_service_runs_as_its_policy_does_with_those_settings(levers, tmp_path):
    service = {"policy": "greedy"} | levers
    both = small_compare(three_weeks(), tmp_path / "a", policies=None, services={"own": service})
    flat = {"policies" if key == "policy" else key: value for key, value in service.items()}
    alone = small_compare(three_weeks(), tmp_path / "b", **flat)
    plain = small_compare(three_weeks(), tmp_path / "c", policies="greedy")

    assert list(both.summary["policy"]) == ["greedy", "own"]
    assert list(both.summary["case"]) == ["", ""]
    pd.testing.assert_frame_equal(riders_of(both, "own"), riders_of(alone, service["policy"]))
    pd.testing.assert_frame_equal(riders_of(both, "greedy"), riders_of(plain, "greedy"))
    assert not riders_of(both, "own")["wait_s"].equals(riders_of(both, "greedy")["wait_s"])


def test_a_forecast_of_its_own_changes_neither_riders_nor_fleet_nor_city():
    experiment = prepare(
        services=["short=fair --scenarios 1", QUICK], speed=None, drivers=None, world="textbook"
    )
    usual, short, quick = experiment.runs()
    assert quick.world is usual.world
    assert fingerprint(short.world.forecaster) != fingerprint(usual.world.forecaster)
    for part in ("travel", "requests", "experience", "start_places"):
        assert fingerprint(getattr(short.world, part)) == fingerprint(getattr(usual.world, part))
    assert short.rules == usual.rules


def test_the_columns_hold_each_services_levers_and_only_those_in_use():
    runs = prepare(services=[QUICK, "re=greedy --rematch 30s"], drivers="40,30").runs()
    table = pd.DataFrame([run.columns for run in runs])
    assert list(table["case"]) == ["drivers=40"] * 3 + ["drivers=30"] * 3
    assert list(table["batch_s"]) == [60, 20, 60] * 2
    assert list(table["rematch"]) == ["off", "off", "30s"] * 2
    assert set(table) - set(prepare().runs()[0].columns) == {"rematch"}


def test_the_command_stores_resumes_and_hands_on_services(tmp_path, monkeypatch):
    project = tmp_path / "project"
    project.mkdir()
    monkeypatch.chdir(project)
    (project / "my rules.py").write_text(RULES)
    own = "own=my rules.py:match:unused=2 --rebalancer 'my rules.py':stay --equity 0.5"
    settings = flags(policies=None, baseline="quick", out="out", jobs=1)
    arguments = ["compare", save_trips(project), *settings, "--no-dashboards"]
    arguments += ["--service", QUICK, "--service", own]
    assert "The service quick is nearest --batch 20s --chain 60s." in command(*arguments).output
    assert "2 of 2 runs are already stored" in command(*arguments).output

    saved = tomllib.loads((project / "out/experiment.toml").read_text())
    assert saved["policies"] == [] and saved["baseline"] == "quick"
    assert saved["services"]["own"] == {
        "policy": "../my rules.py:match:unused=2",
        "rebalancer": "../my rules.py:stay",
        "equity": 0.5,
    }
    first = figures(load_results("out"))
    monkeypatch.chdir(tmp_path)
    moved = shutil.copytree(project, tmp_path / "moved")
    shutil.rmtree(project)
    again = compare(config=moved / "out/experiment.toml", out="again", dashboards=False)
    pd.testing.assert_frame_equal(figures(again), first)
    assert set(again.comparisons["baseline"]) == {"quick"}

    replaced = settings_from(moved / "out/experiment.toml", {"services": "other=fair"})
    assert replaced.labels == ["greedy", "other"] and replaced.baseline is None


def test_a_changed_option_or_lever_gets_new_runs_under_the_same_name():
    texts = ["s=fair:power=2", "s=fair:power=3", "s=fair:power=2 --batch 20s", "s=greedy"]
    assert len({prepare(services=text).runs()[1].name for text in texts}) == len(texts)


def test_functions_serve_as_policy_and_rebalancer(tmp_path):
    def stay(batch, *, equity=0.0):
        assert equity == 0.5
        return [], []

    services = {"own": {"policy": greedy, "rebalancer": stay, "equity": 0.5}, "bare": greedy}
    results = small_compare(three_weeks(), tmp_path, policies=None, services=services)
    summary = results.summary.set_index("policy").drop(columns=TIMINGS)
    assert list(summary["rebalancer"]) == ["", "stay:equity=0.5", ""]
    assert "The service bare is greedy." in results.inputs["assumed"]
    assert summary["wait_mean_s"]["bare"] == summary["wait_mean_s"]["greedy"]


def test_a_service_can_take_back_what_is_given_for_all():
    services = "plain=greedy --no-rebalance --max-pickup none"
    usual, plain = prepare(services=services, rebalancer="follow_demand", max_pickup="2m").runs()
    assert "rebalancer" in usual.behaviours and usual.rules.max_pickup_s == 120
    assert "rebalancer" not in plain.behaviours and plain.rules.max_pickup_s == float("inf")


@pytest.mark.parametrize(
    ("given", "labels"),
    [
        ({}, ["greedy", "quick"]),
        ({"baseline": "fair"}, ["fair", "quick"]),
        ({"baseline": "quick"}, ["quick"]),
        ({"policies": "fair,convex"}, ["fair", "convex", "quick"]),
    ],
)
def test_without_policies_services_stand_beside_the_baseline_alone(given, labels):
    assert settings_from(None, {"services": QUICK} | given).labels == labels


def test_the_text_keeps_windows_paths_and_reads_back():
    text = r"a b=C:\My Code\new--one\rules.py:match:k=1 --batch=15s --no-rebalance --rematch off"
    service = {
        "policy": r"C:\My Code\new--one\rules.py:match:k=1",
        "batch": "15s",
        "rebalance": False,
        "rematch": "off",
    }
    assert parse_services(text) == {"a b": service}
    service["policy"] = "fair:power=2"
    assert parse_services(f"s={service_text(service)}") == {"s": service}


def test_a_settings_file_takes_tables_or_texts(tmp_path):
    (tmp_path / "a.toml").write_text('[services.q]\npolicy = "fair"\nmax-pickup = "5m"\n')
    (tmp_path / "b.toml").write_text('service = ["q=fair --max-pickup 300"]\n')
    for name in ("a.toml", "b.toml"):
        services = settings_from(tmp_path / name, {}).services
        assert services == {"q": {"policy": "fair", "max_pickup": "5m"}}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"services": "s=fair --drivers 90"}, "a resource.*--vary drivers="),
        ({"services": "s=fair --comply 0.5"}, "an assumption.*--vary comply="),
        ({"services": "s=fair --forecast oracle"}, "an assumption.*--vary forecast="),
        ({"services": "s=fair --bacth 15s"}, "no lever.*batch"),
        ({"services": "s=fair --seeds 3"}, "no lever"),
        ({"services": "s=fair --batch soon"}, "The service s: batch"),
        ({"services": "s=fair --batch"}, "The service s: batch"),
        ({"services": "s=fair --batch 15s,30s"}, "one value of batch"),
        ({"services": "s=fair --batch 15s --batch 30s"}, "twice"),
        ({"services": "s=fair:power=2,3"}, "exactly one policy"),
        ({"services": "s=fiar"}, "Unknown policy"),
        ({"services": "s=hindsight"}, "yardstick"),
        ({"services": "s=--batch 15s"}, "no policy"),
        ({"services": {"s": 3}}, "The service s"),
        ({"services": "fair:power=2"}, "no name"),
        ({"services": "fair --batch=15s"}, "no name"),
        ({"services": ["s=fair", "S=greedy"]}, "Two services"),
        ({"services": "Greedy=fair"}, "name of a policy"),
        ({"services": "s=fair --equity 1 --no-rebalance"}, "both on and off"),
        ({"services": QUICK, "batch": "60s,30s"}, "--batch is varied"),
        ({"services": "s=fair --equity 1", "vary": "rebalance=off,on"}, "--rebalance is varied"),
        ({"services": "s=fair --no-rebalance", "vary": "equity=0,1"}, "--equity is varied"),
    ],
)
def test_a_bad_service_is_refused_before_the_trips_are_read(settings, message):
    with pytest.raises(SettingsError, match=message):
        Experiment.prepare("no such file.csv", None, settings)


def test_a_run_that_is_stepped_by_hand_takes_no_service():
    with pytest.raises(SettingsError, match="takes no services"):
        simulate(three_weeks(), services=QUICK)


def test_size_finds_the_fleet_of_a_service_as_of_its_settings(tmp_path):
    given = SMALL | {"target": "mean=3m", "policies": None}
    both = size(three_weeks(), out=tmp_path / "a", **given, services=QUICK).fleets
    flat = given | {"policies": "nearest", "batch": "20s", "chain": "1m"}
    alone = size(three_weeks(), out=tmp_path / "b", **flat).fleets
    assert list(both["policy"]) == ["greedy", "quick"]
    assert both["drivers"][1] == alone["drivers"][0] != both["drivers"][0]


def test_only_what_an_operator_chooses_is_a_lever():
    assert {"batch", "rematch", "equity", "seats", "forecast"} <= set(LEVERS)
    assert {kind_of(name) for name in ("drivers", "shifts", "supply", "vehicles")} == {"resource"}
    assert {kind_of(name) for name in ("demand", "speed", "comply", "needs")} == {"assumption"}
    assert kind_of("forecast", "oracle") == "assumption"


def test_rematching_and_equity_can_be_varied(tmp_path):
    (tmp_path / "rules.py").write_text(RULES)
    vary = ["rematch=off,30s", "equity=0,1"]
    runs = prepare(policies="greedy", rebalancer=f"{tmp_path}/rules.py:stay", vary=vary).runs()
    assert [run.rules.rematch_s for run in runs] == [float("inf"), float("inf"), 30, 30]
    assert [run.columns["rebalancer"] for run in runs[:2]] == [
        "rules.py:stay",
        "rules.py:stay:equity=1",
    ]


@pytest.mark.parametrize(
    ("settings", "unused"),
    [
        ({"equity": 0.5, "rebalance": False}, ["--equity"]),
        ({"vary": "comply=1,0.5"}, ["--comply"]),
        ({"equity": 0, "comply": 0.5, "vary": "rebalance=off,on"}, []),
        ({"comply": 0.5, "services": "s=greedy --rebalance"}, []),
    ],
)
def test_a_setting_that_no_run_uses_gets_a_warning(settings, unused):
    warnings = prepare(**settings).inputs["warnings"]
    assert [each.split()[0] for each in warnings if "has no effect" in each] == unused


def test_the_notes_on_several_starts_are_one_line_on_the_console(tmp_path):
    starts = [f"{START - pd.Timedelta(days=back):%Y-%m-%d %H:%M}" for back in (14, 7, 0)]
    settings = flags(policies="greedy", start=",".join(starts), out=tmp_path / "out", jobs=1)
    printed = command("compare", save_trips(tmp_path), *settings, "--no-dashboards").output
    (line,) = [line for line in printed.splitlines() if "requests" in line or "forecast" in line]
    assert line.startswith(f"3 starts, from {starts[0]} to {starts[2]}, have 120 requests each")
    assert "the last batches for 1 of them and earlier days for 2 of them" in line
    notes = load_results(tmp_path / "out").inputs["assumed"]
    assert sum("120 requests" in note for note in notes) == 3
