"""One run: what it needs, what it is called, and carrying it out wherever it is sent."""

import re
import sys
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from ...sim import LimitError
from ...sim.answers import PolicyError, describe
from ...sim.engine import Dispatcher, simulate
from ...sim.world import Rules, World
from ..results.folder import digest
from ..results.metrics import run_metrics
from ..results.run_files import run_files
from .plugins import Plugin

Outcome = dict[str, bytes] | str
"""The files of a finished run by name, or why it failed."""


@dataclass(frozen=True)
class Run:
    """All that a worker needs: it holds the run's own trips and code, and no path."""

    columns: dict[str, Any]
    """The run's settings, as columns of the summary."""
    world: World
    world_identity: str
    rules: Rules
    policy: Plugin
    rebalancer: Plugin | None

    @cached_property
    def name(self) -> str:
        """The policy's name, and a hash of the settings, the trips and the code."""
        rebalancer = self.rebalancer.identity if self.rebalancer else ""
        parts = self.world_identity, repr(self.rules), self.policy.identity, rebalancer
        slug = re.sub(r"[^a-z0-9]+", "-", self.policy.label.lower())[:32].strip("-") or "run"
        return f"{slug}-{digest(own_source(), *parts)}"


@cache
def own_source() -> str:
    """A digest of the part of hailsim's code that decides a run's log and figures."""
    packages = ("hailsim.policies", "hailsim.scenarios", "hailsim.sim", "hailsim.runs.results")
    folders = [Path(sys.modules[package].__path__[0]) for package in packages]
    files = [file for folder in folders for file in sorted(folder.rglob("*.py"))]
    return digest(*(file.read_text(encoding="utf-8") for file in files))


def carry_out(run: Run, on_batch: Callable[[float], None] | None = None) -> Outcome:
    """Simulate a run. A failure is returned, not raised, so that the other runs go on."""
    try:
        # What a policy prints must not end up in `--json`.
        with redirect_stdout(sys.stderr):
            return _simulated(run, on_batch)
    except (PolicyError, LimitError) as error:
        return str(error)
    except MemoryError:
        return "The run ran out of memory. Lower --jobs or --drivers, or use --sample."
    except Exception as error:
        return f"The run of {run.policy.label} failed: {describe(error)}"


def _simulated(run: Run, on_batch: Callable[[float], None] | None) -> dict[str, bytes]:
    run.world.travel.router.prepare()
    dispatcher = Dispatcher(
        run.policy.unpack(),
        run.policy.label,
        run.rebalancer.unpack() if run.rebalancer else None,
        run.rebalancer.label if run.rebalancer else "",
    )
    # A thread's own clock, as a Dask worker may carry out several runs at once.
    began = time.thread_time()
    log = simulate(run.world, run.rules, dispatcher, on_batch)
    cpu_s = time.thread_time() - began
    return run_files(log, run_metrics(log, run.world.travel.plane) | {"cpu_s": cpu_s})
