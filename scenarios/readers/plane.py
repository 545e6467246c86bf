"""Latitude and longitude as metres on a local plane, so that distances vectorise."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

# The plane's scale is measured along geodesics of this length.
_STEP_DEG = 0.01


@dataclass(frozen=True)
class Plane:
    """An orthographic view from above a centre, each axis scaled to the WGS 84 geodesic."""

    lat: float
    lon: float

    @classmethod
    def around(cls, lat: ArrayLike, lon: ArrayLike) -> Self:
        """The plane at the points' median, rounded so that a few points more do not move it."""
        middle = np.quantile(np.column_stack([lat, lon]), 0.5, axis=0, method="lower")
        return cls(round(float(middle[0]), 1), round(float(middle[1]), 1))

    @cached_property
    def _radii(self) -> tuple[float, float]:
        """The Earth's radii of curvature here, eastward and northward. NaN off the globe."""
        from geopy.distance import geodesic  # slow to import, as it loads every geocoder

        lat, lon, half = self.lat, self.lon, _STEP_DEG / 2
        if not (abs(lat) + half <= 90 and np.isfinite(lon)):
            return np.nan, np.nan
        # Keep this arithmetic as it is: the last bit of a place decides between equally near cars.
        east = geodesic((lat, lon - half), (lat, lon + half)).m / np.cos(np.radians(lat))
        north = geodesic((lat - half, lon), (lat + half, lon)).m
        return east / np.radians(_STEP_DEG), north / np.radians(_STEP_DEG)

    def to_xy(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """Rows of metres east and north of the centre."""
        phi, centre = np.radians(np.asarray(lat, dtype=float)), np.radians(self.lat)
        delta_lon = np.radians(np.asarray(lon, dtype=float) - self.lon)
        east = np.cos(phi) * np.sin(delta_lon)
        north = np.sin(phi) * np.cos(centre) - np.cos(phi) * np.sin(centre) * np.cos(delta_lon)
        return np.column_stack([east * self._radii[0], north * self._radii[1]])

    def to_lat_lon(self, xy: Floats) -> tuple[Floats, Floats]:
        """The inverse of `to_xy`. Columns after the second are ignored."""
        east, north = xy[:, 0] / self._radii[0], xy[:, 1] / self._radii[1]
        up = np.sqrt(np.maximum(1 - east**2 - north**2, 0))
        sin, cos = np.sin(np.radians(self.lat)), np.cos(np.radians(self.lat))
        lon = self.lon + np.degrees(np.arctan2(east, up * cos - north * sin))
        return np.degrees(np.arcsin(up * sin + north * cos)), (lon + 180) % 360 - 180
