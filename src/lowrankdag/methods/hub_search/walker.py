"""Drives the kernels in short slices of work, so that time limits and Ctrl-C are heard."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.methods.hub_search import moves
from lowrankdag.methods.hub_search.families import Score, empty_families
from lowrankdag.running.budget import Budget
from lowrankdag.running.kernels import compile_notice

SLICE = 5 * 10**8  # Units of work; about a tenth of a second.


class Walker:
    """One order and its families, under penalties that can be changed."""

    def __init__(self, score: Score, rng: np.random.Generator, budget: Budget) -> None:
        self._size = len(score.scale)
        self._score, self._rng, self._budget = score, rng, budget
        self._families = empty_families(self._size, len(score.size_cost))
        self._walk = moves.empty_walk(self._size)

    @property
    def order(self) -> Ints:
        return self._walk.order.copy()

    @property
    def edges(self) -> Bools:
        edges = np.zeros((self._size, self._size), bool)
        heads, slots = self._slots()
        edges[self._families.parents[heads, slots], heads] = True
        return edges

    @property
    def unexplained(self) -> Floats:
        return self._families.covariance[: self._size].diagonal().copy()

    @property
    def lr_statistics(self) -> Floats:
        """For each edge, twice the log-likelihood that is lost without it; zero elsewhere."""
        lr_statistics = np.zeros((self._size, self._size))
        moves.measure_lr_statistics(self._score, self._families, lr_statistics)
        return lr_statistics

    def load(self, score: Score, order: Ints, edges: Bools, bonus: float = 0.0) -> None:
        """Start from these edges, which must agree with the order, and refit every family."""
        self._score = score
        self._walk.order[:] = order
        self._walk.position[order] = np.arange(self._size)
        self._walk.passing_version[:] = 0
        self._walk.unsettled[:] = True
        state = score, self._families, self._walk
        moves.load_families(*state, np.ascontiguousarray(edges.T))
        node = 0
        for until in self._slices(np.inf):
            node = moves.improve_families(*state, node, bonus, until)
            if node == self._size:
                break

    def descend(self, barrier: float, work: float) -> bool:
        """Move nodes until none wants to; False if the work or the time ran out first."""
        state = self._score, self._families, self._walk, self._rng.permutation(self._size)
        return any(moves.descend(*state, barrier, until) for until in self._slices(work))

    def perturb(self, count: int, barrier: float, work: float) -> None:
        state = self._score, self._families, self._walk, self._rng.permutation(self._size)
        draws = self._rng.random((count, 3))
        for until in self._slices(work):
            draws = draws[moves.perturb(*state, draws, barrier, until) :]
            if not len(draws):
                break

    def _slices(self, work: float) -> Iterator[int]:
        return slices(self._families.work, work, self._budget)

    def _slots(self) -> tuple[Ints, ...]:
        sizes = self._families.size[: self._size]
        return np.nonzero(np.arange(sizes.max()) < sizes[:, None])


def slices(clock: Ints, work: float, budget: Budget) -> Iterator[int]:
    """Readings of the clock at which to pause, until the work is done or the time is up."""
    end = clock[0] + work
    while clock[0] < end and not budget.expired:
        yield int(min(clock[0] + SLICE, end) + 1)


@cache
def prepare_kernels() -> None:
    """Load the kernels from Numba's cache by running each once, and speak up if they compile."""
    score = Score(np.eye(2)[None], 10.0, np.full((2, 2), np.inf), np.zeros(1), np.zeros(2))
    walker = Walker(score, np.random.default_rng(0), Budget())
    with compile_notice("hub search"):
        walker.load(score, np.arange(2), np.zeros((2, 2), bool))
        walker.descend(1.0, SLICE)
        walker.perturb(1, 1.0, SLICE)
        _ = walker.lr_statistics
