"""lowrankdag's methods, and two references that any method should beat."""

import numpy as np
import pandas as pd

import lowrankdag as lrd
from lowrankdag.findings.core import links_of, tables_of


def learn(data: pd.DataFrame, options: dict) -> tuple[np.ndarray, dict]:
    """A matrix among the numeric columns, which are named by their places, and facts of the fit."""
    numbers = data.select_dtypes("number")
    matrix = np.zeros((numbers.shape[1],) * 2)
    if options.get("method") == "empty":
        return matrix, {}
    if options.get("method") == "sort by variance":
        return _sort_and_regress(numbers.to_numpy(float)), {}
    result = lrd.learn(data if data.shape != numbers.shape else data.to_numpy(float), **options)
    columns = np.array([int(name) if name.isdecimal() else -1 for name in result.names])
    tails, heads = columns[result.graph.tails], columns[result.graph.heads]
    scored = (tails >= 0) & (heads >= 0)
    matrix[tails[scored], heads[scored]] = 1
    matrix[heads[scored], tails[scored]] = ~result.graph.directed[scored]
    facts = {"rank": result.rank, "converged": result.converged}
    if remedies := [remedy.kind for remedy in tables_of(result).adjustments]:
        facts["remedies"] = remedies
    if "condition" in options:
        facts["targets"] = np.array([link[:2] for link in links_of(result, "target")], str)
    return matrix, facts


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
