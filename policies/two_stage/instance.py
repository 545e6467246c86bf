"""`Instance`: a two-stage problem as a user states it, and the checks of that input."""

import reprlib
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from numbers import Real
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from ..matching import Floats, Indices

_LARGEST = 1e15  # Beyond this, sums lose whole units and HiGHS takes a cost for infinite.


class InstanceError(ValueError):
    """An instance, or a request about one, that cannot be used. The message names the cure."""


class Points(NamedTuple):
    """Rows of `[x, y]`. `universe` holds the second-stage riders, scenario after scenario."""

    drivers: Floats
    riders: Floats
    universe: Floats


class Instance:
    """Riders to match now, and the riders who may come next, as costs: riders × drivers.

    Give either `scenarios`, a matrix for each, with optional `probabilities`; or a `universe`
    of which any `k` riders may come.
    """

    rider_costs: Floats
    universe_costs: Floats
    """A row for each second-stage rider; explicit scenarios follow one another."""
    scenarios: tuple[Indices, ...]
    """Each explicit scenario's rows in the universe. Empty under a budget."""
    probabilities: Floats
    """Of the explicit scenarios; equal unless given."""
    k: int | None
    """The budget, or None with explicit scenarios."""
    points: Points | None = None

    def __init__(
        self,
        riders: ArrayLike,
        scenarios: Iterable[ArrayLike] | None = None,
        *,
        probabilities: ArrayLike | None = None,
        universe: ArrayLike | None = None,
        k: int | None = None,
    ) -> None:
        named = {"riders": riders, **_second_stage(scenarios, universe)}
        self.rider_costs, *later = _cost_tables(named)
        self.universe_costs = np.concatenate([self.rider_costs[:0], *later])
        self.k = _budget(k, universe is not None, len(self.universe_costs))
        self.scenarios = ()
        if universe is None:
            offsets = np.cumsum([0, *map(len, later)])
            self.scenarios = tuple(np.arange(start, end) for start, end in pairwise(offsets))
        if universe is not None and probabilities is not None:
            raise InstanceError("probabilities go with explicit scenarios. Leave them out here.")
        self.probabilities = _probabilities(probabilities, len(self.scenarios))
        now, drivers = self.rider_costs.shape
        then = self.k or max(map(len, self.scenarios), default=0)
        if drivers < now + then:
            raise InstanceError(
                f"Too few drivers: {now} riders now and up to {then} next need {now + then}, "
                f"but there are {drivers}. Add drivers, or use fewer riders."
            )

    @classmethod
    def from_points(
        cls,
        drivers: ArrayLike,
        riders: ArrayLike,
        scenarios: Iterable[ArrayLike] | None = None,
        *,
        probabilities: ArrayLike | None = None,
        universe: ArrayLike | None = None,
        k: int | None = None,
    ) -> Self:
        """An instance of `[x, y]` points, with straight-line distances as costs."""
        named = {"drivers": drivers, "riders": riders, **_second_stage(scenarios, universe)}
        cars, now, *later = (as_points(name, value) for name, value in named.items())
        costs = [cdist(points, cars) for points in later]
        instance = cls(
            cdist(now, cars),
            costs if universe is None else None,
            probabilities=probabilities,
            universe=None if universe is None else costs[0],
            k=k,
        )
        instance.points = Points(cars, now, np.concatenate([now[:0], *later]))
        return instance

    @cached_property
    def between(self) -> Floats:
        """The distances between second-stage riders, universe × universe.

        Without points, a distance is that of the shortest path through one driver.
        """
        if self.points is not None:
            return cdist(self.points.universe, self.points.universe)
        return _shortest_sums(self.universe_costs, self.universe_costs)

    @cached_property
    def metric(self) -> bool:
        """Whether the costs obey the triangle inequality, which the guarantees need."""
        if self.points is not None:
            return True
        costs = np.concatenate([self.rider_costs, self.universe_costs])
        detours = _shortest_sums(_shortest_sums(costs, costs), costs.T)
        return bool((costs <= detours * (1 + 1e-9)).all())


def as_points(name: str, value: ArrayLike) -> Floats:
    """Checked rows of two coordinates."""
    table = _table(name, value)
    if len(table) and table.shape[1] != 2:
        raise InstanceError(f"Each point of {name} needs 2 coordinates, not {table.shape[1]}.")
    return table.reshape(-1, 2)


