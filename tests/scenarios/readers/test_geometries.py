"""Places as geometries, cells or projected coordinates give the trips of the clean file."""

import json
import struct

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers.trip_files import ENDS, recorded, said, saved, true_trips

from hailsim.scenarios import DataError, read_trips
from hailsim.scenarios.readers import tables
from hailsim.scenarios.readers.geometries import to_points
from hailsim.scenarios.readers.zones import read_zones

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


def routes(trips=TRIPS, height=()):
    """A line with one corner for each trip."""
    return [
        shapely.LineString([(*point, *height) for point in [(x, y), (to_x, y), (to_x, to_y)]])
        for y, x, to_y, to_x in trips[ENDS].to_numpy()
    ]


LINES = {
    "WKB": lambda: shapely.to_wkb(routes()),
    "ISO with a height": lambda: shapely.to_wkb(routes(height=[9]), flavor="iso", byte_order=0),
    "PostGIS": lambda: shapely.to_wkb(
        shapely.set_srid(routes(height=[9]), 4326), include_srid=True
    ),
    "several": lambda: shapely.to_wkb([shapely.MultiLineString([line]) for line in routes()]),
    "WKT with a height": lambda: shapely.to_wkt(routes(height=[9])),
    "lists with a height": lambda: [list(map(list, line.coords)) for line in routes(height=[9])],
    "GeoArrow": lambda: [[{"x": x, "y": y} for x, y in line.coords] for line in routes()],
}


@pytest.mark.parametrize("form", LINES)
def test_lines_give_both_ends_and_their_corners_no_duration(form):
    table = TRIPS[["requested_at"]].assign(geometry=LINES[form]())
    assert_reads_as(table, TRIPS.assign(duration_s=np.nan))


def projected(crs):
    to_crs = pytest.importorskip("pyproj").Transformer.from_crs(4326, crs, always_xy=True)
    trips = TRIPS.copy()
    for lat, lon in (ENDS[:2], ENDS[2:]):
        trips[lon], trips[lat] = to_crs.transform(trips[lon], trips[lat])
    return trips


def test_geoparquet_names_its_own_system(tmp_path):
    table = TRIPS.drop(columns=ENDS).assign(geom=shapely.to_wkb(routes(projected(2263))))
    about = {"encoding": "WKB", "crs": pytest.importorskip("pyproj").CRS(2263).to_json_dict()}
    geo = json.dumps({"version": "1.1.0", "primary_column": "geom", "columns": {"geom": about}})
    pq.write_table(pa.table(table).replace_schema_metadata({"geo": geo}), tmp_path / "a.parquet")
    assert_reads_as(tmp_path / "a.parquet", TRIPS)


def save_geoparquet(path, columns, encodings, crs):
    """As GeoParquet 1.1 has it, with the system in PROJJSON."""
    system = crs and pytest.importorskip("pyproj").CRS(crs).to_json_dict()
    about = {name: {"encoding": encoding, "crs": system} for name, encoding in encodings.items()}
    geo = json.dumps({"version": "1.1.0", "primary_column": [*about][-1], "columns": about})
    pq.write_table(pa.table(columns).replace_schema_metadata({"geo": geo}), path)
    return path


@pytest.mark.parametrize("crs", [2263, 32618])
@pytest.mark.parametrize("layout", ["WKB", "with a centroid and a box", "polygon", "point"])
def test_projected_geoparquet_zones(tmp_path, crs, layout):
    x, y = projected(crs)[["origin_lon", "origin_lat"]].to_numpy()[:4].T
    squares, ids = shapely.box(x - 50, y - 50, x + 50, y + 50), [4, 7, 8, 9]
    if layout == "WKB":
        columns, encodings = {"zone_id": ids, "geom": shapely.to_wkb(squares)}, {"geom": "WKB"}
    elif layout == "polygon":
        rings = [[[{"x": x, "y": y} for x, y in each.exterior.coords]] for each in squares]
        columns, encodings = {"outline": rings, "TAZ": ids}, {"outline": "polygon"}
    elif layout == "point":
        points = [{"x": east, "y": north} for east, north in zip(x, y, strict=True)]
        columns, encodings = {"geometry": points, "TAZ": ids}, {"geometry": "point"}
    else:
        sides = "xmin", "ymin", "xmax", "ymax"
        columns = {
            "bbox": [dict(zip(sides, each.bounds, strict=True)) for each in squares],
            "middle": shapely.to_wkb(shapely.centroid(squares)),
            "shape": shapely.to_wkb(squares),
            "LocationID": ids,
        }
        encodings = {"middle": "WKB", "shape": "WKB"}
    zones = read_zones(save_geoparquet(tmp_path / "zones.parquet", columns, encodings, crs))
    assert list(zones.ids) == ["4", "7", "8", "9"]
    assert (zones.shapes is None) == (layout == "point")
    np.testing.assert_allclose(zones.centroids, TRIPS[ENDS[:2]][:4], atol=1e-7)


