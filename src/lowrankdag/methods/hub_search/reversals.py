"""A last look at the edges into hubs: turning a few of them, judged with the prior on sizes."""

import heapq
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np

from lowrankdag.arrays import Floats, Ints
from lowrankdag.methods.hub_search.edges import Edges
from lowrankdag.methods.hub_search.families import EXPLAINED
from lowrankdag.methods.hub_search.objective import Candidate, Objective, Prices
from lowrankdag.methods.hub_search.sizes import SizePrior, Sizes
from lowrankdag.running.budget import Budget

Family: TypeAlias = tuple[int, ...]
Changes: TypeAlias = dict[int, Family]  # The new parents of some nodes.

MIN_CHILDREN = 8
MAX_PARENTS = 12  # A turn joins a child's parents to each other, which soon costs too much.
CLEAR = 20.0  # The worth from which an edge's size is known well enough to judge.
DETOUR = 50.0  # How far costs may rise on the way.
MAX_STEPS, MAX_SWEEPS = 16, 4
ROWS_KEPT = 1000
NEAR_TIE, CLEAR_GAIN = 5.0, 2.0


def with_reversals(
    objective: Objective, best: Candidate, weight_cost: float, budget: Budget
) -> Candidate:
    """The graph, or one of another equivalence class that is cheaper once sizes count."""
    hubs = np.flatnonzero(np.bincount(best.edges.tails) >= MIN_CHILDREN).tolist()
    if not best.edges.parents[hubs].any():
        return best
    reverser = _Reverser(objective, best, max(weight_cost - objective.bic, 0))
    if len(reverser.sizes({}).weight) < 2 * MIN_CHILDREN:
        return best
    prior = SizePrior.of(reverser.sizes({}))
    # A rival must beat the best graph of the present class, not the one that the search gave.
    for may_leave in (False, True):
        for _ in range(MAX_SWEEPS):
            moved = [reverser.improve(hub, prior, may_leave) for hub in hubs if not budget.expired]
            if not any(moved):
                break
            prior = SizePrior.of(reverser.sizes({}))
    return reverser.judged({}) if reverser.left_class else best


class _Regression(NamedTuple):
    lr_statistics: Floats
    left: float
    clear: Ints  # The parents whose sizes count.
    log_weights: Floats  # Theirs.


class _Rival(NamedTuple):
    """How much dearer some changes make the graph, at the fixed penalties around it."""

    rise: float
    number: int
    without_sizes: float
    equivalent: bool
    changes: Changes


