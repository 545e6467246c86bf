"""Bipartite matchings of riders to drivers that grow by augmenting paths.

- `graph` matches on a whole matrix of costs. Its loops are in `compiled`.
- `listed` matches on a few listed pairs for each rider. Its loop is in `sparse`.
- `inserting` is the loop behind `Routes.insertions`.
- `compiling` and `loading` compile those loops with Numba, when they are first needed.
"""

from .graph import Floats, Graph, Indices, Matching
from .listed import (
    Assignment,
    Listing,
    Options,
    cheapest,
    cheapest_of_all,
    nearest_of,
)
from .loading import kernels, uses

__all__ = [
    "Assignment",
    "Floats",
    "Graph",
    "Indices",
    "Listing",
    "Matching",
    "Options",
    "cheapest",
    "cheapest_of_all",
    "kernels",
    "nearest_of",
    "uses",
]
