"""The directions that the method's assumption, the equivalence class and knowledge settle."""

from collections.abc import Sequence
from dataclasses import replace

from lowrankdag.graph.core import Graph
from lowrankdag.graph.cpdag import cpdag
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.base import Fit, Method


def oriented(fit: Fit, names: Sequence[str], method: Method, constraints: Constraints) -> Graph:
    graph = Graph.from_matrix(fit.weights, names)
    if fit.undirected is not None:
        return replace(graph, directed=~fit.undirected[graph.tails, graph.heads])
    if method.settles_directions:
        return graph
    return cpdag(graph, known=~constraints.allowed[graph.heads, graph.tails])


def explanation(method: Method, with_knowledge: bool) -> str:
    text = f"Arrows assume {method.assumption}, with no hidden common causes and no feedback"
    text += ", and the knowledge given." if with_knowledge else "."
    if not method.settles_directions:
        text += " An edge whose direction the data leave open is undirected."
    return text
