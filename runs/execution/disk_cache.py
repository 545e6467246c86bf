"""Trips that were read and travel that was learned, kept in the cache for the next question.

An entry is named by the content of all that it rests on, so it is never stale.
"""

import hashlib
import os
import pickle
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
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
from ..experiment.run import own_source

Value = TypeVar("Value")

MOST_BYTES = 2 << 30
# Quicker work is not worth a copy of the user's data.
WORTH_S = 0.25
_VALUE = "value.pickle"


def read_once(trips: Sequence[TripSource] | None, options: ReadOptions) -> TripData:
    """`read_trips`; with None, of the synthetic city."""
    if trips is not None and any(isinstance(each, pd.DataFrame) for each in trips):
        return read_trips(trips, options)
    # A URL is asked about once, here.
    paths = [local_path(os.fspath(each)) for each in trips or ()]  # type: ignore[arg-type]
    zones = local_path(options.zones) if options.zones else None
    options = options.model_copy(update={"zones": zones and str(zones)})
    files = dict.fromkeys(source.path for path in paths for source in find_sources(path))
    files |= dict.fromkeys(_with_sidecars(zones) if zones else ())
    given = {name: getattr(options, name) for name in ReadOptions.model_fields}
    key = [repr((paths, given)), *(f"{file} {_content(file)}" for file in files)]
    return cached(key, lambda: read_trips(paths or synthetic_city(), options))


def _with_sidecars(path: Path) -> Iterator[Path]:
    """A shapefile is several files, and may be named by its folder."""
    stem = path.name.partition(".")[0].lower()
    beside = (each for each in path.parent.glob("*") if each.name.lower().startswith(f"{stem}."))
    return filter(Path.is_file, sorted(path.rglob("*") if path.is_dir() else {path, *beside}))


def _content(file: Path) -> str:
    with suppress(OSError), file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
    return ""  # The reader will say what is wrong with it.


def cached(key: Sequence[str | bytes], make: Callable[[], Value]) -> Value:
    """What `make` gave for this key before, or gives now. No fault of the cache is an error."""
    libraries = (version(name) for name in ("numpy", "pandas", "pyarrow", "scipy"))
    entry = cache_folder("work") / digest(own_source(), *libraries, *key)
    with suppress(Exception):
        value: Value = _loaded(entry)
        return value
    began = process_time()
    value = make()
    if process_time() - began >= WORTH_S:
        with suppress(Exception):
            _store(value, entry)
            _trim(entry.parent)
    return value


def _checksum(entry: Path) -> str:
    return digest(*(_content(file) for file in sorted(entry.iterdir()) if file.suffix != ".sum"))


def _loaded(entry: Path) -> Any:
    if not (entry / f"{_checksum(entry)}.sum").is_file():
        raise ValueError("the entry is damaged")

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, name: str) -> IO[bytes]:
            return (entry / name).open("rb")

    os.utime(entry)
    with (entry / _VALUE).open("rb") as stream:
        return Unpickler(stream).load()


def _store(value: object, entry: Path) -> None:
    entry.parent.mkdir(0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=entry.parent) as temporary:
        (partial := Path(temporary, "entry")).mkdir()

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

        with (partial / _VALUE).open("wb") as stream:
            Pickler(stream, pickle.HIGHEST_PROTOCOL).dump(value)
        (partial / f"{_checksum(partial)}.sum").touch()
        shutil.rmtree(entry, ignore_errors=True)
        partial.rename(entry)


def _trim(folder: Path) -> None:
    """Those that were used longest ago go first."""
    total = 0
    for entry in sorted(folder.iterdir(), key=lambda each: -each.stat().st_mtime_ns):
        total += sum(file.stat().st_size for file in entry.rglob("*"))
        if total > MOST_BYTES:
            shutil.rmtree(entry, ignore_errors=True)
