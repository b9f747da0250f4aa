"""Skewed columns and counts: a change of scale, if it makes the columns' relations straighter.

A skewed column is no evidence by itself, since linear effects of skewed noise are skewed too, and
bending them would do harm. So a scale is judged by how well linear regression on it predicts each
column's ranks, which no change of scale alters.
"""

from functools import cache
from typing import TypeAlias

import numpy as np
from scipy.special import ndtr, ndtri

from lowrankdag.arrays import Bools, Floats
from lowrankdag.errors import counted, listing
from lowrankdag.fitting.learner import Learner
from lowrankdag.methods.base import Method
from lowrankdag.model.dataset import Dataset, applying
from lowrankdag.model.transforms import Log, Scores, Transform
from lowrankdag.stats.covariates import standardised_within, usual_group_size
from lowrankdag.stats.descriptive import Quantiles, chi2_critical, standardised, trimmed
from lowrankdag.steps.base import Applied, NotNeeded, Outcome, Step
from lowrankdag.tables.transforms import normal_scores

SHARES = np.arange(1, 40) / 40  # The tails beyond are left to the remedy for outliers.
STRONGLY = 0.25  # As far from normal as a log-normal column of spread 0.5.
MIN_GAIN = 0.04  # In the log of the unexplained share, for each column that is changed.
STRAY_NEGATIVES = 0.02
JUDGED_ROWS, JUDGED_CELLS = 1500, 60_000
BATCH_COLUMNS, MAX_BATCHES = 200, 5


Scale: TypeAlias = dict[
    int, bool
]  # The columns that change: true for logs, false for normal scores.


class Margins(Step):
    kind = "margins"
    needs_covariance = False

    @staticmethod
    def suits(method: Method) -> bool:
        return method.mechanisms.bell_shaped and not method.mechanisms.equal_noise

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        original = Quantiles(dataset.table.only_rows(dataset.subsample()).values())
        nodes = dataset.nodes[: len(dataset.numeric)]
        free = np.array([not (node.transform or node.total) for node in nodes], bool)
        if not (scales := _candidates(original, free)):
            return NotNeeded()

        @cache
        def transform(j: int, logged: bool) -> Transform:
            return (Log if logged else Scores).of(original.ordered[j, : original.observed[j]])

        judge, earning = _Judge(dataset), []
        chance = chi2_critical(2, len(dataset.numeric)) / judge.n_effective
        before = judge.dependence(judge.values)
        for scale in scales:
            judged = {j: transform(j, scale[j]) for j in judge.columns.tolist() if j in scale}
            changed, scored = len(judged), sum(not scale[j] for j in judged)
            gain = judge.dependence(applying(judged)(judge.values)) - before
            # A logarithm is exact and easy to read, so normal scores must do clearly better.
            if gain > chance + MIN_GAIN * (changed + scored / 4):
                earning.append((gain - MIN_GAIN * (changed + scored) / 4, gain, scale))
        if not earning:
            return NotNeeded()
        _, gain, best = max(earning, key=lambda each: each[0])
        transforms = {j: transform(j, logged) for j, logged in best.items()}

        done = " and ".join(
            f"{words} of {counted(len(names), 'column')} ({listing(names, 4)})"
            for words, logged in (("logarithms", True), ("normal scores", False))
            if (names := sorted(dataset.names[j] for j in best if best[j] == logged))
        )
        lowest = dataset.table.summary.lowest
        undefined = lowest[np.isnan(applying(transforms)(lowest[None])[0])]
        lost = " and ".join(
            ["negative cells"] * any(undefined < 0) + ["zeros"] * any(undefined == 0)
        )
        reason = (
            f"Took {done}: they are far from bell-shaped, and on that scale straight lines leave "
            f"{-np.expm1(-gain / len(judge.columns)):.0%} less unexplained. "
            + f"Their few {lost} count as missing. " * bool(lost)
            + "Weights are slopes at the medians, in the data's units. Undo with adjust=no-margins."
        )
        return Applied(dataset.transformed(transforms), [dataset.names[j] for j in best], reason)


def _candidates(original: Quantiles, free: Bools) -> list[Scale]:
    quantiles, normal = original.at(SHARES), ndtri(SHARES)
    slope = normal @ quantiles / (normal @ normal)
    with np.errstate(divide="ignore", invalid="ignore"):
        departure = (quantiles - np.outer(normal, slope)).std(axis=0) / slope
    misshapen = original.continuous & (departure > 2 / np.sqrt(np.maximum(original.observed, 1)))
    misshapen &= free
    # Among many columns a few pass that test by chance, but none by far.
    if not (misshapen & (departure > 3 / np.sqrt(np.maximum(original.observed, 1)))).any():
        return []
    floor, low, middle, high = original.at([STRAY_NEGATIVES, 0.1, 0.5, 0.9])
    loggable = (floor >= 0) & (high - middle > middle - low)
    scales: list[Scale] = []
    for chosen in (misshapen, misshapen & (departure > STRONGLY)):
        scored: Scale = dict.fromkeys(np.flatnonzero(chosen).tolist(), False)
        logged: Scale = dict.fromkeys(np.flatnonzero(chosen & loggable).tolist(), True)
        for scale in (logged, scored | logged, scored):
            scales += [scale] * bool(scale and scale not in scales)
    return scales


class _Judge:
    """How well each column's ranks are predicted from the others, in batches that rows allow."""

    def __init__(self, dataset: Dataset) -> None:
        most = max(JUDGED_ROWS, JUDGED_CELLS // len(dataset.numeric))
        chosen = dataset.subsample(min(most, int(dataset.subsample().sum())))
        self.values = dataset.table.only_rows(chosen).values()
        self._codes = next((codes[chosen] for codes in dataset.codes("condition")), None)
        rows, size = self.values.shape
        count = -(-size // min(BATCH_COLUMNS, rows // 4))
        self._batches = [np.arange(k, size, count) for k in range(min(count, MAX_BATCHES))]
        self.columns = np.concatenate(self._batches)
        self._ranks = [
            standardised(self._within(_ranks(self.values[:, batch]))) for batch in self._batches
        ]

    @property
    def n_effective(self) -> float:
        """Bartlett's, for correlations between series: two random walks agree on some scale."""
        ranks = np.hstack(self._ranks)
        rho = np.median(np.mean(ranks[1:] * ranks[:-1], axis=0))
        return float(len(ranks) * (1 - rho**2) / (1 + rho**2))

    def dependence(self, values: Floats) -> float:
        """With or without wild cells, whichever is better: they are no reason to change a scale."""
        total, values = 0.0, self._within(values)
        for batch, ranks in zip(self._batches, self._ranks, strict=True):
            columns = values[:, batch]
            total += max(_dependence(columns, ranks), _dependence(trimmed(columns), ranks))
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
