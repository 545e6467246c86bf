"""Shared rides: cars with several seats, in which a rider may be taken on a detour."""
