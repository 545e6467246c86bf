"""`own_source` under the name by which `studies` imports it."""

from ..execution.identity import own_source

__all__ = ["own_source"]
