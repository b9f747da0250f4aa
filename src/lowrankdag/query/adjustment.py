"""Regression adjustment, with errors that hold under unequal variances, clusters and drift."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from lowrankdag.arrays import Floats, Ints
from lowrankdag.errors import InputError, counted, listing
from lowrankdag.model.dataset import Key
from lowrankdag.model.mechanisms import Column
from lowrankdag.query.rows import Rows
from lowrankdag.stats.covariates import Covariates
from lowrankdag.tables.table import Labels

KNOTS = (0.05, 0.275, 0.5, 0.725, 0.95)  # Harrell's, for a restricted cubic spline.
ROWS_PER_TERM = 10  # With fewer, covariates are straight lines.
MIN_CLUSTERS, STRETCHES, SPARE_ROWS = 10, 20, 3


class Contrast(NamedTuple):
    rows: Rows
    cause: str
    ends: tuple[float, float] | None  # The settings that are compared, or None for a slope.
    outcome: Floats


class Estimate(NamedTuple):
    value: float
    low: float
    high: float
    rows: int
    overlap: float  # Of two groups; 1 if the cause has no groups.


def estimate_of(
    contrast: Contrast, covariates: Sequence[Key], context: Sequence[str] | None
) -> Estimate:
    """``context`` names the groups. Unless it is None, trends and cycles are held fixed too."""
    rows, cause = contrast.rows, contrast.cause
    nodes = [rows.node(key) for key in covariates]
    kept = np.all([rows.node(rows.model.key(cause))[1], *(known for _, known in nodes)], axis=0)
    kept &= ~np.isnan(contrast.outcome)
    count, columns = int(kept.sum()), [_only(column, kept) for column, _ in nodes]
    waves = [
        it(rows.timeline.ticks[kept]) for it in rows.model.waves.values() if context is not None
    ]
    groups = context or []
    labels = [it for it in map(rows.values.get, groups) if isinstance(it, Labels)]
    factors = [np.unique(it.codes[kept], return_inverse=True)[1] for it in labels]
    if count <= len(columns) + SPARE_ROWS:
        raise InputError(f"An effect cannot be told from {counted(count, 'complete row')}.")
    curved = count >= ROWS_PER_TERM * (len(KNOTS) - 1) * (len(columns) + 1)
    given = np.column_stack([np.ones(count), *waves, *(_basis(it, curved) for it in columns)])
    own = _only(rows.values[cause], kept)
    terms, difference = _compared(own, contrast.ends)

    # By Frisch and Waugh the estimate is wᵀy, so its error is the sum of wᵢeᵢ.
    partial = Covariates(factors, given).residuals
    left, outcome = partial(terms), partial(contrast.outcome[kept, None])[:, 0]
    scale = terms.std(axis=0) + 1e-300
    inverse = np.linalg.pinv(left / scale, 1e-7) / scale[:, None]
    weights, dof = difference @ inverse, count - len(given.T) - sum(it.max() for it in factors)
    estimable = np.allclose(weights @ terms / scale, difference / scale, atol=1e-4 / scale.min())
    if dof <= len(terms.T) or not estimable or (left.std(axis=0) < 1e-7 * scale).all():
        held = listing([*(key.name for key in covariates), *groups]) or "nothing"
        raise InputError(f"{cause!r} does not vary enough in these rows, with {held} held fixed.")
    leverage = np.minimum((left * inverse.T).sum(axis=1), 0.99)
    errors = weights * (outcome - left @ (inverse @ outcome)) / (1 - leverage)  # As in HC3.
    margins = [stdtrit(dof, 0.975) * np.sqrt(errors @ errors * count / dof)]
    clusterings = [it for it in factors if it.max() + 1 >= MIN_CLUSTERS]
    if rows.model.longest_lag:
        place = np.argsort(np.argsort(np.argsort(rows.in_time)[kept]))
        clusterings.append(place * STRETCHES // count)
    value, margin = (
        float(weights @ outcome),
        max(margins + [_margin(errors, it) for it in clusterings]),
    )
    overlap = _overlap(own, contrast.ends, given, factors)
    return Estimate(value, value - float(margin), value + float(margin), count, overlap)


def _only(column: Column, kept: np.ndarray) -> Column:
    return column._replace(codes=column.codes[kept]) if isinstance(column, Labels) else column[kept]


def _basis(column: Column, curved: bool, at: Floats | None = None) -> Floats:
    """Indicators of its levels, or a natural cubic spline; in its rows, or at other values."""
    if isinstance(column, Labels):
        return 1.0 * np.equal.outer(column.codes if at is None else at, np.unique(column.codes))
    x, knots = (column if at is None else at)[:, None], np.unique(np.quantile(column, KNOTS))
    if not curved or len(knots) < 3:
        return x
    cubes = np.maximum(x - knots, 0) ** 3
    slopes = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return np.hstack([x, slopes[:, :-1] - slopes[:, -1:]])


def _compared(cause: Column, ends: tuple[float, float] | None) -> tuple[Floats, Floats]:
    """The cause's terms, and how they differ between the settings."""
    first, second = _basis(cause, bool(ends), np.array(ends or (0.0, 1.0), float))
    if isinstance(cause, Labels) and not (first.any() and second.any()):
        absent = [cause.levels[int(it)] for it in ends or () if it not in cause.codes]
        raise InputError(f"No complete row has the level {listing(absent)}.")
    return _basis(cause, bool(ends)), second - first


def _margin(errors: Floats, clusters: Ints) -> float:
    sums = np.bincount(clusters, errors)
    return float(stdtrit(len(sums) - 1, 0.975) * np.sqrt(sums @ sums * len(sums) / (len(sums) - 1)))


def _overlap(
    cause: Column, ends: tuple[float, float] | None, given: Floats, factors: list[Ints]
) -> float:
    """The lesser share of a group within the middle 95% of the other's linear propensity scores."""
    values = cause.codes if isinstance(cause, Labels) else cause
    if len(distinct := np.unique(values)) == 2:
        ends = distinct[0], distinct[1]
    elif not isinstance(cause, Labels) or ends is None:
        return 1.0
    both = np.isin(values, ends)
    treated = values[both] == ends[1]
    left = Covariates(factors, given).of_rows(both).residuals(1.0 * treated[:, None])[:, 0]
    scores, shares = np.round(treated - left, 9), []
    for group in (treated, ~treated):
        low, high = np.quantile(scores[~group], [0.025, 0.975])
        shares.append(np.mean((scores[group] >= low) & (scores[group] <= high)))
    return float(min(shares))
