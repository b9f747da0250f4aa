"""Hidden common causes: a low-rank term beside the graph, X = XW + FΛ + E."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lowrankdag.adjust.cause_search import CauseSearch
from lowrankdag.adjust.remedy import Remedy
from lowrankdag.adjust.study import Study
from lowrankdag.arrays import Floats
from lowrankdag.errors import InputError, counted
from lowrankdag.findings.annex import Annex
from lowrankdag.findings.context import Adjustment, Loadings
from lowrankdag.graph.core import Graph, among
from lowrankdag.methods.base import Method
from lowrankdag.running.budget import Budget

LEAST_COLUMNS = 8  # Among fewer, a cause of all of them cannot be told from edges.
MOST_CAUSES = 20


@dataclass(frozen=True, eq=False)
class Hidden(Remedy):
    effects: Floats  # A row for each cause, with its total effects in the data's units.
    names: tuple[str, ...]
    saved: tuple[int, int] | None  # Edges without and with the causes; None if the user asked.

    kind = "hidden"
    past_categories = True

    @classmethod
    def suits(cls, method: Method) -> bool:
        return method.mechanisms.linear

    @classmethod
    def find(cls, study: Study, budget: Budget) -> Self | None:
        size, asked = len(study.table.names), study.wishes.hidden
        most = int(min((size - 1) // 2, study.moments.rows // 4))
        if asked and asked > most:
            raise InputError(f"hidden can be at most {most} with these rows and columns.")
        if not asked and size < LEAST_COLUMNS:
            return None
        search = CauseSearch(study.moments, study.numeric_constraints, study.method.seed, budget)
        plain = search.without_causes()
        if not (asked or search.is_worth_trying(plain)):
            return None
        best = search.best(plain, asked or 0, asked or min(most, size // 4, MOST_CAUSES))
        if not len(best.effects):
            return None
        saved = None if asked else (int(plain.edges.sum()), int(best.edges.sum()))
        return cls(best.effects * study.moments.std, study.table.names, saved)

    def apply(self, study: Study) -> Study:
        return study.less(self.effects.T @ self.effects)

    def describe(self) -> Adjustment:
        why = "as asked"
        if self.saved:
            without, edges = self.saved[0], counted(self.saved[1], "edge")
            why = f"since the table is then explained better, with {edges} in place of {without:,}"
        return Adjustment(
            self.kind,
            list(self.names),
            f"Allowed for {counted(len(self.effects), 'hidden common cause')}, such as a batch, a "
            f"trend or sequencing depth, {why}. Undo with hidden=0.",
        )

    def annexed(self, annex: Annex, study: Study, graph: Graph) -> Annex:
        direct = self.effects - self.effects @ among(graph, self.names).weights
        # Any rotation of the causes fits alike; this one puts the strongest first.
        unit_free = direct / study.moments.std
        turn, _, axes = np.linalg.svd(unit_free, full_matrices=False)
        signs = np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])
        effects = ((turn * signs).T @ direct).T.tolist()
        return replace(annex, hidden=sorted(map(Loadings, self.names, effects)))
