"""Columns are recognised by what their names and values mean."""

import numpy as np
import pandas as pd
import pytest
from helpers.trip_files import ENDS, recorded, said, saved, true_trips

from hailsim.scenarios import DataError, read_trips

from .checks import TRIP, assert_reads_as

TRIPS = true_trips()
TABLE = recorded(TRIPS)
MINUTES = pd.Timedelta(minutes=1)


@pytest.mark.parametrize(
    "names",
    [
        "Trip_Pickup_DateTime,Trip_Dropoff_DateTime,Start_Lat,Start_Lon,End_Lat,End_Lon",
        "started_at,ended_at,start_lat,start_lng,end_lat,end_lng",
        "Stime,Etime,Lat,Lng,ELat,ELng",
        "requestTime,completedAt,fromLat,fromLong,toLat,toLong",
        "t_start,t_end,o_lat,o_lon,d_lat,d_lon",
        "departure,arrival,src_y,src_x,dst_y,dst_x",
        "time1,time2,lat1,lon1,lat2,lon2",
        "pickup,dropoff,plat,plon,dlat,dlon",
        "PUTIME,DOTIME,PULAT,PULON,DOLAT,DOLON",
        "timestamp,drop_off_time,pick-up latitude (deg),pick-up longitude (deg),Drop Lat,Drop Lon",
        "on_date,off_date,on_latitude,on_longitude,off_latitude,off_longitude",
        "started_on,completed_on,start_location_lat,start_location_long,end_location_lat,"
        "end_location_long",
        "Abfahrtszeit,Ankunftszeit,Start Breite,Start Länge,Ziel Breite,Ziel Länge",
        "pickup_time,dropoff_time,lat,lon,goal_lat,goal_lon",
        "kdy,konec,a,b,c,f",
    ],
)
def test_names(names):
    table = recorded(TRIPS, names.split(","))
    table.insert(0, "trip_id", np.arange(len(table)) + 1455962400)
    table.insert(1, "trip_distance", np.linspace(0.31, 9.7, len(table)))
    assert_reads_as(table.assign(passenger_count=1, wait_time=30), TRIPS)


def test_no_header(tmp_path):
    path = saved(tmp_path / "a.csv", TABLE.iloc[:, [0, 1, 3, 2, 5, 4]], header=False)
    assert said(assert_reads_as(path, TRIPS), "origin_lat=4")


def test_times_in_the_index():
    assert_reads_as(TABLE.set_index("pickup_datetime"), TRIPS)


def test_high_volume_riders_are_released_at_the_request():
    table = TABLE.assign(
        originating_base_num="B02764",
        request_datetime=TABLE["pickup_datetime"] - 5 * MINUTES,
        on_scene_datetime=TABLE["pickup_datetime"] - MINUTES,
        trip_time=TRIPS["duration_s"],
        shared_request_flag="N",
    )
    early = TRIPS.assign(requested_at=table["request_datetime"].dt.as_unit("us"))
    assert_reads_as(table, early)
    assert_reads_as(table.drop(columns="trip_time"), early)
    assert_reads_as(table, TRIPS, columns="requested_at=pickup_datetime")
    table.loc[39, "request_datetime"] = pd.NaT
    assert_reads_as(table, pd.concat([early[:39], TRIPS[39:]]))


def test_a_booking_made_days_ahead_is_not_the_request():
    assert_reads_as(TABLE.assign(booking_time=TABLE["pickup_datetime"] - 3000 * MINUTES), TRIPS)


def test_chicago_portal_export(tmp_path):
    names = ["Trip Start Timestamp", "Trip End Timestamp"] + [
        f"{end} Centroid {axis}"
        for end in ("Pickup", "Dropoff")
        for axis in ("Latitude", "Longitude")
    ]
    trips = TRIPS.assign(duration_s=TRIPS["duration_s"] + 600)
    table = recorded(trips, names).assign(**{"Pickup Community Area": 8, "Trips Pooled": 1})
    table["Trip Seconds"] = trips["duration_s"].map("{:,.0f}".format)
    table[names[:2]] = table[names[:2]].apply(lambda times: times.dt.round("15min"))
    data = read_trips(saved(tmp_path / "a.csv", table, date_format="%m/%d/%Y %I:%M:%S %p"))
    assert sorted(data.between()["duration_s"]) == sorted(trips["duration_s"])
    assert said(data, "quarter hour")


