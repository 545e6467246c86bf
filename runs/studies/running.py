"""`study`: run the paper's experiments, and store their tables and figure."""

from pathlib import Path
from typing import Any

import pandas as pd

from ...scenarios import read_trips, synthetic_city
from ...scenarios.cache import digest
from ...scenarios.console import progress, quietly, say
from ...scenarios.readers.errors import validated
from ..declarations.errors import SettingsError
from ..execution.identity import own_source
from ..experiment.experiment import Trips, what_was_read
from ..results.folder import claim_folder, write_atomically
from ..settings.study import StudySettings
from .draws import draw
from .outputs import OUTPUTS, Study, store
from .protocols import many_stages, two_stages
from .ratios import by_window, overall, ratios_of, sample_notes, with_ratios
from .verdict import verdict
from .windows import Window, read_windows, window_notes

# A study resumes from a file of its own, as people open and save the CSV files in spreadsheets.
_FINISHED = ".finished.parquet"


def study(
    trips: Trips = None, *, out: str | Path | None = None, quiet: bool = False, **settings: Any
) -> Study:
    """Repeat the paper's experiments on paths or DataFrames; with None, on the synthetic city.

    `settings` are the flags of `hailsim study`, such as `stages=[3, 5, 10]` or `samples=5`.
    Windows that `out` already holds are not repeated.
    """
    with quietly(quiet):
        return _study(trips, out, settings)


def _study(trips: Trips, out: str | Path | None, settings: dict[str, Any]) -> Study:
    given = {name: value for name, value in settings.items() if value is not None}
    chosen = validated(StudySettings, given, SettingsError)
    data = read_trips(synthetic_city() if trips is None else trips, chosen)
    if trips is None:
        notes = ["The trips are those of the built-in synthetic city."]
    else:
        notes = [what_was_read(data.rows, data.trips, data.dropped), *data.assumed]
    windows = read_windows(data, chosen, notes)
    notes += window_notes(windows, chosen)

    plain = chosen.model_dump(mode="json", exclude_none=True)
    plain |= {"drivers_per_rider": chosen.fleet_ratio}
    identity = digest(repr(plain), *map(_fingerprint, windows))
    name = f"study-{'synthetic' if trips is None else 'trips'}-{identity[:8]}"
    folder = Path("results", name) if out is None else Path(out).expanduser()
    outputs = (*OUTPUTS, _FINISHED)
    with claim_folder(folder, kind="study", identity=identity + _source_hash(), outputs=outputs):
        for note in notes:
            say(note)
        samples = _measure(windows, chosen, folder / _FINISHED)
        caveats = sample_notes(samples, chosen)
        for note in caveats:
            say(note)
        table = by_window(samples, ratios_of(chosen))
        summary = overall(table, samples, ratios_of(chosen))
        words = verdict(samples, summary, synthetic=trips is None)
        result = Study(folder, summary, table, samples, plain, notes + caveats, words)
        store(result, [str(file) for file in data.files], synthetic=trips is None)
    return result


def _source_hash() -> str:
    """A hash of the source, so that stored samples are reused only by the code that made them."""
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
            new = with_ratios(pd.DataFrame(rows), ratios_of(settings))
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
