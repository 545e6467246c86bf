"""Of several times, the request, the pickup and the drop-off are told by names, order and gaps."""

import numpy as np
import pandas as pd
import pytest
from helpers.trip_files import ENDS, driven, said, saved, true_trips

from hailsim.scenarios import DataError, read_trips

from .checks import assert_reads_as

TRIPS = driven(true_trips(60))
UNTIMED = TRIPS.assign(duration_s=np.nan)
WAIT_S, BOARDING_S, LATE_S, SLOW_S = np.random.default_rng(1).integers(100, 500, (4, 60))
AFTER_S = {"request": 0 * WAIT_S, "arrival": WAIT_S, "pickup": WAIT_S + BOARDING_S}
AFTER_S["dropoff"] = AFTER_S["pickup"] + TRIPS["duration_s"]
AFTER_S |= {"early": AFTER_S["pickup"] - LATE_S // 2, "late": AFTER_S["dropoff"] + SLOW_S}


def timed(**names):
    """A table with a column of the given name for each event."""
    times = {
        name: TRIPS["requested_at"] + pd.to_timedelta(AFTER_S[event], unit="s")
        for event, name in names.items()
    }
    return pd.DataFrame(times).join(TRIPS[ENDS])


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    "names",
    [
        "request=order_time,arrival=Arrived at Pickup,pickup=Pickup,dropoff=Arrived at Destination",
        "request=Entry Time,arrival=pickup_arrival_time,pickup=pickup_time,dropoff=dropoff_time",
        "request=requested,early=planned_start,pickup=actual_start,late=planned_end,dropoff=ended",
        "request=requested,early=Abfahrt Soll,pickup=Abfahrt Ist,late=Ankunft Soll,dropoff=Ankunft",
        "request=requested,early=start_time,pickup=pickup_time,late=end_time,dropoff=dropoff_time",
        "request=requested,early=planned_start,pickup=start_as_seen,dropoff=ended",
        "request=requested,pickup=pickup_time,dropoff=loppu",
        "request=tilaus,pickup=alku,dropoff=loppu",
    ],
)
def test_the_ride_is_found_in_either_order_of_columns(names, turned):
    table = timed(**dict(pair.split("=") for pair in names.split(",")))
    trips = assert_reads_as(table.iloc[:, ::-1] if turned else table, TRIPS).between()
    assert (trips["recorded_wait_s"] == WAIT_S).all() == ("arrival" in names.split("=")[1])


def test_a_drivers_arrival_alone_gives_a_wait_and_no_duration():
    data = assert_reads_as(timed(request="requested_at", arrival="cab_arrived_at"), UNTIMED)
    assert data.between()["recorded_wait_s"].tolist() == WAIT_S.tolist()


@pytest.mark.parametrize(
    "names", [{"arrival": "arrival_time"}, {"dropoff": "driver_arrival_time"}], ids=str
)
def test_an_arrival_whose_values_belie_its_name_is_refused(names):
    table, (name,) = timed(request="request_time", **names), names.values()
    with pytest.raises(DataError, match=f"dropped_off_at={name} or --columns arrived_at={name}"):
        read_trips(table)
    assert_reads_as(table, UNTIMED, columns=f"arrived_at={name}")


def test_two_pickups_are_refused_unless_something_tells_them_apart():
    table = timed(request="requested", early="pickup_a", pickup="pickup_b", dropoff="dropoff")
    flag = "requested_at=requested,picked_up_at=pickup_b"
    with pytest.raises(DataError, match=f"'pickup_a' or 'pickup_b' may be the pickup.*{flag}"):
        read_trips(table)
    assert_reads_as(table, TRIPS, columns=flag)
    assert_reads_as(table.assign(trip_seconds=TRIPS["duration_s"]), TRIPS)
    assert_reads_as(table.assign(pickup_a=table["pickup_a"].dt.floor("5min")), TRIPS)


def test_a_copy_or_a_bin_of_the_pickup_is_no_request():
    table = timed(request="pickup_time").assign(duration_s=TRIPS["duration_s"])
    at = table["pickup_time"]
    assert_reads_as(table.assign(utc=at - pd.Timedelta("1h"), time=at.dt.floor("h")), TRIPS)


def test_a_planned_end_is_no_duration():
    assert_reads_as(timed(request="pickup_time", late="scheduled_dropoff_time"), UNTIMED)


def test_minutes_that_grow_with_the_length_are_the_ride():
    table = timed(request="departure_time").assign(idle_time=WAIT_S // 60)
    assert_reads_as(table, UNTIMED)
    assert_reads_as(table.assign(usual_time=TRIPS["duration_s"] / 60), TRIPS)


DAYS = driven(true_trips(60, span_s=3 * 86_400))
CLOCKS = DAYS.iloc[:, 1:].assign(pickup_time=DAYS["requested_at"].dt.strftime("%H:%M:%S"))
DATES = DAYS["requested_at"].dt.strftime("%Y-%m-%d")


def test_a_date_apart_from_the_time():
    assert_reads_as(CLOCKS.assign(shift_date=DATES), DAYS)
    assert_reads_as(
        CLOCKS.assign(payment_date="2016-03-01", booking_date="2016-01-02", day=DATES), DAYS
    )
    with pytest.raises(DataError, match="date=a_date or --columns date=b_date"):
        read_trips(CLOCKS.assign(a_date="2016-03-01", b_date=DATES))


@pytest.mark.parametrize(
    "path", ["dt=%Y-%m-%d/0.csv", "year=%Y/month=%m/day=%d/0.csv", "%Y/%m/%d/0.csv", "a_%Y%m%d.csv"]
)
def test_a_date_in_the_path(tmp_path, path):
    for date, table in CLOCKS.groupby(DATES):
        file = tmp_path / "city=S%C3%A3o" / pd.Timestamp(date).strftime(path)
        file.parent.mkdir(parents=True, exist_ok=True)
        saved(file, table)
    data = assert_reads_as(tmp_path, DAYS)
    assert not said(data, "no date")
    assert set(data.kept(["city"], data.between()["source_row"])["city"]) == {"São"}


def test_an_early_arrival_is_no_drop_off_beside_minutes_that_fit_the_length():
    table = timed(request="departure_time", arrival="arrive_time")
    assert_reads_as(table.assign(usual_time=TRIPS["duration_s"] / 60), TRIPS)


def test_a_spreadsheets_days():
    def serial(times):
        return (times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)

    assert_reads_as(CLOCKS.assign(date=serial(DAYS["requested_at"]) // 1), DAYS)
    table = timed(request="order", pickup="departure", dropoff="arrival")
    assert_reads_as(
        table.assign(**{name: serial(table[name]) for name in table.columns[:3]}), TRIPS
    )


def test_an_arrival_that_the_user_calls_the_drop_off_is_not_made_the_request():
    table = timed(request="alku", dropoff="arrival_time")
    assert_reads_as(
        table, TRIPS.assign(duration_s=AFTER_S["dropoff"]), columns="dropped_off_at=arrival_time"
    )
