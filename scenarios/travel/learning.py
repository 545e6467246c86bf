"""Learn from recorded durations how a router's times should change with length, hour and area."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.optimize import isotonic_regression

from ..readers.plane import Floats
from .calibration import TimedTrips
from .model import AreaFactors, Curve, Travel

# The curve has two corners for each doubling of the length. Below the first it follows the usual
# power, as so short a recorded ride is mostly a loop or a stop, and says little about a pickup.
_FIRST_CORNER_M, _CORNERS = 400.0, 18
# Points drawn within zones make many rides look shorter than they were.
_FIRST_CORNER_IN_ZONES_M = 1600.0
# Where there are few trips, time follows this power of the length.
_USUAL_POWER = 0.65
# A drive that is longer by a corner takes at least this much longer.
_LEAST_RISE = 1.03

_CELL_M, _MOST_CELLS_A_SIDE, _MARGIN_CELLS = 500.0, 300, 5
_ROUNDS = 8


class _Effect:
    """The logarithm of a factor for each cell of a grid, such as the hours of a week."""

    def __init__(
        self, cells: NDArray[np.intp], shape: tuple[int, ...], blur: float, trust: float = 15
    ) -> None:
        """`cells` has a row for each end of the trips that counts. `blur` is in cells.

        Each cell is held back as if by `trust` trips that show no effect.
        """
        self.logs, self._cells, self._blur = np.zeros(shape), np.atleast_2d(cells), blur
        self._trips = self._blurred(np.ones(self._cells.shape)) + trust

    def of_trips(self) -> Floats:
        return np.asarray(self.logs.take(self._cells).sum(axis=0))

    def refit(self, left: Floats) -> None:
        """Take up what is left unexplained, as far as there are trips to trust."""
        # Clipping makes the mean nearly a median, which forgotten meters cannot move.
        step = 1.5 * left.clip(-0.15, 0.15) / len(self._cells)
        shown = self._blurred(self.logs.take(self._cells) + step)
        self.logs = shown / self._trips

    def _blurred(self, values: Floats) -> Floats:
        """Each cell's own sum, and those of its neighbours at a lesser weight."""
        sums = np.bincount(self._cells.ravel(), values.ravel(), self.logs.size)
        own_weight = max(2.5 * self._blur, 1) ** -self.logs.ndim
        blurred = gaussian_filter(sums.reshape(self.logs.shape), self._blur, mode="constant")
        return np.asarray(blurred / own_weight)


def learn(travel: Travel, timed: TimedTrips, *, in_zones: bool = False) -> Travel:
    """The travel model, corrected to fit trips that were timed with it.

    A power of the length is multiplied by effects that are fitted in turns. A broad effect stands
    in for the finer one after it wherever that has few trips.
    """
    first_m = _FIRST_CORNER_IN_ZONES_M if in_zones else _FIRST_CORNER_M
    corners_s = first_m * np.median(timed.model_s / timed.metres) * 2 ** (np.arange(_CORNERS) / 2)
    corner = np.rint(2 * np.log2(timed.model_s / corners_s[0])).clip(0, _CORNERS - 1).astype(int)
    grid = _grid_over(np.vstack([timed.origins, timed.destinations]))
    ends = np.array([grid.cells(timed.origins), grid.cells(timed.destinations)])
    broad, fine = (_Effect(corner, (_CORNERS,), blur, trust=3) for blur in (2.0, 0.3))
    daily, weekly = _Effect(timed.hour % 24, (24,), 0.5), _Effect(timed.hour, (7 * 24,), 0.7)
    area = _Effect(ends, grid.factors.shape, 1.0)
    level = float(np.median(timed.recorded_s / timed.model_s**_USUAL_POWER))

    def curve() -> Curve:
        return _rising(corners_s, level * corners_s**_USUAL_POWER * np.exp(broad.logs + fine.logs))

    for effect in (broad, fine, daily, weekly, area) * _ROUNDS:
        left = np.log(timed.recorded_s / curve()(timed.model_s))
        left -= daily.of_trips() + weekly.of_trips() + area.of_trips()
        level *= np.exp(middle := np.median(left))
        effect.refit(left - middle)
    hours = np.exp(np.tile(daily.logs, 7) + weekly.logs)
    areas = replace(grid, factors=np.exp(area.logs))
    return replace(travel, hour_factors=tuple(hours.tolist()), curve=curve(), areas=areas)


def _rising(corners_s: Floats, driving_s: Floats) -> Curve:
    """The nearest curve that keeps rising. Beyond the last corner, the speed stays as it is."""
    rise = _LEAST_RISE ** np.arange(len(corners_s))
    driving_s = isotonic_regression(driving_s / rise).x * rise
    short = 0.5 ** np.arange(5, 0, -1)
    return Curve(
        np.array([0, *corners_s[0] * short, *corners_s, 1e4 * corners_s[-1]]),
        np.array([0, *driving_s[0] * short**_USUAL_POWER, *driving_s, 1e4 * driving_s[-1]]),
    )


def _grid_over(places: Floats) -> AreaFactors:
    """With a margin of empty cells, so that places beyond the trips get a factor near 1."""
    low, high = np.quantile(places, [0.001, 0.999], axis=0)
    cell_m = max(_CELL_M, (high - low).max() / _MOST_CELLS_A_SIDE)
    shape = ((high - low) // cell_m).astype(int) + 1 + 2 * _MARGIN_CELLS
    return AreaFactors(low - _MARGIN_CELLS * cell_m, cell_m, np.ones(shape))
