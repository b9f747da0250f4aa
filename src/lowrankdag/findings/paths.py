"""Total effects in a linear model, and their range over its equivalence class (IDA)."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.graph.core import Graph, dag_heights
from lowrankdag.graph.cpdag import Pattern, arrows_of

MOST_PARENT_SETS = 5000


class Paths:
    """Sums over the paths of a DAG of the products of their weights, with no square matrix."""

    def __init__(self, dag: Graph) -> None:
        self._dag, size = dag, len(dag.names)
        height = dag_heights(size, dag.tails, dag.heads)
        edges, order = arrows_of(dag), np.argsort(height[dag.heads], kind="stable").tolist()
        self._backward = [(k, *edges[k]) for k in order]
        self._place = np.argsort(np.argsort(-height, kind="stable"))

    def solver(self, weights: Floats) -> "Totals":
        tails, heads = self._place[self._dag.tails], self._place[self._dag.heads]
        shape = (len(self._place),) * 2
        system = sparse.eye_array(shape[0]) - sparse.csc_array((weights, (tails, heads)), shape)
        return Totals(sparse.csc_matrix(system), self._place)

    def crossing(self, edges: Bools, node: int) -> Bools:
        """The nodes that have a path to this one through any of these edges."""
        reaching, crossed, marked = {node}, [False] * len(self._place), edges.tolist()
        for k, tail, head in self._backward:
            if head in reaching:
                reaching.add(tail)
                crossed[tail] |= marked[k] or crossed[head]
        return np.array(crossed, bool)


class Totals:
    def __init__(self, system: sparse.csc_matrix, place: Ints) -> None:
        # The matrix is triangular, so with no pivoting its factors are itself.
        self._factors = splu(system, permc_spec="NATURAL", diag_pivot_thresh=0)
        self._place = place
        self.reaching = lru_cache(2000)(self._reaching)

    def on(self, node: int) -> Floats:
        """Every node's total effect on this one: a column of (I − W)⁻¹."""
        unit = np.zeros(len(self._place))
        unit[self._place[node]] = 1
        return self._factors.solve(unit)[self._place]

    def _reaching(self, node: int) -> tuple[Ints, Floats]:
        """The same, without its zeros."""
        column = self.on(node)
        nodes = np.flatnonzero(column != 0)
        return nodes, column[nodes]


class Alternatives:
    """The parents that a node has in the DAGs that differ from one only in its open edges."""

    def __init__(self, graph: Graph) -> None:
        edges = arrows_of(graph)
        self._pattern = Pattern(len(graph.names), edges)
        self._pattern.direct(e for e, arrow in zip(edges, graph.directed, strict=True) if arrow)
        self._listed = set(edges)

    def open_neighbours(self, node: int) -> list[int]:
        return sorted(k for k in self._pattern.adjacent[node] if self._pattern.is_open(k, node))

    def parent_sets(self, node: int) -> list[list[int]] | None:
        """None if they are too many. This is Fang and He's local rule, which allows knowledge:
        no new collider at the node, and no directed triangle through it."""
        parents, free = self._pattern.parents, self.open_neighbours(node)
        cliques = list(islice(self._cliques(node, [], free), MOST_PARENT_SETS + 1))
        if len(cliques) > MOST_PARENT_SETS:
            return None
        neighbours = set(free)
        return [
            [*sorted(parents[node]), *chosen]
            for chosen in cliques
            if all(parents[k] & neighbours <= set(chosen) for k in chosen)
        ]

    def _cliques(self, node: int, chosen: list[int], free: Sequence[int]) -> Iterator[list[int]]:
        yield chosen
        for place, k in enumerate(free):
            near, listed = self._pattern.adjacent[k], (k, node) in self._listed
            # Two parents of a collider that was too weak to draw may still be parents together.
            rest = [
                other
                for other in free[place + 1 :]
                if other in near or (listed and (other, node) in self._listed)
            ]
            yield from self._cliques(node, [*chosen, k], rest)


def adjusted_effect(
    totals: Totals, noise: Floats, cause: int, parents: Sequence[int], effect: int
) -> float:
    """The slope of ``effect`` on ``cause`` given these parents, in the model's own covariance."""
    if effect in parents:
        return 0.0
    # Each variable is a sum of independent noises, so those noises can stand for the rows.
    columns = [totals.reaching(k) for k in (cause, *parents, effect)]
    noises = np.unique(np.concatenate([nodes for nodes, _ in columns]))
    rows = np.zeros((len(noises), len(columns)))
    for k, (nodes, effects) in enumerate(columns):
        rows[np.searchsorted(noises, nodes), k] = effects * noise[nodes]
    return float(np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0][0])
