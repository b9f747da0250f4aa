"""The shape of every remedy: look for evidence, apply, describe."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, Self

from lowrankdag.arrays import Ints
from lowrankdag.findings.annex import Annex
from lowrankdag.findings.context import Adjustment
from lowrankdag.graph.core import Graph
from lowrankdag.methods.base import Method
from lowrankdag.running.budget import Budget

if TYPE_CHECKING:
    from lowrankdag.adjust.study import Study


class Remedy(ABC):
    kind: ClassVar[str]
    needs_covariance: ClassVar[bool] = True  # Of all the columns, which a wide table lacks.

    @classmethod
    def suits(cls, method: Method) -> bool:
        return True

    @classmethod
    @abstractmethod
    def find(cls, study: "Study", budget: Budget) -> Self | None:
        """The remedy that this table calls for, if any."""

    @abstractmethod
    def apply(self, study: "Study") -> "Study": ...

    @abstractmethod
    def describe(self) -> Adjustment:
        """What was done, why, and the option that undoes it."""

    def annexed(self, annex: Annex, study: "Study", graph: Graph) -> Annex:
        """The result's tables, with what the remedy found."""
        return annex

    def clusters(self, study: "Study") -> Ints | None:
        """For each row, a number that it shares with the rows that must be resampled with it."""
        return None
