"""The verdict of a study, on made-up costs whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hailsim.runs.studies.ratios import MANY_STAGES, TWO_STAGES, by_window, overall, with_ratios
from hailsim.runs.studies.verdict import change_of, verdict


def words(ratios, stages=(2,), windows=8, noise=0.02, **means):
    """The verdict where each cost is about 1,000 m, or as given in `means`."""
    rng = np.random.default_rng(0)
    costs = pd.DataFrame(
        [(count, start) for count in stages for start in range(windows) for _ in range(3)],
        columns=["stages", "start"],
    )
    for column in sorted({name for r in ratios for name in (r.numerator, r.denominator)}):
        costs[column] = means.get(column, 1000) * rng.lognormal(0, noise, len(costs))
    samples = with_ratios(costs, ratios)
    summary = overall(by_window(samples, ratios), samples, ratios)
    return " ".join(verdict(samples, summary, synthetic=False).split())


@pytest.mark.parametrize(
    ("cost", "finding"),
    [
        (800, "back pays."),
        (1200, "back does not pay."),
        (1000, "back shows no clear gain or loss."),
    ],
)
def test_the_headline_follows_the_cost_on_the_real_riders(cost, finding):
    assert finding in words(TWO_STAGES, tsrmb_out_m=cost, tsrmb_in_m=500)


def test_the_figures_are_those_of_the_costs():
    text = words(TWO_STAGES, noise=0, tsrmb_out_m=900, greedy_second_m=800, tsrmb_second_m=640)
    assert "it is 900 m against greedy's 1,000 m: 10.0% less" in text
    assert "mean pickup is 260 m against greedy's 200 m: 30.0% more" in text
    assert "longest pickup is 640 m against greedy's 800 m: 20.0% less" in text
    assert "that is 1.25 here (1.25 to 1.25), and 1.22 in its Shenzhen data" in text


def test_a_gain_on_the_forecast_alone_is_explained():
    assert "no clear gain on them either" in words(TWO_STAGES, noise=0, tsrmb_in_m=500)
    assert "optimum does beat" in words(TWO_STAGES, noise=0, tsrmb_in_m=500, exact_out_m=800)
    assert "not seen" not in words(TWO_STAGES, tsrmb_in_m=500, tsrmb_out_m=800)


def test_noise_that_lifts_the_mean_ratio_is_no_gain():
    text = words(TWO_STAGES, windows=100, noise=0.7)
    lowest_ratio = float(text.split(" here (")[1].split()[0])
    assert lowest_ratio > 1
    assert "back shows no clear gain or loss." in text


def test_one_window_makes_no_claim():
    text = words(TWO_STAGES, windows=1, tsrmb_out_m=100)
    assert "one window cannot show" in text
    assert "%" not in text
    assert "cannot be judged" in words(MANY_STAGES, (3,), windows=1, tsrmb_longest_m=100)


def test_many_stages_are_judged_by_the_pickups_that_riders_get():
    text = words(MANY_STAGES, (3, 4, 5), noise=0, tsrmb_longest_m=1100, tsrmb_bottleneck_m=800)
    assert "lengthens the longest pickups over 3, 4 and 5 stages" in text
    assert text.count("bottlenecks add up to 800 m against greedy's 1,000 m: 20.0% less") == 3
    assert text.count("Shenzhen") == 2  # The paper has no figure for 4 stages.


def test_the_interval_is_paired_and_counts_a_window_once():
    own, greedy = np.random.default_rng(1).uniform(500, 900, (2, 5, 4))
    columns = {"tsrmb_out_m": own.ravel(), "greedy_out_m": greedy.ravel()}
    change = change_of(pd.DataFrame({"start": np.repeat(range(5), 4), **columns}), "out")
    expected = stats.ttest_rel(own.mean(axis=1), greedy.mean(axis=1)).confidence_interval()
    assert (change.low, change.high) == pytest.approx(tuple(expected))
