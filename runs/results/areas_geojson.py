"""Zones, or else square kilometres, with their waits as GeoJSON."""

import json
from collections.abc import Callable

import numpy as np
import pandas as pd

from ...scenarios.readers.plane import Plane
from .geography import Geography, Polygons
from .places import AREA_M, WELL_SAMPLED, squares, wait_figures

_RING = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) * AREA_M / 2
_READ = ["origin_lat", "origin_lon", "origin_zone", "wait_s"]
_FIGURES = ["riders", "wait_mean_s", "wait_p95_s", "unserved_share"]


def areas_geojson(
    summary: pd.DataFrame,
    riders_of: Callable[[str], pd.DataFrame],
    geography: Geography,
    plane: Plane,
) -> str:
    """A feature for each area with a pickup.

    A GIS wants flat fields, so each is named for its policy and any case: `fair_wait_mean_s`.
    """
    tables = []
    for (case, policy), runs in summary.groupby(["case", "policy"], sort=False):
        name, seeds = f"{policy}_{case}".removesuffix("_"), runs["seed"].nunique()
        own = pd.concat([riders_of(run).query("counted")[_READ] for run in runs["run"]])
        area = own["origin_zone"] if geography.shapes else squares(plane, own, "origin", AREA_M)
        table = wait_figures(own.assign(area=area), ["area"]).set_index("area")[_FIGURES]
        table["riders"] /= seeds
        tables.append(
            table.assign(well_sampled=table["riders"] >= WELL_SAMPLED).add_prefix(f"{name}_")
        )
    figures = pd.concat(tables, axis=1)
    if geography.shapes:
        shapes = [geography.shapes[zone] for zone in figures.index]
        figures = geography.fields.loc[figures.index].join(figures).assign(zone_id=figures.index)
    else:
        shapes = [_square(centre, plane) for centre in figures.index]
    features = [
        {
            "type": "Feature",
            "properties": row,
            "geometry": {"type": "MultiPolygon", "coordinates": shape},
        }
        for row, shape in zip(json.loads(figures.to_json(orient="records")), shapes, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def _square(centre: complex, plane: Plane) -> Polygons:
    lat, lon = plane.to_lat_lon(_RING + np.array([centre.real, centre.imag]))
    return [[np.column_stack([lon, lat]).round(6).tolist()]]
