"""Taking covariates out of columns. By Frisch and Waugh, a regression between what is left has
the slopes of one that includes them. A *factor* is a covariate given as a code for each row."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.tables.table import Labels, Table

SWEEPS = 10  # Of backfitting, for crossed factors.


def codes_of(labels: Labels) -> Ints:
    """Rows with no label are a level of their own."""
    return labels.codes.astype(np.int64) + 1


def usual_group_size(codes: Ints) -> float:
    """The size of a row's group, on average over the rows."""
    return float(np.bincount(codes)[codes].mean())


def leverage(factors: Sequence[Ints]) -> Floats:
    """Each row's share in the mean of its smallest group."""
    return np.max([1 / np.bincount(codes)[codes] for codes in factors], axis=0)


def sums_by(codes: Ints, levels: int, values: Floats) -> Floats:
    """A row for each level, with the sum of the rows that have it."""
    if values.shape[1] == 1:
        return np.bincount(codes, values[:, 0], levels)[:, None].astype(float)
    cells = np.ones(len(codes)), codes, np.arange(len(codes) + 1)
    return np.asarray(sparse.csc_array(cells, (levels, len(codes))) @ values)


def level_means(
    blocks: Callable[[], Iterable[tuple[slice, Floats]]], factors: Sequence[Ints]
) -> list[Floats]:
    """For each factor, a row for each level: its means, fitted together so that they add up."""
    means = [np.zeros((codes.max(initial=0) + 1, 1)) for codes in factors]
    for _ in range(SWEEPS if len(factors) > 1 else 1):
        before = list(means)
        for k, codes in enumerate(factors):
            totals = counts = np.zeros_like(means[k])
            for rows, block in blocks():
                left = block - _fitted(means, factors, rows) if len(factors) > 1 else block
                seen = ~np.isnan(left)
                left, seen = (left, seen[:, :1]) if seen.all() else (np.where(seen, left, 0), seen)
                totals = totals + sums_by(codes[rows], len(totals), left)
                counts = counts + sums_by(codes[rows], len(totals), 1.0 * seen)
            means[k] = means[k] + totals / np.maximum(counts, 1)
        if all(
            np.abs(a - b).max(initial=0) <= 1e-9 * np.abs(a).max(initial=0)
            for a, b in zip(means, before, strict=True)
        ):
            break
    return means


def within(table: Table, factors: Sequence[Ints]) -> Table:
    """The within transformation, about the grand mean. Rows get back the variance that it takes."""
    if not factors:
        return table
    means, share = level_means(table.placed_blocks, factors), leverage(factors)
    stretch = 1 / np.sqrt(np.where(share < 1, 1 - share, 1))[:, None]
    grand = sum(np.bincount(codes) @ own for codes, own in zip(factors, means, strict=True))
    return table.mapped_by_row(
        lambda rows, block: (
            grand / table.rows + (block - _fitted(means, factors, rows)) * stretch[rows]
        )
    )


def standardised_within(values: Floats, codes: Ints) -> Floats:
    """Z-scores among the rows that share a code. Missing cells stay missing."""
    centred = Covariates([codes]).residuals(values)
    (variance,) = level_means(lambda: [(slice(None), centred**2)], [codes])
    return centred / np.sqrt(np.where(variance > 1e-24 * variance.max(0), variance, np.inf))[codes]


@dataclass(frozen=True, eq=False)
class Covariates:
    """Factors and complete numeric columns, for rows that are in memory."""

    factors: Sequence[Ints] = ()
    columns: Floats | None = None

    def of_rows(self, chosen: Bools) -> "Covariates":
        columns = None if self.columns is None else self.columns[chosen]
        return Covariates([codes[chosen] for codes in self.factors], columns)

    def residuals(self, values: Floats) -> Floats:
        """Centred. Cells may be missing only if there are no columns."""
        centred = self._centred(values)
        return centred if self.columns is None else centred - self._axes @ (self._axes.T @ centred)

    def _centred(self, values: Floats) -> Floats:
        if not self.factors and not np.isnan(total := values.sum(axis=0)).any():
            return values - total / max(len(values), 1)
        factors = self.factors or [np.zeros(len(values), np.int64)]
        return values - _fitted(level_means(lambda: [(slice(None), values)], factors), factors)

    @cached_property
    def _axes(self) -> Floats:
        assert self.columns is not None
        centred = self._centred(self.columns) / np.maximum(self.columns.std(axis=0), 1e-300)
        variances, axes = np.linalg.eigh(centred.T @ centred)
        kept = variances > 1e-10 * len(centred)
        return centred @ (axes[:, kept] / np.sqrt(variances[kept]))


def _fitted(means: list[Floats], factors: Sequence[Ints], rows: slice = slice(None)) -> Floats:
    return np.asarray(sum(own[codes[rows]] for own, codes in zip(means, factors, strict=True)))
