"""Calling a policy or another plug-in, and checking what it answers."""

import traceback
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..policies.batch import Batch, Floats, Indices
from .limits import LimitError

# Far beyond any city, and well inside the part of the globe that the plane can show.
_FARTHEST_TARGET_M = 1e6
_NOT_INSERTIONS = "returned four things. To share, return routes.answer()."


class PolicyError(ValueError):
    """A policy raised, or gave an answer that cannot be carried out."""


class _BadAnswerError(Exception):
    """What is wrong with an answer, as the end of a sentence about whoever gave it."""


@dataclass(frozen=True)
class CheckedPlugin:
    """A policy or another plug-in whose answers are checked. Errors name it by its title."""

    function: Callable[..., Any]
    title: str
    listener: object = None
    """The object whose hooks are called, where it has them."""

    @classmethod
    def of(cls, target: Callable[..., Any], options: dict[str, Any], title: str) -> Self:
        """Bind the options to a function or an object, or make an instance of a class with them."""
        if makes_instances(target):
            with _errors_named(f"{title}, when it was made,"):
                target, options = _call(partial(target, **options)), {}
        return cls(partial(target, **options), title, target)

    def call_hook(self, hook: str, make_argument: Callable[[], object]) -> None:
        """Call a hook, if the plug-in has it. Only then is its argument made."""
        method = getattr(self.listener, hook, None)
        if method:
            with _errors_named(f"{self.title}, in {hook},"):
                _call(method, make_argument())

    def pairs(self, batch: Batch) -> tuple[Indices, ...]:
        """A policy's rider and driver indices. If it shares rides, also the stops' positions."""
        waiting, offered = len(batch.riders), len(batch.drivers)
        with _errors_named(f"{self.title}, in the batch at {batch.time_s:g} s,"):
            return _answer(_call(self.function, batch), batch, waiting, offered)

    def moves(self, batch: Batch) -> tuple[Indices, Floats]:
        """A rebalancer's driver indices, and their targets' x and y."""
        offered = len(batch.drivers)
        with _errors_named(f"{self.title}, at {batch.time_s:g} s,"):
            drivers, targets = _two_arrays(
                _call(self.function, batch), "driver indices and targets"
            )
            return _indices(drivers, "driver", offered), _points(targets)

    def chances(self, batch: Batch, riders: Indices, drivers: Indices) -> Floats:
        """For each pair, the chance that its driver takes it."""
        with _errors_named(f"{self.title}, at {batch.time_s:g} s,"):
            answer = _call(self.function, batch, riders, drivers)
            with suppress(TypeError, ValueError):
                chances = np.broadcast_to(np.asarray(answer, float), len(riders))
                if ((chances >= 0) & (chances <= 1)).all():
                    return chances
            raise _BadAnswerError(
                f"returned {_shown(answer)}. Return a chance from 0 to 1, or true or false, for "
                f"each of the {len(riders)} pairs."
            )


def makes_instances(target: object) -> bool:
    """Whether it is a class, or a `partial` of one, whose instances can be called."""
    kind = target.func if isinstance(target, partial) else target
    return isinstance(kind, type) and any("__call__" in vars(each) for each in kind.__mro__)


def _call(function: Callable[..., Any], *arguments: object) -> Any:
    try:
        return function(*arguments)
    except LimitError:
        raise
    except (Exception, SystemExit) as error:
        raise _BadAnswerError(f"raised {describe(error)}") from error


def checked(
    answer: tuple[object, ...], batch: Batch, waiting: int, offered: int
) -> tuple[Indices, ...]:
    """Check an answer that was given to `Simulation.step`, and return it as indices."""
    with _errors_named("The policy"):
        return _answer(answer, batch, waiting, offered)


@contextmanager
def _errors_named(who: str) -> Iterator[None]:
    """Turn a bad answer in this block into a `PolicyError` that says who gave it."""
    try:
        yield
    except _BadAnswerError as fault:
        raise PolicyError(f"{who} {fault}") from fault.__cause__


