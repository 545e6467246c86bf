"""What a policy that learns is told: how a run starts, and what became of the riders."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..policies.batch import Floats, Indices
from .riders import Riders, RiderState


@dataclass(frozen=True, eq=False)
class Start:
    """What a policy's `on_start` is given, before the first batch."""

    drivers: int
    """The fleet at its largest. `driver_ids` stay below this."""
    warmup_s: float
    """Riders who request before this time are not counted."""
    duration_s: float
    """The end of the window. Its start is 0, and any lead-in lies before that."""
    clock_s: float
    """The window's start, as seconds after Monday's midnight on the city's clock."""
    rng: np.random.Generator
    """Seeded by the run."""
    lat_lon: Callable[[Floats], tuple[Floats, Floats]]
    """`lat_lon(places)`: their degrees. The metres have another centre in another experiment."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What has happened since the last report. Riders go by the batches' `rider_ids`."""

    time_s: float
    """Now: the time of the next batch or, after the last, infinity."""
    picked_up: Indices
    """The riders whose car has come."""
    wait_s: Floats
    """How long each of those waited."""
    dropped_off: Indices
    """The riders who have arrived."""
    ride_s: Floats
    """How long each of those rides took, from the car's arrival."""
    cancelled: Indices
    """The riders who gave up. Some may have been in no batch."""


class OutcomeReporter:
    """Reports each pickup, drop-off and cancellation once."""

    def __init__(self, riders: Riders) -> None:
        self._riders = riders
        self._seen = 0
        self._not_picked_up: Indices = np.empty(0, np.intp)
        self._aboard: Indices = np.empty(0, np.intp)

    def report(self, now_s: float) -> Outcomes:
        """What has become of riders since the last report."""
        riders = self._riders
        pending = np.append(self._not_picked_up, np.arange(self._seen, riders.requested))
        states = riders.state[pending]
        picked_up = pending[(states == RiderState.ABOARD) | (states == RiderState.SERVED)]
        aboard = np.append(self._aboard, picked_up)
        arrived = riders.state[aboard] == RiderState.SERVED
        dropped_off = aboard[arrived]
        self._seen = riders.requested
        self._not_picked_up = pending[states <= RiderState.ASSIGNED]
        self._aboard = aboard[~arrived]
        return Outcomes(
            time_s=now_s,
            picked_up=picked_up,
            wait_s=riders.picked_up_s[picked_up] - riders.requested_s[picked_up],
            dropped_off=dropped_off,
            ride_s=riders.dropped_off_s[dropped_off] - riders.picked_up_s[dropped_off],
            cancelled=pending[states == RiderState.CANCELLED],
        )
