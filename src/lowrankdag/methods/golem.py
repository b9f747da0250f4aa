"""GOLEM (Ng et al. 2020) and GOLEM-low-rank: the Gaussian likelihood, with soft penalties."""

from dataclasses import dataclass, replace

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.errors import check_number
from lowrankdag.methods.gradient import TOLERANCE, LinearGradientMethod
from lowrankdag.methods.models import NOISES
from lowrankdag.optimize.lbfgs import minimise
from lowrankdag.optimize.objective import Objective
from lowrankdag.running.budget import Budget

# The authors take 0.02 for equal noise, which shrinks to zero the edges from hubs to hubs.
L1_WEIGHTS = {"equal": 0.005, "unequal": 0.002}
ACYCLICITY_WEIGHT = 5.0


@dataclass(kw_only=True, repr=False, eq=False)
class Golem(LinearGradientMethod):
    """Maximum likelihood with penalties on weights and cycles, run until it converges.

    Parameters
    ----------
    noise : "equal" or "unequal" variances. The unequal fit starts from the equal one.
    l1 : the weight of the L1 penalty; by default 0.005 for equal noise and 0.002 for unequal.
    """

    l1: float | None = None

    name = "golem"
    _noises = NOISES

    def check(self) -> None:
        super().check()
        if self.l1 is not None:
            check_number("l1", self.l1)

    def _solve(self, objective: Objective, x: Floats | None, budget: Budget) -> tuple[Floats, bool]:
        size = len(objective.free)
        x = objective.parameters.nearest_to(np.zeros((size, size))) if x is None else x

        def interrupt(step: int) -> bool:
            budget.report("Maximising the likelihood", step / (step + 100))
            return budget.expired

        for noise in dict.fromkeys(("equal", self.noise)):
            l1 = self.l1 if self.l1 is not None and noise == self.noise else L1_WEIGHTS[noise]
            stage = replace(objective, loss=noise, l1=l1, alpha=ACYCLICITY_WEIGHT)
            x, converged = minimise(stage, x, self.max_iter, TOLERANCE * size, interrupt)
        return objective.weights(x), converged
