"""A hash of the values that a user's policy holds, so that new weights never get an old result."""

import inspect
import io
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ...scenarios.cache import digest
from .user_code import Found, Pickler, is_user_module, pickling_by_value


def state_hash(found: Found, options: dict[str, Any]) -> str:
    """Changes with any value that a callable holds, and with the files that its options name."""
    stream = io.BytesIO()
    with pickling_by_value(found.user_modules):
        _StablePickler(stream, found).dump(found.function)
    files = _named_files([*options.values(), *_held_values(found.function)])
    return digest(stream.getvalue(), *(digest(file.read_bytes()) for file in files))


def _held_values(function: object) -> list[object]:
    """The arguments of a `functools.partial`, and the attributes of an object."""
    values = [*getattr(function, "args", ()), *getattr(function, "keywords", {}).values()]
    if not inspect.isclass(function):
        values += getattr(function, "__dict__", {}).values()
    return values


def _named_files(values: Iterable[object]) -> Iterator[Path]:
    """The files that any of these values name, and those in the folders that they name."""
    for value in values:
        if not isinstance(value, str | os.PathLike):
            continue
        # Unlike Path's methods, these take any text without raising.
        text = os.path.expanduser(value)  # noqa: PTH111
        if os.path.isfile(text):  # noqa: PTH113
            yield Path(text)
        # A checkpoint may be a folder, but one that holds the working folder holds results too.
        elif os.path.isdir(text) and not Path.cwd().is_relative_to(Path(text).resolve()):  # noqa: PTH112
            yield from filter(Path.is_file, sorted(Path(text).rglob("*")))


class _StablePickler(Pickler):
    """Leaves out what differs from one process or folder to the next, so that runs resume."""

    def __init__(self, stream: io.BytesIO, found: Found) -> None:
        super().__init__(stream)
        self._classes: set[type] = set()
        self._names_and_paths = {
            vars(module).get(key)
            for module in found.user_modules
            for key in ("__name__", "__file__")
        }

    def persistent_id(self, value: object) -> object:
        """What to pickle in place of a value, or None to pickle the value itself."""
        if isinstance(value, str) and value in self._names_and_paths:
            return 0
        # The order of a set of strings differs between processes.
        if isinstance(value, set | frozenset) and all(isinstance(each, str) for each in value):
            return sorted(value)
        if not isinstance(value, type) or not _is_pickled_by_value(value):
            return None
        # cloudpickle gives each class that it copies a random id.
        if value in self._classes:
            return value.__qualname__
        self._classes.add(value)
        members = {
            name: member
            for name, member in vars(value).items()
            if inspect.isfunction(member) or not name.startswith(("__", "_abc_"))
        }
        return value.__qualname__, value.__bases__, members


def _is_pickled_by_value(kind: type) -> bool:
    return kind.__module__ == "__main__" or is_user_module(sys.modules.get(kind.__module__))
