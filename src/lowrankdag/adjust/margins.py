"""Skewed columns and counts: a change of scale, if it makes the columns' relations straighter.

A skewed column is no evidence by itself, since linear effects of skewed noise are skewed too, and
bending them would do harm. So a scale is judged by how well linear regression on it predicts each
column's ranks, which no change of scale alters.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from lowrankdag.adjust.centring import codes_of, standardised_within, usual_group_size
from lowrankdag.adjust.evidence import Quantiles, chi2_critical, specimen, standardised, tamed
from lowrankdag.adjust.remedy import Remedy
from lowrankdag.adjust.study import Study
from lowrankdag.arrays import Bools, Floats
from lowrankdag.errors import counted, listing
from lowrankdag.findings.context import Adjustment
from lowrankdag.methods.base import Method
from lowrankdag.methods.models import Linear
from lowrankdag.running.budget import Budget
from lowrankdag.tables.table import Table
from lowrankdag.tables.transforms import normal_scores

SHARES = np.arange(1, 40) / 40  # The tails beyond are left to the remedy for outliers.
STRONGLY = 0.25  # As far from normal as a log-normal column of spread 0.5.
LEAST_GAIN = 0.04  # In the log of the unexplained share, for each column that is changed.
STRAY_NEGATIVES = 0.02
JUDGED_ROWS, BATCH_COLUMNS, MOST_BATCHES = 1500, 200, 5


@dataclass(frozen=True, eq=False)
class Scale:
    """Logarithms for some columns, and normal scores for others."""

    original: Quantiles
    logged: Bools
    scored: Bools

    def __call__(self, values: Floats) -> Floats:
        ordered, values = self.original.ordered, values.copy()
        for j in np.flatnonzero(self.scored):
            values[:, j] = normal_scores(values[:, j], ordered[j, : self.original.observed[j]])
        for j in np.flatnonzero(self.logged):
            column, least = values[:, j], ordered[j][ordered[j] > 0][0]
            shifted = column + least / 2 if (ordered[j] == 0).any() else column
            values[:, j] = np.log(np.where((column >= 0) & (shifted > 0), shifted, np.nan))
        return values

    @property
    def changed(self) -> Bools:
        return self.logged | self.scored


@dataclass(frozen=True, eq=False)
class Margins(Remedy):
    scale: Scale
    stretch: Floats  # With the offset, gives a changed column the median and spread that it had.
    offset: Floats
    names: tuple[str, ...]
    improvement: float
    lost: str  # The cells that have no logarithm, in words; empty if there are none.

    kind = "margins"
    needs_covariance = False

    @classmethod
    def suits(cls, method: Method) -> bool:
        mechanisms = method.mechanisms
        equal_noise = isinstance(mechanisms, Linear) and mechanisms.equal_noise
        return mechanisms.bell_shaped and not equal_noise

    @classmethod
    def find(cls, study: Study, budget: Budget) -> Self | None:
        table = specimen(study.table)
        original = Quantiles(table.values())
        scales = _candidates(original)
        if not scales:
            return None
        judge = _Judge(table.thinned(JUDGED_ROWS), study.wishes.condition)
        values = judge.values
        chance = chi2_critical(2, len(values.T)) / len(values)
        before, earning = judge.dependence(values), []
        for scale in scales:
            changed, scored = (each[judge.columns].sum() for each in (scale.changed, scale.scored))
            gain = judge.dependence(scale(values)) - before
            # A logarithm is exact and easy to read, so normal scores must do clearly better.
            if gain > chance + LEAST_GAIN * (changed + scored / 4):
                earning.append((gain - LEAST_GAIN * (changed + scored) / 4, gain, scale))
        if not earning:
            return None
        _, gain, best = max(earning, key=lambda each: each[0])
        improvement = gain / len(judge.columns)
        bent = Quantiles(best(original.ordered.T))
        stretch = np.where(best.changed, original.std / bent.std, 1.0)
        offset = np.where(best.changed, original.median - stretch * bent.median, 0.0)
        return cls(best, stretch, offset, study.table.names, improvement, _lost(best, study.table))

    def __call__(self, values: Floats) -> Floats:
        return self.offset + self.stretch * self.scale(values)

    def apply(self, study: Study) -> Study:
        return study.holding(study.table.mapped(self))

    def describe(self) -> Adjustment:
        names = np.array(self.names, object)
        done = " and ".join(
            f"{scale} of {counted(int(chosen.sum()), 'column')} "
            f"({listing(sorted(names[chosen]), 4)})"
            for scale, chosen in (
                ("logarithms", self.scale.logged),
                ("normal scores", self.scale.scored),
            )
            if chosen.any()
        )
        return Adjustment(
            self.kind,
            list(names[self.scale.changed]),
            f"Took {done}: they are far from bell-shaped, and on that scale straight lines leave "
            f"{-np.expm1(-self.improvement):.0%} less unexplained. "
            + f"Their few {self.lost} count as missing. "
            * bool(self.lost)
            + "Weights are slopes near the middle of the data, in its units. "
            "Undo with adjust=no-margins.",
        )


def _lost(scale: Scale, table: Table) -> str:
    """A logarithm makes room for zeros only if the specimen had some."""
    lowest = table.summary.lowest
    undefined = lowest[np.isnan(scale(lowest[None])[0])]
    return " and ".join(["negative cells"] * any(undefined < 0) + ["zeros"] * any(undefined == 0))


def _candidates(original: Quantiles) -> list[Scale]:
    quantiles, normal = original.at(SHARES), ndtri(SHARES)
    slope = normal @ quantiles / (normal @ normal)
    with np.errstate(divide="ignore", invalid="ignore"):
        departure = (quantiles - np.outer(normal, slope)).std(axis=0) / slope
    misshapen = original.continuous & (departure > 2 / np.sqrt(np.maximum(original.observed, 1)))
    floor, low, middle, high = original.at([STRAY_NEGATIVES, 0.1, 0.5, 0.9])
    loggable = (floor >= 0) & (high - middle > middle - low)
    scales = {}
    for chosen in (misshapen, misshapen & (departure > STRONGLY)):
        logged, none = chosen & loggable, np.zeros_like(chosen)
        for pair in ((logged, none), (logged, chosen & ~logged), (none, chosen)):
            scales[np.array(pair).tobytes()] = Scale(original, *pair)
    return [scale for scale in scales.values() if scale.changed.any()]


class _Judge:
    """How well each column's ranks are predicted from the others, in batches that rows allow."""

    def __init__(self, table: Table, condition: str | None) -> None:
        self.values, (rows, size) = table.values(), (table.rows, len(table.names))
        self._codes = None if condition is None else codes_of(table.labels[condition])
        count = -(-size // min(BATCH_COLUMNS, rows // 4))
        self._batches = [np.arange(k, size, count) for k in range(min(count, MOST_BATCHES))]
        self.columns = np.concatenate(self._batches)
        self._ranks = [
            standardised(self._within(_ranks(self.values[:, batch]))) for batch in self._batches
        ]

    def dependence(self, values: Floats) -> float:
        """With or without wild cells, whichever is better: they are no reason to change a scale."""
        total, values = 0.0, self._within(values)
        for batch, ranks in zip(self._batches, self._ranks, strict=True):
            columns = values[:, batch]
            total += max(_dependence(columns, ranks), _dependence(tamed(columns), ranks))
        return total

    def _within(self, values: Floats) -> Floats:
        """What conditions shift is no evidence of how the columns are related."""
        if self._codes is None or usual_group_size(self._codes) < 5:
            return values
        return standardised_within(values, self._codes)


def _dependence(values: Floats, ranks: Floats) -> float:
    z = standardised(values)
    precision = np.linalg.inv(z.T @ z / len(z) + 1e-10 * np.eye(len(z.T)))
    predicted = np.ascontiguousarray((z - z @ precision / precision.diagonal()).T)
    in_order = np.take_along_axis(ranks.T, predicted.argsort(), axis=1)
    agreement = in_order @ standardised(np.arange(len(z), dtype=float)) / len(z)
    return -float(np.log(np.maximum(1 - agreement**2, 1e-6)).sum())


def _ranks(values: Floats) -> Floats:
    scores = [normal_scores(column, np.sort(column[~np.isnan(column)])) for column in values.T]
    return ndtr(np.column_stack(scores))
