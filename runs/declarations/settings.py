"""What a feature declares its settings with. `--help` imports this, so it must stay light."""

from pydantic import BaseModel

from ...scenarios.readers.options import ReadOptions, Setting


class SettingGroup(BaseModel):
    """The settings of one feature. Each field is annotated with a `Setting`."""

    model_config = ReadOptions.model_config


class PairsSetting(Setting):
    """A setting whose value is pairs of a name and a value, such as `wheelchair=0.05`."""
