"""Intervals from blocks of time: against plain arithmetic, and on the simulator itself."""

import numpy as np
import pytest
from helpers.twins import claims_a_difference, long_run, noisy
from scipy import stats

from hailsim.runs.results.blocks import block_count
from hailsim.runs.results.pairing import Pairing

CHEAP = {"hours": 8, "world": "textbook", "batch": "2m"}


@pytest.fixture(scope="module")
def careless(tmp_path_factory):
    return long_run(0, 1000, tmp_path_factory.mktemp("careless"), **CHEAP, patience="1h")


@pytest.mark.parametrize(
    ("metric", "measure"),
    [("wait_mean_s", np.mean), ("wait_p99_all_s", lambda waits: np.percentile(waits, 99))],
)
def test_the_interval_spans_the_whole_runs_ratio_and_the_typical_blocks(careless, metric, measure):
    row = careless.comparisons.set_index(["policy", "metric"]).loc["other", metric]
    one, other = (careless.log(run).riders.query("counted") for run in careless.summary["run"])
    count, times_s = row["units"], one["requested_s"]
    block = np.searchsorted(times_s.quantile(np.arange(1, count) / count), times_s)
    logs = [
        np.log(measure(other["wait_s"][block == each]) / measure(one["wait_s"][block == each]))
        for each in range(count)
    ]
    margin = stats.t.ppf(1 - 0.025 / 2, count - 1) * stats.sem(logs)
    before, after = measure(one["wait_s"]), measure(other["wait_s"])
    lower, upper = sorted([np.mean(logs), np.log(after / before)])
    assert count >= 4 and row["difference"] == pytest.approx(after - before)
    assert before + row["low"] == pytest.approx(before * np.exp(lower - margin))
    assert before + row["high"] == pytest.approx(before * np.exp(upper + margin))


def tail_change(before_s, after_s):
    """From synthetic waits, with a row for each block."""
    figures, blocks = {}, {}
    for policy, waits_s in (("before", before_s), ("after", after_s)):
        whole = np.full((1, 1), np.percentile(waits_s, 99))
        figures["", policy] = {"wait_p99_all_s": whole, "wait_mean_s": whole}
        blocks["", policy] = {"wait_p99_all_s": np.percentile(waits_s, 99, axis=1)[None, None]}
    return Pairing(figures, blocks=blocks).between_policies("", "after", "before", "wait_p99_all_s")


@pytest.mark.parametrize(
    ("in_rush", "otherwise", "fewest", "most"),
    [(0.6, 0.6, 95, 100), (1, 1, 0, 5), (1, 0.6, 0, 5), (1.3, 0.6, 0, 0)],
    ids=["a gain all day", "none", "none in the rush", "a loss in the rush"],
)
def test_a_gain_is_claimed_only_if_the_days_own_tail_falls(in_rush, otherwise, fewest, most):
    """One block has waits four times as long, and so holds the day's p99."""
    rng, gains = np.random.default_rng(0), 0
    usual_s = np.array([400] + [100] * 11)[:, None]
    factors = np.array([in_rush] + [otherwise] * 11)[:, None]
    for _ in range(100):
        before_s, after_s = usual_s * rng.gamma(2, size=(2, 12, 300))
        change = tail_change(before_s, after_s * factors)
        assert -change.reference < change.low < change.mean < change.high
        gains += change.clear and change.mean < 0
    assert fewest <= gains <= most


def test_one_long_run_can_tell_but_only_of_its_day(careless):
    rival = careless.ranking.set_index("policy").loc["other"]
    assert rival["wait_mean_s_clear"] and rival["empty_km_clear"]
    totals = careless.summary["empty_km"]
    assert rival["empty_km_change"] == pytest.approx(totals[1] - totals[0])
    assert "block of time" in careless.verdict.coverage
    assert "this day only" in careless.verdict.coverage


def test_twins_are_seldom_told_apart(tmp_path):
    """`benchmarks/power.py` has the full count."""
    claims = [claims_a_difference(long_run(seed, 30, tmp_path, **CHEAP)) for seed in range(8)]
    assert sum(claims) <= 1


def test_one_dropped_rider_bars_a_win_in_a_long_run_too(tmp_path):
    def cheat(batch):
        riders, drivers = noisy(1, 30)(batch)
        kept = batch.rider_ids[riders] != 500
        return riders[kept], drivers[kept]

    policies = {"careless": noisy(2, 1000), "cheat": cheat}
    results = long_run(0, 0, tmp_path, **CHEAP, policies=policies, patience="1h")
    row = results.ranking.set_index("policy").loc["cheat"]
    assert row["wait_p99_all_s_clear"] and row["wait_p99_all_s_change"] < 0
    assert row["standing"] == "serves fewer" and not row["winner"]


def test_blocks_are_never_short_or_thin():
    hour = np.arange(0, 3600.0, 10)
    even_day = np.arange(0, 12 * 3600.0 + 1, 10)
    assert block_count([even_day]) == 16
    assert block_count([even_day, hour]) == 0
    assert block_count([even_day[::25]]) == 5
    # Nearly all of these riders come within one hour, which is too short to cut.
    assert block_count([np.sort([*hour, *even_day[::100]])]) == 0
