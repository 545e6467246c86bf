"""Small synthetic worlds for the engine, and the same as trip tables for whole experiments."""

import numpy as np
import pandas as pd
from helpers.roads import PLANE, trips_between

from hailsim.policies import greedy
from hailsim.scenarios.demand import Forecaster, Pickups, Requests
from hailsim.scenarios.travel import Travel
from hailsim.scenarios.travel.planar import PlanarRouter
from hailsim.sim.answers import CheckedPlugin
from hailsim.sim.hindsight import hindsight
from hailsim.sim.simulation import Behaviours, Simulation, play
from hailsim.sim.world import Rules, World

START = pd.Timestamp("2024-04-15 10:00")
TEN_METRES_A_SECOND = Travel(PLANE, PlanarRouter("straight", 36.0))


def trips_at(times_s, origins, destinations, duration_s=np.nan, start=START):
    trips = trips_between(origins, destinations, duration_s)
    return trips.assign(requested_at=start + pd.to_timedelta(np.asarray(times_s), unit="s"))


def random_trips(seed, riders=120, duration_s=1200, start=START, side_m=1500):
    """Riders who leave one corner more than they return. Half have a recorded duration."""
    rng = np.random.default_rng(seed)
    origins, destinations = side_m * rng.random((2, riders, 2)) ** [[[2]], [[1]]]
    recorded_s = np.where(rng.random(riders) < 0.5, rng.integers(120, 400, riders), np.nan)
    times_s = np.sort(rng.integers(duration_s, size=riders))
    return trips_at(times_s, origins, destinations, recorded_s, start)


def three_weeks(seed=0, riders=120):
    """Twenty minutes from START, and from one and two weeks earlier."""
    days = [
        random_trips([seed, back], riders, start=START - pd.Timedelta(days=back))
        for back in (14, 7, 0)
    ]
    return pd.concat(days, ignore_index=True)


def world_of(trips, *, travel=TEN_METRES_A_SECOND, start_places=None, duration_s=1200, **options):
    requests = Requests.of(trips, START, travel)
    history = tuple(Pickups.of(random_trips(seed), START, travel) for seed in (101, 102))
    forecast = options.pop("forecast", "history")
    days = {"history": history, "oracle": (requests.pickups,), "recent": ()}[forecast]
    forecaster = Forecaster(forecast, days, None if days else requests.pickups)
    experience = Forecaster("history", history, requests.pickups)
    start_places = history[0].origins if start_places is None else np.asarray(start_places, float)
    return World(travel, requests, forecaster, experience, start_places, duration_s, **options)


def line(*rides, **options):
    """A world of (time, from, to, duration) rides along one street, with the fleet at 0."""
    times, origins, destinations, durations = np.array(rides, float).T
    ends = (np.column_stack([east, 0 * east]) for east in (origins, destinations))
    return world_of(trips_at(times, *ends, durations), start_places=[[0, 0]], **options)


def run(world, /, drivers, policy=greedy, rebalancer=None, idle=None, accept=None, **rules):
    shifts = ((0.0, drivers),) if isinstance(drivers, int) else drivers
    parts = Behaviours(
        rebalancer and CheckedPlugin(rebalancer, "Rebalancer mover"),
        idle and CheckedPlugin(idle, "Idle rule mine"),
        accept and CheckedPlugin(accept, "Acceptance rule mine"),
    )
    simulation = Simulation(world, Rules(shifts, **rules), parts)
    policy = hindsight(simulation) if policy is hindsight else policy
    return play(simulation, CheckedPlugin(policy, "Policy mine"))
