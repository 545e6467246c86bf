"""Carrying out runs: their names, the workers and the disk cache."""
