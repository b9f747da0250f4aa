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

    ``correlation`` is sources × columns, and the one array of that size.
    """

    def __init__(self, rows: float, mean: Floats, std: Floats, correlation: Floats) -> None:
        vars(self).update(rows=rows, mean=mean, std=std, correlation=correlation)

    @classmethod
    def of_sources(cls, blocks: Iterable[Floats], sources: int) -> Self:
        """One pass over complete rows, with the products summed in place."""
        rows = 0
        for block in batches(blocks):
            if not rows:
                origin = block.mean(axis=0)
                total, squares = np.zeros((2, len(origin)))
                products = np.zeros((sources, len(origin)))
            block -= origin
            rows += len(block)
            total += block.sum(axis=0)
            squares += np.einsum("ij,ij->j", block, block)
            for start, end in strips(sources):
                products[start:end, start:] += block[:, start:end].T @ block[:, start:]
        offset = total / rows
        variance = squares / rows - offset**2
        std = np.sqrt(np.where(variance > 0, variance, 1.0))
        for start, end in strips(sources):
            strip = products[start:end, start:]
            strip -= np.outer(total[start:end], offset[start:])
            strip /= np.outer(rows * std[start:end], std[start:])
            products[end:, start:end] = products[start:end, end:sources].T
        np.fill_diagonal(products, 1.0)
        return cls(rows, origin + offset, std, products)

    @property
    def covariance(self) -> Floats:
        return self.correlation * self.std * self.std[: len(self.correlation), None]

    def of_columns(self, columns: Ints) -> "WideMoments":
        """The sources among them must come first."""
        correlation = self.correlation[np.ix_(columns[columns < len(self.correlation)], columns)]
        return WideMoments(self.rows, self.mean[columns], self.std[columns], correlation)

    def with_n_effective(self, rows: float) -> "WideMoments":
        return WideMoments(rows, self.mean, self.std, self.correlation)


def wide_moments(table: Table, sources: int, budget: Budget) -> WideMoments:
    if not table.has_missing:
        return WideMoments.of_sources(table.blocks(), sources)
    if affords_em(table, sources):
        whole = moments_of(table, budget)
        return WideMoments(whole.rows, whole.mean, whole.std, whole.correlation)
    observed = np.maximum(table.summary.observed, 1)
    mean = sum(np.nansum(block, axis=0) for block in table.blocks()) / observed
    filled = (np.where(np.isnan(block), mean, block) for block in table.blocks())
    return WideMoments.of_sources(filled, sources)


def affords_em(table: Table, sources: int) -> bool:
    """Whether EM can be afforded, and has the rows to work with."""
    return sources == len(table.names) <= min(LARGEST_FACTOR, table.rows)


def strips(size: int) -> list[tuple[int, int]]:
    return list(pairwise([*range(0, size, STRIP), size]))
