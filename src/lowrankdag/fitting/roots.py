"""Which roots act on each variable given its parents, and what that says of the directions.

A discrete variable has those that the search gave it. A continuous one has every trend and hidden
cause, the earlier values that a stepwise regression selects, and the conditions that a test finds.
"""

from functools import cache, cached_property
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.fitting.learner import Learner
from lowrankdag.fitting.targets import Response, TargetTest, are_varied
from lowrankdag.graph.core import Graph
from lowrankdag.graph.cpdag import arrows_of, cpdag
from lowrankdag.graph.rank import max_rank_of
from lowrankdag.model.timeline import Timeline
from lowrankdag.orient.arrows import Root
from lowrankdag.orient.context import cheapest
from lowrankdag.stats.covariates import Covariates
from lowrankdag.stats.descriptive import standardised
from lowrankdag.stats.splines import Basis, Rows
from lowrankdag.stats.stepwise import stepwise

Family: TypeAlias = tuple[int, ...]  # The places of a variable's parents among the nodes.

CELLS_IN_MEMORY = 10**8  # Of the rows that are held in memory.
DECISIVE = 4.0  # In deviance, between an edge's two directions.
TESTED_BENDS = 6
CANCELLED = 0.25  # The share of an effect that a target may leave, and still be said to cancel it.


class Selection(NamedTuple):
    roots: Family
    cost: float


def families_of(dag: Graph, size: int) -> list[Family]:
    families: list[list[int]] = [[] for _ in range(size)]
    for tail, head in sorted(arrows_of(dag)):
        families[head].append(tail)
    return list(map(tuple, families))


