"""The compiled search for a rider's best place in a car's stops. Importing this imports Numba."""

import numpy as np

from .compiling import FLOAT_TABLE, FLOATS, INT_TABLE, INTS, compiled
from .graph import Floats, Indices

# A promise that is kept to the last bit must not count as broken.
_ROUNDING_S = 1e-6
# The rows of `drive_s`.
_TO_ORIGIN, _FROM_ORIGIN, _TO_DESTINATION, _FROM_DESTINATION = range(4)
# The columns of the result.
_COST, _PICKUP, _DROPOFF, _ADDED, _DELAY = range(5)

_ROUTES = (INTS, FLOAT_TABLE, FLOAT_TABLE, FLOAT_TABLE, INT_TABLE, INT_TABLE)
_PAIRS = (INTS, INTS, FLOAT_TABLE, FLOATS, FLOATS, INTS, INT_TABLE)


@compiled(*_ROUTES, *_PAIRS, FLOATS)
def best_insertions(  # noqa: C901 (for speed, the search over both positions is one function)
    counts: Indices,
    due_s: Floats,
    stays_s: Floats,
    slack_s: Floats,
    free: Indices,
    boarded_at: Indices,
    cars: Indices,
    starts: Indices,
    drive_s: Floats,
    ride_s: Floats,
    boarding_s: Floats,
    seats: Indices,
    positions: Indices,
    limits_and_weights: Floats,
) -> Floats:
    """For each pair of a rider and a car, the cheapest insertion that keeps all promises.

    The first six arguments are the fields of `Routes`. The next seven describe the pairs. From
    `starts[pair]` on, `drive_s` has a column for each stop of the car, with the drives between that
    stop and the rider's two ends. A row of `positions` holds the stops after which the rider gets
    in and out. Where it is −1, all are tried, and the best is written there.

    Returns a row for each pair, with the last five fields of `Insertions`.
    """
    max_pickup_s, max_detour_s, driving, waiting, riding = limits_and_weights
    figures = np.full((len(cars), 5), np.inf)
    for pair, car in enumerate(cars):
        last, offset = counts[car], starts[pair]
        due, stays = due_s[car], stays_s[car]
        only_i, only_j = positions[pair]
        # The rider gets in after stop i, and out after stop j.
        for i in range(last + 1):
            pickup = due[i] + stays[i] + drive_s[_TO_ORIGIN, offset + i]
            if pickup > max_pickup_s or (only_i >= 0 and i != only_i):
                continue
            leaves = pickup + boarding_s[pair]
            # How much later the car reaches the stops between the pickup and the drop-off.
            shift_between = 0.0
            if i < last:
                shift_between = leaves + drive_s[_FROM_ORIGIN, offset + i + 1] - due[i + 1]
            for j in range(i, last + 1):
                if free[car, j] < seats[pair]:
                    break
                via_j = due[j] + shift_between + stays[j] + drive_s[_TO_DESTINATION, offset + j]
                dropoff = leaves + ride_s[pair] if j == i else via_j
                if dropoff - leaves - ride_s[pair] > max_detour_s + _ROUNDING_S:
                    continue
                # How much later it reaches the stops after the drop-off, and ends its route.
                if j < last:
                    shift_after = dropoff + drive_s[_FROM_DESTINATION, offset + j + 1] - due[j + 1]
                    route_longer = shift_after
                else:
                    shift_after = 0.0
                    route_longer = dropoff - due[j] - stays[j]

                feasible = only_j < 0 or j == only_j
                dropoff_delays = pickup_delays = 0.0
                for k in range(i + 1, last + 1):
                    shift = shift_between if k <= j else shift_after
                    # A ride grows by the shift of its drop-off less that of its pickup.
                    boarded = boarded_at[car, k]
                    pickup_shift = 0.0
                    if boarded > i:
                        pickup_shift = shift_between if boarded <= j else shift_after
                    feasible &= shift - pickup_shift <= slack_s[car, k] + _ROUNDING_S
                    # For speed: no branch on whether the stop is a drop-off or a pickup.
                    dropoff_delays += shift * (boarded >= 0)
                    pickup_delays += shift * (boarded < 0)

                added_driving = route_longer - boarding_s[pair]
                added_waiting = pickup + pickup_delays
                added_riding = dropoff + dropoff_delays - added_waiting
                cost = driving * added_driving + waiting * added_waiting + riding * added_riding
                if feasible and cost < figures[pair, _COST]:
                    positions[pair, 0], positions[pair, 1] = i, j
                    figures[pair, _COST] = cost
                    figures[pair, _PICKUP] = pickup
                    figures[pair, _DROPOFF] = dropoff
                    figures[pair, _ADDED] = added_driving
                    figures[pair, _DELAY] = dropoff_delays
    return figures