def uniform(count: int) -> Floats:
    """Equal probabilities for so many scenarios."""
    return np.full(count, 1 / max(count, 1))


def _shortest_sums(left: Floats, right: Floats) -> Floats:
    """For each row of `left` and of `right`, the least sum of two entries in one column."""
    sums = [(right + row).min(axis=1, initial=np.inf) for row in left]
    return np.reshape(sums, (len(left), len(right)))


def _second_stage(
    scenarios: Iterable[ArrayLike] | None, universe: ArrayLike | None
) -> dict[str, ArrayLike]:
    """The second stage's tables, under the names that error messages use."""
    if universe is not None and scenarios is None:
        return {"universe": universe}
    if scenarios is None or universe is not None:
        raise InstanceError("Give the second stage in one way: scenarios, or a universe with k.")
    if isinstance(scenarios, str | dict) or not isinstance(scenarios, Iterable):
        raise InstanceError("scenarios must be a list, with a list of riders for each scenario.")
    return {f"scenarios[{index}]": value for index, value in enumerate(scenarios)}


def _numbers(name: str, value: ArrayLike) -> Floats:
    """The value as an array of finite numbers, with at most two dimensions."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InstanceError(
            f"The rows of {name} must all have the same length, and hold only numbers."
        ) from None
    if array.ndim > 2:
        raise InstanceError(f"{name} is nested {array.ndim} lists deep. Remove the extra brackets.")
    if array.dtype.kind not in "iuf":
        for index, entry in np.ndenumerate(np.asarray(value, dtype=object)):
            if isinstance(entry, bool) or not isinstance(entry, Real):
                cure = "give a number" + (", without quotes" if isinstance(entry, str) else "")
                raise InstanceError(f"{_place(name, index)} is {reprlib.repr(entry)}; {cure}.")
    unusable = np.argwhere(np.logical_not(np.abs(array) <= _LARGEST))  # This includes NaN.
    if len(unusable):
        at = tuple(unusable[0])
        raise InstanceError(
            f"{_place(name, at)} is {array[at]!s:.40}; "
            f"give a finite number of at most {_LARGEST:g}."
        )
    return array.astype(float)


def _place(name: str, index: Iterable[int]) -> str:
    return name + "".join(f"[{at}]" for at in index)


def _table(name: str, value: ArrayLike) -> Floats:
    array = _numbers(name, value)
    if array.shape == (0,):
        return array.reshape(0, 0)
    if array.ndim != 2:
        raise InstanceError(f"{name} must be a list of rows of numbers, like [[0, 1], [2, 3]].")
    return array


def _cost_tables(named: dict[str, ArrayLike]) -> list[Floats]:
    tables = {name: _table(name, value) for name, value in named.items()}
    widest = max(tables, key=lambda name: tables[name].shape[1])
    drivers = tables[widest].shape[1]
    for name, table in tables.items():
        if len(table) and table.shape[1] != drivers:
            raise InstanceError(
                f"Each row needs a cost for every driver, but {name} has {table.shape[1]} "
                f"in a row and {widest} has {drivers}."
            )
        if (table < 0).any():
            at = np.argwhere(table < 0)[0]
            raise InstanceError(f"{_place(name, at)} is negative; costs must be at least 0.")
    return [table.reshape(len(table), drivers) for table in tables.values()]


def _budget(k: object, has_universe: bool, size: int) -> int | None:
    """The checked `k`, cut to the universe's size. None with explicit scenarios."""
    if not has_universe:
        if k is not None:
            raise InstanceError("k goes with a universe. Leave it out with explicit scenarios.")
        return None
    if k is None:
        raise InstanceError("A universe needs k: how many of its riders may come.")
    if isinstance(k, bool) or not isinstance(k, int | float | np.integer) or k < 0 or k % 1 != 0:
        raise InstanceError(
            f"k must be a whole number of riders, 0 or more, not {reprlib.repr(k)}."
        )
    return min(int(k), size)


def _probabilities(given: ArrayLike | None, count: int) -> Floats:
    if given is None:
        return uniform(count)
    shares = _numbers("probabilities", given)
    if shares.shape != (count,):
        raise InstanceError(
            f"probabilities must be a list with a number for each of the {count} scenarios."
        )
    if (shares < 0).any():
        raise InstanceError("probabilities must not be negative.")
    if count and abs(shares.sum() - 1) > 1e-5:
        raise InstanceError(f"probabilities must add up to 1, not {shares.sum():.6g}.")
    return shares
