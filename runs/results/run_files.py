"""The files of one run, in `DIR/runs/<run>/`: three Parquet logs and the figures as JSON."""

import json
import math
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...scenarios.cache import digest
from ...sim.log import Log
from ..declarations.errors import SettingsError
from .migrations import current_batches, current_drivers, current_riders

_LOGS = ("riders", "drivers", "batches")
_RECORD = "run.json"
_KEYS_WITHOUT_CHECKSUM = {"warmup_s", "duration_s", "metrics"}


def run_files(log: Log, metrics: dict[str, float]) -> dict[str, bytes]:
    """The contents of a run's folder, by file name."""
    # JSON has no NaN.
    figures = {name: None if math.isnan(value) else value for name, value in metrics.items()}
    files = {f"{name}.parquet": _as_parquet(getattr(log, name)) for name in _LOGS}
    record = {"warmup_s": log.warmup_s, "duration_s": log.duration_s, "metrics": figures}
    record |= {"versions": _versions()}
    record |= {"checksum": digest(json.dumps(record), *files.values())}
    return files | {_RECORD: json.dumps(record, indent=1).encode()}


@cache
def _versions() -> dict[str, str]:
    packages = ("hailsim", "numpy", "scipy", "pandas", "pyarrow", "simpy", "numba")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


def read_metrics(folder: Path) -> dict[str, float] | None:
    """A run's figures, or None unless all its files are there and whole."""
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        files = [folder / f"{name}.parquet" for name in _LOGS]
        if record.keys() == _KEYS_WITHOUT_CHECKSUM:
            for file in files:
                pq.read_metadata(file)
        elif record.pop("checksum") != digest(json.dumps(record), *map(Path.read_bytes, files)):
            return None
        return {name: _as_number(value) for name, value in record["metrics"].items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None


def _as_number(stored: object) -> float:
    """Null is NaN, and true or false is 1 or 0. Whole numbers stay whole."""
    if stored is None:
        return math.nan
    if not isinstance(stored, int | float):
        raise TypeError(f"{stored!r} is no number")
    return int(stored) if isinstance(stored, bool) else stored


def read_versions(folder: Path) -> dict[str, str]:
    """Of Python and of the packages that made a run; none for the runs of hailsim 0.1."""
    return dict(json.loads((folder / _RECORD).read_bytes()).get("versions", {}))


def read_log(folder: Path) -> Log:
    """A run's logs."""
    record = json.loads((folder / _RECORD).read_bytes())
    drivers = current_drivers(_read(folder / "drivers.parquet"))
    batches = read_batches(folder)
    return Log(read_riders(folder), drivers, batches, record["warmup_s"], record["duration_s"])


def read_riders(folder: Path) -> pd.DataFrame:
    """A run's rider log alone."""
    return current_riders(_read(folder / "riders.parquet"))


def read_batches(folder: Path) -> pd.DataFrame:
    """A run's batch log alone."""
    return current_batches(_read(folder / "batches.parquet"))


def _as_parquet(table: pd.DataFrame) -> bytes:
    _free_arrow_memory()
    return table.to_parquet(index=False)


def _read(path: Path) -> pd.DataFrame:
    _free_arrow_memory()
    try:
        with pq.ParquetFile(path, pre_buffer=False) as file:
            table: pd.DataFrame = file.read(use_threads=False).to_pandas(use_threads=False)
    except (OSError, ValueError, KeyError, pa.ArrowException) as error:
        raise SettingsError(
            f"{path} is damaged. Restore it, or delete its folder and repeat the experiment."
        ) from error
    _free_arrow_memory()
    return table


def _free_arrow_memory() -> None:
    """Arrow holds on to freed memory, which for a day's logs is hundreds of megabytes."""
    pa.default_memory_pool().release_unused()
