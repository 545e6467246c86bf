"""What a policy that shares rides sees: every car's stops, and where a rider could go in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .matching import Floats, Indices, kernels, nearest_of

PICKUP = -1
"""In `boarded_at`, a stop that is itself a pickup."""
_ANY_POSITION = -1
_LEGS_SAMPLED_FOR_SPEED = 50
# The fields of `Routes` that have a column for each stop.
_TABLES = ("places", "rider_ids", "boarded_at", "due_s", "stays_s", "free", "slack_s")


class Insertions(NamedTuple):
    """Pairs of a waiting rider and a car, each with the rider's place among the car's stops."""

    riders: Indices
    cars: Indices
    pickup_after: Indices
    """The stop after which the rider is picked up; 0 is at once."""
    dropoff_after: Indices
    """The stop after which the rider gets out, counted without the rider's own."""
    cost: Floats
    """Infinite where the rider fits nowhere."""
    pickup_s: Floats
    dropoff_s: Floats
    """The times until the pickup and the drop-off."""
    added_s: Floats
    """The car's added driving."""
    delay_s: Floats
    """How much later the car's other riders arrive, in all."""

    def at(self, rows: Indices | NDArray[np.bool_]) -> "Insertions":
        """Some of the pairs."""
        return Insertions._make(column[rows] for column in self)


class Queue(NamedTuple):
    """The waiting riders, and the limits that an insertion must keep."""

    ids: Indices
    origins: Floats
    destinations: Floats
    ride_s: Floats
    boarding_s: Floats
    seats: Indices
    """The seats that each rider takes: all of them, for one who will not share."""
    max_pickup_s: float
    max_detour_s: float
    leg_s: Callable[[Floats, Floats], Floats]
    allowed: Callable[[Indices, Indices], NDArray[np.bool_]]
    """Whether each car has what its rider needs, and has not declined the rider."""


