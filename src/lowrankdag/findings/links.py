"""The one list of all that was found. Edges, lagged edges, targets and loadings are views of it."""

from typing import Literal, NamedTuple, TypeAlias

from lowrankdag.graph.core import Graph
from lowrankdag.model.dataset import Role

Kind: TypeAlias = Literal["instant", "lagged", "shared", "target", "group", "hidden"]
Grade: TypeAlias = Literal["strong", "fair", "weak"]
Change: TypeAlias = Literal["shift", "variance", "cut"]  # What a condition does to its target.
Basis: TypeAlias = Literal[
    "knowledge", "experiment", "time", "collider", "shape", "assumption", "none"
]

KINDS: dict[Role, Kind] = {  # By the role of the source.
    "variable": "instant",
    "lag": "lagged",
    "condition": "target",
    "group": "group",
    "hidden": "hidden",
}
GRADES: dict[Grade, float] = {"strong": 0.3, "fair": 0.05, "weak": 0.0}  # The least partial R².

# How often a link of each grade joined a true pair on public tables: `python -m benchmarks.grades`.
REAL: dict[Grade, float] = {"strong": 0.73, "fair": 0.55, "weak": 0.17}


class Link(NamedTuple):
    """None stands for what a result does not hold. The last four come from resampling."""

    source: str
    target: str
    kind: Kind
    lag: int
    weight: float | None
    strength: float | None
    basis: Basis
    grade: Grade | None = None
    drawn: bool = True
    change: Change | None = None
    needless: bool | None = None  # Only if the graph was given.
    confidence: float | None = None
    direction_confidence: float | None = None
    weight_low: float | None = None
    weight_high: float | None = None

    @property
    def directed(self) -> bool:
        return self.basis != "none"


RESAMPLED = Link._fields[-4:]


def grade_of(partial_r2: float) -> Grade:
    return next((grade for grade, least in GRADES.items() if partial_r2 >= least), "weak")


def links_in(graph: Graph) -> list[Link]:
    """Of a graph that was given, and not learned."""
    names, count = graph.names, len(graph.tails)
    weights = [None] * count if graph.edge_weights is None else graph.edge_weights.tolist()
    return [
        Link(names[i], names[j], "instant", 0, weight, None, "assumption" if directed else "none")
        for i, j, weight, directed in zip(
            graph.tails, graph.heads, weights, graph.directed, strict=True
        )
    ]
