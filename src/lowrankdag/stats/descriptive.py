"""Summaries of columns that pass over missing cells, and the level of the steps' tests."""

import numpy as np
from scipy.special import chdtri

from lowrankdag.arrays import Bools, Floats

ALPHA = 0.002  # The chance that one step's test fires on a clean table.
MIN_DISTINCT = 8  # Values of a continuous column.


def chi2_critical(dof: float, tests: float = 1) -> float:
    """The critical value at level ALPHA, with Bonferroni's correction for so many tests."""
    return float(chdtri(dof, ALPHA / tests))


def standardised(values: Floats) -> Floats:
    """Z-scores of each column, with zero for a missing cell."""
    if np.isfinite(total := values.sum(axis=0)).all():
        centred = values - total / (seen := max(len(values), 1))
    else:
        seen = np.maximum((~np.isnan(values)).sum(axis=0), 1)
        centred = np.nan_to_num(values - np.nansum(values, axis=0) / seen)
    std = np.sqrt(np.einsum("i...,i...->...", centred, centred) / seen)
    centred /= np.where(std > 0, std, np.inf)
    return centred


class Quantiles:
    """Each column's order statistics."""

    def __init__(self, values: Floats) -> None:
        self.ordered = np.array(values.T, order="C")
        self.ordered.sort()
        self.observed = (~np.isnan(self.ordered)).sum(axis=1)

    def at(self, shares: Floats | list[float]) -> Floats:
        """A row for each share."""
        places = np.rint(np.multiply.outer(shares, np.maximum(self.observed - 1, 0))).astype(int)
        return self.ordered[np.arange(len(self.ordered)), places]

    @property
    def median(self) -> Floats:
        return self.at([0.5])[0]

    @property
    def std(self) -> Floats:
        """That of a normal column, from the narrowest range of quantiles that is not empty."""
        ranges = np.diff(self.at([0.159, 0.841, 0.023, 0.977, 0, 1]), axis=0)[::2] / [[2], [4], [6]]
        std = ranges[(ranges > 0).argmax(axis=0), np.arange(len(self.ordered))]
        return np.where(std > 0, std, 1.0)

    @property
    def continuous(self) -> Bools:
        return np.asarray((np.diff(self.ordered) > 0).sum(axis=1) + 1 >= MIN_DISTINCT)


def trimmed(values: Floats, limit: float = 5.0) -> Floats:
    """The values, less those that are so many robust deviations from their column's median."""
    quantiles = Quantiles(values)
    return np.where(np.abs(values - quantiles.median) > limit * quantiles.std, np.nan, values)
