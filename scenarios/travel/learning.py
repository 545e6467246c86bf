"""Learn from recorded durations how a router's times should change with length, hour and area.

The model is a product:

    time = level × router's time ^ 0.65 × length factor × hour factor × area factors

Its logarithm is a sum of effects, which are fitted by backfitting: each effect in turn is fitted
to what the others leave unexplained.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.optimize import isotonic_regression

from ..readers.plane import Floats
from .calibration import TimedTrips
from .model import AreaFactors, Curve, Travel

# The curve has two knots for each doubling of the length. Below the first knot it follows the usual
# power, because so short a recorded ride is mostly a loop or a stop, unlike a drive to a pickup.
_KNOTS = 18
_FIRST_KNOT_M = 400.0
# Points drawn within zones make many rides look shorter than they were.
_FIRST_KNOT_IN_ZONES_M = 1600.0
# Where there are few trips, time follows this power of the length.
_USUAL_POWER = 0.65
# From each knot to the next, the time grows by at least this factor.
_LEAST_RISE = 1.03

_CELL_M = 500.0
_MAX_CELLS_A_SIDE = 300
_MARGIN_CELLS = 5

_ROUNDS = 8
# Clipped residuals make a mean nearly a median, which forgotten meters cannot move. Clipping also
# shortens each step, and the gain makes up for that.
_MAX_RESIDUAL = 0.15
_STEP_GAIN = 1.5
# Close to the square root of 2π. A Gaussian kernel's central weight is 1 / (this × its sigma).
_KERNEL_WIDTH = 2.5


class _Effect:
    """The logarithm of a factor for each cell of a grid, such as the hours of a week."""

    def __init__(
        self, cells: NDArray[np.intp], shape: tuple[int, ...], sigma: float, prior_trips: float = 15
    ) -> None:
        """`cells` has each trip's cell, in two rows if both of its ends have one.

        Trips also count in nearby cells, by a Gaussian kernel whose `sigma` is in cells. Each cell
        is pulled towards 0 as if it had `prior_trips` more trips that show no effect.
        """
        self.logs = np.zeros(shape)
        self._cells = np.atleast_2d(cells)
        self._sigma = sigma
        self._weights = self._smoothed_sums(np.ones(self._cells.shape)) + prior_trips

    def of_trips(self) -> Floats:
        """The effect on each trip."""
        return np.asarray(self.logs.take(self._cells).sum(axis=0))

    def refit(self, residuals: Floats) -> None:
        """Move each cell towards what the residuals of its trips show."""
        step = _STEP_GAIN * residuals.clip(-_MAX_RESIDUAL, _MAX_RESIDUAL) / len(self._cells)
        self.logs = self._smoothed_sums(self.logs.take(self._cells) + step) / self._weights

    def _smoothed_sums(self, values: Floats) -> Floats:
        """For each cell, the sum of its trips' values, plus its neighbours' at a lower weight."""
        sums = np.bincount(self._cells.ravel(), values.ravel(), self.logs.size)
        smoothed = gaussian_filter(sums.reshape(self.logs.shape), self._sigma, mode="constant")
        central_weight = max(_KERNEL_WIDTH * self._sigma, 1) ** -self.logs.ndim
        return np.asarray(smoothed / central_weight)


def learn(travel: Travel, timed: TimedTrips, *, in_zones: bool = False) -> Travel:
    """The travel model with a curve, hour factors and area factors that fit the trips.

    Length and hour each have a coarse effect and a fine one. Where the fine one has few trips it
    stays near 0, and the coarse one decides.
    """
    first_knot_m = _FIRST_KNOT_IN_ZONES_M if in_zones else _FIRST_KNOT_M
    first_knot_s = first_knot_m * np.median(timed.model_s / timed.metres)
    knots_s = first_knot_s * 2 ** (np.arange(_KNOTS) / 2)
    nearest_knot = np.rint(2 * np.log2(timed.model_s / knots_s[0])).clip(0, _KNOTS - 1).astype(int)
    grid = _grid_over(np.vstack([timed.origins, timed.destinations]))
    end_cells = np.array([grid.cells(timed.origins), grid.cells(timed.destinations)])

    coarse_length = _Effect(nearest_knot, (_KNOTS,), sigma=2.0, prior_trips=3)
    fine_length = _Effect(nearest_knot, (_KNOTS,), sigma=0.3, prior_trips=3)
    hour_of_day = _Effect(timed.hour % 24, (24,), sigma=0.5)
    hour_of_week = _Effect(timed.hour, (7 * 24,), sigma=0.7)
    area = _Effect(end_cells, grid.factors.shape, sigma=1.0)
    level = float(np.median(timed.recorded_s / timed.model_s**_USUAL_POWER))

    def curve() -> Curve:
        length_factors = np.exp(coarse_length.logs + fine_length.logs)
        return _increasing_curve(knots_s, level * knots_s**_USUAL_POWER * length_factors)

    for _ in range(_ROUNDS):
        for effect in (coarse_length, fine_length, hour_of_day, hour_of_week, area):
            residuals = np.log(timed.recorded_s / curve()(timed.model_s))
            residuals -= hour_of_day.of_trips() + hour_of_week.of_trips() + area.of_trips()
            median = np.median(residuals)
            level *= np.exp(median)
            effect.refit(residuals - median)

    hour_factors = np.exp(np.tile(hour_of_day.logs, 7) + hour_of_week.logs)
    areas = replace(grid, factors=np.exp(area.logs))
    return replace(travel, hour_factors=tuple(hour_factors.tolist()), curve=curve(), areas=areas)


def _increasing_curve(knots_s: Floats, driving_s: Floats) -> Curve:
    """The closest curve that rises from each knot to the next, extended at both ends."""
    least_rise = _LEAST_RISE ** np.arange(len(knots_s))
    driving_s = isotonic_regression(driving_s / least_rise).x * least_rise
    # Below the first knot the usual power holds, and beyond the last the speed stays the same.
    below, beyond = 0.5 ** np.arange(5, 0, -1), 1e4
    return Curve(
        np.array([0, *knots_s[0] * below, *knots_s, beyond * knots_s[-1]]),
        np.array([0, *driving_s[0] * below**_USUAL_POWER, *driving_s, beyond * driving_s[-1]]),
    )


def _grid_over(places: Floats) -> AreaFactors:
    """A grid of ones. Its margin of empty cells gives places beyond the trips a factor near 1."""
    low, high = np.quantile(places, [0.001, 0.999], axis=0)
    cell_m = max(_CELL_M, (high - low).max() / _MAX_CELLS_A_SIDE)
    shape = ((high - low) // cell_m).astype(int) + 1 + 2 * _MARGIN_CELLS
    return AreaFactors(low - _MARGIN_CELLS * cell_m, cell_m, np.ones(shape))
