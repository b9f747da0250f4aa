"""What NOTEARS and GOLEM share: their options, start, post-processing and choice of rank."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.errors import InputError, check_choice, check_integer, check_number
from lowrankdag.knowledge import Constraints
from lowrankdag.methods import units
from lowrankdag.methods.base import Fit, Method, Setting
from lowrankdag.methods.hub_search.method import HubSearch
from lowrankdag.methods.models import Linear, Mechanisms, linear_assumption
from lowrankdag.methods.pruning import THRESHOLD, threshold_and_refit, warm_start
from lowrankdag.methods.ranks import Nuclear, Rank, factor_widths, given_ranks, nuclear_weights
from lowrankdag.methods.selection import SELECTION_SHARE, record
from lowrankdag.optimize.factors import Factors, FullMatrix
from lowrankdag.optimize.objective import Objective
from lowrankdag.running.budget import Budget
from lowrankdag.running.parallel import run_all
from lowrankdag.stats.moments import Moments

TOLERANCE = 1e-5  # Of the objective, for each variable.
NUCLEAR_WEIGHTS = (0.01, 0.02, 0.05, 0.1, 0.2)


@dataclass(kw_only=True, repr=False, eq=False)
class LinearGradientMethod(Method[Moments]):
    """Continuous optimisation of the weights, with W = UVᵀ or a nuclear norm for low rank.

    Parameters
    ----------
    rank : the width of U and V; a list or "auto" to choose it; "full" for the original method.
    nuclear : in place of factors, the weight of a nuclear norm; a list or "auto" to choose it.
    selection : choose by "validation", or by a "search" among all the candidates' edges.
    start : "warm" begins at a regression in order of conditional variance; "paper" does not.
    threshold : smaller weights, in the data's units, are not edges.
    max_iter : the most steps in one unconstrained solve.
    """

    rank: Rank = "auto"
    nuclear: Nuclear = None
    selection: str = "validation"
    start: str = "warm"
    threshold: float = THRESHOLD
    max_iter: int = 1000
    noise: str = "equal"

    _noises: ClassVar[tuple[str, ...]]
    most_columns = 5000

    @abstractmethod
    def _solve(self, objective: Objective, x: Floats | None, budget: Budget) -> tuple[Floats, bool]:
        """The weights reached from ``x``, or from the paper's start, and whether they converged."""

    @property
    def assumption(self) -> str:
        units = "" if self.noise == "equal" else ", and units in which the noises are alike"
        return linear_assumption(self.noise) + units

    @property
    def settles_directions(self) -> bool:
        return self.noise == "equal"

    @property
    def mechanisms(self) -> Mechanisms[Moments]:
        return Linear(self.noise == "equal")

    def check(self) -> None:
        super().check()
        given_ranks(self.rank)
        if self.nuclear is not None:
            nuclear_weights(self.nuclear, self.rank, NUCLEAR_WEIGHTS)
        check_choice(f"noise for {self.name}", self.noise, self._noises)
        check_choice("selection", self.selection, ("validation", "search"))
        check_choice("start", self.start, ("warm", "paper"))
        check_number("threshold", self.threshold)
        check_integer("max_iter", self.max_iter, 1)

    @property
    def has_parallel_fits(self) -> bool:
        return self.selection == "search"

    def settings(self, sample: Moments, constraints: Constraints) -> list[Setting]:
        return [Setting()] if self.selection == "search" else self._candidates(sample, constraints)

    def fit(
        self, sample: Moments, setting: Setting, budget: Budget, constraints: Constraints
    ) -> Fit:
        if self.selection == "search":
            return self._search_candidates(sample, constraints, budget)
        return self._optimise(sample, setting, budget, constraints)

    def _candidates(self, sample: Moments, constraints: Constraints) -> list[Setting]:
        if self.nuclear is not None:
            return nuclear_weights(self.nuclear, self.rank, NUCLEAR_WEIGHTS)
        return factor_widths(self.rank, sample, self.threshold, constraints)

    def _optimise(
        self, sample: Moments, setting: Setting, budget: Budget, constraints: Constraints
    ) -> Fit:
        size = len(sample.mean)
        pilot, noise_variance = warm_start(sample, self.threshold, constraints)
        parameters = FullMatrix(size) if setting.rank is None else Factors(size, setting.rank)
        # One common unit, so that penalties and tolerances mean the same for any data.
        covariance = sample.covariance / noise_variance
        if sample.too_few_rows:
            covariance = covariance + np.eye(size) * size / sample.rows
        objective = Objective(
            covariance,
            self.noise,
            parameters,
            constraints.allowed,
            constraints.required,
            nuclear=setting.nuclear,
        )
        start = parameters.nearest_to(pilot) if self.start == "warm" else None
        dense, converged = self._solve(objective, start, budget)
        weights, notices = threshold_and_refit(dense, sample, self.threshold, constraints)
        return Fit(weights, converged, not budget.expired, setting.rank, notices=notices)

    def _search_candidates(self, sample: Moments, constraints: Constraints, budget: Budget) -> Fit:
        settings = self._candidates(sample, constraints)
        if len(settings) == 1:
            raise InputError("selection chooses among candidates, but only one was given.")
        shared = self, sample, constraints, budget.share(SELECTION_SHARE).for_one_task()
        fits = []
        for fit in run_all(_fit_candidate, shared, settings, budget):
            fits.append(fit)
            budget.report("Fitting the candidates", len(fits) / len(settings))
        found = np.any([fit.weights for fit in fits], axis=0) | constraints.required
        searcher = HubSearch(noise=self.noise, seed=self.seed)
        best = searcher.fit(sample, Setting(), budget, replace(constraints, allowed=found))
        candidates = []
        for setting, fit in zip(settings, fits, strict=True):
            edges = int(np.count_nonzero(fit.weights))
            penalty = edges * np.log(sample.rows) / (2 * sample.rows)
            bic = self.mechanisms.model(fit.weights, sample).log_likelihood(sample) - penalty
            candidates.append(record(setting, bic, edges, fit.converged, chosen=False))
        finished = best.finished and all(fit.finished for fit in fits)
        return replace(best, finished=finished, candidates=tuple(candidates))

    def doubts(self, sample: Moments, fit: Fit) -> list[str]:
        return units.unit_notices(sample, fit.weights, self.noise == "equal")


def _fit_candidate(
    shared: tuple[LinearGradientMethod, Moments, Constraints, Budget], setting: Setting
) -> Fit:
    method, sample, constraints, budget = shared
    return method._optimise(sample, setting, budget, constraints)
