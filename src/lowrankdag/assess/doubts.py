"""What is still wrong after the remedies. Doubts never change the fit."""

import numpy as np

from lowrankdag.adjust.curves import LEAST_CURVED, Curves, curved_children
from lowrankdag.adjust.evidence import LEAST_ROWS, specimen, standardised
from lowrankdag.adjust.lags import Lags
from lowrankdag.adjust.price import Price
from lowrankdag.adjust.series import drift_of
from lowrankdag.adjust.study import Study
from lowrankdag.arrays import Bools
from lowrankdag.errors import counted, listing
from lowrankdag.methods.base import Fit
from lowrankdag.running.budget import Budget

DRIFT_COLUMNS = 500


def notices(study: Study, fit: Fit) -> list[str]:
    edges = fit.weights != 0
    found = [*study.method.doubts(study.sample, fit), *_columns(study)]
    if study.table.rows >= LEAST_ROWS and study.table.names:
        found += _drift(study) + _curvature(study, edges)
    return found + _density(edges)


def distrust(study: Study, budget: Budget) -> str | None:
    """Why the graph cannot be trusted, if it cannot."""
    penalty = study.remedy(Price)
    if penalty is None and (not study.wishes.kinds or Price.kind in study.wishes.kinds):
        return None
    if not Price.suits(study.method) or study.table.rows < LEAST_ROWS:
        return None
    misfit = penalty.misfit if penalty else study.misfit(budget)
    if not misfit.is_gross:
        return None
    return (
        "no model that was tried fits the table (what it leaves unexplained is still related, with "
        f"a typical correlation of {misfit.correlation:.2f}), so take its edges as leads to check"
    )


def _columns(study: Study) -> list[str]:
    table, found = study.measured, []
    values, names = specimen(table).values(), np.array(table.names, object)
    at_ends = (values == table.summary.lowest) | (values == table.summary.highest)
    two_valued = (at_ends | np.isnan(values)).all(axis=0)
    if two_valued.any() and not (study.is_mixed or study.coarse):
        found.append(
            f"Only two values in {_listed(study, two_valued)}. The model treats them as "
            "continuous, an approximation: be wary of the arrows there."
        )
    if table.rows <= len(names):
        found.append(
            f"There are only {counted(table.rows, 'row')} for {len(names):,} columns. "
            "The fit is regularised, finds only strong edges, and many of those may be wrong."
        )
    if table.rows >= LEAST_ROWS and study.method.mechanisms.bell_shaped and not study.wishes.kinds:
        z = standardised(values)
        if (skewed := (np.abs(np.mean(z * z * z, axis=0)) > 2.5) & ~two_valued).any():
            found.append(
                f"Strongly skewed, where the method expects bell-shaped noise: "
                f"{_listed(study, skewed)}. Try adjust=auto, or the transform log or normal-scores."
            )
    return found


def _drift(study: Study) -> list[str]:
    if Lags.kind in study.wishes.kinds or study.wishes.lags:
        return []
    some = np.arange(0, len(study.table.names), len(study.table.names) // DRIFT_COLUMNS + 1)
    if (
        drift_of(study.table.in_order(some), np.arange(study.table.rows) - 1).following.mean()
        < 0.25
    ):
        return []
    return [
        "Many columns follow the row before. If the rows are a time series they are not "
        "independent, and many edges will be spurious. Try lags=1."
    ]


def _curvature(study: Study, edges: Bools) -> list[str]:
    looked = Curves.kind in study.wishes.kinds and Curves.suits(study.method) and not study.is_mixed
    if looked or study.wide or not study.method.mechanisms.linear:
        return []
    curved = curved_children(study, edges, least_share=0.05)
    if not curved.any() or curved.sum() < LEAST_CURVED * edges.any(axis=0).sum():
        return []
    return [
        f"Clearly not linear in their parents: {_listed(study, curved)}. "
        "Try hub-search with mechanism additive."
    ]


def _density(edges: Bools) -> list[str]:
    size = edges.shape[0]
    share = edges.sum() / (size * (size - 1) / 2)
    if size < 10 or share < 0.45:
        return []
    return [
        f"{share:.0%} of all pairs are joined. So dense a graph is often the mark of a hidden "
        "common cause, such as time or batch."
    ]


def _listed(study: Study, chosen: Bools) -> str:
    names = {study.table.names[j] for j in np.flatnonzero(chosen)}
    return listing(name for name in study.table.input_names if name in names)
