"""Carrying out runs: their identity, the workers and the caches. Start with `evaluation`."""
