"""Shift tables as people write them, against fleet sizes that are counted by hand."""

import numpy as np
import pandas as pd
import pytest
from helpers.experiments import small_compare
from helpers.worlds import START, three_weeks

from hailsim.runs import SettingsError
from hailsim.runs.experiment.fleet_sizes import FleetSizes
from hailsim.runs.experiment.shift_tables import read_shift_table
from hailsim.runs.experiment.shifts import shifts_from
from hailsim.runs.experiment.windows import Day
from hailsim.scenarios import DataError
from hailsim.scenarios.readers.options import ReadOptions


def at_work(results, time_s):
    legs = results.log(results.summary["run"][0]).drivers
    now = legs[(legs["start_s"] <= time_s) & (time_s < legs["end_s"])]
    return int((now["state"] != "off_shift").sum())


@pytest.mark.parametrize(
    "table",
    [
        "time,drivers\n09:00,10\n10:10,30\n",
        "Fleet size;From\r\n30;10:10 AM\r\n\r\n10;9:00 AM\r\n",
        "time,drivers\n2024-04-15 09:00,10\n2024-04-15 10:10,30\n",
        "time,drivers\n10:10,30\n23:00,10\n",
        "time,cars_total,drivers\n0900,99,10\n1010,99,30\n",
        "start,end,drivers\n22:00,14:00,10\n10:10,24:00,20\n",
        "time,drivers\n2024-04-13 22:00,10\n2024-04-15 10:10,30\n2024-04-17 06:00,5\n",
        "time,drivers\n2024-04-15T13:00Z,10\n2024-04-15T14:10Z,30\n",
    ],
)
def test_a_shifts_table_sets_the_fleet_over_the_day(table, tmp_path):
    (tmp_path / "shifts.csv").write_text(table)
    settings = {"shifts": tmp_path / "shifts.csv", "policies": "greedy", "timezone": "-04:00"}
    results = small_compare(three_weeks(), tmp_path / "a", drivers=None, **settings)
    assert (at_work(results, 599), at_work(results, 600)) == (10, 30)
    doubled = small_compare(three_weeks(), tmp_path / "b", drivers=60, **settings)
    assert (at_work(doubled, 599), at_work(doubled, 600)) == (20, 60)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("time,drivers\n09:00,-1\n", "not a whole number"),
        ("time,drivers\n09:00,5\n49:00,5\n", "not a time"),
        ("time,drivers\n09:00,5\n9:00,6\n", "stands twice"),
        ("time,drivers\n9,5\n10.30,6\n", "'10.3' is not a time"),
        ("time,drivers\n09:00,5\n10:00,\n", "An empty cell of 'drivers'"),
        ("time,drivers\n09:00,0\n", "no drivers on shift"),
        ("a,b\n1,2\n", "neither GPS traces nor"),
    ],
)
def test_a_bad_shifts_table_is_refused(table, message, tmp_path):
    (tmp_path / "shifts.csv").write_text(table)
    with pytest.raises((DataError, SettingsError), match=message):
        small_compare(three_weeks(), tmp_path / "out", shifts=tmp_path / "shifts.csv")


def test_shifts_come_from_gps_traces(real_data, tmp_path):
    traces = real_data / "san-francisco/gps-2008-06-05.csv.gz"
    settings = {"shifts": traces, "drivers": None, "policies": "greedy", "duration": "4h"}
    results = small_compare(traces, tmp_path, start="2008-06-05 04:00", **settings)
    assert 50 < at_work(results, 0) < at_work(results, 4 * 3600 - 1) < 540


@pytest.fixture
def sizes_at(tmp_path):
    """The sizes that a table gives at some hours of Monday 15 April 2024, and the notes."""

    def read(table, *hours):
        (path := tmp_path / "shifts.csv").write_text(table)
        day, notes = Day(START.normalize(), 86_400, 0, 0, None, {}), []
        times_s, sizes = np.array(shifts_from(read_shift_table(path, ReadOptions()), day, notes)).T
        rows = times_s.searchsorted(3600 * np.array(hours), "right") - 1
        return sizes[rows].tolist(), " ".join(notes)

    return read


@pytest.mark.parametrize(
    "table",
    [
        "vehicle_id,on_from,on_until\n101,6,14\n102,6,14\n250,10,22\n7,22,6\n",
        "Until;From;Cab No.\n14:00;6:00;101\n14:00;6:00;102\n22:00;10:00;250\n6:00;22:00;7\n",
        "shiftEnd,driver,shiftStart\n2 pm,Ana,6 am\n2 pm,Bo,6 am\n10 pm,Cy,10 am\n6 am,Di,10 pm\n",
        "plate,vehicle_capacity,clock_in,clock_out\nA,4,600,1400\nB,6,600,1400\n"
        "C,4,1000,2200\nD,4,2200,3000\n",
        "id,start_time,end_time\n1,21600,50400\n2,21600,50400\n3,36000,79200\n4,79200,108000\n",
        "car,start_min,end_min\n1,360,840\n2,420,840\n3,600,1320\n4,1320,1800\n",
        # The first driver's rows overlap, and one of them stands twice.
        "driver_id,start,end\n1,6,12\n1,7,14\n1,7,14\n2,6,14\n3,10,22\n4,22,30\n",
        "date,employee_id,start,end\n2024-04-14,4,22:00,06:00\n2024-04-14,1,06:00,14:00\n"
        "2024-04-15,1,06:00,14:00\n2024-04-15,2,06:00,14:00\n2024-04-15,3,10:00,22:00\n"
        "2024-04-15,4,22:00,06:00\n",
    ],
)
def test_a_row_for_each_vehicle_counts_one(table, sizes_at):
    sizes, notes = sizes_at(table, 3, 8, 11, 15, 23)
    assert sizes == [1, 2, 3, 1, 1]
    assert "a shift of one driver" in notes


