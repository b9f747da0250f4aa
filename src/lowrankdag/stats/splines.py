"""Additive models: each variable as a sum of smooth functions of its parents."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.stats.covariates import Covariates
from lowrankdag.stats.moments import Moments

MAX_FUNCTIONS = 12
TESTED_FUNCTIONS = 9  # As in CAM.
FUNCTION_PENALTY = 5.0  # In twice the log-likelihood, for each function after the straight line.
RIDGE = 1e-9
BLOCK_ROWS = 5000


class Basis:
    """Orthonormal functions of one standardised column: the line, then ever rougher splines."""

    def __init__(self, z: Floats, size: int) -> None:
        self.size, self._ends = size, (z.min(), z.max())
        distinct = len(np.unique(z))
        self._mixing = np.zeros((0, 0))
        if distinct < 3 or size < 2:
            return
        from scipy.interpolate import BSpline

        breaks = np.unique(np.quantile(z, np.linspace(0, 1, max(size - 1, 2))))
        self._splines = BSpline(np.pad(breaks, 3, "edge"), np.eye(len(breaks) + 2), 3)
        splines = self._splines(z)
        self._mean, self._slope = splines.mean(axis=0), z @ splines / len(z)
        bends = splines - self._mean - np.outer(z, self._slope)
        differences = np.diff(np.eye(bends.shape[1]), 2, axis=0)
        roughness = differences.T @ differences + 1e-3 * np.eye(bends.shape[1])
        variances, mixing = eigh(bends.T @ bends / len(z), roughness)
        kept = np.flatnonzero(variances > 1e-7)[::-1][: min(size - 1, distinct - 2)]
        self._mixing = mixing[:, kept] / np.sqrt(variances[kept])

    @property
    def functions(self) -> int:
        """Fewer than ``size`` for a column with few values."""
        return 1 + self._mixing.shape[1]

    def __call__(self, z: Floats) -> Floats:
        values = np.zeros((len(z), self.size))
        values[:, 0] = z
        if self.functions > 1:
            within = np.clip(z, *self._ends)  # Beyond the data, only the line goes on.
            bends = self._splines(within) - self._mean - np.outer(within, self._slope)
            values[:, 1 : self.functions] = bends @ self._mixing
        return values


class AdditiveFit(NamedTuple):
    """One variable's fit, on the standardised scale."""

    columns: Ints  # Of the basis; column c belongs to variable c // Rows.size.
    coefficients: Floats
    inverse: Floats  # Of those columns' Gram matrix.
    unexplained: float


