"""A program written against a release keeps working: nothing that a release offered is gone."""

from pathlib import Path

import numpy as np
import pandas as pd
from helpers.surface import surface
from helpers.textbook import rider_times

RELEASED = Path(__file__).parent / "released"


def test_every_released_name_signature_flag_key_and_column_is_still_there():
    today = set(surface())
    releases = {file.stem: file.read_text().splitlines() for file in RELEASED.glob("*.txt")}
    assert len(releases["b9cacef"]) > 500
    assert len(releases["da4d26c"]) > 2000
    gone = [fact for facts in releases.values() for fact in facts if fact not in today]
    assert gone == []


def test_the_textbook_world_repeats_the_first_release_to_a_microsecond():
    released = pd.read_csv(RELEASED / "b9cacef-riders.csv")
    assert released["cancelled_s"].count() > 5 < released["picked_up_s"].count()
    today = rider_times(world="textbook").astype(float)
    np.testing.assert_allclose(today, released, rtol=0, atol=1e-6)
