"""Means and covariances: all that the linear methods need to know of the rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from lowrankdag.arrays import Bools, Floats, Ints

MIN_VARIANCE = 1e-15  # As a share of a column's own; less is rounding error.
BATCH_ROWS = 512
INFLATION_SAMPLE = 200  # Variables on each side of the pairs.
MEDIAN_CHI_SQUARE = 0.455


@dataclass(frozen=True, eq=False)
class Moments:
    rows: float  # With missing cells, the number of complete rows that would tell as much.
    mean: Floats
    covariance: Floats  # Divided by the number of rows, as in the likelihood.
    observed: Floats | None = None  # With missing cells, the share of each column that is there.
    longest_run: int | None = None  # In an experiment, the most rows that share a condition.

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

    def with_n_effective(self, rows: float) -> "Moments":
        return self if rows == self.rows else replace(self, rows=rows)

    @property
    def too_few_rows(self) -> bool:
        """Whether the covariance is singular, or so nearly that it needs a ridge."""
        return self.rows < 1.2 * len(self.mean) + 2

    @cached_property
    def std(self) -> Floats:
        """Standard deviations; 1 for a column that is constant in these rows."""
        variance = np.diag(self.covariance)
        return np.sqrt(np.where(variance > 0, variance, 1.0))

    @cached_property
    def correlation(self) -> Floats:
        correlation = self.covariance / self.std / self.std[:, None]
        np.fill_diagonal(correlation, 1.0)
        return correlation

    def regress(self, edges: Bools) -> Floats:
        """Least-squares weights of each variable on its parents, in the data's units."""
        weights = np.zeros(edges.shape)
        tails, heads = np.nonzero(edges)
        weights[tails, heads] = self.weights(tails, heads)
        return weights

    def weights(self, tails: Ints, heads: Ints) -> Floats:
        """The same for a list of edges."""
        return self.slopes(tails, heads) * self.std[heads] / self.std[tails]

    def slopes(self, tails: Ints, heads: Ints) -> Floats:
        """Those weights between standardised variables."""
        slopes = np.zeros(len(tails))
        for edges in _families(heads):
            parents, child = tails[edges], heads[edges[0]]
            gram = self.correlation[parents[:, None], parents]
            toward = self.correlation[parents, child]
            _, slopes[edges], failed = lapack.dposv(gram, toward)
            if failed or len(parents) >= self.rows - 1:
                slopes[edges] = np.linalg.lstsq(gram, toward, rcond=1e-12)[0]
        return slopes

    def lr_statistics(self, tails: Ints, heads: Ints, slopes: Floats) -> Floats:
        """For each edge, twice the log-likelihood that is lost without it."""
        inflation = np.ones(len(tails))
        for edges in _families(heads):
            if len(edges) > 1:
                gram = self.correlation[tails[edges, None], tails[edges]]
                inflation[edges] = np.linalg.inv(gram + 1e-12 * np.eye(len(edges))).diagonal()
        left = self.unexplained(tails, heads, slopes)[heads]
        return self.rows * np.log1p(slopes**2 / np.maximum(inflation, 1) / left)

    def unexplained(self, tails: Ints, heads: Ints, slopes: Floats) -> Floats:
        """The share of each variable's variance that its parents leave."""
        explained = np.bincount(heads, slopes * self.correlation[tails, heads], len(self.mean))
        return np.maximum(1 - explained, MIN_VARIANCE)

    def residual_inflation(self, tails: Ints, heads: Ints, slopes: Floats) -> float:
        """How many times chance the typical dependence between a graph's residuals is; from 1.

        Tests of edges overstate their evidence by about this factor.
        """
        sources, size = self.correlation.shape
        parents = sparse.csr_array((slopes, (heads, tails)), shape=(size, sources))
        first, second = (np.arange(0, n, -(-n // INFLATION_SAMPLE)) for n in (sources, size))
        with_columns = self.correlation[first] - parents[first] @ self.correlation
        between = with_columns[:, second] - (parents[second] @ with_columns[:, :sources].T).T
        left = self.unexplained(tails, heads, slopes)
        squares = (between**2 / np.outer(left[first], left[second]))[first[:, None] != second]
        if len(squares) < INFLATION_SAMPLE:
            return 1.0
        return max(float(self.rows * np.median(squares) / MEDIAN_CHI_SQUARE), 1.0)

    def squared_errors(self, weights: Floats, centre: Floats) -> Floats:
        """Each variable's mean squared residual under these weights, taken about ``centre``."""
        residual = np.eye(len(weights)) - weights
        variance = np.einsum("ij,ij->j", residual, self.covariance @ residual)
        floor = MIN_VARIANCE * self.std**2
        return np.maximum(variance, floor) + ((self.mean - centre) @ residual) ** 2

    def order_by_variance(self, given: Ints | None = None) -> tuple[Ints, Floats]:
        """Variables by least variance given those before them, and the Cholesky factor.

        With equal noise variances this is a causal order. Row k of the factor belongs to the
        k-th variable of the order, which can be ``given``. A ridge makes up for too few rows.
        """
        size, own = len(self.mean), self.std**2
        ridge = own.min() * size / self.rows if self.too_few_rows else 0.0
        left, columns, order = own + ridge, np.zeros((size, size)), np.empty(size, np.int64)
        for k in range(size):
            order[k] = pivot = int(np.argmin(left) if given is None else given[k])
            root = np.sqrt(max(left[pivot], MIN_VARIANCE * own[pivot]))
            columns[k] = (self.covariance[pivot] - columns[:k, pivot] @ columns[:k]) / root
            columns[k, order[:k]], columns[k, pivot] = 0.0, root
            left -= columns[k] ** 2
            left[pivot] = np.inf
        return order, columns[:, order].T


def batches(blocks: Iterable[Floats]) -> Iterator[Floats]:
    """The same rows in new arrays, enough at a time for a matrix product to run at full speed."""
    waiting: list[Floats] = []
    for block in filter(len, blocks):
        for start in range(0, len(block), BATCH_ROWS):
            waiting.append(block[start : start + BATCH_ROWS])
            if sum(map(len, waiting)) >= BATCH_ROWS:
                yield np.concatenate(waiting)
                waiting = []
    if waiting:
        yield np.concatenate(waiting)


def _families(heads: Ints) -> list[Ints]:
    """For each child, the places of its edges in the list."""
    order = np.argsort(heads, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(heads[order])) + 1) if len(heads) else []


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
