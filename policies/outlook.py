"""The next few minutes as a plan sees them: the cars that will be free, and the riders to come."""

from typing import NamedTuple

import numpy as np

from .batch import Batch, Floats, Indices
from .matching import nearest_of

_HORIZON, _FEWEST_BATCHES = 1.8, 5
# A car that is nearly due is later than the average one.
_LATE = 1.3
_CANDIDATES, _FAR_ONE_IN = 8, 10


class Cars(NamedTuple):
    """The batch's own drivers come first."""

    places: Floats
    free_s: Floats


class Demand(NamedTuple):
    """Riders, and how soon a batch will hold each."""

    places: Floats
    due_s: Floats

    def at(self, rows: Indices | slice) -> "Demand":
        return Demand(self.places[rows], self.due_s[rows])


class Near(NamedTuple):
    """For each rider, a few cars that could serve them."""

    cars: Indices
    drive_s: Floats
    late_s: Floats
    """How long after the rider the car is there to be matched; below 0 if it is first."""
    speed: float
    """Of those drives, in metres of straight line a second."""


def horizon_s(batch: Batch) -> float:
    """Until most of the busy cars are free. Beyond that, the present choices hardly matter."""
    _, free_s = batch.incoming()
    usual_s = float(np.median(free_s[free_s > 0])) if (free_s > 0).any() else 0.0
    return max(_HORIZON * usual_s, _FEWEST_BATCHES * batch.interval_s)


def cars_within(batch: Batch, within_s: float) -> Cars:
    """The cars on offer, and those that should be free in time."""
    places, free_s = batch.incoming()
    soon = (free_s > 0) & (free_s <= within_s)
    # Nobody knows when an overdue car will come. Their number tells how late the others will be,
    # by Little's law.
    late_s = within_s * min(np.sum(free_s <= 0) / max(soon.sum(), 1), 1)
    free_s = free_s[soon] + _LATE * late_s + batch.interval_s / 2
    places = places[soon].reshape(-1, batch.drivers.shape[1])
    return Cars(np.concatenate([batch.drivers, places]), np.append(batch.ready_s, free_s))


def pooled(batch: Batch, within_s: float) -> tuple[Demand, int]:
    """The riders of all scenarios in a random order, and how many a scenario has on average."""
    scenarios = batch.expected(within_s)
    places = np.concatenate([batch.drivers[:0], *scenarios])
    due_s = np.concatenate([[], *(batch.due_in_s(within_s) if batch.due_in_s else ())])
    if len(due_s) != len(places):  # A batch built by hand need not say when they come.
        due_s = np.zeros(len(places))
    due_s = np.ceil(due_s / batch.interval_s).clip(1) * batch.interval_s
    pool = Demand(places, due_s).at(batch.rng.permutation(len(places)))
    return pool, -(-len(places) // max(len(scenarios), 1))


def near(batch: Batch, cars: Cars, riders: Demand, *, far: int = 0) -> Near:
    """The nearest offered cars, and the busy ones that will be free nearest in place and time.

    `far` adds so many from a thin sample of the offered ones, by which a shortage is felt far off.
    """
    offered, places, due_s = len(batch.drivers), riders.places, riders.due_s[:, None]
    on_offer = nearest_of(batch.drivers[:, :2], places[:, :2], _CANDIDATES)
    if far:
        few = batch.rng.permutation(offered)[::_FAR_ONE_IN]
        on_offer = np.hstack(
            [on_offer, few[nearest_of(batch.drivers[few, :2], places[:, :2], far)]]
        )
    drive_s = batch.drives_s(batch.drivers, places, on_offer)
    speed = np.hypot(*(batch.drivers[on_offer, :2] - places[:, None, :2]).T).sum() / (
        drive_s.sum() or 1
    )
    busy = offered + nearest_of(
        np.column_stack([cars.places[offered:, :2], speed * cars.free_s[offered:]]),
        np.column_stack([places[:, :2], speed * (due_s - batch.interval_s)]),
        _CANDIDATES,
    )
    both = np.hstack([on_offer, busy])
    drive_s = np.hstack([drive_s, batch.drives_s(cars.places, places, busy)])
    return Near(both, drive_s, cars.free_s[both] - due_s, float(speed))
