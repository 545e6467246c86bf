"""The detour factor, from synthetic distances whose true factor is known."""

import numpy as np
import pytest

from hailsim.scenarios.travel.detour import distance_columns, estimate_detour

UNITS = {"metres": 1, "kilometres": 1000, "miles": 1609.344, "feet": 0.3048}


def distances(factor, seed=0):
    rng = np.random.default_rng(seed)
    straight_m = rng.uniform(600, 9000, 2000)
    return straight_m * (1 + rng.gamma(2, (factor - 1) / 2, 2000)), straight_m


@pytest.mark.parametrize("factor", [1.1, 1.4, 1.75])
@pytest.mark.parametrize("unit", UNITS)
def test_the_unit_is_told_from_the_values(unit, factor):
    driven_m, straight_m = distances(factor)
    detour = estimate_detour("distance", driven_m / UNITS[unit], straight_m)
    assert (detour.unit, detour.factor) == (unit, pytest.approx(factor, abs=0.04))


def test_a_unit_in_the_name_decides():
    straight_m = distances(1.4)[1]
    recorded = 1.15 * straight_m / 1000
    assert estimate_detour("meter_distance", recorded, straight_m).factor == 1.15
    assert estimate_detour("TripMiles", recorded, straight_m).factor == 1.85
    assert estimate_detour("distance_m", recorded, straight_m) is None


def test_faulty_meters_do_not_move_the_factor():
    driven_m, straight_m = distances(1.4)
    driven_m[::20], driven_m[1::20], driven_m[2::20], driven_m[3::20] = 0, np.nan, 1e7, 100
    assert estimate_detour("distance", driven_m, straight_m).factor == pytest.approx(1.4, abs=0.03)


def test_values_that_are_no_driven_distances_give_no_factor():
    driven_m, straight_m = distances(1.4)
    unrelated = np.random.default_rng(1).permutation(driven_m)
    for values in (straight_m / 1000, unrelated, np.full(2000, 6.0), np.zeros(2000)):
        assert estimate_detour("distance", values, straight_m) is None
    assert estimate_detour("distance", driven_m[:5], straight_m[:5]) is None


def test_columns_are_recognised_by_name():
    wanted = ["Trip_Distance", "trip_miles", "rideKm", "Distância (km)", "route length", "里程"]
    others = ["pickup_distance", "price_per_km", "speed_km_h", "district", "haversine_km", "里程价"]
    assert distance_columns([*others, *wanted, "fare"]) == wanted
