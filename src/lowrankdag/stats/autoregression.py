"""Which earlier values help to predict each column: a sparse vector autoregression."""

import numpy as np

from lowrankdag.arrays import Floats, Ints
from lowrankdag.running.budget import Budget
from lowrankdag.stats.stepwise import stepwise


class Autocorrelation:
    """The block-Toeplitz matrix of a series and its past. Column j, l steps back, is l·d + j."""

    def __init__(self, series: Floats, horizon: int) -> None:
        self.size, self.horizon = len(series.T), horizon
        z = series / np.maximum(np.linalg.norm(series, axis=0), 1e-300)
        self._blocks = np.empty((self.size, 2 * horizon + 1, self.size))
        for lag in range(horizon + 1):
            block = z[lag:].T @ z[: len(z) - lag]
            self._blocks[:, horizon + lag], self._blocks[:, horizon - lag] = block, block.T

    def __getitem__(self, at: tuple[Ints, int]) -> Floats:
        """Some rows of one column."""
        lag, column = divmod(at[1], self.size)
        return self._blocks[column, self.horizon - lag :].ravel()[at[0]]


def predictors(series: Floats, rows: int, horizon: int, penalty: float, budget: Budget) -> Ints:
    """A row of (source, lag, target) for each that is worth the penalty, given its own last value.

    The same earlier values act in this reduced form as in the structural model.
    """
    correlation, size = Autocorrelation(series, horizon), len(series.T)
    candidates, found = np.arange(size, size * (horizon + 1)), [np.zeros((0, 3), np.int64)]
    for child in range(size):
        if budget.expired:
            break
        budget.report("Looking for delays", child / size)
        own, penalties = np.array([size + child]), np.full(len(candidates), penalty)
        _, picked = stepwise(correlation, rows, child, own, candidates, penalties)
        lags, sources = np.divmod(candidates[picked], size)
        found.append(np.column_stack([sources, lags, np.full_like(lags, child)]))
    return np.vstack(found)
