"""What can be told of a wide table from some of its columns, without a search of them all."""

import math
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from lowrankdag.arrays import Floats
from lowrankdag.fitting.learner import Learner
from lowrankdag.stats.moments import MEDIAN_CHI_SQUARE
from lowrankdag.stats.subsample import standardised_rows

PROBED_COLUMNS, PROBED_CELLS = 600, 20_000_000
EASE = 4  # Times the fewest rows that could single out a parent.
HUB = 0.02  # The share of the probes that it is among the best predictors of.
CHANCE_EXCESS = 0.1
MIN_INFLATION = 1.5  # Less is within the error of its estimate.
MAX_SQUARES = 300  # Columns, whose pairs are tested.


class ProbeFit(NamedTuple):
    slopes: Floats  # [column that is used, probe]: what makes each residual.
    residuals: Floats  # [probe, row], standardised. The causes' effects are still in them.
    std: Floats
    cost: float


class Probes:
    """Evenly spread columns, each with the parents that forward selection gives it.

    Enough parents would soak up any dependence, so only as many count as the rows could single
    out with ease: finding k of p takes at least 2k·log p rows.
    """

    def __init__(self, pilot: Learner) -> None:
        from lowrankdag.methods.hub_search.wide.objective import ScreenedObjective  # Slow to load.
        from lowrankdag.running.kernels import compile_notice

        objective = ScreenedObjective(pilot.adjusted.moments, pilot.rules)
        self.columns = np.arange(0, objective.size, -(-objective.size // PROBED_COLUMNS))
        steps = max(int(objective.rows / (EASE * 2 * math.log(objective.sources + 1))), 1)
        with compile_notice("hub search"):
            # A hub that came after its children would pass for their hidden cause.
            near = objective.predecessors(np.zeros(objective.size), self.columns, pilot.budget, 5)
            picks = np.bincount(near.tails, minlength=objective.size) / len(self.columns)
            depths = np.where(picks > HUB, -picks, objective.depths(pilot.budget))
            key = np.argsort(objective.order_by(depths)).astype(float)
            edges = objective.predecessors(key, self.columns, pilot.budget, steps)
        used = np.union1d(self.columns, edges.tails)
        families, moments = edges.families, pilot.adjusted.moments
        self._families = [np.searchsorted(used, [*families[j], j]) for j in self.columns]
        self._rows, self._efficiency = pilot.dataset.rows, moments.rows / pilot.dataset.rows
        self._penalty = objective.bic + objective.opening_odds
        self._table = pilot.adjusted.table.in_order(used)
        chosen = pilot.dataset.subsample(min(max(PROBED_CELLS // len(used), 500), 2000))
        self._mean, self._std = moments.mean[used], moments.std[used]
        z = self._standard(self._table.only_rows(chosen).values())
        self._z = np.ascontiguousarray((z - z.mean(axis=0)).T)

    def fitted(self, causes: Floats | None) -> ProbeFit:
        """With the parents that are worth their penalty given the causes; or with none."""
        own, rows = [it[-1] for it in self._families], self._z.shape[1]
        slopes, cost = np.zeros((len(self._z), len(own))), 0.0
        slopes[own, np.arange(len(own))] = 1
        z = self._z if causes is None else self._z - self._z @ causes @ np.linalg.pinv(causes)
        for k, family in enumerate(() if causes is None else self._families):
            gram = z[family] @ z[family].T + 1e-9 * rows * np.eye(len(family))
            precision = np.linalg.inv(gram)
            partial_r2 = precision[-1] ** 2 / precision.diagonal() / precision[-1, -1]
            kept = rows * partial_r2 > self._penalty * (1 - partial_r2)
            kept[-1] = True
            last = np.linalg.inv(gram[np.ix_(kept, kept)])[-1]
            slopes[family[kept], k] = last / last[-1]
            cost += self._penalty * kept.sum() - rows * np.log(abs(last[-1]))
        left = sparse.csr_array(slopes.T) @ self._z
        return ProbeFit(slopes, standardised_rows(left), left.std(axis=1), cost)

    def everywhere(self, weights: Floats) -> Floats:
        """Sums of the columns that are used, in every row."""
        return np.vstack([self._standard(block) @ weights for block in self._table.blocks()])

    def _standard(self, block: Floats) -> Floats:
        return np.nan_to_num((block - self._mean) / self._std)

    @cached_property
    def plain(self) -> ProbeFit:
        return self.fitted(np.zeros((self._z.shape[1], 0)))

    @cached_property
    def inflation(self) -> float:
        """How many times chance the typical dependence between their residuals is; from 1."""
        z = self.plain.residuals[:: len(self.columns) // MAX_SQUARES + 1]
        squares = (z @ z.T)[np.triu_indices(len(z), 1)] ** 2 / z.shape[1]
        excess = np.median(squares) / MEDIAN_CHI_SQUARE * self._efficiency - 1 - CHANCE_EXCESS
        inflation = 1 + float(excess) * self._rows / z.shape[1]
        return inflation if inflation > MIN_INFLATION else 1.0


_PROBES = WeakKeyDictionary[Learner, Probes]()


def probes_of(pilot: Learner) -> Probes:
    if pilot not in _PROBES:
        _PROBES[pilot] = Probes(pilot)
    return _PROBES[pilot]
