"""The files of one run, in `DIR/runs/<run>/`: three Parquet logs and the figures as JSON."""

import json
import math
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...sim.log import CANCEL_REASONS, ZONES, Log

_LOGS = ("riders", "drivers", "batches")
_RECORD = "run.json"


def run_files(log: Log, metrics: dict[str, float]) -> dict[str, bytes]:
    """The contents of a run's folder, by file name."""
    # JSON has no NaN.
    figures = {name: None if math.isnan(value) else value for name, value in metrics.items()}
    record = {"warmup_s": log.warmup_s, "duration_s": log.duration_s, "metrics": figures}
    files = {f"{name}.parquet": _packed(getattr(log, name)) for name in _LOGS}
    return files | {_RECORD: json.dumps(record, indent=1).encode()}


def read_metrics(folder: Path) -> dict[str, float] | None:
    """A run's figures, or None unless all its files are there and whole."""
    try:
        for name in _LOGS:
            pq.read_metadata(folder / f"{name}.parquet")
        figures = json.loads((folder / _RECORD).read_bytes())["metrics"]
    except (OSError, ValueError, KeyError):
        return None
    return {name: math.nan if value is None else value for name, value in figures.items()}


def read_log(folder: Path) -> Log:
    """A run's logs."""
    record = json.loads((folder / _RECORD).read_bytes())
    riders, drivers, batches = (_read(folder / f"{name}.parquet") for name in _LOGS)
    riders, batches = (
        _in_version_2(riders),
        batches.assign(**{name: 0 for name in ("declined", "drifted") if name not in batches}),
    )
    return Log(riders, drivers, batches, record["warmup_s"], record["duration_s"])


def read_riders(folder: Path) -> pd.DataFrame:
    """A run's rider log alone."""
    return _in_version_2(_read(folder / "riders.parquet"))


def _in_version_2(riders: pd.DataFrame) -> pd.DataFrame:
    """In version 1 only unmatched riders cancelled, and no rider has a zone or a source row."""
    if "cancel_reason" not in riders:
        reasons = pd.Series(CANCEL_REASONS[0], riders.index, pd.CategoricalDtype(CANCEL_REASONS))
        riders["source_row"] = pd.Series(index=riders.index, dtype="Int64")
        riders["cancel_reason"] = reasons.where(riders["outcome"] == "cancelled")
    no_zone = pd.Series(index=riders.index, dtype="string")
    return riders.assign(**{name: no_zone for name in ZONES if name not in riders})


def _packed(table: pd.DataFrame) -> bytes:
    _release()
    return table.to_parquet(index=False)


def _read(path: Path) -> pd.DataFrame:
    _release()
    with pq.ParquetFile(path, pre_buffer=False) as file:
        table: pd.DataFrame = file.read(use_threads=False).to_pandas(use_threads=False)
    _release()
    return table


def _release() -> None:
    """Arrow holds on to freed memory, which for a day's logs is hundreds of megabytes."""
    pa.default_memory_pool().release_unused()
