"""The small types that features declare themselves with, and that results are built from."""
