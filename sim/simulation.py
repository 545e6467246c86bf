"""One run, a batch at a time."""

from collections.abc import Callable
from time import thread_time
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..policies.batch import Batch, Indices, Policy
from . import limits
from .answers import CheckedPlugin, PolicyError, checked
from .city import City
from .dispatcher import Dispatcher
from .features import Features
from .hooks import OutcomeReporter, Outcomes, Start
from .log import ZONES, BatchRow, Log, batch_table
from .repositioning import Repositioning
from .world import Rules, Stream, World


class Behaviours(NamedTuple):
    """Who else decides, beside the policy. Each is named as its setting."""

    rebalancer: CheckedPlugin | None = None
    idle: CheckedPlugin | None = None
    accept: CheckedPlugin | None = None


class PendingBatch(NamedTuple):
    """A batch that awaits its answer."""

    batch: Batch
    offered: Indices
    """The batch's drivers. A policy may have written to the batch's own copy."""
    asked_at_cpu_s: float


class Simulation:
    """A run whose decisions are yours. `hailsim.runs.simulate` makes one.

    Call `observe` and `step` in turns until `observe` returns None, and then `log`.
    """

    def __init__(self, world: World, rules: Rules, behaviours: Behaviours | None = None) -> None:
        span_s = world.lead_in_s + world.last_request_s
        limits.check_run(rules.drivers, len(world.requests), span_s / rules.batch_s)
        behaviours = behaviours or Behaviours()
        self._city = City(world, rules)
        self._dispatcher = Dispatcher(self._city)
        self._features = Features.of(self._dispatcher, behaviours.accept)
        self._dispatcher.features = [feature for feature in self._features if feature.active]
        self._repositioning = Repositioning(
            self._dispatcher, behaviours.rebalancer, behaviours.idle
        )
        self._reporter = OutcomeReporter(self._city.riders)
        self._rows: list[BatchRow] = []
        self._pending: PendingBatch | None = None
        self._over = False
        for plugin in behaviours:
            if plugin:
                plugin.call_hook("on_start", lambda: self.start)

    @property
    def start(self) -> Start:
        """What a policy's `on_start` is given."""
        world, rules = self._city.world, self._city.rules
        return Start(
            drivers=rules.drivers,
            warmup_s=world.warmup_s,
            duration_s=world.duration_s,
            clock_s=world.clock_s,
            rng=rules.rng(Stream.START),
            lat_lon=world.travel.plane.to_lat_lon,
        )

    def observe(self) -> Batch | None:
        """The next batch that has both riders and drivers, or None when the run is over.

        Until `step` has answered it, this is the same batch again.
        """
        city, sharing = self._city, self._features.sharing
        while self._pending is None and not self._over:
            limits.check_batches(city.batches_done)
            city.advance()
            waiting, offered = city.riders.waiting, city.fleet.offered()
            if len(waiting) and (len(offered) or sharing.can_use_busy_cars):
                batch = self._dispatcher.batch(offered, Stream.POLICY)
                sharing.offer_routes(batch)
                # A thread's own clock, as a Dask worker may carry out several runs at once.
                self._pending = PendingBatch(batch, offered, thread_time())
            else:
                self._end_batch(BatchRow(city.now_s, len(waiting), len(offered)))
        return self._pending.batch if self._pending else None

    def step(self, riders: ArrayLike, drivers: ArrayLike, *places: ArrayLike) -> None:
        """Match the observed batch's riders and drivers at these indices, pair by pair.

        To share rides, give all of `Routes.answer()`. A bad answer raises `PolicyError` and changes
        nothing.
        """
        if self._pending is None:
            raise PolicyError("There is no batch to answer. Step once for each batch of observe().")
        batch, offered, asked_at_cpu_s = self._pending
        cpu_s = thread_time() - asked_at_cpu_s
        waiting = len(self._city.riders.waiting)
        rows, columns, *positions = checked(
            (riders, drivers, *places), batch, waiting, len(offered)
        )
        if positions:
            tally = self._features.sharing.insert(rows, columns, np.column_stack(positions))
            offered = self._city.fleet.on_shift
        else:
            tally = self._dispatcher.match(offered, rows, columns)
        self._pending = None
        row = BatchRow(
            self._city.now_s,
            waiting,
            len(offered),
            matched=tally.matched,
            out_of_reach=len(rows) - tally.matched - tally.declined,
            declined=tally.declined,
            hedge=batch.hedge,
            guarantee=batch.guarantee,
            fallback_reason=batch.fallback_reason,
            policy_cpu_s=cpu_s,
        )
        self._end_batch(row)

    def outcomes(self) -> Outcomes:
        """What has become of the riders since the last call, up to the next batch."""
        return self._reporter.report(self._city.now_s if self.observe() else np.inf)

    def play(self, policy: Policy) -> Log:
        """Have a policy answer every batch, with its hooks called as `compare` calls them.

        An object is not copied, so it keeps what it learns.
        """
        return play(self, CheckedPlugin.of(policy, {}, "The policy"))

    def log(self) -> Log:
        """What happened, once the run is over."""
        if self.observe() is not None:
            raise PolicyError("The run is not over. Step until observe() returns None.")
        city, world = self._city, self._city.world
        labels = world.requests.labels
        riders = city.riders.columns()
        riders |= dict.fromkeys(ZONES, pd.Series(index=labels.index, dtype="string"))
        legs = city.fleet.log.columns(world.travel.plane, until_s=self._rows[-1].time_s)
        for feature in self._features:
            riders |= feature.rider_columns()
            legs |= feature.driver_columns(legs["driver"])
        return Log(
            riders=pd.DataFrame(riders | dict(labels)),
            drivers=pd.DataFrame(legs, copy=False),
            batches=batch_table(self._rows),
            warmup_s=world.warmup_s,
            duration_s=world.duration_s,
        )

    def _end_batch(self, row: BatchRow) -> None:
        """Let features and idle cars act. After the last batch, drivers finish what they have."""
        city = self._city
        for feature in self._dispatcher.features:
            feature.after_matching()
        requests_go_on = row.time_s < city.world.last_request_s
        if requests_go_on:
            repositioned = self._repositioning.rebalance()
            row = row._replace(repositioned=repositioned, drifted=self._repositioning.drift())
        self._rows.append(row)
        city.batches_done += 1
        if not requests_go_on and city.riders.all_matched_or_cancelled:
            city.env.run()
            self._over = True


def oracle_state(run: Simulation) -> tuple[City, Features]:
    """The inside of a run, which holds its future. It is for the yardsticks alone."""
    return run._city, run._features


def play(
    run: Simulation, policy: CheckedPlugin, on_batch: Callable[[float], None] = lambda _time_s: None
) -> Log:
    """Have a policy answer every batch of a run. `on_batch` is given the time of each."""
    policy.call_hook("on_start", lambda: run.start)
    while (batch := run.observe()) is not None:
        policy.call_hook("on_outcomes", run.outcomes)
        run.step(*policy.pairs(batch))
        on_batch(batch.time_s)
    policy.call_hook("on_outcomes", run.outcomes)
    return run.log()
