"""Each figure against its definition."""

import numpy as np
import pandas as pd
import pytest
from helpers.roads import PLANE
from helpers.worlds import START, run, trips_at, world_of

from hailsim.runs.declarations.waits import gini
from hailsim.runs.results.metrics import METRICS, format_metric, run_metrics
from hailsim.runs.results.places import by_area, by_time
from hailsim.sim import Log


def figures_of(riders, prefixes=("riders", "served", "unserved", "wait", "within")):
    usual = {"counted": True, "origin_lat": 0, "origin_lon": 0, "requested_s": 0, "cancelled_s": 60}
    log = Log(pd.DataFrame(usual | dict(riders)), *[0] * 4)
    return run_metrics(log, PLANE, [name for name in METRICS if name.startswith(prefixes)])


@pytest.mark.parametrize("seed", range(5))
def test_gini_is_half_the_relative_mean_difference(seed):
    waits = np.random.default_rng(seed).exponential(size=50)
    assert gini(waits) == pytest.approx(np.abs(waits[:, None] - waits).mean() / 2 / waits.mean())


def test_waits_are_of_the_served_and_shares_count_the_unserved_as_misses():
    figures = figures_of(pd.DataFrame({"wait_s": [*range(10, 1010, 10), *[np.nan] * 25]}))
    expected = {
        "riders": 125,
        "served": 100,
        "unserved_share": 0.2,
        "wait_mean_s": 505,
        "wait_p50_s": 505,
        "wait_p99_s": 990.1,
        "wait_max_s": 1000,
        "wait_worst5_mean_s": 980,
        "within_5min_share": 30 / 125,
        "within_10min_share": 60 / 125,
    }
    assert {name: figures[name] for name in expected} == pytest.approx(expected)


def town_and_country(seed, count):
    """A fifth of the riders downtown wait 100 s, a twentieth far out 500 s, the rest 200 s."""
    rng = np.random.default_rng(seed)
    kind = rng.permutation(np.repeat([0, 1, 2], [count // 5, count * 3 // 4, count // 20]))
    side_m, east_m = np.array([300, 6000, 40_000])[kind], np.array([0, 1000, 20_000])[kind]
    places = rng.random((count, 2)) * side_m[:, None] + east_m[:, None]
    lat, lon = PLANE.to_lat_lon(places)
    waits = np.array([100.0, 200, 500])[kind]
    return pd.DataFrame({"origin_lat": lat, "origin_lon": lon, "wait_s": waits})


@pytest.mark.parametrize("count", [400, 20_000])
def test_the_thin_and_the_dense_areas_are_found(count):
    figures = figures_of(town_and_country(0, count))
    assert (figures["wait_sparse_s"], figures["wait_dense_s"]) == pytest.approx((500, 100))


def test_riders_left_without_a_car_do_not_make_their_area_look_good():
    riders = town_and_country(1, 400)
    far_out = riders.index[riders["wait_s"] == 500]
    riders.loc[far_out, "wait_s"] = [10] * 2 + [np.nan] * 18  # They give up after 60 s.
    assert figures_of(riders)["wait_sparse_s"] == pytest.approx((2 * 10 + 18 * 200) / 20)


def test_among_riders_at_a_few_points_the_least_used_point_is_the_thinnest():
    point = np.random.default_rng(0).permutation(np.repeat([0, 1, 2], [700, 250, 50]))
    figures = figures_of({"origin_lat": point / 100, "wait_s": 100.0 * (point + 1)})
    assert (figures["wait_sparse_s"], figures["wait_dense_s"]) == (300, 100)


def test_with_nobody_served_waits_are_unknown_not_zero():
    figures = figures_of(pd.DataFrame({"wait_s": [np.nan]}))
    assert np.isnan([figures["wait_p99_s"], figures["wait_gini"]]).all()
    assert (figures["unserved_share"], figures["within_5min_share"]) == (1, 0)


def test_fleet_figures_leave_out_the_warm_up():
    # Driver 0 carries a rider from 10 s to 210 s, then fetches another from 500 m for 100 s.
    trips = trips_at([0, 300], [[100, 0], [600, 0]], [[100, 0], [0, 0]], [200, 100])
    world = world_of(trips, start_places=[[0, 0]], duration_s=1100, warmup_s=100)

    def first_driver(batch):
        batch.hedge = "fallback"
        return [0], [0]

    def second_drives_off(batch):
        return ([0], [[0, 1500]]) if batch.time_s == 0 else ([], [])

    figures = run_metrics(run(world, 2, first_driver, second_drives_off), PLANE)
    assert figures["repositioning_km"] == pytest.approx(0.5)
    assert figures["empty_km"] == pytest.approx(1.0)
    assert figures["utilisation"] == pytest.approx((110 + 100) / 2000)
    assert figures["driver_paid_gini"] == pytest.approx(0.5)
    assert (figures["riders"], figures["fallback_share"]) == (1, 1)


def test_repositioning_counts_only_inside_the_counted_time():
    # Each leg is 1 km. Half of the second and a quarter of the fourth lie between 100 and 200 s.
    legs = pd.DataFrame({"start_s": [0, 50, 160, 190, 200], "end_s": [90, 150, 180, 230, 900]})
    legs = legs.assign(state="repositioning", distance_m=1000.0, rider=np.nan)
    riders = pd.DataFrame(columns=["wait_s", "origin_lat", "origin_lon"]).assign(counted=True)
    log = Log(riders, legs, None, 100, 200)
    assert run_metrics(log, PLANE, ["repositioning_km", "empty_km"]) == pytest.approx(
        {"repositioning_km": 1.75, "empty_km": 1.75}
    )


@pytest.mark.parametrize(
    ("column", "value", "text"),
    [
        ("wait_mean_s", 1204.4, "1,204 s"),
        ("wait_mean_s", 4.26, "4.3 s"),
        ("empty_km", -0.01, "0.0 km"),
        ("need_ramp_unserved_share", 0.0123, "1.2%"),
        ("unserved_share", 0.0001, "<0.1%"),
        ("wait_gini", 0.4, "0.400"),
        ("riders", 12345, "12,345"),
        ("my_own_share", 0.12345, "0.123"),
        ("wait_p99_s", np.nan, "-"),
    ],
)
def test_a_metric_is_written_in_its_unit(column, value, text):
    assert format_metric(column, value) == text


def test_each_metrics_unit_agrees_with_the_end_of_its_name():
    for ending, symbol in {"_s": "s", "_km": "km", "_share": "%"}.items():
        assert {m.unit.symbol for name, m in METRICS.items() if name.endswith(ending)} == {symbol}


def test_areas_and_times_have_counts_and_thin_areas_set_no_gap():
    east = np.repeat([100, 1100, 2100], [40, 40, 3])
    places = np.column_stack([east, east])
    waits = np.repeat([60, 200, np.nan, 9000], [40, 30, 10, 3])
    riders = trips_at(0 * east, places, places).assign(wait_s=waits, requested_s=east)
    assert list(by_area(riders, PLANE)["riders"]) == [40, 40, 3]
    assert figures_of(riders, "area") == {
        "areas_well_sampled": 2,
        "area_wait_gap_s": 140,
        "area_unserved_gap": 0.25,
    }
    times = by_time(riders, START).set_index("time_of_day")
    assert times["served"].to_dict() == {"10:00": 40, "10:15": 30, "10:30": 3}
