"""What an experiment's kilometres are: road lengths, or straight lines times a detour factor."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...scenarios import TripData
from ...scenarios.readers.plane import Floats
from ...scenarios.readers.tables import parse_numbers
from ...scenarios.travel import Travel
from ...scenarios.travel.calibration import thinned, trip_ends
from ...scenarios.travel.detour import ASSUMED_FACTOR, Detour, distance_columns, estimate_detour
from ...scenarios.travel.planar import straight_metres
from ...scenarios.travel.roads import RoadRouter
from ..execution.disk_cache import cached, file_hash
from ..settings.model import Settings

_MAX_RIDES = 20_000
# Each column that is tried costs one more pass over the input.
_MAX_COLUMNS = 3


def with_detour_factor(
    travel: Travel, riders: pd.DataFrame, data: TripData, settings: Settings, notes: list[str]
) -> Travel:
    """The travel model with distances as they are driven. No driving time changes."""
    if settings.world != "real" or isinstance(travel.router, RoadRouter):
        return travel
    if option := _option_that_fixes_distances(settings):
        lines = "follow the grid" if settings.travel == "manhattan" else "are straight lines"
        notes.append(f"With {option}, kilometres {lines}, with no detour factor.")
        return travel

    columns = distance_columns(
        name for table in data.tables if table.kind == "trips" for name in table.unused
    )[:_MAX_COLUMNS]
    rides = thinned(riders, _MAX_RIDES)
    straight_m = straight_metres(*trip_ends(rides, travel.plane))
    detour = _recorded_detour(data, columns, rides["source_row"], straight_m)
    if detour:
        notes.append(
            f"Kilometres are straight lines × {detour.factor:g}, the detour factor of "
            f"{detour.rides:,} rides in '{detour.column}', which is read as {detour.unit}."
        )
        return replace(travel, detour_factor=detour.factor)
    reason = "the trips have no recorded distances"
    if columns:
        reason = f"too few values of '{columns[0]}' in the window look like driven distances"
    notes.append(f"Kilometres are straight lines × {ASSUMED_FACTOR:g}, assumed because {reason}.")
    return replace(travel, detour_factor=ASSUMED_FACTOR)


def _option_that_fixes_distances(settings: Settings) -> str | None:
    """The option by which the user asked for distance = speed × time, if there is one."""
    if settings.speed is not None and "speed" not in settings.derived:
        return "--speed"
    if settings.travel in ("straight", "manhattan") and "travel" not in settings.derived:
        return f"--travel {settings.travel}"
    return None


def _recorded_detour(
    data: TripData, columns: list[str], source_rows: "pd.Series[int]", straight_m: Floats
) -> Detour | None:
    """The detour factor of the first column that holds driven distances."""

    def estimate() -> Detour | None:
        for column in columns:
            cells = data.kept([column], source_rows).iloc[:, 0]
            recorded = np.asarray(parse_numbers(cells), np.float64)
            if detour := estimate_detour(column.strip(), recorded, straight_m):
                return detour
        return None

    if not columns or any(table.path is None for table in data.tables):
        return estimate()
    # Hashing a file is much faster than parsing it again.
    files = [file_hash(path) for path in data.files]
    rows = source_rows.to_numpy().tobytes()
    return cached(["detour", *files, *columns, rows, straight_m.tobytes()], estimate)
