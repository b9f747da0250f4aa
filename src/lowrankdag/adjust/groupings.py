"""Which columns of labels are batches, sites or subjects, and not variables like the others."""

import numpy as np
from scipy.special import fdtrc

from lowrankdag.adjust.centring import centred, sums_by
from lowrankdag.adjust.evidence import FALSE_ALARM, specimen, standardised, tamed
from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.knowledge import Knowledge
from lowrankdag.stats.mixed import nominal_names
from lowrankdag.tables.table import Table

DENSE_FROM = 10  # Columns. Among fewer, a category that shifts most of them may be just a variable.


def evident(table: Table, condition: str | None, knowledge: Knowledge) -> tuple[list[str], int]:
    """The labels that group the rows, the strongest first, and how many columns they shift."""
    placed = {
        name
        for group in (*knowledge.required, *knowledge.forbidden, *knowledge.tiers[1:])
        for name in group
    }
    left = [name for name in table.labels if name not in {*table.names, *placed, condition}]
    chosen: list[str] = []
    shifted, sample = np.zeros(len(table.names), bool), specimen(table) if left else table
    while left:
        known = chosen if condition is None else [condition, *chosen]
        z = standardised(tamed((centred(sample, known) if known else sample).values()))
        tests = {name: _Comparison(z, sample.labels[name].codes) for name in left}
        variables = nominal_names(table)
        left = [name for name in left if tests[name].is_grouping(name in variables)]
        if left:
            chosen.append(max(left, key=lambda name: (tests[name].explained, name)))
            shifted |= tests[chosen[-1]].differs
            left.remove(chosen[-1])
    return chosen, int(shifted.sum())


class _Comparison:
    """An analysis of the variance of each column."""

    def __init__(self, z: Floats, labels: Ints) -> None:
        _, self.codes, self.sizes = np.unique(labels, return_inverse=True, return_counts=True)
        self.z, self.between, self.within = z, len(self.sizes) - 1, len(z) - len(self.sizes)
        self.share = self._share(z) if self.between and self.within >= 10 else np.zeros(len(z.T))

    @property
    def differs(self) -> Bools:
        return self._chance(self.share) < FALSE_ALARM / len(self.share)

    @property
    def explained(self) -> float:
        return round(float(np.sum(1 - (1 - self.share) * (len(self.z) - 1) / self.within)), 6)

    def is_grouping(self, could_be_a_variable: bool) -> bool:
        """A category must shift most of many columns, and not through just a few of them."""
        if (self.share > 1 - 1e-6).any():  # Comparing within groups would leave nothing of one.
            return False
        if not could_be_a_variable:
            return bool(self.differs.any())
        size = len(self.share)
        if size < DENSE_FROM or self.differs.mean() <= 0.5:
            return False
        return self.within < 3 * size or self._shifted_directly() > 1 / 3

    def _shifted_directly(self) -> float:
        """The share of the columns that differ between groups given all the others."""
        means = (sums_by(self.codes, len(self.sizes), self.z) / self.sizes[:, None])[self.codes]
        left = self.z - means
        pull = self.z @ np.linalg.inv(left.T @ left / len(left) + 1e-9 * np.eye(len(left.T)))
        separation = (pull * means).sum() / len(left) / self.between  # It magnifies chance.
        return float(np.mean(self._chance(self._share(pull), 1 + separation) < 0.05))

    def _share(self, centred: Floats) -> Floats:
        explained = sums_by(self.codes, len(self.sizes), centred) ** 2 / self.sizes[:, None]
        return np.minimum(explained.sum(0) / np.maximum((centred**2).sum(0), 1e-300), 1 - 1e-12)

    def _chance(self, share: Floats, inflation: float = 1.0) -> Floats:
        between, within = max(self.between, 1), max(self.within, 1)
        return fdtrc(between, within, share / (1 - share) * within / between / inflation)
