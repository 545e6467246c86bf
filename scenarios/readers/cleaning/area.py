"""Where the city is, and which points are no part of it."""

from dataclasses import dataclass

import numpy as np

from ..plane import Floats
from ..values.arrays import Flags
from .tally import Tally, quantile

Box = tuple[float, float, float, float]
"""West, south, east and north."""

_KM_PER_DEGREE = 111.2
# Far enough for a city's remotest airport. A region's radius grows with its spread.
_LEAST_RADIUS_KM = 100.0
_SPREADS = 5
_CELLS_PER_DEGREE = 20
_CELLS_PER_ROW = 361 * _CELLS_PER_DEGREE


def km_between(lat: Floats, lon: Floats, to_lat: Floats | float, to_lon: Floats | float) -> Floats:
    """Rough distances: good within a region, and large beyond it."""
    turn = np.abs(lon - to_lon)
    east = np.minimum(turn, 360 - turn) * np.cos(np.radians((lat + to_lat) / 2))
    return np.asarray(np.sqrt((lat - to_lat) ** 2 + east**2) * _KM_PER_DEGREE)


def is_zero(lat: Floats, lon: Floats) -> Flags:
    """What a receiver reports when it has no position."""
    return (np.abs(lat) < 0.01) & (np.abs(lon) < 0.01)


def on_earth(lat: Floats, lon: Floats) -> Flags:
    return (np.abs(lat) <= 90) & (np.abs(lon) <= 180)


def in_box(lat: Floats, lon: Floats, box: Box) -> Flags:
    return (lon >= box[0]) & (lat >= box[1]) & (lon <= box[2]) & (lat <= box[3])


@dataclass(frozen=True)
class Area:
    lat: float
    lon: float
    radius_km: float

    def holds(self, lat: Floats, lon: Floats) -> Flags:
        return on_earth(lat, lon) & (km_between(lat, lon, self.lat, self.lon) <= self.radius_km)

    def __str__(self) -> str:
        return f"{self.radius_km:,.0f} km of latitude {self.lat:.2f}, longitude {self.lon:.2f}"


class AreaSurvey:
    """Counts points on a grid, so that the result does not depend on their order."""

    def __init__(self) -> None:
        self._cells = Tally()

    def add(self, lat: Floats, lon: Floats) -> None:
        usable = on_earth(lat, lon) & ~is_zero(lat, lon)
        row = np.rint((lat[usable] + 90) * _CELLS_PER_DEGREE).astype(np.int64)
        column = np.rint((lon[usable] + 180) * _CELLS_PER_DEGREE).astype(np.int64)
        self._cells.add(row * _CELLS_PER_ROW + column)

    def area(self) -> Area:
        cells, counts = self._cells.arrays()
        if len(cells) == 0:
            return Area(0, 0, _LEAST_RADIUS_KM)
        lat = cells // _CELLS_PER_ROW / _CELLS_PER_DEGREE - 90
        lon = cells % _CELLS_PER_ROW / _CELLS_PER_DEGREE - 180
        centre = quantile(lat, counts, 0.5), quantile(lon, counts, 0.5)
        spread_km = quantile(km_between(lat, lon, *centre), counts, 0.5)
        return Area(*centre, max(_LEAST_RADIUS_KM, _SPREADS * spread_km))
