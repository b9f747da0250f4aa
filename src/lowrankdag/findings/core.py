"""A learned graph with the facts of its fit, as the report and the writers take it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from lowrankdag.arrays import Floats
from lowrankdag.findings.annex import Annex, frame_of
from lowrankdag.findings.context import Adjustment, LaggedEdge, Target, hidden_name
from lowrankdag.findings.evidence import Evidence, inferred
from lowrankdag.findings.links import Link
from lowrankdag.findings.stability import Confidence, Stability
from lowrankdag.graph.core import Graph
from lowrankdag.graph.rank import Hub, find_hubs

if TYPE_CHECKING:
    import pandas as pd


class Edge(NamedTuple):
    """A row of the edge table. The last four come from resampling."""

    source: str
    target: str
    weight: float | None
    directed: bool
    confidence: float | None = None
    direction_confidence: float | None = None
    weight_low: float | None = None
    weight_high: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """The values of a result, which ``Result`` describes."""

    graph: Graph
    method: str
    options: dict[str, Any]
    assumption: str
    converged: bool
    finished: bool
    rows: int
    set_aside: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    candidates: list[dict[str, Any]] = field(default_factory=list)
    bootstrap: Stability | None = None
    _width: int | None = None  # Of U and V.
    _confidences: list[Confidence] | None = None  # For each edge.
    _annex: Annex = field(default_factory=Annex)
    _distrust: str | None = None  # Why the graph cannot be trusted, if it cannot.

    @property
    def names(self) -> list[str]:
        """The variables, in input order."""
        return list(self.graph.names)

    @property
    def weights(self) -> Floats:
        """``weights[i, j]`` is the effect of variable i on variable j, in the data's units."""
        return self.graph.weights

    @property
    def edges(self) -> "pd.DataFrame":
        """One row for each edge: source, target, weight, directed, and any confidences."""
        import pandas as pd

        frame = pd.DataFrame(edges_of(self), columns=Edge._fields)[edge_fields(self)]
        return frame.astype(dict.fromkeys(frame.columns[2:], float) | {"directed": bool})

    @property
    def evidence(self) -> "pd.DataFrame":
        """One row for each edge: source, target, its unit-free strength, and its arrow's basis."""
        return frame_of(evidence_of(self), Evidence)

    @property
    def adjustments(self) -> "pd.DataFrame":
        """One row for each remedy that was applied: kind, columns, reason."""
        return frame_of(self._annex.adjustments, Adjustment)

    @property
    def hidden(self) -> "pd.DataFrame":
        """A row for each variable, and a column for each hidden cause with its direct effects."""
        import pandas as pd

        effects = dict(self._annex.hidden)
        count = max(map(len, effects.values()), default=0)
        causes = [hidden_name(k) for k in range(count)]
        rows = [effects.get(name, [0.0] * len(causes)) for name in self.names]
        return pd.DataFrame(rows, index=self.names, columns=causes, dtype=float)

    @property
    def lagged_edges(self) -> "pd.DataFrame":
        """The effects of earlier rows: source, target, lag, weight."""
        return frame_of(self._annex.lagged_edges, LaggedEdge)

    @property
    def targets(self) -> "pd.DataFrame":
        """What each condition of an experiment acts on: condition, target, shift."""
        return frame_of(self._annex.targets, Target)

    @property
    def ranking(self) -> "pd.DataFrame":
        """Candidate links, far beyond the edges, the best first: source, target, score."""
        return frame_of(self._annex.ranking, Link)

    @property
    def rank(self) -> int:
        """The width of the factors if the method used them, and otherwise ``max_rank``."""
        return self.max_rank if self._width is None else self._width

    @property
    def max_rank(self) -> int:
        """The highest rank that any weights on these edges can have (Theorem 2)."""
        return len(self._cover)

    @property
    def hubs(self) -> list[str]:
        """A smallest set of tails and heads that covers every edge; the busiest come first."""
        return list(dict.fromkeys(hub.name for hub in self._cover))

    @cached_property
    def _cover(self) -> tuple[Hub, ...]:
        return find_hubs(self.graph)


def cover_of(found: Findings) -> tuple[Hub, ...]:
    return found._cover


def annex_of(found: Findings) -> Annex:
    return found._annex


def evidence_of(found: Findings) -> list[Evidence]:
    return found._annex.evidence or inferred(found.graph, found.assumption)


def distrust_of(found: Findings) -> str | None:
    return found._distrust


def edge_fields(found: Findings) -> list[str]:
    return list(Edge._fields if found.bootstrap else Edge._fields[:4])


def edges_of(found: Findings) -> list[Edge]:
    edges = plain_edges(found.graph)
    if found._confidences is None:
        return edges
    pairs = zip(edges, found._confidences, strict=True)
    return [edge._replace(**confidence._asdict()) for edge, confidence in pairs]


def plain_edges(graph: Graph) -> list[Edge]:
    names, count = graph.names, len(graph.tails)
    weights = [None] * count if graph.edge_weights is None else graph.edge_weights.tolist()
    facts = zip(graph.tails, graph.heads, weights, graph.directed.tolist(), strict=True)
    return [Edge(names[i], names[j], weight, directed) for i, j, weight, directed in facts]
