"""What a graph's structure says about the rank of its weights (Section III of the paper)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.graph.core import Graph, heights, pattern

MAX_MARRIAGES = 3 * 10**7


@dataclass(frozen=True)
class Hub:
    """A member of a minimum head-tail vertex cover."""

    name: str
    role: str  # "tail" covers the edges that leave the node, "head" those that enter it.
    edges: int


@dataclass(frozen=True)
class RankBounds:
    """The range of ranks over all weightings of a graph; None where a theorem does not apply."""

    nodes: int
    edges: int
    skeleton_bound: int  # Theorem 4
    max_rank: int | None = None  # Theorem 2
    hubs: tuple[Hub, ...] = ()
    height: int | None = None
    layer_sizes: tuple[int, ...] | None = None  # Nodes of height 0, 1, ...
    min_rank_lower_bound: int | None = None  # Theorem 1
    upper_bounds: tuple[int, int, int] | None = None  # Theorem 3, line by line
    non_leaves: int | None = None  # Theorem 3
    non_roots: int | None = None  # Theorem 3
    moral_bound: int | None = None  # Theorem 4


def bounds_on_rank(graph: Graph, undirected: bool = False) -> RankBounds:
    """Every bound that applies: all for a DAG, Theorems 2 and 4 for a graph with cycles.

    With ``undirected``, the graph is a skeleton or a moral graph, and only Theorem 4 is left.
    """
    size, tails, heads = len(graph.names), graph.tails, graph.heads
    adjacency = pattern(size, tails, heads)
    skeleton_bound = max_rank(adjacency + adjacency.T)
    if undirected:
        return RankBounds(size, len(tails), skeleton_bound)
    hubs = find_hubs(graph)
    height = heights(size, tails, heads)
    if height is None:
        return RankBounds(size, len(tails), skeleton_bound, len(hubs), hubs)
    return RankBounds(
        nodes=size,
        edges=len(tails),
        skeleton_bound=skeleton_bound,
        max_rank=len(hubs),
        hubs=hubs,
        height=int(height.max(initial=0)),
        layer_sizes=tuple(np.bincount(height).tolist()),
        min_rank_lower_bound=_lower_bound(height, tails, heads),
        upper_bounds=_upper_bounds(height, tails, heads),
        non_leaves=len(np.unique(tails)),
        non_roots=len(np.unique(heads)),
        moral_bound=_moral_bound(size, tails, heads),
    )


def max_rank(matrix: sparse.csr_array | Floats | Bools) -> int:
    """Theorem 2: the most non-zero entries of which no two share a row or a column."""
    return int((_head_matched_to_tail(sparse.csr_array(matrix)) >= 0).sum())


def max_rank_of(graph: Graph) -> int:
    return max_rank(pattern(len(graph.names), graph.tails, graph.heads))


def minimum_cover(adjacency: sparse.csr_array) -> tuple[Ints, Ints]:
    """The tails and the heads of a minimum head-tail vertex cover, by König's construction."""
    size = adjacency.shape[0]
    head_of = _head_matched_to_tail(adjacency)
    matched, free = np.flatnonzero(head_of >= 0), np.flatnonzero(head_of < 0)
    tails, heads = adjacency.nonzero()
    # Alternating paths from the free tails; node i is i as a tail and size + i as a head.
    origin = 2 * size
    paths = pattern(
        origin + 1,
        np.concatenate([np.full(len(free), origin), tails, size + head_of[matched]]),
        np.concatenate([free, size + heads, matched]),
    )
    reached = np.zeros(origin + 1, bool)
    reached[csgraph.breadth_first_order(paths, origin, return_predecessors=False)] = True
    return np.flatnonzero(~reached[:size]), np.flatnonzero(reached[size:origin])


def find_hubs(graph: Graph) -> tuple[Hub, ...]:
    """A minimum head-tail vertex cover, the members with most edges first."""
    size = len(graph.names)
    cover = minimum_cover(pattern(size, graph.tails, graph.heads))
    hubs = []
    for role, nodes, ends in zip(("tail", "head"), cover, (graph.tails, graph.heads), strict=True):
        degree = np.bincount(ends, minlength=size)
        hubs += [Hub(graph.names[node], role, int(degree[node])) for node in nodes]
    return tuple(sorted(hubs, key=lambda hub: (-hub.edges, hub.name)))


def _head_matched_to_tail(adjacency: sparse.csr_array) -> Ints:
    return csgraph.maximum_bipartite_matching(sparse.csr_array(adjacency), perm_type="column")


def _lower_bound(height: Ints, tails: Ints, heads: Ints) -> int:
    """Theorem 1: the connected components, other than single nodes, between adjacent layers."""
    size = len(height)
    adjacent = height[tails] == height[heads] + 1
    between_layers = pattern(2 * size, tails[adjacent], size + heads[adjacent])
    _, component = csgraph.connected_components(between_layers, directed=False)
    return len(np.unique(component[tails[adjacent]]))


def _upper_bounds(height: Ints, tails: Ints, heads: Ints) -> tuple[int, int, int]:
    """Theorem 3: cover each layer's edges by the layer or by its children (or its parents)."""
    size, layers = len(height), np.bincount(height)

    def by_layer(near: Ints, far: Ints) -> int:
        layer_of_neighbour = np.unique(height[near] * size + far) // max(size, 1)
        return int(np.minimum(layers, np.bincount(layer_of_neighbour, None, len(layers))).sum())

    return by_layer(tails, heads), by_layer(heads, tails), size - int(layers.max(initial=0))


def _moral_bound(size: int, tails: Ints, heads: Ints) -> int:
    """Theorem 4: the maximum matching of the moral graph."""
    if (np.bincount(heads) ** 2).sum() > MAX_MARRIAGES:
        return _moral_bound_by_flow(size, tails, heads)
    adjacency = pattern(size, tails, heads)
    one_way = adjacency + sparse.triu(adjacency @ adjacency.T, 1)
    return max_rank(one_way + one_way.T)


def _moral_bound_by_flow(size: int, tails: Ints, heads: Ints) -> int:
    """Slower, but in little memory: marrying a hub's k parents would take k² edges.

    Two different parents differ in some bit of their places in the family, so two relay nodes
    for each bit join the same pairs with k log k edges.
    """
    by_head = np.argsort(heads, kind="stable")
    tails, heads = tails[by_head], heads[by_head]
    place = np.arange(len(heads)) - np.searchsorted(heads, heads)
    family_size = np.bincount(heads)[heads]
    nodes = np.arange(size)
    source, sink, total = 2 * size, 2 * size + 1, 2 * size + 2
    starts = [np.full(size, source), size + nodes, tails, heads]
    ends = [nodes, np.full(size, sink), size + heads, size + tails]
    for bit in range(int(place.max()).bit_length()):
        needed = family_size > 1 << bit
        children, family = np.unique(heads[needed], return_inverse=True)
        relay, side = total + 2 * family, place[needed] >> bit & 1
        starts += [tails[needed], relay + 1 - side]
        ends += [relay + side, size + tails[needed]]
        total += 2 * len(children)
    network = pattern(total, np.concatenate(starts), np.concatenate(ends)).astype(np.int32)
    return int(csgraph.maximum_flow(network, source, sink).flow_value)
