"""Total effects in a linear model, and their range over its equivalence class (IDA)."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.graph.core import Graph, pattern
from lowrankdag.graph.cpdag import Pattern, arrows_of

MAX_PARENT_SETS = 5000
POWER_STEPS = 100


class Paths:
    """Sums over the paths of a graph of the products of their weights, with no square matrix.

    With lagged links there may be loops. The sums are then effects in the long run.
    """

    def __init__(self, size: int, tails: Ints, heads: Ints, lags: Ints) -> None:
        self._size, self._tails, self._heads, self._lags = size, tails, heads, lags
        self._component = csgraph.connected_components(
            pattern(size, tails, heads), connection="strong"
        )[1]

    def solver(self, weights: Floats) -> "Totals":
        """What a variable keeps of its own past multiplies all that acts on it."""
        own, shape = self._tails == self._heads, (self._size, self._size)
        kept = np.bincount(self._heads[own], weights[own], self._size)
        weights = np.where(own, 0, weights / np.maximum(1 - kept, 1e-9)[self._heads])
        system = sparse.eye_array(self._size) - sparse.csc_array(
            (weights, (self._tails, self._heads)), shape
        )
        return Totals(sparse.csc_matrix(system), np.bincount(self._component)[self._component] > 1)

    def crossing(self, links: Bools, node: int) -> Bools:
        """The nodes that have a path to this one through any of these links."""
        return reaching(self._size, self._tails, self._heads, links, node)

    def unstable(self, weights: Floats, steps: float) -> Bools:
        """The links into a loop whose response has not died down to 1/e after so many steps."""
        size, component, longest = self._size, self._component, int(self._lags.max(initial=0))
        inside = component[self._tails] == component[self._heads]
        if not inside.any():
            return inside
        cells = self._heads[inside], (self._lags * size + self._tails)[inside]
        effects = sparse.csc_array((weights[inside], cells), (size, (longest + 1) * size))
        at_once, earlier = (
            splu(sparse.csc_matrix(sparse.eye_array(size) - effects[:, :size])),
            effects[:, size:],
        )
        # Power iteration, for the spectral radius of each loop.
        past, growth = np.random.default_rng(0).normal(size=(longest, size)), []
        for _ in range(2 * POWER_STEPS):
            for _ in range(longest):
                past = np.vstack([at_once.solve(earlier @ past.ravel()), past[:-1]])
            norms = np.sqrt(np.bincount(component, (past**2).sum(axis=0))) + 1e-100
            past /= norms[component]
            growth.append(np.log(norms) / longest)
        slow = np.mean(growth[POWER_STEPS:], axis=0) > -1 / steps
        return slow[component[self._heads]] & (self._tails != self._heads)


def reaching(size: int, tails: Ints, heads: Ints, links: Bools, node: int) -> Bools:
    """The nodes, but for this one, that have a path to it through any of these links."""
    onward = tails != node

    def upstream(starts: Ints) -> Ints:
        ends = np.r_[heads[onward], np.full(len(starts), size)], np.r_[tails[onward], starts]
        return csgraph.breadth_first_order(
            pattern(size + 1, *ends), size, return_predecessors=False
        )

    starts = tails[links & onward & np.isin(heads, upstream(np.array([node])))]
    return np.isin(np.arange(size), upstream(starts))


class Totals:
    def __init__(self, system: sparse.csc_matrix, looped: Bools) -> None:
        # Without loops the matrix is triangular in some order, and its diagonal the best pivots.
        self._factors, self._looped = splu(system, diag_pivot_thresh=0.1 * looped.any()), looped
        self.reaching = lru_cache(2000)(self._reaching)

    def on(self, node: int) -> Floats:
        """Every node's total effect on this one. A node that is set is cut out of its loop."""
        column = self._column(node)
        for k in np.flatnonzero(self._looped & (column != 0)).tolist():
            column[k] /= self._column(k)[k]
        return column

    def _column(self, node: int) -> Floats:
        """Of (I − W)⁻¹."""
        return self._factors.solve(np.eye(1, len(self._looped), node)[0])

    def _reaching(self, node: int) -> tuple[Ints, Floats]:
        """The same, without its zeros."""
        column = self.on(node)
        nodes = np.flatnonzero(column != 0)
        return nodes, column[nodes]


class Alternatives:
    """The parents that a node has in the DAGs that differ from one only in its open edges."""

    def __init__(self, graph: Graph) -> None:
        edges = arrows_of(graph)
        self._pattern = Pattern(len(graph.names), edges)
        self._pattern.direct(e for e, arrow in zip(edges, graph.directed, strict=True) if arrow)
        self._listed = set(edges)

    def open_neighbours(self, node: int) -> list[int]:
        return sorted(k for k in self._pattern.adjacent[node] if self._pattern.is_open(k, node))

    def parent_sets(self, node: int) -> list[list[int]] | None:
        """None if they are too many. This is Fang and He's local rule, which allows knowledge:
        no new collider at the node, and no directed triangle through it."""
        parents, free = self._pattern.parents, self.open_neighbours(node)
        cliques = list(islice(self._cliques(node, [], free), MAX_PARENT_SETS + 1))
        if len(cliques) > MAX_PARENT_SETS:
            return None
        neighbours = set(free)
        return [
            [*sorted(parents[node]), *chosen]
            for chosen in cliques
            if all(parents[k] & neighbours <= set(chosen) for k in chosen)
        ]

    def _cliques(self, node: int, chosen: list[int], free: Sequence[int]) -> Iterator[list[int]]:
        yield chosen
        for place, k in enumerate(free):
            near, listed = self._pattern.adjacent[k], (k, node) in self._listed
            # Two parents of a collider that was too weak to draw may still be parents together.
            rest = [
                other
                for other in free[place + 1 :]
                if other in near or (listed and (other, node) in self._listed)
            ]
            yield from self._cliques(node, [*chosen, k], rest)


def adjusted_effect(
    totals: Totals, noise: Floats, cause: int, parents: Sequence[int], effect: int
) -> float:
    """The slope of ``effect`` on ``cause`` given these parents, in the model's own covariance."""
    if effect in parents:
        return 0.0
    # Each variable is a sum of independent noises, so those noises can stand for the rows.
    columns = [totals.reaching(k) for k in (cause, *parents, effect)]
    noises = np.unique(np.concatenate([nodes for nodes, _ in columns]))
    rows = np.zeros((len(noises), len(columns)))
    for k, (nodes, effects) in enumerate(columns):
        rows[np.searchsorted(noises, nodes), k] = effects * noise[nodes]
    return float(np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0][0])
