"""The traits that the features give each rider, as columns for the engine."""

from typing import Any

import pandas as pd

from ...scenarios import TripData
from ..features.catalogue import FEATURES
from ..settings.model import Settings


def traits(
    trips: pd.DataFrame, data: TripData, settings: Settings, notes: list[str]
) -> pd.DataFrame:
    """A row for each trip. It has no columns unless a feature is in use."""
    columns: dict[str, Any] = {}
    for feature in FEATURES:
        columns |= feature.rider_traits(trips, data, settings, notes)
    return pd.DataFrame(columns, trips.index)
