"""Gaps between groups: real ones are found, and chance is seldom taken for one."""

import numpy as np
import pandas as pd
import pytest
from helpers.experiments import small_compare
from helpers.worlds import random_trips

from hailsim.runs.results.geography import Geography
from hailsim.runs.results.groups import Groups
from hailsim.runs.results.metrics import technical_name
from hailsim.runs.results.who_waits import group_findings

ZONES = pd.Index([str(zone) for zone in range(60)])
DAYS = ["2024-01-01", "2024-01-02", "2024-01-03"]
SIDES = np.tile(["near", "far"], 200)


def log(wait_s, hours=1, **columns):
    """Synthetic riders, evenly spread in time. One without a wait gave up after 20 s."""
    requested_s = np.linspace(0, 3600 * hours, len(wait_s), endpoint=False)
    cancelled_s = np.where(np.isnan(wait_s), requested_s + 20, np.nan)
    times = {"wait_s": wait_s, "requested_s": requested_s, "cancelled_s": cancelled_s}
    return pd.DataFrame(times | columns).assign(counted=True)


def run(riders, **labels):
    return {"riders": riders, "policy": "p", "seed": 0, "start": DAYS[0], "case": ""} | labels


def groups_of(runs, by, **zone_fields):
    summary = pd.DataFrame(runs).drop(columns="riders").assign(run=list(map(str, range(len(runs)))))
    geography = Geography(pd.DataFrame(zone_fields, ZONES)) if zone_fields else Geography()
    return Groups(summary, lambda number: runs[int(number)]["riders"], [by], geography)


def gap_of(riders, by, **zone_fields):
    return groups_of([run(riders)], by, **zone_fields).gaps("p").iloc[0]


def sentences(groups):
    findings = group_findings(groups.table(), groups.gaps("p"), "p", Geography())
    return [finding.sentence(technical_name) for finding in findings]


def sides(far_s, seed=0, far_unserved=0.0):
    rng = np.random.default_rng(seed)
    wait_s = np.where(SIDES == "far", far_s, 100) + rng.normal(0, 10, len(SIDES))
    wait_s[(SIDES == "far") & (rng.random(len(SIDES)) < far_unserved)] = np.nan
    return log(wait_s, side=SIDES)


def test_riders_whom_no_car_can_take_are_the_worst_served(tmp_path):
    scarce = {"needs": "ramp=0.3", "vehicles": "ramp=0.01", "patience": "60s", "max_pickup": "2m"}
    trips = random_trips(0, riders=300)
    results = small_compare(trips, tmp_path, policies="greedy", drivers=200, **scarce)
    gap = results.gaps.iloc[0]
    assert (gap["worst"], gap["judged_by"], gap["clear"]) == ("ramp", "unserved", True)
    shares = results.groups.set_index("group")["unserved_share"]
    assert gap["unserved_gap"] == pytest.approx(shares["ramp"] - shares["no need"])
    assert f"get no car. Under greedy {shares['ramp']:.1%} of them" in results.verdict.groups[0]


@pytest.mark.parametrize("unserved", [0.8, 1.0])
def test_giving_up_early_does_not_make_a_group_well_served(unserved):
    riders = sides(100, far_unserved=unserved)
    gap = gap_of(riders, "side")
    assert (gap["worst"], gap["best"], gap["clear"]) == ("far", "near", True)
    waited_s = riders["wait_s"].fillna(20).groupby(SIDES).mean()
    assert gap["gap_s"] == pytest.approx(waited_s["far"] - waited_s["near"])
    assert gap["gap_s"] < 0


def test_a_few_unserved_riders_do_not_hide_a_gap_in_waits():
    riders = sides(300)
    riders.loc[[0, 200], ["wait_s", "cancelled_s"]] = [[np.nan, 20], [np.nan, 1820]]
    gap = gap_of(riders, "side")
    assert (gap["worst"], gap["judged_by"], gap["clear"]) == ("far", "wait", True)


def test_a_policy_that_abandons_a_group_does_not_narrow_the_gap():
    runs = [run(sides(200, seed), seed=seed) for seed in range(3)]
    runs += [run(sides(200, seed, far_unserved=0.5), seed=seed, policy="q") for seed in range(3)]
    (text,) = sentences(groups_of(runs, "side"))
    assert "the gap in unserved riders widens" in text and "narrows" not in text


def test_waits_that_drift_seldom_have_a_worst_hour_but_a_bad_hour_is_found():
    def drifting(seed):
        rng = np.random.default_rng(seed)
        spells_s = np.convolve(rng.normal(0, 4, 1059), np.ones(60), "valid")  # Of 18 minutes.
        return 200 + spells_s + rng.normal(0, 30, 1000)

    assert sum(gap_of(log(drifting(seed), hours=5), "hour")["clear"] for seed in range(20)) <= 2
    gap = gap_of(log(drifting(0) + np.repeat([0, 0, 200, 0, 0], 200), hours=5), "hour")
    assert (gap["worst"], gap["clear"]) == ("02:00", True)


