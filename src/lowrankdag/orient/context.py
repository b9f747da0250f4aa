"""Among equivalent DAGs, the one in which the context has the least to explain.

A condition or an earlier row that acts on x also moves x's effects. With the edge the wrong way
round, it seems to act on both ends.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.graph.core import Graph
from lowrankdag.graph.cpdag import with_reversed
from lowrankdag.orient.reversal import edges_to_reverse

PASSES = 3
REAL_GAIN = 1.0

FamilyCost = Callable[[int, tuple[int, ...]], float]


def parents_of(dag: Graph, child: int) -> tuple[int, ...]:
    return tuple(sorted(dag.tails[dag.heads == child].tolist()))


def cheapest(dag: Graph, settled: Bools, doubtful: Bools, cost: FamilyCost) -> tuple[Graph, Floats]:
    """The DAG, its edges in the same order, and what it would cost to turn each doubtful one."""
    cost, margins = cache(cost), np.zeros(len(settled))
    for _ in range(PASSES):
        before = dag
        for k in np.flatnonzero(doubtful & ~settled):
            reverse = edges_to_reverse(dag, settled, np.arange(len(settled)) == k)
            other = with_reversed(dag, reverse)
            margins[k] = sum(
                cost(child, parents_of(other, child)) - cost(child, parents_of(dag, child))
                for child in np.union1d(dag.tails[reverse], dag.heads[reverse]).tolist()
            )
            if margins[k] < -REAL_GAIN:
                dag, margins[k] = other, -margins[k]
        if dag is before:
            break
    return dag, margins
