"""Counts: the noise of counting hides a cause's true level, and its effects then seem to be linked.

Poisson noise has a variance that the counts themselves give, so it can be taken out.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lowrankdag.adjust.evidence import specimen
from lowrankdag.adjust.margins import Margins
from lowrankdag.adjust.remedy import Remedy
from lowrankdag.adjust.study import Study
from lowrankdag.arrays import Floats
from lowrankdag.errors import counted
from lowrankdag.findings.context import Adjustment
from lowrankdag.methods.base import Method
from lowrankdag.running.budget import Budget
from lowrankdag.stats.em import precision_of

MOST_REMOVED = 0.75  # Of the variance in any direction, to keep the covariance far from singular.
NOT_POISSON = 1.3  # Noise of so many times a column's unexplained variance is not there.
LEAST_SHARE, LEAST_COLUMNS = 0.1, 5


@dataclass(frozen=True, eq=False)
class Counts(Remedy):
    noise: Floats  # The variance to take out of each column.
    worth: float
    names: tuple[str, ...]

    kind = "counts"

    @classmethod
    def suits(cls, method: Method) -> bool:
        return not method.mechanisms.needs_rows

    @classmethod
    def find(cls, study: Study, budget: Budget) -> Self | None:
        margins = study.remedy(Margins)
        if margins is None or study.moments.rows < 3 * len(study.table.names):
            return None
        counts = specimen(study.measured).values()
        others = (counts < 0) | (np.abs(counts - np.rint(counts)) > 0)
        counts = np.where(others, np.nan, counts)
        # A Poisson count y varies by √y, and so its rescaled value by half of this range.
        above, below = (margins(np.maximum(counts + way * np.sqrt(counts), 0)) for way in (1, -1))
        squares = ((above - below) / 2) ** 2
        noise = np.nansum(squares, axis=0) / np.maximum((~np.isnan(squares)).sum(axis=0), 1)
        precision = precision_of(study.moments)
        share = noise * precision.diagonal()
        is_count = margins.scale.changed & (others.mean(axis=0) < 0.05)
        # A few columns of whole numbers are more often rounded measurements.
        if is_count.sum() < max(len(is_count) / 2, LEAST_COLUMNS):
            return None
        if np.quantile(share[is_count], 0.9) > NOT_POISSON:
            return None
        noise = np.where(is_count, noise / np.maximum(share, 1), 0)
        if (noise * precision.diagonal()).max() < LEAST_SHARE:
            return None
        root = np.sqrt(noise)
        noise *= min(1, MOST_REMOVED / np.linalg.eigvalsh(precision * root * root[:, None])[-1])
        # The noise is gone from the covariance, but not from its sampling error.
        worth = np.mean(1 - noise * precision.diagonal()) ** 2
        return cls(noise, float(worth), study.table.names)

    def apply(self, study: Study) -> Study:
        return study.less(np.diag(self.noise)).dearer(1 / self.worth)

    def describe(self) -> Adjustment:
        names = [name for name, noise in zip(self.names, self.noise, strict=True) if noise]
        return Adjustment(
            self.kind,
            names,
            f"Read {counted(len(names), 'column')} of whole numbers as counts, and took Poisson "
            "noise out of their variances, since it would link the effects of a common cause. "
            "Undo with adjust=no-counts.",
        )
