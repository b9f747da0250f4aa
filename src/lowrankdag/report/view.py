"""Which variables are hubs, and which ones the page and the pictures start from."""

import heapq
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.findings.core import Findings, links_of
from lowrankdag.findings.edges import EdgeFacts, edge_facts
from lowrankdag.findings.links import Link
from lowrankdag.graph.core import Graph, dag_heights, degrees, pattern
from lowrankdag.graph.cpdag import arrows_of

WHOLE_UP_TO = 60  # Variables with edges.
MAX_EDGES = 150
MAX_HUBS, HUBS_DRAWN, NEIGHBOURS_DRAWN = 20, 8, 3
CAUSES_DRAWN, EFFECTS_DRAWN = 24, 5


class Busy(NamedTuple):
    """A variable with many edges. The rank's cover, which ``Result.hubs`` lists, is another set."""

    node: int
    causes: int
    effects: int
    open: int

    @property
    def description(self) -> str:
        counts = zip(self[1:], ("cause", "effect", "open edge"), strict=True)
        return ", ".join(f"{n:,} {noun}{'s' * (n > 1)}" for n, noun in counts if n)


class Drawing(NamedTuple):
    """The graph's edges, and then the lagged and shared links, which may make loops."""

    links: list[Link]
    facts: EdgeFacts
    graph: Graph
    backward: Bools  # The links that must be laid out the other way, for there to be no loop.

    @property
    def layout_ends(self) -> Ints:
        ends = np.array([self.graph.tails, self.graph.heads])
        return np.where(self.backward, ends[::-1], ends)


def drawing_of(found: Findings) -> Drawing:
    links, facts = (
        links_of(found, "instant", "lagged", "shared"),
        edge_facts(found, "lagged", "shared"),
    )
    kept = [k for k, link in enumerate(links) if link.source != link.target]
    links, place = [links[k] for k in kept], {it: j for j, it in enumerate(found.names)}
    size = len(place)
    facts = EdgeFacts._make(
        [it[k] for k in kept] if isinstance(it, list) else it[kept] for it in facts
    )
    ends = [(place[link.source], place[link.target]) for link in links]
    tails, heads = np.array(ends, np.int64).reshape(-1, 2).T
    loop = csgraph.connected_components(pattern(size, tails, heads), connection="strong")[1]
    height = dag_heights(size, found.graph.tails, found.graph.heads) * size - np.arange(size)
    directed = np.array([it.directed and it.kind != "shared" for it in links], bool)
    graph = Graph(found.names, tails, heads, directed)
    return Drawing(
        links, facts, graph, (loop[tails] == loop[heads]) & (height[tails] < height[heads])
    )


def focus_of(found: Findings) -> str | None:
    return found.options.get("focus")


def busiest(graph: Graph) -> list[Busy]:
    """Those with at least four edges, and half as many again as is usual."""
    degree, size = degrees(graph), len(graph.names)
    least = max(4, 1.5 * degree.sum() / max(np.count_nonzero(degree), 1))
    nodes = np.flatnonzero(degree >= least).tolist()
    nodes.sort(key=lambda j: (-degree[j], graph.names[j]))
    causes, effects = (
        np.bincount(end[graph.directed], minlength=size) for end in (graph.heads, graph.tails)
    )
    counts = np.column_stack([causes, effects, degree - causes - effects])
    return [Busy(j, *counts[j].tolist()) for j in nodes[:MAX_HUBS]]


def opening_nodes(found: Findings, graph: Graph, strength: Floats) -> list[int]:
    """All of a small graph; of a large one, the focus's strongest paths, or else the hubs."""
    degree = degrees(graph)
    focus = [graph.names.index(name)] if (name := focus_of(found)) is not None else []
    if len(degree) <= WHOLE_UP_TO:
        return list(range(len(degree)))
    if np.count_nonzero(degree) <= WHOLE_UP_TO:
        return sorted({*np.flatnonzero(degree).tolist(), *focus})

    near: list[list[tuple[float, int, bool]]] = [[] for _ in degree]
    sizes = np.nan_to_num(strength, nan=0.5).tolist()
    for (tail, head), size, arrow in zip(arrows_of(graph), sizes, graph.directed, strict=True):
        near[head].append((size, tail, True))
        near[tail].append((size, head, not arrow))

    def strongest(node: int, count: int) -> list[int]:
        return [other for _, other, _ in heapq.nlargest(count, near[node])]

    if not focus:
        hubs = np.argsort(-degree, kind="stable")[:HUBS_DRAWN].tolist()
        return sorted({*hubs, *(j for hub in hubs for j in strongest(hub, NEIGHBOURS_DRAWN))})
    taken, queue = set[int](), [(-1.0, focus[0])]
    while queue and len(taken) <= CAUSES_DRAWN:
        reach, node = heapq.heappop(queue)
        if node not in taken:
            taken.add(node)
            for size, other, is_cause in near[node]:
                if is_cause:
                    heapq.heappush(queue, (reach * min(size, 0.9), other))
    return sorted({*taken, *strongest(focus[0], EFFECTS_DRAWN)})


def around(drawing: Drawing, nodes: list[int]) -> list[int]:
    """These, and the neighbours of the first few, which stayed as they were."""
    tails, heads, first = drawing.graph.tails, drawing.graph.heads, nodes[:EFFECTS_DRAWN]
    touching = np.flatnonzero(np.isin(tails, first) | np.isin(heads, first))
    near = touching[np.argsort(-drawing.facts.strength[touching], kind="stable")[:CAUSES_DRAWN]]
    return sorted({*nodes, *tails[near].tolist(), *heads[near].tolist()})


def edges_among(graph: Graph, nodes: list[int], strength: Floats) -> Ints:
    """The strongest, if they are too many to follow by eye."""
    edges = np.flatnonzero(np.isin(graph.tails, nodes) & np.isin(graph.heads, nodes))
    return edges[np.argsort(-strength[edges], kind="stable")[:MAX_EDGES]]
