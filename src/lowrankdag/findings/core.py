"""A learned graph with the facts of its fit, as the report and the writers take it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from lowrankdag.arrays import Floats
from lowrankdag.findings.links import RESAMPLED, Kind, Link, links_in
from lowrankdag.findings.stability import Stability
from lowrankdag.findings.tables import Adjustment, Candidate, ResultTables, frame_of
from lowrankdag.graph.core import Graph
from lowrankdag.graph.rank import Hub, find_hubs
from lowrankdag.model.timeline import Clock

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
    _tables: ResultTables = field(default_factory=ResultTables)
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
    def links(self) -> "pd.DataFrame":
        """One row for all that was found, edges and context alike.

        source, target, kind, lag, weight, strength, basis, grade, drawn, and any confidences.
        With ``graph``, those not drawn are missing from it, and ``needless`` marks its idle edges.
        """
        return frame_of(links_of(self), Link, link_fields(self))

    @property
    def edges(self) -> "pd.DataFrame":
        """One row for each edge: source, target, weight, directed, and any confidences."""
        return frame_of(edges_of(self), Edge, edge_fields(self))

    @property
    def evidence(self) -> "pd.DataFrame":
        """One row for each edge: source, target, its unit-free strength, and its arrow's basis."""
        return frame_of(links_of(self, "instant"), Link, ["source", "target", "strength", "basis"])

    @property
    def adjustments(self) -> "pd.DataFrame":
        """One row for each remedy that was applied: kind, columns, reason."""
        return frame_of(self._tables.adjustments, Adjustment)

    @property
    def hidden(self) -> "pd.DataFrame":
        """A row for each variable, and a column for each hidden cause with its direct effects."""
        import pandas as pd

        effects = {link[:2]: link.weight for link in links_of(self, "hidden")}
        causes = list(dict.fromkeys(cause for cause, _ in effects))
        rows = [[effects.get((cause, name), 0.0) for cause in causes] for name in self.names]
        return pd.DataFrame(rows, index=self.names, columns=causes, dtype=float)

    @property
    def lagged_edges(self) -> "pd.DataFrame":
        """The effects of earlier rows: source, target, lag, weight."""
        return frame_of(links_of(self, "lagged"), Link, ["source", "target", "lag", "weight"])

    @property
    def targets(self) -> "pd.DataFrame":
        """What each condition of an experiment acts on: condition, target, shift."""
        frame = frame_of(links_of(self, "target"), Link, ["source", "target", "weight"])
        return frame.set_axis(["condition", "target", "shift"], axis=1)

    @property
    def ranking(self) -> "pd.DataFrame":
        """Candidate links, far beyond the edges, the best first: source, target, score."""
        return frame_of(self._tables.ranking, Candidate)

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


def tables_of(found: Findings) -> ResultTables:
    return found._tables


def links_of(found: Findings, *kinds: Kind) -> list[Link]:
    """Those of these kinds that are drawn; or all."""
    links = found._tables.links or links_in(found.graph)
    return [link for link in links if link.kind in kinds and link.drawn] if kinds else links


def link_fields(found: Findings) -> list[str]:
    more = [*["needless"] * is_given(found), *RESAMPLED * bool(found.bootstrap)]
    return [*Link._fields[: Link._fields.index("drawn") + 1], *more]


def candidates_of(found: Findings) -> list[Link]:
    """The links that are not drawn, the strongest first."""
    return [link for link in found._tables.links if not link.drawn]


def is_given(found: Findings) -> bool:
    return found.options.get("graph") is not None


def clock_of(found: Findings) -> Clock:
    return next(iter(found._tables.clocks), Clock())


def distrust_of(found: Findings) -> str | None:
    return found._distrust


def edge_fields(found: Findings) -> list[str]:
    return list(Edge._fields if found.bootstrap else Edge._fields[:4])


def edges_of(found: Findings) -> list[Edge]:
    links = links_of(found, "instant")
    return [Edge(it.source, it.target, it.weight, it.directed, *it[-4:]) for it in links]
