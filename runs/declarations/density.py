"""How thin the demand is around each rider. It follows from the requests alone."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ...scenarios.readers.plane import Floats

_NEIGHBOUR = 8
# For speed on a large city's day, neighbours are sought among a sample of the riders, and once
# for all the riders in a small square.
_MOST_NEIGHBOURS = 4000
_SQUARE_M = 50.0


def density_ranks(origins_m: Floats) -> Floats:
    """For each rider, the share of the riders who start where demand is thinner.

    Demand is the thinner, the further it is to the eighth nearest other request.
    """
    count = len(origins_m)
    if not count:
        return np.empty(0)
    # Riders come in order of time. A fixed shuffle keeps the time out of the sample and the ties.
    shuffled = np.random.default_rng(0).permutation(count)
    east, north = np.round(origins_m[shuffled] / _SQUARE_M).T
    square_of_rider, squares = pd.factorize(east + 1j * north)
    centres = np.column_stack([squares.real, squares.imag])
    sample = centres[square_of_rider[:_MOST_NEIGHBOURS]]
    distances, _ = KDTree(sample).query(centres, k=[min(_NEIGHBOUR + 1, len(sample))])

    # Where many riders share one point, as a zone's centre, their number decides.
    riders_in_square = np.bincount(square_of_rider)[square_of_rider]
    thinnest_first = np.lexsort((riders_in_square, -np.ravel(distances)[square_of_rider]))
    ranks = np.empty(count)
    ranks[shuffled[thinnest_first]] = np.arange(count) / count
    return ranks
