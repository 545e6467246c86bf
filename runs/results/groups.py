"""Riders in groups, as `--group-by` names them, and the tables of those groups."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from ...scenarios.readers.cleaning import km_between
from ...scenarios.readers.errors import did_you_mean
from ...sim.log import RIDER_COLUMNS
from ..declarations.errors import SettingsError
from ..features.catalogue import GROUPINGS
from .gaps import GAP_COLUMNS, WHAT_IF_COLUMNS, find_gap, gap_rows
from .geography import Geography
from .places import wait_figures
from .statistics import unit_is_the_day

UNKNOWN = "unknown"
GROUP_COLUMNS = ["run", "by", "group", "riders", "wait_mean_s", "wait_p95_s", "unserved_share"]
_ZONE_NAMES = ("zone", "origin_zone")
_ENDS = ["origin_lat", "origin_lon", "destination_lat", "destination_lon"]
_FIFTHS = np.linspace(0, 1, 6)

_Values = Callable[[pd.DataFrame], "pd.Series[Any]"]


def is_by_zone(name: str) -> bool:
    """Whether a grouping's groups are the zones themselves."""
    return name.lower() in _ZONE_NAMES


def source_of(name: str, geography: Geography, kept: Iterable[str]) -> _Values:
    """The function of a rider log that gives each rider's value for `--group-by NAME`."""
    sources: dict[str, _Values] = {
        "hour": lambda riders: riders["asked_at"].dt.strftime("%H:00"),
        **dict.fromkeys(("length", "trip_length", "distance"), _length_km),
        **{name: grouping.group_of for name, grouping in GROUPINGS.items()},
    }
    for name_in_zones, of_zone in geography.fields.items():
        sources[str(name_in_zones).lower()] = _OfZone(of_zone)
    sources |= {column.lower(): itemgetter(column) for column in kept}
    if not geography.fields.empty:
        sources |= dict.fromkeys(_ZONE_NAMES, itemgetter("origin_zone"))
    key = name.strip().lower()
    if key not in sources:
        raise SettingsError(
            f"--group-by {name}: there is no such thing.{did_you_mean(key, sources)} Choose from "
            f"{', '.join(sources)}; or give compare --zones, --zone-table, or --keep {name}."
        )
    return sources[key]


@dataclass
class _OfZone:
    """A figure of the pickup's zone."""

    values: "pd.Series[Any]"

    def __call__(self, riders: pd.DataFrame) -> "pd.Series[Any]":
        return self.values.reindex(riders["origin_zone"]).set_axis(riders.index)


def _length_km(riders: pd.DataFrame) -> "pd.Series[float]":
    return pd.Series(km_between(*riders[_ENDS].to_numpy(float).T), riders.index)


def _is_continuous(sample: "pd.Series[Any]") -> bool:
    """Whether values are numbers, and too many different ones for a group each."""
    return pd.api.types.is_numeric_dtype(sample) and sample.nunique() >= len(_FIFTHS)


def _in_groups(values: "pd.Series[Any]", sample: "pd.Series[Any]") -> "pd.Series[str]":
    """Numbers are cut at the fifths of a sample of riders, unless they take only a few values."""
    if not pd.api.types.is_numeric_dtype(sample) or pd.api.types.is_bool_dtype(sample):
        return values.astype("string").replace("", None).fillna(UNKNOWN)
    numbers = values.astype(float)
    if not _is_continuous(sample):
        return numbers.map("{:.10g}".format).mask(numbers.isna(), UNKNOWN)
    edges = np.unique(np.quantile(sample.dropna().to_numpy(float), _FIFTHS, method="lower"))
    if (sample == edges[0]).mean() > 0.2:
        # The lowest value fills more than a fifth, so it gets a band of its own.
        edges = np.append(edges[0], edges)
    kind = "fifth" if len(edges) == len(_FIFTHS) else "band"
    lows = [edges[0], *(sample[sample > edge].min() for edge in edges[1:-1])]
    names = [
        f"{kind} {number} ({_short(low)} to {_short(high)})"
        for number, (low, high) in enumerate(zip(lows, edges[1:], strict=True), 1)
    ]
    groups = pd.Series(np.array(names)[edges[1:-1].searchsorted(numbers)], values.index)
    return groups.mask(numbers.isna(), UNKNOWN)


def without_range(group: str) -> str:
    """A group's key for a narrow axis: "fifth 1" for "fifth 1 (0.2 to 1.3)"."""
    return group.partition(" (")[0]


def _short(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.3g}"


