"""`study`: run the paper's experiments, and store their tables and figure."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from ...scenarios import read_trips, synthetic_city
from ...scenarios.readers.validation import validated
from ..experiment.experiment import Trips
from ..experiment.run import own_source
from ..results.console import progress, say
from ..results.folder import claim_folder, digest, write_atomically
from ..settings.errors import SettingsError
from . import notes as wording
from .draws import draw
from .figure import draw_figure
from .protocols import many_stages, two_stages
from .ratios import MANY_STAGES, TWO_STAGES, by_window, overall, with_ratios
from .settings import StudySettings
from .windows import Window, read_windows

# A study resumes from a file of its own, as people open and save the CSV files in spreadsheets.
_FINISHED = ".finished.parquet"
_OUTPUTS = ("study.toml", "samples.csv", "windows.csv", "summary.csv", "study.png", _FINISHED)


@dataclass(frozen=True, eq=False)
class Study:
    """The tables of a study, as they are stored in `folder`."""

    folder: Path
    summary: pd.DataFrame
    """A row for each ratio: its mean over the windows, a 95% interval, and the paper's figure."""
    windows: pd.DataFrame
    """A row for each window, as in the paper's tables."""
    samples: pd.DataFrame
    """A row for each sample, with its costs in metres."""
    settings: dict[str, Any]
    notes: list[str]
    """What was derived or assumed, and any optimum that is not proven."""


def study(trips: Trips = None, *, out: str | Path | None = None, **settings: Any) -> Study:
    """Repeat the paper's experiments on paths or DataFrames; with None, on the synthetic city.

    `settings` are the flags of `hailsim study`, such as `stages=[3, 5, 10]` or `samples=5`.
    Windows that `out` already holds are not repeated.
    """
    given = {name: value for name, value in settings.items() if value is not None}
    chosen = validated(StudySettings, given, SettingsError)
    data = read_trips(synthetic_city() if trips is None else trips, chosen)
    notes = wording.on_reading(data, synthetic=trips is None)
    windows = read_windows(data, chosen, notes)
    notes += wording.on_windows(windows, chosen)

    plain = chosen.model_dump(mode="json", exclude_none=True)
    plain |= {"drivers_per_rider": chosen.fleet_ratio}
    identity = digest(repr(plain), *map(_fingerprint, windows))
    name = f"study-{'synthetic' if trips is None else 'trips'}-{identity[:8]}"
    folder = Path("results", name) if out is None else Path(out).expanduser()
    with claim_folder(folder, kind="study", identity=identity + _code(), outputs=_OUTPUTS):
        for note in notes:
            say(note)
        samples = _measure(windows, chosen, folder / _FINISHED)
        for note in (caveats := wording.on_samples(samples, chosen)):
            say(note)
        ratios = TWO_STAGES if chosen.two_stage else MANY_STAGES
        table = by_window(samples, ratios)
        summary = overall(table, samples, ratios)
        result = Study(folder, summary, table, samples, plain, notes + caveats)
        _store(result, [str(file) for file in data.files], synthetic=trips is None)
    return result


def _code() -> str:
    """Stored samples are reused only by the code that made them."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return digest(own_source(), *(file.read_bytes() for file in files))


def _fingerprint(window: Window) -> str:
    days = [window.riders, *window.history.values(), [window.drivers]]
    return digest(str(window.start), *(points.tobytes() for day in days for points in day))


def _measure(windows: list[Window], settings: StudySettings, path: Path) -> pd.DataFrame:
    """Every sample's costs and ratios, saved window by window so that a study can resume."""
    samples = pd.read_parquet(path) if path.exists() else pd.DataFrame(columns=["stages", "start"])
    stored = set(zip(samples["stages"], samples["start"], strict=True))
    cases = [(stages, window) for stages in settings.stages for window in windows]
    todo = [(stages, window) for stages, window in cases if (stages, window.start) not in stored]
    if len(todo) < len(cases):
        say(f"{len(cases) - len(todo)} of {len(cases)} windows are stored and are not repeated.")
    with progress("Samples", len(todo) * settings.samples) as show:
        for done, (stages, window) in enumerate(todo):
            rows = []
            for sample in range(settings.samples):
                rows.append(_one_sample(window, stages, sample, settings))
                show(done * settings.samples + sample + 1)
            new = with_ratios(pd.DataFrame(rows), TWO_STAGES if settings.two_stage else MANY_STAGES)
            samples = pd.concat([samples, new], ignore_index=True) if len(samples) else new
            write_atomically(path, samples.to_parquet(index=False))
    return samples


def _one_sample(
    window: Window, stages: int, sample: int, settings: StudySettings
) -> dict[str, Any]:
    drawn = draw(window, stages, sample, settings)
    costs = two_stages(drawn, settings.time_limit) if settings.two_stage else many_stages(drawn)
    return {
        "stages": stages,
        "start": window.start,
        "sample": sample,
        "kept_share": drawn.share,
        "topped_up": drawn.topped_up,
        "drivers": len(drawn.drivers),
        **costs,
    }


def _store(result: Study, files: list[str], *, synthetic: bool) -> None:
    record = {"trips": files, "notes": result.notes, **result.settings}
    write_atomically(result.folder / "study.toml", tomli_w.dumps(record))
    write_atomically(result.folder / "samples.csv", result.samples.to_csv(index=False))
    write_atomically(result.folder / "windows.csv", result.windows.to_csv(index=False))
    write_atomically(result.folder / "summary.csv", result.summary.to_csv(index=False))
    figure = draw_figure(result.summary, result.windows, result.samples, synthetic=synthetic)
    write_atomically(result.folder / "study.png", figure)