def test_geoparquet_zones_in_an_unknown_system_ask_for_it(tmp_path):
    columns = {"id": [1], "geometry": [shapely.box(585e3, 4511e3, 586e3, 4512e3).wkb]}
    path = save_geoparquet(tmp_path / "zones.parquet", columns, {"geometry": "WKB"}, None)
    with pytest.raises(DataError, match="--crs"):
        read_zones(path)
    assert read_zones(path, crs="EPSG:32618").centroids[0] == pytest.approx([40.75, -73.99], 1e-3)


def test_wkb_keeps_every_digit_and_a_curve_costs_only_its_row():
    xy = np.random.default_rng(0).uniform(-1, 1, (50, 2)) * [[180, 0.01]]
    arc = struct.pack("<BII6d", 1, 8, 3, 0, 0, 1, 1, 2, 0).hex()
    cells = [*shapely.to_wkb(shapely.points(xy), hex=True), arc, "none", None]
    read = np.column_stack(to_points(pa.array(cells)))
    np.testing.assert_array_equal(read, np.vstack([xy, np.full((3, 2), np.nan)]))


def test_projected_metres_need_their_system():
    table = recorded(projected(32618), ["start", "end", "o_north", "o_east", "d_north", "d_east"])
    with pytest.raises(DataError, match=r"not degrees.*--crs"):
        read_trips(table)
    assert_reads_as(table, TRIPS, crs="32618")
    assert_reads_as(table.assign(epsg=32618), TRIPS)
    assert_reads_as(TRIPS, TRIPS, crs="EPSG:32618")
    surveyed = table.set_axis(["start", "end", "o_x", "o_y", "d_x", "d_y"], axis=1)
    assert said(assert_reads_as(surveyed, TRIPS, crs="EPSG:32618"), "swapped")
    for crs, message in [("EPSG:27700", "outside the area"), ("EPSG:1", "not known")]:
        with pytest.raises(DataError, match=message):
            read_trips(table, crs=crs)


def test_projected_zones_take_the_same_flag(tmp_path):
    centroids = projected(32618)[ENDS[:2]].set_axis(["y", "x"], axis=1).assign(id=TRIPS.index)
    table = TRIPS[["requested_at"]].assign(from_zone=TRIPS.index, to_zone=0)
    data = read_trips(table, zones=saved(tmp_path / "zones.csv", centroids), crs="EPSG:32618")
    np.testing.assert_allclose(data.zones.centroids, TRIPS[ENDS[:2]], atol=1e-8)


@pytest.mark.parametrize("as_numbers", [False, True])
def test_each_end_lies_in_its_h3_cell(monkeypatch, as_numbers):
    h3 = pytest.importorskip("h3")
    monkeypatch.setattr(tables, "HEAD_ROWS", 12)

    def cells(trips, end, resolution=8):
        points = trips[[f"{end}_lat", f"{end}_lon"]].to_numpy()
        found = [h3.latlng_to_cell(*point, resolution) for point in points]
        return [int(cell, 16) for cell in found] if as_numbers else found

    table = TRIPS.drop(columns=ENDS).assign(
        start_h3_6=cells(TRIPS, "origin", 6),
        start_h3_8=cells(TRIPS, "origin"),
        end_hex=cells(TRIPS, "destination"),
    )
    trips = read_trips(table).between()
    assert all(cells(trips, end) == cells(TRIPS, end) for end in ("origin", "destination"))
    assert trips["origin_lat"].is_unique
