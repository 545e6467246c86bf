"""Compiling a loop with Numba, for one signature and with a cache on disk."""

from collections.abc import Callable
from typing import TypeVar, cast

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., object])


def compiled(*arguments: str) -> Callable[[_Function], _Function]:
    """A decorator that compiles for arguments of these Numba types."""
    signature = f"({', '.join(arguments)},)"

    def decorate(function: _Function) -> _Function:
        try:
            return cast(_Function, njit(signature, cache=True)(function))
        except (RuntimeError, OSError):  # Nowhere to write the cache.
            return cast(_Function, njit(signature)(function))

    return decorate
