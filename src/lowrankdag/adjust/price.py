"""Misfit that no other remedy mends: a search would patch it with edges, so edges cost more."""

from dataclasses import dataclass
from typing import Self

from lowrankdag.adjust.misfit import Misfit
from lowrankdag.adjust.remedy import Remedy
from lowrankdag.adjust.study import Study
from lowrankdag.findings.context import Adjustment
from lowrankdag.methods.base import Method
from lowrankdag.methods.registry import HubSearch
from lowrankdag.running.budget import Budget

LEAST_PRICE, MOST_PRICE = 1.3, 30.0
LEAST_WORTH = 15  # Rows that the table must still count as.


@dataclass(frozen=True)
class Price(Remedy):
    factor: float
    misfit: Misfit

    kind = "price"

    @classmethod
    def suits(cls, method: Method) -> bool:
        return isinstance(method, HubSearch)

    @classmethod
    def find(cls, study: Study, budget: Budget) -> Self | None:
        misfit = study.misfit(budget)
        # On public experiments, a mild misfit left the edges right and the price removed true ones.
        if study.wishes.condition is not None and not misfit.is_gross:
            return None
        factor = min(misfit.inflation**2, MOST_PRICE, study.moments.rows / LEAST_WORTH)
        return cls(factor, misfit) if factor >= LEAST_PRICE else None

    def apply(self, study: Study) -> Study:
        return study.dearer(self.factor)

    def describe(self) -> Adjustment:
        return Adjustment(
            self.kind,
            [],
            f"Asked {self.factor:.2g} times the usual evidence of each edge, since the residuals "
            f"depend on each other {self.misfit.inflation:,.1f} times as much as chance allows, "
            "and weak edges would only patch that. Undo with adjust=no-price.",
        )
