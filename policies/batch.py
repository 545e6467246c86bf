"""What a policy sees: one batch of waiting riders and offered drivers."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .matching import Floats as Floats
from .matching import Indices as Indices
from .routes import Routes

Flags = NDArray[np.bool_]
Pairs = tuple[Indices, Indices]
"""Rider indices and driver indices, as `scipy.optimize.linear_sum_assignment` returns them."""

Hedge = Literal["full", "thinned", "fallback"]

OUT_OF_REACH_S = 1e6
"""Stands in `pickup_s` for a pair that is barred, unfit or too far apart. It is finite because
SciPy's solver raises when `inf` leaves no full matching. The engine leaves it unmatched."""


# Stands for a column that a batch built by hand leaves out.
_left_out: Callable[[], Any] = partial(np.empty, 0)
_RIDER_COLUMNS = ("riders", "waited_s", "rider_ids", "destinations", "ride_s")
_DRIVER_COLUMNS = ("drivers", "ready_s", "driver_ids", "idle_s", "paid_s")


class Candidates(NamedTuple):
    """The nearest drivers of some riders, with a row for each rider.

    From `Batch.riders_near` the two sides are swapped: `drivers` then holds riders.
    """

    drivers: Indices
    pickup_s: Floats
    """As in `Batch.pickup_s`, for just these pairs."""
    beyond_s: Floats
    """No other driver can pick the rider up sooner. Infinite if no other can at all."""


