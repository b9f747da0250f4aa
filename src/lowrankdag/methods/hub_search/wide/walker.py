"""Lays out the lists of candidates, and drives the kernels on them in short slices of work."""

from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.methods.hub_search.edges import NO_PAIRS, Edges
from lowrankdag.methods.hub_search.families import empty_families, lr_statistics
from lowrankdag.methods.hub_search.objective import Prices
from lowrankdag.methods.hub_search.walker import SLICE, in_slices
from lowrankdag.methods.hub_search.wide import moves
from lowrankdag.running.budget import Budget
from lowrankdag.running.parallel import in_threads

if TYPE_CHECKING:
    from lowrankdag.methods.hub_search.wide.objective import ScreenedObjective

PARTS = 8  # Of the nodes, for threads.


class ListWalker:
    """A ``Walker`` that screens its candidates anew for each order that it is given."""

    def __init__(
        self, objective: "ScreenedObjective", rng: np.random.Generator, budget: Budget
    ) -> None:
        self._objective, self._rng, self._budget = objective, rng, budget
        self._size, self._sources, self._clock = (
            objective.size,
            objective.sources,
            np.zeros(1, np.int64),
        )
        self.order = np.zeros(0, np.int64)

    def found(self) -> tuple[Edges, Floats, Floats]:
        state, start = self._state, self._lists.start
        edges, left = self._listed.only(state.is_parent[self._slots]), state.numbers[start[:-1], 0]
        at = (
            start[edges.heads]
            + np.arange(len(edges.heads))
            - np.searchsorted(edges.heads, edges.heads)
        )
        at = at[np.lexsort((state.parents[at], edges.heads))]
        fit = *state.numbers[at, 2:].T, left[edges.heads], np.zeros(len(at))
        return edges, left, lr_statistics(self._lists.rows, *fit)

    def load(self, prices: Prices, order: Ints, edges: Edges, active: Bools, bonus: float) -> None:
        key = np.argsort(order).astype(float)
        key[self._sources :] = np.inf
        if order is not self.order:
            for name in "_lists", "_state", "_listed", "_slots":  # They are most of the memory.
                vars(self).pop(name, None)
            edges = edges.only(key[edges.tails] < key[edges.heads])
            if prices.near is None or prices.blurred:  # Relatives are known only from a graph.
                new = np.flatnonzero(active & (edges.parents <= self._objective.required.parents))
                edges = Edges.union(
                    [edges, self._objective.predecessors(key, new, self._budget)], self._size
                )
            self._lay_out(self._objective.candidates(prices, key, edges, active, self._budget))
        lists, state, node = self._lists, self._state, 0
        lists.penalty[self._slots] = self._objective.penalties(prices, self._listed)
        state.key[: self._size], state.is_parent[:] = key, False
        state.is_parent[self._slots[edges.among(self._listed)[1]]] = True
        while node < self._size:
            given = lists, state, self._benches[0], active & (not self._budget.expired)
            node = moves.load(*given, node, bonus, int(self._clock[0] + SLICE))
        state.unsettled[:], self.order = active, order

    def descend(self, barrier: float, work: float, pairs: Ints = NO_PAIRS) -> bool:
        given = self._lists, self._state, *self._benches, self._rng.permutation(self._sources)
        improve, pairs = partial(moves.improve, *given), pairs[pairs.max(axis=1) < self._sources]
        done = in_slices(improve, pairs, barrier, self._clock, work, self._budget)
        self.order = np.argsort(self._state.key[: self._size], kind="stable")
        return done

    def _lay_out(self, listed: Edges) -> None:
        objective, width = self._objective, listed.parents + 1
        self._listed, self._slots = listed, np.arange(len(listed.heads)) + listed.heads + 1
        start, gram_start = _offsets(width), _offsets(width**2)
        member = np.repeat(np.arange(self._size), width)
        member[self._slots] = listed.tails
        self._lists: moves.Lists = moves.Lists(
            objective.rows,
            objective.size_cost[: width.max()],
            np.zeros(1),
            start,
            member,
            np.full(len(member), np.inf),
            gram_start,
            np.empty(gram_start[-1]),
            *self._neighbours(start),
        )
        gather = partial(moves.gather, objective.moments.correlation, self._lists)
        ends = np.linspace(0, self._size, PARTS + 1).astype(int).tolist()
        list(in_threads([partial(gather, *it) for it in pairwise(ends)], self._budget.n_jobs))
        self._state = moves.empty_state(self._size, len(member))
        families = [empty_families(width.max(), len(self._lists.size_cost), 1) for _ in range(2)]
        self._benches = [
            moves.Bench(each._replace(work=self._clock), np.zeros(width.max(), np.int64))
            for each in families
        ]

    def _neighbours(self, start: Ints) -> tuple[Ints, Ints]:
        """Nodes that cannot be parents stay last, so no one passes them."""
        among = self._listed.heads < self._sources
        listed, slots = self._listed.only(among), self._slots[among]
        mirrored = Edges(listed.heads, listed.tails, self._size)
        both = Edges.union([listed, mirrored], self._size)
        near: Ints = np.full((len(both.tails), 3), -1, np.int32)  # It is large, so of half width.
        near[:, 0] = both.tails
        near[listed.among(both)[1][0], 1] = slots - start[listed.heads]
        near[mirrored.among(both)[1][0], 2] = slots
        return _offsets(both.parents[: self._sources]), near


def _offsets(lengths: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(lengths)])
