"""The plane and the planar distances, against geopy's geodesics."""

import numpy as np
import pytest
from geopy.distance import geodesic

from hailsim.scenarios.readers.plane import _STEP_DEG, Plane
from hailsim.scenarios.travel import Travel
from hailsim.scenarios.travel.planar import PlanarRouter

CITIES = {
    "New York": (40.7, -74.0),
    "Shenzhen": (22.5, 114.1),
    "Quito": (-0.2, -78.5),
    "Sydney": (-33.9, 151.2),
    "Tromsø": (69.6, 19.0),
    "Taveuni, on the date line": (-16.8, 180.0),
}
cities = pytest.mark.parametrize("centre", CITIES.values(), ids=CITIES)


def scattered(centre, km, count=40):
    rng = np.random.default_rng(0)
    steps = zip(rng.uniform(0, km, count), rng.uniform(0, 360, count), strict=True)
    return np.array([geodesic(kilometers=d).destination(centre, turn)[:2] for d, turn in steps])


def model_metres(kind, centre, starts, ends):
    travel = Travel(Plane(*centre), PlanarRouter(kind, 18.0))
    seconds, metres = travel.router.legs(travel.locate(*starts.T), travel.locate(*ends.T))
    assert seconds == pytest.approx(metres / 5)
    return metres


@cities
def test_straight_lines_are_within_a_ten_thousandth_of_the_geodesic(centre):
    starts, ends = np.split(scattered(centre, km=50), 2)
    expected = [geodesic(a, b).m for a, b in zip(starts, ends, strict=True)]
    assert model_metres("straight", centre, starts, ends) == pytest.approx(expected, rel=1e-4)


@cities
def test_manhattan_distance_is_the_way_north_plus_the_way_east(centre):
    starts, ends = np.split(scattered(centre, km=10), 2)
    expected = [
        geodesic(a, (b[0], a[1])).m + geodesic((b[0], a[1]), b).m
        for a, b in zip(starts, ends, strict=True)
    ]
    assert model_metres("manhattan", centre, starts, ends) == pytest.approx(expected, rel=5e-3)


@cities
def test_coordinates_survive_the_round_trip(centre):
    lat, lon = scattered(centre, km=100).T
    plane = Plane(*centre)
    assert np.array(plane.to_lat_lon(plane.to_xy(lat, lon))) == pytest.approx(
        np.array([lat, lon]), abs=1e-9
    )


def test_stray_points_do_not_move_the_plane():
    lat, lon = scattered(CITIES["New York"], km=3).T
    assert Plane.around([*lat, 0, 0], [*lon, 0, 0]) == Plane(40.7, -74.0)


def test_the_scale_is_geopys_to_the_last_bit():
    for lat in np.linspace(-60, 60, 50):
        north_m = geodesic((lat - _STEP_DEG / 2, 10), (lat + _STEP_DEG / 2, 10)).m
        assert Plane(lat, 10)._radii[1] == north_m / np.radians(_STEP_DEG)
