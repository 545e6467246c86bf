"""`inspect`: what was read, dropped and assumed, before anything is simulated."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..scenarios import DataError, TripData, synthetic_city
from ..scenarios.console import command_line
from ..scenarios.readers.errors import validated
from ..scenarios.readers.history import history_lags
from ..scenarios.readers.inputs import TripSource
from ..scenarios.readers.options import ReadOptions
from ..scenarios.travel.nodes import read_trips_on_roads
from .declarations.errors import SettingsError
from .experiment.windows import format_start
from .inspection_text import describe

_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class Inspection:
    """The result of `inspect`."""

    data: TripData
    """The trips, with `rows`, `trips`, `dropped` and `assumed`."""
    first: pd.Timestamp
    last: pd.Timestamp
    """The first and the last request."""
    days: pd.DataFrame
    """By date: `trips`, and `history`, the days back that forecast its busiest hour."""
    by_hour: "pd.Series[int]"
    """The trips in each hour of the day, over all days."""
    start: pd.Timestamp
    """The hour that `compare` takes unless told otherwise."""
    command: str | None
    """A quick comparison on these trips. None for DataFrames, which no command can name."""

    def __str__(self) -> str:
        return describe(self.as_dict())

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"

    def as_dict(self) -> dict[str, Any]:
        """Everything as plain values, as `--json` prints it."""
        data = self.data
        return {
            "rows": data.rows,
            "trips": data.trips,
            "dropped": data.dropped,
            "assumed": data.assumed,
            "files": [
                {key: value for key, value in asdict(table).items() if key != "path"}
                for table in data.tables
            ],
            "first": str(self.first),
            "last": str(self.last),
            "area": dict(zip(("west", "south", "east", "north"), data.bounds, strict=True)),
            "recorded_waits": data.recorded_waits(),
            "trips_by_hour": self.by_hour.tolist(),
            "days": [
                {"date": f"{date:%Y-%m-%d}", "trips": int(day["trips"]), "history": day["history"]}
                for date, day in self.days.iterrows()
            ],
            "start": format_start(self.start),
            "command": self.command,
        }


def inspect(
    trips: TripSource | Sequence[TripSource] | None = None,
    *,
    export: str | os.PathLike[str] | None = None,
    travel: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Inspection:
    """Read trips or traces and describe them; with None, the synthetic city.

    `export` is a .csv or .parquet file for the cleaned trips. `travel` is the road network of
    trips whose ends are node ids. The other keywords are the reading options, such as `zones`.
    """
    reading = validated(ReadOptions, options, DataError)
    is_single = isinstance(trips, str | os.PathLike | pd.DataFrame)
    sources: list[Any] = [trips] if is_single else list(trips or [])  # type: ignore[arg-type]
    target = None if export is None else _export_path(export, sources)
    roads = None if travel is None else os.fspath(travel)
    data = read_trips_on_roads([synthetic_city()] if trips is None else sources, reading, roads)
    if trips is None:
        data.assumed.insert(0, "The trips are those of the built-in synthetic city.")
    if target:
        _export(data, target, reading.zones)

    hours = pd.DatetimeIndex(data.hourly.index)
    edges = data.between([(hour, hour + _HOUR) for hour in (hours[0], hours[-1])])["requested_at"]
    by_hour = data.hourly.groupby(hours.hour).sum().reindex(range(24), fill_value=0)
    start = data.usual_start()
    named = not any(isinstance(source, pd.DataFrame) for source in sources)
    command = _command(sources, reading, roads, start) if named else None
    return Inspection(data, edges.min(), edges.max(), _days(data), by_hour, start, command)


def _days(data: TripData) -> pd.DataFrame:
    days = data.hourly.groupby(pd.DatetimeIndex(data.hourly.index).normalize().rename("date"))
    history = [_history(data.hourly, hour) for hour in days.idxmax()]
    return pd.DataFrame({"trips": days.sum(), "history": pd.Series(history, days.sum().index)})


def _history(hourly: "pd.Series[int]", hour: pd.Timestamp) -> list[int]:
    """The lags that `compare` would use, without trying every earlier day of a long file."""
    hours, window = pd.DatetimeIndex(hourly.index), (hour, hour + _HOUR)
    earlier = hourly[(hours.hour == hour.hour) & (hours < hour)]
    # The busiest day sets how full a day must be, and the recent ones mostly suffice.
    likely = earlier.tail(14).index.union(earlier.nlargest(1).index)
    lags = history_lags(earlier[likely], window)
    found_both = len(lags) == 2 and max(lags) <= 14
    return lags if found_both else history_lags(earlier[earlier >= earlier.max() / 10], window)


def _command(
    sources: list[Any], reading: ReadOptions, roads: str | None, start: pd.Timestamp
) -> str:
    """A quick `compare` command that reads the trips in the same way."""
    paths = [os.fspath(source) for source in sources]
    words = ["hailsim", "compare", *(f"./{p}" if p.startswith("-") else p for p in paths)]
    for name, value in reading.model_dump(exclude_none=True).items():
        if isinstance(value, dict):
            value = [f"{role}={column}" for role, column in value.items()]
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        words += [f"--{name.replace('_', '-')}", text] if text else []
    if roads:
        words += ["--travel", roads]
    words += ["--start", format_start(start), "--policies", "greedy,fair", "--seeds", "1"]
    return command_line(words)


def _export_path(typed: str | os.PathLike[str], sources: list[Any]) -> Path:
    path = Path(typed).expanduser()
    if path.is_dir() or not path.name.lower().endswith((".csv", ".csv.gz", ".parquet")):
        raise SettingsError(f"--export {typed}: give a file ending in .csv, .csv.gz or .parquet.")
    read = [Path(each).expanduser() for each in sources if isinstance(each, str | os.PathLike)]
    if any(folder.resolve() in path.resolve().parents for folder in read):
        raise SettingsError(
            f"--export {path} lies in a folder that is read, whose trips would then count twice. "
            "Give a path outside it."
        )
    return path


def _export(data: TripData, path: Path, zones: str | None) -> None:
    """Write the file whole or not at all."""
    inputs = [*data.files, *([Path(zones)] if zones else [])]
    if path.exists() and any(file.exists() and path.samefile(file) for file in inputs):
        raise SettingsError(f"--export {path} would overwrite the input. Give another name.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as folder:
        partial = Path(folder) / path.name.lower()
        (_write_parquet if partial.suffix == ".parquet" else _write_csv)(data, partial)
        partial.replace(path)


def _write_parquet(data: TripData, path: Path) -> None:
    schema = pa.Schema.from_pandas(data.between([]), preserve_index=False)
    with pq.ParquetWriter(path, schema) as writer:
        for trips in data.batches():
            writer.write_table(pa.Table.from_pandas(trips, schema, preserve_index=False))


def _write_csv(data: TripData, path: Path) -> None:
    # One format for the whole file, whichever batch has fractions of a second.
    fractions = any(trips["requested_at"].dt.microsecond.any() for trips in data.batches())
    time_format = "%Y-%m-%d %H:%M:%S.%f" if fractions else "%Y-%m-%d %H:%M:%S"
    for number, trips in enumerate(data.batches()):
        trips.to_csv(path, mode="a", header=number == 0, index=False, date_format=time_format)
