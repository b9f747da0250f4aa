"""A linear Gaussian DAG seen through independent errors: Σ = (I − W)⁻ᵀ Ω (I − W)⁻¹ + D.

A variable's error shows only in how its neighbours stay dependent, so a leaf's cannot be told from
its own noise. A prior draws each error towards their mean.
"""

import numpy as np
from scipy.sparse import csgraph

from lowrankdag.arrays import Bools, Floats
from lowrankdag.stats.descriptive import chi2_critical
from lowrankdag.stats.moments import Moments

PRIOR_STD = 0.05  # Of an error's share of its column's variance.
MAX_SHARE, MAX_REMOVED = 0.6, 0.75  # Of a column's variance, and of that in any direction.
MAX_STEPS = 150
SHOWN = 0.7  # Of the trace, in a fitted graph: the search has absorbed the rest.
JOINED = 0.01  # The density of the z-scores of pairs that depend on each other for other reasons.


def removable(errors: Floats, precision: Floats) -> tuple[Floats, float]:
    """As much of these variances as leaves the covariance far from singular, and the share of a
    row that each then counts as: the errors leave the covariance, but not its sampling error."""
    errors = errors / np.maximum(errors * precision.diagonal(), 1)
    root = np.sqrt(errors)
    largest = np.linalg.eigvalsh(precision * root * root[:, None])[-1]
    errors = errors * MAX_REMOVED / max(largest, MAX_REMOVED)
    return errors, float(np.mean(1 - errors * precision.diagonal()) ** 2)


def fit_errors(moments: Moments, edges: Bools, start: Floats) -> tuple[Floats, float]:
    """D as shares of the variances, and twice the negative log-posterior."""
    from scipy.optimize import minimize

    seen, (tails, heads), size = moments.correlation, np.nonzero(edges), len(edges)
    slopes = moments.slopes(tails, heads)
    left = moments.unexplained(tails, heads, slopes)
    # In these units the curvature is about the same in every direction.
    units = np.r_[np.sqrt(left[heads]), left, left.mean() * np.ones(size)]

    def deviance(x: Floats) -> tuple[float, Floats]:
        weights, noises, errors = np.split(x * units, [len(tails), len(tails) + size])
        residual = np.eye(size)
        residual[tails, heads] = -weights
        total = np.linalg.inv(residual)
        latent = total.T * noises @ total
        precision = np.linalg.inv(covariance := latent + np.diag(errors))
        pull = precision - precision @ seen @ precision  # The gradient in Σ.
        through, apart = pull @ total.T, errors - errors.mean()
        prior = apart / PRIOR_STD**2 / moments.rows
        value = np.linalg.slogdet(covariance)[1] + np.vdot(precision, seen) + prior @ apart
        gradient = (
            2 * (latent[tails] * through.T[heads]).sum(axis=1),
            (total * through.T).sum(axis=1),
            pull.diagonal() + 2 * prior,
        )
        return value, np.concatenate(gradient) * units

    first = np.r_[slopes, np.maximum(left - start, left / 4), start]
    lowest = np.r_[np.full(len(tails), -np.inf), left / 100, np.zeros(size)]
    highest = np.r_[np.full(len(tails) + size, np.inf), np.full(size, MAX_SHARE)]
    bounds = np.column_stack([lowest / units, highest / units])
    stop = {"maxiter": MAX_STEPS, "ftol": 0.02 / moments.rows / size}
    best = minimize(deviance, first / units, jac=True, bounds=bounds, options=stop)
    return (best.x * units)[-size:], float(best.fun * moments.rows)


def trace_of(correlation: Floats, rows: float, edges: Bools, noise: Floats) -> tuple[Bools, float]:
    """Which columns may leave the trace, and the deviance that it saves.

    ``noise`` is the share of variance that errors of measurement would add.
    A residual should be independent of whatever does not descend from its variable. If a parent
    has an error, the residual keeps some of it, and so goes with whatever that parent goes with.
    """
    apart = np.isinf(csgraph.shortest_path(edges, unweighted=True)) & ~edges.T
    total, against = 0.0, np.zeros(len(noise))
    families = []
    for child in np.flatnonzero(noise @ edges):
        parents, others = np.flatnonzero(edges[:, child]), apart[child]
        inverse = np.linalg.inv(correlation[parents][:, parents] + 1e-10 * np.eye(len(parents)))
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
    return coarse, total


def _support(errors: Floats) -> Floats:
    """Twice the log-likelihood of z-scores, a few of which may be anything."""
    return 2 * np.log(np.exp(-(errors**2) / 2) / np.sqrt(2 * np.pi) + JOINED).sum(axis=-1)
