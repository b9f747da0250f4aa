"""NOTEARS (Zheng et al. 2018) and NOTEARS-low-rank (the paper's Algorithm 2)."""

from dataclasses import dataclass, replace

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.errors import check_number
from lowrankdag.methods.gradient import TOLERANCE, LinearGradientMethod
from lowrankdag.optimize.factors import Factors
from lowrankdag.optimize.lagrangian import Schedule, drive_to_dag
from lowrankdag.optimize.lbfgs import Minimum, minimise
from lowrankdag.optimize.objective import Objective
from lowrankdag.running.budget import Budget

WARM_RHO = 1e8  # At ρ = 1, the first solve would forget an acyclic start.
# From the paper's start a third of runs end in a poor local minimum; which runs depends on ρ.
COLD_RHOS = (1.0, 1e3)


@dataclass(kw_only=True, repr=False, eq=False)
class Notears(LinearGradientMethod):
    """Least squares under a smooth acyclicity constraint. It assumes equal noise variances.

    Parameters
    ----------
    l1 : the weight of an L1 penalty, for a loss in units of the noise variance.
    """

    l1: float = 0.0

    name = "notears"
    _noises = ("equal",)

    def check(self) -> None:
        super().check()
        check_number("l1", self.l1)

    def _solve(self, objective: Objective, x: Floats | None, budget: Budget) -> tuple[Floats, bool]:
        size, parameters = len(objective.free), objective.parameters
        first_rhos = COLD_RHOS if x is None else (WARM_RHO,)
        objective = replace(objective, loss="squares", l1=self.l1)
        if isinstance(parameters, Factors):
            # As in the paper, it is h that clears the diagonal of UVᵀ.
            objective = replace(objective, free=objective.free | np.eye(size, dtype=bool))
            x = np.tile(np.eye(size, parameters.rank).ravel(), 2) if x is None else x

        def solve(last: Minimum, alpha: float, rho: float) -> tuple[Minimum, float]:
            penalised = replace(objective, alpha=alpha, rho=rho)
            found = minimise(
                penalised, last.x, self.max_iter, TOLERANCE * size, lambda _: budget.expired
            )
            return found, penalised(found.x).cycles

        start = Minimum(np.zeros(size * size) if x is None else x, converged=False)
        runs = [drive_to_dag(solve, start, Schedule(first_rho=rho), budget) for rho in first_rhos]
        acyclic = [last for last, reached in runs if reached]  # Cycles would lower the loss.
        best = min(acyclic, key=lambda last: objective(last.x).value, default=runs[0][0])
        return objective.weights(best.x), best.converged and bool(acyclic)
