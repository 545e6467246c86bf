"""Rides booked ahead, requests that got no ride, and waits in a column of their own."""

import numpy as np
import pandas as pd
import pytest
from helpers.trip_files import ENDS, driven, recorded, said, true_trips

from hailsim.runs import inspect
from hailsim.scenarios import DataError, read_trips

TRIPS = driven(true_trips(80))
WANTED = TRIPS["requested_at"]
PLACES = TRIPS[ENDS].set_axis(["from_lat", "from_lng", "to_lat", "to_lng"], axis=1)
ROW = np.arange(len(TRIPS))
WAIT_S = pd.Series(np.random.default_rng(2).integers(60, 600, len(TRIPS)), dtype=float)
PICKED_UP = WANTED + pd.to_timedelta(WAIT_S, unit="s")
DROPPED_OFF = PICKED_UP + pd.to_timedelta(TRIPS["duration_s"], unit="s")


def booked(every):
    """When each ride was ordered, and whether that was ahead."""
    ahead = every > ROW % 4
    return WANTED - pd.to_timedelta(np.where(ahead, 3 + ROW % 20, 0), unit="h"), ahead


def assert_requests(data, ordered, ahead):
    found = data.between()
    assert found["requested_at"].tolist() == WANTED.tolist()
    assert found["booked_at"].isna().tolist() == (~ahead).tolist()
    assert found["booked_at"][ahead].tolist() == ordered[ahead].tolist()
    assert said(data, f"{ahead.sum()} rides were booked ahead")
    return found


@pytest.mark.parametrize("every", [1, 3])
@pytest.mark.parametrize("filled", [False, True])
@pytest.mark.parametrize("name", ["desired_time", "PlannedDeparture", "requested_pickup_time"])
def test_a_booked_ride_is_requested_when_it_is_wanted(every, filled, name):
    ordered, ahead = booked(every)
    table = PLACES.assign(
        dropped_off_at=DROPPED_OFF,
        **{name: WANTED.where(ahead | filled)},
        picked_up_at=PICKED_UP,
        order_time=ordered,
    )
    found = assert_requests(read_trips(table), ordered, ahead)
    assert found["duration_s"].equals(TRIPS["duration_s"])


def test_bookings_with_no_actual_times_keep_the_immediate_requests():
    ordered, ahead = booked(1)
    table = PLACES.assign(scheduled_pickup=WANTED.where(ahead), booking_time=ordered)
    assert_requests(read_trips(table), ordered, ahead)


def test_bookings_with_the_month_first():
    wanted = WANTED - pd.Timedelta(days=10)
    times = {"created": wanted - pd.Timedelta(days=4), "scheduled_time": wanted}
    table = PLACES.assign(**{n: t.dt.strftime("%m/%d/%Y %H:%M:%S") for n, t in times.items()})
    found = read_trips(table, date_order="mdy").between()
    assert found["requested_at"].tolist() == wanted.tolist()
    assert found["booked_at"].tolist() == times["created"].tolist()


def test_with_no_wanted_time_a_much_later_pickup_stands_for_it():
    ordered, ahead = booked(1)
    table = PLACES.assign(created=ordered, pickup_time=PICKED_UP, dropoff_time=DROPPED_OFF)
    found = read_trips(table).between().sort_values("source_row")
    assert found["requested_at"].tolist() == PICKED_UP.where(ahead, WANTED).tolist()


def test_a_promised_pickup_is_no_booking():
    table = PLACES.assign(
        request_time=WANTED,
        planned_pickup_time=PICKED_UP - pd.Timedelta("20s"),
        pickup_time=PICKED_UP,
    )
    found = read_trips(table).between()
    assert "booked_at" not in found
    assert found["requested_at"].tolist() == WANTED.tolist()


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_bookings_can_be_named_and_survive_an_export(tmp_path, ending):
    ordered, ahead = booked(1)
    table = PLACES.assign(a=ordered, b=WANTED.where(ahead))
    path = tmp_path / f"clean.{ending}"
    first = inspect(table, columns="booked_at=a,scheduled_at=b", export=path)
    assert_requests(first.data, ordered, ahead)
    assert_requests(read_trips(path), ordered, ahead)
    ignored = read_trips(path, columns="booked_at=none").between()
    assert "booked_at" not in ignored
    assert ignored["requested_at"].tolist() == WANTED.tolist()


LOST = ROW % 3 > 0  # most of the rows, so that their times would outvote the others'


