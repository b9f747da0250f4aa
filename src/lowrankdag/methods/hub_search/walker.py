"""Drives the kernels in short slices of work, so that time limits and Ctrl-C are heard."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.methods.hub_search import moves
from lowrankdag.methods.hub_search.edges import NO_PAIRS, Edges
from lowrankdag.methods.hub_search.families import Score, empty_families, lr_statistics
from lowrankdag.running.budget import Budget

SLICE = 5 * 10**8  # Units of work; about a tenth of a second.


class DenseWalker:
    """A ``Walker`` for which every variable is a candidate."""

    def __init__(
        self, size: int, most_parents: int, rng: np.random.Generator, budget: Budget
    ) -> None:
        self._size, self._rng, self._budget = size, rng, budget
        self._families, self._walk = empty_families(size, most_parents), moves.empty_walk(size)

    @property
    def order(self) -> Ints:
        return self._walk.order.copy()

    def found(self) -> tuple[Edges, Floats, Floats]:
        families, score = self._families, self._score
        sizes = families.size[: self._size]
        left = families.covariance[: self._size].diagonal().copy()
        heads, slots = np.nonzero(np.arange(sizes.max()) < sizes[:, None])
        at = heads, slots[np.lexsort((families.parents[heads, slots], heads))]
        fit = families.slope[at], families.inflation[at], left[heads], score.scale[heads]
        return Edges(families.parents[at], heads, self._size), left, lr_statistics(score.rows, *fit)

    def load(self, score: Score, order: Ints, edges: Edges, active: Bools, bonus: float) -> None:
        self._score, walk = score, self._walk
        walk.order[:], walk.position[order] = order, np.arange(self._size)
        walk.given[:], walk.bonus[:] = edges.mask.T, bonus * active
        walk.loaded[0] = walk.passing_version[:] = 0
        nobody, clock = np.zeros(0, np.int64), self._families.work
        state = score, self._families, walk, nobody, NO_PAIRS, 0.0
        while moves.improve(*state, int(clock[0] + SLICE)) < 0:
            if self._budget.expired:  # The rest are only taken over.
                given = np.where(walk.given, score.edge_cost, np.inf)
                state = score._replace(edge_cost=given), *state[1:]
        walk.unsettled[:] = active

    def descend(self, barrier: float, work: float, pairs: Ints = NO_PAIRS) -> bool:
        state = self._score, self._families, self._walk, self._rng.permutation(self._size)
        improve = partial(moves.improve, *state)
        return in_slices(improve, pairs, barrier, self._families.work, work, self._budget)


def in_slices(
    improve: Callable[..., int],
    pairs: Ints,
    barrier: float,
    clock: Ints,
    work: float,
    budget: Budget,
) -> bool:
    """Whether the kernel was done before the work or the time ran out."""
    end = clock[0] + work
    while clock[0] < end and not budget.expired:
        done = improve(pairs, barrier, int(min(clock[0] + SLICE, end) + 1))
        if done == len(pairs):
            return True
        pairs = pairs[max(done, 0) :]
    return False
