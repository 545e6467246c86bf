"""Two-stage instances in JSON files, and solving one."""

import json
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .. import policies
from ..policies import Instance, InstanceError, Solution
from ..policies.batch import Floats
from ..policies.two_stage.instance import as_points
from ..scenarios.readers.errors import did_you_mean
from ..scenarios.readers.files import read_text
from ..scenarios.readers.plane import Plane
from .declarations.values import parse_seconds

_POINT_KEYS = ("drivers", "riders", "scenarios", "universe", "coordinates")
_COST_KEYS = ("rider_costs", "scenario_costs", "universe_costs")
_KEYS = (*_POINT_KEYS, *_COST_KEYS, "probabilities", "k", "name", "description")
_AXES = {"xy": ("x", "y"), "lat_lon": ("lat", "lon"), "lon_lat": ("lon", "lat")}
_SPELLINGS = {"latitude": "lat", "longitude": "lon", "lng": "lon", "long": "lon"}
_WIDEST_DEG = 5.0  # Within this of the centre, the plane's distances are good to 1%.
_MAX_DEPTH = 16  # An instance needs 4 levels. The rest is room for extra fields of a point.
_TOO_DEEP = (
    f"Lists or objects are nested more than {_MAX_DEPTH} levels deep. "
    "Write each group of points or costs as a list of rows, like [[0, 1], [2, 3]]."
)

Source = str | PathLike[str] | Mapping[str, Any] | Instance


def solve(
    instance: Source,
    method: str = "descent",
    objective: str = "tsrmb",
    *,
    time_limit: float | str | None = None,
    oblivious: bool = False,
) -> Solution:
    """Solve a JSON file, a dict with the same keys, or an `Instance`.

    The other arguments are those of `hailsim.policies.solve`; `time_limit` may also be "2m".
    """
    try:
        seconds = parse_seconds(time_limit) if isinstance(time_limit, str) else time_limit
    except ValueError as error:
        raise InstanceError(f"The time limit '{time_limit}' cannot be used: {error}.") from None
    return policies.solve(
        read_instance(instance), method, objective, time_limit=seconds, oblivious=oblivious
    )


def format_cost(cost: float) -> str:
    """A cost for a sentence or a title: four digits, or the whole number if it has more."""
    return f"{cost:,.0f}" if cost >= 1000 else f"{cost:.4g}"


def read_instance(source: Source) -> Instance:
    """The instance in a JSON file, or in a dict with the same keys."""
    if isinstance(source, Instance):
        return source
    if isinstance(source, Mapping):
        return _from_keys(source)
    text = read_text(Path(source))
    try:
        content = json.loads(text, object_pairs_hook=_dict_of_unique_keys, parse_int=_parse_int)
        return _from_keys(content)
    except json.JSONDecodeError as error:
        raise InstanceError(f"{source} {_describe_json_error(error)}") from None
    except RecursionError:  # The JSON parser gives up before the depth can be checked.
        raise InstanceError(f"{source}: {_TOO_DEEP}") from None
    except InstanceError as error:
        raise InstanceError(f"{source}: {error}") from None


def _describe_json_error(error: json.JSONDecodeError) -> str:
    if not error.doc.strip():
        return "is empty. Save or export it again."
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    cause = f"{error.msg}."
    if after.startswith(("//", "/*", "#")):
        cause = 'JSON has no comments. Move the text into "description".'
    elif re.match(r".?,\s*[]}]", before[-1:] + after):  # Python 3.13 points at the comma.
        cause = "Remove the comma after the last item."
    return f"is not valid JSON at line {error.lineno}, column {error.colno}: {cause}"


def _parse_int(digits: str) -> int | float:
    """Python refuses an integer of thousands of digits. As a float, it gets a clear error later."""
    return int(digits) if len(digits) < 20 else float(digits)


def _check_depth(content: object) -> None:
    """Refuse deep nesting, on which NumPy and `repr` would fail. It goes level by level."""
    level = [content]
    for _ in range(_MAX_DEPTH):
        inner: list[object] = []
        for item in level:
            if isinstance(item, list | tuple):
                inner.extend(item)
            elif isinstance(item, Mapping):
                inner.extend(item.values())
        level = [item for item in inner if not isinstance(item, int | float)]
    if level:
        raise InstanceError(_TOO_DEEP)


def _dict_of_unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    for key in keys:
        if keys.count(key) > 1:
            raise InstanceError(f"The key {key!r} appears twice. Keep one.")
    return dict(pairs)


