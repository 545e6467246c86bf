"""What lies under every map and the replay: the zones, the roads, or the outline of the trips."""

from typing import NamedTuple

import numpy as np

from ...policies.batch import Floats
from ...scenarios.readers.plane import Plane
from ..results.geography import Geography, Polygons

LAND, BORDER = "#eceff2", "#b4bdc7"
SIDE = 10_000
"""Positions on the page are whole numbers, with this many along the longer side of the map."""
# A cell of the outline holds several trips' ends, so that it gives away no single trip.
_CELLS, _FEWEST_ENDS = (160, 110, 75, 50, 30), 3
_COVERED = 0.96


class Background(NamedTuple):
    """Lines in metres on the plane."""

    kind: str
    """zones, roads or outline."""
    lines: list[Floats]


def rings_of(polygons: Polygons, plane: Plane) -> list[Floats]:
    return [plane.to_xy(*np.array(ring).T[::-1]) for polygon in polygons for ring in polygon]


def background(geography: Geography, plane: Plane, ends: Floats, bounds: Floats) -> Background:
    """Only the lines that reach into the bounds. `ends` are where trips begin and end."""
    if geography.shapes:
        kind = "zones"
        lines = [ring for shape in geography.shapes.values() for ring in rings_of(shape, plane)]
    elif geography.roads:
        lon, lat = np.reshape(geography.roads, (-1, 2)).T
        kind, lines = "roads", list(plane.to_xy(lat, lon).reshape(-1, 2, 2))
    else:
        return Background("outline", _outline(ends, bounds))
    seen = [
        (line.max(axis=0) >= bounds[0]).all() and (line.min(axis=0) <= bounds[1]).all()
        for line in lines
    ]
    return Background(kind, [line for line, shown in zip(lines, seen, strict=True) if shown])


def _outline(ends: Floats, bounds: Floats) -> list[Floats]:
    """A rectangle for each row of busy cells, at the finest cells that hold most of the ends."""
    for cells in _CELLS:
        size_m = np.ptp(bounds, axis=0).max() / cells
        edges = [np.arange(low, high + size_m, size_m) for low, high in bounds.T]
        counts = np.histogram2d(ends[:, 0], ends[:, 1], edges)[0]
        if counts[counts >= _FEWEST_ENDS].sum() >= _COVERED * counts.sum():
            break
    # Along each row, +1 marks where a stretch of busy cells begins, and -1 where it ends.
    steps = np.diff(np.pad(counts.T >= _FEWEST_ENDS, ((0, 0), (1, 1))).astype(int))
    (rows, firsts), (_, lasts) = np.nonzero(steps == 1), np.nonzero(steps == -1)
    return [
        bounds[0] + size_m * np.array([(a, row), (b, row), (b, row + 1), (a, row + 1), (a, row)])
        for row, a, b in zip(rows, firsts, lasts, strict=True)
    ]


def on_page(xy: Floats, bounds: Floats) -> Floats:
    """Metres as positions from the map's south-west corner."""
    return np.asarray((SIDE * (xy - bounds[0]) / np.ptp(bounds, axis=0).max()).round())


def svg_path(lines: list[Floats], bounds: Floats) -> str:
    """Lines as path data for SVG or a canvas. Its y grows northwards, so the page flips it."""
    moves = (np.diff(on_page(line, bounds), axis=0, prepend=0).astype(int) for line in lines)
    return "".join(f"M{m[0, 0]} {m[0, 1]}l" + " ".join(map(str, m[1:].ravel())) for m in moves)


def scale_bar(bounds: Floats) -> tuple[float, str]:
    """A round length of at most a third of the map's width, in metres and in words."""
    most = np.ptp(bounds[:, 0]) / 3
    power = 10 ** np.floor(np.log10(most))
    metres = float(power * next(step for step in (5, 2, 1) if step * power <= most))
    return metres, f"{metres:g} m" if metres < 1000 else f"{metres / 1000:g} km"
