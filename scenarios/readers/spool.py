"""Records kept in a temporary file once they outgrow memory, and read back by ranges of a key."""

import tempfile
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .errors import DataError
from .values.arrays import Ints

Records = NDArray[Any]
"""A structured array."""

MEMORY_BYTES = 128 << 20
BATCH_ROWS = 500_000


class Spool:
    """Each addition is stored in order of key, so a range of keys is one slice of each."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._dtype = dtype
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115
        self._rows = 0
        # For each addition, its distinct keys and the row at which each begins and the last ends.
        self._runs: list[tuple[Ints, Ints]] = []
        self.close = weakref.finalize(self, self._file.close)

    def add(self, records: Records, keys: Ints) -> None:
        if len(records) == 0:
            return
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        firsts = np.flatnonzero(np.diff(keys, prepend=keys[0] - 1))
        try:
            self._file.seek(self._rows * self._dtype.itemsize)
            self._file.write(records.take(order).tobytes())
        except OSError as error:
            raise DataError(
                f"Large data is sorted in {tempfile.gettempdir()}, which failed: "
                f"{error.strerror}. Set TMPDIR to a folder with more room."
            ) from None
        self._runs.append((keys[firsts], self._rows + np.append(firsts, len(keys))))
        self._rows += len(keys)

    def read(self, first: int, last: int) -> Records:
        """The records with keys from `first` to `last`, both included."""
        data = bytearray()
        for keys, rows in self._runs:
            start, end = rows[keys.searchsorted([first, last + 1])] * self._dtype.itemsize
            if end > start:
                self._file.seek(start)
                data += self._file.read(end - start)
        return np.frombuffer(data, self._dtype)

    def batches(self, first: float = -np.inf, last: float = np.inf) -> Iterator[Records]:
        """The same in pieces of about `BATCH_ROWS`, by rising key. A key is never split."""
        if not self._runs:
            return
        keys = np.concatenate([keys for keys, _ in self._runs])
        sizes = np.concatenate([np.diff(rows) for _, rows in self._runs])
        wanted = (keys >= first) & (keys <= last)
        counts = pd.Series(sizes[wanted]).groupby(keys[wanted]).sum()
        for _, piece in counts.groupby((counts.cumsum() - 1) // BATCH_ROWS):
            yield self.read(piece.index[0], piece.index[-1])
