"""Ghoshal and Honorio's method (2018): peel off sinks by the precision matrix's diagonal."""

from dataclasses import dataclass

import numpy as np

from lowrankdag.errors import check_number
from lowrankdag.knowledge import Constraints
from lowrankdag.methods import units
from lowrankdag.methods.base import Fit, Method, Setting
from lowrankdag.methods.models import Linear, linear_assumption
from lowrankdag.methods.pruning import THRESHOLD
from lowrankdag.running.budget import Budget
from lowrankdag.stats.moments import Moments


@dataclass(kw_only=True, repr=False, eq=False)
class Listen(Method[Moments]):
    """The form for many rows: the inverse covariance in place of CLIME, and exact updates.

    Parameters
    ----------
    threshold : smaller weights, in the data's units, are not edges.
    """

    threshold: float = THRESHOLD

    name = "listen"
    most_columns = 5000
    assumption = linear_assumption("equal")
    mechanisms = Linear(equal_noise=True)
    obeys_knowledge = False
    needs_more_rows_than_columns = True

    def check(self) -> None:
        super().check()
        check_number("threshold", self.threshold)

    def fit(
        self, sample: Moments, setting: Setting, budget: Budget, constraints: Constraints
    ) -> Fit:
        size = len(sample.mean)
        precision = np.linalg.inv(sample.correlation + 1e-14 * np.eye(size))
        precision /= np.outer(sample.std, sample.std)
        weights, left = np.zeros((size, size)), np.ones(size, bool)
        while left.any() and not budget.expired:
            budget.report("Removing sinks", 1 - left.mean())
            sink = int(np.where(left, precision.diagonal(), np.inf).argmin())
            left[sink] = False
            weights[:, sink] = -precision[:, sink] / precision[sink, sink] * left
            precision += np.outer(weights[:, sink], precision[sink])
        return Fit(sample.regress(np.abs(weights) > self.threshold), True, not left.any())

    def doubts(self, sample: Moments, fit: Fit) -> list[str]:
        return units.unit_notices(sample, fit.weights, equal_noise=True)
