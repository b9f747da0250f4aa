"""Hidden common causes: a low-rank term beside the graph, X = XW + FΛ + E.

Causes are added one at a time while the objective falls. Each starts from what the strong edges
leave unexplained; expectation–maximisation and short warm searches then take turns.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from lowrankdag.adjust.evidence import weights_among
from lowrankdag.adjust.factors import FactorModel
from lowrankdag.adjust.remedy import Remedy
from lowrankdag.adjust.study import Study
from lowrankdag.arrays import Bools, Floats
from lowrankdag.errors import InputError, counted
from lowrankdag.findings.annex import Annex
from lowrankdag.findings.context import Adjustment, Loadings
from lowrankdag.graph.core import Graph
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.base import Method
from lowrankdag.running.budget import Budget
from lowrankdag.tables.moments import Moments

LEAST_COLUMNS = 8  # Among fewer, a cause of all of them cannot be told from edges.
MOST_CAUSES = 20
STRONG = 8.0  # Edges that pay so many times their price are not patches for a hidden cause.
COOLING = (4.0, 1.0, 1.0)
FRESH_STARTS = 2


@dataclass(frozen=True, eq=False)
class Hidden(Remedy):
    effects: Floats  # A row for each cause, with its total effects in the data's units.
    names: tuple[str, ...]
    saved: tuple[int, int] | None  # Edges without and with the causes; None if the user asked.

    kind = "hidden"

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
        search = _Search(study.moments, study.numeric_constraints, budget)
        best = plain = search.without_causes()
        if not (asked or search.is_worth_trying(plain)):
            return None
        for count in range(asked or min(most, size // 4, MOST_CAUSES)):
            budget.report("Looking for hidden causes", count / (count + 2))
            more = search.with_another_cause(best)
            if not asked and (more.cost > best.cost or budget.expired):
                break
            best = more
        if best is plain:
            return None
        for _ in range(FRESH_STARTS):
            if (
                again := search.settled(best.edges, best.effects, afresh=True)
            ).cost > best.cost - 1:
                break
            best = again
        saved = None if asked else (int(plain.edges.sum()), int(best.edges.sum()))
        return cls(best.effects * study.moments.spread, study.table.names, saved)

    def apply(self, study: Study) -> Study:
        return study.less(self.effects.T @ self.effects)

    def describe(self) -> Adjustment:
        why = "as asked"
        if self.saved:
            why = "since the table is then explained better, with {1:,} edges in place of {0:,}"
            why = why.format(*self.saved)
        return Adjustment(
            self.kind,
            list(self.names),
            f"Allowed for {counted(len(self.effects), 'hidden common cause')}, such as a batch, a "
            f"trend or sequencing depth, {why}. Undo with hidden=0.",
        )

    def annexed(self, annex: Annex, study: Study, graph: Graph) -> Annex:
        direct = self.effects - self.effects @ weights_among(graph, self.names)
        # Any rotation of the causes fits alike; this one puts the strongest first.
        unit_free = direct / study.moments.spread
        turn, _, axes = np.linalg.svd(unit_free, full_matrices=False)
        signs = np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])
        effects = ((turn * signs).T @ direct).T.tolist()
        return replace(annex, hidden=sorted(map(Loadings, self.names, effects)))


class _State(NamedTuple):
    edges: Bools
    effects: Floats  # On the standardised variables.
    cost: float


class _Search:
    def __init__(self, moments: Moments, constraints: Constraints, budget: Budget) -> None:
        self.moments, self.constraints, self.budget = moments, constraints, budget
        self.correlation, self.rows, self.size = (
            moments.correlation,
            moments.rows,
            len(moments.mean),
        )

    def without_causes(self) -> _State:
        nothing = np.zeros((0, self.size))
        return self._judged(self._edges(nothing, 1.0, None), nothing)

    def is_worth_trying(self, plain: _State) -> bool:
        """A cause pays for its loadings with weak edges that it saves, or with what they leave."""
        model = FactorModel(self.correlation, plain.edges)
        weak = self.rows * model.edge_strengths() < STRONG * 2 * np.log(self.rows)
        chance = (1 + np.sqrt(self.size / self.rows)) ** 2  # The edge of Marchenko and Pastur.
        return bool(
            weak.sum() > self.size / 2 or model.residual_axis(plain.effects)[0] > 1.1 * chance
        )

    def with_another_cause(self, state: _State) -> _State:
        strong = self._edges(state.effects, STRONG, state.edges)
        _, effects = FactorModel(self.correlation, strong).residual_axis(state.effects)
        return self.settled(strong, np.vstack([state.effects, effects]))

    def settled(self, edges: Bools, effects: Floats, afresh: bool = False) -> _State:
        for price in COOLING:
            effects, _ = FactorModel(self.correlation, edges).fit(effects, self.rows)
            edges = self._edges(effects, price, None if afresh else edges)
        return self._judged(edges, effects)

    def _edges(self, effects: Floats, price: float, start: Bools | None) -> Bools:
        from lowrankdag.methods.hub_search.sketch import sketch

        given = self.correlation - effects.T @ effects
        rows = max(self.rows / price, min(self.rows, 20))
        moments = replace(self.moments, rows=rows, covariance=given)
        return sketch(moments, self.constraints, self.budget, start).edges

    def _judged(self, edges: Bools, effects: Floats) -> _State:
        from lowrankdag.methods.hub_search.objective import Objective

        effects, deviance = FactorModel(self.correlation, edges).fit(effects, self.rows)
        objective = Objective(self.moments, self.constraints, equal_noise=False, flat=False)
        causes = len(effects)
        loadings = causes * self.size - causes * (causes - 1) / 2
        graph = objective.judge(edges, np.ones(self.size)).cost
        return _State(edges, effects, deviance + graph + objective.bic * loadings)
