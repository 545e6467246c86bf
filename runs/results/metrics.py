"""Every figure of a run, declared once and worked out from its log alone.

A row of `METRICS` becomes a column of the summary and a row of the manual, also for results that
were stored before it existed. With a title it gets intervals and can be drawn.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...scenarios.readers.plane import Floats, Plane
from ...sim import Log
from ..wording.units import COUNT, INDEX, KILOMETRES, NUMBER, PERCENT, SECONDS, Unit, format_value
from .places import by_area, squares

_PILE_M = 4000.0
# In a smaller fleet than this, a few cars together are chance.
_SMALL_FLEET = 50


def gini(values: ArrayLike) -> float:
    """0 when all are equal, towards 1 when one has everything. NaN for no values."""
    ordered = np.sort(np.asarray(values, dtype=float))
    count, total = len(ordered), ordered.sum()
    if not total:
        return 0.0 if count else np.nan
    return float((2 * np.arange(1, count + 1) - count - 1) @ ordered / (count * total))


class Counted:
    """The part of a log that figures rest on: the riders and the time after the warm-up."""

    def __init__(self, log: Log, plane: Plane) -> None:
        self.log, self._plane = log, plane
        self.riders = log.riders.loc[log.riders["counted"], ["wait_s", "origin_lat", "origin_lon"]]
        self.waits = np.sort(self.riders["wait_s"].dropna().to_numpy(np.float64))

    def needing(self, name: str) -> "Counted":
        """The same for the riders with a need."""
        riders = self.log.riders
        own = riders["needs"].str.contains(f"(?:^|,){name}(?:,|$)").astype(bool)
        return Counted(replace(self.log, riders=riders[own]), self._plane)

    @cached_property
    def served(self) -> pd.DataFrame:
        riders = self.log.riders
        columns = ["requested_s", "dropped_off_s", "shared", "detour_s", "direct_m"]
        return riders.loc[riders["counted"] & riders["wait_s"].notna(), columns]

    @cached_property
    def arrivals_s(self) -> Floats:
        return (self.served["dropped_off_s"] - self.served["requested_s"]).to_numpy(float)

    @cached_property
    def carrying(self) -> pd.DataFrame:
        return self._for_counted(self.legs("carrying"))

    def _for_counted(self, legs: pd.DataFrame) -> pd.DataFrame:
        """A drive counts if the rider whose stop it leads to does."""
        return legs[self.log.riders["counted"].to_numpy()[legs["rider"].to_numpy(np.intp)]]

    def occupancy(self) -> float:
        seconds = self.carrying["end_s"] - self.carrying["start_s"]
        return float(seconds @ self.carrying["aboard"] / (seconds.sum() or np.nan))

    def share(self, count: int) -> float:
        return count / (len(self.riders) or np.nan)

    def wait_of_all_s(self, percent: float) -> float:
        """A percentile in which the unserved rank last. NaN if it falls among them."""
        rank = (len(self.riders) - 1) * percent / 100
        if not 0 <= rank <= len(self.waits) - 1:
            return np.nan
        return float(np.interp(rank, np.arange(len(self.waits)), self.waits))

    def worst_waits_s(self, share: float) -> float:
        """The mean of that share of the waits."""
        longest = self.waits[-int(np.ceil(len(self.waits) * share)) :]
        return float(longest.mean()) if len(longest) else np.nan

    def legs(self, state: str) -> pd.DataFrame:
        return self.log.drivers[self.log.drivers["state"] == state]

    @cached_property
    def pickup_km(self) -> float:
        return _km(self._for_counted(self.legs("to_pickup"))["distance_m"])

    @cached_property
    def repositioning_km(self) -> float:
        legs = self.legs("repositioning")
        legs = legs[legs["start_s"] < self.log.duration_s]
        after = (legs["end_s"] - self.log.warmup_s) / (legs["end_s"] - legs["start_s"])
        return float(legs["distance_m"] @ after.clip(0, 1) / 1000)

    @cached_property
    def hours(self) -> tuple[Floats, Floats]:
        """For each driver who worked, the seconds with a rider aboard and those on shift."""
        legs, window = self.log.drivers, (self.log.warmup_s, self.log.duration_s)
        seconds = legs["end_s"].clip(*window) - legs["start_s"].clip(*window)
        paid_s = np.bincount(legs["driver"], seconds * (legs["state"] == "carrying"))
        at_work_s = np.bincount(legs["driver"], seconds * (legs["state"] != "off_shift"))
        return paid_s[at_work_s > 0].astype(float), at_work_s[at_work_s > 0].astype(float)

    @property
    def paid_shares(self) -> Floats:
        return self.hours[0] / self.hours[1]

    @cached_property
    def areas(self) -> pd.DataFrame:
        areas = by_area(self.riders, self._plane)
        return areas[areas["well_sampled"]]

    def area_gap(self, column: str) -> float:
        values = self.areas[column].dropna()
        return float(values.max() - values.min()) if len(values) > 1 else np.nan

    def piled_up_share(self) -> float:
        """The most that an area's standing cars exceed their due, at any of some moments."""
        legs, idle = self.log.drivers, self.legs("idle")
        areas, names = pd.factorize(squares(self._plane, idle, "from", _PILE_M))
        pickups = pd.Series(squares(self._plane, self.riders, "origin", _PILE_M))
        due = pickups.value_counts(normalize=True).reindex(names, fill_value=0).to_numpy()
        at_work, most = legs[legs["state"] != "off_shift"], 0.0
        for time_s in np.linspace(self.log.warmup_s, self.log.duration_s, 24, endpoint=False):
            cars = np.bincount(areas[_under_way(idle, time_s)], minlength=len(names))
            over = (cars - cars.sum() * due).max(initial=0)
            most = max(most, over / max(_under_way(at_work, time_s).sum(), _SMALL_FLEET))
        return most

    def batch_share(self, which: Callable[[pd.DataFrame], "pd.Series[bool]"]) -> float:
        """Of the batches that had both riders and drivers."""
        batches = self.log.batches[self.log.batches["time_s"] >= self.log.warmup_s]
        decided = batches[(batches["waiting"] > 0) & (batches["offered"] > 0)]
        return int(which(decided).sum()) / max(len(decided), 1)

    def queue_growing(self) -> bool:
        batches = self.log.batches
        quarter = np.ceil(4 * batches["time_s"] / self.log.duration_s)
        left = batches["waiting"] - batches["matched"]
        third, last = left[quarter == 3].mean(), left[quarter == 4].mean()
        inside = self.log.riders["requested_s"].between(0, self.log.duration_s)
        arrivals = inside.sum() / quarter.between(0, 4).sum()
        # A rise of less than half a batch's arrivals, or of a handful of riders, is noise.
        return bool(last > 1.2 * third and last - third > max(5, arrivals / 2))


