"""Notices for data that plainly break a method's assumptions. They never change the fit."""

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.errors import counted, listing
from lowrankdag.tables.table import Table

SAMPLE_ROWS = 2000
LEAST_ROWS = 50


def column_notices(table: Table, gaussian: bool) -> list[str]:
    values, names = table.first_rows(SAMPLE_ROWS), np.array(table.names, object)
    summary, notices = table.summary, []
    at_ends = (values == summary.lowest) | (values == summary.highest) | np.isnan(values)
    two_valued = at_ends.all(axis=0)
    if two_valued.any():
        notices.append(
            f"Only two values in {listing(names[two_valued])}. The model treats them as "
            "continuous, an approximation: be wary of the arrows there."
        )
    if table.rows <= len(names):
        notices.append(
            f"There are only {counted(table.rows, 'row')} for {len(names):,} columns. "
            "The fit is regularised, finds only strong edges, and many of those may be wrong."
        )
    if table.rows >= LEAST_ROWS:
        z = _standardised(values)
        skewed = (np.abs(np.mean(z * z * z, axis=0)) > 2.5) & ~two_valued
        if gaussian and skewed.any():
            notices.append(
                f"Strongly skewed, where the method expects bell-shaped noise: "
                f"{listing(names[skewed])}. Try the transform log or normal-scores."
            )
        trailing = np.mean(z[1:] * z[:-1], axis=0) > 0.7
        if trailing.mean() > 0.5:
            notices.append(
                "Most columns change little from one row to the next. If the rows are a time "
                "series they are not independent, and many edges will be spurious."
            )
    return notices


def curvature_notices(table: Table, weights: Floats) -> list[str]:
    """Speak up if squares of the parents explain much of what the linear model leaves."""
    values = table.first_rows(SAMPLE_ROWS)
    values = values[~np.isnan(values).any(axis=1)]
    tails, heads = np.nonzero(weights)
    if len(values) < LEAST_ROWS or not len(tails):
        return []
    z, residuals = _standardised(values), _standardised(values - values @ weights)
    bends = _standardised(z**2 - z * np.mean(z * z * z, axis=0))
    explained = (bends.T @ residuals / len(z))[tails, heads] ** 2
    curved = np.unique(heads[explained > 0.05 + 30 / len(z)])
    if len(curved) < 0.1 * len(np.unique(heads)):
        return []
    return [
        f"Clearly not linear in their parents: {listing(table.names[j] for j in curved)}. "
        "Try hub-search with mechanism additive."
    ]


def density_notices(weights: Floats) -> list[str]:
    size = len(weights)
    share = np.count_nonzero(weights) / (size * (size - 1) / 2)
    if size < 10 or share < 0.45:
        return []
    return [
        f"{share:.0%} of all pairs are joined. So dense a graph is often the mark of a hidden "
        "common cause, such as time or batch."
    ]


def _standardised(values: Floats) -> Floats:
    """Z-scores, with zero for a missing cell."""
    seen = np.maximum((~np.isnan(values)).sum(axis=0), 1)
    centred = np.nan_to_num(values - np.nansum(values, axis=0) / seen)
    spread = np.sqrt((centred**2).sum(axis=0) / seen)
    return centred / np.where(spread > 1e-12, spread, np.inf)
