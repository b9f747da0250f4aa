"""A discrete child as a multinomial logit: each parent adds to the log odds of each level."""

import numpy as np
from scipy.linalg import lapack
from scipy.special import log_softmax

from lowrankdag.arrays import Floats, Ints
from lowrankdag.methods.hub_search.mixed import kernels
from lowrankdag.methods.hub_search.mixed.columns import Cells, Columns
from lowrankdag.methods.hub_search.mixed.dirichlet import blended, multinomial_penalty
from lowrankdag.tables.sampling import subsample_rows

SLOPE_VARIANCE = 4.0  # Of the prior, for one level or one standard deviation of a parent.
# Beyond these three a fit is slow, and only tables are tried.
MAX_LOGIT_LEVELS, MAX_SLOPES = 8, 160
MAX_PRODUCTS = 4_000_000
MAX_STEPS = 25
ROUGH_ROWS = 2500  # A long table is first fitted on about so many.
SETTLED = 0.2  # Newton's method stops when it expects to gain less log-likelihood.


def is_affordable(columns: Columns, child: int, parents: tuple[int, ...]) -> bool:
    levels = columns.levels[child]
    slopes = (levels - 1) * sum(columns.dof[j] for j in parents)
    products = min(columns.rows, 10_000) * ((levels - 1) * (len(parents) + 1)) ** 2
    return bool(
        1 < levels <= MAX_LOGIT_LEVELS and slopes <= MAX_SLOPES and products <= MAX_PRODUCTS
    )


class Logit:
    """``deviance`` is minus twice the log evidence, blended as a table's is."""

    def __init__(self, columns: Columns, child: int, parents: tuple[int, ...]) -> None:
        self._child, self._parents, self._discrete = child, parents, columns.discrete
        widths = [columns.levels[j] if columns.discrete[j] else 1 for j in parents]
        self._first = np.cumsum([1, *widths])
        counts = columns.counts[child] + 0.5
        self._slopes = np.zeros((self._first[-1], len(counts) - 1))
        self._slopes[0] = np.log(counts[1:] / counts[0])
        cells = columns.cells
        repeats: np.ndarray = np.ones(columns.rows)
        if columns.discrete[list(parents)].all():
            combination, bound = columns.combinations((*parents, child))
            example, repeats = np.zeros(bound, int), np.bincount(combination, repeats, bound)
            example[combination] = np.arange(columns.rows)
            cells, repeats = cells.of_rows(example[repeats > 0]), repeats[repeats > 0]
        rows = *self._design(cells), np.ascontiguousarray(cells.codes[child]), repeats
        if (times := len(repeats) // ROUGH_ROWS) > 1:
            some = subsample_rows(len(repeats), len(repeats) // times)
            self._maximise(
                (*(each[some] for each in rows[:-1]), repeats[some] * times), SETTLED * times
            )
        deviance, occam, parameters = self._maximise(rows, SETTLED * max(times, 1) ** 2)
        occam -= np.log(counts).sum() - np.log(counts.sum())  # The intercepts are the shares.
        self.deviance = (
            deviance + blended(occam, parameters) + multinomial_penalty(columns.counts[child])
        )

    @property
    def log_odds(self) -> list[Floats]:
        """Against level 0: the intercepts, then a block for each parent."""
        return np.split(np.pad(self._slopes, ((0, 0), (1, 0))), self._first[:-1])

    def log_density(self, cells: Cells) -> Floats:
        terms, heights = self._design(cells)
        odds = np.einsum("ra,rak->rk", heights, self._slopes[terms])
        logs = log_softmax(np.c_[np.zeros(len(odds)), odds], axis=1)
        return logs[np.arange(len(odds)), cells.codes[self._child]]

    def _design(self, cells: Cells) -> tuple[Ints, Floats]:
        terms = np.tile(np.r_[0, self._first[:-1]], (cells.codes.shape[1], 1))
        heights = np.ones(terms.shape)
        for place, j in enumerate(self._parents, 1):
            if self._discrete[j]:
                terms[:, place] += cells.codes[j]
            else:
                heights[:, place] = cells.values[j]
        return terms, heights

    def _maximise(self, rows: tuple[np.ndarray, ...], settled: float) -> tuple[float, float, float]:
        """Newton's method. Gives the deviance, Laplace's Occam factor and the effective slopes."""
        width, others = self._slopes.shape
        # Each level is pulled towards the mean of all, so that the reference is not special.
        pull = (np.eye(others) - 1 / (others + 1)) * 2 / SLOPE_VARIANCE
        prior = np.kron(np.diag(np.r_[1e-3, np.ones(width - 1)]), pull)
        best, step, spare = -np.inf, np.zeros((width, others)), np.zeros((2, others**2))
        for _ in range(MAX_STEPS):
            slopes = self._slopes + step
            gradient, blocks = np.zeros_like(slopes), np.zeros((width, width, others**2))
            height = kernels.logit_pass(*rows, slopes, gradient, blocks, spare)
            height -= slopes.ravel() @ prior @ slopes.ravel() / 2
            if height < best:
                step /= 2
                continue
            hessian = blocks.reshape(width, width, others, others).transpose(0, 2, 1, 3)
            uphill = gradient.ravel() - prior @ slopes.ravel()
            factor, solution, _ = lapack.dposv(hessian.reshape(prior.shape) + prior, uphill)
            self._slopes, best, step = slopes, height, solution.reshape(slopes.shape)
            if (expected := uphill @ solution / 2) < settled:
                best += expected
                break
        penalty = self._slopes.ravel() @ prior @ self._slopes.ravel()
        occam = 2 * np.log(factor.diagonal()).sum() - (width - 1) * np.linalg.slogdet(pull)[1]
        shrunk = np.trace(lapack.dpotrs(factor, prior)[0])
        return -2 * best - penalty, occam + penalty, (width - 1) * others - shrunk