def _km(metres: "pd.Series[float]") -> float:
    return float(metres.sum(skipna=False) / 1000)


def _under_way(legs: pd.DataFrame, time_s: float) -> NDArray[np.bool_]:
    return (legs["start_s"].to_numpy() <= time_s) & (legs["end_s"].to_numpy() > time_s)


class Metric(NamedTuple):
    measure: Callable[[Counted], float]
    meaning: str
    title: str = ""
    more_is_better: bool | None = False
    """None where it is neither."""
    unit: Unit = NUMBER


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else np.nan


def _percentile(values: Floats, percent: float) -> float:
    return float(np.percentile(values, percent)) if len(values) else np.nan


def _wait(percent: int, title: str) -> Metric:
    meaning = f"{percent}% of the served wait no longer."
    return Metric(lambda run: _percentile(run.waits, percent), meaning, title)


def _wait_of_all(percent: int) -> Metric:
    meaning = (
        f"{percent}% of all riders wait no longer. Empty if over {100 - percent}% go unserved."
    )
    return Metric(lambda run: run.wait_of_all_s(percent), meaning, f"p{percent} wait of all")


def _within(minutes: int) -> Metric:
    return Metric(
        lambda run: run.share(int((run.waits <= 60 * minutes).sum())),
        f"Picked up within {minutes} minutes. The unserved count as misses.",
        f"Picked up in {minutes} min",
        more_is_better=True,
    )


