"""What shared rides add to an experiment, and what the results say of them."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ....scenarios import TripData
from ....scenarios.demand import PARTY, WILLING
from ...declarations.feature import Feature, Guard, Section
from ...declarations.note import MetricNames, Note
from ...wording.units import KILOMETRES, SECONDS, format_value
from .metrics import SHARING_METRICS
from .settings import SharingSettings
from .traits import party_sizes, willing_to_share

_ARRIVAL = "arrival_mean_s"
_SECTION = Section(
    "Shared rides",
    metrics=(_ARRIVAL, "shared_share", "detour_mean_s", "occupancy", "saved_km", "driven_km"),
    # A policy could shorten every wait by filling its cars and taking long detours.
    judged=(_ARRIVAL,),
    guards=(Guard(_ARRIVAL, "riders arrive later"),),
    on_dashboard=("wait_mean_s", "shared_share", "saved_km"),
)


@dataclass(frozen=True)
class SharingEffect:
    """What sharing did under one policy."""

    policy: str
    shared_share: float
    detour_s: float
    """The mean over the rides that were shared."""
    occupancy: float
    saved_km: float
    driven_km: float
    arrival_s: float

    def sentence(self, name: MetricNames) -> str:
        return (
            f"{self.policy} shares {self.shared_share:.0%} of the rides, and those take "
            f"{format_value(self.detour_s, SECONDS)} longer on average. An occupied car has "
            f"{self.occupancy:.2f} people aboard. Sharing saves "
            f"{format_value(self.saved_km, KILOMETRES)}, and "
            f"{format_value(self.driven_km, KILOMETRES)} are driven. From request to drop-off "
            f"takes {format_value(self.arrival_s, SECONDS)} on average."
        )


class Sharing(Feature[SharingSettings]):
    name = "sharing"
    metrics = SHARING_METRICS

    def rider_traits(
        self, trips: pd.DataFrame, data: TripData, settings: SharingSettings, notes: list[str]
    ) -> dict[str, Any]:
        if settings.seats == 1:
            return {}
        return {
            PARTY: party_sizes(trips, data, settings, notes),
            WILLING: willing_to_share(trips, data, settings, notes),
        }

    def section(self, summary: pd.DataFrame) -> Section | None:
        shared = "shared_share" in summary and (summary["shared_share"] > 0).any()
        return _SECTION if shared else None

    def findings(self, means: pd.DataFrame) -> list[Note]:
        return [
            SharingEffect(
                policy=str(policy),
                shared_share=row["shared_share"],
                detour_s=row["detour_mean_s"] / row["shared_share"],
                occupancy=row["occupancy"],
                saved_km=row["saved_km"],
                driven_km=row["driven_km"],
                arrival_s=row[_ARRIVAL],
            )
            for policy, row in means[means["shared_share"] > 0].iterrows()
        ]
