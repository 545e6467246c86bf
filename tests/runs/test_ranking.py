"""The ranking and every claim of the verdict, against the summary by plain arithmetic."""

import json
import re
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.experiments import command, flags, save_trips
from helpers.roads import PLANE
from scipy import stats

from hailsim.runs.results.analysis import Analysis
from hailsim.runs.results.metrics import compared
from hailsim.runs.results.verdict import brief, verdict_of

TAIL, MEAN, SPARSE = "wait_p99_all_s", "wait_mean_s", "wait_sparse_s"
UNSERVED, EMPTY = "unserved_share", "empty_km"
USUAL = {TAIL: 600, MEAN: 200, SPARSE: 350, "wait_dense_s": 150, EMPTY: 1000}


def summary_of(factors, *, starts=("2024-01-01",), seeds=4, noise=0.005, rng=None):
    """Synthetic runs. `factors` has, by case and policy, each metric's share of the usual value."""
    rng = rng or np.random.default_rng(0)
    rows = []
    for start, seed in product(starts, range(seeds)):
        shared = rng.uniform(0.9, 1.1)
        for (case, policy), own in factors.items():
            row = dict.fromkeys(compared(), 0.0)
            for metric, usual in USUAL.items():
                row[metric] = usual * shared * own.get(metric, 1) * rng.normal(1, noise)
            row[UNSERVED] = own.get(UNSERVED, 0.0)
            row["run_unserved_share"] = own.get("run_unserved_share", row[UNSERVED])
            row |= {"case": case, "policy": policy, "start": start, "seed": seed}
            row |= {"riders": 5000, "served": 5000, "queue_growing": False, "piled_up_share": 0.0}
            row["yardstick"] = policy == "hindsight"
            row["forecast"] = "oracle" if "oracle" in case else "history"
            rows.append(row | {"batch_s": own.get("batch_s", 60)})
    return pd.DataFrame(rows)


def analysis_of(summary):
    settings = {"baseline": "p0", "duration": "1h"}
    return Analysis(Path(), settings, summary, PLANE, summary["case"].iloc[0])


def one_case(**policies):
    return analysis_of(summary_of({("", policy): own for policy, own in policies.items()}))


def random_summary(rng):
    levers = [[""], ["batch=60s", "batch=15s"], ["forecast=recent", "forecast=oracle"]]
    fleets = [[""], ["drivers=50", "drivers=90"]]
    cases = product(fleets[rng.integers(2)], levers[rng.integers(3)])
    policies = ["p0", "p1", "p2", "hindsight"][: rng.integers(2, 5)]
    factors = {}
    for parts, policy in product(cases, policies):
        own = {metric: rng.choice([0.6, 0.8, 0.98, 1, 1, 1.2]) for metric in USUAL}
        own[UNSERVED] = rng.choice([0, 0, 0, 0, 0.0001, 0.005])
        factors[", ".join(filter(None, parts)), policy] = own
    starts = [f"2024-01-0{day + 1}" for day in range(rng.choice([1, 4]))]
    design = {"seeds": rng.choice([1, 3, 5]), "noise": rng.choice([0.002, 0.02, 0.1])}
    summary = summary_of(factors, starts=starts, rng=rng, **design)
    # Some policies suit some days.
    day = summary.groupby(["start", "case", "policy"]).ngroup()
    summary[TAIL] *= rng.normal(1, rng.choice([0, 0.1]), day.max() + 1)[day]
    return summary


def units(summary, row, metric, *, these_days=False):
    runs = summary[(summary["case"] == row["case"]) & (summary["policy"] == row["policy"])]
    by_day = summary["start"].nunique() > 2 and not these_days
    return (runs.groupby("start")[metric].mean() if by_day else runs[metric]).to_numpy()


def is_clear(summary, row, other, metric, claims, *, these_days=False):
    own, theirs = (units(summary, each, metric, these_days=these_days) for each in (row, other))
    return len(own) > 2 and stats.ttest_rel(own, theirs).pvalue < 0.05 / claims


def name_of(row):
    levers = re.sub(r"drivers=\d+(, )?", "", row["case"])
    return f"{row['policy']} ({levers})" if levers else row["policy"]


