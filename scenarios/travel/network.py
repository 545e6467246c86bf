"""A road network, cleaned so that every node can reach every other."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..readers.plane import Floats

Ints = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes at `xy`, in metres, and directed edges from node `tail` to node `head`.

    The edges are sorted by tail and then head, with at most one for each pair of nodes.
    """

    xy: Floats
    tail: Ints
    head: Ints
    cost: Floats
    """What routes minimise: seconds, or metres where all roads have one speed."""
    metres: Floats

    @classmethod
    def clean(cls, xy: Floats, tail: Ints, head: Ints, cost: Floats, metres: Floats) -> Self:
        """The largest strongly connected part, without loops. Of parallel edges, the cheapest."""
        inside = largest_part(len(xy), tail, head)
        edges = np.lexsort((metres, cost, head, tail))
        edges = edges[(inside[tail] & inside[head] & (tail != head))[edges]]
        _, first = np.unique(pair_keys(tail[edges], head[edges], len(xy)), return_index=True)
        edges = edges[first]
        number = np.cumsum(inside) - 1
        return cls(xy[inside], number[tail[edges]], number[head[edges]], cost[edges], metres[edges])

    @cached_property
    def digest(self) -> str:
        return digest_of(self.xy, self.tail, self.head, self.cost, self.metres)

    # Networks are equal by content, so that an unpickled copy finds the cached shortest paths.
    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and other.digest == self.digest


def digest_of(*arrays: NDArray[np.generic]) -> str:
    """A short fingerprint of arrays of numbers."""
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


def pair_keys(tail: Ints, head: Ints, nodes: int) -> NDArray[np.int64]:
    """One number for each ordered pair of nodes."""
    return tail.astype(np.int64) * nodes + head


def largest_part(nodes: int, tail: Ints, head: Ints) -> NDArray[np.bool_]:
    """Which nodes form the largest set in which each can reach each other."""
    links = coo_array((np.ones(len(tail)), (tail, head)), shape=(nodes, nodes))
    _, part = connected_components(links.tocsr(), connection="strong")
    inside: NDArray[np.bool_] = part == np.bincount(part).argmax()
    return inside
