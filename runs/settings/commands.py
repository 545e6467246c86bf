"""What the functions that take settings as keywords have in common."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from ...scenarios.console import quietly
from ..declarations.errors import SettingsError
from .files import read_toml
from .manual import in_order, meaning, shown_default
from .model import Settings
from .services import with_services_key

Given = ParamSpec("Given")
Answer = TypeVar("Answer")


def takes_settings(function: Callable[Given, Answer]) -> Callable[Given, Answer]:
    """Lists the settings for `help()` and for completion in a notebook, and obeys `quiet`."""

    @wraps(function)
    def command(*arguments: Given.args, **keywords: Given.kwargs) -> Answer:
        with quietly(switch_is_on("quiet", keywords.get("quiet"), keywords.get("config"))):
            return function(*arguments, **keywords)

    signature = inspect.signature(function)
    *own_parameters, other_keywords = signature.parameters.values()
    names = [name for name in in_order(Settings) if name not in signature.parameters]
    settings = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in names
    ]
    parameters = [*own_parameters, *settings, other_keywords]
    vars(command)["__signature__"] = signature.replace(parameters=parameters)
    command.__doc__ = "\n".join(
        [inspect.getdoc(function) or "", "", "Settings [defaults]:", *map(_help_entry, names)]
    )
    return command


def _help_entry(name: str) -> str:
    text = f"{name}: {meaning(Settings, name)} [{shown_default(Settings, name) or 'none'}]"
    return textwrap.fill(text, 96, initial_indent="  ", subsequent_indent=" " * 6)


def names_no_contender(given: Mapping[str, Any]) -> bool:
    """Whether neither policies nor services are given, so that a command's own default holds."""
    return given.get("policies") is None and not with_services_key(given).get("services")


def switch_is_on(name: str, given: object, config: Any) -> bool:
    """The value of `quiet` or `rerun`: as it was given, else as the settings file has it.

    These two change no result, and are needed before the settings are validated.
    """
    value = given
    if value is None and config is not None:
        value = read_toml(Path(config).expanduser()).get(name)
    if not isinstance(value, bool | None):
        raise SettingsError(f"{name} = {value!r} cannot be used: give true or false.")
    return bool(value)