def said_change(pattern, text):
    """The signed share in "... 12% lower" or "12% more ..."."""
    size, way = re.search(pattern.format(r"([\d.]+)% (lower|higher|less|more)"), text).groups()
    return float(size) / 100 * (-1 if way in ("lower", "less") else 1)


def is_limited(summary, table):
    """Whether a ranking over several days speaks of these days alone."""
    (scope,) = set(table["holds_for"])
    assert scope == "these days" or summary["start"].nunique() > 2
    return scope == "these days" and summary["start"].nunique() > 2


def check_table(summary, table, claims):
    these_days = is_limited(summary, table)
    baseline = table[table["baseline"]].iloc[0]
    assert baseline["policy"] == "p0" and "oracle" not in baseline["case"]
    for _, row in table.iterrows():
        for metric in (TAIL, MEAN, SPARSE, EMPTY):
            assert row[metric] == pytest.approx(units(summary, row, metric).mean())
            assert row[f"{metric}_change"] == pytest.approx(row[metric] - baseline[metric])
        if not row["baseline"]:
            clear = is_clear(summary, row, baseline, TAIL, claims, these_days=these_days)
            assert row[f"{TAIL}_clear"] == clear
        sees_future = row["policy"] == "hindsight" or "oracle" in row["case"]
        assert pd.isna(row["rank"]) == sees_future
    ranked = table.dropna(subset="rank")
    assert list(ranked["rank"]) == list(range(1, len(ranked) + 1))
    # With under three runs, only a loss of 0.2 points counts.
    allowed = 0 if len(units(summary, baseline, TAIL)) > 2 else 0.0019
    eligible = ranked[ranked[UNSERVED] <= baseline[UNSERVED] + allowed]
    assert list(eligible["rank"]) == list(range(1, len(eligible) + 1))
    assert eligible[TAIL].iloc[1:].is_monotonic_increasing
    first, lowest = ranked.iloc[0], eligible.loc[eligible[TAIL].idxmin()]
    if first["rank"] != lowest["rank"]:
        assert first[UNSERVED] < lowest[UNSERVED]
        assert first[TAIL] - lowest[TAIL] <= 0.05 * baseline[TAIL]


def check_headline(summary, table, claims, line):
    """Returns the kinds of claim that it checked."""
    ranked, baseline = table.dropna(subset="rank"), table[table["baseline"]].iloc[0]
    first, rivals = ranked.iloc[0], ranked[~ranked["baseline"]]
    these_days = is_limited(summary, table)
    assert re.match(rf"(With drivers=\d+: )?{re.escape(name_of(first))} (gave|is|ranks) ", line)
    assert ("on these 4 days" in line.split(": against")[0]) == these_days
    assert first["winner"] == table["winner"].any()
    assert ("gave the fairest" in line) == (first["winner"] and not these_days)
    assert ("is the best" in line) == (first["winner"] and these_days)

    gains = 1 - rivals[TAIL] / baseline[TAIL]
    if first["baseline"]:
        wins = (gains < -0.05).all() and rivals[f"{TAIL}_clear"].all()
        wins = wins and (baseline[UNSERVED] <= rivals[UNSERVED]).all()
    else:
        wins = gains.iloc[0] > 0.05 and first[f"{TAIL}_clear"]
    assert first["winner"] == wins
    if "no policy wins" in line:
        assert (rivals[UNSERVED][gains > 0] > baseline[UNSERVED]).all() and (gains > 0).any()
        return {"trade"}

    rival, seen = rivals.iloc[0], {"win" if wins else "no win"}
    line = line.replace("% longer", "% more")
    figures = {TAIL: "p99 wait is {}", MEAN: "mean wait is {}", EMPTY: "{} empty driving"}
    for metric, pattern in (figures | ({} if first["baseline"] else {SPARSE: "{} there"})).items():
        expected = rival[metric] / baseline[metric] - 1
        assert said_change(pattern, line) == pytest.approx(expected, abs=0.0051)
    if found := re.search(r"Thinly served areas (gain too|gain|lose):", line):
        assert rival[f"{SPARSE}_clear"] and (rival[f"{SPARSE}_change"] > 0) == (found[1] == "lose")
        assert found[1] != "gain too" or rival[f"{MEAN}_change"] < 0
        seen.add("thin")
    if "mean wait is clear" in line:
        assert rival[f"{MEAN}_clear"]
    if "clearly shortens the mean wait" in line:
        assert first[f"{MEAN}_clear"] and first[MEAN] < 0.95 * baseline[MEAN]
    if "too small to matter" in line:
        assert (gains.abs() <= 0.05).any()
        seen.add("small")
    if these_days and wins and not first["baseline"]:
        assert not is_clear(summary, first, baseline, TAIL, claims)
        seen.add("these days")
    return seen | check_ties(summary, table, claims, line, these_days=these_days)


