"""Each format of roads, with what its specification allows."""

import bz2
import json
import sys
import zipfile

import pytest
from helpers.road_formats import (
    WRITERS,
    as_pbf,
    feature,
    geopackage,
    matsim,
    osm_pbf,
    osm_square,
    osm_way,
    save_features,
    save_layer,
    shapefile,
    straight_town,
)
from helpers.roads import (
    SQUARE,
    assert_times,
    fit,
    floyd_warshall,
    node_times,
    square_times,
)

from hailsim.scenarios import DataError

A, B, C, D = AT = SQUARE[["lon", "lat"]].to_numpy().tolist()
MIDDLE = [(A[0] + C[0]) / 2, (A[1] + C[1]) / 2]
TOWN = straight_town()


def assert_town(path, town=TOWN):
    assert node_times(fit(path), town[0]) == pytest.approx(floyd_warshall(*town)[0], 1e-4, 0.01)


def save(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def in_crs(crs):
    proj = pytest.importorskip("pyproj").Proj(crs)
    return [proj(*position) for position in AT]


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("seed", [1, 2])
def test_a_random_town_has_the_same_times_in_every_format(tmp_path, write, seed):
    town = straight_town(seed)
    assert_town(write(tmp_path, *town), town)


def test_a_format_is_known_by_its_content(tmp_path):
    assert_town(matsim(tmp_path, *TOWN).rename(tmp_path / "town.graphml"))
    assert_town(osm_pbf(tmp_path, *TOWN).rename(tmp_path / "download"))


@pytest.mark.parametrize("write", [osm_pbf, geopackage])
def test_a_missing_library_names_the_extra(tmp_path, monkeypatch, write):
    path = write(tmp_path, *TOWN)
    for name in ("osmium", "pyogrio"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(DataError, match=r"hailsim\[roads\]"):
        fit(path)


FAST, ROUND = 1414.2 / 20, 200  # the diagonal at 72 km/h, and two sides


@pytest.mark.parametrize(
    ("tags", "there", "back"),
    [
        ({}, FAST, FAST),
        ({"oneway": "yes"}, FAST, ROUND),
        ({"oneway": "-1"}, ROUND, FAST),
        ({"oneway": "reversible"}, ROUND, ROUND),
        ({"oneway": "alternating"}, FAST, FAST),
        ({"junction": "roundabout"}, FAST, ROUND),
        ({"highway": "motorway"}, FAST, ROUND),
        ({"highway": "motorway", "oneway": "no"}, FAST, FAST),
        ({"highway": "cycleway"}, ROUND, ROUND),
        ({"highway": "construction", "motor_vehicle": "yes"}, ROUND, ROUND),
        ({"highway": "pedestrian", "motor_vehicle": "destination"}, FAST, FAST),
        ({"highway": "path", "access": "yes"}, ROUND, ROUND),
        ({"highway": "service", "service": "parking_aisle"}, ROUND, ROUND),
        ({"access": "private"}, ROUND, ROUND),
        ({"access": "no", "motorcar": "yes"}, FAST, FAST),
        ({"access": "yes", "motor_vehicle": "no"}, ROUND, ROUND),
        ({"maxspeed": "45 mph"}, 70.31, 70.31),
        ({"maxspeed": "20 knots"}, 137.45, 137.45),
        ({"maxspeed": "60;84"}, FAST, FAST),
        ({"maxspeed": "RO:urban"}, 101.82, 101.82),
        ({"maxspeed": "DE:zone30"}, 169.7, 169.7),
        ({"maxspeed": "GB:nsl_single"}, 52.73, 52.73),
        ({"maxspeed": "none", "highway": "trunk"}, 72.73, 72.73),
        ({"maxspeed": "signals"}, 141.42, 141.42),
        ({"maxspeed__backward": 36}, FAST, 141.42),
    ],
)
def test_osm_tags(tmp_path, tags, there, back):
    assert_times(
        osm_square(tmp_path, osm_way(7, "AC", **{"maxspeed": 72} | tags)), AC=there, CA=back
    )


def test_a_clipped_way_ends_where_the_extract_does(tmp_path):
    xml = osm_square(tmp_path, osm_way(7, "A?C", maxspeed=130), osm_way(8, "?AB?", maxspeed=72))
    for path in (xml, as_pbf(xml)):
        assert "2 ways have nodes that the extract lacks" in assert_times(path, AB=50, AC=150)


def test_osm_as_an_editor_or_overpass_saves_it(tmp_path):
    lines = osm_square(
        tmp_path, osm_way(7, "AC").replace("<way", "<way action='delete'")
    ).read_text()
    first, *entities, last = lines.replace("id='", "id='-").replace("ref='", "ref='-").split("\n")
    (tmp_path / "map.osm.bz2").write_bytes(
        bz2.compress("".join([first, *entities[::-1], last]).encode())
    )
    assert_times(tmp_path / "map.osm.bz2", AB=100, AC=200)

    tags = {"highway": "primary", "maxspeed": "72", "junction": "circular"}
    ways = [
        {"type": "way", "id": k, "nodes": [k, (k + 1) % 4], "tags": tags}
        | {"geometry": [{"lon": x, "lat": y} for x, y in (AT[k], AT[(k + 1) % 4])]}
        for k in range(4)
    ]
    assert_times(save(tmp_path / "answer.json", json.dumps({"elements": ways})), AB=50, BA=150)


def test_lines_join_at_shared_points_and_not_where_they_cross(tmp_path):
    almost_a = [A[0] + 2e-6, A[1], 12.0]
    features = [
        feature([A, B, C], MINUTES=4),
        feature([[C, D], [D, almost_a]], "MultiLineString", MINUTES=6),
        feature([A, C], MINUTES=1),
        feature([B, D], MINUTES=2),
        feature(A, "Point"),
        {"type": "Feature", "properties": None, "geometry": None},
    ]
    path = save_features(tmp_path / "streets.json", features)
    notes = assert_times(path, AB=120, BA=120, DA=180, CA=60, BD=120)
    assert "2 features are no lines" in notes
    assert "two-way" in notes


def test_a_line_is_as_long_as_it_is_drawn(tmp_path):
    bends = [[A, MIDDLE, B], [B, C], [C, D], [D, A]]
    features = [feature(line, kph=36, Shape_Length=1320, length=0.009) for line in bends]
    assert_times(save_features(tmp_path / "bends.geojson", features), AB=141.42, BC=100)


@pytest.mark.parametrize(
    ("name", "both", "along", "against"),
    [("trafdir", "TW", "FT", "TF"), ("DIR_TRAVEL", "B", "F", "T"), ("direction", 0, 1, -1)],
)
def test_a_citys_centre_lines(tmp_path, name, both, along, against):
    streets = [([A, B], both, 25), ([B, C], along, 25), ([D, C], against, 35), ([D, A], both, 25)]
    features = [
        feature(line, **{name: way, "SPEED_LIMIT": limit, "TYPE": "Trail", "highway": "No"})
        for line, way, limit in streets
    ]
    path = save_features(tmp_path / "centerline.geojson", features)
    assert "mph" in assert_times(path, AB=89.48, CD=63.91, DC=3 * 89.48)


def test_a_compass_direction_makes_no_street_one_way(tmp_path):
    sides = zip([[A, B], [B, C], [C, D], [D, A]], "ENWS", strict=True)
    features = [feature(line, DIR=side, kph=36) for line, side in sides]
    assert_times(save_features(tmp_path / "streets.geojson", features), AB=100, BA=100)


@pytest.mark.parametrize(("ids", "across"), [("13 24", 200), ("12 34", 141.42)])
def test_node_ids_keep_a_bridge_apart_if_the_lines_bear_them_out(tmp_path, ids, across):
    lines = [[A, B], [B, C], [C, D], [D, A], [A, MIDDLE, C], [B, MIDDLE, D]]
    ends, speeds = ["12", "23", "34", "41", *ids.split()], [18] * 4 + [36] * 2
    features = [
        feature(line, FNODE=int(a), TNODE=int(b), kph=kph)
        for line, (a, b), kph in zip(lines, ends, speeds, strict=True)
    ]
    assert_times(save_features(tmp_path / "streets.geojson", features), AB=across)


def test_lines_that_never_meet_are_refused(tmp_path):
    lines = [[[A[0] + k / 1000, A[1]], [D[0] + k / 1000, D[1]]] for k in range(6)]
    with pytest.raises(DataError, match="do not form a network"):
        fit(save_features(tmp_path / "streets.geojson", [feature(line) for line in lines]))


def test_projected_geojson_and_a_feature_a_line(tmp_path):
    a, b, c, d = in_crs("EPSG:2263")
    features = [feature(line, kph=36) for line in ([a, b], [b, c], [c, d], [d, a])]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2263"}}
    path = save(tmp_path / "feet.geojson", json.dumps({"crs": crs, "features": features}))
    assert_times(path, AB=100, AC=200)
    path = save(tmp_path / "feet.geojsonl", "\n".join(map(json.dumps, features)))
    with pytest.raises(DataError, match=r"no projection is named.*feet\.prj.*Long Island \(ftUS\)"):
        fit(path)
    assert square_times(path, crs="EPSG:2263")[0]["AB"] == pytest.approx(100, 1e-3)
    save(tmp_path / "feet.prj", "EPSG:2263\n")
    assert_times(path, AB=100, AC=200)


def test_the_roads_among_a_geopackages_layers(tmp_path):
    lines = [[A, B], [B, C], [C, D], [D, A], [A, C]]
    fields = {"highway": ["primary"] * 4 + [None], "waterway": [None] * 4 + ["canal"]}
    fields["other_tags"] = '"lanes"=>"2","maxspeed"=>"72","oneway"=>"yes"'
    path = save_layer(
        tmp_path / "city.gpkg", [[B, D]], {"kph": [99]}, "EPSG:4326", layer="railroads"
    )
    save_layer(path, lines, fields, "EPSG:4326", layer="Streets")
    assert "taken from Streets" in assert_times(path, AB=50, AC=100, BA=150)
    save_layer(path, lines, fields, "EPSG:4326", layer="old_streets")
    with pytest.raises(DataError, match=r"several layers.*Streets, old_streets"):
        fit(path)


def test_a_shapefile_in_a_folder_or_a_zip(tmp_path):
    (folder := tmp_path / "town").mkdir()
    shapefile(folder, *TOWN)
    assert_town(folder)
    with zipfile.ZipFile(tmp_path / "town.zip", "w") as archive:
        for file in folder.iterdir():
            archive.write(file, f"export/{file.name}")
    assert_town(tmp_path / "town.zip")
    (folder / "town.shx").unlink()
    with pytest.raises(DataError, match=r"needs its \.shx"):
        fit(folder)


def test_node_link_undirected_with_positions_for_ids(tmp_path):
    ring = [(A, B, 1), (C, B, 2), (C, D, [1, 2]), (A, D, 4)]
    content = {
        "edges": [{"time_min": time, "target": b, "source": a} for a, b, time in ring],
        "nodes": [{"id": position} for position in AT],
        "graph": {},
        "directed": False,
    }
    assert_times(save(tmp_path / "graph.json", json.dumps(content)), BA=60, BC=120, DC=180, AD=240)


def test_gmns_with_its_other_tables(tmp_path):
    nodes = [
        f"{y},{x},{name},signal" for name, (x, y) in zip("ABCD", in_crs("EPSG:2263"), strict=True)
    ]
    save(tmp_path / "node.csv", "\n".join(["y_coord,x_coord,node_id,ctrl_type", *nodes]))
    save(
        tmp_path / "link.csv",
        """allowed_uses,to_node_id,from_node_id,link_id,free_speed,length,directed,dir_flag,facility_type
motorized,B,A,1,10,3280.84,0,0,arterial
"ALL",C,B,2,20,3280.84,1,-1,arterial
,D,C,3,10,3280.84,0,1,local
"SOV, HOV2",A,D,4,10,3280.84,0,1,local
transit,C,A,5,30,4640,0,1,guideway
,D,B,6,30,4640,0,1,SIDEWALK""",
    )
    save(tmp_path / "config.csv", "speed,crs,long_length,short_length\nm/s,EPSG:2263,ft,ft")
    save(
        tmp_path / "use_group.csv", 'use_group,uses\nmotorized,"private, bus"\nprivate,"sov, hov2"'
    )
    for other in ("link_tod.csv", "link_geometry.csv", "segment.csv"):
        save(tmp_path / other, "link_id,x\n1,2")
    assert "2 of 6 roads" in assert_times(tmp_path, BA=100, BC=50, CB=300, AC=150, DB=200)
    save(tmp_path / "config.csv", "speed,crs\nfurlongs,EPSG:2263")
    with pytest.raises(DataError, match=r"config\.csv gives speed the unit 'furlongs'"):
        fit(tmp_path)


def test_no_route_passes_through_one_of_fleetpys_stops(tmp_path):
    nodes = [f"{x},{y},{k == 4},{k}" for k, (x, y) in enumerate([*AT, MIDDLE])]
    save(tmp_path / "nodes.csv", "\n".join(["pos_x,pos_y,is_stop_only,node_index", *nodes]))
    edges = [f"7-{k},90,1000,{(k + 1) % 4},{k}" for k in range(4)] + [",30,707,4,0", ",30,707,2,4"]
    columns = "source_edge_id,travel_time,distance,to_node,from_node"
    save(tmp_path / "edges.csv", "\n".join([columns, *edges]))
    assert "1 stops" in assert_times(tmp_path, AC=180, BA=270)


def test_matsim_with_transit_and_its_own_name_for_a_projection(tmp_path):
    # Ids are text, so these are four.
    a, b, c, d = ids = ["n", "N", "1", "01"]
    nodes = [
        f'<node y="{y}" x="{x}" id="{n}"/>'
        for n, (x, y) in zip(ids, in_crs("EPSG:32618"), strict=True)
    ]
    links = [(a, b, 10, "car,bike"), (b, c, 20, "ride, car"), (c, d, 10, "car"), (d, a, 10, "car")]
    links += [(a, c, "Infinity", "pt,artificial"), (b, a, 20, "")]
    text = f"""<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE network SYSTEM "{(tmp_path / "network.dtd").as_uri()}">
<network name="square"><attributes>
<attribute class="java.lang.String" name="coordinateReferenceSystem">WGS84_UTM18N</attribute>
</attributes><nodes>{"".join(nodes)}</nodes><links capperiod="01:00:00">"""
    for start, end, speed, modes in links:
        text += f"""<link modes="{modes}" freespeed="{speed}" length="1e3"
to="{end}" from="{start}"><attributes>
<attribute name="type" class="java.lang.String">primary</attribute></attributes></link>"""
    save(tmp_path / "network.dtd", "not a DTD, so opening it would be an error")
    assert_times(save(tmp_path / "out.xml", text + "</links></network>"), AC=150, BA=250)


def test_sumo_with_lanes_for_others_and_ways_across_junctions(tmp_path):
    corners = zip("abcd", in_crs("EPSG:32618"), strict=True)
    text = f"""<!-- generated by netconvert <configuration/> --><net version="1.20">
<location projParameter="+proj=utm +zone=18 +datum=WGS84" netOffset="-500000.00,-4000000.00"/>
<edge id=":b_0" function="internal"><lane id=":b_0_0" speed="6" length="30"/></edge>
<edge id=":b_1" function="internal"><lane id=":b_1_0" speed="6" length="20"/></edge>
<edge id=":b_w0" function="walkingarea">
  <lane id=":b_w0_0" allow="pedestrian" speed="1" length="4"/></edge>
<edge id="ab" to="b" from="a"><lane allow="bus" speed="25" length="950"/>
  <lane disallow="pedestrian tram" speed="10" length="950"><param key="x" value="1"/></lane></edge>
<edge id="bc" from="b" to="c"><lane allow="passenger taxi" speed="20" length="1000"/></edge>
<edge id="cd" from="c" to="d"><lane allow="all" speed="10" length="1000"/></edge>
<edge id="da" from="d" to="a"><lane speed="10" length="1000"/></edge>
<edge id="ac" from="a" to="c"><lane allow="rail" speed="40" length="1414"/></edge>
<edge id="ba" from="b" to="a"><lane disallow="passenger" speed="40" length="1000"/></edge>
{"".join(f'<junction id="{n}" x="{x - 5e5}" y="{y - 4e6}"/>' for n, (x, y) in corners)}
<junction id=":b_1_0" type="internal" x="0" y="0"/>
<connection from="ab" to="bc" fromLane="1" toLane="0" via=":b_0_0" dir="l"/>
<connection from=":b_0" to="bc" fromLane="0" toLane="0" via=":b_1_0" dir="l"/></net>"""
    assert_times(save(tmp_path / "a.net.xml", text), AB=100, AC=150, BA=250)
    with pytest.raises(DataError, match="no projection"):
        fit(save(tmp_path / "a.net.xml", text.replace("+proj=utm +zone=18 +datum=WGS84", "!")))


def test_graphml_as_people_pass_it_on(tmp_path):
    text = WRITERS[0](tmp_path, *TOWN).read_text()
    declared = f"<?xml version='1.0' encoding='utf-8'?>\n<!-- Straße -->{text}"
    for content in (declared.encode("utf-16"), f"\r\n{declared}".encode("cp1252")):
        (tmp_path / "town.graphml").write_bytes(content)
        assert_town(tmp_path / "town.graphml")
    assert_town(save(tmp_path / "town.graphml", f"```xml\n{declared}\n```\n"))
