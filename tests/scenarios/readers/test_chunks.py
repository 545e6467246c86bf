"""A row's trip does not depend on chunks, on the window or on other files."""

import numpy as np
import pandas as pd
import pytest
from helpers.trip_files import ENDS, saved, true_trips

from hailsim.scenarios import read_trips
from hailsim.scenarios.readers import delimited, records, tables

from .checks import TRIP

HOUR = pd.Timedelta(hours=1)


@pytest.fixture(params=["zones", "pickups"])
def drawn(request, tmp_path):
    """A table with many equal rows in which everything is drawn, and its options."""
    (tmp_path / "zones.csv").write_text("id,lat,lon\n1,40.7,-74\n2,40.8,-73.9\n")
    trips = true_trips(900, span_s=6 * 3600).sample(frac=1, random_state=0)
    table = pd.DataFrame({"time": trips["requested_at"].dt.floor("15min")})
    if request.param == "zones":
        table["from_zone"], table["to_zone"] = np.random.default_rng(0).integers(1, 3, (2, 900))
    else:
        table[["lat", "lon"]] = trips[ENDS[:2]].round(2)
    return table, {"zones": tmp_path / "zones.csv", "sample": 0.7}


def test_chunks_order_and_format(drawn, tmp_path, monkeypatch):
    table, options = drawn
    whole = read_trips(table, **options)
    assert not whole.between()[TRIP].duplicated().any()
    monkeypatch.setattr(tables, "CHUNK_ROWS", 97)
    monkeypatch.setattr(delimited, "BLOCK_CHARS", 3000)
    monkeypatch.setattr(records, "BATCH_ROWS", 200)
    monkeypatch.setattr(records, "MEMORY_BYTES", 5000)
    table.to_parquet(tmp_path / "a.parquet", row_group_size=250, index=False)
    for source in (table[::-1], tmp_path / "a.parquet", saved(tmp_path / "a.csv", table)):
        data = read_trips(source, **options)
        assert len(list(data.batches())) > 2
        pd.testing.assert_frame_equal(data.between()[TRIP], whole.between()[TRIP])
        assert (data.dropped, data.assumed) == (whole.dropped, whole.assumed)


def test_windows_and_other_files(drawn):
    table, options = drawn
    whole = read_trips(table, **options).between()
    earlier = table.assign(time=table["time"] - pd.Timedelta(days=7, seconds=7))
    data = read_trips([earlier, table], **options)
    whole["source_row"] += len(earlier)
    start = whole["requested_at"][50]
    windows = [
        (start + 3 * HOUR, start + 4 * HOUR),
        (start, start + HOUR),
        (start, start + HOUR / 2),
    ]
    inside = np.any([whole["requested_at"].between(*w, inclusive="left") for w in windows], axis=0)
    pd.testing.assert_frame_equal(data.between(windows), whole[inside].reset_index(drop=True))
    assert data.between([]).dtypes.equals(whole.dtypes)
    hours = data.between()["requested_at"].dt.floor("h").value_counts()
    assert data.hourly.to_dict() == hours.to_dict()
