"""Riders with needs, such as a wheelchair, and the cars that are equipped for them."""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...policies.batch import Batch, Flags, Indices, fit
from ..city import City
from ..feature import Feature
from ..world import ByName

_ROUNDING = 1e-9


class Needs(Feature):
    """A rider with a need gets only a car with the feature of the same name."""

    def __init__(self, city: City) -> None:
        self._city = city
        self.of_riders = city.world.requests.needs
        """By name, which riders have each need."""
        self.of_cars = equipped(city.rules.drivers, city.rules.vehicles)
        """By name, which cars have each feature."""
        self.active = bool(self.of_riders or self.of_cars)
        for name, extra_s in city.rules.extra_boarding_s:
            city.timing.boarding_s[self.of_riders[name]] += extra_s
            city.timing.expected_boarding_s[self.of_riders[name]] += extra_s

    def show(self, batch: Batch) -> None:
        batch.needs = _among(self.of_riders, batch.rider_ids)
        batch.features = self.features_of(batch.driver_ids)
        batch.incoming_features = partial(self._features_of_others, batch.driver_ids.copy())
        requested = self._city.riders.requested
        batch.need_shares = {
            name: flags[:requested].sum() / max(requested, 1)
            for name, flags in self.of_riders.items()
        }
        batch.metric = batch.metric and not any(flags.any() for flags in batch.needs.values())

    def allows(self, riders: Indices, drivers: Indices) -> Flags:
        return fit(self.of_riders, self.of_cars, riders, drivers)

    def rider_columns(self) -> dict[str, Any]:
        return {"needs": _names(self.of_riders, np.arange(len(self._city.world.requests)))}

    def driver_columns(self, drivers: Indices) -> dict[str, Any]:
        return {"features": _names(self.of_cars, drivers)}

    def features_of(self, drivers: Indices) -> dict[str, Flags]:
        return _among(self.of_cars, drivers)

    def _features_of_others(self, offered: Indices) -> dict[str, Flags]:
        return self.features_of(self._city.fleet.others(offered))


def equipped(drivers: int, shares: ByName) -> dict[str, Flags]:
    """Which cars have each feature. The fleet has each share, rounded up.

    Any first n drivers have it to within one car, so it holds as shifts change.
    """
    features: dict[str, Flags] = {}
    kinds = np.zeros(drivers, np.intp)
    for name, share in shares:
        features[name] = _spread(share, kinds)
        kinds = 2 * kinds + features[name]
    return features


def _spread(share: float, kinds: Indices) -> Flags:
    """Equip a share of the cars, evenly over the kinds that earlier features have made."""
    has = np.zeros(len(kinds), bool)
    seen: Counter[int] = Counter()
    given: Counter[int] = Counter()
    total = 0
    for car, kind in enumerate(kinds.tolist()):
        seen[kind] += 1
        wanted = share * (car + 1) - _ROUNDING
        kind_is_short = given[kind] < share * seen[kind] - _ROUNDING
        fleet_is_short = total + 1 <= wanted or car == len(kinds) - 1
        if total < wanted and (kind_is_short or fleet_is_short):
            has[car] = True
            given[kind] += 1
            total += 1
    return has


def _among(flags: Mapping[str, Flags], rows: Indices) -> dict[str, Flags]:
    return {name: each[rows] for name, each in flags.items()}


def _names(flags: Mapping[str, Flags], rows: Indices) -> pd.api.extensions.ExtensionArray:
    """For the logs: each row's names with commas between them, or an empty text."""
    kinds, codes = [""], np.zeros(len(rows), np.intp)
    for name, each in sorted(flags.items()):
        # Each kind splits into those without and with this name. Only those that occur are kept.
        codes, pairs = pd.factorize(2 * codes + each[rows])
        kinds = [
            f"{kinds[pair // 2]},{name}".lstrip(",") if pair % 2 else kinds[pair // 2]
            for pair in pairs.tolist()
        ]
    return pd.array(kinds, "string").take(codes)
