"""The fixed list of features, and the hooks that are called for all of them at once."""

from typing import Any

import pandas as pd

from ...sim import Log
from ...sim.world import World
from ..declarations.feature import Feature, Section
from ..declarations.metric import CountedRun
from .needs.feature import Needs
from .rematching.feature import Rematching
from .settings import FeatureSettings
from .sharing.feature import Sharing

FEATURES: tuple[Feature[Any], ...] = (Sharing(), Needs(), Rematching())
"""The verdict and the report speak of them in this order."""

GROUPINGS = {name: each for feature in FEATURES for name, each in feature.groupings.items()}


def check_features(settings: FeatureSettings) -> None:
    """Check the settings of one case, after `--vary` has put its values in."""
    for feature in FEATURES:
        feature.check(settings)


def feature_metrics(log: Log, world: World) -> dict[str, float]:
    """The figures that only runs with a feature have."""
    run = CountedRun(log, world.travel.plane)
    figures: dict[str, float] = {}
    for feature in FEATURES:
        figures |= feature.measure(run, world)
    return figures


def sections(summary: pd.DataFrame) -> dict[str, Section]:
    """The section of each feature that some run used, by the feature's name."""
    found = {feature.name: feature.section(summary) for feature in FEATURES}
    return {name: section for name, section in found.items() if section is not None}
