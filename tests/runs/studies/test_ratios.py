"""Ratios and their intervals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hailsim.runs.studies.ratios import Ratio, by_window, overall, with_ratios

RATIOS = (Ratio("r", "group", "label", "a", "b", {2: 1.35}),)


def test_nothing_over_nothing_is_even_and_something_over_nothing_has_no_value():
    costs = pd.DataFrame({"a": [0.0, 3, 3, 0], "b": [0.0, 0, 2, 2]})
    assert np.array_equal(with_ratios(costs, RATIOS)["r"], [1, np.nan, 1.5, 0], equal_nan=True)


def test_a_window_counts_once_in_the_overall_interval():
    a, b = np.random.default_rng(0).uniform(1, 2, (2, 4, 10))
    costs = {"stages": 2, "start": np.repeat(range(4), 10), "a": a.ravel(), "b": b.ravel()}
    samples = with_ratios(pd.DataFrame(costs), RATIOS)
    windows = by_window(samples, RATIOS)
    (row,) = overall(windows, samples, RATIOS).to_dict("records")

    def interval(values):
        return pytest.approx(tuple(stats.ttest_1samp(values, 1).confidence_interval()))

    assert (windows["r_low"][2], windows["r_high"][2]) == interval((a / b)[2])
    assert (row["low"], row["high"]) == interval((a / b).mean(axis=1))
    assert (row["mean"], row["of_totals"]) == pytest.approx(((a / b).mean(), a.sum() / b.sum()))
    assert (row["windows"], row["paper"]) == (4, 1.35)
