"""The graph type, and orders and cycles in it."""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import InputError


@dataclass(frozen=True, eq=False)
class Graph:
    """Named nodes and a list of edges, so that 100,000 nodes need no square matrix.

    Edge k runs from ``names[tails[k]]`` to ``names[heads[k]]``. Where ``directed[k]`` is
    false its direction is open, and the pair is listed once. ``edge_weights`` is None for a
    bare structure.
    """

    names: list[str]
    tails: Ints
    heads: Ints
    directed: Bools
    edge_weights: Floats | None = None

    @classmethod
    def from_matrix(cls, weights: ArrayLike, names: Sequence[str] | None = None) -> Self:
        """The graph with an edge i → j wherever ``weights[i, j]`` is not zero."""
        try:
            matrix: Any = weights if sparse.issparse(weights) else np.asarray(weights, dtype=float)
        except (TypeError, ValueError):
            matrix = np.array(np.nan)
        square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
        if not square or not np.isfinite((edges := edges_in(matrix))[2]).all():
            raise InputError("A graph's matrix must be square and hold finite numbers.")
        size, (tails, heads, values) = matrix.shape[0], edges
        labels = [str(name) for name in (range(size) if names is None else names)]
        if not len(labels) == len(set(labels)) == size:
            raise InputError(f"names must be {size} different names, one for each row.")
        return cls(labels, tails, heads, np.ones(len(tails), bool), values)

    @classmethod
    def from_edges(cls, edges: Iterable[tuple[str, str]], names: Iterable[str] = ()) -> Self:
        """The graph of (source, target) pairs; ``names`` come first, and may be isolated."""
        index = {name: i for i, name in enumerate(dict.fromkeys(map(str, names)))}
        ends = [index.setdefault(str(end), len(index)) for i, j in edges for end in (i, j)]
        pairs = list(dict.fromkeys(zip(ends[::2], ends[1::2], strict=True)))
        tails, heads = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        return cls(list(index), tails, heads, np.ones(len(tails), bool))

    @property
    def weights(self) -> Floats:
        """The d × d matrix whose entry [i, j] is the weight of i → j (1 in a bare structure)."""
        matrix = np.zeros((len(self.names), len(self.names)))
        matrix[self.tails, self.heads] = 1 if self.edge_weights is None else self.edge_weights
        return matrix


def edges_in(matrix: Floats | Bools | sparse.sparray) -> tuple[Ints, Ints, Floats]:
    """The tails, heads and values of a dense or sparse matrix's non-zero cells, row by row."""
    if isinstance(matrix, np.ndarray):
        tails, heads = np.nonzero(matrix)
        return tails, heads, matrix[tails, heads].astype(float)
    tails, heads, values = sparse.find(matrix)
    order = np.lexsort((heads, tails))
    return tails[order].astype(np.int64), heads[order].astype(np.int64), values[order].astype(float)


def parents_in(edges: Bools, child: int) -> tuple[int, ...]:
    return tuple(np.flatnonzero(edges[:, child]).tolist())


def in_order(graph: Graph, order: Ints) -> Graph:
    """The same graph with node ``order[k]`` in place k, and its edges sorted."""
    place = np.argsort(order)
    edges = np.lexsort((place[graph.heads], place[graph.tails]))
    return Graph(
        [graph.names[j] for j in order],
        place[graph.tails[edges]],
        place[graph.heads[edges]],
        graph.directed[edges],
        None if graph.edge_weights is None else graph.edge_weights[edges],
    )


def among(graph: Graph, names: Sequence[str]) -> Graph:
    """The graph on these nodes, in this order. The edges that are left keep their own order."""
    place = {name: j for j, name in enumerate(names)}
    places = np.array([place.get(name, -1) for name in graph.names])
    tails, heads = places[graph.tails], places[graph.heads]
    kept = (tails >= 0) & (heads >= 0)
    weights = None if graph.edge_weights is None else graph.edge_weights[kept]
    return Graph(list(names), tails[kept], heads[kept], graph.directed[kept], weights)


def degrees(graph: Graph) -> Ints:
    return np.bincount(np.concatenate([graph.tails, graph.heads]), minlength=len(graph.names))


def as_dag(graph: Graph) -> Graph:
    """With every open edge directed as it is listed."""
    return replace(graph, directed=np.ones_like(graph.directed))


def pattern(size: int, tails: Ints, heads: Ints) -> sparse.csr_array:
    """The sparse binary adjacency matrix of a list of edges."""
    ends = tails.astype(np.int32), heads.astype(np.int32)  # SciPy's graph routines want 32 bits.
    return sparse.csr_array((np.ones(len(tails), bool), ends), shape=(size, size))


def heights(size: int, tails: Ints, heads: Ints) -> Ints | None:
    """Each node's longest path forward (Definition 1), or None if the graph has a cycle."""
    parents: list[list[int]] = [[] for _ in range(size)]
    for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
        parents[head].append(tail)
    children_left = np.bincount(tails, minlength=size).tolist()
    height = [0] * size
    settled = [node for node in range(size) if not children_left[node]]
    for node in settled:
        for parent in parents[node]:
            height[parent] = max(height[parent], height[node] + 1)
            children_left[parent] -= 1
            if not children_left[parent]:
                settled.append(parent)
    return np.array(height, dtype=np.int64) if len(settled) == size else None


def dag_heights(size: int, tails: Ints, heads: Ints) -> Ints:
    """The same for edges that are known to have no cycle."""
    height = heights(size, tails, heads)
    assert height is not None
    return height


def is_acyclic(matrix: Floats | Bools) -> bool:
    return heights(len(matrix), *np.nonzero(matrix)) is not None


def causal_order(tails: Ints, heads: Ints, priority: Floats) -> Ints:
    """A DAG's nodes, parents first; where there is a choice, the lowest priority goes first."""
    children: list[list[int]] = [[] for _ in priority]
    for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
        children[tail].append(head)
    parents_left, key = np.bincount(heads, minlength=len(priority)).tolist(), priority.tolist()
    ready = sorted((key[node], node) for node, count in enumerate(parents_left) if not count)
    order = []
    while ready:
        order.append(heapq.heappop(ready)[1])
        for child in children[order[-1]]:
            parents_left[child] -= 1
            if not parents_left[child]:
                heapq.heappush(ready, (key[child], child))
    return np.array(order, dtype=np.int64)


def without_cycles(strength: Floats) -> Bools:
    """The edges of positive strength, less the weakest of those on cycles until none is left."""
    tails, heads = np.nonzero(strength > 0)
    weakest_first = np.argsort(strength[tails, heads], kind="stable")
    tails, heads = tails[weakest_first], heads[weakest_first]
    kept = strength > 0
    while len(tails):
        adjacency = pattern(len(strength), tails, heads)
        _, component = csgraph.connected_components(adjacency, connection="strong")
        on_cycle = component[tails] == component[heads]
        tails, heads = tails[on_cycle], heads[on_cycle]
        removed = 1 + len(tails) // 200  # One at a time would take too long in a dense tangle.
        kept[tails[:removed], heads[:removed]] = False
        tails, heads = tails[removed:], heads[removed:]
    return kept
