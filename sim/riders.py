"""The life of a ride, from the request to the drop-off or the cancellation.

    UPCOMING → WAITING → ASSIGNED → ABOARD → SERVED
                  ↓          ↓
                   CANCELLED

The methods of `Riders` come in that order.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import simpy

from ..policies.batch import Floats, Indices
from ..scenarios.demand import ENDS
from .log import CANCEL_REASONS, NOBODY, optional_ids
from .world import SAME_INSTANT_S, Rules, Stream, World

_NOT_CANCELLED = -1


class RiderState(IntEnum):
    """Where a rider is in the life of a ride."""

    UPCOMING = 0
    WAITING = 1
    ASSIGNED = 2
    ABOARD = 3
    SERVED = 4
    CANCELLED = 5


class Riders:
    """Every rider's state, in columns. Riders are numbered in the order of their requests."""

    def __init__(self, env: simpy.Environment, world: World, rules: Rules) -> None:
        self._env, self._world, self._rules = env, world, rules
        requests = world.requests
        count = len(requests)
        self.state = np.full(count, RiderState.UPCOMING, np.int8)
        self.requested = 0
        """How many riders have requested so far."""
        self.waiting: Indices = np.empty(0, np.intp)
        """The riders who have no car yet, in order."""
        self.driver = np.full(count, NOBODY, np.intp)
        self.party: list[int] = [1] * count
        """How many people each request is for. `Sharing` sets it."""

        self.requested_s = requests.pickups.requested_s
        # A request up to SAME_INSTANT_S after a batch joins it, so its pickup may be that early.
        self.earliest_pickup_s = self.requested_s - 2 * SAME_INSTANT_S
        patience_s = rules.patience.draw(requests.draw_count, rules.rng(Stream.PATIENCE))
        self.gives_up_s = self.requested_s + patience_s[requests.draws]
        """The deadline for a match and, once matched, for the pickup."""
        self.expected_pickup_s = np.full(count, np.nan)
        """The dispatcher's estimate when the rider first got a car."""
        self.promised_s = np.full(count, np.nan)
        """The latest pickup that a change of plan may aim at. NaN where none was promised."""
        self.matched_s = np.full(count, np.nan)
        self.picked_up_s = np.full(count, np.nan)
        self.dropped_off_s = np.full(count, np.nan)
        self._cancel_reason = np.full(count, _NOT_CANCELLED, np.int8)

    def request(self, now_s: float) -> None:
        """The riders whose time has come join the queue."""
        first = self.requested
        self.requested = int(self.requested_s.searchsorted(now_s + SAME_INSTANT_S, "right"))
        if self.requested > first:
            self.state[first : self.requested] = RiderState.WAITING
            self.waiting = np.concatenate([self.waiting, np.arange(first, self.requested)])

    def give_up_waiting(self, now_s: float) -> None:
        """The riders in the queue whose patience has run out cancel."""
        impatient = self.gives_up_s[self.waiting] <= now_s
        if impatient.any():
            self._cancel(self.waiting[impatient], "no_match")
            self.waiting = self.waiting[~impatient]

    def assign(
        self,
        riders: Indices,
        drivers: Indices,
        expected_pickup_s: Floats,
        now_s: float,
        on_cancel: Callable[[Indices], None],
    ) -> None:
        """Riders get a car, and leave the queue. One who changes cars keeps the same deadline.

        `on_cancel` is later told of those who give up on their car.
        """
        self.driver[riders] = drivers
        is_new = self.state[riders] == RiderState.WAITING
        new = riders[is_new]
        self.state[new] = RiderState.ASSIGNED
        self.matched_s[new] = now_s
        self.expected_pickup_s[new] = expected_pickup_s[is_new]
        self.waiting = self.waiting[self.driver[self.waiting] == NOBODY]
        self._start_pickup_timeout(new, now_s, on_cancel)

    def _start_pickup_timeout(
        self, riders: Indices, now_s: float, on_cancel: Callable[[Indices], None]
    ) -> None:
        patience_s = self._rules.pickup_patience_s
        self.gives_up_s[riders] = now_s + patience_s
        if len(riders) and patience_s < np.inf:
            # A car that comes at the very last moment is in time.
            timeout = self._env.timeout(patience_s + SAME_INSTANT_S / 2)
            timeout.callbacks.append(partial(self._give_up_on_pickup, riders, on_cancel))

    def _give_up_on_pickup(
        self, riders: Indices, on_cancel: Callable[[Indices], None], _timeout: simpy.Event
    ) -> None:
        """The riders whose car has not come in time cancel."""
        late = riders[self.state[riders] == RiderState.ASSIGNED]
        if len(late):
            self._cancel(late, "late_pickup")
            on_cancel(late)

    def board(self, rider: int, now_s: float) -> None:
        """The car has come, and the wait is over."""
        self.state[rider] = RiderState.ABOARD
        self.picked_up_s[rider] = now_s

    def alight(self, rider: int, now_s: float) -> None:
        """The rider has arrived."""
        self.state[rider] = RiderState.SERVED
        self.dropped_off_s[rider] = now_s

    def _cancel(self, riders: Indices, reason: str) -> None:
        """They cancel at their deadline, which may lie between two batches."""
        self.state[riders] = RiderState.CANCELLED
        self._cancel_reason[riders] = CANCEL_REASONS.index(reason)

    @property
    def all_matched_or_cancelled(self) -> bool:
        return self.requested == len(self.state) and not len(self.waiting)

    def columns(self) -> dict[str, Any]:
        """The first columns of the rider log."""
        world, requests = self._world, self._world.requests
        assert (self.state >= RiderState.SERVED).all(), "a ride has not ended"
        cancelled = self.state == RiderState.CANCELLED
        outcomes = pd.Index(["served", "cancelled"])
        return {
            "rider": np.arange(len(cancelled)),
            "counted": (self.requested_s >= world.warmup_s) & (self.requested_s < world.duration_s),
            "outcome": pd.Categorical.from_codes(cancelled.astype(np.int8), outcomes),
            "driver": optional_ids(self.driver),
            "requested_s": self.requested_s,
            "matched_s": self.matched_s,
            "picked_up_s": self.picked_up_s,
            "dropped_off_s": self.dropped_off_s,
            "cancelled_s": np.where(cancelled, self.gives_up_s, np.nan),
            "wait_s": self.picked_up_s - self.requested_s,
            **dict(zip(ENDS, requests.ends.T, strict=True)),
            "source_row": optional_ids(requests.source_rows),
            "cancel_reason": pd.Categorical.from_codes(
                self._cancel_reason, pd.Index(CANCEL_REASONS)
            ),
        }
