"""CAM (Bühlmann, Peters and Ernest 2014): choose neighbours, add edges greedily, prune."""

from dataclasses import dataclass

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.errors import check_level
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.base import Fit, Method, Setting
from lowrankdag.methods.models import NONLINEAR, Additive
from lowrankdag.running.budget import Budget
from lowrankdag.stats import f_tests
from lowrankdag.stats.splines import TESTED_FUNCTIONS, Rows

BOOSTING_STEPS, SHRINKAGE, LEARNER_FUNCTIONS = 100, 0.1, 4
MIN_PICKS, MAX_NEIGHBOURS = 3, 10


@dataclass(kw_only=True, repr=False, eq=False)
class PrunedMethod(Method[Rows]):
    """A nonlinear method that ends with CAM's pruning.

    Parameters
    ----------
    alpha : a parent stays if the F test of its term in an additive model passes this level.
    """

    alpha: float = 0.001

    most_columns = 500
    assumption = NONLINEAR
    mechanisms = Additive()

    def check(self) -> None:
        super().check()
        check_level("alpha", self.alpha)

    def _pruned(self, rows: Rows, edges: Bools, constraints: Constraints) -> Floats:
        return rows.strengths(f_tests.prune(rows, edges, self.alpha) | constraints.required)


@dataclass(kw_only=True, repr=False, eq=False)
class Cam(PrunedMethod):
    """Causal additive models. A variable gets at most ten parents, so large hubs are cut short."""

    name = "cam"

    def fit(self, sample: Rows, setting: Setting, budget: Budget, constraints: Constraints) -> Fit:
        candidates = _neighbours(sample, constraints.allowed)
        edges = _add_greedily(sample, candidates, constraints.required, budget)
        return Fit(self._pruned(sample, edges, constraints), True, not budget.expired)


def _neighbours(rows: Rows, allowed: Bools) -> Bools:
    """The variables that componentwise boosting picks most often, for every target at once."""
    size, smooth = len(allowed), min(LEARNER_FUNCTIONS, rows.size)
    columns = (np.arange(size)[:, None] * rows.size + np.arange(smooth)).ravel()
    gram = rows.gram[np.ix_(columns, columns)].reshape(size, smooth, size, smooth)
    fits = gram[:, 0].copy()  # [target, variable]: each learner's fit to the target's residual.
    picks, targets = np.zeros((size, size), np.int64), np.arange(size)
    for _ in range(BOOSTING_STEPS):
        best = np.where(allowed.T, (fits**2).sum(axis=2), -1).argmax(axis=1)
        picks[best, targets] += 1
        fits -= SHRINKAGE * np.einsum("ta,tavb->tvb", fits[targets, best], gram[best])
    eleventh = np.sort(picks, axis=0)[-MAX_NEIGHBOURS - 1] if size > MAX_NEIGHBOURS else 0
    return allowed & (picks >= MIN_PICKS) & (picks > eleventh)


def _add_greedily(rows: Rows, candidates: Bools, required: Bools, budget: Budget) -> Bools:
    size = len(candidates)
    edges, reaches = np.zeros_like(required), np.eye(size, dtype=bool)
    gains = np.full((size, size), -np.inf)
    most_parents = max(round(len(rows.values) / 20), 1)

    def misfit(child: int, parents: list[int]) -> float:
        sizes = rows.affordable(parents, TESTED_FUNCTIONS)
        return float(np.log(rows.fit(child, parents, sizes).unexplained))

    def add(tail: int, head: int) -> None:
        edges[tail, head] = True
        reaches[reaches[:, tail]] |= reaches[head]

    def rescore(child: int) -> None:
        parents = np.flatnonzero(edges[:, child]).tolist()
        before, gains[:, child] = misfit(child, parents), -np.inf
        if len(parents) < most_parents and not budget.expired:
            for i in np.flatnonzero(candidates[:, child] & ~edges[:, child] & ~reaches[child]):
                gains[i, child] = before - misfit(child, [*parents, int(i)])

    for tail, head in np.argwhere(required):
        add(tail, head)
    for child in range(size):
        rescore(child)
    while (gains > -np.inf).any() and not budget.expired:
        budget.report("Adding edges", 1 - (gains > -np.inf).sum() / candidates.sum())
        tail, head = divmod(int(gains.argmax()), size)
        add(tail, head)
        gains[reaches.T] = -np.inf
        rescore(head)
    return edges
