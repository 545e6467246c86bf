"""Notes on what was read and assumed. A note is text, and a warning is a note of its own type."""

from typing import Self

_PREFIX = "Warning: "


class WarningNote(str):
    """A note that may change what the user concludes. Verdicts and reports repeat it.

    It is a `str`, so it can stand in any list of notes. Test for it with `isinstance`.
    """

    message: str
    """The text without the word "Warning"."""

    def __new__(cls, message: str) -> Self:
        note = super().__new__(cls, _PREFIX + message)
        note.message = message
        return note

    def __getnewargs__(self) -> tuple[str]:
        return (self.message,)
