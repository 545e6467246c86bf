"""Drivers who may decline a ride. A pair that was declined is never offered again."""

import numpy as np

from ...policies.batch import Batch, Flags, Indices
from ..answers import CheckedPlugin
from ..city import City
from ..dispatcher import positions_of_pairs
from ..feature import Feature, Offer
from ..riders import RiderState
from ..world import Stream


class Declining(Feature):
    """Asks the acceptance rule, and remembers the refusals."""

    def __init__(self, city: City, rule: CheckedPlugin | None) -> None:
        self.active = rule is not None
        self._city, self._rule = city, rule
        self._declined: Indices = np.empty((0, 2), np.intp)
        """Rows of a rider and a driver."""
        requests, rules = city.world.requests, city.rules
        rider_draws = rules.rng(Stream.RIDER_ACCEPT_DRAWS).random(requests.draw_count)
        self._rider_accept_draws = rider_draws[requests.draws]
        self._driver_accept_draws = rules.rng(Stream.DRIVER_ACCEPT_DRAWS).random(rules.drivers)

    def show(self, batch: Batch) -> None:
        batch.barred = positions_of_pairs(batch, *self._declined.T)
        batch.metric = batch.metric and not len(batch.barred[0])

    def allows(self, riders: Indices, drivers: Indices) -> Flags:
        count = len(self._rider_accept_draws)
        declined_riders, declined_drivers = self._declined.T
        return ~np.isin(drivers * count + riders, declined_drivers * count + declined_riders)

    def accepts(self, offer: Offer) -> Flags:
        assert self._rule is not None
        batch, riders, drivers = offer.make_batch(), offer.riders, offer.drivers
        if offer.pickup_s is not None:
            batch.pickup_s[offer.rows, offer.columns] = offer.pickup_s
        # The sum gives each pair its own uniform draw, the same under any policy and at any time.
        draws = (self._rider_accept_draws[riders] + self._driver_accept_draws[drivers]) % 1
        taken = draws < self._rule.chances(batch, offer.rows, offer.columns)
        still_open = self._city.riders.state[self._declined[:, 0]] <= RiderState.ASSIGNED
        refusals = np.column_stack([riders[~taken], drivers[~taken]])
        self._declined = np.vstack([self._declined[still_open], refusals])
        return taken
