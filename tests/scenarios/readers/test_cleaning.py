"""Every row is kept or counted, and what is valid is kept."""

import numpy as np
import pandas as pd
import pytest
from helpers.trip_files import ENDS, said, true_trips

from hailsim.scenarios import DataError, read_trips

from .checks import assert_reads_as


def test_each_fault_is_counted_once():
    trips = true_trips(200)
    table = trips.copy()
    table.loc[0:2, ENDS[:2]] = 0
    table.loc[2:3, "destination_lon"] = np.nan
    table.loc[4, ENDS[2:]] = 34.05, -118.24
    table.loc[5, "origin_lat"] = 404.1
    table.loc[6, ENDS[:2]] = -73.98, 40.75
    table.loc[7, "requested_at"] = pd.NaT
    table.loc[8:9, "requested_at"] = pd.to_datetime(["2001-01-01 00:01:07", "2088-01-24 00:25:39"])
    data = assert_reads_as(table, trips[10:])
    assert data.dropped == {
        "zero coordinates": 2,
        "missing coordinates": 2,
        "far-off coordinates": 3,
        "missing or unreadable time": 1,
        "stray date": 2,
    }
    assert (data.rows, data.trips, data.hourly.sum()) == (200, 190, 190)
    assert said(data, "swapped")


def test_an_impossible_duration_does_not_cost_the_rider():
    trips = true_trips()
    trips.loc[3, "destination_lat"] = 40.95
    table = trips.copy()
    table.loc[:3, "duration_s"] = [0, -60, 86_000, 5]
    trips.loc[:3, "duration_s"] = np.nan
    assert said(assert_reads_as(table, trips), "4 trips have an impossible duration")


@pytest.mark.parametrize(("count", "days"), [(3, 30), (30, 30), (100, 365), (20, 1500)])
def test_sparse_data_is_kept(count, days):
    for seed in range(5):
        trips = true_trips(count, span_s=days * 86_400, seed=seed)
        assert_reads_as(trips, trips)


def test_thin_history_and_airport_trips_are_kept():
    history = [true_trips(3, start=f"2016-02-{day} 10:00") for day in ("06", "13")]
    trips = pd.concat([*history, true_trips(3000)], ignore_index=True)
    trips.loc[10, [*ENDS[2:], "duration_s"]] = 41.5, -74.1, 5400
    assert_reads_as(trips, trips)


def test_a_few_rows_weeks_before_a_full_file_are_strays():
    trips = true_trips(3000)
    data = assert_reads_as(pd.concat([true_trips(2, start="2016-01-10"), trips]), trips)
    assert data.dropped == {"stray date": 2}


def test_a_box_chooses_between_cities():
    here, there = true_trips(60), true_trips(20, at=(41.88, -87.63))
    assert said(assert_reads_as([here, there], here), "--bbox")
    data = assert_reads_as([here, there], there, bbox="-88,41,-87,42")
    assert data.dropped == {"outside --bbox": 60}
    with pytest.raises(DataError, match=r"60 outside --bbox.*swapped"):
        read_trips(here, bbox="40,-75,41,-73")


def test_trip_minutes():
    trips = true_trips()
    assert_reads_as(trips, trips[trips["duration_s"].between(360, 600)], trip_minutes="6,10")


def test_a_smaller_sample_is_part_of_a_larger():
    trips = true_trips(3000)
    small, large = (read_trips(trips, sample=share) for share in ("10%", 0.5))
    assert abs(small.trips - 300) < 60
    assert abs(large.trips - 1500) < 100
    assert small.dropped == {"left out by --sample": 3000 - small.trips}
    assert len(small.between().merge(large.between()).merge(trips)) == small.trips


def test_destinations_are_drawn_from_clean_pickups():
    pickups = true_trips(500).iloc[:, :3].set_axis(["Date/Time", "Lat", "Lon"], axis=1)
    pickups.loc[:49, ["Lat", "Lon"]] = 0
    data = read_trips(pickups.assign(Base="B02512"))
    trips = data.between()
    origins, destinations = (list(map(tuple, trips[e].to_numpy())) for e in (ENDS[:2], ENDS[2:]))
    assert set(destinations) <= set(origins)
    assert len(set(destinations)) > 250
    assert all(a != b for a, b in zip(origins, destinations, strict=True))
    assert (data.trips, data.tables[0].kind) == (450, "pickups")
    assert said(data, "destinations are drawn")
