"""Coordinates that are only the centres of areas."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers.trip_files import ENDS, said, true_trips

from hailsim.scenarios import DataError, read_trips

STEP = 0.01
GRID = np.array([(40.70123 + STEP * i, -73.99871 + STEP * j) for i in range(4) for j in range(4)])


def on_grid(count=600, *, within_one=True):
    rng = np.random.default_rng(1)
    origin = rng.integers(len(GRID), size=count)
    destination = (origin + rng.integers(0 if within_one else 1, 8, count)) % len(GRID)
    trips = true_trips(count)
    trips[ENDS] = np.hstack([GRID[origin], GRID[destination]])
    return trips


def metres_moved(found, trips):
    step = (found[ENDS] - trips[ENDS]).to_numpy().reshape(-1, 2)
    return np.hypot(step[:, 0], step[:, 1] * np.cos(np.radians(40.7))) * 111_200


def test_centres_are_spread_over_their_areas():
    trips = on_grid()
    data = read_trips(trips)
    found = data.between()
    assert data.in_zones
    assert said(data, "only 16 points")
    assert len(found.drop_duplicates(ENDS[:2])) == len(trips)
    assert 300 < np.median(metres_moved(found, trips)) < metres_moved(found, trips).max() < 800
    assert found["duration_s"].equals(trips["duration_s"])


def test_the_points_do_not_depend_on_the_order_of_rows_or_on_the_window():
    trips = on_grid()
    whole = read_trips(trips).between()
    shuffled = trips.sample(frac=1, random_state=0)
    late = read_trips([shuffled[:200], shuffled[200:]]).between(
        [("2016-02-20 10:30", "2016-02-20 11:00")]
    )
    assert np.array_equal(late[ENDS], whole[ENDS].tail(len(late)))


def test_stops_stay_exact_unless_the_names_or_the_user_say_otherwise():
    trips = on_grid(within_one=False)
    assert read_trips(trips).between()[ENDS].equals(trips[ENDS])
    assert read_trips(trips, places="centres").in_zones
    named = trips.rename(columns={name: name.replace("_", "_centroid_") for name in ENDS})
    assert read_trips(named).in_zones
    assert read_trips(on_grid(), places="exact").between()[ENDS].equals(on_grid()[ENDS])


def test_rounded_coordinates_are_no_centres():
    trips = on_grid()
    trips[ENDS] = ((trips[ENDS] - np.tile(GRID[0], 2)) / 10 + np.tile(GRID[0], 2)).round(3)
    data = read_trips(trips)
    assert not data.in_zones
    assert data.between()[ENDS].equals(trips[ENDS])


def test_riders_fill_the_zone_of_their_centre(tmp_path):
    half = np.array([STEP / 10, STEP / 2])  # much narrower than the discs would be
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) * half
    features = [
        {
            "properties": {"id": number},
            "geometry": {"type": "Polygon", "coordinates": [(centre + corners)[:, ::-1].tolist()]},
        }
        for number, centre in enumerate(GRID)
    ]
    (tmp_path / "zones.geojson").write_text(json.dumps({"features": features}))
    trips = on_grid()
    found = read_trips(trips, zones=tmp_path / "zones.geojson").between()
    reach = (found[ENDS] - trips[ENDS]).abs().max().to_numpy()
    assert reach == pytest.approx(np.tile(half, 2), rel=0.03)


def test_too_many_places_cannot_be_centres():
    trips = pd.concat([true_trips(3000, seed=seed) for seed in range(4)])
    with pytest.raises(DataError, match="Leave out --places"):
        read_trips(trips, places="centres")


@pytest.mark.parametrize(
    ("name", "centres"),
    [
        ("chicago/taxi_2022-03-01.csv.gz", True),
        ("austin/2017-03-15.csv.gz", False),
        ("booked/chattanooga_paratransit.csv.gz", False),
    ],
)
def test_real_files(real_data, name, centres):
    assert read_trips(real_data / name).in_zones == centres
