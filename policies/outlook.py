"""The next few minutes as a plan sees them: the cars that will be free, and the riders to come."""

from typing import NamedTuple

import numpy as np

from .batch import Batch, Floats, Indices
from .matching import nearest_of

# A car that should already be free is expected in this time. Leaving such cars out would make a
# plan see a shortage, since the cars that came early are gone too.
_OVERDUE_S = 90.0
# Each rider to come considers this many cars on offer, and as many busy ones.
_CANDIDATES = 8


class Cars(NamedTuple):
    """Where cars are free, and how soon. The batch's own drivers come first."""

    places: Floats
    free_s: Floats


class Demand(NamedTuple):
    """Where riders request, and how soon."""

    places: Floats
    due_s: Floats

    def at(self, rows: Indices) -> "Demand":
        return Demand(self.places[rows], self.due_s[rows])


class Choices(NamedTuple):
    """For each rider, a few cars, and the rider's wait for each."""

    cars: Indices
    wait_s: Floats


def busy_cars(batch: Batch) -> Cars:
    """The cars that are not on offer, and how soon a batch should offer each."""
    places, free_s = batch.incoming()
    free_s = np.where(free_s > 0, free_s, _OVERDUE_S) + batch.interval_s / 2
    return Cars(places.reshape(-1, batch.drivers.shape[1]), free_s)


def overdue_share(batch: Batch) -> float:
    """The share of the busy cars that should be free by now. It shows how wrong estimates are."""
    _, free_s = batch.incoming()
    return float(np.mean(free_s <= 0)) if len(free_s) else 0.0


def cars_in_time(batch: Batch, busy: Cars, horizon_s: Floats | float) -> Cars:
    """The cars on offer, and the busy ones that should be free within the horizon."""
    in_time = busy.free_s <= horizon_s
    places = np.concatenate([batch.drivers, busy.places[in_time]])
    return Cars(places, np.append(batch.ready_s, busy.free_s[in_time]))


def pooled_forecast(batch: Batch, horizon_s: float) -> tuple[Demand, float]:
    """The riders of all scenarios in a random order, and how many a scenario has on average."""
    scenarios = batch.expected(horizon_s)
    places = np.concatenate([batch.drivers[:0], *scenarios])
    due_s = np.concatenate([[], *(batch.due_in_s(horizon_s) if batch.due_in_s else ())])
    if len(due_s) != len(places):  # A batch built by hand need not say when they come.
        due_s = np.zeros(len(places))
    pool = Demand(places, due_s).at(batch.rng.permutation(len(places)))
    return pool, len(places) / max(len(scenarios), 1)


def choices(batch: Batch, cars: Cars, riders: Demand) -> Choices:
    """The nearest cars on offer, and the busy ones that will be free nearest in place and time."""
    offered, places = len(batch.drivers), riders.places
    on_offer = nearest_of(batch.drivers[:, :2], places[:, :2], _CANDIDATES)
    drive_s = batch.drives_s(batch.drivers, places, on_offer)
    # The speed of those drives turns a difference in time into a third coordinate.
    metres = np.linalg.norm(batch.drivers[on_offer[:, 0], :2] - places[:, :2], axis=1)
    speed = metres.sum() / max(drive_s[:, 0].sum(), 1)
    busy = offered + nearest_of(
        np.column_stack([cars.places[offered:, :2], speed * cars.free_s[offered:]]),
        np.column_stack([places[:, :2], speed * riders.due_s]),
        _CANDIDATES,
    )
    both = np.hstack([on_offer, busy])
    drive_s = np.hstack([drive_s, batch.drives_s(cars.places, places, busy)])
    until_matched_s = batch.interval_s / 2 + (cars.free_s[both] - riders.due_s[:, None]).clip(0)
    return Choices(both, until_matched_s + drive_s)