class _Reverser:
    def __init__(self, objective: Objective, best: Candidate, surcharge: float) -> None:
        self._objective, self._surcharge, self.left_class = objective, surcharge, False
        self._parents = best.edges.families
        self._fit, self._best_of = cache(self._regress), cache(self._pruned)
        tails, size = np.arange(objective.sources), objective.size
        self._penalties = lru_cache(ROWS_KEPT)(
            lambda child: objective.penalties(Prices(best), Edges(tails, tails * 0 + child, size))
        )

    def improve(self, hub: int, prior: SizePrior, may_leave: bool) -> bool:
        """Move to the best graph near the hub; return whether that is a move."""
        rivals = sorted(self._explore(hub, prior))
        best = same = next(rival for rival in rivals if rival.equivalent)
        near = [
            rival
            for rival in rivals
            if not rival.equivalent and min(rival.rise - same.rise, rival.without_sizes) < NEAR_TIE
        ]
        if (
            near and may_leave
        ):  # Fixed penalties and units favour the graph that they were fitted to.
            costs = [self._whole_cost(rival.changes, prior) for rival in near[:2]]
            if min(costs) < self._whole_cost(same.changes, prior) - CLEAR_GAIN:
                best = near[int(np.argmin(costs))]
        self._parents = self._families(best.changes)
        self.left_class |= not best.equivalent
        return best.number > 0

    def judged(self, changes: Changes) -> Candidate:
        families = self._families(changes)
        fits = [self._fit(*each) for each in enumerate(families)]
        heads = np.repeat(np.arange(len(fits)), list(map(len, families)))
        edges = Edges(np.fromiter(chain(*families), np.int64), heads, len(fits))
        lr_statistics = np.concatenate([fit.lr_statistics for fit in fits])
        return self._objective.judge(edges, np.array([fit.left for fit in fits]), lr_statistics)

    def sizes(self, changes: Changes) -> Sizes:
        fits = [self._fit(*each) for each in enumerate(self._families(changes))]
        heads = np.repeat(np.arange(len(fits)), [len(fit.clear) for fit in fits])
        weights = np.concatenate([fit.log_weights for fit in fits])
        noises = np.log([fit.left for fit in fits]) / 2
        return Sizes(np.concatenate([fit.clear for fit in fits]), heads, weights, noises)

    def _explore(self, hub: int, prior: SizePrior) -> Iterator[_Rival]:
        """Best first, through turns of edges into the hub and into the nodes that those change."""
        waiting = [_Rival(0.0, 0, 0.0, True, {hub: self._parents[hub]})]
        seen = {frozenset[tuple[int, Family]]()}
        yield waiting[0]
        for _ in range(MAX_STEPS):
            for changes in self._reversals(heapq.heappop(waiting).changes) if waiting else ():
                differs = frozenset(it for it in changes.items() if it[1] != self._parents[it[0]])
                if differs not in seen:
                    seen.add(differs)
                    rises = (
                        self._costs(j, new, prior) - self._costs(j, self._parents[j], prior)
                        for j, new in sorted(differs)
                    )
                    deviance, penalties, sizes = sum(rises, np.zeros(3)).tolist()
                    rise, equivalent = deviance + penalties + sizes, abs(deviance) < 1e-4
                    if rise < DETOUR:
                        rival = _Rival(rise, len(seen), deviance + penalties, equivalent, changes)
                        heapq.heappush(waiting, rival)
                        yield rival

    def _reversals(self, changes: Changes) -> Iterator[Changes]:
        def parents(node: int) -> Family:
            return changes.get(node, self._parents[node])

        for head, family in changes.items():
            for tail in family:
                shared = tuple(sorted({*family, *parents(tail)} - {tail}))
                if len(shared) < MAX_PARENTS and not _reaches(tail, family, parents):
                    turned = self._best_of(tail, tuple(sorted((*shared, head))))
                    yield changes | {head: self._best_of(head, shared), tail: turned}

    def _families(self, changes: Changes) -> list[Family]:
        return [changes.get(child, family) for child, family in enumerate(self._parents)]

    def _whole_cost(self, changes: Changes, prior: SizePrior) -> float:
        return self.judged(changes).cost + prior.cost(self.sizes(changes))

    def _costs(self, child: int, family: Family, prior: SizePrior) -> Floats:
        """A family's deviance, its penalties, and the cost of its sizes."""
        fit, size_cost = self._fit(child, family), self._objective.size_cost
        penalties = self._penalties(child)[list(family)].sum() + size_cost[: len(family)].sum()
        sizes = prior.family_cost(child, fit.clear, fit.log_weights, np.log(fit.left) / 2)
        return np.array([self._objective.rows * np.log(fit.left), penalties, sizes])

    def _pruned(self, child: int, pool: Family) -> Family:
        penalties, size_cost = self._penalties(child), self._objective.size_cost
        family = tuple(parent for parent in pool if penalties[parent] < np.inf)
        while family:
            surplus = (
                self._fit(child, family).lr_statistics - penalties[list(family)] - self._surcharge
            )
            if len(family) <= len(size_cost) and surplus.min() > size_cost[len(family) - 1]:
                break
            weakest = int(surplus.argmin())
            family = family[:weakest] + family[weakest + 1 :]
        return family

    def _regress(self, child: int, family: Family) -> _Regression:
        parents, correlation = np.array(family, np.int64), self._objective.moments.correlation
        gram = correlation[parents[:, None], parents] + EXPLAINED / 100 * np.eye(len(parents))
        inverse, toward = np.linalg.inv(gram), correlation[parents, child]
        slopes = np.linalg.solve(gram, toward)
        left = max(1 - float(slopes @ toward), EXPLAINED)
        shares = slopes**2 / np.maximum(inverse.diagonal(), 1) / left
        lr_statistics = self._objective.rows * np.log1p(shares)
        clear = lr_statistics > CLEAR
        return _Regression(lr_statistics, left, parents[clear], np.log(np.abs(slopes[clear])))


def _reaches(tail: int, family: Family, parents: Callable[[int], Family]) -> bool:
    """Whether ``tail`` is an ancestor of another of the family, so that a turn makes a cycle."""
    seen = set(family) - {tail}
    waiting = list(seen)
    for node in waiting:
        for parent in parents(node):
            if parent == tail:
                return True
            if parent not in seen:
                seen.add(parent)
                waiting.append(parent)
    return False
