"""Conventions of shapefiles, Esri, MATSim and OpenStreetMap, on a square whose sides are 1 km."""

import numpy as np
import pandas as pd
import pytest
from helpers.road_formats import as_pbf, feature, osm_square, osm_way, save_features, save_layer
from helpers.roads import SQUARE, assert_times, fit, save_tables

from hailsim.scenarios import DataError
from hailsim.scenarios.notes import WarningNote
from hailsim.scenarios.readers.plane import Plane
from hailsim.scenarios.travel import build_travel
from hailsim.scenarios.travel.cut_names import restore_cut_names

A, B, C, D = SQUARE[["lon", "lat"]].to_numpy().tolist()
SIDES_AND_DIAGONAL = [[A, B], [B, C], [C, D], [D, A], [A, C]]
DIAGONAL, ROUND = 141.42, 200  # seconds from A to C, at 36 km/h


def warnings_of(path):
    return [note for note in fit(path).notes if isinstance(note, WarningNote)]


def save_edges(folder, **columns):
    edges = pd.DataFrame({"from": [*"ABCDA"], "to": [*"BCDAC"]} | columns)
    return save_tables(folder, SQUARE.reset_index(), edges)


def test_gmns_with_the_names_of_its_cambridge_example(tmp_path):
    SQUARE.set_axis(["y_coord", "x_coord"], axis=1).to_csv(
        tmp_path / "node.csv", index_label="node_id"
    )
    (tmp_path / "link.csv").write_text(
        """link_id,from_node_,to_node_id,directed,length,facility_t,free_speed,allowed_us,u_walk_speed
1,A,B,1,1000,residential,40,walk;bike;auto,5
2,B,C,1,1000,residential,40,walk;bike;auto,5
3,C,D,1,1000,tertiary,40,walk;bike;auto,5
4,D,A,1,1000,primary,48,auto,0
5,A,C,1,1415,service,16,walk;bike,5.6
"""
    )
    notes = assert_times(tmp_path, AB=90, AC=180, DA=75)
    assert "allowed_us as allowed_uses" in notes
    assert "read as km/h" in notes


@pytest.mark.parametrize(
    ("fields", "there", "back"),
    [
        ({"Allowed_Modes": ["car"] * 4 + ["walk"], "Average_Speed": 36}, ROUND, ROUND),
        ({"travel_time_s": 100.0, "facility_type": ["local"] * 4 + ["sidewalk"]}, ROUND, ROUND),
        ({"DRIVE_ACCESS": [1, 1, 1, 1, 0], "TIME_MINUTES": 2.0}, 240, 240),
        ({"length_miles": [1.0] * 4 + [1.4], "speed_limit": 36}, 140, 140),
        ({"highway": "road", "maxspeed": [36] * 5, "maxspeed:backward": 72}, 100, 70.71),
        ({"highway": "road", "kph": 36, "motor_vehicle": ["yes"] * 4 + ["no"]}, ROUND, ROUND),
        ({"highway": "road", "kph": 36, "vehicle:forward": ["yes"] * 4 + ["no"]}, ROUND, DIAGONAL),
    ],
)
@pytest.mark.filterwarnings("ignore:Normalized/laundered")
def test_names_that_gdal_cuts_when_it_writes_a_shapefile(tmp_path, fields, there, back):
    path = save_layer(tmp_path / "roads.shp", SIDES_AND_DIAGONAL, fields, "EPSG:4326")
    assert "cut to ten letters" in assert_times(path, AC=there, CA=back)


def test_a_cut_name_with_several_meanings_is_a_warning(tmp_path):
    (warning,) = warnings_of(save_edges(tmp_path, free_flow_=36))
    assert "free_flow_time or free_flow_speed" in warning


def test_other_names_of_ten_letters_stay():
    names = ["Shape_Leng", "bike_facil", "u_walk_spe", "road_width", "origin_lat", "distance_m"]
    table, notes = pd.DataFrame(1, [0], names), []
    assert list(restore_cut_names(table, notes)) == names
    assert not notes


