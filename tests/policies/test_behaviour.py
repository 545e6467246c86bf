"""Idle drivers in a town with an airport 15 km away. Cars drive 10 m a second."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from hailsim.policies import Batch
from hailsim.policies.behaviour import return_to_demand

TOWN, AIRPORT = [0.0, 0.0], [15_000.0, 0.0]


def moves(in_town, at_airport, idle_s=1000.0, seed=0, pickups=(1800, 200)):
    """How many cars leave the town, and how many the airport."""
    places = np.repeat([TOWN, AIRPORT], [in_town, at_airport], axis=0)
    batch = Batch(
        riders=places[:0],
        drivers=places,
        waited_s=np.empty(0),
        ready_s=np.zeros(len(places)),
        idle_s=np.full(len(places), idle_s),
        travel_s=lambda origins, destinations: cdist(destinations, origins) / 10 + 200,
        expected=lambda _: [np.repeat([TOWN, AIRPORT], pickups, axis=0)],
        seed=[seed],
    )
    drivers, targets = return_to_demand(batch)
    from_town = drivers < in_town
    assert ((targets[:, 0] > 7500) == from_town).all()
    return int(from_town.sum()), int((~from_town).sum())


def test_a_full_airport_empties_gradually():
    out, back = moves(20, 200)
    assert out == 0 and 30 < back < 100


def test_an_empty_airport_is_stocked():
    assert np.sum([moves(200, 0, seed=seed) for seed in range(5)], axis=0)[0] > 50


def test_a_short_queue_at_the_airport_stays():
    assert sum(moves(180, 30, seed=seed)[1] for seed in range(20)) == 0


@pytest.mark.parametrize("unmoved", [{"idle_s": 400.0}, {"pickups": (0, 0)}])
def test_nobody_leaves_early_or_without_knowing_where_to(unmoved):
    assert moves(20, 200, **unmoved) == (0, 0)


def test_in_a_quiet_city_drivers_leave_no_more_often_than_riders_request():
    # Ten pickups in twenty minutes are half a request a minute.
    left = [sum(moves(20, 200, seed=seed, pickups=(9, 1))) for seed in range(200)]
    assert np.mean(left) == pytest.approx(0.5, abs=0.15)
