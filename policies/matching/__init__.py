"""Bipartite matchings of riders to drivers that grow by augmenting paths."""

from .arrays import Floats, Indices
from .graph import Graph, Matching, kernels, prepare

__all__ = ["Floats", "Graph", "Indices", "Matching", "kernels", "prepare"]
