"""Means and covariances from all the cells that are observed, by expectation–maximisation."""

from collections.abc import Collection, Iterator
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import InputError, counted
from lowrankdag.running.budget import Budget
from lowrankdag.stats.moments import Moments
from lowrankdag.tables.table import Table

MIN_SHARED_ROWS = 5
SPARSE_SHARE = 0.5  # Of the values that a typical column has.
RIDGE_SHARE = 0.1
MAX_STEPS = 200
BATCH_CELLS, MIN_PATTERN_ROWS = 2**20, 8


def moments_of(table: Table, budget: Budget) -> Moments:
    if not table.has_missing:
        return Moments.of(table.blocks())
    return _expectation_maximisation(table, budget)


def moments_of_array(values: Floats, budget: Budget) -> Moments:
    names = tuple(map(str, range(values.shape[1])))
    return moments_of(Table(names, len(values), lambda: iter([values]), names), budget)


def sparse_columns(table: Table, wanted: Collection[str | None]) -> dict[str, str]:
    """With so few values, the rest of the table would predict them all, and they would be hubs."""
    observed = table.summary.observed
    if not table.has_missing:
        return {}
    sparse = (observed < SPARSE_SHARE * np.median(observed)) & (observed < 10 * len(observed))
    names = (table.names[j] for j in np.flatnonzero(sparse))
    return {name: "too few values beside so many columns" for name in names if name not in wanted}


def check_overlap(table: Table) -> None:
    """A covariance cannot be estimated for two columns that are hardly ever seen together."""
    observed = ((~np.isnan(block)).astype(float) for block in table.blocks())
    shared = sum(seen.T @ seen for seen in observed)
    if np.min(shared) >= min(MIN_SHARED_ROWS, table.rows):
        return
    j = int(table.summary.observed.argmin())
    if table.summary.observed[j] < MIN_SHARED_ROWS:
        rows = counted(int(table.summary.observed[j]), "row")
        raise InputError(f"Column {table.names[j]!r} has values in only {rows}. Exclude it.")
    i, j = divmod(int(np.argmin(shared)), len(table.names))
    raise InputError(
        f"Columns {table.names[i]!r} and {table.names[j]!r} are observed together in only "
        f"{counted(int(np.min(shared)), 'row')}; {MIN_SHARED_ROWS} are needed. Exclude one."
    )


def describe_missing(table: Table) -> str:
    missing = table.rows - table.summary.observed
    worst, total = int(missing.argmax()), int(missing.sum())
    return (
        f"Missing: {counted(total, 'cell')} ({total / table.rows / len(missing):.1%}), "
        f"most in {table.names[worst]!r} ({missing[worst]:,} of {table.rows:,})."
    )


def precision_of(moments: Moments) -> Floats:
    """The inverse of the covariance, with a ridge if the rows are too few for one."""
    size = len(moments.mean)
    ridge = RIDGE_SHARE * size / moments.rows if moments.too_few_rows else 1e-12
    precision = _inverse(moments.correlation + ridge * np.eye(size))
    return precision / moments.std / moments.std[:, None]


def filled(deviations: Floats, precision: Floats) -> Floats:
    """Deviations from the mean, with each gap at the value that the rest of its row predicts."""
    return _expect(deviations, precision)[0] if np.isnan(deviations).any() else deviations


def imputed(table: Table, moments: Moments) -> Table:
    if not table.has_missing:
        return table
    precision = precision_of(moments)
    return table.mapped(lambda block: moments.mean + filled(block - moments.mean, precision))