@dataclass(eq=False)
class Routes:
    """A row for each car on shift, by `driver_ids`, and a column for each stop.

    Column 0 is where the car is now. Times are estimates, in seconds from now.
    """

    counts: Indices
    """How many stops each car has. The columns after those mean nothing."""
    places: Floats
    rider_ids: Indices
    boarded_at: Indices
    """For a drop-off, the column of its pickup, or 0 if the rider is aboard; −1 for a pickup."""
    due_s: Floats
    """When the car gets there."""
    stays_s: Floats
    """How long the car stands there."""
    free: Indices
    """The seats that are free when it leaves."""
    slack_s: Floats
    """How much later a pickup may be, or how much longer a ride, before a promise is broken."""
    features: Mapping[str, NDArray[np.bool_]]
    """By name, which cars have each feature."""
    _queue: Queue
    _made: list[Indices] = field(default_factory=list)

    def near(self, riders: ArrayLike, count: int) -> Indices:
        """For each rider, `count` cars with a free seat that pass by soon. Some may repeat."""
        origins = self._queue.origins[np.asarray(riders, np.intp)]
        is_stop = np.arange(self._width) <= self.counts[:, None]
        has_room = is_stop & (self.free > 0)
        places = self.places[has_room]
        car_of_place = np.nonzero(has_room)[0]
        # Time is a third coordinate, in metres, so that "near" means both close and soon.
        later_m = self._typical_speed(places) * self.due_s[has_room]
        stops = np.column_stack([places[:, :2], later_m])
        here_and_now = np.column_stack([origins[:, :2], np.zeros(len(origins))])
        return car_of_place[nearest_of(stops, here_and_now, count)]

    def insertions(
        self,
        riders: ArrayLike,
        cars: ArrayLike,
        *,
        driving: float = 1.0,
        waiting: float = 1.0,
        riding: float = 1.0,
    ) -> Insertions:
        """For each pair, the cheapest insertion that keeps every promise and fits the seats.

        The cost is the added seconds of the car's driving, and of all its riders' waiting and
        riding, each with its weight.
        """
        rider_grid, car_grid = np.broadcast_arrays(riders, cars)
        rider_of_pair = np.array(rider_grid, np.intp).ravel()
        car_of_pair = np.array(car_grid, np.intp).ravel()
        positions = np.full((len(rider_of_pair), 2), _ANY_POSITION)
        return self._search(rider_of_pair, car_of_pair, positions, (driving, waiting, riding))

    def placed(self, riders: Indices, cars: Indices, places: Indices) -> Insertions:
        """The insertions at given positions: each row is a `pickup_after` and a `dropoff_after`."""
        return self._search(riders, cars, places.astype(np.intp, order="C"), (1.0, 1.0, 1.0))

    def insert(self, chosen: Insertions) -> None:
        """Make these insertions, at most one for each car. Later ones take them into account."""
        if len(np.unique(chosen.cars)) < len(chosen.cars) or np.isinf(chosen.cost).any():
            raise ValueError("insert takes insertions of finite cost, and each car once at a time")
        if not len(chosen.cars):
            return
        # A column for the car itself, one for each stop that it has, and two new ones.
        self._widen(1 + self.counts[chosen.cars].max() + 2)
        self._delay_stops(chosen)
        self._make_room(chosen)
        self._write_new_stops(chosen)
        self.counts[chosen.cars] += 2
        made = [chosen.riders, chosen.cars, chosen.pickup_after, chosen.dropoff_after]
        self._made.append(np.array(made))

    def answer(self) -> tuple[Indices, ...]:
        """What the policy returns: the riders, cars and two positions of all insertions."""
        return tuple(np.hstack([np.empty((4, 0), np.intp), *self._made]))

    def copy(self) -> "Routes":
        """Routes that can be changed without changing these."""
        tables: dict[str, Any] = {name: getattr(self, name).copy() for name in _TABLES}
        return replace(self, counts=self.counts.copy(), **tables, _made=list(self._made))

    @property
    def _width(self) -> int:
        return int(self.free.shape[1])

    def _typical_speed(self, places: Floats) -> float:
        """Straight-line metres for each second of driving, between a few of these places."""
        starts = places[:_LEGS_SAMPLED_FOR_SPEED]
        ends = np.roll(places, 1, axis=0)[:_LEGS_SAMPLED_FOR_SPEED]
        offsets = starts - ends
        metres = np.hypot(offsets[:, 0], offsets[:, 1]).sum()
        seconds = self._queue.leg_s(starts, ends).sum()
        return float(metres / seconds if seconds else metres)

    def _search(
        self, riders: Indices, cars: Indices, positions: Indices, weights: tuple[float, ...]
    ) -> Insertions:
        """Run the compiled search, which writes each pair's best positions into `positions`."""
        queue = self._queue
        # The stops of each pair's car are laid end to end, so that four calls time all drives.
        sizes = self.counts[cars] + 1
        starts = sizes.cumsum() - sizes
        columns = np.arange(sizes.sum()) - starts.repeat(sizes)
        stops = self.places[cars.repeat(sizes), columns]
        origins = queue.origins[riders].repeat(sizes, axis=0)
        destinations = queue.destinations[riders].repeat(sizes, axis=0)
        drives_s = [
            queue.leg_s(stops, origins),
            queue.leg_s(origins, stops),
            queue.leg_s(stops, destinations),
            queue.leg_s(destinations, stops),
        ]
        figures = kernels("inserting").best_insertions(
            self.counts,
            self.due_s,
            self.stays_s,
            self.slack_s,
            self.free,
            self.boarded_at,
            cars,
            starts,
            np.array(drives_s),
            queue.ride_s[riders],
            queue.boarding_s[riders],
            queue.seats[riders],
            positions,
            np.array([queue.max_pickup_s, queue.max_detour_s, *weights], float),
        )
        figures[~queue.allowed(riders, cars)] = np.inf
        return Insertions(riders, cars, *positions.T, *figures.T)

    def _widen(self, width: int) -> None:
        """Give the tables at least so many columns."""
        missing = width - self._width
        if missing > 0:
            for name in _TABLES:
                table = getattr(self, name)
                padding = table[:, :1].repeat(missing, axis=1)
                setattr(self, name, np.hstack([table, padding]))

    def _delay_stops(self, chosen: Insertions) -> None:
        """Delay the stops that the cars already have, and take the delay from their slack."""
        queue, riders, cars = self._queue, chosen.riders, chosen.cars
        leaves_pickup_s = chosen.pickup_s + queue.boarding_s[riders]
        new_stops = [
            (chosen.pickup_after, leaves_pickup_s, queue.origins[riders]),
            (chosen.dropoff_after, chosen.dropoff_s, queue.destinations[riders]),
        ]
        delay_s = np.zeros((len(cars), self._width))
        for after, leaves_s, place in new_stops:
            next_stop = cars, np.minimum(after + 1, self.counts[cars])
            arrives_s = leaves_s + queue.leg_s(place, self.places[next_stop])
            next_delay_s = arrives_s - self.due_s[next_stop]
            comes_later = np.arange(self._width) > after[:, None]
            delay_s = np.where(comes_later, next_delay_s[:, None], delay_s)
        # A ride grows only by as much as its drop-off is delayed more than its pickup.
        rows = np.arange(len(cars))[:, None]
        pickup_delay_s = delay_s[rows, self.boarded_at[cars].clip(0)]
        self.slack_s[cars] -= delay_s - pickup_delay_s
        self.due_s[cars] += delay_s

    def _make_room(self, chosen: Insertions) -> None:
        """Move stops to the right to open two columns, and take the seats between those."""
        cars = chosen.cars
        pickup_after = chosen.pickup_after[:, None]
        dropoff_after = chosen.dropoff_after[:, None]
        boarded_at = self.boarded_at[cars]
        moves_by = (boarded_at > pickup_after).astype(np.intp) + (boarded_at > dropoff_after)
        self.boarded_at[cars] += moves_by

        columns = np.arange(self._width)
        from_pickup_on = columns > pickup_after
        from_dropoff_on = columns > dropoff_after + 1
        # The two new columns begin as copies of those before them.
        old_columns = columns - from_pickup_on - from_dropoff_on
        for name in _TABLES:
            table = getattr(self, name)
            table[cars] = table[cars[:, None], old_columns]
        aboard = from_pickup_on & ~from_dropoff_on
        self.free[cars] -= aboard * self._queue.seats[chosen.riders, None]

    def _write_new_stops(self, chosen: Insertions) -> None:
        queue, riders = self._queue, chosen.riders
        pickup_column = chosen.pickup_after + 1
        pickup = chosen.cars, pickup_column
        self.places[pickup] = queue.origins[riders]
        self.rider_ids[pickup] = queue.ids[riders]
        self.boarded_at[pickup] = PICKUP
        self.due_s[pickup] = chosen.pickup_s
        self.stays_s[pickup] = queue.boarding_s[riders]
        self.slack_s[pickup] = np.minimum(queue.max_detour_s, queue.max_pickup_s - chosen.pickup_s)

        dropoff = chosen.cars, chosen.dropoff_after + 2
        self.places[dropoff] = queue.destinations[riders]
        self.rider_ids[dropoff] = queue.ids[riders]
        self.boarded_at[dropoff] = pickup_column
        self.due_s[dropoff] = chosen.dropoff_s
        self.stays_s[dropoff] = 0
        alone_s = queue.boarding_s[riders] + queue.ride_s[riders]
        self.slack_s[dropoff] = queue.max_detour_s + alone_s - (chosen.dropoff_s - chosen.pickup_s)
