"""The simulated city beside what the data recorded, as one table, and the verdict on it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...scenarios.readers.plane import Plane
from ...scenarios.travel.calibration import TimedTrips
from ...sim import Log
from .places import AREA_M, WELL_SAMPLED, squares

COLUMNS = ["check", "by", "group", "count", "recorded", "simulated", "ratio", "error", "lat", "lon"]
TITLES = {
    "ride": "Median ride time in seconds",
    "wait": "Wait in seconds",
    "vacant": "Vacant cars",
}
_WAIT_QUANTILES = {"p10": 0.1, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p90": 0.9, "p99": 0.99}
_BANDS = {1: "under 1 km", 3: "1-3 km", 10: "3-10 km", np.inf: "over 10 km"}
_WIDE_AREA_M = 2000.0
_CLOSE, _ROUGH = 0.10, 0.25
_FEWEST_AREAS, _AREAS_ALIKE = 5, 0.6

Figures = Callable[[pd.DataFrame], dict[str, Any]]


def ride_checks(timed: TimedTrips, plane: Plane) -> list[pd.DataFrame]:
    """The travel model's times beside recorded durations."""
    rides = pd.DataFrame({"recorded": timed.recorded_s, "simulated": timed.model_s})
    rides["origin_lat"], rides["origin_lon"] = plane.to_lat_lon(timed.origins)
    km = np.hypot(*(timed.destinations - timed.origins).T) / 1000
    bands = pd.cut(km, [0, *_BANDS], right=False, labels=[*_BANDS.values()])

    def figures(rows: pd.DataFrame) -> dict[str, Any]:
        ratios = rows["simulated"] / rows["recorded"]
        medians = {name: rows[name].median() for name in ("recorded", "simulated")}
        return medians | {"ratio": ratios.median(), "error": (ratios - 1).abs().median()}

    return [
        _grouped("ride", "distance", rides, np.full(len(rides), "all"), figures),
        _grouped("ride", "distance", rides, bands, figures),
        _grouped("ride", "hour", rides, _clock(timed.hour), figures),
        _by_area("ride", rides, plane, _WIDE_AREA_M, figures),
    ]


def wait_checks(riders: pd.DataFrame, plane: Plane) -> list[pd.DataFrame]:
    """`riders` has a row for each rider and seed, with `recorded`, `simulated` and the `hour`."""
    count = riders["source_row"].nunique()
    rows = [
        {"check": "wait", "by": "statistic", "group": name, "count": count}
        | _sides(_statistic(riders["recorded"], name), _statistic(riders["simulated"], name))
        for name in ("mean", *_WAIT_QUANTILES)
    ]
    each = riders.groupby("source_row").mean()

    def figures(rows: pd.DataFrame) -> dict[str, Any]:
        return _sides(rows["recorded"].mean(), rows["simulated"].mean())

    return [
        pd.DataFrame(rows),
        _grouped("wait", "hour", each, _clock(each["hour"]), figures),
        _by_area("wait", each, plane, AREA_M, figures),
    ]


def vacant_cars(log: Log, time_s: float) -> pd.DataFrame:
    """`lat` and `lon` of the cars on shift with nobody aboard."""
    legs = log.drivers[(log.drivers["start_s"] <= time_s) & (log.drivers["end_s"] > time_s)]
    legs = legs[~legs["state"].isin(["carrying", "off_shift"])]
    done = (time_s - legs["start_s"]) / (legs["end_s"] - legs["start_s"])
    places = {
        axis: legs[f"from_{axis}"] * (1 - done) + legs[f"to_{axis}"] * done
        for axis in ("lat", "lon")
    }
    return pd.DataFrame(places)


def vacant_checks(cars: pd.DataFrame, plane: Plane) -> list[pd.DataFrame]:
    """`cars` has a row for each vacant car at each `moment`, with 1 or 0 in `recorded` and
    `simulated` to say which of the two it is.
    """
    cars = cars.rename(columns={"lat": "origin_lat", "lon": "origin_lon"})
    all_moments = cars["moment"].nunique()

    def mean_cars(rows: pd.DataFrame, moments: int) -> dict[str, Any]:
        return _sides(rows["recorded"].sum() / moments, rows["simulated"].sum() / moments)

    def in_hour(rows: pd.DataFrame) -> dict[str, Any]:
        return mean_cars(rows, rows["moment"].nunique())

    def in_area(rows: pd.DataFrame) -> dict[str, Any]:
        # An area may have no car at some moments, which count all the same.
        return mean_cars(rows, all_moments)

    return [
        _grouped("vacant", "hour", cars, _clock(cars["moment"].dt.hour), in_hour),
        _by_area("vacant", cars, plane, _WIDE_AREA_M, in_area),
    ]


def _statistic(waits: "pd.Series[float]", name: str) -> float:
    return float(waits.mean() if name == "mean" else waits.quantile(_WAIT_QUANTILES[name]))


def _sides(recorded: float, simulated: float) -> dict[str, Any]:
    ratio = simulated / recorded if recorded else np.nan
    return {"recorded": recorded, "simulated": simulated, "ratio": ratio, "error": abs(ratio - 1)}


def _clock(hours: Any) -> list[str]:
    return [f"{int(hour) % 24:02}:00" for hour in hours]