def _from_keys(given: object) -> Instance:
    if not isinstance(given, Mapping):
        raise InstanceError('An instance is one object, like {"drivers": …, "riders": …, …}.')
    _check_depth(given)
    for key in given:
        if key not in _KEYS:
            cure = did_you_mean(str(key).strip(), _KEYS) or f" Use {', '.join(_KEYS)}."
            raise InstanceError(f"Unknown key {key!r}.{cure}")
    data = {key: value for key, value in given.items() if value is not None}
    shared = {key: data[key] for key in ("probabilities", "k") if key in data}
    as_costs = not data.keys().isdisjoint(_COST_KEYS)
    if as_costs and not data.keys().isdisjoint(_POINT_KEYS):
        raise InstanceError("Give points (drivers, riders, …) or costs (rider_costs, …), not both.")
    for key in ("rider_costs",) if as_costs else ("drivers", "riders"):
        if key not in data:
            raise InstanceError(f"The key {key!r} is missing.")
    if as_costs:
        scenarios, universe = data.get("scenario_costs"), data.get("universe_costs")
        return Instance(data["rider_costs"], scenarios, universe=universe, **shared)
    return Instance.from_points(**_on_plane(data), **shared)


def _on_plane(data: Mapping[str, Any]) -> dict[str, Any]:
    """The instance's points as `[x, y]`: in metres, if they were given in degrees."""
    scenarios = data.get("scenarios", [])
    if not isinstance(scenarios, list | tuple | np.ndarray):
        raise InstanceError("scenarios must be a list, with a list of riders for each scenario.")
    given = {key: data[key] for key in ("drivers", "riders", "universe") if key in data}
    given |= {f"scenarios[{index}]": points for index, points in enumerate(scenarios)}
    axes = _axes(data.get("coordinates"), list(given.values()))
    groups = {name: as_points(name, _pairs(name, points, axes)) for name, points in given.items()}
    if "lat" in axes:
        lat_lon = [axes.index("lat"), axes.index("lon")]
        groups = _project({name: points[:, lat_lon] for name, points in groups.items()})
    listed = [groups.pop(f"scenarios[{index}]") for index in range(len(scenarios))]
    return {**groups, "scenarios": listed if "scenarios" in data else None}


def _axes(coordinates: object, groups: list[Any]) -> tuple[str, str]:
    """The names of a point's two numbers, from "coordinates" or from the points' own fields."""
    if coordinates is not None:
        if not isinstance(coordinates, str) or coordinates not in _AXES:
            raise InstanceError(f"coordinates is {coordinates!r}. Use {', '.join(_AXES)}.")
        return _AXES[coordinates]
    points = [point for group in groups if isinstance(group, list | tuple) for point in group]
    named = [_fields(point) for point in points if isinstance(point, Mapping)]
    if not named or "lat" not in named[0]:
        return _AXES["xy"]
    if len(named) < len(points):
        raise InstanceError(
            'Some points have "lat" and "lon" and some are bare pairs. '
            'Say how to read the pairs with "coordinates": "lat_lon" or "lon_lat".'
        )
    return _AXES["lat_lon"]


def _fields(point: Mapping[str, Any]) -> dict[str, Any]:
    """A point's fields under their standard names, such as "lon" for "Longitude"."""
    lowered = {str(key).lower(): value for key, value in point.items()}
    return {_SPELLINGS.get(key, key): value for key, value in lowered.items()}


def _pairs(name: str, points: Any, axes: tuple[str, str]) -> Any:
    """Turn points with named fields into pairs. `as_points` checks everything else."""
    if not isinstance(points, list | tuple):
        return points
    pairs = list(points)
    for index, point in enumerate(points):
        if isinstance(point, Mapping):
            fields = _fields(point)
            if not fields.keys() >= set(axes):
                raise InstanceError(f"{name}[{index}] needs both {axes[0]!r} and {axes[1]!r}.")
            pairs[index] = [fields[axis] for axis in axes]
    return pairs


def _project(groups: dict[str, Floats]) -> dict[str, Floats]:
    """Rows of latitude and longitude as metres on one plane."""
    everyone = np.concatenate(list(groups.values()))
    if not len(everyone):
        return groups
    plane = Plane.around(*everyone.T)
    for name, points in groups.items():
        impossible = (np.abs(points) > (89, 180)).any(axis=1)
        if impossible.any():
            index = impossible.argmax()
            raise InstanceError(
                f"{name}[{index}] has latitude {points[index, 0]:g} and longitude "
                f'{points[index, 1]:g}. Check their order, and "coordinates".'
            )
    for name, points in groups.items():
        offsets = (points - (plane.lat, plane.lon) + 180) % 360 - 180
        distant = (np.abs(offsets) > _WIDEST_DEG).any(axis=1)
        if distant.any():
            index = distant.argmax()
            raise InstanceError(
                f"{name}[{index}] lies over {_WIDEST_DEG:g} degrees from the other points. "
                "Correct it, or give cost matrices for so wide an area."
            )
    return {name: plane.to_xy(*points.T) for name, points in groups.items()}
