"""The units of lengths, times and speeds: stated in a name, or shown by the values."""

import re
from typing import NamedTuple

import numpy as np

from ..notes import WarningNote
from ..readers.names import UNITS_S, nearest_unit, squeezed, words_for
from ..readers.plane import Floats
from .faults import Unusable


class Unit(NamedTuple):
    name: str
    size: float
    """In metres, seconds or km/h."""
    spelling: str
    """A pattern for its spellings, in lower case and without punctuation."""


Units = tuple[Unit, ...]

METRE = Unit("metres", 1.0, r"m|met(?:er|re)s?")
KILOMETRE = Unit("kilometres", 1000.0, r"kms?|kilomet(?:er|re)s?")
MILE = Unit("miles", 1609.344, r"mi|miles?")
FOOT = Unit("feet", 0.3048, r"ft|f(?:ee|oo)t")
LENGTHS = (METRE, KILOMETRE, MILE, FOOT)

KMH = Unit("km/h", 1.0, r"kph|(?:kms?|kilomet(?:er|re)s?)(?:p|per)?h(?:ou)?r?")
MPH = Unit("mph", 1.609344, r"mph|mi(?:les?)?(?:per)?h(?:ou)?r?")
M_S = Unit("m/s", 3.6, r"(?:m|met(?:er|re)s?)(?:p|per)?s(?:ec|econd)?")
FT_S = Unit("ft/s", 1.09728, r"fps|(?:ft|feet)(?:per)?s(?:ec|econd)?")
SPEEDS = (KMH, MPH, M_S, FT_S, Unit("knots", 1.852, "knots"))

TIMES = tuple(
    Unit(f"{kind}s", size, "|".join(words_for(kind) + (["s"] if kind == "second" else [])))
    for kind, size in UNITS_S.items()
)
SECOND = next(unit for unit in TIMES if unit.size == 1)

# The units of time are 60 times apart, so the one that puts cars nearest this speed is right.
_USUAL_SPEED_M_S = 6.0
# A road is a little longer than the straight line between its ends.
_DETOUR = 1.15
# Bounds for the median of a whole network: beyond the first it is absurd, beyond the second odd.
_POSSIBLE_DETOUR, _USUAL_DETOUR = (0.7, 2.5), (0.85, 1.5)
_POSSIBLE_KMH, _USUAL_KMH = (4.0, 160.0), (7.0, 110.0)
_METRES_A_DEGREE = 111_000
_SAMPLE = 20_000
# Web Mercator's scale is within this share of 1 / cos(latitude), in every direction.
_MERCATOR_TOLERANCE = 0.007


def spellings(units: Units) -> str:
    return "|".join(unit.spelling for unit in units)


def spelled(text: str, units: Units) -> Unit | None:
    """The unit that a text such as "km/h" spells, if any."""
    return next((unit for unit in units if re.fullmatch(unit.spelling, squeezed(text))), None)


def words_of(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)]


def unit_in(name: str, units: Units) -> Unit | None:
    """The unit that a name ends in, as `length_km`, `TimeMin` and `speed (m/s)` do."""
    words = words_of(re.sub("(?i)speed(?:limit)?", " ", name))
    for first in range(len(words)):
        if unit := spelled("".join(words[first:]), units):
            return unit
    return None


def fitting_length(values: Floats, straight: Floats) -> Unit:
    """The unit that brings lengths nearest to what the coordinates let one expect."""
    return _nearest(values, straight * _DETOUR, LENGTHS)


def fitting_time(values: Floats, metres: Floats) -> Unit:
    """The unit of time that brings the roads' speeds nearest to a car's."""
    return _nearest(values, metres / _USUAL_SPEED_M_S, TIMES)


def _nearest(values: Floats, expected: Floats, units: Units) -> Unit:
    sizes = {unit.name: unit.size for unit in units}
    factor = ratio_quantile(expected, values)
    name = nearest_unit(factor if 0 < factor < np.inf else 1.0, sizes)
    return next(unit for unit in units if unit.name == name)


