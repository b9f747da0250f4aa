"""The PC algorithm (Spirtes et al. 2000) in its order-independent form, for Gaussian data."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import combinations, count, islice

import numpy as np
from scipy.special import ndtri

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import check_level, counted
from lowrankdag.graph.cpdag import Arrow, Pattern, both_ways
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.base import Fit, Setting
from lowrankdag.methods.baselines.classes import ClassMethod, fit_of, marks_of
from lowrankdag.running.budget import Budget
from lowrankdag.stats.moments import MIN_VARIANCE, Moments

MAX_SUBSETS = 30_000  # Of one size, of one variable's neighbours. A hub's would take years.
BATCH_CELLS = 2**18


@dataclass(kw_only=True, repr=False, eq=False)
class Pc(ClassMethod):
    """The PC algorithm (Spirtes et al. 2000), order-independent, with Fisher's z test.

    Parameters
    ----------
    alpha : the level of the independence tests.
    """

    alpha: float = 0.01

    name = "pc"

    def check(self) -> None:
        super().check()
        check_level("alpha", self.alpha)

    def fit(
        self, sample: Moments, setting: Setting, budget: Budget, constraints: Constraints
    ) -> Fit:
        joined, separators, crowded = _skeleton(sample, self.alpha, budget)
        if budget.expired:  # What is left is not yet tested, and may be nearly every pair.
            return Fit(np.zeros(joined.shape), converged=False, finished=False)
        fit = fit_of(marks_of(_oriented(joined, separators)), sample, constraints, True)
        notice = (
            f"{counted(len(crowded), 'variable')} had too many neighbours to try every subset of "
            "them. Their edges were tested on the small subsets, and from the other end."
        )
        return replace(fit, notices=fit.notices + (notice,) * bool(crowded))


def _skeleton(
    moments: Moments, alpha: float, budget: Budget
) -> tuple[Bools, dict[Arrow, set[int]], set[int]]:
    """The pairs left joined, all that separated each other pair, and the variables passed over."""
    size = len(moments.mean)
    joined, crowded = ~np.eye(size, dtype=bool), set[int]()
    separators: dict[Arrow, set[int]] = defaultdict(set)
    for depth in count():
        testing = [j for j in range(size) if joined[j].sum() > depth and j not in crowded]
        if not testing or moments.rows - depth - 3 <= 0:
            break
        least = math.tanh(ndtri(1 - alpha / 2) / math.sqrt(moments.rows - depth - 3)) ** 2
        left = joined.copy()
        for done, node in enumerate(testing):
            budget.report(f"Testing, given {counted(depth, 'variable')}", done / len(testing))
            near = np.flatnonzero(joined[node])
            if depth > 1 and math.comb(len(near), depth) > MAX_SUBSETS:
                crowded.add(node)
                continue
            if budget.expired:
                return left, separators, crowded
            apart, by = _separated(moments.correlation, node, near, depth, least)
            left[node, near[apart]] = left[near[apart], node] = False
            for k in np.flatnonzero(apart).tolist() if depth else ():
                separators[min(node, near[k]), max(node, near[k])].update(near[by[k]].tolist())
        joined = left
    return joined, separators, crowded


def _separated(
    correlation: Floats, node: int, near: Ints, depth: int, least: float
) -> tuple[Bools, Bools]:
    """Which neighbours some subset of the others cuts off, and the members of all such subsets."""
    gram, toward = correlation[np.ix_(near, near)], correlation[node, near]
    apart, by = np.zeros(len(near), bool), np.zeros(gram.shape, bool)
    subsets = combinations(range(len(near)), depth)
    while batch := list(islice(subsets, BATCH_CELLS // (len(near) * max(depth, 1)) + 1)):
        given, each = np.array(batch, np.int64), np.arange(len(batch))
        covariance, variance = np.tile(toward, (len(batch), 1)), np.ones((len(batch), len(near)))
        own, basis = np.ones(len(batch)), np.empty((len(batch), depth, len(near)))
        for k, member in enumerate(given.T):  # A Cholesky step, in every subset at once.
            root = np.sqrt(np.maximum(variance[each, member], MIN_VARIANCE))
            known = np.einsum("sk,skn->sn", basis[each, :k, member], basis[:, :k])
            basis[:, k] = row = (gram[member] - known) / root[:, None]
            slope = covariance[each, member] / root
            covariance -= slope[:, None] * row
            variance -= row**2
            own -= slope**2
        members = np.zeros(variance.shape, bool)
        members[each[:, None], given] = True
        independent = (covariance**2 < least * variance * own[:, None]) & ~members
        apart |= independent.any(axis=0)
        useful = independent.any(axis=1)
        by |= independent[useful].T.astype(np.float32) @ members[useful] > 0
    return apart, by


def _oriented(joined: Bools, separators: dict[Arrow, set[int]]) -> Pattern:
    """Colliders, and what follows from them. Of two that dispute an edge, the first wins."""
    edges = [(i, j) for i, j in np.argwhere(np.triu(joined)).tolist()]
    pattern = Pattern(len(joined), edges)
    for middle, near in enumerate(pattern.adjacent):
        for a, b in combinations(sorted(near), 2):
            collides = not joined[a, b] and middle not in separators.get((a, b), ())
            if collides and not pattern.has([(middle, a), (middle, b)]).any():
                pattern.direct([(a, middle), (b, middle)])
    pattern.follow(both_ways(edges))
    return pattern
