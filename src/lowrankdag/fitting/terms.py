"""The nodes as numeric columns, and what is left of some of those given others.

A *term* is one such column: a number, or the indicator of a level. Groups have none, since they may
be thousands: they are factors, which are absorbed by centring.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from lowrankdag.arrays import Floats, Ints
from lowrankdag.model.dataset import Dataset
from lowrankdag.running.budget import Budget
from lowrankdag.stats.covariates import within
from lowrankdag.stats.em import filled, moments_of, precision_of
from lowrankdag.stats.mixed import ranks_of
from lowrankdag.stats.moments import Moments
from lowrankdag.stats.polychoric import Polychoric
from lowrankdag.stats.stepwise import stepwise
from lowrankdag.stats.wide import WideMoments, wide_moments
from lowrankdag.tables.table import Labels, Table

MIN_LEVEL_ROWS = 5  # Rarer levels are pooled, since a mean of their own would hide their rows.
MAX_INDICATORS = 2000
MIN_N_EFFECTIVE = 3.0
FLOOR = 1e-12  # The share of a variance that no covariates take, so that rounding is not fitted.


class Terms:
    def __init__(
        self, dataset: Dataset, budget: Budget, conditions: bool, moments: Moments | None = None
    ) -> None:
        """With ``conditions`` those get terms; otherwise they are a factor too.

        ``moments`` are those of the dataset's table, if they are known.
        """
        self._dataset, self._budget, table = dataset, budget, dataset.table
        column, width = {name: j for j, name in enumerate(table.names)}, len(table.names)
        nominal = [node for node in dataset.nodes if node.nominal and node.role != "group"]
        most = min(MAX_INDICATORS, table.rows // 4) // max(len(nominal), 1) + 1
        self.places: list[Ints] = []  # The terms of each node.
        self.levels: dict[int, Ints] = {}  # A nominal node's indicator for each code, from 1; or 0.
        ones: list[Ints] = []  # For each row, a term that is 1 there; or -1.
        for k, node in enumerate(dataset.nodes):
            places = np.zeros(0, np.int64)
            if node.nominal and node.role != "group":
                self.levels[k] = _pooled(table.labels[node.column], most)
                codes = self.levels[k][table.labels[node.column].codes]
                places = width + np.arange(codes.max(initial=0))
                ones.append(np.where(codes, codes + width - 1, -1))
            elif node.role == "condition" and conditions:
                places = np.array([width])
            width += len(places)
            self.places.append(np.array([column[node.column]]) if node.column in column else places)

        self._context = len(table.names) - len(dataset.numeric)
        if dataset.sources:  # See ``WideMoments``.
            self.places = [
                np.where(it < len(dataset.numeric), it, it - width) for it in self.places
            ]

        self.factors = dataset.codes("group")
        for codes in dataset.codes("condition"):
            if conditions:
                roots = dataset.having("condition")
                term = np.full(len(table.labels[dataset.nodes[roots[0]].column].levels) + 1, -1)
                term[[dataset.nodes[k].level for k in roots]] = self.of(roots)
                ones.append(term[codes])
            else:
                self.factors.append(
                    np.where(np.bincount(codes)[codes] < MIN_LEVEL_ROWS, 0, codes + 1)
                )

        def indicators(rows: slice) -> Floats:
            block = np.zeros((rows.stop - rows.start, width + 1))
            for terms in ones:
                block[np.arange(len(block)), terms[rows]] = 1
            return block[:, len(table.names) : width]

        self.raw = table.appending([""] * (width - len(table.names)), indicators)
        if moments is not None and self.raw is table and not self.factors:
            self.observed = moments

    def of(self, nodes: Iterable[int]) -> Ints:
        return np.concatenate([np.zeros(0, np.int64), *(self.places[k] for k in nodes)])

    @cached_property
    def table(self) -> Table:
        return within(self.raw, self.factors).stored() if self.factors else self.raw

    @cached_property
    def observed(self) -> Moments:
        budget, sources = self._budget.share(0.5), self._dataset.sources
        if sources is not None:
            moments: Moments = wide_moments(self.table, sources, budget, self._context)
        else:
            moments = moments_of(self.table, budget)
        if not self.factors:
            return moments
        if sources is None:
            summary = self.raw.summary
            floor = FLOOR**1.5 * np.maximum(summary.highest - summary.lowest, 0) ** 2
            moments = replace(moments, covariance=moments.covariance + np.diag(floor))
        dof = sum(np.count_nonzero(np.bincount(codes)) - 1 for codes in self.factors)
        return moments.with_n_effective(moments.rows * (1 - dof / self.raw.rows))

    @cached_property
    def moments(self) -> Moments:
        """Those of the Gaussian variables behind any ordinal columns."""
        nodes = zip(self._dataset.nodes, self.places, strict=True)
        polychoric = Polychoric.of({at[0]: node.hermite for node, at in nodes if len(at)})
        return polychoric.behind(self.observed) if polychoric else self.observed


class Conditional:
    """Some nodes given others. Of the sparse roots among those, each column selects its own."""

    def __init__(self, terms: Terms, dataset: Dataset, kept: list[int], given: list[int]) -> None:
        self._terms, self._dataset, self._kept = terms, dataset, terms.of(kept)
        selected = [
            k for k in given if not dataset.nodes[k].dense and dataset.nodes[k].role == "lag"
        ]
        self._dense, self._sparse = terms.of(sorted({*given} - {*selected})), terms.of(selected)
        self._given = np.r_[self._dense, self._sparse]

    @cached_property
    def moments(self) -> Moments:
        moments = self._left(self._terms.moments)
        return moments.with_n_effective(
            max(moments.rows * self._dataset.efficiency, MIN_N_EFFECTIVE)
        )

    @cached_property
    def observed(self) -> Moments:
        """Those of the rows themselves."""
        return self._left(self._terms.observed)

    @cached_property
    def table(self) -> Table:
        table, kept, given = self._terms.table, self._kept, self._given
        if (
            table is self._terms.raw
            and not len(given)
            and len(kept) == len(self._dataset.table.names)
        ):
            return self._dataset.table
        if not len(given) or not len(kept):
            return table if len(kept) == len(table.names) else table.in_order(kept)
        moments = self._terms.observed
        if isinstance(moments, WideMoments):  # Its context has no gaps.
            on, centre = moments.slopes_on(given), moments.mean[given]
            table = table.mapped(lambda block: block[:, kept] - (block[:, given] - centre) @ on)
            return replace(table, names=self._dataset.numeric).stored()
        slopes, precision = self._slopes(moments), precision_of(moments)

        def left(block: Floats) -> Floats:
            return block[:, kept] - filled(block - moments.mean, precision)[:, given] @ slopes

        return replace(table.mapped(left), names=tuple(table.names[j] for j in kept)).stored()

    def _left(self, moments: Moments) -> Moments:
        kept, given = self._kept, self._given
        if len(kept) == len(moments.mean):
            return moments
        if isinstance(moments, WideMoments):
            return moments.given(given)
        own = moments.of_columns(kept)
        if not len(given):
            return own
        slopes, covariance = self._slopes(moments), moments.covariance
        explained = covariance[np.ix_(kept, given)] @ slopes
        if len(self._sparse):
            explained += explained.T - slopes.T @ covariance[np.ix_(given, given)] @ slopes
        left = own.covariance * (1 + FLOOR * np.eye(len(kept))) - (explained + explained.T) / 2
        dof = np.count_nonzero(slopes, axis=0).max()
        return replace(
            own, rows=own.rows * max(1 - dof / self._dataset.rows, 0.25), covariance=left
        )

    def _slopes(self, moments: Moments) -> Floats:
        """[given, kept]."""
        kept, given, dense = self._kept, self._given, self._dense
        correlation = moments.correlation + FLOOR / 100 * np.eye(len(moments.mean))
        chosen = [(np.arange(len(given)), np.arange(len(kept)))]
        if len(self._sparse):
            penalties = np.full(len(self._sparse), np.log(moments.rows * len(self._sparse) ** 2))
            picks = (
                stepwise(correlation, moments.rows, j, dense, self._sparse, penalties) for j in kept
            )
            chosen = [
                (np.r_[: len(dense), len(dense) + picked], np.array([k]))
                for k, (_, picked) in enumerate(picks)
            ]
        slopes = np.zeros((len(given), len(kept)))
        for rows, columns in chosen:
            block, cross = (
                correlation[np.ix_(given[rows], it)] for it in (given[rows], kept[columns])
            )
            slopes[np.ix_(rows, columns)] = np.linalg.solve(block, cross)
        return slopes * moments.std[kept] / moments.std[given, None]


def _pooled(labels: Labels, most: int) -> Ints:
    """A number for each code, the last for a gap: 0 is the commonest, and rare ones share one."""
    ranks = ranks_of(labels)
    common = min(int((np.bincount(ranks[labels.codes] + 1)[1:] >= MIN_LEVEL_ROWS).sum()), most)
    return np.where((ranks < 0) | (ranks > common), common, ranks)
