"""Who waits: riders in groups, and the gap between the worst and the best served."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...scenarios.readers.cleaning import km_between
from ...scenarios.readers.errors import did_you_mean
from ...scenarios.readers.plane import Floats
from ...sim.log import RIDER_COLUMNS
from ..declarations.errors import SettingsError
from ..features.catalogue import GROUPINGS
from .geography import Geography
from .places import WELL_SAMPLED, wait_figures
from .statistics import FEWEST_UNITS, t_interval, unit_is_the_day

UNKNOWN = "unknown"
GROUP_COLUMNS = ["run", "by", "group", "riders", "wait_mean_s", "wait_p95_s", "unserved_share"]
GAP_COLUMNS = [
    "by", "case", "policy", "worst", "best", "gap_s", "low", "high", "clear",
    "change_s", "change_low", "change_high", "change_clear", "beyond_chance",
]  # fmt: skip
_ZONE_NAMES = ("zone", "origin_zone")
_ENDS = ["origin_lat", "origin_lon", "destination_lat", "destination_lon"]
_FIFTHS = np.linspace(0, 1, 6)

_Values = Callable[[pd.DataFrame], "pd.Series[Any]"]


class _Gap(NamedTuple):
    """Between the worst and the best served group, under one policy."""

    worst: str
    best: str
    by_unit: "pd.Series[float]"
    chance_s: float
    """The largest gap that groups of randomly chosen riders would show."""
    half_width_s: float
    """Of the gap's interval: `chance_s`, or the spread between runs if that is wider."""

    @property
    def clear(self) -> bool:
        return bool(self.by_unit.mean() > self.half_width_s)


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
        # Zones differ for many reasons. To test fifths of a zone's figure, such as its income,
        # whole zones are shuffled and not riders, or any figure would seem to matter.
        self._shuffles_zones = [
            isinstance(source, _OfZone) and _is_continuous(samples[name])
            for name, source in sources.items()
        ]
        for run in summary.itertuples():
            riders = counted(run)
            waited_s = riders["wait_s"].fillna(riders["cancelled_s"] - riders["requested_s"])
            groups: dict[Any, Any] = {
                n: _in_groups(sources[name](riders), samples[name]).astype("category")
                for n, name in enumerate(sources)
            }
            groups["zone"] = 0
            if any(self._shuffles_zones):
                groups["zone"] = riders["origin_zone"].astype("category")
            self._riders[str(run.run)] = pd.DataFrame(
                {"wait_s": riders["wait_s"], "waited_s": waited_s, **groups}
            )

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

    def gaps(self, baseline: str) -> pd.DataFrame:
        """For each grouping, case and policy: its gap, and how that differs from the baseline's."""
        family = max(len(self.names) * len(self._summary.groupby(["case", "policy"])), 1)
        rows = []
        for grouping, name in enumerate(self.names):
            for case, runs in self._summary.groupby("case", sort=False):
                gaps = {
                    policy: self._gap(own_runs, grouping, family)
                    for policy, own_runs in runs.groupby("policy", sort=False)
                }
                rows += [
                    {"by": name, "case": case, "policy": policy}
                    | _gap_cells(gap, gaps.get(baseline), family)
                    for policy, gap in gaps.items()
                    if gap is not None
                ]
        return pd.DataFrame(rows, columns=GAP_COLUMNS)

    def _gap(self, runs: pd.DataFrame, grouping: int, family: int) -> _Gap | None:
        """The gap in one policy's runs. None unless two groups have enough riders.

        A rider who gave up counts with the time waited until then.
        """
        tables = (self._riders[run][[grouping, "zone", "waited_s"]] for run in runs["run"])
        keys = pd.MultiIndex.from_frame(runs[["start", "seed"]])
        riders = pd.concat(tables, keys=keys, names=["start", "seed", "rider"]).rename(
            columns={grouping: "group"}
        )
        riders = riders.astype({"group": str}).query("group != @UNKNOWN")
        # Seeds repeat the same riders, and so add nothing to a group's sample.
        once = riders.groupby(["start", "rider"]).agg(
            {"group": "first", "zone": "first", "waited_s": "mean"}
        )
        once = once[once.groupby("group")["group"].transform("size") >= WELL_SAMPLED]
        codes, groups = pd.factorize(once["group"])
        if len(groups) < 2:
            return None
        blocks = (
            pd.factorize(once["zone"])[0]
            if self._shuffles_zones[grouping]
            else np.arange(len(once))
        )
        worst, best, chance_s = _extremes(codes, blocks, once["waited_s"].to_numpy(), family)
        units = ["start"] if unit_is_the_day(self._summary) else ["start", "seed"]
        means = riders.pivot_table("waited_s", units, "group")
        by_unit = means[groups[worst]] - means[groups[best]]
        mean, _, high = t_interval(by_unit, family=family)
        half_width_s = float(np.fmax(chance_s, high - mean))
        return _Gap(groups[worst], groups[best], by_unit, chance_s, half_width_s)


