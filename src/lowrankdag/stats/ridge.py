"""Ridge regressions of every column on all its possible parents at once.

Where rows are few, choosing among near copies is a lottery. A ridge divides the credit among
them, and discounts the broad patterns that nearly all columns share.
"""

from collections.abc import Iterator

import numpy as np

from lowrankdag.arrays import Floats, Ints
from lowrankdag.stats.moments import batches
from lowrankdag.stats.wide import strips
from lowrankdag.tables.table import Table

PENALTY = 5.0  # Times sources ÷ rows, as if the sources together explained a sixth of a column.
MIN_PENALTY = 0.05
CLIP = 2.5  # Standard deviations.
RIDGE_ROWS = 20_000
LARGEST_INVERSE = 3000  # With more sources than this, only so many rows are used.
SAMPLE_CELLS = 2**24


def ridge_shares(table: Table, sources: Ints) -> Iterator[tuple[Ints, Floats]]:
    """Some targets at a time, and each source's share of a target's squared coefficients."""
    table = table.subsample(RIDGE_ROWS if len(sources) <= LARGEST_INVERSE else LARGEST_INVERSE)
    penalty = max(PENALTY * len(sources) / table.rows, MIN_PENALTY)
    solve = _by_sources if len(sources) <= table.rows else _by_rows
    solver, right = solve(table, sources, penalty)
    own = np.full(len(table.names), -1)
    own[sources] = np.arange(len(sources))
    for start, end in strips(len(own)):
        # Were a source regressed on itself too, the others' coefficients would only be rescaled.
        squares = np.square(solver @ right[:, start:end])
        selves = np.flatnonzero(own[start:end] >= 0)
        squares[own[start + selves], selves] = 0
        squares /= np.maximum(squares.sum(axis=0), 1e-30)
        yield np.arange(start, end), squares


def _by_sources(table: Table, sources: Ints, penalty: float) -> tuple[Floats, Floats]:
    """Two matrices whose product is the coefficients, from one pass over the rows."""
    products = np.zeros((len(sources), len(table.names)), np.float32)
    total, squares = np.zeros((2, len(table.names)))
    for block in _clipped(table):
        products += block[:, sources].T @ block
        total += block.sum(axis=0, dtype=float)
        squares += np.square(block).sum(axis=0, dtype=float)
    mean = total / table.rows
    scale = np.maximum(squares - total * mean, 1e-20) ** -0.5
    for row, source in zip(products, sources, strict=True):
        row[:] = (row - total[source] * mean) * (scale[source] * scale)
    inverse = np.linalg.inv(products[:, sources] + penalty * np.eye(len(sources)))
    return inverse.astype(np.float32), products


def _by_rows(table: Table, sources: Ints, penalty: float) -> tuple[Floats, Floats]:
    """The same where the rows are fewer than the sources."""
    z = np.concatenate(list(_clipped(table)))
    z -= z.mean(axis=0)
    z /= np.maximum(np.linalg.norm(z, axis=0), 1e-10)
    predictors = z[:, sources]
    inverse = np.linalg.inv(predictors @ predictors.T + penalty * np.eye(len(z)))
    return predictors.T @ inverse.astype(np.float32), z


def _clipped(table: Table) -> Iterator[Floats]:
    """The rows, roughly standardised, with wild cells pulled in and gaps at the centre."""
    sample = table.subsample(SAMPLE_CELLS // len(table.names)).values()
    seen = ~np.isnan(sample)
    count = np.maximum(seen.sum(axis=0), 1)
    sample = np.where(seen, sample, np.nansum(sample, axis=0) / count)
    for _ in range(3):  # A wild cell inflates the spread that it is judged by.
        centre, std = sample.mean(axis=0), sample.std(axis=0)
        np.clip(sample, centre - CLIP * std, centre + CLIP * std, out=sample)
    del sample, seen
    std = np.where(std > 0, std, 1.0)
    for block in batches(table.blocks()):
        block -= centre
        block /= std
        yield np.nan_to_num(np.clip(block, -CLIP, CLIP, out=block).astype(np.float32), copy=False)