def check_ties(summary, table, claims, line, *, these_days):
    ranked, baseline = table.dropna(subset="rank"), table[table["baseline"]].iloc[0]
    first, seen = ranked.iloc[0], set()
    if len(ranked) > 2 and "too few runs" not in line:
        sentence = re.search(r"\. ([^.]*) can(not)? be told from", line)
        for _, row in ranked.iloc[1:].iterrows():
            differs = any(
                is_clear(summary, row, first, metric, claims, these_days=these_days)
                for metric in (TAIL, MEAN)
            )
            tied = not differs and row[UNSERVED] <= baseline[UNSERVED]
            named = bool(sentence) and (name_of(row) in sentence[1] or "The other" in sentence[1])
            assert tied == row["tied_with_first"] == named
            seen |= {"tie"} if tied else set()
    return seen


def test_every_claim_on_random_summaries_follows_from_the_tables():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(40):
        summary = random_summary(rng)
        analysis = analysis_of(summary)
        verdict, claims = verdict_of(analysis), analysis.judgement.rankings[0].claims
        tables = [table for _, table in analysis.ranking.groupby("conditions", sort=False)]
        assert len(tables) == (2 if "drivers" in summary["case"][0] else 1)
        assert claims >= 2 * (len(analysis.ranking) - len(tables))
        for table, line in zip(tables, verdict.headline.splitlines(), strict=True):
            check_table(summary, table, claims)
            seen |= check_headline(summary, table, claims, line)
        assert ("days like these" in str(verdict)) == (summary["start"].nunique() > 2)
        assert not re.search(r"\bnan\b|-[\d.,]+ more", str(verdict))
    assert seen == {"win", "no win", "trade", "thin", "small", "tie", "these days"}


def test_a_clear_gain_that_is_too_small_to_matter_is_no_win():
    summary = summary_of({("", "p0"): {}, ("", "p1"): {TAIL: 0.983}}, seeds=8)
    analysis = analysis_of(summary)
    assert analysis.ranking[f"{TAIL}_clear"][0] and not analysis.ranking["winner"].any()
    (finding,) = verdict_of(analysis).findings
    assert finding.winner is None and "too small to matter" in finding.headline


def test_two_good_rivals_do_not_veto_each_other():
    analysis = one_case(
        p0={UNSERVED: 0.009},
        p1={TAIL: 0.6, UNSERVED: 0.001, "run_unserved_share": 0.004},
        p2={TAIL: 0.62, UNSERVED: 0.002, "run_unserved_share": 0.003},
    )
    assert verdict_of(analysis).findings[0].winner == "p1"


def test_dropping_riders_does_not_lift_a_policy_above_its_honest_twin():
    analysis = one_case(p0={UNSERVED: 0.009}, cheat={TAIL: 0.58, UNSERVED: 0.001}, p1={TAIL: 0.6})
    assert list(analysis.ranking["policy"]) == ["p1", "cheat", "p0"]
    assert "is lower under cheat, but more riders go unserved" in verdict_of(analysis).headline


def test_a_rival_that_loses_many_riders_does_not_change_what_the_others_are_judged_on():
    analysis = one_case(p0={}, p1={TAIL: 0.7}, bad={TAIL: np.nan, UNSERVED: 0.3})
    assert set(analysis.ranking["judged"]) == {TAIL}
    assert list(analysis.ranking["policy"]) == ["p1", "p0", "bad"]


