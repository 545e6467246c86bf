"""The error for input that cannot be used, and the wording of such errors."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

Model = TypeVar("Model", bound=BaseModel)

_MOST_FAULTS = 3


class DataError(ValueError):
    """A file or table that cannot be used. The message names the cause and the cure."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A suggestion with a leading space, or nothing when no known word is close."""
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower, n=1, cutoff=0.65)
    return f" Did you mean '{by_lower[close[0]]}'?" if close else ""


def validated(
    model_class: type[Model], values: Mapping[str, Any], error: type[Exception], where: str = ""
) -> Model:
    """Build a model, or raise `error` with a message that names each faulty key and value."""
    try:
        return model_class.model_validate(dict(values))
    except ValidationError as failure:
        # A union reports one fault for each of its members; the first is enough.
        faults: dict[object, str] = {}
        for fault in failure.errors():
            faults.setdefault(fault["loc"][:1], _describe_fault(fault, model_class))
        message = " ".join(list(faults.values())[:_MOST_FAULTS])
        raise error(f"{where}: {message}" if where else message) from None


def _describe_fault(fault: Mapping[str, Any], model_class: type[BaseModel]) -> str:
    key = str(fault["loc"][0]) if fault["loc"] else ""
    if fault["type"] == "extra_forbidden":
        known = list(model_class.model_fields)
        hint = did_you_mean(key, known) or f" The settings are: {', '.join(known)}."
        return f"Unknown setting '{fault['loc'][-1]}'.{hint}"
    if fault["type"] == "missing":
        return f"The setting '{key}' is missing."
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    reason = "give on or off" if fault["type"] == "bool_parsing" else reason
    reason = reason if reason.endswith((".", "?")) else f"{reason}."
    if not key:
        return str(reason)
    value = repr(fault["input"])
    return f"{key} = {value if len(value) <= 80 else value[:77] + '...'} cannot be used: {reason}"
