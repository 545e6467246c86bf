"""The grammar of `--policies`: `name`, `file.py:callable`, `module:callable`, and `:key=value`."""

import re
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

from ..declarations.values import as_list

_OPTION = re.compile(r"[A-Za-z_][\w-]*=")
_LITERAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|true|false", re.IGNORECASE)

YARDSTICK = "hindsight"
OBJECT = "python-object:"
"""Marks, in saved settings, a policy that was handed over as an object and so has no address."""


def split_options(spec: str) -> tuple[str, dict[str, str]]:
    """`fair:power=2` as its target and its options."""
    if spec.startswith(OBJECT):
        return spec, {}
    target, *options = re.split(rf":\s*(?={_OPTION.pattern})", spec)
    pairs = (option.split("=", 1) for option in options)
    return target.strip(), {key.replace("-", "_"): value.strip() for key, value in pairs}


def join_options(target: str, options: dict[str, str]) -> str:
    """The inverse of `split_options`."""
    return ":".join([target, *(f"{key}={value}" for key, value in options.items())])


def expand(value: Any) -> list[str]:
    """One spec for each policy of a list, so `greedy,fair:power=2,3` gives three."""
    listed = isinstance(value, str | list | tuple)
    if not listed or not all(isinstance(each, str | PathLike) for each in as_list(value)):
        raise ValueError("give names, such as greedy,fair")
    # After a policy with options, "key=value" is one more option, and a literal one more value.
    groups: list[str] = []
    for text in [value] if isinstance(value, str) else map(str, value):
        for token in code_list(text):
            if groups and _OPTION.match(token):
                groups[-1] += f":{token}"
            elif groups and "=" in groups[-1] and _LITERAL.fullmatch(token):
                groups[-1] += f",{token}"
            else:
                groups.append(token)
    return [spec for group in groups for spec in _sweep(group)]


def code_list(value: Any) -> list[str]:
    """Functions from a comma list or several."""
    texts = [value] if isinstance(value, str) else value
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise ValueError("give functions as file.py:callable")
    return [each for text in texts for each in ([text] if _is_single(text) else as_list(text))]


def _is_single(text: str) -> bool:
    """A comma in the name of an object or of an existing file separates nothing."""
    parts = file_and_rest(text)
    return text.startswith(OBJECT) or bool(parts and parts[0].is_file() and "," not in parts[1])


def _sweep(group: str) -> list[str]:
    """One spec for each combination of the options' values."""
    target, options = split_options(group)
    choices = product(*(values.split(",") for values in options.values()))
    return [join_options(target, dict(zip(options, choice, strict=True))) for choice in choices]


def file_and_rest(spec: str) -> tuple[Path, str] | None:
    """`file.py:callable…` as the file and what follows it; None for any other spec."""
    found = re.fullmatch(r"(.+?\.py)(?::(.*))?", spec)
    if not found or spec.startswith(OBJECT):
        return None
    return Path(found[1]).expanduser(), found[2] or ""


def anchored(spec: Any, folder: Path) -> Any:
    """A spec or several with any file looked for in `folder`."""
    if isinstance(spec, list | tuple):
        return tuple(anchored(each, folder) for each in spec)
    parts = file_and_rest(spec) if isinstance(spec, str) else None
    return f"{folder / parts[0]}:{parts[1]}" if parts else spec


def labels(specs: tuple[str, ...]) -> list[str]:
    """The names that outputs show: files lose their folders, unless that makes two alike."""
    short = [_short(spec) for spec in specs]
    return [
        name if short.count(name) == 1 else spec for name, spec in zip(short, specs, strict=True)
    ]


def marked(label: str) -> str:
    """A policy's name in text. `hindsight` is marked, as no real service can run it."""
    return f"{label} (yardstick)" if label.lower() == YARDSTICK else label


def _short(spec: str) -> str:
    parts = file_and_rest(spec)
    return f"{parts[0].name}:{parts[1]}" if parts else spec.removeprefix(OBJECT)
