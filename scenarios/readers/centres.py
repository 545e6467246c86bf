"""Places that are only the centres of areas, and points spread over those areas.

Some cities hide a trip's ends by giving the centre of the census tract or district. Taken as
written, every car would drop its rider exactly where the next one stands.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from .cleaning import Box, ValueCounts, in_box
from .errors import DataError
from .plane import Floats, Plane
from .records import Keys, Records, uniform
from .values import Ints
from .zones import Zones

MOST_CENTRES = 20_000
LARGEST_RADIUS_M = 1_000.0

# What tells centres from other places that repeat.
_FEWEST_CENTRES = 10
_LEAST_REPEATED_SHARE = 0.8
# Coordinates that are rounded to 0.001° repeat too, but lie about 100 m apart.
_LEAST_GAP_M = 200.0
# Stops repeat too, but few riders get off at the stop where they got on.
_LEAST_SHARE_WITHIN_ONE = 0.03
_FEWEST_TRIPS_WITHIN_ONE = 5

_NEIGHBOURS = 4
_MOST_TRIES = 50
_PER_DEGREE = 100_000
_CODES_PER_ROW = 361 * _PER_DEGREE


def _codes(lat: Floats, lon: Floats) -> Ints:
    """One whole number for each point. Points within about a metre share theirs."""
    row = np.rint((lat + 90) * _PER_DEGREE).astype(np.int64)
    column = np.rint((lon + 180) * _PER_DEGREE).astype(np.int64)
    return row * _CODES_PER_ROW + column


def _points(codes: Ints) -> Floats:
    row, column = np.divmod(codes, _CODES_PER_ROW)
    return np.column_stack([row / _PER_DEGREE - 90, column / _PER_DEGREE - 180])


class Centres:
    """The centres of areas, each with the disc or the zone over which its riders are spread."""

    def __init__(self, codes: Ints, zones: Zones | None) -> None:
        self._codes, self._zones = codes, zones
        lat, lon = _points(codes).T
        self._plane = Plane.around(lat, lon)
        self._xy = self._plane.to_xy(lat, lon)
        tree = KDTree(self._xy)
        # The nearest point to a centre is the centre itself. A missing neighbour is infinitely far.
        gaps_m = np.asarray(tree.query(self._xy, k=_NEIGHBOURS + 1)[0])[:, 1:]
        self.median_gap_m = float(np.median(gaps_m[:, 0]))
        # The disc has the area of a square whose side is the distance to the neighbours.
        self._radii_m = np.minimum(gaps_m.mean(axis=1) / np.sqrt(np.pi), LARGEST_RADIUS_M)
        self._zone = np.full(len(codes), -1)
        self._fills_zone = np.zeros(len(codes), bool)
        if zones is not None:
            self._zone = zones.zone_of(lat, lon, nearest=False)
        if zones is not None and zones.shapes is not None:
            # A zone may hold the centres of smaller areas too. Only its own centre fills it.
            nearest = np.asarray(tree.query(self._plane.to_xy(*zones.centroids.T))[1])
            self._fills_zone[nearest[self._zone[nearest] == np.arange(len(nearest))]] = True

    def __len__(self) -> int:
        return len(self._codes)

    @property
    def within_zones(self) -> bool:
        return bool((self._zone >= 0).any())

    def spread(self, points: Floats, keys: Keys, stream: int, box: Box | None) -> Floats:
        """The points, with each one that is a centre moved to a seeded point of its area."""
        codes = _codes(*points.T)
        centre = self._codes.searchsorted(codes).clip(max=len(self) - 1)
        is_centre = self._codes[centre] == codes
        points = points.copy()
        whole = is_centre & self._fills_zone[centre]
        if self._zones is not None and whole.any():
            zone = self._zone[centre[whole]]
            points[whole] = self._zones.points_in(zone, keys[whole], stream, box)
        waiting = np.flatnonzero(is_centre & ~whole)
        for attempt in range(_MOST_TRIES):
            if len(waiting) == 0:
                break
            lat, lon = self._in_disc(centre[waiting], keys[waiting], stream + 2 * attempt)
            fits = in_box(lat, lon, box) if box else np.ones(len(waiting), bool)
            if self._zones is not None:
                zone = self._zone[centre[waiting]]
                fits &= (zone < 0) | (self._zones.zone_of(lat, lon, nearest=False) == zone)
            points[waiting[fits]] = np.column_stack([lat, lon])[fits]
            waiting = waiting[~fits]
        return points

    def _in_disc(self, centre: Ints, keys: Keys, stream: int) -> tuple[Floats, Floats]:
        radius_m = self._radii_m[centre] * np.sqrt(uniform(keys, stream))
        angle = 2 * np.pi * uniform(keys, stream + 1)
        step = np.column_stack([radius_m * np.cos(angle), radius_m * np.sin(angle)])
        lat, lon = self._plane.to_lat_lon(self._xy[centre] + step)
        return lat.round(6), lon.round(6)


@dataclass
class PlaceCounts:
    """How often each place is a trip's end. Counting stops once there are too many for centres."""

    counts: ValueCounts | None
    trips: int = 0
    trips_within_one: int = 0
    """Trips that end exactly where they start."""

    def add(self, records: Records) -> None:
        """Count the trips that have coordinates of their own. An end in a zone is spread anyway."""
        for first in range(0, len(records), MOST_CENTRES):
            if self.counts is None:
                return
            trips = records[first : first + MOST_CENTRES]
            trips = trips[trips["origin_zone"] < 0]
            origins = _codes(trips["origin_lat"], trips["origin_lon"])
            ended = np.isfinite(trips["destination_lat"] + trips["destination_lon"])
            ended &= (trips["destination_zone"] < 0) & (trips["destination_lat"] != 0)
            destinations = _codes(trips["destination_lat"][ended], trips["destination_lon"][ended])
            self.trips += len(trips)
            self.trips_within_one += int((origins[ended] == destinations).sum())
            self.counts.add(np.append(origins, destinations))
            if len(self.counts) > MOST_CENTRES:
                self.counts = None

    def centres(self, zones: Zones | None, *, named: bool, stated: bool) -> Centres | None:
        """The places as centres, or None if they look exact.

        `named`: the columns are called centroids. `stated`: the user says that they are centres.
        """
        if self.counts is None and stated:
            raise DataError(
                f"The trips have over {MOST_CENTRES:,} different places, too many for the centres "
                "of areas. Leave out --places."
            )
        if self.counts is None or self.trips == 0:
            return None
        codes, counts = self.counts.arrays()
        if stated:
            return Centres(codes, zones)
        repeated_share = counts[counts > 1].sum() / counts.sum()
        if len(codes) < _FEWEST_CENTRES or repeated_share < _LEAST_REPEATED_SHARE:
            return None
        enough = max(_FEWEST_TRIPS_WITHIN_ONE, _LEAST_SHARE_WITHIN_ONE * self.trips)
        if not named and self.trips_within_one < enough:
            return None
        centres = Centres(codes, zones)
        return centres if centres.median_gap_m >= _LEAST_GAP_M else None
