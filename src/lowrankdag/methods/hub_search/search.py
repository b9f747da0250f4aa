"""The search: rounds of independent restarts from the best graph so far, merged after each."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.graph.core import causal_order, is_acyclic, pattern
from lowrankdag.methods.hub_search.families import TOLERANCE, Score
from lowrankdag.methods.hub_search.objective import Candidate, Objective
from lowrankdag.methods.hub_search.prior import weight_cost
from lowrankdag.methods.hub_search.reversals import with_reversals
from lowrankdag.methods.hub_search.walker import Walker, prepare_kernels
from lowrankdag.running.budget import Budget
from lowrankdag.running.parallel import in_threads

# How far costs may rise before a node stops looking further along the order.
WIDE_BARRIER, NARROW_BARRIER = 1000.0, 60.0
BONUS = 6.0  # Parents are tried at this much below their penalty, as some only help together.
REAL_GAIN = 1.0  # A round that gains less has found nothing.
THREADS_PAY_FROM = 60  # Nodes.


@dataclass(frozen=True)
class Plan:
    """How hard to search. Work is counted, never timed, so a seed fixes the answer."""

    restarts: int  # In each round.
    patience: int  # Rounds in a row that may find nothing.
    most_rounds: int
    perturbations: int
    perturb_work: float
    descent_work: float

    @classmethod
    def of(cls, nodes: int, effort: float) -> "Plan":
        restarts, patience, rounds = (
            (2, 1, 3) if nodes <= 30 else (4, 2, 10) if nodes <= 150 else (4, 1, 4)
        )
        more = math.sqrt(effort)
        return cls(
            restarts=2 * math.ceil(restarts * more / 2),
            patience=math.ceil(patience * more),
            most_rounds=math.ceil(rounds * more),
            perturbations=3 * max(nodes, 20),
            perturb_work=min(1e4 * max(nodes, 20) ** 2, 2e6 * nodes),
            descent_work=max(1e5 * nodes**2, 1e9),
        )


@dataclass(frozen=True)
class Outcome:
    edges: Bools
    lr_statistics: Floats
    settled: bool  # No single node could be moved for a gain.


def search(
    objective: Objective, effort: float, seed: int, budget: Budget, start: Bools | None = None
) -> Outcome:
    prepare_kernels()
    own_budget = replace(budget)
    try:
        return Search(objective, effort, seed, own_budget).run(start)
    finally:
        own_budget.deadline = 0  # After Ctrl-C, this is what stops the other threads.


class Search:
    def __init__(self, objective: Objective, effort: float, seed: int, budget: Budget) -> None:
        self.objective, self.seed, self.budget = objective, seed, budget
        self.plan = Plan.of(objective.size, effort)
        self.depth, self.unexplained = _guess_depths(objective)

    def run(self, start: Bools | None = None) -> Outcome:
        """Search from a guessed order, or from the order of the graph ``start``."""
        rng = np.random.default_rng([self.seed, 0])
        score = self.objective.opening_score(self.unexplained)
        walker = self.objective.walker(score, rng, self.budget)
        self.budget.report("Searching", 0)
        if start is None:
            walker.load(
                score,
                self.objective.constraints.order_by(self.depth),
                self.objective.constraints.required,
            )
        else:
            walker.load(score, random_order(start, rng), start & self.objective.constraints.allowed)
        walker.descend(WIDE_BARRIER, self.plan.descent_work)
        best = self._rounds(self._judge(walker))

        # Pruning keeps the order: at the higher penalty, moves would trade true weak edges for
        # wrong directions.
        settled = self.settle(walker, best, rng)
        for _ in range(2):
            best, lr_statistics = self._judge(walker), walker.lr_statistics
            penalty = weight_cost(lr_statistics[best.edges], self.objective.rows)
            walker.load(self.objective.score_near(best, penalty), walker.order, best.edges)
        edges, lr_statistics = walker.edges, walker.lr_statistics
        if self.objective.compares_sizes:
            edges, before = with_reversals(self.objective, edges, penalty, self.budget), edges
            if edges is not before:
                moments, (tails, heads) = self.objective.moments, np.nonzero(edges)
                lr_statistics = np.zeros_like(lr_statistics)
                lr_statistics[tails, heads] = moments.lr_statistics(
                    tails, heads, moments.slopes(tails, heads)
                )
        return Outcome(edges, lr_statistics, settled)

    def _rounds(self, best: Candidate) -> Candidate:
        n_jobs = self.budget.n_jobs if self.objective.size >= THREADS_PAY_FROM else 1
        fruitless = 0
        for number in range(1, self.plan.most_rounds + 1):
            if fruitless == self.plan.patience or self.budget.expired:
                break
            score = self.objective.score_near(best)
            restarts = [
                partial(self._restart if k % 2 else self._refine, best, score, (number, k))
                for k in range(self.plan.restarts)
            ]
            found = []
            for candidate in in_threads(restarts, n_jobs):
                found.append(candidate)
                rounds_done = number + len(found) / len(restarts)
                self.budget.report("Searching", rounds_done / (self.plan.most_rounds + 1))
                if self.budget.expired:
                    break
            winner = min([best, *found], key=lambda candidate: candidate.cost)
            winner = min(winner, self._merge(winner, found), key=lambda candidate: candidate.cost)
            fruitless = fruitless + 1 if winner.cost > best.cost - REAL_GAIN else 0
            best = winner
        return best

    def _refine(self, best: Candidate, score: Score, restart: tuple[int, int]) -> Candidate:
        """Look close by: another order of the same graph, then reversals of single edges."""
        rng = np.random.default_rng([self.seed, *restart])
        walker = self.objective.walker(score, rng, self.budget)
        walker.load(score, random_order(best.edges, rng), best.edges, BONUS)
        walker.descend(WIDE_BARRIER, self.plan.descent_work)
        walker.perturb(self.plan.perturbations, NARROW_BARRIER, self.plan.perturb_work)
        return self._judge(walker)

    def _restart(self, best: Candidate, score: Score, restart: tuple[int, int]) -> Candidate:
        """Look far away: begin again from a shaken order, with only a rough idea of the hubs."""
        rng = np.random.default_rng([self.seed, *restart])
        size, walker = self.objective.size, self.objective.walker(score, rng, self.budget)
        depth = (
            self.depth if restart[1] % 4 == 1 else np.argsort(random_order(best.edges, rng)) / size
        )
        order = self.objective.constraints.order_by(
            depth + rng.normal(0, min(0.2, 40 / size), size)
        )
        blurred = self.objective.score_near(best, blurred=True)
        walker.load(blurred, order, self.objective.constraints.required)
        walker.descend(WIDE_BARRIER, self.plan.descent_work)
        self.settle(walker, self._judge(walker), rng, BONUS)
        return self._judge(walker)

    def settle(
        self, walker: Walker, candidate: Candidate, rng: np.random.Generator, bonus: float = 0.0
    ) -> bool:
        """Descend at the penalties around a graph; False if the work or the time ran out first."""
        order = random_order(candidate.edges, rng)
        walker.load(self.objective.score_near(candidate), order, candidate.edges, bonus)
        return walker.descend(WIDE_BARRIER, self.plan.descent_work)

    def _merge(self, base: Candidate, others: list[Candidate]) -> Candidate:
        """Take from the other graphs each connected patch of families that is cheaper there."""
        objective, edges, unexplained = self.objective, base.edges, base.unexplained
        score = objective.score_near(base)
        for other in others:
            differs = edges != other.edges
            changed = differs.any(axis=0)
            links = pattern(objective.size, *np.nonzero(differs & changed[:, None]))
            _, patch = csgraph.connected_components(links, directed=False)
            saving = objective.family_costs(score, edges, unexplained)
            saving -= objective.family_costs(score, other.edges, other.unexplained)
            for number in np.flatnonzero(np.bincount(patch, saving * changed) > TOLERANCE):
                mixed = np.where(patch == number, other.edges, edges)
                if is_acyclic(mixed):
                    edges = mixed
                    unexplained = np.where(patch == number, other.unexplained, unexplained)
        return base if edges is base.edges else objective.judge(edges, unexplained)

    def _judge(self, walker: Walker) -> Candidate:
        return self.objective.judge(walker.edges, walker.unexplained)


def _guess_depths(objective: Objective) -> tuple[Floats, Floats]:
    """A first guess at each node's place in the order, from 0 to 1, and at its noise share."""
    moments, size = objective.moments, objective.size
    if objective.equal_noise:
        order, factor = moments.order_by_variance()
        place = np.argsort(order)
        return place / size, (factor.diagonal()[place] / moments.std) ** 2
    # Effects tend to be better explained by all the other variables than their causes are.
    ridge = 0.1 * size / moments.rows if moments.too_few_rows else 1e-12
    factor, _ = lapack.dpotrf(moments.correlation + ridge * np.eye(size))
    inflation = lapack.dpotri(factor)[0].diagonal()
    return np.argsort(np.argsort(inflation.astype(np.float32), kind="stable")) / size, np.ones(size)


def random_order(edges: Bools | sparse.sparray, rng: np.random.Generator) -> Ints:
    priority = rng.random(int(edges.shape[0]))
    if rng.random() < 0.5:
        return causal_order(edges, priority)
    return causal_order(edges.T, priority)[::-1]
