"""`check_policy`: a user's policy, tried on the cases that an ordinary run seldom shows."""

import difflib
import inspect
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..policies.batch import OUT_OF_REACH_S, Batch, Flags, Indices, Policy
from ..scenarios import synthetic_city
from ..scenarios.console import say
from ..scenarios.notes import WarningNote
from ..sim import Log, PolicyError
from ..sim.answers import CheckedPlugin, fault_origin
from ..sim.simulation import play
from .comparing import simulate
from .declarations.errors import SettingsError
from .execution.plugin import Plugin
from .experiment import plugins
from .settings.policy_names import anchored, expand, labels

# The settings that all test runs start from.
_SMALL: dict[str, Any] = {
    "start": "2024-04-08 08:00",
    "duration": "15m",
    "lead_in": "5m",
    "drivers": 60,
}
_HOOKS = ("on_start", "on_outcomes")
# The arrays of a batch that a policy must not change.
_ARRAYS = (
    *("riders", "drivers", "waited_s", "ready_s", "rider_ids", "driver_ids", "destinations"),
    *("ride_s", "idle_s", "paid_s", "pickup_s"),
)


def _no_forecast(batch: Batch) -> None:
    batch.expected = batch.due_in_s = lambda _horizon_s: []


def _nobody_expected(batch: Batch) -> None:
    batch.expected = lambda _horizon_s: [batch.riders[:0]] * 2
    batch.due_in_s = lambda _horizon_s: [np.empty(0)] * 2


def _one_spot(batch: Batch) -> None:
    batch.riders[:] = batch.drivers[:] = batch.riders[0]


@dataclass(frozen=True)
class _Case:
    """The settings of a test run, and a change to make to each of its batches."""

    settings: dict[str, Any] = field(default_factory=dict)
    alter: Callable[[Batch], None] = lambda _batch: None


_CASES = {
    "an ordinary run": _Case(),
    "a shortage of drivers": _Case({"drivers": 6}),
    "a single driver": _Case({"drivers": 1}),
    "short batches, often of one rider": _Case({"batch": "10s", "duration": "5m"}),
    "barred pairs": _Case({"max_pickup": "3m", "accept": "logit"}),
    "drivers who are still busy": _Case({"chain": "3m", "drivers": 30}),
    "riders with needs, and seats to share": _Case(
        {"needs": "wheelchair=0.1", "vehicles": "wheelchair=0.2", "seats": 4}
    ),
    "no forecast": _Case(alter=_no_forecast),
    "a forecast of nobody": _Case(alter=_nobody_expected),
    "everybody on one spot": _Case(alter=_one_spot),
}


def check_policy(policy: Policy | type | str) -> None:
    """Try a policy on edge cases in a small synthetic city, and say how each went.

    It takes what `compare` takes as one policy, and every case gets a fresh copy. If any fails, it
    raises `hailsim.sim.PolicyError`, which names each fault.
    """
    values, objects = plugins.name_objects({"policies": [policy]})
    specs = anchored(expand(values["policies"]), Path.cwd())
    # One bug often fails many checks. For each, keep its first message and the checks' names.
    faults: dict[Hashable, tuple[str, list[str]]] = {}
    for spec, label in zip(specs, labels(specs), strict=True):
        plugin = plugins.load(plugins.POLICY, spec, label, objects)
        if plugin.yardstick:
            raise SettingsError(f"{label} is a yardstick and no policy. Name a policy.")
        say(f"Checking {label} on synthetic trips")
        for name, check in _checks(plugin).items():
            try:
                check()
            except PolicyError as error:
                key = label, fault_origin(error)
                _, failed_checks = faults.setdefault(key, (str(error), []))
                failed_checks.append(name)
                say(f"  FAILED  {name}")
            else:
                say(f"  ok      {name}")
    if faults:
        raise PolicyError(
            "\n".join(f"With {'; '.join(names)}: {error}" for error, names in faults.values())
        )


