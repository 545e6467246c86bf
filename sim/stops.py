"""A stop on a driver's route."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from .log import NOBODY

Place = tuple[float, ...]


class StopKind(IntEnum):
    """What a driver does at a stop."""

    PICKUP = 0
    DROPOFF = 1
    WAIT = 2
    """Wait there for the next rider. The driver stays on offer on the way."""


class Visit(NamedTuple):
    """A stop that is planned but not yet timed."""

    kind: StopKind
    rider: int


@dataclass(slots=True)
class Stop:
    """Where a driver goes, the drive that leads there, and what happens there.

    The dispatcher may know the expected times. Only the engine may know the real ones.
    """

    kind: StopKind
    place: Place
    rider: int = NOBODY
    metres: float = 0.0
    drive_s: float = 0.0
    expected_drive_s: float = 0.0
    dwell_s: float = 0.0
    """How long the car stands there before it can drive on."""
    expected_dwell_s: float = 0.0
    earliest_s: float = -math.inf
    """The time window opens. A car that comes sooner waits until then."""
    latest_s: float = math.inf
    """The time window closes. No change of the route may plan to come later."""

    @property
    def visit(self) -> Visit:
        return Visit(self.kind, self.rider)
