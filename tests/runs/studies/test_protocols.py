"""Each protocol's costs, against enumeration and against examples worked by hand."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from hailsim.policies import solve
from hailsim.runs.studies import protocols
from hailsim.runs.studies.draws import Draw
from hailsim.runs.studies.protocols import many_stages, two_stages


def on_a_line(*positions):
    return np.array([[x, 0.0] for x in positions]).reshape(-1, 2)


def matchings(riders, drivers):
    """The pickup distances of every way to serve the riders, and the drivers left over."""
    metres = cdist(riders, drivers)
    for chosen in permutations(range(len(drivers)), len(riders)):
        yield metres[range(len(riders)), chosen], np.delete(drivers, chosen, axis=0)


def bottleneck(riders, drivers):
    """The shortest longest pickup, and the least total that goes with it."""
    return min((metres.max(), metres.sum()) for metres, _ in matchings(riders, drivers))


@pytest.mark.parametrize("seed", range(12))
def test_two_stages_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    drivers, now, came, *earlier = (rng.uniform(0, 1000, (n, 2)) for n in (6, 2, 3, 3, 2))
    decisions = [
        {
            "first": metres.mean(),
            "in_m": metres.mean() + max(bottleneck(day, left)[0] for day in earlier),
            "out_m": metres.mean() + bottleneck(came, left)[0],
            "second_m": bottleneck(came, left)[0],
            "total_m": metres.sum() + bottleneck(came, left)[1],
        }
        for metres, left in matchings(now, drivers)
    ]
    row = two_stages(Draw(drivers, [now, came], [[], earlier], 1.0, False), None)

    def costs(method):
        return [row[f"{method}_{name}"] for name in ("in_m", "out_m", "second_m", "total_m")]

    def best(by):
        return pytest.approx(list(min(decisions, key=lambda each: each[by]).values())[1:])

    assert costs("greedy") == best("first")
    assert costs("exact") == best("in_m")
    assert row["hindsight_m"] == pytest.approx(min(each["out_m"] for each in decisions))
    assert row["optimum_gap"] == 0
    for method in ("tsrmb", "descent"):
        assert any(costs(method) == pytest.approx(list(d.values())[1:]) for d in decisions)


@pytest.mark.parametrize(("came", "greedy", "robust"), [(-1, 4 + 11, 6 + 1), (11, 4 + 1, 6 + 11)])
def test_holding_a_driver_back_pays_only_if_the_forecast_is_right(came, greedy, robust):
    forecast = [on_a_line(-1), on_a_line(-2)]
    drawn = Draw(on_a_line(0, 10), [on_a_line(4), on_a_line(came)], [[], forecast], 1.0, False)
    row = two_stages(drawn, None)
    assert (row["greedy_in_m"], row["tsrmb_in_m"]) == (4 + 12, 6 + 2)
    assert (row["greedy_out_m"], row["tsrmb_out_m"]) == (greedy, robust)
    assert row["hindsight_m"] == min(greedy, robust)


def test_an_optimum_that_is_cut_short_is_marked_and_beats_the_other_methods(monkeypatch):
    def cut_short(instance, method, time_limit=None, **known):
        solution = solve(instance, "greedy" if time_limit else method, **known)
        return replace(solution, lower_bound=6.0)

    monkeypatch.setattr(protocols, "solve", cut_short)
    forecast = [on_a_line(-1), on_a_line(-2)]
    drawn = Draw(on_a_line(0, 10), [on_a_line(4), on_a_line(-1)], [[], forecast], 1.0, False)
    row = two_stages(drawn, time_limit=1)
    assert (row["greedy_in_m"], row["exact_in_m"], row["optimum_gap"]) == (16, 8, 1 - 6 / 8)


@pytest.mark.parametrize("seed", range(5))
def test_greedy_over_many_stages_against_a_plain_version(seed):
    rng = np.random.default_rng(seed)
    drivers = rng.uniform(0, 1000, (8, 2))
    stages = [rng.uniform(0, 1000, (n, 2)) for n in (2, 0, 3, 2)]
    forecasts = [list(rng.uniform(0, 1000, (2, 2, 2))) for _ in stages]
    row = many_stages(Draw(drivers, stages, forecasts, 1.0, False))
    expected = np.zeros(3)
    for riders in filter(len, stages):
        metres = cdist(riders, drivers)
        pairs = linear_sum_assignment(metres)
        expected += metres[pairs].max(), bottleneck(riders, drivers)[0], metres[pairs].mean()
        drivers = np.delete(drivers, pairs[1], axis=0)
    found = [row[f"greedy_{name}_m"] for name in ("longest", "bottleneck", "mean")]
    assert found == pytest.approx(expected)


def test_each_stage_hedges_for_the_next_one_and_drivers_do_not_come_back():
    stages = [on_a_line(100), on_a_line(4), on_a_line(-1)]
    forecasts = [[on_a_line(11)], [on_a_line(11)], [on_a_line(-1)]]
    row = many_stages(Draw(on_a_line(0, 10, 101), stages, forecasts, 1.0, False))
    assert (row["greedy_longest_m"], row["tsrmb_longest_m"]) == (1 + 4 + 11, 1 + 6 + 1)
    assert (row["greedy_bottleneck_m"], row["tsrmb_bottleneck_m"]) == (1 + 4 + 11, 1 + 4 + 1)
    assert row["tsrmb_thinned_stages"] == 0


def test_a_scenario_larger_than_the_spare_fleet_is_thinned_and_counted():
    stages = [on_a_line(0), on_a_line(10), on_a_line(20)]
    forecasts = [[], [on_a_line(10)], [on_a_line(20, 21, 22)]]
    row = many_stages(Draw(on_a_line(0, 10, 20), stages, forecasts, 1.0, False))
    assert (row["tsrmb_thinned_stages"], row["tsrmb_longest_m"]) == (1, 0)
