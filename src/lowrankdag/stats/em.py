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
MAX_STEPS, MAX_CUTS = 200, 100
BATCH_CELLS = 2**20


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
    if not (missing := np.isnan(deviations)).any():
        return deviations
    if (absent := missing.all(axis=0)).sum() < 2 or absent.all():
        return _expect(deviations, precision)[0]
    # Columns that all these rows lack, as before a sensor starts, are solved for once.
    cross, whole = precision[np.ix_(absent, ~absent)], np.empty_like(deviations)
    slopes = -np.linalg.solve(precision[np.ix_(absent, absent)], cross).T
    marginal = precision[np.ix_(~absent, ~absent)] + slopes @ cross
    whole[:, ~absent] = present = _expect(deviations[:, ~absent], marginal)[0]
    whole[:, absent] = present @ slopes
    return whole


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

    order, widths, level = _nesting(table)
    back, padding = np.argsort(order), (floor + ridge * RIDGE_SHARE)[np.ix_(order, order)]
    mean, residual = np.zeros(size), np.ones(size)
    covariance: Floats = np.eye(size)
    for step in range(MAX_STEPS):
        precisions = [_inverse((covariance + padding)[:k, :k]) for k in widths]
        # Correlations settle long before the small variances that decide edges do.
        change = np.abs(np.log(residual * precisions[-1].diagonal())).max()
        if (step > 1 and change < 0.05 / np.sqrt(rows)) or (step and budget.expired):
            break
        budget.report("Estimating from incomplete rows", step / MAX_STEPS)
        residual, sums = 1 / precisions[-1].diagonal(), np.zeros((len(widths), size + 1, size + 1))
        for place, block in table.placed_blocks():
            deviations = ((block - centre) / std)[:, order] - mean
            for k in np.unique(level[place][level[place] >= 0]):
                own, width = deviations[level[place] == k, : widths[k]], widths[k]
                expected, uncertainty = _expect(own, precisions[k])
                expected = np.column_stack([np.ones(len(own)), expected])
                sums[k, : width + 1, : width + 1] += expected.T @ expected
                sums[k, 1 : width + 1, 1 : width + 1] += uncertainty
        products = _nested_products(sums, widths)
        shift = products[0, 1:]
        mean, covariance = mean + shift, products[1:, 1:] - np.outer(shift, shift)

    # An edge is judged on two columns and their neighbours, so a gap costs more than one cell.
    effective = rows * np.mean(observed / rows) ** 4
    scaled = covariance[np.ix_(back, back)] * np.outer(std, std)
    return Moments(max(effective, 3), centre + mean[back] * std, scaled, observed / rows)


def _nesting(table: Table) -> tuple[Ints, Ints, Ints]:
    """The columns, fullest first; how many of those many rows stop at; and each row's choice.

    Only the gaps before a row stops are imputed, so sensors that start late cost no steps
    (monotone EM: Liu 1999). An empty row's choice is −1.
    """
    order, size = np.argsort(-table.summary.observed, kind="stable"), len(table.names)
    seen = (~np.isnan(block[:, order]) for block in table.blocks())
    depth = np.concatenate([(it * np.arange(1, size + 1)).max(axis=1, initial=0) for it in seen])
    counts = np.bincount(depth, minlength=size + 1)[1:-1]
    beyond = (depth > 0).sum() - np.cumsum(counts)
    # Each regression needs rows enough, and the cut must be worth a pass of its own.
    cuts = (counts >= max(table.rows / MAX_CUTS, size)) & (beyond >= 2 * size + 10)
    widths = np.append(np.flatnonzero(cuts) + 1, size)
    return order, widths, np.where(depth > 0, np.searchsorted(widths, depth), -1)


def _nested_products(sums: Floats, widths: Ints) -> Floats:
    """Mean products of a constant and the columns, by regressing each set on those before it."""
    totals = np.cumsum(sums[::-1], axis=0)[::-1]
    totals /= totals[:, :1, :1]
    products = totals[0]
    for own, (start, end) in zip(totals[1:], pairwise(widths + 1), strict=True):
        old, new = slice(start), slice(start, end)
        slopes = np.linalg.solve(own[old, old] + 1e-12 * np.eye(start), own[old, new])
        products[old, new] = cross = products[old, old] @ slopes
        products[new, old] = cross.T
        products[new, new] = own[new, new] + slopes.T @ (cross - own[old, new])
    return np.asarray((products + products.T) / 2)


def _expect(deviations: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """The rows with each gap at its conditional mean, and the sum of conditional covariances."""
    size, missing = len(precision), np.isnan(deviations)
    filled = np.where(missing, 0.0, deviations)
    pull, uncertainty = filled @ precision, np.zeros(size * size)
    for rows, where in _batches(missing):
        pairs = where[:, :, None] * size + where[:, None, :]
        conditional = np.linalg.inv(precision.take(pairs))
        means = -conditional @ pull[rows[:, None], where][:, :, None]
        filled[rows[:, None], where] = means[:, :, 0]
        np.add.at(uncertainty, pairs.ravel(), conditional.ravel())
    return filled, uncertainty.reshape(size, size)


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
