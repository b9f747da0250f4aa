"""What a method is: its options, what it assumes, and a fit to the statistics that it takes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar, Generic

from lowrankdag.arrays import Bools, Floats
from lowrankdag.errors import check_integer
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.models import Mechanisms, Model, Sample
from lowrankdag.running.budget import Budget


@dataclass(frozen=True)
class Setting:
    """One way to hold the rank down; with neither field, the original method."""

    rank: int | None = None
    nuclear: float = 0.0
    context: tuple[int, ...] = ()  # Roots among the nodes, whose edges no rank counts.


@dataclass(frozen=True)
class Fit:
    """The weights of a DAG, in the data's units, and how the method fared."""

    weights: Floats
    converged: bool
    finished: bool = True  # False if the time limit cut the work short.
    rank: int | None = None  # The width of U and V, if the weights were factorised.
    undirected: Bools | None = None  # If the method itself leaves some edges open.
    notices: tuple[str, ...] = ()
    candidates: tuple[dict[str, Any], ...] = ()  # From rank selection.


@dataclass(kw_only=True, repr=False, eq=False)
class Method(ABC, Generic[Sample]):
    """Parameters
    ----------
    seed : fixes every random choice.
    """

    seed: int = 0

    name: ClassVar[str]
    obeys_knowledge: ClassVar[bool] = True
    needs_more_rows_than_columns: ClassVar[bool] = False

    @abstractmethod
    def fit(
        self, sample: Sample, setting: Setting, budget: Budget, constraints: Constraints
    ) -> Fit: ...

    @property
    @abstractmethod
    def mechanisms(self) -> Mechanisms[Sample]: ...

    @property
    @abstractmethod
    def most_columns(self) -> int: ...

    @property
    @abstractmethod
    def assumption(self) -> str:
        """What the arrows rest on: the end of "Arrows assume ..."."""

    @property
    def settles_directions(self) -> bool:
        """Whether the assumption orients every edge, and not only an equivalence class."""
        return True

    @property
    def refusal_of_categories(self) -> str | None:
        """Why nominal columns cannot be its variables; None if they can."""
        return f"{self.name} cannot take categories, and hub-search can"

    @property
    def has_parallel_fits(self) -> bool:
        """Whether one fit is made of many, which a cluster could share."""
        return False

    @property
    def rank_cap(self) -> int | None:
        """A rank that was given, which turning edges must not exceed."""
        rank = getattr(self, "rank", None)
        return int(rank) if isinstance(rank, Integral) else None

    def settings(self, sample: Sample, constraints: Constraints) -> list[Setting]:
        """What to choose among, the most restrictive first."""
        return [Setting()]

    def model(self, weights: Floats, sample: Sample) -> Model[Sample]:
        return self.mechanisms.model(weights, sample)

    def doubts(self, sample: Sample, fit: Fit) -> list[str]:
        """Notices about data that break this method's own assumption."""
        return []

    def check(self) -> None:
        check_integer("seed", self.seed, 0)
