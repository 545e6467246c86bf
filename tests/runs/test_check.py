"""The checker passes sound policies, and names what is wrong with others."""

import random

import numpy as np
import pytest
from helpers.experiments import command
from scipy.optimize import linear_sum_assignment

from hailsim.policies import greedy
from hailsim.runs import check_policy, checking
from hailsim.runs.experiment import plugins
from hailsim.sim import PolicyError


def test_a_sound_policy_passes():
    result = command("check", "fair")
    assert (result.exit_code, result.stderr.count(" ok "), result.stdout) == (0, 13, "")


def a_car_for_each(batch):
    return np.arange(len(batch.riders)), greedy(batch)[1]


def by_the_forecast(batch):
    batch.forecast.scenarios[0]
    return greedy(batch)


def as_the_crow_flies(batch):
    return linear_sum_assignment(batch.travel_s(batch.drivers, batch.riders))


def in_place(batch):
    batch.pickup_s **= 2
    return greedy(batch)


def by_chance(batch):
    return linear_sum_assignment(batch.pickup_s + [60 * random.random() for _ in batch.drivers])


@pytest.mark.parametrize(
    ("policy", "fault"),
    [
        (a_car_for_each, "a shortage of drivers.*They must pair up"),
        (by_the_forecast, "^With no forecast: .*IndexError[^\n]*$"),
        (
            as_the_crow_flies,
            "^With barred pairs; riders with needs.*chose a barred pair[^\n]*$",
        ),
        (in_place, "^With the batch left as it was: .*changed batch.pickup_s[^\n]*$"),
        (by_chance, "^With the same run twice: .*batch.rng[^\n]*$"),
        (lambda _batch: ([], []), "matched nobody"),
    ],
)
def test_each_fault_is_found_and_no_other(policy, fault):
    with pytest.raises(PolicyError, match=fault):
        check_policy(policy)


def test_one_bug_is_told_once():
    with pytest.raises(PolicyError, match=r"^With an ordinary run; .*run twice: [^\n]*Zero[^\n]*$"):
        check_policy(lambda _batch: 1 / 0)


def test_two_bugs_with_the_same_words_are_told_apart():
    def with_two_bugs(batch):
        if len(batch.drivers) == 1:
            return 1 / 0
        return 2 / 0

    with pytest.raises(PolicyError) as raised:
        check_policy(with_two_bugs)
    assert str(raised.value).count("ZeroDivisionError") == 2


@pytest.mark.parametrize("name", ["on_outcome", "onOutcomes", "on_strat", "_on_start"])
def test_a_misspelt_hook_is_found(name):
    members = {"__call__": lambda self, batch: greedy(batch), name: lambda self, news: None}
    plugin = plugins.load(plugins.POLICY, "mine", "mine", {"mine": type("Mine", (), members)})
    with pytest.raises(PolicyError, match=f"a method {name}, which is never called. Did you mean"):
        checking._checks(plugin)["the names of its hooks"]()


def test_methods_that_only_look_like_hooks_pass(capsys):
    class Mine:
        def on_outcomes(self, outcomes):
            self.on_outcome(outcomes)

        def on_outcome(self, outcomes): ...

        def on_finish(self): ...

        def __call__(self, batch):
            return greedy(batch)

    check_policy(Mine)
    warnings = [line for line in capsys.readouterr().err.splitlines() if "Warning" in line]
    assert len(warnings) == 1 and "never calls on_finish" in warnings[0]
