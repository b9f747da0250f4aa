"""Rows that depend on earlier rows: what those predict is taken out, and reported apart."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lowrankdag.adjust.centring import codes_of
from lowrankdag.adjust.evidence import LEAST_ROWS, chi2_critical
from lowrankdag.adjust.groups import Groups
from lowrankdag.adjust.remedy import Remedy
from lowrankdag.adjust.series import (
    LEAST_CORRELATION,
    Drift,
    drift_of,
    previous_rows,
    steps_back,
    with_earlier,
)
from lowrankdag.adjust.study import Study
from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import InputError, counted, listing
from lowrankdag.findings.annex import Annex
from lowrankdag.findings.context import Adjustment, LaggedEdge
from lowrankdag.graph.core import Graph, among
from lowrankdag.orient.context import cheapest, parents_of
from lowrankdag.orient.roots import Root
from lowrankdag.running.budget import Budget
from lowrankdag.stats.em import filled, imputed, moments_of, precision_of
from lowrankdag.stats.moments import Moments
from lowrankdag.stats.steps import Series
from lowrankdag.stats.stepwise import stepwise

MOST_LAGS_FOUND = 3  # The user may ask for more.
ROWS_FOR_EACH_SLOPE = 3
STRETCHES = 20
DECISIVE = 4.0  # In twice the log-likelihood, between an edge's two directions.


@dataclass(frozen=True, eq=False)
class Lags(Remedy):
    previous: Ints  # For each row, the one before it in its series; -1 for the first.
    lags: int
    joint: Moments  # Of each row with those before it, the latest first.
    names: tuple[str, ...]
    drift: Drift
    within: tuple[str, ...]

    kind = "lags"
    past_categories = True

    @classmethod
    def find(cls, study: Study, budget: Budget) -> Self | None:
        table, groups = study.table, study.remedy(Groups)
        runs = () if study.wishes.condition is None else (study.wishes.condition,)
        within = (*(groups.names if groups else ()), *runs)
        previous = previous_rows(table, within)
        drift = drift_of(table, previous)
        few_groups = groups and table.rows >= LEAST_ROWS * max(groups.levels)
        interleaved = np.mean(previous != np.arange(table.rows) - 1) > 1 / 3
        if few_groups and interleaved and not (study.wishes.groups or study.wishes.lags):
            # Sites may only take turns along one series, which then has no borders to reach across.
            unbroken = previous_rows(table, runs)
            if (across := drift_of(table, unbroken)).strength > 1.2 * drift.strength:
                within, previous, drift = runs, unbroken, across
        if not (study.wishes.lags or drift.following.any()):
            return None

        def of_order(lags: int) -> Moments:
            joint = with_earlier(table, previous, range(1, lags + 1))
            if joint.rows < 4:
                raise InputError(f"lags={lags} leaves only {counted(joint.rows, 'row')} to fit.")
            return moments_of(joint.stored(), budget)

        lags = study.wishes.lags or 1
        found = cls(previous, lags, of_order(lags), table.names, drift, within)
        for lags in range(2, MOST_LAGS_FOUND + 1) if not study.wishes.lags else ():
            rows = (steps_back(previous, np.arange(table.rows), lags) >= 0).sum()
            if rows < max(2 * ROWS_FOR_EACH_SLOPE * lags * len(table.names), table.rows / 2):
                break
            longer = replace(found, lags=lags, joint=of_order(lags))
            if not longer._last_lag_matters():
                break
            found = longer
        return found

    def apply(self, study: Study) -> Study:
        size, mean, slopes = len(self.names), self.joint.mean, self._slopes()
        precision = precision_of(self.joint)

        def innovations(block: Floats) -> Floats:
            deviations = filled(block - mean, precision)
            fresh = mean[:size] + deviations[:, :size] - deviations[:, size:] @ slopes
            # A column's own last value is its main predictor, and a guess at it would mislead.
            return np.where(np.isnan(block[:, :size] + block[:, size : 2 * size]), np.nan, fresh)

        joint = with_earlier(study.table, self.previous, range(1, self.lags + 1))
        table = replace(joint.mapped(innovations), names=self.names)
        spent = np.count_nonzero(slopes, axis=0).max()
        study = study.holding(table, max(1 - spent / table.rows, 0.25))
        if self.lags > 1:
            return study
        persistence = float(np.median(self.joint.correlation.diagonal(size)))
        return replace(study, series=Series(imputed(joint, self.joint), persistence))

    def describe(self) -> Adjustment:
        names, why = np.array(self.names, object), "as asked"
        if self.drift.following.any():
            names = names[self.drift.following]
            why = f"since the past clearly matters to {listing(sorted(names), 4)}"
        rows = "row" if self.lags == 1 else f"{self.lags} rows"
        within = f" of the same {listing(self.within)}" if self.within else ""
        return Adjustment(
            self.kind,
            list(names),
            f"Read the rows as a time series, and took out what the previous {rows}{within} "
            f"predicted, {why}. Edges act within one step; slower effects are in lagged_edges. "
            "Undo with lags=0.",
        )

    def directed(self, study: Study, dag: Graph, settled: Bools) -> tuple[Graph, list[Root]]:
        size = len(self.names)
        numeric = (dag.tails < size) & (dag.heads < size)
        dag, margins = cheapest(
            dag, settled, numeric, lambda *family: self._family(study, *family)[0]
        )
        return dag, [Root([dag.names[j]], "time") for j in np.unique(dag.heads[margins > DECISIVE])]

    def annexed(self, annex: Annex, study: Study, graph: Graph) -> Annex:
        size, dag = len(self.names), among(graph, study.names)
        edges = np.zeros((len(self.joint.mean),) * 2, bool)
        for child in range(size):
            edges[self._family(study, child, parents_of(dag, child))[1], child] = True
        slopes = self.joint.regress(edges)[size:, :size]
        lagged = [
            LaggedEdge(self.names[i % size], self.names[j], i // size + 1, float(slopes[i, j]))
            for i, j in np.argwhere(slopes).tolist()
        ]
        return replace(annex, lagged_edges=sorted(lagged))

    def clusters(self, study: Study) -> Ints:
        """Stretches of consecutive rows, so many within each condition."""
        rows, column = study.table.rows, study.wishes.condition
        runs = codes_of(study.table.labels[column]) if column else np.zeros(rows, np.int64)
        sizes = np.bincount(runs)
        place = np.argsort(np.argsort(runs, kind="stable")) - (np.cumsum(sizes) - sizes)[runs]
        return runs * STRETCHES + place * STRETCHES // sizes[runs]

    def _family(
        self, study: Study, child: int, parents: tuple[int, ...]
    ) -> tuple[float, list[int]]:
        """A variable's parents, with the earlier values that earn their price, and their cost."""
        size, rows = len(self.names), min(self.joint.rows, study.moments.rows)
        usable = np.tile(~self.drift.ordered, self.lags) & ~self.drift.ordered[min(child, size - 1)]
        candidates, penalty = size + np.flatnonzero(usable), np.log(rows * len(usable) ** 2)
        given = [i for i in parents if i < size]
        return stepwise(self.joint.correlation, rows, child, given, candidates, penalty)

    def _slopes(self) -> Floats:
        """On all the earlier values, or if the rows are too few for that, on each column's own."""
        size, width = len(self.names), len(self.joint.mean)
        edges = np.zeros((width, width), bool)
        if self.joint.rows < ROWS_FOR_EACH_SLOPE * (width - size):
            edges[size:, :size] = np.tile(np.eye(size, dtype=bool), (self.lags, 1))
            slopes = self.joint.regress(edges)[size:, :size]
        else:
            slopes = self._precision_of_earlier() @ self.joint.covariance[size:, :size]
        # The last value of a sorted column is all but its present one.
        return slopes * ~np.tile(self.drift.ordered, self.lags)[:, None] * ~self.drift.ordered

    def _precision_of_earlier(self) -> Floats:
        earlier = np.arange(len(self.names), len(self.joint.mean))
        return precision_of(self.joint.of_columns(earlier))

    def _last_lag_matters(self) -> bool:
        """By BIC on each column's own earliest value, given all the others."""
        size, width = len(self.names), len(self.joint.mean)
        slopes, earlier = self._slopes(), self._precision_of_earlier()
        covariance = self.joint.covariance
        left = covariance.diagonal()[:size] - (slopes * covariance[size:, :size]).sum(axis=0)
        explained = slopes[-size:].diagonal() ** 2 / earlier.diagonal()[-size:]
        shares = explained / np.maximum(left, 1e-300)
        gain = (self.joint.rows - width) * np.log1p(shares).sum()
        return bool(
            gain > max(size * np.log(self.joint.rows), chi2_critical(size))
            and shares.max() > LEAST_CORRELATION**2
        )
