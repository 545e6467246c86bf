"""The intervals against SciPy, and the verdict against comparisons whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from helpers.experiments import small_compare
from helpers.worlds import three_weeks
from scipy import stats

from hailsim.runs.results.metrics import compared
from hailsim.runs.results.statistics import paired_comparisons
from hailsim.runs.results.verdict import judge


def summary_of(rng, effects=(0, 0), *, seeds=3, starts=1, day_noise=0.0):
    """Made-up runs. Each policy's waits are the shared luck of the run, its effect and noise."""
    shape = starts, seeds, len(effects)
    luck = rng.normal(0, 30, (starts, seeds, 1)) + rng.normal(0, day_noise, (starts, 1, shape[2]))
    start, seed, policy = np.indices(shape).reshape(3, -1)
    waits = {
        name: (300 + luck + effects + rng.normal(0, 5, shape)).ravel()
        for name in ("wait_p99_s", "wait_mean_s")
    }
    names = {"start": start, "seed": seed, "policy": [f"p{index}" for index in policy]}
    constants = {"case": "", "forecast": "history", "queue_growing": False, "riders": 500}
    constants["piled_up_share"] = 0.0
    return pd.DataFrame(dict.fromkeys(compared(), 0.0) | waits | names | constants)


def verdict_on(summary):
    return judge(summary, paired_comparisons(summary, "p0"), [])


def claims(summary):
    (finding,) = verdict_on(summary).findings
    return any(word in " ".join(finding.details) for word in ("lower", "higher"))


def test_a_difference_is_scipys_paired_t_interval_widened_for_the_family():
    summary = summary_of(np.random.default_rng(0), (0, 4, 9), seeds=6)
    row = paired_comparisons(summary, "p0").set_index(["policy", "metric"]).loc["p2", "wait_p99_s"]
    waits = summary.pivot(index="seed", columns="policy", values="wait_p99_s")
    expected = stats.ttest_rel(waits["p2"], waits["p0"]).confidence_interval(1 - 0.05 / 4)
    assert (row["low"], row["high"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    "design",
    [
        {"effects": (0, 0)},
        {"effects": (0, 0, 0, 0), "seeds": 5},
        {"effects": (0, 0), "starts": 4, "day_noise": 20},
    ],
    ids=["two policies", "four policies", "policies that suit some days"],
)
def test_with_no_true_difference_about_one_verdict_in_twenty_claims_one(design):
    rng = np.random.default_rng(0)
    share = np.mean([claims(summary_of(rng, **design)) for _ in range(1000)])
    print(f"\nFalse claims: {share:.1%}")
    assert 0.01 < share < 0.05 + 2 * np.sqrt(0.05 * 0.95 / 1000)


def test_a_planted_difference_is_found():
    rng = np.random.default_rng(0)
    summaries = [summary_of(rng, (0, -25, 0), seeds=5) for _ in range(100)]
    share = np.mean([verdict_on(summary).findings[0].winner == "p1" for summary in summaries])
    print(f"\nFound: {share:.0%}")
    assert share > 0.9


def test_real_runs_show_a_planted_difference_and_none_between_twins(tmp_path):
    def noisy(salt, noise_s):
        def policy(batch):
            from scipy.optimize import linear_sum_assignment

            noise = np.random.default_rng([salt, *batch.seed]).random(batch.pickup_s.shape)
            return linear_sum_assignment(batch.pickup_s + noise_s * noise)

        return policy

    policies = {"one": noisy(1, 30), "twin": noisy(2, 30), "careless": noisy(3, 3000)}
    results = small_compare(three_weeks(), tmp_path, policies=policies, seeds=6, drivers=80)
    clear = results.comparisons.set_index(["metric", "policy"])["clear"]["wait_mean_s"]
    assert clear.to_dict() == {"one": False, "twin": False, "careless": True}


@pytest.mark.parametrize(
    ("design", "headline"),
    [
        ({"effects": (0, -100)}, "p1 gave the fairest waits"),
        ({"effects": (0, 100)}, "p0 gave the fairest waits"),
        ({"effects": (0, 0)}, "No clear difference"),
        ({"effects": (0, -100), "seeds": 2}, "Too few runs to tell"),
        ({"effects": (0,)}, "nothing to compare"),
    ],
)
def test_headlines(design, headline):
    assert headline in str(verdict_on(summary_of(np.random.default_rng(1), **design)))


def test_a_handful_of_riders_gets_a_warning():
    summary = summary_of(np.random.default_rng(1))
    assert not verdict_on(summary).warnings
    assert "only 7 riders" in verdict_on(summary.assign(riders=7)).warnings[0]


def test_a_policy_cannot_win_by_abandoning_riders():
    summary = summary_of(np.random.default_rng(1), (0, -100))
    summary.loc[summary["policy"] == "p1", "unserved_share"] = 0.05
    verdict = verdict_on(summary)
    assert verdict.findings[0].winner is None
    assert "Unserved shares differ (p0 0.0%, p1 5.0%)" in verdict.warnings[0]


def test_the_verdict_says_what_its_intervals_cover():
    rng = np.random.default_rng(1)
    assert "not the demand" in verdict_on(summary_of(rng)).coverage
    assert "both the fleet and the demand" in verdict_on(summary_of(rng, starts=3)).coverage


def test_an_overloaded_fleet_gets_both_warnings_and_an_ample_one_neither(tmp_path):
    settings = {"policies": "greedy,fair", "patience": "1h", "drivers": "4,90"}
    warnings = small_compare(three_weeks(), tmp_path, **settings).verdict.warnings
    assert all(warning.startswith("With drivers=4:") for warning in warnings)
    assert any("fair fell back" in warning for warning in warnings)
    assert any("queue was still growing" in warning for warning in warnings)
