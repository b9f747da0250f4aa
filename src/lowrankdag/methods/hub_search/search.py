"""The search, for any objective: a descent, then rounds of attempts where the graph is in doubt."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.graph.core import causal_order
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.hub_search.doubt import Doubt, doubt_of
from lowrankdag.methods.hub_search.edges import Edges
from lowrankdag.methods.hub_search.merging import merged
from lowrankdag.methods.hub_search.objective import Candidate, Objective, Prices, Walker
from lowrankdag.methods.hub_search.prior import weight_cost
from lowrankdag.methods.hub_search.reversals import with_reversals
from lowrankdag.running.budget import Budget
from lowrankdag.running.kernels import compile_notice
from lowrankdag.running.parallel import in_threads
from lowrankdag.stats.moments import Moments

NARROW_BARRIER = 60.0  # For repairs; see ``Plan.barrier``.
BONUS = 6.0  # Parents are tried at this much below their penalty, as some only help together.

# The steps' sketch of a clean table and its search begin with the same descent, which is made once.
_OPENINGS = WeakKeyDictionary[Moments, tuple[Constraints, Candidate]]()


class Outcome(NamedTuple):
    edges: Edges
    lr_statistics: Floats
    settled: bool  # No node in doubt could be moved for a gain.


def search(
    objective: Objective, effort: float, seed: int, budget: Budget, start: Edges | None = None
) -> Outcome:
    """From a guessed order, or from the graph ``start``. With no effort there are no rounds."""
    own_budget = replace(budget)
    try:
        with compile_notice("hub search"):
            return Search(objective, seed, own_budget).run(effort, start)
    finally:
        own_budget.deadline = 0  # After Ctrl-C, this is what stops the other threads.


def sketch(objective: Objective, budget: Budget, start: Edges | None = None) -> Edges:
    """A quick graph, for the steps that need many: two descents."""
    with compile_notice("hub search"):
        return Search(objective, 0, budget).sketch(start)


class Search:
    def __init__(self, objective: Objective, seed: int, budget: Budget) -> None:
        self.objective, self.seed, self.budget = objective, seed, budget
        self.plan, self.everywhere = objective.plan(), np.ones(objective.size, bool)
        self.rng = np.random.default_rng([seed, 0])
        self.walker = objective.walker(self.rng, budget)

    def run(self, effort: float, start: Edges | None) -> Outcome:
        self.budget.report("Searching", 0)
        best = self._rounds(self._opening() if start is None else self._from_graph(start), effort)
        doubt = self._doubt(best)
        # Large families in doubt go last, where any node that is no descendant may join them.
        lateness = doubt.nodes * best.edges.parents + self.rng.random(self.objective.size)
        order = causal_order(best.edges.tails, best.edges.heads, lateness)
        settled = self._settle(self.walker, best, order, doubt.nodes)
        # Pruning keeps the order: at the higher penalty, moves would trade true weak edges for
        # wrong directions.
        for _ in range(2):
            best = self._judged(self.walker)
            prices = Prices(best, weight_cost(best.lr_statistics, self.objective.rows))
            score = self.objective.score(prices)
            self.walker.load(score, self.walker.order, best.edges, self.everywhere, 0.0)
        best = self._judged(self.walker)
        if self.objective.compares_sizes and doubt.nodes.sum() <= self.plan.most_restarted:
            best = with_reversals(self.objective, best, prices.weight_cost, self.budget)
        return Outcome(best.edges, best.lr_statistics, settled)

    def sketch(self, start: Edges | None) -> Edges:
        if start is None or start.parents.max() > len(self.objective.size_cost):
            start = self._opening().edges
        near = self.objective.judge(start, np.ones(self.objective.size))
        self._settle(self.walker, near, random_order(start, self.rng), self.everywhere, BONUS)
        return self.walker.found()[0]

    @cached_property
    def depths(self) -> Floats:
        return self.objective.depths(self.budget)

    def _opening(self) -> Candidate:
        """A descent from the guessed order. It takes no seed, so that it can be shared."""
        objective, constraints = self.objective, self.objective.constraints
        known = _OPENINGS.get(objective.moments) if objective.is_plain else None
        if known and known[0].is_same(constraints):
            return known[1]
        order = objective.order_by(self.depths)
        found = self._descent(order, objective.required, np.random.default_rng(0))
        if objective.is_plain and not self.budget.expired:
            _OPENINGS[objective.moments] = constraints, found
        return found

    def _from_graph(self, start: Edges) -> Candidate:
        allowed = start.only(self.objective.constraints.allows(start.tails, start.heads))
        return self._descent(random_order(start, self.rng), allowed, self.rng)

    def _descent(self, order: Ints, edges: Edges, rng: np.random.Generator) -> Candidate:
        walker = self.objective.walker(rng, self.budget)
        walker.load(self.objective.score(Prices()), order, edges, self.everywhere, 0.0)
        walker.descend(self.plan.barrier, self.plan.descent_work)
        return self._judged(walker)

    def _rounds(self, best: Candidate, effort: float) -> Candidate:
        objective, plan, budget = self.objective, self.plan, self.budget
        attempts, patience, most_rounds = (math.ceil(it * math.sqrt(effort)) for it in plan[:3])
        n_jobs = budget.n_jobs if objective.size >= objective.threads_pay_from else 1
        fruitless, before = 0, objective.required
        for number in range(1, most_rounds + 1):
            doubt = self._doubt(best)
            restarts = 0 < doubt.nodes.sum() <= plan.most_restarted
            done = fruitless >= max(patience * doubt.degree * restarts, 1)
            if done or budget.expired or not objective.has_work_left(effort):
                break
            tried = best.edges.only(doubt.edges | ~best.edges.among(before)[0])
            # Refining goes first. Then every second attempt restarts, or a lone one that failed.
            looks_far = restarts and (number > 1 if attempts > 1 else fruitless)
            score, found = objective.score(Prices(best)), []
            tasks = [
                partial(self._restart, best, doubt.nodes, (number, k))
                if looks_far and (attempts - k) % 2
                else partial(self._refine, best, score, tried, (number, k))
                for k in range(attempts)
            ]
            for candidate in in_threads(tasks, n_jobs):
                found.append(candidate)
                budget.report("Searching", (number + len(found) / attempts) / (most_rounds + 1))
                if budget.expired:
                    break
            winner = min([best, *found], key=lambda candidate: candidate.cost)
            winner = min(winner, merged(objective, winner, found), key=lambda it: it.cost)
            fruitless = fruitless + 1 if winner.cost > best.cost - plan.real_gain else 0
            before, best = best.edges, winner
        return best

    def _refine(self, best: Candidate, score: Any, tried: Edges, key: tuple[int, int]) -> Candidate:
        """Look close by: another order of the same graph, then reversals of single edges."""
        rng = np.random.default_rng([self.seed, *key])
        walker = self.objective.walker(rng, self.budget)
        walker.load(score, random_order(best.edges, rng), best.edges, self.everywhere, BONUS)
        walker.descend(self.plan.barrier, self.plan.descent_work)
        # Each family gets about as many tries, however many parents it has.
        pairs = np.c_[np.r_[tried.tails, tried.heads], np.r_[tried.heads, tried.tails]]
        turn = rng.exponential(np.tile(tried.parents[tried.heads], 2))
        pairs = pairs[np.argsort(turn)[: self.plan.perturbations * max(tried.size, 20)]]
        walker.descend(NARROW_BARRIER, self.plan.perturb_work, pairs)
        return self._judged(walker)

    def _restart(self, best: Candidate, active: Bools, key: tuple[int, int]) -> Candidate:
        """Look far away: these nodes begin again, with only a rough idea of the hubs."""
        objective, rng = self.objective, np.random.default_rng([self.seed, *key])
        size, walker = objective.size, objective.walker(rng, self.budget)
        place = np.argsort(random_order(best.edges, rng)) / size
        noise = rng.normal(0, min(0.2, 40 / active.sum()), size)
        shaken = (self.depths if key[0] % 2 else place) + noise
        order = objective.order_by(np.where(active, shaken, place))
        kept = Edges.union([best.edges.only(~active[best.edges.heads]), objective.required], size)
        walker.load(objective.score(Prices(best, blurred=True)), order, kept, active, 0.0)
        walker.descend(self.plan.barrier, self.plan.descent_work)
        found = self._judged(walker)
        changed = active | best.edges.difference(found.edges).ends
        self._settle(walker, found, random_order(found.edges, rng), changed, BONUS)
        return self._judged(walker)

    def _settle(
        self, walker: Walker, near: Candidate, order: Ints, active: Bools, bonus: float = 0.0
    ) -> bool:
        """Descend at the prices around a graph; False if the work or the time ran out first."""
        score = self.objective.score(Prices(near))
        walker.load(score, order, near.edges, active, bonus)
        return walker.descend(self.plan.barrier, self.plan.descent_work)

    def _doubt(self, best: Candidate) -> Doubt:
        return doubt_of(best, self.objective.bic + self.objective.opening_odds, self.plan.tangle)

    def _judged(self, walker: Walker) -> Candidate:
        return self.objective.judge(*walker.found())


def random_order(edges: Edges, rng: np.random.Generator) -> Ints:
    priority = rng.random(edges.size)
    if rng.random() < 0.5:
        return causal_order(edges.tails, edges.heads, priority)
    return causal_order(edges.heads, edges.tails, priority)[::-1]
