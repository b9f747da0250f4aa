"""Which directions a Markov equivalence class settles."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from lowrankdag.arrays import Bools
from lowrankdag.graph.core import Graph


def cpdag(graph: Graph, known: Bools | None = None) -> Graph:
    """The same edges, directed only where every equivalent DAG agrees.

    ``graph`` is a DAG, or a partly directed graph whose arrows include its colliders.
    ``known`` marks edges whose direction is given; what follows from them is directed too.
    """
    edges = list(zip(graph.tails.tolist(), graph.heads.tolist(), strict=True))
    adjacent: list[set[int]] = [set() for _ in graph.names]
    arrows_from: list[set[int]] = [set() for _ in graph.names]
    for (tail, head), directed in zip(edges, graph.directed, strict=True):
        adjacent[tail].add(head)
        adjacent[head].add(tail)
        if directed:
            arrows_from[head].add(tail)

    # A parent is in a collider unless it is adjacent to all the other parents.
    parents = [{i for i in given if len(given - adjacent[i]) > 1} for given in arrows_from]
    for k in np.flatnonzero(known) if known is not None else ():
        parents[edges[k][1]].add(edges[k][0])
    _apply_meek_rules(edges, adjacent, parents)

    forward = np.array([tail in parents[head] for tail, head in edges], dtype=bool)
    backward = np.array([head in parents[tail] for tail, head in edges], dtype=bool)
    return replace(
        graph,
        tails=np.where(backward, graph.heads, graph.tails),
        heads=np.where(backward, graph.tails, graph.heads),
        directed=forward | backward,
    )


def _apply_meek_rules(
    edges: list[tuple[int, int]], adjacent: list[set[int]], parents: list[set[int]]
) -> None:
    def is_open(a: int, b: int) -> bool:
        return a not in parents[b] and b not in parents[a]

    def is_compelled(a: int, b: int) -> bool:
        if parents[a] - adjacent[b]:  # Rule 1: c → a – b
            return True
        shared = parents[b] & adjacent[a]
        if any(a in parents[c] for c in shared):  # Rule 2: a → c → b
            return True
        beside = [c for c in shared if is_open(a, c)]
        if any(e not in adjacent[c] for c, e in combinations(beside, 2)):  # Rule 3
            return True
        return any((parents[c] & adjacent[a]) - adjacent[b] for c in shared)  # Rule 4

    changed = True
    while changed:
        changed = False
        edges = [edge for edge in edges if is_open(*edge)]
        for tail, head in edges:
            for a, b in ((tail, head), (head, tail)):
                if is_open(a, b) and is_compelled(a, b):
                    parents[b].add(a)
                    changed = True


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
