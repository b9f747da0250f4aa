"""The objective over spline bases, in a form that the linear kernels can search.

Around a given graph, each possible parent of a node is replaced by the one smooth function of it
that would help that node most. The search is then linear in those functions, which are made
anew, with the penalties, whenever the graph in hand changes.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.hub_search.edges import Edges
from lowrankdag.methods.hub_search.families import Score
from lowrankdag.methods.hub_search.objective import Candidate, Objective, Prices
from lowrankdag.stats.splines import FUNCTION_PENALTY, RIDGE, AdditiveFit, Rows


class AdditiveObjective(Objective):
    def __init__(self, rows: Rows, constraints: Constraints, uniform_prior: bool) -> None:
        super().__init__(rows.moments, constraints, equal_noise=False, uniform_prior=uniform_prior)
        self._rows = rows
        self._terms = lru_cache(4 * self.size)(rows.fit_smoothly)
        self._view = lru_cache(2 * self.size)(self._view_from)

    def judge(
        self, edges: Edges, unexplained: Floats, lr_statistics: Floats | None = None
    ) -> Candidate:
        fits = [self._terms(*family) for family in _families(edges)]
        candidate = super().judge(edges, np.array([fit.unexplained for fit in fits]), lr_statistics)
        return replace(candidate, cost=candidate.cost + self._cost_of_bends(edges).sum())

    def family_costs(self, prices: Prices, candidate: Candidate) -> Floats:
        return super().family_costs(prices, candidate) + self._cost_of_bends(candidate.edges)

    def score(self, prices: Prices) -> Score:
        score, edges = super().score(prices), prices.near.edges if prices.near else self.required
        correlations, bends = zip(*(self._view(*f) for f in _families(edges)), strict=True)
        penalties = score.edge_cost + FUNCTION_PENALTY * np.array(bends)
        return score._replace(correlation=np.array(correlations), edge_cost=penalties)

    def _cost_of_bends(self, edges: Edges) -> Floats:
        functions = [len(self._terms(*family).columns) for family in _families(edges)]
        return FUNCTION_PENALTY * (functions - edges.parents)

    def _view_from(self, child: int, parents: tuple[int, ...]) -> tuple[Floats, Floats]:
        """The correlations of the child and its best functions, and how many bends each has."""
        size, width, terms = self.size, self._rows.size, self._terms(child, parents)
        shapes, bends = self._best_additions(child, terms)
        shapes[[*parents, child]] = 0
        shapes.ravel()[terms.columns] = terms.coefficients
        functions = np.bincount(terms.columns // width, minlength=size)
        bends[list(parents)] = functions[list(parents)] - 1
        shapes[~shapes.any(axis=1), 0] = 1
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
        halfway = np.matmul(shapes[:, None, :], self._rows.gram.reshape(size, width, -1))
        return (halfway.reshape(size, size, width) * shapes).sum(axis=2), bends

    def _best_additions(self, child: int, terms: AdditiveFit) -> tuple[Floats, Floats]:
        """For each variable, the coefficients that it would get as one more parent."""
        gram, size, width = self._rows.gram, self.size, self._rows.size
        overlap = gram[:, terms.columns]
        residual = (gram[:, child * width] - overlap @ terms.coefficients).reshape(size, width, 1)
        projected = (overlap @ terms.inverse).reshape(size, width, -1)
        left = np.eye(width) - projected @ overlap.reshape(size, width, -1).transpose(0, 2, 1)
        # Rounding can leave a parent's own block, which is zero, a little negative.
        lowest = np.linalg.eigvalsh(left)[:, :1, None]
        factor = np.linalg.cholesky(left + (RIDGE - 2 * np.minimum(lowest, 0)) * np.eye(width))
        effects = np.linalg.solve(factor, residual)[:, :, 0]
        dof = max(self.rows - len(terms.columns) - 1, 1)
        shares = np.minimum(np.cumsum(effects**2, axis=1) / terms.unexplained, 1 - RIDGE)
        bends = np.argmax(-dof * np.log1p(-shares) - FUNCTION_PENALTY * np.arange(width), axis=1)
        effects[np.arange(width) > bends[:, None]] = 0
        shapes = np.linalg.solve(factor.transpose(0, 2, 1), effects[:, :, None])[:, :, 0]
        return shapes, bends.astype(float)


def _families(edges: Edges) -> list[tuple[int, tuple[int, ...]]]:
    return list(enumerate(edges.families))
