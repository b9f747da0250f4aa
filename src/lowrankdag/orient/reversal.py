"""A DAG that has some edges of another turned round, and is otherwise as like it as can be."""

import heapq

import numpy as np
from scipy.sparse import csgraph

from lowrankdag.arrays import Bools
from lowrankdag.graph.core import Graph, dag_heights, pattern
from lowrankdag.graph.cpdag import arrows_of, with_reversed


def on_cycles(dag: Graph, forward: Bools, backward: Bools) -> Bools:
    """The backward arrows that close a cycle of arrows. Without them there is none."""
    graph, arrows = with_reversed(dag, backward), forward | backward
    adjacency = pattern(len(dag.names), graph.tails[arrows], graph.heads[arrows])
    _, component = csgraph.connected_components(adjacency, connection="strong")
    return backward & (component[dag.tails] == component[dag.heads])


def edges_to_reverse(dag: Graph, forward: Bools, backward: Bools) -> Bools:
    """The backward arrows, and the open edges that must follow them round.

    Sinks are taken off in the DAG's own order, as in Dor and Tarsi's algorithm. One that would
    become a new collider waits for as long as there is another.
    """
    size = len(dag.names)
    height = dag_heights(size, dag.tails, dag.heads)
    near: list[set[int]] = [set() for _ in range(size)]
    effects: list[set[int]] = [set() for _ in range(size)]
    open_children: list[set[int]] = [set() for _ in range(size)]
    for (tail, head), ahead, back in zip(arrows_of(dag), forward, backward, strict=True):
        near[tail].add(head)
        near[head].add(tail)
        if back:
            effects[head].add(tail)
        else:
            (effects if ahead else open_children)[tail].add(head)

    def makes_collider(node: int) -> bool:
        return any(len(near[node] - near[child]) > 1 for child in open_children[node])

    taken, count = np.full(size, -1), 0
    queue = sorted((False, int(height[node]), node) for node in range(size))
    while queue:
        has_waited, level, node = heapq.heappop(queue)
        if taken[node] >= 0 or effects[node]:
            continue
        if not has_waited and makes_collider(node):
            heapq.heappush(queue, (True, level, node))
            continue
        taken[node], count = count, count + 1
        for other in near[node]:
            for remaining in (near, effects, open_children):
                remaining[other].discard(node)
            heapq.heappush(queue, (False, int(height[other]), other))
    return taken[dag.tails] < taken[dag.heads]
