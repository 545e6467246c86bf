"""A setting in words, as `--help`, `help()` and the manual show it."""

import inspect
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # `hailsim --help` must not wait for pydantic.
    from ...scenarios.readers.options import ReadOptions


def in_order(model: "type[ReadOptions]") -> dict[str, Any]:
    """A model's settings: its own first, then those of each class that it inherits from."""
    declared = model.declared()
    names = [name for owner in model.__mro__ for name in inspect.get_annotations(owner)]
    return {name: declared[name] for name in names if name in declared}


def shown_default(model: "type[ReadOptions]", name: str) -> str:
    """A setting's default as a user would type it, or in words."""
    setting = model.declared()[name]
    if setting.real is not None:
        return f"{_as_typed(setting.real)}; textbook: {_as_typed(setting.textbook)}"
    return setting.default or _as_typed(model().model_dump(mode="json")[name])


def _as_typed(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, list):
        return ",".join(map(str, value))
    return "" if value is None else str(value)


def meaning(model: "type[ReadOptions]", name: str) -> str:
    """A setting's help, on one line."""
    return " ".join(str(model.model_fields[name].description).split())
