"""A validation's finding, which carries over only to the same window, fleet and city."""

import json
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

from ..execution.identity import fingerprint
from ..results.folder import write_atomically
from ..results.results import VALIDATION_FILE
from ..settings.model import VARIABLE, Settings, kind_of
from .cases import Case
from .experiment import Experiment

_FINDING_FILE = "validation.json"


def store_finding(folder: Path, experiment: Experiment, finding: str) -> None:
    """Save what a validation found, with the conditions under which it did."""
    stored = {"finding": finding, **_conditions(experiment.reference)}
    write_atomically(folder / _FINDING_FILE, json.dumps(stored, indent=1))


def with_validation(experiment: Experiment, config: str | Path | None) -> Experiment:
    """If the settings come from a validation, add its finding, or a note on why it fails here."""
    if config is None:
        return experiment
    folder = Path(config).expanduser().parent
    if not (folder / VALIDATION_FILE).is_file():
        return experiment
    try:
        stored = json.loads((folder / _FINDING_FILE).read_bytes())
        finding = str(stored["finding"])
        differences = [_differences(stored, _conditions(case)) for case in experiment.cases]
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return _with_note(experiment, f"{_FINDING_FILE}, which says what was checked, is unusable")
    covered = [
        case.label for case, found in zip(experiment.cases, differences, strict=True) if not found
    ]
    if not covered:
        return _with_note(experiment, f"it was made with {', '.join(differences[0])}")
    if len(covered) < len(experiment.cases):
        finding += f" That holds only with {' or '.join(covered)}."
    return replace(experiment, inputs=experiment.inputs | {"validated": finding})


def _with_note(experiment: Experiment, reason: str) -> Experiment:
    note = (
        f"The validation's finding does not carry over: {reason}. `hailsim validate` with "
        "these settings checks their waits."
    )
    notes = [*experiment.inputs["assumed"], note]
    return replace(experiment, inputs=experiment.inputs | {"assumed": notes})


def _conditions(case: Case) -> dict[str, Any]:
    """All but the levers, which a comparison is meant to change."""
    plain = case.settings.plain()
    settings = {}
    for name in ("start", *VARIABLE):
        if kind_of(name) != "lever" and name in plain:
            # A folder may move. The hashes below notice a change in a file's content.
            is_file = Settings.declared()[name].holds
            settings[name] = PurePath(plain[name]).name if is_file else plain[name]
    windows = case.city.windows
    drivers = case.settings.drivers[0] if case.settings.drivers else None
    behaviours = [plugin for name, plugin in case.behaviours.items() if name != "rebalancer"]
    contents: dict[str, list[Any]] = {
        "other trips": [window.world.requests.pickups for window in windows],
        "other driving times": [windows[0].world.travel],
        "another fleet": [window.shifts(drivers, case.settings.supply) for window in windows],
        "other rules for drivers": behaviours,
    }
    hashes = {name: fingerprint(tuple(parts)) for name, parts in contents.items()}
    return {"settings": settings, "hashes": hashes}


def _differences(stored: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """The settings that differ; if none does, the inputs whose content differs."""
    before = stored["settings"]
    # A setting that the validation did not know yet is at its default there.
    defaults = Settings().plain()
    differences = []
    for name in before | now["settings"]:
        if before.get(name, defaults.get(name)) != now["settings"].get(name):
            flag = f"--{name.replace('_', '-')}"
            differences.append(f"another {flag}" if name in before else f"no {flag}")
    return differences or [
        name for name, value in now["hashes"].items() if stored["hashes"][name] != value
    ]
