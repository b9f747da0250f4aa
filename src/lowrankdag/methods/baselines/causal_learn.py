"""The two LiNGAMs, from causal-learn."""

import warnings
from abc import abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.errors import require
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.base import Fit, Method, Setting
from lowrankdag.methods.baselines.classes import fit_of
from lowrankdag.methods.models import LinearOnRows
from lowrankdag.running.apart import until
from lowrankdag.running.budget import Budget
from lowrankdag.stats.splines import Rows


@dataclass(kw_only=True, repr=False, eq=False)
class Lingam(Method[Rows]):
    """It orients every edge, provided that the noise is not Gaussian.

    It needs the ``baselines`` extra, takes no knowledge, and has no partial result to give.
    """

    most_columns = 1000
    obeys_knowledge = False
    needs_more_rows_than_columns = True
    assumption = "linear effects and noise that is not Gaussian"
    mechanisms = LinearOnRows()

    @abstractmethod
    def _effects(self, z: Floats, seed: int) -> Floats:
        """As causal-learn has them: [j, i] is the effect of i on j."""

    def check(self) -> None:
        super().check()
        require("causallearn", "baselines", self.name)

    def fit(self, sample: Rows, setting: Setting, budget: Budget, constraints: Constraints) -> Fit:
        budget.report(f"Running {self.name}", 0)
        varies = np.ptp(sample.values, axis=0) > 0  # In a resample, a column may not.
        z = sample.standardise(sample.values)[:, varies]
        found = until(budget.deadline, partial(self._arrows, z))
        if found is None:
            return Fit(np.zeros(constraints.allowed.shape), converged=False, finished=False)
        arrows = np.zeros_like(constraints.allowed)
        arrows[np.ix_(varies, varies)], converged = found
        return fit_of(arrows, sample.moments, constraints, converged)

    def _arrows(self, z: Floats) -> tuple[Bools, bool]:
        with warnings.catch_warnings(record=True, action="always") as caught:
            effects = self._effects(z, self.seed % 2**32)
        converged = not any("did not converge" in str(each.message) for each in caught or ())
        return effects.T != 0, converged

    def doubts(self, sample: Rows, fit: Fit) -> list[str]:
        noise = Rows(sample.values - sample.values @ fit.weights)
        z = noise.standardise(noise.values)
        # Jarque and Bera's statistic, which is below 9.2 for 99% of Gaussian samples.
        shape = np.mean(z**3, axis=0) ** 2 + (np.mean(z**4, axis=0) - 3) ** 2 / 4
        gaussian = np.mean(len(z) * shape / 6 < 9.2) > 0.5
        return ["The noise looks Gaussian, so this method's arrows are arbitrary."] * bool(gaussian)


@dataclass(kw_only=True, repr=False, eq=False)
class DirectLingam(Lingam):
    """DirectLiNGAM (Shimizu et al. 2011)."""

    name = "direct-lingam"

    def _effects(self, z: Floats, seed: int) -> Floats:
        from causallearn.search.FCMBased.lingam import DirectLiNGAM

        return DirectLiNGAM(random_state=seed).fit(z).adjacency_matrix_


@dataclass(kw_only=True, repr=False, eq=False)
class IcaLingam(Lingam):
    """ICA-LiNGAM (Shimizu et al. 2006), on columns in units of their own noise."""

    name = "ica-lingam"

    def _effects(self, z: Floats, seed: int) -> Floats:
        from causallearn.search.FCMBased.lingam import ICALiNGAM
        from scipy.optimize import linear_sum_assignment
        from sklearn.decomposition import FastICA

        # It takes its order from the sizes of the effects, which standardising distorts. A first
        # ICA finds each column's noise; matching by the largest product is free of units.
        unmixing = np.abs(FastICA(max_iter=1000, random_state=seed).fit(z).components_) + 1e-12
        columns, sources = linear_sum_assignment(np.log(unmixing.T), maximize=True)
        return ICALiNGAM(random_state=seed).fit(z * unmixing[sources, columns]).adjacency_matrix_