def _grouped(check: str, by: str, table: pd.DataFrame, keys: Any, figures: Figures) -> pd.DataFrame:
    rows = [
        {"check": check, "by": by, "group": key, "count": len(rows), **figures(rows)}
        for key, rows in table.groupby(pd.Series(keys, table.index), observed=True)
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _by_area(
    check: str, table: pd.DataFrame, plane: Plane, size_m: float, figures: Figures
) -> pd.DataFrame:
    """The well-sampled squares, each named by its centre."""
    centres = pd.Series(squares(plane, table, "origin", size_m), table.index)
    enough = centres.map(centres.value_counts()) >= WELL_SAMPLED
    areas = _grouped(check, "area", table[enough], centres[enough], figures)
    places = areas["group"].to_numpy(complex)
    lat, lon = plane.to_lat_lon(np.column_stack([places.real, places.imag]))
    names = [f"{north:.4f} {east:.4f}" for north, east in zip(lat, lon, strict=True)]
    return areas.assign(group=names, lat=lat, lon=lon)


def rows_of(checks: pd.DataFrame, check: str, by: str) -> pd.DataFrame:
    return checks[(checks["check"] == check) & (checks["by"] == by)].set_index("group")


def rank_correlation(areas: pd.DataFrame) -> float:
    """Spearman's correlation of the recorded and the simulated figures. NaN for too few areas."""
    if len(areas) < _FEWEST_AREAS:
        return np.nan
    return float(areas[["recorded", "simulated"]].corr("spearman").to_numpy()[0, 1])


def verdict_on(checks: pd.DataFrame, supply: float | None, unserved_share: float) -> list[str]:
    """One sentence on how far to trust absolute waits, then a line for each piece of evidence.

    `supply` is the fitted one, if any.
    """
    return [
        *_on_waits(checks, supply, unserved_share),
        *_on_rides(rows_of(checks, "ride", "distance")),
        *_on_vacant_cars(rows_of(checks, "vacant", "area")),
    ]


def _on_waits(checks: pd.DataFrame, supply: float | None, unserved_share: float) -> list[str]:
    waits = rows_of(checks, "wait", "statistic")
    unserved = f"{unserved_share:.1%} of the riders go unserved in the simulation."
    if waits.empty:
        return [
            "Absolute waits cannot be checked: this window records too few, or none.",
            "Nothing is fitted. Trust the differences between policies, not the waits themselves. "
            "If a column says when the car came, name it with --columns arrived_at=COLUMN.",
            unserved,
        ]
    worst = waits["error"][["mean", "p90", "p99"]].max(skipna=False)
    if worst <= _CLOSE and unserved_share <= 0.01:
        trust = f"Absolute waits over the whole window can be trusted to within {_CLOSE:.0%}."
    elif worst <= _ROUGH and unserved_share <= 0.05:
        trust = f"Absolute waits are only roughly right: within {_ROUGH:.0%}."
    else:
        trust = "Do not trust absolute waits: this city does not wait as the recorded one did."

    def beside(name: str) -> str:
        recorded, simulated, ratio = (
            waits[key][name] for key in ("recorded", "simulated", "ratio")
        )
        return f"{name} {simulated:,.0f} s against {recorded:,.0f} s recorded ({ratio - 1:+z.0%})"

    fitted = f"The fleet was fixed, so nothing is fitted. A real check: {beside('mean')}."
    if supply:
        fitted = f"Fitted, so no check: --supply {supply:g} gives the {beside('mean')}."
    lines = [trust, fitted, f"Real checks: {', '.join(map(beside, ['p50', 'p90', 'p99']))}."]
    hours = rows_of(checks, "wait", "hour").query("count >= @WELL_SAMPLED")
    if len(hours) > 1 and hours["error"].notna().any():
        lines.append(
            f"By hour, the mean wait is typically {hours['error'].median():.0%} off, and "
            f"{hours['error'].max():.0%} at {hours['error'].idxmax()}."
        )
    areas = rows_of(checks, "wait", "area")
    correlation = rank_correlation(areas)
    if not np.isnan(correlation):
        likeness = "like" if correlation >= _AREAS_ALIKE else "unlike"
        lines.append(
            f"{len(areas)} well-sampled areas rank {likeness} the recorded ones "
            f"(Spearman {correlation:.2f})."
        )
    return [*lines, unserved]


def _on_rides(bands: pd.DataFrame) -> list[str]:
    if bands.empty:
        return ["Ride times cannot be checked: the window has no recorded durations."]
    ratios = bands["ratio"].drop("all")
    return [
        f"Ride times have a median error of {bands['error']['all']:.0%} on "
        f"{bands['count']['all']:,} trips. The median of model over real: "
        f"{', '.join(f'{ratio:.2f} for {band}' for band, ratio in ratios.items())}."
    ]


def _on_vacant_cars(areas: pd.DataFrame) -> list[str]:
    if areas.empty:
        return []
    worst = areas.iloc[int((areas["simulated"] - areas["recorded"]).abs().argmax())]
    alike = rank_correlation(areas)
    ranks = "" if np.isnan(alike) else f" Areas rank with a Spearman correlation of {alike:.2f}."
    return [
        f"On average {areas['simulated'].sum():,.0f} cars are vacant, against "
        f"{areas['recorded'].sum():,.0f} in the traces.{ranks} The largest gap is around "
        f"{worst.name}: {worst['simulated']:,.0f} against {worst['recorded']:,.0f}."
    ]
