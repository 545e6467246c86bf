"""One run, a batch at a time."""

from collections.abc import Callable
from functools import partial
from time import thread_time
from typing import NamedTuple

import numpy as np
import simpy
from numpy.typing import ArrayLike

from ..policies.batch import Batch, Floats, Indices
from . import limits
from .answers import Decider, PolicyError, checked_pairs
from .fleet import Fleet
from .log import BatchRow, Log, batch_table
from .riders import Riders
from .world import SAME_INSTANT_S, Rules, World

# Separate random streams, so that a policy's draws never change the fleet or the riders.
_FLEET, _PATIENCE, _POLICY, _REBALANCER = range(4)


class _Question(NamedTuple):
    """A batch that awaits its answer, with what the run must not take from a user's hands."""

    batch: Batch
    offered: Indices
    asked_at_cpu_s: float


class Simulation:
    """A run whose decisions are yours. `hailsim.runs.simulate` makes one.

    Call `observe` and `step` in turns until `observe` returns None, and then `log`.
    """

    def __init__(self, world: World, rules: Rules, rebalancer: Decider | None = None) -> None:
        limits.check_run(rules.drivers, len(world.requests), world.duration_s / rules.batch_s)
        self._world, self._rules, self._rebalancer = world, rules, rebalancer
        self._env = env = simpy.Environment()
        patience_s = rules.patience.draw(len(world.requests), self._rng(_PATIENCE))
        self._riders = Riders(world, patience_s)
        # Drawn with replacement, so that a larger fleet is the smaller one and some more.
        drawn = self._rng(_FLEET).integers(len(world.start_places), size=rules.drivers)
        self._fleet = Fleet(env, world, rules, self._riders, world.start_places[drawn])
        env.process(self._fleet.work_shifts())
        self._rows: list[BatchRow] = []
        self._question: _Question | None = None
        self._over = False

    def observe(self) -> Batch | None:
        """The next batch that has both riders and drivers, or None when the run is over.

        Until `step` has answered it, this is the same batch again.
        """
        while self._question is None and not self._over:
            limits.check_batches(len(self._rows))
            self._run_until(self._now_s)
            self._riders.line_up(self._now_s)
            self._fleet.track()
            offered = self._fleet.offered()
            if len(self._riders.waiting) and len(offered):
                # A thread's own clock, as a Dask worker may carry out several runs at once.
                self._question = _Question(self._batch(offered, _POLICY), offered, thread_time())
            else:
                self._close(BatchRow(self._now_s, len(self._riders.waiting), len(offered)))
        return self._question.batch if self._question else None

    def step(self, riders: ArrayLike, drivers: ArrayLike) -> None:
        """Match the observed batch's riders and drivers at these indices, pair by pair.

        A bad answer raises `PolicyError` and changes nothing.
        """
        if self._question is None:
            raise PolicyError("There is no batch to answer. Step once for each batch of observe().")
        (batch, offered, asked_at_cpu_s), waiting = self._question, self._riders.waiting
        cpu_s = thread_time() - asked_at_cpu_s
        rows, columns = checked_pairs(riders, drivers, len(waiting), len(offered))
        self._question = None
        matched = self._match(waiting[rows], offered[columns])
        row = BatchRow(self._now_s, len(waiting), len(offered), matched, len(rows) - matched)
        self._close(row._replace(hedge=batch.hedge, guarantee=batch.guarantee, policy_cpu_s=cpu_s))

    def log(self) -> Log:
        """What happened, once the run is over."""
        if self.observe() is not None:
            raise PolicyError("The run is not over. Step until observe() returns None.")
        world = self._world
        until_s = self._rows[-1].time_s
        return Log(
            riders=self._riders.table(),
            drivers=self._fleet.log.table(world.travel.plane, until_s),
            batches=batch_table(self._rows),
            warmup_s=world.warmup_s,
            duration_s=world.duration_s,
        )

    @property
    def _now_s(self) -> float:
        """The time of the batch at hand."""
        return len(self._rows) * self._rules.batch_s

    def _run_until(self, now_s: float) -> None:
        """A batch comes last at its instant: after drop-offs, requests and cancellations."""
        env = self._env
        env.timeout(max(now_s - env.now, 0))
        peek, step, last_s = env.peek, env.step, now_s + SAME_INSTANT_S
        while peek() <= last_s:
            step()

    def _let_drivers_set_off(self) -> None:
        """Events keep their order within an instant, so drivers react and nothing more happens."""
        self._env.run(self._env.timeout(0))

    def _close(self, row: BatchRow) -> None:
        """End a batch. After the last, the drivers finish what they have."""
        self._rows.append(row._replace(repositioned=self._rebalance()))
        if row.time_s >= self._world.duration_s and self._riders.settled:
            self._env.run()
            self._over = True

    def _match(self, riders: Indices, drivers: Indices) -> int:
        """Carry out the pairs that are within reach, and count them."""
        if not len(riders):
            return 0
        world, fleet, now_s = self._world, self._fleet, self._now_s
        origins = world.requests.pickups.origins[riders]
        drive_s, drive_m = world.travel.router.legs(fleet.places[drivers], origins)
        drive_s = drive_s * world.hour_factor(now_s)
        near = fleet.ready_s(drivers) + drive_s <= self._rules.max_pickup_s
        riders, drivers = riders[near], drivers[near]
        self._riders.match(riders, drivers, now_s)
        fleet.fetch(drivers, riders, drive_s[near], drive_m[near])
        self._let_drivers_set_off()
        return len(riders)

    def _rebalance(self) -> int:
        """Let the rebalancer move standing drivers while requests still come, and count them."""
        if self._rebalancer is None or self._now_s >= self._world.duration_s:
            return 0
        standing = self._fleet.standing()
        if not len(standing):
            return 0
        drivers, xy = self._rebalancer.moves(self._batch(standing, _REBALANCER))
        if len(drivers):
            self._fleet.reposition(standing[drivers], self._world.travel.router.locate(xy))
            self._let_drivers_set_off()
        return len(drivers)

    def _batch(self, drivers: Indices, stream: int) -> Batch:
        world, rules, riders, fleet = self._world, self._rules, self._riders, self._fleet
        now_s, waiting, ready_s = self._now_s, riders.waiting, fleet.ready_s(drivers)
        hour_factor = float(world.hour_factor(now_s))
        return Batch(
            riders=world.requests.pickups.origins[waiting],
            drivers=fleet.places[drivers],
            waited_s=now_s - riders.requested_s[waiting],
            ready_s=ready_s,
            rider_ids=waiting.copy(),
            driver_ids=drivers.copy(),
            destinations=world.requests.destinations[waiting],
            ride_s=riders.direct_s[waiting] * hour_factor,
            idle_s=fleet.idle_s(drivers),
            paid_s=fleet.paid_s(drivers),
            travel_s=partial(self._travel_s, hour_factor),
            expected=partial(world.forecaster.expected, now_s),
            incoming=partial(fleet.incoming, drivers),
            time_s=now_s,
            interval_s=rules.batch_s,
            max_pickup_s=rules.max_pickup_s,
            metric=world.travel.router.metric
            and rules.max_pickup_s == np.inf
            and not ready_s.any(),
            seed=(*rules.seed, stream, len(self._rows)),
        )

    def _travel_s(self, hour_factor: float, origins: Floats, destinations: Floats) -> Floats:
        limits.check_pairs(len(destinations), len(origins))
        seconds = self._world.travel.router.matrix(origins, destinations)
        if hour_factor != 1:
            seconds *= hour_factor
        return seconds

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([*self._rules.seed, stream])


def play(
    run: Simulation, policy: Decider, on_batch: Callable[[float], None] = lambda _time_s: None
) -> Log:
    """Have a policy answer every batch of a run."""
    while (batch := run.observe()) is not None:
        on_batch(batch.time_s)
        run.step(*policy.pairs(batch))
    return run.log()