@pytest.mark.parametrize(
    "table",
    [
        "start,end,drivers\n05:00,17:00,18\n17:00,29:00,7\n",
        "Vehicles,To,From\n7,29,17\n18,17,5\n",
        "shift_id,begin,finish,headcount\n1,0500,1700,18\n2,1700,2900,7\n",
        "vehicle,start,end,count\nvan,5,17,8\nsedan,5,17,10\nvan,17,24,7\nvan,24,29,7\n",
        "time,drivers\n05:00,18\n17:00,9\n20:00,7\n25:00,7\n29:00,0\n",
        "date,hour,cars\n2024-04-14,17,7\n2024-04-15,5,18\n2024-04-15,17,7\n",
        "end_date,end_time,start_date,start_time,taxis\n2024-04-15,05:00,2024-04-14,17:00,7\n"
        "2024-04-15,17:00,2024-04-15,05:00,18\n2024-04-16,05:00,2024-04-15,17:00,7\n",
    ],
)
def test_counts_are_added_up_also_past_midnight(table, sizes_at):
    assert sizes_at(table, 0, 4.9, 5, 16.9, 23) == ([7, 7, 18, 18, 7], "")


def test_a_name_that_may_be_a_count_or_an_id_gets_a_note(sizes_at):
    sizes, notes = sizes_at("start,end,taxi\n5,17,18\n17,5,7\n", 3, 9)
    assert sizes == [7, 18] and "'taxi' in shifts.csv is read as a number of drivers" in notes


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("start,end,drivers\n06:00,31:00,5\n", "'31:00' is over 24 hours after its start"),
        ("time,drivers\n06:00,5\n31:00,5\n", "over 24 hours after the first time"),
        ("day,start,end,drivers\nMon,6,14,5\nTue,6,14,5\n", "'Mon' is not a date"),
        ("day,start,end,drivers\n1,6,14,5\n2,6,14,5\n", "is not a date"),
        ("driver_id,start,end\nA,6,14\n,6,14\n", "An empty cell of 'driver_id' names no driver"),
        ("start,end,drivers\n06:00,2024-04-15 14:00,5\n", "not a time like the start"),
        ("start,end,drivers\n2024-04-15 14:00,2024-04-15 06:00,5\n", "not after its start"),
        ("start,end,Fahrer\n6,14,5\n", "neither GPS traces nor"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(table, message, sizes_at):
    with pytest.raises(DataError, match=message):
        sizes_at(table, 0)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (
            "start,end,drivers\n2016-02-15 08:00,2016-02-15 16:00,200\n"
            "2016-02-16 09:00,2016-02-16 17:00,20\n",
            [0, 100, 110, 10, 0],
        ),
        # Two nights touch three dates, and have 10 drivers on average.
        (
            "cars,from,to\n8,2016-02-15 22:00,2016-02-16 06:00\n"
            "12,2016-02-22 22:00,2016-02-23 06:00\n",
            [10, 0, 0, 0, 10],
        ),
        ("start,end,drivers\n2016-02-01 00:00,2016-02-11 00:00,30\n", [30] * 5),
        # Nothing is known of the first day's early hours.
        (
            "time,drivers\n2016-02-15 08:00,200\n2016-02-15 16:00,40\n2016-02-16 09:00,20\n",
            [40, 120, 110, 30, 30],
        ),
    ],
)
def test_other_dates_give_their_average_day(table, expected, sizes_at):
    sizes, notes = sizes_at(table, 3, 8.5, 10, 16.5, 23)
    assert sizes == expected and "average day" in notes


def test_traces_of_other_days_give_their_average_day():
    times = ["2024-01-01 10:00", "2024-01-01 10:30", "2024-01-09 10:00", "2024-01-09 10:30"]
    sizes = FleetSizes.of_traces(pd.Series([10.0, 20, 30, 60], pd.DatetimeIndex(times)))
    assert shifts_from(sizes, Day(START, 3600, 0, 0, None, {}), []) == ((0, 20), (1800, 40))


def test_nobody_works_before_the_first_dated_shift(sizes_at):
    table = "start,end,drivers\n2024-04-15 08:00,2024-04-15 16:00,200\n"
    assert sizes_at(table, 7, 8, 16) == ([0, 200, 0], "")


@pytest.mark.parametrize("seed", range(3))
def test_random_shifts_agree_with_a_plain_count(seed, sizes_at):
    rng = np.random.default_rng(seed)
    rows = rng.integers([0, 1, 0], [24, 25, 9], (30, 3))
    table = "".join(f"{start}:00,{start + hours}:00,{count}\n" for start, hours, count in rows)
    expected = [
        sum(count for start, hours, count in rows if (hour - start) % 24 < hours)
        for hour in range(24)
    ]
    assert sizes_at("start,end,drivers\n" + table, *range(24))[0] == expected


def test_rows_after_the_window_hold_while_the_run_goes_on(tmp_path):
    (path := tmp_path / "shifts.csv").write_text("time,drivers\n09:00,40\n10:15,0\n10:20,40\n")
    settings = {"shifts": path, "policies": "greedy", "drivers": None}
    results = small_compare(three_weeks(), tmp_path / "out", **settings)
    assert results.summary["unserved_share"][0] == 0
