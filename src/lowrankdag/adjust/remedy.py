"""The shape of every remedy: look for evidence, apply, describe."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, Self

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.findings.annex import Annex
from lowrankdag.findings.context import Adjustment
from lowrankdag.graph.core import Graph
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.base import Method
from lowrankdag.orient.roots import Root
from lowrankdag.running.budget import Budget
from lowrankdag.stats.moments import Moments

if TYPE_CHECKING:
    from lowrankdag.adjust.study import Study


class Remedy(ABC):
    kind: ClassVar[str]
    needs_covariance: ClassVar[bool] = True  # Of all the columns, which a wide table lacks.
    past_categories: ClassVar[bool] = False  # Whether it acts on what the categories leave.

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

    # The rest is for remedies that bring context: roots outside the graph that act on it.

    def with_roots(self, study: "Study") -> tuple[Moments, Constraints] | None:
        """The variables followed by the roots, if the search is to have those as parents."""
        return None

    def directed(self, study: "Study", dag: Graph, settled: Bools) -> tuple[Graph, list[Root]]:
        """The equivalent DAG that suits the context best, and the roots that then direct it."""
        return dag, []

    def weights(self, study: "Study", graph: Graph) -> Floats | None:
        """The edges' weights, if a plain regression would get them wrong."""
        return None

    def annexed(self, annex: Annex, study: "Study", graph: Graph) -> Annex:
        """The result's tables, with what the remedy found."""
        return annex

    def clusters(self, study: "Study") -> Ints | None:
        """For each row, a number that it shares with the rows that must be resampled with it."""
        return None

    def strata(self, study: "Study") -> Ints | None:
        """For each row, a number that it shares with the rows that it is resampled among."""
        return None
