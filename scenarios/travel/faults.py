"""The error for a file of roads or travel times that cannot be used."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..readers.errors import DataError


class Unusable(DataError):
    """Says what is wrong with a file, and how to mend it. `reading` adds the file's name."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put a file's path before the message of any `Unusable` that is raised within."""
    try:
        # A speed of 0 gives an infinite time, which marks a closed road and is no error.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            yield
    except Unusable as fault:
        raise DataError(f"{path}: {fault}") from None
    except MemoryError:
        raise DataError(f"{path} does not fit in memory. Cut it to the trips' area.") from None