def _gap_cells(gap: _Gap, baseline: _Gap | None, family: int) -> dict[str, Any]:
    size_s = gap.by_unit.mean()
    changes = gap.by_unit - (baseline.by_unit if baseline else np.nan)
    change = t_interval(changes, family=family)
    either_is_clear = gap.clear or (baseline is not None and baseline.clear)
    excludes_zero = change.low > 0 or change.high < 0
    return {
        "worst": gap.worst,
        "best": gap.best,
        "gap_s": size_s,
        "low": size_s - gap.half_width_s,
        "high": size_s + gap.half_width_s,
        "clear": gap.clear,
        "change_s": change.mean,
        "change_low": change.low,
        "change_high": change.high,
        "change_clear": either_is_clear and changes.count() >= FEWEST_UNITS and excludes_zero,
        "beyond_chance": size_s > gap.chance_s,
    }


def _extremes(
    codes: np.ndarray, blocks: np.ndarray, waits: Floats, family: int
) -> tuple[int, int, float]:
    """The groups with the longest and shortest mean, and the gap that chance may put between them.

    Among many groups, some lie far apart by chance alone. A permutation test shows how far: it
    shuffles the `blocks` of riders into groups of the same sizes. `codes` are the real groups.
    """
    rng = np.random.default_rng(0)
    sizes = np.bincount(codes)
    block_sizes, block_waits = np.bincount(blocks), np.bincount(blocks, waits)

    def shuffled_statistic() -> float:
        order = rng.permutation(len(block_sizes))
        riders = block_sizes[order]
        # Each block joins the group in which its middle rider falls.
        groups = sizes.cumsum().searchsorted(riders.cumsum() - riders / 2)
        spread = _spread(np.bincount(groups, riders), np.bincount(groups, block_waits[order]))
        return spread.gap_s / spread.scale

    count = int(np.clip(40 * family, 200, 600))
    by_chance = np.sort([shuffled_statistic() for _ in range(count - 1)])
    critical = by_chance[-max(int(0.05 * count / family), 1)]
    observed = _spread(sizes, np.bincount(codes, waits))
    return observed.worst, observed.best, float(observed.scale * critical)


class _Spread(NamedTuple):
    worst: int
    best: int
    gap_s: float
    scale: float
    """The gap's standard error, in standard deviations of one wait. Small groups vary more."""


def _spread(riders: np.ndarray, total_waits: np.ndarray) -> _Spread:
    """Between the groups with the longest and the shortest mean wait."""
    occupied = riders > 0
    riders = riders[occupied]
    means = total_waits[occupied] / riders
    worst, best = int(means.argmax()), int(means.argmin())
    scale = float(np.sqrt(1 / riders[worst] + 1 / riders[best]))
    return _Spread(worst, best, means[worst] - means[best], scale)
