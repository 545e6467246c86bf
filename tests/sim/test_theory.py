"""The engine against queueing theory and geometry. docs/theory.md shows these figures."""

from math import factorial

import numpy as np
import pytest
from helpers.worlds import run, trips_at, world_of

from hailsim.policies import nearest
from hailsim.sim.patience import Patience

ENDLESS = Patience(1e9)


def at_one_point(riders, gap_s, ride_s, seed=0, first=None):
    """Poisson requests and exponential rides, with no driving. `first` keeps only so many."""
    rng = np.random.default_rng(seed)
    times_s, here = rng.exponential(gap_s, riders).cumsum(), np.zeros((riders, 2))
    trips = trips_at(times_s, here, here, rng.exponential(ride_s, riders))
    return world_of(trips[:first], start_places=[[0, 0]], duration_s=times_s[:first][-1])


def report(name, simulated, theory):
    print(f"\n{name}: simulated {simulated:.4g}, theory {theory:.4g}")
    return simulated / theory


def queue_waits_s(requests, drivers, batch_s):
    """The waits in a first-come, first-served queue whose servers start only at a batch."""
    free_s, waits_s = np.zeros(drivers), []
    for time_s, duration_s in zip(requests.pickups.requested_s, requests.duration_s, strict=True):
        start_s = np.ceil(max(time_s, free_s.min()) / batch_s) * batch_s
        free_s[free_s.argmin()] = start_s + duration_s
        waits_s.append(start_s - time_s)
    return np.array(waits_s)


def test_the_wait_at_one_point_is_erlang_c():
    """The engine equals a plain queue rider by rider, and that queue meets the formula."""
    drivers, load, ride_s, batch_s = 10, 8.0, 600.0, 10.0
    waits = queue_waits_s(at_one_point(20_000, ride_s / load, ride_s).requests, drivers, batch_s)

    # Nobody's wait depends on later riders, so the engine need only run the first of them.
    world = at_one_point(20_000, ride_s / load, ride_s, first=2_000)
    log = run(world, drivers, nearest, batch_s=batch_s, patience=ENDLESS)
    np.testing.assert_allclose(log.riders["wait_s"], waits[:2_000], atol=1e-6)
    assert 0.2 < (log.riders["wait_s"] > batch_s).mean() < 0.8

    # A driver is offered again at the batch after the drop-off, half a batch later on average.
    held_s = ride_s + batch_s / 2
    load *= held_s / ride_s
    all_busy = load**drivers / factorial(drivers) * drivers / (drivers - load)
    queues = all_busy / (sum(load**n / factorial(n) for n in range(drivers)) + all_busy)
    theory_s = queues * held_s / (drivers - load) + batch_s / 2
    # Waits are strongly correlated: the mean of 20,000 has a standard error of about 10%.
    assert report("Erlang C wait, s", waits.mean(), theory_s) == pytest.approx(1, abs=0.2)
    assert report("Share who queue", (waits > batch_s).mean(), queues) == pytest.approx(1, abs=0.1)


def test_the_queue_obeys_littles_law():
    log = run(at_one_point(5_000, 2.0, 60.0), 34, nearest, batch_s=5.0, patience=Patience(30.0))
    riders, batches = log.riders, log.batches
    stay_s = riders["matched_s"].fillna(riders["cancelled_s"]) - riders["requested_s"]
    # The batch log counts the queue just before and just after each batch.
    queue = (batches["waiting"] - batches["matched"] / 2).mean()
    assert (riders["outcome"] == "cancelled").any()
    theory = len(riders) / log.duration_s * stay_s.mean()
    assert report("Riders in the queue", queue, theory) == pytest.approx(1, abs=0.02)


def test_in_light_traffic_the_nearest_driver_is_half_the_spacing_away():
    rng = np.random.default_rng(0)
    side_m, drivers, riders = 20_000, 20_000, 1_500
    # Riders keep off the edge, beyond which there are no drivers.
    origins, destinations = rng.uniform(500, side_m - 500, (2, riders, 2))
    trips = trips_at(np.arange(riders) * 6.0, origins, destinations, 1.0)
    world = world_of(trips, start_places=rng.uniform(0, side_m, (10**6, 2)), duration_s=riders * 6)
    legs = run(world, drivers, nearest).drivers
    metres = legs["distance_m"][legs["state"] == "to_pickup"].mean()
    theory = 1 / (2 * np.sqrt(drivers / side_m**2))
    assert report("Pickup distance, m", metres, theory) == pytest.approx(1, abs=0.05)


def test_with_drivers_to_spare_a_match_takes_half_a_batch():
    riders = run(at_one_point(10_000, 1.0, 10.0), 300, batch_s=60.0).riders
    delay_s = (riders["matched_s"] - riders["requested_s"]).mean()
    assert report("Delay to the match, s", delay_s, 30) == pytest.approx(1, abs=0.02)
