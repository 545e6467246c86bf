"""`Sizing`, the answer of `size`, and the findings that follow from its tables."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...scenarios.notes import WarningNote
from ..results.metrics import format_metric
from ..results.warnings import FEWEST_RIDERS
from ..wording.phrases import paragraphs
from .findings import Doubt, Equipped, FewRiders, MetWithFewer, Missed, Saving

_MILLION = 10**6


@dataclass(frozen=True, eq=False)
class Sizing:
    """The answer of `size`. Print it to read the findings in words."""

    folder: Path
    target: dict[str, float]
    """The most that each figure may be, averaged over the runs of one fleet size."""
    fleets: pd.DataFrame
    """A row for each policy. `drivers` is null where no fleet met the target.

    For the fleets from `drivers_low` to `drivers_high`, the runs cannot tell at 95% confidence
    whether they meet it.
    """
    trials: pd.DataFrame
    """A row for each run of the search."""
    baseline: str = ""
    """The policy from whose fleet `drivers_saved` is counted."""
    feature: str = ""
    """With a target for a need, its name. `drivers` then counts the cars that have it."""

    @property
    def doubts(self) -> list[Doubt]:
        """Reasons not to rely on the fleets that were found."""
        if self.trials.empty:
            return []
        cars = "equipped" if self.feature else "drivers"
        riders = f"need_{self.feature}_riders" if self.feature else "riders"
        doubts: list[Doubt] = []
        if (fewest_riders := self.trials[riders].min()) < FEWEST_RIDERS:
            doubts.append(FewRiders(int(fewest_riders)))
        means = self.trials.groupby(["policy", cars])[list(self.target)].mean(skipna=False)
        met = means[(means <= pd.Series(self.target)).all(axis=1)].reset_index()
        smallest_met = met.groupby("policy")[cars].min()
        for row in self._answered.to_dict("records"):
            policy, answer = row["policy"], int(row["drivers"])
            if smallest_met[policy] < answer:
                doubts.append(MetWithFewer(policy, int(smallest_met[policy]), answer - 1))
        return doubts

    @property
    def equipped(self) -> list[Equipped]:
        """With a target for a need, the share of the fleet that each policy needs equipped."""
        if not self.feature:
            return []
        found = []
        for row in self._answered.to_dict("records"):
            cars, fleet = int(row["drivers"]), int(row["of_a_fleet_of"])
            # `--vehicles` rounds up to whole cars, so the share is rounded down.
            share = (cars * _MILLION // fleet) / _MILLION
            found.append(Equipped(row["policy"], self.feature, cars, fleet, share))
        return found

    def __str__(self) -> str:
        warnings = [WarningNote(str(doubt)) for doubt in self.doubts]
        return "\n".join(map(str, [*self.equipped, *warnings, *self._missed(), *self._savings()]))

    def _repr_html_(self) -> str:
        limits = " and ".join(
            f"{name} at most {format_metric(name, most)}" for name, most in self.target.items()
        )
        cells = self.fleets.copy()
        for name in cells.select_dtypes("float").columns:
            cells[name] = [format_metric(name, value) for value in cells[name]]
        table = cells.to_html(index=False)
        return paragraphs(f"The smallest fleet with {limits}") + table + paragraphs(self)

    @property
    def _answered(self) -> pd.DataFrame:
        return self.fleets.dropna(subset="drivers")

    def _missed(self) -> list[Missed]:
        rows = self.fleets[self.fleets["drivers"].isna()].to_dict("records")
        return [Missed(row["policy"], int(row["measured_at_drivers"])) for row in rows]

    def _savings(self) -> list[Saving]:
        fleets = self.fleets.set_index("policy")
        savings = []
        for policy, saved in fleets["drivers_saved"].dropna().items():
            if saved:
                pair = fleets.loc[[str(policy), self.baseline]].sort_values("drivers")
                apart = pair["drivers_high"].iloc[0] < pair["drivers_low"].iloc[1]
                clear = bool(pd.notna(apart) and apart)
                savings.append(Saving(str(policy), self.baseline, self.feature, int(saved), clear))
        return savings
