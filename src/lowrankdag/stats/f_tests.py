"""F tests of the terms of additive models, which prune parents and select neighbours."""

import numpy as np
from scipy.special import fdtrc

from lowrankdag.arrays import Bools
from lowrankdag.stats.splines import RIDGE, TESTED_FUNCTIONS, Rows


def prune(rows: Rows, edges: Bools, level: float) -> Bools:
    """CAM pruning: keep the parents whose terms pass an F test, in one pass."""
    kept = np.zeros_like(edges)
    for child in np.flatnonzero(edges.any(axis=0)).tolist():
        parents = np.flatnonzero(edges[:, child])
        sizes = rows.affordable(parents, TESTED_FUNCTIONS)
        terms = rows.fit(child, parents, sizes)
        dof = max(len(rows.values) - len(terms.columns) - 1, 1)
        gains = np.array([rows.nested_gains(terms, i).sum() for i in parents.tolist()])
        statistics = gains / sizes / (terms.unexplained / dof)
        kept[parents, child] = fdtrc(sizes, dof, statistics) < level
    return kept


def neighbours(rows: Rows, level: float) -> Bools:
    """[i, j] if i's term in a fit of j passes the F test, both alone and among all others.

    The first test parts the parents of a hub; the second, the children of one.
    """
    count, size = rows.values.shape
    width = min(TESTED_FUNCTIONS, rows.size)
    alone = (rows.gram[:, :: rows.size].reshape(size, -1, size)[:, :width] ** 2).sum(axis=1)
    sizes = np.minimum(rows.functions, width)[:, None]
    dof = np.maximum(count - sizes - 1, 1)
    passes = fdtrc(sizes, dof, alone / sizes / (np.maximum(1 - alone, RIDGE) / dof)) < level
    return passes & _needed_among_all(rows, level) if count >= 3 * size else passes


def _needed_among_all(rows: Rows, level: float) -> Bools:
    """One inverse serves the fit of every variable on all the others."""
    count, size = rows.values.shape
    width = min(count // (3 * size), TESTED_FUNCTIONS, rows.size)
    columns = (np.arange(size)[:, None] * rows.size + np.arange(width)).ravel()
    precision = np.linalg.inv(rows.gram[np.ix_(columns, columns)]).reshape(size, width, size, width)
    own, sizes = np.einsum("iaib->iab", precision), np.minimum(rows.functions, width)
    dof, passes = count - sizes.sum(), np.zeros((size, size), bool)
    for j in range(size):
        others, left = np.arange(size) != j, np.linalg.inv(own[j])
        cross = precision[others, :, j]
        slopes = cross @ left
        std = own[others] - slopes @ cross.transpose(0, 2, 1)
        gains = (slopes[:, :, :1] * np.linalg.solve(std, slopes[:, :, :1])).sum(axis=(1, 2))
        statistics = gains / sizes[others] / (left[0, 0] / dof)
        passes[others, j] = fdtrc(sizes[others], dof, statistics) < level
    return passes
