"""A seeded synthetic city, for trying hailsim without data."""

import numpy as np
import pandas as pd

from .readers.plane import Floats, Plane

FIRST_DAY = pd.Timestamp("2024-04-01")  # a Monday

# The city lies in the open Atlantic, so that nobody takes it for a real one.
_PLANE = Plane(35.0, -40.0)

# Districts: centre east and north (m), spread (m), and weight as a home and as a workplace.
_DISTRICTS = np.array(
    [
        [0, 0, 700, 0.12, 0.38],  # downtown
        [1500, 900, 350, 0.08, 0.16],  # the station
        [-1700, -500, 500, 0.10, 0.14],  # the old town
        [-1200, 2300, 900, 0.22, 0.09],  # northern suburb
        [1900, -1900, 900, 0.22, 0.09],  # southern suburb
        [9000, 5500, 250, 0.01, 0.08],  # the airport
        [0, 0, 2300, 0.21, 0.09],  # thin outskirts
    ]
)


def synthetic_city(*, days: int = 21, trips_per_day: int = 36_000, seed: int = 0) -> pd.DataFrame:
    """Synthetic trips with hot spots, an airport, commuter flows and days that differ."""
    tables = [
        _one_day(
            FIRST_DAY + pd.Timedelta(days=day), trips_per_day, np.random.default_rng([seed, day])
        )
        for day in range(days)
    ]
    return pd.concat(tables, ignore_index=True)


def _bell_curve(hour: Floats, peak: float, width: float) -> Floats:
    return np.exp(-0.5 * ((hour - peak) / width) ** 2)


def _relative_demand(hour: Floats, weekend: bool) -> Floats:
    daytime = 0.12 + 0.55 * _bell_curve(hour, 14, 5)
    if weekend:
        return daytime + 0.35 * _bell_curve(hour, 21.5, 2)
    return daytime + 0.7 * _bell_curve(hour, 8.3, 1.1) + 0.7 * _bell_curve(hour, 18, 1.4)


def _one_day(day: pd.Timestamp, trips: int, rng: np.random.Generator) -> pd.DataFrame:
    minutes = np.arange(1440) / 60
    rate = (
        _relative_demand(minutes, weekend=day.day_of_week >= 5)
        / _relative_demand(minutes, weekend=False).sum()
    )
    counts = rng.poisson(trips * rng.lognormal(0, 0.04) * rate)
    seconds = np.sort(np.repeat(np.arange(1440) * 60, counts) + rng.integers(60, size=counts.sum()))
    hour = seconds / 3600

    # Each day favours other districts. Mornings flow towards work and evenings home.
    popularity = rng.lognormal(0, 0.15, len(_DISTRICTS))
    home, work = (_DISTRICTS[:, column] * popularity for column in (3, 4))
    to_work = rng.random(len(hour)) < 0.5 + 0.3 * (
        _bell_curve(hour, 8.3, 2) - _bell_curve(hour, 18, 2.5)
    )
    homes, workplaces = _points(home, len(hour), rng), _points(work, len(hour), rng)
    origins = np.where(to_work[:, None], homes, workplaces)
    destinations = np.where(to_work[:, None], workplaces, homes)

    # Long trips are faster, and rush hours slower.
    first_km_s = 200 + 70 * _relative_demand(hour, weekend=day.day_of_week >= 5)
    driving_s = first_km_s * (np.hypot(*(destinations - origins).T) / 1000) ** 0.65
    table = {"requested_at": (day + pd.to_timedelta(seconds, unit="s")).as_unit("us")}
    frame = pd.DataFrame(table)
    frame["origin_lat"], frame["origin_lon"] = _PLANE.to_lat_lon(origins)
    frame["destination_lat"], frame["destination_lon"] = _PLANE.to_lat_lon(destinations)
    frame["duration_s"] = np.ceil(driving_s * rng.lognormal(0, 0.22, len(hour)))
    return frame


def _points(weights: Floats, count: int, rng: np.random.Generator) -> Floats:
    districts = _DISTRICTS[rng.choice(len(weights), count, p=weights / weights.sum())]
    points: Floats = districts[:, :2] + districts[:, 2:3] * rng.standard_normal((count, 2))
    return points
