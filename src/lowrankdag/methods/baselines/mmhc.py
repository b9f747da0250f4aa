"""Max-min hill climbing (Tsamardinos et al. 2006), for Gaussian data."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations
from zlib import crc32

import numpy as np
from scipy.special import stdtrit

from lowrankdag.arrays import Bools, Floats
from lowrankdag.errors import check_level
from lowrankdag.graph.core import is_acyclic
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.base import Fit, Method, Setting
from lowrankdag.methods.baselines.classes import conditioned
from lowrankdag.methods.models import Linear, linear_assumption
from lowrankdag.running.budget import Budget
from lowrankdag.stats.moments import MIN_VARIANCE, Moments

MAX_CONDITIONS = 3  # All the subsets of a hub's neighbours would take days.
MIN_GAIN = 1e-6
PATIENCE = 15  # Moves without a new best graph, as in the original.


@dataclass(kw_only=True, repr=False, eq=False)
class Mmhc(Method[Moments]):
    """Independence tests on up to three variables give a skeleton; BIC then orients it.

    Parameters
    ----------
    alpha : the level of the tests.
    """

    alpha: float = 0.05

    name = "mmhc"
    most_columns = 2000
    assumption = linear_assumption("unequal")
    settles_directions = False
    mechanisms = Linear()

    def check(self) -> None:
        super().check()
        check_level("alpha", self.alpha)

    def fit(
        self, sample: Moments, setting: Setting, budget: Budget, constraints: Constraints
    ) -> Fit:
        size, first_part = len(sample.mean), budget.share(0.8)
        near = np.zeros((size, size), bool)
        for target in range(size):
            budget.report("Testing independence", target / size)
            near[target, _neighbours(sample, target, self.alpha, first_part)] = True
        finished = not first_part.expired
        edges = _climb(sample, near & near.T & constraints.allowed, constraints.required, budget)
        return Fit(sample.regress(edges), True, finished and not budget.expired)


def _neighbours(moments: Moments, target: int, alpha: float, budget: Budget) -> list[int]:
    """Max-min parents and children. Association is |t| over its critical value."""

    def association(given: tuple[int, ...]) -> Floats:
        dof = moments.rows - len(given) - 2
        if dof < 1:
            return np.zeros(len(moments.mean))
        covariance, variance = conditioned(moments.correlation, target, list(given))
        square = np.minimum(covariance**2 / (variance * variance[target]), 1 - MIN_VARIANCE)
        strength = np.sqrt(dof * square / (1 - square)) / stdtrit(dof, 1 - alpha / 2)
        strength[list(given)] = np.inf
        return strength

    # Members are tested along with the rest, so the backward phase needs no tests of its own.
    weakest, chosen = association(()), list[int]()
    while not budget.expired:
        waiting = weakest.copy()
        waiting[[target, *chosen]] = 0
        if waiting.max() <= 1:
            break
        newest = int(waiting.argmax())
        for size in range(MAX_CONDITIONS):
            for others in combinations(chosen, size):
                weakest = np.minimum(weakest, association((newest, *others)))
        chosen.append(newest)
    return [node for node in chosen if weakest[node] > 1]


def _climb(moments: Moments, allowed: Bools, required: Bools, budget: Budget) -> Bools:
    """Make the best addition, deletion or reversal that leads to a graph not seen before."""
    edges = required.copy()

    @cache
    def score(child: int, parents: frozenset[int]) -> float:
        variance = conditioned(moments.correlation, child, sorted(parents))[1][child]
        dof = moments.rows - len(parents) - 1
        if dof < 2:
            return -1e9 * len(parents)
        misfit = moments.rows * np.log(variance / dof) + dof
        return -float(misfit + len(parents) * np.log(moments.rows)) / 2

    def toggling(child: int) -> Floats:
        parents = frozenset(np.flatnonzero(edges[:, child]).tolist())
        gains = np.full(len(edges), -np.inf)
        for i in np.flatnonzero(allowed[:, child] & ~required[:, child]).tolist():
            gains[i] = score(child, parents ^ {i}) - score(child, parents)
        return gains

    def best_move() -> tuple[list[tuple[int, int]], float]:
        reversals = np.where(edges, gains + gains.T, -np.inf)
        moves = np.stack([np.where(edges.T, -np.inf, gains), reversals])
        possible = np.argwhere(moves > -np.inf)
        # Rounding must not choose between the two directions of an edge, which tie.
        ranking = np.argsort(-moves[tuple(possible.T)].round(6), kind="stable")
        for reverse, i, j in possible[ranking].tolist():
            cells, trial = [(i, j), (j, i)][: 1 + reverse], edges.copy()
            for cell in cells:
                trial[cell] ^= True
            if crc32(trial.tobytes()) not in seen and is_acyclic(trial):
                return cells, moves[reverse, i, j]
        return [], 0.0

    gains = np.column_stack([toggling(child) for child in range(len(edges))])
    best, above_best, fruitless, seen = edges.copy(), 0.0, 0, set()
    while fruitless < PATIENCE and not budget.expired:
        seen.add(crc32(edges.tobytes()))
        cells, gain = best_move()
        for tail, head in cells:
            edges[tail, head] ^= True
            gains[:, head] = toggling(head)
        above_best, fruitless = above_best + gain, fruitless + 1
        if above_best > MIN_GAIN:
            best, above_best, fruitless = edges.copy(), 0.0, 0
    return best
