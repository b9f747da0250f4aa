"""Curved effects: additive mechanisms in place of linear ones, if they account for the misfit."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lowrankdag.adjust.evidence import chi2_critical, specimen, standardised
from lowrankdag.adjust.misfit import Misfit
from lowrankdag.adjust.remedy import Remedy
from lowrankdag.adjust.study import Study
from lowrankdag.arrays import Bools, Floats
from lowrankdag.errors import counted, listing
from lowrankdag.findings.context import Adjustment
from lowrankdag.graph.core import Graph
from lowrankdag.graph.cpdag import cpdag
from lowrankdag.methods.base import Method
from lowrankdag.methods.registry import HubSearch
from lowrankdag.running.budget import Budget

LEAST_SHARE = 0.01  # Of a residual's variance, that a bend must explain.
LEAST_CURVED = 0.1  # Of the variables that have parents.
MOST_LEFT = 2.0  # If the residuals stay more dependent than this, curves were not the trouble.


@dataclass(frozen=True, eq=False)
class Curves(Remedy):
    additive: Study
    curved: list[str]

    kind = "curves"

    @classmethod
    def suits(cls, method: Method) -> bool:
        open_to_curves = isinstance(method, HubSearch) and method.mechanism == "auto"
        return open_to_curves and not method.settles_directions

    @classmethod
    def find(cls, study: Study, budget: Budget) -> Self | None:
        assert isinstance(study.method, HubSearch)
        method = replace(study.method, mechanism="additive")
        if len(study.names) > method.most_columns or study.is_mixed:
            return None
        # A condition moves a parent along its curve, and centring would lose where.
        if study.wishes.condition is not None:
            return None
        edges = study.fit(budget).weights != 0
        curved = curved_children(study, edges)
        if not curved.any() or curved.sum() < LEAST_CURVED * edges.any(axis=0).sum():
            return None
        additive = replace(study, method=method)
        if Misfit.of(additive.residuals(edges), edges, study.worth).inflation > MOST_LEFT:
            return None
        return cls(additive, [study.names[j] for j in np.flatnonzero(curved)])

    def apply(self, study: Study) -> Study:
        return self.additive

    def describe(self) -> Adjustment:
        return Adjustment(
            self.kind,
            self.curved,
            "Fitted smooth curves in place of straight lines, since the effects on "
            f"{counted(len(self.curved), 'variable')} clearly bend "
            f"({listing(sorted(self.curved), 4)}). A weight is then the size of a whole curve, "
            "signed as its trend is. Undo with mechanism=linear.",
        )


def curved_children(study: Study, edges: Bools, least_share: float = LEAST_SHARE) -> Bools:
    """The variables whose residuals follow the square or the cube of one of their parents."""
    dag, size = cpdag(Graph.from_matrix(edges)), len(study.table.names)
    numeric = (dag.tails < size) & (dag.heads < size)
    tails, heads = dag.tails[numeric], dag.heads[numeric]
    if not len(tails):
        return np.zeros(len(edges), bool)
    residuals = standardised(study.residuals(edges))
    if study.series is None:
        bends = _bends(specimen(study.table).values())
    else:
        pairs = study.series.pairs.thinned(len(residuals)).values()
        now, before = np.split(_bends(pairs), 2, axis=2)
        bends = now - study.series.persistence * before
    products = (standardised(bend).T @ residuals / len(residuals) for bend in bends)
    explained = np.sum([each[tails, heads] ** 2 for each in products], axis=0)
    if study.series is None:
        # Backwards, a straight line with skewed noise bends, so an open edge must bend both ways.
        z = standardised(specimen(study.table).values())
        for k in np.flatnonzero(~dag.directed[numeric]):
            tail, head = z[:, tails[k]], z[:, heads[k]]
            backwards = standardised(tail - head * np.mean(head * tail))
            both = standardised(bends[:, :, heads[k]].T).T @ backwards / len(z)
            explained[k] = min(explained[k], both @ both)
    least = max(chi2_critical(2, len(tails)) / len(residuals), least_share)
    return np.bincount(heads[explained > least], minlength=len(edges)) > 0


def _bends(values: Floats) -> Floats:
    """Squares and cubes of the columns, each less what the lower powers explain."""
    z = standardised(values)
    bounded = np.clip(z, -3, 3)
    squares = standardised(bounded**2 - z * np.mean(bounded**2 * z, axis=0))
    cubes = bounded * bounded * bounded
    cubes -= z * np.mean(cubes * z, axis=0) + squares * np.mean(cubes * squares, axis=0)
    return np.array([squares, cubes])
