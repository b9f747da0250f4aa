"""A table as the remedies have left it, with the method and the knowledge that it is for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar, Generic, Self, TypeVar, cast

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from lowrankdag.adjust.centring import codes_of, standardised_within, usual_group_size
from lowrankdag.adjust.evidence import specimen
from lowrankdag.adjust.halves import random_half
from lowrankdag.adjust.misfit import Misfit
from lowrankdag.adjust.remedy import Remedy
from lowrankdag.adjust.wishes import Wishes
from lowrankdag.arrays import Bools, Floats
from lowrankdag.graph.core import Graph
from lowrankdag.graph.cpdag import cpdag
from lowrankdag.graph.rank import max_rank_of
from lowrankdag.knowledge import Constraints, Knowledge
from lowrankdag.methods.base import Fit, Method
from lowrankdag.methods.hub_search.method import HubSearch, mixed_model
from lowrankdag.methods.models import Sample
from lowrankdag.methods.selection import select
from lowrankdag.orient.roots import Root
from lowrankdag.running.budget import Budget
from lowrankdag.stats.em import filled, imputed, moments_of, precision_of
from lowrankdag.stats.mixed import Mixed, nominal_names
from lowrankdag.stats.moments import Moments
from lowrankdag.stats.polychoric import Polychoric
from lowrankdag.stats.splines import Rows
from lowrankdag.stats.steps import Series, Steps
from lowrankdag.tables.table import Table

Kind = TypeVar("Kind", bound=Remedy)
Answer = TypeVar("Answer")

LEAST_WORTH = 3.0  # Rows.
ROWS_FOR_A_SPREAD = 20


@dataclass(frozen=True, eq=False)
class Study(Generic[Sample]):
    table: Table
    moments: Moments
    method: Method[Sample]
    knowledge: Knowledge
    wishes: Wishes
    measured: Table  # Before any remedy, with its columns in the same order.
    remedies: tuple[Remedy, ...] = ()
    worth: float = 1.0  # The share of an independent row that each row counts as.
    series: Series | None = None  # If the table's rows are what is new in each row of one.
    coarse: Mapping[str, Floats] = field(default_factory=dict)  # See tables/latent.py.
    tabular: bool = False  # Whether the numbers all have few levels, and are fitted as categories.
    _kept: dict[str, Any] = field(default_factory=dict, init=False)

    wide: ClassVar[bool] = False  # See wide.py.

    @property
    def names(self) -> tuple[str, ...]:
        return self.table.names + self.nominal

    @property
    def nominal(self) -> tuple[str, ...]:
        return nominal_names(self.table)

    @property
    def is_mixed(self) -> bool:
        return self.tabular or bool(self.nominal)

    @cached_property
    def constraints(self) -> Constraints:
        return Constraints.of(
            self.knowledge, self.names, self.table.set_aside, self.table.input_names
        )

    @cached_property
    def sample(self) -> Sample:
        if self.is_mixed:
            return cast(Sample, Mixed.of(self.table, self.moments, self.coarse))
        mechanisms = self.method.mechanisms
        if self.series and isinstance(self.method, HubSearch) and not mechanisms.linear:
            return cast(Sample, Steps(self.series, self.moments.rows))
        table = imputed(self.table, self.moments) if mechanisms.needs_rows else self.table
        return mechanisms.summarise(table, self.moments)

    @property
    def numeric_constraints(self) -> Constraints:
        if not self.nominal:
            return self.constraints
        block = np.s_[: len(self.table.names), : len(self.table.names)]
        return Constraints(self.constraints.allowed[block], self.constraints.required[block])

    @property
    def has_parallel_fits(self) -> bool:
        settings = self.method.settings(self.sample, self.constraints)
        return self.method.has_parallel_fits or len(settings) > 1

    def fit(self, budget: Budget) -> Fit:
        """One whole fit, the choice of a rank included. Remedies may have asked for it already."""
        return self.once("fit", lambda: self._fit(budget))

    def once(self, name: str, make: Callable[[], Answer]) -> Answer:
        """Costly work, which a study that is changed in any way does afresh."""
        if name not in self._kept:
            self._kept[name] = make()
        return cast(Answer, self._kept[name])

    def _fit(self, budget: Budget) -> Fit:
        if joint := self._first(lambda remedy: remedy.with_roots(self)):
            moments, constraints = cast(Sample, joint[0]), joint[1]
            (setting,) = self.method.settings(moments, constraints)
            fit = self.method.fit(moments, setting, budget, constraints)
            return replace(fit, weights=fit.weights[: len(self.names), : len(self.names)])
        settings = self.method.settings(self.sample, self.constraints)
        if len(settings) == 1:
            return self.method.fit(self.sample, settings[0], budget, self.constraints)
        whole, part = self.sample, lambda rows: self.part(rows).sample
        return select(self.method, settings, whole, part, self.table.rows, self.constraints, budget)

    def directed(self, fit: Fit, assumed: bool) -> tuple[Fit, list[Root]]:
        """The fit with its open edges turned to suit the context, and the roots that direct them.

        ``assumed`` says that the method's assumption directs every edge, so that none is open.
        """
        dag = fitted = Graph.from_matrix(fit.weights, self.names)
        settled = np.ones(len(dag.tails), bool)
        if self.remedies and not assumed and fit.undirected is None:
            settled = cpdag(dag, ~self.constraints.allows(dag.heads, dag.tails)).directed
        roots: list[Root] = []
        cap = self.rank_cap(fit)
        for remedy in self.remedies:
            # Once one remedy has directed the graph, the next may not turn its edges.
            other, more = remedy.directed(self, dag, settled | bool(roots))
            if cap is None or other is dag or max_rank_of(other) <= cap:
                dag, roots = other, roots + more
        if dag is fitted and not roots:
            return fit, roots
        weights = sparse.csr_array((self.weigh(dag), (dag.tails, dag.heads)), fit.weights.shape)
        weights = weights if sparse.issparse(fit.weights) else weights.toarray()
        return replace(fit, weights=weights), roots

    def rank_cap(self, fit: Fit) -> int | None:
        """The rank that was given or chosen, which turning edges must not exceed."""
        chosen = [each["rank"] for each in fit.candidates if each["chosen"]]
        cap = chosen[0] if chosen else getattr(self.method, "rank", None)
        return int(cap) if isinstance(cap, Integral) else None

    def residuals(self, edges: Bools) -> Floats:
        """Of the specimen's rows; missing where the variable or one of its parents is.

        Levels leave no residuals to judge by, so a coarse column counts as missing.
        """
        coarse = np.array([name in self.coarse for name in self.names])
        unknown = coarse | edges[coarse].any(axis=0)
        if self.is_mixed:
            sample = Mixed.of(specimen(self.table), None, self.coarse)
            return np.where(unknown, np.nan, mixed_model(sample, edges).residuals())
        values = specimen(self.table).values()
        missing, values = np.isnan(values), np.where(np.isnan(values), self.moments.mean, values)
        if self.series and isinstance(self.sample, Steps):
            values = self.series.pairs.thinned(len(values)).values()
        if isinstance(self.sample, Rows) and not self.method.mechanisms.linear:
            residuals = self.sample.residuals(edges, values)
        else:
            residuals = values - values @ self.moments.regress(edges)
        if missing.any():
            residuals[missing | (missing @ edges.astype(float) > 0)] = np.nan
        residuals[:, unknown] = np.nan
        return residuals

    def misfit(self, budget: Budget) -> Misfit:
        edges = self.fit(budget).weights != 0
        residuals = self.residuals(edges)
        if (column := self.wishes.condition) is not None:
            # A condition may change a variable's spread, and that is no misfit.
            codes = codes_of(specimen(self.table).labels[column])
            if usual_group_size(codes) >= ROWS_FOR_A_SPREAD:
                residuals = standardised_within(residuals, codes)
        return Misfit.of(residuals, edges, self.worth)

    def remedy(self, kind: type[Kind]) -> Kind | None:
        return next((each for each in self.remedies if isinstance(each, kind)), None)

    def after(self, remedy: Remedy) -> Self:
        return replace(self, remedies=(*self.remedies, remedy))

    def holding(self, table: Table, worth: float = 1.0) -> Self:
        """The same study of other rows, which count for so much less."""
        table = table.stored()
        moments = moments_of(table)
        if polychoric := Polychoric.among(table.names, self.coarse):
            moments = polychoric.behind(moments)
        study = replace(self, table=table, moments=moments, worth=1.0)
        return study.dearer(1 / (self.worth * worth))

    def dearer(self, penalty: float) -> Self:
        """As if there were so many times fewer rows."""
        if penalty == 1:
            return self
        moments = replace(self.moments, rows=max(self.moments.rows / penalty, LEAST_WORTH))
        return replace(self, moments=moments, worth=self.worth / penalty)

    def less(self, covariance: Floats) -> Self:
        """With a part of the covariance taken out, and the rows shrunk to match for resampling."""
        moments, std = self.moments, self.moments.std
        whole = moments.correlation + 1e-10 * np.eye(len(std))
        shares, axes = eigh(covariance / std / std[:, None], whole)
        shrinking = axes * (1 - np.sqrt(1 - np.clip(shares, 0, 1))) @ axes.T @ whole
        shrinking, precision = shrinking * std / std[:, None], precision_of(moments)
        table = self.table.mapped(
            lambda block: block - filled(block - moments.mean, precision) @ shrinking
        )
        moments = replace(moments, covariance=moments.covariance - covariance)
        return replace(self, table=table.stored(), moments=moments, series=None)

    def part(self, rows: Bools) -> Self:
        # Remedies may have dropped rows, so the mask is stretched over the measured ones.
        nearest = np.arange(self.measured.rows) * len(rows) // self.measured.rows
        measured = self.measured.only_rows(rows[nearest])
        series = self.series and self.series.only_rows(rows)
        return replace(self, measured=measured, series=series).holding(self.table.only_rows(rows))

    def half(self, rng: np.random.Generator) -> Bools:
        """Half of each condition's rows, or of its subjects or stretches of time if it has such."""
        clusters = self._first(lambda remedy: remedy.clusters(self))
        strata = self._first(lambda remedy: remedy.strata(self))
        return random_half(self.table.rows, clusters, strata, rng)

    def weigh(self, graph: Graph) -> Floats:
        """The weights that the rows give to the edges of a graph that is in this study's order."""
        weights = self._first(lambda remedy: remedy.weights(self, graph))
        return self._plain_weights(graph) if weights is None else weights

    def _plain_weights(self, graph: Graph) -> Floats:
        edges = np.zeros((len(self.names),) * 2, bool)
        edges[graph.tails, graph.heads] = True
        return self.method.weigh(self.sample, edges)[graph.tails, graph.heads]

    def _first(self, ask: Callable[[Remedy], Answer | None]) -> Answer | None:
        return next((answer for answer in map(ask, self.remedies) if answer is not None), None)

    def in_canonical_order(self) -> Self:
        """Columns in an order that depends on neither their places nor their units."""
        connectedness = np.round((self.moments.correlation**2).sum(axis=0), 8).tolist()
        keys = list(zip(connectedness, self.table.names, strict=True))
        order = np.array(sorted(range(len(keys)), key=keys.__getitem__), int)
        table, moments = self.table.in_order(order), self.moments.of_columns(order)
        return replace(self, table=table, moments=moments, measured=self.measured.in_order(order))
