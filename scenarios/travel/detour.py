"""The detour factor: how much longer the driven distance is than the straight line.

It is estimated from the distances that a trip file records, in whatever unit they are.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..readers.plane import Floats
from .units import LENGTHS, Unit, spelled, words_of

ASSUMED_FACTOR = 1.4
"""Between what the recorded distances of New York and Austin give; see docs/travel.md."""

_DISTANCE_NAME = re.compile(
    r"dist(?!rict|rito|rib)|length|mileage|strecke|entfernung|里程|距离|"
    r"\b(?:miles?|kms?|kilomet(?:er|re)s?|met(?:er|re)s)\b"
)
# Prices, speeds, straight lines, and the distances of drives without the rider.
_OTHER_NAME = re.compile(
    r"\b(?:fare|price|cost|charge|rate|per|speed|h|time|odometer|straight|haversine|crow|"
    r"euclidean|geodesic|pick ?up|approach|dispatch|deadhead|empty|vacant|walk\w*)\b|价|费"
)

# On a shorter ride, the errors of the coordinates outweigh the detour.
_SHORTEST_M = 500.0
_FEWEST_RIDES = 20
# The lower quartile of driven over straight distance is close to this in most cities. It varies
# less than the median does, so it tells kilometres from miles more safely.
_USUAL_LOWER_QUARTILE = 1.2
# Below this range, the column holds straight lines. Above it, it holds something else.
_PLAUSIBLE_MEDIANS = (1.03, 2.0)
# A ride's ratio may be from half to three times the median. Others are faults of the meter.
_USABLE_RATIOS = (0.5, 3.0)
# Of the logarithms of the two distances. A column that does not grow with the line is no distance.
_LEAST_CORRELATION = 0.7


@dataclass(frozen=True)
class Detour:
    """A detour factor, and the recorded distances that it comes from."""

    factor: float
    column: str
    unit: str
    rides: int


def distance_columns(names: Iterable[str]) -> list[str]:
    """The names that may be those of a ride's driven distance."""
    found = []
    for name in dict.fromkeys(names):
        words = " ".join(words_of(name)) or name
        if _DISTANCE_NAME.search(words) and not _OTHER_NAME.search(words):
            found.append(name)
    return found


def estimate_detour(column: str, recorded: Floats, straight_m: Floats) -> Detour | None:
    """The total recorded distance over the total straight one, without the outliers.

    The unit is the one in the column's name, else the one that fits the values. Returns None if
    the values are too few, or cannot be driven distances.
    """
    usable = np.isfinite(recorded) & (recorded > 0) & (straight_m >= _SHORTEST_M)
    recorded, straight_m = recorded[usable], straight_m[usable]
    if len(recorded) < _FEWEST_RIDES:
        return None
    unit = _unit_in_name(column) or _unit_that_fits(recorded / straight_m)
    driven_m = recorded * unit.size
    ratios = driven_m / straight_m
    median = np.median(ratios)
    if not _PLAUSIBLE_MEDIANS[0] <= median <= _PLAUSIBLE_MEDIANS[1]:
        return None
    typical = (ratios >= _USABLE_RATIOS[0] * median) & (ratios <= _USABLE_RATIOS[1] * median)
    driven_m, straight_m = driven_m[typical], straight_m[typical]
    if typical.mean() < 0.5 or not _grow_together(driven_m, straight_m):
        return None
    factor = round(float(driven_m.sum() / straight_m.sum()), 2)
    return Detour(max(factor, 1.0), column, unit.name, len(driven_m))


def _unit_in_name(column: str) -> Unit | None:
    for word in reversed(words_of(column)):
        # In "meter_distance" the meter is the taxi's.
        if word != "meter" and (unit := spelled(word, LENGTHS)):
            return unit
    return None


def _unit_that_fits(recorded_per_metre: Floats) -> Unit:
    fitting_size = _USUAL_LOWER_QUARTILE / np.quantile(recorded_per_metre, 0.25)
    return min(LENGTHS, key=lambda unit: abs(np.log(unit.size / fitting_size)))


def _grow_together(driven_m: Floats, straight_m: Floats) -> bool:
    if np.ptp(driven_m) == 0 or np.ptp(straight_m) == 0:
        return False
    return bool(np.corrcoef(np.log(driven_m), np.log(straight_m))[0, 1] >= _LEAST_CORRELATION)
