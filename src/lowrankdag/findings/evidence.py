"""What stands behind each edge, and what is kept of the rows to show it and to follow it."""

from collections.abc import Mapping
from math import nan
from typing import Literal, NamedTuple, TypeAlias

from lowrankdag.graph.core import Graph, as_dag
from lowrankdag.graph.cpdag import arrows_of, cpdag

Basis: TypeAlias = Literal[
    "knowledge", "experiment", "time", "collider", "shape", "assumption", "none"
]


class Evidence(NamedTuple):
    """An edge's unit-free strength, and what its arrow rests on."""

    source: str
    target: str
    strength: float
    basis: Basis


class Variable(NamedTuple):
    """In the units of the weights. Categories have mean 0 and spread 1."""

    name: str
    mean: float
    spread: float
    noise: float  # The standard deviation that straight lines in its parents leave.
    unit: str
    categorical: bool


class Curve(NamedTuple):
    """An edge whose weight is no slope, with the slope of the straight line that fits it best."""

    source: str
    target: str
    slope: float


class Profile(NamedTuple):
    """The target in bins of the source, less the lines of its other parents.

    Numbers are in standard deviations from the variable's mean. For a categorical target,
    ``means`` are the shares of rows that have ``level``.
    """

    source: str
    target: str
    bins: list[float] | list[str]  # The mean of each, or its label.
    counts: list[int]
    means: list[float]
    spreads: list[float]
    level: str | None


class Origin(NamedTuple):
    """The file that the table was read from, without its folder."""

    file: str


class Resample(NamedTuple):
    """The weights that a half of the rows gives to the result's edges, in their order."""

    weights: list[float]


def listed(graph: Graph, bases: Mapping[tuple[str, str], Basis]) -> list[Evidence]:
    """A row for each edge, in the graph's order, whose strength is yet to be measured."""
    ends = [(graph.names[i], graph.names[j]) for i, j in arrows_of(graph)]
    return [Evidence(*each, nan, bases[each]) for each in ends]


def inferred(graph: Graph, assumption: str) -> list[Evidence]:
    """For a result that holds no evidence: its bases follow from its graph, but no strength."""
    dag = as_dag(graph)
    by_class = "undirected" in assumption
    # With the knowledge gone, the arrows that are still compelled rest on colliders.
    compelled = cpdag(dag).directed | ("knowledge" not in assumption) if by_class else dag.directed

    def basis(k: int) -> Basis:
        if not graph.directed[k]:
            return "none"
        return ("collider" if compelled[k] else "knowledge") if by_class else "assumption"

    names = graph.names
    return [Evidence(names[i], names[j], nan, basis(k)) for k, (i, j) in enumerate(arrows_of(dag))]