@dataclass(kw_only=True, eq=False)
class Batch:
    """One decision of a policy. The costly parts are computed when first asked for.

    A *place* is a row that starts with metres east and north of the area's centre. A travel
    model may append columns of its own, so pass whole rows to `travel_s`.
    """

    riders: Floats
    """Places of the waiting riders, in order of request."""
    drivers: Floats
    """Places of the offered drivers. A *chained* driver is offered while still on a ride, and is
    shown where that ride ends."""
    waited_s: Floats
    """How long each rider has waited so far."""
    ready_s: Floats
    """Time until each offered driver can set off: 0 unless chained."""
    travel_s: Callable[[Floats, Floats], Floats]
    """`travel_s(origins, destinations)`: driving times, with a row for each destination."""
    expected: Callable[[float], Sequence[Floats]]
    """`expected(horizon_s)`: for each scenario of the forecast, the places of the riders who
    will request within that time."""
    rider_ids: Indices = field(default_factory=_left_out)
    driver_ids: Indices = field(default_factory=_left_out)
    """The numbers that the logs use. They stay the same from batch to batch."""
    destinations: Floats = field(default_factory=_left_out)
    ride_s: Floats = field(default_factory=_left_out)
    """The travel model's estimate of each ride."""
    idle_s: Floats = field(default_factory=_left_out)
    """How long each driver has been on shift since the last ride: 0 if chained."""
    paid_s: Floats = field(default_factory=_left_out)
    """How long each driver has had a rider aboard so far."""
    leg_s: Callable[[Floats, Floats], Floats] | None = None
    """`leg_s(origins, destinations)`: as `travel_s`, but from origin i to destination i only."""
    least_s: Callable[[Floats, Floats], Floats] | None = None
    """`least_s(places, metres)`: a lower bound on the time of any drive that starts or ends at
    each place and covers at least that straight distance."""
    due_in_s: Callable[[float], Sequence[Floats]] | None = None
    """`due_in_s(horizon_s)`: how soon each rider of `expected` will request."""
    patience_s: float = np.inf
    """How long nearly every rider waits for a match before cancelling."""
    incoming: Callable[[], tuple[Floats, Floats]] = lambda: (np.empty((0, 2)), np.empty(0))
    """`incoming()`: where the drivers not on offer will be free, and an estimate of how soon."""
    time_s: float = 0.0
    interval_s: float = 60.0
    """The time until the next batch."""
    max_pickup_s: float = np.inf
    barred: Pairs = field(default_factory=lambda: (np.empty(0, np.intp), np.empty(0, np.intp)))
    """Rider and driver indices of pairs that cannot be made, such as those already declined."""
    needs: Mapping[str, Flags] = field(default_factory=dict)
    """By name, which riders can take only a car with that feature."""
    features: Mapping[str, Flags] = field(default_factory=dict)
    """By the same names, which offered drivers have it."""
    incoming_features: Callable[[], Mapping[str, Flags]] = dict
    """`incoming_features()`: as `features`, for the drivers of `incoming()`."""
    need_shares: Mapping[str, float] = field(default_factory=dict)
    """The share of the riders so far who have had each need."""
    routes: Callable[[], Routes] | None = None
    """`routes()`: every car's stops, to insert riders into. None unless seats are shared."""
    metric: bool = True
    """Whether travel times are symmetric and obey the triangle inequality, as guarantees need."""
    seed: Sequence[int] = (0,)
    """The seed of `rng`."""
    recent: Callable[[float], Sequence[Floats]] | None = None
    """`recent(span_s)`: the places of the requests in each of today's last two such spans. None
    unless the forecast comes from other days."""

    hedge: Hedge | None = field(default=None, init=False)
    """Set by a policy that looks ahead, for the log: how much of the forecast it could use."""
    guarantee: str | None = field(default=None, init=False)
    """Set by a policy, for the log: the bound that holds for this decision, if any."""
    fallback_reason: str | None = field(default=None, init=False)
    """Set by `fall_back`, for the log."""

    def __post_init__(self) -> None:
        """Fill in the columns that a batch built by hand leaves out."""
        riders, drivers = len(self.riders), len(self.drivers)
        defaults: list[tuple[str, int, Callable[[int], Any]]] = [
            ("rider_ids", riders, np.arange),
            ("driver_ids", drivers, np.arange),
            ("destinations", riders, lambda _count: np.array(self.riders)),
            ("ride_s", riders, np.zeros),
            ("idle_s", drivers, np.zeros),
            ("paid_s", drivers, np.zeros),
        ]
        misfits = []
        for name, count, default in defaults:
            length = len(getattr(self, name))
            if length != count:
                setattr(self, name, default(count))
            if length not in (0, count):
                misfits.append(name)
        fitting = {
            name: flags
            for name, flags in self.needs.items()
            if (len(flags), len(self.features[name])) == (riders, drivers)
        }
        if len(fitting) < len(self.needs):
            misfits.append("needs")
        self.needs = fitting
        self.features = {name: has for name, has in self.features.items() if len(has) == drivers}
        if misfits:
            warnings.warn(
                f"This batch has {riders} riders and {drivers} drivers, so the given "
                f"{', '.join(misfits)} do not fit and are reset. To take a part of a batch with "
                "all its columns, call batch.subset(riders, drivers).",
                stacklevel=3,
            )

    def subset(self, riders: ArrayLike | None = None, drivers: ArrayLike | None = None) -> Self:
        """A batch of some of the riders and drivers, given as indices or as a mask. None is all.

        Ids, needs and barred pairs carry over. The forecast and `incoming` stay those of the whole
        city. The part has no `routes`, and its answers are indices into the part.
        """
        rows, columns = _chosen(riders, len(self.riders)), _chosen(drivers, len(self.drivers))
        cut: dict[str, Any] = {name: getattr(self, name)[rows] for name in _RIDER_COLUMNS}
        cut |= {name: getattr(self, name)[columns] for name in _DRIVER_COLUMNS}
        barred_rows = _new_positions(rows, len(self.riders))[self.barred[0]]
        barred_columns = _new_positions(columns, len(self.drivers))[self.barred[1]]
        kept = (barred_rows >= 0) & (barred_columns >= 0)
        part = replace(
            self,
            **cut,
            barred=(barred_rows[kept], barred_columns[kept]),
            needs={name: flags[rows] for name, flags in self.needs.items()},
            features={name: flags[columns] for name, flags in self.features.items()},
            routes=None,
        )
        if "pickup_s" in vars(self):  # A policy may have changed it.
            part.pickup_s = self.pickup_s[np.ix_(rows, columns)]
        return part

    def fall_back(self, reason: str) -> None:
        """Record that the policy answers this batch by a simpler rule, and why.

        The reason completes "It fell back because …". The verdict quotes it if the policy
        usually falls back.
        """
        self.hedge, self.fallback_reason = "fallback", reason

    @classmethod
    def on_plane(
        cls,
        *,
        riders: ArrayLike,
        drivers: ArrayLike,
        scenarios: Sequence[ArrayLike] = (),
        waited_s: ArrayLike | None = None,
    ) -> Self:
        """A batch of `[x, y]` points, for trying a policy by hand. A distance of 1 takes 1 s."""
        rider_xy, driver_xy, *futures = (
            np.asarray(points, dtype=float).reshape(-1, 2)
            for points in (riders, drivers, *scenarios)
        )
        return cls(
            riders=rider_xy,
            drivers=driver_xy,
            waited_s=np.zeros(len(rider_xy)) if waited_s is None else np.asarray(waited_s, float),
            ready_s=np.zeros(len(driver_xy)),
            travel_s=lambda origins, destinations: cdist(destinations, origins),
            expected=lambda _horizon_s: futures,
        )

    @cached_property
    def pickup_s(self) -> Floats:
        """Waiting riders × offered drivers: the time from now until the pickup."""
        seconds = self.travel_s(self.drivers, self.riders)
        if self.ready_s.any():
            seconds += self.ready_s
        if self.max_pickup_s < np.inf:
            seconds[seconds > self.max_pickup_s] = OUT_OF_REACH_S
        seconds[self.barred] = OUT_OF_REACH_S
        for name, flags in self.needs.items():
            seconds[np.ix_(flags, ~self.features[name])] = OUT_OF_REACH_S
        return seconds

    def candidates(self, count: int, riders: ArrayLike | None = None) -> Candidates:
        """The `count` nearest drivers of each rider, or of those given, in a straight line.

        In a large city this costs far less than `pickup_s`.
        """
        rows = np.arange(len(self.riders)) if riders is None else np.asarray(riders, np.intp)
        if count >= len(self.drivers) or not self.is_sparse:
            everyone = np.broadcast_to(np.arange(len(self.drivers)), (len(rows), len(self.drivers)))
            seconds = (
                self.pickups_s(rows[:, None], everyone) if self.is_sparse else self.pickup_s[rows]
            )
            return Candidates(everyone, seconds, np.full(len(rows), np.inf))
        drivers, beyond_s = self._nearest(self._driver_tree, self.riders[rows], count, 0.0)
        return Candidates(drivers, self.pickups_s(rows[:, None], drivers), beyond_s)

    def riders_near(self, count: int, drivers: Indices) -> Candidates:
        """The `count` nearest riders of each of these drivers. Use it when drivers are scarce."""
        ready_s = self.ready_s[drivers]
        riders, beyond_s = self._nearest(self._rider_tree, self.drivers[drivers], count, ready_s)
        return Candidates(riders, self.pickups_s(riders, drivers[:, None]), beyond_s)

    @property
    def is_sparse(self) -> bool:
        """Whether single pairs are timed without the whole `pickup_s` matrix.

        Once that matrix exists it is always used, as a policy may have changed it.
        """
        return bool(self.leg_s and self.least_s) and "pickup_s" not in vars(self)

    @cached_property
    def _driver_tree(self) -> KDTree:
        return KDTree(self.drivers[:, :2], balanced_tree=False, compact_nodes=False)

    @cached_property
    def _rider_tree(self) -> KDTree:
        return KDTree(self.riders[:, :2], balanced_tree=False, compact_nodes=False)

    def _nearest(
        self, tree: KDTree, places: Floats, count: int, ready_s: Floats | float
    ) -> tuple[Indices, Floats]:
        """Each place's nearest points in the tree, and a lower bound on all other pickup times."""
        assert self.least_s is not None
        if count >= tree.n:
            return np.tile(np.arange(tree.n), (len(places), 1)), np.full(len(places), np.inf)
        # One more is looked up than is returned. Its distance gives the bound.
        metres, found = map(np.asarray, tree.query(places[:, :2], count + 1))
        beyond_s = ready_s + self.least_s(places, metres[:, -1])
        return found[:, :-1], np.where(beyond_s > self.max_pickup_s, np.inf, beyond_s)

    def pickups_s(self, riders: Indices, drivers: Indices) -> Floats:
        """`pickup_s[riders, drivers]`, without computing the whole matrix."""
        if not self.is_sparse:
            return self.pickup_s[riders, drivers]
        assert self.leg_s is not None
        riders, drivers = np.broadcast_arrays(riders, drivers)
        ends = self.drivers.take(drivers.ravel(), axis=0), self.riders.take(riders.ravel(), axis=0)
        seconds = self.leg_s(*ends).reshape(riders.shape) + self.ready_s[drivers]
        out = seconds > self.max_pickup_s
        if self.needs:
            out |= ~fit(self.needs, self.features, riders, drivers)
        if len(self.barred[0]):
            # Each pair is compared as one number: its index in the flattened matrix.
            width = len(self.drivers)
            out |= np.isin(riders * width + drivers, self.barred[0] * width + self.barred[1])
        seconds[out] = OUT_OF_REACH_S
        return seconds

    def drives_s(self, origins: Floats, destinations: Floats, which: Indices) -> Floats:
        """To each destination, the driving times from the origins in its row of `which`."""
        if self.leg_s is None:
            return np.take_along_axis(self.travel_s(origins, destinations), which, axis=1)
        ends = destinations.repeat(which.shape[1], axis=0)
        return self.leg_s(origins.take(which.ravel(), axis=0), ends).reshape(which.shape)

    @cached_property
    def rng(self) -> np.random.Generator:
        """A generator seeded by the run and the batch."""
        return np.random.default_rng(self.seed)

    @cached_property
    def forecast(self) -> "Forecast":
        """The riders who may request before the next batch."""
        return Forecast(self, self.expected(self.interval_s))


