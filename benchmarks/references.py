"""lowrankdag's methods, and two references that any method should beat."""

import numpy as np

import lowrankdag as lrd


def learn(data: np.ndarray, options: dict) -> tuple[np.ndarray, dict]:
    """A matrix in the peers' convention, and facts about the fit."""
    if options.get("method") == "empty":
        return np.zeros((data.shape[1],) * 2), {}
    if options.get("method") == "sort by variance":
        return _sort_and_regress(data), {}
    result = lrd.learn(data, **options)
    columns = np.array(result.names, int)
    tails, heads = columns[result.graph.tails], columns[result.graph.heads]
    matrix = np.zeros((data.shape[1],) * 2)
    matrix[tails, heads] = 1
    matrix[heads, tails] = ~result.graph.directed
    return matrix, {"rank": result.rank, "converged": result.converged}


def _sort_and_regress(data: np.ndarray) -> np.ndarray:
    """Regress each variable on all those of lower variance, and keep what BIC would."""
    rows, size = data.shape
    order = np.argsort(data.var(axis=0), kind="stable")
    covariance = np.cov(data[:, order].T) + 1e-12 * np.diag(data[:, order].var(axis=0))
    whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T
    errors = np.sqrt(np.cumsum(whitening**2, axis=1) - whitening**2)
    significant = np.triu(np.abs(whitening) * np.sqrt(rows) > np.sqrt(np.log(rows)) * errors, 1)
    matrix = np.zeros((size, size))
    matrix[np.ix_(order, order)] = significant
    return matrix
