"""A prepared table with the method and the knowledge that it is to be fitted with."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Self

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.graph.core import Graph
from lowrankdag.knowledge import Constraints, Knowledge
from lowrankdag.methods.base import Fit, Method
from lowrankdag.methods.models import Sample
from lowrankdag.methods.selection import select
from lowrankdag.running.budget import Budget
from lowrankdag.tables.missing import moments_of
from lowrankdag.tables.moments import Moments
from lowrankdag.tables.table import Table


@dataclass(frozen=True, eq=False)
class Study(Generic[Sample]):
    table: Table
    moments: Moments
    method: Method[Sample]
    knowledge: Knowledge

    @property
    def names(self) -> tuple[str, ...]:
        return self.table.names

    @cached_property
    def constraints(self) -> Constraints:
        return Constraints.of(self.knowledge, self.names, self.table.set_aside)

    @cached_property
    def sample(self) -> Sample:
        return self.method.mechanisms.summarise(self.table, self.moments)

    @property
    def has_parallel_fits(self) -> bool:
        settings = self.method.settings(self.sample, self.constraints)
        return self.method.has_parallel_fits or len(settings) > 1

    def fit(self, budget: Budget) -> Fit:
        """One whole fit, the choice of a rank included."""
        settings = self.method.settings(self.sample, self.constraints)
        if len(settings) == 1:
            return self.method.fit(self.sample, settings[0], budget, self.constraints)
        data = self.sample, lambda rows: self.part(rows).sample, self.table.rows
        return select(self.method, settings, *data, self.constraints, budget)

    def part(self, rows: Bools) -> Self:
        table = self.table.only_rows(rows).stored()
        return replace(self, table=table, moments=moments_of(table))

    def half(self, rng: np.random.Generator) -> Bools:
        return rng.permutation(self.table.rows) < self.table.rows // 2

    def weigh(self, graph: Graph, rows: Bools) -> Floats:
        """The weights that some of the rows give to a graph's edges."""
        place = {name: j for j, name in enumerate(self.names)}
        places = np.array([place[name] for name in graph.names])
        ends = places[graph.tails], places[graph.heads]
        edges = np.zeros((len(places), len(places)), bool)
        edges[ends] = True
        return self.method.mechanisms.weigh(self.part(rows).sample, edges)[ends]

    def in_canonical_order(self) -> Self:
        """Columns in an order that depends on neither their places nor their units."""
        connectedness = np.round((self.moments.correlation**2).sum(axis=0), 8).tolist()
        keys = list(zip(connectedness, self.names, strict=True))
        order = np.array(sorted(range(len(keys)), key=keys.__getitem__))
        table, moments = self.table.in_order(order), self.moments.of_columns(order)
        return replace(self, table=table, moments=moments)
