"""Matchings on a whole matrix of costs, to which riders can be added without starting again.

Riders come in two stages, as in the two-stage problem: those who wait now, and those of a
scenario. A problem with one stage leaves `split` at 0.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .loading import kernels

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_BITS_PER_WORD = 64


@dataclass
class Matching:
    """Each side's partners (−1 for none), and the duals that prove a cheapest matching optimal."""

    driver_of: Indices
    rider_of: Indices
    rider_dual: Floats
    driver_dual: Floats

    def copy(self) -> Self:
        return type(self)(
            self.driver_of.copy(),
            self.rider_of.copy(),
            self.rider_dual.copy(),
            self.driver_dual.copy(),
        )

    def arrays(self) -> tuple[Indices, Indices, Floats, Floats]:
        """The fields, in the order in which the compiled loops take them."""
        return self.driver_of, self.rider_of, self.rider_dual, self.driver_dual

    def release(self, riders: Indices) -> None:
        """Take the drivers from these riders, who must then all be added again in one call."""
        self.rider_of[self.driver_of[riders]] = -1
        self.driver_of[riders] = -1


class Graph:
    """Finite costs, riders × drivers. The first `split` rows are the first stage.

    `price` is stages × drivers: the extra cost of that driver for a rider of that stage. It is
    at least 0, and `inf` bars the driver.
    """

    def __init__(self, cost: Floats, split: int = 0) -> None:
        self.cost: Floats = np.require(cost, np.float64, ["C", "W"])
        self.split = split
        self._no_price = self.price()
        riders, drivers = cost.shape
        words = (drivers + _BITS_PER_WORD - 1) // _BITS_PER_WORD
        # The searches fill these in as they go. `compiled.Rows` describes them.
        self._rows = (
            self.cost,
            np.empty((riders, drivers), np.int32),
            np.empty((riders, drivers)),
            np.zeros(riders, np.intp),
            np.zeros((riders, words), np.int64),
            np.zeros(riders, np.intp),
        )

    @cached_property
    def _cost_by_driver(self) -> Floats:
        return np.ascontiguousarray(self.cost.T)

    def empty(self) -> Matching:
        """A matching with no pairs."""
        riders, drivers = self.cost.shape
        return Matching(
            driver_of=np.full(riders, -1, np.intp),
            rider_of=np.full(drivers, -1, np.intp),
            rider_dual=np.zeros(riders),
            driver_dual=np.zeros(drivers),
        )

    def price(self, barred: Indices | None = None, *, stage: int = 0) -> Floats:
        """A table of prices: `inf` for the drivers barred from one stage, and 0 elsewhere."""
        price = np.zeros((2, self.cost.shape[1]))
        if barred is not None:
            price[stage, barred] = np.inf
        return price

    def add_cheapest(
        self,
        matching: Matching,
        riders: Indices,
        *,
        weight: tuple[float, float] = (1.0, 1.0),
        limit: tuple[float, float] = (np.inf, np.inf),
        price: Floats | None = None,
    ) -> bool:
        """Add the riders at the least total cost. Returns whether all found a driver.

        A pair costs `weight` × cost + `price`, and no pair's cost may exceed `limit`. All three
        have an entry for each stage.

        The riders already in the matching must have been added by this method, with the same
        weights and prices. The limit may have fallen since, if their pairs still keep to it.
        """
        price = self._no_price if price is None else price
        arguments = (weight, limit, price, *matching.arrays())
        if not kernels().add_cheapest(self._rows, self.split, riders, *arguments):
            return False
        # In an optimum, a free driver's dual is 0. That of a released driver may still be less.
        for released in np.flatnonzero((matching.rider_of < 0) & (matching.driver_dual < 0)):
            kernels().offer_released(self._cost_by_driver, self.split, *arguments, released)
        return True

    def add_narrowest(
        self,
        matching: Matching,
        riders: Indices,
        *,
        level: float = 0.0,
        limit: tuple[float, float] = (np.nan, np.nan),
        price: Floats | None = None,
        any_one: bool = False,
    ) -> tuple[float, Indices]:
        """Add the riders, or `any_one` of them, with the longest edge as short as can be.

        This is a bottleneck matching. It returns that length, which is at least `level`, or `inf`
        if there is no such matching. It also returns riders who prove it: on shorter edges they
        reach too few drivers. A stage with a `limit` keeps within that instead, and its edges do
        not count. Of `price`, only the `inf` entries matter.
        """
        price = self._no_price if price is None else price
        state = matching.driver_of, matching.rider_of
        result: tuple[float, Indices] = kernels().add_narrowest(
            self._rows, self.split, riders, any_one, level, limit, price, *state
        )
        return result
