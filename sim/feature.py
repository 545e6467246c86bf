"""The hooks through which a feature, such as shared rides, takes part in a run."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..policies.batch import Batch, Flags, Floats, Indices


class Offer(NamedTuple):
    """Pairs that are offered to their drivers, who may decline them."""

    make_batch: Callable[[], Batch]
    """Makes the batch that the drivers see. Most runs never need it."""
    rows: Indices
    columns: Indices
    """The pairs as indices into the batch."""
    riders: Indices
    drivers: Indices
    """The same pairs by their numbers in the run."""
    pickup_s: Floats | None = None
    """The time until each pickup, where that is not what the batch says."""

    def at(self, chosen: Flags) -> "Offer":
        """Some of the pairs."""
        rows, columns = self.rows[chosen], self.columns[chosen]
        pickup_s = None if self.pickup_s is None else self.pickup_s[chosen]
        riders, drivers = self.riders[chosen], self.drivers[chosen]
        return Offer(self.make_batch, rows, columns, riders, drivers, pickup_s)


class Feature:
    """A feature keeps its own state, and overrides the hooks that it needs."""

    active = True
    """Whether the run asks for it. If not, only its log columns are used."""

    def show(self, batch: Batch) -> None:
        """Add what the dispatcher may know of the feature to a new batch."""

    def allows(self, riders: Indices, drivers: Indices) -> Flags | bool:
        """Whether each of these drivers may serve the rider in the same position."""
        return True

    def accepts(self, offer: Offer) -> Flags | bool:
        """Whether the driver of each pair takes the ride. All these pairs are allowed."""
        return True

    def after_matching(self) -> None:
        """Called in every batch once the policy has answered, before idle cars move."""

    def rider_columns(self) -> dict[str, Any]:
        """Its columns of the rider log."""
        return {}

    def driver_columns(self, drivers: Indices) -> dict[str, Any]:
        """Its columns of the driver log, given the driver of each leg."""
        return {}