@pytest.mark.parametrize(
    ("name", "spell"),
    [
        ("duration_s", lambda s: s),
        ("trip_duration", lambda s: s),
        ("duration", lambda s: s / 60),
        ("Duration (min)", lambda s: s / 60),
        ("travel_time_ms", lambda s: s * 1000),
        ("duration", lambda s: s / 86_400),
        ("minutes", lambda s: s / 60),
        ("ride_time", lambda s: pd.to_timedelta(s, unit="s")),
        ("duration", lambda s: [f"0:{v // 60:02.0f}:{v % 60:02.0f}" for v in s]),
        ("duration", lambda s: [f"{v // 60:.0f} min {v % 60:.0f} s" for v in s]),
    ],
)
def test_durations(name, spell):
    table = TABLE.drop(columns="dropoff_datetime").assign(**{name: spell(TRIPS["duration_s"])})
    assert_reads_as(table, TRIPS)


def test_a_duration_that_contradicts_the_times_is_ignored():
    assert said(assert_reads_as(TABLE.assign(duration_s=20), TRIPS), "'duration_s' is ignored")


def test_date_and_time_in_two_columns_across_midnight(tmp_path):
    trips = true_trips(start="2016-02-20 23:30")
    table = recorded(trips)
    starts, ends = table.pop("pickup_datetime"), table.pop("dropoff_datetime")
    table = table.assign(date=starts.dt.date, start_time=starts.dt.time, end_time=ends.dt.time)
    assert_reads_as(saved(tmp_path / "a.csv", table), trips)
    table.to_excel(tmp_path / "a.xlsx", index=False)
    assert_reads_as(tmp_path / "a.xlsx", trips)


def test_date_hour_and_minute_columns():
    times = TRIPS["requested_at"].dt
    table = TRIPS[ENDS].assign(date="2016-02-20", hour=times.hour, minute=times.minute)
    trips = read_trips(table).between()
    assert trips["requested_at"].dt.floor("min").equals(times.floor("min"))
    assert trips["duration_s"].isna().all()


def test_a_column_for_each_part_of_the_time():
    words = ["year", "month", "day", "hour", "minute", "second"]
    parts = {word: getattr(TRIPS["requested_at"].dt, word) for word in words}
    assert_reads_as(TRIPS.iloc[:, 1:].assign(**parts), TRIPS)
    untimed = TRIPS.assign(duration_s=np.nan)
    assert_reads_as(TRIPS.iloc[:, :-1].assign(**parts, trip_hour=10), untimed)


def test_seconds_with_no_date():
    trips = true_trips(start="2000-01-01")
    seconds = (trips["requested_at"] - pd.Timestamp("2000-01-01")).dt.total_seconds()
    table = trips.drop(columns="requested_at").assign(request_time=seconds)
    assert said(assert_reads_as(table, trips), "no date")


@pytest.mark.parametrize("form", ["POINT ({1} {0})", "({0}, {1})", "[{1}, {0}]", "[{0}, {1}]"])
def test_points_in_one_column(form):
    table = TABLE.iloc[:, :2].assign(
        pickup_location=[form.format(*point) for point in TRIPS[ENDS[:2]].to_numpy()],
        dropoff_location=[form.format(*point) for point in TRIPS[ENDS[2:]].to_numpy()],
    )
    assert_reads_as(table, TRIPS)


def test_porto_polylines():
    lines = ["[[-8.61,41.14],[-8.62,41.15],[-8.611,41.141]]", "[]", "[[-8.61,41.14]]"]
    table = pd.DataFrame(
        {"TRIP_ID": 1372636858620000589, "TIMESTAMP": 1372636858, "POLYLINE": lines}
    )
    data = read_trips(table.assign(ORIGIN_CALL=2002, TAXI_ID=1), timezone="Europe/Lisbon")
    start = pd.Timestamp("2013-07-01 01:00:58")
    assert data.between()[TRIP].iloc[0].tolist() == [start, 41.14, -8.61, 41.141, -8.611, 30]
    assert (data.rows, data.trips) == (3, 1)


def test_swapped_coordinates_are_turned_with_a_warning():
    swapped = TABLE.iloc[:, [0, 1, 3, 2, 5, 4]].set_axis(TABLE.columns, axis=1)
    assert said(assert_reads_as(swapped, TRIPS), "look swapped")


