"""An experiment's rankings, and what each what-if is worth. All of it is data."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from ..settings.model import LEVERS, Settings
from .pairing import Pairing, SampleUnit
from .ranking import Criteria, Entry, Ranking
from .statistics import UNSERVED, Difference, units_needed


@dataclass(frozen=True)
class WhatIf:
    """One case against the reference case, under one policy."""

    policy: str
    case: str
    reference: str
    changes: dict[str, Difference]
    """By metric."""
    deciding: list[Difference]
    """Those that would be worth more runs, if they are not settled."""
    limited_to_days: int = 0
    """If `changes` are limited to the days that were run, as they are too few: their number."""


@dataclass(frozen=True)
class Judgement:
    rankings: tuple[Ranking, ...]
    """One for each combination of the varied resources and assumptions."""
    by_case: dict[str, Ranking]
    """The policies and services within each case."""
    what_ifs: tuple[WhatIf, ...]

    def ranking_of(self, case: str) -> Ranking:
        return next(ranking for ranking in self.rankings if case in ranking.cases)


def split_case(case: str) -> tuple[str, str]:
    """A case such as "drivers=900, batch=30s" as its levers, and its other settings."""
    parts = re.split(r", (?=\w+=)", case) if case else []
    levers = [part for part in parts if part.partition("=")[0] in LEVERS]
    return ", ".join(levers), ", ".join(part for part in parts if part not in levers)


def entries_of(summary: pd.DataFrame) -> list[Entry]:
    """Each policy and service in each case that it finished a run of."""
    columns = {lever: Settings.declared()[lever].column or lever for lever in LEVERS}
    entries = []
    for run in summary.drop_duplicates(["case", "policy"]).to_dict("records"):
        case, policy = run["case"], run["policy"]
        varied, _ = split_case(case)
        levers = {lever: str(run[column]) for lever, column in columns.items() if column in run}
        name = f"{policy} ({varied})" if varied else policy
        entries.append(Entry(case, policy, name, levers, oracle=run["forecast"] == "oracle"))
    return entries


def judge(entries: Sequence[Entry], baseline: str, reference: str, criteria: Criteria) -> Judgement:
    """Rank the entries against the policy `baseline`, and set each case against `reference`."""
    pairing = criteria.pairing
    by_case = {}
    for case in pairing.cases:
        own = [replace(entry, name=entry.policy) for entry in entries if entry.case == case]
        by_case[case] = Ranking(
            case, own, _baseline(own, baseline), criteria, pairing.policy_claims
        ).most_telling()
    what_ifs = [
        _most_telling(judge_what_if(pairing, policy, case, reference), criteria)
        for case in pairing.cases
        if case != reference
        for policy in pairing.real_policies(case)
    ]
    varies_levers = any(split_case(case)[0] for case in pairing.cases)
    rankings = _across_levers(entries, baseline, criteria) if varies_levers else by_case.values()
    return Judgement(tuple(rankings), by_case, tuple(what_ifs))


def _across_levers(entries: Sequence[Entry], baseline: str, criteria: Criteria) -> list[Ranking]:
    groups: dict[str, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(split_case(entry.case)[1], []).append(entry)
    pairing = criteria.pairing
    own_claims = (2 + len(pairing.also_judged)) * (len(entries) - len(groups))
    # No narrower than the other tables' intervals, so that what is clear here is clear there.
    claims = max(own_claims, pairing.policy_claims, pairing.case_claims)
    return [
        Ranking(conditions, group, _baseline(group, baseline), criteria, claims).most_telling()
        for conditions, group in groups.items()
    ]


def _baseline(entries: Sequence[Entry], policy: str) -> Entry:
    """The baseline policy with the first levers that a service could have."""
    first = next((entry for entry in entries if not entry.oracle), entries[0])
    for entry in entries:
        if entry.key == (first.case, policy):
            return entry
    return Entry(first.case, policy, policy, oracle=first.oracle)


def judge_what_if(pairing: Pairing, policy: str, case: str, reference: str) -> WhatIf:
    changes = {
        metric: pairing.between_cases(policy, case, reference, metric)
        for metric in pairing.what_if_metrics([case, reference], [policy])
    }
    deciding = list(changes.values())
    tail = pairing.tail([case, reference], [policy])
    if tail != UNSERVED and any(change.clear for change in deciding):
        # Beside a clear answer, a few unserved riders more or less are not worth more runs.
        deciding = [change for change in deciding if change.metric != UNSERVED]
    return WhatIf(policy, case, reference, changes, deciding)


def _most_telling(what_if: WhatIf, criteria: Criteria) -> WhatIf:
    """A what-if, or the same for these days alone if nothing that matters is clear over days."""
    if criteria.on_these_days is None or any(each.matters for each in what_if.changes.values()):
        return what_if
    limited = judge_what_if(
        criteria.on_these_days(), what_if.policy, what_if.case, what_if.reference
    )
    if not any(each.matters for each in limited.changes.values()):
        return what_if
    return replace(what_if, changes=limited.changes, limited_to_days=criteria.pairing.day_count)


class OpenDifferences:
    """Those of some differences that are neither clear nor negligible."""

    def __init__(self, changes: Iterable[Difference], pairing: Pairing) -> None:
        self.changes = [change for change in changes if change.units and not change.settled]
        self.pairing = pairing

    @property
    def has_spread(self) -> bool:
        """Whether there are runs enough to estimate how many more are needed."""
        has_runs = self.pairing.unit is not SampleUnit.BLOCK
        return has_runs and all(change.units >= 2 for change in self.changes)

    @cached_property
    def more_needed(self) -> int | None:
        """How many more days, or else seeds, would settle them. None if too many."""
        more_units = 0
        for change in self.changes:
            needed = units_needed(change)
            if needed is None:
                return None
            more_units = max(more_units, needed - change.units)
        return more_units if self.pairing.by_day else math.ceil(more_units / self.pairing.starts)
