"""Assignments in which each row lists the few columns that it could take, or goes without."""

from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from .graph import Floats, Indices

_Policy = TypeVar("_Policy", bound=Callable[..., object])


class Options(NamedTuple):
    """Some rows: the columns that each could take, at what cost, and the cost of taking none."""

    columns: Indices
    costs: Floats
    without: Floats
    allowed: NDArray[np.bool_]


class Assignment(NamedTuple):
    """The cheapest choice, with the dual prices that prove it so."""

    column_of: Indices
    """−1 for a row that goes without."""
    pays: Floats
    """What each row adds to the total."""
    prices: Floats
    """What the loss of each column would add to it, at least."""


def cheapest(blocks: Sequence[Options], width: int) -> Assignment:
    """The least total cost for the rows of all blocks, no two of which take the same column."""
    counts = np.concatenate([[0], *(block.allowed.sum(axis=1) for block in blocks)])
    return Assignment(
        *_search()(
            counts.cumsum().astype(np.intp),
            np.concatenate([block.columns[block.allowed] for block in blocks]),
            np.concatenate([block.costs[block.allowed] for block in blocks]),
            np.concatenate([block.without for block in blocks]),
            width,
        )
    )


def nearest_of(points: Floats, to: Floats, count: int) -> Indices:
    """For each row of `to`, the indices of the `count` nearest points, or of all."""
    if len(points) <= count or not len(to):
        return np.tile(np.arange(min(len(points), count)), (len(to), 1))
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    return np.asarray(tree.query(to, count)[1], np.intp).reshape(len(to), count)


@cache
def _search() -> Callable[..., tuple[Indices, Floats, Floats]]:
    """Loaded on first use, so that other policies never import Numba."""
    return import_module(".sparse", __package__).assign  # type: ignore[no-any-return]


def prepare_sparse(policy: _Policy) -> _Policy:
    """Have the search compiled before a run of this policy starts its clock."""
    vars(policy)["_hailsim_prepare"] = _search
    return policy
