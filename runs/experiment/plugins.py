"""Finding a policy or another plug-in by name, and packing it so that any worker can run it."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from typing import Any

from pydantic import TypeAdapter, ValidationError

from ... import policies
from ...policies.behaviour import logit, return_to_demand
from ...scenarios.cache import digest
from ...scenarios.readers.errors import did_you_mean
from ...sim.answers import makes_instances
from ...sim.hindsight import hindsight
from ..declarations.errors import SettingsError
from ..execution.plugin import Plugin
from ..settings import user_code
from ..settings.model import BUILT_IN_POLICIES, Settings
from ..settings.policy_names import OBJECT, YARDSTICK, file_and_rest, labels, split_options
from ..settings.services import parse_services
from ..settings.state import state_hash

Function = Callable[..., Any]


@dataclass(frozen=True)
class Kind:
    """A kind of plug-in."""

    noun: str
    entry_point_group: str
    built_in: Mapping[str, Function | None]
    """By name. A name that maps to None turns the plug-in off, as `--idle stay` does."""
    arguments: int = 1
    """How many positional arguments it takes before its options."""


_BUILT_IN = vars(policies) | {YARDSTICK: hindsight}
POLICY = Kind("policy", "hailsim.policies", {name: _BUILT_IN[name] for name in BUILT_IN_POLICIES})
BEHAVIOURS = {
    "rebalancer": Kind(
        "rebalancer", "hailsim.rebalancers", {"follow_demand": policies.follow_demand}
    ),
    "idle": Kind("idle rule", "hailsim.idle", {"return": return_to_demand, "stay": None}),
    "accept": Kind("acceptance rule", "hailsim.accept", {"all": None, "logit": logit}, 3),
}
"""The kinds beside the policy, by the names of their settings."""


def load_contenders(settings: Settings, objects: Mapping[str, Function]) -> list[Plugin]:
    """The policies, and then each service's policy under the service's name."""
    contenders = [
        load(POLICY, spec, label, objects)
        for spec, label in zip(settings.policies, labels(settings.policies), strict=True)
    ]
    for name, service in (settings.services or {}).items():
        policy = load(POLICY, service["policy"], labels((service["policy"],))[0], objects)
        contenders.append(replace(policy, label=name, identity=digest(name, policy.identity)))
    return contenders


def load(kind: Kind, spec: str, label: str, objects: Mapping[str, Function]) -> Plugin:
    """Pack what `spec` names. `objects` holds the functions that were handed over from Python."""
    target, option_texts = split_options(spec)
    if spec.startswith(OBJECT) and spec not in objects:  # `--equity` has added its option.
        name, option_texts = split_options(spec.removeprefix(OBJECT))
        target = OBJECT + name
    found = _find(kind, target, objects)
    function = found.function
    _check_callable(function, kind, label)
    # A class gets the options when it is made, and the batch when it is called.
    positional = 0 if makes_instances(function) else kind.arguments
    options = _parse_options(function, option_texts, label, positional)
    is_user_code = target.lower() not in kind.built_in
    try:
        payload = found.pickled_with(options)
        state = state_hash(found, options) if is_user_code else ""
    except Exception as error:
        raise SettingsError(
            f"The {kind.noun} {label} cannot be copied for its runs ({error}). "
            "Open files, locks and solver sessions inside the function, not beside it."
        ) from error
    return Plugin(
        noun=kind.noun,
        label=label,
        identity=digest(label, found.source, state),
        payload=payload,
        yardstick=function is hindsight,
        is_user_code=is_user_code,
        kernels=getattr(function, "__dict__", {}).get("_hailsim_kernels", ()),
    )


def behaviour_specs(settings: Settings) -> dict[str, str]:
    """What the settings name for each of `BEHAVIOURS`, except those that are turned off."""
    specs = {name: getattr(settings, name) for name in BEHAVIOURS}
    specs["rebalancer"] = _rebalancer_spec(settings)
    return {
        name: spec
        for name, spec in specs.items()
        if spec is not None and not _turns_off(BEHAVIOURS[name], spec)
    }


def _rebalancer_spec(settings: Settings) -> str | None:
    """`--equity` is an option of the rebalancer, so a user's own can take it too."""
    if not settings.rebalance:
        return None
    spec = settings.rebalancer or "follow_demand"
    return f"{spec}:equity={settings.equity:g}" if settings.equity else spec


def _turns_off(kind: Kind, spec: str) -> bool:
    return spec.lower() in kind.built_in and kind.built_in[spec.lower()] is None


def name_objects(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Function]]:
    """Replace each Python function among the settings by a name, as settings hold only text.

    Returns those settings, and the functions by their new names.
    """
    objects: dict[str, Function] = {}

    def as_spec(value: Any, name: str | None = None) -> Any:
        if not callable(value):
            if name not in (None, value):
                raise SettingsError(
                    f"Only a function can be given a name, and '{name}' is {value!r}. Import "
                    "built-in policies from hailsim.policies, or give the policies as a list."
                )
            return value
        spec = OBJECT + (name or getattr(value, "__name__", type(value).__name__))
        while spec in objects:
            spec = f"{spec} {len(objects) + 1}"
        objects[spec] = value
        return spec

    def as_shared_spec(value: Any) -> Any:
        """Several services may use one function, which then keeps one name."""
        return next((spec for spec in objects if objects[spec] is value), None) or as_spec(value)

    policies = given.get("policies")
    if isinstance(policies, Mapping):
        policies = [as_spec(policy, str(name)) for name, policy in policies.items()]
    elif isinstance(policies, list | tuple):
        policies = [as_spec(policy) for policy in policies]
    behaviours = {name: as_spec(given.get(name)) for name in BEHAVIOURS}
    values = {**given, **behaviours, "policies": as_spec(policies)}
    if given.get("services") is not None:
        with suppress(ValueError):  # Validation names the fault.
            values["services"] = {
                name: {key: as_shared_spec(value) for key, value in service.items()}
                for name, service in parse_services(given["services"]).items()
            }
    return values, objects


def _check_callable(function: object, kind: Kind, label: str) -> None:
    if not callable(function):
        raise SettingsError(f"The {kind.noun} {label} is not a function. Name one that is.")
    # A class whose instances can be unpacked, such as a named tuple, may itself be the answer.
    may_be_answer = hasattr(function, "__iter__")
    if inspect.isclass(function) and not makes_instances(function) and not may_be_answer:
        raise SettingsError(f"The class {label} needs a method `__call__(self, batch)`. Add it.")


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
        return user_code.Found(kind.built_in[target.lower()], "", [])
    return user_code.at(target if file_and_rest(target) else _address(kind, target))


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


def _parse_options(
    function: Function, texts: dict[str, str], label: str, positional: int
) -> dict[str, Any]:
    """Convert each option's text to the type of its default in the function's signature."""
    if not texts:
        return {}
    parameters = list(inspect.signature(function).parameters.values())[positional:]
    known = {each.name: each for each in parameters if each.kind is not each.VAR_KEYWORD}
    takes_any_keyword = len(known) < len(parameters)
    options = {}
    for key, text in texts.items():
        if key not in known and not takes_any_keyword:
            raise SettingsError(
                f"{label} has no option '{key}'.{did_you_mean(key, known)} "
                f"Its options are: {', '.join(known) or 'none'}."
            )
        default = known[key].default if key in known else None
        options[key] = _parse_value(text, default, f"The option {key} of {label}")
    return options


def _parse_value(text: str, default: object, what: str) -> Any:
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