def test_a_time_zone_shows_a_swap_that_the_values_do_not():
    porto, swapped = true_trips(at=(41.15, -8.61)), true_trips(at=(-8.61, 41.15))
    assert said(read_trips(swapped, timezone="Europe/Lisbon"), "may be swapped")
    assert not said(read_trips(porto, timezone="Europe/Lisbon"), "swapped")


def test_given_columns_outrank_names():
    roles = "time=Pickup Datetime,origin_lat=5,origin_lon=6,destination_lat=3,dropoff_lng=4"
    turned = TRIPS.set_axis(["requested_at", *ENDS[2:], *ENDS[:2], "duration_s"], axis=1)
    assert_reads_as(TABLE, turned[TRIPS.columns], columns=roles)
    assert_reads_as(TABLE, TRIPS.assign(duration_s=np.nan), columns={"dropped_off_at": "none"})


@pytest.mark.parametrize(
    ("table", "columns", "message"),
    [
        (TABLE.drop(columns="pickup_datetime"), None, "time of the request.*requested_at=NAME"),
        (TABLE.drop(columns="dropoff_latitude"), None, "drop-off latitude.*destination_lat=NAME"),
        (TABLE.iloc[:, :2], None, "latitude and longitude, or its zone"),
        (TABLE.iloc[:, [0, 4, 5]], None, "pickup's latitude"),
        (TABLE.assign(pickup_datetime=None), None, "'pickup_datetime' is empty"),
        (TABLE.assign(pickup_datetime="soon"), None, "'pickup_datetime' holds 'soon'"),
        (TABLE.assign(pickup_datetime="2016-02-20"), None, "not a date with a time of day"),
        (TABLE.assign(pickup_latitude=212e3, pickup_longitude=987e3), None, "not degrees"),
        (TABLE, "requested_at=pickup_datetme", "Did you mean 'pickup_datetime'"),
        (TABLE, "orign_lat=pickup_latitude", "Did you mean 'origin_lat'"),
    ],
)
def test_what_is_missing_is_named(table, columns, message):
    with pytest.raises(DataError, match=message):
        read_trips(table, columns=columns)


def test_the_drive_to_the_pickup_is_not_the_ride():
    table = TRIPS.iloc[:, :-1].assign(pickup_duration_s=200, request_to_pickup_duration=260)
    assert_reads_as(table, TRIPS.assign(duration_s=np.nan))
    assert_reads_as(table.assign(pickup_to_dropoff_duration=TRIPS["duration_s"]), TRIPS)


def test_request_to_drop_off_includes_the_wait():
    table = recorded(TRIPS, ["request_time", "dropoff_time", *ENDS])
    table["dropoff_time"] += 4 * MINUTES
    assert said(read_trips(table), "may include the recorded wait")
    assert_reads_as(table.assign(duration_s=TRIPS["duration_s"]), TRIPS)


def test_the_drivers_arrival_is_not_the_drop_off():
    table = recorded(TRIPS, ["departure_time", "arrive_time", *ENDS])
    table["arrive_time"] = table["departure_time"] + MINUTES / 2
    assert said(assert_reads_as(table, TRIPS.assign(duration_s=np.nan)), "too soon")


def test_names_behind_the_tables_name():
    assert_reads_as(TABLE.add_prefix("order_start_1."), TRIPS)


def test_pickups_of_a_few_vendors_are_no_trace():
    table = true_trips(200).iloc[:, :3].set_axis(["time", "lat", "lon"], axis=1)
    assert read_trips(table.assign(vendor_id=np.arange(200) % 2 + 1)).trips == 200


def test_a_time_of_day_as_one_number():
    table = TRIPS.iloc[:, 1:].assign(date=20160220)
    clock = TRIPS["requested_at"].dt.strftime("%H%M%S").astype(int)
    assert said(assert_reads_as(table.assign(time=clock), TRIPS), "HHMMSS")
    seconds = (TRIPS["requested_at"] - pd.Timestamp("2016-02-20")).dt.total_seconds()
    assert said(assert_reads_as(table.assign(time=seconds), TRIPS), "since midnight")


def test_pickups_with_a_count_of_riders_are_no_trace():
    table = TABLE.iloc[:, [0, 2, 3]].assign(occupancy=np.arange(len(TABLE)) % 4)
    assert read_trips(table).trips == len(TABLE)
