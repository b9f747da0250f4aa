"""NOTEARS (Zheng et al. 2018) and NOTEARS-low-rank (the paper's Algorithm 2)."""

from dataclasses import dataclass, replace

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.errors import check_number
from lowrankdag.fitting import Budget
from lowrankdag.methods.gradient import TOLERANCE, LinearGradientMethod
from lowrankdag.optimize.factors import Factors
from lowrankdag.optimize.lagrangian import Schedule, drive_to_dag
from lowrankdag.optimize.lbfgs import minimise
from lowrankdag.optimize.objective import Objective

WARM_RHO = 1e8  # At the paper's ρ = 1, the first solve would forget an acyclic start.


@dataclass(kw_only=True, repr=False, eq=False)
class Notears(LinearGradientMethod):
    """Least squares under a smooth acyclicity constraint. It assumes equal noise variances.

    Parameters
    ----------
    l1 : the weight of an L1 penalty, for a loss in units of the noise variance.
    """

    l1: float = 0.0

    _name = "notears"
    _noises = ("equal",)

    def _check(self) -> None:
        super()._check()
        check_number("l1", self.l1)

    def _solve(self, objective: Objective, x: Floats | None, budget: Budget) -> tuple[Floats, bool]:
        size, parameters = len(objective.free), objective.parameters
        schedule = Schedule(first_rho=1.0 if x is None else WARM_RHO)
        objective = replace(objective, loss="squares", l1=self.l1)
        if isinstance(parameters, Factors):
            # As in the paper, it is h that clears the diagonal of UVᵀ.
            objective = replace(objective, free=objective.free | np.eye(size, dtype=bool))
            x = np.tile(np.eye(size, parameters.rank).ravel(), 2) if x is None else x

        def solve(
            state: tuple[Floats, bool], alpha: float, rho: float
        ) -> tuple[tuple[Floats, bool], float]:
            penalised = replace(objective, alpha=alpha, rho=rho)
            x, solved = minimise(
                penalised, state[0], self.max_iter, TOLERANCE * size, lambda _: budget.expired
            )
            return (x, solved), penalised(x).cycles

        start = np.zeros(size * size) if x is None else x
        (x, solved), acyclic = drive_to_dag(solve, (start, False), schedule, budget)
        return objective.weights(x), solved and acyclic