class Roots:
    def __init__(self, learner: Learner) -> None:
        self.learner, self._dataset = learner, learner.dataset
        self._size, self._conditions = len(self._dataset.names), self._dataset.having("condition")
        self._lags, self._hidden = (
            self._dataset.having("lag"),
            self._dataset.having("time", "hidden"),
        )
        self.select, self.response = cache(self._select), cache(self._response)
        self.basis, self._bends = cache(self._basis), cache(self._bends_of)

    def families(self, dag: Graph) -> list[Family]:
        """Each variable's parents in this graph, and then its roots."""
        families = enumerate(families_of(dag, self._size))
        return [(*parents, *self.select(child, parents).roots) for child, parents in families]

    def cheapest(self) -> tuple[Graph, list[str]]:
        """The equivalent DAG that leaves the roots least to explain; heads that time decides."""
        learner, dag, timed = self.learner, self.learner.dag, self.timed
        if not (self._conditions or timed):
            return dag, []
        margins: Floats = np.zeros(len(dag.tails))
        fitted = families_of(dag, self._size)
        if not learner.method.settles_directions and learner.fit.undirected is None:
            settled = cpdag(dag, ~learner.rules.allows(dag.heads, dag.tails)).directed
            # An edge may be the wrong way round if one root seems to act on both its ends.
            acting = [{*self.select(j, it).roots} - {*self._hidden} for j, it in enumerate(fitted)]
            doubtful = [bool(timed or acting[i] & acting[j]) for i, j in arrows_of(dag)]

            def cost(child: int, parents: Family) -> float:
                unknown = learner.discrete[child] or learner.budget.expired
                return np.nan if unknown else self.select(child, parents).cost

            other, margins = cheapest(dag, settled, np.array(doubtful, bool), cost)
            if learner.rank_cap is None or max_rank_of(other) <= learner.rank_cap:
                dag = other
            else:
                margins[:] = 0
        # Which earlier values a number gets is too uncertain to direct edges by; the margin is not.
        return dag, [dag.names[j] for j in np.unique(dag.heads[margins > DECISIVE]) if timed]

    def directing(self, dag: Graph) -> list[Root]:
        """The roots whose children say which way edges point."""
        learner, nodes, timed = self.learner, self._dataset.nodes, self.timed
        if not (self._conditions or timed):
            return []
        children: dict[int, list[int]] = {k: [] for k in (*self._conditions, *self._lags)}
        for child, family in enumerate(self.families(dag)):
            for k in children.keys() & family:
                children[k].append(child)
        return [
            Root([dag.names[j] for j in own], "time" if nodes[k].role == "lag" else "experiment")
            for k, own in children.items()
            if own and (nodes[k].role != "lag" or (timed and learner.discrete[own].any()))
        ]

    def refuted(self, child: int, parents: Family) -> list[int]:
        """The parents that a condition moves without moving the child: a target cancels them."""
        if not (self._conditions and parents) or self.learner.discrete[child]:
            return []
        roots = self.select(child, parents).roots
        given = (*parents, *(k for k in roots if k not in self._conditions))
        response, terms = self.response(child, given), self.learner.terms
        owners = np.repeat(given, [len(terms.places[k]) for k in given])
        if self.learner.is_curved:
            bends = [len(self._bends(term)) for term in terms.of(given).tolist()]
            owners = np.r_[np.repeat(owners, bends), owners]
        carried = np.array([response.carried[owners == k].sum(axis=0) for k in parents])
        cancelled = np.abs(response.unexplained + carried) < CANCELLED * np.abs(carried)
        # A shift within the noise may be drift between runs.
        found = response.touched & (response.unexplained**2 > response.noise)
        for k in (k for k in roots if self._dataset.names[child] in self._dataset.nodes[k].targets):
            found[self._dataset.nodes[k].level] = False
        return [k for k, own in zip(parents, cancelled, strict=True) if (own & found).any()]

    @property
    def timed(self) -> bool:
        return bool(self._lags) and not cast(Timeline, self._dataset.timeline).doubted

    @cached_property
    def chosen(self) -> Bools:
        """The rows that are held in memory."""
        return self._dataset.subsample(CELLS_IN_MEMORY // len(self._dataset.nodes))

    @cached_property
    def values(self) -> Floats:
        """[term, row]."""
        return np.ascontiguousarray(self.learner.terms.raw.only_rows(self.chosen).values().T)

    @cached_property
    def groups(self) -> list[Ints]:
        return [codes[self.chosen] for codes in self._dataset.codes("group")]

    @cached_property
    def conditions(self) -> Ints:
        """Each row's code; all zero if there is no experiment."""
        return next(iter(self._dataset.codes("condition")), np.zeros_like(self.chosen, int))[
            self.chosen
        ]

    def _select(self, child: int, parents: Family) -> Selection:
        if not self._dataset.roots:
            return Selection((), 0.0)
        if self.learner.discrete[child]:
            return Selection(tuple(k for k in self._searched[child] if k >= self._size), 0.0)
        lags, cost = self._earlier(child, parents) if self._lags else ((), 0.0)
        roots = (*lags, *self._hidden)
        if not self._conditions:
            return Selection(roots, cost)
        response, nodes = self.response(child, (*parents, *roots)), self._dataset.nodes
        targets = (k for k in self._conditions if response.touched[nodes[k].level])
        return Selection((*roots, *targets), cost + response.cost)

    @cached_property
    def _searched(self) -> list[Family]:
        return families_of(self.learner.joint_dag, self._size)

    def _earlier(self, child: int, parents: Family) -> tuple[Family, float]:
        learner, terms, names = self.learner, self.learner.terms, self._dataset.names
        allowed = learner.root_constraints.allowed[np.array(self._lags) - self._size, child]
        lags = np.array(self._lags)[allowed]
        owners = np.repeat(lags, [len(terms.places[k]) for k in lags])
        efficiency, nodes = self._dataset.efficiency, self._dataset.nodes
        rows = learner.adjusted.moments.rows / efficiency
        # The family's last values are not one guess among many, and no misfit is a reason to go
        # without a variable's own past.
        near = {names[j] for j in parents}
        own = np.array([nodes[k].name == names[child] for k in owners], bool)
        last = [nodes[k].key.lag == 1 and nodes[k].name in {*near, names[child]} for k in owners]
        log_odds = np.where(last, np.log(2 + 2 * len(parents)), [nodes[k].log_odds for k in owners])
        penalties = (np.log(rows) + 2 * log_odds) / np.where(own, 1, efficiency)
        given = terms.of((*parents, *self._hidden))
        cost, picked = stepwise(
            terms.moments.correlation, rows, child, given, terms.of(lags), penalties
        )
        return tuple(np.unique(owners[picked]).tolist()), cost * efficiency

    def _response(self, child: int, parents: Family) -> Response:
        """``parents`` has no conditions."""
        learner, order = self.learner, self._by_condition
        terms = learner.terms.of((*parents, child)).tolist()
        bends = map(self._bends, terms[:-1] * learner.is_curved)
        family = np.vstack([*bends, self.values[terms]])
        if self.groups:
            family = Covariates(self.groups).residuals(family.T).T
        rows = order[~np.isnan(family.sum(axis=0))[order]]
        family = family.take(rows, axis=1)
        levels = [self._dataset.nodes[k].level for k in self._conditions]
        possible, given = np.zeros((2, max(*levels, self.conditions.max()) + 1), bool)
        possible[levels] = True
        given[levels] = learner.root_constraints.required[
            np.array(self._conditions) - self._size, child
        ]
        efficiency = learner.adjusted.moments.rows / self._dataset.rows
        tests = len(levels) * self._size
        test = TargetTest(family, self.conditions[rows], possible, given, tests, efficiency)
        return test.run(self._varied)

    @cached_property
    def _varied(self) -> bool:
        return are_varied(self.values[: len(self._dataset.numeric)], self.conditions)

    def _basis(self, term: int) -> Basis:
        seen = self.values[term][~np.isnan(self.values[term])]
        return Rows(seen[:, None] if len(seen) else np.zeros((1, 1))).bases[0]

    def _bends_of(self, term: int) -> Floats:
        basis = self.basis(term)
        return basis(standardised(self.values[term])).T[1 : min(basis.functions, TESTED_BENDS)]

    @cached_property
    def _by_condition(self) -> Ints:
        return np.argsort(self.conditions, kind="stable")
