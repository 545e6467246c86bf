"""The features of the engine. To add one, write a `Feature` and list it here."""

from typing import NamedTuple, Self

from ..answers import CheckedPlugin
from ..dispatcher import Dispatcher
from .declining import Declining
from .needs import Needs
from .sharing import Sharing


class Features(NamedTuple):
    """All features of a run, in the order of their log columns."""

    needs: Needs
    sharing: Sharing
    declining: Declining

    @classmethod
    def of(cls, dispatcher: Dispatcher, accept: CheckedPlugin | None) -> Self:
        needs = Needs(dispatcher.city)
        return cls(needs, Sharing(dispatcher, needs), Declining(dispatcher.city, accept))
