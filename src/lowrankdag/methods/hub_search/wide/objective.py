"""The same objective where each node chooses among a short list of screened candidates."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.graph.core import causal_order, dag_heights
from lowrankdag.knowledge import Rules
from lowrankdag.methods.hub_search.edges import Edges
from lowrankdag.methods.hub_search.objective import MIN_EDGE_COST, Objective, Plan, Prices, Walker
from lowrankdag.methods.hub_search.wide.screening import Screen, screened
from lowrankdag.methods.hub_search.wide.walker import ListWalker
from lowrankdag.running.budget import Budget
from lowrankdag.stats.moments import Moments
from lowrankdag.stats.wide import LARGEST_FACTOR

FIRST_STEPS = 10  # Of each variable's regression on all the others, which gives the first order.
STEPS, RUNNERS_UP = 30, 20
SLACK = 10.0  # Parents are listed at this much below their penalty, as many only help together.
FEW_RELATIVES, MAX_RELATIVES = 24, 400  # Of one kind, in one list.
FEW_ACTIVE = 200
MAX_COMPARED = 5000  # Columns, for the prior on sizes, which is dear to judge by.
MEAN_SQUARE = 5000  # Of their numbers; memory goes with it.

_DEPTHS = WeakKeyDictionary[Moments, Floats]()  # The steps need them too.


class ScreenedObjective(Objective):
    """Only the first columns may be parents, and nothing of size d × d is made."""

    most_parents = 400
    constraints: Rules

    @property
    def compares_sizes(self) -> bool:
        return self.size <= MAX_COMPARED and not self.uniform_prior

    def plan(self) -> Plan:
        work = 3e5 * self.size, 1e8 * self.size
        return Plan(1, 4, 14, 1, *work, real_gain=0.03 * self.size, most_restarted=3 * FEW_ACTIVE)

    def walker(self, rng: np.random.Generator, budget: Budget) -> Walker:
        return ListWalker(self, rng, budget)

    def score(self, prices: Prices) -> Prices:
        return prices

    def order_by(self, depth: Floats) -> Ints:
        rules = self.constraints
        lead = np.clip(rules.as_tail + np.minimum(rules.as_head, 0), -1, self.size)
        return causal_order(*self.required[:2], depth + lead)

    def depths(self, budget: Budget) -> Floats:
        if self.moments not in _DEPTHS:
            _DEPTHS[self.moments] = self._depths(budget)
        return _DEPTHS[self.moments]

    def _depths(self, budget: Budget) -> Floats:
        if self.sources <= min(LARGEST_FACTOR, self.rows / 1.2):
            return super().depths(budget)
        anywhere = np.zeros(self.size)
        screen = self._screen([anywhere] * 3, Prices(), FIRST_STEPS, 0)
        screen = screen._replace(as_tail=anywhere, as_head=anywhere)
        no_edges = self.required.only(np.zeros(len(self.required.tails), bool))
        return self._ranks(-screened(screen, no_edges, np.arange(self.sources), budget)[2])

    def predecessors(self, key: Floats, nodes: Ints, budget: Budget, steps: int = 100) -> Edges:
        """Those that forward selection gives these nodes."""
        screen = self._screen([key] * 3, Prices(), steps, 0, 0.0)
        return Edges.union(
            [screened(screen, self.required, nodes, budget), self.required], self.size
        )

    def candidates(
        self, prices: Prices, key: Floats, edges: Edges, active: Bools, budget: Budget
    ) -> Edges:
        """Each node's parents, the best of the rest, and those that a move could bring."""
        # A node that is no deeper, or no lower, is no descendant, and could be moved before it.
        depth, height = (dag_heights(self.size, *it) for it in (edges[1::-1], edges[:2]))
        screen, sources = (
            self._screen([key, depth, -height], prices, STEPS, RUNNERS_UP),
            self.sources,
        )
        picks = screened(screen, edges, np.flatnonzero(active), budget)[:2]
        matrix = edges.matrix[:sources, :sources]
        # A node that moves before a parent needs that one's parents; after a child, the child
        # and its other parents.
        relatives = (
            (matrix @ matrix, MAX_RELATIVES),
            (matrix.T, MAX_RELATIVES),
            (matrix @ matrix.T, FEW_RELATIVES),
        )
        # Among a few nodes in doubt, every pair is a candidate.
        few = np.flatnonzero(active[:sources] & (active.sum() <= FEW_ACTIVE))
        every = np.repeat(few, len(few)), np.tile(few, len(few))
        listed = Edges.union(
            [picks, edges, every, *(self._closest(*it) for it in relatives)], self.size
        )
        return listed.only(self.constraints.allows(listed.tails, listed.heads))

    def _screen(
        self,
        keys: list[Any],
        prices: Prices,
        steps: int,
        more: int,
        slack: float = SLACK,
    ) -> Screen:
        odds = prices.near.prior.tail_costs[: self.sources] if prices.near else self.opening_odds
        penalty = np.maximum(self.bic + odds - slack, MIN_EDGE_COST)
        threshold = -np.expm1(-penalty / self.rows) * np.ones(self.sources)
        levels = self.constraints.as_tail, self.constraints.as_head
        steps = min(steps, len(self.size_cost))
        return Screen(
            self.moments.correlation, *levels, np.array(keys, float), threshold, steps, more
        )

    def _closest(self, relatives: sparse.sparray, most: int) -> tuple[Ints, Ints]:
        """Of each column's relatives the most correlated, fewer if the lists grow too long."""
        heads, tails = relatives.T.tocsr().nonzero()
        counts = np.bincount(heads, minlength=self.sources)
        while np.mean(np.minimum(counts, most) ** 2) > MEAN_SQUARE:
            most = most * 9 // 10
        order, long = np.arange(len(heads)), np.flatnonzero(counts[heads] > most)
        nearness = np.abs(self.moments.correlation[heads[long], tails[long]])
        order[long] = long[np.argsort(2.0 * heads[long] - nearness, kind="stable")]
        kept = order[np.arange(len(heads)) - (np.cumsum(counts) - counts)[heads] < most]
        return tails[kept], heads[kept]
