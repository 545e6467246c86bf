"""The features of the engine. To add one, write a `Feature` and list it here."""

from typing import NamedTuple, Self

from ..answers import CheckedPlugin
from ..dispatcher import Dispatcher
from .declining import Declining
from .needs import Needs
from .rematching import Rematching
from .sharing import Sharing


class Features(NamedTuple):
    """All features of a run, in the order of their log columns."""

    needs: Needs
    sharing: Sharing
    declining: Declining
    rematching: Rematching

    @classmethod
    def of(cls, dispatcher: Dispatcher, accept: CheckedPlugin | None) -> Self:
        needs = Needs(dispatcher.city)
        return cls(
            needs=needs,
            sharing=Sharing(dispatcher, needs),
            declining=Declining(dispatcher.city, accept),
            rematching=Rematching(dispatcher),
        )
