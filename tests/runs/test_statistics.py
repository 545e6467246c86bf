"""The intervals against SciPy, and the verdict against comparisons whose truth is known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.experiments import small_compare
from helpers.roads import PLANE
from helpers.worlds import three_weeks
from scipy import stats

from hailsim.runs.results.analysis import Analysis
from hailsim.runs.results.judging import judge
from hailsim.runs.results.metrics import compared, plain_name
from hailsim.runs.results.pairing import Pairing
from hailsim.runs.results.ranking import MEAN_BOUND, Criteria, Entry
from hailsim.runs.results.statistics import look_counts, units_needed
from hailsim.runs.results.verdict import verdict_of

TAIL, MEAN = "wait_p99_all_s", "wait_mean_s"


def waits_of(rng, effects=(0, 0), *, seeds=3, starts=1, day_noise=0.0):
    """Made-up waits by start, seed and policy: what a run shares, the policy's effect, noise."""
    shape = starts, seeds, len(effects)
    shared = rng.normal(0, 30, (starts, seeds, 1)) + rng.normal(0, day_noise, (starts, 1, shape[2]))
    return {name: 300 + shared + effects + rng.normal(0, 5, shape) for name in (TAIL, MEAN)}


def pairing_of(waits, *, seeds=None, looks=1, as_cases=False):
    """Straight from the arrays, as thousands of summaries would be slow to build."""
    ones = np.ones_like(waits[MEAN])
    rest = {"unserved_share": 0 * ones, "run_unserved_share": 0 * ones, "served": 500 * ones}
    arrays = rest | {MEAN_BOUND: np.nan * ones} | waits
    figures = {}
    for index in range(ones.shape[2]):
        key = (f"fleet=p{index}", "p0") if as_cases else ("", f"p{index}")
        figures[key] = {name: values[:, :seeds, index] for name, values in arrays.items()}
    return Pairing(figures, looks=looks)


def judged(pairing):
    return list(pairing.judged("p0", pairing.cases[0]))


def as_summary(waits):
    start, seed, policy = np.indices(waits[MEAN].shape).reshape(3, -1)
    names = {"seed": seed, "policy": [f"p{index}" for index in policy]}
    names["start"] = [f"2024-01-{day + 1:02}" for day in start]
    constants = {"case": "", "forecast": "history", "queue_growing": False, "riders": 500}
    constants |= {"piled_up_share": 0.0, "yardstick": False, "served": 500}
    columns = {name: values.ravel() for name, values in waits.items()}
    return pd.DataFrame(dict.fromkeys(compared(), 0.0) | columns | names | constants)


def summary_of(rng, *effects, **design):
    return as_summary(waits_of(rng, *effects, **design))


def analysis_of(summary, **more):
    settings = {"baseline": "p0", "duration": "1h"}
    return Analysis(Path(), settings, summary, PLANE, summary["case"].iloc[0], **more)


def verdict_on(summary):
    return verdict_of(analysis_of(summary))


def as_cases(summary):
    """The same runs as those of one policy in several cases."""
    return summary.assign(case="fleet=" + summary["policy"], policy="p0")


@pytest.mark.parametrize("design", [{"seeds": 5}, {"starts": 4, "day_noise": 3}])
def test_the_verdict_words_exactly_the_claims_that_the_arrays_give(design):
    rng, seen = np.random.default_rng(3), set()
    for _ in range(12):
        waits = waits_of(rng, (0, -8, 0), **design)
        clear = sum(change.clear for change in judged(pairing_of(waits)))
        details = " ".join(verdict_on(as_summary(waits)).findings[0].details)
        assert details.count("lower") + details.count("higher") == clear
        seen.add(clear > 0)
    assert seen == {True, False}


def test_a_difference_is_scipys_paired_t_interval_widened_for_the_family():
    summary = summary_of(np.random.default_rng(0), (0, 4, 9), seeds=6)
    row = analysis_of(summary).comparisons.set_index(["policy", "metric"]).loc["p2", "wait_mean_s"]
    waits = summary.pivot(index="seed", columns="policy", values="wait_mean_s")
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
    pairings = (pairing_of(waits_of(rng, **design)) for _ in range(1000))
    share = np.mean([any(change.clear for change in judged(each)) for each in pairings])
    print(f"\nFalse claims: {share:.1%}")
    assert 0.01 < share < 0.05 + 2 * np.sqrt(0.05 * 0.95 / 1000)


def stopped(waits, *, as_cases=False):
    """The number of seeds at which `--seeds auto` would stop, and the judged differences there."""
    counts = look_counts(waits[MEAN].shape[1])
    for count in counts:
        changes = judged(pairing_of(waits, seeds=count, looks=len(counts), as_cases=as_cases))
        if all(change.settled for change in changes):
            break
    return count, changes


