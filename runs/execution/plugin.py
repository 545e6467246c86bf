"""A policy or another plug-in, pickled so that any worker can run it."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache

import cloudpickle
from filelock import FileLock

from ...policies.matching import kernels
from ...policies.matching.loading import Loops
from ...scenarios.cache import cache_folder
from ...sim.answers import CheckedPlugin

_COMPILE_LOCK_TIMEOUT_S = 30


@dataclass(frozen=True)
class Plugin:
    """A pickled function, class or object with its options."""

    noun: str
    """Its kind in messages, such as "policy" or "rebalancer"."""
    label: str
    """Its name in outputs."""
    identity: str
    """A hash of its options, its source code and the values that it holds."""
    payload: bytes
    yardstick: bool
    """Whether it is `hindsight`, which builds a policy from the run's future requests."""
    is_user_code: bool
    kernels: tuple[Loops, ...]
    """The Numba kernels that it needs."""

    def unpack(self) -> CheckedPlugin:
        """A fresh copy, so that no run sees the state of another.

        The kernels are loaded now, so that compiling them does not count as the policy's time.
        """
        function, options = cloudpickle.loads(self.payload)
        for name in self.kernels:
            _load_kernels(name)
        return CheckedPlugin.of(function, options, f"{self.noun.capitalize()} {self.label}")


@cache
def _load_kernels(name: Loops) -> None:
    """One process compiles the kernels. The others wait, and then read Numba's cache."""
    lock = FileLock(cache_folder("locks") / name, timeout=_COMPILE_LOCK_TIMEOUT_S)
    with ExitStack() as stack:
        # Without the lock, two processes may both compile. That only costs time.
        with suppress(OSError):
            stack.enter_context(lock)
        kernels(name)
