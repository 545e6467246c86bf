"""The checks on what was read: each fires on a misread, and none on sound data."""

import numpy as np
import pandas as pd
import pytest
from helpers.trip_files import ENDS, driven, recorded, saved, trace, true_trips

from hailsim.runs.experiment.windows import read_days
from hailsim.runs.settings.model import Settings
from hailsim.scenarios import DataError, read_trips, synthetic_city
from hailsim.scenarios.notes import WarningNote

CITY = synthetic_city(days=2, trips_per_day=600)


def warnings(source, **options):
    notes = read_trips(source, **options).assumed
    return " ".join(note for note in notes if isinstance(note, WarningNote))


def taxi(vacant_speed):
    """Ten rides. When vacant, the taxi drives at this share of its speed with a rider."""
    fixes = trace(("0" * 20 + "1" * 20) * 10 + "0")
    steps = np.where(fixes["occupied"], 1, vacant_speed) * 0.00201
    return fixes.assign(latitude=(22.5 + steps.cumsum()).round(5))


def test_a_sound_city_and_a_sound_trace_pass():
    assert warnings(CITY) == ""
    assert warnings(taxi(0.5)) == ""


@pytest.mark.parametrize("header", [True, False])
def test_a_flag_that_means_free_is_refused_and_the_cure_works(tmp_path, header):
    fixes = taxi(0.1)
    fixes = fixes.assign(lamp=1 - fixes.pop("occupied"))
    path = saved(tmp_path / "fixes.csv", fixes, header=header)
    name = "lamp" if header else "5"
    with pytest.raises(DataError, match=f"--columns 'vacant={name}'"):
        read_trips(path)
    assert read_trips(path, columns=f"vacant={name}").trips == 10
    assert "seems to mean the opposite" in warnings(path, columns=f"occupied={name}")


def test_a_flag_that_is_only_doubtful_is_a_warning():
    assert "seems to mean the opposite" in warnings(taxi(1.5))


def test_a_fleet_with_almost_no_rides():
    fixes = trace("0" * 400 + "1" * 5 + "0" * 5, step_s=300)
    assert "The fleet does not fit the demand" in warnings(fixes)


def test_traces_whose_rides_are_mostly_cut():
    fixes = trace("00111100" + ("011" + "." * 12 + "110") * 40, step_s=60)
    assert "80 rides are cut" in warnings(fixes)


def test_a_twelve_hour_clock():
    written = CITY["requested_at"].dt.strftime("%d %b %Y %I:%M:%S")
    assert "12-hour clock" in warnings(CITY[ENDS].assign(start=written))
    assert warnings(CITY[CITY["requested_at"].dt.hour.between(5, 12)]) == ""


def test_a_day_that_is_turned_round():
    shifted = CITY.assign(requested_at=CITY["requested_at"] + pd.Timedelta(hours=9))
    assert "may be in UTC" in warnings(shifted)


def test_times_of_day_that_are_missing():
    times = CITY["requested_at"]
    cut = CITY.assign(requested_at=times.mask(CITY.index % 3 == 0, times.dt.normalize()))
    assert "hour after midnight" in warnings(cut)


@pytest.mark.parametrize("factor", [1 / 60, 60])
def test_durations_in_the_wrong_unit(factor):
    assert "do not fit the distances" in warnings(CITY.assign(duration_s=CITY.duration_s * factor))


def test_durations_that_disagree_with_the_times():
    trips = driven(true_trips(100))
    table = recorded(trips).assign(trip_seconds=trips["duration_s"])
    assert warnings(table) == ""
    table.loc[:9, "dropoff_datetime"] += pd.Timedelta(hours=1)
    assert "In 10 of 100 rows" in warnings(table)


@pytest.mark.parametrize(
    ("timezone", "words"),
    [("Europe/Berlin", "clocks went forward at 2024-03-31 02:00"), (None, "two busy hours")],
)
def test_the_hour_that_spring_skips_is_a_warning(timezone, words):
    trips = true_trips(400, "2024-03-30 23:00", span_s=4 * 3600, at=(52.5, 13.4))
    local = trips["requested_at"].dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin")
    data = read_trips(trips.assign(requested_at=local.dt.tz_localize(None)), timezone=timezone)
    for start, warned in [("2024-03-31 01:30", True), ("2024-03-31 00:00", False)]:
        notes = []
        read_days(data, Settings(start=start, duration="45m"), notes)
        assert [words in note for note in notes] == [True] * warned


@pytest.mark.parametrize(
    "name",
    [
        "austin/2017-03-15.csv.gz",
        "booked/chattanooga_paratransit.csv.gz",
        "booked/yourcabs_2013_sample.csv.gz",
        "chicago/taxi_2022-03-01.csv.gz",
        "formats/shenzhen_trips.csv",
        "san-francisco/gps-2008-05-22.csv.gz",
    ],
)
def test_no_check_fires_on_real_files(real_data, name):
    assert warnings(real_data / name) == ""
