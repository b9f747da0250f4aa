"""Hub search's objective and its search, over the family scores of mixed variables."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.graph.core import is_acyclic
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.hub_search.families import Score
from lowrankdag.methods.hub_search.mixed.columns import Columns
from lowrankdag.methods.hub_search.mixed.families import Families
from lowrankdag.methods.hub_search.mixed.imputation import Imputation
from lowrankdag.methods.hub_search.mixed.regression import solved
from lowrankdag.methods.hub_search.mixed.walker import MixedWalker
from lowrankdag.methods.hub_search.objective import Objective
from lowrankdag.methods.hub_search.search import Outcome, Plan, Search, search
from lowrankdag.running.budget import Budget
from lowrankdag.running.kernels import compile_notice
from lowrankdag.stats.mixed import Mixed
from lowrankdag.stats.moments import Moments

LINEAR_START_FROM = 20  # Continuous variables.
REDRAWS = 2
WORK_PER_VARIABLE, WORK_IN_ALL = 20_000, (400_000, 3_000_000)  # As ``Families.work`` counts it.


class MixedObjective(Objective):
    def __init__(
        self, columns: Columns, efficiency: float, within: Constraints, uniform_prior: bool
    ) -> None:
        # Only the prior reads these moments, for how alike two variables are.
        association = Moments(
            efficiency * columns.rows, np.zeros(columns.size), columns.association
        )
        super().__init__(association, within, equal_noise=False, uniform_prior=uniform_prior)
        self.families, self._efficiency = Families(columns), efficiency

    def walker(self, score: Score, rng: np.random.Generator, budget: Budget) -> Any:
        return MixedWalker(self.families, self._efficiency, rng, budget)


def search_mixed(
    sample: Mixed,
    within: Constraints,
    uniform_prior: bool,
    effort: float,
    seed: int,
    budget: Budget,
    start: Bools | None = None,
) -> Outcome:
    """With gaps, short searches alternate with drawing the missing cells from their graphs."""
    imputation = Imputation(sample, seed)
    size = len(within.allowed)
    plan = _plan(size, effort)

    def prepared() -> tuple[Search, Families]:
        objective = MixedObjective(imputation.columns(), sample.efficiency, within, uniform_prior)
        mixed = Search(objective, effort, seed, replace(budget, n_jobs=1))  # Walkers hold the GIL.
        mixed.plan = replace(plan, most_rounds=0)
        mixed.depth = _guess_depths(objective.families.columns)
        return mixed, objective.families

    with compile_notice("hub search for categories"):
        mixed, families = prepared()
        # A root that is no continuous variable's possible parent has no part in that start.
        among = np.asarray(within.allowed[:, ~sample.discrete].any(1) | within.allowed.any(0))
        if start is None and (among & ~sample.discrete).sum() >= LINEAR_START_FROM:
            start = _linear_start(families.columns, among, mixed.objective, effort, seed, budget)
        first = mixed.run(start)
        for _ in range(REDRAWS * imputation.has_missing):
            imputation.redraw(first.edges, budget)
            mixed, families = prepared()
            first = mixed.run(first.edges)
        # Where families are dear to score, fewer restarts are made.
        allowance = effort * np.clip(WORK_PER_VARIABLE * size, *WORK_IN_ALL)
        rounds = int(2 * allowance / (families.work + plan.perturb_work) / plan.restarts)
        if not rounds or budget.expired:
            return first
        mixed.plan = replace(plan, most_rounds=min(rounds, plan.most_rounds))
        return mixed.run(first.edges)


def _plan(size: int, effort: float) -> Plan:
    more = math.sqrt(effort)
    return Plan(
        restarts=2 * math.ceil(2 * more),
        patience=math.ceil(more * (1 if size <= 30 else 2)),
        most_rounds=math.ceil(more * (4 if size <= 100 else 3)),
        perturbations=4 * max(size, 20),
        perturb_work=min(600 * max(size, 40), 120_000),
        descent_work=max(3000 * size, 200_000),
    )


def _guess_depths(columns: Columns) -> Floats:
    """What has many levels and goes with much else is tried first as a cause."""
    reach = columns.association.sum(axis=0) * np.sqrt(columns.dof)
    return np.argsort(np.argsort(-reach.astype(np.float32), kind="stable")) / columns.size


def _linear_start(
    columns: Columns, among: Bools, objective: Objective, effort: float, seed: int, budget: Budget
) -> Bools:
    """What the linear kernels, which are far faster, find given the discrete variables."""
    continuous, discrete = (
        np.flatnonzero(among & it) for it in (~columns.discrete, columns.discrete)
    )
    given, own = columns.terms(tuple(discrete.tolist())), columns.first_term[continuous]
    gram = columns.partial_gram
    across = gram[np.ix_(given, own)]
    left = gram[np.ix_(own, own)] - across.T @ solved(columns, gram, given, across)
    rows = max(objective.rows - columns.dof[discrete].sum(), 3)
    moments = Moments(rows, np.zeros(len(own)), left + 1e-9 * np.eye(len(own)))
    within, block = objective.constraints, np.ix_(continuous, continuous)
    linear = Constraints(within.allowed[block], within.required[block])
    start = within.required.copy()
    given_discrete = Objective(
        moments, linear, equal_noise=False, uniform_prior=objective.uniform_prior
    )
    start[block] = search(given_discrete, effort, seed, budget).edges
    # A required path through a discrete variable can close a cycle.
    return start if is_acyclic(start) else within.required
