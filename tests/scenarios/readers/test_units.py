"""Bare numbers: minutes of the day, fractions of a degree, node ids and error cells."""

import numpy as np
import pandas as pd
import pytest
from helpers.trip_files import ENDS, recorded, said, saved, true_trips

from hailsim.runs import inspect
from hailsim.scenarios import DataError, read_trips
from hailsim.scenarios.readers.tables import read_table


def seconds_read(numbers, **options):
    table = true_trips(len(numbers), span_s=86_400)[ENDS].assign(t=numbers)
    data = read_trips(table, **options)
    times = data.between().sort_values("source_row")["requested_at"]
    return (times - pd.Timestamp("2000-01-01")).dt.total_seconds().to_numpy(), data


@pytest.mark.parametrize(("first", "last"), [(3, 1438), (421, 1139)])
def test_minutes_of_the_day(first, last):
    minutes = np.linspace(first, last, 97).round()
    seconds, data = seconds_read(minutes)
    assert np.array_equal(seconds // 60, minutes)
    assert said(data, "minutes since midnight")


def test_a_quiet_night_tells_minutes_from_the_seconds_of_a_simulation():
    day = np.append([7, 131, 250], np.arange(330, 1200, 9))
    assert np.array_equal(seconds_read(day)[0] // 60, day)
    even = np.arange(1, 1200, 9)
    assert np.array_equal(seconds_read(even)[0], even)


def test_hours_and_minutes_without_a_colon():
    minutes = np.arange(5, 1440, 7)
    seconds, _ = seconds_read(minutes // 60 * 100 + minutes % 60)
    assert np.array_equal(seconds // 60, minutes)


def test_a_long_file_in_seconds_is_not_judged_by_its_first_rows():
    numbers = (np.arange(4000) * 0.7).round()
    assert np.array_equal(seconds_read(numbers)[0], numbers)


def test_an_unclear_unit_is_a_warning_until_it_is_settled():
    numbers = np.arange(1, 600, 7)
    seconds, data = seconds_read(numbers)
    assert np.array_equal(seconds, numbers)
    assert said(data, "Warning: 't' may hold minutes")
    assert not said(seconds_read(numbers, time_unit="s")[1], "Warning")
    assert np.array_equal(seconds_read(numbers, time_unit="min")[0] // 60, numbers)


@pytest.mark.parametrize(
    ("at", "per_degree", "ending"),
    [
        ((48.2, 16.37), 1e6, ""),
        ((-33.9, 151.2), 1e6, ""),
        ((40.75, -73.98), 1e7, ""),
        ((6.5, 3.4), 1e7, "E7"),
    ],
)
def test_whole_fractions_of_a_degree(at, per_degree, ending):
    trips = true_trips(at=at)
    whole = (trips[ENDS] * per_degree).round().astype(int).add_suffix(ending)
    found = read_trips(whole.iloc[:, ::-1].assign(when=trips["requested_at"])).between()
    assert found[ENDS].to_numpy() == pytest.approx(trips[ENDS].to_numpy(), abs=1e-9)


def test_metres_are_not_taken_for_millionths():
    table = recorded(true_trips())
    table.iloc[:, 2:] = (table.iloc[:, 2:].abs() * [1e5, 1e4, 1e5, 1e4]).round()
    with pytest.raises(DataError, match=r"--crs.*millionths"):
        read_trips(table)


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#WERT!"])
def test_an_error_cell_is_a_missing_number(tmp_path, error):
    path = saved(tmp_path / "t.csv", pd.DataFrame({"id": [1, 2, 3], "income": [10.5, error, 30]}))
    assert np.array_equal(read_table(path)["income"], [10.5, np.nan, 30], equal_nan=True)


@pytest.fixture
def roads(tmp_path):
    nodes = pd.DataFrame({"id": np.arange(12) + 100, "lat": 40.7 + np.arange(12) / 100})
    (tmp_path / "roads").mkdir()
    saved(tmp_path / "roads/nodes.csv", nodes.assign(lon=-74.0))
    saved(
        tmp_path / "roads/edges.csv",
        pd.DataFrame({"from": range(100, 111), "to": range(101, 112)}),
    )
    return tmp_path / "roads"


@pytest.mark.parametrize("names", [("origin", "destination"), ("from_node_id", "to_node_id")])
def test_ends_that_are_nodes_of_the_roads(roads, names):
    start, end = np.random.default_rng(0).integers(12, size=(2, 200))
    table = pd.DataFrame({names[1]: end + 100, names[0]: start + 100})
    table["request_time"] = true_trips(200)["requested_at"]
    table.loc[199, names[0]] = 999
    with pytest.raises(DataError, match="--travel"):
        read_trips(table)
    data = inspect(table, travel=roads).data
    found = data.between()
    assert found["origin_lat"].to_numpy() == pytest.approx(40.7 + start[:-1] / 100)
    assert found["destination_lat"].to_numpy() == pytest.approx(40.7 + end[:-1] / 100)
    assert data.dropped == {"missing coordinates": 1}
    assert not data.in_zones


def test_zone_ids_are_not_taken_for_nodes(roads):
    table = true_trips(12)[["requested_at"]].assign(pickup_zone=range(100, 112), dropoff_zone=100)
    with pytest.raises(DataError, match="--zones"):
        inspect(table, travel=roads)
