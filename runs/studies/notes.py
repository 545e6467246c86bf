"""What a study tells its user about what it derived, and about its own weak spots."""

from collections import Counter
from itertools import pairwise
from statistics import fmean

import pandas as pd

from ...scenarios import TripData
from ..experiment.experiment import what_was_read
from .ratios import MANY_STAGES, TWO_STAGES
from .settings import StudySettings
from .starts import span
from .windows import Window


def on_reading(data: TripData, *, synthetic: bool) -> list[str]:
    if synthetic:
        return ["The trips are those of the built-in synthetic city."]
    return [what_was_read(data.rows, data.trips, data.dropped), *data.assumed]


def on_windows(windows: list[Window], settings: StudySettings) -> list[str]:
    lags = Counter(" and ".join(map(str, window.history)) for window in windows)
    notes = [
        f"Scenarios come from {days} day{'' if days == '1' else 's'} earlier"
        f"{'' if len(lags) == 1 else f' in {count} of {len(windows)} windows'}."
        for days, count in lags.items()
    ]
    whose = "first-stage rider" if settings.two_stage else "rider, and they do not come back"
    notes.append(f"Drivers are drawn from {windows[0].source}: {settings.fleet_ratio:g} a {whose}.")
    sizes = [fmean(map(len, window.riders)) for window in windows]
    notes.append(f"A stage has {fmean(sizes):.0f} riders on average; the paper's have 111.")
    if 0 < settings.riders < max(sizes):
        notes.append(f"Stages are thinned to about {settings.riders} riders. --riders changes it.")
    if any(later.start - window.start < span(settings) for window, later in pairwise(windows)):
        notes.append("Some windows overlap and share riders, so the intervals are too narrow.")
    if len(windows) == 1:
        notes.append("One window gives no overall interval. Add more with --start or --windows.")
    return notes


def on_samples(samples: pd.DataFrame, settings: StudySettings) -> list[str]:
    notes, total = [], len(samples)
    if (share := samples["kept_share"]).min() < 1:
        notes.append(
            f"Thinning, to --riders or to the drivers that there are, kept {share.min():.0%} to "
            f"{share.max():.0%} of each window's riders."
        )
    if count := samples["topped_up"].sum():
        notes.append(
            f"In {count} of {total} samples the fleet was raised to the least that can serve "
            "every scenario."
        )
    ratios = TWO_STAGES if settings.two_stage else MANY_STAGES
    if count := samples[[ratio.name for ratio in ratios]].isna().any(axis=1).sum():
        notes.append(f"In {count} of {total} samples a ratio is left out, as it divides by 0 m.")
    if settings.two_stage:
        notes.append(_on_optima(samples["optimum_gap"]))
    elif count := (samples["tsrmb_thinned_stages"] > 0).sum():
        notes.append(f"In {count} of {total} samples a scenario was thinned to the spare drivers.")
    return notes


def _on_optima(gaps: "pd.Series[float]") -> str:
    if not gaps.any():
        return f"All {len(gaps)} optima are proven."
    return (
        f"{(gaps > 0).sum()} of {len(gaps)} optima are not proven within the time limit. The best "
        f"decision found stands in for each; the optimum is at most {gaps.max():.1%} lower."
    )
