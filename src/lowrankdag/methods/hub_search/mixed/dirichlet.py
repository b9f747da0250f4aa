"""A discrete child as a table of probabilities, with a row for each combination of parents.

The rows are drawn from a Dirichlet distribution, about even shares or the child's own, and a few
such priors are averaged. A table of near certainties and one whose rows hardly differ are then
both cheap, and a combination that never occurs costs nothing.

The marginal likelihood alone overcharges a parent with many levels, whose rows are more alike than
this prior knows. So *evidence* here is mostly the likelihood of each row given all the others.
"""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from lowrankdag.arrays import Floats, Ints
from lowrankdag.methods.hub_search.mixed import kernels
from lowrankdag.methods.hub_search.mixed.columns import Cells, Columns, Lookup

ABOUT_EVEN = np.geomspace(0.03, 30, kernels.PRIORS // 2)  # Concentrations.
ABOUT_SHARES = np.geomspace(0.1, 1000, kernels.PRIORS // 2)
MARGINAL = 0.2  # The marginal likelihood's share in the evidence.
NEGLIGIBLE = -50.0  # A log ratio. The exponential is slow where it underflows.
CACHE_BYTES = 2**29


class Tables:
    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._rising = lru_cache(CACHE_BYTES // (8 * kernels.PRIORS * columns.rows) + 2)(
            self._rising_factorials
        )

    def deviance(self, child: int, parents: tuple[int, ...]) -> float:
        """Minus twice the log evidence."""
        evidence = self._counted(child, parents)[0].tolist()
        highest = max(evidence)
        total = sum(math.exp(each - highest) for each in evidence)
        return -2 * (highest + math.log(total / len(evidence)))

    def deviances_with_one_more(self, child: int, parents: tuple[int, ...]) -> Floats:
        """The same for each variable as a further parent, in one pass over the rows."""
        (evidence, table), columns = self._counted(child, parents), self._columns
        evidence, order = evidence[None].repeat(columns.size, 0), np.empty(columns.rows, np.uint32)
        sums = np.zeros(columns.unusual.present.shape[1], np.uint64)
        spare, words = np.zeros((3, 8 * len(sums)), np.uint32), (sums, sums.view(np.uint8))
        kernels.evidence_changes(*table, columns.unusual, order, spare, words, evidence)
        by_prior = evidence.T.copy()  # Reductions are faster along the long axis.
        by_prior -= (highest := by_prior.max(axis=0))
        total = np.exp(np.maximum(by_prior, NEGLIGIBLE)).sum(axis=0)
        return -2 * (highest + np.log(total / kernels.PRIORS))

    def fitted(self, child: int, parents: tuple[int, ...]) -> "Table":
        prior = self._priors(child)[:, self._counted(child, parents)[0].argmax()]
        return Table(self._columns.cells, child, parents, prior)

    def _counted(self, child: int, parents: tuple[int, ...]) -> tuple[Floats, tuple[Any, ...]]:
        """The log evidence at each concentration, and the table as the kernels take it."""
        combination, bound = self._columns.combinations(parents)
        counts = np.zeros((bound, self._columns.levels[child]), np.int32)
        level = self._columns.cells.codes[child].view(np.uint16)
        rising, first, fees = self._rising(child)
        table, evidence = (combination, level, rising, self._rising_of_all, first, counts), -fees
        kernels.table_evidence(*table, evidence)
        return evidence, table

    def _priors(self, child: int) -> Floats:
        """Pseudo-counts, by level and prior."""
        counts = self._columns.counts[child] + 0.5
        even = np.outer(np.ones(len(counts)) / len(counts), ABOUT_EVEN)
        return np.hstack([even, np.outer(counts / counts.sum(), ABOUT_SHARES)])

    def _rising_factorials(self, child: int) -> tuple[Floats, Ints, Floats]:
        """Logs of a (a + 1) ... (a + c − 1) for each count c of each level.

        With them go the place where each level starts, and what each prior costs.
        """
        counts = self._columns.counts[child]
        rising = np.vstack(list(map(_blended_rising, counts, self._priors(child))))
        fees = np.repeat([0, multinomial_penalty(counts) / 2], kernels.PRIORS // 2)
        return rising, (counts + 1).cumsum() - counts - 1, fees

    @cached_property
    def _rising_of_all(self) -> Floats:
        """Every child's pseudo-counts add up to the concentrations."""
        return _blended_rising(self._columns.rows, np.r_[ABOUT_EVEN, ABOUT_SHARES])


def _blended_rising(most: int, prior: Floats) -> Floats:
    """[count, prior], for counts from 0 to ``most``."""
    counts, logs = np.arange(most + 1.0), np.zeros((len(prior), most + 1))
    np.log(counts[:-1] + prior[:, None], out=logs[:, 1:])
    blend = MARGINAL * logs.cumsum(axis=1) + (1 - MARGINAL) * counts * logs
    return blend.T.copy()


def multinomial_penalty(counts: Ints) -> float:
    """What it costs to have fitted the shares of these counts, in twice the log evidence."""
    half = len(counts) / 2
    evidence = (gammaln(counts + 0.5) - gammaln(0.5)).sum()
    evidence += gammaln(half) - gammaln(counts.sum() + half)
    occam = 2 * (xlogy(counts, counts / counts.sum()).sum() - evidence)
    return blended(occam, len(counts) - 1)


def blended(occam: float, parameters: float) -> float:
    """The penalty of parameters: left-out rows ask 2 for each, and the marginal likelihood more."""
    return float(MARGINAL * occam + (1 - MARGINAL) * 2 * parameters)


class Table:
    """The posterior mean of one family's table."""

    def __init__(self, seen: Cells, child: int, parents: tuple[int, ...], prior: Floats) -> None:
        self._child, self._lookup = child, Lookup(seen, parents)
        cells, shape = (
            self._lookup(seen) * len(prior) + seen.codes[child],
            (self._lookup.size + 1, len(prior)),
        )
        counts = prior + np.bincount(cells, minlength=np.prod(shape)).reshape(shape)
        self.cells = seen.codes[list(parents)][:, self._lookup.examples].T
        self.probabilities = counts / counts.sum(axis=1, keepdims=True)

    def log_density(self, cells: Cells) -> Floats:
        return np.log(self.probabilities[self._lookup(cells), cells.codes[self._child]])
