"""One town of directed, straight streets, written in each format as its specification has it."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from geopy.distance import geodesic
from helpers.roads import SQUARE, grid_town

UTM = "EPSG:32618"


def straight_town(seed=0, side=4):
    """Nodes, and edges with `length`, `kmh` and `travel_time`."""
    nodes, edges = grid_town(side, seed)
    edges = edges.loc[edges["from"] != edges["to"], ["from", "to"]].drop_duplicates()
    rng = np.random.default_rng(seed)
    edges = edges.sample(frac=1, random_state=rng).reset_index(drop=True)
    at = {node: (lat, lon) for node, lat, lon in nodes.itertuples(index=False)}
    edges["length"] = [geodesic(at[a], at[b]).m for a, b in edges.to_numpy()]
    edges["kmh"] = rng.choice([20, 30, 50, 70], len(edges))
    edges["travel_time"] = edges["length"] / edges["kmh"] * 3.6
    return nodes, edges


def rows(table, *names):
    return list(zip(*(table[name].tolist() for name in names), strict=True))


def _projected(nodes):
    x, y = pytest.importorskip("pyproj").Proj(UTM)(nodes["lon"], nodes["lat"])
    return nodes.assign(x=x, y=y)


def _text(path, *lines):
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def graphml(folder, nodes, edges):
    keys = {"x": "node", "y": "node", "length": "edge", "speed_kph": "edge"}
    return _text(
        folder / "town.graphml",
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        *(f'<key id="{name}" for="{kind}" attr.name="{name}"/>' for name, kind in keys.items()),
        '<graph edgedefault="directed">',
        *(f'<node id="{n}"><data key="x">{x}</data><data key="y">{y}</data></node>'
          for n, x, y in rows(nodes, "node", "lon", "lat")),
        *(f'<edge source="{a}" target="{b}"><data key="length">{m}</data>'
          f'<data key="speed_kph">{kmh}</data></edge>'
          for a, b, m, kmh in rows(edges, "from", "to", "length", "kmh")),
        "</graph></graphml>",
    )  # fmt: skip


def node_link(folder, nodes, edges):
    content = {
        "directed": True,
        "nodes": nodes.set_axis(["id", "y", "x"], axis=1).to_dict("records"),
        "links": edges.rename(columns={"from": "source", "to": "target"}).to_dict("records"),
    }
    return _text(folder / "town.json", json.dumps(content))


def osm_xml(folder, nodes, edges):
    return _text(
        folder / "town.osm",
        '<osm version="0.6">',
        *(f'<node id="{n}" lat="{y}" lon="{x}"/>' for n, y, x in rows(nodes, "node", "lat", "lon")),
        *(f'<way id="{k}"><nd ref="{a}"/><nd ref="{b}"/><tag k="highway" v="tertiary"/>'
          f'<tag k="oneway" v="yes"/><tag k="maxspeed" v="{kmh}"/></way>'
          for k, (a, b, kmh) in enumerate(rows(edges, "from", "to", "kmh"), 1)),
        "</osm>",
    )  # fmt: skip


def osm_way(number, corners, **tags):
    """A way through corners of the square. The corner "?" is a node that is not in the file."""
    tags = {"highway": "residential"} | tags
    nodes = "".join(f"<nd ref='{'.ABCD....?'.index(corner)}'/>" for corner in corners)
    tagged = "".join(f"<tag k='{k.replace('__', ':')}' v='{v}'/>" for k, v in tags.items())
    return f"<way id='{number}'>{nodes}{tagged}</way>"


def osm_square(folder, *ways):
    """The square at 36 km/h, which is 100 s a side, and these ways."""
    corners = enumerate(rows(SQUARE, "lon", "lat"), 1)
    nodes = [f"<node id='{n}' lon='{x:.7f}' lat='{y:.7f}'/>" for n, (x, y) in corners]
    sides = [osm_way(1, "ABC", maxspeed=36), osm_way(2, "CDA", maxspeed=36)]
    crawl = osm_way(3, "BD", maxspeed=1)
    return _text(folder / "map.osm", "<osm version='0.6'>", *nodes, *sides, crawl, *ways, "</osm>")


def as_pbf(xml):
    osmium = pytest.importorskip("osmium")
    with osmium.SimpleWriter(str(xml.with_suffix(".osm.pbf")), overwrite=True) as writer:
        for entity in osmium.FileProcessor(str(xml)):
            writer.add(entity)
    return xml.with_suffix(".osm.pbf")


def osm_pbf(folder, nodes, edges):
    return as_pbf(osm_xml(folder, nodes, edges))


def _lines(nodes, edges, x, y):
    at = {node: position for node, *position in rows(nodes, "node", x, y)}
    return [[at[a], at[b]] for a, b in rows(edges, "from", "to")]


def feature(line, kind="LineString", **properties):
    geometry = {"type": kind, "coordinates": line}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def save_features(path, features):
    return _text(path, json.dumps({"type": "FeatureCollection", "features": features}))


def geojson(folder, nodes, edges):
    lines = zip(_lines(nodes, edges, "lon", "lat"), edges["kmh"].tolist(), strict=True)
    features = [feature(line, oneway=True, speed_kph=kmh) for line, kmh in lines]
    return save_features(folder / "town.geojson", features)


def save_layer(path, lines, fields, crs, **options):
    raw, shapely = pytest.importorskip("pyogrio.raw"), pytest.importorskip("shapely")
    wkb = shapely.to_wkb([shapely.LineString(line) for line in lines])
    values = [column.to_numpy() for _, column in pd.DataFrame(fields).items()]
    raw.write(path, wkb, values, list(fields), crs=crs, geometry_type="LineString", **options)
    return path


def geopackage(folder, nodes, edges, name="town.gpkg"):
    fields = {"oneway": "FT", "speed_mph": edges["kmh"] / 1.609344}
    return save_layer(folder / name, _lines(_projected(nodes), edges, "x", "y"), fields, UTM)


def shapefile(folder, nodes, edges):
    return geopackage(folder, nodes, edges, "town.shp")


def gmns(folder, nodes, edges):
    nodes.set_axis(["node_id", "y_coord", "x_coord"], axis=1).to_csv(
        folder / "node.csv", index=False
    )
    links = {"from_node_id": edges["from"], "to_node_id": edges["to"], "directed": True}
    links |= {"length": edges["length"] / 1609.344, "free_speed": edges["kmh"] / 1.609344}
    pd.DataFrame(links).to_csv(folder / "link.csv", index_label="link_id")
    _text(folder / "config.csv", "short_length,long_length,speed,crs", "foot,mile,mph,4326")
    return folder


def fleetpy(folder, nodes, edges):
    (base := folder / "base").mkdir()
    placed = _projected(nodes)[["node", "x", "y"]].assign(is_stop_only=False)
    placed.columns = ["node_index", "pos_x", "pos_y", "is_stop_only"]
    placed.to_csv(base / "nodes.csv", index=False)
    names = ["from_node", "to_node", "distance", "travel_time"]
    edges.drop(columns="kmh").set_axis(names, axis=1).to_csv(base / "edges.csv", index=False)
    _text(base / "crs.info", UTM.lower())
    return folder


def matsim(folder, nodes, edges):
    return _text(
        folder / "network.xml",
        f'<network><attributes><attribute name="coordinateReferenceSystem">{UTM}</attribute>',
        "</attributes><nodes>",
        *(f'<node id="{n}" x="{x}" y="{y}"/>'
          for n, x, y in rows(_projected(nodes), "node", "x", "y")),
        "</nodes><links>",
        *(f'<link from="{a}" to="{b}" length="{m}" freespeed="{kmh / 3.6}"/>'
          for a, b, m, kmh in rows(edges, "from", "to", "length", "kmh")),
        "</links></network>",
    )  # fmt: skip


def matsim_gz(folder, nodes, edges):
    (folder / "network.xml.gz").write_bytes(
        gzip.compress(matsim(folder, nodes, edges).read_bytes())
    )
    return folder / "network.xml.gz"


def sumo(folder, nodes, edges):
    return _text(
        folder / "town.net.xml",
        '<net><location netOffset="-584000,-4505000" projParameter="+proj=utm +zone=18"/>',
        *(f'<edge id="{a}-{b}" from="{a}" to="{b}"><lane speed="{kmh / 3.6}" length="{m}"/></edge>'
          for a, b, m, kmh in rows(edges, "from", "to", "length", "kmh")),
        *(f'<junction id="{n}" x="{x - 584_000}" y="{y - 4_505_000}"/>'
          for n, x, y in rows(_projected(nodes), "node", "x", "y")),
        "</net>",
    )  # fmt: skip


TEXT_WRITERS = [graphml, node_link, osm_xml, geojson, gmns, fleetpy, matsim, sumo]
WRITERS = [*TEXT_WRITERS, osm_pbf, geopackage, shapefile, matsim_gz]