def _paid(percent: int) -> Metric:
    meaning = f"{percent}% of the drivers have a rider aboard for less of their time on shift."
    return Metric(lambda run: _percentile(run.paid_shares, percent), meaning)


METRICS = {
    "riders": Metric(lambda run: len(run.riders), "The counted riders."),
    "served": Metric(lambda run: len(run.waits), "Those who were picked up."),
    "wait_mean_s": Metric(
        lambda run: run.worst_waits_s(1), "From the request until the car arrives.", "Mean wait"
    ),
    "wait_p50_s": _wait(50, "Median wait"),
    "wait_p90_s": _wait(90, "p90 wait"),
    "wait_p95_s": _wait(95, "p95 wait"),
    "wait_p99_s": _wait(99, "p99 wait"),
    "wait_max_s": _wait(100, "Longest wait"),
    "wait_p90_all_s": _wait_of_all(90),
    "wait_p95_all_s": _wait_of_all(95),
    "wait_p99_all_s": _wait_of_all(99),
    "wait_worst5_mean_s": Metric(
        lambda run: run.worst_waits_s(0.05), "The mean of the longest 5%.", "Mean of the worst 5%"
    ),
    "wait_gini": Metric(
        lambda run: gini(run.waits),
        "0 if all wait equally long. Making short waits longer lowers it, so it is not judged.",
        "Gini of waits",
    ),
    "within_5min_share": _within(5),
    "within_10min_share": _within(10),
    "unserved_share": Metric(
        lambda run: run.share(len(run.riders) - len(run.waits)), "Those who cancelled.", "Unserved"
    ),
    "run_unserved_share": Metric(
        lambda run: float(run.log.riders["wait_s"].isna().mean()),
        "The same of all the run's riders, also those before and after the counted ones.",
        "Unserved, whole run",
    ),
    "empty_km": Metric(
        lambda run: run.pickup_km + run.repositioning_km, "With no rider aboard.", "Empty driving"
    ),
    "repositioning_km": Metric(lambda run: run.repositioning_km, "The part not to a pickup."),
    "utilisation": Metric(
        lambda run: float(run.hours[0].sum() / (run.hours[1].sum() or np.nan)),
        "The share of time on shift with a rider aboard.",
        "Utilisation",
        more_is_better=True,
    ),
    "arrival_mean_s": Metric(
        lambda run: _mean(run.arrivals_s), "From the request to the drop-off.", "Time to arrival"
    ),
    "arrival_p95_s": Metric(
        lambda run: _percentile(run.arrivals_s, 95),
        "95% of the served arrive no later.",
        "p95 time to arrival",
    ),
    "shared_share": Metric(
        lambda run: _mean(run.served["shared"].to_numpy(float)),
        "The rides with another rider aboard for some of the way.",
        "Rides shared",
        more_is_better=None,
    ),
    "detour_mean_s": Metric(
        lambda run: _mean(run.served["detour_s"].to_numpy(float)),
        "The ride less the one expected alone, and 0 if it was not shared.",
        "Mean detour",
    ),
    "detour_max_s": Metric(lambda run: float(run.served["detour_s"].max()), "The longest detour."),
    "occupancy": Metric(
        Counted.occupancy,
        "The seats taken, on average over the time with anybody aboard.",
        "Occupancy",
        more_is_better=True,
    ),
    "driven_km": Metric(
        lambda run: run.pickup_km + run.repositioning_km + _km(run.carrying["distance_m"]),
        "Empty and with riders.",
        "All driving",
    ),
    "saved_km": Metric(
        lambda run: round(_km(run.served["direct_m"]) - _km(run.carrying["distance_m"]), 6) + 0.0,
        "The riders' direct distances, less what was driven with riders aboard.",
        "Distance saved",
        more_is_better=True,
    ),
    "fallback_share": Metric(
        lambda run: run.batch_share(lambda batches: batches["hedge"] == "fallback"),
        "Batches in which a policy that looks ahead could not.",
        "Fallbacks",
    ),
    "thinned_share": Metric(
        lambda run: run.batch_share(lambda batches: batches["hedge"] == "thinned"),
        "Batches in which it used part of its forecast.",
    ),
    "guaranteed_share": Metric(
        lambda run: run.batch_share(lambda batches: batches["guarantee"].notna()),
        "Batches in which it had a proven bound.",
    ),
    "areas_well_sampled": Metric(lambda run: len(run.areas), "Squares with 30 riders or more."),
    "area_wait_gap_s": Metric(
        lambda run: run.area_gap("wait_mean_s"),
        "The worst such square's mean wait less the best's.",
        "Wait gap between areas",
    ),
    "area_unserved_gap": Metric(
        lambda run: run.area_gap("unserved_share"),
        "The same for the unserved share.",
        "Unserved gap between areas",
    ),
    "driver_paid_p10_share": _paid(10),
    "driver_paid_p90_share": _paid(90),
    "driver_paid_gini": Metric(
        lambda run: gini(run.paid_shares), "How unequal that share is.", "Gini of paid time"
    ),
    "queue_growing": Metric(
        Counted.queue_growing,
        "Whether clearly more riders were left waiting in the last quarter than in the third.",
    ),
    "piled_up_share": Metric(
        Counted.piled_up_share,
        "The largest share of the fleet that ever stands in one 4 km square beyond its due.",
    ),
    "policy_cpu_s": Metric(
        lambda run: float(run.log.batches["policy_cpu_s"].sum()), "CPU time of the policy alone."
    ),
}

