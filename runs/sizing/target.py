"""The grammar of `--target`, such as "p95=5m,unserved=2%" or "wheelchair:p90=10m"."""

import re
from collections.abc import Collection
from typing import NamedTuple

from ..declarations.errors import SettingsError
from ..declarations.values import as_list, parse_seconds, parse_share

DEFAULT_TARGET = "p95=5m"
_WAITS = {name: f"wait_{name}_s" for name in ("mean", "p50", "p90", "p95", "p99", "max")}
_UNSERVED = "unserved_share"
_DEFAULT_UNSERVED = 0.01


class Target(NamedTuple):
    """What a fleet must achieve."""

    limits: dict[str, float]
    """The most that each column of the summary may be."""
    need: str
    """The need whose riders the limits are for, or "" for all riders."""


def parse_target(text: str, needs: Collection[str] = ()) -> Target:
    """Read a target. `needs` are the names that may stand in front of it."""
    name, _, parts = text.rpartition(":")
    need = name.strip().lower()
    limits = dict(map(_parse_limit, as_list(parts.lower()) or [""]))
    limits.setdefault(_UNSERVED, _DEFAULT_UNSERVED)
    if not need:
        return Target(limits, "")
    if need not in needs:
        raise SettingsError(
            f"The target is for '{name.strip()}', which is not among the riders' needs "
            f"({', '.join(needs) or 'none are given'}). Only a need that --needs names, such as "
            "wheelchair, can have a target of its own; a zone or another group cannot. To see "
            "such a group's waits with several fleets, use `hailsim compare` with --group-by and "
            "--drivers A,B."
        )
    return Target({f"need_{need}_{column}": most for column, most in limits.items()}, need)


def _parse_limit(part: str) -> tuple[str, float]:
    """One limit, such as "p95 <= 5m", as its column and its value."""
    name, _, value = re.sub(r"[\s<]", "", part).partition("=")
    try:
        if name == "unserved" and parse_share(value) < 1:
            return _UNSERVED, parse_share(value)
        return _WAITS[name], parse_seconds(value)
    except (KeyError, ValueError):
        raise SettingsError(
            f"The target '{part}' cannot be used. Give one of {', '.join(_WAITS)} with a "
            "duration, as in p95=5m, and optionally unserved=2%. For a need, "
            "begin with its name: wheelchair:p90=10m."
        ) from None
