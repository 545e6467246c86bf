"""One case of stored results, read once and arranged for drawing."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ...policies.batch import Floats
from ...scenarios.demand import ENDS
from ...scenarios.readers.plane import Plane
from ...sim import Log
from ..declarations.errors import SettingsError
from ..results.ranking import Ranking
from ..results.results import Results
from ..results.statistics import MEAN, UNSERVED
from ..settings.policy_names import marked
from ..wording.phrases import percent
from ..wording.units import NUMBER, Unit, time_unit
from .measures import Estimate, Measure, measure
from .style import INK, MUTED, Look, label, looks

_RIDER_COLUMNS = ["counted", "requested_s", "wait_s", "origin_zone", *ENDS]
_FEWEST_SPANS, _MOST_SPANS = 12, 240


@dataclass(frozen=True)
class Operations:
    """What the fleet and the dispatcher did in one run."""

    states: pd.DataFrame
    """How many drivers were in each state, indexed by seconds."""
    waiting: "pd.Series[float]"
    """How many riders had asked and were not yet picked up."""
    batches: pd.DataFrame
    warmup_s: float
    duration_s: float


class View:
    """The runs of one case. By default it is that of the middle ranking's first contender."""

    def __init__(self, results: Results, case: str | None = None) -> None:
        summary = results.summary
        if summary.empty:
            raise SettingsError(
                f"No run in {results.folder} has finished, so there is nothing to draw. "
                "Run the comparison again."
            )
        self.results = results
        self.analysis = results.analysis
        self.cases: list[str] = list(summary["case"].unique())
        self.case = _usual_case(results) if case is None else _named_case(self.cases, case)
        self.runs = self.runs_of([self.case])
        self.policies: list[str] = list(self.runs["policy"].unique())
        self.baseline: str = results.settings["baseline"]
        self.looks: dict[str, Look] = looks(summary["policy"], self.baseline)
        self.plane: Plane = self.analysis.plane

    @cached_property
    def names(self) -> dict[str, str]:
        """Each policy's name for matplotlib: shortened, but never into another's."""
        short = {policy: label(marked(policy), 28) for policy in self.looks}
        uses = Counter(short.values())
        return {
            policy: name if uses[name] == 1 else f"{name} ({number})"
            for number, (policy, name) in enumerate(short.items(), 1)
        }

    def legend_name(self, policy: str) -> str:
        """The name with the unserved share, which goes with every wait."""
        return f"{self.names[policy]} ({self.unserved(policy)})"

    def unserved(self, policy: str) -> str:
        return f"{percent(self.estimate(policy, 'unserved_share').value)} unserved"

    def line(self, policy: str, **changes: Any) -> dict[str, Any]:
        """The keywords that draw a policy's line."""
        look = self.looks[policy]
        usual = {"color": look.colour, "linestyle": look.dashes, "label": self.legend_name(policy)}
        return usual | changes

    def policy_axis(self, ax: Axes) -> None:
        """Make y a named row for each policy, from the top down."""
        named_rows(ax, [self.names[each] for each in self.policies])

    def time_axis(self, ax: Axes, *, one_run: bool) -> Unit:
        """Make x the time in the window, with the warm-up shaded."""
        unit = time_unit(self.duration_s)
        starts = (self.sample if one_run else self.runs)["start"].unique()
        since = starts[0].split()[-1] if len(starts) == 1 else "the start"
        ax.set(xlim=(0, self.duration_s / unit.size), xlabel=f"Time since {since} ({unit.symbol})")
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 1.5, 2, 3, 5, 6, 10]))
        if self.warmup_s:
            ax.axvspan(0, self.warmup_s / unit.size, color=MUTED, alpha=0.1, linewidth=0, zorder=3)
        if self.warmup_s > 0.18 * self.duration_s:
            middle = self.warmup_s / self.duration_s / 2
            ax.text(
                middle, 0.98, "warm-up", color=MUTED, size=8, ha="center", va="top",
                transform=ax.transAxes,
            )  # fmt: skip
        return unit

    @property
    def ranking(self) -> Ranking:
        """The one that this case is part of."""
        return self.analysis.judgement.ranking_of(self.case)

    @property
    def winner(self) -> str | None:
        """The policy that wins within this case."""
        winner = self.analysis.judgement.by_case[self.case].winner
        return winner.policy if winner else None

    @property
    def leading_rival(self) -> str | None:
        """The policy that ranks highest in this case, the baseline aside."""
        rivals = [each for each in self.ranking.ranked if each.case == self.case]
        return next((each.policy for each in rivals if each.policy != self.baseline), None)

    @property
    def real(self) -> list[str]:
        """The policies that a service could run."""
        return [policy for policy in self.looks if marked(policy) == policy]

    @property
    def tail(self) -> str:
        """The judged percentile of waits. If too many go unserved for any, that of the served."""
        return "wait_p99_s" if self.ranking.tail == UNSERVED else self.ranking.tail

    @property
    def scores(self) -> list[str]:
        """The three figures that a slide shows."""
        also_judged = self.analysis.pairing.also_judged
        return [self.tail, also_judged[0] if also_judged else MEAN, UNSERVED]

    @cached_property
    def _estimates(self) -> dict[tuple[str, str, str], Estimate]:
        return {
            (row["case"], row["policy"], row["metric"]): Estimate._make(
                row[field] for field in Estimate._fields
            )
            for row in self.analysis.shown_comparisons.to_dict("records")
        }

    def estimate(self, policy: str, metric: str, case: str | None = None) -> Estimate:
        """A policy's metric in this case or another; NaN where it has no finished run."""
        key = self.case if case is None else case, policy, metric
        return self._estimates.get(key) or Estimate()

    def runs_of(self, cases: list[str]) -> pd.DataFrame:
        return self.results.summary[self.results.summary["case"].isin(cases)]

    def measure(self, metric: str, cases: list[str] | None = None) -> Measure:
        """The metric in a unit that suits this case, or these."""
        if metric in self.analysis.own_metrics:
            return Measure(metric, NUMBER)
        runs = self.runs_of(cases) if cases else self.runs
        return measure(metric, runs[metric].max() if metric in runs else 0.0)

    @cached_property
    def riders(self) -> dict[str, pd.DataFrame]:
        """Each policy's riders, all its runs together, with those of the warm-up."""
        return {
            str(policy): pd.concat(
                [self.analysis.riders(run)[_RIDER_COLUMNS] for run in runs], ignore_index=True
            )
            for policy, runs in self.runs.groupby("policy", sort=False)["run"]
        }

    @cached_property
    def waits(self) -> dict[str, Floats]:
        """Each policy's counted waits in rising order; last come the unserved, as NaN."""
        return {
            policy: np.sort(riders.loc[riders["counted"], "wait_s"].to_numpy(np.float64))
            for policy, riders in self.riders.items()
        }

    @cached_property
    def sample(self) -> pd.DataFrame:
        """The runs of the first start and seed that most policies finished."""
        return max((runs for _, runs in self.runs.groupby(["start", "seed"], sort=False)), key=len)

    @cached_property
    def operations(self) -> dict[str, Operations]:
        """For each policy of the sample."""
        pairs = zip(self.sample["policy"], self.sample["run"], strict=True)
        return {policy: _operations(self.results.log(run)) for policy, run in pairs}

    @property
    def warmup_s(self) -> float:
        return next(iter(self.operations.values())).warmup_s

    @property
    def duration_s(self) -> float:
        return next(iter(self.operations.values())).duration_s

    @property
    def synthetic(self) -> bool:
        return bool(self.results.inputs["synthetic"])

    @property
    def oracle(self) -> bool:
        """Whether this case's runs saw the true future."""
        return bool((self.runs["forecast"] == "oracle").any())

    @property
    def source(self) -> str:
        """Whose trips these are."""
        if self.synthetic:
            return "Synthetic city"
        files = [PurePath(file) for file in self.results.inputs["files"]]
        if len(files) < 2:
            return f"Trips from {files[0].name if files else 'a table'}"
        folder, *others = {file.parent.name for file in files}
        where = f" in {folder}/" if folder and not others else ""
        return f"Trips from {len(files):,} files{where}"


