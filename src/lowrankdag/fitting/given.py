"""The user's own graph, as a DAG to fit and as knowledge for the search that checks it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lowrankdag.errors import InputError, suggestion
from lowrankdag.graph.core import Graph, heights
from lowrankdag.graph.cpdag import arrows_of, extend_to_dag, with_reversed
from lowrankdag.knowledge import Knowledge


def as_fitted(graph: Graph, columns: Sequence[str]) -> Graph:
    """With its open edges listed so that they make no cycle and, if possible, no new collider."""
    known = set(columns)
    for name in (name for name in graph.names if name not in known):
        raise InputError(f"graph has {name!r}, which is not a column.{suggestion(name, columns)}")
    size, directed = len(graph.names), graph.directed
    if heights(size, graph.tails[directed], graph.heads[directed]) is None:
        raise InputError(
            "graph has a cycle, and only a DAG can be fitted. Leave out one edge of it."
        )
    if directed.all():
        return replace(graph, edge_weights=None)
    masks = np.zeros((2, size, size), bool)
    masks[directed.astype(int), graph.tails, graph.heads] = True
    forward = extend_to_dag(masks[1], masks[0] | masks[0].T)[graph.tails, graph.heads]
    return replace(with_reversed(graph, ~forward), edge_weights=None)


def requiring(graph: Graph) -> Knowledge:
    return Knowledge(required=[(graph.names[i], graph.names[j]) for i, j in arrows_of(graph)])