def ratio_quantile(
    above: Floats, below: Floats, share: float = 0.5, weights: Floats | None = None
) -> float:
    """A quantile of the ratios of two columns, where both are above 0. NaN if they never are."""
    usable = np.flatnonzero((above > 0) & np.isfinite(above) & (below > 0) & np.isfinite(below))
    if not len(usable):
        return np.nan
    if len(usable) > _SAMPLE:
        usable = usable[np.random.default_rng(0).integers(len(usable), size=_SAMPLE)]
    ratios = above[usable] / below[usable]
    weights = None if weights is None else weights[usable]
    return float(np.quantile(ratios, share, weights=weights, method="inverted_cdf"))


def check_lengths(
    metres: Floats, straight: Floats, name: str, unit: Unit, notes: list[str], slack: float = 1.0
) -> None:
    """Refuse lengths that contradict the coordinates, and note odd ones.

    `slack` widens the upper bounds, for routes, which wind more than single roads.
    """
    # Long roads count most, as rounded coordinates matter least to them.
    detour = ratio_quantile(metres, straight, weights=straight)
    finding = (
        f"read as {unit.name}, {name!r} is {detour:.3g} × the length that the coordinates give"
    )
    if _outside(detour, _POSSIBLE_DETOUR, slack):
        raise Unusable(f"{finding}. {_length_cause(detour / unit.size)}")
    if _outside(detour, _USUAL_DETOUR, slack):
        notes.append(f"Check the unit and the projection: {finding}.")


def check_not_mercator(
    metres: Floats, straight: Floats, lat: float, name: str, notes: list[str]
) -> None:
    """Warn of lengths that were measured on a web map, where even straight roads are too long."""
    stretch = 1 / np.cos(np.radians(lat))
    straightest = np.array([ratio_quantile(metres, straight, share) for share in (0.1, 0.3)])
    if stretch > 1.05 and (np.abs(straightest / stretch - 1) < _MERCATOR_TOLERANCE).all():
        notes.append(
            WarningNote(
                f"Even straight roads are {stretch:.2f} × too long in {name!r}, as they would be "
                "if measured in Web Mercator. If so, divide the column by that, or remove it."
            )
        )


def _length_cause(per_metre: float) -> str:
    """The likely cause and cure, given the column's value for each metre of straight line."""
    if 0.5 < per_metre * _METRES_A_DEGREE < 3:
        return "It looks like degrees. Remove the column, and roads are taken to be straight."
    for unit in LENGTHS:
        if 0.9 < per_metre * unit.size < 1.45:
            return (
                f"It looks like {unit.name}. Correct the unit where it is stated: in the column's "
                "name, in its cells or in config.csv."
            )
    return (
        "No unit explains that. Check the nodes' projection, and that latitude and longitude are "
        "not swapped; if the column holds no lengths, remove it."
    )


def check_speeds(seconds: Floats, metres: Floats, what: str, notes: list[str]) -> None:
    """Refuse times that no car would take."""
    kmh = 3.6 * ratio_quantile(metres, seconds, weights=metres)
    finding = f"by {what}, cars would drive at {kmh:.3g} km/h"
    if _outside(kmh, _POSSIBLE_KMH):
        cause = (
            "The values look like metres, or like times on foot. If they are lengths, call them "
            "length_m"
            if 1.5 < kmh < _POSSIBLE_KMH[0]
            else "The unit is likely wrong. End the column's name in the right one, as in time_s, "
            "time_min, speed_kph, speed_mph or speed_mps"
        )
        raise Unusable(f"{finding}. {cause}.")
    if _outside(kmh, _USUAL_KMH):
        notes.append(f"Check the unit: {finding}.")


def _outside(value: float, bounds: tuple[float, float], slack: float = 1.0) -> bool:
    return value < bounds[0] or value > bounds[1] * slack
