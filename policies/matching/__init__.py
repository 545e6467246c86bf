"""Bipartite matchings of riders to drivers that grow by augmenting paths."""

from .graph import Floats, Graph, Indices, Matching, kernels, prepare

__all__ = ["Floats", "Graph", "Indices", "Matching", "kernels", "prepare"]