def test_a_bad_day_does_not_hide_a_bad_hour():
    rng = np.random.default_rng(0)
    wait_s = np.repeat([100, 160, 100], 50)
    runs = [
        run(log(wait_s + day_s + rng.normal(0, 10, 150), hours=3), start=day)
        for day, day_s in zip(DAYS, [0, 300, 600], strict=True)
    ]
    assert sentences(groups_of(runs, "hour"))[0].startswith("By hour: 01:00 is served worst")


def test_groups_of_whole_days_must_differ_by_more_than_days_do():
    def clear(waits_s):
        runs = [
            run(log(np.full(60, wait_s), hours=6, sky=sky), start=f"2024-01-0{day + 1}")
            for day, (wait_s, sky) in enumerate(zip(waits_s, ["wet", "dry"] * 3, strict=True))
        ]
        return groups_of(runs, "sky").gaps("p")["clear"].item()

    assert not clear([300.0, 100, 150, 250, 200, 120])
    assert clear([300.0, 100, 310, 120, 280, 110])


@pytest.mark.parametrize("kind", ["a number", "a label", "a kept column"])
def test_what_belongs_to_a_zone_is_tested_against_shuffled_zones(kind):
    rng = np.random.default_rng(0)
    own_s, of_rider = rng.normal(300, 60, 60), rng.integers(60, size=3000)
    riders = log(own_s[of_rider] + rng.normal(0, 30, 3000), origin_zone=ZONES[of_rider])

    def clear(income):
        if kind != "a number":
            income = pd.qcut(income, 5, labels=False) + 1
        if kind == "a kept column":
            return gap_of(riders.assign(income=income[of_rider]), "income")["clear"]
        return gap_of(riders, "income", income=income)["clear"]

    assert clear(-own_s)
    assert sum(clear(rng.permutation(own_s)) for _ in range(20)) <= 2
    assert gap_of(riders, "zone", income=own_s)["clear"]


def test_a_few_zones_cannot_speak_for_their_kind():
    riders = log(np.tile([100.0, 110, 300, 310], 100), origin_zone=np.tile(ZONES[:4], 100))
    groups = groups_of([run(riders)], "tier", tier=["high", "high"] + ["low"] * 58)
    assert "too few zones" in sentences(groups)[0]


def test_one_bad_spell_in_one_zone_does_not_make_it_the_worst():
    riders = sides(100).assign(origin_zone=np.tile(ZONES[:2], 200))
    riders.loc[(riders.index < 60) & (SIDES == "far"), "wait_s"] += 300
    assert not gap_of(riders, "zone", name=ZONES)["clear"]


def test_seeds_that_replay_the_riders_do_not_narrow_the_margin():
    once = gap_of(sides(100), "side")
    runs = [run(sides(100), seed=seed) for seed in range(10)]
    replayed = groups_of(runs, "side").gaps("p").iloc[0]
    assert replayed["high"] == pytest.approx(once["high"])
    few = [run(sides(300).head(40), seed=seed) for seed in range(10)]
    assert groups_of(few, "side").gaps("p").empty


def test_chance_among_many_groups_is_seldom_called_a_gap(tmp_path):
    results = small_compare(random_trips(0, riders=1500), tmp_path, drivers=450, policies="greedy")
    riders = results.log(results.summary["run"][0]).riders
    by_place = pd.qcut(riders["origin_lat"], 25).astype(str).to_numpy()
    riders = riders[["counted", "requested_s", "cancelled_s", "wait_s"]]
    rng = np.random.default_rng(0)

    def clear(labels):
        return gap_of(riders.assign(label=labels), "label")["clear"]

    assert clear(by_place)
    assert np.mean([clear(rng.permutation(by_place)) for _ in range(40)]) <= 0.08


def test_a_gap_that_few_days_cannot_confirm_is_not_called_chance():
    runs = [run(sides(far_s), start=day) for day, far_s in zip(DAYS, [220, 400, 900], strict=True)]
    (text,) = sentences(groups_of(runs, "side"))
    assert text.startswith("By side: far may be served worst") and "too few to be sure" in text


def test_a_what_if_tests_whether_the_gap_changed():
    far_s = {"cars=10": 300, "cars=11": 300, "cars=20": 180}
    runs = [
        run(sides(far_s[case], [seed, number]), seed=seed, case=case)
        for number, case in enumerate(far_s)
        for seed in range(4)
    ]
    groups = groups_of(runs, "side")
    gaps = groups.gaps("p")
    assert gaps["case_change_s"].tolist() == pytest.approx([0, 0, -120], abs=3)
    assert gaps["case_change_clear"].tolist() == [False, False, True]
    assert (gaps["change_s"] == 0).all()
    assert groups.gaps("p", "cars=20")["case_change_s"][0] == pytest.approx(120, abs=3)
    reference, same, better = sentences(groups)
    assert "Compared with" not in reference
    assert same.endswith("Compared with cars=10, under p the gap shows no clear change.")
    assert "Compared with cars=10, under p the gap narrows by" in better