class Rows:
    """Complete rows, with the statistics that methods take from them on demand."""

    def __init__(self, values: Floats, n_effective: float | None = None) -> None:
        """``worth`` is the number of rows that they count as, if that is fewer than there are."""
        self.values = self.levels = values
        self.moments = self._unit = Moments.of([values])
        if n_effective is not None:
            self.moments = replace(self.moments, rows=n_effective)
        self.size = int(np.clip(round(len(values) ** (1 / 3)), 2, MAX_FUNCTIONS))

    def standardise(self, values: Floats) -> Floats:
        return (values - self.moments.mean) / self.moments.std

    def expand(self, other: "Rows", rows: slice | Bools = slice(None)) -> Floats:
        """This sample's basis functions, at some rows of that one."""
        z = self.standardise(other.values[rows])
        return np.hstack([basis(column) for basis, column in zip(self.bases, z.T, strict=True)])

    def curve(self, fit: AdditiveFit, parent: int, at: Floats) -> Floats:
        """A parent's term at these values of it, in the child's standard deviations."""
        own = fit.coefficients[fit.columns // self.size == parent]
        return self._basis_at(parent, at)[:, : len(own)] @ own

    @cached_property
    def functions(self) -> Ints:
        return np.array([basis.functions for basis in self.bases])

    @cached_property
    def gram(self) -> Floats:
        """Of all the basis functions. Column j · size is variable j itself."""
        starts = range(0, len(self.values), BLOCK_ROWS)
        blocks = (self.expand(self, slice(start, start + BLOCK_ROWS)) for start in starts)
        gram = np.asarray(sum(block.T @ block for block in blocks)) / len(self.values)
        np.fill_diagonal(gram, 1 + RIDGE)
        return gram

    def affordable(self, parents: Sequence[int] | Ints, most: int) -> Ints:
        """How many functions each parent may have, so that three rows remain for each."""
        share = len(self.values) // (3 * max(len(parents), 1))
        return np.minimum(self.functions[list(parents)], np.clip(share, 1, most))

    def fit(self, child: int, parents: Sequence[int] | Ints, sizes: Ints) -> AdditiveFit:
        spans = [i * self.size + np.arange(size) for i, size in zip(parents, sizes, strict=True)]
        columns = np.concatenate([np.zeros(0, np.int64), *spans])
        gram, cross = self.gram[np.ix_(columns, columns)], self.gram[columns, child * self.size]
        both = np.linalg.solve(gram, np.column_stack([cross, np.eye(len(columns))]))
        unexplained = max(1 - float(cross @ both[:, 0]), RIDGE)
        return AdditiveFit(columns, both[:, 0], both[:, 1:], unexplained)

    def fit_smoothly(self, child: int, parents: Sequence[int] | Ints) -> AdditiveFit:
        """The fit in which each parent keeps only the functions that earn their penalty."""
        sizes = self.affordable(parents, self.size)
        full = self.fit(child, parents, sizes)
        noise = full.unexplained / max(len(self.values) - len(full.columns) - 1, 1)
        for k, parent in enumerate(parents):
            gains = self.nested_gains(full, int(parent)) / noise
            sizes[k] = 1 + np.argmax(np.cumsum(gains - FUNCTION_PENALTY))
        return self.fit(child, parents, sizes)

    def typical_slopes(self, fit: AdditiveFit, child: int) -> Floats:
        """Each term's standard deviation over its parent's, signed as its trend is.

        For a straight line this is the slope, in the data's units.
        """
        parents, lines = np.unique(fit.columns // self.size, return_index=True)
        size = np.sqrt(np.add.reduceat(fit.coefficients**2, lines))
        std = self.moments.std
        return np.copysign(size, fit.coefficients[lines]) * std[child] / std[parents]

    def strengths(self, edges: Bools) -> Floats:
        weights = np.zeros(edges.shape)
        for child in np.flatnonzero(edges.any(axis=0)).tolist():
            fit = self.fit_smoothly(child, np.flatnonzero(edges[:, child]))
            weights[edges[:, child], child] = self.typical_slopes(fit, child)
        return weights

    def residuals(self, edges: Bools, expanded: Floats) -> tuple[Floats, Floats]:
        """What the parents leave of those rows, and its variance here; both standardised."""
        fits = [self.fit_smoothly(j, np.flatnonzero(parents)) for j, parents in enumerate(edges.T)]
        fitted = np.column_stack([expanded[:, fit.columns] @ fit.coefficients for fit in fits])
        return expanded[:, :: self.size] - fitted, np.array([fit.unexplained for fit in fits])

    def nested_gains(self, terms: AdditiveFit, parent: int) -> Floats:
        """The variance that each of a parent's functions explains, beyond its smoother ones."""
        own = np.flatnonzero(terms.columns // self.size == parent)
        information = np.linalg.inv(terms.inverse[np.ix_(own, own)])
        information = (information + information.T) / 2 + RIDGE * np.eye(len(own))
        return (terms.coefficients[own] @ np.linalg.cholesky(information)) ** 2

    @cached_property
    def bases(self) -> list[Basis]:
        z = (self.levels - self._unit.mean) / self._unit.std
        return [Basis(column, self.size) for column in z.T]

    def _basis_at(self, j: int, values: Floats) -> Floats:
        return self.bases[j]((values - self._unit.mean[j]) / self._unit.std[j])


class PartialRows(Rows):
    """The same, given covariates. Curves are of the values themselves, not of their residuals.

    If x = f(p) + e and e keeps a share ρ of its last value, then x − ρx′ = f(p) − ρf(p′) + fresh
    noise (Cochrane and Orcutt). So with ``earlier`` values, each function becomes such a step.
    """

    def __init__(
        self,
        levels: Floats,
        covariates: Covariates,
        n_effective: float | None = None,
        earlier: Floats | None = None,
        persistence: float = 0.0,
    ) -> None:
        steps = levels if earlier is None else levels - persistence * earlier
        super().__init__(covariates.residuals(steps), n_effective)
        self.levels, self._unit, self._covariates = levels, Moments.of([levels]), covariates
        self._earlier, self._persistence = earlier, persistence

    def expand(self, other: Rows, rows: slice | Bools = slice(None)) -> Floats:
        assert isinstance(other, PartialRows)
        partial = self._own if other is self else self._partial(other)
        return np.hstack(list(partial[:, rows] @ self._whitening))

    def _basis_at(self, j: int, values: Floats) -> Floats:
        return super()._basis_at(j, values) @ self._whitening[j]

    def _partial(self, other: "PartialRows") -> Floats:
        """For each variable, a matrix of rows by basis functions."""
        blocks = []
        for j, column in enumerate(other.levels.T):
            block = super()._basis_at(j, column)
            if other._earlier is not None:
                block -= self._persistence * super()._basis_at(j, other._earlier[:, j])
            blocks.append(block)
        left = other._covariates.residuals(np.hstack(blocks))
        return left.reshape(len(left), -1, self.size).swapaxes(0, 1)

    @cached_property
    def _own(self) -> Floats:
        return self._partial(self)

    @cached_property
    def _whitening(self) -> Floats:
        gram = self._own.mT @ self._own / len(self.values)
        return np.linalg.inv(np.linalg.cholesky(gram + 1e-4 * RIDGE * np.eye(self.size))).mT


@dataclass(frozen=True)
class AdditiveModel:
    """An additive Gaussian model on a DAG, for scoring rows that it has not seen."""

    training: Rows
    edges: Bools

    def log_likelihood(self, held_out: Rows) -> float:
        """The mean over rows."""
        errors, variances = self.training.residuals(self.edges, self.training.expand(held_out))
        volume = np.log(2 * np.pi * variances * self.training.moments.std**2)
        return -float((volume + np.mean(errors**2, axis=0) / variances).sum()) / 2
