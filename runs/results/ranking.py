"""Which of several contenders is best, and how sure that is. All of it is data.

A contender is a policy or a service in one case. `sentences.py` puts a ranking into words.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from ..declarations.feature import Guard
from .pairing import Key, Pairing
from .statistics import FEWEST_UNITS, MEAN, UNSERVED, Difference, Interval, t_interval

MEAN_BOUND = "wait_mean_bound_s"
UNCOMPARED_METRICS = ("served", MEAN_BOUND)
"""Ranking reads these too, though they get no intervals."""


@dataclass(frozen=True)
class Entry:
    """A policy or a service in one case."""

    case: str
    policy: str
    name: str
    """The policy, with the levers that are varied: "fair (batch=15s)"."""
    levers: Mapping[str, str] = field(default_factory=dict)
    """The value of each lever that is known, by its name."""
    oracle: bool = False

    @property
    def key(self) -> Key:
        return self.case, self.policy


class Standing(Enum):
    """Whether a contender may win. The values are those of `ranking.csv`."""

    ELIGIBLE = "eligible"
    SERVES_FEWER = "serves fewer"
    BREAKS_GUARD = "costs riders elsewhere"
    YARDSTICK = "yardstick"
    ORACLE = "oracle"


class Outcome(Enum):
    ALONE = auto()
    """No other that a service could run was set against the baseline."""
    BASELINE_MISSING = auto()
    NOBODY_SERVED = auto()
    WIN = auto()
    TRADE = auto()
    """The baseline ranks first only because those with a lower tail may not win."""
    BASELINE_FLAWED = auto()
    """The baseline has the lowest tail, but serves fewer than a rival, or breaks a guard."""
    TOO_FEW_RUNS = auto()
    TOO_SMALL = auto()
    UNCLEAR = auto()


@dataclass(frozen=True)
class Criteria:
    """What contenders are judged by."""

    pairing: Pairing
    guards: Sequence[Guard] = ()
    by_density: bool = True
    """False if a user's own metric has taken the column of the wait in thin or dense areas."""
    on_these_days: Callable[[], Pairing] | None = None
    """Where the unit is the day: the same runs, paired for a claim about these days alone."""


class Contender:
    """An entry of a ranking, and its differences from the baseline."""

    def __init__(self, entry: Entry, ranking: "Ranking") -> None:
        self.entry = entry
        self.name, self.case, self.policy = entry.name, entry.case, entry.policy
        self._ranking = ranking
        self._pairing = ranking.criteria.pairing

    def value(self, metric: str) -> Interval:
        return t_interval(self._pairing.values(self.case, self.policy, metric))

    def change(self, metric: str, other: "Contender | None" = None) -> Difference:
        """The difference from another contender, or else from the baseline."""
        other_key = other.entry.key if other else self._ranking.baseline_entry.key
        return self._pairing.difference(self.entry.key, other_key, metric, self._ranking.claims)

    @cached_property
    def tail(self) -> Difference:
        return self.change(self._ranking.tail)

    @cached_property
    def mean(self) -> Difference:
        return self.change(MEAN)

    @property
    def is_real(self) -> bool:
        """Whether a service could run it."""
        return self.standing not in (Standing.YARDSTICK, Standing.ORACLE)

    @cached_property
    def standing(self) -> Standing:
        if self.policy in self._pairing.yardsticks:
            return Standing.YARDSTICK
        if self.entry.oracle and not self._ranking.baseline_entry.oracle:
            return Standing.ORACLE
        if self._pairing.serves_fewer(self.entry.key, self._ranking.baseline_entry.key):
            return Standing.SERVES_FEWER
        return Standing.BREAKS_GUARD if self.broken_guard() else Standing.ELIGIBLE

    def serves_fewer_than(self, other: "Contender") -> bool:
        """Two that each serve fewer in some part of the run cancel out."""
        own, theirs = self.entry.key, other.entry.key
        serves_fewer = self._pairing.serves_fewer
        return serves_fewer(own, theirs) and not serves_fewer(theirs, own)

    def broken_guard(self, other: "Contender | None" = None) -> Guard | None:
        """The first guarded metric that it raises. Doubt counts against it."""
        if self._ranking.tail == UNSERVED:
            # So many go unserved that the two contenders' figures are of different riders.
            return None
        for guard in self._ranking.criteria.guards:
            change = self.change(guard.metric, other)
            if change.mean > 0 and not change.negligible:
                return guard
        return None


