"""Means and covariances: all that the linear methods need to know of the rows."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack

from lowrankdag.arrays import Bools, Floats, Ints

LEAST_VARIANCE = 1e-15  # As a share of a column's own; less is rounding error.


@dataclass(frozen=True, eq=False)
class Moments:
    rows: float  # With missing cells, the number of complete rows that would tell as much.
    mean: Floats
    covariance: Floats  # Divided by the number of rows, as in the likelihood.
    observed: Floats | None = None  # With missing cells, the share of each column that is there.

    @classmethod
    def of(cls, blocks: Iterable[Floats]) -> Self:
        """One pass over complete rows, of which there must be at least one."""
        rows = 0
        for block in filter(len, blocks):
            if not rows:
                # Sums about a value near the mean keep the digits of columns with large offsets.
                origin = block.mean(axis=0)
                total, products = np.zeros_like(origin), np.zeros((len(origin), len(origin)))
            centred = block - origin
            rows += len(block)
            total += centred.sum(axis=0)
            products += centred.T @ centred
        offset = total / rows
        return cls(rows, origin + offset, products / rows - np.outer(offset, offset))

    def of_columns(self, columns: Ints) -> "Moments":
        observed = None if self.observed is None else self.observed[columns]
        covariance = self.covariance[np.ix_(columns, columns)]
        return Moments(self.rows, self.mean[columns], covariance, observed)

    @property
    def too_few_rows(self) -> bool:
        """Whether the covariance is singular, or so nearly that it needs a ridge."""
        return self.rows < 1.2 * len(self.mean) + 2

    @cached_property
    def spread(self) -> Floats:
        """Standard deviations; 1 for a column that is constant in these rows."""
        variance = np.diag(self.covariance)
        return np.sqrt(np.where(variance > 0, variance, 1.0))

    @cached_property
    def correlation(self) -> Floats:
        correlation = self.covariance / self.spread / self.spread[:, None]
        np.fill_diagonal(correlation, 1.0)
        return correlation

    def regress(self, edges: Bools) -> Floats:
        """Least-squares weights of each variable on its parents, in the data's units."""
        weights = np.zeros(edges.shape)
        for child in np.flatnonzero(edges.any(axis=0)):
            parents = np.flatnonzero(edges[:, child])
            gram = self.correlation[np.ix_(parents, parents)]
            _, slopes, failed = lapack.dposv(gram, self.correlation[parents, child])
            if failed or len(parents) >= self.rows - 1:
                slopes = np.linalg.lstsq(gram, self.correlation[parents, child], rcond=1e-12)[0]
            weights[parents, child] = slopes * self.spread[child] / self.spread[parents]
        return weights

    def squared_errors(self, weights: Floats, centre: Floats) -> Floats:
        """Each variable's mean squared residual under these weights, taken about ``centre``."""
        residual = np.eye(len(weights)) - weights
        variance = np.einsum("ij,ij->j", residual, self.covariance @ residual)
        floor = LEAST_VARIANCE * self.spread**2
        return np.maximum(variance, floor) + ((self.mean - centre) @ residual) ** 2

    def order_by_variance(self, given: Ints | None = None) -> tuple[Ints, Floats]:
        """Variables by least variance given those before them, and the Cholesky factor.

        With equal noise variances this is a causal order. Row k of the factor belongs to the
        k-th variable of the order, which can be ``given``. A ridge makes up for too few rows.
        """
        size, own = len(self.mean), self.spread**2
        ridge = own.min() * size / self.rows if self.too_few_rows else 0.0
        left, columns, order = own + ridge, np.zeros((size, size)), np.empty(size, np.int64)
        for k in range(size):
            order[k] = pivot = int(np.argmin(left) if given is None else given[k])
            root = np.sqrt(max(left[pivot], LEAST_VARIANCE * own[pivot]))
            columns[k] = (self.covariance[pivot] - columns[:k, pivot] @ columns[:k]) / root
            columns[k, order[:k]], columns[k, pivot] = 0.0, root
            left -= columns[k] ** 2
            left[pivot] = np.inf
        return order, columns[:, order].T


@dataclass(frozen=True)
class LinearModel:
    """A linear Gaussian model on a DAG, for scoring rows that it has not seen."""

    weights: Floats
    mean: Floats
    noise_variances: Floats

    @classmethod
    def of(cls, weights: Floats, training: Moments, equal_noise: bool) -> Self:
        errors = training.squared_errors(weights, training.mean)
        variances = np.full_like(errors, errors.mean()) if equal_noise else errors
        return cls(weights, training.mean, variances)

    def log_likelihood(self, held_out: Moments) -> float:
        """The mean over rows."""
        errors = held_out.squared_errors(self.weights, self.mean)
        terms = np.log(2 * np.pi * self.noise_variances) + errors / self.noise_variances
        return -float(terms.sum()) / 2
