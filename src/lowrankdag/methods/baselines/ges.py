"""Greedy equivalence search (Chickering 2002), for Gaussian data."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.graph.cpdag import Pattern
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.base import Fit, Setting
from lowrankdag.methods.baselines.classes import ClassMethod, conditioned, fit_of, marks_of
from lowrankdag.running.budget import Budget
from lowrankdag.stats.moments import MIN_VARIANCE, Moments

MIN_GAIN = 1e-6


@dataclass(kw_only=True, repr=False, eq=False)
class Ges(ClassMethod):
    """Greedy equivalence search (Chickering 2002), with BIC."""

    name = "ges"

    def fit(
        self, sample: Moments, setting: Setting, budget: Budget, constraints: Constraints
    ) -> Fit:
        search = _Search(sample)
        for stage, forward in (("Adding edges", True), ("Removing edges", False)):
            budget.report(stage, 0)
            while not budget.expired and search.step(forward, budget):
                pass
        fit = fit_of(marks_of(search.pattern), sample, constraints, not budget.expired)
        return replace(fit, finished=not budget.expired)


class _Move(NamedTuple):
    """Insert or delete x → y. ``clique`` is those of y's open neighbours that count as parents."""

    loss: float
    y: int
    x: int
    clique: frozenset[int]


class _Search:
    def __init__(self, moments: Moments) -> None:
        self._moments, self._size = moments, len(moments.mean)
        self.pattern = Pattern(self._size, ())
        self._losses = lru_cache(2**24 // self._size)(self._losses_of_adding)
        self._known: dict[int, tuple[object, list[_Move]]] = {}

    def step(self, forward: bool, budget: Budget) -> bool:
        """Make the best valid move; False if none lowers the BIC."""
        adjacent, parents = self.pattern.adjacent, self.pattern.parents
        onward = [adjacent[y] - parents[y] for y in range(self._size)]
        beside = [{x for x in onward[y] if y not in parents[x]} for y in range(self._size)]
        for y in range(self._size):  # A node's moves last as long as its surroundings do.
            around = [frozenset(adjacent[x]) for x in (y, *sorted(beside[y]))]
            state = forward, frozenset(parents[y]), frozenset(beside[y]), around
            if y not in self._known or self._known[y][0] != state:
                moves = self._insertions if forward else self._deletions
                self._known[y] = state, sorted(moves(y, beside[y], budget))
        for _, y, x, clique in sorted(chain.from_iterable(it[1] for it in self._known.values())):
            if not forward:
                adjacent[x].remove(y)
                adjacent[y].remove(x)
                parents[y].discard(x)
                for h in (beside[y] & adjacent[x]) - clique:
                    parents[h] |= {y, x} if h in beside[x] else {y}
            elif _leads(y, x, onward, clique):
                continue
            else:
                parents[y] |= {x, *(clique - adjacent[x])}
                adjacent[x].add(y)
                adjacent[y].add(x)
            self._complete()
            return True
        return False

    def _insertions(self, y: int, beside: set[int], budget: Budget) -> Iterator[_Move]:
        adjacent, parents = self.pattern.adjacent, self.pattern.parents
        for clique in _cliques(beside, adjacent, budget):
            losses = self._losses(y, clique | parents[y])
            # The clique must hold every open neighbour of y that x is joined to.
            barred = adjacent[y].union({y}, *(adjacent[other] for other in beside - clique))
            for x in np.flatnonzero(losses < -MIN_GAIN).tolist():
                if x not in barred:
                    yield _Move(float(losses[x]), y, x, clique)

    def _deletions(self, y: int, beside: set[int], budget: Budget) -> Iterator[_Move]:
        adjacent, parents = self.pattern.adjacent, self.pattern.parents
        for x in parents[y] | beside:
            for clique in _cliques(beside & adjacent[x], adjacent, budget):
                loss = -float(self._losses(y, (clique | parents[y]) - {x})[x])
                if loss < -MIN_GAIN:
                    yield _Move(loss, y, x, clique)

    def _losses_of_adding(self, y: int, parents: frozenset[int]) -> Floats:
        covariance, variance = conditioned(self._moments.correlation, y, sorted(parents))
        left = np.maximum(1 - covariance**2 / (variance * variance[y]), MIN_VARIANCE)
        losses = self._moments.rows * np.log(left) + math.log(self._moments.rows)
        return losses.round(6)  # Rounding must not choose between moves that tie.

    def _complete(self) -> None:
        """Keep the arrows of colliders, and add those that follow."""
        pattern = self.pattern
        pattern.keep_colliders()
        pattern.follow([(a, b) for a, near in enumerate(pattern.adjacent) for b in near])


def _cliques(nodes: set[int], adjacent: list[set[int]], budget: Budget) -> Iterator[frozenset[int]]:
    waiting = [(frozenset[int](), nodes)]
    while waiting and not budget.expired:
        clique, others = waiting.pop()
        yield clique
        waiting += [(clique | {i}, {j for j in others & adjacent[i] if j > i}) for i in others]


def _leads(start: int, end: int, onward: list[set[int]], blocked: frozenset[int]) -> bool:
    """Whether a path of arrows and open edges avoids ``blocked``."""
    seen, waiting = {start, *blocked}, [start]
    for node in waiting:
        if end in onward[node]:
            return True
        waiting += onward[node] - seen
        seen |= onward[node]
    return False