class Forecast:
    """The riders of the next batch, in the two forms that robust policies use.

    Either one of `scenarios` comes true, or any `k` riders of the `universe` do.
    """

    def __init__(self, batch: Batch, scenarios: Sequence[Floats]) -> None:
        # It keeps no reference to the batch. The cycle would keep large matrices in memory.
        self._travel_s, self._drivers = batch.travel_s, batch.drivers
        self._ready_s = np.maximum(batch.ready_s - batch.interval_s, 0)
        self.universe: Floats = np.concatenate([batch.riders[:0], *scenarios])
        """Places of the riders of all scenarios, pooled."""
        ends = np.cumsum([len(scenario) for scenario in scenarios], dtype=np.intp)
        self.scenarios: tuple[Indices, ...] = tuple(
            np.arange(end - len(scenario), end)
            for scenario, end in zip(scenarios, ends, strict=True)
        )
        """For each scenario, its riders' rows in the universe."""
        self.k: int = int(np.ceil(len(self.universe) / max(len(scenarios), 1)))
        """The budget: the scenarios' mean size."""

    @cached_property
    def pickup_s(self) -> Floats:
        """Universe × offered drivers: the time from the next batch until the pickup."""
        seconds = self._travel_s(self._drivers, self.universe)
        if self._ready_s.any():
            seconds += self._ready_s
        return seconds

    @cached_property
    def between_s(self) -> Floats:
        """Universe × universe: driving times."""
        return self._travel_s(self.universe, self.universe)


def _chosen(selection: ArrayLike | None, count: int) -> Indices:
    """Indices or a mask, as indices."""
    if selection is None:
        return np.arange(count)
    values = np.asarray(selection)
    chosen: Indices = np.arange(count)[values if values.size else []]
    return chosen


def _new_positions(chosen: Indices, count: int) -> Indices:
    """For each old index, its position among the chosen ones, or −1."""
    positions = np.full(count, -1, np.intp)
    positions[chosen] = np.arange(len(chosen))
    return positions


def fit(
    needs: Mapping[str, Flags], features: Mapping[str, Flags], riders: Indices, drivers: Indices
) -> Flags:
    """Whether each of these drivers has all that the rider in the same position needs."""
    fits = np.ones(np.broadcast(riders, drivers).shape, bool)
    for name, flags in needs.items():
        fits &= ~flags[riders] | features[name][drivers]
    return fits


Policy = Callable[[Batch], tuple[ArrayLike, ...]]
"""Answers a batch with rider indices and driver indices or, to share, with `Routes.answer()`."""

Rebalancer = Callable[[Batch], tuple[ArrayLike, ArrayLike]]
"""Answers a batch of the standing drivers with driver indices and their targets' x and y."""
