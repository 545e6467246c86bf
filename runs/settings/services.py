"""The grammar of `--service`: a name, a policy and its levers, as in `quick=fair --batch 15s`."""

import re
from collections.abc import Mapping
from typing import Any

from . import policy_names

Service = dict[str, Any]
"""The policy under the key "policy", and each lever that the service sets under its own name."""

_EXAMPLE = '"quick=fair --batch 15s --rebalance"'
# This is no shell syntax, so that a path keeps its spaces and backslashes.
_BEFORE_FLAG = re.compile(r"(?:^|\s+)--(?=[A-Za-z])")
_FLAG = re.compile(r"([\w-]+)[\s=]*(.*)", re.DOTALL)


def with_services_key(values: Mapping[str, Any]) -> dict[str, Any]:
    """Every flag is also a key, so `service` is taken for `services`."""
    renamed = dict(values)
    if "service" in renamed and renamed.get("services") is None:
        renamed["services"] = renamed.pop("service")
    return renamed


def parse_services(value: Any) -> dict[str, Service]:
    """Services by name, from one text, several, or a mapping. The levers are not checked here."""
    if isinstance(value, Mapping):
        named = [(str(name).strip(), service) for name, service in value.items()]
    else:
        texts = value if isinstance(value, list | tuple) else [value]
        named = [_name_and_rest(str(text)) for text in texts if str(text).lower() != "none"]
    services: dict[str, Service] = {}
    for name, service in named:
        if not name or not name.isprintable():
            raise ValueError(f"Give each service a name on one line, as in {_EXAMPLE}.")
        if name.lower() in map(str.lower, services):
            raise ValueError(f"Two services are named {name}. Rename one.")
        services[name] = _parse_service(name, service)
    return services


def _name_and_rest(text: str) -> tuple[str, str]:
    name, equals, rest = text.partition("=")
    # In "fair:power=2" and "fair --batch=15s", the first "=" does not end a name.
    if not equals or ":" in name or _BEFORE_FLAG.search(name):
        raise ValueError(f"The service '{text}' has no name. Write it as in {_EXAMPLE}.")
    return name.strip(), rest


def _parse_service(name: str, given: Any) -> Service:
    if isinstance(given, Mapping):
        pairs = [(str(key), value) for key, value in given.items() if value is not None]
    elif isinstance(given, str):
        policy, *flags = _BEFORE_FLAG.split(given)
        pairs = [("policy", _unquoted(policy)), *map(_parse_flag, flags)]
    else:
        pairs = [("policy", given)]
    service: Service = {}
    for key, value in pairs:
        setting = key.strip().lower().replace("-", "_")
        if setting in service:
            raise ValueError(f"The service {name} sets {setting} twice. Remove one.")
        service[setting] = value
    if service.get("policy", "") == "":
        raise ValueError(f"The service {name} has no policy. Name one, as in {_EXAMPLE}.")
    return service


def _parse_flag(text: str) -> tuple[str, Any]:
    """A flag without its dashes, as a setting and its value."""
    flag, value = _FLAG.findall(text.strip())[0]
    if value:
        return flag, _unquoted(value)
    return flag.removeprefix("no-"), not flag.startswith("no-")


def _unquoted(text: str) -> str:
    text = text.strip()
    # The quotes may enclose a whole value, or only the path in "my rules.py":nearest.
    quoted = re.fullmatch(r"""(["'])(.*)\1(.*)""", text)
    return quoted[2] + quoted[3] if quoted else text


def fixed_levers(service: Service) -> dict[str, Any]:
    """The levers that a service sets, with those that follow from them. None leaves one out."""
    levers = {
        name: None if value == "none" else value
        for name, value in service.items()
        if name != "policy"
    }
    if levers.get("rebalance") is False:
        return levers | {"rebalancer": None, "equity": None}
    if levers.get("rebalancer") is not None or levers.get("equity") is not None:
        return levers | {"rebalance": True}
    return levers


def service_text(service: Service) -> str:
    """A service as it is typed, without folders, such as "fair --batch 15s --rebalance"."""
    words = policy_names.labels((service["policy"],))
    for name, value in service.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif isinstance(value, float):
            words.append(f"--{flag} {value:g}")
        elif name != "policy":
            words.append(f"--{flag} {policy_names.labels((str(value),))[0]}")
    return " ".join(words)
