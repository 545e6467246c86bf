"""The settings of shared rides."""

from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ....scenarios.readers.options import Setting
from ...declarations.settings import SettingGroup
from ...declarations.values import Seconds, share_or_column

_setting = partial(Setting, group="Shared rides")


def _number_as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int) else value


class SharingSettings(SettingGroup):
    seats: Annotated[int, Field(ge=1, le=100), _setting("N", kind="lever")] = 1
    """With more than one, a policy such as pool may have riders share a car."""
    max_detour: Annotated[Seconds, _setting("TIME", kind="lever")] = 300.0
    """The most by which sharing may lengthen a ride, or put off a pickup."""
    party: Annotated[
        Annotated[str, BeforeValidator(_number_as_text)] | None,
        _setting("COLUMN", "a column such as passenger_count, else 1"),
    ] = None
    """The column of party sizes, or one size for all."""
    willing: Annotated[
        Annotated[float | str, BeforeValidator(share_or_column)] | None,
        _setting("SHARE", "a column such as shared_request_flag, else all"),
    ] = None
    """The share of riders who will share, or the column that says so."""
