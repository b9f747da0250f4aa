"""Which edges get arrows, and on what basis: the surest evidence speaks first."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.findings.links import Basis
from lowrankdag.graph.core import Graph
from lowrankdag.graph.cpdag import Pattern, arrows_of, both_ways, cpdag, with_reversed
from lowrankdag.graph.rank import max_rank_of
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.base import Method
from lowrankdag.orient.families import look_at
from lowrankdag.orient.reversal import edges_to_reverse, on_cycles
from lowrankdag.orient.shape import Shapes, shapes
from lowrankdag.stats.subsample import Subsample
from lowrankdag.tables.table import Table

WEAK = 1.645**2  # A collider is weak if a one-sided test at 5% would miss what it predicts.


class Root(NamedTuple):
    """A condition or an earlier value, with the variables that it acts on. No two are adjacent."""

    children: Sequence[str]
    basis: Literal["experiment", "time"]


class OrientationData(NamedTuple):
    """The rows that arrows are tried against. Columns are matched by name."""

    measured: Table | None  # None if the rows are not real ones, and so have no shape.
    fitted: Table  # After any remedies, less the effects of context.
    rows: float  # As many as the score counted.
    curved: bool = False  # Whether a remedy made the effects additive.
    max_rank: int | None = None  # A cap that turning edges must not break.
    shape_draws: bool = True  # If not, it may only open an arrow.


class Oriented(NamedTuple):
    graph: Graph  # If edges were reversed, its weights are stale.
    bases: dict[tuple[str, str], Basis]  # By source and target.


def orient(
    dag: Graph,
    undirected: Bools | None,
    method: Method,
    constraints: Constraints,
    roots: Sequence[Root] = (),
    data: OrientationData | None = None,
) -> Oriented:
    """Without data, the arrows are the method's own, and those that the roots add.

    ``undirected`` has the edges that the method itself left open, if it decides that.
    """
    known = ~constraints.allows(dag.heads, dag.tails)
    ledger = _Ledger(dag, roots)
    assumed = method.settles_directions and undirected is None
    if undirected is not None:
        dag = replace(dag, directed=~undirected[dag.tails, dag.heads])
    elif not assumed:
        dag = replace(dag, directed=ledger.compelled(known))

    ledger.credit("knowledge", known, within=dag.directed)
    ledger.credit_roots("experiment", within=dag.directed)
    # A nonlinear method that directs every edge has weighed their shapes already.
    if data is None or not len(dag.tails) or (assumed and not method.mechanisms.linear):
        ledger.credit_roots("time", within=dag.directed)
        ledger.credit("assumption" if assumed else "collider", dag.directed, within=dag.directed)
        return Oriented(dag, ledger.by_name(dag))
    return _tried(dag, ledger, data, assumed)


def _tried(dag: Graph, ledger: "_Ledger", data: OrientationData, assumed: bool) -> Oriented:
    fitted = Subsample(data.fitted, dag.names)
    look = look_at(dag, fitted)
    partial_r2 = look.partial_r2
    if data.measured is None:
        silent = np.zeros(len(partial_r2), np.int64)
        shape = Shapes(silent, silent > 0, np.ones(len(partial_r2)), True)
    else:
        same = data.measured is data.fitted
        measured = fitted if same else Subsample(data.measured, dag.names)
        shape = shapes(dag, look, fitted, measured, data.curved)

    if shape.modelled:  # Otherwise the rows are more likely sorted than a linear series.
        ledger.credit_roots("time", within=dag.directed)
    elif dag.edge_weights is not None:  # At categories, a weight is a partial correlation.
        numeric = fitted.numeric[dag.tails] & fitted.numeric[dag.heads]
        partial_r2 = np.where(numeric, partial_r2, dag.edge_weights**2)

    opposed = (shape.verdict < 0) & ledger.open
    unopposed = dag.directed & ~opposed
    rows = np.minimum(data.rows, data.fitted.rows / shape.inflation)  # Misfit devalues them.

    def strong(among: Bools) -> Bools:
        # Given the child, two parents correlate by the product of their partial correlations.
        partners = _partners(dag, among, ledger.pattern, partial_r2)
        return among & (partners != 0) & ~(rows * partial_r2 * partners < WEAK)

    if assumed:
        ledger.credit("assumption", unopposed, within=unopposed)
    elif shape.modelled:
        joining = strong(unopposed)
        while joining.any():
            ledger.credit("collider", joining, within=unopposed)
            # An open edge beside an arrow would be read as no collider, which the fit denies.
            beside = _partners(dag, ~ledger.open, ledger.pattern, np.ones(len(partial_r2))) > 0
            joining = beside & ledger.open & unopposed
    else:
        # That a → b – c is no collider is just as hard to see as that it is one.
        entering = np.bincount(dag.heads[unopposed], partial_r2[unopposed], len(dag.names))
        colliding = strong(unopposed)
        following = unopposed & ~(rows * partial_r2 * entering[dag.tails] < WEAK)
        ledger.credit("collider", colliding, within=colliding | following)

    contested = opposed if assumed else opposed & strong(dag.directed)
    drawing = shape.verdict * ~contested * data.shape_draws
    backward = ledger.credit_shape(drawing, shape.firm, contested)
    forward = ~ledger.open & ~backward
    reversing = backward
    if backward.any():
        cyclic = on_cycles(dag, forward, backward)
        ledger.withdraw(cyclic)
        reversing = edges_to_reverse(dag, forward, backward & ~cyclic)
        if data.max_rank is not None and max_rank_of(with_reversed(dag, reversing)) > data.max_rank:
            ledger.withdraw(backward)
            reversing = np.zeros_like(backward)
    graph = replace(with_reversed(dag, reversing), directed=~ledger.open)
    return Oriented(graph, ledger.by_name(graph))


def _partners(dag: Graph, arrows: Bools, skeleton: Pattern, partial_r2: Floats) -> Floats:
    """For each edge, the summed shares of those arrows that it forms a collider with."""
    entering: list[dict[int, float]] = [{} for _ in dag.names]
    for (tail, head), each in compress(zip(arrows_of(dag), partial_r2, strict=True), arrows):
        entering[head][tail] = each
    sums, adjacent = [sum(each.values()) for each in entering], skeleton.adjacent
    partners = np.zeros(len(arrows))
    for k, (a, b) in enumerate(arrows_of(dag)):
        shielded = entering[b].keys() & {a, *adjacent[a]}
        if len(shielded) < len(entering[b]):
            partners[k] = sums[b] - sum(entering[b][i] for i in shielded)
    return partners


class _Ledger:
    """The basis of each edge so far. The roots are nodes after the graph's own."""

    def __init__(self, dag: Graph, roots: Sequence[Root]) -> None:
        place = {name: j for j, name in enumerate(dag.names)}
        self._edges, self._size = arrows_of(dag), len(place) + len(roots)
        self._from_roots = {
            basis: [
                (len(place) + k, place[child])
                for k, root in enumerate(roots)
                for child in root.children
                if root.basis == basis
            ]
            for basis in ("experiment", "time")
        }
        self._all = [*self._edges, *self._from_roots["experiment"], *self._from_roots["time"]]
        self.pattern = Pattern(self._size, self._all)
        self.bases: list[Basis] = ["none"] * len(self._edges)

    @property
    def open(self) -> Bools:
        return np.array([basis == "none" for basis in self.bases], bool)

    def by_name(self, graph: Graph) -> dict[tuple[str, str], Basis]:
        ends = [(graph.names[i], graph.names[j]) for i, j in arrows_of(graph)]
        return dict(zip(ends, self.bases, strict=True))

    def compelled(self, known: Bools) -> Bools:
        """The edges that point one way in every DAG of the class."""
        tails, heads = np.array(self._all, np.int64).reshape(-1, 2).T
        whole = Graph([""] * self._size, tails, heads, np.ones(len(tails), bool))
        given = np.concatenate([known, whole.directed[len(known) :]])
        return cpdag(whole, given).directed[: len(known)]

    def credit(self, basis: Basis, edges: Bools, within: Bools) -> None:
        """Direct these edges as they are listed, and then all that follow from them."""
        self.pattern.direct(compress(self._edges, edges & within))
        self.pattern.follow(list(compress(self._edges, within)))
        self._mark(basis, self.pattern.has(self._edges))

    def credit_roots(self, basis: Basis, within: Bools) -> None:
        if arrows := self._from_roots[basis]:
            self.pattern.direct(arrows)
            acting: list[set[int]] = [set() for _ in range(self._size)]
            for root, child in arrows:
                acting[child].add(root)
            colliding = np.array([bool(acting[b] - acting[a]) for a, b in self._edges], bool)
            self.credit(basis, colliding, within)

    def credit_shape(self, verdict: Ints, firm: Bools, contested: Bools) -> Bools:
        """Direct the open edges that shape speaks for; returns those that point backward."""
        was_open, reverse = self.open, [(b, a) for a, b in self._edges]

        def direct(which: Bools) -> None:
            self.pattern.direct(compress(self._edges, which & (verdict > 0)))
            self.pattern.direct(compress(reverse, which & (verdict < 0)))

        direct(was_open & firm)
        if verdict[was_open & firm].any():
            silent = was_open & ~contested & (verdict == 0)
            self.pattern.follow(both_ways(compress(self._edges, silent)))
        direct(was_open & ~firm)
        backward = self.pattern.has(reverse)
        self._mark("shape", self.pattern.has(self._edges) | backward)
        return backward

    def withdraw(self, edges: Bools) -> None:
        for k in np.flatnonzero(edges):
            self.bases[k] = "none"

    def _mark(self, basis: Basis, directed: Bools) -> None:
        for k in np.flatnonzero(directed & self.open):
            self.bases[k] = basis
