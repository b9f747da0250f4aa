"""From a dense matrix of weights to a DAG, and back to a start for the optimiser."""

import numpy as np
from scipy.linalg import solve_triangular

from lowrankdag.arrays import Bools, Floats
from lowrankdag.errors import counted
from lowrankdag.graph.core import without_cycles
from lowrankdag.knowledge import Constraints
from lowrankdag.stats.moments import Moments

THRESHOLD = 0.3  # The paper's: smaller weights are not edges.
CHANCE_LEVEL = 2.0  # Standard errors.


def to_dag(strength: Floats, constraints: Constraints) -> tuple[Bools, tuple[str, ...]]:
    """The allowed edges of positive strength and the required ones, less any cycles."""
    strength = np.where(constraints.required, np.inf, np.nan_to_num(strength) * constraints.allowed)
    edges = without_cycles(strength)
    removed = int((strength > 0).sum() - edges.sum())
    return edges, (f"Removed {counted(removed, 'edge')} to break cycles.",) * bool(removed)


def threshold_and_refit(
    weights: Floats, moments: Moments, threshold: float, constraints: Constraints
) -> tuple[Floats, tuple[str, ...]]:
    """Threshold, refit by least squares, and threshold again; the weights are those of the DAG."""
    edges, notices = to_dag(np.abs(weights) * (np.abs(weights) > threshold), constraints)
    edges = _strongest(edges, np.abs(weights), moments.rows) | constraints.required
    edges = (np.abs(moments.regress(edges)) > threshold) | constraints.required
    return moments.regress(edges), notices


def warm_start(
    moments: Moments, threshold: float, constraints: Constraints
) -> tuple[Floats, float]:
    """Regress each variable on those of lower conditional variance, and prune.

    Also returns a typical noise variance.
    """
    order, factor = moments.order_by_variance()
    place, noise = np.argsort(order), factor.diagonal() ** 2
    if not constraints.allowed[order[:, None], order][np.triu_indices(len(order), 1)].all():
        order = constraints.order_by(place / len(order))
        order, factor = moments.order_by_variance(order)
        place = np.argsort(order)
    whitening = solve_triangular(factor, np.eye(len(order)), lower=True)
    slopes = np.eye(len(order)) - whitening.T * factor.diagonal()
    # Among many predecessors some slopes are large by chance, and those have large errors.
    errors = np.sqrt(np.cumsum(whitening.T**2, axis=1) - whitening.T**2) * factor.diagonal()
    slopes[np.abs(slopes) * np.sqrt(moments.rows) < CHANCE_LEVEL * errors] = 0
    dense = slopes[place[:, None], place]
    return threshold_and_refit(dense, moments, threshold, constraints)[0], float(np.median(noise))


def _strongest(edges: Bools, strength: Floats, rows: float) -> Bools:
    """At most rows ÷ 2 parents each: a regression on more says nothing."""
    if edges.sum(axis=0).max() <= rows // 2:
        return edges
    return edges & (np.argsort(np.argsort(-strength * edges, axis=0), axis=0) < rows // 2)
