"""Bipartite matchings of riders to drivers that grow by augmenting paths."""

from .graph import Floats, Graph, Indices, Matching, kernels, prepare
from .listed import Assignment, Options, cheapest, nearest_of, prepare_sparse

__all__ = [
    "Assignment",
    "Floats",
    "Graph",
    "Indices",
    "Matching",
    "Options",
    "cheapest",
    "kernels",
    "nearest_of",
    "prepare",
    "prepare_sparse",
]
