"""Hub search on a wide table: among screened candidates, with no d × d mask or weights."""

import math
from typing import cast

import numpy as np
from scipy import sparse

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.knowledge import Rules
from lowrankdag.methods.base import Fit
from lowrankdag.methods.hub_search.method import HubSearch
from lowrankdag.methods.hub_search.wide.search import WideSearch
from lowrankdag.running.budget import Budget
from lowrankdag.stats.descriptive import standardised
from lowrankdag.stats.moments import MEDIAN_CHI_SQUARE, Moments
from lowrankdag.stats.ridge import ridge_shares
from lowrankdag.tables.table import Table

EASE = 4  # Times the fewest rows that could single out a parent.
SHARE_MARGIN, ENOUGH_SHARE = 1.5, 0.1
PROBED_COLUMNS, CHANCE_EXCESS = 300, 0.1


class WideFit:
    def __init__(self, table: Table, checked: Bools, moments: Moments, rules: Rules) -> None:
        """``checked`` marks the rows that residuals are taken of."""
        self._table, self._moments, self._rules = table, moments, rules
        self._size, self._sources = len(table.names), len(moments.correlation)
        self._columns = np.ascontiguousarray(table.only_rows(checked).values().T)
        self._probes = np.arange(0, self._size, self._size // PROBED_COLUMNS + 1)

    def run(self, method: HubSearch, budget: Budget) -> Fit:
        """Its weights are a sparse array."""
        how = method.rank == "full", method.seed, budget
        search = WideSearch(self._moments, self._rules, self._inflation, *how)
        tails, heads, settled, inflation = search.run(method.effort)
        notices = []
        if inflation > 1:
            notices.append(
                f"Asked {inflation:.2g} times the usual evidence of each edge, since the residuals "
                "depend on each other that many times as much as chance allows."
            )
        if inflation > 1 and 2 * self._table.rows <= self._size:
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
        share = np.zeros(len(tails))
        for targets, shares in ridge_shares(self._table, np.arange(self._sources)):
            here = (heads >= targets[0]) & (heads <= targets[-1])
            share[here] = shares[tails[here], heads[here] - targets[0]]
        size, required = self._size, self._rules.required_edges
        is_required = np.isin(tails * size + heads, required[0] * size + required[1])
        by_chance = 2 * math.log(self._sources) / self._sources
        return is_required | (share >= min(SHARE_MARGIN * by_chance, ENOUGH_SHARE))

    def _weights(self, tails: Ints, heads: Ints) -> sparse.csr_array:
        weights = self._moments.weights(tails, heads)
        return sparse.csr_array((weights, (tails, heads)), shape=(self._size, self._size))

    def _inflation(self, tails: Ints, heads: Ints) -> float:
        """As ``Moments.residual_inflation``, but from rows: the moments lack pairs of two leaves.

        Enough parents would soak up any dependence, so only as many count as the rows could
        single out with ease: finding k of p takes at least 2k·log p rows.
        """
        moments, probed = self._moments, np.isin(heads, self._probes)
        tails, heads = tails[probed], heads[probed]
        statistics = moments.lr_statistics(tails, heads, moments.slopes(tails, heads))
        order = np.lexsort((-statistics, heads))
        tails, heads = tails[order], heads[order]
        most = moments.rows / (EASE * 2 * math.log(self._sources + 1))
        strongest = np.arange(len(heads)) - np.searchsorted(heads, heads) < max(int(most), 1)
        weights = self._weights(tails[strongest], heads[strongest])[:, self._probes]
        z = standardised((self._columns[self._probes] - weights.T @ self._columns).T)
        squares = (z.T @ z)[np.triu_indices(len(self._probes), 1)] ** 2 / len(z)
        excess = np.median(squares) / MEDIAN_CHI_SQUARE * moments.rows / self._table.rows - 1
        return 1 + max(float(excess) - CHANCE_EXCESS, 0) * self._table.rows / len(z)