def fault_origin(error: PolicyError) -> Hashable:
    """What the errors of one bug have in common: their type, and the lines that raised them."""
    fault = error.__context__
    if isinstance(fault, _BadAnswerError):
        # The cause is the plug-in's own exception. With none, a check of its answer failed.
        source = fault.__cause__ or fault
        frames = list(traceback.walk_tb(source.__traceback__))
    else:
        source = error
        frames = list(traceback.walk_tb(error.__traceback__))[-1:]
    return type(source).__name__, tuple((frame.f_code.co_name, line) for frame, line in frames)


def _answer(answer: object, batch: Batch, waiting: int, offered: int) -> tuple[Indices, ...]:
    """A policy's answer as arrays: riders and drivers, or the four parts of `Routes.answer()`.

    `waiting` and `offered` were counted before the call, as a policy may change its batch.
    """
    if batch.routes and isinstance(answer, tuple) and len(answer) == 4:
        try:
            parts = [np.asarray(part) for part in answer]
        except ValueError:  # A part has rows of different lengths.
            raise _BadAnswerError(_NOT_INSERTIONS) from None
        same_length = all(part.shape == (parts[0].size,) for part in parts)
        integers = all(part.dtype.kind in "iu" for part in parts if part.size)
        if not (same_length and integers):
            raise _BadAnswerError(_NOT_INSERTIONS)
        # A car may get several riders here. `Sharing.insert` checks the cars and the positions.
        cars_and_positions = [part.astype(np.intp) for part in parts[1:]]
        return _indices(parts[0], "rider", waiting), *cars_and_positions
    riders, drivers = _two_arrays(answer, "rider indices and driver indices")
    rider_indices = _indices(riders, "rider", waiting)
    driver_indices = _indices(drivers, "driver", offered)
    return rider_indices, driver_indices


def describe(error: BaseException) -> str:
    """An error in a user's code in one line, with the last line of theirs that ran."""
    # cloudpickle blanks the file name in a function's code, but keeps its module's.
    frames = [
        (frame.f_globals.get("__file__") or frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    # The first frame is our own call. The second is in the user's file.
    if len(frames) < 2:
        return f"{type(error).__name__}: {error}"
    user_file = frames[1][0]
    last_line = [line for file, line in frames[1:] if file == user_file][-1]
    return f"{type(error).__name__}: {error} ({Path(user_file).name}, line {last_line})"


def _shown(answer: object) -> str:
    """The start of an answer, on one line, for an error message."""
    return " ".join(repr(answer).split())[:60]


def _two_arrays(answer: Any, wanted: str) -> tuple[NDArray[Any], NDArray[Any]]:
    try:
        first, second = (np.array(part) for part in answer)
        lengths = len(first), len(second)
    except (TypeError, ValueError):
        raise _BadAnswerError(
            f"returned {_shown(answer)}. Return two sequences: {wanted}."
        ) from None
    if lengths[0] != lengths[1]:
        raise _BadAnswerError(
            f"returned {wanted} of lengths {lengths[0]} and {lengths[1]}. They must pair up."
        )
    return first, second


def _indices(values: NDArray[Any], what: str, count: int) -> Indices:
    if not values.size:
        return np.empty(0, np.intp)
    if values.ndim != 1 or values.dtype.kind not in "iu":
        raise _BadAnswerError(
            f"returned {what} indices of type {values.dtype} and shape {values.shape}. "
            "Return a flat sequence of integers."
        )
    if values.min() < 0 or values.max() >= count:
        wrong = values[(values < 0) | (values >= count)][0]
        raise _BadAnswerError(f"named {what} {wrong}. This batch has {what}s 0 to {count - 1}.")
    indices = values.astype(np.intp)
    uses = np.bincount(indices)
    if uses.max() > 1:
        raise _BadAnswerError(
            f"booked {what} {uses.argmax()} twice. Name each {what} at most once."
        )
    return indices


def _points(values: NDArray[Any]) -> Floats:
    if not values.size:
        return np.empty((0, 2))
    is_table = values.ndim == 2 and values.shape[1] >= 2 and values.dtype.kind in "iuf"
    if not is_table or not (np.abs(values[:, :2]) < _FARTHEST_TARGET_M).all():
        raise _BadAnswerError("returned unusable targets. Return rows of x and y in metres.")
    return values[:, :2].astype(float)