@pytest.mark.parametrize(
    ("columns", "seconds"),
    [
        ({"speed": [40, 40, 40, 40, 16]}, 90),
        ({"speed": [40, 40, 50, 30, 12]}, 90),
        ({"speed": [40, 48, 56, 64, 40], "length_mi": [0.62137] * 4 + [0.88]}, 90),
        ({"speed": 40, "length_mi": [0.62137] * 4 + [0.88]}, 55.92),
        ({"speed": [40, 40, 40, 32, 35], "length_mi": [0.62137] * 4 + [0.88]}, 55.92),
        ({"speed": [40, 25, 35, 40, 25]}, 55.92),
    ],
)
def test_bare_speeds_in_the_united_states(tmp_path, columns, seconds):
    assert_times(save_edges(tmp_path, **columns), AB=seconds)


def test_lengths_measured_in_web_mercator_get_a_warning(tmp_path):
    web_map = pytest.importorskip("pyproj").Proj("EPSG:3857")
    ends = np.array([[web_map(*point) for point in line] for line in SIDES_AND_DIAGONAL])
    lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    (warning,) = warnings_of(save_edges(tmp_path, length=lengths))
    assert "1.32 × too long" in warning
    assert not warnings_of(save_edges(tmp_path, length=lengths * 0.9))


@pytest.mark.parametrize(
    ("name", "codes", "across", "warned"),
    [
        ("ONEWAY", ["FT", None, None, None, "N"], ROUND, False),
        ("Dir_Travel", ["B", "B", "T", "B", "n"], ROUND, False),
        ("ONE_WAY", ["FT", "FT", "FT", "FT", "N"], ROUND, True),
        ("ONEWAY", [" ", " ", " ", " ", "N"], ROUND, True),
        ("ONEWAY", ["FT", "N", "N", "N", "N"], DIAGONAL, True),
        ("ONEWAY", ["Y", "Y", "Y", None, "N"], DIAGONAL, False),
        ("ONEWAY", ["N", "N", "N", "N", "N"], DIAGONAL, False),
    ],
)
def test_n_is_closed_among_esris_codes_and_no_among_others(tmp_path, name, codes, across, warned):
    lines = zip(SIDES_AND_DIAGONAL, codes, strict=True)
    features = [feature(line, kph=36, **{name: code}) for line, code in lines]
    path = save_features(tmp_path / "streets.geojson", features)
    assert_times(path, AC=across, CA=across)
    assert bool(warnings_of(path)) == warned


def test_esris_codes_in_a_table_of_edges(tmp_path):
    path = save_edges(tmp_path, oneway=["TF", "", "", "", "N"], seconds=100)
    assert "Esri's code for closed" in assert_times(path, AC=200, CA=200, AB=300)


@pytest.mark.parametrize(
    ("tags", "there", "back"),
    [
        ({"motor_vehicle:forward": "no"}, ROUND, DIAGONAL),
        ({"motorcar:backward": "private"}, DIAGONAL, ROUND),
        ({"vehicle:forward": "no", "access:backward": "no"}, ROUND, ROUND),
        ({"motor_vehicle": "no", "motor_vehicle:backward": "yes"}, ROUND, DIAGONAL),
        ({"vehicle:forward": "no", "motor_vehicle": "yes"}, DIAGONAL, DIAGONAL),
        ({"oneway": "yes", "motor_vehicle:backward": "yes"}, DIAGONAL, ROUND),
        ({"oneway": "-1", "motor_vehicle:backward": "no"}, ROUND, ROUND),
        ({"oneway:motor_vehicle": "yes", "oneway": "no"}, DIAGONAL, ROUND),
        ({"oneway:vehicle": "yes", "oneway:motorcar": "no"}, DIAGONAL, DIAGONAL),
        ({"oneway:bicycle": "yes", "hgv:forward": "no"}, DIAGONAL, DIAGONAL),
    ],
)
def test_osm_tags_for_one_direction(tmp_path, tags, there, back):
    xml = osm_square(tmp_path, osm_way(7, "AC", maxspeed=36, **tags))
    features = [feature(line, highway="road", maxspeed="36") for line in SIDES_AND_DIAGONAL]
    features[-1]["properties"] |= tags
    for path in (xml, save_features(tmp_path / "export.geojson", features[::-1]), as_pbf(xml)):
        assert_times(path, AC=there, CA=back)


