"""What is worked out from an experiment's runs, as data for hailsim's own commands and figures."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ...scenarios.readers.plane import Plane
from ..declarations.feature import Section
from ..declarations.note import Note
from ..declarations.values import as_list, name_list, parse_seconds
from ..declarations.waits import DENSE, SPARSE
from ..features.catalogue import FEATURES, sections
from ..wording.phrases import counted
from .blocks import FEWEST_BLOCKS, SHORTEST_BLOCK_S, block_figures
from .folder import runs_folder
from .geography import Geography
from .groups import Groups
from .judging import Judgement, WhatIf, entries_of, judge, split_case
from .metrics import compared
from .own_metrics import Values
from .pairing import Figures, Pairing, line_up
from .ranking import UNCOMPARED_METRICS, Criteria, Entry
from .ranking_table import ranking_frame
from .run_files import read_batches, read_log, read_riders, read_versions
from .statistics import (
    EMPTY,
    FEWEST_UNITS,
    MEAN,
    TAILS,
    UNSERVED,
    day_of,
    look_counts,
    unit_is_the_day,
)
from .tables import Table, comparison_table
from .warnings import InCase, find_warnings
from .who_waits import GroupFinding, group_findings

_MOST_RIDERS_CACHED = 500_000


@dataclass(frozen=True, eq=False)
class Analysis:
    """Each part is worked out when it is first asked for."""

    folder: Path
    settings: dict[str, Any]
    summary: pd.DataFrame
    plane: Plane
    reference: str = ""
    """The case that the other cases are set against."""
    geography: Geography = field(default_factory=Geography)
    own_metrics: Values = field(default_factory=dict)
    """The values of the user's own metrics."""
    unfinished_runs: int = 0
    input_warnings: Sequence[str] = ()
    synthetic: bool = False

    @property
    def baseline(self) -> str:
        return str(self.settings["baseline"])

    @cached_property
    def sections(self) -> dict[str, Section]:
        """What is shown of each feature in use, by its name."""
        return sections(self.summary.drop(columns=list(self.own_metrics)))

    @cached_property
    def metrics(self) -> list[str]:
        """Those that get intervals."""
        built_in = [name for name in compared(self.summary.columns) if name not in self.own_metrics]
        return [*built_in, *self.own_metrics]

    @cached_property
    def pairing(self) -> Pairing:
        days = [day_of(start) for start in self.summary["start"].unique()]
        return self._pairing(days, blocks={} if unit_is_the_day(self.summary) else self._blocks)

    @cached_property
    def _pairing_on_these_days(self) -> Pairing:
        return self._pairing(["one"] * self.pairing.starts, self._blocks)

    def _pairing(self, days: list[str], blocks: Figures) -> Pairing:
        adds_seeds = self.settings.get("seeds") == "auto"
        yardsticks = self.summary.loc[self.summary["yardstick"].astype(bool), "policy"]
        return Pairing(
            line_up(self.summary, [*self.metrics, *UNCOMPARED_METRICS]),
            also_judged=[metric for section in self.sections.values() for metric in section.judged],
            looks=len(look_counts(self.settings["max_seeds"])) if adds_seeds else 1,
            yardsticks=set(yardsticks),
            days=days,
            blocks=blocks,
        )

    @cached_property
    def _blocks(self) -> Figures:
        """Blocks of time, where the seeds are too few and the window is long."""
        is_long = parse_seconds(self.settings["duration"]) >= FEWEST_BLOCKS * SHORTEST_BLOCK_S
        if not is_long or not 0 < self.summary["seed"].nunique() < FEWEST_UNITS:
            return {}
        metrics = [name for name in self.metrics if name not in self.own_metrics]
        runs = runs_folder(self.folder)
        return block_figures(self.summary, metrics, lambda run: read_log(runs / run), self.plane)

    def is_settled(self) -> bool:
        """Whether each judged difference is clear, or too small to matter."""
        changes = list(self.pairing.judged(self.baseline, self.reference))
        changes += [change for ranking in self.judgement.rankings for change in ranking.to_settle]
        return all(change.settled for change in changes)

    @cached_property
    def judgement(self) -> Judgement:
        criteria = Criteria(
            self.pairing,
            guards=[guard for section in self.sections.values() for guard in section.guards],
            by_density=not {SPARSE, DENSE} & self.own_metrics.keys(),
            on_these_days=(lambda: self._pairing_on_these_days) if self.pairing.by_day else None,
        )
        return judge(entries_of(self.summary), self.baseline, self.reference, criteria)

    @property
    def unranked_what_ifs(self) -> list[WhatIf]:
        """What each resource or assumption is worth to the baseline. No ranking tells that."""
        levers, _ = split_case(self.reference)
        return [
            what_if
            for what_if in self.judgement.what_ifs
            if what_if.policy == self.baseline and split_case(what_if.case)[0] == levers
        ]

    @property
    def is_limited(self) -> bool:
        """Whether some answer is for these days alone, as they are too few to speak for more."""
        return any(ranking.over_days for ranking in self.judgement.rankings) or any(
            what_if.limited_to_days for what_if in self.unranked_what_ifs
        )

    @property
    def shown_pairing(self) -> Pairing:
        """The one for the pictures and the report, which have the scope of the verdict."""
        return self._pairing_on_these_days if self.is_limited else self.pairing

    @cached_property
    def warnings(self) -> list[Note]:
        return find_warnings(
            self.summary,
            self.judgement.rankings,
            fallback_reason=self._fallback_reason,
            duration_s=parse_seconds(self.settings["duration"]),
            unfinished=self.unfinished_runs,
            about_inputs=self.input_warnings,
        )

    def _fallback_reason(self, entry: Entry) -> str | None:
        """The reason that a policy gave most often, in the run in which it fell back most."""
        summary = self.summary
        runs = summary[(summary["case"] == entry.case) & (summary["policy"] == entry.policy)]
        run = runs["run"].iloc[int(runs["fallback_share"].argmax())]
        reasons = read_batches(runs_folder(self.folder) / run)["fallback_reason"].mode()
        return str(reasons.iloc[0]) if len(reasons) else None

    @cached_property
    def feature_findings(self) -> dict[str, list[InCase]]:
        """What each feature in use did in each case, by its name."""
        found: dict[str, list[InCase]] = {name: [] for name in self.sections}
        for case, runs in self.summary.groupby("case", sort=False):
            means = runs.groupby("policy", sort=False).mean(numeric_only=True)
            for feature in FEATURES:
                if feature.name in found:
                    notes = feature.findings(means)
                    found[feature.name] += [InCase(str(case), note) for note in notes]
        return found

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        return self._comparisons(self.pairing)

    @property
    def shown_comparisons(self) -> pd.DataFrame:
        return self._comparisons(self.shown_pairing) if self.is_limited else self.comparisons

    def _comparisons(self, pairing: Pairing) -> pd.DataFrame:
        forecasts = {
            str(case): ", ".join(runs["forecast"].unique())
            for case, runs in self.summary.groupby("case")
        }
        return pairing.comparisons(self.baseline, self.metrics, forecasts)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        return ranking_frame(self.judgement.rankings)

    @cached_property
    def what_if(self) -> pd.DataFrame:
        return self.pairing.what_ifs(self.reference, self.metrics)

    @cached_property
    def _grouped(self) -> Groups:
        names = list(self.settings.get("group_by", ()))
        for section in self.sections.values():
            names += section.group_by
        return Groups(self.summary, self.riders, name_list(names), self.geography)

    @cached_property
    def groups(self) -> pd.DataFrame:
        return self._grouped.table()

    @cached_property
    def gaps(self) -> pd.DataFrame:
        return self._grouped.gaps(self.baseline, self.reference)

    @cached_property
    def group_findings(self) -> list[GroupFinding]:
        if not self._grouped.names:
            return []
        return group_findings(self.groups, self.gaps, self.baseline, self.geography)

    def riders(self, run: str) -> pd.DataFrame:
        """A run's rider log. Several tables and figures read it, so small ones are cached."""
        riders = self._cached_riders.get(run)
        if riders is None:
            riders = read_riders(runs_folder(self.folder) / run)
            if len(riders) * len(self.summary) <= _MOST_RIDERS_CACHED:
                self._cached_riders[run] = riders
        return riders

    @cached_property
    def _cached_riders(self) -> dict[str, pd.DataFrame]:
        return {}

    @cached_property
    def versions(self) -> dict[str, str]:
        found: dict[str, set[str]] = {}
        for run in self.summary["run"]:
            for package, version in read_versions(runs_folder(self.folder) / run).items():
                found.setdefault(package, set()).add(version)
        return {package: ", ".join(sorted(versions)) for package, versions in found.items()}

    def table(self, metrics: str | Sequence[str] | None = None) -> Table:
        """Some metrics with their intervals; by default the usual ones, and the user's own."""
        if metrics is None:
            judged = {ranking.tail for ranking in self.judgement.rankings}
            tails = [tail for tail in TAILS if tail in judged]
            usual = [MEAN, *tails, SPARSE, UNSERVED, EMPTY, *self.pairing.also_judged]
            metrics = list(dict.fromkeys([*usual, *self.own_metrics]))
        return comparison_table(self.comparisons, self.what_if, as_list(metrics), self._subject())

    def _subject(self) -> str:
        """What was simulated, for a table's caption."""
        starts = sorted(set(self.summary["start"]))
        when = "".join(starts)
        if len(starts) > 1:
            when = f"each of {len(starts)} starts, {starts[0]} to {starts[-1]}"
        trips = "synthetic" if self.synthetic else "recorded"
        world = "textbook" if self.settings["world"] == "textbook" else "realistic"
        sentences = [
            f"Simulated with hailsim {self.versions.get('hailsim', '0.1.0')} on {trips} trips, "
            f"with its {world} settings: {self.settings['duration']} from {when}, "
            f"{counted(self.pairing.seeds, 'seed')}.",
            f"The unit of the intervals is the {self.pairing.unit.value}.",
        ]
        if (self.summary["forecast"] == "oracle").any():
            sentences.append("The oracle forecast sees the true future.")
        if self.unfinished_runs:
            sentences.append(f"{self.unfinished_runs} unfinished runs are left out.")
        return " ".join(sentences)
