"""What hub search minimises: misfit, a penalty for each weight, and the prior on the graph."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.hub_search.families import EXPLAINED, Score
from lowrankdag.methods.hub_search.prior import HubPrior
from lowrankdag.methods.hub_search.walker import Walker
from lowrankdag.running.budget import Budget
from lowrankdag.stats.moments import Moments

MAX_PARENTS = 1000
MIN_EDGE_COST = 1.0
ROOT_PENALTY = 0.15


@dataclass(frozen=True, eq=False)
class Candidate:
    """A DAG with its standing under the objective."""

    edges: Bools
    unexplained: Floats  # The share of each variable's variance that its parents leave.
    prior: HubPrior
    cost: float


def bic_penalty(rows: float, longest_run: int | None = None) -> float:
    """BIC's log n, or more in a long table.

    No model is exact, and from some 3,000 rows on log n would buy edges that only patch the
    misfit; √n stops that, and still finds any true edge given enough rows. In an experiment
    the conditions take up much of the misfit, so only the rows of one of them count.
    """
    return float(max(np.log(rows), ROOT_PENALTY * np.sqrt(min(rows, longest_run or rows)), 2.0))


def size_costs(rows: float, sources: int, most_parents: int) -> Floats:
    """With k parents, chance gains are larger by n / (n − k), and so is the penalty."""
    dof = np.maximum(rows - np.arange(most_parents) - 2.5, 0.5)
    return (bic_penalty(rows) + 2 * np.log(sources)) * (rows / dof - 1)


class Objective:
    def __init__(
        self, moments: Moments, constraints: Constraints, equal_noise: bool, uniform_prior: bool
    ) -> None:
        self.moments, self.constraints = moments, constraints
        self.equal_noise, self.uniform_prior = equal_noise, uniform_prior
        self.size, self.rows = len(moments.mean), float(moments.rows)
        self.bic = bic_penalty(self.rows, moments.longest_run)

        self._prior = lru_cache(8)(self._fit_prior)  # Restarts often come back to the same graph.

        most = min(self.size - 1, int(self.rows) // 2, MAX_PARENTS)
        most = max(most, int(constraints.required.sum(axis=0).max()), 1)
        self.size_cost = size_costs(self.rows, self.size, most)

    @property
    def compares_sizes(self) -> bool:
        """Whether the prior on sizes applies: to plain slopes, where the noises are free."""
        return type(self) is Objective and not (self.equal_noise or self.uniform_prior)

    def walker(self, score: Score, rng: np.random.Generator, budget: Budget) -> Walker:
        return Walker(score, rng, budget)

    def judge(self, edges: Bools, unexplained: Floats) -> Candidate:
        prior, parents = self._prior(np.packbits(edges).tobytes()), edges.sum(axis=0)
        unexplained = np.maximum(unexplained, EXPLAINED)
        if self.equal_noise:
            deviance = self.size * np.log(self._noise_variance(unexplained))
        else:
            deviance = np.log(unexplained).sum()
        weights = self.bic * parents.sum() + self._cost_of_sizes(edges).sum()
        return Candidate(edges, unexplained, prior, self.rows * deviance + weights + prior.cost)

    def opening_score(self, unexplained: Floats) -> Score:
        """Penalties for a search that knows no graph yet, and expects a few parents a node."""
        odds = np.full((self.size, self.size), 2 * np.log(max(self.size / 4, 1)))
        return self._score(self.bic + odds, unexplained)

    def score_near(
        self, candidate: Candidate, weight_cost: float = 0.0, blurred: bool = False
    ) -> Score:
        """Fixed penalties that follow the objective around one graph, and split up by family."""
        likeness = self.moments.correlation**2 if blurred else None
        penalties = max(weight_cost, self.bic) + candidate.prior.edge_costs(likeness)
        return self._score(penalties, candidate.unexplained)

    def family_costs(self, score: Score, edges: Bools, unexplained: Floats) -> Floats:
        tails, heads = np.nonzero(edges)
        deviance = score.scale * unexplained if self.equal_noise else np.log(unexplained)
        penalties = np.bincount(heads, score.edge_cost[heads, tails], self.size)
        return self.rows * deviance + penalties + self._cost_of_sizes(edges)

    def _fit_prior(self, packed_edges: bytes) -> HubPrior:
        bits = np.unpackbits(np.frombuffer(packed_edges, np.uint8), count=self.size**2)
        return HubPrior(bits.view(bool).reshape(self.size, self.size), self.uniform_prior)

    def _score(self, penalties: Floats, unexplained: Floats) -> Score:
        scale: Floats = np.zeros(self.size)
        if self.equal_noise:
            scale = self.moments.std**2 / self._noise_variance(unexplained)
        penalties = np.maximum(penalties, MIN_EDGE_COST)
        if (observed := self.moments.observed) is not None:
            # The misfit counts every row, but an edge is seen only in those that have both ends.
            scarcity = np.maximum(observed.mean() / observed, 1)
            penalties = penalties * np.maximum.outer(scarcity, scarcity)
        penalties = np.where(self.constraints.allowed, penalties, np.inf)
        # A required edge earns more than any move could gain by giving it up.
        penalties[self.constraints.required] = -self.rows * (1e3 + scale.sum())
        edge_cost = np.ascontiguousarray(penalties.T)
        return Score(self.moments.correlation[None], self.rows, edge_cost, self.size_cost, scale)

    def _noise_variance(self, unexplained: Floats) -> float:
        return float(np.mean(unexplained * self.moments.std**2))

    def _cost_of_sizes(self, edges: Bools) -> Floats:
        return np.concatenate([[0], np.cumsum(self.size_cost)])[edges.sum(axis=0)]
