"""How far an estimated graph is from the true one."""

from collections.abc import Callable
from dataclasses import dataclass, field

from lowrankdag.errors import InputError, listing
from lowrankdag.graph.core import Graph, heights
from lowrankdag.graph.cpdag import arrows_of, cpdag

Arrows = set[tuple[str, str]]
Changes = tuple[tuple[str, str], ...]
Links = set[tuple[str, str, int]]


@dataclass(frozen=True)
class Comparison:
    """Scores of an estimate. A rate whose denominator is zero is 0."""

    shd: int  # Pairs joined differently: missing, extra, reversed, or directed in only one.
    shd_cpdag: int | None  # The same between equivalence classes; None if a graph has a cycle.
    tpr: float  # As in the paper, an undirected edge is right if the pair is adjacent.
    fdr: float
    precision: float  # The share of estimated edges that are right.
    recall: float  # Another name for tpr.
    f1: float
    true_edges: int
    estimated_edges: int
    only_in_truth: tuple[str, ...]  # Nodes; the other graph is taken to have them isolated.
    only_in_estimate: tuple[str, ...]
    f1_with_lags: float | None = None  # Over (cause, effect, lag), but for a variable's own past.
    # What changed, as (source, target): the pairs that count in ``shd``.
    added: Changes = field(default=(), repr=False)
    removed: Changes = field(default=(), repr=False)
    turned: Changes = field(default=(), repr=False)  # Reversed, directed or opened; as now listed.


def compare_graphs(truth: Graph, estimate: Graph, *lagged: Links) -> Comparison:
    """Score ``estimate`` against ``truth``, matching nodes by name; and their lagged links."""
    true_names, estimated_names = set(truth.names), set(estimate.names)
    if true_names and estimated_names and true_names.isdisjoint(estimated_names):
        raise InputError(
            f"The graphs have no name in common: the truth has {listing(truth.names, 3)}, "
            f"the estimate {listing(estimate.names, 3)}."
        )
    true, estimated = _arrows(truth), _arrows(estimate)
    true_edges, estimated_edges = len(truth.tails), len(estimate.tails)
    right = _edges_among(estimate, true)
    precision = _rate(right, estimated_edges)
    recall = _rate(_edges_among(truth, estimated), true_edges)
    differing = true ^ estimated
    both_acyclic = _is_acyclic(truth) and _is_acyclic(estimate)
    return Comparison(
        shd=_distance(true, estimated),
        shd_cpdag=(
            _distance(_arrows(cpdag(truth)), _arrows(cpdag(estimate))) if both_acyclic else None
        ),
        tpr=recall,
        fdr=_rate(estimated_edges - right, estimated_edges),
        precision=precision,
        recall=recall,
        f1=_rate(2 * precision * recall, precision + recall),
        true_edges=true_edges,
        estimated_edges=estimated_edges,
        only_in_truth=tuple(name for name in truth.names if name not in estimated_names),
        only_in_estimate=tuple(name for name in estimate.names if name not in true_names),
        f1_with_lags=_f1_with_lags(truth, estimate, *lagged) if any(lagged) else None,
        added=_listed(estimate, lambda it: {it, it[::-1]}.isdisjoint(true)),
        removed=_listed(truth, lambda it: {it, it[::-1]}.isdisjoint(estimated)),
        turned=_listed(
            estimate,
            lambda it: (
                not {it, it[::-1]}.isdisjoint(true) and not {it, it[::-1]}.isdisjoint(differing)
            ),
        ),
    )


def _listed(graph: Graph, chosen: Callable[[tuple[str, str]], bool]) -> Changes:
    return tuple(filter(chosen, ((graph.names[i], graph.names[j]) for i, j in arrows_of(graph))))


def _f1_with_lags(truth: Graph, estimate: Graph, true: Links, estimated: Links) -> float:
    """An undirected edge counts as an arrow each way."""
    true, estimated = (
        {(*arrow, 0) for arrow in _arrows(graph)} | {it for it in links if it[0] != it[1]}
        for graph, links in ((truth, true), (estimate, estimated))
    )
    return _rate(2 * len(true & estimated), len(true) + len(estimated))


def _arrows_by_edge(graph: Graph) -> list[Arrows]:
    names = graph.names
    return [
        {(names[i], names[j])} if directed else {(names[i], names[j]), (names[j], names[i])}
        for i, j, directed in zip(graph.tails, graph.heads, graph.directed, strict=True)
    ]


def _arrows(graph: Graph) -> Arrows:
    return set().union(*_arrows_by_edge(graph))


def _edges_among(graph: Graph, arrows: Arrows) -> int:
    return sum(not arrows.isdisjoint(edge) for edge in _arrows_by_edge(graph))


def _distance(first: Arrows, second: Arrows) -> int:
    return len({frozenset(arrow) for arrow in first ^ second})


def _is_acyclic(graph: Graph) -> bool:
    tails, heads = graph.tails[graph.directed], graph.heads[graph.directed]
    return heights(len(graph.names), tails, heads) is not None


def _rate(part: float, whole: float) -> float:
    return part / whole if whole else 0.0