@pytest.mark.parametrize("tag", [("motor_vehicle:backward", "no"), ("oneway:vehicle", "yes")])
def test_osmnx_repeats_a_ways_tags_on_its_reversed_edge(tmp_path, tag):
    edges = pd.DataFrame({"u": [*"ABCDAC"], "v": [*"BCDACA"], "highway": "road", "kph": 36})
    edges = edges.assign(directed=True, reversed=[False] * 5 + [True])
    edges[tag[0]] = [None] * 4 + [tag[1]] * 2
    assert_times(save_tables(tmp_path, SQUARE.reset_index(), edges), AC=DIAGONAL, CA=ROUND)


def save_matsim(path, crs, corners):
    nodes = [f'<node id="{k}" x="{x}" y="{y}"/>' for k, (x, y) in enumerate(corners)]
    links = [f'<link from="{k}" to="{1 - k}" length="1000" freespeed="10"/>' for k in (0, 1)]
    path.write_text(
        f'<network><attributes><attribute name="coordinateReferenceSystem">{crs}</attribute>'
        f"</attributes><nodes>{''.join(nodes)}</nodes><links>{''.join(links)}</links></network>"
    )
    return path


@pytest.mark.parametrize(
    ("name", "same_as", "lat", "lon"),
    [
        ("NAD83_UTM17N", "EPSG:26917", 43.7, -79.4),
        ("WGS84_UTM35S", "EPSG:32735", -26.2, 28.0),
        ("DHDN_SoldnerBerlin", "EPSG:3068", 52.5, 13.4),
        ("EPSG5514_KROVAK", "EPSG:5514", 50.1, 14.4),
        ("CH1903_LV03_Plus", "EPSG:2056", 47.4, 8.5),
        ("WGS84_TM", "EPSG:3414", 1.3, 103.8),
        ("WGS84_Albers", "ESRI:102022", -26.2, 28.0),
        ("WGS84_SA_Albers", "+proj=aea +lat_1=-32 +lat_2=-18 +lon_0=24 +ellps=WGS84", -26.2, 28.0),
        ("SA_Lo19", "+proj=tmerc +lon_0=19 +k=1 +x_0=0 +y_0=0 +ellps=WGS84 +axis=enu", -33.9, 18.5),
    ],
)
def test_matsims_names_for_projections(tmp_path, name, same_as, lat, lon):
    project = pytest.importorskip("pyproj").Transformer.from_crs(4326, same_as, always_xy=True)
    plane, xy = Plane(lat, lon), np.array([[0.0, 0], [1000, 0]])
    corners = np.column_stack(project.transform(*plane.to_lat_lon(xy)[::-1]))
    # The name may also be given to --crs, as older networks do not hold it.
    for stated, given in ((name, None), ("Atlantis", name)):
        path = save_matsim(tmp_path / "network.xml", stated, corners)
        fitted = build_travel(str(path), pd.DataFrame(), plane=plane, crs=given)
        np.testing.assert_allclose(fitted.travel.router.network.xy, xy, atol=0.1)


def test_matsims_korean_system_has_its_origin_near_38_north_128_east(tmp_path):
    pytest.importorskip("pyproj")
    path = save_matsim(tmp_path / "network.xml", "PCS_ITRF2000_TM_UOS", [(4e5, 6e5), (401e3, 6e5)])
    fitted = build_travel(str(path), pd.DataFrame(), plane=Plane(38, 128))
    # Korea's old datum lies some 350 m from WGS 84.
    assert 300 < np.hypot(*fitted.travel.router.network.xy[0]) < 400


def test_an_unknown_name_for_a_projection_is_refused_with_a_cure(tmp_path):
    pytest.importorskip("pyproj")
    with pytest.raises(DataError, match=r"not known: OUR_GRID.*EPSG code"):
        fit(save_matsim(tmp_path / "network.xml", "OUR_GRID", [(5e5, 4e6), (501e3, 4e6)]))
