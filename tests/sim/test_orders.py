"""Orders, stops and riders' states, on a line. Cars drive 10 m a second."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers.worlds import TEN_METRES_A_SECOND, line, random_trips, run, world_of

from hailsim.policies import greedy, pool
from hailsim.sim.city import City
from hailsim.sim.orders import Assign, Unassign, carry_out
from hailsim.sim.riders import RiderState
from hailsim.sim.simulation import Simulation
from hailsim.sim.world import Rules

ONE_CAR = ((0.0, 1),)
FIRST = np.array([0])


@pytest.mark.parametrize("policy", [greedy, pool])
def test_a_lone_ride_takes_the_time_of_its_pickups_hour_as_a_pair_and_as_an_insertion(policy):
    slow_from_one = replace(TEN_METRES_A_SECOND, hour_factors=(1.0, *[2.0] * 23))
    world = line((0, 2000, 8000, np.nan), travel=slow_from_one, clock_s=3500)
    (rider,) = run(world, 1, policy, seats=2).riders.itertuples()
    assert (rider.picked_up_s, rider.dropped_off_s) == pytest.approx((200, 1400))


def test_a_ride_goes_through_its_states_in_order():
    city = City(line((30, 600, 1800, np.nan)), Rules(ONE_CAR))
    states = []
    for _ in range(5):
        city.advance()
        states.append(city.riders.state[0])
        if len(city.riders.waiting):
            carry_out(Assign(FIRST, FIRST), city)
            states.append(city.riders.state[0])
        city.batches_done += 1
    names = [RiderState(state).name for state in states]
    assert names == ["UPCOMING", "WAITING", "ASSIGNED", "ABOARD", "ABOARD", "SERVED"]


def test_a_car_that_comes_before_a_stops_window_opens_waits_for_it():
    city = City(line((0, 100, 200, np.nan)), Rules(ONE_CAR, boarding_s=7.0))
    city.riders.earliest_pickup_s[0] = 500
    city.advance()
    carry_out(Assign(FIRST, FIRST), city)
    city.env.run()
    assert (city.riders.picked_up_s[0], city.riders.dropped_off_s[0]) == pytest.approx((500, 517))


def test_a_driver_whose_rider_is_unassigned_stands_where_the_car_is():
    city = City(line((0, 5000, 0, np.nan)), Rules(ONE_CAR))
    city.advance()
    carry_out(Assign(FIRST, FIRST), city)
    city.batches_done += 1
    city.advance()
    carry_out(Unassign(FIRST), city)
    city.env.run()
    assert city.fleet.standing().tolist() == [0]
    assert city.fleet.state.places[0, 0] == pytest.approx(600)
    assert np.isnan(city.riders.picked_up_s[0])


def test_a_copy_of_a_run_goes_on_by_itself_and_ends_the_same():
    rules = Rules(((0.0, 20), (700.0, 12)), noise=0.3, pickup_patience_s=90.0, seats=2)
    original = Simulation(world_of(random_trips(0)), rules)
    for _ in range(8):
        original.step(*pool(original.observe()))
    original.observe()
    twin, other = copy.deepcopy(original), copy.deepcopy(original)
    expected = original.play(pool)
    assert not other.play(greedy).riders.equals(expected.riders)
    pd.testing.assert_frame_equal(twin.play(pool).drivers, expected.drivers)
