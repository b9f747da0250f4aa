"""Statistics that the remedies share. All of them pass over missing cells."""

import numpy as np
from scipy.special import chdtri

from lowrankdag.arrays import Bools, Floats
from lowrankdag.tables.table import Table

LEAST_ROWS = 50  # Fewer give no evidence of anything.
SPECIMEN_CELLS, SPECIMEN_ROWS = 2_000_000, (500, 5000)
FALSE_ALARM = 0.002  # The chance that one remedy's test fires on a clean table.
FEW_VALUES = 7


def specimen(table: Table) -> Table:
    """Enough rows to judge by, spread over the whole table."""
    return table.thinned(specimen_rows(table))


def specimen_rows(table: Table) -> int:
    return int(np.clip(SPECIMEN_CELLS // max(len(table.names), 1), *SPECIMEN_ROWS))


def chi2_critical(dof: float, tests: float = 1) -> float:
    """The χ² that the largest of so many tests exceeds only at the rate of false alarms."""
    return float(chdtri(dof, FALSE_ALARM / tests))


def standardised(values: Floats) -> Floats:
    """Z-scores of each column, with zero for a missing cell."""
    seen = np.maximum((~np.isnan(values)).sum(axis=0), 1)
    centred = np.nan_to_num(values - np.nansum(values, axis=0) / seen)
    std = np.sqrt((centred**2).sum(axis=0) / seen)
    return centred / np.where(std > 0, std, np.inf)


class Quantiles:
    """Each column's values in order."""

    def __init__(self, values: Floats) -> None:
        self.ordered = np.sort(np.ascontiguousarray(values.T))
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
        """The standard deviation of a normal column, from the narrowest range that is not empty."""
        ranges = np.diff(self.at([0.159, 0.841, 0.023, 0.977, 0, 1]), axis=0)[::2] / [[2], [4], [6]]
        std = ranges[(ranges > 0).argmax(axis=0), np.arange(len(self.ordered))]
        return np.where(std > 0, std, 1.0)

    @property
    def continuous(self) -> Bools:
        return np.asarray((np.diff(self.ordered) > 0).sum(axis=1) >= FEW_VALUES)


def tamed(values: Floats, limit: float = 5.0) -> Floats:
    """The values, with gaps for those that are far from their column's median."""
    quantiles = Quantiles(values)
    return np.where(np.abs(values - quantiles.median) > limit * quantiles.std, np.nan, values)
