"""Which directions a Markov equivalence class settles."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations, compress
from typing import TypeAlias

import numpy as np

from lowrankdag.arrays import Bools
from lowrankdag.graph.core import Graph

Arrow: TypeAlias = tuple[int, int]


class Pattern:
    """A skeleton, and the arrows that it has been given so far."""

    def __init__(self, size: int, edges: Iterable[Arrow]) -> None:
        self.adjacent: list[set[int]] = [set() for _ in range(size)]
        self.parents: list[set[int]] = [set() for _ in range(size)]
        for a, b in edges:
            self.adjacent[a].add(b)
            self.adjacent[b].add(a)

    def direct(self, arrows: Iterable[Arrow]) -> None:
        for a, b in arrows:
            self.parents[b].add(a)

    def has(self, arrows: Iterable[Arrow]) -> Bools:
        return np.array([a in self.parents[b] for a, b in arrows], bool)

    def keep_colliders(self) -> None:
        """A parent is in a collider unless it is adjacent to all the other parents."""
        self.parents = [
            {i for i in given if len(given & self.adjacent[i]) < len(given) - 1}
            for given in self.parents
        ]

    def follow(self, candidates: list[Arrow]) -> None:
        """Add those of these arrows that Meek's rules compel, until no more follow."""
        changed = True
        while changed:
            changed = False
            candidates = [arrow for arrow in candidates if self.is_open(*arrow)]
            for a, b in candidates:
                if self.is_open(a, b) and self._is_compelled(a, b):
                    self.parents[b].add(a)
                    changed = True

    def is_open(self, a: int, b: int) -> bool:
        return a not in self.parents[b] and b not in self.parents[a]

    def _is_compelled(self, a: int, b: int) -> bool:
        parents, adjacent = self.parents, self.adjacent
        if parents[a] - adjacent[b]:  # Rule 1: c → a – b
            return True
        shared = parents[b] & adjacent[a]
        if any(a in parents[c] for c in shared):  # Rule 2: a → c → b
            return True
        beside = [c for c in shared if self.is_open(a, c)]
        if any(e not in adjacent[c] for c, e in combinations(beside, 2)):  # Rule 3
            return True
        return any((parents[c] & adjacent[a]) - adjacent[b] for c in shared)  # Rule 4


def arrows_of(graph: Graph) -> list[Arrow]:
    """Every edge, as it is listed."""
    return list(zip(graph.tails.tolist(), graph.heads.tolist(), strict=True))


def both_ways(edges: Iterable[Arrow]) -> list[Arrow]:
    return [arrow for a, b in edges for arrow in ((a, b), (b, a))]


def cpdag(graph: Graph, known: Bools | None = None) -> Graph:
    """The same edges, directed only where every equivalent DAG agrees.

    ``graph`` is a DAG, or a partly directed graph whose arrows include its colliders.
    ``known`` marks edges whose direction is given; what follows from them is directed too.
    """
    edges = arrows_of(graph)
    pattern = Pattern(len(graph.names), edges)
    pattern.direct(compress(edges, graph.directed))
    pattern.keep_colliders()
    if known is not None:
        pattern.direct(compress(edges, known))
    pattern.follow(both_ways(edges))

    forward, backward = pattern.has(edges), pattern.has((b, a) for a, b in edges)
    return replace(with_reversed(graph, backward), directed=forward | backward)


def with_reversed(graph: Graph, which: Bools) -> Graph:
    """The graph with these edges listed the other way round."""
    tails, heads = graph.tails, graph.heads
    return replace(graph, tails=np.where(which, heads, tails), heads=np.where(which, tails, heads))


def extend_to_dag(directed: Bools, undirected: Bools) -> Bools:
    """Give the open edges directions that make no cycle and, where possible, no new collider.

    This is Dor and Tarsi's algorithm; ``directed`` is acyclic and ``undirected`` symmetric.
    """
    dag, left = directed.copy(), np.ones(len(directed), bool)
    adjacent = directed | directed.T | undirected | np.eye(len(directed), dtype=bool)

    def makes_no_collider(node: int) -> bool:
        return bool(adjacent[np.ix_(undirected[node] & left, adjacent[node] & left)].all())

    while left.any():
        sinks = np.flatnonzero(left & ~directed[:, left].any(axis=1)).tolist()
        sink = next(filter(makes_no_collider, sinks), sinks[0])
        left[sink] = False
        dag[:, sink] |= undirected[sink] & left
    return dag
