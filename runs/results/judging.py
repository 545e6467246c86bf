"""Which policy wins in each case, and what each what-if is worth. All of it is data.

`sentences.py` puts it into words.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from ..declarations.feature import Guard
from .pairing import Pairing, nan_mean
from .statistics import (
    FEWEST_UNITS,
    MEAN,
    UNSERVED,
    UNSERVED_MARGIN,
    Difference,
    t_interval,
    units_needed,
)

RUN_UNSERVED = "run_unserved_share"
MEAN_BOUND = "wait_mean_bound_s"
UNCOMPARED_METRICS = ("served", MEAN_BOUND)
"""Judging reads these too, though they get no intervals."""


class Outcome(Enum):
    """How the contest between the policies of one case ended."""

    ONLY_BASELINE = auto()
    BASELINE_MISSING = auto()
    ONLY_YARDSTICKS = auto()
    RIVAL_WINS = auto()
    BASELINE_WINS = auto()
    GUARD_BROKEN = auto()
    """Some rivals have a lower tail, but each raises a metric that a feature guards."""
    RIDERS_ABANDONED = auto()
    """Some rivals have a lower tail, but each serves fewer riders."""
    NOBODY_SERVED = auto()
    TOO_FEW_RUNS = auto()
    NONE_LOWER = auto()
    NO_REAL_DIFFERENCE = auto()
    NO_CLEAR_DIFFERENCE = auto()


@dataclass(frozen=True)
class OpenDifferences:
    """Differences that are neither clear nor negligible, and the runs that they rest on."""

    changes: tuple[Difference, ...]
    by_day: bool
    starts: int
    seeds: int

    @property
    def has_spread(self) -> bool:
        """Whether there are runs enough to estimate how many more are needed."""
        return all(change.units >= 2 for change in self.changes)

    @cached_property
    def more_needed(self) -> int | None:
        """How many more days, or else seeds, would settle them. None if too many."""
        more_units = 0
        for change in self.changes:
            needed = units_needed(change)
            if needed is None:
                return None
            more_units = max(more_units, needed - change.units)
        return more_units if self.by_day else math.ceil(more_units / self.starts)


@dataclass(frozen=True)
class Contender:
    """One policy's differences from the baseline."""

    policy: str
    tail: Difference
    mean: Difference
    also_judged: tuple[Difference, ...]
    unserved: Difference
    run_unserved: Difference
    """With the riders before and after the counted ones."""
    serves_fewer: bool
    guarded: dict[Guard, Difference]
    broken_guard: Guard | None


@dataclass(frozen=True)
class Contest:
    """The policies of one case, each against the baseline."""

    case: str
    baseline: str
    tail: str
    """The metric that decides the winner."""
    outcome: Outcome
    baseline_is_yardstick: bool = False
    rivals: tuple[Contender, ...] = ()
    yardsticks: tuple[Contender, ...] = ()
    leaders: tuple[Contender, ...] = ()
    """The rival that won, or else those that would have won but for the `outcome`."""
    open: OpenDifferences | None = None
    mean_bound_s: float = np.nan
    """A lower bound on the mean wait of any policy, where a yardstick gave one."""

    @property
    def winner(self) -> str | None:
        if self.outcome is Outcome.RIVAL_WINS:
            return self.leaders[0].policy
        return self.baseline if self.outcome is Outcome.BASELINE_WINS else None


@dataclass(frozen=True)
class WhatIf:
    """One case against the reference case, under one policy."""

    policy: str
    case: str
    reference: str
    changes: dict[str, Difference]
    """By metric."""
    open: OpenDifferences | None


@dataclass(frozen=True)
class Judgement:
    contests: tuple[Contest, ...]
    what_ifs: tuple[WhatIf, ...]


def judge(
    pairing: Pairing, baseline: str, reference: str, guards: Sequence[Guard] = ()
) -> Judgement:
    """A contest for each case, and a what-if for each policy in each case but the reference."""
    contests = [_Referee(pairing, case, baseline, guards).contest() for case in pairing.cases]
    what_ifs = [
        judge_what_if(pairing, policy, case, reference)
        for case in pairing.cases
        if case != reference
        for policy in pairing.real_policies(case)
    ]
    return Judgement(tuple(contests), tuple(what_ifs))


def judge_what_if(pairing: Pairing, policy: str, case: str, reference: str) -> WhatIf:
    changes = {
        metric: pairing.between_cases(policy, case, reference, metric)
        for metric in pairing.what_if_metrics([case, reference], [policy])
    }
    worth_settling = list(changes.values())
    tail = pairing.tail([case, reference], [policy])
    if tail != UNSERVED and any(change.clear for change in worth_settling):
        # Beside a clear answer, a few unserved riders more or less are not worth more runs.
        worth_settling = [change for change in worth_settling if change.metric != UNSERVED]
    return WhatIf(policy, case, reference, changes, _open_among(pairing, worth_settling))


def _open_among(pairing: Pairing, changes: Sequence[Difference]) -> OpenDifferences | None:
    unsettled = tuple(change for change in changes if change.units and not change.settled)
    if not unsettled:
        return None
    return OpenDifferences(unsettled, pairing.by_day, pairing.starts, pairing.seeds)