@pytest.mark.parametrize(
    ("column", "options"),
    [
        ({"Outcome": np.where(LOST, "No Cars Available", "Trip Completed")}, {}),
        ({"kind": np.where(LOST, "rider_canceled", "finished")}, {}),
        ({"is_cancelled": LOST.astype(int)}, {}),
        ({"served": ~LOST}, {}),
        ({"cancelled_at": (WANTED + pd.Timedelta("1min")).where(LOST)}, {}),
        ({"order_status": np.where(LOST, 9, 5)}, {"states": "9=unserved"}),
    ],
)
def test_unserved_requests_are_demand_but_no_rides(column, options):
    never = pd.Timestamp("1970-01-01")
    table = PLACES.assign(
        **column,
        end_time=DROPPED_OFF.mask(LOST, never),
        start_time=PICKED_UP.mask(LOST, never),
        order_time=WANTED,
    )
    beside, missing = LOST & (ROW < 30), LOST & (ROW >= 60)
    table.loc[beside, ["to_lat", "to_lng"]] = PLACES.to_numpy()[beside, :2] + 0.0004
    table.loc[missing, ["to_lat", "to_lng"]] = np.nan
    data = read_trips(table, **options)
    found = data.between()
    assert data.unserved == LOST.sum()
    assert found["requested_at"].tolist() == WANTED.tolist()
    assert found["duration_s"].equals(TRIPS["duration_s"].mask(LOST))
    own = ~(beside | missing) & (TRIPS["duration_s"] > 180)
    assert found[ENDS][own].equals(TRIPS[ENDS][own])
    assert found["destination_lat"].isin(TRIPS["destination_lat"][~(beside | missing)]).all()
    assert not said(data, "pickups only")


@pytest.mark.parametrize(("unit", "zero"), [("1s", 0), ("1D", 25_569)])
def test_times_of_1970_do_not_hide_that_numbers_are_dates(unit, zero):
    def numbers(times):
        return (times - pd.Timestamp("1970-01-01")) / pd.Timedelta(unit) + zero

    table = PLACES.assign(
        status=np.where(LOST, "cancelled", "completed"),
        request_time=numbers(WANTED),
        pickup_time=numbers(PICKED_UP).mask(LOST, zero),
        dropoff_time=numbers(DROPPED_OFF).mask(LOST, zero),
    )
    assert read_trips(table).between()["duration_s"].equals(TRIPS["duration_s"].mask(LOST))


def test_a_wait_that_the_times_cannot_confirm_is_offered():
    table = PLACES.assign(departure=WANTED, arrival=DROPPED_OFF, wait=WAIT_S)
    cure = "requested_at=departure,recorded_wait_s=wait"
    assert said(read_trips(table), cure)
    assert read_trips(table, columns=cure).between()["duration_s"].equals(TRIPS["duration_s"])


def test_a_failed_payment_is_still_a_ride():
    data = read_trips(recorded(TRIPS).assign(payment_status=np.where(LOST, "failed", "success")))
    assert data.unserved == 0


def test_states_need_a_status():
    with pytest.raises(DataError, match="--columns status=NAME"):
        read_trips(recorded(TRIPS), states="9=unserved")


@pytest.mark.parametrize(
    "columns",
    [
        {"espera": WAIT_S / 60, "request_time": WANTED, "pickup_time": PICKED_UP},
        {"wait_min": WAIT_S / 60, "request_time": WANTED},
        {"ride_s": TRIPS["duration_s"], "waiting": WAIT_S, "start_time": WANTED},
    ],
)
def test_a_wait_in_a_column_is_recorded_and_is_not_ridden(columns):
    found = read_trips(PLACES.assign(end_time=DROPPED_OFF, **columns)).between()
    assert found["requested_at"].tolist() == WANTED.tolist()
    assert found["recorded_wait_s"].tolist() == pytest.approx(WAIT_S.tolist())
    assert found["duration_s"].tolist() == pytest.approx(TRIPS["duration_s"].tolist())


@pytest.mark.parametrize("more", [{}, {"trip_seconds": TRIPS["duration_s"]}])
def test_a_taximeters_waiting_time_is_not_the_riders_wait(more):
    data = read_trips(recorded(TRIPS).assign(waiting_time=WAIT_S / 4, **more))
    assert data.recorded_waits() is None
    assert data.between()["duration_s"].equals(TRIPS["duration_s"])


def test_pickups_with_end_times_get_one_note_on_durations(tmp_path):
    (tmp_path / "zones.csv").write_text("id,lat,lon\na,40.7,-74.0\nb,40.8,-73.9\n")
    table = pd.DataFrame(
        {"completed_at": DROPPED_OFF, "from_area": np.where(LOST, "a", "b"), "ordered": WANTED}
    )
    data = read_trips(table, zones=tmp_path / "zones.csv")
    assert said(data, "no recorded duration")
    assert not said(data, "each ride lasts")
