"""Moves of idle cars: those that a rebalancer asks for, and those that drivers make themselves."""

import math
from functools import partial

import numpy as np

from ..policies.batch import Flags, Floats, Indices
from .answers import CheckedPlugin
from .dispatcher import Dispatcher
from .orders import Move, carry_out
from .world import Stream

# Drivers think about moving at most this often, so that short batches make them no more restless.
_DRIFT_EVERY_S = 60.0
# A driver whom the rebalancer has moved does not drift off for this long after arriving.
_STAYS_S = 600.0
# Whether a driver makes the rebalancer's moves is drawn anew this often.
_ANSWER_HOLDS_S = 600.0


class Repositioning:
    """Asks the rebalancer and the idle rule, where a run has them."""

    def __init__(
        self, dispatcher: Dispatcher, rebalancer: CheckedPlugin | None, idle: CheckedPlugin | None
    ) -> None:
        self._dispatcher, self._city = dispatcher, dispatcher.city
        self._rebalancer, self._idle = rebalancer, idle
        self._stays_until_s = np.full(self._city.rules.drivers, -np.inf)

    def rebalance(self) -> int:
        """Let the rebalancer move standing drivers, and count those who move."""
        if not self._rebalancer:
            return 0
        standing = self._city.fleet.standing()
        if not len(standing):
            return 0
        chosen, xy = self._rebalancer.moves(self._dispatcher.batch(standing, Stream.REBALANCER))
        obeyed = self._complies()[standing[chosen]]
        moved, xy = standing[chosen][obeyed], xy[obeyed]
        if self._idle:
            # A driver's own place as the target only holds off drifting, and needs no drive.
            stays = (self._city.fleet.state.places[moved, :2] == xy).all(axis=1)
            self._stays_until_s[moved[stays]] = self._city.now_s + _STAYS_S
            moved, xy = moved[~stays], xy[~stays]
        self._move(moved, xy)
        arrive_s = self._city.fleet.state.due_s[moved]
        self._stays_until_s[moved] = arrive_s + _STAYS_S
        return int(np.sum(arrive_s > self._city.now_s))  # A drive of no length is no move.

    def drift(self) -> int:
        """Let standing drivers move of their own accord, and count those who do."""
        city = self._city
        every = math.ceil(_DRIFT_EVERY_S / city.rules.batch_s)
        if not self._idle or city.batch_number % every:
            return 0
        standing = city.fleet.standing()
        free = standing[self._stays_until_s[standing] <= city.now_s]
        if not len(free):
            return 0
        batch = self._dispatcher.batch(free, Stream.DRIFT)
        # Drivers go by their own experience, and not by the dispatcher's forecast.
        batch.expected = partial(city.world.experience.expected, city.now_s)
        batch.due_in_s = partial(city.world.experience.due_in_s, city.now_s)
        batch.interval_s *= every
        chosen, xy = self._idle.moves(batch)
        self._move(free[chosen], xy)
        return len(chosen)

    def _complies(self) -> Flags:
        """Whether each driver would make a move that is asked for now.

        A driver's answer holds for a while. Otherwise, asking again a minute later would soon get
        every move made.
        """
        rules = self._city.rules
        if rules.comply == 1:
            return np.ones(rules.drivers, bool)
        period = int((self._city.now_s + self._city.world.lead_in_s) // _ANSWER_HOLDS_S)
        draws = np.random.default_rng([*rules.seed, Stream.COMPLIANCE, period]).random(
            rules.drivers
        )
        return draws < rules.comply

    def _move(self, drivers: Indices, xy: Floats) -> None:
        if len(drivers):
            carry_out(Move(drivers, self._city.world.travel.router.locate(xy)), self._city)