class _Referee:
    """Decides the contest of one case.

    The winner has the lowest tail of waits among the policies whose tail is clearly lower than
    the baseline's, that serve no fewer riders, and that break no guard.
    """

    def __init__(self, pairing: Pairing, case: str, baseline: str, guards: Sequence[Guard]) -> None:
        self._pairing = pairing
        self._case = case
        self._baseline = baseline
        self._guards = guards
        self._policies = pairing.policies(case)
        self._real = pairing.real_policies(case)
        self._tail = pairing.tail([case], self._real)

    def contest(self) -> Contest:
        others = [self._contender(each) for each in self._policies if each != self._baseline]
        rivals = [each for each in others if each.policy in self._real]
        outcome, leaders = self._outcome(rivals)
        return Contest(
            case=self._case,
            baseline=self._baseline,
            tail=self._tail,
            outcome=outcome,
            baseline_is_yardstick=self._baseline in self._pairing.yardsticks,
            rivals=tuple(rivals),
            yardsticks=tuple(each for each in others if each.policy not in self._real),
            leaders=tuple(leaders),
            open=_open_among(self._pairing, [rival.tail for rival in rivals]),
            mean_bound_s=float(nan_mean(self._all_values(MEAN_BOUND))),
        )

    def _contender(self, policy: str) -> Contender:
        def change(metric: str) -> Difference:
            return self._change(policy, self._baseline, metric)

        return Contender(
            policy=policy,
            tail=change(self._tail),
            mean=change(MEAN),
            also_judged=tuple(map(change, self._pairing.also_judged)),
            unserved=change(UNSERVED),
            run_unserved=change(RUN_UNSERVED),
            serves_fewer=self._serves_fewer(policy, self._baseline),
            guarded={guard: change(guard.metric) for guard in self._guards},
            broken_guard=self._broken_guard(policy, self._baseline),
        )

    def _outcome(self, rivals: list[Contender]) -> tuple[Outcome, list[Contender]]:
        """The outcome, and the contest's `leaders`."""
        if self._policies == [self._baseline]:
            return Outcome.ONLY_BASELINE, []
        if self._baseline not in self._real:
            return Outcome.BASELINE_MISSING, []
        if not rivals:
            return Outcome.ONLY_YARDSTICKS, []

        lower = [rival for rival in rivals if rival.tail.clear and rival.tail.mean < 0]
        serve_as_many = [
            rival
            for rival in lower
            if not rival.serves_fewer
            and not any(self._serves_fewer(rival.policy, other.policy) for other in lower)
        ]
        eligible = [rival for rival in serve_as_many if rival.broken_guard is None]
        if eligible:
            return Outcome.RIVAL_WINS, [min(eligible, key=lambda rival: rival.tail.mean)]
        if serve_as_many:
            return Outcome.GUARD_BROKEN, serve_as_many
        if lower:
            return Outcome.RIDERS_ABANDONED, lower
        if all(self._baseline_beats(rival) for rival in rivals):
            return Outcome.BASELINE_WINS, []
        return self._why_no_winner([rival.tail for rival in rivals]), []

    def _baseline_beats(self, rival: Contender) -> bool:
        """For a rival whose tail is not clearly lower. The baseline is held to the same rules."""
        return (
            rival.tail.clear
            and not self._serves_fewer(self._baseline, rival.policy)
            and self._broken_guard(self._baseline, rival.policy) is None
        )

    def _why_no_winner(self, tails: list[Difference]) -> Outcome:
        units = max(tail.units for tail in tails)
        if not units or not (self._all_values("served") > 0).any():
            return Outcome.NOBODY_SERVED
        if units < FEWEST_UNITS:
            return Outcome.TOO_FEW_RUNS
        if any(tail.clear for tail in tails):
            return Outcome.NONE_LOWER
        if all(tail.negligible for tail in tails):
            return Outcome.NO_REAL_DIFFERENCE
        return Outcome.NO_CLEAR_DIFFERENCE

    def _serves_fewer(self, policy: str, other: str) -> bool:
        """Whether a policy serves fewer riders than another, in the window or outside it.

        Doubt counts against the policy: the interval is not widened, and a loss of any size in
        every unit is enough.
        """
        for metric in (UNSERVED, RUN_UNSERVED):
            change = self._change(policy, other, metric)
            large = change.mean >= UNSERVED_MARGIN
            in_every_unit = change.units > 0 and (change.by_unit > 0).all()
            if large or in_every_unit or t_interval(change.by_unit).low > 0:
                return True
        return False

    def _broken_guard(self, policy: str, other: str) -> Guard | None:
        """The first guarded metric that a policy raises. Doubt counts against the policy."""
        if self._tail == UNSERVED:
            # So many go unserved that the two policies' figures are of different riders.
            return None
        for guard in self._guards:
            change = self._change(policy, other, guard.metric)
            if change.mean > 0 and not change.negligible:
                return guard
        return None

    def _change(self, policy: str, other: str, metric: str) -> Difference:
        return self._pairing.between_policies(self._case, policy, other, metric)

    def _all_values(self, metric: str) -> np.ndarray:
        values = [self._pairing.values(self._case, each, metric) for each in self._policies]
        return np.concatenate(values)
