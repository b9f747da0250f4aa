"""The shape of a step, and its three outcomes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from lowrankdag.fitting.learner import Learner
from lowrankdag.knowledge import Knowledge
from lowrankdag.methods.base import Method
from lowrankdag.model.dataset import Dataset
from lowrankdag.steps.options import AdjustOptions

MIN_ROWS = 50  # Fewer give no evidence of anything.


@dataclass(frozen=True)
class Applied:
    dataset: Dataset
    columns: list[str]
    reason: str  # What was done and why, ending with the option that undoes it.
    distrust: str | None = None  # Why the graph cannot be trusted even so.
    knowledge: Knowledge | None = None  # In place of the user's, which it includes.
    stricter: bool = False  # The pilot's edges that the graph now lacks are candidates.


@dataclass(frozen=True)
class NotNeeded:
    """The flaw was looked for, and is not there."""


@dataclass(frozen=True)
class Unsupported:
    """It may be there, and nothing was done. The user reads: "{reason} for the remedy {kind}."."""

    reason: str
    advice: str = ""
    seen: bool = False  # The flaw was looked for, and is there.


Outcome: TypeAlias = Applied | NotNeeded | Unsupported


@dataclass(frozen=True)
class Step(ABC):
    options: AdjustOptions

    kind: ClassVar[str]
    needs_covariance: ClassVar[bool] = True  # Of all the columns, which a wide table lacks.
    needs_rows: ClassVar[bool] = True  # Real ones, and not only their covariance.

    @staticmethod
    def suits(method: Method) -> bool:
        return True

    @abstractmethod
    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        """``pilot`` has the dataset's statistics, a graph if one is asked for, and the budget."""
