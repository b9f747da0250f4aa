"""The score of a child and its parents, in whichever form fits best, computed once."""

from functools import lru_cache
from typing import TypeAlias

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.methods.hub_search.mixed.columns import Columns
from lowrankdag.methods.hub_search.mixed.dirichlet import Table, Tables, blended
from lowrankdag.methods.hub_search.mixed.logit import Logit, is_affordable
from lowrankdag.methods.hub_search.mixed.regression import Regression, linear_gains

CACHE_BYTES = 2**28


Local: TypeAlias = Regression | Logit | Table


class Families:
    """A deviance is about minus twice a log-likelihood: it leaves out one weight's penalty an edge.

    Parents are sorted tuples. No value depends on what was asked before.
    """

    def __init__(self, columns: Columns) -> None:
        self.columns, self._tables = columns, Tables(columns)
        self._weight_penalty = blended(np.log(columns.rows), 1)  # Evidence has paid this already.
        self._continuous = set(np.flatnonzero(~columns.discrete).tolist())
        self.work = 0.0  # A clock that gives the same time on every run; 1 is about 20 µs.
        self._pass = 1 + columns.rows / 5000
        self._scan = 5 + self._pass * (3 + int(columns.levels.sum()) / 50)
        self.deviance = lru_cache(2**20)(self._deviance)
        self.gains = lru_cache(CACHE_BYTES // (8 * columns.size + 300))(self._gains)
        self._regression = lru_cache(2**12)(self._fit_regression)
        self._logit = lru_cache(2**15)(self._fit_logit)

    def fitted(self, child: int, parents: tuple[int, ...]) -> Local:
        if not self.columns.discrete[child]:
            return self._regression(child, parents)
        if self._may_add(child, parents):
            logit = self._logit(child, parents)
            if logit.deviance < self._tables.deviance(child, parents):
                return logit
        return self._tables.fitted(child, parents)

    def _deviance(self, child: int, parents: tuple[int, ...]) -> float:
        if not self.columns.discrete[child]:
            return float(self._regression(child, parents).deviance)
        self.work += self._pass
        deviance = self._tables.deviance(child, parents)
        if self._may_add(child, parents):
            deviance = min(deviance, self._logit(child, parents).deviance)
        return float(deviance - self._weight_penalty * len(parents))

    def _gains(self, child: int, parents: tuple[int, ...]) -> Floats:
        """About how far the deviance falls with each variable as one more parent."""
        columns = self.columns
        self.work += self._scan
        if not columns.discrete[child]:
            gains = self._regression(child, parents).gains()
        else:
            deviances = self._tables.deviances_with_one_more(child, parents)
            if self._continuous and is_affordable(columns, child, parents):
                adds = ~columns.discrete | (not self._continuous.isdisjoint(parents))
                slopes = columns.dof[child] * columns.dof
                hoped = self._logit(child, parents).deviance + 0.7 * slopes * self._weight_penalty
                hoped -= 1.3 * linear_gains(columns, child, columns.terms(parents))
                deviances = np.where(adds, np.minimum(deviances, hoped), deviances)
            deviances -= self._weight_penalty * (len(parents) + 1)
            gains = self.deviance(child, parents) - deviances
        gains[[child, *parents]] = gains[columns.constant | columns.constant[child]] = -np.inf
        return gains

    def _may_add(self, child: int, parents: tuple[int, ...]) -> bool:
        all_discrete = self._continuous.isdisjoint(parents)
        return not all_discrete and is_affordable(self.columns, child, parents)

    def _fit_logit(self, child: int, parents: tuple[int, ...]) -> Logit:
        slopes = self.columns.dof[child] * (len(parents) + 1)
        self.work += 15 + self._pass * (30 + slopes**2 / 2)
        return Logit(self.columns, child, parents)

    def _fit_regression(self, child: int, parents: tuple[int, ...]) -> Regression:
        self.work += 3 + 10 * self._pass * self.columns.discrete[list(parents)].any()
        return Regression(self.columns, child, parents)