def _expectation_maximisation(table: Table, budget: Budget) -> Moments:
    size, observed = len(table.names), np.maximum(table.summary.observed, 1)
    centre = sum(np.nansum(block, axis=0) for block in table.blocks()) / observed
    squares = sum(np.nansum((block - centre) ** 2, axis=0) for block in table.blocks())
    std = np.sqrt(np.where(squares > 0, squares / observed, 1))
    rows = sum(int((~np.isnan(block)).any(axis=1).sum()) for block in table.blocks())
    # For a column with few values the likelihood is unbounded: a ridge keeps its noise from zero.
    scarce = (observed < 2 * size + 10) & (observed < rows)
    ridge = np.diag(np.where(scarce, np.minimum(size / observed, 1) * (1 - observed / rows), 0))
    floor = (0.1 * size / rows if rows < 2 * size + 10 else 1e-12) * np.eye(size)

    mean, covariance = np.zeros(size), np.eye(size)
    residual = np.ones(size)
    for step in range(MAX_STEPS):
        precision = _inverse(covariance + floor + ridge * RIDGE_SHARE)
        # Correlations settle long before the small variances that decide edges do.
        change = np.abs(np.log(residual * precision.diagonal())).max()
        if (step > 1 and change < 0.05 / np.sqrt(rows)) or (step and budget.expired):
            break
        budget.report("Estimating from incomplete rows", step / MAX_STEPS)
        residual = 1 / precision.diagonal()
        total, products = np.zeros(size), np.zeros((size, size))
        for block in table.blocks():
            expected, uncertainty = _expect((block - centre) / std - mean, precision)
            total += expected.sum(axis=0)
            products += expected.T @ expected + uncertainty
        shift = total / rows
        mean, covariance = mean + shift, products / rows - np.outer(shift, shift)

    # An edge is judged on two columns and their neighbours, so a gap costs more than one cell.
    effective = rows * np.mean(observed / rows) ** 4
    covariance = covariance * np.outer(std, std)
    return Moments(max(effective, 3), centre + mean * std, covariance, observed / rows)


def _expect(deviations: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """The rows with each gap at its conditional mean, and the sum of conditional covariances."""
    size, missing = len(precision), np.isnan(deviations)
    filled = np.where(missing, 0.0, deviations)
    pull, uncertainty = filled @ precision, np.zeros(size * size)
    for rows, where in _common_patterns(missing):
        conditional = np.linalg.inv(precision[np.ix_(where, where)])
        filled[np.ix_(rows, where)] = -pull[np.ix_(rows, where)] @ conditional
        uncertainty[where[:, None] * size + where] += len(rows) * conditional
        missing[rows] = False
    for rows, where in _batches(missing):
        pairs = where[:, :, None] * size + where[:, None, :]
        conditional = np.linalg.inv(precision.take(pairs))
        means = -conditional @ pull[rows[:, None], where][:, :, None]
        filled[rows[:, None], where] = means[:, :, 0]
        np.add.at(uncertainty, pairs.ravel(), conditional.ravel())
    return filled, uncertainty.reshape(size, size)


def _common_patterns(missing: Bools) -> list[tuple[Ints, Ints]]:
    """Rows that lack the same columns, as before a sensor starts, with those columns."""
    counts = missing.sum(axis=1)
    rows = np.flatnonzero((counts > 1) & (counts < missing.shape[1]))
    packed = np.packbits(missing[rows], axis=1)
    keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
    _, pattern, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    groups = (rows[pattern == k] for k in np.flatnonzero(sizes >= MIN_PATTERN_ROWS))
    return [(group, np.flatnonzero(missing[group[0]])) for group in groups]


def _batches(missing: Bools) -> Iterator[tuple[Ints, Ints]]:
    """Rows that have the same number of gaps, with the gaps' columns. Empty rows tell nothing."""
    counts = missing.sum(axis=1)
    for count in np.unique(counts[(counts > 0) & (counts < missing.shape[1])]):
        rows = np.flatnonzero(counts == count)
        for start, end in pairwise([*range(0, len(rows), BATCH_CELLS // count**2 + 1), len(rows)]):
            yield rows[start:end], np.nonzero(missing[rows[start:end]])[1].reshape(-1, count)


def _inverse(matrix: Floats) -> Floats:
    factor, failed = lapack.dpotrf(matrix)
    if failed:
        return _inverse(matrix + 1e-9 * np.trace(matrix) * np.eye(len(matrix)))
    upper = lapack.dpotri(factor)[0]
    return upper + np.triu(upper, 1).T
