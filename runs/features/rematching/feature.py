"""What the results say of re-matching."""

from dataclasses import dataclass

import pandas as pd

from ....sim.world import World
from ...declarations.feature import Feature, Section
from ...declarations.metric import CountedRun, Metric
from ...declarations.note import MetricNames, Note
from ...wording.units import PERCENT
from .settings import RematchingSettings

_SHARE = "rematched_share"


def _rematched_share(run: CountedRun) -> float:
    riders = run.log.riders
    return run.share_of_riders(int((riders["counted"] & (riders["rematches"] > 0)).sum()))


_METRIC = Metric(
    _rematched_share,
    "The riders whose car changed before the pickup.",
    "Riders whose car changed",
    PERCENT,
    more_is_better=None,
    replaceable=True,
)


@dataclass(frozen=True)
class CarsChanged:
    """How many riders got another car, by policy."""

    shares: dict[str, float]

    def sentence(self, name: MetricNames) -> str:
        listed = ", ".join(f"{share:.0%} under {policy}" for policy, share in self.shares.items())
        return f"Riders whose car changes before the pickup: {listed}."


class Rematching(Feature[RematchingSettings]):
    name = "rematching"

    def measure(self, run: CountedRun, world: World) -> dict[str, float]:
        # Without the feature, a column of this name can only be one that the user kept.
        is_on = "rematches" in run.log.riders and "rematches" not in world.requests.labels
        return {_SHARE: _METRIC.measure(run)} if is_on else {}

    def metric_of(self, column: str) -> Metric | None:
        return _METRIC if column == _SHARE else None

    def section(self, summary: pd.DataFrame) -> Section | None:
        return Section("Re-matching", metrics=(_SHARE,)) if _SHARE in summary else None

    def findings(self, means: pd.DataFrame) -> list[Note]:
        shares = means[_SHARE].dropna() if _SHARE in means else pd.Series()
        if shares.empty:
            return []
        return [CarsChanged({str(policy): float(share) for policy, share in shares.items()})]
