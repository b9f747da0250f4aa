"""A study of a wide table: hub search among screened candidates, with no d × d mask or weights."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, cast

import numpy as np
from scipy import sparse

from lowrankdag.adjust.choice import REMEDIES
from lowrankdag.adjust.evidence import specimen, standardised
from lowrankdag.adjust.misfit import Misfit
from lowrankdag.adjust.study import LEAST_WORTH, Study
from lowrankdag.adjust.wishes import Wishes
from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.graph.core import Graph
from lowrankdag.knowledge import Knowledge, Rules
from lowrankdag.methods.base import Fit, Method
from lowrankdag.methods.registry import HubSearch
from lowrankdag.running.budget import Budget
from lowrankdag.stats.collinearity import redundant_columns
from lowrankdag.stats.em import describe_missing
from lowrankdag.stats.moments import MEDIAN_CHI_SQUARE, Moments
from lowrankdag.stats.ridge import ridge_shares
from lowrankdag.stats.wide import affords_em, wide_moments
from lowrankdag.tables.table import Table

WIDE, WIDE_WITH_REGULATORS = 1000, 500  # Columns.
MOST_CELLS = 25_000**2  # Of the correlations.
EASE = 4  # Times the fewest rows that could single out a parent.
SHARE_MARGIN, ENOUGH_SHARE = 1.5, 0.1
MISFIT_COLUMNS, CHANCE_EXCESS = 300, 0.1


def is_wide(table: Table, method: Method, knowledge: Knowledge, wishes: Wishes) -> bool:
    """Options that only the full search has keep a table on that path, however slow."""
    if not isinstance(method, HubSearch) or not isinstance(method.rank, str):
        return False
    if method.noise == "equal" or method.mechanism == "additive":
        return False
    if any(wishes.insists_on(kind) for kind in _need_covariance()):
        return False
    size, sources = len(table.names), len(_sources(table, knowledge))
    widest = WIDE_WITH_REGULATORS if 2 * sources <= size else WIDE
    return size > widest and sources * size <= MOST_CELLS


def wide_study(
    table: Table, method: Method, knowledge: Knowledge, wishes: Wishes, budget: Budget
) -> "WideStudy":
    """With the sources first and each part by name, so that the columns' order changes nothing."""
    sources = _sources(table, knowledge)
    keys = [(name not in sources, name) for name in table.names]
    table = table.in_order(np.array(sorted(range(len(keys)), key=keys.__getitem__)))
    if table.has_gaps:
        table = table.noting(
            describe_missing(table),
            "The covariance was estimated from all the cells that are observed."
            if affords_em(table, len(sources))
            else "In so wide a table, each missing cell counts as its column's mean.",
        )
    moments = wide_moments(table, len(sources), budget.share(0.5))
    redundant = redundant_columns(table, moments if len(sources) == len(keys) else None)
    if redundant and not sources <= redundant.keys():
        kept = np.flatnonzero([name not in redundant for name in table.names])
        table, moments = table.without(redundant), moments.of_columns(kept)
    if skipped := [kind for kind in _need_covariance() if kind in wishes.kinds]:
        table = table.noting(f"The table is too wide for the remedies {', '.join(skipped)}.")
    wishes = replace(wishes, kinds=wishes.kinds - set(skipped))
    return WideStudy(table, moments, method, knowledge, wishes, table)


