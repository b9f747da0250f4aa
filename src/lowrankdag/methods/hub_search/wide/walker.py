"""Lays out the lists of candidates, and drives the kernels on them in short slices of work."""

import numpy as np
from scipy import sparse

from lowrankdag.arrays import Floats, Ints
from lowrankdag.methods.hub_search.families import empty_families
from lowrankdag.methods.hub_search.walker import slices
from lowrankdag.methods.hub_search.wide import moves
from lowrankdag.running.budget import Budget
from lowrankdag.stats.moments import Moments


class ListWalker:
    """One order and its families, with every parent drawn from the candidates given."""

    def __init__(
        self, moments: Moments, tails: Ints, heads: Ints, size_cost: Floats, budget: Budget
    ) -> None:
        """The candidates are sorted by head."""
        self._shape = sources, size = moments.correlation.shape
        self._tails, self._heads, self._budget = tails, heads, budget
        width = np.bincount(heads, minlength=size) + 1
        start, self._slots = _offsets(width), np.arange(len(heads)) + heads + 1
        member = np.repeat(np.arange(size), width)
        member[self._slots] = tails
        gram_start = _offsets(width**2)
        self._lists = moves.Lists(
            float(moments.rows),
            size_cost[: width.max()],
            np.zeros(1),
            start,
            member,
            np.full(len(member), np.inf),
            gram_start,
            np.empty(gram_start[-1]),
            *self._neighbours(start, sources),
        )
        moves.gather(moments.correlation, self._lists)
        self._state = moves.empty_state(size, len(member))
        families = [empty_families(width.max(), len(self._lists.size_cost), 1) for _ in range(2)]
        self._clock = families[0].work
        self._benches = [
            moves.Bench(each._replace(work=self._clock), np.zeros(width.max(), np.int64))
            for each in families
        ]

    @property
    def edges(self) -> sparse.csr_array:
        """Sources × nodes."""
        chosen = self._state.is_parent[self._slots]
        ends = self._tails[chosen], self._heads[chosen]
        return sparse.csr_array((chosen[chosen], ends), shape=self._shape)

    @property
    def key(self) -> Floats:
        return self._state.key

    def load(
        self, penalties: Floats, key: Floats, edges: sparse.csr_array, bonus: float = 0
    ) -> None:
        """Start from these edges, which must agree with the keys, and refit every family."""
        self._lists.penalty[self._slots], self._state.key[:] = penalties, key
        if len(self._slots):
            self._state.is_parent[self._slots] = edges[self._tails, self._heads]
        self._state.unsettled[:] = True
        node = 0
        for until in slices(self._clock, np.inf, self._budget):
            node = moves.load(self._lists, self._state, self._benches[0], node, float(bonus), until)
            if node == len(key):
                break

    def descend(self, queue: Ints, barrier: float, work: float) -> bool:
        """Move these nodes until none wants to; False if the work or the time ran out first."""
        given = self._lists, self._state, *self._benches, queue, barrier
        return any(moves.descend(*given, end) for end in slices(self._clock, work, self._budget))

    def _neighbours(self, start: Ints, sources: int) -> tuple[Ints, Ints]:
        """Nodes that cannot be parents stay last, so no one passes them."""
        among = self._heads < sources
        tails, heads, slots = self._tails[among], self._heads[among], self._slots[among]
        both_ways = np.concatenate([heads * sources + tails, tails * sources + heads])
        cells, row = np.unique(both_ways, return_inverse=True)
        near = np.full((len(cells), 3), -1)
        near[:, 0] = cells % sources
        near[row[: len(slots)], 1], near[row[len(slots) :], 2] = slots - start[heads], slots
        return _offsets(np.bincount(cells // sources, minlength=sources)), near


def _offsets(lengths: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(lengths)])
