"""The error for input that cannot be used."""


class DataError(ValueError):
    """A file or table that cannot be used. The message names the cause and the cure."""
