"""A graph over mixed variables with its families fitted: weights, residuals and likelihoods."""

from dataclasses import replace

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.graph.core import parents_in
from lowrankdag.methods.hub_search.mixed.columns import Columns
from lowrankdag.methods.hub_search.mixed.families import Families
from lowrankdag.methods.hub_search.mixed.imputation import SWEEPS, Imputation
from lowrankdag.methods.hub_search.mixed.regression import Regression
from lowrankdag.running.budget import Budget
from lowrankdag.stats.mixed import Mixed

WEAKEST = 1e-6  # A weight of 0 would be no edge.


class MixedModel:
    def __init__(self, sample: Mixed, edges: Bools) -> None:
        imputation = Imputation(sample, seed=0)
        imputation.redraw(edges, Budget(), 2 * SWEEPS)
        self._sample, self._coding, self._columns = sample, imputation.coding, imputation.columns()
        self._families = Families(self._columns)
        self._parents = [parents_in(edges, child) for child in range(len(edges))]

    def weights(self) -> Floats:
        """Between numbers, slopes in the data's units. At a category, √(1 − exp(−2 I)).

        I is what the parent adds to the child's mean log-likelihood, so that for Gaussian
        variables this would be the size of their partial correlation.
        """
        std, columns = self._coding.std, self._columns
        as_numbers = replace(self._coding, discrete=np.arange(columns.size) >= len(std))
        linear = Columns(columns.cells, as_numbers, columns.polychoric)
        weights = np.zeros((columns.size, columns.size))
        for child, parents in enumerate(self._parents):
            numeric = [j for j in parents if max(j, child) < len(std)]
            if numeric:
                effects = Regression(linear, child, parents).effects
                for j in numeric:
                    weights[j, child] = (effects[j][0] or WEAKEST) * std[child] / std[j]
            if len(numeric) < len(parents):
                whole = self._fit(child, parents)
                for j in set(parents) - set(numeric):
                    added = whole - self._fit(child, tuple(k for k in parents if k != j))
                    weights[j, child] = np.sqrt(max(-np.expm1(-2 * added), WEAKEST**2))
        return weights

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
        for child, parents in enumerate(self._parents):
            if (complete := (cells.codes[[child, *parents]] >= 0).all(axis=0)).any():
                total += self._families.fitted(child, parents).log_density(known)[complete].mean()
                if not self._coding.discrete[child]:
                    total -= np.log(self._coding.std[child])
        return float(total)

    def _fit(self, child: int, parents: tuple[int, ...]) -> float:
        return float(self._families.fitted(child, parents).log_density(self._columns.cells).mean())
