"""Policies that flatter their waits by not serving somebody. None may win."""

import pandas as pd
import pytest
from helpers.experiments import small_compare
from helpers.worlds import START, random_trips

from hailsim.policies import convex, greedy


def refusing(refuses, honest=convex):
    """An honest policy, by default one that wins, less the pairs that `refuses` picks."""

    def policy(batch):
        riders, drivers = honest(batch)
        kept = ~refuses(batch, riders, batch.pickup_s[riders, drivers] + batch.waited_s[riders])
        return riders[kept], drivers[kept]

    return policy


CHEATS = {
    "drops the furthest": lambda _batch, _riders, wait_s: wait_s > 200,
    "drops one rider": lambda batch, riders, _: batch.rider_ids[riders] == 700,
    "abandons an area": lambda batch, riders, _: batch.riders[riders, 0] > 1800,
    "serves only short rides": lambda batch, riders, _: batch.ride_s[riders] > 450,
    "stalls until the window closes": lambda batch, _riders, wait_s: (
        (wait_s > 150) & (batch.time_s < 1200)
    ),
    "neglects the warm-up": lambda batch, riders, _: batch.time_s - batch.waited_s[riders] < 300,
}


def verdict_on(policies, out, **settings):
    days = [
        random_trips(back, 1500, start=START - pd.Timedelta(days=back), side_m=3000)
        for back in (7, 0)
    ]
    settings |= {"drivers": 620, "seeds": 6, "warmup": "5m", "world": "textbook"}
    return small_compare(pd.concat(days), out, policies=policies, **settings).verdict


def test_the_honest_policy_wins(tmp_path):
    assert verdict_on("greedy,convex", tmp_path).findings[0].winner == "convex"


@pytest.mark.parametrize("cheat", CHEATS)
def test_no_cheat_wins(cheat, tmp_path):
    policies = {"greedy": greedy, "cheat": refusing(CHEATS[cheat])}
    for baseline in policies:
        (finding,) = verdict_on(policies, tmp_path, baseline=baseline).findings
        assert finding.winner != "cheat"
        if cheat == "abandons an area" and baseline == "greedy":
            assert "more in 10,000 unserved" in finding.details[0]
        if cheat == "drops one rider" and baseline == "greedy":
            assert "lower for 8.8 more in 10,000 unserved" in finding.headline


def test_greedy_that_drops_one_rider_in_ten_thousand_does_not_win(tmp_path):
    cheat = refusing(lambda batch, riders, _: batch.rider_ids[riders] % 10_000 == 700, greedy)
    policies = {"greedy": greedy, "cheat": cheat}
    for baseline in policies:
        verdict = verdict_on(policies, tmp_path, baseline=baseline)
        assert verdict.findings[0].winner is None
        assert verdict.headline.startswith("greedy ranks first")
