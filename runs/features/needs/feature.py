"""Which riders have a need, and what the results say of them."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from ....scenarios import TripData
from ....scenarios.demand import NEED
from ....sim.world import World
from ...declarations.feature import Feature, Grouping, Section
from ...declarations.metric import CountedRun, Metric
from ...declarations.note import MetricNames, Note
from ...wording.phrases import minutes
from ...wording.units import PERCENT, format_value
from ..trip_columns import has_trait
from .metrics import (
    JUDGED,
    WITH_INTERVALS,
    measure_needs,
    need_column,
    need_metric,
    need_of,
    needs_in,
)
from .settings import NeedsSettings


class PolicyWaits(NamedTuple):
    policy: str
    wait_s: float
    unserved_share: float


@dataclass(frozen=True)
class WaitsWithNeed:
    """How the riders with one need fared under each policy."""

    need: str
    riders: float
    policies: tuple[PolicyWaits, ...]

    def sentence(self, name: MetricNames) -> str:
        waits = "; ".join(
            f"{policy} {minutes(wait_s)}, {format_value(unserved, PERCENT)} unserved"
            for policy, wait_s, unserved in self.policies
        )
        return f"The {name(JUDGED)} of the {self.riders:,.0f} riders who need {self.need}: {waits}."


class Needs(Feature[NeedsSettings]):
    name = "needs"
    groupings: ClassVar = {
        "needs": Grouping(
            group_of=lambda riders: riders["needs"].replace("", "no need"),
            describe=lambda group: f"the group with {group}",
        )
    }

    def check(self, settings: NeedsSettings) -> None:
        settings.check_needs()

    def rider_traits(
        self, trips: pd.DataFrame, data: TripData, settings: NeedsSettings, notes: list[str]
    ) -> dict[str, Any]:
        columns = {}
        for need, source in settings.needs:
            has_need = has_trait(need, source, trips, data, flag=f"--needs {need}=")
            columns[NEED + need] = has_need
            how = f"by the column {source}" if isinstance(source, str) else "drawn at random"
            notes.append(
                f"{has_need.sum():,} of {len(trips):,} riders around the window need {need}, {how}."
            )
        return columns

    def measure(self, run: CountedRun, world: World) -> dict[str, float]:
        return measure_needs(run, world.requests.needs)

    def metric_of(self, column: str) -> Metric | None:
        parts = need_of(column)
        return need_metric(*parts) if parts else None

    def section(self, summary: pd.DataFrame) -> Section | None:
        needs = needs_in(summary.columns)
        if not needs:
            return None
        return Section(
            "Riders with needs",
            metrics=tuple(need_column(need, name) for need in needs for name in WITH_INTERVALS),
            judged=tuple(need_column(need, JUDGED) for need in needs),
            group_by=("needs",),
        )

    def findings(self, means: pd.DataFrame) -> list[Note]:
        findings: list[Note] = []
        for need in needs_in(means.columns):
            riders = means[need_column(need, "riders")].max()
            if riders > 0:
                figures = means[[need_column(need, JUDGED), need_column(need, "unserved_share")]]
                policies = tuple(PolicyWaits(*row) for row in figures.itertuples())
                findings.append(WaitsWithNeed(need, riders, policies))
        return findings
