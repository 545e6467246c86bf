"""Zone ids become points inside their zones, whatever file describes those."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers.trip_files import ENDS, said, true_trips

from hailsim.scenarios import DataError, read_trips

pyproj, shapefile = pytest.importorskip("pyproj"), pytest.importorskip("shapefile")
shapely = pytest.importorskip("shapely")

# Triangles, so that a point in the bounding box need not be inside. Zone 7 has two parts.
CORNERS = [(7, -74.0, 40.7), (7, -74.0, 40.8), (12, -73.9, 40.7)]
SIDE = 0.02


def ring(lon, lat):
    return [(lon, lat), (lon, lat + SIDE), (lon + SIDE, lat), (lon, lat)]


def zone_at(lat, lon):
    inside = [
        (lon > x - 1e-5) & (lat > y - 1e-5) & (lon - x + lat - y < SIDE + 1e-5)
        for _, x, y in CORNERS
    ]
    return np.select(inside, [zone for zone, _, _ in CORNERS], -1)


def zoned(count=200):
    times = true_trips(count)[["requested_at", "duration_s"]]
    return times.assign(PULocationID=7, DOLocationID=12)


@pytest.fixture
def folder(tmp_path):
    feet = pyproj.CRS("EPSG:2263")
    project = pyproj.Transformer.from_crs("EPSG:4326", feet, always_xy=True).transform
    with shapefile.Writer(tmp_path / "zones") as writer:
        writer.field("OBJECTID", "N")
        writer.field("LocationID", "N")
        for number, (zone, lon, lat) in enumerate(CORNERS):
            writer.poly([[project(*point) for point in ring(lon, lat)]])
            writer.record(number + 5, zone)
    (tmp_path / "zones.prj").write_text(feet.to_wkt("WKT1_ESRI"))
    with zipfile.ZipFile(tmp_path / "packed.zip", "w") as archive:
        for part in tmp_path.glob("zones.*"):
            archive.write(part, f"taxi_zones/{part.name}")
    features = [
        {
            "properties": {"area_numbe": str(zone)},
            "geometry": {"type": "Polygon", "coordinates": [ring(lon, lat)]},
        }
        for zone, lon, lat in CORNERS
    ]
    (tmp_path / "zones.geojson").write_text(json.dumps({"features": features}))
    (tmp_path / "centres.csv").write_text("zone;lon;lat\n007;-74,0;40,7\n012;-73,9;40,7\n")
    return tmp_path


@pytest.mark.parametrize("name", ["zones.shp", "packed.zip", "zones.geojson"])
def test_points_lie_inside_their_zones(folder, name):
    trips = read_trips(zoned(), zones=folder / name).between()
    assert (zone_at(trips["origin_lat"], trips["origin_lon"]) == 7).all()
    assert (zone_at(trips["destination_lat"], trips["destination_lon"]) == 12).all()
    assert 0.35 < (trips["origin_lat"] > 40.75).mean() < 0.65
    assert trips["origin_lon"].nunique() > 190


def test_centroids(folder):
    trips = read_trips(zoned(), zones=folder / "centres.csv").between()
    assert np.abs(trips[ENDS] - [40.7, -74, 40.7, -73.9]).max(axis=None) < 0.013
    assert trips["origin_lon"].nunique() > 190


def test_unknown_zones_are_counted(folder):
    table = zoned().astype({"DOLocationID": float})
    table.loc[:2, "PULocationID"] = 264
    table.loc[2:4, "DOLocationID"] = np.nan
    assert read_trips(table, zones=folder / "zones.shp").dropped == {"unknown zone": 5}
    with pytest.raises(DataError, match=r"200 unknown zone.*zone_id=FIELD"):
        read_trips(table.assign(PULocationID=99), zones=folder / "zones.shp")


def test_without_zones_the_error_says_which_file_to_get():
    with pytest.raises(DataError, match=r"PULocationID.*--zones.*taxi_zones\.zip"):
        read_trips(zoned())


def test_zones_stand_in_for_missing_coordinates(folder):
    trips = true_trips()
    table = trips.assign(pickup_census_tract=17031081500, pickup_community_area=12)
    table.loc[0, ENDS[:2]] = np.nan
    assert read_trips(table).dropped == {"missing coordinates": 1}
    result = read_trips(table, zones=folder / "zones.geojson").between()
    assert result[trips.columns][1:].equals(trips[1:])
    assert zone_at(result["origin_lat"], result["origin_lon"])[0] == 12


def test_pickup_zones_only(folder):
    table = pd.DataFrame({"Pickup_date": zoned()["requested_at"], "locationID": [7, 12] * 100})
    data = read_trips(table, zones=folder / "zones.shp")
    trips = data.between()
    assert set(zone_at(trips["destination_lat"], trips["destination_lon"])) == {7, 12}
    assert said(data, "pickups only")


def test_a_deleted_record_takes_only_its_own_shape_with_it(folder):
    dbf = bytearray((folder / "zones.dbf").read_bytes())
    first_record = int.from_bytes(dbf[8:10], "little")
    dbf[first_record] = ord("*")
    (folder / "zones.dbf").write_bytes(dbf)
    trips = read_trips(zoned(), zones=folder / "zones.shp").between()
    assert (trips["origin_lat"] >= 40.8).all()
    assert (zone_at(trips["destination_lat"], trips["destination_lon"]) == 12).all()


@pytest.mark.parametrize(
    ("name", "encoding", "cpg"),
    [("Арбат", "cp1251", "ANSI 1251"), ("Sé", "utf-8", "UTF-8"), ("Sé", "cp1252", None)],
)
def test_zone_names_in_their_code_page(tmp_path, name, encoding, cpg):
    with shapefile.Writer(tmp_path / "named", encoding=encoding) as writer:
        writer.field("zone", "C")
        writer.poly([ring(-74.0, 40.7)])
        writer.record(name)
    (tmp_path / "named.cpg").unlink(missing_ok=True)
    if cpg:
        (tmp_path / "named.cpg").write_text(cpg)
    table = zoned().assign(PULocationID=name, DOLocationID=name)
    assert read_trips(table, zones=tmp_path / "named.shp").trips == 200


@pytest.mark.parametrize("form", ["long outlines", "heights", "WKB"])
def test_shapes_in_a_table(tmp_path, form):
    shapes = shapely.polygons([ring(lon, lat) for _, lon, lat in CORNERS])
    spelled = {
        "long outlines": shapely.to_wkt(shapely.segmentize(shapes, [5e-6, 1, 1])),
        "heights": shapely.to_wkt(shapely.force_3d(shapes)),
        "WKB": shapely.to_wkb(shapes),
    }
    table = pd.DataFrame({"the_geom": spelled[form], "zone": [zone for zone, _, _ in CORNERS]})
    (table.to_parquet if form == "WKB" else table.to_csv)(tmp_path / "zones", index=False)
    trips = read_trips(zoned(), zones=tmp_path / "zones").between()
    assert (zone_at(trips["origin_lat"], trips["origin_lon"]) == 7).all()
    assert 0.35 < (trips["origin_lat"] > 40.75).mean() < 0.65


def test_names_match_however_their_spaces_and_accents_are_encoded(tmp_path):
    (path := tmp_path / "zones.csv").write_text(
        "name,lat,lon\nSa\u0303o\xa0Rui,40.7,-74\n", "utf-8"
    )
    table = pd.DataFrame({"time": ["2016-02-20 10:00:07"], "from": "São Rui", "to": "são rui"})
    assert read_trips(table, zones=path).trips == 1


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "a header and no zones"),
        ("7,40.7,-74\n8,40.8,-74\n12,40.7,-73.9\nTotal,122.2,-221.9\n", "'total'.*holds totals"),
    ],
)
def test_a_table_without_zones_or_with_totals_is_explained(tmp_path, rows, message):
    (tmp_path / "zones.csv").write_text(f"LocationID,lat,lon\n{rows}")
    with pytest.raises(DataError, match=message):
        read_trips(zoned(), zones=tmp_path / "zones.csv")
