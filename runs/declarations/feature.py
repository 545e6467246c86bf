"""What a feature, such as shared rides, can add to an experiment and to its results."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import pandas as pd

from ...scenarios import TripData
from ...sim.world import World
from .metric import CountedRun, Metric
from .note import Note
from .settings import SettingGroup

OwnSettings = TypeVar("OwnSettings", bound=SettingGroup)


@dataclass(frozen=True)
class Guard:
    """A metric that a policy must not raise, or it cannot win however short its waits are."""

    metric: str
    complaint: str
    """What is said of such a policy, after "but": "riders arrive later"."""


@dataclass(frozen=True)
class Grouping:
    """A way to group riders, for `--group-by`."""

    group_of: Callable[[pd.DataFrame], "pd.Series[Any]"]
    """Each rider's group, from the rider log."""
    describe: Callable[[str], str]
    """A group's name in a sentence."""


@dataclass(frozen=True)
class Section:
    """What the results show of a feature that was in use."""

    title: str
    metrics: tuple[str, ...]
    """Drawn in its section of the report, and added to the report's table."""
    judged: tuple[str, ...] = ()
    """The verdict reports these beside the tail and the mean of the waits."""
    guards: tuple[Guard, ...] = ()
    on_dashboard: tuple[str, ...] = ()
    """A further row of figures on `dashboard.png`."""
    group_by: tuple[str, ...] = ()
    """The groupings that are shown without being asked for."""


class Feature(Generic[OwnSettings]):
    """Each hook adds nothing by default, so a feature overrides only those that it needs."""

    name: ClassVar[str]
    metrics: ClassVar[Mapping[str, Metric]] = {}
    """Columns that every run's summary has."""
    groupings: ClassVar[Mapping[str, Grouping]] = {}

    def check(self, settings: OwnSettings) -> None:
        """Raise `SettingsError` if the settings of one case do not fit together."""

    def rider_traits(
        self, trips: pd.DataFrame, data: TripData, settings: OwnSettings, notes: list[str]
    ) -> dict[str, Any]:
        """Columns for the engine, with a value for each trip. What it assumes goes in `notes`."""
        return {}

    def measure(self, run: CountedRun, world: World) -> dict[str, float]:
        """Columns of the summary that only some runs have."""
        return {}

    def metric_of(self, column: str) -> Metric | None:
        """The declaration of a column that `measure` makes."""
        return None

    def section(self, summary: pd.DataFrame) -> Section | None:
        """None unless some run used the feature. The results then show nothing of it."""
        return None

    def findings(self, means: pd.DataFrame) -> list[Note]:
        """What the feature did in one case. `means` has each policy's mean of each metric."""
        return []
