"""Hub search's objective over the family scores of mixed variables."""

import math

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.graph.core import is_acyclic
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.hub_search.edges import Edges
from lowrankdag.methods.hub_search.mixed.columns import Columns
from lowrankdag.methods.hub_search.mixed.families import Families
from lowrankdag.methods.hub_search.mixed.imputation import Imputation
from lowrankdag.methods.hub_search.mixed.regression import solved
from lowrankdag.methods.hub_search.mixed.walker import MixedWalker
from lowrankdag.methods.hub_search.objective import Objective, Plan, Walker
from lowrankdag.methods.hub_search.search import NARROW_BARRIER, Outcome, search
from lowrankdag.running.budget import Budget
from lowrankdag.stats.mixed import MIN_ROWS, Mixed
from lowrankdag.stats.moments import Moments

LINEAR_START_FROM = 20  # Continuous variables.
REDRAWS = 2
SMALL_TABLES = 6  # Levels.
WORK_PER_VARIABLE, WORK_IN_ALL = 10_000, (100_000, 2_000_000)  # As ``Families.work`` counts it.


class MixedObjective(Objective):
    threads_pay_from = math.inf  # Its walkers hold the interpreter lock.

    def __init__(
        self, columns: Columns, efficiency: float, within: Constraints, uniform_prior: bool
    ) -> None:
        # Only the prior reads these moments, for how alike two variables are.
        association = Moments(
            efficiency * columns.rows, np.zeros(columns.size), columns.association
        )
        super().__init__(association, within, uniform_prior=uniform_prior)
        self.families, self._efficiency = Families(columns), efficiency

    def plan(self) -> Plan:
        size, columns = max(self.size, 20), self.families.columns
        descent = max(3000 * size, 200_000)
        # Among small tables, minima are shallow. Logits of many rows are too dear to look far.
        if (
            columns.levels.max() <= SMALL_TABLES
            if columns.discrete.all()
            else columns.rows >= MIN_ROWS
        ):
            quick = 1, 2 if size <= 30 else 5, 12, 4, 6 * min(size, 100) ** 2
            return Plan(*quick, descent, barrier=NARROW_BARRIER, tangle=1)
        return Plan(
            2, 3, 10, 4, min(600 * max(size, 40), 120_000), descent, barrier=120.0, tangle=1
        )

    def has_work_left(self, effort: float) -> bool:
        """Where families are dear to score, there are fewer rounds."""
        return self.families.work < effort * np.clip(WORK_PER_VARIABLE * self.size, *WORK_IN_ALL)

    def walker(self, rng: np.random.Generator, budget: Budget) -> Walker:
        return MixedWalker(self.families, self._efficiency, rng, budget)

    def depths(self, budget: Budget) -> Floats:
        """What has many levels and goes with much else is tried first as a cause."""
        columns = self.families.columns
        return self._ranks(-columns.association.sum(axis=0) * np.sqrt(columns.dof))


def search_mixed(
    sample: Mixed,
    within: Constraints,
    uniform_prior: bool,
    effort: float,
    seed: int,
    budget: Budget,
    start: Edges | None = None,
) -> Outcome:
    """With gaps, short searches alternate with drawing the missing cells from their graphs."""
    imputation = Imputation(sample, seed)
    objective = MixedObjective(imputation.columns(), sample.efficiency, within, uniform_prior)
    # A root that is no continuous variable's possible parent has no part in that start.
    among = np.asarray(within.allowed[:, ~sample.discrete].any(1) | within.allowed.any(0))
    if start is None and (among & ~sample.discrete).sum() >= LINEAR_START_FROM:
        start = Edges.of(_linear_start(objective, among, effort, seed, budget))
    for _ in range(REDRAWS * imputation.has_missing):
        start = search(objective, 0, seed, budget, start).edges
        imputation.redraw(start.mask, budget)
        objective = MixedObjective(imputation.columns(), sample.efficiency, within, uniform_prior)
    return search(objective, effort, seed, budget, start)


def _linear_start(
    objective: MixedObjective, among: Bools, effort: float, seed: int, budget: Budget
) -> Bools:
    """What the linear kernels, which are far faster, find given the discrete variables."""
    columns = objective.families.columns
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
    given_discrete = Objective(moments, linear, uniform_prior=objective.uniform_prior)
    start[block] = search(given_discrete, effort, seed, budget).edges.mask
    # A required path through a discrete variable can close a cycle.
    return start if is_acyclic(start) else within.required