class Groups:
    """The counted riders of all runs, by each grouping."""

    def __init__(
        self,
        summary: pd.DataFrame,
        riders_of: Callable[[str], pd.DataFrame],
        names: Iterable[str],
        geography: Geography,
    ) -> None:
        self._summary = summary
        self.names = list(names) if len(summary) else []
        self._riders: dict[str, pd.DataFrame] = {}
        """By run. A grouping's column is named by its position, as its name could be any."""
        if not self.names:
            return

        def counted(run: Any) -> pd.DataFrame:
            riders = riders_of(run.run).query("counted")
            return riders.assign(
                asked_at=pd.Timestamp(run.start) + pd.to_timedelta(riders["requested_s"], "s")
            )

        # Each start's riders once, so that every run is cut at the same values.
        everyone = pd.concat(map(counted, summary.drop_duplicates("start").itertuples()))
        kept = [name for name in everyone.columns.drop("asked_at") if name not in RIDER_COLUMNS]
        sources = {name: source_of(name, geography, kept) for name in self.names}
        samples = {name: source(everyone) for name, source in sources.items()}
        for run in summary.itertuples():
            riders = counted(run)
            columns: dict[Any, Any] = {
                position: _in_groups(source(riders), samples[name]).astype("category")
                for position, (name, source) in enumerate(sources.items())
            }
            self._riders[str(run.run)] = pd.DataFrame(columns | _outcomes(riders))

    def table(self) -> pd.DataFrame:
        """A row for each run, grouping and group."""
        runs = self._summary.set_index("run")[["policy", "seed", "start", "case"]]
        tables = [
            wait_figures(riders.assign(group=riders[n].astype(str)), ["group"]).assign(
                run=run, by=name
            )
            for run, riders in self._riders.items()
            for n, name in enumerate(self.names)
        ]
        columns = [*GROUP_COLUMNS, "well_sampled", *runs]
        if not tables:
            return pd.DataFrame(columns=columns)
        return pd.concat(tables).join(runs, on="run")[columns].reset_index(drop=True)

    def gaps(self, baseline: str, reference: str = "") -> pd.DataFrame:
        """For each grouping, case and policy: its gap, and how that differs from two others.

        They are the baseline's in the same case, and the same policy's in the `reference` case,
        which is the first unless it is named.
        """
        if not self.names:
            return pd.DataFrame(columns=GAP_COLUMNS)
        cases = list(self._summary["case"].unique())
        contenders = {
            (str(case), str(policy)): runs
            for case, of_case in self._summary.groupby("case", sort=False)
            for policy, runs in of_case.groupby("policy", sort=False)
        }
        family = len(self.names) * len(contenders)
        units = ["start"] if unit_is_the_day(self._summary) else ["start", "seed"]
        rows = []
        for position, name in enumerate(self.names):
            gaps = {}
            for key, runs in contenders.items():
                gap = find_gap(self._known_riders(runs, position), units, family)
                if gap is not None:
                    gaps[key] = gap
            for row in gap_rows(gaps, baseline, reference or cases[0], family):
                rows.append({"by": name} | row)
        columns = GAP_COLUMNS + WHAT_IF_COLUMNS if len(cases) > 1 else GAP_COLUMNS
        return pd.DataFrame(rows, columns=columns)

    def _known_riders(self, runs: pd.DataFrame, position: int) -> pd.DataFrame:
        """The riders of some runs who have a group in the grouping at that position."""
        columns = [position, "zone", "clock_s", "waited_s", "unserved"]
        tables = [self._riders[run][columns] for run in runs["run"]]
        keys = pd.MultiIndex.from_frame(runs[["start", "seed"]])
        riders = pd.concat(tables, keys=keys, names=["start", "seed", "rider"]).reset_index()
        riders = riders.rename(columns={position: "group"}).astype(
            {"group": str, "unserved": float}
        )
        return riders[riders["group"] != UNKNOWN]


def _outcomes(riders: pd.DataFrame) -> dict[str, "pd.Series[Any]"]:
    """Where and when each rider asked, and how it went. `waited_s` ends at giving up."""
    zones = riders.get("origin_zone", pd.Series("", riders.index))
    return {
        "zone": zones.mask(zones == "").astype("category"),
        "clock_s": (riders["asked_at"] - pd.Timestamp(0)).dt.total_seconds(),
        "wait_s": riders["wait_s"],
        "waited_s": riders["wait_s"].fillna(riders["cancelled_s"] - riders["requested_s"]),
        "unserved": riders["wait_s"].isna(),
    }
