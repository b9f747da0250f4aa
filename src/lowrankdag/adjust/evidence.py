"""Statistics that the remedies share. All of them pass over missing cells."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.graph.core import Graph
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


def beyond_chance(freedom: float, tests: float = 1) -> float:
    """The χ² that the largest of so many tests exceeds only at the rate of false alarms."""
    return float(chdtri(freedom, FALSE_ALARM / tests))


def standardised(values: Floats) -> Floats:
    """Z-scores, with zero for a missing cell."""
    seen = np.maximum((~np.isnan(values)).sum(axis=0), 1)
    centred = np.nan_to_num(values - np.nansum(values, axis=0) / seen)
    spread = np.sqrt((centred**2).sum(axis=0) / seen)
    return centred / np.where(spread > 0, spread, np.inf)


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
    def spread(self) -> Floats:
        """The standard deviation of a normal column, from the narrowest range that is not empty."""
        ranges = np.diff(self.at([0.159, 0.841, 0.023, 0.977, 0, 1]), axis=0)[::2] / [[2], [4], [6]]
        spread = ranges[(ranges > 0).argmax(axis=0), np.arange(len(self.ordered))]
        return np.where(spread > 0, spread, 1.0)

    @property
    def continuous(self) -> Bools:
        return np.asarray((np.diff(self.ordered) > 0).sum(axis=1) >= FEW_VALUES)


def tamed(values: Floats, limit: float = 5.0) -> Floats:
    """The values, with gaps for those that are far from their column's median."""
    quantiles = Quantiles(values)
    return np.where(np.abs(values - quantiles.median) > limit * quantiles.spread, np.nan, values)


def placed_blocks(table: Table) -> Iterator[tuple[slice, Floats]]:
    """Each block, with the rows of the table that it holds."""
    start = 0
    for block in table.blocks():
        yield slice(start, start := start + len(block)), block


def mapped_by_row(table: Table, function: Callable[[slice, Floats], Floats]) -> Table:
    return replace(table, blocks=lambda: (function(*each) for each in placed_blocks(table)))


def weights_among(graph: Graph, names: Sequence[str]) -> Floats:
    place = {name: j for j, name in enumerate(graph.names)}
    places = [place[name] for name in names]
    return graph.weights[np.ix_(places, places)]


def sums_by(codes: Ints, levels: int, values: Floats) -> Floats:
    """A row for each level, with the sum of the rows that have it."""
    from scipy import sparse

    members = sparse.csr_array(
        (np.ones(len(codes)), (codes, np.arange(len(codes)))), (levels, len(codes))
    )
    return np.asarray(members @ values)


def standardised_within(values: Floats, codes: Ints) -> Floats:
    """Z-scores among the rows that share a code. Gaps stay."""
    levels = codes.max() + 1
    counts = np.maximum(sums_by(codes, levels, 1.0 - np.isnan(values)), 1)
    centred = values - (sums_by(codes, levels, np.nan_to_num(values)) / counts)[codes]
    spread = np.sqrt(sums_by(codes, levels, np.nan_to_num(centred) ** 2) / counts)
    return centred / np.where(spread > 1e-12 * spread.max(axis=0), spread, np.inf)[codes]
