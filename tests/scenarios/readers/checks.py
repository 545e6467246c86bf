"""Compare what is read with the trips that were saved."""

import pandas as pd
from helpers.trip_files import ENDS

from hailsim.scenarios import read_trips

TRIP = ["requested_at", *ENDS, "duration_s"]


def assert_reads_as(source, trips, **options):
    data = read_trips(source, **options)
    found = data.between()[TRIP]
    pd.testing.assert_frame_equal(found, trips.reset_index(drop=True), rtol=0, atol=1e-9)
    return data
