"""A graph over mixed variables with its families fitted: weights, residuals and likelihoods."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.graph.core import parents_in
from lowrankdag.methods.hub_search.mixed.columns import Columns
from lowrankdag.methods.hub_search.mixed.dirichlet import Table
from lowrankdag.methods.hub_search.mixed.families import Families
from lowrankdag.methods.hub_search.mixed.imputation import SWEEPS, Imputation
from lowrankdag.methods.hub_search.mixed.logit import Logit
from lowrankdag.methods.hub_search.mixed.regression import Regression
from lowrankdag.model.dataset import Key
from lowrankdag.model.mechanisms import Effect, Mechanism, Points, ProbabilityTable
from lowrankdag.running.budget import Budget
from lowrankdag.stats.mixed import Mixed


class MixedModel:
    def __init__(self, sample: Mixed, edges: Bools, budget: Budget) -> None:
        imputation = Imputation(sample, seed=0)
        imputation.redraw(edges, budget, 2 * SWEEPS)
        self._sample, self._coding, self._columns = sample, imputation.coding, imputation.columns()
        self._fitted = cache(Families(self._columns).fitted)
        self._parents = [parents_in(edges, child) for child in range(len(edges))]

    def partial_r2(self, child: int, parent: int) -> float:
        """1 − exp(−2 I), where I is what the parent adds to the child's mean log-likelihood.

        Between Gaussian variables this is their squared partial correlation (Linfoot 1957).
        """
        parents = self._parents[child]
        whole, without = (
            self._fitted(child, each).log_density(self._columns.cells).mean()
            for each in (parents, tuple(k for k in parents if k != parent))
        )
        return float(max(-np.expm1(-2 * (whole - without)), 0))

    def slopes(self, child: int) -> dict[int, float]:
        """Of a numeric child on its numeric parents, however few their levels."""
        std, effects = (
            self._coding.std,
            Regression(self._linear, child, self._parents[child]).effects,
        )
        return {j: effects[j][0] * std[child] / std[j] for j in effects if j < len(std)}

    def mechanism(self, child: int, keys: Sequence[Key]) -> Mechanism:
        """Of a discrete child."""
        parents, coding = self._parents[child], self._coding
        local = self._fitted(child, parents)
        mechanism = Mechanism(keys[child].name, [], [], levels=self._levels(child))
        if isinstance(local, Table):
            numeric = len(coding.cuts)
            bins = [coding.cuts[j].tolist() if j < numeric else self._levels(j) for j in parents]
            cells, probabilities = local.cells.tolist(), local.probabilities.tolist()
            table = ProbabilityTable([keys[j] for j in parents], bins, cells, probabilities)
            return mechanism._replace(table=table)
        assert isinstance(local, Logit)
        ((intercept,), *blocks), effects = local.log_odds, []
        for j, block in zip(parents, blocks, strict=True):
            if coding.discrete[j]:
                effects.append(Effect(keys[j], self._levels(j), block.tolist()))
            else:
                effects.append(Effect.line(keys[j], block[0] / coding.std[j]))
                intercept = intercept - block[0] * coding.centre[j] / coding.std[j]
        return mechanism._replace(intercept=intercept.tolist(), effects=effects)

    def residuals(self) -> Floats:
        """[row, variable], in units of the noise; missing for levels, and where a cell is."""
        cells, columns = self._coding.cells(self._sample), self._columns
        residuals = np.full((columns.size, columns.rows), np.nan)
        for child in np.flatnonzero(~columns.discrete).tolist():
            complete = (cells.codes[[child, *self._parents[child]]] >= 0).all(axis=0)
            regression = Regression(columns, child, self._parents[child])
            residuals[child, complete] = regression.residuals()[complete]
        return residuals.T

    def log_likelihood(self, held_out: Mixed) -> float:
        """The sum of each family's mean over the rows in which it is complete."""
        cells, total = self._coding.cells(held_out), 0.0
        known = cells._replace(codes=np.maximum(cells.codes, 0))
        known = self._columns.completed(known, held_out.covariates)
        for child, parents in enumerate(self._parents):
            if (complete := (cells.codes[[child, *parents]] >= 0).all(axis=0)).any():
                total += self._fitted(child, parents).log_density(known)[complete].mean()
                if not self._coding.discrete[child]:
                    total -= np.log(self._coding.std[child])
        return float(total)

    def _levels(self, j: int) -> Points:
        """What each code of a discrete variable stands for; of pooled labels, one."""
        if j < len(self._sample.values):
            column = self._sample.values[j]
            return np.unique(column[~np.isnan(column)]).tolist() or [0.0]
        known = self._coding.labels[j - len(self._sample.values)]
        label = {code: label for label, code in known.items()}
        return [label.get(code, "") for code in range(self._coding.levels[j])]

    @cached_property
    def _linear(self) -> Columns:
        nominal = np.arange(self._columns.size) >= len(self._coding.std)
        cells = self._columns.cells._replace(explained=self._columns.cells.explained[:0])
        coding = replace(self._coding, discrete=nominal, bases={})
        return Columns(cells, coding, self._columns.polychoric)