@pytest.mark.parametrize("design", ["what-if", "auto", "what-if, auto"])
def test_with_no_true_difference_what_ifs_and_automatic_seeds_seldom_claim_one(design):
    rng, claimed = np.random.default_rng(2), []
    for _ in range(1000):
        waits = waits_of(rng, seeds=32 if "auto" in design else 3)
        shape = waits[MEAN].shape
        # Noisy enough that the rule seldom stops at its first look.
        noise = rng.normal(0, 20, (*shape, 2))
        waits = {MEAN: waits[MEAN] + noise[..., 0], TAIL: waits[TAIL] + noise[..., 1]}
        if "what-if" in design:
            waits["unserved_share"] = rng.normal(0.005, 0.001, shape)
        _, changes = stopped(waits, as_cases="what-if" in design)
        claimed.append(any(change.clear for change in changes))
    print(f"\nFalse claims: {np.mean(claimed):.1%}")
    # A single look spends all of the 5%, so chance alone may lift its share a little over that.
    assert 0.005 < np.mean(claimed) < 0.05 + 0.014 * (design == "what-if")


def test_automatic_seeds_stop_early_on_a_large_difference_and_late_on_a_small_one():
    large, small = (waits_of(np.random.default_rng(0), (0, by), seeds=32) for by in (-100, -9))
    assert stopped(large)[0] == 4 < stopped(small)[0]


@pytest.mark.parametrize("effect", [0, -9, -20])
def test_the_seeds_that_are_asked_for_settle_it_four_times_in_five(effect):
    rng, settled = np.random.default_rng(0), []
    for _ in range(200):
        waits = waits_of(rng, (0, effect), seeds=1000)
        first = pairing_of(waits, seeds=3).between_policies("", "p1", "p0", TAIL)
        if not first.settled:
            later = pairing_of(waits, seeds=units_needed(first))
            settled.append(later.between_policies("", "p1", "p0", TAIL).settled)
    print(f"\nSettled: {np.mean(settled):.0%} of {len(settled)}")
    assert len(settled) > 100
    assert np.mean(settled) > 0.8 - 2 * np.sqrt(0.8 * 0.2 / len(settled))


def test_the_verdict_asks_for_those_seeds():
    waits = waits_of(np.random.default_rng(0), (0, -9))
    needed = units_needed(pairing_of(waits).between_policies("", "p1", "p0", TAIL))
    assert f"(--seeds {needed})" in verdict_on(as_summary(waits)).findings[0].headline


def test_the_report_has_plain_names_for_metrics_and_leaves_a_policys_name_alone():
    summary = summary_of(np.random.default_rng(1), (0, -100)).replace("p1", "p99 wait cutter")
    headline = verdict_of(analysis_of(summary), plain_name).findings[0].headline
    assert headline.startswith("p99 wait cutter gave the fairest waits: against p0, its worst-1%")
    assert "its average wait is" in headline


def test_many_unserved_riders_get_a_warning_that_claims_nothing_of_the_data():
    summary = summary_of(np.random.default_rng(1)).assign(unserved_share=0.6)
    (warning,) = verdict_on(summary).warnings
    assert "60% of the riders or more go unserved" in warning and "all served" not in warning


def test_with_over_one_percent_unserved_the_verdict_says_what_it_judges():
    summary = summary_of(np.random.default_rng(1), (0, -100))
    summary = summary.assign(wait_p95_all_s=summary["wait_p99_all_s"], wait_p99_all_s=np.nan)
    verdict = verdict_on(summary)
    assert "its p95 wait is" in verdict.findings[0].headline
    assert "the p95 wait is judged instead" in verdict.warnings[0]


def test_a_yardstick_never_wins_and_measures_the_others():
    summary = summary_of(np.random.default_rng(1), (0, -500, -1000), seeds=30)
    (finding,) = verdict_on(summary.assign(yardstick=summary["policy"] == "p2")).findings
    assert finding.winner == "p1"
    assert "Of p2's gain in the p99 wait, p1 takes 50%." in finding.details


def test_a_planted_difference_is_found():
    rng = np.random.default_rng(0)
    pairings = [pairing_of(waits_of(rng, (0, -25, 0), seeds=5)) for _ in range(100)]
    entries = [Entry("", policy, policy) for policy in ("p0", "p1", "p2")]
    winners = [judge(entries, "p0", "", Criteria(each)).rankings[0].winner for each in pairings]
    share = np.mean([winner is not None and winner.policy == "p1" for winner in winners])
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
        (
            {"effects": (0, 10), "starts": 3, "day_noise": 20},
            "its lead in the p99 wait is not clear",
        ),
        ({"effects": (0, 0), "seeds": 30}, "is too small to matter"),
        ({"effects": (0, -100), "seeds": 2}, "p1 ranks first, in too few runs to tell"),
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
    settings = {"policies": "greedy,tsrmb", "patience": "1h", "drivers": "4,90"}
    results = small_compare(three_weeks(), tmp_path, **settings)
    warnings = set(results.verdict.warnings) - set(results.inputs["warnings"])
    assert all(warning.startswith("With drivers=4:") for warning in warnings)
    assert any("tsrmb used a simpler rule, because" in warning for warning in warnings)
    assert any("queue was still growing" in warning for warning in warnings)


def test_a_run_whose_percentile_falls_among_the_unserved_is_not_left_out():
    summary = as_cases(summary_of(np.random.default_rng(0), seeds=4))
    summary.loc[1, "wait_p99_all_s"] = np.nan
    differences = analysis_of(summary).what_if.set_index("metric")["difference"]
    assert np.isnan(differences["wait_p99_all_s"]) and np.isfinite(differences["wait_mean_s"])
