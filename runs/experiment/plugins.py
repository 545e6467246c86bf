"""Finding a policy or a rebalancer by name, and packing it so that any worker can run it."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib.metadata import entry_points
from typing import Any

import cloudpickle
from pydantic import TypeAdapter, ValidationError

from ... import policies
from ...scenarios.readers.errors import did_you_mean
from ...sim.answers import Decider
from ..results.folder import digest
from ..settings.errors import SettingsError
from ..settings.model import BUILT_IN_POLICIES
from ..settings.policy_names import OBJECT, file_and_rest, split_options
from . import user_code

Function = Callable[..., Any]


@dataclass(frozen=True)
class Kind:
    """A kind of plug-in."""

    noun: str
    entry_point_group: str
    built_in: tuple[str, ...]


POLICY = Kind("policy", "hailsim.policies", BUILT_IN_POLICIES)
REBALANCER = Kind("rebalancer", "hailsim.rebalancers", ("follow_demand",))


@dataclass(frozen=True)
class Plugin:
    """A packed function with its options."""

    noun: str
    label: str
    identity: str
    """Changes with the options and with the source."""
    payload: bytes

    def unpack(self) -> Decider:
        """A fresh copy, so that no run sees the state of another, ready to be timed."""
        function, options = cloudpickle.loads(self.payload)
        if prepare := getattr(function, "_hailsim_prepare", None):
            prepare()
        return Decider(partial(function, **options), f"{self.noun.capitalize()} {self.label}")


def load(kind: Kind, spec: str, label: str, objects: Mapping[str, Function]) -> Plugin:
    """Pack what `spec` names. `objects` holds the functions that were handed over from Python."""
    target, typed = split_options(spec)
    found = _find(kind, target, objects)
    if not callable(found.function):
        raise SettingsError(f"The {kind.noun} {label} is not a function. Name one that is.")
    options = _options(found.function, typed, label)
    try:
        payload = found.pickled_with(options)
    except Exception as error:
        raise SettingsError(
            f"The {kind.noun} {label} cannot be copied for its runs ({error}). "
            "Open files, locks and solver sessions inside the function, not beside it."
        ) from error
    # An object's behaviour may rest on values that its source does not show.
    state = payload if target in objects else b""
    return Plugin(kind.noun, label, digest(label, found.source, state), payload)


def _find(kind: Kind, target: str, objects: Mapping[str, Function]) -> user_code.Found:
    if target in objects:
        return user_code.of_object(objects[target])
    if target.startswith(OBJECT):
        raise SettingsError(
            f"The {kind.noun} {target.removeprefix(OBJECT)} was handed over as a Python object, "
            "which settings cannot hold. Pass it again, or name it as file.py:callable."
        )
    if target.lower() in kind.built_in:
        # Its source needs no digest here: all of hailsim's is in every run's name.
        return user_code.Found(getattr(policies, target.lower()), "", [])
    if parts := file_and_rest(target):
        return user_code.in_file(*parts)
    module, _, attribute = _address(kind, target).partition(":")
    return user_code.in_module(module, attribute)


def _address(kind: Kind, target: str) -> str:
    """`module:callable` for a target that is one, or that names an entry point."""
    installed = {point.name: point.value for point in entry_points(group=kind.entry_point_group)}
    if target in installed:
        return installed[target]
    name, colon, option = target.partition(":")
    if name.lower() in kind.built_in:
        raise SettingsError(
            f"The option '{option}' of {name} has no value. Write {name}:key=value."
        )
    if colon and name:
        return target
    known = [*kind.built_in, *installed]
    raise SettingsError(
        f"Unknown {kind.noun} '{target}'.{did_you_mean(target, known)} "
        f"Choose from {', '.join(known)}, or give your own as file.py:callable."
    )


def _options(function: Function, typed: dict[str, str], label: str) -> dict[str, Any]:
    """The typed options as values of the kind that the function's defaults have."""
    if not typed:
        return {}
    parameters = list(inspect.signature(function).parameters.values())[1:]
    known = {each.name: each for each in parameters if each.kind is not each.VAR_KEYWORD}
    options = {}
    for key, text in typed.items():
        if key not in known and len(known) == len(parameters):
            raise SettingsError(
                f"{label} has no option '{key}'.{did_you_mean(key, known)} "
                f"Its options are: {', '.join(known) or 'none'}."
            )
        default = known[key].default if key in known else None
        options[key] = _value(text, default, f"The option {key} of {label}")
    return options


def _value(text: str, default: object, what: str) -> Any:
    if isinstance(default, str):
        return text
    kinds = (bool,) if isinstance(default, bool) else (int, float, bool)
    for kind in kinds:
        try:
            return TypeAdapter(kind).validate_python(text)
        except ValidationError:
            continue
    if isinstance(default, int | float):
        wanted = "true or false" if isinstance(default, bool) else "a number"
        raise SettingsError(f"{what} cannot be '{text}'. Give {wanted}, such as {default}.")
    return text
