"""Hashes of data and of hailsim's code. Stored work is reused only while they stay the same."""

from dataclasses import fields, is_dataclass
from functools import cache, lru_cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from ...scenarios.cache import digest
from ...sim.world import World

_PACKAGES_THAT_DECIDE_RESULTS = (
    "hailsim.policies",
    "hailsim.scenarios",
    "hailsim.sim",
    "hailsim.runs.declarations",
    "hailsim.runs.features",
    "hailsim.runs.results",
    "hailsim.runs.execution",
)


def fingerprint(value: object) -> str:
    """A hash of a value's content.

    It visits every field of a dataclass, so a new field cannot be forgotten. An object that has an
    `identity` attribute is represented by that.
    """
    if isinstance(value, World):
        return _world_fingerprint(value)
    if isinstance(value, pd.DataFrame):
        return digest(value.to_csv(index=False)) if len(value.columns) else ""
    if identity := getattr(value, "identity", None):
        return str(identity)
    if is_dataclass(value):
        return fingerprint(tuple(getattr(value, field.name) for field in fields(value)))
    if isinstance(value, tuple):
        return digest(*map(fingerprint, value))
    if isinstance(value, np.ndarray):
        return digest(value.tobytes())
    return digest(repr(value))


@lru_cache(maxsize=1)
def _world_fingerprint(world: World) -> str:
    """Cached, because a world is large and many runs in a row share it."""
    return fingerprint(tuple(vars(world).values()))


@cache
def own_source() -> str:
    """A hash of the part of hailsim's source code that decides a run's log and metrics."""
    folders = [Path(import_module(name).__path__[0]) for name in _PACKAGES_THAT_DECIDE_RESULTS]
    files = [file for folder in folders for file in sorted(folder.rglob("*.py"))]
    return digest(*(file.read_text(encoding="utf-8") for file in files))
