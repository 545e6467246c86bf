"""Single long runs of two policies in a small synthetic city, to count the verdict's claims."""

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from hailsim.runs import compare

_START = pd.Timestamp("2024-03-05 08:00")


def small_city(seed, hours):
    """About 120 riders an hour on 3 km square, with a rush that doubles the demand."""
    rng = np.random.default_rng(seed)
    times_h = rng.uniform(0, hours, rng.poisson(180 * hours))
    rush = np.exp(-(((times_h - hours / 2) / (hours / 5)) ** 2))
    times_h = np.sort(times_h[rng.random(len(times_h)) < (1 + rush) / 2])
    places = rng.uniform(-0.015, 0.015, (len(times_h), 4)) + [40.75, -73.98] * 2
    names = ["origin_lat", "origin_lon", "destination_lat", "destination_lon"]
    times = _START + pd.to_timedelta(np.round(3600 * times_h), "s")
    return pd.DataFrame(places, columns=names).assign(requested_at=times)


def noisy(salt, noise_s):
    """The least total pickup time, where times within `noise_s` of each other tie at random."""

    def policy(batch):
        noise = np.random.default_rng([salt, *batch.seed]).random(batch.pickup_s.shape)
        return linear_sum_assignment(batch.pickup_s + noise_s * noise)

    return policy


def long_run(seed, rival_noise_s, out, *, hours, **settings):
    """One seed of `one` and `other`. With a `rival_noise_s` of 30 they are twins."""
    usual = {
        "policies": {"one": noisy(1, 30), "other": noisy(2, rival_noise_s)},
        "start": f"{_START:%Y-%m-%d %H:%M}",
        "duration": f"{hours}h",
        "seeds": [seed],
        "drivers": 40,
        "speed": 20,
    }
    trips = small_city(seed, hours)
    return compare(trips, out=out, dashboards=False, quiet=True, **usual | settings)


def claims_a_difference(results):
    """Whether the verdict calls the judged percentile or the mean wait clearly different."""
    rows = results.comparisons
    judged = rows["metric"].isin([results.ranking["judged"][0], "wait_mean_s"])
    return bool(rows["clear"][judged].any())
