"""From a travel model's name or path to its router, with a check that it covers the trips."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..readers.errors import DataError, did_you_mean
from ..readers.plane import Floats, Plane
from .calibration import trip_ends
from .formats import FORMATS, is_roads
from .matrix_files import read_matrix
from .paths import BUDGET_VARIABLE, shared_trees
from .planar import PlanarRouter
from .road_files import read_network
from .roads import RoadRouter
from .zonal import ZoneRouter

# Speeds of city traffic, for when there are no trips to calibrate on. A straight line is shorter
# than the real route, so its speed is lower.
_DEFAULT_KMH = {"straight": 14.4, "manhattan": 18.0, "roads": 19.0}
# A point this far from every node is not on a street of the network.
_FAR_M = 500.0
# Roads or zones that cover a smaller share of the trips' ends than this are somewhere else.
_MIN_COVERED = 0.01


def load_router(
    model: str,
    plane: Plane,
    trips: pd.DataFrame,
    *,
    speed_kmh: float | None,
    zones: str | None,
    zone_field: str | None,
    crs: str | None,
    notes: list[str],
) -> PlanarRouter | RoadRouter | ZoneRouter:
    """The router, at a default speed unless it has times of its own and no speed is given."""
    name = model.strip().lower()
    if name in ("straight", "manhattan"):
        return PlanarRouter("straight" if name == "straight" else "manhattan", _DEFAULT_KMH[name])
    path = Path(model).expanduser()
    if not name or not path.exists():
        raise DataError(
            f"The travel model {model!r} is not straight, manhattan, or a file or folder that "
            f"exists.{did_you_mean(name, ['straight', 'manhattan'])}"
        )
    if is_roads(path, may_be_matrix=zones is not None):
        return _road_router(path, plane, trips, speed_kmh is not None, crs, notes)
    if zones is None:
        raise DataError(
            f"{path} is taken for a zone-to-zone time matrix, which needs --zones to say where "
            f"the zones lie. For roads, give {FORMATS}."
        )
    matrix = read_matrix(path, zones, zone_field, crs, plane, notes)
    seconds = matrix.values
    if matrix.in_metres:
        kmh = speed_kmh or _DEFAULT_KMH["roads"]
        seconds = matrix.values * 3.6 / kmh
        notes.append(f"The matrix's distances are driven at {kmh:g} km/h; --speed sets that.")
    elif speed_kmh is not None:
        raise DataError("A time matrix has no distances to apply a speed to. Leave out --speed.")
    router = ZoneRouter(seconds, matrix.zones, plane)
    _check_zones(router, zones, trips, notes)
    return router


def _road_router(
    path: Path,
    plane: Plane,
    trips: pd.DataFrame,
    one_speed: bool,
    crs: str | None,
    notes: list[str],
) -> RoadRouter:
    roads = read_network(path, plane, use_times=not one_speed, crs=crs, notes=notes)
    network = roads.network
    route = "fastest route, at the file's own times," if roads.timed else "shortest route"
    notes.append(
        f"Cars take the {route} over {len(network.xy):,} nodes and {len(network.tail):,} edges."
    )
    trees, nodes = shared_trees(network), len(network.xy)
    if trees.capacity < nodes:
        needed_mb = math.ceil(nodes * trees.tree_bytes / 2**20)
        notes.append(
            f"All shortest paths would take {needed_mb:,} MB in each "
            f"process, so they are found as needed, which is much slower. Raise "
            f"{BUDGET_VARIABLE}, or cut the network to the trips' area."
        )
    far = _metres_from(network.xy, trips, plane) > _FAR_M
    if far.any():
        _refuse_if_elsewhere(path, roads.centre, trips, far.mean())
        notes.append(
            f"{far.sum():,} of {len(far):,} trip ends ({far.mean():.1%}) lie more than "
            f"{_FAR_M:.0f} m from the road network; off it, cars drive in straight lines."
        )
    return RoadRouter(network, None if roads.timed else _DEFAULT_KMH["roads"])


def _check_zones(router: ZoneRouter, zone_file: str, trips: pd.DataFrame, notes: list[str]) -> None:
    zones, plane = router.zones, router.plane
    notes.append(f"Travel times come from a matrix of {len(zones.ids):,} zones.")
    # No zone is likely to reach further than the widest gap between neighbouring centroids.
    gaps = np.asarray(KDTree(router.centroids).query(router.centroids, k=2)[0])[:, 1]
    far = _metres_from(router.centroids, trips, plane) > gaps.max() + _FAR_M
    if far.any():
        lat, lon = np.median(zones.centroids, axis=0)
        _refuse_if_elsewhere(zone_file, (lat, lon), trips, far.mean())
        notes.append(
            f"{far.sum():,} of {len(far):,} trip ends ({far.mean():.1%}) lie far outside the "
            "zones; each counts as in the nearest."
        )


def _metres_from(xy: Floats, trips: pd.DataFrame, plane: Plane) -> Floats:
    """For each end of each trip, the distance to the nearest of the points."""
    if trips.empty:
        return np.empty(0)
    return np.asarray(KDTree(xy).query(np.vstack(trip_ends(trips, plane)))[0])


def _refuse_if_elsewhere(
    path: str | Path, centre: tuple[float, float], trips: pd.DataFrame, share_outside: float
) -> None:
    if 1 - share_outside >= _MIN_COVERED:
        return
    lat, lon = trips["origin_lat"].median(), trips["origin_lon"].median()
    swapped = abs(centre[0] - lon) + abs(centre[1] - lat) < 1
    cure = "Its latitude and longitude look swapped." if swapped else "Give one of the same city."
    raise DataError(
        f"{path} does not cover the trips: it lies around latitude {centre[0]:.2f}, longitude "
        f"{centre[1]:.2f}, and they around latitude {lat:.2f}, longitude {lon:.2f}. {cure}"
    )
