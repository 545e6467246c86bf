"""Compiling a loop with Numba, for one signature and with a cache on disk."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache

_Function = TypeVar("_Function", bound=Callable[..., object])

# Numba's names for the types of arguments. Arrays are C-contiguous.
INT = "intp"
FLOAT = "f8"
BOOL = "b1"
INTS = "intp[::1]"
FLOATS = "f8[::1]"
INT_TABLE = "intp[:, ::1]"
FLOAT_TABLE = "f8[:, ::1]"
BOOL_TABLE = "b1[:, ::1]"


def compiled(*arguments: str) -> Callable[[_Function], _Function]:
    """A decorator that compiles for arguments of these Numba types."""
    signature = f"({', '.join(arguments)},)"

    def decorate(function: _Function) -> _Function:
        for clear_cache in (False, True):
            # A damaged cache can raise any exception, so clear it and try once more. A fault in
            # the function itself is raised by the last attempt, below.
            with suppress(Exception):
                if clear_cache:
                    FunctionCache(function).flush()
                return cast(_Function, njit(signature, cache=True, no_cfunc_wrapper=True)(function))
        return cast(_Function, njit(signature)(function))  # Nowhere to write the cache.

    return decorate
