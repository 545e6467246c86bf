"""What riders carry beside their trip: their zones, their traits, and the user's own columns."""

from dataclasses import replace

import pandas as pd

from ...scenarios import TripData
from ...scenarios.demand import LABEL
from ...scenarios.notes import WarningNote
from ...sim.log import RIDER_COLUMNS
from ..declarations.errors import SettingsError
from ..settings.model import Settings
from .traits import traits
from .windows import Day


def labelled(days: list[Day], data: TripData, settings: Settings, notes: list[str]) -> list[Day]:
    """The days with a column for each label and trait."""
    keep = settings.keep
    if data.zones is None and not (keep or settings.needs or settings.seats > 1):
        return days
    trips = pd.concat([day.trips for day in days], ignore_index=True)
    labels = data.kept(keep, trips["source_row"])
    if taken := [name for name in labels if name in RIDER_COLUMNS]:
        raise SettingsError(
            f"--keep {taken[0]}: the rider log has a column of that name. Rename it in the trips."
        )
    if data.zones is not None:
        labels = data.zones_of(trips).join(labels)
        if outside := int(labels["origin_zone"].isna().sum()):
            note = f"{outside:,} of {len(trips):,} pickups around the window lie in no zone."
            if outside > len(trips) / 2:
                note = WarningNote(f"{note} Are the zones of this city?")
            notes.append(note)
    labels = labels.add_prefix(LABEL).join(traits(trips, data, settings, notes))
    labelled_days = []
    first_row = 0
    for day in days:
        rows = labels.iloc[first_row : first_row + len(day.trips)]
        labelled_days.append(replace(day, trips=day.trips.join(rows.set_axis(day.trips.index))))
        first_row += len(day.trips)
    return labelled_days
