"""Bringing what an earlier format stored up to date, as it is loaded. No file is changed."""

import math
import re
from typing import Any

import pandas as pd

from ...sim.log import CANCEL_REASONS, ZONES

# Records without the keys `warnings` and `ride_time_error` hold both only in these fixed words.
_STORED_WARNING = "Warning: "
_STORED_RIDE_ERROR = re.compile(r"median error is \d+ s \((\d+)%\)")


def current_inputs(inputs: dict[str, Any]) -> dict[str, Any]:
    """The `inputs` of `record.json`, with the keys that it was stored without."""
    inputs = dict(inputs)
    notes = [str(note) for note in inputs["assumed"]]
    if "warnings" not in inputs:
        inputs["warnings"] = [
            note.removeprefix(_STORED_WARNING) for note in notes if note.startswith(_STORED_WARNING)
        ]
    if "ride_time_error" not in inputs:
        found = _STORED_RIDE_ERROR.search("\n".join(notes))
        inputs["ride_time_error"] = int(found[1]) / 100 if found else None
    return inputs


def current_riders(riders: pd.DataFrame) -> pd.DataFrame:
    """A rider log with the columns that version 1 lacks."""
    if "cancel_reason" not in riders:
        # In version 1, only a rider without a match could cancel.
        reasons = pd.Series(CANCEL_REASONS[0], riders.index, pd.CategoricalDtype(CANCEL_REASONS))
        riders["source_row"] = pd.Series(index=riders.index, dtype="Int64")
        riders["cancel_reason"] = reasons.where(riders["outcome"] == "cancelled")
    for column in ZONES:
        if column not in riders:
            riders[column] = pd.Series(index=riders.index, dtype="string")
    if "direct_m" not in riders:
        # Nobody had a need, or shared a ride. The detour is 0 for the served, and NaN otherwise.
        riders = riders.assign(
            needs=pd.Series("", riders.index, "string"),
            party=1,
            shared=False,
            detour_s=0 * riders["wait_s"],
            direct_m=math.nan,
            promised_s=math.nan,
        )
    return riders


def current_drivers(drivers: pd.DataFrame) -> pd.DataFrame:
    """A driver log with the columns that version 1 lacks."""
    if "aboard" not in drivers:
        drivers["aboard"] = (drivers["state"] == "carrying").astype(int)
        drivers["features"] = pd.Series("", drivers.index, "string")
    return drivers


def current_batches(batches: pd.DataFrame) -> pd.DataFrame:
    """A batch log with the columns that version 1 lacks."""
    missing: dict[str, Any] = {"declined": 0, "drifted": 0}
    missing["fallback_reason"] = pd.Series(index=batches.index, dtype="string")
    return batches.assign(**{name: value for name, value in missing.items() if name not in batches})
