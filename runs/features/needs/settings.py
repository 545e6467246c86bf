"""The settings of needs."""

from functools import partial
from typing import Annotated

from ....scenarios.readers.errors import did_you_mean
from ...declarations.errors import SettingsError
from ...declarations.settings import PairsSetting, SettingGroup
from ...declarations.values import Shares, SharesOrColumns, TimesByName

_setting = partial(PairsSetting, group="Riders with needs", repeats=True)


class NeedsSettings(SettingGroup):
    vehicles: Annotated[Shares, _setting("NAME=SHARE", kind="resource")] = ()
    """Equip a share of the fleet, as in wheelchair=0.05."""
    needs: Annotated[SharesOrColumns, _setting("NAME=SHARE")] = ()
    """Give a share of the riders a need, as in wheelchair=0.01, or take it from a column, as in
    wheelchair=wav_request_flag."""
    extra_boarding: Annotated[TimesByName, _setting("NAME=TIME")] = ()
    """How much longer boarding takes with a need, as in wheelchair=3m."""

    def check_needs(self) -> None:
        """Refuse a need that no car is equipped for, and a boarding time for an unknown need.

        This is no validator, because `--vary` may supply any of the three settings later.
        """
        needs = list(dict(self.needs))
        _require_known(needs, "--needs", list(dict(self.vehicles)), "--vehicles")
        _require_known(list(dict(self.extra_boarding)), "--extra-boarding", needs, "--needs")


def _require_known(names: list[str], flag: str, known: list[str], other_flag: str) -> None:
    for name in names:
        if name not in known:
            raise SettingsError(
                f"{flag} names {name}, and {other_flag} does not.{did_you_mean(name, known)} "
                f"Give {other_flag} {name}=0.05, or another share."
            )
