"""A quick graph, for remedies that need many: two descents, and none of the search's restarts."""

import numpy as np

from lowrankdag.arrays import Bools
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.hub_search.objective import Candidate, Objective
from lowrankdag.methods.hub_search.search import BONUS, WIDE_BARRIER, Search
from lowrankdag.methods.hub_search.walker import prepare_kernels
from lowrankdag.running.budget import Budget
from lowrankdag.stats.moments import Moments


def sketch(
    moments: Moments, constraints: Constraints, budget: Budget, start: Bools | None = None
) -> Candidate:
    prepare_kernels()
    objective = Objective(moments, constraints, equal_noise=False, uniform_prior=False)
    search, rng = Search(objective, 1.0, 0, budget), np.random.default_rng(0)
    score = objective.opening_score(search.unexplained)
    walker = objective.walker(score, rng, budget)
    if start is None or start.sum(axis=0).max() > len(objective.size_cost):
        walker.load(score, constraints.order_by(search.depth), constraints.required)
        walker.descend(WIDE_BARRIER, search.plan.descent_work)
        start = walker.edges
    search.settle(walker, objective.judge(start, np.ones(objective.size)), rng, BONUS)
    return objective.judge(walker.edges, walker.unexplained)
