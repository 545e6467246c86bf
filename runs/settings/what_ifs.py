"""What-ifs: each combination of the values that `--vary` and comma lists give is a case."""

import math
from collections import Counter
from itertools import product
from typing import Any

from ...scenarios.readers.errors import validated
from ..declarations.errors import SettingsError
from .files import overridden, varied_value
from .model import MAX_RUNS, SWEEPS, Settings, split_question
from .services import Service, fixed_levers


def varied_settings(settings: Settings) -> dict[str, list[Any]]:
    """The values of each varied setting. The first is the reference's."""
    plain = settings.plain()
    swept = {name: plain[name] for name in SWEEPS if len(plain.get(name, ())) > 1}
    return swept | dict(map(split_question, settings.vary))


def count_cases(settings: Settings) -> int:
    return math.prod(map(len, varied_settings(settings).values()))


def refuse_too_many_runs(count: int) -> None:
    if count > MAX_RUNS:
        raise SettingsError(f"{count:,} runs are over the limit of {MAX_RUNS:,}. Sweep less.")


def combinations(settings: Settings) -> list[dict[str, Any]]:
    """The varied settings' values in each case, the reference first. None leaves one out."""
    varied = {
        name: [varied_value(name, choice) for choice in choices]
        for name, choices in varied_settings(settings).items()
    }
    return [dict(zip(varied, values, strict=True)) for values in product(*varied.values())]


def reference(settings: Settings) -> Settings:
    """The settings with the first of each list."""
    lists = {name: getattr(settings, name) for name in SWEEPS}
    firsts = {name: values[:1] for name, values in lists.items() if values}
    return settings.model_copy(update=firsts | {"vary": ()})


def changed(settings: Settings, case: dict[str, Any], first: dict[str, Any]) -> Settings:
    """The reference's settings with a case's values, less what was derived from the old ones."""
    new = {name: value for name, value in case.items() if value != first[name]}
    saved = settings.plain()
    # What is varied counts as given, also where the reference's value stays.
    saved["derived"] = [name for name in saved["derived"] if name not in case]
    return validated(Settings, overridden(saved, new), SettingsError)


def with_service(settings: Settings, service: Service) -> Settings:
    """A case's settings with a service's levers. Nothing is derived anew."""
    levers = fixed_levers(service)
    given = {name: value for name, value in levers.items() if value is not None}
    parsed = validated(Settings, given, SettingsError)
    return settings.model_copy(update={name: getattr(parsed, name) for name in levers})


def refuse_varied_and_fixed(settings: Settings) -> None:
    """A service that fixes a varied lever would stand in the ranking once for each value."""
    varied = varied_settings(settings)
    for name, service in (settings.services or {}).items():
        for lever in fixed_levers(service):
            if lever in varied:
                raise SettingsError(
                    f"--{lever.replace('_', '-')} is varied, but the service {name} fixes it, so "
                    "the same service would be counted more than once. Give a --service for each "
                    "value instead, or leave this lever to --vary."
                )


def refuse_duplicates(labels: list[str]) -> None:
    """Two spellings of one value would count the same runs twice."""
    for case, count in Counter(labels).items():
        if count > 1:
            raise SettingsError(f"--vary gives {case} twice. Give each value once.")


def refuse_derived_none(combination: dict[str, Any], settings: Settings) -> None:
    """A setting that gets a default when it is left out cannot be compared with "none"."""
    for name, value in combination.items():
        if value is None and getattr(settings, name) is not None:
            raise SettingsError(
                f"--vary {name} cannot be none here: when it is left out, it is "
                f"{shown(settings.plain()[name])}. Give each value itself."
            )


def label(values: dict[str, Any]) -> str:
    """Such as "drivers=360, rebalance=on"."""
    return ", ".join(f"{name}={shown(value)}" for name, value in values.items())


def shown(value: Any) -> str:
    """A value as a user would type it."""
    if value is None:
        return "none"
    if isinstance(value, list):
        return "+".join(value) or "none"
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
