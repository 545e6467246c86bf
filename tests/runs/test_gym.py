"""The Gymnasium environment, and its agents in `compare`."""

import importlib
import sys

import numpy as np
import pytest
from helpers.experiments import SMALL, small_compare
from helpers.worlds import START, three_weeks

from hailsim.runs import SettingsError
from hailsim.sim import PolicyError

gymnasium = pytest.importorskip("gymnasium")
from gymnasium.utils.env_checker import check_env  # noqa: E402

from hailsim.runs.gym import as_policy  # noqa: E402


def make(**settings):
    given = SMALL | {"seeds": None, "areas": 4} | settings
    return gymnasium.make("hailsim/Dispatch-v0", trips=three_weeks(), **given)


def episode(env, agent, seed=0, **reset):
    seen, total, over = env.reset(seed=seed, **reset)[0], 0.0, False
    while not over:
        seen, reward, terminated, over, _ = env.step(agent(seen))
        assert not terminated
        assert env.observation_space.contains(seen)
        total += reward
    return total, env.unwrapped.simulation.log().riders.query("counted")


def nothing(_seen):
    return np.zeros(4, np.float32)


def by_shortage(seen):
    return np.clip(4 * (seen[:4] - seen[4:8]), -1, 1)


@pytest.mark.filterwarnings("error")
def test_gymnasium_accepts_it():
    check_env(make().unwrapped)


def test_the_return_rests_on_the_seed_and_the_actions_alone():
    env = make()
    first, other_actions, other_seed, again = (
        episode(env, *each)[0]
        for each in [(by_shortage, 0), (nothing, 0), (by_shortage, 1), (by_shortage, 0)]
    )
    assert first == again == episode(make(), by_shortage)[0]
    assert len({first, other_actions, other_seed}) == 3


def test_the_return_is_the_mean_wait_with_a_charge_for_the_unserved():
    total, riders = episode(make(drivers=14, patience="3m", unserved="20m"), by_shortage)
    assert riders["wait_s"].isna().sum() > 5
    assert total == pytest.approx(-riders["wait_s"].fillna(1200).mean() / 60)


def test_an_agent_does_in_compare_what_it_did_in_the_environment(tmp_path):
    class Model:
        def predict(self, seen, deterministic):
            return by_shortage(seen), None

    env = make()
    policies = ["greedy", as_policy(by_shortage, env), as_policy(Model(), env)]
    results = small_compare(three_weeks(), tmp_path, policies=policies, seeds=[5])
    for run, agent in zip(results.summary["run"], [nothing, *[by_shortage] * 2], strict=True):
        np.testing.assert_allclose(
            results.log(run).riders.query("counted").wait_s, episode(env, agent, 5)[1].wait_s
        )


@pytest.mark.parametrize("world", ["real", "textbook"])
def test_the_return_covers_the_riders_that_compare_counts(world, tmp_path):
    settings = {"world": world, "drivers": 200}
    total, _ = episode(make(**settings), nothing)
    run = small_compare(three_weeks(), tmp_path, policies="greedy", **settings).summary.iloc[0]
    assert run["unserved_share"] == 0
    assert total == pytest.approx(-run["wait_mean_s"] / 60)


def test_an_episode_is_truncated_soon_after_the_window_and_then_terminates():
    env = make(lead_in="0s", drivers=200)
    env.reset(seed=0)
    ends = []
    while not any(terminated for terminated, _ in ends):
        ends.append(env.step(nothing(None))[2:4])
    assert ends[-3:] == [(False, False), (False, True), (True, True)]
    log = env.unwrapped.simulation.log()
    last_pickup_s = log.riders.query("counted")["picked_up_s"].max()
    assert 19 <= len(ends) - 1 <= last_pickup_s / 60 + 1


def test_an_edited_agent_gets_a_new_result(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    env, waits = make(value="20m"), []
    for values in ([0, 0, 0, 0], [1, -1, 1, -1]):
        (tmp_path / "edited_agent.py").write_text(f"def act(seen):\n    return {values}\n")
        agent = importlib.reload(importlib.import_module("edited_agent"))
        policies = {"agent": as_policy(agent.act, env)}
        results = small_compare(three_weeks(), tmp_path / "out", policies=policies)
        waits.append(results.summary["wait_mean_s"][0])
    assert waits[0] < waits[1]


def test_a_valued_area_keeps_its_cars():
    env, taken = make(drivers=200, value="10m"), []
    for value in (0, 1):
        env.reset(seed=0)
        before = env.unwrapped.simulation.observe()
        seen = env.step(np.array([value, 0, 0, 0], np.float32))[0]
        taken.append(seen[4])
    assert len(before.riders) and taken[1] > taken[0]


def test_resets_draw_from_the_starts():
    starts = ["2024-04-08 10:00", f"{START:%Y-%m-%d %H:%M}"]
    env = make(start=starts)
    assert {env.reset(seed=seed)[1]["start"] for seed in range(8)} == {*starts}
    assert env.reset(options={"start": starts[0]})[1]["start"] == starts[0]


def test_bad_input_is_explained():
    with pytest.raises(SettingsError, match="Did you mean 'drivers'"):
        make(driver=3)
    with pytest.raises(SettingsError, match="areas is 1"):
        make(areas=1)
    (env := make().unwrapped).reset(seed=0)
    with pytest.raises(PolicyError, match="An action is 4 numbers"):
        env.step(np.zeros(3))
