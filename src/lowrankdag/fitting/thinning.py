"""With few rows for so many columns, and a misfit, other parents would do about as well."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from lowrankdag.graph.core import edges_in
from lowrankdag.knowledge import Rules
from lowrankdag.methods.base import Fit
from lowrankdag.stats.moments import Moments
from lowrankdag.stats.ridge import ridge_shares
from lowrankdag.tables.table import Table

SHARE_MARGIN, ENOUGH_SHARE = 1.5, 0.1


def thinned(fit: Fit, table: Table, moments: Moments, rules: Rules) -> Fit:
    """With the edges whose ridge coefficients are well above any that chance gives a target."""
    (tails, heads, _), (sources, size) = edges_in(fit.weights), moments.correlation.shape
    share = np.zeros(len(tails))
    for targets, shares in ridge_shares(table, np.arange(sources)):
        here = (heads >= targets[0]) & (heads <= targets[-1])
        share[here] = shares[tails[here], heads[here] - targets[0]]
    required, by_chance = rules.required_edges, 2 * math.log(sources) / sources
    kept = np.isin(tails * size + heads, required[0] * size + required[1])
    kept |= share >= min(SHARE_MARGIN * by_chance, ENOUGH_SHARE)
    notice = (
        f"With so few rows, other parents would do about as well for {(~kept).sum():,} of "
        f"the {len(kept):,} edges found. The graph leaves those to the ranking."
    )
    ends = tails[kept], heads[kept]
    weights = sparse.csr_array((moments.weights(*ends), ends), shape=(size, size))
    return replace(fit, weights=weights, notices=(*fit.notices, notice))
