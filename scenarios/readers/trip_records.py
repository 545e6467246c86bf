"""The record in which a trip is stored, and the columns of a finished trip."""

import numpy as np

from .cleaning import is_zero, km_between
from .columns import BOARDING, WAIT
from .records import Records
from .values import Ints

COORDINATES = ["origin_lat", "origin_lon", "destination_lat", "destination_lon"]
_MEASURES = [*COORDINATES, "duration_s"]
WAITS = [WAIT, BOARDING]
COLUMNS = {"requested_at": "M8[us]", **dict.fromkeys(_MEASURES + WAITS, "f8"), "source_row": "i8"}
"""The columns of finished trips, with their types."""
RECORD = np.dtype(
    [("requested_at", "i8"), ("source_row", "i8"), *((name, "f8") for name in _MEASURES)]
    + [(name, "f4") for name in WAITS]
    + [(name, "i4") for name in ("origin_zone", "destination_zone", "part")]
    + [("refund", "?"), ("unserved", "?")]
    + [("lead_s", "f8")]  # from the booking to the request; NaN unless booked ahead
)
NO_ZONE, UNKNOWN_ZONE = -1, -2
"""In place of a zone's number. An end in a known zone is recorded at the zone's centroid."""

SHORTEST_RIDE_KM = 0.3


def clear_unserved_rides(records: Records) -> bool:
    """Clear what unserved requests say about rides that never happened.

    Where such a row ends beside its pickup, that is where the car stood, and not where the rider
    wanted to go. Returns whether any request is left without a destination.
    """
    unserved = records["unserved"]
    for name in ("duration_s", *WAITS):
        records[name][unserved] = np.nan
    km = km_between(*(records[name] for name in COORDINATES))
    no_place = np.isnan(km) | is_zero(records["destination_lat"], records["destination_lon"])
    beside_pickup = (km < SHORTEST_RIDE_KM) & (records["destination_zone"] == NO_ZONE)
    unknown = unserved & (no_place | beside_pickup)
    records["destination_lat"][unknown] = records["destination_lon"][unknown] = np.nan
    records["destination_zone"][unknown] = NO_ZONE
    return bool(unknown.any())


def new_records(source_rows: Ints) -> Records:
    """A record for each of these rows of the input, with no places and no durations."""
    blank = np.zeros(1, RECORD)
    for name in [*_MEASURES, *WAITS, "lead_s"]:
        blank[name] = np.nan
    blank["origin_zone"] = blank["destination_zone"] = NO_ZONE
    records = blank.repeat(len(source_rows))
    records["source_row"] = source_rows
    return records
