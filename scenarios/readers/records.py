"""Records that may outgrow memory, and random numbers seeded by each record's content."""

import tempfile
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .errors import DataError
from .plane import Floats
from .values import Ints

Records = NDArray[Any]
"""A structured array."""

MEMORY_BYTES = 64 << 20
BATCH_ROWS = 250_000

Keys = NDArray[np.uint64]


# Values are rounded, so that a file saved with fewer digits gives the same keys.
_SCALES = {
    "origin_lat": 1e4,
    "origin_lon": 1e4,
    "destination_lat": 1e4,
    "destination_lon": 1e4,
    "duration_s": 1,
}


class RecordFile:
    """Records that move to a temporary file once they outgrow memory, read by ranges of a key.

    Each addition is stored in order of key, so a range of keys is one slice of each.
    """

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._dtype = dtype
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115
        self._rows = 0
        # For each addition, its distinct keys and the row at which each begins and the last ends.
        self._segments: list[tuple[Ints, Ints]] = []
        self.close = weakref.finalize(self, self._file.close)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "close"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.close = weakref.finalize(self, self._file.close)

    def add(self, records: Records, keys: Ints) -> None:
        if len(records) == 0:
            return
        # NumPy sorts short integers by radix, several times as fast.
        short = np.ptp(keys) < 1 << 16
        order = np.argsort((keys - keys.min()).astype(np.uint16) if short else keys, kind="stable")
        keys = keys[order]
        firsts = np.flatnonzero(np.diff(keys, prepend=keys[0] - 1))
        try:
            self._file.seek(self._rows * self._dtype.itemsize)
            self._file.write(records.take(order).view(np.uint8).data)
        except OSError as error:
            raise DataError(
                f"Large data is sorted in {tempfile.gettempdir()}, which failed: "
                f"{error.strerror}. Set TMPDIR to a folder with more room."
            ) from None
        self._segments.append((keys[firsts], self._rows + np.append(firsts, len(keys))))
        self._rows += len(keys)

    def read(self, first: int, last: int) -> Records:
        """The records with keys from `first` to `last`, both included."""
        spans = [rows[keys.searchsorted([first, last + 1])] for keys, rows in self._segments]
        records = np.empty(sum(end - start for start, end in spans), self._dtype)
        left, size = records.view(np.uint8).data, self._dtype.itemsize
        for start, end in spans:
            if end > start:
                self._file.seek(start * size)
                left = left[self._file.readinto(left[: (end - start) * size]) :]
        return records

    def batches(self, first: float = -np.inf, last: float = np.inf) -> Iterator[Records]:
        """The records with keys from `first` to `last`, in pieces of about `BATCH_ROWS`.

        Keys rise from piece to piece, and the records of one key stay together.
        """
        if not self._segments:
            return
        keys = np.concatenate([keys for keys, _ in self._segments])
        sizes = np.concatenate([np.diff(rows) for _, rows in self._segments])
        wanted = (keys >= first) & (keys <= last)
        counts = pd.Series(sizes[wanted]).groupby(keys[wanted]).sum()
        for _, piece in counts.groupby((counts.cumsum() - 1) // BATCH_ROWS):
            yield self.read(piece.index[0], piece.index[-1])


def _splitmix(values: Keys) -> Keys:
    """One step of SplitMix64 (Steele, Lea and Flood, 2014)."""
    values = values + np.uint64(0x9E3779B97F4A7C15)
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))


def content_keys(trips: Records) -> Keys:
    """A hash of each trip's time, places and duration."""
    keys = _splitmix((trips["requested_at"] // 10**6).view(np.uint64))
    for name, scale in _SCALES.items():
        values = np.clip(np.nan_to_num(trips[name], nan=-1), -1e9, 1e9)
        # Slightly more than 0.5, so that a value ending in 5 is not on the edge between two keys.
        keys = _splitmix(keys ^ np.floor(values * scale + 0.5037).astype(np.int64).view(np.uint64))
    return keys


def row_keys(trips: Records) -> Keys:
    """A hash of each trip, to seed its draws. Equal rows are numbered, so theirs differ too."""
    keys = content_keys(trips)
    repeat = np.zeros(len(keys), np.uint64)
    shared = np.flatnonzero(pd.Series(keys).duplicated(keep=False))
    # Rows that differ only beyond the rounding are numbered by value, not by position.
    shared = shared[np.lexsort([trips[name][shared] for name in ("requested_at", *_SCALES)])]
    repeat[shared] = pd.Series(shared).groupby(keys[shared], sort=False).cumcount()
    return _splitmix(keys + repeat)


def uniform(keys: Keys, stream: int) -> Floats:
    """A number in [0, 1) for each key."""
    salt = _splitmix(np.array([stream], np.uint64))
    return np.asarray((_splitmix(keys ^ salt) >> np.uint64(11)) / 2.0**53)
