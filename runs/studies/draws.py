"""One random sample of a window: its riders thinned to the study's size, and a fleet."""

from dataclasses import dataclass

import numpy as np

from ...scenarios.cache import digest
from ...scenarios.readers.plane import Floats
from ..declarations.errors import SettingsError
from ..settings.study import StudySettings
from .windows import Window

# The exact solvers hold several matrices of all riders × drivers.
MAX_PAIRS = 25_000_000
# Drivers are drawn from at least this many times as many trip ends, so that samples differ.
_POOL_FACTOR = 2


@dataclass(frozen=True)
class Draw:
    """One sample of a window: thinned riders and a fleet, in metres and in random order."""

    drivers: Floats
    riders: list[Floats]
    """The riders of each stage."""
    scenarios: list[list[Floats]]
    """For each stage, what the earlier days predict."""
    share: float
    """The share of the window's riders who are kept."""
    topped_up: bool
    """Whether the ratio gave too few drivers to serve every scenario, so that more were drawn."""


def draw(window: Window, stages: int, sample: int, settings: StudySettings) -> Draw:
    """The same arguments give the same draw, whatever other windows are studied."""
    rng = np.random.default_rng([settings.seed, int(digest(str(window.start)), 16), stages, sample])
    days = [day[:stages] for day in (window.riders, *window.history.values())]
    # Days × stages. The first day is the one studied, and the others give its scenarios.
    counts = np.array([[len(points) for points in day] for day in days])
    share = _share_to_keep(counts, len(window.drivers), settings)
    kept = _thinned(counts, share)
    wanted, needed = _fleet_sizes(kept, settings)
    size = max(wanted, needed)
    if size * (kept[0, 0] + kept.sum(axis=0).max()) > MAX_PAIRS:
        raise SettingsError(
            f"{size:,} drivers for stages of {kept.max():,} riders are over the limit of "
            f"{MAX_PAIRS:,} pairs. Lower --riders."
        )
    today, *earlier = (
        [rng.permutation(points)[:count] for points, count in zip(day, row, strict=True)]
        for day, row in zip(days, kept, strict=True)
    )
    pool = window.drivers[: max(window.recent, _POOL_FACTOR * size)]
    scenarios = [list(stage) for stage in zip(*earlier, strict=True)]
    return Draw(rng.permutation(pool)[:size], today, scenarios, share, needed > wanted)


def _share_to_keep(counts: np.ndarray, drivers: int, settings: StudySettings) -> float:
    """The share of riders to keep. All days and stages get the same, so busy ones stay busy."""
    share = min(1.0, settings.riders / counts[0].mean()) if settings.riders else 1.0
    # Short of drivers, keep the ratio by thinning further. This ends at one rider a stage.
    kept = _thinned(counts, share)
    while max(_fleet_sizes(kept, settings)) > drivers:
        if kept.max() == 1:
            raise SettingsError(f"There are only {drivers} drivers. Lower --drivers-per-rider.")
        share *= 0.98
        kept = _thinned(counts, share)
    return float(share)


def _thinned(counts: np.ndarray, share: float) -> np.ndarray:
    """That share of each count. A stage that has riders keeps at least one."""
    return np.asarray(np.clip(np.round(counts * share), np.minimum(counts, 1), None), dtype=int)


def _fleet_sizes(counts: np.ndarray, settings: StudySettings) -> tuple[int, int]:
    """The drivers that the ratio asks for, and the fewest that can serve everyone."""
    if settings.two_stage:
        return int(settings.fleet_ratio * counts[0, 0]), int(counts[0, 0] + counts[:, 1].max())
    return int(settings.fleet_ratio * counts[0].sum()), int(counts[0].sum())
