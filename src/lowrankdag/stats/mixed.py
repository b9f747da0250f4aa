"""The rows of a table whose variables are numbers and categories."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.stats.covariates import Covariates
from lowrankdag.stats.polychoric import Polychoric
from lowrankdag.tables.table import Labels, Table

MAX_LEVELS = 200  # The rarest beyond these are pooled.
MIN_ROWS, MAX_ROWS, LEVEL_ROWS = 10_000, 100_000, 400_000
FEW_LEVELS = 5  # Beside categories, numbers with no more values are fitted as categories too.


def nominal_names(table: Table) -> tuple[str, ...]:
    """The labels that are variables, and not among the numbers."""
    taken = {*table.names, *table.set_aside}
    nominal = (name for name, labels in table.labels.items() if labels.kind == "nominal")
    return tuple(sorted(name for name in nominal if name not in taken))


def most_rows(table: Table) -> int:
    """How many rows a fit uses. Many levels are slow to fit to numeric parents."""
    levels = sum(len(table.labels[name].levels) for name in nominal_names(table))
    return int(np.clip(LEVEL_ROWS // max(levels * bool(table.names), 1), MIN_ROWS, MAX_ROWS))


def ranks_of(labels: Labels) -> Ints:
    """A code for each level that owes nothing to its spelling, then -1 for a gap.

    The commonest come first, then those seen first. A level that does not occur is a gap too.
    """
    seen, first, counts = np.unique(labels.codes, return_index=True, return_counts=True)
    ranked = seen[np.lexsort((first, -counts))]
    ranked, ranks = ranked[ranked >= 0], np.full(len(labels.levels) + 1, -1)
    ranks[ranked] = np.minimum(np.arange(len(ranked)), MAX_LEVELS - 1)
    return ranks


@dataclass(frozen=True, eq=False)
class Mixed:
    values: Floats  # [variable, row] for the numeric variables, which come first; NaN for a gap.
    nominal: list[Labels]
    efficiency: float = 1.0  # The share of an independent row that each counts as.
    polychoric: Polychoric | None = None
    covariates: Covariates | None = None  # Of every continuous child.
    curved: bool = False  # Whether a continuous parent's effect on such a child may bend.

    @property
    def rows(self) -> int:
        return int(self.values.shape[1])

    @cached_property
    def discrete(self) -> Bools:
        """The variables whose levels are given probabilities."""
        few = [len(np.unique(column[~np.isnan(column)])) <= FEW_LEVELS for column in self.values]
        discrete = np.array(few + [True] * len(self.nominal), bool)
        if self.polychoric is not None:
            discrete[self.polychoric.columns] = False
        return discrete
