"""A method and the user's knowledge, applied to one dataset: one search over all of its nodes."""

from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import listing
from lowrankdag.fitting import samples
from lowrankdag.fitting.terms import Conditional, Terms
from lowrankdag.fitting.thinning import thinned
from lowrankdag.graph.core import Graph, among
from lowrankdag.graph.cpdag import cpdag
from lowrankdag.knowledge import Constraints, Knowledge, Rules
from lowrankdag.methods.base import Fit, Method
from lowrankdag.methods.hub_search.method import HubSearch
from lowrankdag.methods.selection import select
from lowrankdag.model.dataset import Dataset
from lowrankdag.running.budget import Budget
from lowrankdag.stats.em import imputed
from lowrankdag.stats.mixed import MAX_LEVELS
from lowrankdag.stats.moments import Moments
from lowrankdag.stats.splines import Rows

MAX_MIXED_CONDITIONS = 100  # More would make the search beside categories too slow.


class Learner:
    """All is worked out when first asked for. A step's pilot graph may so become the result."""

    def __init__(
        self,
        dataset: Dataset,
        method: Method,
        knowledge: Knowledge,
        budget: Budget,
        moments: Moments | None = None,
    ) -> None:
        """``moments`` are those of the dataset's table, if they are known."""
        self.dataset, self.method, self.knowledge, self.budget = dataset, method, knowledge, budget
        self._moments, self._others = moments, dict[Dataset, Learner]()

    def on(self, dataset: Dataset) -> "Learner":
        if dataset not in self._others:
            other = self._others[dataset] = Learner(
                dataset, self.method, self.knowledge, self.budget
            )
            if dataset.table is self.dataset.table and dataset.nodes is self.dataset.nodes:
                other.terms = self.terms
        return self._others[dataset]

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.dataset, self.budget, False, self._moments)

    @cached_property
    def joint_terms(self) -> Terms:
        """With an indicator of each condition."""
        if not self.dataset.having("condition"):
            return self.terms
        return Terms(self.dataset, self.budget, True)

    @cached_property
    def adjusted(self) -> Conditional:
        """The numeric variables, given all of their context."""
        numeric = list(range(len(self.dataset.numeric)))
        return Conditional(self.terms, self.dataset, numeric, list(self.dataset.roots))

    @cached_property
    def checked(self) -> Floats:
        """Its values in the subsample, which the checks of the fit share."""
        values = self.adjusted.table.only_rows(self.dataset.subsample()).values()
        values.flags.writeable = False
        return values

    @property
    def n_effective(self) -> float:
        dataset = self.dataset
        return self.adjusted.moments.rows if dataset.numeric else dataset.rows * dataset.efficiency

    @cached_property
    def innovations(self) -> Conditional:
        """The same given the categories too, whose effects would look like wild cells or drift."""
        size, dataset = len(self.dataset.numeric), self.dataset
        if size == len(dataset.names):
            return self.adjusted
        return Conditional(
            self.terms, dataset, list(range(size)), list(range(size, len(dataset.nodes)))
        )

    @cached_property
    def rules(self) -> Rules:
        """The search may join a shared pair: see ``without_shared``."""
        forbidden = [it for it in self.knowledge.forbidden if frozenset(it) not in self.shared]
        same = len(forbidden) == len(self.knowledge.forbidden)
        return self._rules(self.knowledge if same else replace(self.knowledge, forbidden=forbidden))

    @cached_property
    def shared(self) -> set[frozenset[str]]:
        return set(map(frozenset, (*self.knowledge.shared, *self.dataset.shared)))

    @property
    def numeric_constraints(self) -> Constraints:
        if len(self.dataset.numeric) == len(self.dataset.names):
            return self.rules
        block = np.s_[: len(self.dataset.numeric), : len(self.dataset.numeric)]
        return Constraints(self.rules.allowed[block], self.rules.required[block])

    @cached_property
    def root_constraints(self) -> Constraints:
        """[root, variable]. What is known of a variable's edges holds for its earlier values."""
        dataset, variables = self.dataset, np.arange(len(self.dataset.names))
        place = {name: j for j, name in enumerate(dataset.names)}
        # That a → b is required does not forbid b to act on a later a.
        rules = self._rules(replace(self.knowledge, required=()))
        allowed, required = np.zeros((2, len(dataset.roots), len(variables)), bool)
        for row, node in enumerate(dataset.nodes[len(variables) :]):
            if node.role == "lag":
                source = np.full_like(variables, place[node.name])
                allowed[row] = rules.allows(source, variables) | (source == variables)
            else:
                allowed[row] = node.role != "group" or rules.as_head > -np.inf
                required[row, [place[name] for name in node.targets]] = True
        return Constraints(allowed, required)

    @property
    def is_mixed(self) -> bool:
        # A floored column has too many levels for a table, and is fitted by its scores.
        ordinal = any(it.hermite is not None and not it.censored for it in self.dataset.nodes)
        return self.dataset.has_categories or (self.dataset.curved and ordinal)

    @property
    def is_curved(self) -> bool:
        return self.dataset.curved or not self.method.mechanisms.linear

    @cached_property
    def competing(self) -> list[int]:
        """The sparse roots, if the search can take them. If not, they are covariates."""
        dataset, method = self.dataset, self._searcher
        if not isinstance(method, HubSearch) or method.noise == "equal" or dataset.sources:
            return []
        roots = [k for k in dataset.roots if not dataset.nodes[k].dense]
        if self.is_mixed and len(dataset.having("condition")) > MAX_MIXED_CONDITIONS:
            return []
        return roots if len(dataset.names) + len(roots) <= method.most_columns else []

    @cached_property
    def searched(self) -> Ints:
        """The nodes of the sample, in its order. Dense roots compete for a category's family."""
        dataset, nodes = self.dataset, [*range(len(self.dataset.names)), *self.competing]
        if dataset.has_categories:
            dense = (k for k in dataset.roots if dataset.nodes[k].dense)
            nodes += [k for k in dense if k not in self._unoffered]
        return np.array(sorted(nodes, key=lambda k: dataset.nodes[k].nominal), np.int64)

    @cached_property
    def sample(self) -> Any:
        """The statistics that the method takes."""
        dataset, method, adjusted = self.dataset, self._searcher, self.adjusted
        if self.is_mixed:
            return self.mixed_sample()
        given, rows = (self.joint_terms, dataset, self.searched), adjusted.moments.rows
        if not method.mechanisms.needs_rows:
            return samples.joint_moments(*given) if self.competing else adjusted.moments
        has_context = dataset.having("condition", "lag", "hidden") and not dataset.offsets
        if has_context and isinstance(method, HubSearch):
            return samples.partial_rows(*given, rows)
        return Rows(imputed(adjusted.table, adjusted.observed).values(), rows)

    def mixed_sample(self, chosen: Bools | None = None) -> Any:
        dataset, efficiency = self.dataset, self.dataset.efficiency
        if dataset.numeric:
            efficiency = self.adjusted.moments.rows / dataset.rows
        return samples.mixed(self.terms, dataset, self.searched, efficiency, chosen)

    @cached_property
    def discrete(self) -> Bools:
        """The variables whose levels are given probabilities."""
        discrete = np.zeros(len(self.dataset.nodes), bool)
        discrete[self.searched] = self.is_mixed and self.sample.discrete
        return discrete[: len(self.dataset.names)]

    @property
    def has_parallel_fits(self) -> bool:
        if self.dataset.sources:
            return False
        return (
            self.method.has_parallel_fits or len(self.method.settings(self.sample, self.rules)) > 1
        )

    @cached_property
    def fit(self) -> Fit:
        """Over the searched nodes, the choice of a rank included."""
        dataset, method, budget = self.dataset, self._searcher, self.budget
        context = tuple(np.flatnonzero(self.searched >= len(dataset.names)).tolist())
        settings = [replace(it, context=context) for it in method.settings(self.sample, self.rules)]
        if len(settings) == 1:
            fit = method.fit(self.sample, settings[0], budget, self._constraints())
            few = (
                dataset.sources
                and dataset.efficiency < 1
                and 2 * dataset.rows <= len(dataset.names)
            )
            return thinned(fit, self.adjusted.table, self.sample, self.rules) if few else fit

        def part(rows: Bools) -> Any:
            return Learner(dataset.with_rows(rows), self.method, self.knowledge, budget).sample

        return select(
            method, settings, self.sample, part, dataset.rows, self._constraints(), budget
        )

    @cached_property
    def joint_dag(self) -> Graph:
        """The fit's edges, between the places of the dataset's nodes."""
        found = Graph.from_matrix(self.fit.weights)
        names = [*self.dataset.names, *(f"\0{k}" for k in self.dataset.roots)]
        ends = self.searched[found.tails], self.searched[found.heads]
        return Graph(names, *ends, found.directed, found.edge_weights)

    @cached_property
    def dag(self) -> Graph:
        """Among the variables alone."""
        return among(self.joint_dag, self.dataset.names)

    @cached_property
    def cpdag(self) -> Graph:
        return cpdag(self.dag)

    @property
    def rank_cap(self) -> int | None:
        chosen = [each["rank"] for each in self.fit.candidates if each["chosen"]]
        return self.method.rank_cap if not chosen else None if chosen[0] == "full" else chosen[0]

    @property
    def notices(self) -> list[str]:
        """The fit's own, and what the search beside categories had to do without."""
        dataset, notices = self.dataset, list(self.fit.notices)
        if self.is_mixed and self.sample.rows < dataset.rows:
            notices.append(
                f"With categories, the search uses {self.sample.rows:,} of the rows, drawn at "
                "random: from those with no gaps, if nine in ten have none."
            )
        left = [dataset.nodes[k] for k in dataset.roots if k not in self.searched]
        if left and self.discrete.any():
            names = dict.fromkeys(it.column if it.role == "condition" else it.name for it in left)
            notices.append(
                f"Too many levels or earlier values to act on the categories: {listing(names)}. "
                "Only numeric columns allow for them, so be wary of edges between categories."
            )
        return notices

    @property
    def _searcher(self) -> Method:
        if self.dataset.curved and not self.is_mixed:
            return replace(cast(HubSearch, self.method), mechanism="additive")
        return self.method

    @cached_property
    def _unoffered(self) -> list[int]:
        nodes, labels = self.dataset.nodes, self.dataset.table.labels
        groups = self.dataset.having("group")
        return [k for k in groups if len(labels[nodes[k].column].levels) > MAX_LEVELS]

    def _rules(self, knowledge: Knowledge) -> Rules:
        table = self.dataset.table
        return Rules(knowledge, self.dataset.names, table.set_aside, table.input_names)

    def _constraints(self) -> Constraints:
        dataset, size = self.dataset, len(self.dataset.names)
        if dataset.sources:
            return self.rules
        if len(self.searched) == size:
            return Constraints(self.rules.allowed, self.rules.required)
        allowed, required = np.zeros((2, len(dataset.nodes), len(dataset.nodes)), bool)
        sparse = np.array([[not node.dense] for node in dataset.nodes[size:]])
        roots = self.root_constraints
        allowed[:, :size] = np.vstack(
            [self.rules.allowed, roots.allowed & (sparse | self.discrete)]
        )
        required[:, :size] = np.vstack([self.rules.required, roots.required])
        block = np.ix_(self.searched, self.searched)
        return Constraints(allowed[block], required[block])
