"""Numbers with few levels, such as five-point answers: coarse measures of continuous variables.

A coarse measure does not screen off what it measures, so its neighbours stay dependent, by an
amount that the levels predict. A setting with few values, which acts as it stands, leaves no such
trace. The trace is the evidence.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csgraph

from lowrankdag.adjust.evidence import chi2_critical
from lowrankdag.adjust.remedy import Remedy
from lowrankdag.adjust.shifts import CategoryShifts
from lowrankdag.adjust.study import Study
from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import counted, listing
from lowrankdag.findings.context import Adjustment
from lowrankdag.methods.base import Method, Setting
from lowrankdag.methods.registry import HubSearch
from lowrankdag.running.budget import Budget
from lowrankdag.stats.em import moments_of
from lowrankdag.stats.mixed import FEW_LEVELS
from lowrankdag.stats.polychoric import hermite, level_scores
from lowrankdag.tables.table import Table

MOST_LEVELS = 10
SHOWN = 0.7  # Of the trace, in a fitted graph: the search has absorbed the rest.
PRICE, EFFORT = 3, 0.1  # Of that search, so that it is quick and buys few edges with the trace.
JOINED = 0.01  # The density of the z-scores of pairs that depend on each other for other reasons.

Counted = tuple[Floats, Ints]  # A column's values in order, and how often each occurs.


@dataclass(frozen=True, eq=False)
class Levels(Remedy):
    columns: dict[str, Counted]
    latent: bool  # If not, every column has few levels, and they are fitted as categories.

    kind = "levels"

    @classmethod
    def suits(cls, method: Method) -> bool:
        return isinstance(method, HubSearch) and not method.settles_directions

    @classmethod
    def find(cls, study: Study, budget: Budget) -> Self | None:
        columns = _few_levelled(study.table)
        if not columns or study.moments.too_few_rows:
            return None
        table = _scored(study.table, columns)
        if study.nominal:
            table = CategoryShifts.of(table, np.ones(len(table.names), bool)).taken_from(table)
        moments, noise = moments_of(table), np.zeros(len(table.names))
        for name, (_, counts) in columns.items():
            noise[table.names.index(name)] = 1 - hermite(counts)[0] ** 2
        noise *= (study.moments.std / moments.std) ** 2
        quick = HubSearch(effort=EFFORT, seed=study.method.seed)
        dearer, uncapped = replace(moments, rows=moments.rows / PRICE), Setting(rank=len(noise))
        edges = quick.fit(dearer, uncapped, budget, study.numeric_constraints).weights != 0
        coarse = _coarse(moments.correlation, moments.rows, edges, noise)
        if coarse.any():
            names = [study.table.names[j] for j in np.flatnonzero(coarse)]
            return cls({name: columns[name] for name in names}, latent=True)
        few = sum(len(counts) <= FEW_LEVELS for _, counts in columns.values())
        return cls(columns, latent=False) if few == len(study.names) else None

    def apply(self, study: Study) -> Study:
        if not self.latent:
            return replace(study, tabular=True)
        coarse = {name: hermite(counts) for name, (_, counts) in self.columns.items()}
        return replace(study, coarse=coarse).holding(_scored(study.table, self.columns))

    def describe(self) -> Adjustment:
        which = f"{counted(len(self.columns), 'column')} ({listing(sorted(self.columns), 4)})"
        done = (
            f"Took {which} for coarse measures of continuous variables, since they have few levels "
            "and leave their neighbours dependent as such measures do."
            if self.latent
            else f"Fitted {which} by tables of probabilities, since all have few levels."
        )
        return Adjustment(self.kind, list(self.columns), f"{done} Undo with adjust=no-levels.")


def _few_levelled(table: Table) -> dict[str, Counted]:
    steps = (np.diff(np.sort(table.first_rows(100), axis=0), axis=0) > 0).sum(axis=0)
    names = [table.names[j] for j in np.flatnonzero(steps < MOST_LEVELS)]
    columns = zip(names, table.columns(names).T, strict=True) if names else ()
    found = {name: np.unique(it[~np.isnan(it)], return_counts=True) for name, it in columns}
    return {name: it for name, it in found.items() if 1 < len(it[0]) <= MOST_LEVELS}


def _scored(table: Table, columns: dict[str, Counted]) -> Table:
    """Each level at its Gaussian score, with the mean and the spread that the column had."""
    scales = {}
    for name, (values, counts) in columns.items():
        scores, mean = level_scores(counts), np.average(values, weights=counts)
        stretch = np.sqrt(counts @ (values - mean) ** 2 / (counts @ scores**2))
        scales[table.names.index(name)] = values, mean + stretch * scores

    def scored(block: Floats) -> Floats:
        block = block.copy()
        for j, scale in scales.items():
            block[:, j] = np.interp(block[:, j], *scale)
        return block

    return table.mapped(scored)


def _coarse(correlation: Floats, rows: float, edges: Bools, noise: Floats) -> Bools:
    """Which columns leave the trace. ``noise`` is the share of variance that cutting would add.

    A residual should be independent of whatever does not descend from its variable. If a parent
    is coarse, the residual keeps some of it, and so goes with whatever that parent goes with.
    """
    apart = np.isinf(csgraph.shortest_path(edges, unweighted=True)) & ~edges.T
    total, against = 0.0, np.zeros(len(noise))
    families = []
    for child in np.flatnonzero(noise @ edges):
        parents, others = np.flatnonzero(edges[:, child]), apart[child]
        inverse = np.linalg.pinv(correlation[np.ix_(parents, parents)], hermitian=True)
        slopes = inverse @ correlation[parents]
        left = np.maximum(1 - (slopes * correlation[parents]).sum(axis=0), 1e-9)
        unit = np.sqrt(rows / left[child] / left[others])
        seen = (correlation[child] - correlation[child, parents] @ slopes)[others] * unit
        leak = noise[parents] / np.maximum(1 - noise[parents] * inverse.diagonal(), 0.3)
        traces = (SHOWN * leak * slopes[:, child])[:, None] * slopes[:, others] * unit
        errors = seen - traces.sum(axis=0)
        against[parents] += _support(errors + traces) - _support(errors)
        families.append((parents, seen, traces))
    coarse = (noise > 0) & (against < 2 * chi2_critical(1))
    for parents, seen, traces in families:
        total += float(_support(seen - coarse[parents] @ traces) - _support(seen))
    return coarse & (total > chi2_critical(1))


def _support(errors: Floats) -> Floats:
    """Twice the log-likelihood of z-scores, a few of which may be anything."""
    return 2 * np.log(np.exp(-(errors**2) / 2) / np.sqrt(2 * np.pi) + JOINED).sum(axis=-1)
