"""Split a large batch into regions, for policies whose work grows with the square of its size."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from .batch import OUT_OF_REACH_S, Batch, Floats, Hedge, Indices, Pairs
from .myopic import greedy

# Rider-driver pairs in a region. That is still about a thousand cars, so borders matter little.
_PAIRS = 150_000

NO_RIDER_IN_REACH = "no waiting rider had a driver within reach"

RegionOf = Callable[[Floats], Indices]
"""Gives the number of each place's region."""


def by_region(batch: Batch, policy: Callable[[Batch], Pairs]) -> Pairs:
    """The policy's answers in parts of the city. Each part is solved on its own.

    A driver joins the region of the rider whom `greedy` would give them. So every rider whom
    `greedy` serves has a driver in their own region.
    """
    riders, drivers = greedy(batch)
    served = batch.pickups_s(riders, drivers) < OUT_OF_REACH_S
    riders, drivers = riders[served], drivers[served]
    count = int(np.ceil((len(riders) * len(batch.drivers) / _PAIRS) ** 0.5))
    region_of = _split(batch.riders[riders], max(count, 1))
    rider_regions, driver_regions = region_of(batch.riders[riders]), region_of(batch.drivers)
    driver_regions[drivers] = rider_regions
    driver_of = np.full(len(batch.riders), -1)
    parts = []
    for region in np.unique(rider_regions).tolist():
        part_riders = riders[rider_regions == region]
        part_drivers = np.flatnonzero(driver_regions == region)
        part = batch.subset(part_riders, part_drivers)
        part.expected = partial(_expected_in_region, batch, region_of, region)
        part.due_in_s = None  # These times are those of the whole city's forecast.
        part.least_s = None  # A region is small enough for a matrix of all its pairs.
        rows, columns = policy(part)
        driver_of[part_riders[rows]] = part_drivers[columns]
        parts.append((part.hedge, part.fallback_reason))
    _record_hedge(batch, parts)
    matched = np.flatnonzero(driver_of >= 0)
    return matched, driver_of[matched]


def _split(places: Floats, count: int) -> RegionOf:
    """Cut the plane into `count` rectangles that hold equal shares of these places."""
    if count == 1 or len(places) < count:
        return lambda others: np.zeros(len(others), np.intp)
    axis = int(places[:, :2].std(axis=0).argmax())
    low_count = count // 2
    cut = float(np.quantile(places[:, axis], low_count / count))
    low = _split(places[places[:, axis] <= cut], low_count)
    high = _split(places[places[:, axis] > cut], count - low_count)
    return lambda others: np.where(others[:, axis] <= cut, low(others), low_count + high(others))


def _expected_in_region(
    batch: Batch, region_of: RegionOf, region: int, horizon_s: float
) -> Sequence[Floats]:
    return [places[region_of(places) == region] for places in batch.expected(horizon_s)]


def _record_hedge(batch: Batch, parts: list[tuple[Hedge | None, str | None]]) -> None:
    """Log what the regions did, given each one's hedge and its reason for falling back."""
    if not parts:
        batch.fall_back(NO_RIDER_IN_REACH)
    elif len({hedge for hedge, _ in parts}) == 1:
        batch.hedge, batch.fallback_reason = parts[0]
    else:
        batch.hedge = "thinned"