class Ranking:
    """Contenders under the same resources and assumptions, in the order of their tail of waits.

    Those that serve fewer riders than the baseline, or break a guard, come after the others, and
    those that no service could run come last. The first wins if its lead is clear and matters.
    """

    def __init__(
        self,
        conditions: str,
        entries: Sequence[Entry],
        baseline: Entry,
        criteria: Criteria,
        claims: int,
        over_days: "Ranking | None" = None,
    ) -> None:
        """`conditions` names what is varied but no lever. `claims` intervals must hold at once."""
        self.over_days = over_days
        """If this one is limited to the days that were run: the ranking for days like them."""
        self.conditions = conditions
        self.baseline_entry = baseline
        self.criteria = criteria
        self.claims = claims
        self._as_given = [Contender(entry, self) for entry in entries]
        self.baseline = next((each for each in self._as_given if each.entry == baseline), None)
        """None if it has no finished run."""

    @cached_property
    def tail(self) -> str:
        """The metric that decides the order."""
        pairing = self.criteria.pairing
        real = [
            each.entry.key
            for each in self._as_given
            if each.policy not in pairing.yardsticks
            and each.entry.oracle <= self.baseline_entry.oracle
        ]
        return pairing.ranked_tail(real, self.baseline_entry.key)

    @cached_property
    def ranked(self) -> list[Contender]:
        """Those that a service could run, best first."""
        ordered = sorted((each for each in self._as_given if each.is_real), key=self._order)
        if not ordered:
            return []
        leader = self._leader([each for each in ordered if each.standing is Standing.ELIGIBLE])
        return sorted(ordered, key=lambda each: each is not leader)

    def _order(self, contender: Contender) -> tuple[bool, float, float, bool]:
        changes = [contender.tail.mean, contender.mean.mean]
        if self.baseline is None:
            changes = [contender.value(self.tail).mean, contender.value(MEAN).mean]
        tail, mean = np.nan_to_num(changes, nan=np.inf)
        may_not_win = contender.standing is not Standing.ELIGIBLE
        return may_not_win, tail, mean, contender is not self.baseline

    def _leader(self, eligible: list[Contender]) -> Contender | None:
        """Of those about level with the lowest tail, the first that serves no fewer than another.

        So a few dropped riders do not lift a policy above its honest twin.
        """
        if not eligible:
            return None
        lowest = eligible[0]
        level = [each for each in eligible if each.tail.mean - lowest.tail.mean <= each.tail.margin]
        for contender in level:
            if not any(contender.serves_fewer_than(other) for other in level):
                return contender
        return lowest

    @property
    def unranked(self) -> list[Contender]:
        """The yardsticks, and those with the oracle forecast."""
        return [each for each in self._as_given if not each.is_real]

    @property
    def contenders(self) -> list[Contender]:
        return [*self.ranked, *self.unranked]

    @property
    def rivals(self) -> list[Contender]:
        """The ranked contenders but the baseline."""
        return [each for each in self.ranked if each is not self.baseline]

    @property
    def cases(self) -> list[str]:
        return list(dict.fromkeys(each.case for each in self._as_given))

    @property
    def winner(self) -> Contender | None:
        return self.ranked[0] if self.outcome is Outcome.WIN else None

    @cached_property
    def passed_over(self) -> list[Contender]:
        """Those with a lower tail than the first."""
        return [each for each in self.ranked[1:] if each.tail.mean < self.ranked[0].tail.mean]

    @cached_property
    def deciding(self) -> list[Difference]:
        """The differences that must all be clear, and matter, for the first to win."""
        if self.baseline is None or not self.rivals:
            return []
        if self.ranked[0] is not self.baseline:
            return [self.ranked[0].tail]
        # A rival has no tail if that falls among its unserved riders.
        return [each.tail if each.tail.units else each.change(UNSERVED) for each in self.rivals]

    @cached_property
    def outcome(self) -> Outcome:
        if self.baseline is None:
            return Outcome.BASELINE_MISSING
        if not self.rivals:
            return Outcome.ALONE
        units = max(change.units for change in self.deciding)
        if not units or not any(each.value("served").mean > 0 for each in self.ranked):
            return Outcome.NOBODY_SERVED
        baseline_leads = self.ranked[0] is self.baseline
        if baseline_leads and self.passed_over:
            return Outcome.TRADE
        if units < FEWEST_UNITS:
            return Outcome.TOO_FEW_RUNS
        if all(each.matters and (each.mean > 0) == baseline_leads for each in self.deciding):
            return Outcome.BASELINE_FLAWED if baseline_leads and self.objector else Outcome.WIN
        if all(change.settled for change in self.deciding):
            return Outcome.TOO_SMALL
        return Outcome.UNCLEAR

    @cached_property
    def objector(self) -> Contender | None:
        """A rival against which the baseline serves fewer riders, or breaks a guard."""
        for rival in self.rivals:
            if self.baseline and (
                self.baseline.serves_fewer_than(rival) or self.baseline.broken_guard(rival)
            ):
                return rival
        return None

    @cached_property
    def tied(self) -> list[Contender]:
        """The eligible that cannot be told from the first, in the tail or in the mean wait."""
        return [
            each
            for each in self.ranked[1:]
            if each.standing is Standing.ELIGIBLE
            and not any(each.change(metric, self.ranked[0]).clear for metric in (self.tail, MEAN))
        ]

    @property
    def to_settle(self) -> list[Difference]:
        """The deciding differences, with the unit that the experiment's other tables have."""
        return (self.over_days or self).deciding

    def most_telling(self) -> "Ranking":
        """This ranking, or the same for these days alone where only that gives an answer.

        A few days say little about other days, but their runs may well show what was best on
        them. All of the ranking then has that one scope, so that no part contradicts another.
        """
        on_these_days = self.criteria.on_these_days
        if on_these_days is None or self.outcome is not Outcome.UNCLEAR:
            return self
        criteria = replace(self.criteria, pairing=on_these_days(), on_these_days=None)
        entries = [each.entry for each in self._as_given]
        limited = Ranking(
            self.conditions, entries, self.baseline_entry, criteria, self.claims, over_days=self
        )
        if limited.ranked[0].entry != self.ranked[0].entry or limited.tail != self.tail:
            return self
        tells_more = limited.winner or limited._findings_count() > self._findings_count()
        return limited if tells_more else self

    def _findings_count(self) -> int:
        return sum(each.tail.matters + each.mean.matters for each in self.rivals)