def test_three_starts_on_one_day_are_not_three_days():
    starts = [f"2024-01-01 {hour}:00" for hour in (9, 13, 17)]
    analysis = analysis_of(summary_of({("", "p0"): {}, ("", "p1"): {TAIL: 0.7}}, starts=starts))
    assert "this day only" in verdict_of(analysis).coverage
    assert set(analysis.comparisons.dropna(subset="value")["units"]) == {12}


def test_a_gain_that_varies_by_day_is_claimed_for_those_days_alone():
    days = [
        summary_of({("", "p0"): {}, ("", "p1"): {TAIL: factor}}, starts=[f"2024-01-0{day}"])
        for day, factor in enumerate([0.9, 0.7, 0.6], 1)
    ]
    analysis = analysis_of(pd.concat(days, ignore_index=True))
    verdict = verdict_of(analysis)
    assert verdict.headline.startswith("p1 is the best on these 3 days: ")
    assert "p1 against p0 on these 3 days: p99 wait 26% lower" in str(verdict)
    assert analysis.ranking["winner"][0] and analysis.ranking["holds_for"][0] == "these days"
    # These two speak for other days.
    assert verdict.findings[0].winner is None
    assert not analysis.comparisons.set_index(["policy", "metric"])["clear"]["p1", TAIL]


def test_a_what_if_that_varies_by_day_is_claimed_for_those_days_alone():
    days = [
        summary_of(
            {("drivers=50", "p0"): {}, ("drivers=90", "p0"): {MEAN: factor}},
            starts=[f"2024-01-0{day}"],
        )
        for day, factor in enumerate([0.9, 0.7, 0.6], 1)
    ]
    analysis = analysis_of(pd.concat(days, ignore_index=True))
    text = brief(analysis, verdict_of(analysis))
    assert "under p0 on these 3 days: mean wait 27% lower" in text
    assert "too few to speak for other days" in text
    assert not analysis.what_if.set_index("metric")["clear"][MEAN]


def test_rivals_with_no_clear_difference_share_a_line():
    verdict = verdict_of(one_case(p0={}, p1={TAIL: 0.7}, p2={}, p3={}))
    (line,) = [line for line in verdict.details if "No clear difference from p0" in line]
    assert "p2" in line and "p3" in line and "p1" not in line
    assert str(verdict).count(" against p0: ") == 1 and len(verdict.findings[0].details) == 3


def test_a_beaten_yardstick_is_said_to_lack_the_levers():
    analysis = one_case(p0={}, hindsight={TAIL: 0.8}, quick={TAIL: 0.6, "batch_s": 15})
    text = brief(analysis, verdict_of(analysis))
    assert "it runs without quick's --batch, and it neither re-matches" in text
    assert "Of hindsight's gain" not in text


def test_the_command_gives_one_table_and_the_same_ranking_everywhere(tmp_path):
    words = "compare", save_trips(tmp_path), *flags(vary="batch=60s,15s", out=tmp_path / "out")
    printed = command(*words, "--no-dashboards").stdout
    stored = pd.read_csv(tmp_path / "out/ranking.csv")
    assert (
        " ".join(stored.columns[:8])
        == f"rank policy case {MEAN} {TAIL} {SPARSE} {UNSERVED} {EMPTY}"
    )
    names = [name_of(row) for _, row in stored.iterrows()]
    assert re.findall(r"^\d[.=] (\w+ \(batch=\w+\))", printed, re.MULTILINE) == names
    assert f"\n{names[0]} ranks first of the 4" in printed and printed.count("too few runs") == 1
    as_json = json.loads(command(*words, "--no-dashboards", "--json").stdout)
    assert [name_of(row) for row in as_json["ranking"]] == names


@pytest.mark.parametrize(("seeds", "first"), [(1, "p1"), (3, "p0")])
def test_one_lost_rider_counts_against_a_policy_only_if_it_happens_in_three_runs(seeds, first):
    factors = {("", "p0"): {}, ("", "p1"): {TAIL: 0.8, "run_unserved_share": 0.00003}}
    (ranking,) = analysis_of(summary_of(factors, seeds=seeds)).judgement.rankings
    assert ranking.ranked[0].policy == first
