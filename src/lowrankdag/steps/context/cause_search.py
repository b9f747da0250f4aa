"""The search for a graph together with its hidden causes.

A new cause starts from what the strong edges leave unexplained. Expectation–maximisation and quick
searches on the covariance given the causes then take turns, as the penalty of an edge comes down.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.fitting.learner import Learner
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.hub_search.edges import Edges
from lowrankdag.running.budget import Budget
from lowrankdag.stats.descriptive import chi2_critical
from lowrankdag.stats.factor_model import FactorModel
from lowrankdag.stats.moments import Moments

STRONG = 8.0  # Edges that pay so many times their penalty are not patches for a hidden cause.
REAL_GAIN, WORTH_ANOTHER_ROUND = 1.0, 10.0
NEAR = 0.4  # Of the penalty of one cause's loadings.
ALL_BUT = 0.85  # Of a variable's variance.
MAX_ROUNDS, MANY_COLUMNS = 4, 150


class State(NamedTuple):
    edges: Bools
    effects: Floats  # On the standardised variables.
    cost: float


class CauseSearch:
    def __init__(
        self, moments: Moments, constraints: Constraints, seed: int, budget: Budget
    ) -> None:
        from lowrankdag.methods.hub_search.objective import Objective  # Numba is slow to load.

        self.moments, self.constraints, self.budget = moments, constraints, budget
        self.rng = np.random.default_rng(seed)
        self.correlation, self.rows = moments.correlation, moments.rows
        self._objective = Objective(moments, constraints)
        self.size, self.bic = len(moments.mean), self._objective.bic

    @cached_property
    def plain(self) -> State:
        """With no causes."""
        from lowrankdag.methods.hub_search.search import sketch

        return self.judged(sketch(self._objective, self.budget).mask)

    def can_beat(self, cost: float) -> bool:
        """Whether adding causes one by one, while they help, gets below this cost."""
        best = self.plain

        def beats(state: State) -> bool:
            # A lone cause that all but is a variable is that variable's true value.
            measured = len(state.effects) == 1 and (state.effects**2).max() > ALL_BUT
            return state.cost <= cost and not measured

        while not beats(best) and len(best.effects) < self.size // 4 and not self.budget.expired:
            if (latest := self._with_another_cause(best)).cost > best.cost:
                break
            best = latest
        return beats(best)

    def is_worth_trying(self, plain: State) -> bool:
        """A cause pays for its loadings with weak edges that it saves, or with what they leave."""
        model = FactorModel(self.correlation, plain.edges)
        weak = self.rows * model.edge_strengths() < STRONG * 2 * np.log(self.rows)
        chance = (1 + np.sqrt(self.size / self.rows)) ** 2  # The edge of Marchenko and Pastur.
        weak_or_dense = weak.sum() > self.size / 2 or self._is_dense(plain)
        return bool(weak_or_dense or model.residual_axis(plain.effects)[0] > 1.1 * chance)

    def _is_dense(self, state: State) -> bool:
        """Among a few variables, a cause of all joins most pairs, and by strong edges."""
        return bool(state.edges.sum() >= self.size * (self.size - 1) / 3)

    def best(self, plain: State, fewest: int, most: int) -> State:
        best = latest = plain
        # Edges can hide one cause while another is missing, so a near miss is followed up.
        near_miss = NEAR * self.size * np.log(self.rows)
        while len(latest.effects) < most:
            self.budget.report("Looking for hidden causes", 1 - 2 / (2 + len(latest.effects)))
            starts = [
                self._with_another_cause,
                *[self._with_a_fresh_cause] * self._is_dense(latest),
            ]
            latest = min((start(latest) for start in starts), key=lambda state: state.cost)
            if len(latest.effects) <= fewest or latest.cost < best.cost:
                best = latest
            elif latest.cost > best.cost + near_miss or self.budget.expired:
                break
        if best is plain:
            return plain
        best = self._improved(best, max(fewest, 1), most)
        if fewest:
            return best
        rival = min(self._rival_of(best), plain, key=lambda state: state.cost)
        return best if best.cost < rival.cost - chi2_critical(1) else rival

    def _rival_of(self, state: State) -> State:
        """A graph with no cause, sought harder: a cause may only have mended a poor sketch."""
        from lowrankdag.methods.hub_search.search import search, sketch

        if self.size > MANY_COLUMNS:
            return self.judged(sketch(self._objective, self.budget, Edges.of(state.edges)).mask)
        # Among a few variables, some graph with a cause often ties with the true one.
        seed = int(self.rng.integers(2**32))
        return self.judged(search(self._objective, 1.0, seed, self.budget).edges.mask)

    def _improved(self, best: State, fewest: int, most: int) -> State:
        """Causes and hubs are easily taken for each other, so shake the two apart."""
        shakes = (
            self._with_a_hub_barred,
            self._with_half_the_edges,
            self._without_hubs,
            self._reheated,
            self._with_a_cause_replaced,
            self._tilted_from_a_hub,
        )
        # Each move, with the change that it makes to the number of causes.
        moves = [(self._with_one_fewer, -1), (self._with_a_cause_measured, -1)]
        moves += [(shake, 0) for shake in shakes]
        moves.append((self._with_a_fresh_cause, 1))
        for _ in range(MAX_ROUNDS if self.size <= MANY_COLUMNS else 1):
            before = best
            for move, change in moves:
                if fewest <= len(best.effects) + change <= most and not self.budget.expired:
                    other = move(best)
                    best = other if other.cost < best.cost - REAL_GAIN else best
            if best.cost > before.cost - WORTH_ANOTHER_ROUND:
                break
        return best

    def _with_a_fresh_cause(self, state: State) -> State:
        """From the table's own largest axis that the causes leave, with no edges to hide it."""
        empty = np.zeros_like(state.edges)
        _, effects = FactorModel(self.correlation, empty).residual_axis(state.effects)
        return self._settled(empty, np.vstack([state.effects, effects]))

    def _with_another_cause(self, state: State) -> State:
        """From the largest axis of what the causes and the strong edges leave."""
        strong = self._edges(state.effects, STRONG, state.edges)
        _, effects = FactorModel(self.correlation, strong).residual_axis(state.effects)
        return self._settled(strong, np.vstack([state.effects, effects]), warm=True)

    def _with_a_hub_barred(self, state: State) -> State:
        """If a large hub only stands in for a cause, the cause can now take its place."""
        hub = np.argmax(state.edges.sum(axis=1) * self.rng.uniform(0.6, 1, self.size))
        allowed, required = self.constraints.allowed.copy(), self.constraints.required
        allowed[hub] = required[hub]
        barred = copy(self)
        barred.constraints = Constraints(allowed, required)
        edges, effects, _ = barred._settled(state.edges & allowed, state.effects, warm=True)
        return self._settled(edges, effects)

    def _tilted_from_a_hub(self, state: State) -> State:
        """A cause that all but is a hub of half the table: turn it away from the hub, each way."""
        hub = int(state.edges.sum(axis=1).argmax())
        if 2 * state.edges[hub].sum() < self.size:
            return state
        # In this rotation, only the first cause goes with the hub.
        first, *others = np.linalg.svd(state.effects[:, [hub]])[0].T @ state.effects
        along = self.correlation[hub]
        across = (first - first[hub] * along) / np.sqrt(max(1 - first[hub] ** 2, 1e-3))
        starts = (0.9 * np.vstack([0.8 * across + way * along, *others]) for way in (-0.6, 0.6))
        found = (self._settled(self._edges(it, STRONG, None), it, warm=True) for it in starts)
        return min(found, key=lambda each: each.cost)

    def _with_half_the_edges(self, state: State) -> State:
        kept = self.rng.random(state.edges.shape) < 0.5
        return self._settled(state.edges & kept, state.effects)

    def _without_hubs(self, state: State) -> State:
        degree = state.edges.sum(axis=0) + state.edges.sum(axis=1)
        kept = np.ones(self.size, bool)
        kept[np.argsort(-(degree + 1) * self.rng.exponential(size=self.size))[:2]] = False
        return self._settled(state.edges & kept & kept[:, None], state.effects)

    def _reheated(self, state: State) -> State:
        return self._settled(self._edges(state.effects, 2.5 * STRONG, None), state.effects)

    def _with_a_cause_replaced(self, state: State) -> State:
        return self._with_one_fewer(self._with_another_cause(state))

    def _with_one_fewer(self, state: State) -> State:
        effects = FactorModel(self.correlation, state.edges).strongest_first(state.effects)
        return self._settled(state.edges, effects[:-1])

    def _with_a_cause_measured(self, state: State) -> State:
        """A cause that all but is a variable: let that variable's edges take its place."""
        explained = (state.effects**2).sum(axis=0)
        if explained.max() < ALL_BUT:
            return state
        _, *others = np.linalg.svd(state.effects[:, [explained.argmax()]])[0].T @ state.effects
        return self._settled(np.zeros_like(state.edges), np.array(others))

    def _settled(self, edges: Bools, effects: Floats, warm: bool = False) -> State:
        for penalty in (4.0, 1.0, 1.0) if warm else (STRONG, 4.0, 2.0, 1.0, 1.0):
            effects, _ = FactorModel(self.correlation, edges).fit(effects, self.rows, self.budget)
            edges = self._edges(effects, penalty, edges if warm else None)
        return self.judged(edges, effects)

    def _edges(self, effects: Floats, penalty: float, start: Bools | None) -> Bools:
        return self.sketch(effects.T @ effects, penalty, start)

    def sketch(self, removed: Floats, penalty: float, start: Bools | None) -> Bools:
        """A quick graph of the correlations less ``removed``, at a multiple of the penalty."""
        from lowrankdag.methods.hub_search.objective import Objective
        from lowrankdag.methods.hub_search.search import sketch

        rows = max(self.rows / penalty, min(self.rows, 20))
        moments = replace(self.moments, rows=rows, covariance=self.correlation - removed)
        first = None if start is None else Edges.of(start)
        return sketch(Objective(moments, self.constraints), self.budget, first).mask

    def judged(self, edges: Bools, effects: Floats | None = None) -> State:
        effects = np.zeros((0, self.size)) if effects is None else effects
        model, causes = FactorModel(self.correlation, edges), len(effects)
        effects, deviance = model.fit(effects, self.rows, self.budget)
        loadings = causes * self.size - causes * (causes - 1) / 2
        return State(edges, effects, deviance + self.cost_of(edges) + self.bic * loadings)

    def cost_of(self, edges: Bools) -> float:
        return self._objective.judge(Edges.of(edges), np.ones(self.size)).cost


_SEARCHES = WeakKeyDictionary[Learner, CauseSearch]()


def search_of(pilot: Learner) -> CauseSearch:
    """One for each pilot, so that a clean table pays for a single sketch."""
    if pilot not in _SEARCHES:
        given = pilot.innovations.moments, pilot.numeric_constraints
        _SEARCHES[pilot] = CauseSearch(*given, pilot.method.seed, pilot.budget)
    return _SEARCHES[pilot]
