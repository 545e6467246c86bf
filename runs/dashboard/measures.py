"""The metrics that the dashboards show: their names, and their values as text."""

import math
from typing import NamedTuple

from ..declarations.errors import SettingsError
from ..results.metrics import compared, declared, plain_title, unit_of
from ..wording.phrases import relative_change
from ..wording.units import PERCENT, SECONDS, Unit, format_value, time_unit, typeset


class Estimate(NamedTuple):
    """One policy's metric: a row of `Results.comparisons`."""

    value: float = math.nan
    value_low: float = math.nan
    value_high: float = math.nan
    difference: float = math.nan
    low: float = math.nan
    high: float = math.nan
    relative: float = math.nan
    clear: bool = False


class Measure(NamedTuple):
    """A metric in the unit that suits its values."""

    metric: str
    unit: Unit

    @property
    def title(self) -> str:
        return plain_title(self.metric)

    @property
    def axis_label(self) -> str:
        return self.unit.label(self.title)

    def number(self, value: float, *, signed: bool = False) -> str:
        """A value in the unit, without the unit's symbol."""
        return typeset(format_value(value, self.unit, signed=signed, symbol=False))

    def text(self, value: float, *, signed: bool = False) -> str:
        """A value with its unit."""
        return typeset(format_value(value, self.unit, signed=signed))

    def change(self, estimate: Estimate) -> str:
        """The difference from the baseline: relative, but in points for shares."""
        if math.isnan(estimate.difference):
            return ""
        if estimate.difference == 0:
            return "same"
        if self.unit == PERCENT:
            return f"{self.number(estimate.difference, signed=True)} pt"
        if math.isnan(estimate.relative):
            return self.text(estimate.difference, signed=True)
        return typeset(relative_change(estimate.relative, signed=True))

    def tone(self, estimate: Estimate) -> str:
        """Whether the policy is clearly "better" or "worse" than the baseline, else ""."""
        metric = declared(self.metric)
        if not estimate.clear or not metric or metric.more_is_better is None:
            return ""
        return "better" if (estimate.difference > 0) == metric.more_is_better else "worse"


def measure(metric: str, largest: float = 0.0) -> Measure:
    """A metric whose values reach `largest`. Times are in seconds unless that is large."""
    if metric not in compared([metric]):
        raise SettingsError(f"Unknown metric {metric!r}. Choose from {', '.join(compared())}.")
    unit = unit_of(metric)
    return Measure(metric, time_unit(largest) if unit == SECONDS else unit)
