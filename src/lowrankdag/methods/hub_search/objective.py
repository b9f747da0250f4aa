"""What hub search minimises: misfit, a penalty for each weight, and the prior on the graph."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.hub_search.edges import NO_PAIRS, Edges, every_pair
from lowrankdag.methods.hub_search.families import EXPLAINED, Score
from lowrankdag.methods.hub_search.prior import HubPrior
from lowrankdag.methods.hub_search.walker import DenseWalker
from lowrankdag.running.budget import Budget
from lowrankdag.stats.moments import Moments

MIN_EDGE_COST = 1.0
ROOT_PENALTY = 0.15
PRIORS_KEPT = 8  # Restarts often come back to the same graph.


@dataclass(frozen=True, eq=False)
class Candidate:
    """A DAG with its standing under the objective."""

    edges: Edges
    unexplained: Floats  # The share of each variable's variance that its parents leave.
    lr_statistics: Floats  # For each edge, twice the log-likelihood that is lost without it.
    prior: HubPrior
    cost: float


class Prices(NamedTuple):
    """Fixed penalties that follow the objective around one graph, and split up by family."""

    near: Candidate | None = None  # With none, a few parents a node are expected.
    weight_cost: float = 0.0  # If that is more than BIC's.
    blurred: bool = False  # Hubs lend their rates to their near copies.


class Plan(NamedTuple):
    """How hard to search. Work is counted, never timed, so a seed fixes the answer."""

    attempts: int  # In each round, side by side.
    patience: int  # Rounds in a row that may find nothing, if the whole graph is in doubt.
    most_rounds: int
    perturbations: int  # For each node, in one attempt.
    perturb_work: float
    descent_work: float
    barrier: float = 300.0  # How far costs may rise before a node stops looking along the order.
    real_gain: float = 1.0  # A round that gains less has found nothing.
    tangle: int = 4  # Fewer parents in common are usual among hubs.
    most_restarted: float = math.inf  # Nodes. If more are in doubt, refining must do.


class Walker(Protocol):
    """One order of the nodes and the best parents of each, with the moves that improve them."""

    @property
    def order(self) -> Ints: ...

    def found(self) -> tuple[Edges, Floats, Floats]:
        """The first three fields of a ``Candidate``."""

    def load(self, score: Any, order: Ints, edges: Edges, active: Bools, bonus: float) -> None:
        """Start from those edges that agree with the order. Only ``active`` nodes seek parents,
        at first for ``bonus`` less than their penalty, and want to move."""

    def descend(self, barrier: float, work: float, pairs: Ints = NO_PAIRS) -> bool:
        """Move nodes until none wants to; False if the work or the time ran out first.

        Then move the first of each pair past the second, repair what that upsets, and undo it if
        it is worse.
        """


def bic_penalty(rows: float, longest_run: int | None = None) -> float:
    """BIC's log n, or more in a long table.

    No model is exact, and from some 3,000 rows on log n would buy edges that only patch the
    misfit; √n stops that, and still finds any true edge given enough rows. In an experiment
    the conditions take up much of the misfit, so only the rows of one of them count.
    """
    return float(max(np.log(rows), ROOT_PENALTY * np.sqrt(min(rows, longest_run or rows)), 2.0))


class Objective:
    """For linear Gaussian families among all candidates. Subclasses have other scores or moves."""

    most_parents = 1000
    threads_pay_from: float = 60  # Nodes.

    def __init__(
        self,
        moments: Moments,
        constraints: Constraints,
        equal_noise: bool = False,
        uniform_prior: bool = False,
    ) -> None:
        self.moments, self.constraints = moments, constraints
        self.equal_noise, self.uniform_prior = equal_noise, uniform_prior
        (self.sources, self.size), self.rows = moments.correlation.shape, float(moments.rows)
        self.bic = bic_penalty(self.rows, moments.longest_run)
        self.required = Edges.union([constraints.required_edges], self.size)
        self._priors: dict[bytes, HubPrior] = {}

        most = min(self.sources, self.size - 1, int(self.rows) // 2, self.most_parents)
        # With k parents, chance gains are larger by n / (n − k), and so is the penalty.
        dof = np.maximum(self.rows - np.arange(max(most, *self.required.parents, 1)) - 2.5, 0.5)
        self.size_cost = (bic_penalty(self.rows) + 2 * np.log(self.sources)) * (self.rows / dof - 1)

    @property
    def is_plain(self) -> bool:
        """Slopes among all candidates, with free noises and the prior on hubs."""
        return type(self) is Objective and not (self.equal_noise or self.uniform_prior)

    @property
    def compares_sizes(self) -> bool:
        """Whether the prior on sizes applies."""
        return self.is_plain

    def plan(self) -> Plan:
        nodes = max(self.size, 20)
        rounds = (2, 1, 3) if nodes <= 30 else (2, 6, 20) if nodes <= 150 else (1, 4, 12)
        return Plan(*rounds, 3, min(1e4 * nodes**2, 2e6 * nodes), max(1e5 * nodes**2, 1e9))

    def has_work_left(self, effort: float) -> bool:
        return True

    def walker(self, rng: np.random.Generator, budget: Budget) -> Walker:
        return DenseWalker(self.size, len(self.size_cost), rng, budget)

    def score(self, prices: Prices) -> Any:
        """The prices as its walkers take them."""
        penalties, scale = self.penalties(prices, every_pair(self.size)), self._scale(prices)
        return Score(self.moments.correlation[None], self.rows, penalties, self.size_cost, scale)

    def penalties(self, prices: Prices, edges: Edges) -> Floats:
        tails, heads, _ = edges
        if prices.near is None:
            odds: Floats = self.opening_odds + np.zeros(
                np.broadcast_shapes(tails.shape, heads.shape)
            )
        else:
            odds = prices.near.prior.costs(
                edges, self.moments.correlation if prices.blurred else None
            )
        penalties = np.maximum(max(prices.weight_cost, self.bic) + odds, MIN_EDGE_COST)
        if (observed := self.moments.observed) is not None:
            # The misfit counts every row, but an edge is seen only in those that have both ends.
            scarcity = np.maximum(observed.mean() / observed, 1)
            penalties *= np.maximum(scarcity[tails], scarcity[heads])
        penalties[~self.constraints.allows(tails, heads)] = np.inf
        # A required edge earns more than any move could gain by giving it up.
        penalties[self.required.among(edges)[1]] = -self.rows * (1e3 + self._scale(prices).sum())
        return penalties

    @property
    def opening_odds(self) -> float:
        return 2 * math.log(max(self.sources / 4, 1))

    def judge(
        self, edges: Edges, unexplained: Floats, lr_statistics: Floats | None = None
    ) -> Candidate:
        if (prior := self._priors.get(key := edges.cells.tobytes())) is None:
            prior = HubPrior(edges, self.sources, self.uniform_prior)
            self._priors = dict([*self._priors.items(), (key, prior)][-PRIORS_KEPT:])
        unexplained = np.maximum(unexplained, EXPLAINED)
        if self.equal_noise:
            deviance = self.size * np.log(self._noise_variance(unexplained))
        else:
            deviance = np.log(unexplained).sum()
        weights = self.bic * len(edges.tails) + self._cost_of_sizes(edges).sum()
        lr_statistics = np.zeros(len(edges.tails)) if lr_statistics is None else lr_statistics
        cost = self.rows * deviance + weights + prior.cost
        return Candidate(edges, unexplained, lr_statistics, prior, cost)

    def family_costs(self, prices: Prices, candidate: Candidate) -> Floats:
        edges, left = candidate.edges, candidate.unexplained
        deviance = self._scale(prices) * left if self.equal_noise else np.log(left)
        penalties = np.bincount(edges.heads, self.penalties(prices, edges), self.size)
        return self.rows * deviance + penalties + self._cost_of_sizes(edges)

    def order_by(self, depth: Floats) -> Ints:
        return self.constraints.order_by(depth)

    def depths(self, budget: Budget) -> Floats:
        """A first guess at each node's place in the order, from 0 to 1."""
        if self.equal_noise:
            return np.argsort(self._by_variance[0]) / self.size
        # Effects tend to be better explained by all the other variables than their causes are.
        size, rows = self.sources, self.rows
        ridge = 0.1 * size / rows if rows < 1.2 * size + 2 else 1e-12
        factor, _ = lapack.dpotrf(self.moments.correlation[:, :size] + ridge * np.eye(size))
        inverse = lapack.dtrtri(factor, overwrite_c=True)[0]
        return self._ranks(np.einsum("ij,ij->i", inverse, inverse))

    def _ranks(self, values: Floats) -> Floats:
        """Of the sources. Single precision makes ties of rounding errors."""
        ranks = np.argsort(np.argsort(values.astype(np.float32), kind="stable")) / len(values)
        return np.pad(ranks, (0, self.size - len(values)), constant_values=1)

    @cached_property
    def _by_variance(self) -> tuple[Ints, Floats]:
        return self.moments.order_by_variance()

    def _scale(self, prices: Prices) -> Floats:
        """Each variance over the common noise variance; zeros if the noises are free."""
        if not self.equal_noise:
            return np.zeros(self.size)
        if prices.near is None:
            return self.moments.std**2 / np.mean(self._by_variance[1].diagonal() ** 2)
        return self.moments.std**2 / self._noise_variance(prices.near.unexplained)

    def _noise_variance(self, unexplained: Floats) -> float:
        return float(np.mean(unexplained * self.moments.std**2))

    def _cost_of_sizes(self, edges: Edges) -> Floats:
        return np.concatenate([[0], np.cumsum(self.size_cost)])[edges.parents]
