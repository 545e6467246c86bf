import numpy as np
import pytest

from hailsim.policies import Batch, follow_demand


def batch_of(drivers, *scenarios):
    """Cars drive 5 m a second."""
    batch = Batch.on_plane(riders=[], drivers=drivers, scenarios=scenarios)
    metres = batch.travel_s
    batch.travel_s = lambda origins, destinations: metres(origins, destinations) / 5
    return batch


def test_spare_drivers_head_for_demand_and_those_who_are_needed_stay():
    drivers, targets = follow_demand(batch_of([[0, 0]] * 8, [[0, 0]] * 5 + [[3000, 0]] * 3))
    assert len(set(drivers)) == 3
    assert targets.tolist() == [[3000, 0]] * 3


def test_drivers_who_will_be_free_there_soon_count_as_supply():
    batch = batch_of([[0, 0]] * 5, [[2000, 0]] * 3)
    batch.incoming = lambda: (np.full((3, 2), [2000.0, 0]), np.array([10, 20, 7000]))
    assert len(follow_demand(batch)[0]) == 1


@pytest.mark.parametrize("scenarios", [[], [[]], [[[0, 0]]], [[[4000, 0]], *[[[0, 0]]] * 3]])
def test_nobody_moves_unless_the_gain_is_worth_the_drive(scenarios):
    assert not len(follow_demand(batch_of([[0, 0]], *scenarios))[0])


def test_a_rider_who_got_no_car_counts_as_demand():
    batch = batch_of([[0, 0]] * 2)
    batch.riders, batch.waited_s = np.array([[4000.0, 0]]), np.array([100.0])
    assert follow_demand(batch)[1].tolist() == [[4000, 0]]


def test_a_restless_driver_is_asked_to_stay_only_where_needed():
    batch = batch_of([[0, 0], [0, 9000], [0, 9000]], [[0, 0]])
    batch.idle_s = np.full(3, 600.0)
    drivers, targets = follow_demand(batch)
    assert (drivers.tolist(), targets.tolist()) == ([0], [[0, 0]])


def test_short_batches_rebalance_once_a_minute():
    batch = batch_of([[0, 0]] * 2, [[2000, 0]])
    batch.interval_s, moves = 20, []
    for batch.time_s in range(0, 120, 20):
        moves.append(len(follow_demand(batch)[0]))
    assert moves == [1, 0, 0, 1, 0, 0]


def test_a_large_fleet_needs_no_large_matrix():
    rng = np.random.default_rng(0)
    drivers, riders = rng.uniform(0, 2000, (2, 30_000, 2))
    batch = batch_of(drivers, riders + np.array([2500, 0]))
    batch.leg_s = lambda origins, destinations: np.hypot(*(origins - destinations).T) / 5
    travel_s, sizes = batch.travel_s, []
    batch.travel_s = lambda a, b: sizes.append(len(a) * len(b)) or travel_s(a, b)
    moved, targets = follow_demand(batch)
    assert max(sizes) < 1e6
    assert len(set(moved)) == len(moved) > 400
    assert (targets[:, 0] > drivers[moved, 0]).all()


def test_a_remote_place_is_stocked_for_the_time_that_cars_need_to_get_there():
    # Thirteen minutes from town, four riders come in each horizon, and four cars stand there.
    rng = np.random.default_rng(0)
    town_cars, town_riders = rng.normal(0, 300, (200, 2)), rng.normal(0, 300, (60, 2))
    airport = [[4000.0, 0]] * 4
    _, targets = follow_demand(batch_of([*town_cars, *airport], [*town_riders, *airport]))
    assert 2 <= (targets[:, 0] > 3000).sum() <= 4


def test_equity_sends_more_cars_to_where_demand_is_thin():
    rng = np.random.default_rng(0)
    scenarios = [
        np.vstack([rng.normal(0, 200, (90, 2)), rng.uniform(-3000, 3000, (10, 2))])
        for _ in range(4)
    ]
    drivers = rng.normal(0, 200, (110, 2))
    sent_out = [
        (np.hypot(*follow_demand(batch_of(drivers, *scenarios), equity=equity)[1].T) > 1000).sum()
        for equity in (0, 1)
    ]
    assert sent_out[1] > sent_out[0] + 3


def test_an_equity_out_of_range_is_refused():
    with pytest.raises(ValueError, match="from 0 to 1"):
        follow_demand(batch_of([[0, 0]]), equity=2)


def test_demand_that_only_today_has_shown_draws_cars_too():
    batch = batch_of([[0, 0]] * 4, [[0, 0]])
    batch.due_in_s = lambda _horizon_s: [np.zeros(1)]
    assert not len(follow_demand(batch)[0])
    batch.recent = lambda _span_s: [np.array([[0, 0], [1500.0, 0], [1500, 0]])] * 2
    assert follow_demand(batch)[1].tolist() == [[1500, 0]] * 2
