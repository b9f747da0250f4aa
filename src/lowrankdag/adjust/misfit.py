"""How far the residuals of a fit are from independent, by statistics that no search has tuned."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csgraph

from lowrankdag.adjust.evidence import chi2_critical, standardised
from lowrankdag.arrays import Bools, Floats
from lowrankdag.graph.core import Graph, pattern
from lowrankdag.graph.cpdag import cpdag

MOST_COLUMNS = 300
BOUND = 2.5
GROSS = 0.06  # The typical correlation at which public tables gave graphs no better than none.


@dataclass(frozen=True)
class Misfit:
    """Between independent residuals, or their squares, n·r² is χ² with a mean of 1."""

    inflation: float = 1.0  # The least mean that chance leaves room for.
    rows: int = 1

    @classmethod
    def of(cls, residuals: Floats, edges: Bools, worth: float) -> Self:
        """Where rows already count for less, their correlations are expected to be larger."""
        size, rows = len(edges), len(residuals)
        chosen = np.arange(0, size, -(-size // MOST_COLUMNS))
        apart = _settled_apart(edges)[np.ix_(chosen, chosen)]
        unjoined = apart & ~(edges | edges.T)[np.ix_(chosen, chosen)]
        residuals = residuals[:, chosen]
        seen = 1.0 - np.isnan(residuals)
        shared = np.maximum(seen.T @ seen, 1)
        # Bounded, so that a few extreme rows do not pass for dependence.
        scores = np.where(seen, np.clip(standardised(residuals), -BOUND, BOUND), np.nan)
        levels, squares = standardised(scores), standardised(scores**2)
        unseen = shared <= 1  # Such pairs, as those of levels are, count as chance would have it.
        tests = (
            ((levels.T @ levels) ** 2 / shared * worth + unseen, np.triu(unjoined)),
            ((levels.T @ squares) ** 2 / shared + unseen, apart),
            ((squares.T @ squares) ** 2 / shared + unseen, np.triu(apart)),
        )
        means = [_widespread(statistics, pairs) for statistics, pairs in tests]
        return cls(float(max([1.0, *means])), rows)

    @property
    def correlation(self) -> float:
        """The typical size of the dependence that should not be there."""
        return float(np.sqrt((self.inflation - 1) / self.rows))

    @property
    def is_gross(self) -> bool:
        return self.correlation >= GROSS


def _widespread(statistics: Floats, pairs: Bools) -> float:
    """The least mean, less the worst variable: one wrong family does not condemn the rest."""
    tested = statistics * pairs
    others = np.arange(len(pairs)) != np.argmax(tested.sum(axis=0) + tested.sum(axis=1))
    kept = statistics[pairs & others & others[:, None]]
    return float(kept.sum() / chi2_critical(len(kept), 3)) if len(kept) else 0.0


def _settled_apart(edges: Bools) -> Bools:
    """The pairs whose residuals are independent whichever way the open edges point."""
    graph = cpdag(Graph.from_matrix(edges.astype(float)))
    ends = graph.tails[~graph.directed], graph.heads[~graph.directed]
    _, piece = csgraph.connected_components(pattern(len(edges), *ends), directed=False)
    leaves = ~edges.any(axis=1)
    return np.asarray((piece != piece[:, None]) | (np.outer(leaves, leaves) & ~np.diag(leaves)))
