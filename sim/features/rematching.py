"""Re-matching: a rider who is not yet picked up may get a car that comes sooner.

It runs after the policy in every batch, so it works with any policy.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...policies.batch import Batch, Flags, Floats, Indices
from ...policies.rematching import better_cars
from ..dispatcher import Dispatcher, positions_of_pairs
from ..feature import Feature, Offer
from ..log import NOBODY, State
from ..orders import Assign, Unassign, carry_out
from ..riders import RiderState
from ..stops import StopKind
from ..world import Stream

NEARLY_THERE_S = 45.0
"""A car that should come within this time is kept."""
MAX_SLIP_S = 60.0
"""A change of car may delay a pickup by at most this, counted from the time first expected."""
MAX_CHANGES = 3
"""How often a rider's car may change. A rider never gets an earlier car back."""
# When drivers decline, the plan is made again without them, at most this often in a batch.
_MAX_PLANS = 3


class _Pickups(NamedTuple):
    """Pickups that could still go to another car."""

    riders: Indices
    drivers: Indices
    places: Floats
    ready_s: Floats
    """Where and how soon each driver could set off for somebody else."""
    remaining_s: Floats
    """How soon each driver should reach the rider."""

    def at(self, chosen: Flags) -> "_Pickups":
        return _Pickups._make(column[chosen] for column in self)


class Rematching(Feature):
    """Swaps cars among the riders who wait for one, and the free cars."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher, self._city = dispatcher, dispatcher.city
        self.active = self._city.rules.rematch_s < np.inf
        count = len(self._city.world.requests) if self.active else 0
        self._changes = np.zeros(count, np.intp)
        self._earlier_drivers = np.full((count, MAX_CHANGES), NOBODY)

    def after_matching(self) -> None:
        riders = self._city.riders
        assigned = np.flatnonzero(riders.state[: riders.requested] == RiderState.ASSIGNED)
        self._promise(assigned)
        pickups = self._pickups(assigned[self._changes[assigned] < MAX_CHANGES])
        if not len(pickups.riders):
            return
        drivers = self._new_drivers(pickups)
        changed = drivers != pickups.drivers
        if changed.any():
            self._change(pickups.riders[changed], drivers[changed])

    def rider_columns(self) -> dict[str, Any]:
        return {"rematches": self._changes} if self.active else {}

    def _promise(self, assigned: Indices) -> None:
        """Riders who have no latest pickup time yet get one."""
        riders = self._city.riders
        new = assigned[np.isnan(riders.promised_s[assigned])]
        riders.promised_s[new] = riders.expected_pickup_s[new] + MAX_SLIP_S

    def _pickups(self, riders: Indices) -> _Pickups:
        """Those of the riders whose car may change.

        Their car is either on its way to them alone, or first ends one other ride (it is chained).
        All other riders get 0 as their remaining time, and so keep their car.
        """
        fleet, state = self._city.fleet, self._city.fleet.state
        drivers = self._city.riders.driver[riders]
        on_the_way = (state.rider_count[drivers] == 1) & (
            state.activity[drivers] == State.TO_PICKUP
        )
        # A chained car sets off from its present target, where its ride ends.
        places, ready_s = state.targets[drivers], np.zeros(len(riders))
        drive_s, chained = np.zeros(len(riders)), np.zeros(len(riders), bool)
        if on_the_way.any():
            progress = fleet.progress(drivers[on_the_way])
            places[on_the_way] = progress.places
            drive_s[on_the_way] = state.expected_s[drivers[on_the_way]] * (1 - progress.drive_share)
        for row in np.flatnonzero(state.rider_count[drivers] == 2).tolist():
            first, second, *_ = fleet.drivers[drivers[row]].stops
            if first.kind is StopKind.DROPOFF:
                drive_s[row], chained[row] = second.expected_drive_s, True
        if chained.any():
            ready_s[chained] = fleet.ride_ends_s(drivers[chained]) - self._city.env.now
        pickups = _Pickups(riders, drivers, places, ready_s, ready_s + drive_s)
        return pickups.at(pickups.remaining_s > NEARLY_THERE_S)

    def _new_drivers(self, pickups: _Pickups) -> Indices:
        """The driver that each rider should have. All drivers who change have agreed."""
        city = self._city
        # Rider i's present driver is column i of the batch. The free drivers follow.
        own = np.arange(len(pickups.riders))
        drivers = np.append(pickups.drivers, city.fleet.offered())
        latest_s = city.riders.promised_s[pickups.riders] - city.now_s
        latest_s = np.minimum(latest_s, city.riders.gives_up_s[pickups.riders] - city.now_s)
        # A rider whose car is already late may take any that comes sooner.
        latest_s = np.maximum(latest_s, pickups.remaining_s)
        make_batch = partial(self._batch, pickups, drivers)
        for _ in range(_MAX_PLANS):
            batch = make_batch()
            # A driver whose shift is over takes no new rider.
            available = (drivers < city.fleet.size) & (batch.ready_s <= city.rules.chain_s)
            columns = better_cars(
                batch, pickups.remaining_s, latest_s, available, city.rules.rematch_s
            )
            rows = np.flatnonzero(columns != own)
            riders, new_drivers = pickups.riders[rows], drivers[columns[rows]]
            offer = Offer(make_batch, rows, columns[rows], riders, new_drivers)
            allowed = self._dispatcher.allows(riders, new_drivers)
            if self._dispatcher.accepts(offer, allowed).all():
                return np.asarray(drivers[columns])
        return pickups.drivers

    def _batch(self, pickups: _Pickups, drivers: Indices) -> Batch:
        """A batch of these riders. Their own drivers are shown as free, and earlier ones barred."""
        batch = self._dispatcher.batch(drivers, Stream.REMATCHING, pickups.riders)
        batch.drivers[: len(pickups.riders)] = pickups.places
        batch.ready_s[: len(pickups.riders)] = pickups.ready_s
        earlier = self._earlier_drivers[pickups.riders]
        rows, changes = np.nonzero(earlier != NOBODY)
        if len(rows):
            barred = positions_of_pairs(batch, pickups.riders[rows], earlier[rows, changes])
            batch.barred = (
                np.append(batch.barred[0], barred[0]),
                np.append(batch.barred[1], barred[1]),
            )
        return batch

    def _change(self, riders: Indices, drivers: Indices) -> None:
        city = self._city
        # A rider who was matched in this batch has not yet heard of a car, so no change is counted.
        counted = riders[city.riders.matched_s[riders] < city.now_s]
        self._earlier_drivers[counted, self._changes[counted]] = city.riders.driver[counted]
        self._changes[counted] += 1
        carry_out(Unassign(riders), city)
        carry_out(Assign(riders, drivers), city)
