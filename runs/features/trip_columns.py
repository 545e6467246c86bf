"""A rider's trait from a column of the trip file, or from a random draw."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...scenarios import TripData
from ...scenarios.demand import ENDS
from ...scenarios.readers.kept import NoSuchColumnError
from ..declarations.errors import SettingsError

_YES = {"y", "yes", "t", "true", "1", "1.0"}
_NO = {"n", "no", "f", "false", "0", "0.0", "none", ""}


def first_column(names: Iterable[str], trips: pd.DataFrame, data: TripData) -> str | None:
    """The first of these columns that the file has, in any case and with any separators."""
    no_rows = trips["source_row"][:0]
    for name in names:
        try:
            return str(data.kept([name], no_rows).columns[0])
        except NoSuchColumnError:
            continue
    return None


def read_column(name: str, trips: pd.DataFrame, data: TripData, flag: str) -> "pd.Series[Any]":
    """The file's cells for these trips. `flag` is the option that named the column."""
    try:
        return data.kept([name], trips["source_row"]).iloc[:, 0]
    except NoSuchColumnError as error:
        raise SettingsError(error.message(flag)) from None


def has_trait(
    trait: str, source: float | str, trips: pd.DataFrame, data: TripData, flag: str
) -> NDArray[np.bool_]:
    """Which trips have a trait. `source` is a share of the riders, or a column's name.

    The column says yes or no, or lists the trait's name.
    """
    if not isinstance(source, str):
        return _draws(trait, trips) < source
    cells = read_column(source, trips, data, flag)
    words = cells.astype("string").fillna("").str.strip().str.lower()
    names_trait = words.str.contains(rf"\b{trait}\b", case=False)
    unknown_words = sorted(set(words) - _YES - _NO)
    if unknown_words and not names_trait.any():
        raise SettingsError(
            f"{flag}{source}: that column holds '{unknown_words[0]}'. It must hold yes or no, "
            f"1 or 0, true or false, or the word {trait}."
        )
    return (words.isin(_YES) | names_trait).to_numpy(bool)


def _draws(trait: str, trips: pd.DataFrame) -> NDArray[np.float64]:
    """A uniform random number from 0 to 1 for each trip.

    It is a hash of the trip. So a rider keeps the trait in every window, and the riders of a
    smaller share are among those of a larger one.
    """
    keys = trips[["requested_at", *ENDS]].assign(trait=trait)
    hashes = pd.util.hash_pandas_object(keys, index=False)
    earlier_copies = hashes.groupby(hashes).cumcount().to_numpy(np.uint64)
    return np.asarray(pd.util.hash_array(hashes.to_numpy() + earlier_copies) / 2.0**64)
