"""Paths in settings files. They are relative in the file, and absolute in memory.

A folder of results can therefore be handed on together with the trips and policies beside it.
"""

import glob
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...scenarios.readers.downloads import is_url
from ...scenarios.readers.options import Setting
from ..declarations.errors import SettingsError
from . import policy_names
from .model import Settings, split_question
from .services import Service, parse_services

ORIGIN_FILE = ".hailsim.origin"
"""Lies beside saved settings, and holds the path of the folder in which they were saved."""

Convert = Callable[[Path], Path]


def with_relative_paths(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Settings as they are saved in `folder`."""
    base = folder.resolve()
    return _convert_all(values, lambda path: _relative(path, base))


def with_absolute_paths(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The settings of a file in `folder`, with paths that work from anywhere."""
    bases = _base_folders(folder.resolve())
    values = _with_code_lists(values)

    def for_vary(path: Path) -> Path:
        # Some saved settings have these paths relative to the working folder.
        found = _absolute(path, [*bases, Path.cwd()])
        # A comma in the name of a folder would split the list of values.
        return _relative(found, Path.cwd()) if "," in str(found) else found

    return _convert_all(values, lambda path: _absolute(path, bases), for_vary)


def _relative(path: Path, base: Path) -> Path:
    """A path that shares no folder with `base` stays absolute: the two will not move together."""
    path = path.absolute()
    if ".." in path.parts:
        path = path.parent.resolve() / path.name
    if path.parts[:2] != base.parts[:2]:
        return path
    return Path(os.path.relpath(path, base))


def _base_folders(folder: Path) -> list[Path]:
    """Where the relative paths of a settings file in `folder` may start, the likeliest first."""
    bases = [folder]
    # Settings that were set aside in earlier/<number> were saved two folders further up.
    if folder.parent.name == "earlier" and folder.name.isdecimal():
        bases.insert(0, folder.parent.parent)
    # Results that were moved without their inputs still find those.
    with suppress(OSError, ValueError):
        bases.append(Path(os.fsdecode((bases[0] / ORIGIN_FILE).read_bytes())))
    return bases


def _absolute(path: Path, bases: list[Path]) -> Path:
    """The path from the first base at which it exists, else from the first base."""
    if path.is_absolute():
        return path
    candidates = [Path(os.path.normpath(base / path)) for base in bases]
    return next(filter(_exists, candidates), candidates[0])


def _exists(path: Path) -> bool:
    """Whether it is a file, a folder, or a pattern that matches one."""
    # Unlike Path's methods, these take any text without raising.
    return os.path.exists(path) or any(glob.iglob(str(path)))  # noqa: PTH110, PTH207


def _convert_all(
    values: Mapping[str, Any], convert: Convert, convert_varied: Convert | None = None
) -> dict[str, Any]:
    """Apply `convert` to each path. Malformed values stay as they are, for validation to name."""
    converted = dict(values)
    for name, setting in Settings.declared().items():
        if name in values and setting.holds:
            converted[name] = _convert_value(values[name], setting, convert)
    with suppress(KeyError, ValueError):
        services = parse_services(values["services"])
        converted["services"] = {
            name: _convert_service(service, convert) for name, service in services.items()
        }
    vary = values.get("vary")
    if isinstance(vary, str | list):
        texts = [vary] if isinstance(vary, str) else vary
        converted["vary"] = [_convert_varied(text, convert_varied or convert) for text in texts]
    return converted


def _convert_service(service: Service, convert: Convert) -> Service:
    policy = _convert_value(service["policy"], Settings.declared()["policies"], convert)
    return _convert_all(service, convert) | {"policy": policy}


def _with_code_lists(values: Mapping[str, Any]) -> dict[str, Any]:
    """Policies and metrics may be a comma list, of which each part has its own path."""
    split = dict(values)
    with suppress(KeyError, ValueError):
        split["policies"] = policy_names.expand(values["policies"])
    if isinstance(values.get("metrics"), str):
        split["metrics"] = policy_names.code_list(values["metrics"])
    return split


def _convert_value(value: Any, setting: Setting, convert: Convert) -> Any:
    if isinstance(value, list):
        return [_convert_value(each, setting, convert) for each in value]
    if not isinstance(value, str):
        return value
    if setting.holds == "code":
        parts = policy_names.file_and_rest(value)
        return f"{_as_text(convert(parts[0]))}:{parts[1]}" if parts else value
    text = value.strip()
    if text.lower() in setting.words or is_url(text):
        return text
    converted = _as_text(convert(Path(text).expanduser()))
    # A file may have the name of one of the setting's words.
    return f"./{converted}" if converted.lower() in setting.words else converted


def _convert_varied(text: Any, convert: Convert) -> Any:
    """The same for a value of `vary`, such as "shifts=a.csv,b.csv"."""
    try:
        name, choices = split_question(str(text))
    except SettingsError:
        return text
    setting = Settings.declared()[name]
    if not setting.holds:
        return text
    converted = [
        choice if choice.lower() == "none" else _convert_value(choice, setting, convert)
        for choice in choices
    ]
    return f"{name}={','.join(converted)}"


def _as_text(path: Path) -> str:
    """A relative path gets forward slashes, which work on every system."""
    return str(path) if path.is_absolute() else path.as_posix()
