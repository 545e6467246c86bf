"""A cache on disk for slow work, such as reading trips and learning driving times.

An entry is named by a hash of all its inputs and of hailsim's code, so it is never stale.
"""

import hashlib
import os
import pickle
import shutil
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from time import process_time
from typing import IO, Any, TypeVar

import pandas as pd

from ...scenarios import TripData, read_trips, synthetic_city
from ...scenarios.cache import cache_folder, digest
from ...scenarios.readers.downloads import local_path
from ...scenarios.readers.files import find_sources
from ...scenarios.readers.inputs import TripSource
from ...scenarios.readers.options import ReadOptions
from .identity import own_source

Value = TypeVar("Value")

MOST_BYTES = 2 << 30
# Work that takes less CPU time than this is not worth a copy of the user's data.
WORTH_S = 0.25
_VALUE_FILE = "value.pickle"
_LIBRARIES = ("numpy", "pandas", "pyarrow", "scipy")


def cached(
    key: Sequence[str | bytes],
    make: Callable[[], Value],
    *,
    inputs_unchanged: Callable[[], bool] = lambda: True,
) -> Value:
    """What `make` returned for this key before, or else what it returns now.

    The new value is stored only if `inputs_unchanged()` is true after `make`. A cache that is
    damaged or cannot be written only costs time.
    """
    entry = cache_folder("work") / digest(own_source(), *map(version, _LIBRARIES), *key)
    with suppress(Exception):
        value: Value = _load(entry)
        return value
    began = process_time()
    value = make()
    if process_time() - began >= WORTH_S:
        with suppress(Exception):
            if inputs_unchanged():
                _store(value, entry)
                _trim(entry.parent)
    return value


def read_once(trips: Sequence[TripSource] | None, options: ReadOptions) -> TripData:
    """`read_trips` through the cache. With None, it reads the synthetic city."""
    sources = [each for each in trips or () if not isinstance(each, pd.DataFrame)]
    if trips is not None and len(sources) < len(trips):
        return read_trips(trips, options)
    # URLs are downloaded here, so that each server is asked only once.
    paths = [local_path(os.fspath(each)) for each in sources]
    zones = local_path(options.zones) if options.zones else None
    options = options.model_copy(update={"zones": str(zones) if zones else None})
    reading_options = {name: getattr(options, name) for name in ReadOptions.model_fields}

    # A file may be saved again between hashing and reading. Its new trips must then not be stored
    # under the old hash. The times catch a file that was also changed back.
    def snapshot() -> tuple[list[int], list[str]]:
        files = _input_files(paths, zones)
        times = [file.stat().st_mtime_ns for file in files if file.exists()]
        return times, [f"{file} {file_hash(file)}" for file in files]

    before = snapshot()
    _, hashes = before
    return cached(
        [repr((paths, reading_options)), *hashes],
        lambda: read_trips(paths or synthetic_city(), options),
        inputs_unchanged=lambda: snapshot() == before,
    )


def _input_files(paths: list[Path], zones: Path | None) -> list[Path]:
    files = [source.path for path in paths for source in find_sources(path)]
    if zones:
        files += _with_sidecars(zones)
    return list(dict.fromkeys(files))


def _with_sidecars(path: Path) -> list[Path]:
    """A shapefile is several files with one stem, and may be named by its folder."""
    if path.is_dir():
        found = set(path.rglob("*"))
    else:
        prefix = path.name.partition(".")[0].lower() + "."
        found = {path, *(f for f in path.parent.glob("*") if f.name.lower().startswith(prefix))}
    return sorted(file for file in found if file.is_file())


def file_hash(file: Path) -> str:
    """A hash of a file's content. Empty if it cannot be read."""
    with suppress(OSError), file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
    return ""  # The reader will say what is wrong with it.


def _checksum(entry: Path) -> str:
    """A hash of an entry's files. An empty file named `<checksum>.sum` records it."""
    return digest(*(file_hash(file) for file in sorted(entry.iterdir()) if file.suffix != ".sum"))


def _load(entry: Path) -> Any:
    if not (entry / f"{_checksum(entry)}.sum").is_file():
        raise ValueError("the entry is damaged")

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, name: str) -> IO[bytes]:
            return (entry / name).open("rb")

    os.utime(entry)  # Marks it as recently used.
    with (entry / _VALUE_FILE).open("rb") as stream:
        return Unpickler(stream).load()


def _store(value: object, entry: Path) -> None:
    entry.parent.mkdir(0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=entry.parent) as temporary:
        partial = Path(temporary, "entry")
        partial.mkdir()

        class Pickler(pickle.Pickler):
            def persistent_id(self, each: object) -> str | None:
                """Records that lie in a temporary file are copied, and never held in memory."""
                if not isinstance(each, tempfile.SpooledTemporaryFile):
                    return None
                if each.seek(0, os.SEEK_END) > MOST_BYTES:
                    raise ValueError("too large for the cache")
                each.seek(0)
                with (partial / str(id(each))).open("wb") as copy:
                    shutil.copyfileobj(each, copy)
                return str(id(each))

        with (partial / _VALUE_FILE).open("wb") as stream:
            Pickler(stream, pickle.HIGHEST_PROTOCOL).dump(value)
        (partial / f"{_checksum(partial)}.sum").touch()
        shutil.rmtree(entry, ignore_errors=True)
        partial.rename(entry)


def _trim(folder: Path) -> None:
    """Delete the least recently used entries until the rest fit."""
    total = 0
    for entry in sorted(folder.iterdir(), key=lambda each: -each.stat().st_mtime_ns):
        total += sum(file.stat().st_size for file in entry.rglob("*"))
        if total > MOST_BYTES:
            shutil.rmtree(entry, ignore_errors=True)
