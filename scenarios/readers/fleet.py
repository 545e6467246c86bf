"""The fleet that traces show: where taxis stood vacant, and how many were at work."""

import numpy as np
import pandas as pd

from .cleaning import Box, ValueCounts, in_box
from .records import RecordFile, Records
from .states import BUSY, OFF
from .times import DAY, HOUR, SECOND
from .traces import BREAK_S, FIX, local, position, segment_starts
from .values import Flags

_STEP = 300 * SECOND
_VACANCY = np.dtype(
    [("at", "i8"), ("until", "i8"), *((name, FIX[name]) for name in ("taxi", "lat", "lon"))]
)


class Fleet:
    """Where taxis stood vacant, and how many were at work."""

    def __init__(self, box: Box | None) -> None:
        self._box = box
        self._vacancies, self._steps = RecordFile(_VACANCY), ValueCounts()

    def add(self, fixes: Records, occupied: Flags) -> None:
        """Record all the fixes of some taxis, sorted by taxi and time."""
        self._add_vacancies(fixes, occupied)
        self._add_shifts(fixes)

    def _add_vacancies(self, fixes: Records, occupied: Flags) -> None:
        at = local(fixes)
        last = np.append(np.diff(fixes["taxi"]) != 0, True)
        # An occupied fix that was evened out is a vacant one.
        wanted = ~occupied & (fixes["state"] < BUSY)
        if self._box:
            wanted &= in_box(*position(fixes), self._box)
        vacancies = np.empty(int(wanted.sum()), _VACANCY)
        vacancies["at"] = at[wanted]
        vacancies["until"] = np.where(last, np.iinfo(np.int64).max, np.roll(at, -1))[wanted]
        for name in ("taxi", "lat", "lon"):
            vacancies[name] = fixes[name][wanted]
        self._vacancies.add(vacancies, vacancies["at"] // HOUR)

    def _add_shifts(self, fixes: Records) -> None:
        """Count each taxi once in every five-minute step that one of its shifts touches."""
        at = local(fixes)
        # A shift is also cut where the clocks go back, so that it never ends before it begins.
        new_shift = segment_starts(fixes, BREAK_S) | (np.diff(at, prepend=at[0]) < 0)
        off = fixes["state"] == OFF
        new_shift |= off != np.roll(off, 1)
        first, last = new_shift & ~off, np.roll(new_shift, -1) & ~off
        begins, ends = at[first] // _STEP, at[last] // _STEP
        lengths = ends - begins + 1
        # The ranges from each beginning to its end, one after the other.
        steps = np.arange(lengths.sum()) + np.repeat(begins + lengths - lengths.cumsum(), lengths)
        at_work = pd.DataFrame({"taxi": np.repeat(fixes["taxi"][first], lengths), "step": steps})
        self._steps.add(at_work.drop_duplicates()["step"].to_numpy())

    def vacant(self, at: int, lookback: int) -> pd.DataFrame | None:
        """The taxis that are vacant at a time, or None if the traces do not cover that day.

        `at` and `lookback` are in microseconds, on the local clock.
        """
        if not np.isin(self._steps.arrays()[0] * _STEP // DAY, [at // DAY, (at - 1) // DAY]).any():
            return None
        fixes = self._vacancies.read((at - lookback) // HOUR, at // HOUR)
        latest = (fixes["at"] <= at) & (fixes["until"] > at) & (fixes["at"] >= at - lookback)
        fixes = fixes.compress(latest)
        fixes = fixes.take(np.lexsort((fixes["lon"], fixes["lat"], -fixes["at"])))
        lat, lon = position(fixes)
        table = pd.DataFrame({"lat": lat, "lon": lon, "seen_at": fixes["at"].astype("M8[us]")})
        return table[~pd.Series(fixes["taxi"]).duplicated()].reset_index(drop=True)

    def on_shift(self) -> "pd.Series[int]":
        """The taxis at work in every five minutes, from each day's first fix to its last."""
        steps, counts = self._steps.arrays()
        by_day = pd.Series(steps).groupby(steps * _STEP // DAY)
        every = np.concatenate([steps[:0], *(np.arange(d.min(), d.max() + 1) for _, d in by_day)])
        sizes = pd.Series(counts, steps, name="drivers").reindex(every, fill_value=0)
        return sizes.set_axis(pd.DatetimeIndex((every * _STEP).astype("M8[us]"), name="time"))