def named_rows(ax: Axes, names: list[str]) -> None:
    """Make y a row for each name, from the top down."""
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0, labelcolor=INK)
    ax.grid(visible=False)


def settings_of(case: str) -> dict[str, str]:
    """A case such as "drivers=900, batch=30s" as its swept settings."""
    pairs = (part.partition("=") for part in case.split(",") if part.strip())
    return {key.strip(): value.strip() for key, _, value in pairs}


def _usual_case(results: Results) -> str:
    rankings = results.analysis.judgement.rankings
    return rankings[(len(rankings) - 1) // 2].contenders[0].case


def _named_case(cases: list[str], wanted: str) -> str:
    for case in cases:
        if settings_of(case) == settings_of(wanted):
            return case
    cure = f"Choose from: {'; '.join(cases)}." if cases[0] else "Nothing was swept: leave it out."
    raise SettingsError(f"These results have no case {wanted!r}. {cure}")


def _operations(log: Log) -> Operations:
    # Means over whole batches: counts at single moments would show only the batches' rhythm.
    times_s = log.batches["time_s"].to_numpy()
    inside = times_s[(times_s >= 0) & (times_s < log.duration_s)]
    edges = np.append(inside[:: len(inside) // _MOST_SPANS + 1], log.duration_s)
    if len(edges) < _FEWEST_SPANS:
        edges = np.linspace(0, log.duration_s, _MOST_SPANS + 1)
    states = {
        state: _mean_under_way(legs["start_s"], legs["end_s"], edges)
        for state, legs in log.drivers.groupby(shown_states(log))
    }
    middles = (edges[:-1] + edges[1:]) / 2
    waiting = pd.Series(_mean_under_way(*waiting_spans(log), edges), middles)
    table = pd.DataFrame(states, middles)
    return Operations(table, waiting, log.batches, log.warmup_s, log.duration_s)


def shown_states(log: Log) -> "pd.Series[str]":
    """Each leg's state, with "sharing" where two riders or more are aboard."""
    legs, riders = log.drivers, log.riders[log.riders["shared"]]
    states = legs["state"].astype(str)
    if riders.empty:
        return states
    # Each driver's times are shifted into a range of their own. One sorted search then counts,
    # for the middle of every leg, how many riders have got in and how many have got out.
    apart_s = legs["end_s"].max() - legs["start_s"].min() + 1
    middles_s = (legs["start_s"] + legs["end_s"]) / 2 + apart_s * legs["driver"]
    got_in, got_out = (
        np.sort(riders[event] + apart_s * riders["driver"].astype(float)).searchsorted(middles_s)
        for event in ("picked_up_s", "dropped_off_s")
    )
    return states.mask(got_in - got_out > 1, "sharing")


def waiting_spans(log: Log) -> tuple[Floats, Floats]:
    """When each rider asked, and when the rider was picked up or gave up."""
    left_s = log.riders["picked_up_s"].fillna(log.riders["cancelled_s"])
    return log.riders["requested_s"].to_numpy(), left_s.to_numpy()


def _mean_under_way(starts: ArrayLike, ends: ArrayLike, edges: Floats) -> Floats:
    """How many of the spans are under way, on average, between each edge and the next."""

    def elapsed(times: ArrayLike) -> Floats:
        """At each edge, the total time since all the earlier `times`."""
        ordered = np.sort(np.asarray(times, dtype=float))
        before = np.searchsorted(ordered, edges)
        return np.asarray(before * edges - np.append(0, np.cumsum(ordered))[before])

    return np.diff(elapsed(starts) - elapsed(ends)) / np.diff(edges)
