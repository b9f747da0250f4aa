"""Effects that multiply, or that change along the rows. No step mends these, so they are named."""

import numpy as np

from lowrankdag.arrays import Floats, Ints
from lowrankdag.errors import counted, listing
from lowrankdag.fitting.diagnostics import BOUND, bends_of, own_residuals
from lowrankdag.fitting.learner import Learner
from lowrankdag.stats.descriptive import chi2_critical, standardised
from lowrankdag.tables.table import Table

MIN_PARTIAL_R2 = 0.02
BLOCKS, TRIMMED = 40, 4  # Stretches of rows, and those at each end that cannot be a regime.


def departures(learner: Learner) -> list[str]:
    dataset, size, chosen = (
        learner.dataset,
        len(learner.dataset.numeric),
        learner.dataset.subsample(),
    )
    dag, names = learner.cpdag, dataset.names
    numeric = (learner.dag.tails < size) & (learner.dag.heads < size)
    if not numeric.any() or learner.discrete.all():
        return []
    # Bounded, so that a few extreme rows decide nothing. A row for each variable.
    z, left = (
        np.ascontiguousarray(np.clip(standardised(it), -BOUND, BOUND).T, np.float32)
        for it in (learner.checked, own_residuals(learner))
    )
    found = []
    # Backwards, straight lines with skewed noise show products too, so open edges do not count.
    sure = dag.directed & (dag.tails < size) & (dag.heads < size)
    sure[sure] = ~learner.rules.required[dag.tails[sure], dag.heads[sure]]  # As of a ratio.
    if products := _products(z, left, dag.tails[sure], dag.heads[sure]):
        shown = (f"{names[a]!r} × {names[b]!r} on {names[child]!r}" for child, a, b in products[:4])
        found.append(
            f"Effects multiply in {counted(len(products), 'variable')} ({'; '.join(shown)}), where "
            "the model only adds them. Edges there may be missing or false: try the products as "
            "columns, or the transform log."
        )
    tails, heads = learner.dag.tails[numeric], learner.dag.heads[numeric]
    # Conditions are regimes that are known, and a table that is sorted by a variable has none.
    change = None if dataset.having("condition") else _change(z[tails] * left[heads])
    if change and not _is_sorted(dataset.measured.only_rows(chosen), np.union1d(tails, heads)):
        row, edges = dataset.index[chosen][change[0]] + 1, change[1]
        changed = listing(dict.fromkeys(names[j] for j in heads[edges]), 4)
        found.append(
            f"The regime changes at about data row {row:,}, in {counted(len(edges), 'effect')} "
            f"(on {changed}), and one graph blurs the two. Fit each stretch by itself."
        )
    return found


def _is_sorted(table: Table, columns: Ints) -> bool:
    steps = np.nan_to_num(np.diff(table.in_order(columns).values(), axis=0))
    return bool(((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)).any())


def _products(z: Floats, left: Floats, tails: Ints, heads: Ints) -> list[tuple[int, int, int]]:
    """Each child whose residual follows a product of two parents, and those; the clearest first."""
    sizes, rows, found = np.bincount(heads), len(z.T), []
    least = max(chi2_critical(1, float(sizes @ (sizes - 1) / 2) or 1), MIN_PARTIAL_R2 * rows)
    for child in np.flatnonzero(sizes > 1).tolist():
        parents, residual = tails[heads == child], left[child]
        # Score tests with White's variance, since the spread of noise may follow the parents.
        scores = (own := z[parents]) * residual
        statistics = np.triu((scores @ own.T) ** 2 / (scores**2 @ own.T**2 + 1e-12), 1)
        if statistics.max() > least:
            a, b = parents[list(np.unravel_index(statistics.argmax(), statistics.shape))].tolist()
            # A bend in one parent looks like a product with another that goes with it.
            additive = np.column_stack([np.ones(rows), own.T, *bends_of(z[[a, b]].T)])
            both = np.column_stack([z[a] * z[b], residual])
            scores = (both - additive @ np.linalg.lstsq(additive, both)[0]).prod(axis=1)
            if (statistic := scores.sum() ** 2 / (scores @ scores + 1e-12)) > least:
                found.append((-statistic, (child, a, b)))
    return [each for _, each in sorted(found)]


def _change(scores: Floats) -> tuple[int, Ints] | None:
    """The first row of a second regime, and the edges that differ: sup-LM tests (Andrews 1993)."""
    rows = len(scores.T)
    scores = scores - scores.mean(axis=1, keepdims=True)
    starts = np.arange(BLOCKS) * rows // BLOCKS
    batches = np.add.reduceat(scores, starts, axis=1)
    # Differences between neighbouring stretches allow for rows that follow each other.
    serial = (np.diff(batches) ** 2).mean(axis=1) * BLOCKS / 2
    variances = np.maximum(np.einsum("ij,ij->i", scores, scores), serial)[:, None] + 1e-12

    def statistics(sums: Floats, variances: Floats, cuts: Ints) -> Floats:
        return sums**2 / (variances * (cuts / rows * (1 - cuts / rows)))

    cuts = starts[TRIMMED : 1 - TRIMMED]
    coarse = statistics(batches.cumsum(axis=1)[:, TRIMMED - 1 : -TRIMMED], variances, cuts)
    least = max(chi2_critical(1, coarse.size), MIN_PARTIAL_R2 * rows)
    best = coarse[:, (coarse * (coarse > least)).sum(axis=0).argmax()]
    if not len(edges := np.argsort(-best)[: np.count_nonzero(best > least)]):
        return None
    cuts = np.arange(cuts[0], cuts[-1] + 1)
    fine = statistics(scores[edges].cumsum(axis=1)[:, cuts - 1], variances[edges], cuts)
    return int(cuts[fine.sum(axis=0).argmax()]), edges
