"""The public files, read with no option but zones or a time zone."""

import pytest

from hailsim.scenarios import read_trips
from hailsim.scenarios.readers.zones import read_zones

# The rows, and the least share of them that must be kept.
TABLES = {
    "manhattan/2016-02-06.csv.gz": (53_920, 1),
    "manhattan/2016-02-13.csv.gz": (58_257, 1),
    "manhattan/2016-02-20.csv.gz": (52_110, 1),
    "manhattan/2016-02-07.csv.gz": (44_211, 1),
    "manhattan/2016-02-14.csv.gz": (52_000, 1),
    "manhattan/2016-02-21.csv.gz": (46_004, 1),
    "san-francisco/trips.parquet": (463_722, 0.999),
    "formats/yellow_tripdata_2009-01.csv": (98, 1),
    "formats/yellow_tripdata_2014-01.csv": (98, 0.97),
    "formats/yellow_tripdata_2015-06.csv": (99, 0.98),
    "formats/yellow_tripdata_2016-07.csv": (99, 0.97),
    "formats/green_tripdata_2014-03.csv": (97, 0.67),
    "formats/yellow_2009-01-15_noon.csv.gz": (21_242, 1),
    "formats/green_tripdata_2023-01.parquet": (68_211, 0.98),
    "formats/yellow_2025-02_sample.parquet": (5_000, 0.99),
    "formats/chicago_2019-07-19.csv": (100, 0.89),
    "formats/porto_2013-07-01.csv": (999, 0.98),
    "formats/shenzhen_trips.csv": (10_619, 1),
    "formats/uber_2014-04_pickups.csv": (2_000, 1),
}
# The rows, and how often the flag goes from 0 to 1.
TRACES = {
    "gps-2008-05-22.csv.gz": (493_382, 19_961),
    "gps-2008-05-29.csv.gz": (484_181, 18_784),
    "gps-2008-06-05.csv.gz": (486_328, 19_782),
    "raw/new_cab1.txt": (23_495, 957),
    "raw/new_cab2.txt": (24_195, 852),
}


@pytest.mark.parametrize("name", TABLES)
def test_trip_tables(real_data, name):
    rows, share = TABLES[name]
    data = read_trips(real_data / name, zones=real_data / "zones/taxi_zone_centroids.csv")
    assert data.rows == rows == data.trips + sum(data.dropped.values())
    assert len(data.between()) == data.trips >= share * rows


@pytest.mark.parametrize("name", TRACES)
def test_traces(real_data, name):
    rows, pickups = TRACES[name]
    data = read_trips(real_data / "san-francisco" / name, timezone="America/Los_Angeles")
    assert data.rows == rows
    assert 0.8 * pickups < data.trips < pickups
    assert 400 < data.between()["duration_s"].median() < 700


def test_extra_fields_do_not_shift_the_zones(real_data):
    path = real_data / "zones/taxi_zones.shp"
    trips = read_trips(real_data / "formats/yellow_tripdata_2016-07.csv", zones=path).between()
    first, zones = trips.iloc[0], read_zones(path)
    found = zones.zone_of(first.iloc[[1, 3]].astype(float), first.iloc[[2, 4]].astype(float))
    assert zones.ids[found].tolist() == ["263", "236"]


def test_austins_recorded_waits(real_data):
    waits = read_trips(real_data / "austin/2017-03-15.csv.gz").recorded_waits()
    figures = [waits[f"{key}_s"] for key in ("mean", "p50", "p90", "p99", "boarding_mean")]
    assert figures == pytest.approx([304, 258, 572, 1027, 75], rel=0.01)
