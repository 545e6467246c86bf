"""Keeping scarce equipped cars for the riders who need them."""

import numpy as np

from .batch import Batch, Flags, Floats

# The charge for an equipped car, as a multiple of its extra drive to a rider with the need.
_CHARGE = 1.7
# The full charge applies from this many requests with a need for each request that such a car
# would serve if all cars served alike.
_IN_DEMAND = 0.1


def reserve_s(batch: Batch, usual_s: float) -> Floats:
    """For each offered car, the seconds to add when a rider with no need would take it.

    If a share s of the cars has a feature, the nearest of them is 1 / √s times as far away as the
    nearest of all, which takes `usual_s`.
    """
    reserve = np.zeros(len(batch.drivers))
    incoming = batch.incoming_features() if batch.need_shares else {}
    for name, need_share in batch.need_shares.items():
        has = batch.features[name]
        car_share = np.append(has, incoming.get(name, has[:0])).mean()
        if car_share:
            demand = min(need_share / car_share / _IN_DEMAND, 1)
            reserve += has * _CHARGE * demand * usual_s * (car_share**-0.5 - 1)
    return reserve


def riders_with_no_need(batch: Batch) -> Flags:
    has_no_need = np.ones(len(batch.riders), bool)
    for flags in batch.needs.values():
        has_no_need &= ~flags
    return has_no_need
