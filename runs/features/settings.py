"""The settings of all features, which `Settings` inherits."""

from .needs.settings import NeedsSettings
from .rematching.settings import RematchingSettings
from .sharing.settings import SharingSettings


class FeatureSettings(RematchingSettings, NeedsSettings, SharingSettings):
    """`--help` and the manual list them in this order."""
