"""The setting of re-matching."""

import math
from typing import Annotated

from ....scenarios.readers.options import Setting
from ...declarations.settings import SettingGroup
from ...declarations.values import TimeOrOff


class RematchingSettings(SettingGroup):
    rematch: Annotated[TimeOrOff, Setting("TIME", group="The service", kind="lever")] = math.inf
    """Change a rider's car before the pickup when that saves at least this much, such as 30s."""
