"""The moments of a wide table, without a second array of their size."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Self

import numpy as np

from lowrankdag.arrays import Floats, Ints
from lowrankdag.running.budget import Budget
from lowrankdag.stats.em import moments_of
from lowrankdag.stats.moments import Moments, batches
from lowrankdag.tables.table import Table

STRIP = 512
LARGEST_FACTOR = 3000  # Columns, for the work that grows with their cube.


class WideMoments(Moments):
    """A wide table's: only the first columns may be parents, and only their rows are kept.

    ``correlation`` is sources × columns, and the one array of that size. Columns of context come
    last, and have rows too, at the same negative indices.
    """

    def __init__(self, rows: float, mean: Floats, std: Floats, correlation: Floats) -> None:
        vars(self).update(rows=rows, mean=mean, std=std, correlation=correlation)

    @classmethod
    def of_sources(cls, blocks: Iterable[Floats], sources: int, context: int = 0) -> Self:
        """One pass over complete rows, with the products summed in place."""
        rows = 0
        for block in batches(blocks):
            if not rows:
                origin = block.mean(axis=0)
                total, squares = np.zeros((2, len(origin)))
                products = np.zeros((sources + context, len(origin)))
                last = np.arange(-context, 0)
            block -= origin
            rows += len(block)
            total += block.sum(axis=0)
            squares += np.einsum("ij,ij->j", block, block)
            for start, end in strips(sources):
                products[start:end, start:] += block[:, start:end].T @ block[:, start:]
            products[last] += block[:, last].T @ block
        offset = total / rows
        variance = squares / rows - offset**2
        std = np.sqrt(np.where(variance > 0, variance, 1.0))
        for start, end in strips(sources):
            strip = products[start:end, start:]
            strip -= np.outer(total[start:end], offset[start:])
            strip /= np.outer(rows * std[start:end], std[start:])
            products[end:sources, start:end] = products[start:end, end:sources].T
        products[last] = (products[last] - np.outer(total[last], offset)) / np.outer(
            rows * std[last], std
        )
        np.fill_diagonal(products[:sources], 1.0)
        return cls(rows, origin + offset, std, products)

    @property
    def covariance(self) -> Floats:
        return self.correlation * self.std * self.std[: len(self.correlation), None]

    def of_columns(self, columns: Ints) -> "WideMoments":
        """The sources among them must come first."""
        correlation = self.correlation[np.ix_(columns[columns < len(self.correlation)], columns)]
        return WideMoments(self.rows, self.mean[columns], self.std[columns], correlation)

    def slopes_on(self, context: Ints) -> Floats:
        """[context, other column], in the data's units."""
        rows, own = self.correlation[context], np.s_[: -len(context)]
        slopes = np.linalg.pinv(rows[:, context], hermitian=True) @ rows[:, own]
        return slopes * self.std[own] / self.std[context, None]

    def given(self, context: Ints) -> "WideMoments":
        """Of the other columns."""
        own = np.s_[: -len(context)]
        slopes = self.slopes_on(context) * self.std[context, None] / self.std[own]
        across, left = self.correlation[context, own], self.correlation[own, own].copy()
        std = np.sqrt(np.maximum(1 - (slopes * across).sum(axis=0), 1e-12))
        for start, end in strips(len(left)):
            left[start:end] -= slopes[:, start:end].T @ across
            left[start:end] /= np.outer(std[start:end], std)
        np.fill_diagonal(left, 1.0)
        return WideMoments(self.rows - len(context), self.mean[own], self.std[own] * std, left)

    def with_n_effective(self, rows: float) -> "WideMoments":
        return WideMoments(rows, self.mean, self.std, self.correlation)


def wide_moments(table: Table, sources: int, budget: Budget, context: int = 0) -> WideMoments:
    if not table.has_missing:
        return WideMoments.of_sources(table.blocks(), sources, context)
    if affords_em(table, sources + context):
        whole = moments_of(table, budget)
        return WideMoments(whole.rows, whole.mean, whole.std, whole.correlation)
    observed = np.maximum(table.summary.observed, 1)
    mean = sum(np.nansum(block, axis=0) for block in table.blocks()) / observed
    filled = (np.where(np.isnan(block), mean, block) for block in table.blocks())
    return WideMoments.of_sources(filled, sources, context)


def affords_em(table: Table, sources: int) -> bool:
    """Whether EM can be afforded, and has the rows to work with."""
    return sources == len(table.names) <= min(LARGEST_FACTOR, table.rows)


def strips(size: int) -> list[tuple[int, int]]:
    return list(pairwise([*range(0, size, STRIP), size]))
