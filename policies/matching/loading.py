"""The compiled loops are loaded on first use, so that other policies never import Numba."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Literal, TypeVar

Loops = Literal["compiled", "sparse", "inserting"]
_Policy = TypeVar("_Policy", bound=Callable[..., object])


@cache
def kernels(name: Loops = "compiled") -> ModuleType:
    """A module of compiled loops. The first call compiles it, or reads Numba's cache."""
    return import_module(f".{name}", __package__)


def uses(*names: Loops) -> Callable[[_Policy], _Policy]:
    """Mark the loops that a policy needs. A run loads them before it times the policy."""

    def mark(policy: _Policy) -> _Policy:
        vars(policy)["_hailsim_kernels"] = names
        return policy

    return mark