@dataclass(frozen=True, eq=False)
class WideStudy(Study[Moments]):
    """Its moments are ``WideMoments``, and the weights of its fit are a sparse array."""

    wide = True

    @cached_property
    def constraints(self) -> Rules:
        return Rules(self.knowledge, self.names, self.table.set_aside, self.table.input_names)

    @property
    def has_parallel_fits(self) -> bool:
        return False

    def _fit(self, budget: Budget) -> Fit:
        from lowrankdag.methods.hub_search.wide.search import WideSearch  # Numba is slow to load.

        method = cast(HubSearch, self.method)
        uniform_prior, seed = method.rank == "full", method.seed
        search = WideSearch(
            self.moments, self.constraints, self._inflation, uniform_prior, seed, budget
        )
        tails, heads, settled, misfit = search.run(method.effort)
        notices = []
        if misfit > 1:
            notices.append(
                f"Asked {misfit:.2g} times the usual evidence of each edge, since the residuals "
                "depend on each other that many times as much as chance allows."
            )
        if misfit > 1 and 2 * self.table.rows <= len(self.names):
            kept = self._stand_out(tails, heads)
            notices.append(
                f"With so few rows, other parents would do about as well for {(~kept).sum():,} of "
                f"the {len(kept):,} edges found. The graph leaves those to the ranking."
            )
            tails, heads = tails[kept], heads[kept]
        weights = cast(Floats, self._weights(tails, heads))
        return Fit(weights, settled, finished=not budget.expired, notices=tuple(notices))

    def _stand_out(self, tails: Ints, heads: Ints) -> Bools:
        """The edges whose ridge coefficients are well above any that chance gives a target."""
        sources, share = len(self.moments.correlation), np.zeros(len(tails))
        for targets, shares in ridge_shares(self.table, np.arange(sources)):
            here = (heads >= targets[0]) & (heads <= targets[-1])
            share[here] = shares[tails[here], heads[here] - targets[0]]
        size, required = len(self.names), self.constraints.required_edges
        is_required = np.isin(tails * size + heads, required[0] * size + required[1])
        by_chance = 2 * math.log(sources) / sources
        return is_required | (share >= min(SHARE_MARGIN * by_chance, ENOUGH_SHARE))

    def _weights(self, tails: Ints, heads: Ints) -> sparse.csr_array:
        weights = self.moments.weights(tails, heads)
        return sparse.csr_array((weights, (tails, heads)), shape=(len(self.names),) * 2)

    def misfit(self, budget: Budget) -> Misfit:
        weights = cast(sparse.csr_array, self.fit(budget).weights)
        edges = weights[self._probes][:, self._probes].toarray() != 0
        return Misfit.of(self._residuals(weights), edges, self.worth)

    def _inflation(self, tails: Ints, heads: Ints) -> float:
        """As ``Moments.misfit``, but from rows: the moments lack the pairs of two leaves.

        Enough parents would soak up any dependence, so only as many count as the rows could
        single out with ease: finding k of p takes at least 2k·log p rows.
        """
        probed = np.isin(heads, self._probes)
        tails, heads = tails[probed], heads[probed]
        lr_statistics = self.moments.lr_statistics(tails, heads, self.moments.slopes(tails, heads))
        order = np.lexsort((-lr_statistics, heads))
        tails, heads = tails[order], heads[order]
        most = self.moments.rows / (EASE * 2 * math.log(len(self.moments.correlation) + 1))
        strongest = np.arange(len(heads)) - np.searchsorted(heads, heads) < max(int(most), 1)
        z = standardised(self._residuals(self._weights(tails[strongest], heads[strongest])))
        squares = (z.T @ z)[np.triu_indices(len(self._probes), 1)] ** 2 / len(z)
        excess = np.median(squares) / MEDIAN_CHI_SQUARE * self.worth - 1
        return 1 + max(float(excess) - CHANCE_EXCESS, 0) * self.table.rows / len(z)

    def _residuals(self, weights: sparse.csr_array) -> Floats:
        return (self._specimen[self._probes] - weights[:, self._probes].T @ self._specimen).T

    @cached_property
    def _specimen(self) -> Floats:
        return np.ascontiguousarray(specimen(self.table).values().T)

    @property
    def _probes(self) -> Ints:
        return np.arange(0, len(self.names), len(self.names) // MISFIT_COLUMNS + 1)

    def holding(self, table: Table, worth: float = 1.0) -> Self:
        table, worth = table.stored(), self.worth * worth
        moments = wide_moments(table, len(self.moments.correlation), Budget())
        rows = max(moments.rows * worth, LEAST_WORTH)
        return replace(self, table=table, moments=moments.counting(rows), worth=worth)

    def _plain_weights(self, graph: Graph) -> Floats:
        return self.moments.weights(graph.tails, graph.heads)

    def in_canonical_order(self) -> Self:
        return self


def _sources(table: Table, knowledge: Knowledge) -> set[str]:
    """The columns whose rows of the correlations are kept."""
    return set(table.names) - set(knowledge.leaves) or set(table.names[:1])


def _need_covariance() -> list[str]:
    return [kind for kind, remedy in REMEDIES.items() if remedy.needs_covariance]
