"""How many people each request is for, and whether they will share a car."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ....scenarios import TripData
from ...declarations.errors import SettingsError
from ..trip_columns import first_column, has_trait, read_column
from .settings import SharingSettings

_PARTY_COLUMNS = (
    "passenger_count",
    "passengers",
    "party_size",
    "num_passengers",
    "number_of_passengers",
    "passenger_number",
    "number_passenger",
    "pax",
)
_WILLING_COLUMNS = ("shared_request_flag", "shared_trip_authorized", "willing_to_share")


def party_sizes(
    trips: pd.DataFrame, data: TripData, settings: SharingSettings, notes: list[str]
) -> NDArray[np.intp]:
    """The seats that each request takes, from 1 to all of a car's."""
    source = settings.party or first_column(_PARTY_COLUMNS, trips, data) or "1"
    if source.isdecimal():
        sizes = np.full(len(trips), float(source))
        notes.append(f"Each request is for {source}. --party names a column of party sizes.")
    else:
        cells = read_column(source, trips, data, "--party ")
        sizes = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
        not_numbers = cells[np.isnan(sizes) & cells.notna()]
        if len(not_numbers):
            raise SettingsError(
                f"The party sizes in {source} include '{not_numbers.iloc[0]}', which is no "
                "number. Name another column with --party, or give --party 1."
            )
        missing = np.sum(np.isnan(sizes) | (sizes < 1))
        notes.append(
            f"Party sizes come from the column {source}; {missing:,} that are missing or 0 count "
            "as 1. --party changes that."
        )
    too_large = int(np.sum(sizes > settings.seats))
    if too_large:
        notes.append(f"{too_large:,} parties are larger than --seats; each takes a car of its own.")
    return np.asarray(np.fmax(sizes.round(), 1).clip(max=settings.seats), np.intp)


def willing_to_share(
    trips: pd.DataFrame, data: TripData, settings: SharingSettings, notes: list[str]
) -> NDArray[np.bool_]:
    """By the setting, else by a column that says so. Without either, everybody is."""
    source = settings.willing
    if source is None:
        source = first_column(_WILLING_COLUMNS, trips, data) or 1.0
    willing = has_trait("share", source, trips, data, flag="--willing ")
    how = f", by the column {source}" if isinstance(source, str) else ""
    notes.append(f"{willing.mean():.0%} of the riders will share{how}. --willing changes that.")
    return willing
