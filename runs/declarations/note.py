"""A finding or a warning as data, which is put into words only when it is shown."""

from collections.abc import Callable
from typing import Protocol

MetricNames = Callable[[str], str]
"""Gives a metric's name for a sentence. The console says "p99 wait", a report "worst-1% wait"."""


class Note(Protocol):
    """Each kind of note is a frozen dataclass of its facts, with this one method."""

    def sentence(self, name: MetricNames) -> str:
        """The note in words, with `name` for any metric that it mentions."""
