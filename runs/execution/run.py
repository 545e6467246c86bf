"""One run: a policy on one window with one seed, and the function that simulates it."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...scenarios.cache import digest
from ...sim import LimitError, Log
from ...sim.answers import PolicyError, describe
from ...sim.bound import least_mean_wait_s
from ...sim.simulation import Behaviours, Simulation, play
from ...sim.world import Rules, World
from ..features.catalogue import feature_metrics
from ..results.metrics import run_metrics
from ..results.run_files import run_files
from .identity import fingerprint, own_source
from .plugin import Plugin

Outcome = dict[str, bytes] | str
"""The files of a finished run by name, or why it failed."""
OnProgress = Callable[[float], None]

_LONGEST_SLUG = 32


@dataclass(frozen=True)
class Run:
    """All that a worker needs. It holds its own trips and code, and no path."""

    columns: dict[str, Any]
    """The run's settings, as columns of the summary. They are no part of its name."""
    world: World
    rules: Rules
    policy: Plugin
    behaviours: dict[str, Plugin]
    """The other plug-ins, such as the rebalancer, by the names of their settings."""

    @cached_property
    def name(self) -> str:
        """The policy's name, and a hash of the settings, the trips and the code."""
        contents = self.world, self.rules, self.policy, tuple(self.behaviours.items())
        slug = re.sub(r"[^a-z0-9]+", "-", self.policy.label.lower())[:_LONGEST_SLUG].strip("-")
        return f"{slug or 'run'}-{digest(own_source(), *map(fingerprint, contents))}"

    @property
    def has_user_code(self) -> bool:
        return any(plugin.is_user_code for plugin in (self.policy, *self.behaviours.values()))

    def simulation(self) -> Simulation:
        """The run at its start, for any policy to play."""
        behaviours = Behaviours(
            **{name: plugin.unpack() for name, plugin in self.behaviours.items()}
        )
        return Simulation(self.world, self.rules, behaviours)


def execute(run: Run, on_progress: OnProgress = lambda _share: None) -> Outcome:
    """Simulate a run, and report the share that is done after each batch.

    A failure is returned, not raised, so that the other runs go on.
    """
    try:
        log, cpu_s = _simulate(run, on_progress)
        return run_files(log, _metrics(run, log, cpu_s))
    except (PolicyError, LimitError) as error:
        return str(error)
    except MemoryError:
        return "The run ran out of memory. Lower --jobs or --drivers, or use --sample."
    except Exception as error:
        return f"The run of {run.policy.label} failed: {describe(error)}"


def process_died(run: Run) -> Outcome:
    """The outcome of a run whose worker did not survive it."""
    return (
        f"The process died while it ran {run.policy.label}: its code crashed or exited, or memory "
        "ran out."
    )


def _simulate(run: Run, on_progress: OnProgress) -> tuple[Log, float]:
    """The run's log, and the CPU seconds that it took."""
    world = run.world
    world.travel.router.prepare()
    policy = run.policy.unpack()
    # The thread's own clock, as a Dask worker may simulate several runs at once.
    began = time.thread_time()
    simulation = run.simulation()
    if run.policy.yardstick:
        policy = replace(policy, function=policy.function(simulation))

    def on_batch(time_s: float) -> None:
        on_progress((world.lead_in_s + time_s) / (world.lead_in_s + world.last_request_s))

    log = play(simulation, policy, on_batch)
    return log, time.thread_time() - began


def _metrics(run: Run, log: Log, cpu_s: float) -> dict[str, float]:
    metrics = run_metrics(log, run.world.travel.plane) | feature_metrics(log, run.world)
    metrics["cpu_s"] = cpu_s
    # The lower bound does not hold for shared rides.
    if run.policy.yardstick and run.rules.seats == 1:
        moves_when_idle = "idle" in run.behaviours or "rebalancer" in run.behaviours
        stops_half_way = run.rules.pickup_patience_s < np.inf
        metrics["wait_mean_bound_s"] = least_mean_wait_s(
            run.world, run.rules, cars_wander=moves_when_idle or stops_half_way
        )
    return metrics