_UNITS = {"_s": SECONDS, "_km": KILOMETRES, "_gini": INDEX, "occupancy": NUMBER}
_UNITS |= dict.fromkeys(("_share", "_gap", "utilisation"), PERCENT)
METRICS = {
    name: metric._replace(unit=next((u for end, u in _UNITS.items() if name.endswith(end)), COUNT))
    for name, metric in METRICS.items()
}

OF_A_NEED = {
    **dict.fromkeys(("riders", "wait_p50_s", "wait_p95_s", "wait_p99_s", "wait_max_s"), False),
    **dict.fromkeys(("wait_p90_s", "wait_mean_s", "unserved_share"), True),
}
"""The figures that each need has too, as `need_NAME_…`, and whether they get intervals."""


def need_of(column: str) -> tuple[str, str] | None:
    """The need and the figure of such a column."""
    found = re.fullmatch(rf"need_(.+?)_({'|'.join(OF_A_NEED)})", column)
    return (found[1], found[2]) if found else None


def declared(column: str) -> Metric | None:
    """The metric of a column; None for a user's own."""
    if not (need := need_of(column)):
        return METRICS.get(column)
    metric = METRICS[need[1]]
    return metric._replace(title=f"{metric.title}, {need[0]}" * OF_A_NEED[need[1]])


def unit_of(column: str) -> Unit:
    """The unit of a column of the summary. A user's own metric is a plain number."""
    metric = declared(column)
    return metric.unit if metric else NUMBER


def format_metric(column: str, value: float, *, symbol: bool = True) -> str:
    """A value of a column of the summary as text, such as "204 s" or "1.2%"."""
    return format_value(value, unit_of(column), symbol=symbol)


def compared(columns: Iterable[str] = ()) -> list[str]:
    """The metrics that get intervals, with those of any needs among the columns."""
    names = [*METRICS, *filter(need_of, columns)]
    return [name for name in names if (metric := declared(name)) and metric.title]


def run_metrics(log: Log, plane: Plane, names: Iterable[str] = METRICS) -> dict[str, float]:
    """A run's figures."""
    run = Counted(log, plane)
    return {name: METRICS[name].measure(run) for name in names}


def need_metrics(log: Log, plane: Plane, needs: Iterable[str]) -> dict[str, float]:
    """The figures of the riders with each need."""
    parts = {need: Counted(log, plane).needing(need) for need in needs}
    return {
        f"need_{need}_{name}": METRICS[name].measure(run)
        for need, run in parts.items()
        for name in OF_A_NEED
    }
