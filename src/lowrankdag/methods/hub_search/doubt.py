"""Where a graph may be wrong, so that the search spends its effort there."""

from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Bools
from lowrankdag.methods.hub_search.objective import Candidate

SURE = 3.0  # An edge that pays its penalty so many times over is no patch for a wrong order.
WIDESPREAD = 0.3  # Of the nodes.
MOST_PARENTS = 0.75


class Doubt(NamedTuple):
    edges: Bools  # Worth reversing.
    nodes: Bools  # Worth beginning again.
    degree: float  # From 0 to 1.


def doubt_of(candidate: Candidate, penalty: float, tangle: int) -> Doubt:
    """A wrong order shows in edges that are near a tie, and in triangles: the ends of an edge
    that points the wrong way need each other's parents. ``tangle`` in common are a sign."""
    edges, weak = candidate.edges, candidate.lr_statistics < SURE * penalty
    matrix = edges.matrix.astype(np.int32)
    counts = (matrix.T @ matrix).multiply(matrix).tocoo()
    common, cells = np.zeros(len(weak)), counts.col.astype(np.int64) * edges.size + counts.row
    common[np.searchsorted(edges.cells, cells)] = counts.data
    others = edges.parents[edges.heads] - 1
    tangled = edges.only(common >= np.maximum(tangle, MOST_PARENTS * others)).ends
    nodes = edges.only(weak | tangled[edges.tails] | tangled[edges.heads]).ends
    degree = 1.0 if tangled.any() else min(nodes.mean() / WIDESPREAD, 1)
    return Doubt(weak | (common > 0), nodes, degree)
