"""The settings of all features, which `Settings` inherits."""

from .needs.settings import NeedsSettings
from .sharing.settings import SharingSettings


class FeatureSettings(NeedsSettings, SharingSettings):
    """`--help` and the manual list them in this order."""
