"""Rounds of screening and descent, each with the prior and the candidates that the last gave."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lowrankdag.arrays import Floats, Ints
from lowrankdag.graph.core import causal_order, edges_in, pattern
from lowrankdag.knowledge import Rules
from lowrankdag.methods.hub_search.objective import MIN_EDGE_COST, bic_penalty, size_costs
from lowrankdag.methods.hub_search.prior import HubPrior, weight_cost
from lowrankdag.methods.hub_search.search import WIDE_BARRIER, random_order
from lowrankdag.methods.hub_search.wide.screening import Screen, screened
from lowrankdag.methods.hub_search.wide.walker import ListWalker
from lowrankdag.running.budget import Budget
from lowrankdag.running.kernels import compile_notice
from lowrankdag.stats.moments import Moments

FIRST_STEPS = 10  # Of each variable's regression on all the others, which gives the first order.
STEPS, RUNNERS_UP = 30, 20
BONUS = 10.0  # Parents are tried at this much below their penalty, as many only help together.
FEW_RELATIVES, MAX_RELATIVES = 24, 400  # Of one kind, in one list.
MEAN_SQUARE = 6000  # Of their numbers; memory goes with it.
MAX_PARENTS = 400
MAX_ROUNDS = 14
BLURRED_ROUNDS = (1, 3)
SETTLED = 0.002  # The share of pairs that the last round may change.
WORK_PER_NODE = 10**8
MIN_INFLATION = 1.5  # Less is within the error of its estimate.


class WideOutcome(NamedTuple):
    tails: Ints
    heads: Ints
    settled: bool
    inflation: float  # What the penalties were multiplied by.


@dataclass(eq=False)
class WideSearch:
    moments: Moments
    rules: Rules
    inflation_of: Callable[[Ints, Ints], float]  # Of a graph's tails and heads; 1 if it fits.
    uniform_prior: bool
    seed: int
    budget: Budget

    def __post_init__(self) -> None:
        moments, rules, seed = self.moments, self.rules, self.seed
        self.sources, self.size = moments.correlation.shape
        self.rng = np.random.default_rng([seed, 0])
        self.required = pattern(self.size, *rules.required_edges)[: self.sources]
        self.bic = bic_penalty(moments.rows, moments.longest_run)
        most = min(self.sources, int(moments.rows) // 2, MAX_PARENTS)
        most = max(most, int(self.required.sum(axis=0).max()), 1)
        self.size_cost = size_costs(moments.rows, self.sources, most)
        self.inflation = 1.0

    def run(self, effort: float) -> WideOutcome:
        with compile_notice("the search of wide tables"):
            return self._rounds(math.ceil(MAX_ROUNDS * effort))

    def _rounds(self, most_rounds: int) -> WideOutcome:
        self.budget.report("Searching", 0)
        edges, prior, key = self.required, None, self._first_order()
        for number in range(most_rounds):
            tails, heads = self._candidates(edges, key, prior)
            walker = ListWalker(self.moments, tails, heads, self.size_cost, self.budget)
            penalties = self._penalties(tails, heads, prior, blurred=number in BLURRED_ROUNDS)
            walker.load(penalties, key, edges, BONUS * bool(number))
            queue = self.rng.permutation(self.sources)
            settled = walker.descend(queue, WIDE_BARRIER, WORK_PER_NODE * self.size)
            before, edges = edges, walker.edges
            prior = self._learn_from(edges)
            self.budget.report("Searching", (number + 1) / most_rounds)
            if self.budget.expired or (
                number > max(BLURRED_ROUNDS) and _change(before, edges) <= SETTLED
            ):
                break
            key = self._keys(random_order(edges[:, : self.sources], self.rng))

        # Pruning keeps the order, as in the full search.
        for _ in range(2):
            ends = edges_in(edges)[:2]
            lr_statistics = (
                self.moments.lr_statistics(*ends, self.moments.slopes(*ends)) / self.inflation
            )
            penalty = weight_cost(lr_statistics, self.moments.rows)
            walker.load(self._penalties(tails, heads, prior, penalty), walker.key, edges)
            edges = walker.edges
            prior = HubPrior(edges, self.uniform_prior)
        return WideOutcome(*edges_in(edges)[:2], settled, self.inflation)

    def _first_order(self) -> Floats:
        """Effects tend to be better explained by all the other variables than their causes are."""
        anywhere = np.zeros(self.size)
        screen = self._screen(anywhere, anywhere + 1, None, FIRST_STEPS, 0)
        screen = screen._replace(as_tail=anywhere, as_head=anywhere)
        left = screened(screen, sparse.csr_array((self.sources, self.sources)), self.budget)[2]
        depth = np.argsort(np.argsort(-left.astype(np.float32), kind="stable")) / self.sources
        lead = np.clip(self.rules.as_tail + np.minimum(self.rules.as_head, 0), -1, self.size)
        return self._keys(
            causal_order(self.required[:, : self.sources], depth + lead[: len(depth)])
        )

    def _keys(self, order: Ints) -> Floats:
        key = np.full(self.size, np.inf)
        key[order] = np.arange(len(order))
        return key

    def _screen(
        self, tail_key: Floats, head_key: Floats, prior: HubPrior | None, steps: int, more: int
    ) -> Screen:
        odds = self._opening_odds if prior is None else prior.tail_costs[: self.sources]
        penalty = np.maximum(self.inflation * (self.bic + odds) - BONUS, MIN_EDGE_COST)
        threshold = -np.expm1(-penalty / self.moments.rows) * np.ones(self.sources)
        levels, steps = (self.rules.as_tail, self.rules.as_head), min(steps, len(self.size_cost))
        return Screen(self.moments.correlation, *levels, tail_key, head_key, threshold, steps, more)

    def _candidates(
        self, edges: sparse.csr_array, key: Floats, prior: HubPrior | None
    ) -> tuple[Ints, Ints]:
        """Each node's parents, the best of those before it, and those that a move could bring."""
        screen = self._screen(key, key, prior, STEPS, RUNNERS_UP)
        tails, heads, _ = screened(screen, edges.T.tocsr(), self.budget)
        graph = edges[:, : self.sources]
        if prior is None:  # There is no graph yet, so the picks stand in for one.
            graph = graph + pattern(self.size, tails, heads)[: self.sources, : self.sources]
        # A node that moves before a parent needs that one's parents; after a child, the child
        # and its other parents.
        most = FEW_RELATIVES if prior is None else MAX_RELATIVES
        parts = [
            (tails, heads),
            edges.nonzero(),
            self._closest(graph @ graph, most),
            self._closest(graph.T, most),
            self._closest(graph @ graph.T, FEW_RELATIVES),
        ]
        cells = np.unique(np.concatenate([j.astype(np.int64) * self.size + i for i, j in parts]))
        heads, tails = np.divmod(cells, self.size)
        allowed = self.rules.allows(tails, heads)
        return tails[allowed], heads[allowed]

    def _closest(self, relatives: sparse.sparray, most: int) -> tuple[Ints, Ints]:
        """Of each column's relatives the most correlated, fewer if the lists grow too long."""
        heads, tails = relatives.T.tocsr().nonzero()
        nearness = np.abs(self.moments.correlation[heads, tails])
        order = np.argsort(2.0 * heads - nearness, kind="stable")
        counts = np.bincount(heads, minlength=self.sources)
        while np.mean(np.minimum(counts, most) ** 2) > MEAN_SQUARE:
            most = most * 9 // 10
        kept = order[np.arange(len(heads)) - (np.cumsum(counts) - counts)[heads] < most]
        return tails[kept], heads[kept]

    @property
    def _opening_odds(self) -> float:
        return 2 * math.log(max(self.sources / 4, 1))

    def _penalties(
        self,
        tails: Ints,
        heads: Ints,
        prior: HubPrior | None,
        weight_penalty: float = 0.0,
        blurred: bool = False,
    ) -> Floats:
        if prior is None:
            odds = np.full(len(tails), self._opening_odds)
        elif blurred:  # So that a hub and its near copy compete on equal terms.
            odds = prior.blurred_costs_of(tails, heads, self.moments.correlation)
        else:
            odds = prior.costs_of(tails, heads)
        penalties = np.maximum(max(weight_penalty, self.bic) + odds, MIN_EDGE_COST) * self.inflation
        required = self.required[tails, heads] if len(tails) else np.zeros(0, bool)
        return np.where(required, -1e3 * self.moments.rows, penalties)

    def _learn_from(self, edges: sparse.csr_array) -> HubPrior:
        inflation = self.inflation_of(*edges_in(edges)[:2])
        self.inflation = inflation if inflation > MIN_INFLATION else 1.0
        return HubPrior(edges, self.uniform_prior)


def _change(before: sparse.csr_array, after: sparse.csr_array) -> float:
    """The share of joined pairs that only one of the graphs has."""
    size = before.shape[1]
    arrows = (pattern(size, *each.nonzero()) for each in (before, after))
    first, second = (each + each.T for each in arrows)
    return float((first != second).nnz / max(second.nnz, 1))