def _checks(plugin: Plugin) -> dict[str, Callable[[], object]]:
    """The checks by name. Each raises `PolicyError` if it fails."""
    ordinary = _CASES["an ordinary run"]
    return {
        **{name: partial(_play, plugin, case) for name, case in _CASES.items()},
        "the batch left as it was": partial(_play, plugin, ordinary, forbid_changes=True),
        "the same run twice": partial(_check_repeatable, plugin, ordinary),
        "the names of its hooks": partial(_check_hook_names, plugin),
    }


def _check_hook_names(plugin: Plugin) -> None:
    """A misspelt hook is never called, so the policy would run without learning anything."""
    policy = plugin.unpack()
    methods = dict(inspect.getmembers_static(policy.listener, inspect.isroutine))
    # A method that another method calls is a helper, whatever its name.
    used = {name for method in methods.values() for name in _names_used_by(method)}
    for name in sorted(methods.keys() - used - set(_HOOKS)):
        if not name.lstrip("_").lower().startswith("on"):
            continue
        close = difflib.get_close_matches(name.lower(), _HOOKS, n=1, cutoff=0.75)
        if close and close[0] not in methods:
            raise PolicyError(
                f"{policy.title} has a method {name}, which is never called. Did you mean "
                f"{close[0]}? The hooks are {' and '.join(_HOOKS)}."
            )
        if name.startswith("on_"):
            say(WarningNote(f"hailsim never calls {name}. The hooks are {' and '.join(_HOOKS)}."))


def _names_used_by(method: object) -> tuple[str, ...]:
    """The global names and attributes that a method's own code mentions."""
    code = getattr(method, "__code__", None)
    return code.co_names if code else ()


@cache
def _trips() -> pd.DataFrame:
    """The morning hours of eight days, so that the last day has a forecast."""
    trips = synthetic_city(days=8, trips_per_day=4000)
    return trips.query("7 <= requested_at.dt.hour <= 8")


def _play(plugin: Plugin, case: _Case, *, forbid_changes: bool = False) -> Log:
    """Play one small run with a fresh copy of the policy, and check each of its answers."""
    policy = plugin.unpack()

    def checked_policy(batch: Batch) -> tuple[Indices, ...]:
        case.alter(batch)
        before = {name: getattr(batch, name).copy() for name in _ARRAYS}
        pairs = policy.pairs(batch)
        for name, array in before.items():
            if forbid_changes and not np.array_equal(array, getattr(batch, name)):
                raise PolicyError(
                    f"{policy.title} changed batch.{name}, which others read after it. Work on a "
                    "copy: write `cost = cost + …`, not `cost += …`."
                )
        if len(pairs) == 2:  # An answer that shares rides has four parts.
            _check_barred_pairs(policy, before["pickup_s"] < OUT_OF_REACH_S, *pairs)
        return pairs

    run = simulate(_trips(), quiet=True, **(_SMALL | case.settings))
    log = play(run, _AlreadyChecked(checked_policy, policy.title, policy.listener))
    if log.batches["matched"].sum() == 0:
        raise PolicyError(f"{policy.title} matched nobody in the whole run.")
    return log


class _AlreadyChecked(CheckedPlugin):
    """Wraps a function that checks its own answers, so that no fault is reported twice."""

    def pairs(self, batch: Batch) -> tuple[Indices, ...]:
        pairs: tuple[Indices, ...] = self.function(batch)
        return pairs


def _check_barred_pairs(
    policy: CheckedPlugin, allowed: Flags, riders: Indices, drivers: Indices
) -> None:
    """An assignment solver may be forced to use barred pairs, but not while a driver is spare."""
    is_valid = allowed[riders, drivers]
    spare_drivers = np.setdiff1d(np.arange(allowed.shape[1]), drivers[is_valid])
    if allowed[np.ix_(riders[~is_valid], spare_drivers)].any():
        raise PolicyError(
            f"{policy.title} chose a barred pair, though a free driver could have served that "
            f"rider. Barred pairs have {OUT_OF_REACH_S:,.0f} in batch.pickup_s: build your costs "
            "on it."
        )


def _check_repeatable(plugin: Plugin, case: _Case) -> None:
    first, second = (_play(plugin, case).riders for _ in range(2))
    if not first.equals(second):
        raise PolicyError(
            f"Policy {plugin.label} answered differently the second time. Draw random numbers from "
            "batch.rng alone, and do not stop on the clock."
        )
