"""Places as well-known binary, or with a height, give the trips of the clean file."""

import pytest
from helpers.trip_files import recorded, saved, true_trips

from hailsim.scenarios import DataError, read_trips

from .checks import assert_reads_as

shapely = pytest.importorskip("shapely")

TRIPS = true_trips()
FORMS = {
    "plain": lambda points: shapely.to_wkb(points, output_dimension=2),
    "big-endian": lambda points: shapely.to_wkb(points, output_dimension=2, byte_order=0),
    "ISO with a height": lambda points: shapely.to_wkb(points, flavor="iso"),
    "PostGIS": lambda points: shapely.to_wkb(shapely.set_srid(points, 4326), include_srid=True),
    "hexadecimal": lambda points: shapely.to_wkb(points, hex=True),
    "text with a height": shapely.to_wkt,
}


def with_geometries(spell):
    ends = {
        f"{end}_location": spell(shapely.points(TRIPS[f"{end}_lon"], TRIPS[f"{end}_lat"], 10))
        for end in ("origin", "destination")
    }
    return recorded(TRIPS).iloc[:, :2].assign(**ends)


@pytest.mark.parametrize("form", FORMS)
def test_points_in_parquet(tmp_path, form):
    with_geometries(FORMS[form]).to_parquet(tmp_path / "trips.parquet")
    assert_reads_as(tmp_path / "trips.parquet", TRIPS)


def test_hexadecimal_points_in_csv(tmp_path):
    assert_reads_as(saved(tmp_path / "trips.csv", with_geometries(FORMS["hexadecimal"])), TRIPS)


def test_missing_empty_and_cut_points_are_counted():
    table = with_geometries(FORMS["PostGIS"])
    table.loc[0, "origin_location"] = None
    table.loc[1, "origin_location"] = shapely.to_wkb(shapely.Point())
    table.loc[2, "origin_location"] = table.loc[2, "origin_location"][:22]
    assert assert_reads_as(table, TRIPS[3:]).dropped == {"missing coordinates": 3}


def test_other_shapes_are_not_taken_for_zone_ids():
    table = with_geometries(lambda points: shapely.to_wkb(shapely.buffer(points, 0.01)))
    with pytest.raises(DataError, match="'origin_location' holds POLYGON geometries"):
        read_trips(table)
