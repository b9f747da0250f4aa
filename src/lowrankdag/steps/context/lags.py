"""Rows that depend on earlier rows: each earlier value is a root."""

from dataclasses import replace

import numpy as np

from lowrankdag.arrays import Bools, Ints
from lowrankdag.errors import InputError, counted, listing
from lowrankdag.fitting.learner import Learner
from lowrankdag.model.dataset import Dataset, Key, column_for
from lowrankdag.stats.covariates import codes_of
from lowrankdag.stats.descriptive import chi2_critical, standardised
from lowrankdag.stats.em import precision_of
from lowrankdag.steps.base import MIN_ROWS, Applied, NotNeeded, Outcome, Step
from lowrankdag.steps.context.series import (
    MIN_CORRELATION,
    Drift,
    drift_in,
    previous_rows,
    steps_back,
    with_earlier,
)
from lowrankdag.tables.table import Labels

MAX_LAGS_FOUND = 3  # The user may ask for more.
ROWS_FOR_EACH_SLOPE = 3  # With fewer, the earlier values are sparse roots.
STRETCHES = 20


class Lags(Step):
    kind = "lags"

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        within, previous, drift = self._series(pilot)
        if not (self.options.lags or drift.following.any()):
            return NotNeeded()
        # The last value of a sorted column is all but its present one.
        lagged = ~drift.ordered | bool(self.options.lags)
        lags = self.options.lags or 1
        found = pilot.on(_with_lags(pilot, previous, lags, lagged))
        while not self.options.lags and lags < MAX_LAGS_FOUND and dataset.numeric:
            rows = (steps_back(previous, np.arange(dataset.rows), lags + 1) >= 0).sum()
            if rows < max(
                2 * ROWS_FOR_EACH_SLOPE * (lags + 1) * len(dataset.numeric), dataset.rows / 2
            ):
                break
            longer = pilot.on(_with_lags(pilot, previous, lags + 1, lagged))
            if not _last_lag_matters(longer, lags + 1):
                break
            found, lags = longer, lags + 1

        names, why = list(dataset.names), "as asked"
        if drift.following.any():
            names = [names[j] for j in np.flatnonzero(drift.following)]
            why = f"since the past clearly matters to {listing(sorted(names), 4)}"
        past = "row" if lags == 1 else f"{lags} rows"
        past += f" of the same {listing(within)}" * bool(within)
        reason = (
            f"Read the rows as a time series, and let each depend on the previous {past}, {why}. "
            "Edges act within one step; slower effects are in lagged_edges. Undo with lags=0."
        )
        return Applied(found.dataset, names, reason)

    def _series(self, pilot: Learner) -> tuple[list[str], Ints, Drift]:
        """The labels that part the series, each row's predecessor, and the evidence."""
        dataset = pilot.dataset
        within = list(
            dict.fromkeys(dataset.nodes[k].column for k in dataset.having("group", "condition"))
        )

        def series(names: list[str]) -> tuple[list[str], Ints, Drift]:
            previous = previous_rows(
                [codes_of(dataset.table.labels[it]) for it in names], dataset.rows
            )
            return names, previous, drift_in(pilot, previous)

        best = _, previous, drift = series(within)
        # Sites or conditions may only take turns along one series, which then has no borders.
        long = dataset.rows >= MIN_ROWS * (previous < 0).sum() or not dataset.having("group")
        if long and np.mean(previous != np.arange(dataset.rows) - 1) > 1 / 3:
            across = series(list(self.options.groups or ()))
            best = across if across[2].strength > 1.2 * drift.strength else best
        return best


def _with_lags(pilot: Learner, previous: Ints, lags: int, lagged: Bools) -> Dataset:
    """The rows that have so many before them, with those as roots of the lagged variables."""
    dataset, size = pilot.dataset, len(pilot.dataset.numeric)
    kept = steps_back(previous, np.arange(dataset.rows), lags) >= 0
    if kept.sum() < 4:
        raise InputError(f"lags={lags} leaves only {counted(int(kept.sum()), 'row')} to fit.")
    variables = np.flatnonzero(lagged)
    dense = int(kept.sum()) >= ROWS_FOR_EACH_SLOPE * lags * len(pilot.terms.of(variables))
    joint = with_earlier(dataset.table, previous, range(1, lags + 1), kept)
    roots, places, labels = [], list(range(size)), dict(joint.labels)
    for lag in range(1, lags + 1):
        earlier = steps_back(previous, np.flatnonzero(kept), lag)
        # Where a series runs through groups, an earlier value holds its own group's shift.
        for k in (*variables.tolist(), *dataset.having("group")):
            node = dataset.nodes[k]
            key = Key(node.name, "group" if node.role == "group" else "lag", lag)
            if node.nominal:
                codes, levels, _ = dataset.table.labels[node.column]
                if node.role == "group" and np.array_equal(codes[earlier], codes[kept]):
                    continue
                labels[column_for(key)] = Labels(codes[earlier], levels, "identifier")
            else:
                places.append(lag * size + k)
            roots.append(
                replace(
                    node, key=key, column=column_for(key), dense=node.dense or dense, drawn=False
                )
            )
    names = (*dataset.numeric, *(node.column for node in roots if not node.nominal))
    table = replace(joint.in_order(np.array(places, np.int64)), names=names, labels=labels).stored()

    dataset, own = dataset.with_rows(kept), np.flatnonzero(lagged[:size])
    z = standardised(table.sample(1000))
    persistence = (
        np.median(np.mean(z[:, own] * z[:, size : size + len(own)], axis=0)) if len(own) else 0
    )
    design = dataset.design
    if design.clusters is None:  # Stretches of consecutive rows, so many within each condition.
        runs = np.zeros(dataset.rows, np.int64) if design.strata is None else design.strata
        sizes = np.bincount(runs)
        place = np.argsort(np.argsort(runs, kind="stable")) - (np.cumsum(sizes) - sizes)[runs]
        design = design._replace(clusters=runs * STRETCHES + place * STRETCHES // sizes[runs])
    return dataset.with_roots(roots, table, design=design, persistence=float(persistence))


def _last_lag_matters(learner: Learner, lag: int) -> bool:
    """By BIC on each number's own earliest value, given all the others."""
    dataset, terms, moments = learner.dataset, learner.terms, learner.terms.observed
    size = len(dataset.numeric)
    last = [
        k
        for k in dataset.having("lag")
        if dataset.nodes[k].key.lag == lag and not dataset.nodes[k].nominal
    ]
    if not last:
        return False
    given, children = (
        np.arange(size, len(moments.mean)),
        [dataset.names.index(dataset.nodes[k].name) for k in last],
    )
    precision, own = precision_of(moments.of_columns(given)), terms.of(last) - size
    slopes = (precision[own] * moments.covariance[children][:, given]).sum(axis=1)
    partial_r2 = (
        slopes**2 / precision.diagonal()[own] / learner.innovations.observed.std[children] ** 2
    )
    gain = (moments.rows - len(moments.mean)) * np.log1p(partial_r2).sum()
    least = max(len(last) * np.log(moments.rows), chi2_critical(len(last)))
    return bool(gain > least and partial_r2.max() > MIN_CORRELATION**2)
