"""What is still wrong after the steps, or was not looked for. Doubts never change the fit."""

import numpy as np

from lowrankdag.arrays import Bools
from lowrankdag.assess.departures import departures
from lowrankdag.errors import counted, listing
from lowrankdag.fitting.diagnostics import ResidualDependence, curvature
from lowrankdag.fitting.learner import Learner
from lowrankdag.stats.descriptive import standardised
from lowrankdag.steps.base import MIN_ROWS
from lowrankdag.steps.context.series import drift_of
from lowrankdag.steps.penalty import Penalty

DRIFT_COLUMNS = 500


def notices(learner: Learner, examined: set[str]) -> list[str]:
    """``examined`` has the kinds of flaw that a step has dealt with."""
    dataset, method = learner.dataset, learner.method
    found = [*learner.notices, *method.doubts(learner.sample, learner.fit), *_columns(learner)]
    if dataset.rows >= MIN_ROWS and dataset.numeric and dataset.table.real_rows:
        if "margins" not in examined and method.mechanisms.bell_shaped:
            found += _skew(learner)
        if "lags" not in examined:
            found += _drift(learner)
        if "curves" not in examined and method.mechanisms.linear and not dataset.sources:
            found += _curvature(learner)
        if (
            "price" in examined and not dataset.sources
        ):  # Other flaws would pass for these, had they not been mended.
            found += departures(learner)
    return found + _density(learner)


def distrust(learner: Learner) -> str | None:
    """Why the graph cannot be trusted, if it cannot."""
    if (
        not Penalty.suits(learner.method)
        or learner.dataset.rows < MIN_ROWS
        or learner.discrete.all()
    ):
        return None
    return ResidualDependence.own(learner).distrust


def _columns(learner: Learner) -> list[str]:
    dataset, table, found = learner.dataset, learner.dataset.measured, []
    ordinal = np.array([it.hermite is not None for it in dataset.nodes[: len(table.names)]], bool)
    two_valued = _two_valued(learner) & ~ordinal
    if two_valued.any() and not learner.is_mixed:
        found.append(
            f"Only two values in {_listed(learner, two_valued)}. The model treats them as "
            "continuous, an approximation: be wary of the arrows there."
        )
    if table.rows <= len(table.names):
        found.append(
            f"There are only {counted(table.rows, 'row')} for {len(table.names):,} columns. "
            "The fit is regularised, finds only strong edges, and many of those may be wrong."
        )
    return found


def _two_valued(learner: Learner) -> Bools:
    table = learner.dataset.measured
    values = table.only_rows(learner.dataset.subsample()).values()
    at_ends = (values == table.summary.lowest) | (values == table.summary.highest)
    return np.asarray((at_ends | np.isnan(values)).all(axis=0))


def _skew(learner: Learner) -> list[str]:
    z = standardised(learner.dataset.measured.only_rows(learner.dataset.subsample()).values())
    if not (skewed := (np.abs(np.mean(z * z * z, axis=0)) > 2.5) & ~_two_valued(learner)).any():
        return []
    return [
        f"Strongly skewed, where the method expects bell-shaped noise: {_listed(learner, skewed)}. "
        "Try adjust=auto, or the transform log or normal-scores."
    ]


def _drift(learner: Learner) -> list[str]:
    table, most = learner.adjusted.table, int(learner.dataset.subsample().sum())
    some = np.arange(0, len(table.names), len(table.names) // DRIFT_COLUMNS + 1)
    if drift_of(table.in_order(some), np.arange(table.rows) - 1, most).following.mean() < 0.25:
        return []
    return [
        "Many columns follow the row before. If the rows are a time series they are not "
        "independent, and many edges will be spurious."
        + " Try lags=1."
        * (not learner.dataset.sources)
    ]


def _curvature(learner: Learner) -> list[str]:
    if not (found := curvature(learner, min_partial_r2=0.05)):
        return []
    names = _listed(learner, np.isin(learner.dataset.numeric, found.children))
    return [
        f"Clearly not linear in their parents: {names}. Try hub-search with mechanism additive."
    ]


def _density(learner: Learner) -> list[str]:
    size = len(learner.dataset.names)
    share = len(learner.dag.tails) / max(size * (size - 1) / 2, 1)
    if size < 10 or share < 0.45:
        return []
    return [
        f"{share:.0%} of all pairs are joined. So dense a graph is often the mark of a hidden "
        "common cause, such as time or batch."
    ]


def _listed(learner: Learner, chosen: Bools) -> str:
    names = {learner.dataset.names[j] for j in np.flatnonzero(chosen)}
    return listing(name for name in learner.dataset.table.input_names if name in names)
